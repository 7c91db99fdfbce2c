"""Planning many days at once, on an executor."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from optimizer.bounds.timetable.solve import timetable_bound
from optimizer.model.check import refuse_slack
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from optimizer.pipeline import bounds_by_clock, last_resort, solve_day, solve_day_within
from optimizer.runtime.errors import WorkerDiedError
from optimizer.runtime.workers import Executor
from scenarios.base.arrays import Floats
from scenarios.model.days import Days

Result = TypeVar("Result")
_Attempt = tuple[LoadPlan, float]
"""A worker's plan of a day, and its bound for timetables or else 0."""

# A task holds about this many routes × days, so that sending it costs little beside solving it.
_ROUTE_DAYS_PER_TASK = 3_000
# This much is kept back from a day's time, to check its plan, bound it and send it back.
_SPARE_SECONDS, _SPARE_SECONDS_A_ROUTE = 0.4, 4e-5
# One of a day's workers first gives up to this share of its time to the bound of a timetable.
_BOUND_SHARE_OF_TIME = 0.3


def solve_days(
    instance: Instance, days: Days, effort: Effort, executor: Executor
) -> Iterator[tuple[int, LoadPlan]]:
    """Yield each day's position and plan, in any order.

    A day whose workers keep dying is tried with quick effort, and then with no solver at all.
    """
    left = dict.fromkeys(range(len(days)))
    for degraded, attempt in ((False, effort), (True, replace(effort, quick=True))):
        jobs = dict.fromkeys(left, (attempt,))
        with suppress(WorkerDiedError):
            for day, plan in map_days(solve_day, instance, days, jobs, executor):
                refuse_slack(instance, plan, days.labels[day])
                del left[day]
                yield day, plan.with_certificate(solver_failed=True) if degraded else plan
    yield from ((day, _best(instance, days, day, [])) for day in left)


def solve_days_by(
    instance: Instance, days: Days, effort: Effort, executor: Executor, deadline: float
) -> Iterator[tuple[int, LoadPlan]]:
    """Yield each day's position and plan by `deadline`, a reading of `time.monotonic()`.

    The time is used in full unless the gaps close first. Spare workers plan the same days with
    other seeds.
    """
    copies, turns = max(executor.workers // len(days), 1), -(-len(days) // executor.workers)
    spare = _SPARE_SECONDS + _SPARE_SECONDS_A_ROUTE * len(instance.routes)
    limits = (deadline - time.monotonic()) / turns - spare, deadline - spare
    efforts = [replace(effort, seed=effort.seed + copy) for copy in range(copies)]
    tasks = [
        (instance.on_day(days, day), days.volumes[day], seeded, *limits, seeded is efforts[-1])
        for day in range(len(days))
        for seeded in efforts
    ]
    found: dict[int, list[_Attempt]] = {day: [] for day in range(len(days))}
    with suppress(TimeoutError, WorkerDiedError):
        for position, attempt in executor.run(_solve_in_turn, tasks, deadline):
            found[day := position // copies].append(attempt)
            if len(found[day]) == copies:
                yield day, _best(instance, days, day, found.pop(day))
    yield from ((day, _best(instance, days, day, tried)) for day, tried in found.items())


def map_days(
    task: Callable[..., Result],
    instance: Instance,
    days: Days,
    jobs: dict[int, tuple[Any, ...]],
    executor: Executor,
    deadline: float | None = None,
) -> Iterator[tuple[int, Result]]:
    """Run `task(the day's instance, its volumes, *jobs[day])` for each day in `jobs`.

    Equal days are solved once. Resampled history and demand with no spread both give many.
    """
    alike: dict[tuple[Any, ...], list[int]] = {}
    for first, (day, job) in zip(days.take(list(jobs)).first_alike(), jobs.items(), strict=True):
        alike.setdefault((first, job), []).append(day)
    equal_days = {same[0]: same for same in alike.values()}
    wanted = list(equal_days)
    fair_share = len(wanted) // (4 * executor.workers)
    size = max(1, min(_ROUTE_DAYS_PER_TASK // (len(instance.routes) + 1), fair_share))
    groups = [wanted[start : start + size] for start in range(0, len(wanted), size)]
    tasks = [(task, instance, days.take(group), [jobs[day] for day in group]) for group in groups]
    for number, plans in executor.run(_run_group, tasks, deadline):
        for first, plan in zip(groups[number], plans, strict=True):
            yield from ((day, plan) for day in equal_days[first])


def _run_group(
    task: Callable[..., Result], instance: Instance, days: Days, jobs: Sequence[tuple[Any, ...]]
) -> list[Result]:
    return [task(instance.on_day(days, n), days.volumes[n], *job) for n, job in enumerate(jobs)]


def _solve_in_turn(
    instance: Instance, volumes: Floats, effort: Effort, seconds: float, latest: float, bounds: bool
) -> _Attempt:
    """Plan a day in its share of the time, or in what is left if its turn has come late."""
    now, bound = time.monotonic(), 0.0
    end = min(now + seconds, latest)
    if bounds and bounds_by_clock(instance, effort):
        deadline = now + _BOUND_SHARE_OF_TIME * (end - now)
        bound = timetable_bound(instance, volumes, deadline=deadline)
    return solve_day_within(instance, volumes, effort, end - time.monotonic()), bound


def _best(instance: Instance, days: Days, day: int, attempts: list[_Attempt]) -> LoadPlan:
    """Return the best of a day's plans with the best bound, or a last resort if it has none."""
    plans = [plan for plan, _ in attempts]
    plans = plans or [last_resort(instance.on_day(days, day), days.volumes[day])]
    best = min(plans, key=lambda plan: plan.rank(instance))
    refuse_slack(instance, best, days.labels[day])
    best = best.with_bound(max(plan.bound for plan in plans if plan.routes is best.routes))
    by_clock = max((bound for _, bound in attempts), default=0.0)
    return best.with_timetable_bound(by_clock) if by_clock else best
