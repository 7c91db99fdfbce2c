"""The rules by which a search stops.

A rule is a function that returns the share of the budget that has been spent. The search cools as
the share grows, and stops when it reaches 1.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

StoppingRule = Callable[[], float]


def work_limit(work_done: Callable[[], int], work: int) -> StoppingRule:
    """Return a rule that stops once `work_done` has grown by `work`. Its results are repeatable."""
    start = work_done()
    return lambda: (work_done() - start) / work


def time_limit(deadline: float) -> StoppingRule:
    """Return a rule that stops when `time.monotonic()` reaches the deadline."""
    start = time.monotonic()
    return lambda: (time.monotonic() - start) / max(deadline - start, 1e-9)


@dataclass(frozen=True)
class SearchBudget:
    """A budget that ends after some work or at a `deadline`, whichever comes first.

    The `deadline` is a reading of `time.monotonic()`. Either limit may be None, but not both.
    """

    work: int | None = None
    deadline: float | None = None

    def rule(self, work_done: Callable[[], int]) -> StoppingRule:
        """Return the stopping rule of a search that starts now."""
        rules = [] if self.work is None else [work_limit(work_done, self.work)]
        rules += [] if self.deadline is None else [time_limit(self.deadline)]
        return lambda: max(rule() for rule in rules)
