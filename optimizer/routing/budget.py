"""How much work the routing stage may do: a fixed amount, or as much as fits into some time."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from optimizer.mip.model import Limits
from optimizer.model.effort import ANY_GAP, DAY_GAP, Effort
from optimizer.model.instance import Instance

MILP_MOST_ROUTES = 3_000
_MILP_MOST_ROUTES_GIVEN_TIME = 10_000
# A MILP may visit this many branch-and-bound nodes, divided by its number of routes.
_ROUTE_NODES, _ROUTE_NODES_IF_ASKED = 2_000, 200_000
_FEW_ROUTES = 50
_MOST_LEVELS_BEFORE_THE_MILP = 2


@dataclass(frozen=True)
class WorkBudget:
    """A budget that counts moves and nodes, so that every run gives the same plan."""

    effort: Effort
    deadline: ClassVar[None] = None

    @property
    def wants_proof(self) -> bool:
        """Return whether the first plan is worth a better bound than its LP's."""
        return self.effort.day_gap < ANY_GAP

    def stops_at_first_plan(self, instance: Instance) -> bool:
        """Return whether the quick first plan is all that is wanted."""
        # A plan that keeps to its previous routes stays well above any bound.
        hopeless = instance.previous is not None and len(instance.routes) > _FEW_ROUTES
        return self.effort.quick or (hopeless and self.effort.gap is None)

    def has_milp(self, instance: Instance) -> bool:
        """Return whether the instance is small enough for the MILP."""
        return bool(instance.route_open.sum() <= MILP_MOST_ROUTES)

    def polish_rounds(self, instance: Instance) -> Iterator[tuple[int, int]]:
        """Yield the level and the seed of each further search."""
        levels = (1,) if self.has_milp(instance) else (1, 2)
        return ((level, self.effort.seed) for level in levels)

    def milp_limits(self, instance: Instance) -> Iterator[Limits]:
        """Yield the limits of each MILP to try.

        The cuts at the root give nearly all of the bound, so branching pays only on a small day or
        where a narrow gap was asked for.
        """
        gap, routes = self.effort.day_gap, max(int(instance.route_open.sum()), 1)
        yield Limits(gap, nodes=1, heuristics=False)
        if gap < DAY_GAP:
            yield Limits(gap, nodes=_ROUTE_NODES_IF_ASKED // routes)
        elif routes <= _FEW_ROUTES:
            yield Limits(gap, nodes=_ROUTE_NODES // routes)


@dataclass(frozen=True)
class TimeBudget:
    """A budget that is used in full up to `deadline`, a reading of `time.monotonic()`."""

    effort: Effort
    deadline: float
    wants_proof: ClassVar[bool] = True

    @staticmethod
    def starting_now(effort: Effort, seconds: float) -> "TimeBudget":
        """Return a budget of that many seconds from now."""
        return TimeBudget(effort, time.monotonic() + seconds)

    def stops_at_first_plan(self, instance: Instance) -> bool:
        """Return whether the first plan has used up the time."""
        return time.monotonic() >= self.deadline

    def has_milp(self, instance: Instance) -> bool:
        """Return whether the MILP is wanted, and small enough to keep to a time limit."""
        return len(instance.routes) <= _MILP_MOST_ROUTES_GIVEN_TIME and not self.effort.quick

    def polish_rounds(self, instance: Instance) -> Iterator[tuple[int, int]]:
        """Yield the level and the seed of longer and longer searches, while the next one fits."""
        level, took, has_milp = 0, 0.0, self.has_milp(instance)
        while level >= 0 and not (has_milp and level > _MOST_LEVELS_BEFORE_THE_MILP):
            began = time.monotonic()
            if began + 4 * took < self.deadline:
                yield level, self.effort.seed + round(began * 1e3)
                level, took = level + 1, time.monotonic() - began
            else:
                # The time that is left goes to the MILP, or else to a shorter search.
                level, took = -1 if has_milp else level - 1, took / 4

    def milp_limits(self, instance: Instance) -> Iterator[Limits]:
        """Yield the limits of one MILP that takes the time that is left, if any is."""
        if time.monotonic() < self.deadline:
            yield Limits(self.effort.day_gap).by(self.deadline)


Budget = WorkBudget | TimeBudget
