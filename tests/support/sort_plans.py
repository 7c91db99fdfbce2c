"""Tiny cases with a limit on next DCs, and their optimum by trying every sort plan.

The optimum shares no code with the product. One truck type holds any mix of freight within its
volume and its payload, so a plain MILP prices a day on given routes.
"""

from collections import defaultdict
from functools import cache
from itertools import combinations, pairwise, permutations, product

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

from scenarios.model.days import Days
from scenarios.reading import case_from_tables
from tests.support.cases import START, closure, dc, line

TRUCK_M3, PAYLOAD_KG, PER_KM, UNSERVED = 60, 12_000, 10, 2_000
PRODUCTS = {"Express": (11, 40, 120), "Economy": (30, 5, 330)}  # hours, late price, kg/m³


def tiny_case(seed, next_hops, days=2, limits=True):
    """Return a case of four open DCs with two candidates, and its training days."""
    rng = np.random.default_rng(seed)
    pairs = list(combinations("ABCZ", 2))
    new = rng.permutation(len(pairs))[:2]
    lines = [
        line(*pair, float(rng.integers(60, 300)))
        | ({"status": "candidate", "fixed_cost": rng.integers(100, 900)} if n in new else {})
        for n, pair in enumerate(pairs)
    ]
    room = [rng.choice([40, 1000]) if limits else 1000 for _ in "ABC"]
    dcs = [*(dc(name, transit_capacity_m3=m3) for name, m3 in zip("ABC", room, strict=True))]
    wanted = ["AZ Express", "BZ Express", "CZ Express", "AZ Economy", "AB Economy"]
    demand = pd.DataFrame(
        [(*text[:2], text[3:], rng.integers(10, 75)) for text in wanted],
        columns=["origin", "destination", "product", "mean_m3"],
    )
    settings = {
        "start": START,
        "days": 7,
        "ltl": {"max_m3": 0},
        "risk": {"alpha": rng.choice([0.5, 1.0]), "delta": 0},
        "penalties": {"unserved_per_m3": UNSERVED},
        "routes": {"next_hops": next_hops},
        "events": [closure("X")],
    }
    columns = ["product", "promised_hours", "late_per_m3_hour", "kg_per_m3"]
    case = case_from_tables(
        settings,
        dcs=pd.DataFrame([*dcs, dc("Z"), dc("X")]),
        lines=pd.DataFrame([*lines, line("A", "X", 50), line("X", "Z", 50)]),
        demand=demand.assign(sd_m3=0.0),
        products=pd.DataFrame(
            [(name, *terms) for name, terms in PRODUCTS.items()], columns=columns
        ),
        vehicles=pd.DataFrame(
            [("truck", TRUCK_M3, PER_KM, PAYLOAD_KG)],
            columns=["mode", "capacity_m3", "cost_per_km", "payload_kg"],
        ),
    )
    volumes = case.demand.mean_m3 * rng.uniform(0.6, 1.4, (days, len(demand)))
    return case, Days(tuple(map(str, range(days))), volumes.round(1))


def best_objective(case, days, next_hops):
    """Return the least fixed cost plus CVaR of any lines and any sort plan on them."""
    rows = [row for row in case.tables["lines"].to_dict("records") if "X" not in row.values()]
    lines = {(row["origin"], row["destination"]): row for row in rows}
    new = [pair for pair, row in lines.items() if row["status"] == "candidate"]
    freight = list(zip(case.demand.pairs, case.demand.products, strict=True))
    room = dict(case.tables["dcs"][["dc", "transit_capacity_m3"]].to_numpy())

    @cache
    def risk(routes):
        costs = sorted(_best_day(lines, room, freight, routes, m3) for m3 in days.volumes)
        return np.mean(costs[-max(round(case.settings.risk.alpha * len(costs)), 1) :])

    best = np.inf
    for opened in (some for count in range(3) for some in combinations(new, count)):
        running = {pair for pair in lines if pair not in new or pair in opened}
        fixed = sum(lines[pair]["fixed_cost"] for pair in opened)
        best = min(best, *(fixed + risk(r) for r in _route_sets(running, freight, next_hops)))
    return best


def _route_sets(running, freight, next_hops):
    """Return the routes of all the commodities under each sort plan, without repeats."""
    of_target = defaultdict(list)
    for commodity, ((start, end), name) in enumerate(freight):
        others = [stop for stop in "ABC" if stop not in (start, end)]
        for middle in (some for count in range(3) for some in permutations(others, count)):
            if running.issuperset(legs := tuple(pairwise((start, *middle, end)))):
                of_target[end, name].append((commodity, legs))
    choices = []
    for routes in of_target.values():
        leaving = defaultdict(set)
        for leg in (leg for _, legs in routes for leg in legs):
            leaving[leg[0]].add(leg)
        cells = [combinations(legs, min(next_hops, len(legs))) for legs in leaving.values()]
        plans = ({leg for cell in plan for leg in cell} for plan in product(*cells))
        sets = {frozenset(r for r in routes if plan.issuperset(r[1])) for plan in plans}
        choices.append([one for one in sets if not any(one < other for other in sets)])
    return [frozenset().union(*parts) for parts in product(*choices)]


def _best_day(lines, room, freight, routes, volumes):
    """Solve for a flow on each route, the trucks of each line, and each commodity's two slacks."""
    routes, count = sorted(routes), len(freight)
    promised, late_price, density = np.array([PRODUCTS[name] for _, name in freight]).T
    of_route = np.array([commodity for commodity, _ in routes], int)
    serves = np.arange(count)[:, None] == of_route
    drives = np.array([[pair in legs for _, legs in routes] for pair in lines])
    passes = np.array(
        [[any(leg[0] == dc for leg in legs[1:]) for _, legs in routes] for dc in room]
    )
    hours = np.array([sum(lines[leg]["hours"] + 1 for leg in legs) - 1 for _, legs in routes])
    trucks, slack = np.eye(len(lines)), np.eye(count)

    def rows(flow, of_trucks=None, unserved=None, late=None):
        given = zip((of_trucks, unserved, late), (len(lines), count, count), strict=True)
        return np.hstack([flow, *(np.zeros((len(flow), n)) if m is None else m for m, n in given)])

    limits = [
        LinearConstraint(rows(serves, unserved=slack), volumes, volumes),
        LinearConstraint(rows(serves * (hours - promised[of_route]), late=-slack), ub=0),
        LinearConstraint(rows(drives, -TRUCK_M3 * trucks), ub=0),
        LinearConstraint(rows(drives * density[of_route], -PAYLOAD_KG * trucks), ub=0),
        LinearConstraint(rows(passes), ub=list(room.values())),
    ]
    prices = [PER_KM * row["km"] for row in lines.values()]
    costs = np.concatenate([np.zeros(len(routes)), prices, np.full(count, UNSERVED), late_price])
    whole = np.repeat([0, 1, 0], [len(routes), len(lines), 2 * count])
    options = {"mip_rel_gap": 0}
    return milp(costs, integrality=whole, bounds=Bounds(0), constraints=limits, options=options).fun


def next_dcs(flows, *keys):
    """Return the set of next DCs for each value of `keys`, DC, destination and product."""
    found = defaultdict(set)
    for row in flows.to_dict("records"):
        for start, end in pairwise(row["path"].split(">")):
            found[*(row[key] for key in keys), start, row["destination"], row.get("product")].add(
                end
            )
    return found
