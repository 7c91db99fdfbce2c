"""From exports to a decision: how the time grows with their rows, and two published exports."""

import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import twin
from benchmarks.lyon import write_exports
from benchmarks.measure import PUBLIC_DATA, Row, measure, stop_workers
from scenarios.model.network import ENDS

_LANE_CASE = """start = 2023-01-01
days = 31
units.m3_per_unit = 0.02
events = [{ kind = "close_dc", dc = "DC5", from = 2023-01-01, until = 2023-01-31 }]
"""
_DECEMBER_PARCELS = 1_478_214
_PERCENTILES = (5, 50, 95, 99)


def rows() -> Iterator[Row]:
    _seconds(_decide, 1)  # so that nothing is compiled or imported on the clock
    yield _growth_row("`init`, `check`, `plan` and `compare`", _decide, 1)
    yield _growth_row("`init` and `check`", _read, 100)
    real = PUBLIC_DATA / "real"
    if real.is_dir():
        yield _lane_row(real / "lane-volumes.xlsx")
        yield _trip_row(real / "trip-legs.xlsx")


def _read(folder: Path, files: list[Path]) -> twin.Case:
    twin.init(folder, exports=files)
    case = twin.load_case(folder, settings={"units.m3_per_unit": 1.5})
    twin.check(case, out=folder / "check")
    return case


def _decide(folder: Path, files: list[Path]) -> twin.Run:
    case = _read(folder, files)
    plan = twin.plan(case, effort="quick", out=folder / "plan")
    return twin.compare(
        case, plans=[plan], strategies=["reroute"], replications=4, out=folder / "compare"
    )


def _seconds(work: Callable[[Path, list[Path]], object], scale: int) -> tuple[float, float, int]:
    """With the peak memory, and the rows of both exports."""
    with TemporaryDirectory() as name:
        files = write_exports(Path(name), scale)
        stop_workers()
        done = measure(lambda: work(Path(name), files))
        return done.seconds, done.peak_gb, sum(f.read_bytes().count(b"\n") - 1 for f in files)


def _growth_row(name: str, work: Callable[[Path, list[Path]], object], scale: int) -> Row:
    (small, _, few), (large, peak_gb, many) = _seconds(work, scale), _seconds(work, 10 * scale)
    return Row(
        f"{name} on {many:,} rows of the walkthrough's exports",
        f"{large:.1f} s",
        f"{large / small:.1f} times the {small:.1f} s of {few:,} rows",
        peak_gb,
    )


def _lane_row(file: Path) -> Row:
    with TemporaryDirectory() as name:
        shutil.copy(file, name)
        Path(name, "case.toml").write_text(_LANE_CASE, encoding="utf-8")
        stop_workers()
        done = measure(lambda: twin.replay(name, train_from="2022-12-01", out=Path(name, "run")))
        parcels = done.value.summary["demand_m3"] / 31 / 0.02
    return Row(
        "replay January 2023 from lane-volumes.xlsx alone",
        f"{done.seconds:.0f} s",
        f"{parcels / _DECEMBER_PARCELS:.3f} times December's daily volume",
        done.peak_gb,
    )


def _trip_row(file: Path) -> Row:
    """Each line's earlier half is learnt from. A truck a day then runs on those with 15 trips."""
    with TemporaryDirectory() as name:
        twin.init(name, exports=file)
        whole = twin.load_case(name, settings={"events": [], "timetable.enabled": False})
        trips = whole.tables["travel_times"]
        count = trips.groupby(ENDS).hours.transform("size")
        is_earlier = trips.groupby(ENDS).cumcount() < count / 2
        held = trips[~is_earlier & (count >= 15)]
        demand = held[ENDS].drop_duplicates().assign(mean_m3=123, promised_hours=500)
        direct = pd.DataFrame({"path": demand.origin + ">" + demand.destination})
        case = whole.replace(travel_times=trips[is_earlier], demand=demand, routes=direct)
        met = twin.replay(case, strategy="reroute", effort="quick", out=Path(name, "run")).trips
    met["hours"] = (met.arrived - met.departed) / pd.Timedelta(hours=1)
    replayed, seen = (
        np.percentile(one.hours / one.groupby(ENDS).hours.transform("mean"), _PERCENTILES)
        for one in (met.dropna(subset="hours"), held)
    )
    return Row(
        f"replayed ÷ held-out travel times of trip-legs.xlsx, on {len(demand)} lines",
        ", ".join(f"{ratio:.2f}" for ratio in replayed / seen),
        "at the 5th, 50th, 95th and 99th percentiles",
    )
