"""These benchmarks time the studies on the bundled case, from the call to the finished report."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import twin
from benchmarks.measure import Measured, Row, measure, stop_workers
from optimizer.design.strategies import STRATEGIES
from scenarios.bundled import wuhan_case

TEST_DAYS, REPLICATIONS = 1000, 10


def rows() -> Iterator[Row]:
    """Yield the rows for `validate`, `compare` and `stress`."""
    with TemporaryDirectory() as scratch:
        folder, case = Path(scratch), wuhan_case()
        plans = [
            twin.plan(case, strategy=name, effort="quick", out=folder / name) for name in STRATEGIES
        ]
        out: dict[str, Any] = {"out": folder / "study", "force": True}
        validate = partial(twin.validate, case, plans=plans[0], samples=TEST_DAYS, **out)
        yield from _speed_up_rows(f"`validate`, one plan, {TEST_DAYS:,} days", validate)
        compare = partial(twin.compare, case, plans=plans, replications=REPLICATIONS, **out)
        size = f"{len(plans)} plans × {case.settings.days} days × {REPLICATIONS} replications"
        yield from _speed_up_rows(f"`compare`, {size}", compare)
        stress = _from_cold(partial(twin.stress, case, **out), workers=2)
        yield _time_row(f"`stress`, {len(case.dcs)} DCs, `mean`", stress)


def _speed_up_rows(work: str, study: Callable[..., object]) -> Iterator[Row]:
    """Yield a study's time with two workers, and its speed-up over one worker."""
    serial, parallel = _from_cold(study, workers=1), _from_cold(study, workers=2)
    yield _time_row(work, parallel)
    speed_up = serial.seconds / parallel.seconds
    yield Row(
        "the same, two workers against one",
        f"{speed_up:.2f} times",
        f"one worker: {serial.seconds:.1f} s",
    )


def _from_cold(study: Callable[..., object], workers: int) -> Measured[object]:
    """Measure a study including its workers' start, as someone who types the command would."""
    stop_workers()
    return measure(partial(study, workers=workers))


def _time_row(work: str, measured: Measured[object]) -> Row:
    seconds = measured.seconds
    return Row(work, f"{seconds:.1f} s", peak_gb=measured.peak_gb)
