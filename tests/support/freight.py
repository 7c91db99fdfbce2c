"""Small cases with products and payloads."""

import numpy as np
import pandas as pd

from scenarios.reading import case_from_tables
from tests.support.cases import START, dc

PRODUCTS = pd.DataFrame({"product": ["Express", "Economy"], "late_per_m3_hour": [50, np.nan]})
VAN = ("van", 10, 1.0, 1000)


def freight(origin, destination, product, m3, kg_per_m3, promised_hours=24, **cells):
    row = {"origin": origin, "destination": destination, "product": product, "mean_m3": m3}
    return row | {"kg_per_m3": kg_per_m3, "promised_hours": promised_hours} | cells


def weighed_case(lines, demands, trucks=(VAN,), dcs=(), settings=None, **tables):
    """One day with no LTL and no warm-up. A van holds 10 m³ or 1,000 kg, and costs 1 a km."""
    ids = sorted({row[end] for row in lines for end in ("origin", "destination")})
    stated = {row["dc"]: row for row in dcs}
    plain = {
        "start": START,
        "days": 1,
        "ltl.max_m3": 0,
        "simulation.warm_up_days": 0,
        "penalties.late_per_m3_hour": 4,
        "risk.samples": 2,
    }
    return case_from_tables(
        plain | (settings or {}),
        dcs=pd.DataFrame([stated.get(name, dc(name)) for name in ids]),
        lines=pd.DataFrame(lines),
        demand=pd.DataFrame(demands),
        vehicles=pd.DataFrame(trucks, columns=["mode", "capacity_m3", "cost_per_km", "payload_kg"]),
        **{"products": PRODUCTS} | tables,
    )
