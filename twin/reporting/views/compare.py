"""What is shown of `compare`."""

from collections.abc import Iterator, Mapping
from typing import Literal

import pandas as pd

from twin.reporting.content import Block, Chart, Page, Section, Series
from twin.reporting.map.traffic import Atlas, most_views
from twin.reporting.parts import results
from twin.reporting.parts.charts import service_measures, timeline
from twin.reporting.parts.replayed_days import Replayed
from twin.reporting.parts.responses import response_sections
from twin.reporting.parts.results import ranking_opening, ranking_section, strategy_colours
from twin.reporting.parts.timetable import timetable_sections
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import INK
from twin.studies.compare import ComparisonSummary

_MEANS = (
    "Curves are means over the replications, and bands are 95% intervals. Click a name in a legend "
    "to hide its curve."
)


SUMMARY_TYPE = ComparisonSummary


def brief(source: Source[ComparisonSummary]) -> Iterator[Block]:
    return results.study_brief(source, results.side_by_side(source))


def page(source: Source[ComparisonSummary]) -> Page:
    found, colours = source.summary.results, strategy_colours(source)
    mapped = {result.strategy: keys_of(result.opened) for result in found[: most_views(source)]}
    replays = {
        name: Replayed.of(source.first_replay(name), opened) for name, opened in mapped.items()
    }
    views = [replayed.view(name, colours[name], len(replays)) for name, replayed in replays.items()]
    name, best = next(iter(replays.items()))
    own_note = f"For {name}, in the first replication."
    series = source.run.table("series")
    sections = [
        ranking_section(source, colours, []),
        Section("Cost", _cost_timelines(source, series, colours), note=_MEANS),
        Section("Service", _service_timelines(source, series, colours)),
        *response_sections(best.source, found[0].upgrades, own_note),
        *timetable_sections(best.source, own_note),
        Section("Load", best.load_charts(), note=own_note),
        Section("Lines, DCs and demands", grids=best.grids(), note=own_note),
    ]
    figures = ("total_cost", "on_time_share", "mean_delay_hours", "undelivered_m3")
    note = f"Days are those of the first replication. {results.views_note(len(views), found)}"
    return Page(
        "Strategies compared",
        ranking_opening(source, best.source.closed_in_replay(), figures, colours),
        Atlas(views, choice="Strategy", note=note),
        sections,
        strategies=colours,
    )


def _cost_timelines(
    source: Source[ComparisonSummary], series: pd.DataFrame, colours: Mapping[str, str]
) -> list[Chart]:
    drain = series[series.measure == "drain_cost"].set_index(["strategy", "day"])["mean"]
    keys, realised = (
        pd.MultiIndex.from_frame(series[["strategy", "day"]]),
        series.measure == "realized_cost",
    )
    # The drain's costs are on the last day's row, which would look like a dear day.
    late = drain.reindex(keys, fill_value=0.0).to_numpy() * realised
    series = series.assign(**{name: series[name] - late for name in ("mean", "low", "high")})
    daily = [
        *_lines(series, "realized_cost", colours),
        *_with_nothing_closed(series, "open_cost", colours),
        *(
            Series(f"{line.name}, planned", line.x, line.y, line.colour, dashed=True)
            for line in _lines(series, "planned_cost", colours)
        ),
    ]
    measures = ["cumulative_cost", *["cumulative_saving"] * (len(colours) > 1)]
    return [
        timeline(source, "realized_cost", daily, wide=True),
        *(timeline(source, measure, _lines(series, measure, colours)) for measure in measures),
    ]


def _service_timelines(
    source: Source[ComparisonSummary], series: pd.DataFrame, colours: Mapping[str, str]
) -> list[Chart]:
    measures = service_measures(series.groupby("measure")["mean"].max().to_dict())
    curves = {name: _lines(series, name, colours) for name in measures}
    curves["on_time_share"] += _with_nothing_closed(series, "open_on_time_share", colours)
    return [timeline(source, name, own) for name, own in curves.items()]


def _with_nothing_closed(
    series: pd.DataFrame, measure: str, colours: Mapping[str, str]
) -> list[Series]:
    """That of the best strategy. A run of release 1 has none."""
    days = series[(series.measure == measure) & (series.strategy == next(iter(colours)))]
    return [Series("nothing closed", days.day, days["mean"], INK, dashed=True)] * (len(days) > 0)


def _lines(series: pd.DataFrame, measure: str, colours: Mapping[str, str]) -> list[Series]:
    """Each strategy's mean. Daily intervals are not shaded: they would bury the lines."""
    rows = series[series.measure == measure]
    own = {name: rows[rows.strategy == name] for name in colours}
    kind: Literal["band", "line"] = "band" if measure.startswith("cumulative") else "line"
    return [
        Series(name, days.day, days["mean"], colours[name], kind, False, days.low, days.high)
        for name, days in own.items()
    ]
