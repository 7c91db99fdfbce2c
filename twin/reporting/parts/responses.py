"""What is shown of stand-ins, upgrades, and the limits that were reached."""

from collections.abc import Iterator, Sequence

import pandas as pd

from scenarios.base.phrases import counted, some_of
from scenarios.model.network import ENDS
from twin.measures import SHARE
from twin.reporting.content import Field, Grid, Said, Section
from twin.reporting.source import Source, keyed
from twin.reporting.vocabulary import label_of, shown
from twin.runs.summary import BoughtUpgrade

_NAMED = 3


def response_sections(
    source: Source, upgrades: Sequence[BoughtUpgrade], note: str = ""
) -> list[Section]:
    """None for a run that has none of these."""
    grids = [*_upgrade_grid(source, upgrades), *_stand_in_grid(source), *_limit_grid(source)]
    return [Section("Stand-ins and capacity", grids=grids, note=note)] if grids else []


def response_sentences(source: Source, upgrades: Sequence[BoughtUpgrade]) -> list[str]:
    said = []
    if upgrades:
        named = [f"{one.name} at {source.names[one.dc]}" for one in upgrades]
        said.append(f"The plan buys {counted(len(named), 'upgrade')}: {some_of(named, _NAMED)}.")
    for dc, own in _handed_over(source).groupby("dc"):
        shares = own.groupby("stand_in").volume_m3.sum().sort_values(ascending=False)
        named = [f"{source.names[to]} ({m3 / shares.sum():.0%})" for to, m3 in shares.items()]
        said.append(f"{source.names[dc]}'s own freight goes by way of {some_of(named, _NAMED)}.")
    limits = _limits_reached(source)
    if len(lines := limits[limits.kind == "full_line"]):
        some = some_of(lines.place.tolist(), _NAMED)
        binding = f" More room would have saved money on {(lines.worth > 0).sum():,} of them."
        filled = f"{counted(len(lines), 'line')} filled to max_m3 on some day: {some}."
        said.append(filled + binding * bool(0 < (lines.worth > 0).sum() < len(lines)))
    if len(dcs := limits[(limits.kind == "full") & (limits.worth > 0)]) and not upgrades:
        best = dcs.iloc[0]
        said.append(
            f"One more m³ of daily capacity at {best.place} would save about {shown(best.worth)} "
            f"{source.currency} a day in cost and penalties."
        )
    return said


def response_brief(source: Source, upgrades: Sequence[BoughtUpgrade]) -> Iterator[Said]:
    return map(Said, response_sentences(source, upgrades))


def _handed_over(source: Source) -> pd.DataFrame:
    by, values = ["dc", "stand_in", "direction"], ["volume_m3", "cost"]
    if "handovers" not in source.run.tables:
        return pd.DataFrame(columns=[*by, *values])
    days = source.sums("handovers", ["day"], []).day.tolist()
    return source.a_day("handovers", by, values, days)


def _limits_reached(source: Source) -> pd.DataFrame:
    """Those most worth raising first. A run of release 1 does not know their worth."""
    if "worth" not in next(source.run.batches("slack")).column_names:
        return pd.DataFrame(columns=["kind", "place", "worth"])
    rows = source.a_day("slack", ["kind", *ENDS], ["worth"])
    rows = rows[rows.kind.isin(["full", "full_line"])]
    keys = keyed(rows.fillna({"destination": ""})).index.str.removesuffix(">")
    limits = pd.concat([source.dcs.transit_capacity_m3, source.lines.max_m3])
    rows = rows.assign(place=[*map(source.named, keys)], limit=limits.reindex(keys).to_numpy())
    return rows.sort_values(["worth", "rows"], ascending=False, kind="stable")


def _upgrade_grid(source: Source, upgrades: Sequence[BoughtUpgrade]) -> list[Grid]:
    if not upgrades:
        return []
    rows = pd.DataFrame(map(dict, upgrades)).assign(dc=[source.names[one.dc] for one in upgrades])
    fields = [
        Field("dc", "DC"),
        Field("name", "Upgrade"),
        Field("extra_transit_m3", "More transit", "m³ a day"),
        Field("extra_sort_m3_per_hour", "More sorting", "m³ an hour"),
        Field("fixed_cost", label_of("fixed_cost"), f"{source.currency} a day"),
        Field("volume_m3", "Through the DC", "m³ a day"),
        Field("closing_cost", "If not bought", f"{source.currency} a day"),
    ]
    note = "If not bought: how much cost plus penalties would rise without that one upgrade."
    known = [field for field in fields if rows[field.key].notna().any()]
    return [Grid("Upgrades", note * (fields[-1] in known), known, rows)]


def _stand_in_grid(source: Source) -> list[Grid]:
    rows = _handed_over(source)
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
    return [Grid("Stand-ins", note, fields, ways.sort_values("share", ascending=False))]


def _limit_grid(source: Source) -> list[Grid]:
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
    return [Grid("Limits that the plans reached", note, fields, rows)]
