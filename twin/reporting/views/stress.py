"""What is shown of `stress`: closures, ranked by their harm."""

from collections.abc import Iterator

from twin.reporting.content import Axis, Block, Chart, Opening, Page, Section, Series
from twin.reporting.map.traffic import Atlas, most_views
from twin.reporting.parts import charts, results
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import colour_of
from twin.studies.stress import StressSummary

_MOST_BARS = 15


SUMMARY_TYPE = StressSummary


def brief(source: Source[StressSummary]) -> Iterator[Block]:
    return results.study_brief(source, results.one_below_another(source, "the report"))


def page(source: Source[StressSummary]) -> Page:
    summary, found = source.summary, source.summary.results
    colour, mapped = colour_of(summary.strategy), found[: most_views(source)]
    names = [f"{source.named(result['closure'])} closed" for result in mapped]
    closed = [[result["closure"]] for result in mapped]
    views = results.tested_views(source, mapped, names, [colour] * len(mapped), closed)
    keys = ["name" if key == "closure" else key for key in summary.columns]
    note = "The most harmful is first. Each closure's plan is kept in the run's plans folder."
    grid = results.results_grid(source, keys, [""] * len(found), note, "Closures")
    rest = summary.answer[results.SENTENCES_FIRST :]
    return Page(
        "Stress test",
        _opening(source, colour),
        Atlas(views, choice="Closure", note=results.views_note(len(views), found)),
        [results.tested_details(source, found[0], views[0])],
        Section("Ranking", [_ranking(source, colour)], [grid], rest),
    )


def _opening(source: Source[StressSummary], colour: str) -> Opening:
    worst, *others = source.summary.results
    name = source.named(worst["closure"])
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
    return Opening(
        headline,
        source.summary.answer[: results.SENTENCES_FIRST],
        [results.result_figure(source, 0, measure, label) for measure, label in figures.items()],
        colour,
        f"Lines to open if {name} closes",
        keys_of(worst.opens_anyway),
    )


def _ranking(source: Source[StressSummary], colour: str) -> Chart:
    found = source.summary.results
    worst = found[:_MOST_BARS]
    names = [source.named(result["closure"]) for result in worst]

    def bars(name: str, measure: str, own_colour: str) -> Series:
        harm, ends = [result[measure] for result in worst], results.with_intervals(worst, measure)
        return Series(name, harm, names, own_colour, "rank", False, *ends)

    series = [
        bars("Rerouting alone", "harm_without", colour_of("reroute")),
        bars(f"With new lines ({source.summary.strategy})", "harm", colour),
    ]
    note = "Extra cost, with late and stranded freight charged for, and 95% intervals."
    if len(found) > len(worst):
        note += f" These are the worst {len(worst)} of {len(found):,}."
    harm = charts.value_axis("Harm", source.unit_of("harm"))
    return Chart("Harm of each closure", note, harm, Axis("", "label"), series, wide=True)
