"""This module declares the log of the sort plan, and draws it from a run's flows."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.phrases import BETWEEN_STOPS
from scenarios.graph.shortest import normal_routes, usual_routes
from scenarios.model.case import Case
from scenarios.model.network import Pairs
from twin.runs.day_tables import DAY, FLOWS
from twin.runs.run import Run
from twin.runs.table import FLAG, NUMBER, TEXT, Column, Table

CELL = ["dc", "destination", "product"]

SORT_PLAN = Table(
    "sort_plan",
    "Where each DC sends the freight for each destination. For `plan`, on the mean training day.",
    (
        Column("dc", TEXT, "the DC that loads the freight, whether it starts there or passes"),
        Column("destination", TEXT, "the DC that the freight is going to"),
        Column("product", TEXT, "its product; an empty text in a case with no products"),
        Column("next_dc", TEXT, "the DC to which it is driven next"),
        Column("share", NUMBER, "its share of this DC's freight for that destination", "share"),
        Column("volume_m3", NUMBER, "the volume sent to that next DC", "m³"),
        Column("usual_next_dc", TEXT, "the next DC of the usual routing, if that has one"),
        Column("changed", FLAG, "whether the usual routing never sends it to `next_dc`"),
    ),
)

DAILY_SORT_PLAN = Table(
    SORT_PLAN.name,
    "The sort plan of each day of `route` and `replay`.",
    (
        DAY,
        *SORT_PLAN.columns,
        Column("since", TEXT, "the first day in a row with the same network and new lines"),
    ),
)


def mean_sort_plan(run: Run, case: Case) -> pa.Table:
    """Return the sort plan of a run's mean day."""
    days = run.arrow("days", columns=["day", "weight"])
    weights = days["weight"].to_numpy() / days["weight"].to_numpy().sum()
    sums = []
    for flows in run.batches(FLOWS.name):
        weight = weights[pc.index_in(flows["day"], days["day"].combine_chunks()).to_numpy()]
        sums.append(_sent(flows, flows["volume_m3"].to_numpy() * weight, []))
    sent = _summed(pa.concat_tables(sums), [*CELL, "next_dc"])
    return _described(SORT_PLAN, sent, _UsualRouting(case), [])


def daily_sort_plans(run: Run, case: Case, since: Mapping[str, str]) -> Iterator[pa.Table]:
    """Yield the sort plans of a run's days, a few days at a time. `since` fills that column."""
    usual, order = _UsualRouting(case), pa.array(list(since), TEXT)
    for flows in _whole_days(run):
        sent = _sent(flows, flows["volume_m3"].to_numpy(), ["day"])
        position = pc.index_in(sent["day"], order)
        sent = sent.append_column("since", pa.array(list(since.values()), TEXT).take(position))
        yield _described(DAILY_SORT_PLAN, sent.append_column("order", position), usual, ["order"])


def _whole_days(run: Run) -> Iterator[pa.Table]:
    """Yield the flows in parts that split no day."""
    held = None
    for rows in run.batches(FLOWS.name):
        if held is not None and len(held):
            rows = pa.concat_tables([held, rows])
            is_last = pc.equal(rows["day"], rows["day"][-1])
            yield rows.filter(pc.invert(is_last))
            rows = rows.filter(is_last)
        held = rows
    assert held is not None
    yield held


def _sent(flows: pa.Table, m3: np.ndarray, keys: list[str]) -> pa.Table:
    """Return the volume that each cell sends to each next DC, apart for each value of `keys`."""
    stops = pc.split_pattern(flows["path"].combine_chunks(), BETWEEN_STOPS)
    names, flow = pc.list_flatten(stops), pc.list_parent_indices(stops).to_numpy()
    leg = np.flatnonzero(flow[:-1] == flow[1:])
    row = flow[leg]
    has_products = "product" in flows.column_names
    columns = {key: flows[key].take(row) for key in (*keys, "destination")}
    columns["product"] = flows["product"].take(row) if has_products else pa.nulls(len(row), TEXT)
    columns["product"] = columns["product"].fill_null("")
    columns |= {"dc": names.take(leg), "next_dc": names.take(leg + 1), "volume_m3": m3[row]}
    return _summed(pa.table(columns), [*keys, *CELL, "next_dc"])


def _summed(rows: pa.Table, keys: list[str]) -> pa.Table:
    sums = rows.group_by(keys, use_threads=False).aggregate([("volume_m3", "sum")])
    return sums.rename_columns({"volume_m3_sum": "volume_m3"})


def _described(table: Table, sent: pa.Table, usual: "_UsualRouting", keys: list[str]) -> pa.Table:
    """Return the rows with their shares and usual next DCs, each cell's main next DC first."""
    rows = sent.to_pandas()
    rows["share"] = rows.volume_m3 / rows.groupby([*keys, *CELL]).volume_m3.transform("sum")
    rows["usual_next_dc"], rows["changed"] = usual.compared_with(rows)
    described = pa.table({c.name: pa.array(rows[c.name], c.type) for c in table.columns})
    order = [(key, "ascending") for key in (*keys, *CELL)]
    positions = pc.sort_indices(
        sent, [*order, ("volume_m3", "descending"), ("next_dc", "ascending")]
    )
    return described.take(positions).cast(table.schema)


class _UsualRouting:
    """The usual routing is that of a normal day. From any other DC, it is the quickest way."""

    def __init__(self, case: Case) -> None:
        self._dcs, count = pd.Index(case.dcs.ids), len(case.dcs)
        self._ids = np.array([*case.dcs.ids, None], object)
        origin, destination = np.nonzero(~np.eye(count, dtype=bool))
        quickest = usual_routes(case.dcs, case.lines, Pairs((), origin, destination))
        self._next = np.full((count, count), -1)
        cells = origin[quickest.demand], destination[quickest.demand]
        self._next[cells] = case.lines.destination[quickest.legs[:, 0]]
        self._normal = self._normal_rules(case)

    @staticmethod
    def _normal_rules(case: Case) -> pd.DataFrame:
        """Return the cell and the next DC of each leg of the demands' normal routes."""
        routes, lines, ids = normal_routes(case), case.lines, np.array(case.dcs.ids, object)
        route, leg = np.nonzero(routes.legs >= 0)
        line, demand = routes.legs[route, leg], routes.demand[route]
        rules = {
            "dc": ids[lines.origin[line]],
            "destination": ids[case.demand.destination[demand]],
            "product": np.array(case.demand.products, object)[demand],
            "next_dc": ids[lines.destination[line]],
        }
        return pd.DataFrame(rules).drop_duplicates()

    def compared_with(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Return the usual next DC of each row, and whether the row's next DC is unusual."""
        dc, destination = (self._dcs.get_indexer(rows[end]) for end in ("dc", "destination"))
        usual, taken = self._ids[self._next[dc, destination]], rows.next_dc.to_numpy(object)
        if len(self._normal) and len(rows):
            main = rows[CELL].merge(self._normal.drop_duplicates(CELL), "left").next_dc
            usual = np.where(main.isna(), usual, main.to_numpy(object))
            found = rows[[*CELL, "next_dc"]].merge(self._normal, "left", indicator=True)
            usual = np.where(found["_merge"] == "both", taken, usual)
        return usual, usual != taken
