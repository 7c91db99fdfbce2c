"""This module presents a run of `sweep`: how each setting changes the plan, cost and service."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from scenarios.base.phrases import some_of
from twin.measures import LEAST_M3
from twin.reporting.content import (
    Axis,
    Chart,
    Field,
    Figure,
    Overview,
    Page,
    Section,
    Series,
    Table,
)
from twin.reporting.parts import charts, results
from twin.reporting.parts.overview import overview_of
from twin.reporting.parts.study_map import map_and_details
from twin.reporting.printed import Block, Paragraph
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import MISSING, label_of
from twin.runs.summary import ResultRow
from twin.studies.sweep import SweepSummary

SUMMARY_TYPE = SweepSummary

_FIGURES = {"total_cost": "Total cost", "on_time_share": "On time", "lines_opened": "New lines"}
_CURVES = ("lines_opened", "total_cost", "on_time_share", "cvar_cost")
_SETTINGS_WITH_FIGURES = 3
_CHOICES_NAMED = 4


def actions(source: Source[SweepSummary]) -> list[Block]:
    """Return the lines that change with each setting. A sweep advises no one plan."""
    return [
        paragraph
        for title, changes in _plan_changes(source, str).items()
        for paragraph in (Paragraph(f"{title}:"), *(Paragraph(f"  {text}") for text in changes))
    ]


def details(source: Source[SweepSummary]) -> list[Block]:
    """Return a listing with a row for each value tried."""
    return [results.one_below_another(source)]


def page(source: Source[SweepSummary]) -> Page:
    """Return the page, which leads with the curves and has a map view for each value tried."""
    summary, found = source.summary, source.summary.results
    colours = results.strategy_colours(source)
    row_colours = [colours[result.strategy] for result in found]
    names = [_name(result, with_strategy=len(colours) > 1) for result in found]
    network_map, details = map_and_details(source, "Plan for", names, row_colours)

    measures = [*_CURVES, "unserved_m3"] if any(row["unserved_m3"] for row in found) else [*_CURVES]
    suspended = [getattr(row, "suspended_m3", 0.0) for row in found]
    measures += ["suspended_m3"] if max(suspended) - min(suspended) >= LEAST_M3 else []
    settings = dict.fromkeys(result["setting"] for result in found)
    curves = [_trade_off(source, name) for name in settings if name.startswith("timetable.")]
    curves += [_curve(source, setting, measure) for setting in settings for measure in measures]
    note = "Each value is planned afresh, then tested or replayed on the same days."
    table = results.results_table(source, "Results", note, summary.columns, row_colours)
    lead = Section("Curves", curves, [table, *_choice_tables(source)])
    return Page("Sensitivity", _overview(source, row_colours[0]), network_map, [details], lead=lead)


def _name(result: ResultRow, *, with_strategy: bool) -> str:
    name = f"{result['setting']} = {result['value']}"
    return f"{name}, {result.strategy}" if with_strategy else name


def _by_setting(source: Source[SweepSummary]) -> dict[str, list[ResultRow]]:
    """Return the results of each setting, and of each strategy if there are several, by title.

    Values that are numbers are put in order.
    """
    found = source.summary.results
    has_several = len({result.strategy for result in found}) > 1
    groups: dict[str, list[ResultRow]] = {}
    for result in found:
        title = f"{result['setting']} ({result.strategy})" if has_several else result["setting"]
        groups.setdefault(title, []).append(result)
    for group in groups.values():
        if _are_numbers([result["value"] for result in group]):
            group.sort(key=lambda result: float(result["value"]))
    return groups


def _baseline(group: Sequence[ResultRow]) -> ResultRow:
    return next((result for result in group if result.verdict == "baseline"), group[0])


def _choices(result: ResultRow, name: Callable[[str], str]) -> list[str]:
    """Return the names of a result's new lines and upgrades."""
    upgrades = [f"{upgrade.name} at {name(upgrade.dc)}" for upgrade in result.upgrades]
    return [*map(name, keys_of(result.opened)), *upgrades]


