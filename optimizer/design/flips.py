"""Pricing a change of lines by repairing some days' flows, without planning the days again."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from optimizer.design.sample import Sample
from optimizer.model.instance import Instance
from optimizer.routing.flows.search import FlowSearch


@dataclass(frozen=True, eq=False)
class DesignTrial:
    """One response, with a search that holds the plan of each day of a sample.

    `repair` returns a copy of a day's search with one choice flipped and its plan repaired. A trial
    with no searches has been given up, and its objective is infinite.
    """

    sample: Sample
    searches: list[FlowSearch]
    repair: Callable[[FlowSearch, int], FlowSearch]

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

    def flipped(self, choice: int) -> Self:
        """Return the trial in which `choice` is made if it was not, or else undone."""
        return replace(self, searches=[self.repair(search, choice) for search in self.searches])

    def closing_costs(self, choices: Iterable[int]) -> dict[int, float]:
        """Return how much the objective rises when each of `choices` alone is undone."""
        return {int(n): self.flipped(int(n)).objective - self.objective for n in choices}
