"""The minutes at which a line may leave, given its set departures and its origin's hours."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.instance import Instance
from scenarios.base.arrays import Bools
from scenarios.model.times import DAY_MINUTES, Shift, first_departure


@dataclass(frozen=True)
class LineHours:
    """The `shift` of a line's origin, and the line's set `times` of day, if it has any."""

    shift: Shift
    times: list[int]

    @staticmethod
    def of(instance: Instance, line: int) -> "LineHours":
        """Return the hours of one line."""
        times = instance.lines.departures[line]
        shift = instance.dcs.shifts[instance.lines.origin[line]]
        return LineHours(shift, sorted(times[times >= 0].tolist()))

    def first_loading(self, minute: int, loading: int) -> int:
        """Return the first time from `minute` on at which the DC is open for all the loading."""
        loading = min(loading, self.shift.length)
        return self.shift.first_open(minute + loading, loading) - loading

    def first_leave(self, minute: int) -> int:
        """Return the first time from `minute` on at which a loaded vehicle may leave."""
        return first_departure(minute, self.times) if self.times else minute

    def first_start(self, minute: int, loading: int) -> int:
        """Return the first time from `minute` on to start loading and leave straight afterwards."""
        return self.first_leave(self.first_loading(minute, loading) + loading) - loading

    def last_start(self, minute: int, loading: int) -> int:
        """Return the last time up to `minute` to start loading and leave straight afterwards."""
        leave = minute + loading
        if self.times:
            return minute - min((leave - time) % DAY_MINUTES for time in self.times)
        since_opening = (leave - self.shift.opens) % DAY_MINUTES
        if self.shift.length == DAY_MINUTES or loading <= since_opening <= self.shift.length:
            return minute
        return minute - (since_opening - self.shift.length) % DAY_MINUTES


def keeps_hours(instance: Instance) -> Bools:
    """Return, for each line, whether there are minutes of the day at which it cannot leave."""
    closes = np.array([shift.length < DAY_MINUTES for shift in instance.dcs.shifts])
    return closes[instance.lines.origin] | (instance.lines.departures >= 0).any(axis=1)
