"""What timetables hold of the network's docks, sorters and daily limits."""

from dataclasses import dataclass, field

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints, sum_by
from scenarios.model.times import DAY_MINUTES


@dataclass(frozen=True, eq=False)
class Commitments:
    """The slots and the volumes that one or more timetables have reserved.

    `docks` and `sorters` have a row (DC, start, end, how many) for each slot. `transit_m3`,
    `ltl_m3` and `line_m3` have a row (DC or line, calendar day, m³) for each use of a daily limit.
    """

    docks: Ints = field(default_factory=lambda: np.zeros((0, 4), np.int64))
    sorters: Ints = field(default_factory=lambda: np.zeros((0, 4), np.int64))
    transit_m3: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    ltl_m3: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    line_m3: Floats = field(default_factory=lambda: np.zeros((0, 3)))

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
        return Commitments(docks, sorters, transit, ltl, lines)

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
        return self.docks, self.sorters, *self._daily_uses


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
