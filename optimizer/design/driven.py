"""The end of a first stage, in which its lines are judged as they will be driven.

A steady flow knows no clock and no fleet. Where the case has either, a response is priced by
planning a few of the dearest days through the whole pipeline. The steady-flow response competes
with that of the consolidation search, and the better one is improved by adding, dropping and
swapping choices.
"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from optimizer.batch import map_days
from optimizer.design import consolidated
from optimizer.design.changes import every_change, flipped, lines_for, small_changes
from optimizer.design.incumbent import Evaluation, Incumbent
from optimizer.design.sample import Sample, spread
from optimizer.model.effort import ANY_GAP, Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from optimizer.model.response import Response
from optimizer.model.timing import Timing
from optimizer.pipeline import last_resort, solve_day
from optimizer.runtime.workers import Executor, results_of
from optimizer.scheduling.consolidation.search import WORK_A_SECOND, ConsolidationSearch
from optimizer.scheduling.solve import better_of, finds_routes, relies_on_consolidation
from optimizer.scheduling.tables import has_slots
from scenarios.base.arrays import Floats, sum_by

# A response is judged on this many days, or fewer if they would have more commodities than this.
_MOST_DAYS, _MOST_COMMODITY_DAYS = 4, 8_000
# The responses that are tried may have this many commodities on all their days together.
_TRIED_COMMODITY_DAYS, _FEWEST_TRIED, _MOST_TRIED = 12_000, 12, 150
_QUICK_SHARE_TRIED, _MOST_TRIED_QUICKLY = 0.1, 16
# With no more choices than this, every set of them is tried.
MOST_CHOICES_FOR_ALL_SETS = 5
_TRIED_AT_ONCE = 4
# A quick day's cost varies with the luck of its search, so a smaller gain is not believed.
_LEAST_GAIN = 0.001
_RUNS, _RUNS_SHARE_OF_TIME = 4, 0.5


class DrivenDesign:
    """The choice of a response by its cost as it is driven, and the training days' plans under it.

    `run` may be stopped at any moment. `finished` then fills in the days that are missing.

    Parameters
    ----------
    incumbent
        The finished first stage of the steady flow.
    instance
        The instance of the days, with its timing and fleets.
    clock
        The timing by which to judge a response. It may be given for days that have no timetable.
    """

    def __init__(
        self,
        incumbent: Incumbent,
        instance: Instance,
        clock: Timing | None,
        effort: Effort,
        executor: Executor,
    ) -> None:
        self.incumbent, self.instance = incumbent, instance
        self.effort, self.executor = effort, executor
        whole, steady = incumbent.whole, incumbent.finished()
        self._best = Evaluation(steady.response, closing_costs=steady.closing_costs)
        self._steady_costs = steady.costs(len(whole.days))
        tail = len(whole.tail_days(self._steady_costs))
        most = int(np.clip(_MOST_COMMODITY_DAYS // len(instance.commodities), 1, _MOST_DAYS))
        dearest = np.argsort(-self._steady_costs, kind="stable")[: max(tail, most)]
        dearest = dearest[np.unique(whole.days.take(dearest).first_alike())]
        days = dearest[spread(len(dearest), most)]
        self._sample = Sample(replace(instance, timing=clock), whole.days.take(days), 1.0)
        self._steady_objective = self._sample.objective(steady.response, self._steady_costs[days])
        size = len(instance.commodities) * len(days)
        affordable = _TRIED_COMMODITY_DAYS * (_QUICK_SHARE_TRIED if effort.quick else 1) // size
        most_tried = _MOST_TRIED_QUICKLY if effort.quick else _MOST_TRIED
        self._most_tried = int(np.clip(affordable, _FEWEST_TRIED, most_tried))
        self._tried: dict[bytes, tuple[float, Floats]] = {}
        self._deadline: float | None = None
        self._refined: consolidated.Refined | None = None

    def run(self, deadline: float | None, explain: bool, every_day: bool) -> None:
        """Choose the response, price its choices if asked to `explain`, and plan the training days.

        Without `every_day`, only the days of the tail are planned.
        """
        whole, self._deadline = self.incumbent.whole, deadline
        if self.instance.options.choices.any():
            self.incumbent.report("judging the lines as they will be driven")
            self._choose()
            self._drop_what_does_not_pay()
            if explain:
                self._price_choices()
        self.incumbent.report("planning each day as it will be driven")
        days = range(len(whole.days)) if every_day else whole.tail_days(self._steady_costs)
        # Training days are many and nobody drives them, so only a lone one gets the full effort.
        is_lone = len(np.unique(whole.days.first_alike())) == 1
        search = self._trusted_search if is_lone and self.instance.timing is not None else None
        # The search that chose the lines has spent far more on that day already.
        quick = self.effort.quick or not (is_lone and every_day) or search is not None
        jobs = dict.fromkeys(days, (Effort(quick=quick, seed=self.effort.seed), search))
        instance = self.instance.with_response(self._best.response)
        planned = map_days(_plan_day, instance, whole.days, jobs, self.executor, deadline)
        self._best.plans.update(planned)

    def finished(self, every_day: bool) -> Evaluation:
        """Return the response with its day plans, making any that are missing with no search."""
        whole, best = self.incumbent.whole, self._best
        instance = self.instance.with_response(best.response)
        days = range(len(whole.days)) if every_day else whole.tail_days(self._steady_costs)
        for day in set(days) - best.plans.keys():
            best.plans[day] = last_resort(instance.on_day(whole.days, day), whole.days.volumes[day])
        return best

    @property
    def _trusted_search(self) -> ConsolidationSearch | None:
        """Return the consolidation search, if its lines were taken on its word and still stand."""
        found = self._refined
        stands = found is not None and found.response.key == self._best.response.key
        return found.search if found and stands and self._trusts_search else None

    @cached_property
    def _trusts_search(self) -> bool:
        """Return whether the consolidation search prices lines better than a quick day does."""
        return _is_left_to_consolidation(self._sample)

    def _choose(self) -> None:
        judged, start = self._sample.instance, self._best.response
        is_tiny = judged.options.choices.sum() <= MOST_CHOICES_FOR_ALL_SETS
        trusted = self._trusts_search
        # Driving only adds to a steady flow's cost. If it adds nothing, no other response can win.
        if not trusted and self._cost(start) <= self._steady_objective * (1 + _LEAST_GAIN):
            return
        if is_tiny:
            self._take_best(flipped(start, every_change(judged)), least_gain=1e-6)
            return
        if finds_routes(judged):
            found = self._consolidate()
            if trusted or self._take_best([found.response], 0.0) or found.response.key == start.key:
                self._best = found
        if not trusted or judged.options.upgradable.any():
            while self._improve():
                pass

    def _consolidate(self) -> Evaluation:
        """Return the best response of several runs of the consolidation search, with no days."""
        sample, start, seed = self._sample, self._best.response, self.effort.seed
        work = consolidated.run_work(sample, self.effort.quick)
        runs = 1 if self.effort.quick else _RUNS if 4 * work <= consolidated.MOST_WORK else 2
        ends: list[float | None] = [None] * runs
        if self._deadline is not None:
            now, turns = time.monotonic(), -(-runs // self.executor.workers)
            seconds = _RUNS_SHARE_OF_TIME * (self._deadline - now) / turns
            ends = [now + seconds * (1 + run // self.executor.workers) for run in range(runs)]
            work = min(work, int(seconds * WORK_A_SECOND))
        tasks = [(sample, start, work, seed * _RUNS + run, ends[run]) for run in range(runs)]
        found = results_of(self.executor, consolidated.search_lines, tasks, self._deadline)
        task = (sample, start, min(found, key=lambda search: search.cost), work)
        [best] = results_of(self.executor, consolidated.refine_lines, [task], self._deadline)
        self._refined = best
        return Evaluation(best.response, closing_costs=best.closing_costs)

    def _drop_what_does_not_pay(self) -> None:
        """Undo choices, one at a time, that save less than they cost, if they are few."""
        while self._trusted_search is None and self._best.response.chosen.sum() <= _FEWEST_TRIED:
            chosen = np.flatnonzero(self._best.response.chosen)[:, None].tolist()
            if not self._take_best(flipped(self._best.response, chosen), least_gain=0.0):
                return

    def _improve(self) -> bool:
        """Make the first change that pays, the likeliest first. Return whether there was one."""
        changed = flipped(self._best.response, self._changes())
        while len(self._tried) < self._most_tried and (some := [*islice(changed, _TRIED_AT_ONCE)]):
            if self._take_best(some, _LEAST_GAIN):
                return True
        return False

    def _changes(self) -> Iterator[list[int]]:
        """Yield the sets of choices that are worth flipping together.

        Lines for freight that is late or short of trucks come first, alone and in growing groups.
        Other changes are tried only on a network so small that their gain stands out from luck.
        """
        instance, response = self.instance, self._best.response
        self._try([response])
        options, troubled = instance.options, self._tried[response.key][1]
        cures = lines_for(instance, response, troubled)
        for count in (1, 4, 16, len(cures)):
            yield sorted({line for lines in cures[:count] for line in lines})
        yield from cures[: _FEWEST_TRIED // 2]
        upgrades = len(instance.lines) + np.flatnonzero(options.upgradable)
        yield from upgrades[:, None].tolist()
        if self._most_tried == _FEWEST_TRIED:
            return
        m3 = self._sample.days.volumes.sum(axis=0)
        yield from small_changes(instance, response, m3, self._best.closing_costs or {})

    def _take_best(self, responses: Iterable[Response], least_gain: float) -> bool:
        """Take the cheapest response if it saves that share of the cost. Return whether it did."""
        options = self.instance.options
        allowed = [
            r for r in responses if (r.lines & options.candidate).sum() <= options.most_lines
        ]
        self._try(allowed)
        best = min(allowed, key=self._cost, default=self._best.response)
        if self._cost(best) >= self._cost(self._best.response) * (1 - least_gain):
            return False
        self._best = Evaluation(best, closing_costs=self._best.closing_costs)
        return True

    def _price_choices(self) -> None:
        """Give each choice a closing cost, by planning without it unless there are too many."""
        response = self._best.response
        chosen = np.flatnonzero(response.chosen).tolist()
        is_few = len(chosen) <= _FEWEST_TRIED
        estimates = self._best.closing_costs or {}
        if is_few and self._trusted_search is None:
            estimates = {}
        unpriced = [choice for choice in chosen if is_few or choice not in estimates]
        self._try([response.flipped(choice) for choice in unpriced])
        priced = {n: self._cost(response.flipped(n)) - self._cost(response) for n in unpriced}
        # The search's repair can stick where hubs are full, and a quick day can be lucky.
        lower = {n: min(estimates[n], max(priced[n], 0.0)) for n in priced if n in estimates}
        self._best.closing_costs = estimates | priced | lower

    def _cost(self, response: Response) -> float:
        self._try([response])
        return self._tried[response.key][0]

    def _try(self, responses: list[Response]) -> None:
        """Plan the sample's days under each response that has not been tried yet."""
        sample, count = self._sample, len(self._sample.days)
        new = {r.key: r for r in responses if r.key not in self._tried}
        effort = Effort(quick=True, gap=ANY_GAP, seed=self.effort.seed, rough=True)
        tasks = [(*day, effort) for r in new.values() for day in sample.days_under(r)]
        days = results_of(self.executor, _judge_day, tasks, self._deadline) if tasks else []
        for number, (key, response) in enumerate(new.items()):
            costs, troubled = zip(*days[number * count : (number + 1) * count], strict=True)
            self._tried[key] = sample.objective(response, np.array(costs)), np.sum(troubled, axis=0)


