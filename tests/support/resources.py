"""Small random cases in which several resources are scarce, and copies with more of one."""

import numpy as np
import pandas as pd

from tests.support.cases import dc, demand, line, make_case

TRUCKS = [("big", 90, 22.5), ("small", 37.5, 11.0)]


def scarce_case(seed):
    """A and B send to Y and Z by the hubs G and H. Volumes and travel times never vary."""
    rng = np.random.default_rng(seed)

    def sometimes(share, cells):
        return cells if rng.random() < share else {}

    pairs = ["AG", "AH", "BG", "BH", "GY", "GZ", "HY", "HZ", "AZ", "ZA"]
    lines = [
        line(*pair, 10.0 * rng.integers(4, 60 if "A" in pair and "Z" in pair else 25))
        | sometimes(0.1, {"max_m3": rng.integers(40, 160)})
        | sometimes(0.07, {"departures": "09:00|13:00|18:00"})
        for pair in pairs
    ]
    dcs = [
        dc(name, transit_capacity_m3=np.nan if name in "GH" else 0)
        | sometimes(0.2, {"docks": 1})
        | sometimes(0.15, {"opens": "05:00", "closes": "19:00"})
        | sometimes(0.3 * (name in "GH"), {"sort_m3_per_hour": rng.integers(30, 90)})
        | sometimes(0.3 * (name in "GH"), {"transit_capacity_m3": rng.integers(80, 250)})
        for name in "ABGHYZ"
    ]
    demands = [
        demand(*pair, rng.integers(20, 220), promised_hours=rng.integers(14, 36))
        | {"ready_hour": rng.choice([6, 12, 22])}
        for pair in ["AZ", *rng.choice(["AY", "BZ", "BY", "ZA"], 2, replace=False)]
    ]
    roam, timed, has_ltl = rng.random(3) < [0.3, 0.5, 0.6]
    homes = ["A", "B", "G", "H"] if roam else ["A", rng.choice(["B", "G", "H"])]
    fleet = [(home, "big", rng.integers(1, 3)) for home in homes]
    fleet += [(home, "small", rng.integers(0, 2)) for home in homes]
    settings = {"trucks.roam": bool(roam), "timetable.enabled": bool(timed), "days": 3}
    settings |= {"ltl": {"cost_per_m3_km": 0.45, "max_m3": 10_000 * has_ltl}}
    case = make_case(dcs, lines, demands, TRUCKS, **settings, simulation={"warm_up_days": 0})
    return case.replace(fleet=pd.DataFrame(fleet, columns=["dc", "mode", "trucks"]))


def with_more(case, seed):
    """Yield the name of each resource that the case limits, and a copy with more in one place."""
    rng = np.random.default_rng([seed, 1])
    fleet = case.tables["fleet"]
    for name, table, column, rows, more in (
        ("big trucks", "fleet", "trucks", fleet["mode"] == "big", lambda trucks: trucks + 1),
        ("small trucks", "fleet", "trucks", fleet["mode"] == "small", lambda trucks: trucks + 1),
        ("docks", "dcs", "docks", True, lambda docks: docks + 1),
        ("sorting rate", "dcs", "sort_m3_per_hour", True, double),
        ("transit", "dcs", "transit_capacity_m3", case.tables["dcs"].dc.isin(["G", "H"]), double),
        ("opening hours", "dcs", "closes", True, lambda _: "23:00"),
        ("line limit", "lines", "max_m3", True, double),
    ):
        cells = case.tables[table].copy()
        if column in cells and len(given := cells.index[cells[column].notna() & rows]):
            row = rng.choice(given)
            cells[column] = cells[column].astype(object)
            cells.loc[row, column] = more(cells.loc[row, column])
            yield name, case.replace(**{table: cells})


def double(limit):
    return 2 * limit
