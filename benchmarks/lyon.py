"""This module writes the walkthrough's invented exports, at any size.

`python -m benchmarks.lyon docs/lyon` writes the copies in the manual.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

_FIRST_DAY, _DAYS = np.datetime64("2026-03-09"), 56
_ROADS_KM = {
    "LYS PAR": 465, "LYS MRS": 315, "LYS BCN": 640, "LYS MIL": 445, "LYS ZRH": 425,
    "PAR BRU": 310, "PAR FRA": 575, "BRU FRA": 400, "FRA ZRH": 410, "ZRH MIL": 280,
    "MIL MRS": 520, "MRS BCN": 505,
}  # fmt: skip
_PALLETS_A_DAY = {
    "PAR MIL": 95, "MIL PAR": 80, "PAR BCN": 75, "BCN PAR": 65, "PAR MRS": 105, "FRA BCN": 40,
    "MRS MIL": 25, "BRU MIL": 30, "ZRH PAR": 10, "LYS PAR": 55, "PAR BRU": 85, "FRA ZRH": 45,
}  # fmt: skip
_BY_WEEKDAY = np.array([1.25, 1.1, 1, 1, 1.05, 0.6, 0])


def write_exports(folder: Path, scale: int = 1) -> list[Path]:
    """Write shipments.csv and trips.csv into `folder`, and return their paths.

    `scale` multiplies the number of rows. The roads and the total freight stay the same, so the
    shipments get smaller.
    """
    rng, files = np.random.default_rng(0), [folder / "shipments.csv", folder / "trips.csv"]
    folder.mkdir(parents=True, exist_ok=True)
    for file, rows in zip(files, (_shipments(rng, scale), _trips(rng, scale)), strict=True):
        rows.to_csv(file, index=False, date_format="%d/%m/%Y %H:%M", lineterminator="\n")
    return files


def _ends(pairs: np.ndarray) -> tuple[list[str], list[str]]:
    return [pair[:3] for pair in pairs], [pair[4:] for pair in pairs]


def _stamps(days: np.ndarray, hours: np.ndarray) -> np.ndarray:
    return _FIRST_DAY + np.round(60 * (24 * days + hours)).astype("timedelta64[m]")


def _shipments(rng: np.random.Generator, scale: int) -> pd.DataFrame:
    """Return two shipments (times `scale`) for each pair and working day.

    Two rows are deliberately wrong, in ways that real exports are.
    """
    level = np.resize(_BY_WEEKDAY, _DAYS) * rng.lognormal(0, 0.1, _DAYS)
    days, pairs, _ = np.nonzero(level[:, None, None] * np.ones((len(_PALLETS_A_DAY), 2 * scale)))
    usual = level[days] * np.array([*_PALLETS_A_DAY.values()])[pairs] / (2 * scale)
    pallets = (usual * rng.gamma(12, 1 / 12, len(days))).round(0 if scale == 1 else 4)
    origin, destination = _ends(np.array([*_PALLETS_A_DAY])[pairs])
    rows = pd.DataFrame(
        {
            "Picked up": _stamps(days, rng.uniform(13, 19, len(days))),
            "Sending depot": origin,
            "Receiving depot": destination,
            "Pallets": [f"{count:g}" for count in pallets],
            "Payment": rng.choice(["Account", "Prepaid"], len(days)),
        }
    ).sort_values("Picked up", kind="stable", ignore_index=True)
    rows.insert(0, "Consignment", [f"C{100_001 + n}" for n in range(len(rows))])
    rows.loc[200, "Pallets"] = "tbc"
    rows.loc[700, "Receiving depot"] = rows.loc[700, "Sending depot"]
    return rows


def _trips(rng: np.random.Generator, scale: int) -> pd.DataFrame:
    """Return twenty trips (times `scale`) each way on each road, at about 70 km/h.

    A few trips are much slower.
    """
    roads = _ROADS_KM | {f"{pair[4:]} {pair[:3]}": km for pair, km in _ROADS_KM.items()}
    line = np.repeat(np.arange(len(roads)), 20 * scale)
    km = np.array([*roads.values()])[line]
    days = 7 * rng.integers(_DAYS // 7, size=len(line)) + rng.integers(6, size=len(line))
    leaving = rng.uniform(19, 23.5, len(line))
    hours = km / 76 * (1 + rng.exponential(0.08, len(line)))
    origin, destination = _ends(np.array([*roads])[line])
    rows = pd.DataFrame(
        {
            "From": origin,
            "To": destination,
            "Gate out": _stamps(days, leaving),
            "Gate in": _stamps(days, leaving + hours),
            "Distance (km)": km + rng.integers(-3, 8, len(line)),
        }
    )
    return rows.sort_values("Gate out", kind="stable")


if __name__ == "__main__":
    write_exports(Path(sys.argv[1]))
