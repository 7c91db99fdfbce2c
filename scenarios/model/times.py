"""This module counts time in whole minutes: when a DC works, and when a line may leave."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from scenarios.base.arrays import Ints

DAY_MINUTES = 24 * 60


def whole_minutes(hours: ArrayLike) -> Ints:
    """Return hours as minutes, rounded up so that nothing is planned to be quicker than it is."""
    return np.ceil(np.asarray(hours, float) * 60 - 1e-6).astype(np.int64)


def minutes_between(start: date, day: date) -> int:
    """Return the minutes from 00:00 on `start` to 00:00 on `day`, negative for an earlier day."""
    return (day - start).days * DAY_MINUTES


def clock_time(minute: int) -> str:
    """Return a minute as a time of day, such as `02:30`, or `02:30 +1` on the next day."""
    days, rest = divmod(minute, DAY_MINUTES)
    return f"{rest // 60:02}:{rest % 60:02}" + (f" {days:+}" if days else "")


def clock_hour(hour: float) -> str:
    """Return the `clock_time` of a number of hours since midnight, to the nearest minute."""
    return clock_time(round(60 * hour))


@dataclass(frozen=True)
class Shift:
    """A shift is a DC's daily working time: `length` minutes from the minute that it `opens`."""

    opens: int = 0
    length: int = DAY_MINUTES

    def after(self, minute: int, work: float) -> int:
        """Return when `work` minutes of work end, if begun as soon as possible from `minute`."""
        if self.length == DAY_MINUTES:
            return minute + math.ceil(work)
        elapsed = (minute - self.opens) % DAY_MINUTES
        done = min(elapsed, self.length) + math.ceil(work)
        days = max(done - 1, 0) // self.length
        return max(minute, minute - elapsed + days * DAY_MINUTES + done - days * self.length)

    def worked_by(self, minute: int) -> int:
        """Return the working minutes from the opening on day 0 until `minute`."""
        days, elapsed = divmod(minute - self.opens, DAY_MINUTES)
        return days * self.length + min(elapsed, self.length)

    def first_open(self, minute: int, lead: int = 0) -> int:
        """Return the first time from `minute` on when the DC has been open for `lead` minutes."""
        elapsed = (minute - self.opens) % DAY_MINUTES
        if self.length == DAY_MINUTES or lead <= elapsed <= self.length:
            return minute
        return minute - elapsed + lead + (DAY_MINUTES if elapsed > self.length else 0)


def first_departure(minute: int, times: Sequence[int]) -> int:
    """Return the first departure from `minute` on, given the sorted daily `times` of a line."""
    midnight = minute - minute % DAY_MINUTES
    later = bisect_left(times, minute - midnight)
    return midnight + (times[later] if later < len(times) else DAY_MINUTES + times[0])
