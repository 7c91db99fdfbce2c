"""This module invents the tutorial's carrier, and writes its exports and two snapshots.

`python -m benchmarks.carrier scenarios/bundled/tutorial` writes the files that ship with the
package. The module uses nothing of the product, so a backtest of these records is a real check.

Nine depots send parcels overnight through three hubs. Each pair takes its shortest way through one
or two hubs, and each line has one departure a night, in the cheapest trucks that hold its freight.
The recorded trips depart from those rules in three places, which the backtest should find.
"""

import sys
from collections.abc import Iterator
from itertools import pairwise, permutations, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

Line = tuple[str, str]


class Depot(NamedTuple):
    """This is a depot, with the m³ that it sends on a mean night and the hubs that serve it."""

    name: str
    position: tuple[float, float]
    m3: float
    cutoff: str
    hubs: tuple[str, ...]


class Hub(NamedTuple):
    """This is a hub, with the m³ that it can sort in a night. It has no freight of its own."""

    name: str
    position: tuple[float, float]
    capacity_m3: float


class Truck(NamedTuple):
    """This is a type of truck."""

    m3: float
    kg: float
    price_per_km: float


DEPOTS = {
    "NCL": Depot("Newcastle", (54.93, -1.6), 90, "19:00", ("HIN", "WAR")),
    "LDS": Depot("Leeds", (53.77, -1.52), 170, "20:00", ("HIN", "WAR")),
    "LPL": Depot("Liverpool", (53.42, -2.88), 150, "20:00", ("WAR",)),
    "NOT": Depot("Nottingham", (52.96, -1.2), 120, "20:00", ("HIN", "WAR")),
    "NRW": Depot("Norwich", (52.63, 1.25), 70, "19:00", ("HIN", "REA")),
    "BRS": Depot("Bristol", (51.51, -2.6), 130, "20:00", ("HIN", "REA")),
    "LON": Depot("London", (51.53, -0.02), 260, "20:00", ("HIN", "REA")),
    "SOU": Depot("Southampton", (50.95, -1.38), 100, "20:00", ("REA",)),
    "EXE": Depot("Exeter", (50.72, -3.47), 60, "19:00", ("HIN", "REA")),
}
HUBS = {
    "HIN": Hub("Hinckley hub", (52.53, -1.38), 1200),
    "WAR": Hub("Warrington hub", (53.42, -2.55), 900),
    "REA": Hub("Reading hub", (51.42, -0.97), 900),
}
TRUCKS = {"Artic": Truck(90, 14_000, 1.45), "Rigid": Truck(45, 7_000, 1.05)}
# Each product's share of the volume, and its kg for each m³.
PRODUCTS = {"Express": (0.45, 110), "Economy": (0.55, 180)}
RECORDED_DAYS = pd.bdate_range("2026-02-16", "2026-03-06")
CLOSED_HUB, CLOSES = "HIN", pd.Timestamp("2026-03-10 21:40")
OVERCHARGED, ONE_TRUCK_TOO_MANY, LEAVES_LATE = ("LON", "HIN"), ("HIN", "NRW"), ("WAR", "LDS")

_SITES: dict[str, Depot | Hub] = {**DEPOTS, **HUBS}
_BY_WEEKDAY = (1.15, 1.05, 1.0, 0.95, 0.85)
_KMH, _LOADING_MINUTES, _CONNECTION_MINUTES = 68, 15, 60
_TRIP_COLUMNS = ["From", "To", "Gate out", "Gate in", "Vehicle", "Load (m3)", "Load (kg)"]


def write_carrier(folder: Path) -> None:
    """Write all the carrier's files into `folder`."""
    rng = np.random.default_rng(0)
    routes = {pair: _route(*pair) for pair in permutations(DEPOTS, 2)}
    leaves = _departures(routes)
    nights = [_shipments(rng, day) for day in RECORDED_DAYS]
    trips = [trip for night in nights for trip in _trips(rng, night, routes, leaves)]
    freight, trucks = _closure_snapshot(_shipments(rng, CLOSES.normalize()), routes, leaves)
    wednesday, thursday = (
        _shipments(rng, day) for day in pd.date_range(CLOSES.ceil("D"), periods=2)
    )
    tables = {
        "exports/shipments": _with_bad_rows(pd.concat(nights, ignore_index=True)),
        "exports/trips": pd.DataFrame(trips, columns=[*_TRIP_COLUMNS, "Cost (GBP)"]),
        "exports/sites": _sites(leaves),
        "exports/routing": pd.DataFrame(
            [(*pair, ">".join(stops)) for pair, stops in routes.items()],
            columns=["Origin", "Destination", "Routing"],
        ),
        "exports/schedule": _schedule(leaves),
        "exports/vehicles": pd.DataFrame(
            [(name, *truck) for name, truck in TRUCKS.items()],
            columns=["Vehicle", "Capacity (m3)", "Payload (kg)", "GBP per km"],
        ),
        "tuesday-2140/freight": freight,
        "tuesday-2140/trucks": trucks,
        "wednesday-1800/freight": _left_over(freight),
        "wednesday-volumes": wednesday,
        "thursday-volumes": thursday,
    }
    for name, table in tables.items():
        file = folder / f"{name}.csv"
        file.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(file, index=False, date_format="%d/%m/%Y %H:%M", lineterminator="\n")


