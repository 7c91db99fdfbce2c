"""The data of the flow search, and the one step from which all its moves are made.

The flow search divides each demand's volume among its *options*: the routes on offer, and then
"unserved", which uses no line and has a price for each m³. The options of a demand are numbered
consecutively. `FlowTables` holds what stays fixed, and `FlowState` holds the flows.

The step is a *shift* of some volume from a source option to a target option of the same demand. Its
change in cost is the sum of `transport_change`, `lateness_change` and `split_change`, none of which
alters the state. The module `moves` builds four moves from shifts:

- `anneal` tries random shifts, sized to empty the source or to bring a line to a breakpoint.
- `shed_trucks` reroutes the load of a line's part-filled vehicle, and undoes that unless it pays.
- `vacate` reroutes all the freight of a line that has been closed.
- `attract` draws freight onto a line that has been opened.
"""

from typing import NamedTuple

from optimizer.runtime.compiled import Records, inlined, kernel, record_type, unsigned
from optimizer.search.load_costs import load_cost
from scenarios.base.arrays import Bools, Floats, Ints

OPTION = record_type(floats="hours stretch price change_price kg_per_m3", ints="demand")
DEMAND = record_type(floats="promised late_price", ints="first unserved at_risk")

MIN_MOVE_M3 = 1e-6


class FlowTables(NamedTuple):
    """The flow tables are the data that the moves cannot change.

    Attributes
    ----------
    lines, steps, trucks
        The cost tables of `optimizer.search.line_costs`.
    options
        An OPTION record for each option. `hours` is its mean time, and `stretch` the share by which
        it can take longer. `price` is paid for each m³, and `change_price` once if the option is
        used at all. `kg_per_m3` is the density of its demand.
    demands
        A DEMAND record for each demand. Its options run from `first` to `unserved`. It is `at_risk`
        if any of its routes could take longer than the `promised` hours. Its `late_price` is the
        penalty for each m³·h past the promise.
    legs, stops
        The lines and the transit DCs of each option, in rows padded with -1.
    is_open
        Whether each option may be used.
    draw_weight
        How often each option is tried as a target, relative to the others of its demand.
    delta
        The budget δ of delay that a demand's routes share.
    split_price
        A charge for each option in use, which keeps the plan free of pointless splits. It guides
        the search and is not part of any reported cost.
    limits_lines
        Whether any line has a maximum volume.
    """

    lines: Records
    steps: Records
    trucks: Records
    options: Records
    demands: Records
    legs: Ints
    stops: Ints
    is_open: Bools
    draw_weight: Floats
    delta: float
    split_price: float
    limits_lines: bool


class FlowState(NamedTuple):
    """The flow state is the volume on each option, with the totals that follow from it.

    Attributes
    ----------
    flow
        The m³ on each option.
    line_m3, line_kg, line_cost
        The volume and the weight on each line, and their cost.
    transit_room
        The m³ that each DC can still pass on.
    lateness
        Each demand's m³·h past its promise in the worst case. It is negative if time is left.
    touched
        Working space for the lines of two routes.
    """

    flow: Floats
    line_m3: Floats
    line_kg: Floats
    line_cost: Floats
    transit_room: Floats
    lateness: Floats
    touched: Ints


@kernel
def refresh_costs(tables: FlowTables, state: FlowState) -> None:
    """Compute every line's cost and every demand's lateness from the loads and flows."""
    for line in range(len(tables.lines)):
        refresh_line_cost(tables, state, line)
    for demand in range(len(tables.demands)):
        state.lateness[demand] = _lateness(tables, state.flow, demand)


@kernel
def refresh_line_cost(tables: FlowTables, state: FlowState, line: int) -> None:
    """Compute one line's cost from its load."""
    state.line_cost[line] = cost_with(tables, state, line, 0.0, 0.0)


@inlined
def cost_with(
    tables: FlowTables, state: FlowState, line: int | unsigned, m3: float, kg: float
) -> float:
    """Return a line's cost with some m³ and kg added to its load, or taken off if negative."""
    m3, kg = state.line_m3[line] + m3, state.line_kg[line] + kg
    return load_cost(tables.lines[line], tables.steps, tables.trucks, m3, kg)


@inlined
def row_contains(table: Ints, option: int, member: int) -> bool:
    """Return whether an option's row of `legs` or `stops` contains the given line or DC."""
    found = False
    for slot in range(table.shape[1]):
        found |= table[option, slot] == member
    return found


