"""A public benchmark of network design with whole trucks, beside five hours of CPLEX.

The instances are from "A graph-induced neighborhood search heuristic for the capacitated
multicommodity network design problem". Each plan is priced again here, from its logs alone.
"""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import twin
from benchmarks.measure import PUBLIC_DATA, Row, measure
from scenarios.network import ENDS

_SLACK_M3 = 1e-4


def rows() -> Iterator[Row]:
    instances = [
        json.loads(path.read_bytes()) for path in sorted(PUBLIC_DATA.glob("modular/*.json"))
    ]
    if not instances:
        return
    _routed(instances[0], {})  # compiles the search, and starts the workers
    asked: dict[str, dict[str, Any]] = {
        "by default": {},
        "given 20 s": {"gap": 0, "time_limit": 20},
    }
    for name, options in asked.items():
        cost, bound, seconds = np.array([_routed(one, options) for one in instances]).T
        yield Row(
            f"{len(instances)} instances, {name}",
            f"{seconds.mean():.1f} s each, at most {seconds.max():.1f}; bound on all routes "
            f"{bound.mean() - 1:+.1%}, at most {bound.max() - 1:+.1%}",
            f"{cost.mean() - 1:+.2%} on CPLEX after five hours, from {cost.min() - 1:+.2%} to "
            f"{cost.max() - 1:+.2%}; better on {(cost < 1).sum()}",
        )


def case_of(instance: dict[str, Any]) -> twin.Case:
    """Every line is 1 km long, so that a truck's price per km is its price."""
    lines = pd.DataFrame(instance["lines"], columns=[*ENDS, "cost_per_m3"])
    demand = pd.DataFrame(instance["demand"], columns=[*ENDS, "mean_m3"])
    trucks = [(f"{size:g} m³", size, price) for size, price in instance["trucks"]]
    return twin.load_case(
        settings={
            "start": "2025-03-03",
            "days": 1,
            "ltl.max_m3": 0,
            "routes.max_lines": 12,
            "defaults.promised_hours": 1000,
        },
        dcs=pd.DataFrame({"dc": sorted({*lines.origin, *lines.destination})}),
        lines=lines.assign(km=1, hours=1),
        demand=demand.groupby(ENDS, as_index=False).sum(),
        vehicles=pd.DataFrame(trucks, columns=["mode", "capacity_m3", "cost_per_km"]),
    )


def _routed(instance: dict[str, Any], options: dict[str, Any]) -> tuple[float, float, float]:
    """Its cost and its bound as shares of CPLEX's cost, and the time."""
    case = case_of(instance)
    day = case.tables["demand"][ENDS].assign(day="1", volume_m3=case.demand.mean_m3)
    with TemporaryDirectory() as folder:
        run = measure(lambda: twin.route(case, plan=twin.Plan(()), days=day, out=folder, **options))
        cost, bound = priced_again(instance, run.value), run.value.summary["bound_all_routes"]
    return cost / instance["cplex_5h"], bound / instance["cplex_5h"], run.seconds


def priced_again(instance: dict[str, Any], run: twin.Run) -> float:
    """Raises unless every demand is carried, on lines that exist and in trucks that hold it."""
    rate = {(origin, end): price for origin, end, price in instance["lines"]}
    trucks = {f"{size:g} m³": (size, price) for size, price in instance["trucks"]}
    left, spare, cost = Counter[Any](), Counter[Any](), 0.0
    for origin, end, m3 in instance["demand"]:
        left[origin, end] += m3
    for path, m3 in zip(run.flows.path, run.flows.volume_m3, strict=True):
        stops = path.split(">")
        left[stops[0], stops[-1]] -= m3
        for leg in pairwise(stops):
            spare[leg] -= m3
            cost += m3 * rate[leg]
    for origin, end, mode, count in run.loads[[*ENDS, "mode", "trucks"]].to_numpy():
        spare[origin, end] += count * trucks[mode][0]
        cost += count * trucks[mode][1]
    if max(map(abs, left.values())) > _SLACK_M3 or min(spare.values()) < -_SLACK_M3:
        raise ValueError("the plan leaves freight behind, or overloads a line")
    return cost
