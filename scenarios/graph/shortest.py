"""Which routes a demand is offered."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from scenarios.base.arrays import Bools, Floats, Ints, group_starts, matches, rank_in_group, sum_by
from scenarios.model.case import Case
from scenarios.model.network import Dcs, Lines, Pairs
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState

_BUSY_DAY_SPREADS = 2
# Routes by way of stand-ins, for all demands together.
_STAND_IN_ROUTES = 4_000


def offered_routes(case: Case, state: NetworkState) -> Routes:
    """The routes of the case's demands in that state, over existing and candidate lines.

    Freight that a stand-in serves gets generated routes, even if the case lists its own.
    """
    origin, destination = case.demand.origin, case.demand.destination
    if case.listed_routes is not None:
        routes = case.listed_routes.take(case.listed_routes.within(state.line_up))
        at_home = state.dc_open[origin] & state.dc_open[destination]
        wanting, opened = np.flatnonzero(~state.suspended & ~at_home), None
    else:
        routes = generate_routes(case, state, origin, destination)
        existing = routes.take(routes.within(~case.lines.candidate))
        if len(existing) == len(routes):
            return routes
        # A candidate that never opens must not cost a demand the existing route that it displaced.
        wanting, opened = _short_of_room(case, state, existing), np.zeros(len(case.lines), bool)
    if not len(wanting):
        return routes
    more = generate_routes(case, state, origin[wanting], destination[wanting], opened)
    return Routes.union([routes, Routes(wanting[more.demand], more.legs)])


def _short_of_room(case: Case, state: NetworkState, routes: Routes) -> Ints:
    """The demands that those routes cannot carry on a busy day, for want of transit capacity.

    Each route counts at its narrowest DC. A demand is short if the freight that has no way round
    its narrowest DCs is more than they can pass on.
    """
    demand, limits = case.demand, np.append(state.throughput_m3, np.inf)
    stops = np.pad(routes.transit_stops(case.lines), ((0, 0), (0, 1)), constant_values=-1)
    narrowest = stops[np.arange(len(stops)), limits[stops].argmin(axis=1)]
    boxed = np.isfinite(sum_by(routes.demand, limits[narrowest], len(demand)))
    hubs, hub = np.unique(narrowest, return_inverse=True)
    passes = np.zeros((len(demand), len(hubs)), bool)
    passes[routes.demand, hub] = True
    boxed = np.flatnonzero(boxed & passes.any(axis=1))
    if not len(boxed):
        return boxed
    gates, which = np.unique(passes[boxed], axis=0, return_inverse=True)
    busy = (demand.mean_m3 + _BUSY_DAY_SPREADS * demand.sd_m3) * state.demand_factor
    volumes = sum_by(which.ravel(), busy[boxed], len(gates))
    short = [volumes[~gates[:, ~own].any(axis=1)].sum() > limits[hubs[own]].sum() for own in gates]
    return boxed[np.array(short)[which.ravel()]]


def generate_routes(
    case: Case, state: NetworkState, origin: Ints, destination: Ints, opened: Bools | None = None
) -> Routes:
    """The shortest routes of each pair, then its shortest on existing lines alone.

    `opened` narrows the candidates to those lines. `Routes.demand` is the position of the pair.
    Routes may begin or end with a handover, if the case is `with_handover_lines`.
    """
    lines, wanted = case.lines, case.settings.routes
    existing = state.line_up & ~lines.candidate & lines.needs_vehicles
    new = state.line_up & lines.candidate
    if opened is not None:
        new[: len(opened)] &= opened
    hubs = state.transit_capacity_m3 > 0
    upgraded = hubs | (state.dc_open & np.isin(np.arange(len(hubs)), case.upgrades.dc))
    searches = [
        (existing | new, upgraded, wanted.shortest),
        (existing, hubs, wanted.shortest_existing),
    ]
    found = [Routes.of([])]
    for usable, transit, count in searches:
        if count:
            search = _PathSearch(lines, usable, transit, count, wanted.max_lines)
            found.append(search.between(origin, destination))
            if lines.handover.any():
                found.append(_by_stand_ins(case, state, search, origin, destination))
    return Routes.union(found)


def _by_stand_ins(
    case: Case, state: NetworkState, search: "_PathSearch", origin: Ints, destination: Ints
) -> Routes:
    """For pairs with a closed end: the shortest routes of each stand-in, with their handovers."""
    lines, count = case.lines, len(case.dcs)
    # -1 is no handover, for an end that is open.
    is_any = np.append(lines.any_stand_in, False)
    ways = np.flatnonzero(lines.handover & state.line_up)

    def at_closed(own_end: Ints, dcs: Ints) -> tuple[Ints, Ints]:
        """Each (position in `dcs`, handover)."""
        options = np.append(ways[~state.dc_open[own_end[ways]]], np.full(state.dc_open.sum(), -1))
        dc = np.append(own_end[options[options >= 0]], np.flatnonzero(state.dc_open))
        order = np.argsort(dc, kind="stable")
        position, member = matches(group_starts(dc[order], count), dcs)
        return position, options[order][member]

    served = np.flatnonzero(~(state.dc_open[origin] & state.dc_open[destination]))
    position, entry = at_closed(lines.origin, origin[served])
    again, leave = at_closed(lines.destination, destination[served[position]])
    pair, entry = served[position][again], entry[again]
    first = np.where(entry < 0, origin[pair], lines.destination[entry])
    last = np.where(leave < 0, destination[pair], lines.origin[leave])
    allowed = ~(is_any[entry] & (first == destination[pair])) & ~(
        is_any[leave] & (last == origin[pair])
    )
    allowed &= search.transit[first] | (first == origin[pair]) | (first == destination[pair])
    allowed &= search.transit[last] | (last == origin[pair]) | (last == destination[pair])
    pair, entry, leave, first, last = (a[allowed] for a in (pair, entry, leave, first, last))
    between = search.between(first, np.where(first == last, -1, last))
    same = np.flatnonzero(first == last)
    driven = Routes.joined([between, Routes(same, np.full((len(same), 1), -1))])
    legs = np.column_stack([entry[driven.demand], driven.legs, leave[driven.demand]])
    legs = np.take_along_axis(legs, np.argsort(legs < 0, axis=1, kind="stable"), axis=1)
    routes = Routes(pair[driven.demand], legs[:, : (legs >= 0).sum(axis=1).max(initial=1)])
    # Each stand-in's best route comes before any stand-in's second best.
    order = np.lexsort((routes.total(lines.km), rank_in_group(driven.demand), routes.demand))
    most = max(_STAND_IN_ROUTES // max(len(served), 1), 2 * search.count)
    return routes.take(order[rank_in_group(routes.demand[order]) < most])


class _PathSearch:
    """The few shortest loop-free paths by km, grown one line at a time from an origin."""

    def __init__(
        self, lines: Lines, usable: Bools, transit: Bools, count: int, max_lines: int
    ) -> None:
        self.lines, self.transit, self.count, self.max_lines = lines, transit, count, max_lines
        by_origin = np.argsort(lines.origin, kind="stable")
        self.leaving = by_origin[usable[by_origin]]
        self.starts = group_starts(lines.origin[self.leaving], len(transit))

    def between(self, origin: Ints, destination: Ints) -> Routes:
        """Each pair's paths, the shortest first. A destination of -1 has none."""
        found = [Routes.of([])]
        for source in np.unique(origin):
            pairs = np.flatnonzero((origin == source) & (destination >= 0))
            found.append(self._from_origin(source, pairs, destination[pairs]))
        return Routes.joined(found)

    def _from_origin(self, source: int, pairs: Ints, destinations: Ints) -> Routes:
        reached = np.zeros(len(self.transit), bool)
        reached[source] = True
        layers: list[Ints] = []
        paths = self.leaving[self.starts[source] : self.starts[source + 1], None]
        while len(paths):
            ends = self.lines.destination[paths[:, -1]]
            past_limit = paths.shape[1] > self.max_lines
            # Past the limit, only a DC that fewer lines cannot reach gets a route.
            layers.append(paths[~reached[ends]] if past_limit else paths)
            reached[ends] = True
            if paths.shape[1] >= self.max_lines and reached[destinations].all():
                break
            paths = self._extend(layers[-1], source)
        width = max(len(layers), 1)
        padded = np.full((sum(map(len, layers)), width), -1)
        for start, layer in zip(np.cumsum([0, *map(len, layers)]), layers, strict=False):
            padded[start : start + len(layer), : layer.shape[1]] = layer
        km = np.append(self.lines.km, 0.0)[padded].sum(axis=1)
        best = padded[_shortest(self._ends(padded), km, self.count)]
        pair, path = matches(group_starts(self._ends(best), len(self.transit)), destinations)
        return Routes(pairs[pair], best[path])

    def _ends(self, paths: Ints) -> Ints:
        last = paths[np.arange(len(paths)), (paths >= 0).sum(axis=1) - 1]
        return self.lines.destination[last]

    def _extend(self, paths: Ints, source: int) -> Ints:
        paths = paths[self.transit[self.lines.destination[paths[:, -1]]]]
        stops = self.lines.destination[paths]
        visited = np.zeros((len(paths), len(self.transit)), bool)
        visited[np.arange(len(paths))[:, None], stops] = visited[:, source] = True
        path, arc = matches(self.starts, stops[:, -1])
        line = self.leaving[arc]
        loop_free = ~visited[path, self.lines.destination[line]]
        path, line = path[loop_free], line[loop_free]
        km = self.lines.km[paths].sum(axis=1)[path] + self.lines.km[line]
        # Spare paths stand in for those that a later stop would turn into a loop.
        kept = _shortest(self.lines.destination[line], km, self.count + self.max_lines)
        return np.column_stack([paths[path[kept]], line[kept]])


