"""This module presents a study's results as figures, tables and a ranking."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from twin.findings.words import called
from twin.measures import LEAST_M3, MEASURES
from twin.reporting.content import Chart, Field, Figure, Overview, Section, Table, Values
from twin.reporting.parts.figures import heading_of
from twin.reporting.parts.overview import overview_of, response_table, what_to_open
from twin.reporting.printed import Block, Listing
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import colours_of, date_text, label_of, number_text
from twin.runs.summary import ResultRow, StudySummary


def result_figure(
    source: Source[StudySummary], position: int, measure: str, label: str = ""
) -> Figure:
    """Return one measure of the result at `position`. The note has its range over any replays."""
    result, unit = source.summary.results[position], source.unit_of(measure)
    low, high = (number_text(end, unit) for end in result.ranges.get(measure, (None, None)))
    note = "" if low == high else f"from {low} to {high}"
    key = f"results.{position}.{measure}"
    return Figure(key, label or label_of(measure), result[measure], unit, note)


def estimates_of(results: Sequence[ResultRow], measure: str) -> tuple[Values, Values, Values]:
    """Return a measure's value in each result, and the low and high ends of its intervals."""
    ends = [result.intervals.get(measure, (None, None)) for result in results]
    if MEASURES[measure].unit == "m³":  # An earlier release let such an interval fall below 0.
        ends = [
            (low and max(low, min(r[measure], 0)), high)
            for r, (low, high) in zip(results, ends, strict=True)
        ]
    values = [result[measure] for result in results]
    return values, [low for low, _ in ends], [high for _, high in ends]


def results_table(
    source: Source[StudySummary], title: str, note: str, keys: Sequence[str], colours: Sequence[str]
) -> Table:
    """Return a table with a row and a colour for each result, and a column for each key."""
    rows = pd.DataFrame(map(dict, source.summary.results)).assign(colour=colours)
    if "payback_day" in rows:
        rows["payback_day"] = rows.payback_day.map(date_text, na_action="ignore")
    units = {key: None if _is_text(key) else source.unit_of(key) for key in keys}
    fields = [Field(key, label_of(key), units[key]) for key in keys]
    return Table(title, note, fields, rows)


def _is_text(column: str) -> bool:
    return column not in MEASURES or MEASURES[column].kind == "text"


def chosen_result(source: Source[StudySummary]) -> int:
    """Return the position of the result that the answer names. The baseline leads any tie."""
    found = source.summary.results
    return min(range(len(found)), key=lambda n: (found[n].rank, found[n].verdict != "baseline"))


def chosen_lines(source: Source[StudySummary]) -> list[Block]:
    """Return the printed names of the lines and upgrades of the result that the answer names."""
    best = source.summary.results[chosen_result(source)]
    return what_to_open(best.opened, best.upgrades, best.responses)


def side_by_side(source: Source[StudySummary]) -> Listing:
    """Return a listing with a column for each plan, as in the paper's tables."""
    results, rows = source.summary.results, []
    for name in (name for name in _printed_columns(source.summary) if name in MEASURES):
        rows.append([heading_of(source, name), *(_cell(name, result) for result in results)])
        margins = [_margin(result, name) for result in results]
        if name == "total_cost" and any(margins):
            rows.append(["  95% interval", *margins])
    if len(results) > 1:
        rows.append(["Rank", *(str(result.rank) for result in results)])
    return Listing(["", *(result.strategy for result in results)], rows)


def one_below_another(source: Source[StudySummary], rest_in: str = "") -> Listing:
    """Return a listing with a row for each result."""
    names = _printed_columns(source.summary)
    return Listing(
        [heading_of(source, name) if name in MEASURES else label_of(name) for name in names],
        [[_cell(name, result) for name in names] for result in source.summary.results],
        text_columns=[position for position, name in enumerate(names) if _is_text(name)],
        label_columns=sum(name not in MEASURES for name in names),
        rest_in=rest_in,
    )


