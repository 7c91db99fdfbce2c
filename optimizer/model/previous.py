"""The routes and departure times that a day's plan should keep to."""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Ints, rank_in_group
from scenarios.model.routes import Routes
from scenarios.model.times import DAY_MINUTES


@dataclass(frozen=True, eq=False)
class PreviousPlan:
    """Each demand's previous routes and, in a standing timetable, each line's times of day.

    `times` has a row for each line, padded with -1.
    """

    routes: Routes
    times: Ints | None = None

    @staticmethod
    def standing(routes: Routes, line: Ints, leave: Ints, lines: int) -> "PreviousPlan":
        """Return the standing timetable whose dispatches are on `line` at the minutes `leave`."""
        keys = np.unique(line * DAY_MINUTES + leave % DAY_MINUTES)
        line, minute = np.divmod(keys, DAY_MINUTES)
        slot = rank_in_group(line)
        times = np.full((lines, slot.max(initial=0) + 1), -1)
        times[line, slot] = minute
        return PreviousPlan(routes, times)

    def after(self, used: Routes) -> "PreviousPlan":
        """Return the previous plan for the day after one that `used` those routes.

        A demand that had no freight on that day keeps its earlier routes.
        """
        idle = self.routes.take(~np.isin(self.routes.demand, used.demand))
        return PreviousPlan(Routes.joined([idle, used]), self.times)
