"""The tables of the search for a sort plan, built from an instance. `state` explains them."""

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.risk import tail_weights
from optimizer.runtime.compiled import Records
from optimizer.search.graph import Graph
from optimizer.search.line_costs import cost_tables
from optimizer.sort_plans import state
from optimizer.sort_plans.costs import POINTS_PER_ROW
from optimizer.sort_plans.moves import fill_costs
from optimizer.sort_plans.rules import Legs, most_legs
from scenarios.base.arrays import Bools, Floats, Ints, Keys, group_starts
from scenarios.model.days import Days

# A curve covers this many truckloads, with fewer points for each if there are many tariffs.
_TRUCKS_ON_A_CURVE = 8
_POINTS_PER_TRUCK, _POINTS_IF_MANY, _MANY_TARIFFS = 64, 16, 60
_LEAST_M3 = 1e-4


def sort_tables(
    instance: Instance,
    days: Days,
    alpha: float,
    undecided: Bools,
    paths: dict[int, Legs],
    random: Keys,
) -> tuple[state.SortTables, Ints]:
    """Return the tables with the cells set for `paths`, and the commodity of each demand in them.

    The paths of one target must form a tree. The `undecided` lines cost their fixed cost if used.
    """
    graph, lines, count = Graph.of(instance), instance.lines, len(instance.dcs)
    commodities = np.array(sorted(paths, key=lambda n: (instance.sort_targets[n], n)), np.int64)
    numbers, target = np.unique(instance.sort_targets[commodities], return_inverse=True)
    targets, first = np.zeros(len(numbers), state.TARGET), group_starts(target, len(numbers))
    targets["first_demand"], targets["last_demand"] = first[:-1], first[1:]
    targets["destination"] = graph.destination[commodities[first[:-1]]]
    cells = np.zeros((len(targets), count), state.CELL)
    for number, commodity in zip(target.tolist(), commodities.tolist(), strict=True):
        legs = list(paths[commodity])
        cells["line"][number, lines.origin[legs]] = legs
    lanes, tariffs, steps, curves, points = _lanes(instance, graph, undecided)
    demands = _demands(instance, graph, days, alpha)
    listed = np.zeros(0, np.int64)
    if not instance.route_set.max_lines:
        listed, starts = instance.routes.legs, instance.incidence.first_route
        listed = np.append(lanes["key"], 0)[listed].sum(axis=1)
        demands["first_listed"], demands["last_listed"] = starts[:-1], starts[1:]
        demands["most_legs"] = 0
    demands = demands[commodities]
    demands["target"] = target
    terms = np.zeros(1, state.TERMS)
    terms["delta"], terms["points_per_truck"] = instance.rules.delta, points
    terms["overflow_price"] = instance.slack_prices.unserved
    terms["shortfall_price"] = instance.slack_prices.shortfall
    terms["most_open"], terms["cost"] = instance.options.most_lines, lanes["cost"].sum()
    between, first_onward, onward = graph.adjacency
    tables = state.SortTables(
        cells=cells,
        lanes=lanes,
        hubs=_hubs(instance),
        demands=demands,
        targets=targets,
        listed=listed,
        lines=tariffs,
        steps=steps,
        curves=curves,
        between=between,
        first_onward=first_onward,
        onward=onward,
        legs_to_go=_legs_to_go(graph),
        undo=np.zeros((len(targets), 2), np.int64),
        terms=terms,
        random=random,
    )
    return tables, commodities


def _demands(instance: Instance, graph: Graph, days: Days, alpha: float) -> Records:
    """Return a DEMAND record for each commodity, with its load on the busiest share α of days.

    Those days may be few, so the load is read off a regression on each day's total, over all days.
    """
    volumes, chance = instance.unsuspended(days.volumes), days.probabilities
    mean, total = chance @ volumes, volumes.sum(axis=1)
    busy = total - chance @ total
    busy /= max(np.sqrt(chance @ busy**2), _LEAST_M3)
    swing, tail = (chance * busy) @ volumes, tail_weights(total, alpha, days.weights)
    records = np.zeros(len(mean), state.DEMAND)
    records["mean"] = m3 = np.maximum(mean + swing * (tail @ busy), np.maximum(mean / 2, _LEAST_M3))
    records["swing"] = swing * np.sqrt(tail @ (busy - tail @ busy) ** 2)
    records["variance"] = (chance @ (volumes - mean) ** 2 - swing**2).clip(0)
    records["kg"] = m3 * instance.commodities.kg_per_m3
    records["late_price"] = m3 * instance.late_prices
    records["unserved_price"] = m3 * instance.unserved_prices
    records["promised"], records["users"] = instance.commodities.promised_hours, 1
    records["origin"], records["most_legs"] = graph.origin, most_legs(graph)
    return records


