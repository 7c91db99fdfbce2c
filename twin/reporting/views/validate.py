"""What is shown of `validate`."""

from collections.abc import Iterator, Mapping

from twin.reporting.content import Axis, Block, Chart, Page, Series
from twin.reporting.map.traffic import Atlas, most_views
from twin.reporting.parts import charts, results
from twin.reporting.parts.results import ranking_opening, ranking_section, strategy_colours
from twin.reporting.source import Source
from twin.studies.validate import ValidationSummary

SUMMARY_TYPE = ValidationSummary


def brief(source: Source[ValidationSummary]) -> Iterator[Block]:
    return results.study_brief(source, results.side_by_side(source))


def page(source: Source[ValidationSummary]) -> Page:
    found, colours = source.summary.results, strategy_colours(source)
    mapped, closed = found[: most_views(source)], source.closed_when_planned()
    names = [result.strategy for result in mapped]
    views = results.tested_views(
        source, mapped, names, [colours[name] for name in names], [closed] * len(mapped)
    )
    drawn = [
        _distributions(source, colours),
        *_difference_chart(source, colours),
        _on_time_chart(source, colours),
    ]
    figures = ("total_cost", "cvar_cost", "on_time_share", "unserved_m3")
    return Page(
        "Plans on unseen days",
        ranking_opening(source, closed, figures, colours),
        Atlas(views, choice="Strategy", note=results.views_note(len(views), found)),
        [
            ranking_section(source, colours, drawn),
            results.tested_details(source, found[0], views[0]),
        ],
        strategies=colours,
    )


def _distributions(source: Source[ValidationSummary], colours: Mapping[str, str]) -> Chart:
    outcomes = source.run.table("outcomes", columns=["strategy", "day", "transport_cost"])
    outcomes = outcomes.set_index("day")
    costs = {name: outcomes.transport_cost[outcomes.strategy == name] for name in colours}
    cvars = {result.strategy: result["cvar_cost"] for result in source.summary.results}
    days = f"the {source.summary.test_days:,} test days"
    return charts.cost_distribution(source, costs, cvars, colours, days)


def _difference_chart(source: Source[ValidationSummary], colours: Mapping[str, str]) -> list[Chart]:
    if len(colours) == 1:
        return []
    money = charts.value_axis("Difference", source.unit_of("ranking_cost"))
    title = f"Ranking cost against {source.summary.baseline}"
    note = "Paired by day, with 95% intervals. Late and unserved freight is charged for."
    return [
        Chart(title, note, money, Axis("", "label"), [results.difference_dots(source, colours)])
    ]


def _on_time_chart(source: Source[ValidationSummary], colours: Mapping[str, str]) -> Chart:
    found = source.summary.results
    shares, ends = (
        [r["on_time_share"] for r in found],
        results.with_intervals(found, "on_time_share"),
    )
    dots = Series("On time", shares, [*colours], [*colours.values()], "dot", False, *ends)
    note = "With travel times drawn at random, and 95% intervals."
    return Chart("On-time share", note, Axis("On time, %", "share"), Axis("", "label"), [dots])
