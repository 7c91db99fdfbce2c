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
_LEVELS = (0.5, 0.8, 0.9, 0.98, 0.999)


def rows() -> Iterator[Row]:
    """Yield the rows for single days, for replays, and for a range of service levels."""
    small, large = wuhan(), turkey()
    for given in (small, large):
        yield _day_row(given)
        plan = given.fixed_plan()
        yield _replay_row(given, plan)
    steady = _replay_summary(small, small.fixed_plan(), {"timetable.enabled": False})
    for level in _LEVELS:
        timed = _replay_summary(small, small.fixed_plan(), {"timetable.service_level": level})
        ratio = timed["transport_cost"] / steady["transport_cost"]
        yield Row(
            f"{small.name}: a replay at a service level of {level}",
            f"{timed['on_time_share']:.1%} on time; {timed['booked_share']:.1%} of trips as booked",
            f"{ratio:.4f} × the cost with no timetable",
        )


def _day_row(given: BenchmarkCase) -> Row:
    timed = replace(given, case=given.case.replace({"timetable.enabled": True}))
    instance, days = timed.day_problem(), given.test_days.volumes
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


def _replay_row(given: BenchmarkCase, plan: twin.Plan) -> Row:
    def in_words(summary: dict[str, Any]) -> str:
        return (
            f"{summary['transport_cost'] / summary['planned_cost'] - 1:+.2%} on its plan; "
            f"{summary['on_time_share']:.2%} on time; {summary['booked_share']:.1%} as booked"
        )

    steady, timed = (
        _replay_summary(given, plan, {"timetable.enabled": on}) for on in (False, True)
    )
    ratio = timed["transport_cost"] / steady["transport_cost"]
    return Row(
        f"{given.name}: a replay of {timed['days']} days",
        in_words(timed),
        f"{ratio:.4f} × the cost with no timetable, which is {in_words(steady)}",
    )


def _replay_summary(
    given: BenchmarkCase, plan: twin.Plan, settings: dict[str, Any]
) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        return given.replay(plan, {"timetable.enabled": True} | settings, folder).summary
