"""This module presents a run of `replay`: its cost against the plan, its service and its load."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from scenarios.base.phrases import counted
from twin.measures import SHARE
from twin.reporting.content import Chart, Field, Figure, Overview, Page, Section, Series, Table
from twin.reporting.map.traffic import NetworkMap
from twin.reporting.parts.boards import board_sections
from twin.reporting.parts.charts import service_measures, timeline
from twin.reporting.parts.figures import (
    figure_listing,
    figure_of,
    heading_of,
    key_figure,
    suspended_figure,
)
from twin.reporting.parts.freight import shipment_sums
from twin.reporting.parts.operations import operation_sections, operation_sentences
from twin.reporting.parts.overview import overview_of, response_table, what_to_open
from twin.reporting.parts.replayed_days import ReplayTraffic
from twin.reporting.printed import Block, Listing, Paragraph
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import INK, colour_of, date_text, number_text
from twin.runs.replay_tables import ACCOUNT
from twin.runs.summary import ReplaySummary

SUMMARY_TYPE = ReplaySummary


def page(source: Source[ReplaySummary]) -> Page:
    """Return the page of one replay."""
    days, colour = source.run.table("days"), colour_of(source.summary.strategy)
    replayed = ReplayTraffic(source, keys_of(source.summary.opened), shipment_sums(source))
    service = [
        timeline(source, name, [Series(source.summary.strategy, days.day, days[name], colour)])
        for name in service_measures(days.max(numeric_only=True).to_dict())
    ]
    sections = [
        Section("Cost", _cost_charts(source, days, colour), [_account_table(source)]),
        Section("Service", service),
        *board_sections(source),
        *operation_sections(source),
        *replayed.sections(),
    ]
    view = replayed.view("", colour)
    return Page("Replay", _overview(source, colour), NetworkMap([view]), sections)


def actions(source: Source[ReplaySummary]) -> list[Block]:
    """Return the lines and upgrades that were chosen."""
    summary = source.summary
    return what_to_open(summary.opened, summary.upgrades, summary.responses)


def details(source: Source[ReplaySummary]) -> Iterator[Block]:
    """Yield the replay's figures, the causes of any extra cost, and any effect of calibration."""
    summary = source.summary
    yield Paragraph(_basis(source))
    yield from map(Paragraph, operation_sentences(source))
    yield Paragraph()
    yield figure_listing(list(_figures(source)))
    if len(account := _account(summary)) > 2:
        rows = [(cause, number_text(cost)) for cause, cost in account]
        yield Listing(("Transport cost", source.currency), rows)
    if sides := summary.calibration:
        measures = ("on_time_share", "mean_delay_hours", "total_cost")
        compared = [
            [when, *(number_text(getattr(side, name), source.unit_of(name)) for name in measures)]
            for when, side in (("before", sides.before), ("after", sides.after))
        ]
        yield Listing(["Calibration", *(heading_of(source, name) for name in measures)], compared)


def _figures(source: Source[ReplaySummary]) -> Iterator[Figure]:
    summary = source.summary
    yield from (figure_of(source, cost) for cost in ("transport_cost", "fixed_cost", "total_cost"))
    if number_text(summary.ranking_cost) != number_text(summary.total_cost):
        yield figure_of(source, "ranking_cost", "with a price on what is late or undelivered")
    yield from (figure_of(source, volume) for volume in ("demand_m3", "delivered_m3"))
    yield figure_of(source, "suspended_m3", "from or to a closed DC")
    yield figure_of(source, "undelivered_m3", "at the end")
    service = ("on_time_share", "mean_delay_hours", "loading_rate", "booked_share")
    yield from (figure_of(source, measure) for measure in service)
    if summary.recovered is not None:
        note = "" if summary.recovered else "not recovered"
        note = "hidden by noise" if summary.recovery_is_noisy else note
        yield figure_of(source, "days_to_recover", note)


def _account(summary: ReplaySummary) -> list[tuple[str, float]]:
    """Return the planned transport cost, each cause that changed it, and the realised cost."""
    causes = [
        (column.meaning.capitalize(), summary.account.get(column.name, 0.0)) for column in ACCOUNT
    ]
    between = [(cause, cost) for cause, cost in causes if round(cost, 2)]
    return [("Planned", summary.planned_cost), *between, ("Realised", summary.transport_cost)]


def _overview(source: Source[ReplaySummary], colour: str) -> Overview:
    measures = ("total_cost", "on_time_share", "undelivered_m3")
    figures = [key_figure(source, measure) for measure in measures]
    figures += [
        *suspended_figure(source),
        key_figure(source, "loading_rate", "How full the trucks are"),
    ]
    overview = overview_of(source, source.closed_in_replay(), figures, colour, "Lines opened")
    more = ("transport_cost", "fixed_cost", "ranking_cost", "mean_delay_hours")
    return replace(
        overview,
        details=[*overview.details, *operation_sentences(source), _basis(source)],
        detail_figures=[figure_of(source, measure) for measure in more],
        detail_tables=response_table(source, source.summary.responses),
    )


def _basis(source: Source[ReplaySummary]) -> str:
    """Return a sentence on the days that were replayed, and on how to learn more."""
    summary = source.summary
    return (
        f"The replay covers {counted(summary.days, 'day')} from {date_text(summary.start)}. For "
        "ranges, and the saving against rerouting alone, run twin compare."
    )


def _cost_charts(source: Source[ReplaySummary], days: pd.DataFrame, colour: str) -> list[Chart]:
    def against_plan(realised: pd.Series, planned: pd.Series) -> list[Series]:
        return [
            Series("Realised", days.day, realised, colour),
            Series("Planned", days.day, planned, INK, dashed=True),
        ]

    so_far = ((cost + days.fixed_cost).cumsum() for cost in (days.realized_cost, days.planned_cost))
    # Costs paid after the last day are logged on its row, and would make it look like a dear day.
    daily = days.realized_cost - days.get("drain_cost", 0.0)
    return [
        timeline(source, "realized_cost", against_plan(daily, days.planned_cost)),
        timeline(source, "cumulative_cost", against_plan(*so_far)),
    ]


def _account_table(source: Source[ReplaySummary]) -> Table:
    summary = source.summary
    rows = pd.DataFrame(_account(summary), columns=["step", "cost"])
    rows["share"] = rows.cost / (summary.planned_cost or float("nan"))
    fields = [
        Field("step", "Item"),
        Field("cost", "Transport cost", source.currency),
        Field("share", "Of the plan", SHARE),
    ]
    return Table("From planned to realised", "Over the whole replay.", fields, rows)
