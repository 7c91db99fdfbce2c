"""This module lists the routes that a sort plan allows, and rounds routes to a sort plan.

A day under a sort plan is an instance that has only those routes and may add none. Every solver of
a day therefore keeps to the sort plan without knowing of it.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from optimizer.costs.packing import route_rates
from optimizer.model.instance import Instance
from optimizer.model.sort_plan import SortPlan
from optimizer.search.graph import Graph
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.model.routes import Routes

Legs = tuple[int, ...]
Path = tuple[int, Legs]
"""A path is a commodity with the lines that it takes."""

# Two next DCs at every stop give very many long routes, so a commodity gets the shortest of them.
_MOST_ROUTES = 16


def under_sort_plan(instance: Instance, plan: SortPlan, demands: int | None = None) -> Instance:
    """Return the instance with only the routes that a sort plan allows under its response.

    Freight for which the plan has no rule gets one, which is the same whatever other freight there
    is. In a case that lists its routes, the first `demands` commodities keep to the list. The rest
    are freight whose route broke.
    """
    book = RuleBook(instance, demands)
    book.take_over(plan)
    routes = Routes.of((n, legs) for n in book.moving for legs in book.routes_or_new_rules(n))
    kept = instance.with_routes(routes).with_max_lines(0)
    return replace(kept, sort_plan=SortPlan.of_routes(routes, instance.sort_targets))


def rounded(instance: Instance, wanted: Iterable[Path], has_freight: Bools) -> SortPlan:
    """Return a sort plan that allows as many as it can of the `wanted` paths, the first ones first.

    A commodity that `has_freight` gets a route within `routes.max_lines`, even if that changes the
    routes of others.
    """
    book = RuleBook(instance)
    for commodity, legs in wanted:
        book.admit(commodity, legs)
    for commodity in book.moving:
        if has_freight[commodity]:
            book.make_way_for(commodity)
    return book.sort_plan()


def paths_by_volume(routes: Routes, flow: Floats) -> list[Path]:
    """Return the routes that carry any flow as paths, the busiest first."""
    used = np.argsort(-flow, kind="stable")[: np.count_nonzero(flow > 0)]
    return list(_paths(routes.take(used)))


def _paths(routes: Routes) -> Iterator[Path]:
    for commodity, legs in zip(routes.demand.tolist(), routes.legs.tolist(), strict=True):
        yield commodity, tuple(leg for leg in legs if leg >= 0)


def most_legs(graph: Graph) -> Ints:
    """Return each commodity's limit on legs, or those of its shortest route if they are more."""
    instance = graph.instance
    routes = instance.routes.take(instance.route_open)
    fewest = np.full(len(graph.origin), len(graph.transit))
    np.minimum.at(fewest, routes.demand, (routes.legs >= 0).sum(axis=1))
    return np.maximum(graph.most_legs, np.where(fewest < len(graph.transit), fewest, 0))


