"""What is shown of `sweep`: a curve for each measure of each setting."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from scenarios.base.phrases import new_lines
from twin.reporting.content import Axis, Block, Chart, Opening, Page, Section, Series
from twin.reporting.map.traffic import Atlas, most_views
from twin.reporting.parts import charts, results
from twin.reporting.source import Source
from twin.reporting.vocabulary import colours_of, label_of
from twin.runs.summary import ResultRow
from twin.studies.sweep import SweepSummary

_FIGURES = {"lines_opened": "New lines", "total_cost": "Total cost", "on_time_share": "On time"}
_CURVES = ("lines_opened", "total_cost", "cvar_cost", "on_time_share")


SUMMARY_TYPE = SweepSummary


def brief(source: Source[SweepSummary]) -> Iterator[Block]:
    return results.study_brief(source, results.one_below_another(source))


def page(source: Source[SweepSummary]) -> Page:
    summary, found = source.summary, source.summary.results
    colours = colours_of(result.strategy for result in found)
    own = [colours[result.strategy] for result in found]
    mapped = found[: most_views(source)]
    names = [_name(result, with_strategy=len(colours) > 1) for result in mapped]
    closed = [source.closed_when_planned()] * len(mapped)
    views = results.tested_views(source, mapped, names, own[: len(mapped)], closed)

    measures = [*_CURVES, *["unserved_m3"] * any(result["unserved_m3"] for result in found)]
    settings = dict.fromkeys(result["setting"] for result in found)
    curves = [_curve(source, setting, m, colours) for setting in settings for m in measures]
    curves[:0] = [_trade_off(source, s, colours) for s in settings if s.startswith("timetable.")]
    note = "Each value is planned afresh, then tested or replayed on the same days."
    grid = results.results_grid(source, summary.columns, own, note)
    rest = summary.answer[results.SENTENCES_FIRST :]
    return Page(
        "Sensitivity",
        _opening(source, own[0]),
        Atlas(views, choice="Plan for", note=results.views_note(len(views), found)),
        [results.tested_details(source, found[0], views[0])],
        Section("Curves", curves, [grid], rest),
    )


def _name(result: ResultRow, *, with_strategy: bool) -> str:
    return f"{result['setting']} = {result['value']}" + f", {result.strategy}" * with_strategy


def _opening(source: Source[SweepSummary], colour: str) -> Opening:
    """The figures are those at the two ends of the first curve, which the headline speaks of."""
    found, sentences = source.summary.results, source.summary.answer
    curve = [(result["setting"], result.strategy) for result in found]
    last = curve.count(curve[0]) - 1
    headline, ends = _headline(found[: last + 1]), dict.fromkeys((0, last))
    figures = [
        results.result_figure(source, end, measure, f"{label} at {found[end]['value']}")
        for measure, label in _FIGURES.items()
        for end in ends
    ]
    return Opening(headline, sentences[: results.SENTENCES_FIRST], figures, colour)


def _headline(curve: Sequence[ResultRow]) -> str:
    first, last = curve[0], curve[-1]
    setting, lines = first["setting"], new_lines(first.lines_opened)
    if first is last:
        return f"With {setting} at {first['value']}, the plan opens {lines}."
    course = f"As {setting} goes from {first['value']} to {last['value']}, the plan"
    if all(result.opened == first.opened for result in curve):
        return f"{course} stays the same, with {lines}."
    if first.lines_opened == last.lines_opened:
        return f"{course} changes, though it opens {lines} at both ends."
    return f"{course} goes from {lines} to {last.lines_opened or 'none'}."


def _curve(
    source: Source[SweepSummary], setting: str, measure: str, colours: Mapping[str, str]
) -> Chart:
    found = [result for result in source.summary.results if result["setting"] == setting]
    numeric = _are_numbers([result["value"] for result in found])
    if numeric:
        found.sort(key=lambda result: float(result["value"]))
    series = []
    for name, colour in colours.items():
        own = [result for result in found if result.strategy == name]
        values = [float(result["value"]) if numeric else result["value"] for result in own]
        heights, ends = [result[measure] for result in own], results.with_intervals(own, measure)
        series.append(Series(name, values, heights, colour, "points", False, *ends))
    label, unit = label_of(measure), source.unit_of(measure)
    x = Axis(setting, "number" if numeric else "label")
    y = charts.value_axis(label, unit, from_zero=measure in ("lines_opened", "unserved_m3"))
    note = "Bars are 95% intervals." * any(measure in result.intervals for result in found)
    return Chart(label, note, x, y, series)


def _trade_off(source: Source[SweepSummary], setting: str, colours: Mapping[str, str]) -> Chart:
    found = [result for result in source.summary.results if result["setting"] == setting]
    found.sort(key=lambda result: result["on_time_share"] or 0)
    series = []
    for name, colour in colours.items():
        own = [result for result in found if result.strategy == name]
        shares, costs = ([result[m] for result in own] for m in ("on_time_share", "total_cost"))
        values = [result["value"] for result in own]
        series.append(Series(name, shares, costs, colour, "points", texts=values))
    return Chart(
        "What punctuality costs",
        f"Each point is a value of {setting}, as its timetables were driven.",
        charts.value_axis(label_of("on_time_share"), source.unit_of("on_time_share")),
        charts.value_axis(label_of("total_cost"), source.unit_of("total_cost")),
        series,
        wide=True,
    )


def _are_numbers(texts: Sequence[str]) -> bool:
    with suppress(ValueError):
        return all(abs(float(text)) < float("inf") for text in texts)
    return False
