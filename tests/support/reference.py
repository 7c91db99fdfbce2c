"""The optimum of a tiny case from its tables alone: every response, every path, and a plain MILP.

It shares no code with the product, and knows rates, costs by the m³, line limits, stand-ins,
upgrades, `max_new_lines`, and days with weights and their own δ.
"""

from itertools import combinations, pairwise, permutations, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.support.brute_force import budget_corners


def best_objective(case, days):
    lines, upgrades = (case.tables[name].to_dict("records") for name in ("lines", "upgrades"))
    new = [line for line in lines if line["status"] == "candidate"]
    existing = [line for line in lines if line["status"] != "candidate"]
    chances, best = days.weights / days.weights.sum(), np.inf
    for opened, bought in product(_subsets(new, case.settings.max_new_lines), _subsets(upgrades)):
        given = zip(days.volumes, days.deltas, strict=True)
        costs = np.array([_best_day(case, [*existing, *opened], bought, *day) for day in given])
        risk = min(z + chances @ (costs - z).clip(0) / case.settings.risk.alpha for z in costs)
        best = min(best, risk + sum(one["fixed_cost"] for one in (*opened, *bought)))
    return best


def _subsets(items, most=None):
    sizes = range(1 + (len(items) if most is None else min(most, len(items))))
    return [subset for size in sizes for subset in combinations(items, size)]


def _ways(case, lines, origin, destination):
    """(lines, DCs passed, price for a m³, mean hours, longest hours) of every route."""
    [closure] = case.settings.events
    dcs = case.tables["dcs"].set_index("dc")
    others = [dc for dc in dcs.index if dc != closure.dc]
    starts, ends = (
        closure.served_from if dc == closure.dc else [dc] for dc in (origin, destination)
    )
    handovers = [origin, destination].count(closure.dc)
    for start, end in product(starts, ends):
        between = [dc for dc in others if dc not in (start, end)]
        middles = [middle for count in range(3) for middle in permutations(between, count)]
        for stops in [(start, *middle, end) for middle in middles] if start != end else [(start,)]:
            legs = list(pairwise(stops))
            if all(leg in lines for leg in legs):
                passed = [dc for dc in stops if dc not in (origin, destination)]
                price = (
                    sum(lines[leg]["cost_per_m3"] for leg in legs) + dcs.cost_per_m3[passed].sum()
                )
                still = (
                    dcs.handling_hours[list(stops[1:-1])].sum() + handovers * closure.handover_hours
                )
                hours = (still + sum(lines[leg][h] for leg in legs) for h in ("hours", "hours_max"))
                yield legs, passed, price + handovers * closure.handover_cost_per_m3, *hours


def _best_day(case, running, bought, volumes, delta):
    closed, prices = case.settings.events[0].dc, case.prices
    lines = {(r["origin"], r["destination"]): r for r in running}
    lines = {pair: row for pair, row in lines.items() if closed not in pair}
    rates = case.tables["rates"].set_index(["origin", "destination", "mode"]).price
    modes = [
        *case.tables["vehicles"].itertuples(index=False),
        ("LTL", 1, case.settings.ltl.cost_per_m3_km),
    ]
    costs, whole, rows = [], [], []

    def column(cost, integer=False):
        costs.append(cost)
        whole.append(integer)
        return len(costs) - 1

    carried, passed = {pair: {} for pair in lines}, {dc: {} for dc in case.dcs.ids}
    for pair, m3, promise in zip(
        case.demand.pairs, volumes, case.demand.promised_hours, strict=True
    ):
        ways = list(_ways(case, lines, *pair))
        flows = [column(way[2]) for way in ways]
        rows.append((dict.fromkeys([*flows, column(prices.unserved)], 1), m3, m3))
        for flow, (legs, stops, *_) in zip(flows, ways, strict=True):
            for users in (*(carried[leg] for leg in legs), *(passed[dc] for dc in stops)):
                users[flow] = 1
        late = column(prices.late)
        for hours in budget_corners(*np.array([way[3:] for way in ways]).T, delta) if ways else ():
            rows.append((dict(zip(flows, hours - promise, strict=True)) | {late: -1}, -np.inf, 0))
    for pair, line in lines.items():
        room = {
            column(rates.get((*pair, mode), line["km"] * per_km), mode != "LTL"): -size
            for mode, size, per_km in modes
        }
        rows.append((carried[pair] | room, -np.inf, 0))
        rows.append((carried[pair], 0, np.nan_to_num(line["max_m3"], nan=np.inf)))
    for dc in case.tables["dcs"].itertuples():
        extra = sum(one["extra_transit_m3"] for one in bought if one["dc"] == dc.dc)
        rows.append((passed[dc.dc], 0, dc.transit_capacity_m3 + extra))
    matrix = np.zeros((len(rows), len(costs)))
    for row, (terms, _, _) in zip(matrix, rows, strict=True):
        row[list(terms)] = list(terms.values())
    limits = LinearConstraint(matrix, *np.array([row[1:] for row in rows]).T)
    options = {"mip_rel_gap": 0}
    return milp(costs, integrality=whole, bounds=Bounds(0), constraints=limits, options=options).fun
