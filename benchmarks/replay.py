"""These benchmarks time a replay's simulation and log writing, without the solver's time."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import twin
from benchmarks.measure import PUBLIC_DATA, Row, measure
from benchmarks.networks import hub_network
from scenarios.bundled import wuhan_case
from scenarios.model.case import Case
from scenarios.model.network import Pair
from twin.progress import Status
from twin.replaying.policies import Morning, Optimised
from twin.runs.plan import Plan

Answer = TypeVar("Answer")

LONGER = 10


class TimedPolicy:
    """A policy that follows the `mean` strategy, and adds up the seconds that its answers take."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def choose_lines(self, morning: Morning) -> Iterable[Pair] | Plan:
        """Return the lines that the `mean` strategy opens."""
        return self._timed(Optimised("mean").choose_lines, morning)

    def plan_day(self, morning: Morning) -> Mapping[str, float]:
        """Return the `mean` strategy's plan for the day."""
        return self._timed(Optimised("mean").plan_day, morning)

    def _timed(self, ask: Callable[[Morning], Answer], morning: Morning) -> Answer:
        started = time.perf_counter()
        answer = ask(morning)
        self.seconds += time.perf_counter() - started
        return answer


@dataclass(frozen=True)
class Timing:
    """The seconds of a replay outside the solver and inside it, and its peak memory."""

    seconds: float
    solver_seconds: float
    peak_gb: float


def rows() -> Iterator[Row]:
    """Yield the rows for the bundled case, a ten times longer replay, and a national network."""
    wuhan = wuhan_case()
    _timing(wuhan.replace({"days": 10}))  # This loads the libraries and starts the worker.
    short = _timing(wuhan)
    yield _row(f"`replay`, the bundled case, {wuhan.settings.days} days", short)
    long = _timing(wuhan.replace({"days": LONGER * wuhan.settings.days}))
    slower, larger = long.seconds / short.seconds, long.peak_gb / short.peak_gb
    yield Row(
        f"the same, {LONGER} times the days",
        f"{slower:.1f} times as long, {larger:.2f} times the memory",
        f"{wuhan.settings.days} days: {short.seconds:.1f} s",
        long.peak_gb,
    )
    turkey = PUBLIC_DATA / "turkey-81"
    large = (
        twin.load_case(turkey) if turkey.is_dir() else hub_network(81, 6480).replace({"days": 42})
    )
    size = f"{len(large.dcs)} DCs, {len(large.demand):,} demands, {large.settings.days} days"
    yield _row(f"`replay`, {size}", _timing(large))


def _row(work: str, timing: Timing) -> Row:
    share = timing.seconds / timing.solver_seconds
    baseline = f"{share:.2f} of the solver's {timing.solver_seconds:.1f} s"
    return Row(f"{work}, solver aside", f"{timing.seconds:.1f} s", baseline, timing.peak_gb)


def _timing(case: Case) -> Timing:
    """Time a replay until its logs are complete. The report has a separate benchmark."""
    policy, began = TimedPolicy(), dict[str, float]()

    def note(status: Status) -> None:
        began.setdefault(status.step, time.perf_counter())

    with TemporaryDirectory() as folder:
        options: dict[str, Any] = {"effort": "quick", "workers": 1, "out": folder}
        started = time.perf_counter()
        measured = measure(lambda: twin.replay(case, policy=policy, progress=note, **options))
    seconds = began["Writing the report"] - started - policy.seconds
    return Timing(seconds, policy.seconds, measured.peak_gb)
