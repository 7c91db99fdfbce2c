"""These benchmarks time national networks, in multiples of the time that one day's LP takes."""

from collections.abc import Iterator

from benchmarks.cases import BenchmarkCase, generated, turkey
from benchmarks.days import measure_days
from benchmarks.measure import Measured, Row, measure
from optimizer.design.incumbent import LinePlan
from optimizer.mip.relaxed import solve_relaxed
from optimizer.model.effort import Effort
from twin.findings.words import rounded


def rows() -> Iterator[Row]:
    """Yield the rows for plans and quick days on networks of 81 and 210 DCs."""
    for given in turkey().and_with_few_modes():
        gap = 0.025 + given.allowance
        done = given.plan("robust", Effort(gap=gap))
        yield _plan_row(given, "`robust`, 100 days", done)
    largest = generated(210, 20_000)
    yield _plan_row(largest, "`robust`, 100 days", largest.plan("robust", Effort(gap=0.015)))
    for given in largest.and_with_few_modes():
        done = given.plan("mean", Effort())
        yield _plan_row(given, "`mean`", done)
        days = given.test_days.volumes
        quick = measure_days(given.day_problem(done.value), days, Effort(quick=True))
        yield Row(
            f"{given.name}: a quick day",
            f"{quick.seconds:.1f} s; gap {quick.gap:.2%}",
            _in_lps(quick.seconds, given, done.value),
            quick.peak_gb,
        )


def _plan_row(given: BenchmarkCase, work: str, done: Measured[LinePlan]) -> Row:
    return Row(
        f"{given.name}: {work}",
        f"{done.seconds:.0f} s; gap {done.value.gap:.2%}",
        _in_lps(done.seconds, given, done.value),
        done.peak_gb,
    )


def _in_lps(seconds: float, given: BenchmarkCase, plan: LinePlan) -> str:
    instance, day = given.day_problem(plan), given.test_days.volumes[0]
    ratio = seconds / measure(lambda: solve_relaxed(instance, day)).seconds
    return f"{rounded(ratio, None)[0]} × one day's LP"
