"""A load plan as requests for vehicles: how much leaves on which line, and when it may leave."""

from dataclasses import dataclass, replace

import numpy as np

from optimizer.fleet.hours import LineHours, keeps_hours
from optimizer.fleet.postponing import leeway
from optimizer.model.commitments import by_day
from optimizer.model.empty_moves import NO_EMPTY_MOVES, EmptyMoves, EmptyRoads, surplus_of
from optimizer.model.instance import Instance
from optimizer.model.loads import Load, Needs
from optimizer.model.plans import LoadPlan
from scenarios.base.arrays import Floats, Ints, sum_by
from scenarios.model.times import DAY_MINUTES


@dataclass(frozen=True, eq=False)
class Booking:
    """The vehicles that are booked for each request. `trucks` is requests × types."""

    trucks: Ints
    ltl_m3: Floats

    def as_trips(self) -> Ints:
        """Return a row (request, type, minutes of delay, trucks) for each type, with no delay."""
        request, kind = np.nonzero(self.trucks)
        return np.column_stack([request, kind, 0 * kind, self.trucks[request, kind]])


@dataclass(frozen=True, eq=False)
class Requests:
    """The request for vehicles that each dispatch of a load plan makes.

    Attributes
    ----------
    m3, needs
        The volume of each request, and the conditions that its vehicles must meet.
    truck_m3, late_price
        About how much of a request's freight one truck of each type holds, and the mean price of a
        m³·h of its lateness.
    first, due
        The first minute at which a request's trucks may start, and the last that is on time.
    loading, minutes, back_at
        A truck leaves `loading` minutes after its start. It is free again `minutes` after its
        start, at the DC `back_at`.
    hours
        The hours of the requests whose lines cannot leave at every minute.
    most_vehicles
        The number of vehicles for which docks are reserved.
    ltl_spare
        The LTL that each line could still take on any day.
    """

    line: Ints
    origin: Ints
    back_at: Ints
    m3: Floats
    needs: Needs
    truck_m3: Floats
    late_price: Floats
    first: Ints
    due: Ints
    loading: Ints
    minutes: Ints
    hours: dict[int, LineHours]
    most_vehicles: Floats
    ltl_spare: Floats
    booked: Booking

    @staticmethod
    def of(instance: Instance, plan: LoadPlan) -> "Requests":
        """Return the requests of a load plan's dispatches. A timetable keeps its times."""
        fleets, lines, timing = instance.fleets, instance.lines, instance.timing
        assert fleets is not None
        at_dock = fleets.dock_minutes * np.isfinite(instance.dcs.docks)
        ltl_room = instance.rates.ltl_max_m3 * lines.modes[:, -1]
        leaving, line = plan.dispatches, plan.dispatches.line
        load, booked = Load.of_plan(instance, plan), Booking(leaving.trucks, leaving.ltl_m3)
        origin, end = lines.origin[line], lines.destination[line]
        if not plan.timed or timing is None:
            first, due = steady_windows(instance, plan.flow)
            travel, loading, most = fleets.travel, at_dock[origin], np.full(len(line), np.inf)
            unloading = at_dock[end]
        else:
            first = due = leaving.load_at
            travel, loading = timing.travel[line], leaving.leave - leaving.load_at
            unloading = leaving.unload_at - leaving.leave - travel + at_dock[end]
            docked = at_dock[origin] + at_dock[end] > 0
            most = np.where(docked, leaving.trucks.sum(axis=1) + (leaving.ltl_m3 > 0), np.inf)
            days = timing.earlier.last_minute // DAY_MINUTES + 1
            ltl_room = ltl_room - by_day(timing.earlier.ltl_m3, len(lines), days).max(axis=1)
        restricted = np.flatnonzero(keeps_hours(instance)[line] & fleets.limited[origin])
        requests = Requests(
            line=line,
            origin=origin,
            back_at=end if fleets.roam else origin,
            m3=load.m3,
            needs=Needs.of(load, instance.vehicles),
            truck_m3=instance.vehicles.room_m3(load.kg_per_m3),
            late_price=_mean_late_prices(instance, plan, load.m3),
            first=first,
            due=due,
            loading=loading,
            minutes=(loading + unloading + travel * (1 if fleets.roam else 2)).clip(1),
            hours={n: LineHours.of(instance, line[n]) for n in restricted.tolist()},
            most_vehicles=most,
            ltl_spare=(ltl_room - sum_by(line, booked.ltl_m3, len(lines))).clip(0),
            booked=booked,
        )
        return requests if plan.timed else requests.within(first, due)

    @property
    def last(self) -> Ints:
        """Return the last minute at which each request's trucks are planned to start.

        It is less than a day after the first, since the next day needs the trucks then.
        """
        return np.minimum(self.due, self.first + DAY_MINUTES - 1)

    def within(self, ready: Ints, due: Ints) -> "Requests":
        """Return the requests for freight that is `ready` and `due` to leave at those minutes."""
        first = ready.copy()
        for n, hours in self.hours.items():
            first[n] = hours.first_start(ready[n], self.loading[n])
        return replace(self, first=first, due=np.maximum(first, due))

    def with_leeway(self, instance: Instance, plan: LoadPlan) -> "Requests":
        """Return the requests of a timetable whose dispatches may move and take other docks.

        No more trucks than a DC has can leave together, so a larger dispatch is quicker at docks.
        """
        fleets, timing, leaving = instance.fleets, instance.timing, plan.dispatches
        assert fleets is not None and timing is not None
        owned = sum_by(fleets.supply[:, 0], fleets.supply[:, 3], len(instance.dcs)).clip(1)
        together = np.where(fleets.limited & (not fleets.roam), owned, np.inf)[self.origin]
        vehicles, saved = leaving.trucks.sum(axis=1), []
        for dcs in (self.origin, instance.lines.destination[self.line]):
            turns = np.ceil([vehicles, np.minimum(vehicles, together)] / instance.dcs.docks[dcs])
            saved.append((timing.dock_minutes * (turns[0] - turns[1])).astype(np.int64))
        saved[0] *= (instance.lines.departures[self.line] < 0).all(axis=1)
        return replace(
            self,
            due=self.first + leeway(instance, plan) + saved[0] + saved[1],
            loading=self.loading - saved[0],
            minutes=self.minutes - saved[0],
            most_vehicles=np.full(len(self.line), np.inf),
        )

    def start_from(self, request: int, minute: int) -> int:
        """Return the first time from `minute` on at which a request's trucks may start."""
        if minute <= self.first[request]:
            return int(self.first[request])
        hours = self.hours.get(request)
        return minute if hours is None else int(hours.first_start(minute, self.loading[request]))

    def empty_moves(self, instance: Instance, trucks: Ints) -> EmptyMoves:
        """Return the empty moves that those trucks and the trips of earlier days call for."""
        assert instance.fleets is not None
        if not instance.roams:
            return NO_EMPTY_MOVES
        surplus = surplus_of(self.origin, self.back_at, trucks, len(instance.dcs))
        return EmptyRoads.of(instance).moves(surplus + instance.fleets.gained)


