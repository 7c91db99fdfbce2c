"""This module presents a run of `compare`, in which strategies are replayed side by side."""

from collections.abc import Mapping
from typing import Literal

import pandas as pd

from scenarios.model.commodities import DEMAND_KEY
from twin.reporting.content import Chart, Page, Section, Series
from twin.reporting.map.traffic import NetworkMap, most_views
from twin.reporting.parts import results
from twin.reporting.parts.boards import board_sections
from twin.reporting.parts.charts import difference_axis, service_measures, timeline
from twin.reporting.parts.freight import compared_freight_sections, shipment_sums
from twin.reporting.parts.replayed_days import ReplayTraffic
from twin.reporting.parts.responses import response_sections
from twin.reporting.parts.results import ranking_overview, ranking_section, strategy_colours
from twin.reporting.parts.study_map import views_note
from twin.reporting.printed import Block
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import INK
from twin.studies.compare import ComparisonSummary

_MEANS = (
    "Curves are means over the replications, and bands are 95% intervals. Click a name in a legend "
    "to hide its curve."
)


SUMMARY_TYPE = ComparisonSummary


def actions(source: Source[ComparisonSummary]) -> list[Block]:
    """Return the lines and upgrades of the best result."""
    return results.chosen_lines(source)


def details(source: Source[ComparisonSummary]) -> list[Block]:
    """Return a listing with a column for each strategy."""
    return [results.side_by_side(source)]


def page(source: Source[ComparisonSummary]) -> Page:
    """Return the page, whose map and details come from the first replication."""
    found, colours = source.summary.results, strategy_colours(source)
    shipments = shipment_sums(source.only(replication=[0]), ["strategy", *DEMAND_KEY])
    replays = {
        result.strategy: ReplayTraffic(
            source.first_replay(result.strategy),
            keys_of(result.opened),
            shipments[shipments.strategy == result.strategy],
        )
        for result in found[: most_views(source)]
    }
    views = [replayed.view(name, colours[name], len(replays)) for name, replayed in replays.items()]
    name, best = next(iter(replays.items()))
    scope = f"For {name}, in the first replication."
    series = source.run.table("series")
    sections = [
        ranking_section(source),
        Section("Cost", _cost_timelines(source, series, colours), note=_MEANS),
        Section("Service", _service_timelines(source, series, colours)),
        *compared_freight_sections({name: replay.source for name, replay in replays.items()}),
        *response_sections(best.source, found[0].upgrades, scope),
        *board_sections(best.source, scope),
        *best.sections(scope),
    ]
    more = ("closure_cost", "ranking_cost", "mean_delay_hours", "loading_rate")
    note = f"Days are those of the first replication. {views_note(source)}"
    return Page(
        "Strategies compared",
        ranking_overview(source, best.source.closed_in_replay(), "undelivered_m3", more),
        NetworkMap(views, choice="Strategy", note=note),
        sections,
        strategies=colours,
    )


def _cost_timelines(
    source: Source[ComparisonSummary], series: pd.DataFrame, colours: Mapping[str, str]
) -> list[Chart]:
    drain = series[series.measure == "drain_cost"].set_index(["strategy", "day"])["mean"]
    keys = pd.MultiIndex.from_frame(series[["strategy", "day"]])
    # Costs paid after the last day are logged on its row, and would make it look like a dear day.
    late = drain.reindex(keys, fill_value=0.0).to_numpy() * (series.measure == "realized_cost")
    series = series.assign(**{name: series[name] - late for name in ("mean", "low", "high")})
    daily = _curves(series, "realized_cost", colours)
    daily += _with_nothing_closed(series, "open_cost", colours)
    for line in _curves(series, "planned_cost", colours):
        daily.append(Series(f"{line.name}, planned", line.x, line.y, line.colour, dashed=True))
    charts = [
        timeline(source, "realized_cost", daily, wide=True),
        timeline(source, "cumulative_cost", _curves(series, "cumulative_cost", colours)),
    ]
    if len(colours) > 1:
        saving = "cumulative_saving"
        money = difference_axis(source, saving, source.summary.results[0]["total_cost"])
        charts.append(timeline(source, saving, _curves(series, saving, colours), values=money))
    return charts


def _service_timelines(
    source: Source[ComparisonSummary], series: pd.DataFrame, colours: Mapping[str, str]
) -> list[Chart]:
    measures = service_measures(series.groupby("measure")["mean"].max().to_dict())
    curves = {name: _curves(series, name, colours) for name in measures}
    curves["on_time_share"] += _with_nothing_closed(series, "open_on_time_share", colours)
    return [timeline(source, name, curves[name]) for name in measures]


def _with_nothing_closed(
    series: pd.DataFrame, measure: str, colours: Mapping[str, str]
) -> list[Series]:
    """Return the best strategy's curve with nothing closed. A run of release 1 has none."""
    days = series[(series.measure == measure) & (series.strategy == next(iter(colours)))]
    return [Series("nothing closed", days.day, days["mean"], INK, dashed=True)] if len(days) else []


def _curves(series: pd.DataFrame, measure: str, colours: Mapping[str, str]) -> list[Series]:
    """Return a curve of each strategy's daily mean.

    Only cumulative measures have their intervals shaded, because daily intervals would bury the
    curves.
    """
    rows = series[series.measure == measure]
    by_strategy = {name: rows[rows.strategy == name] for name in colours}
    kind: Literal["band", "line"] = "band" if measure.startswith("cumulative") else "line"
    return [
        Series(name, days.day, days["mean"], colours[name], kind, low=days.low, high=days.high)
        for name, days in by_strategy.items()
    ]
