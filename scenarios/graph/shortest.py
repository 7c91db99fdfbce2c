"""The routes that a commodity is offered are those that the case lists, or the shortest by km."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from scenarios.base.arrays import Bools, Floats, Ints, group_starts, matches, rank_in_group, sum_by
from scenarios.graph.service_network import ServiceNetwork
from scenarios.model.case import Case
from scenarios.model.network import Dcs, Lines, Pairs
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState
from scenarios.model.usual import keeps_to_listed_routes

# A busy day brings the mean volume plus this many standard deviations.
_BUSY_DAY_SPREADS = 2
# This many routes by way of stand-ins are shared among all commodities with a closed end.
_STAND_IN_ROUTES = 4_000


def offered_routes(case: Case, state: NetworkState, opened: Bools | None = None) -> Routes:
    """Return the routes of the case's commodities in a state, over existing and candidate lines.

    Once the lines have been chosen, `opened` marks them, and no route takes any other generated
    candidate. A case with a routes table keeps to it, except for routes over a generated candidate
    and for freight that a stand-in serves. A usual routing gains the shortest routes in a
    disruption, and for any commodity that it leaves out.
    """
    origin, destination, generated = case.demand.origin, case.demand.destination, case.generated
    if opened is not None:
        shut = generated.copy()
        shut[: len(opened)] &= ~opened
        state = replace(state, line_up=state.line_up & ~shut)
    if case.listed_routes is not None:
        routes = case.listed_routes.take(case.listed_routes.within(state.line_up))
        if not keeps_to_listed_routes(case, state):
            shortest = offered_routes(replace(case, listed_routes=None), state)
            sorts = np.append(may_pass_freight(case, state), True)
            passable = np.flatnonzero(sorts[routes.transit_stops(case.lines)].all(axis=1))
            return Routes.union([routes.take(passable), shortest])
        covered = state.dc_open[origin] & state.dc_open[destination]
        if case.settings.routes.usual:
            covered &= np.isin(np.arange(len(origin)), routes_by_routing(case).demand)
        if (generated & state.line_up).any():
            shortest = generate_routes(case, state, origin, destination)
            routes = Routes.union([routes, shortest.take(~shortest.within(~generated))])
        lacking, opened = np.flatnonzero(~state.suspended & ~covered), None
    else:
        routes = generate_routes(case, state, origin, destination)
        existing = routes.take(routes.within(~case.lines.candidate))
        if len(existing) == len(routes):
            return routes
        # A candidate may never open, so it must not push out an existing route that is needed.
        lacking, opened = _short_of_capacity(case, state, existing), np.zeros(len(case.lines), bool)
    if not len(lacking):
        return routes
    more = generate_routes(case, state, origin[lacking], destination[lacking], opened)
    return Routes.union([routes, Routes(lacking[more.demand], more.legs)])


def _short_of_capacity(case: Case, state: NetworkState, routes: Routes) -> Ints:
    """Return the commodities that `routes` cannot carry on a busy day for lack of transit capacity.

    A route's bottleneck is its transit DC with the least capacity. A commodity is short if its
    bottlenecks together cannot pass on all the freight that has no way round them.
    """
    demand, capacity = case.demand, np.append(state.throughput_m3, np.inf)
    stops = np.pad(routes.transit_stops(case.lines), ((0, 0), (0, 1)), constant_values=-1)
    bottleneck = stops[np.arange(len(stops)), capacity[stops].argmin(axis=1)]
    all_limited = np.isfinite(sum_by(routes.demand, capacity[bottleneck], len(demand)))
    hubs, hub_of_route = np.unique(bottleneck, return_inverse=True)
    uses_hub = np.zeros((len(demand), len(hubs)), bool)
    uses_hub[routes.demand, hub_of_route] = True
    limited = np.flatnonzero(all_limited & uses_hub.any(axis=1))
    if not len(limited):
        return limited
    # Commodities with the same set of bottlenecks share a cut of the network.
    cuts, cut_of = np.unique(uses_hub[limited], axis=0, return_inverse=True)
    busy = (demand.mean_m3 + _BUSY_DAY_SPREADS * demand.sd_m3) * state.demand_factor
    volumes = sum_by(cut_of.ravel(), busy[limited], len(cuts))
    short = [volumes[~cuts[:, ~cut].any(axis=1)].sum() > capacity[hubs[cut]].sum() for cut in cuts]
    return limited[np.array(short)[cut_of.ravel()]]


def generate_routes(
    case: Case, state: NetworkState, origin: Ints, destination: Ints, opened: Bools | None = None
) -> Routes:
    """Return the shortest routes of each pair, and its shortest on existing lines alone.

    If `opened` is given, it marks the only candidates that may be used. `Routes.demand` is the
    position of the pair. A route may begin or end with a handover if the case came from
    `with_handover_lines`.
    """
    lines, wanted = case.lines, case.settings.routes
    existing = state.line_up & ~lines.candidate & lines.needs_vehicles
    new = state.line_up & lines.candidate
    if opened is not None:
        new[: len(opened)] &= opened
    hubs = state.transit_capacity_m3 > 0
    searches = [
        (existing | new, may_pass_freight(case, state), wanted.shortest),
        (existing, hubs, wanted.shortest_existing),
    ]
    found = [Routes.of([])]
    for usable, transit, count in searches:
        if count:
            search = _PathSearch(ServiceNetwork(lines, usable, transit), count, wanted.max_lines)
            found.append(search.between(origin, destination))
            if lines.handover.any():
                found.append(_by_stand_ins(state, search, origin, destination))
    return Routes.union(found)


def may_pass_freight(case: Case, state: NetworkState) -> Bools:
    """Return, for each DC, whether it has transit capacity or could be upgraded to have some."""
    upgradable = np.isin(np.arange(len(case.dcs)), case.upgrades.dc)
    return (state.transit_capacity_m3 > 0) | (state.dc_open & upgradable)


def _by_stand_ins(
    state: NetworkState, search: "_PathSearch", origin: Ints, destination: Ints
) -> Routes:
    """Return the routes of pairs with a closed end: each stand-in's shortest, with handovers."""
    lines, transit = search.lines, search.network.transit
    served = np.flatnonzero(~(state.dc_open[origin] & state.dc_open[destination]))
    # Combine each handover into the network with each handover out of it.
    by_entry, entry = _handovers_at(lines, state, lines.origin, origin[served])
    by_exit, leave = _handovers_at(lines, state, lines.destination, destination[served[by_entry]])
    pair, entry = served[by_entry][by_exit], entry[by_exit]
    start, end = origin[pair], destination[pair]
    first = np.where(entry < 0, start, lines.destination[entry])
    last = np.where(leave < 0, end, lines.origin[leave])
    # Where any DC may stand in, the DC at the freight's other end may not.
    any_dc = np.append(lines.any_stand_in, False)
    allowed = ~(any_dc[entry] & (first == end)) & ~(any_dc[leave] & (last == start))
    for stop in (first, last):
        allowed &= transit[stop] | (stop == start) | (stop == end)
    pair, entry, leave, first, last = (a[allowed] for a in (pair, entry, leave, first, last))
    between = search.between(first, np.where(first == last, -1, last))
    no_road = np.flatnonzero(first == last)
    driven = Routes.joined([between, Routes(no_road, np.full((len(no_road), 1), -1))])
    legs = _padding_last(np.column_stack([entry[driven.demand], driven.legs, leave[driven.demand]]))
    routes = Routes(pair[driven.demand], legs[:, : (legs >= 0).sum(axis=1).max(initial=1)])
    # Each stand-in's best route comes before any stand-in's second best.
    order = np.lexsort((routes.total(lines.km), rank_in_group(driven.demand), routes.demand))
    most = max(_STAND_IN_ROUTES // max(len(served), 1), 2 * search.count)
    return routes.take(order[rank_in_group(routes.demand[order]) < most])


def _handovers_at(lines: Lines, state: NetworkState, end: Ints, dcs: Ints) -> tuple[Ints, Ints]:
    """Return positions in `dcs`, each with a handover in force whose `end` is that DC.

    An open DC needs no handover, and appears once with -1.
    """
    handovers = np.flatnonzero(lines.handover & state.line_up & ~state.dc_open[end])
    options = np.append(handovers, np.full(state.dc_open.sum(), -1))
    dc = np.append(end[handovers], np.flatnonzero(state.dc_open))
    order = np.argsort(dc, kind="stable")
    position, option = matches(group_starts(dc[order], len(state.dc_open)), dcs)
    return position, options[order][option]


def _padding_last(legs: Ints) -> Ints:
    """Return the legs with each row's -1 entries moved to its end."""
    return np.take_along_axis(legs, np.argsort(legs < 0, axis=1, kind="stable"), axis=1)


class _PathSearch:
    """A path search finds the `count` shortest loop-free paths by km between pairs of DCs.

    Paths grow from each origin by one line at a time, up to `max_lines`. A DC that cannot be
    reached within that limit gets the paths with the fewest lines that reach it.
    """

    def __init__(self, network: ServiceNetwork, count: int, max_lines: int) -> None:
        self.network, self.lines = network, network.lines
        self.count, self.max_lines = count, max_lines

    def between(self, origin: Ints, destination: Ints) -> Routes:
        """Return each pair's paths, the shortest first. A destination of -1 gets none."""
        found = [Routes.of([])]
        for source in np.unique(origin):
            pairs = np.flatnonzero((origin == source) & (destination >= 0))
            found.append(self._from_origin(source, pairs, destination[pairs]))
        return Routes.joined(found)

    def _from_origin(self, source: int, pairs: Ints, destinations: Ints) -> Routes:
        network, layers = self.network, list[Ints]()
        reached = np.arange(len(network.transit)) == source
        paths = network.leaving[network.first[source] : network.first[source + 1], None]
        while len(paths):
            ends = self.lines.destination[paths[:, -1]]
            past_limit = paths.shape[1] > self.max_lines
            layers.append(paths[~reached[ends]] if past_limit else paths)
            reached[ends] = True
            if paths.shape[1] >= self.max_lines and reached[destinations].all():
                break
            paths = self._next_layer(layers[-1])
        padded = np.full((sum(map(len, layers)), max(len(layers), 1)), -1)
        for start, layer in zip(np.cumsum([0, *map(len, layers)]), layers, strict=False):
            padded[start : start + len(layer), : layer.shape[1]] = layer
        km = np.append(self.lines.km, 0.0)[padded].sum(axis=1)
        best = padded[_shortest(self._ends(padded), km, self.count)]
        pair, path = matches(group_starts(self._ends(best), len(reached)), destinations)
        return Routes(pairs[pair], best[path])

    def _ends(self, paths: Ints) -> Ints:
        """Return the last DC of each path. The paths are padded with -1."""
        last = paths[np.arange(len(paths)), (paths >= 0).sum(axis=1) - 1]
        return self.lines.destination[last]

    def _next_layer(self, paths: Ints) -> Ints:
        """Return the shortest few paths to each DC that are one line longer than `paths`."""
        path, line = self.network.extend(paths, self.lines.destination[paths[:, -1]])
        km = self.lines.km[paths].sum(axis=1)[path] + self.lines.km[line]
        # Spare paths are kept because a later stop may turn some of the shortest into loops.
        kept = _shortest(self.lines.destination[line], km, self.count + self.max_lines)
        return np.column_stack([paths[path[kept]], line[kept]])


def _shortest(ends: Ints, km: Floats, count: int) -> Ints:
    """Return the positions of the shortest `count` paths to each DC, sorted by that DC."""
    order = np.lexsort((km, ends))
    return order[rank_in_group(ends[order]) < count]


def routes_by_routing(case: Case) -> Routes:
    """Return each commodity's quickest route on existing lines in the usual routing, if any."""
    if case.listed_routes is None or not case.settings.routes.usual:
        return Routes.of([])
    routes = case.listed_routes.take(case.listed_routes.within(~case.lines.candidate))
    order = np.lexsort((routes.hours(case.dcs, case.lines, case.lines.hours), routes.demand))
    return routes.take(order[rank_in_group(routes.demand[order]) == 0])


def normal_routes(case: Case) -> Routes:
    """Return each commodity's route on a normal day: by the usual routing, or else the quickest."""
    stated, quickest = routes_by_routing(case), usual_routes(case.dcs, case.lines, case.demand)
    return Routes.joined([stated, quickest.take(~np.isin(quickest.demand, stated.demand))])


def detours(case: Case, state: NetworkState, demands: Ints) -> Routes:
    """Return the quickest route of each of the `demands` on the existing lines that are up."""
    # A line that is down is treated as a candidate, which no usual route takes.
    running = replace(case.lines, candidate=case.lines.candidate | ~state.line_up)
    routes = usual_routes(case.dcs, running, case.demand)
    return routes.take(np.isin(routes.demand, demands))


def rerouted(case: Case, state: NetworkState) -> Routes:
    """Return each commodity's normal route, or its detour if a closure cuts that route."""
    normal = normal_routes(case)
    is_up = normal.within(state.line_up)
    return Routes.joined([normal.take(is_up), detours(case, state, normal.demand[~is_up])])


def usual_routes(dcs: Dcs, lines: Lines, demand: Pairs) -> Routes:
    """Return each pair's quickest route on existing lines with no event, where it has one."""
    count = len(dcs)
    existing = np.flatnonzero(~lines.candidate & lines.needs_vehicles)
    onward = existing[dcs.transit_capacity_m3[lines.origin[existing]] > 0]
    # Node `count + k` is DC k as an origin, which needs neither transit nor handling.
    tails = np.concatenate([count + lines.origin[existing], lines.origin[onward]])
    heads = np.concatenate([lines.destination[existing], lines.destination[onward]])
    handled = lines.hours[onward] + dcs.handling_hours[lines.origin[onward]]
    hours = np.concatenate([lines.hours[existing], handled])
    graph = csr_matrix((hours, (tails, heads)), shape=(2 * count, 2 * count))
    _, predecessor = dijkstra(graph, indices=count + np.arange(count), return_predecessors=True)
    line_between = np.full((count, count), -1)
    line_between[lines.origin[existing], lines.destination[existing]] = existing
    routed = np.flatnonzero(predecessor[demand.origin, demand.destination] >= 0)
    source, stop, backwards = demand.origin[routed], demand.destination[routed], []
    while (unfinished := (previous := predecessor[source, stop]) >= 0).any():
        backwards.append(np.where(unfinished, line_between[previous % count, stop % count], -1))
        stop = np.where(unfinished, previous, stop)
    return Routes(routed, _padding_last(np.column_stack(backwards[::-1] or [routed])))
