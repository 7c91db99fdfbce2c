"""The studies on the bundled case, from the call to the finished report."""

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
    with TemporaryDirectory() as scratch:
        folder, case = Path(scratch), wuhan_case()
        plans = [
            twin.plan(case, strategy=name, effort="quick", out=folder / name) for name in STRATEGIES
        ]
        out: dict[str, Any] = {"out": folder / "study", "force": True}
        validate = partial(twin.validate, case, plans=plans[0], samples=TEST_DAYS, **out)
        yield from _on_one_and_two(f"`validate`, one plan, {TEST_DAYS:,} days", validate)
        compare = partial(twin.compare, case, plans=plans, replications=REPLICATIONS, **out)
        size = f"{len(plans)} plans × {case.settings.days} days × {REPLICATIONS} replications"
        yield from _on_one_and_two(f"`compare`, {size}", compare)
        stress = _from_cold(partial(twin.stress, case, **out), workers=2)
        yield _timed(f"`stress`, {len(case.dcs)} DCs, `mean`", stress)


def _on_one_and_two(work: str, study: Callable[..., object]) -> Iterator[Row]:
    one, two = _from_cold(study, workers=1), _from_cold(study, workers=2)
    yield _timed(work, two)
    speed_up = one.seconds / two.seconds
    yield Row(
        "the same, two workers against one",
        f"{speed_up:.2f} times",
        f"one worker: {one.seconds:.1f} s",
    )


def _from_cold(study: Callable[..., object], workers: int) -> Measured[object]:
    """Starting the workers counts, as it does for someone who types the command."""
    stop_workers()
    return measure(partial(study, workers=workers))


def _timed(work: str, measured: Measured[object]) -> Row:
    seconds = measured.seconds
    return Row(work, f"{seconds:.1f} s", peak_gb=measured.peak_gb)
