"""These benchmarks test the reading and the simulation on two published exports."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import twin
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
    """Yield a row for each export, if the public data is present."""
    real = PUBLIC_DATA / "real"
    if real.is_dir():
        yield _lane_row(real / "lane-volumes.xlsx")
        yield _trip_row(real / "trip-legs.xlsx")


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
