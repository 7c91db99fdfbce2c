"""This module reports stand-ins, upgrades, and the capacity limits that the plans reached."""

from collections.abc import Sequence

import pandas as pd

from scenarios.base.phrases import counted, some_of
from scenarios.model.network import ENDS
from twin.measures import SHARE
from twin.reporting.content import Field, Section, Table
from twin.reporting.source import Source, index_by_key
from twin.reporting.vocabulary import label_of, number_text
from twin.runs.summary import BoughtUpgrade

_NAMED = 3


def response_sections(
    source: Source, upgrades: Sequence[BoughtUpgrade], note: str = ""
) -> list[Section]:
    """Return the section on stand-ins and capacity, or no section if there is nothing to show."""
    found = [*_upgrade_table(source, upgrades), *_stand_in_table(source), *_limit_table(source)]
    return [Section("Stand-ins and capacity", tables=found, note=note)] if found else []


def response_sentences(source: Source) -> list[str]:
    """Return sentences on the upgrades bought, the stand-ins used and the limits reached."""
    upgrades, sentences = source.summary.upgrades, []
    if upgrades:
        names = [f"{upgrade.name} at {source.names[upgrade.dc]}" for upgrade in upgrades]
        sentences.append(
            f"The plan buys {counted(len(names), 'upgrade')}: {some_of(names, _NAMED)}."
        )
    for dc, handovers in _handovers(source).groupby("dc"):
        shares = handovers.groupby("stand_in").volume_m3.sum().sort_values(ascending=False)
        names = [f"{source.names[to]} ({m3 / shares.sum():.0%})" for to, m3 in shares.items()]
        sentences.append(
            f"{source.names[dc]}'s own freight goes by way of {some_of(names, _NAMED)}."
        )
    limits = _limits_reached(source)
    if len(lines := limits[limits.kind == "full_line"]):
        some = some_of(lines.place.tolist(), _NAMED)
        filled = f"{counted(len(lines), 'line')} reached the daily limit on some day: {some}."
        if 0 < (binding := (lines.worth > 0).sum()) < len(lines):
            filled += f" More room would have saved money on {binding:,} of them."
        sentences.append(filled)
    if len(dcs := limits[(limits.kind == "full") & (limits.worth > 0)]) and not upgrades:
        best = dcs.iloc[0]
        sentences.append(
            f"One more m³ of daily capacity at {best.place} would save about "
            f"{number_text(best.worth)} {source.currency} a day in cost and penalties."
        )
    return sentences


def upgrade_figures(source: Source) -> list[Field]:
    """Return the numeric columns of a table of upgrades, for the page and the workbook."""
    return [
        Field("extra_transit_m3", "More transit", "m³ a day"),
        Field("extra_sort_m3_per_hour", "More sorting", "m³ an hour"),
        Field("fixed_cost", label_of("fixed_cost"), f"{source.currency} a day"),
        Field("volume_m3", "Through the DC", "m³ a day"),
        Field("closing_cost", "If not bought", f"{source.currency} a day"),
    ]


def _handovers(source: Source) -> pd.DataFrame:
    """Return the mean volume and cost of each handover, over the days that have handovers."""
    by, values = ["dc", "stand_in", "direction"], ["volume_m3", "cost"]
    if "handovers" not in source.run.tables:
        return pd.DataFrame(columns=[*by, *values])
    days = source.sums("handovers", ["day"], []).day.tolist()
    return source.daily_means("handovers", by, values, days)


def _limits_reached(source: Source) -> pd.DataFrame:
    """Return the DCs and lines that were full, starting with the limit most worth raising.

    A run of release 1 did not log what a limit is worth, so nothing is returned for it.
    """
    if "worth" not in next(source.run.batches("slack")).column_names:
        return pd.DataFrame(columns=["kind", "place", "worth"])
    rows = source.daily_means("slack", ["kind", *ENDS], ["worth"])
    rows = rows[rows.kind.isin(["full", "full_line"])]
    keys = index_by_key(rows.fillna({"destination": ""})).index.str.removesuffix(">")
    limits = pd.concat([source.dcs.transit_capacity_m3, source.lines.max_m3])
    rows = rows.assign(place=[*map(source.name_of, keys)], limit=limits.reindex(keys).to_numpy())
    return rows.sort_values(["worth", "rows"], ascending=False, kind="stable")


def _upgrade_table(source: Source, upgrades: Sequence[BoughtUpgrade]) -> list[Table]:
    if not upgrades:
        return []
    rows = pd.DataFrame(map(dict, upgrades))
    rows["dc"] = rows.dc.map(source.names)
    fields = [Field("dc", "DC"), Field("name", "Upgrade"), *upgrade_figures(source)]
    note = "If not bought: how much cost plus penalties would rise without that one upgrade."
    known = [field for field in fields if rows[field.key].notna().any()]
    return [Table("Upgrades", note if fields[-1] in known else "", known, rows)]


def _stand_in_table(source: Source) -> list[Table]:
    rows = _handovers(source)
    if rows.empty:
        return []
    ways = rows.pivot(index=["dc", "stand_in"], columns="direction", values="volume_m3")
    ways = ways.reindex(columns=["sent", "received"]).fillna(0.0)
    total = ways.sum(axis=1)
    ways = ways.assign(
        share=total / total.groupby("dc").transform("sum"),
        cost=rows.groupby(["dc", "stand_in"]).cost.sum(),
    ).reset_index()
    ways = ways.assign(dc=ways.dc.map(source.names), stand_in=ways.stand_in.map(source.names))
    fields = [
        Field("dc", "Closed DC"),
        Field("stand_in", "Stand-in"),
        Field("sent", "Sent from there", "m³ a day"),
        Field("received", "Received there", "m³ a day"),
        Field("share", "Share", SHARE),
        Field("cost", "Handover cost", f"{source.currency} a day"),
    ]
    note = "Where a closed DC's own freight is planned to enter and leave the network."
    return [Table("Stand-ins", note, fields, ways.sort_values("share", ascending=False))]


def _limit_table(source: Source) -> list[Table]:
    rows = _limits_reached(source)
    if rows.empty:
        return []
    fields = [
        Field("place", "DC or line"),
        Field("limit", "Usual limit", "m³ a day"),
        Field("rows", "Full", "days"),
        Field("worth", "One more m³ is worth", f"{source.currency} a day"),
    ]
    note = (
        "Worth is the cost and penalties that one more m³ a day would save, by the plans' LPs and "
        "over all the days. It holds for a small change."
    )
    return [Table("Limits that the plans reached", note, fields, rows)]