def _lanes(
    instance: Instance, graph: Graph, undecided: Bools
) -> tuple[Records, Records, Records, Floats, int]:
    """Return the LANE records, their tariffs' cost tables and curves, and a truck's points."""
    lines, vehicles = instance.lines, instance.vehicles
    tariffs, steps = cost_tables(instance, np.zeros(len(lines)))
    _, first, curve = np.unique(tariffs["first_step"], return_index=True, return_inverse=True)
    tariffs = tariffs[first]
    tariffs["km"], tariffs["max_m3"] = 1.0, np.inf
    has_trucks = np.isfinite(tariffs["best_cost"])
    truck_m3 = np.where(has_trucks, tariffs["best_m3"], vehicles.capacity_m3.max())
    most_booked = np.where(has_trucks, np.inf, tariffs["table_m3"])
    points = _POINTS_PER_TRUCK if len(tariffs) < _MANY_TARIFFS else _POINTS_IF_MANY
    lanes = np.zeros(len(lines), state.LANE)
    lanes["origin"], lanes["destination"] = lines.origin, lines.destination
    lanes["hours"], lanes["hours_max"] = instance.network.line_hours
    lanes["curve"], lanes["scale"] = curve, instance.rates.scale
    lanes["points_per_m3"], lanes["most_booked"] = points / truck_m3[curve], most_booked[curve]
    lanes["price"], lanes["min_m3"] = instance.network.line_price, instance.least_volume
    lanes["max_m3"] = np.minimum(lines.max_m3, most_booked[curve])
    lanes["is_candidate"], lanes["any_stand_in"] = undecided, lines.any_stand_in
    lanes["fixed_cost"] = undecided * instance.options.fixed_cost
    lanes["idle_cost"] = ~undecided * instance.least_volume * instance.slack_prices.shortfall
    lanes["cost"] = lanes["idle_cost"]
    rates = np.where(lines.modes[:, :-1], instance.rates.prices[:, :-1], np.inf)
    best_truck = (rates / vehicles.capacity_m3).argmin(axis=1)
    lanes["m3_per_kg"] = (
        has_trucks[curve] * (vehicles.capacity_m3 / vehicles.payload_kg)[best_truck]
    )
    lanes["key"] = np.random.default_rng(0).integers(2**55, size=len(lines))
    return lanes, tariffs, steps, _curves(tariffs, steps, truck_m3, most_booked, points), points


def _curves(
    tariffs: Records, steps: Records, truck_m3: Floats, most_m3: Floats, points: int
) -> Floats:
    """Return each tariff's expected cost for normal loads with a spread of up to one truckload.

    A draw below zero pays for the smallest load, since a line in use needs some vehicle.
    """
    from scipy.ndimage import gaussian_filter1d  # It is slow to import, and seldom needed.

    width = _TRUCKS_ON_A_CURVE * points
    loads = (np.arange(width + 4 * points) + 0.5) / points
    m3 = np.minimum(np.outer(truck_m3, loads), most_m3[:, None])
    costs = np.empty(m3.shape)
    fill_costs(tariffs, steps, m3, costs)
    spreads = range(POINTS_PER_ROW, points + 1, POINTS_PER_ROW)
    rows = [costs, *(gaussian_filter1d(costs, spread, mode="nearest") for spread in spreads)]
    return np.stack([row[:, :width] for row in rows], axis=1)


def _hubs(instance: Instance) -> Records:
    hubs = np.zeros(len(instance.dcs), state.HUB)
    hubs["price"], hubs["max_m3"] = instance.dcs.cost_per_m3, instance.network.transit_capacity_m3
    hubs["hours"], hubs["hours_max"] = instance.network.dc_waits + instance.dcs.handling_hours
    return hubs


def _legs_to_go(graph: Graph) -> Ints:
    """Return the fewest legs to each DC (a row) from passing through each DC (a column)."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import shortest_path

    onward = graph.leaving[graph.transit[graph.lines.origin[graph.leaving]]]
    count, ends = len(graph.transit), (graph.lines.destination[onward], graph.lines.origin[onward])
    # SciPy 1.14 needs 32-bit indices here, which a matrix gets and an array does not.
    backwards = csr_matrix((np.ones(len(onward)), ends), shape=(count, count))
    return np.minimum(shortest_path(backwards, unweighted=True), count).astype(np.int64)
