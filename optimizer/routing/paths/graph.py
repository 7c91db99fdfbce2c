"""This module lists the routes of an instance that cost less than a limit, for pricing."""

from dataclasses import dataclass

import numpy as np

from optimizer.costs.packing import line_limits
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints, rank_in_group
from scenarios.graph.service_network import ServiceNetwork
from scenarios.model.routes import Routes


@dataclass(frozen=True, eq=False)
class Graph(ServiceNetwork):
    """The graph of an instance is its service network together with its commodities.

    Each commodity goes from `origin` to `destination` in at most `most_legs` legs. That is
    `routes.max_lines` plus one handover for each closed end.
    """

    instance: Instance
    origin: Ints
    destination: Ints
    most_legs: Ints

    @staticmethod
    def of(instance: Instance) -> "Graph":
        """Return the graph of the lines that are up, open and able to carry freight."""
        lines, index, pairs = instance.lines, instance.dcs.index, instance.commodities.pairs
        usable = instance.network.line_up & instance.line_open & (line_limits(instance) > 0)
        ends = np.array([(index[a], index[b]) for a, b in pairs], np.int64).reshape(-1, 2)
        closed_dcs = lines.origin[usable & lines.to_stand_in]
        most_legs = instance.route_set.max_lines + np.isin(ends, closed_dcs).sum(axis=1)
        return Graph(
            lines=lines,
            usable=usable,
            transit=instance.network.transit_capacity_m3 > 0,
            instance=instance,
            origin=ends[:, 0],
            destination=ends[:, 1],
            most_legs=most_legs,
        )

    def to_go(self, on_line: Floats, at_dc: Floats) -> list[Floats]:
        """Return the least cost from each DC to each other, for each number of legs.

        Entry n is DCs × DCs and allows up to n legs. It includes the cost of passing through the
        first DC. The list ends early if more legs gain nothing.
        """
        ends, count = self.lines.destination[self.leaving], len(self.transit)
        passing, starts = np.where(self.transit, at_dc, np.inf), np.flatnonzero(np.diff(self.first))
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
    """Tolls are the prices of a m³ on each line, at each DC, and for a commodity's hour."""

    on_line: Floats
    at_dc: Floats
    per_hour: Floats


@dataclass(frozen=True, eq=False)
class Found:
    """The result of a search holds the new `routes` that it found and the `cost` of each.

    No route that the instance lacks costs a commodity less than `least`. The search is `complete`
    if it has found every new route below the limit.
    """

    routes: Routes
    cost: Floats
    least: Floats
    complete: bool


def routes_below(graph: Graph, tolls: Tolls, limit: Floats, most_paths: int) -> Found:
    """Return the routes that the instance lacks and that cost a commodity less than its `limit`.

    Paths grow by one line at a time, and are dropped once their lower bound reaches the limit. A
    commodity keeps only the `most_paths` paths of each length with the lowest bounds. If that drops
    any, the search is not `complete`.
    """
    instance, lines = graph.instance, graph.instance.lines
    hours, dc_hours = instance.network.line_hours[0], instance.network.dc_waits[0]
    # Handling is left out of the hours if a handover could take its place.
    if not lines.handover.any():
        dc_hours = dc_hours + instance.dcs.handling_hours
    cost_to_go, hours_to_go = np.array(graph.to_go(tolls.on_line, tolls.at_dc)), None
    if tolls.per_hour.any():
        hours_to_go = np.nan_to_num(np.array(graph.to_go(hours, dc_hours)), posinf=0)
    least, complete, finished, costs = limit.copy(), True, [Routes.of([])], [np.zeros(0)]
    # Each open path has a commodity, the DC that it is at, its cost so far and a row of legs.
    commodity = np.flatnonzero(limit > -np.inf)
    at, cost = graph.origin[commodity], np.zeros(len(commodity))
    legs = np.zeros((len(commodity), 0), np.int64)
    while len(commodity):
        path, line = graph.extend(legs, at)
        commodity, at = commodity[path], lines.destination[line]
        end, per_hour = graph.destination[commodity], tolls.per_hour[commodity]
        cost = cost[path] + tolls.on_line[line] + per_hour * hours[line]
        legs_left = graph.most_legs[commodity] - (legs.shape[1] + 1)
        bound = cost + cost_to_go[legs_left.clip(max=len(cost_to_go) - 1), at, end]
        if hours_to_go is not None:
            bound += per_hour * hours_to_go[legs_left.clip(max=len(hours_to_go) - 1), at, end]
        kept = np.flatnonzero(bound < limit[commodity])
        if legs.shape[1] == 0:
            # Where any DC may stand in, the DC at the freight's other end may not.
            kept = kept[~((at == end) & lines.any_stand_in[line])[kept]]
        kept = kept[np.lexsort((bound[kept], commodity[kept]))]
        legs = np.column_stack([legs[path[kept]], line[kept]])
        commodity, at, cost, bound = commodity[kept], at[kept], cost[kept], bound[kept]
        arrived = at == end[kept]
        finished.append(Routes(commodity[arrived], legs[arrived]))
        costs.append(cost[arrived])
        going = np.flatnonzero(~arrived)
        dropped = rank_in_group(commodity[going]) >= most_paths
        np.minimum.at(least, commodity[going[dropped]], bound[going[dropped]])
        going, complete = going[~dropped], complete and not dropped.any()
        commodity, at, legs = commodity[going], at[going], legs[going]
        cost = cost[going] + tolls.at_dc[at] + tolls.per_hour[commodity] * dc_hours[at]
    order = np.argsort(np.concatenate([part.demand for part in finished]), kind="stable")
    routes, cost = Routes.joined(finished), np.concatenate(costs)[order]
    new = instance.routes.positions_of(routes) < 0
    np.minimum.at(least, routes.demand[new], cost[new])
    return Found(routes.take(new), cost[new], least, complete)
