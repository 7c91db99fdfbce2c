"""An audit of a run folder: it checks each day's plan and prices it again.

It imports nothing of the product, and works from the manual alone. The case must be a folder of
plain CSV files with every cell filled in. All of its closures count as in force.
"""

import json
import tomllib
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linprog

ROUNDING_M3 = 1e-3
ENDS = ["origin", "destination"]


def read_csv(path):
    words = dict.fromkeys(["day", "dc", *ENDS, "mode", "modes", "path"], str)
    return pd.read_csv(path, dtype=words, keep_default_na=False)


class Network:
    """The case, with a plan's lines open."""

    def __init__(self, folder, plan_folder):
        folder = Path(folder)
        self.settings = tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))
        self.dcs = read_csv(folder / "dcs.csv").set_index("dc").to_dict("index")
        self.trucks = read_csv(folder / "vehicles.csv").set_index("mode").to_dict("index")
        self.promise = read_csv(folder / "demand.csv").set_index(ENDS).promised_hours.to_dict()
        routes = folder / "routes.csv"
        self.listed = set(read_csv(routes).path) if routes.exists() else None
        self.closed = {event["dc"] for event in self.settings["events"]}
        plan = json.loads((Path(plan_folder) / "plan.json").read_bytes())
        self.opened = {(line["origin"], line["destination"]) for line in plan["opened"]}
        self.lines = {
            ends: line
            for ends, line in read_csv(folder / "lines.csv")
            .set_index(ENDS)
            .to_dict("index")
            .items()
            if self.closed.isdisjoint(ends)
            and (line["status"] == "existing" or ends in self.opened)
        }

    def hours(self, path, column):
        stops = path.split(">")
        driving = sum(self.lines[leg][column] for leg in pairwise(stops))
        return driving + sum(self.dcs[dc]["handling_hours"] for dc in stops[1:-1])

    def price(self, row):
        """Of a row of vehicles on a line."""
        km = self.lines[row.origin, row.destination]["km"]
        if row.mode == "LTL":
            return km * row.volume_m3 * self.settings["ltl"]["cost_per_m3_km"]
        return km * row.trucks * self.trucks[row.mode]["cost_per_km"]

    def room(self, row):
        if row.mode == "LTL":
            return self.settings["ltl"]["max_m3"]
        return row.trucks * self.trucks[row.mode]["capacity_m3"]


@dataclass
class Findings:
    """`transport` and `penalty` are by day."""

    alpha: float
    fixed_cost: float
    transport: dict = field(default_factory=dict)
    penalty: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)

    @property
    def objective(self):
        """Fixed cost plus CVaR, by Rockafellar and Uryasev's formula."""
        costs = np.array([self.transport[day] + self.penalty[day] for day in self.transport])
        cvar = min(z + np.maximum(costs - z, 0).mean() / self.alpha for z in costs)
        return self.fixed_cost + cvar


def audit(case_folder, run_folder, days_file, plan_folder=None, delta=None):
    network = Network(case_folder, plan_folder or run_folder)
    risk = network.settings["risk"]
    found = Findings(risk["alpha"], sum(network.lines[e]["fixed_cost"] for e in network.opened))
    flows, loads = (pd.read_parquet(Path(run_folder, f"{n}.parquet")) for n in ("flows", "loads"))
    for day, rows in read_csv(days_file).groupby("day", sort=False):
        routed, booked = flows[flows.day == day], loads[loads.day == day]
        wanted = rows.groupby(ENDS).volume_m3.sum().to_dict()
        if faults := list(_broken_rules(network, wanted, routed, booked)):
            found.faults += [f"day {day}: {fault}" for fault in faults]
            continue
        found.transport[day] = sum(map(network.price, booked.itertuples()))
        found.penalty[day] = _penalty(
            network, wanted, routed, risk["delta"] if delta is None else delta
        )
    return found


def _totals(flows, places_of):
    totals = {}
    for path, m3 in zip(flows.path, flows.volume_m3, strict=True):
        for place in places_of(path.split(">")):
            totals[place] = totals.get(place, 0.0) + m3
    return totals


def _broken_rules(network, wanted, flows, loads):
    on_line = _totals(flows, pairwise)
    loaded = loads.groupby(ENDS).volume_m3.sum().to_dict()
    if strays := (on_line.keys() | loaded.keys()) - network.lines.keys():
        yield f"lines that do not run are used: {sorted(strays)}"
        return
    if (flows.volume_m3 < 0).any():
        yield "a flow is negative"
    if network.listed is not None and not network.listed.issuperset(flows.path):
        yield "a route is not among those listed"
    for pair, m3 in _totals(flows, lambda stops: [(stops[0], stops[-1])]).items():
        if m3 > wanted.get(pair, 0) + ROUNDING_M3:
            yield f"more than the demand goes from {pair[0]} to {pair[1]}"
    for dc, m3 in _totals(flows, lambda stops: stops[1:-1]).items():
        if m3 > network.dcs[dc]["transit_capacity_m3"] + ROUNDING_M3:
            yield f"{dc} passes on more than it can"
    for line in on_line.keys() | loaded.keys():
        if abs(on_line.get(line, 0) - loaded.get(line, 0)) > ROUNDING_M3:
            yield f"the vehicles on {line} do not carry what is routed over it"
    for row in loads.itertuples():
        allowed = network.lines[row.origin, row.destination]["modes"]
        if allowed and row.mode not in allowed.split("|"):
            yield f"{row.mode} may not run from {row.origin} to {row.destination}"
        if not 0 <= row.volume_m3 <= network.room(row) + ROUNDING_M3:
            yield f"{row.mode} from {row.origin} to {row.destination} is overloaded"


def _penalty(network, wanted, flows, delta):
    prices, on_line = network.settings["penalties"], _totals(flows, pairwise)
    due = sum(m3 for pair, m3 in wanted.items() if network.closed.isdisjoint(pair))
    by_pair = {}
    for row in flows.itertuples():
        by_pair.setdefault((row.origin, row.destination), []).append((row.path, row.volume_m3))
    late = sum(_m3_hours_late(network, pair, routes, delta) for pair, routes in by_pair.items())
    short = sum(
        max(network.lines[line]["min_volume_m3"] - on_line.get(line, 0), 0)
        for line in network.opened
    )
    return (
        prices["unserved_per_m3"] * max(due - flows.volume_m3.sum(), 0)
        + prices["late_per_m3_hour"] * late
        + prices["shortfall_per_m3"] * short
    )


def _m3_hours_late(network, pair, routes, delta):
    """The worst case that δ allows, found by a linear programme."""
    m3 = np.array([m3 for _, m3 in routes])
    mean, longest = (
        np.array([network.hours(path, column) for path, _ in routes])
        for column in ("hours", "hours_max")
    )
    promised = network.promise[pair] * m3.sum()
    if m3 @ longest <= promised:
        return 0.0
    limits = [(0, most) for most in longest / mean - 1]
    slowest = linprog(-m3 * mean, A_ub=[np.ones(len(m3))], b_ub=[delta], bounds=limits)
    return max(m3 @ mean - slowest.fun - promised, 0.0)
