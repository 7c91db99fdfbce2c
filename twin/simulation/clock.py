"""Time in whole minutes from the first logged midnight, and the order of ties.

Within one minute: first midnight's events and plan; then releases, arrivals and the ends of
handling, in the order in which they were scheduled; last, the lines decide what leaves.
"""

from collections.abc import Callable, Generator
from operator import attrgetter
from typing import Any, cast

import simpy
from simpy.events import NORMAL, EventPriority

DAY = 24 * 60

Steps = Generator[simpy.Event, Any, None]

_LAST = EventPriority(NORMAL + 1)


def minutes(hours: float) -> int:
    return round(hours * 60)


class Clock(simpy.Environment):
    """A SimPy environment that counts whole minutes."""

    minute = cast(int, property(attrgetter("_now")))
    """Read so often that a method would be felt."""

    @property
    def next_midnight(self) -> int:
        return (self.minute // DAY + 1) * DAY

    def until(self, minute: int) -> simpy.Timeout:
        return simpy.Timeout(self, minute - self.minute)

    def wait_until(self, minute: int) -> Steps:
        """No event at all if that minute has come."""
        if minute > self.minute:
            yield self.until(minute)

    def at(self, minute: int, action: Callable[[Any], None]) -> None:
        """Act in that minute. The action is given the event, as by SimPy."""
        self.schedule(_Call(action), NORMAL, minute - self.minute)

    def at_end_of(self, minute: int, action: Callable[[Any], None]) -> None:
        """The same, once everything else in that minute has happened."""
        self.schedule(_Call(action), _LAST, minute - self.minute)

    def run_day(self) -> None:
        """SimPy stops before the events at `until`, which is what lets midnight go first."""
        self.run(until=self.next_midnight)


class _Call(simpy.Event):
    """An event that only calls an action. SimPy's own timeout takes no priority."""

    _ok, _value = True, None

    def __init__(self, action: Callable[[Any], None]) -> None:
        self.callbacks = [action]