def _mean_late_prices(instance: Instance, plan: LoadPlan, m3: Floats) -> Floats:
    """Return the mean late price of each dispatch's `m3`, or the case's price if it is empty."""
    parts, usual = plan.itineraries, instance.rules.prices.late
    above = (
        instance.commodities.late_prices_or(usual)[plan.releases.commodity[parts.release]] - usual
    )
    return usual + replace(parts, m3=parts.m3 * above).carried(len(m3)) / m3.clip(1e-12)


def steady_windows(instance: Instance, flow: Floats) -> tuple[Ints, Ints]:
    """Return when each line's freight is there on average, and when its most urgent must leave.

    A route's spare time is shared equally among those of its lines that depend on a fleet.
    """
    fleets, lines = instance.fleets, instance.lines
    assert fleets is not None
    used = np.flatnonzero(flow > 0)
    routes = instance.routes.take(used)
    steps = instance.network.line_hours[0] + instance.dcs.handling_hours[lines.destination]
    hours = np.append(steps, 0.0)[routes.legs]
    there = fleets.mean_release(routes.demand)[:, None] + 60 * (hours.cumsum(axis=1) - hours)
    margin = fleets.travel / 60 - instance.network.line_hours[0]
    slow = instance.route_set.hours[used] + routes.total(margin).clip(0)
    spare = 60 * (instance.commodities.promised_hours[routes.demand] - slow).clip(0)
    spare /= routes.total(1.0 * fleets.limited[lines.origin] * lines.needs_vehicles).clip(1)
    route, leg = np.nonzero(routes.legs >= 0)
    line, m3, there = routes.legs[route, leg], flow[used][route], there[route, leg]
    first = sum_by(line, m3 * there, len(lines)) / sum_by(line, m3, len(lines)).clip(1e-12)
    due = np.full(len(lines), float(np.iinfo(np.int32).max))
    np.minimum.at(due, line, there + spare[route])
    return first.round().astype(np.int64), due.round().astype(np.int64)