def _printed_columns(summary: StudySummary) -> list[str]:
    """Return the columns to print.

    The ranking cost is added where it differs from the total cost, so that leaving freight behind
    never looks cheap.
    """
    names = list(summary.columns)
    if "total_cost" in names and "ranking_cost" not in names:
        costs = [(row["total_cost"], row["ranking_cost"]) for row in summary.results]
        if any(number_text(total) != number_text(ranking) for total, ranking in costs):
            names.insert(names.index("total_cost") + 1, "ranking_cost")
    return names


def _cell(name: str, result: ResultRow) -> str:
    if _is_text(name) and result[name] is not None:
        return str(result[name])
    return number_text(result[name], MEASURES[name].unit)


def _margin(result: ResultRow, name: str) -> str:
    """Return half the width of a measure's interval as "± 12", or "" if it has none."""
    low, high = result.intervals.get(name, (None, None))
    half = 0 if low is None or high is None else round((high - low) / 2, 2)
    return f"± {number_text(half)}" if half else ""


def ranking_overview(
    source: Source[StudySummary], closed: Sequence[str], undelivered: str, more: Sequence[str]
) -> Overview:
    """Return the overview of a study that ranks strategies.

    `undelivered` names the study's measure of freight left behind. The best result's figures for
    the measures in `more` go among the details.
    """
    found, position = source.summary.results, chosen_result(source)
    best, baseline = found[position], str(source.summary.baseline)
    figures = [result_figure(source, position, "total_cost")]
    if (saving := best.differences.get("total_cost")) is not None:
        key, unit = f"results.{position}.differences.total_cost.value", source.unit_of("total_cost")
        figures.append(Figure(key, f"Cost against {called(baseline)}", saving.value, unit))
    figures.append(result_figure(source, position, "on_time_share"))
    if best.verdict != "baseline":
        other = [result.strategy for result in found].index(baseline)
        figures.append(
            result_figure(source, other, "on_time_share", f"On time with {called(baseline)}")
        )
    figures.append(result_figure(source, position, undelivered, "Undelivered"))
    if getattr(best, "suspended_m3", 0) >= LEAST_M3:
        figures.append(result_figure(source, position, "suspended_m3", "Suspended at closed DCs"))
    colour = strategy_colours(source)[best.strategy]
    # The list of lines is that of the map's first view.
    title = f"Lines to open, as {best.strategy} chose them" if position == 0 else ""
    return replace(
        overview_of(source, closed, figures, colour, title),
        opens_anyway=keys_of(best.opens_anyway),
        detail_figures=[
            result_figure(source, position, name) for name in more if hasattr(best, name)
        ],
        detail_tables=response_table(source, best.responses),
    )


_RANKED = (
    "lines_opened",
    "total_cost",
    "anyway_cost",
    "on_time_share",
    "mean_delay_hours",
    "unserved_m3",
    "undelivered_m3",
    "suspended_m3",
    "ranking_cost",
)
_MEANINGS = {
    "robust": "chooses new lines for the dearest days and for slow trips",
    "cvar": "chooses new lines for the dearest days",
    "mean": "chooses new lines for an average day",
    "reroute": "opens no line",
    "wait": "carries on as before, and holds what its usual routes cannot carry",
}


def strategy_colours(source: Source[StudySummary]) -> dict[str, str]:
    """Return the colour of each strategy, in the order of the results."""
    return colours_of(result.strategy for result in source.summary.results)


def ranking_section(source: Source[StudySummary], charts: Sequence[Chart] = ()) -> Section:
    """Return the section with the ranking and any `charts`.

    The measures that decide the ranking have one table and the rest have another, because a single
    table would be wider than the page. Both have the on-time share, since both have money.
    """
    summary, colours = source.summary, strategy_colours(source)
    first, *rest = summary.columns
    main = [first, "verdict", *(name for name in rest if name in _RANKED)]
    others = [first, "on_time_share", *(name for name in rest if name not in _RANKED)]
    note = f"The best is first. Each verdict is on ranking cost, against {summary.baseline}."
    tables = [
        results_table(source, "Ranking", note, main, [*colours.values()]),
        results_table(source, "Other measures", "", others, [*colours.values()]),
    ]
    meanings = " ".join(f"{name} {_MEANINGS[name]}." for name in colours if name in _MEANINGS)
    return Section("Results", charts, tables, note=meanings, tables_first=True)
