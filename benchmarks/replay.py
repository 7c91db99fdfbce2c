"""This benchmark tests that a replay's time grows with its days, though a queue never clears."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

import pandas as pd
import psutil

import twin
from benchmarks.measure import Row
from scenarios.model.case import Case

_DAYS, _TIMES_AS_MANY = 32, 10


def rows() -> Iterator[Row]:
    """Yield a row that compares the CPU time of a long replay with that of a short one."""
    _cpu_seconds(jammed_case(1))  # This starts the worker and loads the compiled code.
    short, long = (_cpu_seconds(jammed_case(n * _DAYS)) for n in (1, _TIMES_AS_MANY))
    yield Row(
        f"`replay`, a queue at the docks that never clears, {_TIMES_AS_MANY * _DAYS} days",
        f"{long:.0f} CPU-s",
        f"{long / short:.1f} × the {short:.1f} CPU-s of {_DAYS} days",
    )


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


def _cpu_seconds(case: Case) -> float:
    """Return the CPU time that a replay takes in this process and in its workers."""

    def used() -> float:
        this = psutil.Process()
        return sum(sum(each.cpu_times()[:4]) for each in (this, *this.children(recursive=True)))

    before = used()
    with TemporaryDirectory() as folder:
        twin.replay(case, strategy="reroute", effort="quick", workers=1, out=folder)
    return used() - before
