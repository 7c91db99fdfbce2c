"""This module presents a run of `plan`: which lines to open, and why."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from scenarios.base.phrases import counted
from twin.measures import SHARE
from twin.reporting.content import Axis, Chart, Field, Figure, Page, Series, Table
from twin.reporting.parts import charts
from twin.reporting.parts.figures import heading_of
from twin.reporting.parts.overview import what_to_open
from twin.reporting.parts.planned_days import (
    planned_details,
    planned_overview,
    planned_page,
    situation,
)
from twin.reporting.printed import Block, Listing, Paragraph
from twin.reporting.source import Source, named_with
from twin.reporting.vocabulary import INK, colour_of, date_text, label_of, number_text
from twin.runs.plan import how_many_open_anyway
from twin.runs.summary import OpenedLine, PlanSummary, Trial

SUMMARY_TYPE = PlanSummary
_DEMANDS_NAMED = 2
_ONLY_FOR_CLOSURE: dict[bool | None, str] = {False: "yes", True: "no: opens anyway"}
_IF_SHUT = "If left shut: how much cost plus penalties would rise without that one line."
_BREAK_EVEN = (
    "Break-even: how long the closure must last to repay the line; empty if it never does."
)


def page(source: Source[PlanSummary]) -> Page:
    """Return the page of planned days, with the lines to open and the course of the search."""
    summary, colour = source.summary, colour_of(source.summary.strategy)
    basis = (
        f"The {summary.strategy} strategy made this plan for the network of "
        f"{date_text(summary.date)}, from {counted(summary.days, 'day')}. To test it on other "
        "days, and see what it saves against rerouting alone, run twin validate."
    )
    remarks = [basis, *_opens_anyway_sentence(summary)]
    overview = planned_overview(source, remarks, "Lines to open")
    anyway = [line.path for line in summary.opened if line.opens_anyway]
    overview = replace(overview, opens_anyway=anyway)
    if summary.trial is not None and summary.trial.decides:
        of_a_day = [*overview.figures, *overview.detail_figures]
        overview = replace(
            overview, figures=_trial_figures(source, summary.trial), detail_figures=of_a_day
        )
    extra_charts = [*_cost_chart(source, colour), *_search_chart(source, colour)]
    return planned_page(source, "Plan", overview, extra_charts, _opened_table(source))


def actions(source: Source[PlanSummary]) -> list[Block]:
    """Return the lines to open and the upgrades to buy."""
    return what_to_open(source.summary.opened, source.summary.upgrades)


def details(source: Source[PlanSummary]) -> Iterator[Block]:
    """Yield how the plan was made, what each line is worth, and the plan's figures."""
    summary, count = source.summary, len(source.summary.opened)
    trained_on = "the mean day" if summary.strategy == "mean" else counted(summary.days, "day")
    yield Paragraph(f"{situation(source)}.")
    yield Paragraph(f"Strategy {summary.strategy}, on {trained_on}, in {summary.seconds:,.1f} s.")
    yield from map(Paragraph, _opens_anyway_sentence(summary, " (*)"))
    yield Paragraph()
    if count:
        headers = ("Line", "km", "m³ a day", heading_of(source, "closing_cost"), "Mainly carries")
        rows = [_printed_row(line) for line in summary.opened]
        yield Listing(headers, rows, text_columns=(0, 4), rest_in="the report")
    yield from planned_details(source)
    if count:
        yield Paragraph(_IF_SHUT, "dim")


def _trial_figures(source: Source[PlanSummary], trial: Trial) -> list[Figure]:
    """Return the cost and the service of the advice over the whole disruption."""
    key = "trial.waiting" if trial.waiting_is_better else "trial.chosen"
    advised, days = trial.advised, counted(trial.days, "day")
    return [
        Figure(f"{key}.total_cost", f"Cost of {days}", advised.total_cost, source.currency),
        Figure(f"{key}.on_time_share", "On time", advised.on_time_share, SHARE),
        Figure(f"{key}.undelivered_m3", "Undelivered", advised.undelivered_m3, "m³"),
    ]


def _printed_row(line: OpenedLine) -> list[str]:
    figures = map(number_text, (line.km, line.volume_m3, line.closing_cost))
    return [f"{line.path} *" if line.opens_anyway else line.path, *figures, _main_demands(line)]


def _opens_anyway_sentence(summary: PlanSummary, mark: str = "") -> list[str]:
    """Return a sentence on how many lines would open with nothing closed, if that is known."""
    marks = [line.opens_anyway for line in summary.opened]
    if not marks or None in marks:
        return []
    return [how_many_open_anyway(sum(map(bool, marks)), len(marks), mark=mark)]


def _main_demands(line: OpenedLine, name: Callable[[str], str] = str) -> str:
    """Name the main demands that a new line carries."""
    return ", ".join(named_with(name(d.path), d.product) for d in line.demands[:_DEMANDS_NAMED])


def _cost_chart(source: Source[PlanSummary], colour: str) -> list[Chart]:
    summary, name = source.summary, str(source.summary.strategy)
    if summary.days == 1:
        return []
    costs = {name: source.run.table("days").set_index("day").planned_cost}
    cvars = {name: summary.cvar_cost}
    trained_on = f"the {summary.days:,} training days"
    return [charts.cost_distribution(source, costs, cvars, {name: colour}, trained_on)]


def _search_chart(source: Source, colour: str) -> list[Chart]:
    """Return the chart of the best plan and the bound over time, if the search was logged."""
    if "trace" not in source.run.tables:
        return []
    trace = source.run.table("trace")
    proven = trace.bound.where(trace.bound > 0).clip(upper=source.summary.bound_all_routes)
    series = [
        Series("Best plan", trace.seconds, trace.objective, colour, "points"),
        Series("Lower bound", trace.seconds, proven, INK, "points", dashed=True),
    ]
    note = (
        "Fixed cost plus CVaR of cost and penalties. The best possible plan lies between the two."
    )
    time = Axis("Time since the start, s")
    objective = charts.value_axis("Objective", f"{source.currency} a day")
    return [Chart("Plan and bound over time", note, time, objective, series)]


def _opened_table(source: Source[PlanSummary]) -> list[Table]:
    lines = source.summary.opened
    if not lines:
        return []
    rows = pd.DataFrame(map(dict, lines)).assign(
        line=[source.name_of(line.path) for line in lines],
        carries=[_main_demands(line, source.name_of) for line in lines],
        for_closure=[_ONLY_FOR_CLOSURE.get(line.opens_anyway) for line in lines],
    )
    fields = [
        Field("line", "Line"),
        Field("km", "Length", "km"),
        Field("volume_m3", "Volume", "m³ a day"),
        *(Field(key, label_of(key), source.unit_of(key)) for key in ("fixed_cost", "closing_cost")),
        Field("break_even_days", label_of("break_even_days"), "days"),
        Field("for_closure", "Only for the closure"),
        Field("carries", "Mainly carries"),
    ]
    return [Table("Lines to open", f"{_IF_SHUT} {_BREAK_EVEN}", fields, rows)]
