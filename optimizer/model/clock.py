"""The arithmetic of opening hours and set departures, for many minutes at once.

Each function takes the minute of the day at which a DC `opens`, and the `length` of its shift. The
arguments broadcast against each other.
"""

import numpy as np

from scenarios.base.arrays import Ints
from scenarios.model.times import DAY_MINUTES


def work_end(opens: Ints, length: Ints, minute: Ints, work: Ints) -> Ints:
    """Return when `work` minutes of work end at a DC, which pauses while it is closed."""
    into = (minute - opens) % DAY_MINUTES
    done = np.minimum(into, length) + work
    days = (done - 1).clip(0) // length
    return np.maximum(minute, minute - into + days * (DAY_MINUTES - length) + done)


def wait_to_leave(opens: Ints, length: Ints, times: Ints, minute: Ints) -> Ints:
    """Return the minutes until a line's next set time, or until its DC is open if it has none.

    The last axis of `times` holds the line's minutes of the day, padded with -1.
    """
    into = (minute - opens) % DAY_MINUTES
    until_open = np.where(into > length, DAY_MINUTES - into, 0)
    until_set = np.where(times >= 0, (times - minute[..., None]) % DAY_MINUTES, DAY_MINUTES)
    until_set = until_set.min(axis=-1, initial=DAY_MINUTES)
    return np.where(until_set < DAY_MINUTES, until_set, until_open)
