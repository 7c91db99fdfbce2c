"""The simulation's clock, which counts whole minutes from the first simulated midnight.

Within one minute, things happen in a fixed order. The events of the network and any new plan come
first. Releases, arrivals and the ends of handling follow, in the order in which they were
scheduled. The decisions that must see all of that come last, in the order of `Stage`.
"""

from collections import deque
from collections.abc import Callable, Generator
from enum import IntEnum
from math import inf
from typing import Any

import simpy

DAY = 24 * 60

Steps = Generator[simpy.Event, Any, None]


class Stage(IntEnum):
    """The stages at a minute's end: sorters take freight, lines send it, docks take vehicles."""

    SORTERS = 0
    LINES = 1
    DOCKS = 2


def minutes(hours: float) -> int:
    """Return the hours as the nearest whole number of minutes."""
    return round(hours * 60)


class Clock(simpy.Environment):
    """A SimPy environment that can put off an action until the end of a minute.

    `minute` equals SimPy's `now`. It is a plain attribute because it is read very often.
    """

    def __init__(self) -> None:
        super().__init__()
        self.minute = 0
        self._last_actions: dict[int, tuple[deque[Callable[[], None]], ...]] = {}

    @property
    def midnight(self) -> int:
        """Return the minute at which the present day began."""
        return self.minute // DAY * DAY

    @property
    def next_midnight(self) -> int:
        """Return the minute at which the next day begins."""
        return (self.minute // DAY + 1) * DAY

    def until(self, minute: int) -> simpy.Timeout:
        """Return an event that happens at `minute`."""
        return simpy.Timeout(self, minute - self.minute)

    def wait_until(self, minute: int) -> Steps:
        """Wait until `minute`, or go straight on if that minute has come."""
        if minute > self.minute:
            yield self.until(minute)

    def at(self, minute: int, action: Callable[[], None]) -> None:
        """Call `action` at `minute`."""
        simpy.Timeout(self, minute - self.minute).callbacks.append(lambda _: action())

    def at_end_of(
        self, minute: int, action: Callable[[], None], stage: Stage = Stage.LINES
    ) -> None:
        """Call `action` at `minute`, after every event and every earlier stage of that minute."""
        if minute not in self._last_actions:
            self._last_actions[minute] = deque(), deque(), deque()
            if minute != self.minute:
                self.until(minute)  # This empty event makes the clock stop at that minute.
        self._last_actions[minute][stage].append(action)

    def step(self) -> None:
        """Process the next event. If it is in a later minute, first end the present minute."""
        now, upcoming = self.minute, self.peek()
        if upcoming > now and now in self._last_actions:
            sorters, lines, docks = self._last_actions[now]
            # An action may add an event or an earlier stage's action, which then comes first.
            while upcoming > now and (actions := sorters or lines or docks):
                actions.popleft()()
                upcoming = self.peek()
            if upcoming > now:
                del self._last_actions[now]
        if now < upcoming < inf:
            self.minute = int(upcoming)
        simpy.Environment.step(self)

    def run_until(self, minute: int) -> None:
        """Run until a minute, and stop before any event of that minute."""
        if minute > self.minute:
            self.run(until=minute)

    def run_day(self) -> None:
        """Run until the next midnight, and stop before any event of that minute."""
        self.run_until(self.next_midnight)
