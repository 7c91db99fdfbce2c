"""The driver of the first stage. However it is stopped, it gives a checked plan and its gap."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optimizer.design.driven import DrivenDesign, needs_only_a_start
from optimizer.design.incumbent import Evaluation, Incumbent, LinePlan, Milestone, Reason, Stop
from optimizer.design.sample import Sample
from optimizer.design.steady import SteadyDesign
from optimizer.design.values import reason_for
from optimizer.model.check import refuse_slack
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan, LoadPlan, sound_bound
from optimizer.model.timing import Timing
from optimizer.pipeline import searches_after_routing
from optimizer.runtime.workers import Executor
from scenarios.base.arrays import Floats
from scenarios.model.days import Days
from scenarios.model.routes import Routes

_STEADY_SHARE_OF_TIME = 0.4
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
    clock: Timing | None = None,
) -> LinePlan:
    """Choose the response that minimises fixed cost plus the CVaR of the days' costs.

    The time limit counts from `started`, a reading of `time.monotonic()`. With `explain`, each
    choice gets a closing cost. Without `every_day`, the days outside the tail may have rough plans
    or none. `clock` is the timing by which to judge the lines, if the instance has none itself.
    """
    started = time.monotonic() if started is None else started
    real, clock = instance.with_response(instance.options.no_response), instance.timing or clock
    is_driven, instance = searches_after_routing(real) or clock is not None, real.without_fleets()
    whole = Sample(instance, days, alpha)

    def pass_on(best: Milestone) -> None:
        if on_progress is not None:
            on_progress(replace(best, bound_all_routes=steady.bound_all_routes))

    incumbent = Incumbent(Sample(instance.with_max_lines(0), days, alpha), started, pass_on)
    only_a_start = needs_only_a_start(Sample(replace(real, timing=clock), days, alpha), effort)
    steady = SteadyDesign(whole, incumbent, effort, executor, explain, is_driven, only_a_start)
    share = _STEADY_SHARE_OF_TIME if is_driven else 1.0
    stopped_by = cut_short(
        lambda: steady.run(_deadline(incumbent, effort, share), every_day and not is_driven)
    )
    stopped_by = stopped_by or ("gap" if steady.gap_is_closed else "work limit")
    incumbent, of_all_routes = steady.incumbent, steady.bound_all_routes
    instance = incumbent.whole.instance
    best, steady_objective = incumbent.finished(), None
    bound = sound_bound(incumbent.bound, incumbent.objective)
    if is_driven:
        steady_objective = incumbent.objective
        driven = DrivenDesign(incumbent, real.with_routes(instance.routes), clock, effort, executor)
        if stopped_by != "interrupt":
            deadline = _deadline(incumbent, effort)
            stopped_by = cut_short(lambda: driven.run(deadline, explain, every_day)) or stopped_by
        instance, best = _on_shared_routes(instance, driven.finished(every_day))
        # The days may have found routes that only the bound for all routes covers.
        bound = bound if of_all_routes is None else of_all_routes
    objective = incumbent.objective_of(best)
    for day in sorted(best.plans, key=lambda day: (-best.plans[day].objective, day)):
        label = f"{days.labels[day]} (a training day)"
        refuse_slack(instance.with_response(best.response), best.plans[day], label)
    incumbent.report("done")
    return LinePlan(
        response=best.response,
        day_plans=tuple(_load_plan(instance, best.plans[day]) for day in sorted(best.plans)),
        fixed_cost=instance.options.cost_of(best.response),
        objective=objective,
        bound=sound_bound(bound, objective) if every_day else min(bound, objective),
        seconds=time.monotonic() - started,
        stopped_by=stopped_by,
        reasons=_reasons(instance, best, days.probabilities),
        trace=tuple(incumbent.trace),
        routes=instance.routes,
        steady_objective=steady_objective,
        bound_all_routes=None if of_all_routes is None else min(of_all_routes, objective),
    )


def _on_shared_routes(instance: Instance, evaluation: Evaluation) -> tuple[Instance, Evaluation]:
    """Return the instance with the routes that any day has added, and the days' plans on those."""
    plans = evaluation.plans
    routes = {day: instance.with_routes(plan.routes).routes for day, plan in plans.items()}
    used = [routes[day].take(plan.flow > 0) for day, plan in plans.items()]
    shared = instance.with_more_routes(Routes.union(used))
    plans = {day: plan.on_routes(routes[day], shared.routes) for day, plan in plans.items()}
    return shared, replace(evaluation, plans=plans)


def _load_plan(instance: Instance, plan: FlowPlan) -> LoadPlan:
    return plan if isinstance(plan, LoadPlan) else LoadPlan.when_full(instance, plan)


def cut_short(work: Callable[[], None]) -> Stop | None:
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
    for day in sorted(evaluation.plans):
        flow += evaluation.plans[day].flow * chances[day]
    values, chosen = evaluation.closing_costs or {}, np.flatnonzero(evaluation.response.chosen)
    reasons = (
        replace(reason_for(instance, choice, flow), closing_cost=values.get(choice))
        for choice in chosen.tolist()
    )
    return tuple(reasons)
