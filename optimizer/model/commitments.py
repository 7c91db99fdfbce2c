"""What timetables hold of docks, sorters and daily limits, and the room left in their trucks."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints, sum_by
from scenarios.model.times import DAY_MINUTES


@dataclass(frozen=True, eq=False)
class SpareRoom:
    """The spare room is the `m3` and `kg` that are free in the trucks that have yet to load.

    No two rows have the same `line`, `load_at` and `leave`. A dispatch is unloaded by the minute
    `delivered`, and its freight may be sorted from `sort_at`. `mode` is the truck type that has
    the room, or the smallest if several have.
    """

    line: Ints
    load_at: Ints
    leave: Ints
    delivered: Ints
    sort_at: Ints
    mode: Ints
    m3: Floats
    kg: Floats

    def rows_of(self, line: Ints, load_at: Ints, leave: Ints) -> Ints:
        """Return the row of each of the given dispatches, or -1 if it has none."""
        keys = zip(line.tolist(), load_at.tolist(), leave.tolist(), strict=True)
        return np.array([self._rows.get(key, -1) for key in keys], np.int64)

    @cached_property
    def _rows(self) -> dict[tuple[int, int, int], int]:
        keys = zip(self.line.tolist(), self.load_at.tolist(), self.leave.tolist(), strict=True)
        return {key: row for row, key in enumerate(keys)}


@dataclass(frozen=True, eq=False)
class Commitments:
    """The slots and the volumes that one or more timetables have reserved.

    `docks` and `sorters` have a row (DC, start, end, how many) for each slot. `transit_m3`,
    `ltl_m3` and `line_m3` have a row (DC or line, calendar day, m³) for each use of a daily limit.
    `spare` has rows with the columns of `SpareRoom`. A later timetable that uses some of the room
    adds the same row with a negative volume and weight.
    """

    docks: Ints = field(default_factory=lambda: np.zeros((0, 4), np.int64))
    sorters: Ints = field(default_factory=lambda: np.zeros((0, 4), np.int64))
    transit_m3: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    ltl_m3: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    line_m3: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    spare: Floats = field(default_factory=lambda: np.zeros((0, 8)))

    def __add__(self, other: "Commitments") -> "Commitments":
        return Commitments(*map(np.concatenate, zip(self._tables, other._tables, strict=True)))

    def __bool__(self) -> bool:
        return any(len(table) for table in self._tables)

    def a_day_later(self) -> "Commitments":
        """Return what is left at the next midnight, with times counted from that midnight."""
        docks, sorters = (
            (slots - [0, DAY_MINUTES, DAY_MINUTES, 0])[slots[:, 2] > DAY_MINUTES].clip(0)
            for slots in (self.docks, self.sorters)
        )
        transit, ltl, lines = (uses[uses[:, 1] > 0] - [0, 1, 0] for uses in self._daily_uses)
        spare = self.spare[self.spare[:, 1] >= DAY_MINUTES]
        spare[:, 1:5] -= DAY_MINUTES
        return Commitments(docks, sorters, transit, ltl, lines, spare)

    @cached_property
    def spare_room(self) -> SpareRoom:
        """Return the room that is still free in the booked trucks."""
        keys, which = np.unique(self.spare[:, :-2].astype(np.int64), axis=0, return_inverse=True)
        line, load_at, leave, delivered, sort_at, mode = keys.T
        m3, kg = (sum_by(which.ravel(), column, len(keys)) for column in self.spare[:, -2:].T)
        return SpareRoom(line, load_at, leave, delivered, sort_at, mode, m3, kg)

    def without_spare_room(self) -> "Commitments":
        """Return a copy whose trucks take no more freight."""
        return replace(self, spare=self.spare[:0])

    def sorter_is_free(self, dc: int, minutes: int) -> Bools:
        """Return, for each of the first `minutes`, whether no timetable holds a DC's sorter."""
        slots = self.sorters[self.sorters[:, 0] == dc]
        slots = np.minimum(slots, [0, minutes, minutes, 1])
        return by_minute(slots, 1, minutes)[0] == 0

    @property
    def last_minute(self) -> int:
        """Return the minute by which every slot has ended and every day in use is over."""
        days = np.concatenate([*(uses[:, 1] for uses in self._daily_uses), [0]])
        ends = np.concatenate([self.docks[:, 2], self.sorters[:, 2], [0]])
        return int(max(ends.max(), DAY_MINUTES * (days.max() + 1)))

    @property
    def _daily_uses(self) -> tuple[Floats, ...]:
        return self.transit_m3, self.ltl_m3, self.line_m3

    @property
    def _tables(self) -> tuple[np.ndarray, ...]:
        return self.docks, self.sorters, *self._daily_uses, self.spare


def by_day(uses: Floats, places: int, days: int) -> Floats:
    """Sum rows of (place, calendar day, m³) into a table of places × days."""
    cells = (uses[:, 0] * days + uses[:, 1]).astype(np.int64)
    return sum_by(cells, uses[:, 2], places * days).reshape(places, days)


def by_minute(slots: Ints, places: int, minutes: int) -> Ints:
    """Turn rows of (place, start, end, how many) into the number in use, as places × minutes."""
    change = np.zeros((places, minutes + 1), np.int64)
    np.add.at(change, (slots[:, 0], slots[:, 1]), slots[:, 3])
    np.add.at(change, (slots[:, 0], slots[:, 2]), -slots[:, 3])
    return change.cumsum(axis=1)[:, :-1]
