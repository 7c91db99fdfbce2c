"""This module presents a run of `sweep`, with a curve for each measure of each setting."""

from collections.abc import Sequence
from contextlib import suppress

from twin.reporting.content import Axis, Chart, Overview, Page, Section, Series
from twin.reporting.parts import charts, results
from twin.reporting.parts.overview import overview_of
from twin.reporting.printed import Block
from twin.reporting.source import Source
from twin.reporting.vocabulary import label_of
from twin.runs.summary import ResultRow
from twin.studies.sweep import SweepSummary

_FIGURES = {"lines_opened": "New lines", "total_cost": "Total cost", "on_time_share": "On time"}
_CURVES = ("lines_opened", "total_cost", "cvar_cost", "on_time_share")


SUMMARY_TYPE = SweepSummary


def actions(source: Source[SweepSummary]) -> list[Block]:
    """Return nothing, because a sweep advises no one plan."""
    return []


def details(source: Source[SweepSummary]) -> list[Block]:
    """Return a listing with a row for each value tried."""
    return [results.one_below_another(source)]


def page(source: Source[SweepSummary]) -> Page:
    """Return the page, which leads with the curves and has a map view for each value tried."""
    summary, found = source.summary, source.summary.results
    colours = results.strategy_colours(source)
    row_colours = [colours[result.strategy] for result in found]
    names = [_name(result, with_strategy=len(colours) > 1) for result in found]
    network_map, details = results.map_and_details(source, "Plan for", names, row_colours)

    measures = [*_CURVES, "unserved_m3"] if any(row["unserved_m3"] for row in found) else _CURVES
    settings = dict.fromkeys(result["setting"] for result in found)
    curves = [_trade_off(source, name) for name in settings if name.startswith("timetable.")]
    curves += [_curve(source, setting, measure) for setting in settings for measure in measures]
    note = "Each value is planned afresh, then tested or replayed on the same days."
    table = results.results_table(source, "Results", note, summary.columns, row_colours)
    lead = Section("Curves", curves, [table])
    return Page("Sensitivity", _overview(source, row_colours[0]), network_map, [details], lead=lead)


def _name(result: ResultRow, *, with_strategy: bool) -> str:
    name = f"{result['setting']} = {result['value']}"
    return f"{name}, {result.strategy}" if with_strategy else name


def _overview(source: Source[SweepSummary], colour: str) -> Overview:
    """Return the overview. Its figures are for the two values whose costs the answer compares."""
    found, cost = source.summary.results, {}
    if source.summary.findings:
        cost = source.summary.findings[1]["cost"]
    compared = [cost[side]["labels"] for side in ("other", "subject") if side in cost]
    positions = [
        position
        for labels in compared
        for position, result in enumerate(found)
        if all(result[label] == value for label, value in labels.items())
    ]
    figures = [
        results.result_figure(source, position, measure, f"{label} at {found[position]['value']}")
        for measure, label in _FIGURES.items()
        for position in sorted({*positions} or {0})
    ]
    return overview_of(source, None, figures, colour)


def _curve(source: Source[SweepSummary], setting: str, measure: str) -> Chart:
    """Return the chart of one measure against one setting, with a curve for each strategy."""
    found = [result for result in source.summary.results if result["setting"] == setting]
    numeric = _are_numbers([result["value"] for result in found])
    if numeric:
        found.sort(key=lambda result: float(result["value"]))
    series = []
    for name, colour in results.strategy_colours(source).items():
        points = [result for result in found if result.strategy == name]
        values = [float(result["value"]) if numeric else result["value"] for result in points]
        heights, low, high = results.estimates_of(points, measure)
        series.append(Series(name, values, heights, colour, "points", low=low, high=high))
    x = Axis(setting, "number" if numeric else "label")
    y = charts.measure_axis(source, measure, from_zero=measure in ("lines_opened", "unserved_m3"))
    note = "Bars are 95% intervals." if any(measure in row.intervals for row in found) else ""
    return Chart(label_of(measure), note, x, y, series)


def _trade_off(source: Source[SweepSummary], setting: str) -> Chart:
    """Return the chart of total cost against on-time share, with a point for each value."""
    found = [result for result in source.summary.results if result["setting"] == setting]
    found.sort(key=lambda result: result["on_time_share"] or 0)
    series = []
    for name, colour in results.strategy_colours(source).items():
        points = [result for result in found if result.strategy == name]
        shares, costs = ([result[m] for result in points] for m in ("on_time_share", "total_cost"))
        values = [result["value"] for result in points]
        series.append(Series(name, shares, costs, colour, "points", texts=values))
    note = f"Each point is a value of {setting}, as its timetables were driven."
    x, y = charts.measure_axis(source, "on_time_share"), charts.measure_axis(source, "total_cost")
    return Chart("What punctuality costs", note, x, y, series, wide=True)


def _are_numbers(texts: Sequence[str]) -> bool:
    with suppress(ValueError):
        return all(abs(float(text)) < float("inf") for text in texts)
    return False
