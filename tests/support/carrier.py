"""The six exports of a small invented carrier, whose trips follow from plain arithmetic.

Depots A, B and C send through hub H. Each evening's trucks leave at 20:00, and the hub's at 01:00.
"""

from functools import cache
from itertools import pairwise, permutations

import numpy as np
import pandas as pd

KM = {"A": 120, "B": 180, "C": 240}
TRUCKS = {"Artic": (90, 12_000, 1.5), "Rigid": (40, 6_000, 1.0)}
DAYS = pd.bdate_range("2026-01-12", periods=6)


def exports():
    """Return each export by its file's stem. The tables are copies, to be edited."""
    return {stem: table.copy() for stem, table in _exports().items()}


@cache
def _exports():
    pairs = list(permutations(KM, 2))
    shipments = pd.DataFrame(
        (day + pd.Timedelta("19h"), origin, end, product, m3, m3 * density)
        for n, day in enumerate(DAYS)
        for k, (origin, end) in enumerate(pairs)
        for product, m3, density in (("Next day", 4.5 + 3 * k + n, 100), ("Saver", 7.25 + k, 190))
    ).set_axis(["Booked", "Sender", "Receiver", "Service", "Cube (m3)", "Gross kg"], axis=1)
    legs = [leg for depot in KM for leg in ((depot, "H"), ("H", depot))]
    leaves = [pd.Timedelta("20h" if end == "H" else "25h") for _, end in legs]
    km = [KM.get(origin) or KM[end] for origin, end in legs]
    schedule = pd.DataFrame(legs, columns=["Start site", "End site"]).assign(
        ETD=[f"{pd.Timestamp(0) + t:%H:%M}" for t in leaves],
        ETA=[
            f"{pd.Timestamp(0) + t + pd.Timedelta(minutes=k):%H:%M}"
            for t, k in zip(leaves, km, strict=True)
        ],
        Kilometres=km,
    )
    trips = []
    for day, of_day in shipments.groupby(shipments.Booked.dt.normalize()):
        for leg, after, length in zip(legs, leaves, km, strict=True):
            ends = zip(of_day.Sender, of_day.Receiver, strict=True)
            on_leg = of_day[[leg in pairwise((origin, "H", end)) for origin, end in ends]]
            m3, kg = on_leg["Cube (m3)"].sum(), on_leg["Gross kg"].sum()
            modes = cheapest(m3, kg)
            room = sum(TRUCKS[mode][0] for mode in modes)
            for mode in modes:
                share, left = TRUCKS[mode][0] / room, day + after
                arrived, cost = left + pd.Timedelta(minutes=length), length * TRUCKS[mode][2]
                trips.append((*leg, left, arrived, mode, m3 * share, kg * share, cost))
    columns = [
        "From",
        "To",
        "Departed",
        "Arrived",
        "Equipment",
        "Load m3",
        "Load kg",
        "Invoice GBP",
    ]
    return {
        "consignments": shipments,
        "runs": pd.DataFrame(trips, columns=columns),
        "plan": schedule,
        "flows": pd.DataFrame(
            {"Sender": origin, "Receiver": end, "Route": f"{origin}>H>{end}"}
            for origin, end in pairs
        ),
        "places": pd.DataFrame(
            {
                "Ref": [*KM, "H"],
                "Town": ["Châteauroux", "Bath", "Crewe", "Hinckley"],
                "Lat": [55.46, 51.38, 53.1, 52.54],
                "Long": [-4.63, -2.36, -2.44, -1.37],
                "Kind": ["Depot"] * 3 + ["Hub"],
                "Last collection": ["19:00"] * 3 + [""],
                "Delivery deadline": ["07:00"] * 3 + [""],
                "Open from": [""] * 3 + ["18:00"],
                "Open until": [""] * 3 + ["04:00"],
                "Throughput m3": [np.nan] * 3 + [1500.5],
            }
        ),
        "equipment": pd.DataFrame(
            [(mode, m3, kg / 1000, rate) for mode, (m3, kg, rate) in TRUCKS.items()],
            columns=["Class", "Cube (m3)", "Max weight (t)", "Rate (GBP/km)"],
        ),
    }


def cheapest(m3, kg):
    """Return the cheapest trucks for a load, by trying every mix."""
    mixes = (["Artic"] * big + ["Rigid"] * small for big in range(4) for small in range(4))
    totals = [(mix, np.sum([(0, 0, 0), *(TRUCKS[mode] for mode in mix)], axis=0)) for mix in mixes]
    fitting = [(total[2], mix) for mix, total in totals if total[0] >= m3 and total[1] >= kg]
    return min(fitting)[1]


def write(folder, tables, **how):
    """Write the exports as CSV files, and return their paths."""
    folder.mkdir(exist_ok=True)
    for stem, table in tables.items():
        table.to_csv(folder / f"{stem}.csv", index=False, **how)
    return [folder / f"{stem}.csv" for stem in tables]
