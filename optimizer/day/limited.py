"""Days against the clock: a time limit is used in full, unless the gap closes first."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from optimizer.check import DayPlan, refuse_slack
from optimizer.day.batch import last_resort
from optimizer.day.solve import (
    TRIAL_WORK,
    WORTHWHILE_GAIN,
    first_plan,
    polish,
    rank,
    solve_exactly,
    unstranded,
    with_paths,
)
from optimizer.day.steering import finished_day
from optimizer.effort import Effort
from optimizer.errors import SolverError, WorkerDiedError
from optimizer.mip.model import Limits
from optimizer.problem import Problem
from optimizer.workers import Executor
from scenarios.arrays import Floats
from scenarios.days import Days

# What is kept back from a day's time, to check its plan, bound it and send it home.
_SPARE_SECONDS, _SPARE_SECONDS_A_ROUTE = 0.4, 4e-5
_STEADY_SHARE_OF_TIME = 0.7
# HiGHS overruns its own limit.
_MOST_LEVELS_BEFORE_THE_MILP, _MILP_MOST_ROUTES = 2, 10_000


def solve_days_by(
    problem: Problem, days: Days, effort: Effort, executor: Executor, deadline: float
) -> Iterator[tuple[int, DayPlan]]:
    """Yield (position, plan) by that `time.monotonic()` reading. Spare workers share the days."""
    copies, turns = max(executor.workers // len(days), 1), -(-len(days) // executor.workers)
    spare = _SPARE_SECONDS + _SPARE_SECONDS_A_ROUTE * len(problem.routes)
    seconds = (deadline - time.monotonic()) / turns
    tasks = [
        (
            problem.on_day(days, day),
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
                yield day, _best(problem, days, day, found.pop(day))
    yield from ((day, _best(problem, days, day, plans)) for day, plans in found.items())


def _best(problem: Problem, days: Days, day: int, plans: list[DayPlan]) -> DayPlan:
    if not plans:
        plans = [last_resort(problem.on_day(days, day), days.volumes[day])]
    best = min(plans, key=lambda plan: rank(problem, plan))
    refuse_slack(problem.with_routes(best.routes), best, days.labels[day])
    bounds = [plan.bound for plan in plans if plan.routes is best.routes]
    return replace(best, bound=max(bounds)).with_sound_bound()


def _solve_day_by(
    posed: Problem, volumes: Floats, effort: Effort, seconds: float, latest: float
) -> DayPlan:
    now = time.monotonic()
    share = 1.0 if posed.timing is None and posed.fleets is None else _STEADY_SHARE_OF_TIME
    problem = replace(posed, fleets=None)
    deadline, gap = now + share * min(seconds, latest - now), effort.day_gap
    day = first_plan(problem, volumes, effort.seed)
    if day.wants_paths(gap) and time.monotonic() < deadline:
        tried = with_paths(day, volumes, [effort.seed, 0], TRIAL_WORK)
        if tried.plan.objective < day.plan.objective * (1 - WORTHWHILE_GAIN):
            day = with_paths(tried, volumes, [effort.seed, 1], deadline=deadline)
    day = replace(day, plan=_on_own_routes(day.problem, volumes, day.plan, effort, deadline))
    if day.wants_paths(gap) and time.monotonic() < deadline:
        day = with_paths(day, volumes, [effort.seed, 2], deadline=deadline)
    quick = replace(effort, quick=True)
    steady = unstranded(problem, volumes, day.as_plan_of(problem), quick)
    return finished_day(posed, volumes, steady, quick)


def _on_own_routes(
    problem: Problem, volumes: Floats, plan: DayPlan, effort: Effort, deadline: float
) -> DayPlan:
    """Longer and longer searches while the next one fits, and then the MILP."""
    has_milp = len(problem.routes) <= _MILP_MOST_ROUTES and not effort.quick
    level, took = 0, 0.0
    while plan.gap > effort.day_gap and not (has_milp and level > _MOST_LEVELS_BEFORE_THE_MILP):
        began = time.monotonic()
        if began + 4 * took >= deadline:
            # A level that took less still fits, with another seed.
            level, took = level - 1, took / 4
            if level < 0 or has_milp:
                break
            continue
        plan = polish(problem, volumes, plan, level, effort.seed + round(began * 1e3))
        level, took = level + 1, time.monotonic() - began
    if has_milp and plan.gap > effort.day_gap and time.monotonic() < deadline:
        with suppress(SolverError):
            limits = Limits(effort.day_gap).by(deadline)
            return solve_exactly(problem, volumes, plan, effort.solver, limits)
    return plan
