"""The soonest that freight can pass along each line, under the rules that every timetable keeps."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.clock import wait_to_leave, work_end
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints
from scenarios.model.times import DAY_MINUTES

NEVER = 2**30
"""No route ends as late as this minute, since a trip or a stop counts for 16 years at most."""
_LONGEST = NEVER // 128


@dataclass(frozen=True, eq=False)
class _DailyMinutes:
    """Minutes that depend on the line and the time of day. Like lines share a row of `table`."""

    table: Ints
    row: Ints

    def at(self, line: Ints, minute: Ints) -> Ints:
        """Return the minutes on each line at each time."""
        return self.table[self.row[line], minute % DAY_MINUTES]


@dataclass(frozen=True, eq=False)
class Clock:
    """The times of an empty network, in which nothing queues for a dock or a sorter.

    No method returns an earlier time for a later argument, which the bound relies on.

    Attributes
    ----------
    loading
        The minutes that one vehicle holds a dock before it leaves.
    driving
        The minutes from leaving until one vehicle is unloaded.
    handling
        The minutes of work at the far end, for freight that travels on.
    """

    loading: Ints
    driving: Ints
    handling: Ints
    _until_departure: _DailyMinutes
    _since_departure: _DailyMinutes
    _until_handled: _DailyMinutes

    @staticmethod
    def of(instance: Instance) -> "Clock":
        """Return the clock of an instance that has a timetable."""
        lines, timing, shifts = instance.lines, instance.timing, instance.dcs.shifts
        assert timing is not None
        travel, handling = (np.minimum(t, _LONGEST) for t in (timing.travel, timing.handling))
        hours = np.array([(shift.opens, shift.length) for shift in shifts], np.int64)
        starts, start_row = _distinct_rows(hours[lines.origin], lines.departures)
        ends, end_row = _distinct_rows(hours[lines.destination], handling)
        day = np.arange(DAY_MINUTES)
        until = np.array([wait_to_leave(row[0], row[1], row[2:], day) for row in starts])
        handled = np.array(
            [work_end(opens, length, day, work) - day for opens, length, work in ends]
        )
        minutes = np.arange(2 * DAY_MINUTES)
        latest = np.maximum.accumulate(np.where(np.tile(until, 2) == 0, minutes, 0), axis=1)
        at_dock = timing.dock_minutes * np.isfinite(instance.dcs.docks)
        return Clock(
            loading=at_dock[lines.origin] * lines.needs_vehicles,
            driving=travel + at_dock[lines.destination] * lines.needs_vehicles,
            handling=handling,
            _until_departure=_DailyMinutes(until, start_row),
            _since_departure=_DailyMinutes((minutes - latest)[:, DAY_MINUTES:], start_row),
            _until_handled=_DailyMinutes(handled, end_row),
        )

    @property
    def least_minutes(self) -> Floats:
        """Return the least time from the dock at a line's start to the dock of the next line."""
        return (self.loading + self.driving + self.handling).astype(float)

    def next_departure(self, line: Ints, minute: Ints) -> Ints:
        """Return the first time from `minute` on at which each line may leave."""
        return minute + self._until_departure.at(line, minute)

    def first_leaving(self, line: Ints, there: Ints) -> Ints:
        """Return the soonest that freight can leave, if it is at the line's start at `there`."""
        return self.next_departure(line, there + self.loading[line])

    def last_call(self, line: Ints, before: Ints) -> Ints:
        """Return the last time at which freight can be there, and still leave `before` a time."""
        return before - 1 - self._since_departure.at(line, before - 1) - self.loading[line]

    def cleared(self, line: Ints, leave: Ints) -> Ints:
        """Return the soonest that freight which leaves then is ready to go on from the far end."""
        unloaded = leave + self.driving[line]
        return unloaded + self._until_handled.at(line, unloaded)


def _distinct_rows(*columns: Ints) -> tuple[Ints, Ints]:
    rows, which = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    return rows, which.ravel()
