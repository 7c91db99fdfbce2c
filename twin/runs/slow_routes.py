"""This module warns of freight that a steady flow sends on a route that is too slow for it."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

import pyarrow.compute as pc

from scenarios.base.phrases import some_of, stops_of
from scenarios.model.case import Case
from scenarios.model.commodities import DEMAND_KEY, commodity_id
from scenarios.model.routes import Routes
from twin.runs.day_tables import FLOWS
from twin.runs.run import Run

# Less than this share of all the freight would hardly change a decision.
_LEAST_SHARE = 0.01
_DEMANDS_NAMED = 3


def slow_route_warnings(run: Run, case: Case) -> list[str]:
    """Return a warning if demands are split between a route that is on time and one that is not.

    With no timetable, a promise is kept on the mean of a demand's routes, so the part that is sure
    to be late may cost the optimiser nothing.
    """
    if case.settings.timetable.enabled or FLOWS.name not in run.tables:
        return []
    promised = dict(zip(case.demand.ids, case.demand.promised_hours.tolist(), strict=True))
    slow, quick = Counter[str](), Counter[str]()
    volumes = _m3_by_path(run)
    routes = _routes_of(case, (path for _, path in volumes))
    mean_hours = routes.hours(case.dcs, case.lines, case.lines.hours).tolist()
    for ((demand, _), m3), hours in zip(volumes.items(), mean_hours, strict=True):
        is_slow = hours > promised.get(demand, float("inf")) + 1e-6
        (slow if is_slow else quick)[demand] += m3
    split = {demand: m3 for demand, m3 in slow.most_common() if demand in quick}
    if sum(split.values()) <= _LEAST_SHARE * (slow.total() + quick.total()):
        return []
    return [
        f"Part of the freight of {some_of(list(split), _DEMANDS_NAMED)} takes a route that is too "
        "slow for its promise. With no timetable, only the mean time of a demand's routes is held "
        "to the promise, so other lines or routes may give far better service. Before you decide, "
        "run this again with --timetable, which counts every late m³."
    ]


def _m3_by_path(run: Run) -> Counter[tuple[str, str]]:
    """Return the volume of all the logged days, by demand and path."""
    totals, keys = Counter[tuple[str, str]](), [*DEMAND_KEY, "path"]
    for rows in run.batches(FLOWS.name, [*keys, "volume_m3"]):
        sums = rows.group_by(keys, use_threads=False).aggregate([("volume_m3", "sum")])
        for row in sums.filter(pc.greater(sums["volume_m3_sum"], 0)).to_pylist():
            demand = commodity_id(*(row[name] for name in DEMAND_KEY))
            totals[demand, row["path"]] += row["volume_m3_sum"]
    return totals


def _routes_of(case: Case, paths: Iterable[str]) -> Routes:
    """Return a route for each path, in the same order. A handover is no line, and is left out."""
    index = case.lines.index
    return Routes.of(
        (number, [index[leg] for leg in pairwise(stops_of(path)) if leg in index])
        for number, path in enumerate(paths)
    )
