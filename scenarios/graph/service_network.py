"""The service network is the graph of DCs and usable lines in which routes are listed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Bools, Ints, group_starts, matches
from scenarios.model.network import Lines


@dataclass(frozen=True, eq=False)
class ServiceNetwork:
    """A service network has the lines that are `usable` and the DCs that allow `transit`."""

    lines: Lines
    usable: Bools
    transit: Bools

    @cached_property
    def leaving(self) -> Ints:
        """Return the usable lines, sorted by origin."""
        usable = np.flatnonzero(self.usable)
        return usable[np.argsort(self.lines.origin[usable], kind="stable")]

    @cached_property
    def first(self) -> Ints:
        """Return offsets such that the lines from DC k are `leaving[first[k]:first[k + 1]]`."""
        return group_starts(self.lines.origin[self.leaving], len(self.transit))

    def extend(self, paths: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """Return every way to add a line to a path without a loop, as rows of `paths` and lines.

        Each row of `paths` holds the lines of a path that has reached the DC in `ends`. A path goes
        on only from a DC that allows transit, unless it has no line yet and is still at its origin.
        """
        may_go_on = np.flatnonzero(self.transit[ends] | (paths.shape[1] == 0))
        position, arc = matches(self.first, ends[may_go_on])
        path, line = may_go_on[position], self.leaving[arc]
        next_stop, loop_free = self.lines.destination[line], np.ones(len(line), bool)
        for earlier_stop in self.lines.origin[paths.T]:
            loop_free &= earlier_stop[path] != next_stop
        return path[loop_free], line[loop_free]