class RuleBook:
    """A rule book is a sort plan while it is being drawn up. It keeps within `routes.next_hops`.

    `moving` lists the commodities that are not suspended. `under_sort_plan` explains `demands`.
    """

    def __init__(self, instance: Instance, demands: int | None = None) -> None:
        assert instance.rules.next_hops is not None
        self._instance, self._hops = instance, instance.rules.next_hops
        self._graph = graph = Graph.of(instance)
        lines, count = instance.lines, len(instance.commodities)
        self._listed = 0 if instance.route_set.max_lines else count if demands is None else demands
        self._target, self._most_legs = instance.sort_targets.tolist(), most_legs(graph).tolist()
        self._origin, self._destination = graph.origin.tolist(), graph.destination.tolist()
        self._start, self._end = lines.origin.tolist(), lines.destination.tolist()
        self._is_road, self._any_stand_in = lines.needs_vehicles, lines.any_stand_in
        self._rules: dict[tuple[int, int], list[int]] = defaultdict(list)
        self._trees: dict[tuple[int, bool], dict[int, list[Legs]]] = {}
        self.moving: list[int] = np.flatnonzero(~instance.commodities.suspended).tolist()

    def take_over(self, plan: SortPlan) -> None:
        """Add the rules of a sort plan, except those whose line does not run."""
        for target, line in zip(plan.target.tolist(), plan.line.tolist(), strict=True):
            if self._graph.usable[line] and self._has_room(target, line):
                self._add(target, (line,))

    def sort_plan(self) -> SortPlan:
        """Return the rules so far."""
        rules = [(target, line) for (target, _), lines in self._rules.items() for line in lines]
        return SortPlan(*np.array(sorted(rules), np.int64).reshape(-1, 2).T)

    def admit(self, commodity: int, legs: Legs) -> bool:
        """Add a path's rules if its lines run and its cells have room, and say if they were."""
        target = self._target[commodity]
        fits = all(self._graph.usable[line] and self._has_room(target, line) for line in legs)
        if fits:
            self._add(target, legs)
        return fits

    def routes_of(self, commodity: int) -> list[Legs]:
        """Return the routes that the rules give a commodity.

        A route may pass the limit on legs only if the commodity has no other.
        """
        if commodity >= self._listed:
            return self._followed(commodity)
        target = self._target[commodity]
        return [
            legs
            for legs in self._offered[commodity]
            if all(line in self._rules[target, self._start[line]] for line in legs)
        ]

    def routes_or_new_rules(self, commodity: int) -> list[Legs]:
        """Return a commodity's routes. If it has none, first add rules to cells that have room."""
        if routes := self.routes_of(commodity):
            return routes
        listed = commodity < self._listed
        ways = self._offered[commodity] if listed else self.way_by_rules(commodity)
        admitted = any(self.admit(commodity, legs) for legs in ways)
        return self.routes_of(commodity) if admitted else []

    def make_way_for(self, commodity: int) -> None:
        """Give a commodity a route within its limit on legs, replacing other rules if need be.

        The new rules lead to the destination in the fewest legs, so no other route grows longer.
        """
        routes, listed = self.routes_of(commodity), commodity < self._listed
        if routes and (listed or len(routes[0]) <= self._most_legs[commodity]):
            return
        if any(self.admit(commodity, legs) for legs in self._offered[commodity]) or listed:
            return
        routes = self.routes_or_new_rules(commodity)
        if routes and len(routes[0]) <= self._most_legs[commodity]:
            return
        target = self._target[commodity]
        for legs in self._way(commodity, obeys=False):
            for line in legs:
                if not self._has_room(target, line):
                    cell = self._rules[target, self._start[line]]
                    cell.remove([rule for rule in cell if self._is_road[rule]][-1])
            self._add(target, legs)

    def way_by_rules(self, commodity: int) -> list[Legs]:
        """Return the way with the fewest legs that breaks no rule, in a list that may be empty."""
        return self._way(commodity, obeys=True)

    def _has_room(self, target: int, line: int) -> bool:
        cell = self._rules[target, self._start[line]]
        if line in cell or not self._is_road[line]:
            return True
        return sum(1 for rule in cell if self._is_road[rule]) < self._hops

    def _add(self, target: int, legs: Legs) -> None:
        for line in legs:
            if line not in (cell := self._rules[target, self._start[line]]):
                cell.append(line)

    @cached_property
    def _offered(self) -> dict[int, list[Legs]]:
        """Return each commodity's open routes in the instance, the cheapest first."""
        instance, offered = self._instance, defaultdict(list)
        late_prices = instance.late_prices[instance.routes.demand]
        rate = route_rates(instance) + late_prices * instance.hours_late_alone.clip(0)
        order = np.argsort(rate, kind="stable")
        for commodity, legs in _paths(instance.routes.take(order[instance.route_open[order]])):
            offered[commodity].append(legs)
        return offered

    def _followed(self, commodity: int) -> list[Legs]:
        """Return the routes that follow the rules from a commodity's origin, the shortest first."""
        target, destination = self._target[commodity], self._destination[commodity]
        found: list[Legs] = []
        growing: list[tuple[Legs, Legs]] = [((self._origin[commodity],), ())]
        while growing and not (found and len(growing[0][1]) >= self._most_legs[commodity]):
            paths, growing = growing[: 4 * _MOST_ROUTES], []
            for stops, legs in paths:
                for line in self._rules[target, stops[-1]]:
                    stop = self._end[line]
                    if stop != destination:
                        if self._graph.transit[stop] and stop not in stops:
                            growing.append(((*stops, stop), (*legs, line)))
                    elif self._is_a_route((*legs, line)):
                        found.append((*legs, line))
        return found[:_MOST_ROUTES]

    def _is_a_route(self, legs: Legs) -> bool:
        """Return whether legs form a route.

        Where any DC may stand in, the DC at the other end may not, so a lone handover is no route.
        """
        return len(legs) > 1 or not self._any_stand_in[legs[0]]

    def _way(self, commodity: int, obeys: bool) -> list[Legs]:
        key = self._target[commodity], obeys
        if key not in self._trees:
            self._trees[key] = self._tree(key[0], self._destination[commodity], obeys)
        ways = self._trees[key].get(self._origin[commodity], [])
        return [legs for legs in ways if self._is_a_route(legs)][:1]

    def _tree(self, target: int, destination: int, obeys: bool) -> dict[int, list[Legs]]:
        """Return each DC's way to a destination in the fewest legs, and then the fewest hours.

        If it `obeys`, a cell that has rules for roads takes no other road. A DC whose best way is
        no route for its own freight also gets its second best.
        """
        ways: dict[int, list[Legs]] = defaultdict(list)
        hours = self._instance.network.line_hours[0]
        heap: list[tuple[int, float, int, Legs]] = [(0, 0.0, destination, ())]
        while heap:
            count, so_far, dc, legs = heapq.heappop(heap)
            if legs:
                if dc == destination or any(map(self._is_a_route, ways[dc])):
                    continue
                if dc in [self._end[line] for line in legs]:
                    continue
                ways[dc].append(legs)
                if len(ways[dc]) > 1 or not self._graph.transit[dc]:
                    continue
            for line in self._entering[dc]:
                cell = self._rules[target, self._start[line]] if obeys else []
                is_free = not (self._is_road[line] and any(self._is_road[rule] for rule in cell))
                if is_free or line in cell:
                    heapq.heappush(
                        heap, (count + 1, so_far + hours[line], self._start[line], (line, *legs))
                    )
        return ways

    @cached_property
    def _entering(self) -> dict[int, list[int]]:
        entering = defaultdict(list)
        for line in self._graph.leaving.tolist():
            entering[self._end[line]].append(line)
        return entering
