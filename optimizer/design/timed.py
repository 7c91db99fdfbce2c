"""The first stage under a timetable: a line that pays only on paper is dropped or swapped."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from optimizer.batch import map_days
from optimizer.design.incumbent import Evaluation, Incumbent
from optimizer.design.sample import Sample, spread
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan, LoadPlan
from optimizer.model.response import Response
from optimizer.routing.budget import WorkBudget
from optimizer.routing.solve import route_day
from optimizer.runtime.workers import Executor
from optimizer.scheduling.search import TimetableSearch
from optimizer.scheduling.solve import best_timetable, first_timetable, search_timetable
from scenarios.base.arrays import Floats, sum_by

_DAYS_TRIED = 3
_WEAKEST_LINES, _RIVALS_OF_A_LINE = 8, 3
_REPAIR_MOVES = 3_000


@dataclass(eq=False)
class TimedDays:
    """The timetables of every training day, under the lines that stand the test.

    `run` may be stopped at any moment; `finished` then fills in what is missing.
    """

    incumbent: Incumbent
    effort: Effort
    executor: Executor
    _timed: Evaluation = field(init=False)

    def __post_init__(self) -> None:
        steady = self.incumbent.finished()
        self._timed = Evaluation(steady.response, closing_costs=steady.closing_costs)

    def run(self, deadline: float | None) -> None:
        whole, steady = self.incumbent.whole, self.incumbent.finished()
        if steady.response.lines.any() or whole.instance.options.upgradable.any():
            self.incumbent.report("testing the lines under a timetable")
            costs = steady.costs(len(whole.days))
            tail = sorted(whole.tail_days(costs), key=lambda day: (-costs[day], day))
            days = [tail[position] for position in spread(len(tail), _DAYS_TRIED)]
            sample = Sample(whole.instance, whole.days.take(days), 1.0)
            task = (sample, steady.response, [steady.plans[day] for day in days], self.effort.seed)
            ((_, (response, closing_costs)),) = self.executor.run(tested_lines, [task], deadline)
            self._timed = Evaluation(response, closing_costs=closing_costs)
        self.incumbent.report("making each day's timetable")
        jobs = {day: (self._steady_plan(day), self.effort) for day in range(len(whole.days))}
        instance = whole.instance.under(self._timed.response)
        self._timed.plans.update(
            map_days(_timetabled, instance, whole.days, jobs, self.executor, deadline)
        )

    def finished(self) -> Evaluation:
        whole, timed = self.incumbent.whole, self._timed
        if len(timed.plans) < len(whole.days) and self._steady_plan(0) is None:
            self.__post_init__()
            return self.finished()
        instance, steady = whole.instance.under(timed.response), self.incumbent.finished()
        for day in set(range(len(whole.days))) - timed.plans.keys():
            posed = instance.on_day(whole.days, day), whole.days.volumes[day]
            timed.plans[day] = first_timetable(*posed, steady.plans[day])
        return timed

    def _steady_plan(self, day: int) -> FlowPlan | None:
        """None once the lines have changed."""
        steady = self.incumbent.finished()
        return steady.plans[day] if steady.response.key == self._timed.response.key else None


def _timetabled(
    instance: Instance, volumes: Floats, steady: FlowPlan | None, effort: Effort
) -> LoadPlan:
    """Training days get the quick search: they are many, and nobody drives them."""
    quick = Effort(quick=True, seed=effort.seed)
    steady = steady or route_day(instance, volumes, WorkBudget(quick))
    return best_timetable(instance, volumes, steady, quick)


def tested_lines(
    sample: Sample, response: Response, steady: Sequence[FlowPlan], seed: int
) -> tuple[Response, dict[int, float]]:
    """The lines to keep, and how much dearer the timetables get when each alone is closed.

    Changes are found by mending the days' timetables, and kept only if they still pay when those
    days are planned again from the start.
    """
    effort = Effort(quick=True, seed=seed)
    first = searches = _searches(sample, response, [plan.flow for plan in steady], effort)
    worth = _closing_costs(sample, first)
    for rank, line in enumerate(sorted(worth, key=worth.__getitem__)):
        if rank < _WEAKEST_LINES or worth[line] < 0:
            changes = [[line], *([line, rival] for rival in _rivals(searches, line))]
            mended = [searches, *filter(None, (_mended(searches, lines) for lines in changes))]
            searches = min(mended, key=lambda one: round(_objective(sample, one), 4))
    changed = searches[0].instance.response
    if searches is not first and _afresh(sample, changed, effort) < _afresh(
        sample, response, effort
    ):
        response, worth = changed, _closing_costs(sample, searches)
    response, of_upgrades = _tested_upgrades(sample, response, effort)
    return response, _finite(worth) | of_upgrades


def _tested_upgrades(
    sample: Sample, response: Response, effort: Effort
) -> tuple[Response, dict[int, float]]:
    """A timetable needs a sorter hour by hour, which a steady flow does not see."""
    upgrades = (len(response.lines) + np.flatnonzero(sample.instance.options.upgradable)).tolist()
    best, worth = _afresh(sample, response, effort) if upgrades else 0.0, {}
    for choice in upgrades:
        other = _afresh(sample, response.flipped(choice), effort)
        worth[choice] = abs(other - best)
        if other < best:
            response, best = response.flipped(choice), other
    return response, {choice: cost for choice, cost in worth.items() if response.chosen[choice]}


def _days(sample: Sample, response: Response) -> Iterator[tuple[Instance, Floats]]:
    instance, days = sample.instance.under(response), sample.days
    return ((instance.on_day(days, day), days.volumes[day]) for day in range(len(days)))


def _searches(
    sample: Sample, response: Response, flows: Sequence[Floats], effort: Effort
) -> list[TimetableSearch]:
    days = zip(_days(sample, response), flows, strict=True)
    return [search_timetable(*day, flow, effort) for day, flow in days]


def _mended(searches: list[TimetableSearch], lines: list[int]) -> list[TimetableSearch]:
    """With those lines flipped; empty if some freight then has no route."""
    mended = [search.flipped(lines, _REPAIR_MOVES) for search in searches]
    return [] if None in mended else [search for search in mended if search]


def _objective(sample: Sample, searches: list[TimetableSearch]) -> float:
    if not searches:
        return np.inf
    costs = np.array([search.objective for search in searches])
    return sample.objective(searches[0].instance.response, costs)


def _closing_costs(sample: Sample, searches: list[TimetableSearch]) -> dict[int, float]:
    before, opened = _objective(sample, searches), np.flatnonzero(searches[0].instance.opened)
    return {
        line: _objective(sample, _mended(searches, [line])) - before for line in opened.tolist()
    }


def _finite(costs: dict[int, float]) -> dict[int, float]:
    return {line: cost for line, cost in costs.items() if cost < np.inf}


def _rivals(searches: list[TimetableSearch], line: int) -> list[int]:
    """The shut candidates that could carry most of the freight that this line could."""
    instance, own = searches[0].instance, searches[0].freight.itineraries
    routes, shut = instance.routes, instance.options.candidate & ~instance.opened
    m3 = sum_by(routes.demand[own["route"]], own["m3"], len(instance.commodities))
    m3 *= np.isin(np.arange(len(m3)), routes.demand[instance.incidence.routes_on(line)])
    others = routes.within(np.arange(len(shut)) != line) & (routes.total(shut.astype(float)) == 1)
    reach = shut * (instance.incidence.on_line @ (others * m3[routes.demand]))
    best = np.argsort(-reach, kind="stable")[:_RIVALS_OF_A_LINE]
    return best[reach[best] > 0].tolist()


def _afresh(sample: Sample, response: Response, effort: Effort) -> float:
    costs = [
        _timetabled(instance, volumes, None, effort).timed_objective(instance)
        for instance, volumes in _days(sample, response)
    ]
    return sample.objective(response, np.array(costs))
