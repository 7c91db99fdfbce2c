"""The driver of the search for a sort plan with one next DC. The module `state` outlines it."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.sort_plan import SortPlan
from optimizer.search.cooling import geometric_cooling
from optimizer.search.random_numbers import random_state
from optimizer.search.stopping import SearchBudget
from optimizer.sort_plans import moves
from optimizer.sort_plans.rules import Legs, Path, RuleBook
from optimizer.sort_plans.tables import sort_tables
from scenarios.base.arrays import Bools
from scenarios.model.days import Days

# The first temperature is a share of what a demand costs on one line, on average. The last is a
# share of the first.
FIRST_TEMPERATURE, COOLING = 0.6, 0.1
RESHUFFLING = 0.1
# A poor start has dear lines, so the search first descends for this share of its budget.
_DESCENT = 0.02
_STEPS, _WORK_OF_A_TIMED_STEP = 200, 500_000


@dataclass(frozen=True)
class FoundPaths:
    """The result of a search is a path for each commodity, and what the search thinks they cost."""

    paths: list[Path]
    cost: float


class SortPlanSearch:
    """This search improves a sort plan with one next DC, and chooses the `undecided` lines with it.

    Parameters
    ----------
    instance
        The network, in which every line that may be used is open.
    days, alpha
        The training days, and the share of the busiest that count.
    undecided
        The open lines that cost their fixed cost only if they are used.
    start
        A sort plan with one next DC.
    seed
        The seed of the search's random numbers.
    """

    def __init__(
        self,
        instance: Instance,
        days: Days,
        alpha: float,
        undecided: Bools,
        start: SortPlan,
        seed: tuple[int, ...],
    ) -> None:
        paths = _tree_paths(instance, start, days.volumes.sum(axis=0) > 0)
        random = random_state(*seed, "sort plan")
        self.tables, self._commodities = sort_tables(
            instance, days, alpha, undecided, paths, random
        )
        moves.load_start(self.tables)

    @property
    def cost(self) -> float:
        """Return the expected cost of a day with its penalties, and the lines' fixed costs."""
        return float(self.tables.terms["cost"][0])

    def improve(self, budget: SearchBudget) -> FoundPaths:
        """Anneal until the budget is spent, and return the best paths that any step ended with."""
        tables = self.tables
        best, least = tables.cells["line"].copy(), self.cost
        if len(tables.demands):
            # Loading the compiled code must not count as cooling.
            moves.anneal(tables, 0, 0.0, 0.0)
            first, spent = 0.0, budget.rule(lambda: int(tables.terms["work"][0]))
            step = min((budget.work or np.inf) / _STEPS + 1, _WORK_OF_A_TIMED_STEP)
            while (progress := spent()) < 1:
                if not first and progress > _DESCENT:
                    first = FIRST_TEMPERATURE * self._cost_of_a_leg()
                temperature = geometric_cooling(first, COOLING, progress) * (progress < 0.98)
                moves.anneal(tables, int(step), temperature, RESHUFFLING)
                if self.cost < least:
                    best, least = tables.cells["line"].copy(), self.cost
        return FoundPaths(self._paths(best.tolist()), least)

    def _cost_of_a_leg(self) -> float:
        """Return what a demand costs on the median line, which is unlikely to have a penalty."""
        lanes = self.tables.lanes[self.tables.lanes["users"] > 0]
        return float(np.median(lanes["cost"] / lanes["users"]))

    def _paths(self, line_of_cell: list[list[int]]) -> list[Path]:
        """Return each commodity's path under those cells, the largest commodity first."""
        tables, paths = self.tables, []
        ends = tables.lanes["destination"].tolist()
        for n in np.argsort(-tables.demands["mean"], kind="stable").tolist():
            target, dc = int(tables.demands["target"][n]), int(tables.demands["origin"][n])
            legs = []
            while dc != tables.targets["destination"][target]:
                legs.append(line_of_cell[target][dc])
                dc = ends[legs[-1]]
            paths.append((int(self._commodities[n]), tuple(legs)))
        return paths


def _tree_paths(instance: Instance, start: SortPlan, has_freight: Bools) -> dict[int, Legs]:
    """Return a path for each commodity that has freight, such that each cell has only one line.

    A commodity that the start gives no route follows the rules of the others, allowed or not. One
    is left out if it cannot, as at a stand-in that hands the other freight over.
    """
    book, paths = RuleBook(instance.with_rules(next_hops=1)), {}
    book.take_over(start)
    line_of_cell: dict[tuple[int, int], int] = {}
    targets, origins = instance.sort_targets.tolist(), instance.lines.origin.tolist()
    for commodity in (n for n in book.moving if has_freight[n]):
        for legs in (book.routes_of(commodity) or book.way_by_rules(commodity))[:1]:
            cells = {(targets[commodity], origins[line]): line for line in legs}
            if all(line_of_cell.get(cell, line) == line for cell, line in cells.items()):
                line_of_cell |= cells
                paths[commodity] = legs
    return paths
