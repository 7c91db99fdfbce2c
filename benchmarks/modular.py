"""These benchmarks compare network design with whole trucks against five hours of CPLEX.

The public instances are from "A graph-induced neighborhood search heuristic for the capacitated
multicommodity network design problem". Each plan is priced again here, from its logs alone.
"""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import twin
from benchmarks.measure import PUBLIC_DATA, Row
from benchmarks.program import Program, in_scratch_folder
from scenarios.model.network import ENDS

_SLACK_M3 = 1e-4
_SETTINGS = """
start = 2025-03-03
days = 1
ltl.max_m3 = 0
routes.max_lines = 12
defaults.promised_hours = 1000
"""


def rows() -> Iterator[Row]:
    """Yield a row for all the instances at the default effort, if they are present."""
    paths = sorted(PUBLIC_DATA.glob("modular/*.json"))
    if not paths:
        return
    with in_scratch_folder() as program:
        found = [_route(program, json.loads(path.read_bytes())) for path in paths]
    cost, bound, seconds = np.array(found).T
    yield Row(
        f"{len(paths)} instances",
        f"{seconds.mean():.1f} s each, at most {seconds.max():.1f}; "
        f"gap {np.mean(1 - bound / cost):.1%}, at most {np.max(1 - bound / cost):.1%}",
        f"{cost.mean() - 1:+.2%} on CPLEX after five hours, from {cost.min() - 1:+.2%} to "
        f"{cost.max() - 1:+.2%}; better on {(cost < 1).sum()}",
    )


def write_case(instance: dict[str, Any], folder: Path) -> None:
    """Write an instance as a case, a days file and a plan that opens no line.

    Every line is 1 km long, so a price per km equals the instance's price per line.
    """
    lines = pd.DataFrame(instance["lines"], columns=[*ENDS, "cost_per_m3"])
    demand = pd.DataFrame(instance["demand"], columns=[*ENDS, "mean_m3"])
    demand = demand.groupby(ENDS, as_index=False).sum()
    trucks = [(f"{size:g} m³", size, price) for size, price in instance["trucks"]]
    tables = {
        "case/dcs": pd.DataFrame({"dc": sorted({*lines.origin, *lines.destination})}),
        "case/lines": lines.assign(km=1, hours=1),
        "case/demand": demand,
        "case/vehicles": pd.DataFrame(trucks, columns=["mode", "capacity_m3", "cost_per_km"]),
        "day": demand.rename(columns={"mean_m3": "volume_m3"}).assign(day="1"),
    }
    (folder / "case").mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "case" / "case.toml").write_text(_SETTINGS, encoding="utf-8")
    (folder / "plan.json").write_text('{"opened": []}', encoding="utf-8")


def _route(program: Program, instance: dict[str, Any]) -> tuple[float, float, float]:
    """Route an instance, and return its cost, its bound and the command's seconds.

    The cost and the bound are ratios to CPLEX's cost.
    """
    write_case(instance, program.folder)
    run = program.run("route", "case", "--plan", "plan.json", "--days", "day.csv")
    cost = price_from_logs(instance, twin.open_run(program.folder / "run"))
    published = instance["cplex_5h"]
    return cost / published, run.value["bound_all_routes"] / published, run.seconds


def price_from_logs(instance: dict[str, Any], run: twin.Run) -> float:
    """Return the cost of a run's plan, computed from the instance and the logs alone.

    Raise an error unless every demand is carried, on lines that exist and in trucks that hold it.
    """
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
