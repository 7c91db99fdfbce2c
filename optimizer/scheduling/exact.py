"""The time-expanded MILP of a small day's timetable.

No departure gains by leaving later than its last freight allows. So the only times needed are those
at which some freight becomes ready for a line: when it is released, or off another such departure.
A column is the m³ of one release that take one of those times on one leg of one route.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.mip.model import Limits, Model, solve
from optimizer.model.commitments import by_day
from optimizer.model.effort import Solver
from optimizer.model.instance import Instance
from optimizer.model.loads import Load, measures
from optimizer.model.plans import TOLERANCE_M3, Dispatches, Itineraries, LoadPlan
from optimizer.scheduling.tables import has_slots, usable_routes
from scenarios.base.arrays import Floats, Ints, sum_by
from scenarios.model.times import DAY_MINUTES, first_departure

_DUST_M3 = 1e-7


class _Journey(NamedTuple):
    """A release on one of its routes, and the latest minute at which it may leave on each line."""

    release: int
    route: int
    lines: list[int]
    latest: list[int]


def exact_timetable(
    instance: Instance,
    start: LoadPlan,
    solver: Solver,
    limits: Limits,
    most_columns: int,
) -> tuple[Dispatches, Itineraries] | None:
    """Return the best timetable that ships what `start` does, with no more of any release late.

    Return None where docks or sorters are limited, or if the model would pass `most_columns`.
    """
    if has_slots(instance).any() or not 0 < len(start.itineraries.m3) <= most_columns:
        return None
    expanded = _TimeExpanded(instance, start)
    if not expanded.find_times(most_columns):
        return None
    return expanded.solve(solver, limits)


class _TimeExpanded:
    """The departures that a day could have, and the model that chooses among them."""

    def __init__(self, instance: Instance, start: LoadPlan) -> None:
        assert instance.timing is not None
        self.instance, self.timing, self.start = instance, instance.timing, start
        parts, count = start.itineraries, len(self.timing.releases.ready)
        self.going = sum_by(parts.release, parts.m3, count)
        self.most_late = sum_by(parts.release, parts.m3 * (start.late_minutes > 0), count)
        self.journeys = list(self._journeys(int(start.late_minutes.max())))
        self.times: dict[int, set[int]] = defaultdict(set)
        self.columns: list[tuple[int, int, int]] = []

    def find_times(self, most_columns: int) -> bool:
        """List the columns (journey, leg, minute) until they call for no new time.

        Return False if there are more than `most_columns`.
        """
        while True:
            before, self.columns = len(self.columns), []
            for number, journey in enumerate(self.journeys):
                ready = [int(self.timing.releases.ready[journey.release])]
                for leg, (line, latest) in enumerate(zip(*journey[2:], strict=True)):
                    first = {self._first_leaving(line, minute) for minute in ready}
                    self.times[line] |= {minute for minute in first if minute <= latest}
                    soonest = min(first, default=latest + 1)
                    times = sorted(time for time in self.times[line] if soonest <= time <= latest)
                    self.columns += [(number, leg, minute) for minute in times]
                    ready = [self._cleared(line, minute) for minute in times]
                if len(self.columns) > most_columns:
                    return False
            if len(self.columns) == before:
                return True

    def solve(self, solver: Solver, limits: Limits) -> tuple[Dispatches, Itineraries] | None:
        """Solve the MILP on the columns, and return its timetable if it finds one."""
        journey, leg, leave = np.array(self.columns).T
        line = np.array([self.journeys[number].lines[n] for number, n, _ in self.columns])
        keys, taken = np.unique(np.column_stack([line, leave]), axis=0, return_inverse=True)
        model, taken = Model(), taken.ravel()
        m3 = model.variables(len(line))
        self._connections(model, m3)
        self._releases(model, m3, journey, leg, line, leave)
        self._limits(model, m3, leg, line)
        density = self.instance.route_kg_per_m3[[self.journeys[n].route for n in journey]]
        ltl = self._cover(model, m3, density, taken, keys[:, 0])
        values = solve(model, solver, limits).values
        if values is None:
            return None
        itineraries = self._itineraries(values[m3], taken)
        return self._timetable(keys, itineraries, values[ltl])

    def _journeys(self, most_minutes_late: int) -> Iterator[_Journey]:
        """Yield each release on each route by which it could arrive in time.

        Late freight may take a day longer than any did at the start, which is ample to share a
        vehicle.
        """
        instance, timing, first = self.instance, self.timing, self.instance.incidence.first_route
        had_flow = self.start.flow > 0
        is_open = had_flow if timing.keeps_routes else usable_routes(instance, had_flow)
        for release in np.flatnonzero(self.going).tolist():
            commodity = timing.releases.commodity[release]
            grace = (most_minutes_late + DAY_MINUTES) * (self.most_late[release] > 0)
            for route in range(first[commodity], first[commodity + 1]):
                lines = [line for line in instance.routes.legs[route].tolist() if line >= 0]
                minutes = timing.travel[lines] + timing.handling[lines]
                minutes[-1] = timing.travel[lines[-1]]
                latest = timing.releases.due[release] + grace - minutes[::-1].cumsum()[::-1]
                if is_open[route] and latest[0] >= timing.releases.ready[release]:
                    yield _Journey(release, route, lines, latest.tolist())

    def _first_leaving(self, line: int, minute: int) -> int:
        lines = self.instance.lines
        if times := lines.times_of_day(line):
            return first_departure(minute, times)
        return self.instance.dcs.shifts[lines.origin[line]].first_open(minute)

    def _cleared(self, line: int, leave: int) -> int:
        end, timing = self.instance.lines.destination[line], self.timing
        arrives = leave + int(timing.travel[line])
        return self.instance.dcs.shifts[end].after(arrives, int(timing.handling[line]))

    def _by_leg(self) -> Iterator[tuple[_Journey, list[list[int]]]]:
        """Yield each journey with its columns, leg by leg in order of time."""
        columns: list[list[list[int]]] = [[[] for _ in journey.lines] for journey in self.journeys]
        for column, (number, leg, _) in enumerate(self.columns):
            columns[number][leg].append(column)
        return zip(self.journeys, columns, strict=True)

    def _connections(self, model: Model, m3: Ints) -> None:
        """Require that freight leaves a stop only after it has come, and that all of it leaves."""
        for journey, legs in self._by_leg():
            for line, (feeders, onward) in zip(journey.lines, pairwise(legs), strict=False):
                there = np.array([self._cleared(line, self.columns[n][2]) for n in feeders])
                for count, column in enumerate(onward, 1):
                    come = m3[feeders][there <= self.columns[column][2]]
                    model.rows(1, (0, m3[onward[:count]], 1), (0, come, -1), upper=0)
                model.rows(1, (0, m3[onward], 1), (0, m3[feeders], -1), lower=0, upper=0)

    def _releases(
        self, model: Model, m3: Ints, journey: Ints, leg: Ints, line: Ints, leave: Ints
    ) -> None:
        """Require each release to leave in full, and charge for its lateness."""
        release, route, length = np.array([(*j[:2], len(j.lines)) for j in self.journeys])[
            journey
        ].T
        count, first, flow = len(self.going), leg == 0, self.start.flow
        model.rows(count, (release[first], m3[first], 1), lower=self.going, upper=self.going)
        model.minimise(m3[first], self.instance.route_price[route[first]])
        if self.timing.keeps_routes:
            model.rows(len(flow), (route[first], m3[first], 1), lower=flow, upper=flow)
        minutes = leave + self.timing.travel[line] - self.timing.releases.due[release]
        late = (leg == length - 1) & (minutes > 0)
        model.rows(count, (release[late], m3[late], 1), upper=self.most_late)
        prices = self.instance.late_prices[self.timing.releases.commodity[release[late]]]
        model.minimise(m3[late], prices * minutes[late] / 60)

    def _limits(self, model: Model, m3: Ints, leg: Ints, line: Ints) -> None:
        """Limit the volume at DCs and on lines, and charge for a new line's shortfall."""
        instance, passing = self.instance, leg > 0
        room = self._room(instance.network.transit_capacity_m3, self.timing.earlier.transit_m3)
        model.rows(len(room), (instance.lines.origin[line[passing]], m3[passing], 1), upper=room)
        room = self._room(instance.lines.max_m3, self.timing.earlier.line_m3)
        model.rows(len(room), (line, m3, 1), upper=room)
        each = np.arange(len(instance.lines))
        shortfall = model.variables(len(each))
        model.rows(len(each), (line, m3, 1), (each, shortfall, 1), lower=instance.least_volume)
        model.minimise(shortfall, instance.slack_prices.shortfall)

    def _cover(self, model: Model, m3: Ints, density: Floats, taken: Ints, lines: Ints) -> Ints:
        """Require each departure's vehicles to hold its freight, and return its LTL's variable."""
        instance, vehicles, each = self.instance, self.instance.vehicles, np.arange(len(lines))
        row, kind = np.nonzero(instance.lines.modes[lines, :-1])
        counted, room_m3 = measures(vehicles, density)
        most_trucks = np.ceil(self.going.sum() / room_m3[-1, kind])
        trucks = model.variables(len(row), most_trucks, integer=True)
        ltl = model.variables(len(lines), np.where(instance.lines.modes[lines, -1], np.inf, 0))
        for shares, in_trucks in zip(counted, room_m3, strict=True):
            room = (row, trucks, -in_trucks[kind]), (each, ltl, -1)
            model.rows(len(lines), (taken, m3, shares), *room, upper=0)
        limit = instance.rates.ltl_max_m3
        model.rows(len(limit), (lines, ltl, 1), upper=self._room(limit, self.timing.earlier.ltl_m3))
        model.minimise(trucks, instance.rates.prices[lines[row], kind])
        model.minimise(ltl, instance.rates.prices[lines, -1])
        return ltl

    def _room(self, limit: Floats, earlier: Floats) -> Floats:
        """Return the least that earlier timetables leave of a daily limit on any day."""
        days = self.timing.earlier.last_minute // DAY_MINUTES + 1
        return (limit - by_day(earlier, len(limit), days).max(axis=1)).clip(0)

    def _itineraries(self, m3: Floats, taken: Ints) -> Itineraries:
        """Turn the m³ of each column into itineraries, first in and first out at each stop."""
        rows, volumes, width = [], [], self.instance.routes.legs.shape[1]
        for journey, legs in self._by_leg():
            if not all(legs):
                continue
            totals = [np.cumsum(m3[columns]) for columns in legs]
            cuts = np.unique([0.0, *np.minimum(np.concatenate(totals), min(t[-1] for t in totals))])
            for low, high in pairwise(cuts.tolist()):
                if high - low > _DUST_M3:
                    at = [np.searchsorted(total, (low + high) / 2) for total in totals]
                    chosen = [taken[columns[n]] for columns, n in zip(legs, at, strict=True)]
                    rows.append([*journey[:2], *chosen, *[-1] * (width - len(chosen))])
                    volumes.append(high - low)
        table = np.array(rows, np.int64).reshape(-1, 2 + width)
        return Itineraries(table[:, 0], table[:, 1], np.array(volumes), table[:, 2:])

    def _timetable(
        self, keys: Ints, itineraries: Itineraries, ltl_m3: Floats
    ) -> tuple[Dispatches, Itineraries]:
        """Return the departures that freight takes, each with its cheapest vehicles."""
        load = Load.of_itineraries(self.instance, self.timing.releases, keys[:, 0], itineraries)
        used = np.flatnonzero(load.m3)
        renumbered = np.full(len(keys) + 1, -1)
        renumbered[used] = np.arange(len(used))
        line, leave = keys[used].T
        most_ltl = np.where(ltl_m3[used] > TOLERANCE_M3 / 10, ltl_m3[used], 0.0)
        vehicles = LineTariffs.of(self.instance).book(load.take(load.m3 > 0), most_ltl)
        arrives = leave + self.timing.travel[line]
        departures = Dispatches(line, leave, leave, arrives, arrives, *vehicles)
        return departures, replace(itineraries, taken=renumbered[itineraries.taken])
