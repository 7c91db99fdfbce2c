"""The waits that set departures and opening hours force on a route, whatever its load.

A steady flow has no clock, so these waits are added to each route's hours. Without them it would
call a route punctual that always misses its connection.
"""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats, Ints, group_starts, matches, sum_by
from scenarios.model.case import Case
from scenarios.model.network import Lines
from scenarios.model.routes import Routes
from scenarios.model.times import DAY_MINUTES, whole_minutes


@dataclass(frozen=True, eq=False)
class SetWaits:
    """The times from which the waits on any route follow.

    Attributes
    ----------
    commodity, ready
        Each wave of the case's demands, with the minute of the day at which it is ready.
    opens, open_minutes, handling
        Each DC's working time, and the minutes for which it handles freight that travels on.
    """

    commodity: Ints
    ready: Ints
    opens: Ints
    open_minutes: Ints
    handling: Ints

    @staticmethod
    def of(case: Case, lines: Lines) -> "SetWaits | None":
        """Return the times of a case, or None if it has no such waits or plans them otherwise.

        A timetable plans them itself. Under `strict` they are left out, because they are means over
        the day's waves and should not have a day refused.
        """
        opens, length = np.array([(shift.opens, shift.length) for shift in case.dcs.shifts]).T
        has_times = (lines.departures >= 0).any() or (length < DAY_MINUTES).any()
        if case.settings.timetable.enabled or case.settings.strict or not has_times:
            return None
        waves = case.waves()
        commodity = np.repeat(np.arange(len(waves)), [len(minutes) for minutes in waves])
        ready = np.array([minute for minutes in waves for minute in minutes], np.int64)
        return SetWaits(commodity, ready, opens, length, whole_minutes(case.dcs.handling_hours))

    def hours(self, routes: Routes, lines: Lines, line_hours: Floats, commodities: int) -> Floats:
        """Return each route's mean wait over its waves. Rerouted freight has none, and gets 0."""
        first = group_starts(self.commodity, max(commodities, self.commodity.max(initial=0) + 1))
        route, wave = matches(first, routes.demand)
        minute, waited = self.ready[wave], np.zeros(len(wave), np.int64)
        travel = whole_minutes(line_hours)
        for leg, legs in enumerate(routes.legs[route].T):
            going = np.flatnonzero(legs >= 0)
            line, arrived = legs[going], minute[going]
            dc = lines.origin[line]
            work = self.handling[dc] * (leg > 0) * lines.needs_vehicles[line]
            leave = self._departure(lines.departures[line], dc, self._work_end(dc, arrived, work))
            waited[going] += leave - arrived - work
            minute[going] = leave + travel[line]
        waves = np.bincount(route, minlength=len(routes)).clip(1)
        return sum_by(route, waited / 60, len(routes)) / waves

    def _work_end(self, dc: Ints, minute: Ints, work: Ints) -> Ints:
        """Return when each piece of work ends at its DC, which pauses while it is closed."""
        length, into = self.open_minutes[dc], (minute - self.opens[dc]) % DAY_MINUTES
        done = np.minimum(into, length) + work
        days = (done - 1).clip(0) // length
        return np.maximum(minute, minute - into + days * (DAY_MINUTES - length) + done)

    def _departure(self, times: Ints, dc: Ints, minute: Ints) -> Ints:
        """Return each line's next set time, or else the first minute at which its DC is open."""
        into = (minute - self.opens[dc]) % DAY_MINUTES
        until_open = np.where(into > self.open_minutes[dc], DAY_MINUTES - into, 0)
        until_set = np.where(times >= 0, (times - minute[:, None]) % DAY_MINUTES, DAY_MINUTES)
        until_set = until_set.min(axis=1, initial=DAY_MINUTES)
        return minute + np.where(until_set < DAY_MINUTES, until_set, until_open)
