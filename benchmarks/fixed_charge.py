"""These benchmarks choose lines on public instances of fixed-charge network design.

The instances are from the Canad C set of Crainic, Frangioni and Gendron. Each plan is priced again
here, from its logs alone. The baseline is HiGHS on the plain arc MILP, given the same time.
"""

import json
import time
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
from optimizer.mip.model import Limits, Model, solve
from optimizer.runtime.workers import LocalExecutor, results_of
from scenarios.model.network import ENDS

SECONDS = 30
_SLACK_M3 = 1e-4
_SETTINGS = """
start = 2025-03-03
days = 1
ltl.cost_per_m3_km = 1
ltl.max_m3 = 1e6
routes.max_lines = 12
defaults.promised_hours = 1000
"""


def rows() -> Iterator[Row]:
    """Yield a row for each instance that is present, and one for their mean."""
    paths = sorted(PUBLIC_DATA.glob("fixed-charge/*.json"))
    instances = {path.stem: json.loads(path.read_bytes()) for path in paths}
    if not instances:
        return
    figures, tasks = [], [(instance, SECONDS) for instance in instances.values()]
    # HiGHS uses one core, so each core takes an instance.
    of_highs = dict(zip(instances, results_of(LocalExecutor(), arc_milp, tasks), strict=True))
    with in_scratch_folder() as program:
        for name, instance in instances.items():
            found = plan(program, instance, "--time-limit", SECONDS), of_highs[name]
            figures.append(np.array(found) / [instance["known_cost"], instance["lower_bound"]])
            yield _row(f"{name}, given {SECONDS} s", figures[-1])
    yield _row(f"the mean of those {len(instances)}", np.mean(figures, axis=0))


def _row(work: str, ratios: np.ndarray) -> Row:
    ours, of_highs = (
        f"{cost - 1:+.2%} on the known plan; bound {bound:.1%} of the known bound"
        for cost, bound in ratios
    )
    return Row(work, ours, f"HiGHS: {of_highs}")


def write_case(instance: dict[str, Any], folder: Path) -> None:
    """Write an instance as a case. Every line is a candidate by LTL, with its unit cost as km."""
    lines = pd.DataFrame(instance["lines"], columns=[*ENDS, "km", "max_m3", "fixed_cost"])
    demand = pd.DataFrame(instance["demand"], columns=[*ENDS, "mean_m3"])
    tables = {
        "dcs": pd.DataFrame({"dc": sorted({*lines.origin, *lines.destination})}),
        "lines": lines.assign(hours=1, modes="LTL", status="candidate"),
        "demand": demand.groupby(ENDS, as_index=False).sum(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "case.toml").write_text(_SETTINGS, encoding="utf-8")


def plan(program: Program, instance: dict[str, Any], *options: object) -> tuple[float, float]:
    """Plan an instance, and return the plan's cost and its bound on all routes."""
    write_case(instance, program.folder / "case")
    run = program.run("plan", "case", "--strategy", "mean", *options)
    cost = price_from_logs(instance, twin.open_run(program.folder / "run"))
    return cost, run.value["bound_all_routes"]


def price_from_logs(instance: dict[str, Any], run: twin.Run) -> float:
    """Return the cost of a run's plan, computed from the instance and the logs alone.

    Raise an error unless every demand is carried, on opened lines that hold it.
    """
    terms = {(str(origin), str(end)): rest for origin, end, *rest in instance["lines"]}
    opened = [(origin, end) for origin, end in run.opened[ENDS].to_numpy()]
    spare, left = Counter({pair: terms[pair][1] for pair in opened}), Counter[Any]()
    cost = sum(terms[pair][2] for pair in opened)
    for origin, end, m3 in instance["demand"]:
        left[str(origin), str(end)] += m3
    for path, m3 in zip(run.flows.path, run.flows.volume_m3, strict=True):
        stops = path.split(">")
        left[stops[0], stops[-1]] -= m3
        for leg in pairwise(stops):
            spare[leg] -= m3
            cost += m3 * terms[leg][0]
    if max(map(abs, left.values())) > _SLACK_M3 or min(spare.values()) < -_SLACK_M3:
        raise ValueError("the plan leaves freight behind, or overloads a line")
    return cost


def arc_milp(instance: dict[str, Any], seconds: float) -> tuple[float, float]:
    """Return the cost and the bound that HiGHS reaches on the arc model in that many seconds.

    The model has a flow for each demand and line, which only an open line may carry. The cost is
    infinite if HiGHS finds no plan.
    """
    origin, end, rate, capacity, fixed_cost = np.array(instance["lines"]).T
    source, sink, m3 = np.array(instance["demand"]).T
    demand, line = np.divmod(np.arange(len(m3) * len(rate)), len(rate))
    dcs, model = max(origin.max(), end.max()) + 1, Model()
    opens, flow = model.variables(len(rate), 1, integer=True), model.variables(len(line))
    model.minimise(opens, fixed_cost)
    model.minimise(flow, rate[line])
    supply = np.zeros((len(m3), dcs))
    supply[np.arange(len(m3)), source], supply[np.arange(len(m3)), sink] = m3, -m3
    out, into = (demand * dcs + origin[line], flow, 1), (demand * dcs + end[line], flow, -1)
    model.rows(supply.size, out, into, lower=supply.ravel(), upper=supply.ravel())
    model.rows(len(rate), (line, flow, 1), (np.arange(len(rate)), opens, -capacity), upper=0)
    each, most_m3 = np.arange(len(line)), np.minimum(m3[demand], capacity[line])
    model.rows(len(line), (each, flow, 1), (each, opens[line], -most_m3), upper=0)
    solution = solve(model, "highs", Limits(deadline=time.monotonic() + seconds))
    if solution.values is None:
        return np.inf, solution.bound
    cost = fixed_cost @ solution.values[opens] + rate[line] @ solution.values[flow]
    return float(cost), solution.bound
