"""This module sums what becomes of the freight from and to each DC."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scenarios.model.network import ENDS
from twin.measures import LEAST_M3
from twin.reporting.content import Field, Table
from twin.reporting.map.traffic import DcFreight
from twin.reporting.source import Source, index_by_key
from twin.runs.day_tables import SUSPENDED

_A_DAY = "m³ a day"
_ESTIMATED = " The suspended total is divided among the DCs by their mean demand."

Amounts = Mapping[str, pd.DataFrame]
"""Amounts hold, under each label, rows with an `origin`, a `destination` and a `volume_m3`."""


def planned_amounts(source: Source, flows: pd.DataFrame, labels: Sequence[str] = ()) -> Amounts:
    """Return the mean daily amounts of planned days, for each of a study's `labels`.

    `flows` holds the mean flows. Most runs log only the total that is suspended, and those rows
    then have no origin or destination.
    """
    by, tables = [*labels, *ENDS], source.run.tables
    slack = source.daily_means("slack", ["kind", *by], ["amount"])
    slack = slack.rename(columns={"amount": "volume_m3"})
    amounts = {"Carried": flows}
    if "itineraries" in tables:
        amounts["Late"] = source.daily_means("itineraries", by, ["volume_m3"], nonzero="late_hours")
    if "itineraries" not in tables or "setting" in labels:  # A sweep may turn the timetable off.
        amounts["Late at worst"] = slack[slack.kind == "late"]
    amounts["Left behind"] = slack[slack.kind == "unserved"]
    if SUSPENDED.name in tables:
        return amounts | {"Suspended": source.daily_means(SUSPENDED.name, by, ["volume_m3"])}
    totals = source.daily_means("days", labels, ["suspended_m3"])
    return amounts | {"Suspended": totals.rename(columns={"suspended_m3": "volume_m3"})}


def planned_freight(source: Source, amounts: Amounts, closed: Sequence[str]) -> DcFreight:
    """Return the freight of each DC, from the `planned_amounts` of one plan."""
    note, suspended = "As planned, on a mean day.", amounts["Suspended"]
    if "origin" not in suspended:
        total = suspended.volume_m3.sum()
        offered = [amounts["Carried"], amounts["Left behind"]]
        amounts = {**amounts, "Suspended": _suspended_demand(source, total, offered, closed)}
        note += _ESTIMATED if total >= LEAST_M3 else ""
    units = {label: "m³·h a day" if label == "Late at worst" else _A_DAY for label in amounts}
    return _by_dc(source, amounts, units, note)


def replayed_freight(source: Source, shipments: pd.DataFrame) -> DcFreight:
    """Return the freight of each DC over a whole replay, from its `shipment_sums`."""
    status = shipments.status
    amounts = {
        "Delivered": shipments[status == "delivered"],
        "Late": shipments[shipments.late],
        "Undelivered": shipments[~status.isin(["delivered", "suspended"])],
        "Suspended": shipments[status == "suspended"],
    }
    note = "Totals over the whole replay. Late freight is part of what was delivered."
    return _by_dc(source, amounts, dict.fromkeys(amounts, "m³"), note)


def tonights_freight(source: Source, planned: DcFreight) -> DcFreight:
    """Return the freight of each DC that the orders from a snapshot deliver late or not at all."""
    late = source.run.table("late_freight")
    amounts = {"Late": late[late.arrives.notna()], "No route yet": late[late.arrives.isna()]}
    note = "Totals from the snapshot on, if every trip keeps its time."
    units = dict.fromkeys([*amounts, "Suspended"], "m³")
    found, days = _by_dc(source, amounts, units, note), len(source.days)
    return DcFreight(
        units,
        sent=found.sent.assign(Suspended=days * planned.sent.Suspended),
        received=found.received.assign(Suspended=days * planned.received.Suspended),
        note=note + (_ESTIMATED if planned.sent.Suspended.any() else ""),
    )


def dc_freight_table(source: Source, freight: DcFreight) -> Table:
    """Return the table of each DC's freight, starting with the DC that is served worst."""
    columns = {
        Field(f"{label} {end}", f"{label}, {end} it", unit): amounts[label]
        for label, unit in freight.units.items()
        for end, amounts in (("from", freight.sent), ("to", freight.received))
    }
    rows = pd.DataFrame({field.key: values for field, values in columns.items()})
    both = (freight.sent + freight.received).round(3)
    order = both.sort_values(list(both.columns[::-1]), ascending=False, kind="stable").index
    rows = rows.assign(name=pd.Series(source.names)).loc[order]
    note = f"The freight that starts or ends at each DC. {freight.note}"
    return Table("Freight of each DC", note, [Field("name", "DC"), *columns], rows)


def _suspended_demand(
    source: Source, total_m3: float, offered: Sequence[pd.DataFrame], closed: Sequence[str]
) -> pd.DataFrame:
    """Divide a suspended total among the demands of closed DCs that are in no `offered` rows."""

    def of_closed_dcs(rows: pd.DataFrame) -> pd.DataFrame:
        return index_by_key(rows[rows.origin.isin(closed) | rows.destination.isin(closed)])

    demand = of_closed_dcs(source.demand)
    served = {key for rows in offered for key in of_closed_dcs(rows).index.tolist()}
    demand = demand.loc[[key not in served for key in demand.index.tolist()]]
    return demand.assign(volume_m3=total_m3 * demand.mean_m3 / (demand.mean_m3.sum() or 1.0))


def _by_dc(source: Source, amounts: Amounts, units: Mapping[str, str], note: str) -> DcFreight:
    dcs = source.dcs.index

    def totals(end: str) -> pd.DataFrame:
        sums = {
            # A place that is no DC has the position -1, and is counted in a bin that is dropped.
            label: np.bincount(dcs.get_indexer(rows[end]) + 1, rows.volume_m3, len(dcs) + 1)[1:]
            for label, rows in amounts.items()
        }
        return pd.DataFrame(sums, dcs, dtype=float)

    return DcFreight(units, sent=totals("origin"), received=totals("destination"), note=note)
