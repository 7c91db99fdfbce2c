"""This module generates networks of any size."""

from datetime import date

import numpy as np
import pandas as pd

from scenarios.model.case import Case
from scenarios.reading import case_from_tables

_DCS_PER_HUB = 13
_M3_PER_DC = 1_200


def hub_network(dcs: int, demands: int, seed: int = 0) -> Case:
    """Return a generated hub network whose largest hub closes.

    The hubs are fully linked, and every other DC is linked to its two nearest hubs. Demand follows
    a gravity law, and the largest demands have a direct line. Candidate lines and routes are left
    for the product to generate.
    """
    rng = np.random.default_rng(seed)
    ids = np.array([f"D{number:03}" for number in range(dcs)])
    place = rng.uniform((0, 0), (2_000, 1_600), (dcs, 2))
    size = np.sort(rng.lognormal(0, 0.9, dcs))[::-1]
    km = np.maximum(1.22 * np.linalg.norm(place[:, None] - place, axis=2), 30).round()
    hubs = max(3, dcs // _DCS_PER_HUB)

    pull = np.outer(size, size) / np.sqrt(km) * (1 - np.eye(dcs))
    origin, destination = np.unravel_index(np.argsort(-pull, axis=None)[:demands], pull.shape)
    mean_m3 = pull[origin, destination] / pull[origin, destination].sum() * _M3_PER_DC * dcs

    linked = np.zeros((dcs, dcs), bool)
    linked[:hubs, :hubs] = True
    linked[np.arange(dcs)[:, None], np.argsort(km[:, :hubs], axis=1)[:, :2]] = True
    linked |= linked.T
    linked[origin[mean_m3 > 100], destination[mean_m3 > 100]] = True
    start, end = np.nonzero(linked & ~np.eye(dcs, dtype=bool))

    first_day = date(2025, 3, 3)
    closure = {"kind": "close_dc", "dc": "D000", "from": first_day, "until": date(2025, 3, 30)}
    return case_from_tables(
        {"name": f"{dcs} generated DCs", "start": first_day, "days": 28, "events": [closure]},
        dcs=pd.DataFrame(
            {
                "dc": ids,
                "lat": 22 + place[:, 1] / 111,
                "lon": 102 + place[:, 0] / 96,
                "transit_capacity_m3": np.where(
                    np.arange(dcs) < hubs, 2.5 * _M3_PER_DC * _DCS_PER_HUB, 0
                ),
            }
        ),
        lines=pd.DataFrame({"origin": ids[start], "destination": ids[end], "km": km[start, end]}),
        demand=pd.DataFrame(
            {
                "origin": ids[origin],
                "destination": ids[destination],
                "mean_m3": mean_m3,
                "sd_m3": mean_m3 / 4,
                "promised_hours": 12 * np.ceil((km[origin, destination] / 45 + 14) / 12),
            }
        ),
    )
