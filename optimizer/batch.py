"""Many days at once, on an executor."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from optimizer.model.check import DayPlan, refuse_slack
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.pipeline import solve_day
from optimizer.routing.greedy import greedy_plan
from optimizer.runtime.errors import WorkerDiedError
from optimizer.runtime.workers import Executor
from optimizer.scheduling.solve import first_timetable
from scenarios.base.arrays import Floats
from scenarios.model.days import Days

# A task holds about this many routes × days, so that sending it costs little beside solving it.
_ROUTE_DAYS_PER_TASK = 3_000


def solve_days(
    instance: Instance, days: Days, effort: Effort, executor: Executor
) -> Iterator[tuple[int, DayPlan]]:
    """Yield (position, plan) in any order. Days that keep killing workers get a simpler method."""
    left = dict.fromkeys(range(len(days)))
    for degraded, attempt in ((False, effort), (True, replace(effort, quick=True))):
        jobs = dict.fromkeys(left, (attempt,))
        try:
            for day, plan in map_days(solve_day, instance, days, jobs, executor):
                if instance.strict:
                    refuse_slack(instance.with_routes(plan.routes), plan, days.labels[day])
                del left[day]
                yield day, replace(plan, solver_failed=plan.solver_failed or degraded)
        except WorkerDiedError:
            continue
    for day in left:
        plan = last_resort(instance.on_day(days, day), days.volumes[day])
        refuse_slack(instance, plan, days.labels[day])
        yield day, plan


def last_resort(instance: Instance, volumes: Floats) -> DayPlan:
    """A checked plan that needs no solver."""
    plan = replace(greedy_plan(instance, volumes), solver_failed=True)
    return plan if instance.timing is None else first_timetable(instance, volumes, plan)


def map_days(
    task: Callable[..., DayPlan],
    instance: Instance,
    days: Days,
    jobs: dict[int, tuple[Any, ...]],
    executor: Executor,
    deadline: float | None = None,
) -> Iterator[tuple[int, DayPlan]]:
    """Run `task(that day's instance, its volumes, *jobs[day])` for each day in `jobs`.

    Equal days, as resampled history and demand with no spread give, are solved once.
    """
    alike: dict[tuple[Any, ...], list[int]] = {}
    for first, (day, job) in zip(days.take(list(jobs)).first_alike(), jobs.items(), strict=True):
        alike.setdefault((first, job), []).append(day)
    twins = {same[0]: same for same in alike.values()}
    wanted = list(twins)
    fair_share = len(wanted) // (4 * executor.workers)
    size = max(1, min(_ROUTE_DAYS_PER_TASK // (len(instance.routes) + 1), fair_share))
    groups = [wanted[start : start + size] for start in range(0, len(wanted), size)]
    tasks = [(task, instance, days.take(group), [jobs[day] for day in group]) for group in groups]
    for number, plans in executor.run(_run_group, tasks, deadline):
        for first, plan in zip(groups[number], plans, strict=True):
            yield from ((day, plan) for day in twins[first])


def _run_group(
    task: Callable[..., DayPlan], instance: Instance, days: Days, jobs: Sequence[tuple[Any, ...]]
) -> list[DayPlan]:
    return [
        task(instance.on_day(days, day), days.volumes[day], *job) for day, job in enumerate(jobs)
    ]
