"""The compiled arithmetic of a DC's opening hours and of a line's set departures.

A `dc` is a record of a DC that `opens` at a minute of the day, for `open_minutes`.
"""

from optimizer.runtime.compiled import Records, inlined
from scenarios.base.arrays import Ints
from scenarios.model.times import DAY_MINUTES


@inlined
def work_end(dc: Records, minute: int, work: int) -> int:
    """Return when `work` minutes of work end at a DC, which pauses while it is closed."""
    if dc.open_minutes == DAY_MINUTES:
        return minute + work
    into = (minute - dc.opens) % DAY_MINUTES
    done = min(into, dc.open_minutes) + work
    days = max(done - 1, 0) // dc.open_minutes
    return max(minute, minute - into + days * DAY_MINUTES + done - days * dc.open_minutes)


@inlined
def work_start(dc: Records, minute: int, work: int) -> int:
    """Return the last time at which `work` minutes of work can be handed in and end by `minute`."""
    if dc.open_minutes == DAY_MINUTES or work == 0:
        return minute - work
    into = (minute - dc.opens) % DAY_MINUTES
    done = min(into, dc.open_minutes) - work
    return minute - into + done // dc.open_minutes * DAY_MINUTES + done % dc.open_minutes


@inlined
def first_open(dc: Records, minute: int, work: int) -> int:
    """Return the first time from `minute` on at which a DC stays open for `work` minutes."""
    if dc.open_minutes == DAY_MINUTES:
        return minute
    into = (minute - dc.opens) % DAY_MINUTES
    return minute if into + work <= dc.open_minutes else minute - into + DAY_MINUTES


@inlined
def last_open(dc: Records, minute: int) -> int:
    """Return the last time up to `minute` at which a DC is open."""
    return minute - max((minute - dc.opens) % DAY_MINUTES - dc.open_minutes, 0)


@inlined
def next_set_departure(times: Ints, line: int, minute: int) -> int:
    """Return the first of a line's set departures from `minute` on. The line must have one.

    Each row of `times` holds a line's sorted minutes of the day, padded with -1.
    """
    into = minute % DAY_MINUTES
    for slot in range(times.shape[1]):
        if times[line, slot] >= into:
            return minute - into + times[line, slot]
    return minute - into + DAY_MINUTES + times[line, 0]
