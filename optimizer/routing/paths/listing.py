"""This module lists the routes of an instance that cost less than a limit, for pricing."""

from dataclasses import dataclass

import numpy as np

from optimizer.costs.densities import WeightTolls
from optimizer.search.graph import Graph
from scenarios.base.arrays import Floats, Ints, rank_in_group
from scenarios.model.routes import Routes


@dataclass(frozen=True, eq=False)
class Tolls:
    """Tolls are the prices of a m³ on each line, at each DC, for an hour and for weight."""

    on_line: Floats
    at_dc: Floats
    per_hour: Floats
    for_weight: WeightTolls


class _CostToGo:
    """A lower bound on what a m³ of each commodity has still to pay, given its legs left.

    The least cost is concave in the density, so it lies above the chords between a few densities.
    """

    def __init__(self, graph: Graph, tolls: Tolls) -> None:
        knots, lines = np.append(0.0, tolls.for_weight.references), np.arange(len(tolls.on_line))
        for_weight = (tolls.for_weight.paid(lines, np.full(len(lines), knot)) for knot in knots)
        tables = [graph.to_go(tolls.on_line + paid, tolls.at_dc) for paid in for_weight]
        self._most_legs = max(map(len, tables)) - 1
        self._tables = np.array([[*t, *t[-1:] * (self._most_legs + 1 - len(t))] for t in tables])
        position = np.interp(graph.instance.commodities.kg_per_m3, knots, np.arange(len(knots)))
        self._knot, self._beyond = position.astype(np.int64), position % 1

    def of(self, commodity: Ints, legs_left: Ints, at: Ints, end: Ints) -> Floats:
        """Return the bound for paths of some commodities that are `at` a DC."""
        legs, knot = legs_left.clip(max=self._most_legs), self._knot[commodity]
        least = self._tables[knot, legs, at, end]
        rows = np.flatnonzero((self._beyond[commodity] > 0) & (least < np.inf))
        above = self._tables[knot[rows] + 1, legs[rows], at[rows], end[rows]]
        least[rows] += self._beyond[commodity[rows]] * (above - least[rows])
        return least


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
    cost_to_go, hours_to_go = _CostToGo(graph, tolls), None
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
        cost += tolls.for_weight.paid(line, instance.commodities.kg_per_m3[commodity])
        legs_left = graph.most_legs[commodity] - (legs.shape[1] + 1)
        bound = cost + cost_to_go.of(commodity, legs_left, at, end)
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
