"""The slots that timetables hold at a DC's docks or sorter."""

from collections.abc import Hashable
from typing import NamedTuple

from scenarios.model.times import Shift


class _Slot(NamedTuple):
    """A slot holds `width` docks or sorters for `work` working minutes from `start`."""

    start: int
    end: int
    work: int
    width: int


class Slots:
    """The slots held at one resource. A vehicle that is early may move its slot into a gap."""

    def __init__(self, capacity: float, shift: Shift) -> None:
        self._capacity, self._shift = capacity, shift
        self._slots: dict[Hashable, _Slot] = {}

    def hold(self, key: Hashable, start: int, work: int, width: int) -> None:
        """Hold a slot under `key`, unless it has no work."""
        if work > 0:
            self._slots[key] = _Slot(start, self._shift.after(start, work), work, width)

    def forget_before(self, minute: int) -> None:
        """Drop the slots that have ended by `minute`."""
        self._slots = {key: slot for key, slot in self._slots.items() if slot.end > minute}

    def start_of(self, key: Hashable, ready: int) -> int:
        """Return when the work of a slot can begin, if its freight is there at `ready`.

        The slot is moved to the earliest time at which it is in the way of no other slot.
        """
        held = self._slots.get(key)
        if held is None or held.start <= ready:
            return ready
        del self._slots[key]
        near = [slot for slot in self._slots.values() if slot.end > ready and slot.start < held.end]
        for start in sorted({ready, held.start, *(s.end for s in near if s.end < held.start)}):
            end = self._shift.after(start, held.work)
            in_use = sum(slot.width for slot in near if slot.start < end and slot.end > start)
            if in_use + held.width <= self._capacity:
                break
        self.hold(key, start, held.work, held.width)
        return start
