"""The freight of a day as the bound sees it, with the most that each release can be charged."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optimizer.bounds.timetable.clock import Clock
from optimizer.mip.relaxed import solve_relaxed
from optimizer.model.instance import Instance
from optimizer.runtime.errors import SolverError
from optimizer.search.graph import Graph
from scenarios.base.arrays import Bools, Floats, Ints, group_starts, matches, rank_in_group
from scenarios.model.routes import Routes

# Where a DC or a line is full, freight can be worth more than it costs to send alone.
_CEILING_FACTOR = 1.5


class Freight(NamedTuple):
    """The releases that have some volume.

    The `ceiling` is the most that the bound charges for a m³. Any figure up to the penalty for
    leaving it behind is valid. Itineraries that cost more than it need not be looked at. `alone`
    is what a m³ costs on a good route if it shares no vehicle. `late_price` is the penalty for a
    m³ that is one minute late.
    """

    commodity: Ints
    m3: Floats
    origin: Ints
    destination: Ints
    ready: Ints
    due: Ints
    kg_per_m3: Floats
    late_price: Floats
    ceiling: Floats
    alone: Floats


@dataclass(frozen=True, eq=False)
class Day:
    """The parts of a day's instance that the bound reads.

    `tolls` are the steady flow's prices for a m³ of each of the `daily_limits`. They are only a
    guess to start from.
    """

    instance: Instance
    graph: Graph
    clock: Clock
    freight: Freight
    tolls: Floats

    @staticmethod
    def of(instance: Instance, volumes: Floats) -> "Day":
        """Return the day of an instance that has a timetable."""
        assert instance.timing is not None
        graph, releases = _graph(instance), instance.timing.releases
        m3 = releases.share * instance.unsuspended(volumes)[releases.commodity]
        origin, end = graph.origin[releases.commodity], graph.destination[releases.commodity]
        unserved = np.full(len(m3), float(instance.slack_prices.unserved))
        columns = (
            releases.commodity,
            m3,
            origin,
            end,
            releases.ready,
            releases.due,
            instance.commodities.kg_per_m3[releases.commodity],
            instance.late_prices[releases.commodity] / 60,
            unserved,
            unserved,
        )
        freight = Freight(*(column[(m3 > 0) & (origin != end)] for column in columns))
        day = Day(instance, graph, Clock.of(instance), freight, _tolls(instance, volumes))
        alone, with_tolls = day._cost_alone()
        ceiling = np.minimum(freight.ceiling, _CEILING_FACTOR * with_tolls)
        freight = freight._replace(ceiling=ceiling, alone=np.minimum(alone, ceiling))
        return replace(day, freight=freight)

    @property
    def modes(self) -> Bools:
        """Return the modes that each line can use, as lines × modes."""
        modes = self.instance.lines.modes.copy()
        modes[:, -1] &= self.instance.rates.ltl_max_m3 > 0
        return modes

    def _cost_alone(self) -> Floats:
        """Return what a m³ of each release costs on a good route alone, without and with tolls."""
        instance, clock, freight = self.instance, self.clock, self.freight
        routes = instance.routes.take(instance.route_open)
        count, dcs = len(instance.commodities), instance.dcs
        if instance.route_set.max_lines:
            routes = Routes.joined([routes, _quickest_routes(self.graph, clock.least_minutes)])
        release, route = matches(group_starts(routes.demand, count), freight.commodity)
        there, delivered = freight.ready[release], freight.ready[release]
        (cost, tolls), room = (
            np.zeros((2, len(release))),
            instance.vehicles.room_m3(freight.kg_per_m3),
        )
        prices = np.where(self.modes, instance.rates.prices, np.inf)
        at_dc, on_line = self.tolls[: len(dcs)], self.tolls[len(dcs) :].reshape(2, -1).sum(axis=0)
        for position, legs in enumerate(routes.legs.T):
            going = np.flatnonzero(legs[route] >= 0)
            line, m3 = legs[route[going]], freight.m3[release[going], None]
            by_truck = prices[line, :-1] * np.ceil(m3 / room[release[going]]) / m3
            cost[going] += np.minimum(by_truck.min(axis=1, initial=np.inf), prices[line, -1])
            cost[going] += instance.network.line_price[line]
            cost[going] += dcs.cost_per_m3[instance.lines.origin[line]] * (position > 0)
            tolls[going] += on_line[line] + at_dc[instance.lines.origin[line]] * (position > 0)
            leave = clock.first_leaving(line, there[going])
            there[going], delivered[going] = clock.cleared(line, leave), leave + clock.driving[line]
        cost += freight.late_price[release] * (delivered - freight.due[release]).clip(0)
        least = np.full((len(freight.m3), 2), np.inf)
        np.minimum.at(least, release, np.column_stack([cost, cost + tolls]))
        return least.T


def daily_limits(instance: Instance) -> Floats:
    """Return the m³ that each DC may pass on, each line may carry, and each may send by LTL."""
    limits = instance.network.transit_capacity_m3, instance.lines.max_m3, instance.rates.ltl_max_m3
    return np.concatenate(limits)


def _tolls(instance: Instance, volumes: Floats) -> Floats:
    """Return the dual prices of the daily limits in the steady flow's LP, or 0 if it fails."""
    limits = daily_limits(instance)
    if not ((limits > 0) & (limits < volumes.sum())).any():
        return np.zeros(len(limits))
    try:
        duals = solve_relaxed(instance.without_fleets(), volumes).duals
    except SolverError:
        return np.zeros(len(limits))
    for_room = duals.on_line - instance.network.line_price - duals.of_capacity[len(instance.dcs) :]
    on_ltl = (for_room - instance.rates.prices[:, -1]) * (instance.rates.ltl_max_m3 > 0)
    tolls = np.append(duals.of_capacity, on_ltl * instance.lines.modes[:, -1])
    return tolls.clip(0, instance.slack_prices.unserved)


def _quickest_routes(graph: Graph, minutes: Floats) -> Routes:
    """Return the route of the fewest `minutes` for each commodity that has a route."""
    to_go = np.array(graph.to_go(minutes, np.zeros(len(graph.transit))))
    legs = np.full((len(graph.origin), graph.most_legs.max(initial=1)), -1)
    at, going = graph.origin.copy(), np.flatnonzero(graph.origin != graph.destination)
    for position in range(legs.shape[1]):
        row, arc = matches(graph.first, at[going])
        commodity, line = going[row], graph.leaving[arc]
        left = (graph.most_legs[commodity] - position - 1).clip(max=len(to_go) - 1)
        stop = graph.lines.destination[line]
        total = minutes[line] + to_go[left, stop, graph.destination[commodity]]
        order = np.lexsort((total, commodity))
        best = order[(rank_in_group(commodity[order]) == 0) & np.isfinite(total[order])]
        going = commodity[best]
        legs[going, position], at[going] = line[best], stop[best]
        going = going[at[going] != graph.destination[going]]
    found = np.flatnonzero((at == graph.destination) & (legs[:, 0] >= 0))
    return Routes(found, legs[found])


def _graph(instance: Instance) -> Graph:
    """Return the instance's graph, widened to hold any open route on offer."""
    graph, routes = Graph.of(instance), instance.routes.take(instance.route_open)
    usable, most_legs = graph.usable.copy(), graph.most_legs.copy()
    usable[routes.legs[routes.legs >= 0]] = True
    np.maximum.at(most_legs, routes.demand, (routes.legs >= 0).sum(axis=1))
    return replace(graph, usable=usable, most_legs=most_legs.clip(1))
