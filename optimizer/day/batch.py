"""Many days at once, on an executor."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from optimizer.check import DayPlan, refuse_slack
from optimizer.day.greedy import greedy_plan
from optimizer.day.steering import solve_day
from optimizer.effort import Effort
from optimizer.errors import WorkerDiedError
from optimizer.problem import Problem
from optimizer.timetable.solve import first_timetable
from optimizer.workers import Executor
from scenarios.arrays import Floats
from scenarios.days import Days

# A task holds about this many routes × days, so that sending it costs little beside solving it.
_ROUTE_DAYS_PER_TASK = 3_000


def solve_days(
    problem: Problem, days: Days, effort: Effort, executor: Executor
) -> Iterator[tuple[int, DayPlan]]:
    """Yield (position, plan) in any order. Days that keep killing workers get a simpler method."""
    left = dict.fromkeys(range(len(days)))
    for degraded, attempt in ((False, effort), (True, replace(effort, quick=True))):
        jobs = dict.fromkeys(left, (attempt,))
        try:
            for day, plan in map_days(solve_day, problem, days, jobs, executor):
                if problem.strict:
                    refuse_slack(problem.with_routes(plan.routes), plan, days.labels[day])
                del left[day]
                yield day, replace(plan, solver_failed=plan.solver_failed or degraded)
        except WorkerDiedError:
            continue
    for day in left:
        plan = last_resort(problem.on_day(days, day), days.volumes[day])
        refuse_slack(problem, plan, days.labels[day])
        yield day, plan


def last_resort(problem: Problem, volumes: Floats) -> DayPlan:
    """A checked plan that needs no solver."""
    plan = replace(greedy_plan(problem, volumes), solver_failed=True)
    return plan if problem.timing is None else first_timetable(problem, volumes, plan)


def map_days(
    task: Callable[..., DayPlan],
    problem: Problem,
    days: Days,
    jobs: dict[int, tuple[Any, ...]],
    executor: Executor,
    deadline: float | None = None,
) -> Iterator[tuple[int, DayPlan]]:
    """Run `task(that day's problem, its volumes, *jobs[day])` for each day in `jobs`.

    Equal days, as resampled history and demand with no spread give, are solved once.
    """
    alike: dict[tuple[Any, ...], list[int]] = {}
    for first, (day, job) in zip(days.take(list(jobs)).first_alike(), jobs.items(), strict=True):
        alike.setdefault((first, job), []).append(day)
    twins = {same[0]: same for same in alike.values()}
    wanted = list(twins)
    fair_share = len(wanted) // (4 * executor.workers)
    size = max(1, min(_ROUTE_DAYS_PER_TASK // (len(problem.routes) + 1), fair_share))
    groups = [wanted[start : start + size] for start in range(0, len(wanted), size)]
    tasks = [(task, problem, days.take(group), [jobs[day] for day in group]) for group in groups]
    for number, plans in executor.run(_run_group, tasks, deadline):
        for first, plan in zip(groups[number], plans, strict=True):
            yield from ((day, plan) for day in twins[first])


def _run_group(
    task: Callable[..., DayPlan], problem: Problem, days: Days, jobs: Sequence[tuple[Any, ...]]
) -> list[DayPlan]:
    return [
        task(problem.on_day(days, day), days.volumes[day], *job) for day, job in enumerate(jobs)
    ]
