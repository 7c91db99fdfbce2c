"""Time in whole minutes from the first logged midnight, and the order of ties.

Within one minute: first midnight's events and plan; then releases, arrivals and the ends of
handling, in the order in which they were scheduled; last, the lines decide what leaves.
"""

from collections.abc import Callable, Generator
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

DAY = 24 * 60

Steps = Generator[simpy.Event, Any, None]

_LAST = EventPriority(NORMAL + 1)


def minutes(hours: float) -> int:
    return round(hours * 60)


class Clock(simpy.Environment):
    """A SimPy environment that counts whole minutes."""

    @property
    def minute(self) -> int:
        return int(self._now)

    @property
    def next_midnight(self) -> int:
        return (self.minute // DAY + 1) * DAY

    def until(self, minute: int) -> simpy.Timeout:
        return self.timeout(minute - self.minute)

    def wait_until(self, minute: int) -> Steps:
        """No event at all if that minute has come."""
        if minute > self.minute:
            yield self.until(minute)

    def at_end_of(self, minute: int, action: Callable[[], None]) -> None:
        """Act once everything else in that minute has happened."""
        _EndOfMinute(self, minute - self.minute).callbacks.append(lambda _: action())

    def run_day(self) -> None:
        """SimPy stops before the events at `until`, which is what lets midnight go first."""
        self.run(until=self.next_midnight)


class _EndOfMinute(simpy.Event):
    """A timeout with a lower priority, which SimPy's own does not take."""

    def __init__(self, clock: Clock, delay: int) -> None:
        super().__init__(clock)
        self._ok, self._value = True, None
        clock.schedule(self, _LAST, delay)
