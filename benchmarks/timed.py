"""These benchmarks run timetables on public instances of network design in continuous time.

Four instances are timed C instances of Boland, Hewitt, Marshall and Savelsbergh, and one is a hub
network of Van Dyk and Koenemann. Each plan is priced again here, from its itineraries alone.
"""

import json
import math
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
from scenarios.base.arrays import Ints
from scenarios.base.limits import TRUCK_TYPES
from scenarios.model.network import ENDS

SECONDS = 15
_SLACK_M3 = 1e-4
_DOOR, _DOOR_PRICE = " door ", 0.001
# The instances allow no late or unserved freight, so the penalties are above any saving.
_SETTINGS = """
start = 2025-03-03
days = 1
ltl.max_m3 = 0
routes.max_lines = 12
risk.delta = 0
timetable.enabled = true
defaults.handling_hours = 0
defaults.hours_max_factor = 1
penalties.unserved_per_m3 = 1e7
penalties.late_per_m3_hour = 1e6
"""


def rows() -> Iterator[Row]:
    """Yield a row for each instance that is present, and one for their mean."""
    instances = read_instances()
    if not instances:
        return
    figures = []
    with in_scratch_folder() as program:
        for name, instance in instances.items():
            cost, bound, gap = route(program, instance, "--gap", 0, "--time-limit", SECONDS)
            figures.append((cost, bound, gap))
            yield _row(f"{name}, given {SECONDS} s", cost, bound, gap)
    yield _row(f"the mean of those {len(instances)}", *np.mean(figures, axis=0))


def _row(work: str, cost: float, bound: float, gap: float) -> Row:
    baseline = f"cost {cost - 1:+.2%} and bound {bound - 1:+.2%} on the best cost known"
    return Row(work, f"gap on all routes {gap:.1%}", baseline)


def read_instances() -> dict[str, dict[str, Any]]:
    """Return the instances by name, or none if the public data is absent."""
    paths = sorted(PUBLIC_DATA.glob("timed/*.json"))
    return {path.stem: json.loads(path.read_bytes()) for path in paths}


def write_case(instance: dict[str, Any], folder: Path) -> None:
    """Write an instance into `folder` as `case/`, `day.csv` and a `plan.json` that opens no line.

    A line allows only the mode of its truck size, and has its price in the rates table. A case may
    have fewer truck types than these instances have, so the sizes are rounded down. A plan of the
    case is then a plan of the instance, but the bound is a bound of the case alone.
    """
    columns = [*ENDS, "minutes", "capacity_m3", "price", "cost_per_m3"]
    lines = pd.DataFrame(instance["lines"], columns=columns).astype(dict.fromkeys(ENDS, str))
    lines["capacity_m3"] = _rounded_down(lines.capacity_m3.to_numpy())
    demand = _demands(instance)
    doors = [
        (door.split(_DOOR)[0], door, 1, lines.capacity_m3.max(), _DOOR_PRICE, 0)
        for door in sorted(set(demand.destination) - set(lines.destination))
    ]
    lines = pd.DataFrame([*lines.itertuples(index=False), *doors], columns=columns)
    lines = lines.assign(km=1, hours=lines.minutes / 60, mode=lines.capacity_m3.map("t{}".format))
    demand["ready_hour"] = demand.ready / 60
    demand["promised_hours"] = (demand.due - demand.ready) / 60
    vehicles = lines.groupby(["mode", "capacity_m3"], as_index=False).price.mean()
    tables = {
        "case/dcs": pd.DataFrame({"dc": sorted({*lines.origin, *lines.destination})}),
        "case/lines": lines[[*ENDS, "km", "hours", "cost_per_m3"]].assign(modes=lines["mode"]),
        "case/rates": lines[[*ENDS, "mode", "price"]],
        "case/vehicles": vehicles.rename(columns={"price": "cost_per_km"}),
        "case/demand": demand.drop(columns=["ready", "due"]),
        "day": demand[ENDS].assign(volume_m3=demand.mean_m3, day="1"),
    }
    (folder / "case").mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "case" / "case.toml").write_text(_SETTINGS, encoding="utf-8")
    (folder / "plan.json").write_text('{"opened": []}', encoding="utf-8")


def _rounded_down(sizes: Ints) -> Ints:
    """Round truck sizes down to as many as a case may have, dropping those that matter least."""
    kept, counts = np.unique(sizes, return_counts=True)
    while len(kept) > TRUCK_TYPES:
        dropped = 1 + np.argmin(counts[1:] * np.diff(np.log(kept)))
        counts[dropped - 1] += counts[dropped]
        kept, counts = np.delete(kept, dropped), np.delete(counts, dropped)
    return kept[np.searchsorted(kept, sizes, side="right") - 1]


def _demands(instance: dict[str, Any]) -> pd.DataFrame:
    """Return the demands, with one row for each pair of DCs.

    A pair's second time window gets a destination to itself: a door, one minute past the real one.
    """
    demand = pd.DataFrame(instance["demand"], columns=[*ENDS, "mean_m3", "ready", "due"])
    demand = demand.astype(dict.fromkeys(ENDS, str))
    demand = demand.groupby([*ENDS, "ready", "due"], as_index=False).sum()
    repeat = demand.groupby(ENDS).cumcount()
    demand.loc[repeat > 0, "destination"] += _DOOR + repeat[repeat > 0].astype(str)
    demand.loc[repeat > 0, "due"] += 1
    return demand


def route(
    program: Program, instance: dict[str, Any], *options: object
) -> tuple[float, float, float]:
    """Route an instance, and return its cost, its bound and the gap shown on all routes.

    The cost and the bound are ratios to the best cost known.
    """
    write_case(instance, program.folder)
    run = program.run("route", "case", "--plan", "plan.json", "--days", "day.csv", *options)
    cost = price_from_logs(instance, twin.open_run(program.folder / "run"))
    known = instance["known_cost"]
    return cost / known, run.value["bound_all_routes"] / known, run.value["gap_all_routes"]


def price_from_logs(instance: dict[str, Any], run: twin.Run) -> float:
    """Return the cost of a run's timetable, computed from the instance and the itineraries alone.

    Raise an error unless every demand is carried within its time window, on lines that exist.
    """
    lines = {(str(origin), str(end)): rest for origin, end, *rest in instance["lines"]}
    left, windows, loads, cost = {}, {}, Counter[Any](), 0.0
    for origin, end, ready, due, m3 in _demands(instance).itertuples(index=False):
        left[origin, end], windows[origin, end] = m3, (ready, due)
        if _DOOR in end:
            lines[end.split(_DOOR)[0], end] = [1, 1, 0, 0]
    for path, m3, hours in run.itineraries[["path", "volume_m3", "leave_hours"]].to_numpy():
        stops = path.split(">")
        left[stops[0], stops[-1]] -= m3
        now, due = windows[stops[0], stops[-1]]
        for leg, hour in zip(pairwise(stops), hours, strict=True):
            minutes, _, _, rate = lines[leg]
            if (leave := round(hour * 60)) < now:
                raise ValueError(f"freight on {path} leaves before it is there")
            loads[leg, leave] += m3
            cost += m3 * rate
            now = leave + minutes
        if now > due:
            raise ValueError(f"freight on {path} is late")
    if max(map(abs, left.values())) > _SLACK_M3:
        raise ValueError("the timetable leaves freight behind")
    for (leg, _), m3 in loads.items():
        _, size, price, _ = lines[leg]
        cost += price * math.ceil((m3 - _SLACK_M3) / size)
    return cost
