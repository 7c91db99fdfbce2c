"""These benchmarks close a hub of overnight-25, a parcel network of thin flows.

The baseline is HiGHS on the plain arc MILP, given the time that `plan` took. That model has whole
trucks but no clock, so its plans need not be on time and its bound also holds for timetables.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import twin
from benchmarks.measure import PUBLIC_DATA, Row
from benchmarks.program import Program, in_scratch_folder
from optimizer.mip.model import Limits, Model, solve
from scenarios.building.network import road_km

CASE = PUBLIC_DATA / "overnight-25"
_BEST_KNOWN_COST = 49_422
_CLOSED_HUB, _CLOSURE_DAYS = "HEF", 28
# The exports do not show these terms, so they are those of the case itself.
_ANSWERS = {
    "ltl.max_m3": 0,
    "defaults.fixed_cost": 60,
    "defaults.setup_cost": 840,
    "planning_days": _CLOSURE_DAYS,
}


def rows() -> Iterator[Row]:
    """Yield rows for each strategy's plan, HiGHS, closing each hub, and the carrier's exports."""
    if not CASE.is_dir():
        return
    with in_scratch_folder() as program:
        seconds = {}
        for strategy in ("mean", "robust"):
            row, seconds[strategy] = _plan_and_route(program, strategy)
            yield row
        cost, bound = arc_milp(twin.load_case(CASE), seconds["mean"])
        yield Row(
            "HiGHS on the arc MILP with no clock, given the time of `mean`",
            f"{cost:,.0f} a day; bound {bound:,.0f}",
            f"{cost / _BEST_KNOWN_COST - 1:+.2%} on the best cost known",
        )
        stress = program.run("stress", CASE, "--dc", "HEF", "--dc", "HAJ", "--dc", "NUE")
        yield Row("`stress` over the three hubs", f"{stress.seconds:.0f} s", "", stress.peak_gb)
        yield from _rows_of_exports(program)


def draft_of_exports(folder: Path, economy_nights: int) -> list[object]:
    """Draft a case from the exports, and return the words that name it on a command line."""
    twin.init(folder, exports=CASE / "exports")
    products = pd.read_csv(folder / "products.csv", encoding="utf-8-sig")
    products.loc[products["product"] == "Economy", "nights"] = economy_nights
    products.to_csv(folder / "products.csv", index=False)
    return [
        folder,
        *(word for key, value in _ANSWERS.items() for word in ("--set", f"{key}={value}")),
    ]


def _rows_of_exports(program: Program) -> Iterator[Row]:
    """Plan the exports, with products and weights, as economy freight has one night and two."""
    costs = {}
    for nights, promise in ((1, "all freight due next morning"), (2, "a second night for economy")):
        case = draft_of_exports(program.folder / f"exports-{nights}", nights)
        plan = program.run("plan", *case, "--strategy", "mean")
        summary = plan.value
        costs[nights] = summary["total_cost"] + summary["penalty"]
        result = (
            f"{plan.seconds:.0f} s; {len(summary['opened'])} lines; "
            f"gap {summary['gap_all_routes']:.1%}; {costs[nights]:,.0f} a day"
        )
        saving = f"{costs[2] / costs[1] - 1:+.1%} on the cost with one night" if nights == 2 else ""
        yield Row(f"`plan` of the exports, {promise}", result, saving, plan.peak_gb)


def _plan_and_route(program: Program, strategy: str) -> tuple[Row, float]:
    """Plan, and route the mean day on the plan's lines. Return the row and the plan's seconds."""
    plan = program.run("plan", CASE, "--strategy", strategy, out="plan")
    day = program.run("route", CASE, "--plan", "plan", "--days", CASE / "mean-day.csv").value
    cost = day["total_cost"] + day["penalty"]
    result = (
        f"{plan.seconds:.0f} s; {len(plan.value['opened'])} lines; "
        f"gap {plan.value['gap_all_routes']:.1%}; the mean day costs {cost:,.0f}"
    )
    baseline = f"{cost / _BEST_KNOWN_COST - 1:+.2%} on the best cost known"
    return Row(f"`plan --strategy {strategy}`", result, baseline, plan.peak_gb), plan.seconds


def arc_milp(case: twin.Case, seconds: float) -> tuple[float, float]:
    """Return the cost and the bound that HiGHS reaches on the arc model in that many seconds.

    A demand may use any line that leaves its origin or a hub, and enters a hub or its destination.
    The cost is infinite if HiGHS finds no plan.
    """
    dcs, m3, count = case.dcs, case.demand.mean_m3, len(case.dcs)
    source, sink = np.array([[dcs.index[dc] for dc in pair] for pair in case.demand.pairs]).T
    is_hub = (dcs.transit_capacity_m3 > 0) & (np.arange(count) != dcs.index[_CLOSED_HUB])
    origin, end = np.nonzero(~np.eye(count, dtype=bool))
    may_leave = is_hub[origin] | (origin == source[:, None])
    demand, line = np.nonzero(may_leave & (is_hub[end] | (end == sink[:, None])))
    exists = np.zeros((count, count), bool)
    exists[case.lines.origin, case.lines.destination] = ~case.lines.candidate
    defaults, sizes = case.settings.defaults, case.vehicles.capacity_m3
    new_line = (defaults.fixed_cost or 0.0) + defaults.setup_cost / _CLOSURE_DAYS
    fixed_cost = ~exists[origin, end] * new_line
    trip_cost = np.outer(road_km(dcs, origin, end), case.vehicles.cost_per_km).ravel()

    model = Model()
    flow = model.variables(len(line))
    opens = model.variables(len(origin), 1, integer=True)
    trucks = model.variables(len(trip_cost), integer=True)
    model.minimise(opens, fixed_cost)
    model.minimise(trucks, trip_cost)
    supply = np.zeros((len(m3), count))
    supply[np.arange(len(m3)), source], supply[np.arange(len(m3)), sink] = m3, -m3
    out, into = (demand * count + origin[line], flow, 1), (demand * count + end[line], flow, -1)
    model.rows(supply.size, out, into, lower=supply.ravel(), upper=supply.ravel())
    truck_line, truck_type = np.divmod(np.arange(len(trucks)), len(sizes))
    model.rows(len(origin), (line, flow, 1), (truck_line, trucks, -sizes[truck_type]), upper=0)
    each, sorts = np.arange(len(line)), is_hub[end[line]]
    model.rows(len(line), (each, flow, 1), (each, opens[line], -m3[demand]), upper=0)
    model.rows(count, (end[line][sorts], flow[sorts], 1), upper=dcs.transit_capacity_m3)

    solution = solve(model, "highs", Limits(deadline=time.monotonic() + seconds))
    if solution.values is None:
        return np.inf, solution.bound
    cost = fixed_cost @ solution.values[opens] + trip_cost @ solution.values[trucks]
    return float(cost), solution.bound
