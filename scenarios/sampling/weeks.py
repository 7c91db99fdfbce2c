"""History is laid out by weeks, so that a day drawn from it keeps its weekday."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from scenarios.base.arrays import Bools, Ints

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
CLOSED, UNKNOWN = -1, -2
_FEWEST_WEEKS = 2


@dataclass(frozen=True, eq=False)
class Weeks:
    """The weeks of history give the row of each date, for every week that has any day.

    `rows` is weeks × weekdays. A date with no row is `CLOSED` on a weekday that seldom has one, and
    `UNKNOWN` otherwise. `closed` marks the weekdays that seldom have a row.
    """

    rows: Ints
    closed: Bools

    @staticmethod
    def of(dates: Sequence[date]) -> "Weeks":
        """Return the weeks of the sorted dates of history."""
        days = np.array([day.toordinal() - 1 for day in dates])
        weeks, week = np.unique(days // 7, return_inverse=True)
        rows = np.full((len(weeks), 7), UNKNOWN)
        rows[week, days % 7] = np.arange(len(days))
        calendar = 7 * weeks[:, None] + np.arange(7)
        spanned = (calendar >= days[0]) & (calendar <= days[-1])
        chances, seen = spanned.sum(axis=0), (rows >= 0).sum(axis=0)
        # Weekly totals, or a few scattered dates, say nothing of the days between them.
        regular = ((seen >= 0.75 * chances) & (seen >= _FEWEST_WEEKS)).sum() > 1
        # Two working weeks span only one weekend.
        shown = (chances >= _FEWEST_WEEKS) | (np.arange(7) >= WEEKDAYS.index("Saturday"))
        closed = regular & shown & (2 * seen < chances)
        rows[(spanned | (seen == 0)) & closed & (rows == UNKNOWN)] = CLOSED
        return Weeks(rows, closed)

    def row(self, week: int, weekday: int, uniform: float) -> int:
        """Return the row of a weekday in a week. The weeks wrap around.

        If that day is unknown, the draw `uniform` picks another, on the same weekday if possible.
        """
        found = self.rows[week % len(self.rows), weekday]
        if found != UNKNOWN:
            return int(found)
        alike = self.rows[:, weekday][self.rows[:, weekday] != UNKNOWN]
        others = alike if len(alike) else self.rows[self.rows >= 0]
        return int(others[int(uniform * len(others))])
