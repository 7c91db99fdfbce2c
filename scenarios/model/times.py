"""Times of day: when a DC works, and when a line may leave. All are in whole minutes."""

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
    """Rounded up, so that nothing is planned to take less time than it does."""
    return np.ceil(np.asarray(hours, float) * 60 - 1e-6).astype(np.int64)


def minutes_between(start: date, day: date) -> int:
    """Return the minutes from 00:00 on `start` to 00:00 on `day`, negative for an earlier day."""
    return (day - start).days * DAY_MINUTES


def clock_time(minute: int) -> str:
    """`02:30`, with `+1` on the next day."""
    days, rest = divmod(minute, DAY_MINUTES)
    return f"{rest // 60:02}:{rest % 60:02}" + f" {days:+}" * (days != 0)


def clock_hour(hour: float) -> str:
    """`clock_time` of an hour since midnight, to the nearest minute."""
    return clock_time(round(60 * hour))


@dataclass(frozen=True)
class Shift:
    """The working hours of a DC: `length` minutes from `opens`, every day."""

    opens: int = 0
    length: int = DAY_MINUTES

    def after(self, minute: int, work: float) -> int:
        """When that many minutes of work end, if they begin as soon as they can from `minute`."""
        if self.length == DAY_MINUTES:
            return minute + math.ceil(work)
        into = (minute - self.opens) % DAY_MINUTES
        done = min(into, self.length) + math.ceil(work)
        days = max(done - 1, 0) // self.length
        return max(minute, minute - into + days * DAY_MINUTES + done - days * self.length)

    def first_open(self, minute: int, lead: int = 0) -> int:
        """The first time from `minute` on at which the DC is open, and has been for `lead`."""
        into = (minute - self.opens) % DAY_MINUTES
        if self.length == DAY_MINUTES or lead <= into <= self.length:
            return minute
        return minute - into + lead + (DAY_MINUTES if into > self.length else 0)


def first_departure(minute: int, times: Sequence[int]) -> int:
    """The first of those sorted times of day, from `minute` on."""
    midnight = minute - minute % DAY_MINUTES
    later = bisect_left(times, minute - midnight)
    return midnight + (times[later] if later < len(times) else DAY_MINUTES + times[0])
