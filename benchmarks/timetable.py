"""These benchmarks compare timetables with steady-flow plans, both as planned and as replayed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import twin
from benchmarks.cases import BenchmarkCase, turkey, wuhan
from benchmarks.measure import Row, measure
from optimizer.model.effort import Effort
from optimizer.pipeline import schedule
from optimizer.routing.budget import WorkBudget
from optimizer.routing.solve import route_day

_QUICK = Effort(quick=True)
_DAYS_PLANNED, _DAYS_OF_A_LARGE_NETWORK = 5, 7


def rows() -> Iterator[Row]:
    """Yield a row for single days and one for a replay, on a small and on a large network."""
    small, large = wuhan(), turkey()
    yield _day_row(small)
    yield _replay_row(small, {})
    yield _day_row(large)
    # The replay is short, so it begins with the closure.
    yield _replay_row(large, {"start": large.case.planning_date, "days": _DAYS_OF_A_LARGE_NETWORK})


def _day_row(given: BenchmarkCase) -> Row:
    timed = replace(given, case=given.case.replace({"timetable.enabled": True}))
    instance, days = timed.day_problem(), given.test_days.volumes[:_DAYS_PLANNED]
    steady = [measure(partial(route_day, instance, day, WorkBudget(_QUICK))) for day in days]
    schedule(instance, days[0], steady[0].value, _QUICK)  # This loads the compiled code.
    runs = [
        measure(partial(schedule, instance, day, flow.value, _QUICK))
        for day, flow in zip(days, steady, strict=True)
    ]
    seconds, steady_seconds = (
        np.median([run.seconds for run in group]) for group in (runs, steady)
    )
    cost, steady_cost = (sum(run.value.cost for run in group) for group in (runs, steady))
    return Row(
        f"{given.name}: the timetable of a quick day",
        f"{seconds:.2g} s more; {cost / steady_cost - 1:+.2%} on the steady plan's cost",
        f"{seconds / steady_seconds:.2f} × the time of the steady plan",
        max(run.peak_gb for run in runs),
    )


def _replay_row(given: BenchmarkCase, settings: dict[str, Any]) -> Row:
    def in_words(summary: dict[str, Any]) -> str:
        return (
            f"{summary['transport_cost'] / summary['planned_cost'] - 1:+.2%} on its plan; "
            f"{summary['on_time_share']:.2%} on time; {summary['booked_share']:.1%} as booked"
        )

    steady, timed = (
        _replay_summary(given, settings | {"timetable.enabled": on}) for on in (False, True)
    )
    ratio = timed["transport_cost"] / steady["transport_cost"]
    return Row(
        f"{given.name}: a replay of {timed['days']} days",
        in_words(timed),
        f"{ratio:.4f} × the cost with no timetable, which is {in_words(steady)}",
    )


def _replay_summary(given: BenchmarkCase, settings: dict[str, Any]) -> dict[str, Any]:
    case = given.case.replace(settings)
    with TemporaryDirectory() as folder:
        return twin.replay(case, plan=given.plan, effort="quick", workers=1, out=folder).summary
