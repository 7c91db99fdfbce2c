"""Column generation: the LP's prices say which routes are worth adding, and bound all the rest."""

from dataclasses import dataclass, replace

import numpy as np

from optimizer.costs.densities import WeightTolls
from optimizer.mip.relaxed import Relaxed, solve_relaxed
from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3
from optimizer.routing.paths.listing import Found, Tolls, routes_below
from optimizer.search.graph import Graph
from scenarios.base.arrays import Floats, rank_in_group
from scenarios.model.routes import Routes

# These are the work limits. A large LP is solved again only for a gain that shows in a plan's gap.
MOST_ROUNDS, ROUTES_A_ROUND, PATHS_KEPT = 30, 3, 12
SMALL_LP_ROUTES, WORTHWHILE_GAIN = 3_000, 0.001
_TOLERANCE = 1e-7
# Counting walks is quick, and tells when listing every route would be hopeless.
_WALKS_FOR_A_ROUTE = 10


@dataclass(frozen=True, eq=False)
class Priced:
    """A priced day is an instance with the routes that its LP called for, and its solution.

    `bound` holds for the instance's routes, and for every other route of up to `max_lines` lines.
    """

    instance: Instance
    relaxed: Relaxed
    bound: float


def priced(instance: Instance, volumes: Floats) -> Priced:
    """Add the routes that the LP's prices call for, and keep those that the LP then uses."""
    relaxed, graph = solve_relaxed(instance, volumes), Graph.of(instance)
    grown, live, bound, first = instance, instance.unsuspended(volumes), 0.0, relaxed
    for_a_change = instance.change_price_by_commodity(live) / live.clip(_TOLERANCE)
    for _ in range(MOST_ROUNDS):
        duals = relaxed.duals
        limit = (
            duals.of_demand + duals.per_hour * instance.commodities.promised_hours - for_a_change
        )
        limit = np.where(live > 0, limit - _TOLERANCE * (1 + np.abs(limit)), -np.inf)
        tolls = Tolls(duals.on_line, duals.at_dc, duals.per_hour, duals.for_weight)
        found = routes_below(replace(graph, instance=grown), tolls, limit, PATHS_KEPT)
        gain = live[live > 0] @ (limit - np.where(live > 0, found.least, 0))[live > 0]
        bound = max(bound, (relaxed.bound - float(gain)) * (1 - 2 * _TOLERANCE))
        worthwhile = WORTHWHILE_GAIN * (len(grown.routes) > SMALL_LP_ROUTES) * relaxed.bound
        if not len(found.routes) or relaxed.bound - bound <= worthwhile:
            break
        grown = grown.with_more_routes(_best_few(found))
        relaxed = solve_relaxed(grown, volumes)
    if grown is instance:
        return Priced(instance, relaxed, bound)
    # A very late route raises the price of leaving freight, so shipping more can raise the value.
    ships_more = relaxed.flow.sum() > first.flow.sum() + TOLERANCE_M3
    gains = ships_more or relaxed.bound < first.bound * (1 - _TOLERANCE)
    used = grown.routes.take((relaxed.flow > 0) & gains)
    instance = instance.with_more_routes(used)
    if not len(used):
        return Priced(instance, first, min(bound, first.bound))
    if not np.array_equal(instance.unserved_prices, grown.unserved_prices):
        relaxed = solve_relaxed(instance, volumes)
        return Priced(instance, relaxed, min(bound, relaxed.bound))
    flow = relaxed.flow[grown.routes.positions_of(instance.routes)]
    return Priced(instance, replace(relaxed, flow=flow), bound)


def _best_few(found: Found) -> Routes:
    """Return the few cheapest of the routes that were found for each commodity."""
    order = np.lexsort((found.cost, found.routes.demand))
    return found.routes.take(order[rank_in_group(found.routes.demand[order]) < ROUTES_A_ROUND])


def with_every_route(instance: Instance, most: int) -> Instance | None:
    """Return the instance with every route that it could have, or None if they are over `most`."""
    if len(instance.routes) > most:
        return None
    lines, dcs, count = len(instance.lines), len(instance.dcs), len(instance.commodities)
    weightless = WeightTolls(np.zeros(0), np.zeros((lines, 0)))
    free = Tolls(np.zeros(lines), np.zeros(dcs), np.zeros(count), weightless)
    limit = np.where(instance.commodities.suspended, -np.inf, 1.0)
    graph = Graph.of(instance)
    if graph.count_walks()[limit > 0].sum() > _WALKS_FOR_A_ROUTE * most:
        return None
    found = routes_below(graph, free, limit, 4 * most // max(count, 1))
    if not found.complete or len(found.routes) + len(instance.routes) > most:
        return None
    return instance.with_more_routes(Routes.union([found.routes]))
