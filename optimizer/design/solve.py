"""The driver of the first stage, which ends with a checked plan and a true gap however it is
stopped.
"""

import time
from collections.abc import Callable

import numpy as np

from optimizer.design.incumbent import Evaluation, Incumbent, LinePlan, Milestone, Reason, Stop
from optimizer.design.sample import Sample
from optimizer.design.steady import SteadyDesign
from optimizer.design.timed import TimedDays
from optimizer.model.check import refuse_slack
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan, LoadPlan, sound_bound
from optimizer.runtime.workers import Executor
from scenarios.base.arrays import Floats, sum_by
from scenarios.model.days import Days

_STEADY_SHARE_OF_TIME = 0.7
_GREEDY_DAYS_IN_A_TIMETABLE = 3


def plan_lines(
    instance: Instance,
    days: Days,
    alpha: float,
    effort: Effort,
    executor: Executor,
    on_progress: Callable[[Milestone], None] | None = None,
    started: float | None = None,
    explain: bool = True,
    every_day: bool = True,
) -> LinePlan:
    """Choose the response that minimises fixed cost plus the CVaR of the days' costs.

    The time limit counts from `started`, a reading of `time.monotonic()`. With `explain`, each
    choice gets a closing cost. Without `every_day`, the days outside the tail may keep rough plans.
    """
    started = time.monotonic() if started is None else started
    instance = instance.without_fleets().with_response(instance.options.no_response)
    whole, is_timed = Sample(instance, days, alpha), instance.timing is not None
    incumbent = Incumbent(Sample(instance.with_max_lines(0), days, alpha), started, on_progress)
    steady = SteadyDesign(whole, incumbent, effort, executor, explain, judged_later=is_timed)
    share = _STEADY_SHARE_OF_TIME if is_timed else 1.0
    stopped_by = _cut_short(
        lambda: steady.run(_deadline(incumbent, effort, share), every_day or is_timed)
    )
    stopped_by = stopped_by or ("gap" if steady.gap_is_closed else "work limit")
    incumbent, of_all_routes = steady.incumbent, steady.bound_all_routes
    instance = incumbent.whole.instance
    best, steady_objective = incumbent.finished(), None
    if instance.timing is not None:
        steady_objective, timed = incumbent.objective, TimedDays(incumbent, effort, executor)
        if stopped_by != "interrupt":
            stopped_by = _cut_short(lambda: timed.run(_deadline(incumbent, effort))) or stopped_by
        best = timed.finished()
    objective = incumbent.objective_of(best)
    for day in np.argsort(-best.costs(len(days)), kind="stable"):
        label = f"{days.labels[day]} (a training day)"
        refuse_slack(instance.with_response(best.response), best.plans[day], label)
    incumbent.report("done")
    return LinePlan(
        response=best.response,
        day_plans=tuple(_load_plan(instance, best.plans[day]) for day in range(len(days))),
        fixed_cost=instance.options.cost_of(best.response),
        objective=objective,
        bound=sound_bound(incumbent.bound, min(objective, incumbent.objective)),
        seconds=time.monotonic() - started,
        stopped_by=stopped_by,
        reasons=_reasons(instance, best, days.probabilities),
        trace=tuple(incumbent.trace),
        routes=instance.routes,
        steady_objective=steady_objective,
        bound_all_routes=None if of_all_routes is None else min(of_all_routes, objective),
    )


def _load_plan(instance: Instance, plan: FlowPlan) -> LoadPlan:
    return plan if isinstance(plan, LoadPlan) else LoadPlan.when_full(instance, plan)


def _cut_short(work: Callable[[], None]) -> Stop | None:
    """Do the work, and return what interrupted it, or None if it ran to its end."""
    try:
        work()
    except TimeoutError:
        return "time limit"
    except KeyboardInterrupt:
        return "interrupt"
    return None


def _deadline(incumbent: Incumbent, effort: Effort, share: float = 1.0) -> float | None:
    """Return a deadline that leaves time to plan any missing days greedily and to log them all."""
    if effort.time_limit is None:
        return None
    incumbent.greedy_day(0)
    before = time.monotonic()
    incumbent.greedy_day(0)
    work = 2 if incumbent.whole.instance.timing is None else 2 + _GREEDY_DAYS_IN_A_TIMETABLE
    reserve = work * (time.monotonic() - before) * len(incumbent.whole.days)
    return incumbent.started + share * effort.time_limit - reserve


def _reasons(instance: Instance, evaluation: Evaluation, chances: Floats) -> tuple[Reason, ...]:
    """Return the volume, the demands and the closing cost of each choice that is made."""
    flow = np.zeros(len(instance.routes))
    for day in range(len(evaluation.plans)):
        flow += evaluation.plans[day].flow * chances[day]
    reasons = []
    for choice in np.flatnonzero(evaluation.response.chosen).tolist():
        routes = instance.routes_of(choice)
        m3 = sum_by(instance.routes.demand[routes], flow[routes], len(instance.commodities))
        users = np.argsort(-m3, kind="stable")[: np.count_nonzero(m3)]
        demands = tuple(zip(users.tolist(), m3[users].tolist(), strict=True))
        closing_cost = (evaluation.closing_costs or {}).get(choice)
        reasons.append(Reason(choice, float(m3.sum()), demands, closing_cost))
    return tuple(reasons)
