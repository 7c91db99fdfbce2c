"""This module presents a run of `stress`, in which closures are ranked by their harm."""

from dataclasses import replace

from twin.reporting.content import Axis, Chart, Overview, Page, Section, Series
from twin.reporting.parts import charts, results
from twin.reporting.parts.overview import overview_of
from twin.reporting.printed import Block
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import colour_of, cut_note
from twin.studies.stress import StressSummary

_MOST_BARS = 15


SUMMARY_TYPE = StressSummary


def actions(source: Source[StressSummary]) -> list[Block]:
    """Return the lines to open if the worst closure comes."""
    return results.chosen_lines(source)


def details(source: Source[StressSummary]) -> list[Block]:
    """Return a listing with a row for each closure."""
    return [results.one_below_another(source, "the report")]


def page(source: Source[StressSummary]) -> Page:
    """Return the page, which leads with the ranking and has a map view for each closure."""
    summary, colour = source.summary, colour_of(source.summary.strategy)
    names = [f"{source.name_of(result['closure'])} closed" for result in summary.results]
    network_map, details = results.map_and_details(source, "Closure", names, [colour] * len(names))
    keys = ["name" if key == "closure" else key for key in summary.columns]
    note = "The most harmful is first. Each closure's plan is kept in the run's plans folder."
    table = results.results_table(source, "Closures", note, keys, [""] * len(names))
    ranking = Section("Ranking", [_harm_chart(source, colour)], [table])
    return Page("Stress test", _overview(source, colour), network_map, [details], lead=ranking)


def _overview(source: Source[StressSummary], colour: str) -> Overview:
    worst = source.summary.results[0]
    labels = {
        "extra_cost_without": "Extra cost, rerouting alone",
        "on_time_share_without": "On time, rerouting alone",
        "lines_opened": "New lines",
        "on_time_share": "On time with them",
        "suspended_m3": "Suspended",
    }
    figures = [results.result_figure(source, 0, name, label) for name, label in labels.items()]
    title = f"Lines to open if {source.name_of(worst['closure'])} closes"
    overview = overview_of(source, None, figures, colour, title)
    return replace(overview, opens_anyway=keys_of(worst.opens_anyway))


def _harm_chart(source: Source[StressSummary], colour: str) -> Chart:
    found = source.summary.results
    worst = found[:_MOST_BARS]
    names = [source.name_of(result["closure"]) for result in worst]

    def bars(name: str, measure: str, bar_colour: str) -> Series:
        harm, low, high = results.estimates_of(worst, measure)
        return Series(name, harm, names, bar_colour, "rank", low=low, high=high)

    series = [
        bars("Rerouting alone", "harm_without", colour_of("reroute")),
        bars(f"With new lines ({source.summary.strategy})", "harm", colour),
    ]
    note = "Extra cost, with late and stranded freight charged for, and 95% intervals."
    note += cut_note("worst", len(worst), len(found))
    harm = charts.measure_axis(source, "harm", "Harm")
    return Chart("Harm of each closure", note, harm, Axis("", "label"), series, wide=True)
