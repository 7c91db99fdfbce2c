"""The driver of the first stage, which ends with a checked plan and a true gap however it is
stopped.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from optimizer.costs.packing import packed_plan
from optimizer.design.incumbent import Evaluation, Incumbent, LinePlan, Milestone, Reason, Stop
from optimizer.design.more_routes import bound_on_all_routes, routes_for
from optimizer.design.proposals import closing_costs
from optimizer.design.sample import Sample, solve_first_stage
from optimizer.design.tail import TailMethod
from optimizer.design.timed import TimedDays
from optimizer.design.trivial import is_trivial, solve_trivial
from optimizer.mip.model import Limits
from optimizer.model.check import refuse_slack
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan, LoadPlan, sound_bound
from optimizer.routing.greedy import least_unit_costs
from optimizer.runtime.errors import SolverError
from optimizer.runtime.workers import Executor, InlineExecutor
from scenarios.base.arrays import Floats, sum_by
from scenarios.model.days import Days
from scenarios.model.routes import Routes

_ROUTES_SHARE_OF_TIME, _ALL_ROUTES_SHARE_OF_TIME, _STEADY_SHARE_OF_TIME = 0.3, 0.45, 0.7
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
    max_lines = instance.route_set.max_lines
    instance = instance.without_fleets().with_response(instance.options.no_response)
    found, workers = [instance.routes], executor
    if is_trivial(Sample(instance, days, alpha)) and instance.timing is None:
        executor = InlineExecutor()
    early = _cut_short(
        lambda: found.extend(_more_routes(instance, days, executor, started, effort))
    )
    instance = instance.with_more_routes(Routes.union(found)).with_max_lines(0)
    incumbent = Incumbent(Sample(instance, days, alpha), started, on_progress)
    bounds, routes_cut_short = [0.0] if max_lines else [], early is not None

    def bound_all_routes(share: float) -> Stop | None:
        task, limit = [(_tail(incumbent, max_lines),)], effort.time_limit
        latest = None if limit is None else started + share * limit
        proofs = executor.run(bound_on_all_routes, task, latest)
        return _cut_short(lambda: bounds.extend(bound for _, bound in proofs))

    # A search that runs out of time leaves none for this bound.
    if max_lines and effort.time_limit is not None and early is None:
        early = bound_all_routes(_ALL_ROUTES_SHARE_OF_TIME)
    stopped_by = (
        early if early == "interrupt" else _search(incumbent, effort, workers, explain, every_day)
    )
    if max_lines and stopped_by not in ("time limit", "interrupt"):
        # Running out of time for this bound leaves the plan as it is.
        stopped_by = "interrupt" if bound_all_routes(1.0) == "interrupt" else stopped_by
    if routes_cut_short and stopped_by != "interrupt":
        stopped_by = "time limit"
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
        bound_all_routes=min(max(bounds), incumbent.bound, objective) if bounds else None,
    )


def _load_plan(instance: Instance, plan: FlowPlan) -> LoadPlan:
    return plan if isinstance(plan, LoadPlan) else LoadPlan.when_full(instance, plan)


def _more_routes(
    instance: Instance, days: Days, executor: Executor, started: float, effort: Effort
) -> Iterator[Routes]:
    """Yield the routes that the busiest day calls for, with no choice made and with
    every choice.
    """
    if not instance.route_set.max_lines:
        return
    busiest = int(days.volumes.sum(axis=1).argmax())
    options = instance.options
    ends = [options.no_response, options.full_response][: 1 + options.choices.any()]
    tasks = [(instance.on_day(days, busiest), days.volumes[busiest], response) for response in ends]
    limit = effort.time_limit
    deadline = None if limit is None else started + _ROUTES_SHARE_OF_TIME * limit
    yield from (routes for _, routes in executor.run(routes_for, tasks, deadline))


def _tail(incumbent: Incumbent, max_lines: int) -> Sample:
    """Return the days of the incumbent's tail with their weights, and with new routes allowed."""
    whole = incumbent.whole
    weights = whole.tail_weights(incumbent.day_costs)
    days = np.flatnonzero(weights)
    instance = whole.instance.with_max_lines(max_lines)
    return Sample(instance, whole.days.take(days), 1.0, weights[days])


def _search(
    incumbent: Incumbent, effort: Effort, executor: Executor, explain: bool, every_day: bool
) -> Stop:
    """Search for a response on steady flows, and return why the search stopped."""

    def search() -> None:
        timed = incumbent.whole.instance.timing is not None
        deadline = _deadline(incumbent, effort, _STEADY_SHARE_OF_TIME if timed else 1.0)
        if effort.method == "extensive":
            _solve_extensive(incumbent, effort, executor, deadline, explain)
            return
        if is_trivial(incumbent.whole) and (deadline is None or time.monotonic() < deadline):
            with suppress(SolverError):
                solve_trivial(incumbent, effort, explain)
                if incumbent.within(effort.plan_gap):
                    return
                incumbent.best = None
        method = TailMethod(incumbent, effort, executor, deadline, explain)
        method.close_gap()
        if every_day or timed:
            method.improve_other_days()

    return _cut_short(search) or ("gap" if incumbent.within(effort.plan_gap) else "work limit")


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


def _solve_extensive(
    incumbent: Incumbent, effort: Effort, executor: Executor, deadline: float | None, explain: bool
) -> None:
    """Solve every day in one MILP, as the source paper does. This is a check on the tail method."""
    whole = incumbent.whole
    limits = Limits(effort.plan_gap).by(None if deadline is None else deadline - 1)
    incumbent.report("solving the MILP")
    task = (whole, not effort.quick, effort.solver, limits)
    ((_, answer),) = executor.run(solve_first_stage, [task], deadline)
    incumbent.prove(answer.bound)
    if answer.response is not None:
        instance, evaluation = (
            whole.instance.with_response(answer.response),
            Evaluation(answer.response),
        )
        bounds = whole.days.volumes @ instance.unsuspended(least_unit_costs(instance))
        for day, flow in enumerate(answer.flows):
            plan = packed_plan(instance.on_day(whole.days, day), whole.days.volumes[day], flow)
            evaluation.plans[day] = plan.with_bound(bounds[day])
        incumbent.offer(evaluation)
        if explain:
            pricing = (whole, evaluation.response, answer.flows, effort.seed)
            ((_, evaluation.closing_costs),) = executor.run(closing_costs, [pricing], deadline)
    if answer.timed_out:
        raise TimeoutError
