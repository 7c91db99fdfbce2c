"""The optimum of a tiny case from its tables alone: every response, every path, and a plain MILP.

It shares no code with the product, and knows rates, costs by the m³, line limits, stand-ins,
upgrades, `max_new_lines`, payloads, products' late prices, and days with weights and their own δ
and densities. It gives each commodity a volume in each mode, and so needs no theory of what fits.
"""

from itertools import combinations, pairwise, permutations, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.support.brute_force import budget_corners


def best_objective(case, days, surcharge=0.0):
    """`surcharge` is added to the unserved price, and may have a value for each demand."""
    lines, upgrades = (case.tables[name].to_dict("records") for name in ("lines", "upgrades"))
    new = [line for line in lines if line["status"] == "candidate"]
    existing = [line for line in lines if line["status"] != "candidate"]
    chances, best = days.weights / days.weights.sum(), np.inf
    for opened, bought in product(_subsets(new, case.settings.max_new_lines), _subsets(upgrades)):
        densities = [days.densities_on(n, case.demand.kg_per_m3) for n in range(len(days))]
        given = zip(days.volumes, days.deltas, densities, strict=True)
        running = [*existing, *opened]
        costs = np.array([_best_day(case, running, bought, *day, surcharge) for day in given])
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


class _Milp:
    """A MILP that is built a column and a row at a time."""

    def __init__(self):
        self.costs, self.whole, self.rows = [], [], []

    def column(self, cost, integer=False):
        self.costs.append(cost)
        self.whole.append(integer)
        return len(self.costs) - 1

    def carry(self, freight, modes):
        """Buy vehicles for `freight`, which gives the density of each column's m³.

        A mode is its price, capacity and payload, and whether it comes whole.
        """
        stowed = {density: [] for density in freight.values()}
        for price, capacity, payload, integer in modes:
            vehicles, aboard = self.column(price, integer), {self.column(0): kg for kg in stowed}
            self.rows.append((dict.fromkeys(aboard, 1) | {vehicles: -capacity}, -np.inf, 0))
            if np.isfinite(payload):
                self.rows.append((aboard | {vehicles: -payload}, -np.inf, 0))
            for part, density in aboard.items():
                stowed[density].append(part)
        for density, parts in stowed.items():
            flows = {flow: -1 for flow, kg in freight.items() if kg == density}
            self.rows.append((flows | dict.fromkeys(parts, 1), 0, 0))

    def optimum(self):
        matrix = np.zeros((len(self.rows), len(self.costs)))
        for row, (terms, _, _) in zip(matrix, self.rows, strict=True):
            row[list(terms)] = list(terms.values())
        limits = LinearConstraint(matrix, *np.array([row[1:] for row in self.rows]).T)
        # The presolve of SciPy 1.14 calls some of these feasible problems infeasible.
        options = {"mip_rel_gap": 0, "presolve": False}
        return milp(
            self.costs,
            integrality=self.whole,
            bounds=Bounds(0),
            constraints=limits,
            options=options,
        ).fun


def _modes(case, line):
    """Return the modes of a row of the lines table, as `_Milp.carry` takes them."""
    rates = {}
    if "rates" in case.tables:
        rates = case.tables["rates"].set_index(["origin", "destination", "mode"]).price
    offered = case.tables["vehicles"].to_dict("records")
    if case.settings.ltl.max_m3:
        per_km = case.settings.ltl.cost_per_m3_km
        offered.append({"mode": "LTL", "capacity_m3": 1, "cost_per_km": per_km})
    return [
        (
            rates.get(
                (line["origin"], line["destination"], mode["mode"]),
                line["km"] * mode["cost_per_km"],
            ),
            mode["capacity_m3"],
            np.nan_to_num(mode.get("payload_kg", np.inf), nan=np.inf, posinf=np.inf),
            mode["mode"] != "LTL",
        )
        for mode in offered
    ]


def best_trunk_timetable(case, at_hub, latest, may_choose_lateness):
    """Return the optimum where towns feed one trunk line, which is the last of the lines table.

    Each commodity is ready at the hub at `at_hub`, and is late if it leaves after `latest`.
    Unless the plan `may_choose_lateness`, freight that can be on time is.
    """
    model, demand = _Milp(), case.demand
    *feeders, trunk = case.tables["lines"].to_dict("records")
    leaving, fed = {hour: {} for hour in at_hub}, {line["origin"]: {} for line in feeders}
    for n, late_price in enumerate(demand.late_prices_or(case.prices.late)):
        last = np.inf if may_choose_lateness or at_hub[n] > latest[n] else latest[n]
        hours = [hour for hour in leaving if at_hub[n] <= hour <= last]
        flows = [model.column(late_price * max(hour - latest[n], 0)) for hour in hours]
        model.rows.append((dict.fromkeys(flows, 1), demand.mean_m3[n], demand.mean_m3[n]))
        for hour, flow in zip(hours, flows, strict=True):
            leaving[hour][flow] = fed[demand.pairs[n][0]][flow] = demand.kg_per_m3[n]
    for line in feeders:
        model.carry(fed[line["origin"]], _modes(case, line))
    for freight in leaving.values():
        model.carry(freight, _modes(case, trunk))
    return model.optimum()


def _best_day(case, running, bought, volumes, delta, densities, surcharge):
    closed, prices = case.settings.events[0].dc, case.prices
    lines = {(r["origin"], r["destination"]): r for r in running}
    lines = {pair: row for pair, row in lines.items() if closed not in pair}
    model = _Milp()
    column, rows, kg_per_m3 = model.column, model.rows, {}
    carried, passed = {pair: {} for pair in lines}, {dc: {} for dc in case.dcs.ids}
    demand, late_prices = case.demand, case.demand.late_prices_or(prices.late)
    left = np.full(len(demand), prices.unserved) + surcharge
    for pair, m3, promise, density, late_price, left_price in zip(
        demand.pairs, volumes, demand.promised_hours, densities, late_prices, left, strict=True
    ):
        ways = list(_ways(case, lines, *pair))
        flows = [column(way[2]) for way in ways]
        kg_per_m3 |= dict.fromkeys(flows, density)
        rows.append((dict.fromkeys([*flows, column(left_price)], 1), m3, m3))
        for flow, (legs, stops, *_) in zip(flows, ways, strict=True):
            for users in (*(carried[leg] for leg in legs), *(passed[dc] for dc in stops)):
                users[flow] = 1
        late = column(late_price)
        for hours in budget_corners(*np.array([way[3:] for way in ways]).T, delta) if ways else ():
            rows.append((dict(zip(flows, hours - promise, strict=True)) | {late: -1}, -np.inf, 0))
    for pair, line in lines.items():
        model.carry({flow: kg_per_m3[flow] for flow in carried[pair]}, _modes(case, line))
        rows.append((carried[pair], 0, np.nan_to_num(line["max_m3"], nan=np.inf)))
    for dc in case.tables["dcs"].itertuples():
        extra = sum(one["extra_transit_m3"] for one in bought if one["dc"] == dc.dc)
        rows.append((passed[dc.dc], 0, dc.transit_capacity_m3 + extra))
    return model.optimum()
