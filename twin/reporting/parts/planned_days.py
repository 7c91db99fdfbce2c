"""This module presents days that were planned but not replayed, on a page and in a terminal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from scenarios.base.phrases import path_of
from scenarios.model.commodities import DEMAND_KEY, with_product
from scenarios.model.network import ENDS
from twin.reporting.content import Chart, Field, Figure, Overview, Page, Section, Table
from twin.reporting.map import traffic
from twin.reporting.parts import charts, dc_freight, tables
from twin.reporting.parts.boards import board_sections
from twin.reporting.parts.figures import (
    figure_listing,
    figure_of,
    heading_of,
    key_figure,
    suspended_figure,
)
from twin.reporting.parts.operations import operation_sections, operation_sentences
from twin.reporting.parts.overview import overview_of
from twin.reporting.parts.tonight import tonight_of
from twin.reporting.printed import Block, Listing, Paragraph
from twin.reporting.source import Source, index_by_demand, index_by_key, keys_of
from twin.reporting.vocabulary import colour_of, number_text
from twin.runs.summary import PlannedDays

_WORST_OF_A_KIND = 3
_SLACK_WORDS = {
    "unserved": ("Left unserved", "m³"),
    "late": ("Could miss its promise", "m³·h"),
    "shortfall": ("Line under its least volume", "m³"),
    "full": ("DC at its transit capacity", ""),
    "full_line": ("Line at its daily limit", ""),
}


def planned_transit(source: Source) -> pd.DataFrame:
    """Return the m³ in transit, with a row for each DC and a column for each day.

    Transit is all that leaves a DC, less the freight that starts there.
    """
    leaving = source.sums_by_day("loads", "origin", "volume_m3")
    starting = source.sums_by_day("flows", "origin", "volume_m3")
    if "handovers" in source.run.tables:
        inbound = source.only(direction=["received"])
        received = inbound.sums_by_day("handovers", "stand_in", "volume_m3")
        leaving = leaving.add(received, fill_value=0.0)
    transit = leaving.sub(starting, fill_value=0.0).reindex(source.dcs.index, columns=source.days)
    return transit.fillna(0.0).round(3).clip(lower=0.0)


def planned_tables(
    source: Source,
    flows: pd.DataFrame,
    transit: pd.DataFrame,
    opened: Sequence[str],
    closed: Sequence[str],
    freight: traffic.DcFreight,
) -> list[Table]:
    """Return the tables of the demands, the lines and the DCs."""
    slack = source.daily_means("slack", ["kind", *DEMAND_KEY], ["amount"])
    unserved = index_by_demand(slack[slack.kind == "unserved"]).amount
    late = index_by_demand(slack[slack.kind == "late"]).amount
    service = {
        Field("unserved", "Unserved", "m³ a day"): unserved,
        Field("late", "Late at worst", "m³·h a day"): late,
    }
    carried = source.daily_means("loads", [*ENDS, "mode"], ["trucks", "volume_m3", "cost"])
    planned = index_by_key(carried).groupby("key").volume_m3.sum()
    volumes = {"Usual": source.usual_volumes, "Planned": planned}
    note = "Means over the planned days. Usual is mean demand on its usual routes."
    full = slack[slack.kind == "full"].set_index("origin").rows
    days_full = {Field("full", "Full", "days"): full.reindex(source.dcs.index, fill_value=0)}
    return [
        tables.demand_table(source, service, flows, ["unserved", "late"], closed),
        dc_freight.dc_freight_table(source, freight),
        tables.line_table(source, volumes, carried, opened, note),
        tables.dc_table(source, transit, closed, days_full),
    ]


def planned_page(
    source: Source[PlannedDays],
    kind: str,
    overview: Overview,
    extra_charts: Sequence[Chart],
    extra_tables: Sequence[Table] = (),
) -> Page:
    """Return the page of `plan` or `route`, with that command's extra charts and tables."""
    opened, closed = keys_of(source.summary.opened), source.summary.closed
    flows = source.daily_means("flows", traffic.ROUTE, ["volume_m3"])
    transit = planned_transit(source)
    planned = traffic.planned_frames(source, closed, flows)
    frames = traffic.between_usual_days(source.usual_volumes, planned)
    freight = dc_freight.planned_freight(source, dc_freight.planned_amounts(source, flows), closed)
    if tonight_of(source) is not None:
        freight = dc_freight.tonights_freight(source, freight)
    view = traffic.MapView("", overview.colour, opened, frames, flows, freight)
    load_charts = [*charts.vehicle_mix(source, "loads"), *charts.transit_by_day(source, transit)]
    details = planned_tables(source, flows, transit, opened, closed, freight)
    sections = [
        *board_sections(source),
        *operation_sections(source),
        Section("Cost and load", [*extra_charts, *load_charts]),
        Section("Lines, DCs and demands", tables=[*extra_tables, *details]),
    ]
    return Page(kind, overview, traffic.NetworkMap([view]), sections)


