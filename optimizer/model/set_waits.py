"""The waits that set departures and opening hours force on a route, whatever its load.

A steady flow has no clock, so these waits are added to each route's hours. Without them it would
call a route punctual that always misses its connection.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optimizer.model.clock import wait_to_leave, work_end
from optimizer.model.timing import Releases
from scenarios.base.arrays import Floats, Ints, group_starts, matches, sum_by
from scenarios.model.case import Case
from scenarios.model.network import Lines
from scenarios.model.routes import Routes
from scenarios.model.times import DAY_MINUTES, whole_minutes


class Journeys(NamedTuple):
    """Each row is the journey of one `release` along one `route`, with its times in minutes.

    `leaves` has a column for each leg, and is -1 beyond the last. `waited` is the whole wait for
    set departures and opening hours.
    """

    route: Ints
    release: Ints
    leaves: Ints
    arrives: Ints
    waited: Ints


@dataclass(frozen=True, eq=False)
class SetWaits:
    """The times from which the waits on any route follow.

    Attributes
    ----------
    releases
        The waves in which the case's demands become ready.
    opens, open_minutes, handling
        Each DC's working time, and the minutes for which it handles freight that travels on.
    """

    releases: Releases
    opens: Ints
    open_minutes: Ints
    handling: Ints

    @staticmethod
    def of(case: Case, lines: Lines) -> "SetWaits | None":
        """Return the times of a case, or None if it has no such waits or plans them otherwise.

        A timetable plans them itself. Under `strict` they are left out, because they are means over
        the day's waves and should not have a day refused.
        """
        times = SetWaits.of_any(case)
        has_times = (lines.departures >= 0).any() or (times.open_minutes < DAY_MINUTES).any()
        if case.settings.timetable.enabled or case.settings.strict or not has_times:
            return None
        return times

    @staticmethod
    def of_any(case: Case) -> "SetWaits":
        """Return the times of a case, whether or not they force any wait."""
        opens, length = np.array([(shift.opens, shift.length) for shift in case.dcs.shifts]).T
        return SetWaits(Releases.of(case), opens, length, whole_minutes(case.dcs.handling_hours))

    def hours(self, routes: Routes, lines: Lines, line_hours: Floats, commodities: int) -> Floats:
        """Return each route's mean wait over its waves. Rerouted freight has none, and gets 0."""
        trips = self.journeys(routes, lines, line_hours, commodities)
        mean_hours = self.releases.share[trips.release] * trips.waited / 60
        return sum_by(trips.route, mean_hours, len(routes))

    def journeys(
        self, routes: Routes, lines: Lines, line_hours: Floats, commodities: int
    ) -> Journeys:
        """Return the earliest journey of each wave along each route of its commodity."""
        commodity = self.releases.commodity
        first = group_starts(commodity, max(commodities, commodity.max(initial=0) + 1))
        route, wave = matches(first, routes.demand)
        minute, waited = self.releases.ready[wave], np.zeros(len(wave), np.int64)
        travel, leaves = whole_minutes(line_hours), np.full(routes.legs[route].shape, -1)
        for leg, legs in enumerate(routes.legs[route].T):
            going = np.flatnonzero(legs >= 0)
            line, arrived = legs[going], minute[going]
            dc = lines.origin[line]
            work = self.handling[dc] * (leg > 0) * lines.needs_vehicles[line]
            shift = self.opens[dc], self.open_minutes[dc]
            ready = work_end(*shift, arrived, work)
            leave = ready + wait_to_leave(*shift, lines.departures[line], ready)
            leaves[going, leg] = leave
            waited[going] += leave - arrived - work
            minute[going] = leave + travel[line]
        return Journeys(route, wave, leaves, minute, waited)
