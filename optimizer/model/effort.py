"""How hard the optimiser tries, and with which solver."""

from dataclasses import dataclass
from typing import Literal, get_args

from scenarios.base.errors import InputError

Solver = Literal["highs", "scip"]
Method = Literal["tail", "extensive"]

DAY_GAP = 0.005
PLAN_GAP = 0.003
ANY_GAP = 0.99
"""This gap asks for no proof: a quick day keeps its LP's bound, and no training day is polished."""


@dataclass(frozen=True)
class Effort:
    """The limits and choices of a solve.

    `gap` is a share; None means DAY_GAP for a day and PLAN_GAP for a first stage.

    `quick` leaves out the whole-truck MILP. `method` applies to a first stage only. A `rough` day
    only serves to compare many responses, so its searches are seldom restarted.
    """

    quick: bool = False
    gap: float | None = None
    solver: Solver = "highs"
    seed: int = 0
    method: Method = "tail"
    time_limit: float | None = None
    rough: bool = False

    @property
    def name(self) -> str:
        """Return the effort as users write it: `quick` or `full`."""
        return "quick" if self.quick else "full"

    @property
    def day_gap(self) -> float:
        """Return the gap at which the search of a day stops."""
        return DAY_GAP if self.gap is None else self.gap

    @property
    def plan_gap(self) -> float:
        """Return the gap at which the search of a first stage stops."""
        return PLAN_GAP if self.gap is None else self.gap

    def __post_init__(self) -> None:
        if self.gap is not None and not 0 <= self.gap < 1:
            raise InputError(f"gap must be a share from 0 to below 1 (0.005 is 0.5%): {self.gap}")
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(f"time limit must be above 0 seconds: {self.time_limit}")
        for name, given, kind in (("solver", self.solver, Solver), ("method", self.method, Method)):
            if given not in get_args(kind):
                raise InputError(f"unknown {name} {given!r}: use {' or '.join(get_args(kind))}")