def _km(line: Line) -> int:
    """Return the length of a road, which is a quarter more than the straight line."""
    (lat, lon), (to_lat, to_lon) = (_SITES[site].position for site in line)
    east = (to_lon - lon) * np.cos(np.radians((lat + to_lat) / 2))
    return round(1.25 * 111.2 * np.hypot(to_lat - lat, east))


def _drive(line: Line) -> pd.Timedelta:
    return pd.Timedelta(minutes=round(60 * _km(line) / _KMH))


def _cutoff(depot: str) -> pd.Timedelta:
    return pd.Timedelta(f"{DEPOTS[depot].cutoff}:00")


def _clock(since_midnight: pd.Timedelta) -> str:
    return f"{pd.Timestamp(0) + since_midnight:%H:%M}"


def _route(origin: str, destination: str) -> list[str]:
    """Return the stops of the shortest way through a hub of each of the two depots."""
    hubs = product(DEPOTS[origin].hubs, DEPOTS[destination].hubs)
    ways = [[origin, *dict.fromkeys(pair), destination] for pair in hubs]
    return min(ways, key=lambda stops: sum(map(_km, pairwise(stops))))


def _departures(routes: dict[Line, list[str]]) -> dict[Line, pd.Timedelta]:
    """Return when each line leaves: on the first quarter hour at which all its freight is ready."""
    leaves: dict[Line, pd.Timedelta] = {}
    # Each pass settles one more leg, and a route has three at most.
    for _, stops in product(range(3), routes.values()):
        ready = _cutoff(stops[0]) + pd.Timedelta(minutes=_LOADING_MINUTES)
        for line in pairwise(stops):
            leaves[line] = max(ready.ceil("15min"), leaves.get(line, ready))
            ready = leaves[line] + _drive(line) + pd.Timedelta(minutes=_CONNECTION_MINUTES)
    return dict(sorted(leaves.items()))


def _schedule(leaves: dict[Line, pd.Timedelta]) -> pd.DataFrame:
    rows = [
        (*line, _clock(time), _clock(time + _drive(line)), _km(line))
        for line, time in leaves.items()
    ]
    return pd.DataFrame(rows, columns=["From", "To", "Departs", "Arrives", "km"])


def _sites(leaves: dict[Line, pd.Timedelta]) -> pd.DataFrame:
    """Return the site list. Freight is due an hour after a depot's last truck, or else at 06:00."""
    rows: list[tuple[object, ...]] = []
    for code, depot in DEPOTS.items():
        last = max(time + _drive(line) for line, time in leaves.items() if line[1] == code)
        due = max(pd.Timedelta("30h"), (last + pd.Timedelta("1h")).ceil("30min"))
        hours = depot.cutoff, _clock(due), "", ""
        rows.append((code, depot.name, *depot.position, "Depot", *hours, ""))
    for code, hub in HUBS.items():
        hours = "", "", "19:00", "05:00"
        rows.append((code, hub.name, *hub.position, "Hub", *hours, hub.capacity_m3))
    columns = ["Site", "Name", "Latitude", "Longitude", "Type", "Cut-off", "Inbound by"]
    columns += ["Sort start", "Sort end", "Transit capacity (m3)"]
    return pd.DataFrame(rows, columns=columns)


def _shipments(rng: np.random.Generator, day: pd.Timestamp) -> pd.DataFrame:
    """Return one night's freight. A depot sends to the others in proportion to their sizes."""
    level, rows = _BY_WEEKDAY[day.weekday()] * rng.lognormal(0, 0.05), []
    total = sum(depot.m3 for depot in DEPOTS.values())
    for (origin, end), name in product(permutations(DEPOTS, 2), PRODUCTS):
        (share, density), sends = PRODUCTS[name], DEPOTS[origin].m3
        m3 = level * share * sends * DEPOTS[end].m3 / (total - sends) * rng.gamma(16, 1 / 16)
        kg = m3 * density * rng.lognormal(0, 0.08)
        rows.append((day + _cutoff(origin), origin, end, name, round(m3, 1), round(kg)))
    columns = ["Scan time", "Origin depot", "Destination depot", "Product"]
    return pd.DataFrame(rows, columns=[*columns, "Volume (m3)", "Weight (kg)"])


