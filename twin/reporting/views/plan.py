"""What is shown of `plan`: the lines to open, and why."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from scenarios.base.phrases import counted, new_lines
from twin.reporting.content import Axis, Block, Chart, Field, Grid, Listing, Page, Said, Series
from twin.reporting.parts import charts
from twin.reporting.parts.figures import heading_of
from twin.reporting.parts.planned_days import (
    planned_brief,
    planned_opening,
    planned_page,
    situation,
)
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import INK, colour_of, label_of, shown, written
from twin.runs.plan import how_many_open_anyway
from twin.runs.summary import OpenedLine, PlanSummary

SUMMARY_TYPE = PlanSummary
_DEMANDS_NAMED = 2
_ANSWERS: dict[bool | None, str] = {False: "yes", True: "no: opens anyway"}
_IF_SHUT = "If left shut: how much cost plus penalties would rise without that one line."


def page(source: Source[PlanSummary]) -> Page:
    summary, colour = source.summary, colour_of(source.summary.strategy)
    opening = planned_opening(
        source,
        f"{source.with_closed(summary.closed)}, open {new_lines(len(summary.opened))}.",
        f"The {summary.strategy} strategy made this plan for the network of "
        f"{written(summary.date)}, from {counted(summary.days, 'day')}. To test it on other days, "
        "and see what it saves against rerouting alone, run twin validate.",
        "Lines to open",
    )
    opening = replace(
        opening,
        sentences=[*opening.sentences, *_anyway(summary)],
        opens_anyway=[line.path for line in summary.opened if line.opens_anyway],
    )
    drawn = [*_cost_chart(source, colour), *_search_chart(source, colour)]
    return planned_page(source, "Plan", opening, drawn, _opened_grid(source))


def brief(source: Source[PlanSummary]) -> Iterator[Block]:
    summary, count = source.summary, len(source.summary.opened)
    answer = f"open {counted(count, 'new line')}" if count else "open no new line"
    if summary.stopped_by in ("time limit", "interrupt"):
        answer = f"the best plan so far is to {answer}"
    trained_on = "the mean day" if summary.strategy == "mean" else counted(summary.days, "day")
    yield Said(f"{situation(source)}: {answer}.", "bold")
    yield Said(f"Strategy {summary.strategy}, on {trained_on}, in {summary.seconds:,.1f} s.")
    yield from map(Said, _anyway(summary, " (*)"))
    yield Said()
    if count:
        headers = ("Line", "km", "m³ a day", heading_of(source, "closing_cost"), "Mainly carries")
        rows = [
            [
                _marked(line),
                *map(shown, (line.km, line.volume_m3, line.closing_cost)),
                _carries(line),
            ]
            for line in summary.opened
        ]
        yield Listing(headers, rows, words=(0, 4), rest="the report")
    yield from planned_brief(source)
    if count:
        yield Said(_IF_SHUT, "dim")


def _marked(line: OpenedLine) -> str:
    return line.path + " *" * bool(line.opens_anyway)


def _anyway(summary: PlanSummary, mark: str = "") -> list[str]:
    marks = [line.opens_anyway for line in summary.opened]
    if not marks or None in marks:
        return []
    return [how_many_open_anyway(sum(map(bool, marks)), len(marks), mark=mark)]


def _carries(line: OpenedLine, name: Callable[[str], str] = str) -> str:
    return ", ".join(map(name, keys_of(line.demands[:_DEMANDS_NAMED])))


def _cost_chart(source: Source[PlanSummary], colour: str) -> list[Chart]:
    summary, name = source.summary, str(source.summary.strategy)
    if summary.days == 1:
        return []
    costs = {name: source.run.table("days").set_index("day").planned_cost}
    cvars = {name: summary.cvar_cost}
    trained_on = f"the {summary.days:,} training days"
    return [charts.cost_distribution(source, costs, cvars, {name: colour}, trained_on)]


def _search_chart(source: Source, colour: str) -> list[Chart]:
    if "trace" not in source.run.tables:
        return []
    trace = source.run.table("trace")
    proven = trace.bound.where(trace.bound > 0)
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


def _opened_grid(source: Source[PlanSummary]) -> list[Grid]:
    lines = source.summary.opened
    if not lines:
        return []
    rows = pd.DataFrame(map(dict, lines)).assign(
        line=[source.named(line.path) for line in lines],
        carries=[_carries(line, source.named) for line in lines],
        answers=[_ANSWERS.get(line.opens_anyway) for line in lines],
    )
    fields = [
        Field("line", "Line"),
        Field("km", "Length", "km"),
        Field("volume_m3", "Volume", "m³ a day"),
        *(Field(key, label_of(key), source.unit_of(key)) for key in ("fixed_cost", "closing_cost")),
        Field("answers", "Answers the closure"),
        Field("carries", "Mainly carries"),
    ]
    return [Grid("Lines to open", _IF_SHUT, fields, rows)]
