"""The first stage under a timetable, which drops or swaps a line that pays only in a
steady flow.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from optimizer.batch import map_days
from optimizer.design.flips import DesignTrial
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
    """The timetables of every training day, under the lines that still pay with a timetable.

    `run` may be stopped at any moment. `finished` then fills in the days that are missing.
    """

    incumbent: Incumbent
    effort: Effort
    executor: Executor
    _timed: Evaluation = field(init=False)

    def __post_init__(self) -> None:
        steady = self.incumbent.finished()
        self._timed = Evaluation(steady.response, closing_costs=steady.closing_costs)

    def run(self, deadline: float | None) -> None:
        """Test the steady plan's lines on a few dear days, and then make every day's timetable."""
        whole, steady = self.incumbent.whole, self.incumbent.finished()
        if steady.response.lines.any() or whole.instance.options.upgradable.any():
            self.incumbent.report("testing the lines under a timetable")
            costs = steady.costs(len(whole.days))
            tail = sorted(whole.tail_days(costs), key=lambda day: (-costs[day], day))
            days = [tail[position] for position in spread(len(tail), _DAYS_TRIED)]
            sample = Sample(whole.instance, whole.days.take(days), 1.0)
            task = (sample, steady.response, [steady.plans[day] for day in days], self.effort.seed)
            ((_, (response, closing_costs)),) = self.executor.run(retest_lines, [task], deadline)
            self._timed = Evaluation(response, closing_costs=closing_costs)
        self.incumbent.report("making each day's timetable")
        jobs = {day: (self._steady_plan(day), self.effort) for day in range(len(whole.days))}
        instance = whole.instance.with_response(self._timed.response)
        planned = map_days(_quick_timetable, instance, whole.days, jobs, self.executor, deadline)
        self._timed.plans.update(planned)

    def finished(self) -> Evaluation:
        """Return the response with a timetable for every day, making missing ones with
        no search.
        """
        whole, timed = self.incumbent.whole, self._timed
        if len(timed.plans) < len(whole.days) and self._steady_plan(0) is None:
            self.__post_init__()
            return self.finished()
        instance, steady = whole.instance.with_response(timed.response), self.incumbent.finished()
        for day in set(range(len(whole.days))) - timed.plans.keys():
            today = instance.on_day(whole.days, day), whole.days.volumes[day]
            timed.plans[day] = first_timetable(*today, steady.plans[day])
        return timed

    def _steady_plan(self, day: int) -> FlowPlan | None:
        """Return a day's steady plan, or None if the lines have changed since it was made."""
        steady = self.incumbent.finished()
        return steady.plans[day] if steady.response.key == self._timed.response.key else None


def _quick_timetable(
    instance: Instance, volumes: Floats, steady: FlowPlan | None, effort: Effort
) -> LoadPlan:
    """Return a training day's timetable. Quick effort is enough, since nobody drives it."""
    quick = Effort(quick=True, seed=effort.seed)
    steady = steady or route_day(instance, volumes, WorkBudget(quick))
    return best_timetable(instance, volumes, steady, quick)


def retest_lines(
    sample: Sample, response: Response, steady: Sequence[FlowPlan], seed: int
) -> tuple[Response, dict[int, float]]:
    """Return the response to keep, and how much dearer the timetables get without each choice.

    Changes are found by repairing the days' timetables. They are kept only if they still pay when
    those days are planned again from the start.
    """
    effort = Effort(quick=True, seed=seed)
    days = zip(sample.days_under(response), steady, strict=True)
    searches = [search_timetable(*day, plan.flow, effort) for day, plan in days]
    first = best = DesignTrial(sample, searches, _repair)
    worth = first.closing_costs(np.flatnonzero(response.lines))
    for rank, line in enumerate(sorted(worth, key=worth.__getitem__)):
        if rank < _WEAKEST_LINES or worth[line] < 0:
            rivals = _rivals(best.searches[0], line)
            trials = [best, best.flipped(line), *(best.flipped(line, rival) for rival in rivals)]
            best = min(trials, key=lambda trial: round(trial.objective, 4))
    changed, price = best.instance.response, partial(_objective_planned_afresh, sample, effort)
    if best is not first and price(changed) < price(response):
        response, worth = changed, best.closing_costs(np.flatnonzero(changed.lines))
    response, of_upgrades = _retest_upgrades(sample, response, effort)
    return response, {line: cost for line, cost in worth.items() if cost < np.inf} | of_upgrades


def _retest_upgrades(
    sample: Sample, response: Response, effort: Effort
) -> tuple[Response, dict[int, float]]:
    """Flip each upgrade in turn, since a timetable needs a sorter hour by hour and a steady flow
    does not.
    """
    upgrades = (len(response.lines) + np.flatnonzero(sample.instance.options.upgradable)).tolist()
    best, worth = _objective_planned_afresh(sample, effort, response) if upgrades else 0.0, {}
    for choice in upgrades:
        other = _objective_planned_afresh(sample, effort, response.flipped(choice))
        worth[choice] = abs(other - best)
        if other < best:
            response, best = response.flipped(choice), other
    return response, {choice: cost for choice, cost in worth.items() if response.chosen[choice]}


def _repair(search: TimetableSearch, lines: Sequence[int]) -> TimetableSearch | None:
    return search.with_lines_flipped(lines, _REPAIR_MOVES)


def _rivals(search: TimetableSearch, line: int) -> list[int]:
    """Return the shut candidates that could carry most of the freight that `line` could."""
    instance, itineraries = search.instance, search.freight.itineraries
    routes, shut = instance.routes, instance.options.candidate & ~instance.opened
    m3 = sum_by(routes.demand[itineraries["route"]], itineraries["m3"], len(instance.commodities))
    m3 *= np.isin(np.arange(len(m3)), routes.demand[instance.incidence.routes_on(line)])
    others = routes.within(np.arange(len(shut)) != line) & (routes.total(shut.astype(float)) == 1)
    reach = shut * (instance.incidence.on_line @ (others * m3[routes.demand]))
    best = np.argsort(-reach, kind="stable")[:_RIVALS_OF_A_LINE]
    return best[reach[best] > 0].tolist()


def _objective_planned_afresh(sample: Sample, effort: Effort, response: Response) -> float:
    costs = [
        _quick_timetable(instance, volumes, None, effort).timed_objective(instance)
        for instance, volumes in sample.days_under(response)
    ]
    return sample.objective(response, np.array(costs))
