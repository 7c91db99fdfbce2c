"""Pricing a change of lines by repairing some days' plans, without planning the days again.

The search on steady flows and the search on timetables both open and close lines in this way.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np

from optimizer.design.sample import Sample
from optimizer.model.instance import Instance
from optimizer.routing.flows.search import FlowSearch
from optimizer.scheduling.search import TimetableSearch

DaySearch = TypeVar("DaySearch", FlowSearch, TimetableSearch)


@dataclass(frozen=True, eq=False)
class DesignTrial(Generic[DaySearch]):
    """One response, with a search that holds the plan of each day of a sample.

    `repair` returns a copy of a day's search with some choices flipped and its plan repaired. It
    returns None if some freight then has no route. A trial with no searches is infeasible.
    """

    sample: Sample
    searches: list[DaySearch]
    repair: Callable[[DaySearch, Sequence[int]], DaySearch | None]

    @property
    def instance(self) -> Instance:
        """Return the first day's instance, which has the trial's response in force."""
        return self.searches[0].instance

    @cached_property
    def objective(self) -> float:
        """Return the sample's objective under the trial's response and day plans."""
        if not self.searches:
            return np.inf
        costs = np.array([search.objective for search in self.searches])
        return self.sample.objective(self.instance.response, costs)

    def flipped(self, *choices: int) -> Self:
        """Return the trial in which each of `choices` is made if it was not, or else undone."""
        repaired = [self.repair(search, choices) for search in self.searches]
        feasible = [search for search in repaired if search is not None]
        return replace(self, searches=feasible if len(feasible) == len(repaired) else [])

    def closing_costs(self, choices: Iterable[int]) -> dict[int, float]:
        """Return how much the objective rises when each of `choices` alone is undone."""
        return {int(n): self.flipped(int(n)).objective - self.objective for n in choices}
