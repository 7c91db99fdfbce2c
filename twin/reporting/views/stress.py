"""This module presents a run of `stress`: the harm of each closure, and the freight it stops."""

from collections.abc import Sequence
from dataclasses import replace

from twin.measures import LEAST_M3, SHARE
from twin.reporting.content import Axis, Chart, Field, Overview, Page, Section, Series, Table
from twin.reporting.parts import charts, results
from twin.reporting.parts.overview import overview_of
from twin.reporting.parts.study_map import map_and_details
from twin.reporting.printed import Block
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import INK, colour_of
from twin.runs.summary import ResultRow
from twin.studies.stress import StressSummary

SUMMARY_TYPE = StressSummary

_MOST_BARS = 10  # The charts have this many closures by harm, and as many by freight stopped.
_STRANDED_COLOUR = "#c2410c"
_NEGATIVE_HARM = (
    "A negative harm means that the remaining freight does better than on today's open network. "
    "That is usually because the new lines would pay with nothing closed too, and is no reason to "
    "close anything. A small one can come from the solver's gap."
)


def actions(source: Source[StressSummary]) -> list[Block]:
    """Return the lines to open if the worst closure comes."""
    return results.chosen_lines(source)


def details(source: Source[StressSummary]) -> list[Block]:
    """Return a listing with a row for each closure."""
    return [results.one_below_another(source, "the report")]


def page(source: Source[StressSummary]) -> Page:
    """Return the page, which leads with the ranking and has a map view for each closure."""
    found, colour = source.summary.results, colour_of(source.summary.strategy)
    names = [f"{source.name_of(result['closure'])} closed" for result in found]
    network_map, details = map_and_details(source, "Closure", names, [colour] * len(names))
    by_stopped = sorted(range(len(found)), key=lambda position: -_stopped_m3(found[position]))
    stop_most = [n for n in by_stopped[:_MOST_BARS] if _stopped_m3(found[n]) >= LEAST_M3]
    drawn = [result for n, result in enumerate(found) if n < _MOST_BARS or n in stop_most]
    note = "Harm counts only the freight that remains, so read it with the freight that is stopped."
    if len(drawn) < len(found):
        note += f" The charts have the {len(drawn)} of {len(found):,} that are worst in either."
    bars = [_harm_chart(source, drawn, colour), _stopped_chart(source, drawn)]
    ranking = Section("Ranking", bars, [_closure_table(source)], note=note)
    return Page("Stress test", _overview(source, colour), network_map, [details], lead=ranking)


def _stopped_m3(result: ResultRow) -> float:
    """Return the freight that a closure suspends or strands in a day, with no new lines."""
    return result["suspended_m3"] + max(result["stranded_m3_without"], 0.0)


def _overview(source: Source[StressSummary], colour: str) -> Overview:
    """Return the overview, in which each cost of the worst closure is followed by its service."""
    found = source.summary.results
    worst, labels = found[0], {"extra_cost_without": "Extra cost, rerouting alone"}
    labels["on_time_share_without"] = "On time, rerouting alone"
    if worst["stranded_m3_without"] >= LEAST_M3:
        labels["stranded_m3_without"] = "Stranded, rerouting alone"
    if worst.opened or worst.upgrades:
        labels["extra_cost"] = "Extra cost, with the response"
        labels["on_time_share"] = "On time, with the response"
    figures = [results.result_figure(source, 0, name, label) for name, label in labels.items()]
    position, largest = max(enumerate(found), key=lambda pair: pair[1]["suspended_m3"])
    if largest["suspended_m3"] >= LEAST_M3:
        label = f"Suspended if {source.name_of(largest['closure'])} closes"
        figures.append(results.result_figure(source, position, "suspended_m3", label))
    title = f"Lines to open if {source.name_of(worst['closure'])} closes"
    overview = overview_of(source, None, figures, colour, title)
    return replace(overview, opens_anyway=keys_of(worst.opens_anyway))


def _closure_table(source: Source[StressSummary]) -> Table:
    """Return the table of closures, which begins with the freight that each of them stops."""
    summary = source.summary
    keys = ["name", "suspended_m3"]
    keys += [key for key in summary.columns if key not in ("closure", *keys)]
    note = (
        "The most harmful is first. Freight stopped is what is suspended or stranded with no new "
        "lines, as a share of all freight. On time leaves out what is suspended. Each closure's "
        "plan is kept in the run's plans folder."
    )
    table = results.results_table(source, "Closures", note, keys, [""] * len(summary.results))
    of_first = source.only(closure=[summary.results[0]["closure"]], strategy=[summary.strategy])
    demand_m3 = of_first.daily_means("days", [], ["demand_m3"]).demand_m3.sum()
    stopped = [_stopped_m3(result) / (demand_m3 or 1.0) for result in summary.results]
    name, *others = table.fields
    fields = [name, Field("stopped", "Freight stopped", SHARE), *others]
    return replace(table, fields=fields, rows=table.rows.assign(stopped=stopped))


def _bars(
    source: Source[StressSummary], drawn: Sequence[ResultRow], measure: str, name: str, colour: str
) -> Series:
    values, low, high = results.estimates_of(drawn, measure)
    closures = [source.name_of(result["closure"]) for result in drawn]
    return Series(name, values, closures, colour, "rank", low=low, high=high)


def _harm_chart(source: Source[StressSummary], drawn: Sequence[ResultRow], colour: str) -> Chart:
    series = [
        _bars(source, drawn, "harm_without", "Rerouting alone", colour_of("reroute")),
        _bars(source, drawn, "harm", f"With new lines ({source.summary.strategy})", colour),
    ]
    note = "Extra cost, with late and stranded freight charged for, and 95% intervals."
    if any(min(result["harm"], result["harm_without"]) < 0 for result in source.summary.results):
        note += f" {_NEGATIVE_HARM}"
    harm = charts.difference_axis(source, "harm", max(row["open_cost"] for row in drawn), "Harm")
    return Chart("Harm of each closure", note, harm, Axis("", "label"), series)


def _stopped_chart(source: Source[StressSummary], drawn: Sequence[ResultRow]) -> Chart:
    series = [
        _bars(source, drawn, "suspended_m3", "Suspended", INK),
        _bars(source, drawn, "stranded_m3_without", "Stranded, rerouting alone", _STRANDED_COLOUR),
    ]
    note = "Suspended freight is from or to the closed DC. Stranded freight has no way round it."
    volume = charts.measure_axis(source, "suspended_m3", "Stopped")
    return Chart("Freight that each closure stops", note, volume, Axis("", "label"), series)