def _shortest(ends: Ints, km: Floats, count: int) -> Ints:
    """The positions of the shortest `count` paths to each DC, sorted by that DC."""
    order = np.lexsort((km, ends))
    return order[rank_in_group(ends[order]) < count]


def usual_routes(dcs: Dcs, lines: Lines, demand: Pairs) -> Routes:
    """Each demand's quickest route on existing lines with no event, where it has one."""
    count = len(dcs)
    existing = np.flatnonzero(~lines.candidate & lines.needs_vehicles)
    onward = existing[dcs.transit_capacity_m3[lines.origin[existing]] > 0]
    # Node `count + k` is DC k as an origin, which needs neither transit nor handling.
    tails = np.concatenate([count + lines.origin[existing], lines.origin[onward]])
    heads = np.concatenate([lines.destination[existing], lines.destination[onward]])
    handled = lines.hours[onward] + dcs.handling_hours[lines.origin[onward]]
    hours = np.concatenate([lines.hours[existing], handled])
    graph = csr_matrix((hours, (tails, heads)), shape=(2 * count, 2 * count))
    _, before = dijkstra(graph, indices=count + np.arange(count), return_predecessors=True)
    line_between = np.full((count, count), -1)
    line_between[lines.origin[existing], lines.destination[existing]] = existing
    routed = np.flatnonzero(before[demand.origin, demand.destination] >= 0)
    source, stop, backwards = demand.origin[routed], demand.destination[routed], []
    while (going := (previous := before[source, stop]) >= 0).any():
        backwards.append(np.where(going, line_between[previous % count, stop % count], -1))
        stop = np.where(going, previous, stop)
    legs = np.column_stack(backwards[::-1] or [routed])
    return Routes(routed, np.take_along_axis(legs, np.argsort(legs < 0, 1, "stable"), axis=1))
