"""Days against the clock: a time limit is used in full, unless the gap closes first."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from optimizer.batch import last_resort
from optimizer.mip.model import Limits
from optimizer.model.check import DayPlan, refuse_slack
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.pipeline import finished_day
from optimizer.routing.solve import (
    TRIAL_WORK,
    WORTHWHILE_GAIN,
    first_plan,
    polish,
    rank,
    solve_exactly,
    unstranded,
    with_paths,
)
from optimizer.runtime.errors import SolverError, WorkerDiedError
from optimizer.runtime.workers import Executor
from scenarios.base.arrays import Floats
from scenarios.model.days import Days

# What is kept back from a day's time, to check its plan, bound it and send it home.
_SPARE_SECONDS, _SPARE_SECONDS_A_ROUTE = 0.4, 4e-5
_STEADY_SHARE_OF_TIME = 0.7
# HiGHS overruns its own limit.
_MOST_LEVELS_BEFORE_THE_MILP, _MILP_MOST_ROUTES = 2, 10_000


def solve_days_by(
    instance: Instance, days: Days, effort: Effort, executor: Executor, deadline: float
) -> Iterator[tuple[int, DayPlan]]:
    """Yield (position, plan) by that `time.monotonic()` reading. Spare workers share the days."""
    copies, turns = max(executor.workers // len(days), 1), -(-len(days) // executor.workers)
    spare = _SPARE_SECONDS + _SPARE_SECONDS_A_ROUTE * len(instance.routes)
    seconds = (deadline - time.monotonic()) / turns
    tasks = [
        (
            instance.on_day(days, day),
            days.volumes[day],
            replace(effort, seed=effort.seed + copy),
            seconds - spare,
            deadline - spare,
        )
        for day in range(len(days))
        for copy in range(copies)
    ]
    found: dict[int, list[DayPlan]] = {day: [] for day in range(len(days))}
    with suppress(TimeoutError, WorkerDiedError):
        for position, plan in executor.run(_solve_day_by, tasks, deadline):
            found[day := position // copies].append(plan)
            if len(found[day]) == copies:
                yield day, _best(instance, days, day, found.pop(day))
    yield from ((day, _best(instance, days, day, plans)) for day, plans in found.items())


def _best(instance: Instance, days: Days, day: int, plans: list[DayPlan]) -> DayPlan:
    if not plans:
        plans = [last_resort(instance.on_day(days, day), days.volumes[day])]
    best = min(plans, key=lambda plan: rank(instance, plan))
    refuse_slack(instance.with_routes(best.routes), best, days.labels[day])
    bounds = [plan.bound for plan in plans if plan.routes is best.routes]
    return replace(best, bound=max(bounds)).with_sound_bound()


def _solve_day_by(
    posed: Instance, volumes: Floats, effort: Effort, seconds: float, latest: float
) -> DayPlan:
    now = time.monotonic()
    share = 1.0 if posed.timing is None and posed.fleets is None else _STEADY_SHARE_OF_TIME
    instance = replace(posed, fleets=None)
    deadline, gap = now + share * min(seconds, latest - now), effort.day_gap
    day = first_plan(instance, volumes, effort.seed)
    if day.wants_paths(gap) and time.monotonic() < deadline:
        tried = with_paths(day, volumes, [effort.seed, 0], TRIAL_WORK)
        if tried.plan.objective < day.plan.objective * (1 - WORTHWHILE_GAIN):
            day = with_paths(tried, volumes, [effort.seed, 1], deadline=deadline)
    day = replace(day, plan=_on_own_routes(day.instance, volumes, day.plan, effort, deadline))
    if day.wants_paths(gap) and time.monotonic() < deadline:
        day = with_paths(day, volumes, [effort.seed, 2], deadline=deadline)
    quick = replace(effort, quick=True)
    steady = unstranded(instance, volumes, day.as_plan_of(instance), quick)
    return finished_day(posed, volumes, steady, quick)


def _on_own_routes(
    instance: Instance, volumes: Floats, plan: DayPlan, effort: Effort, deadline: float
) -> DayPlan:
    """Longer and longer searches while the next one fits, and then the MILP."""
    has_milp = len(instance.routes) <= _MILP_MOST_ROUTES and not effort.quick
    level, took = 0, 0.0
    while plan.gap > effort.day_gap and not (has_milp and level > _MOST_LEVELS_BEFORE_THE_MILP):
        began = time.monotonic()
        if began + 4 * took >= deadline:
            # A level that took less still fits, with another seed.
            level, took = level - 1, took / 4
            if level < 0 or has_milp:
                break
            continue
        plan = polish(instance, volumes, plan, level, effort.seed + round(began * 1e3))
        level, took = level + 1, time.monotonic() - began
    if has_milp and plan.gap > effort.day_gap and time.monotonic() < deadline:
        with suppress(SolverError):
            limits = Limits(effort.day_gap).by(deadline)
            return solve_exactly(instance, volumes, plan, effort.solver, limits)
    return plan
