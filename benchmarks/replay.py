"""These benchmarks time a replay's simulation and log writing, without the solver's time."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import pandas as pd
import psutil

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
JAMMED_DAYS = 32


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
    """Yield the rows for the bundled case, longer replays, and a national network."""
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
    yield _jammed_row()
    turkey = PUBLIC_DATA / "turkey-81"
    large = (
        twin.load_case(turkey) if turkey.is_dir() else hub_network(81, 6480).replace({"days": 42})
    )
    size = f"{len(large.dcs)} DCs, {len(large.demand):,} demands, {large.settings.days} days"
    yield _row(f"`replay`, {size}", _timing(large))


def jammed_case(days: int) -> Case:
    """Return a case in which a hub's two docks can take about half of the trucks that come."""
    towns = ["North", "East", "South", "West"]
    roads = [road for town in towns for road in ((town, "Hub"), ("Hub", town))]
    demand = pd.DataFrame({"origin": towns, "destination": [*towns[1:], towns[0]]})
    return twin.load_case(
        settings={"start": "2025-03-03", "days": days, "timetable.enabled": True},
        dcs=pd.DataFrame({"dc": ["Hub", *towns], "docks": [2, *[None] * len(towns)]}),
        lines=pd.DataFrame(roads, columns=["origin", "destination"]).assign(km=150),
        demand=demand.assign(mean_m3=2_800, sd_m3=500),
    )


def _jammed_row() -> Row:
    """Compare the CPU time of a short and a long replay, solver included, of an endless queue."""
    _cpu_seconds(jammed_case(1))  # This loads the compiled search.
    short, long = (_cpu_seconds(jammed_case(n * JAMMED_DAYS)) for n in (1, LONGER))
    return Row(
        f"`replay`, a queue at the docks that never clears, {LONGER * JAMMED_DAYS} days",
        f"{long / short:.1f} times the CPU time",
        f"{JAMMED_DAYS} days: {short:.1f} s",
    )


def _cpu_seconds(case: Case) -> float:
    """Return the CPU time that a replay takes in this process and in its workers."""

    def used() -> float:
        this = psutil.Process()
        return sum(sum(each.cpu_times()[:4]) for each in (this, *this.children(recursive=True)))

    before = used()
    with TemporaryDirectory() as folder:
        twin.replay(case, strategy="reroute", effort="quick", workers=1, out=folder)
    return used() - before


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
