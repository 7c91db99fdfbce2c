"""These benchmarks go from exports to a decision.

They measure how the time grows with the number of rows, and test two published exports.
"""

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
    """Yield the rows on growth and, if the public data is present, on the published exports."""
    _measure_at_scale(_decide, 1)  # This warm-up keeps compiling and importing out of the timings.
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


def _measure_at_scale(
    work: Callable[[Path, list[Path]], object], scale: int
) -> tuple[float, float, int]:
    """Return the seconds and peak memory of `work`, and the number of rows in both exports."""
    with TemporaryDirectory() as name:
        files = write_exports(Path(name), scale)
        stop_workers()
        done = measure(lambda: work(Path(name), files))
        return done.seconds, done.peak_gb, sum(f.read_bytes().count(b"\n") - 1 for f in files)


def _growth_row(name: str, work: Callable[[Path, list[Path]], object], scale: int) -> Row:
    (small, _, few), (large, peak_gb, many) = (
        _measure_at_scale(work, scale),
        _measure_at_scale(work, 10 * scale),
    )
    return Row(
        f"{name} on {many:,} rows of the walkthrough's exports",
        f"{large:.1f} s",
        f"{large / small:.1f} times the {small:.1f} s of {few:,} rows",
        peak_gb,
    )


def _lane_row(file: Path) -> Row:
    """Replay a month from a file of lane volumes, and compare its volume with the month before."""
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
    """Compare replayed travel times with trips that were held out.

    The model learns from the earlier half of each line's trips. One truck a day is then replayed on
    each line that has at least 15 trips.
    """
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
        np.percentile(sample.hours / sample.groupby(ENDS).hours.transform("mean"), _PERCENTILES)
        for sample in (met.dropna(subset="hours"), held)
    )
    return Row(
        f"replayed ÷ held-out travel times of trip-legs.xlsx, on {len(demand)} lines",
        ", ".join(f"{ratio:.2f}" for ratio in replayed / seen),
        "at the 5th, 50th, 95th and 99th percentiles",
    )