def needs_only_a_start(sample: Sample, effort: Effort) -> bool:
    """Return whether the lines will be chosen so thoroughly that a rough steady plan will do."""
    if effort.time_limit is not None or not _is_left_to_consolidation(sample):
        return False
    return consolidated.is_full_run(sample, consolidated.run_work(sample, effort.quick))


def _is_left_to_consolidation(sample: Sample) -> bool:
    """Return whether the consolidation search chooses the lines, with no rival and no check."""
    has_many_choices = sample.instance.options.choices.sum() > MOST_CHOICES_FOR_ALL_SETS
    return bool(has_many_choices) and consolidation_suffices(
        sample.instance, sample.days.volumes[0]
    )


def consolidation_suffices(instance: Instance, volumes: Floats) -> bool:
    """Return whether the consolidation search alone can price the day.

    That is so on a thin network with no fleet, dock or sorter, which that search does not see.
    """
    has_queues = instance.fleets is not None or has_slots(instance).any()
    return not has_queues and relies_on_consolidation(instance, volumes)


def _plan_day(
    instance: Instance, volumes: Floats, effort: Effort, search: ConsolidationSearch | None
) -> LoadPlan:
    """Plan a day, and take the timetable of a `search` of that day if it is better."""
    plan = solve_day(instance, volumes, effort)
    if search is None:
        return plan
    return better_of(instance.with_routes(plan.routes), volumes, plan, search, effort)


def _judge_day(instance: Instance, volumes: Floats, effort: Effort) -> tuple[float, Floats]:
    """Return a day's ranking cost, and the m³ of each commodity that are late or lack a truck."""
    plan = solve_day(instance, volumes, effort)
    routes, parts = instance.with_routes(plan.routes).routes, plan.itineraries
    troubled = plan.late_minutes > 0
    if plan.shortage is not None:
        troubled |= ~routes.within(plan.shortage.m3[instance.lines.origin] <= 0)[parts.route]
    m3 = sum_by(routes.demand[parts.route], parts.m3 * troubled, len(volumes))
    return plan.rank(instance)[1], m3