@inlined
def feasible_amount(
    tables: FlowTables, state: FlowState, source: int, target: int, amount: float
) -> float:
    """Return as much of `amount` as the target's DCs can pass on and its lines can carry."""
    for slot in range(tables.stops.shape[1]):
        dc = tables.stops[target, slot]
        is_tight = dc >= 0 and state.transit_room[dc] < amount
        if is_tight and not row_contains(tables.stops, source, dc):
            amount = state.transit_room[dc]
    for slot in range(tables.legs.shape[1] if tables.limits_lines else 0):
        line = tables.legs[target, slot]
        if line >= 0 and not row_contains(tables.legs, source, line):
            amount = min(amount, tables.lines[line].max_m3 - state.line_m3[line])
    return amount


@inlined
def transport_change(
    tables: FlowTables, state: FlowState, source: int, target: int, amount: float
) -> float:
    """Return a shift's change in the cost of lines and in the prices that are paid by the m³."""
    legs, touched, count = tables.legs, state.touched, 0
    # Only the lines that the two options do not share change their load. They are gathered first,
    # without a branch, because the processor cannot predict which they are.
    for slot in range(legs.shape[1]):
        line = touched[unsigned(count)] = legs[source, slot]
        count += (line >= 0) & ~row_contains(legs, target, line)
    relieved = count
    for slot in range(legs.shape[1]):
        line = touched[unsigned(count)] = legs[target, slot]
        count += (line >= 0) & ~row_contains(legs, source, line)
    change = amount * (tables.options[target].price - tables.options[source].price)
    kg_per_m3 = tables.options[source].kg_per_m3
    for position in range(count):
        number, m3 = unsigned(touched[position]), amount * (2 * (position >= relieved) - 1)
        change += cost_with(tables, state, number, m3, m3 * kg_per_m3) - state.line_cost[number]
    return change


@inlined
def split_change(
    tables: FlowTables, state: FlowState, source: int, target: int, amount: float
) -> float:
    """Return a shift's change in the charges for the options that are in use."""
    options, flow, price = tables.options, state.flow, tables.split_price
    added = (price + options[target].change_price) * (flow[target] == 0)
    dropped = (price + options[source].change_price) * (amount == flow[source])
    return added - dropped


@inlined
def lateness_change(
    tables: FlowTables, state: FlowState, source: int, target: int, amount: float
) -> tuple[float, float]:
    """Return a shift's change in the penalty for lateness, and the demand's lateness after it."""
    demand, flow = tables.options[source].demand, state.flow
    if not tables.demands[demand].at_risk:
        return 0.0, 0.0
    kept = flow[source], flow[target]
    flow[source] -= amount
    flow[target] += amount
    after = _lateness(tables, flow, demand)
    flow[source], flow[target] = kept
    later = max(after, 0.0) - max(state.lateness[demand], 0.0)
    return tables.demands[demand].late_price * later, after


@inlined
def _lateness(tables: FlowTables, flow: Floats, number: int) -> float:
    """Return a demand's m³·h past its promise when the budget δ delays its routes the most.

    The worst case spends the budget on the routes in order of their m³·h, the largest first.
    """
    demand, options = tables.demands[number], tables.options
    if not demand.at_risk:
        return 0.0
    total = 0.0
    for option in range(demand.first, demand.unserved):
        weight = flow[option] * options[option].hours
        if weight > 0:
            budget = tables.delta
            for other in range(demand.first, demand.unserved):
                if (flow[other] * options[other].hours, other) > (weight, option):
                    budget -= options[other].stretch
            stretch = min(max(budget, 0.0), options[option].stretch)
            total += weight * (1 + stretch) - flow[option] * demand.promised
    return total


@inlined
def shift(tables: FlowTables, state: FlowState, source: int, target: int, amount: float) -> None:
    """Move volume from one option to another, and bring the state's totals up to date."""
    for option, m3 in ((source, -amount), (target, amount)):
        state.flow[option] += m3
        for slot in range(tables.stops.shape[1]):
            if tables.stops[option, slot] >= 0:
                state.transit_room[tables.stops[option, slot]] -= m3
        for slot in range(tables.legs.shape[1]):
            line = tables.legs[option, slot]
            if line >= 0:
                state.line_m3[line] += m3
                state.line_kg[line] += m3 * tables.options[option].kg_per_m3
                state.line_cost[line] = cost_with(tables, state, line, 0.0, 0.0)
    demand = tables.options[source].demand
    state.lateness[demand] = _lateness(tables, state.flow, demand)
