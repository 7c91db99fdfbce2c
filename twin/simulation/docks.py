"""The docks of a DC, and the slots that timetables hold at them."""

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

import numpy as np
import simpy

from scenarios.base.arrays import Ints
from twin.simulation.clock import DAY, Clock, Stage
from twin.simulation.urgency import Rank


class Docks:
    """The docks serve vehicles in the order of the minute they came, and then by urgency."""

    def __init__(self, clock: Clock, capacity: int) -> None:
        self.capacity, self.slots = capacity, Slots(capacity)
        self._clock, self._free = clock, capacity
        self._waiting: list[tuple[int, Rank, int, simpy.Event]] = []
        self._numbers = count()

    @contextmanager
    def request(self, rank: Rank) -> Iterator[simpy.Event]:
        """Give an event that happens when a dock is free, and hold the dock within the context."""
        turn = self._clock.event()
        entry = self._clock.minute, rank, next(self._numbers), turn
        heapq.heappush(self._waiting, entry)
        self._serve_soon()
        try:
            yield turn
        finally:
            if turn.triggered:
                self._free += 1
                self._serve_soon()
            else:
                self._waiting.remove(entry)
                heapq.heapify(self._waiting)

    def _serve_soon(self) -> None:
        if self._free and self._waiting:
            self._clock.at_end_of(self._clock.minute, self._serve, Stage.DOCKS)

    def _serve(self) -> None:
        while self._free and self._waiting:
            self._free -= 1
            heapq.heappop(self._waiting)[-1].succeed()


class _Slot(NamedTuple):
    """A slot holds `width` docks from the minute `start` up to `end`."""

    start: int
    end: int
    width: int


class Slots:
    """The slots held at one DC's docks. A vehicle that is early may move its slot into a gap."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._slots: dict[Hashable, _Slot] = {}
        self._in_use: dict[int, Ints] = defaultdict(lambda: np.zeros(DAY, np.int64))
        self._ending_on: dict[int, list[Hashable]] = defaultdict(list)

    def hold(self, key: Hashable, start: int, minutes: int, width: int) -> None:
        """Hold `width` docks for some minutes, under `key`."""
        self._slots[key] = slot = _Slot(start, start + minutes, width)
        self._ending_on[slot.end // DAY].append(key)
        self._count(slot, 1)

    def clear(self) -> None:
        """Drop every slot."""
        for table in (self._slots, self._in_use, self._ending_on):
            table.clear()

    def forget(self, day: int) -> None:
        """Drop the slots that ended on a day of the clock."""
        self._in_use.pop(day, None)
        for key in self._ending_on.pop(day, ()):
            self._slots.pop(key, None)

    def start_of(self, key: Hashable, ready: int) -> int:
        """Return when the work of a slot can begin, if its vehicle is there at `ready`.

        The slot is moved to the first time within a day at which it is in the way of no other slot.
        Looking further would make a long queue slow to simulate.
        """
        held = self._slots.get(key)
        if held is None or held.start <= ready:
            return ready
        self._count(held, -1)
        minutes = held.end - held.start
        in_use = np.concatenate(self._pieces(ready, min(held.start, ready + DAY) + minutes))
        blocked_so_far = np.append(0, (in_use + held.width > self._capacity).cumsum())
        fits = blocked_so_far[minutes:] == blocked_so_far[:-minutes]
        start = ready + int(fits.argmax()) if fits.any() else held.start
        self.hold(key, start, minutes, held.width)
        return start

    def _count(self, slot: _Slot, sign: int) -> None:
        for piece in self._pieces(slot.start, slot.end):
            piece += sign * slot.width

    def _pieces(self, start: int, end: int) -> list[Ints]:
        """Return views of the number of docks in use from `start` up to `end`, one for each day."""
        days = range(start // DAY, (end - 1) // DAY + 1)
        return [self._in_use[day][max(start - day * DAY, 0) : end - day * DAY] for day in days]