def _with_bad_rows(shipments: pd.DataFrame) -> pd.DataFrame:
    """Add two rows of a kind that real exports have. Neither travelled on a line."""
    bad = shipments.loc[[200, 1500]].astype({"Volume (m3)": object})
    bad.loc[200, "Volume (m3)"] = "tbc"
    bad.loc[1500, "Destination depot"] = bad.loc[1500, "Origin depot"]
    return pd.concat([shipments, bad]).sort_index(kind="stable")


def _riding(night: pd.DataFrame, routes: dict[Line, list[str]], line: Line) -> pd.DataFrame:
    """Return the shipments whose route has that line."""
    pairs = zip(night["Origin depot"], night["Destination depot"], strict=True)
    return night[[line in pairwise(routes[pair]) for pair in pairs]]


def _cheapest_trucks(load: pd.DataFrame) -> list[str]:
    """Return the cheapest trucks that hold a load. Two rigids hold what one artic does."""
    rigid = TRUCKS["Rigid"]
    shares = round(load["Volume (m3)"].sum(), 1) / rigid.m3, load["Weight (kg)"].sum() / rigid.kg
    artics, rigids = divmod(int(np.ceil(max(shares))), 2)
    return ["Artic"] * artics + ["Rigid"] * rigids


def _trips(
    rng: np.random.Generator,
    night: pd.DataFrame,
    routes: dict[Line, list[str]],
    leaves: dict[Line, pd.Timedelta],
) -> Iterator[tuple[object, ...]]:
    """Yield the records of one night's trips, with the three planted differences."""
    day = night["Scan time"].iloc[0].normalize()
    for line, time in leaves.items():
        load = _riding(night, routes, line)
        trucks = _cheapest_trucks(load) + ["Rigid"] * (line == ONE_TRUCK_TOO_MANY)
        room = sum(TRUCKS[truck].m3 for truck in trucks)
        for truck in trucks:
            delay = int(rng.integers(5)) + 40 * (line == LEAVES_LATE)
            left = day + time + pd.Timedelta(minutes=delay)
            arrived = left + _drive(line) * (0.97 + rng.exponential(0.03))
            m3, kg = load[["Volume (m3)", "Weight (kg)"]].sum() * TRUCKS[truck].m3 / room
            price = _km(line) * TRUCKS[truck].price_per_km * (1.15 if line == OVERCHARGED else 1)
            yield (*line, left, arrived, truck, round(m3, 1), round(kg), round(price, 2))


def _closure_snapshot(
    night: pd.DataFrame, routes: dict[Line, list[str]], leaves: dict[Line, pd.Timedelta]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the freight and the trucks on the road in the minute of the closure.

    Every depot's trucks have left by then, and no hub's have.
    """
    loads, trucks = [], list[tuple[str, ...]]()
    for line in (line for line in leaves if line[0] in DEPOTS):
        load, left = _riding(night, routes, line), CLOSES.normalize() + leaves[line]
        if left + _drive(line) <= CLOSES:
            loads.append(load.assign(at=line[1]))
            continue
        for mode, aboard in _loaded(load):
            name = f"T{len(trucks) + 1:02}"
            trucks.append((name, *line, _clock(leaves[line]), mode))
            loads.append(aboard.assign(truck=name))
    freight = pd.concat(loads).reindex(columns=[*night.columns[1:], "at", "truck"])
    freight.columns = ["origin", "destination", "product", "volume_m3", "weight_kg", "at", "truck"]
    return freight, pd.DataFrame(trucks, columns=["truck", "origin", "destination", "left", "mode"])


def _loaded(load: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each truck of a departure with its freight, which the trucks share by their sizes."""
    trucks = _cheapest_trucks(load)
    room = sum(TRUCKS[truck].m3 for truck in trucks)
    for truck in trucks:
        share, aboard = TRUCKS[truck].m3 / room, load.copy()
        aboard["Volume (m3)"] = (share * load["Volume (m3)"]).round(1)
        aboard["Weight (kg)"] = (share * load["Weight (kg)"]).round().astype(int)
        yield truck, aboard


def _left_over(freight: pd.DataFrame) -> pd.DataFrame:
    """Return what stands on the floors on the next evening.

    The freight that was inside the closed hub has been carried out, and taken back to its origin.
    """
    rescued = freight[freight["at"] == CLOSED_HUB].drop(columns="truck")
    released = CLOSES.normalize() + rescued.origin.map(_cutoff)
    return rescued.assign(at=rescued.origin, released=released)


if __name__ == "__main__":
    write_carrier(Path(sys.argv[1]))
