"""This module presents a run of `stress`, in which closures are ranked by their harm."""

from collections.abc import Iterator

from twin.reporting.content import Axis, Chart, Overview, Page, Section, Series
from twin.reporting.parts import charts, results
from twin.reporting.printed import Block
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import colour_of, cut_note
from twin.studies.stress import StressSummary

_MOST_BARS = 15


SUMMARY_TYPE = StressSummary


def answer(source: Source[StressSummary]) -> Iterator[Block]:
    """Return the study's sentences and a listing with a row for each closure."""
    return results.study_answer(source, results.one_below_another(source, "the report"))


def page(source: Source[StressSummary]) -> Page:
    """Return the page, which leads with the ranking and has a map view for each closure."""
    summary, colour = source.summary, colour_of(source.summary.strategy)
    names = [f"{source.name_of(result['closure'])} closed" for result in summary.results]
    network_map, details = results.map_and_details(source, "Closure", names, [colour] * len(names))
    keys = ["name" if key == "closure" else key for key in summary.columns]
    note = "The most harmful is first. Each closure's plan is kept in the run's plans folder."
    table = results.results_table(source, "Closures", note, keys, [""] * len(names))
    findings = summary.answer[results.SENTENCES_FIRST :]
    ranking = Section("Ranking", [_harm_chart(source, colour)], [table], findings)
    return Page("Stress test", _overview(source, colour), network_map, [details], lead=ranking)


def _overview(source: Source[StressSummary], colour: str) -> Overview:
    worst, *others = source.summary.results
    name = source.name_of(worst["closure"])
    if worst.verdict != "dearer":
        headline = "No closure tried is proven to harm the freight that remains."
        if any(other.verdict == "dearer" for other in others) or worst.verdict == "no interval":
            headline = f"Losing {name} looks worst, though its harm is not proven."
    elif others:
        headline = f"Of {len(others) + 1:,} closures, losing {name} would hurt most."
    else:
        headline = f"Losing {name} would harm the freight that remains."
    figures = {
        "extra_cost_without": "Extra cost with no new lines",
        "on_time_share_without": "On time with none",
        "lines_opened": "New lines",
        "extra_cost": "Extra cost with them",
        "stranded_m3": "Still stranded",
        "suspended_m3": "Suspended",
    }
    return Overview(
        headline,
        source.summary.answer[: results.SENTENCES_FIRST],
        [results.result_figure(source, 0, measure, label) for measure, label in figures.items()],
        colour,
        f"Lines to open if {name} closes",
        keys_of(worst.opens_anyway),
    )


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
