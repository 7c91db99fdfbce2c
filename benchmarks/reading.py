"""These benchmarks measure the time and memory of reading shipment-level history."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.measure import Measured, Row, measure
from scenarios.model.case import Case
from scenarios.reading import read_case

ROWS = 5_000_000
_DCS, _DEMANDS, _DAYS = 210, 20_000, 365
_BATCH = 250_000


def rows() -> Iterator[Row]:
    """Yield a row for five million history rows."""
    large, baseline = _measure_reading(ROWS)
    yield Row(
        work=f"read {ROWS:,} history rows (CSV, {_DEMANDS:,} demands, {_DAYS} days)",
        result=f"{large.seconds:.1f} s",
        baseline=f"{large.seconds / baseline:.1f} × an unchecked pandas read and sum",
        peak_gb=large.peak_gb,
    )


def _measure_reading(count: int) -> tuple[Measured[None], float]:
    """Measure the reading of `count` rows, and return also pandas' seconds to read and sum them."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        total = _write_case(folder, count)
        ours = measure(lambda: _check(read_case(folder), total))
        return ours, measure(partial(_read_unchecked, folder / "history.csv")).seconds


def _check(case: Case, total: float) -> None:
    if case.history is None or not np.isclose(case.history.volumes.sum(), total, rtol=1e-9):
        raise AssertionError("the history that was read is not the history that was written")


def _read_unchecked(path: Path) -> None:
    keys = ["day", "origin", "destination"]
    pd.read_csv(path, dtype=dict.fromkeys(keys, str)).groupby(keys)["volume_m3"].sum()


def _write_case(folder: Path, count: int) -> float:
    """Write a hub-and-spoke case with `count` unordered shipments, and return their volume."""
    rng, ids = np.random.default_rng(0), np.array([f"{n:03}" for n in range(_DCS)])
    (folder / "case.toml").write_text("start = 2025-01-01\ndays = 28\n", encoding="utf-8")
    pd.DataFrame({"dc": ids}).to_csv(folder / "dcs.csv", index=False)
    spokes = [pair for dc in ids[1:] for pair in ((ids[0], dc), (dc, ids[0]))]
    lines = pd.DataFrame(spokes, columns=["origin", "destination"]).assign(km=300)
    lines.to_csv(folder / "lines.csv", index=False)
    pairs = rng.permutation(np.argwhere(~np.eye(_DCS, dtype=bool)))[:_DEMANDS]
    days = (np.datetime64("2024-01-01") + np.arange(_DAYS).astype("timedelta64[D]")).astype(str)
    total = 0.0
    with (folder / "history.csv").open("wb") as stream:
        for batch in range(count // _BATCH):
            origin, destination = ids[rng.choice(pairs, _BATCH)].T
            volumes = rng.lognormal(0, 1, _BATCH).round(4)
            ends = {"origin": origin, "destination": destination}
            table = pa.table({"day": rng.choice(days, _BATCH), **ends, "volume_m3": volumes})
            csv.write_csv(
                table, stream, csv.WriteOptions(include_header=batch == 0, quoting_style="none")
            )
            total += volumes.sum()
    return total
