"""The slots that timetables hold at a DC's docks or sorter."""

from collections.abc import Hashable
from typing import NamedTuple

from scenarios.model.times import Shift


class _Slot(NamedTuple):
    """`work` minutes from `start`, on `width` docks or sorters."""

    start: int
    end: int
    work: int
    width: int


class Slots:
    """A diary of slots. A vehicle that comes early may bring its own forward, into a gap."""

    def __init__(self, capacity: float, shift: Shift) -> None:
        self._capacity, self._shift = capacity, shift
        self._slots: dict[Hashable, _Slot] = {}

    def hold(self, key: Hashable, start: int, work: int, width: int) -> None:
        if work > 0:
            self._slots[key] = _Slot(start, self._shift.after(start, work), work, width)

    def forget_before(self, minute: int) -> None:
        self._slots = {key: slot for key, slot in self._slots.items() if slot.end > minute}

    def start_of(self, key: Hashable, ready: int) -> int:
        """When work that is ready then begins, without getting in the way of any other slot."""
        own = self._slots.get(key)
        if own is None or own.start <= ready:
            return ready
        del self._slots[key]
        near = [slot for slot in self._slots.values() if slot.end > ready and slot.start < own.end]
        for start in sorted({ready, own.start, *(s.end for s in near if s.end < own.start)}):
            end = self._shift.after(start, own.work)
            in_use = sum(slot.width for slot in near if slot.start < end and slot.end > start)
            if in_use + own.width <= self._capacity:
                break
        self.hold(key, start, own.work, own.width)
        return start
