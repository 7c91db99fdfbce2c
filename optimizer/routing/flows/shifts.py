"""The local search's one step, compiled: shift volume between two options of a demand.

A demand's options are its routes, then "unserved", which uses no line and has a price per m³.
"""

from typing import NamedTuple

import numpy as np

from optimizer.runtime.compiled import inlined, kernel, unsigned
from optimizer.search.line_costs import Records, line_cost
from scenarios.base.arrays import Bools, Floats, Ints

# `price` is for each m³, and `change` for using the option at all.
OPTION = np.dtype([("demand", "i8"), *((n, "f8") for n in ("hours", "stretch", "price", "change"))])
DEMAND = np.dtype(
    [("first", "i8"), ("unserved", "i8"), ("promised", "f8"), ("at_risk", "?")], align=True
)

LEAST_MOVE_M3 = 1e-6


class Terms(NamedTuple):
    """The data that a search cannot change. `legs` and `stops` have a row for each option.

    `split_price` is no part of the model: it keeps a dispatcher's plan free of pointless splits.
    `appeal` is how often an option is tried, against the others of its demand.
    """

    lines: Records
    steps: Records
    options: Records
    demands: Records
    legs: Ints
    stops: Ints
    is_open: Bools
    appeal: Floats
    delta: float
    late_price: float
    split_price: float
    limits_lines: bool


class State(NamedTuple):
    """The flows that a search changes, and the totals that follow from them.

    `lateness` is each demand's worst m³·h past its promise, negative when it has time left.
    `touched` is room for the lines of two routes.
    """

    flow: Floats
    line_m3: Floats
    line_cost: Floats
    transit_room: Floats
    lateness: Floats
    touched: Ints


@kernel
def price_state(terms: Terms, state: State) -> None:
    """Fill in the costs that follow from the flows and line volumes."""
    for line in range(len(terms.lines)):
        price_line(terms, state, line)
    for demand in range(len(terms.demands)):
        state.lateness[demand] = _lateness(terms, state.flow, demand)


@kernel
def price_line(terms: Terms, state: State, line: int) -> None:
    state.line_cost[line] = line_cost(terms.lines[line], terms.steps, state.line_m3[line])


@inlined
def uses(table: Ints, option: int, member: int) -> bool:
    found = False
    for slot in range(table.shape[1]):
        found |= table[option, slot] == member
    return found


@inlined
def fitting(terms: Terms, state: State, source: int, target: int, amount: float) -> float:
    """As much of `amount` as the target's DCs can pass on, and its lines can carry."""
    for slot in range(terms.stops.shape[1]):
        dc = terms.stops[target, slot]
        if dc >= 0 and state.transit_room[dc] < amount and not uses(terms.stops, source, dc):
            amount = state.transit_room[dc]
    for slot in range(terms.legs.shape[1] if terms.limits_lines else 0):
        line = terms.legs[target, slot]
        if line >= 0 and not uses(terms.legs, source, line):
            amount = min(amount, terms.lines[line].most_m3 - state.line_m3[line])
    return amount


@inlined
def transport_change(terms: Terms, state: State, source: int, target: int, amount: float) -> float:
    legs, touched, count = terms.legs, state.touched, 0
    # The lines are gathered first, which needs no branch: whether one counts is unpredictable.
    for slot in range(legs.shape[1]):
        line = touched[unsigned(count)] = legs[source, slot]
        count += (line >= 0) & ~uses(legs, target, line)
    relieved = count
    for slot in range(legs.shape[1]):
        line = touched[unsigned(count)] = legs[target, slot]
        count += (line >= 0) & ~uses(legs, source, line)
    change = amount * (terms.options[target].price - terms.options[source].price)
    for position in range(count):
        number = unsigned(touched[position])
        m3 = state.line_m3[number] + amount * (2 * (position >= relieved) - 1)
        change += line_cost(terms.lines[number], terms.steps, m3) - state.line_cost[number]
    return change


@inlined
def split_change(terms: Terms, state: State, source: int, target: int, amount: float) -> float:
    """The change in what is paid for the options in use."""
    added = (terms.split_price + terms.options[target].change) * (state.flow[target] == 0)
    dropped = (terms.split_price + terms.options[source].change) * (amount == state.flow[source])
    return added - dropped


@inlined
def late_change(
    terms: Terms, state: State, source: int, target: int, amount: float
) -> tuple[float, float]:
    """The change in the late penalty, and the lateness after the shift."""
    demand, flow = terms.options[source].demand, state.flow
    if not terms.demands[demand].at_risk:
        return 0.0, 0.0
    kept = flow[source], flow[target]
    flow[source] -= amount
    flow[target] += amount
    after = _lateness(terms, flow, demand)
    flow[source], flow[target] = kept
    return terms.late_price * (max(after, 0.0) - max(state.lateness[demand], 0.0)), after


@inlined
def _lateness(terms: Terms, flow: Floats, number: int) -> float:
    demand, options = terms.demands[number], terms.options
    if not demand.at_risk:
        return 0.0
    total = 0.0
    for option in range(demand.first, demand.unserved):
        weight = flow[option] * options[option].hours
        if weight > 0:
            budget = terms.delta
            for other in range(demand.first, demand.unserved):
                if (flow[other] * options[other].hours, other) > (weight, option):
                    budget -= options[other].stretch
            stretch = min(max(budget, 0.0), options[option].stretch)
            total += weight * (1 + stretch) - flow[option] * demand.promised
    return total


@inlined
def shift(terms: Terms, state: State, source: int, target: int, amount: float) -> None:
    for option, m3 in ((source, -amount), (target, amount)):
        state.flow[option] += m3
        for slot in range(terms.stops.shape[1]):
            if terms.stops[option, slot] >= 0:
                state.transit_room[terms.stops[option, slot]] -= m3
        for slot in range(terms.legs.shape[1]):
            line = terms.legs[option, slot]
            if line >= 0:
                state.line_m3[line] += m3
                state.line_cost[line] = line_cost(
                    terms.lines[line], terms.steps, state.line_m3[line]
                )
    demand = terms.options[source].demand
    state.lateness[demand] = _lateness(terms, state.flow, demand)
