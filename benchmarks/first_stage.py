"""The first stage at the paper's size, beside the paper's one-piece model."""

from collections.abc import Iterator

from benchmarks.cases import BenchmarkCase, wuhan
from benchmarks.measure import Measured, Row, stop_workers
from optimizer.design.incumbent import LinePlan
from optimizer.model.effort import Effort

_HEAD_START = 40


def rows() -> Iterator[Row]:
    for example in wuhan().and_with_few_modes():
        example.plan("mean", Effort(quick=True))  # compiles the kernels on a first run
        yield from _rows_of(example)


def _rows_of(example: BenchmarkCase) -> Iterator[Row]:
    def run(strategy: str, gap: float, **risk: float) -> Measured[LinePlan]:
        stop_workers()
        return example.plan(strategy, Effort(gap=gap + example.allowance), **risk)

    def row(work: str, done: Measured[LinePlan]) -> Row:
        return Row(
            f"{example.name}: {work}",
            f"{done.value.gap:.3%} in {done.seconds:.1f} s",
            f"{done.seconds / whole.seconds:.3f} × the time of `extensive`",
            done.peak_gb,
        )

    robust = run("robust", 0.003)
    whole = example.plan(
        "robust", Effort(method="extensive", time_limit=_HEAD_START * robust.seconds)
    )
    yield row("`robust`, 100 days", robust)
    yield Row(
        f"{example.name}: `extensive`, given {_HEAD_START} times as long",
        f"{whole.value.gap:.2%} in {whole.seconds:.0f} s",
        f"{whole.value.objective / robust.value.objective:.4f} × the tail method's cost",
        whole.peak_gb,
    )
    yield row("`robust`, 100 days", run("robust", 0.002))
    yield row("`robust`, 1,000 days", run("robust", 0.005, samples=1_000))
    yield row("`robust`, α = 1", run("robust", 0.007, alpha=1))
    for strategy in ("cvar", "mean", "reroute"):
        yield row(f"`{strategy}`", run(strategy, 0.0035))
