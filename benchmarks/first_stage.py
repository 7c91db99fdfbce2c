"""These benchmarks compare the first stage with the paper's one-piece model, on wuhan-14."""

from collections.abc import Iterator

from benchmarks.cases import BenchmarkCase, wuhan
from benchmarks.measure import Measured, Row, stop_workers
from optimizer.design.incumbent import LinePlan
from optimizer.model.effort import Effort

_TIMES_AS_LONG = 40


def rows() -> Iterator[Row]:
    """Yield a row for each strategy and risk setting, with all vehicle types and with few."""
    for example in wuhan().and_with_few_modes():
        example.plan("mean", Effort(quick=True))  # A first run compiles the searches.
        yield from _rows_of(example)


def _rows_of(example: BenchmarkCase) -> Iterator[Row]:
    def run(strategy: str, gap: float, **risk: float) -> Measured[LinePlan]:
        stop_workers()
        return example.plan(strategy, Effort(gap=gap + example.allowance), **risk)

    def row(work: str, done: Measured[LinePlan]) -> Row:
        return Row(
            f"{example.name}: {work}",
            f"{done.value.gap:.3%} in {done.seconds:.1f} s",
            f"{done.seconds / extensive.seconds:.3f} × the time of `extensive`",
            done.peak_gb,
        )

    robust = run("robust", 0.003)
    extensive = example.plan(
        "robust", Effort(method="extensive", time_limit=_TIMES_AS_LONG * robust.seconds)
    )
    yield row("`robust`, 100 days", robust)
    yield Row(
        f"{example.name}: `extensive`, given {_TIMES_AS_LONG} times as long",
        f"{extensive.value.gap:.2%} in {extensive.seconds:.0f} s",
        f"{extensive.value.objective / robust.value.objective:.4f} × the tail method's cost",
        extensive.peak_gb,
    )
    yield row("`robust`, 100 days", run("robust", 0.002))
    yield row("`robust`, 1,000 days", run("robust", 0.005, samples=1_000))
    yield row("`robust`, α = 1", run("robust", 0.007, alpha=1))
    for strategy in ("cvar", "mean", "reroute"):
        yield row(f"`{strategy}`", run(strategy, 0.0035))
