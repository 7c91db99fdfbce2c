"""The network as a graph, and the routes in it that cost less than some limit."""

from dataclasses import dataclass

import numpy as np

from optimizer.costs.packing import line_limits
from optimizer.model.instance import Instance
from scenarios.base.arrays import Bools, Floats, Ints, group_starts, matches, rank_in_group
from scenarios.model.routes import Routes


@dataclass(frozen=True, eq=False)
class Graph:
    """The lines that routes may use. Those from DC k are `leaving[first[k]:first[k + 1]]`.

    A commodity may take `most_legs`: `routes.max_lines`, and a handover at each closed end.
    """

    instance: Instance
    leaving: Ints
    first: Ints
    passes: Bools
    origin: Ints
    destination: Ints
    most_legs: Ints

    @staticmethod
    def of(instance: Instance) -> "Graph":
        lines, count, index = instance.lines, len(instance.dcs), instance.dcs.index
        usable = np.flatnonzero(
            instance.network.line_up & instance.line_open & (line_limits(instance) > 0)
        )
        leaving = usable[np.argsort(lines.origin[usable], kind="stable")]
        ends = np.array(
            [(index[a], index[b]) for a, b in instance.commodities.pairs], np.int64
        ).reshape(-1, 2)
        entries = usable[lines.to_stand_in[usable]]
        most_legs = instance.route_set.max_lines + np.isin(ends, lines.origin[entries]).sum(axis=1)
        first = group_starts(lines.origin[leaving], count)
        return Graph(
            instance,
            leaving,
            first,
            instance.network.transit_capacity_m3 > 0,
            ends[:, 0],
            ends[:, 1],
            most_legs,
        )

    def to_go(self, on_line: Floats, at_dc: Floats) -> list[Floats]:
        """Entry n is DCs × DCs: the least from passing through one to the other, in up to n legs.

        The list ends early where more legs gain nothing.
        """
        ends, count = self.instance.lines.destination[self.leaving], len(self.passes)
        passing, starts = np.where(self.passes, at_dc, np.inf), np.flatnonzero(np.diff(self.first))
        tables = [np.where(np.eye(count, dtype=bool), 0.0, np.inf)]
        for _ in range(int(self.most_legs.max(initial=1)) - 1 if len(starts) else 0):
            onward = on_line[self.leaving, None] + tables[-1][ends]
            least = np.full((count, count), np.inf)
            least[starts] = np.minimum.reduceat(onward, self.first[starts]) + passing[starts, None]
            np.fill_diagonal(least, 0.0)
            if np.array_equal(least, tables[-1]):
                break
            tables.append(least)
        return tables


@dataclass(frozen=True, eq=False)
class Tolls:
    """What a m³ pays on each line and at each DC, and what each commodity pays for an hour."""

    on_line: Floats
    at_dc: Floats
    per_hour: Floats


@dataclass(frozen=True, eq=False)
class Found:
    """Routes that the problem lacks. No route that it lacks costs a commodity less than `least`."""

    routes: Routes
    cost: Floats
    least: Floats
    complete: bool


def routes_below(graph: Graph, tolls: Tolls, limit: Floats, most_paths: int) -> Found:
    """The new routes that cost each commodity less than its `limit`.

    Paths grow a line at a time, and are dropped once they cannot end below the limit. A commodity
    keeps only its `most_paths` most promising of each length; the search is then not `complete`.
    """
    instance, lines = graph.instance, graph.instance.lines
    hours = instance.network.line_hours[0]
    # Handling is left out of the hours where a handover could take its place.
    handling = instance.network.dc_waits[0] + instance.dcs.handling_hours * (
        not lines.handover.any()
    )
    money, time = np.array(graph.to_go(tolls.on_line, tolls.at_dc)), np.zeros((1, 1, 1))
    if tolls.per_hour.any():
        time = np.nan_to_num(np.array(graph.to_go(hours, handling)), posinf=0)
    own = np.flatnonzero(limit > -np.inf)
    at, cost, legs = graph.origin[own], np.zeros(len(own)), np.zeros((len(own), 0), np.int64)
    least, complete, ended, costs = limit.copy(), True, [Routes.of([])], [np.zeros(0)]
    while len(own):
        path, arc = matches(graph.first, at)
        own, line, count = own[path], graph.leaving[arc], legs.shape[1] + 1
        at, end, theta = lines.destination[line], graph.destination[own], tolls.per_hour[own]
        cost = cost[path] + tolls.on_line[line] + theta * hours[line]
        left = graph.most_legs[own] - count
        hope = cost + money[left.clip(max=len(money) - 1), at, end]
        if time.size > 1:
            hope += theta * time[left.clip(max=len(time) - 1), at, end]
        kept = np.flatnonzero((hope < limit[own]) & (at != graph.origin[own]))
        legs = np.column_stack([legs[path[kept]], line[kept]])
        sound = (lines.destination[legs[:, :-1]] != at[kept, None]).all(axis=1)
        # Of any DC, the freight's other end may not be the stand-in.
        sound &= ~((count == 1) & (at == end) & lines.any_stand_in[line])[kept]
        order = np.flatnonzero(sound)[np.lexsort((hope[kept][sound], own[kept][sound]))]
        kept, legs = kept[order], legs[order]
        own, at, cost, hope, theta = own[kept], at[kept], cost[kept], hope[kept], theta[kept]
        there = at == graph.destination[own]
        ended.append(Routes(own[there], legs[there]))
        costs.append(cost[there])
        going = np.flatnonzero(~there)
        spare = rank_in_group(own[going]) >= most_paths
        np.minimum.at(least, own[going[spare]], hope[going[spare]])
        going, complete = going[~spare], complete and not spare.any()
        own, at, legs = own[going], at[going], legs[going]
        cost = cost[going] + tolls.at_dc[at] + theta[going] * handling[at]
    routes = Routes.joined(ended)
    cost = np.concatenate(costs)[
        np.argsort(np.concatenate([r.demand for r in ended]), kind="stable")
    ]
    new = instance.routes.positions_of(routes) < 0
    np.minimum.at(least, routes.demand[new], cost[new])
    return Found(routes.take(new), cost[new], least, complete)
