"""This module warns of a DC that a run's plans use as a hub though its capacity is unknown."""

from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from scenarios.base.arrays import Bools, Floats
from scenarios.base.phrases import number, some_of, stops_of
from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from scenarios.model.commodities import DEMAND_KEY
from twin.runs.run import Run

_TIMES_USUAL = 2
_LEAST_M3 = 0.01
_DCS_NAMED = 3


def unstated_capacity_warnings(
    run: Run, case: Case, days: Collection[str] | None = None
) -> list[str]:
    """Return the `hub_warnings` of a run's logged days, or of only the given `days`."""
    batches = run.batches("flows", ["day", *DEMAND_KEY, "path", "volume_m3"])
    flows = (batch.to_pandas() for batch in batches)
    wanted = flows if days is None else (rows[rows.day.isin(days)] for rows in flows)
    return hub_warnings(wanted, run.network_demand, case)


def hub_warnings(flows: Iterable[pd.DataFrame], demand: pd.DataFrame, case: Case) -> list[str]:
    """Return a warning if a DC with no stated capacity passes on over twice its usual volume.

    The usual volume is what the same freight would send through the DC on its usual routes, which
    `demand` gives. The figures are means over the days of `flows`.
    """
    if not _is_unstated(case).any():
        return []
    demand = demand.fillna({"product": ""})
    usual_path = demand.set_index(DEMAND_KEY).usual_path.dropna().to_dict()
    planned, usual, labels = Counter[str](), Counter[str](), set[str]()
    for batch in flows:
        rows = batch.fillna({"product": ""})
        labels.update(rows.day.unique())
        totals = rows.groupby([*DEMAND_KEY, "path"], observed=True, as_index=False).volume_m3.sum()
        for origin, destination, product, path, m3 in totals.itertuples(index=False):
            for through, way in (
                (planned, path),
                (usual, usual_path.get((origin, destination, product), "")),
            ):
                through.update(dict.fromkeys(stops_of(way)[1:-1], m3))
    daily = ([m3[dc] / max(len(labels), 1) for dc in case.dcs.ids] for m3 in (planned, usual))
    return _warnings(case, *map(np.array, daily))


def night_hub_warnings(case: Case, transit_m3: Floats) -> list[str]:
    """Return the same warning for the m³ that each DC passes on in a day from a snapshot.

    Freight that is under way has no usual route, so the usual volume is that of a mean day.
    """
    routes = normal_routes(case)
    m3 = np.nan_to_num(case.demand.mean_m3)[routes.demand]
    return _warnings(case, transit_m3, routes.through_dcs(case.dcs, case.lines, m3))


def _is_unstated(case: Case) -> Bools:
    return np.isinf(case.dcs.transit_capacity_m3) & np.isinf(case.dcs.sort_m3_per_hour)


def _warnings(case: Case, planned: Floats, usual: Floats) -> list[str]:
    is_far_above = _is_unstated(case) & (planned > _TIMES_USUAL * usual + _LEAST_M3)
    named = [
        f"{case.dcs.ids[dc]} ({number(planned[dc])} m³ a day, usually {number(usual[dc])})"
        for dc in np.argsort(-planned, kind="stable")
        if is_far_above[dc]
    ]
    if not named:
        return []
    return [
        f"Over twice the usual volume passes through {some_of(named, _DCS_NAMED)}, for which no "
        "capacity is stated, so the plan may not be workable. Ask how much can be sorted there, "
        "and enter it in the DCs' table (transit_capacity_m3), or 0 for a DC that cannot sort."
    ]
