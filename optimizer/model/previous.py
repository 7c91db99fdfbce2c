"""The routes and departure times that people are used to."""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Ints, rank_in_group
from scenarios.model.routes import Routes
from scenarios.model.times import DAY_MINUTES


@dataclass(frozen=True, eq=False)
class PreviousPlan:
    """Each demand's usual routes and, in a standing timetable, each line's times of day.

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
        """Once a day has taken those routes. A demand with no freight on it keeps its own."""
        idle = self.routes.take(~np.isin(self.routes.demand, used.demand))
        return PreviousPlan(Routes.joined([idle, used]), self.times)
