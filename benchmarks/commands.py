"""These benchmarks time the two longest waits of a new user against release 2.

Each release starts with no compiled code, and runs each command once. Both compare the same plans.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.cases import WUHAN
from benchmarks.measure import ROOT, Row
from benchmarks.program import Program, source_at
from optimizer.design.strategies import STRATEGIES

RELEASE_2 = "8046bf7"


def rows() -> Iterator[Row]:
    """Yield a row for the first run of the demo, and one for a long comparison."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        now = Program(folder / "now", ROOT, folder / "compiled-now")
        then = Program(folder / "then", source_at(RELEASE_2, folder), folder / "compiled-then")
        yield _row("`demo`, the first run after installing", now, then, "demo")
        for name in STRATEGIES:
            then.run("plan", WUHAN, "--strategy", name, "--effort", "quick", out=name)
        plans = [word for name in STRATEGIES for word in ("--plan", then.folder / name)]
        compare = "compare", WUHAN, *plans, "--replications", 10
        yield _row("`compare`, wuhan-14, 4 plans × 91 days × 10", now, then, *compare)


def _row(work: str, now: Program, then: Program, *words: object) -> Row:
    ours, earlier = now.run(*words), then.run(*words)
    baseline = f"{ours.seconds / earlier.seconds:.2f} × release 2's {earlier.seconds:.0f} s"
    return Row(work, f"{ours.seconds:.0f} s", baseline, ours.peak_gb)