def planned_overview(
    source: Source[PlannedDays], remarks: Sequence[str], lines_title: str
) -> Overview:
    """Return the overview of planned days, whose details begin with the command's `remarks`."""
    summary = source.summary
    gap = "gap" if summary.gap_all_routes is None else "gap_all_routes"
    late = [] if summary.planned_late_m3 is None else [key_figure(source, "planned_late_m3")]
    figures = [
        key_figure(source, "total_cost"),
        key_figure(source, "unserved_m3", "Left behind"),
        *late,
        *suspended_figure(source),
        key_figure(source, "loading_rate", "How full the trucks are"),
    ]
    more = [figure_of(source, name) for name in ("fixed_cost", "transport_cost", "objective")]
    more += [*_cvar_figure(source), figure_of(source, "penalty", "not money spent")]
    more.append(key_figure(source, gap, "Room to improve, at most"))
    overview = overview_of(
        source, summary.closed, figures, colour_of(summary.strategy), lines_title
    )
    details = [*remarks, *overview.details, *operation_sentences(source)]
    return replace(overview, details=details, detail_figures=more)


def _cvar_figure(source: Source[PlannedDays]) -> list[Figure]:
    """Return CVaR as a key figure, unless there is only one day."""
    note = f"mean of {source.tail}"
    return [figure_of(source, "cvar_cost", note)] if source.summary.days > 1 else []


def situation(source: Source[PlannedDays]) -> str:
    """Return a phrase that names the case, the disruption and the planned date."""
    summary = source.summary
    return f"{summary.case}, with {source.disruption(summary.closed, str)} on {summary.date}"


def planned_details(source: Source[PlannedDays]) -> Iterator[Block]:
    """Yield the printed figures of planned days, and the main causes of their penalties."""
    summary = source.summary
    notes = {
        "penalty": "not money spent",
        "objective": "",
        "demand_m3": "",
        "suspended_m3": "from or to a closed DC",
        "unserved_m3": "",
    }
    if summary.steady_gap is not None:
        notes["steady_cost"] = "with no timetable"
        notes["planned_late_m3"] = "cannot be promised at the service level"
    costs = [figure_of(source, cost) for cost in ("fixed_cost", "transport_cost", "total_cost")]
    others = [figure_of(source, measure, note) for measure, note in notes.items()]
    loading = figure_of(source, "loading_rate")
    yield figure_listing([*costs, *_cvar_figure(source), *others, loading])
    yield from map(Paragraph, operation_sentences(source))
    rows = []
    for kind, (words, unit) in _SLACK_WORDS.items():
        for row in [row for row in summary.slack if row.kind == kind][:_WORST_OF_A_KIND]:
            amount = f"{number_text(row.amount)} {unit}"
            priced = [amount, number_text(row.penalty)] if unit else ["", ""]
            place = with_product(path_of(filter(None, (row.origin, row.destination))), row.product)
            rows.append([words, place, f"{row.days:,}", *priced])
    if rows:
        headers = ("Behind the penalties", "Where", "Days", "Mean a day")
        penalty = heading_of(source, "penalty")
        yield Listing((*headers, penalty), rows, text_columns=(0, 1), label_columns=2)
    if len(rows) < len(summary.slack):
        note = f"Those are the worst {_WORST_OF_A_KIND} of a kind; slack.parquet has all."
        yield Paragraph(note, "dim")
