"""National networks, beside the time that one day's LP takes."""

from collections.abc import Iterator

from benchmarks.days import solved
from benchmarks.instances import Instance, generated, turkey
from benchmarks.measure import Measured, Row, measure
from optimizer.day.solve import solve_relaxed
from optimizer.effort import Effort
from optimizer.lines.incumbent import LinePlan
from twin.reporting.vocabulary import roughly


def rows() -> Iterator[Row]:
    for instance in turkey().and_with_few_modes():
        gap = 0.025 + instance.allowance
        done = instance.plan("robust", Effort(gap=gap))
        yield _plan_row(instance, "`robust`, 100 days", done)
    largest = generated(210, 20_000)
    yield _plan_row(largest, "`robust`, 100 days", largest.plan("robust", Effort(gap=0.015)))
    for instance in largest.and_with_few_modes():
        done = instance.plan("mean", Effort())
        yield _plan_row(instance, "`mean`", done)
        days = instance.test_days.volumes
        quick = solved(instance.day_problem(done.value), days, Effort(quick=True))
        yield Row(
            f"{instance.name}: a quick day",
            f"{quick.seconds:.1f} s; gap {quick.gap:.2%}",
            _in_lps(quick.seconds, instance, done.value),
            quick.peak_gb,
        )


def _plan_row(instance: Instance, work: str, done: Measured[LinePlan]) -> Row:
    return Row(
        f"{instance.name}: {work}",
        f"{done.seconds:.0f} s; gap {done.value.gap:.2%}",
        _in_lps(done.seconds, instance, done.value),
        done.peak_gb,
    )


def _in_lps(seconds: float, instance: Instance, plan: LinePlan) -> str:
    problem, day = instance.day_problem(plan), instance.test_days.volumes[0]
    ratio = seconds / measure(lambda: solve_relaxed(problem, day)).seconds
    return f"{roughly(ratio)} × one day's LP"
