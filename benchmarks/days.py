"""These benchmarks compare the optimiser on one day with ten seconds of the MILP alone."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.cases import BenchmarkCase, turkey, wuhan
from benchmarks.measure import Row, measure
from optimizer.mip.day import DayBlock
from optimizer.mip.model import Limits, Model, solve
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.pipeline import solve_day
from scenarios.base.arrays import Floats

_MILP_SECONDS, _MILP_DAYS = 10, 5


@dataclass(frozen=True)
class DayResults:
    """The outcome of solving several days: median time, each day's cost, worst gap and memory."""

    seconds: float
    costs: Floats
    gap: float
    peak_gb: float


def rows() -> Iterator[Row]:
    """Yield the rows for quick and default days, on a small and a large network."""
    for example in wuhan().and_with_few_modes():
        yield from _small_days(example)
    for example in turkey().and_with_few_modes():
        yield from _large_days(example)


def _small_days(example: BenchmarkCase) -> Iterator[Row]:
    instance, days = example.day_problem(), example.test_days.volumes
    quick, full = (measure_days(instance, days, Effort(quick=flag)) for flag in (True, False))
    milp = np.array([_milp_alone(instance, day) for day in days[:_MILP_DAYS]])
    against, known = f"a {_MILP_SECONDS} s MILP", milp
    if example.reference is not None:
        against, known = "the reference", np.array(example.reference)
    excess = np.mean(quick.costs[: len(known)] / known) - 1
    yield Row(
        f"{example.name}: a quick day",
        f"{quick.seconds * 1e3:.0f} ms; {excess:+.3%} on {against}",
        _against_milp(quick, milp),
        quick.peak_gb,
    )
    yield _default_row(example, full, milp)


def _large_days(example: BenchmarkCase) -> Iterator[Row]:
    instance, days = example.day_problem(), example.test_days.volumes
    quick, full = (measure_days(instance, days, Effort(quick=flag)) for flag in (True, False))
    milp = np.array([_milp_alone(instance, days[0])])
    result = f"{quick.seconds:.2f} s; gap {quick.gap:.2%}"
    work = f"{example.name}: a quick day"
    yield Row(work, result, _against_milp(quick, milp), quick.peak_gb)
    yield _default_row(example, full, milp)


def _default_row(example: BenchmarkCase, full: DayResults, milp: Floats) -> Row:
    return Row(
        f"{example.name}: a default day",
        f"{full.seconds:.3g} s; worst gap {full.gap:.2%}",
        _against_milp(full, milp),
        full.peak_gb,
    )


def measure_days(instance: Instance, days: Floats, effort: Effort) -> DayResults:
    """Solve and measure each day in this process, after loading the compiled code."""
    solve_day(instance, days[0] * (np.arange(days.shape[1]) < 10), effort)
    runs = [measure(partial(solve_day, instance, day, effort)) for day in days]
    return DayResults(
        float(np.median([run.seconds for run in runs])),
        np.array([run.value.objective for run in runs]),
        max(run.value.gap for run in runs),
        max(run.peak_gb for run in runs),
    )


def _milp_alone(instance: Instance, volumes: Floats) -> float:
    """Return the cost of the best plan that the MILP finds in its time, or infinity."""
    model = Model()
    day = DayBlock(model, instance, volumes, whole_trucks=True)
    model.minimise(day.cost_variables, day.cost_rates)
    values = solve(model, limits=Limits(deadline=time.monotonic() + _MILP_SECONDS)).values
    return np.inf if values is None else float(day.cost_rates @ values[day.cost_variables])


def _against_milp(results: DayResults, milp: Floats) -> str:
    time = f"{results.seconds / _MILP_SECONDS:.3g} × the time of a {_MILP_SECONDS} s MILP"
    if not np.isfinite(milp).all():
        return f"{time}, which found no plan"
    return f"{time}, {np.mean(results.costs[: len(milp)] / milp):.4f} × its cost"
