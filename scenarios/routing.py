"""Which routes a demand is offered."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from scenarios.arrays import Bools, Ints, group_starts, matches, rank_in_group, sum_by
from scenarios.case import Case
from scenarios.network import Dcs, Lines, Pairs
from scenarios.routes import Routes
from scenarios.state import NetworkState

_BUSY_DAY_SPREADS = 2


def offered_routes(case: Case, state: NetworkState) -> Routes:
    """The routes of the case's demands in that state, over existing and candidate lines."""
    if case.listed_routes is not None:
        return case.listed_routes.take(case.listed_routes.within(state.line_up))
    origin, destination = case.demand.origin, case.demand.destination
    routes = generate_routes(case, state, origin, destination)
    existing = routes.take(routes.within(~case.lines.candidate))
    if len(existing) == len(routes) or not len(short := _short_of_room(case, state, existing)):
        return routes
    # A candidate that never opens must not cost a demand the existing route that it displaced.
    none = np.zeros(len(case.lines), bool)
    more = generate_routes(case, state, origin[short], destination[short], none)
    return Routes.union([routes, Routes(short[more.demand], more.legs)])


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
    """
    lines, wanted = case.lines, case.settings.routes
    existing = state.line_up & ~lines.candidate
    every = state.line_up if opened is None else existing | (state.line_up & opened)
    transit = state.transit_capacity_m3 > 0
    found = [Routes.of([])]
    for usable, count in ((every, wanted.shortest), (existing, wanted.shortest_existing)):
        search = _PathSearch(lines, usable, transit, count, wanted.max_lines)
        for source in np.unique(origin) if count else ():
            pairs = np.flatnonzero(origin == source)
            found.append(search.from_origin(source, pairs, destination[pairs]))
    return Routes.union(found)


class _PathSearch:
    """The few shortest loop-free paths by km, grown one line at a time from an origin."""

    def __init__(
        self, lines: Lines, usable: Bools, transit: Bools, count: int, max_lines: int
    ) -> None:
        self.lines, self.transit, self.count, self.max_lines = lines, transit, count, max_lines
        by_origin = np.argsort(lines.origin, kind="stable")
        self.leaving = by_origin[usable[by_origin]]
        self.starts = group_starts(lines.origin[self.leaving], len(transit))

    def from_origin(self, source: int, pairs: Ints, destinations: Ints) -> Routes:
        reached = np.zeros(len(self.transit), bool)
        reached[source] = True
        layers: list[Ints] = []
        paths = self.leaving[self.starts[source] : self.starts[source + 1], None]
        while len(paths):
            ends = self._ends(paths)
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
        best = self._shortest(padded, self.count)
        pair, path = matches(group_starts(self._ends(best), len(self.transit)), destinations)
        return Routes(pairs[pair], best[path])

    def _ends(self, paths: Ints) -> Ints:
        last = paths[np.arange(len(paths)), (paths >= 0).sum(axis=1) - 1]
        return self.lines.destination[last]

    def _extend(self, paths: Ints, source: int) -> Ints:
        paths = paths[self.transit[self._ends(paths)]]
        path, line = matches(self.starts, self._ends(paths))
        longer = np.column_stack([paths[path], self.leaving[line]])
        stops = self.lines.destination[longer]
        loop_free = (stops[:, -1] != source) & (stops[:, :-1] != stops[:, -1:]).all(axis=1)
        # Spare paths stand in for those that a later stop would turn into a loop.
        return self._shortest(longer[loop_free], self.count + self.max_lines)

    def _shortest(self, paths: Ints, count: int) -> Ints:
        """The shortest `count` to each DC, sorted by that DC."""
        ends = self._ends(paths)
        km = np.append(self.lines.km, 0.0)[paths].sum(axis=1)
        order = np.lexsort((km, ends))
        return paths[order[rank_in_group(ends[order]) < count]]


def usual_routes(dcs: Dcs, lines: Lines, demand: Pairs) -> Routes:
    """Each demand's quickest route on existing lines with no event, where it has one."""
    count = len(dcs)
    existing = np.flatnonzero(~lines.candidate)
    onward = existing[dcs.transit_capacity_m3[lines.origin[existing]] > 0]
    # Node `count + k` is DC k as an origin, which needs neither transit nor handling.
    tails = np.concatenate([count + lines.origin[existing], lines.origin[onward]])
    heads = np.concatenate([lines.destination[existing], lines.destination[onward]])
    handled = lines.hours[onward] + dcs.handling_hours[lines.origin[onward]]
    hours = np.concatenate([lines.hours[existing], handled])
    graph = csr_matrix((hours, (tails, heads)), shape=(2 * count, 2 * count))
    _, before = dijkstra(graph, indices=count + np.arange(count), return_predecessors=True)
    line_between = {(lines.origin[line], lines.destination[line]): line for line in existing}
    routes = []
    for position, (source, stop) in enumerate(zip(demand.origin, demand.destination, strict=True)):
        legs = []
        while (previous := before[source, stop]) >= 0:
            legs.append(int(line_between[previous % count, stop]))
            stop = previous
        if legs:
            routes.append((position, legs[::-1]))
    return Routes.of(routes)
