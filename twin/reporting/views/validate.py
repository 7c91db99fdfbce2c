"""This module presents a run of `validate`, in which plans are tested on unseen days."""

from collections.abc import Mapping

from twin.reporting.content import Axis, Chart, Page, Series
from twin.reporting.parts import charts, results
from twin.reporting.parts.results import ranking_overview, ranking_section, strategy_colours
from twin.reporting.parts.study_map import map_and_details
from twin.reporting.printed import Block
from twin.reporting.source import Source
from twin.runs.summary import Interval
from twin.studies.validate import ValidationSummary

SUMMARY_TYPE = ValidationSummary


def actions(source: Source[ValidationSummary]) -> list[Block]:
    """Return the lines and upgrades of the best result."""
    return results.chosen_lines(source)


def details(source: Source[ValidationSummary]) -> list[Block]:
    """Return a listing with a column for each plan."""
    return [results.side_by_side(source)]


def page(source: Source[ValidationSummary]) -> Page:
    """Return the page, which ranks the plans and has a map view for each."""
    colours = strategy_colours(source)
    names = list(colours)
    network_map, details = map_and_details(source, "Strategy", names, [*colours.values()])
    comparisons = [
        _distributions(source, colours),
        *_difference_chart(source, colours),
        _on_time_chart(source, colours),
    ]
    more = ("cvar_cost", "ranking_cost", "mean_delay_hours", "loading_rate")
    overview = ranking_overview(source, source.closed_when_planned(), "unserved_m3", more)
    sections = [ranking_section(source, comparisons), details]
    return Page("Plans on unseen days", overview, network_map, sections, strategies=colours)


def _distributions(source: Source[ValidationSummary], colours: Mapping[str, str]) -> Chart:
    outcomes = source.run.table("outcomes", columns=["strategy", "day", "transport_cost"])
    outcomes = outcomes.set_index("day")
    costs = {name: outcomes.transport_cost[outcomes.strategy == name] for name in colours}
    cvars = {result.strategy: result["cvar_cost"] for result in source.summary.results}
    days = f"the {source.summary.test_days:,} test days"
    return charts.cost_distribution(source, costs, cvars, colours, days)


def _difference_chart(source: Source[ValidationSummary], colours: Mapping[str, str]) -> list[Chart]:
    """Return the chart of each plan's ranking cost less the baseline's, with paired intervals."""
    if len(colours) == 1:
        return []
    zero = Interval(value=0.0)
    found = [result.differences.get("ranking_cost", zero) for result in source.summary.results]
    values, low, high = ([getattr(row, key) for row in found] for key in ("value", "low", "high"))
    dots = Series("Difference", values, [*colours], [*colours.values()], "dot", low=low, high=high)
    money = charts.difference_axis(
        source, "ranking_cost", source.summary.results[0]["total_cost"], "Difference"
    )
    title = f"Ranking cost against {source.summary.baseline}"
    note = "Paired by day, with 95% intervals. Late and unserved freight is charged for."
    return [Chart(title, note, money, Axis("", "label"), [dots])]


def _on_time_chart(source: Source[ValidationSummary], colours: Mapping[str, str]) -> Chart:
    shares, low, high = results.estimates_of(source.summary.results, "on_time_share")
    dots = Series("On time", shares, [*colours], [*colours.values()], "dot", low=low, high=high)
    note = "With travel times drawn at random, and 95% intervals."
    return Chart("On-time share", note, Axis("On time, %", "share"), Axis("", "label"), [dots])