def _plan_changes(source: Source[SweepSummary], name: Callable[[str], str]) -> dict[str, list[str]]:
    """Return, under a title for each setting, how the plan at each value differs from the baseline.

    `name` turns the key of a line or a DC into the text to show.
    """
    changes = {}
    for title, group in _by_setting(source).items():
        base = _baseline(group)
        usual, texts = _choices(base, name), []
        for result in (result for result in group if result is not base):
            chosen = _choices(result, name)
            differing = {
                "adds": [choice for choice in chosen if choice not in usual],
                "drops": [choice for choice in usual if choice not in chosen],
            }
            parts = [f"{verb} {some_of(n, _CHOICES_NAMED)}" for verb, n in differing.items() if n]
            texts.append(f"At {result['value']}, the plan {'; it '.join(parts) or 'is the same'}.")
        if texts:
            changes[f"{title}, against the plan at {base['value']}"] = texts
    return changes


def _choice_tables(source: Source[SweepSummary]) -> Iterator[Table]:
    """Yield, for each setting that changes the plan, a table of what is chosen at each value."""
    for title, group in _by_setting(source).items():
        chosen = [dict.fromkeys(_choices(result, source.name_of), "open") for result in group]
        rows = pd.DataFrame({str(n): pd.Series(c, dtype=object) for n, c in enumerate(chosen)})
        if rows.isna().any(axis=None):
            order = rows.notna().all(axis=1).sort_values(kind="stable").index
            rows = rows.loc[order].fillna(MISSING).rename_axis("choice").reset_index()
            fields = [Field(str(n), f"At {result['value']}") for n, result in enumerate(group)]
            note = "The lines that change come first."
            yield Table(f"New lines by {title}", note, [Field("choice", "Line"), *fields], rows)


def _overview(source: Source[SweepSummary], colour: str) -> Overview:
    """Return the overview, which has figures and a list of changed lines for each setting."""

    def spread(group: Sequence[ResultRow]) -> float:
        costs = [result["ranking_cost"] for result in group]
        return max(costs) - min(costs)

    widest: dict[str, list[ResultRow]] = {}
    for group in sorted(_by_setting(source).values(), key=spread, reverse=True):
        widest.setdefault(group[0]["setting"], group)
    groups = list(widest.values())[:_SETTINGS_WITH_FIGURES]
    if len(groups) == 1:
        figures = _cheapest_and_dearest(source, groups[0])
    else:
        figures = [figure for group in groups for figure in _largest_change(source, group)]
    overview = overview_of(source, None, figures, colour)
    return replace(overview, lists=_plan_changes(source, source.name_of))


def _cheapest_and_dearest(source: Source[SweepSummary], group: Sequence[ResultRow]) -> list[Figure]:
    """Return the figures of the cheapest and the dearest value of a setting."""
    by_cost = sorted(group, key=lambda result: result["total_cost"])
    positions = sorted({source.summary.results.index(by_cost[end]) for end in (0, -1)})
    return [
        results.result_figure(
            source, position, measure, f"{label} at {source.summary.results[position]['value']}"
        )
        for position in positions
        for measure, label in _FIGURES.items()
    ]


def _largest_change(source: Source[SweepSummary], group: Sequence[ResultRow]) -> list[Figure]:
    """Return the cost and the service at the value that differs most from the baseline."""
    base = _baseline(group)
    others = [result for result in group if result is not base] or [base]
    farthest = max(others, key=lambda result: abs(result["ranking_cost"] - base["ranking_cost"]))
    position, at = source.summary.results.index(farthest), _name(farthest, with_strategy=False)
    cost = results.result_figure(source, position, "total_cost", f"Total cost at {at}")
    if (change := farthest.differences.get("total_cost")) is not None:
        key = f"results.{position}.differences.total_cost.value"
        cost = Figure(key, f"Extra cost at {at}, against {base['value']}", change.value, cost.unit)
    on_time = f"On time at {farthest['value']}"
    return [cost, results.result_figure(source, position, "on_time_share", on_time)]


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
    y = charts.measure_axis(source, measure)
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
    x = charts.measure_axis(source, "on_time_share")
    y = replace(charts.measure_axis(source, "total_cost"), from_zero=False)
    return Chart("What punctuality costs", note, x, y, series, wide=True)


def _are_numbers(texts: Sequence[str]) -> bool:
    with suppress(ValueError):
        return all(abs(float(text)) < float("inf") for text in texts)
    return False
