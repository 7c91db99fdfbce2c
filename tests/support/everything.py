"""A tiny random case with rates, limits, stand-ins, upgrades and weighted days together."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from scenarios.base.streams import Draws
from scenarios.sampling.days import sample_days
from tests.support.cases import closure, dc, demand, line, make_case
from tests.support.weights import with_products

TRUCKS = [("big", 60, 14.0), ("small", 22.5, 6.5)]


def case_with_products(seed):
    """Return the case with everything, with products and weights too. Densities vary by day."""
    case, days = case_with_everything(seed)
    case = with_products(case, seed)
    volumes = sample_days(case, 3, Draws(seed, "training")).volumes
    densities = case.demand.kg_per_m3 * np.array([[1], [0.6], [1.25]])
    return case, replace(days, volumes=volumes, kg_per_m3=densities)


def case_with_everything(seed):
    rng, ids = np.random.default_rng(seed), list("ABCDX")
    pairs = list(permutations(ids[:4], 2))
    lines = [line("A", "X", 100), line("X", "B", 100)]
    for position, pick in enumerate(rng.permutation(len(pairs))[:8]):
        km = float(rng.integers(50, 400))
        cells = {"hours_max": km / 50 * 1.3, "max_m3": rng.choice([25, 70, np.nan, np.nan])}
        if position < 3:
            cells |= {"status": "candidate", "fixed_cost": rng.integers(100, 2500)}
        lines.append(line(*pairs[pick], km, **cells))
    lines = [row | {"cost_per_m3": rng.choice([0, 20])} for row in lines]
    wanted = [*(pairs[pick] for pick in rng.permutation(len(pairs))[:2]), ("X", "B"), ("C", "X")]
    demands = [
        demand(*pair, m3, sd_m3=m3 / 3, promised_hours=rng.integers(8, 20))
        for pair, m3 in zip(wanted, rng.uniform(10, 70, 4), strict=True)
    ]
    dcs = [
        dc(i, transit_capacity_m3=rng.choice([20, 50, 500]), cost_per_m3=rng.choice([0, 9]))
        for i in ids
    ]
    terms = {"handover_cost_per_m3": 15, "handover_hours": 0.5}
    event = closure("X") | {"served_from": rng.choice(ids[:4], 2, replace=False).tolist()} | terms
    settings = {"max_new_lines": int(rng.integers(1, 3)), "risk": {"alpha": rng.choice([0.4, 1])}}
    case = make_case(
        dcs, lines, demands, TRUCKS, events=[event], routes={"shortest": 9}, **settings
    )
    rates = [
        (row["origin"], row["destination"], mode, row["km"] * usual * rng.uniform(0.4, 1.6))
        for row in lines
        for mode, usual in (("big", 14), ("small", 6.5), ("LTL", 0.35))
        if rng.random() < 0.3 or (row is lines[0])
    ]
    upgrades = [(hub, 30, rng.integers(200, 9000), "shed") for hub in rng.choice(ids[:4], 2, False)]
    case = case.replace(
        rates=pd.DataFrame(rates, columns=["origin", "destination", "mode", "price"]),
        upgrades=pd.DataFrame(upgrades, columns=["dc", "extra_transit_m3", "fixed_cost", "name"]),
    )
    days = sample_days(case, 3, Draws(seed, "training"))
    return case, replace(days, weights=rng.uniform(0.2, 2, 3), deltas=rng.choice([0, 0.1, 0.4], 3))
