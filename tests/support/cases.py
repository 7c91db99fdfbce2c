"""Small cases built in memory."""

from datetime import date
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.reading import case_from_tables

TESTS = Path(__file__).resolve().parents[1]
FIVE_DC = TESTS / "cases" / "five-dc"
WUHAN = TESTS.parent / "scenarios" / "bundled" / "wuhan"
WUHAN_DAYS = TESTS / "cases" / "wuhan-14"
START = date(2025, 3, 3)
PAPER_TRUCKS = [
    ("17.5m", 123, 30.75),
    ("14.5m", 90, 24.3),
    ("9.6m", 56, 16.24),
    ("7.6m", 40, 12.0),
    ("5.2m", 21, 6.51),
]


def dc(name, **cells):
    return {"dc": name, "transit_capacity_m3": 1e6, "handling_hours": 1.0} | cells


def line(origin, destination, km, **cells):
    hours = cells.get("hours", km / 50)
    plain = {"km": km, "hours": hours, "hours_max": hours, "status": "existing", "modes": ""}
    free = {"fixed_cost": 0.0, "min_volume_m3": 0.0}
    return {"origin": origin, "destination": destination} | plain | free | cells


def demand(origin, destination, m3, **cells):
    plain = {"mean_m3": m3, "sd_m3": 0.0, "min_m3": 0.0, "promised_hours": 24.0}
    return {"origin": origin, "destination": destination} | plain | cells


def closure(name, first=START, until=date(2025, 3, 9)):
    return {"kind": "close_dc", "dc": name, "from": first, "until": until}


def make_case(dcs, lines, demands, trucks=PAPER_TRUCKS, **settings):
    """`dcs` holds ids or `dc(...)` rows. Prices are the paper's by default."""
    plain = {
        "start": START,
        "days": 7,
        "ltl": {"cost_per_m3_km": 0.35},
        "penalties": {"unserved_per_m3": 10_000, "late_per_m3_hour": 200, "shortfall_per_m3": 500},
    }
    return case_from_tables(
        plain | settings,
        dcs=pd.DataFrame([dc(row) if isinstance(row, str) else row for row in dcs]),
        lines=pd.DataFrame(lines),
        demand=pd.DataFrame(demands),
        vehicles=pd.DataFrame(trucks, columns=["mode", "capacity_m3", "cost_per_km"]),
    )


def bypass_case(**settings):
    """Hub C is closed all week. Opening B>D costs 2,000 + 22,596 a day and serves everything."""
    existing = [
        ("A", "B", 100),
        ("A", "C", 200),
        ("B", "C", 150),
        ("C", "D", 150),
        ("C", "E", 200),
        ("D", "E", 100),
    ]
    new = line("B", "D", 250, status="candidate", fixed_cost=2000, min_volume_m3=100)
    volumes = [("A", "B", 123), ("A", "D", 123), ("B", "D", 90), ("B", "E", 33)]
    lines = [*(line(*row) for row in existing), new]
    return make_case(
        "ABCDE", lines, [demand(*row) for row in volumes], **{"events": [closure("C")]} | settings
    )


def lasting_bypass_case():
    """The bypass case with C closed beyond the end of the drain, so stranded freight stays so."""
    return bypass_case(events=[closure("C", until=date(2025, 4, 30))])


def random_case(seed, dcs=4, demands=4, candidates=2, **settings):
    """A dense little network with tight promises, capacities and least volumes."""
    rng = np.random.default_rng(seed)
    ids = [f"{number:02}" for number in range(dcs)]
    pairs = list(permutations(ids, 2))
    lines = []
    for position, pick in enumerate(
        rng.permutation(len(pairs))[: max(candidates + 1, 2 * len(pairs) // 3)]
    ):
        km = float(rng.integers(50, 400))
        cells = {
            "hours_max": km / 50 * rng.uniform(1, 1.5),
            "modes": rng.choice(["", "", "big|small", "big|LTL"]),
        }
        if position < candidates:
            cells |= {
                "status": "candidate",
                "fixed_cost": rng.integers(100, 3000),
                "min_volume_m3": rng.integers(0, 40),
            }
        lines.append(line(*pairs[pick], km, **cells))
    rows = []
    for pick in rng.permutation(len(pairs))[:demands]:
        m3 = round(rng.uniform(5, 70), 1)
        rows.append(demand(*pairs[pick], m3, sd_m3=m3 / 4, promised_hours=rng.integers(6, 16)))
    hubs = [dc(name, transit_capacity_m3=rng.choice([30, 80, 1000])) for name in ids]
    return make_case(hubs, lines, rows, [("big", 90, 22.5), ("small", 37.5, 11.0)], **settings)


def via(hub, km, origin="A", destination="Z", **cells):
    """Two lines of that length."""
    return [line(origin, hub, km, **cells), line(hub, destination, km, **cells)]


def candidate(origin, destination, km, **cells):
    return line(origin, destination, km, status="candidate", **cells)


def case_of(lines, demands, events=(), limits=(), **settings):
    """The DCs are the lines' ends; `limits` are `dc(...)` rows. One full truck is 30.75 a km."""
    rows = {row["dc"]: row for row in limits}
    ids = sorted({row[end] for row in lines for end in ("origin", "destination")})
    dcs = [rows.get(name, name) for name in ids]
    return make_case(
        dcs, lines, demands, **{"events": list(events), "risk": {"samples": 2}} | settings
    )
