"""Pricing a response by planning the training days under it, with most work on the dearest days."""

from collections.abc import Iterable

import numpy as np

from optimizer.batch import map_days
from optimizer.costs.packing import packed_plan
from optimizer.design.incumbent import Evaluation, Incumbent
from optimizer.design.sample import Sample, spread
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan
from optimizer.model.response import Response
from optimizer.routing.budget import MILP_MOST_ROUTES
from optimizer.routing.greedy import greedy_flow
from optimizer.routing.improving import better_plan, polish, searched_plan, start_plan
from optimizer.runtime.workers import Executor
from scenarios.base.arrays import Floats

# A day at this level has only its packed LP plan, which is enough to tell whether it is dear.
PACKED = -1
# A gain this small beside the gap asked for does not repay planning every day again.
_LEAST_GAIN_IN_GAPS = 0.02


class Evaluator:
    """The part of the tail method that prices responses and offers them to the incumbent.

    `focus` holds the days that have been in the tail under any response so far. A day's *level*
    says how much search its plan has had.
    """

    def __init__(
        self, incumbent: Incumbent, effort: Effort, executor: Executor, deadline: float | None
    ) -> None:
        self.incumbent, self.whole, self.effort = incumbent, incumbent.whole, effort
        self.executor, self.deadline = executor, deadline
        self.focus = set(self.whole.tail_days(incumbent.day_costs))
        self._tried_at: dict[bytes, int] = {}

    def try_response(self, response: Response, level: int) -> None:
        """Price a response at that level, unless it is the best or has been priced there already.

        A response that lost at a lower level is tried again, since a short search may have been
        unlucky.
        """
        best = self.incumbent.best
        is_best = best is not None and best.response.key == response.key
        if not is_best and self._tried_at.get(response.key, PACKED) < level:
            self._complete(Evaluation(response), level, others=min(level + PACKED, 0))

    def complete_draft(self, draft: Evaluation) -> None:
        """Price the response of a draft, and keep the draft's day plans where they win."""
        given, instance = dict(draft.plans), self.whole.instance.with_response(draft.response)
        from_lp = Evaluation(draft.response)
        self._plan(from_lp, given, PACKED)
        for day, plan in given.items():
            draft.plans[day] = better_plan(instance, from_lp.plans[day], plan)
        best = self.incumbent.best
        if best is None or best.response.key != draft.response.key:
            self._complete(draft, 0, others=PACKED)
            return
        for day, plan in given.items():
            best.plans[day] = better_plan(instance, best.plans[day], plan)

    def adopt(self, response: Response, flows: dict[int, Floats], level: int) -> None:
        """Price the response of a MILP, starting from the MILP's flows on the days that it saw."""
        best, days = self.incumbent.finished(), self.whole.days
        instance = self.whole.instance.with_response(response)
        evaluation = best if response.key == best.response.key else Evaluation(response)
        for day, flow in flows.items():
            today, volumes = instance.on_day(days, day), days.volumes[day]
            plan = packed_plan(today, volumes, flow)
            if plan.unserved_m3.any():
                # A day outside the tail costs the MILP nothing, so it may leave freight needlessly.
                filled = packed_plan(today, volumes, greedy_flow(today, volumes, flow))
                plan = better_plan(today, plan, filled)
            evaluation.plans[day] = better_plan(instance, evaluation.plans.get(day, plan), plan)
        if evaluation is best:
            self.polish_tail(evaluation, level)
        else:
            self._complete(evaluation, level, others=0)

    def plan_all(self, evaluation: Evaluation, level: int) -> None:
        """Bring the plan of every training day up to that level."""
        self._plan(evaluation, range(len(self.whole.days)), level)

    def polish_tail(self, evaluation: Evaluation, level: int) -> None:
        """Bring every day of the tail up to that level.

        Polishing makes the tail cheaper, which can let other days into it. The days that would
        displace a polished day are then planned together, to keep the workers busy.
        """
        whole, count = self.whole, len(self.whole.days)
        while True:
            costs = evaluation.costs(count)
            tail = whole.tail_days(costs)
            if all(evaluation.levels[day] >= level for day in tail):
                self.focus.update(tail)
                return
            polished = costs * [evaluation.levels[day] >= level for day in range(count)]
            least = polished[whole.tail_days(polished)].min()
            rivals = np.flatnonzero(costs >= least).tolist()
            self._plan(evaluation, rivals if least > 0 else tail, level)

    def sample(self, most: int) -> tuple[Sample, list[int]]:
        """Return at most that many focus days, spread evenly by cost, and their positions."""
        whole, costs = self.whole, self.incumbent.day_costs
        ranked = sorted(self.focus, key=lambda day: (-costs[day], day))
        days = [ranked[position] for position in spread(len(ranked), most)]
        alpha = min(1.0, whole.alpha / whole.days.probabilities[ranked].sum())
        return Sample(whole.instance, whole.days.take(days), alpha), days

    def _complete(self, evaluation: Evaluation, level: int, others: int) -> None:
        """Plan the focus days, which rule out most responses, and then any other days."""
        incumbent = self.incumbent
        self._tried_at[evaluation.response.key] = level
        if incumbent.best is None:
            incumbent.draft = evaluation
        else:
            self._plan(evaluation, self.focus, level)
            wanted = incumbent.objective * (1 - _LEAST_GAIN_IN_GAPS * self.effort.plan_gap)
            if incumbent.objective_of(evaluation) >= wanted:
                return
        incumbent.report("planning every day")
        self.plan_all(evaluation, others)
        incumbent.offer(evaluation)
        self.polish_tail(evaluation, level)
        incumbent.offer(evaluation)

    def _plan(self, evaluation: Evaluation, days: Iterable[int], level: int) -> None:
        wanted = [day for day in sorted(days) if evaluation.levels.get(day, PACKED - 1) < level]
        jobs = {day: (evaluation.plans.get(day), level, self.effort.seed) for day in wanted}
        instance = self.whole.instance.with_response(evaluation.response)
        planned = map_days(_plan_day, instance, self.whole.days, jobs, self.executor, self.deadline)
        for day, plan in planned:
            evaluation.plans[day], evaluation.levels[day] = plan, level


def _plan_day(
    instance: Instance, volumes: Floats, plan: FlowPlan | None, level: int, seed: int
) -> FlowPlan:
    plan = plan or start_plan(instance, volumes)
    if level == PACKED:
        return plan
    milp_fits = len(instance.routes) <= MILP_MOST_ROUTES
    if (level > 0 and milp_fits) or not instance.options.choices.any():
        return polish(instance, volumes, plan, level, seed)
    # A day's own bound says nothing of other responses, so it is worth only a little time.
    # A day that stays in the tail gets a longer search at the next level.
    return searched_plan(instance, volumes, plan, level, seed, share=1.0 if level else 0.5)
