"""What is shown of `route`: one day's bookings, or a row for each of several days."""

from collections.abc import Iterator

import pandas as pd

from scenarios.base.phrases import counted, new_lines, path_of, some_of
from scenarios.model.times import clock_time
from twin.reporting.content import Block, Chart, Listing, Page, Said, Series
from twin.reporting.parts import charts
from twin.reporting.parts.planned_days import (
    planned_brief,
    planned_opening,
    planned_page,
    situation,
)
from twin.reporting.parts.timetable import day_boards, has_timetable
from twin.reporting.parts.trucks import changes_brief
from twin.reporting.source import Source
from twin.reporting.vocabulary import roughly, shown, vehicles_in_words, written
from twin.runs.summary import RouteSummary

SUMMARY_TYPE = RouteSummary


def page(source: Source[RouteSummary]) -> Page:
    summary = source.summary
    opening = planned_opening(
        source,
        f"{source.with_closed(summary.closed)} and {new_lines(len(summary.opened))}, a day costs "
        f"{roughly(summary.total_cost)} {source.currency}.",
        f"The figures are means over {counted(summary.days, 'day')}, each routed on the network of "
        f"{written(summary.date)}.",
        "New lines in use",
    )
    drawn = [_cost_chart(source, opening.colour)] if summary.days > 1 else []
    return planned_page(source, "Routes and vehicles", opening, drawn)


def brief(source: Source[RouteSummary]) -> Iterator[Block]:
    summary = source.summary
    lines, cost = counted(len(summary.opened), "new line"), f"Cost, {source.currency}"
    yield Said(f"{situation(source)}: routed {counted(summary.days, 'day')} with {lines}.", "bold")
    yield Said()
    if summary.days > 1:
        headers = ("Day", "Demand, m³", "Unserved, m³", cost, "Gap")
        yield Listing(headers, _days(source.run.days), rest="the workbook")
    elif has_timetable(source) and (board := _board(source)):
        columns = ("Line", "Leaves", "Book", "m³", "Waits for")
        yield Listing(columns, board, words=(0, 1, 2, 4), labels=2, rest="the workbook")
    elif bookings := _bookings(source.run.loads):
        yield Listing(("Line", "Book", "m³", cost), bookings, words=(0, 1), rest="the workbook")
    if summary.days == 1:
        yield from changes_brief(source)
    yield from planned_brief(source)


def _cost_chart(source: Source, colour: str) -> Chart:
    days = source.run.table("days")
    axes = charts.day_axis(days.day.tolist()), charts.value_axis("Transport cost", source.currency)
    cost = Series("Transport cost", days.day, days.planned_cost, colour, "points")
    note = "The price of each day's vehicles."
    return Chart("Daily cost", note, *axes, [cost], wide=axes[0].kind == "date")


def _days(days: pd.DataFrame) -> list[list[str]]:
    cells = days[["day", "demand_m3", "unserved_m3", "planned_cost", "gap"]].to_numpy()
    return [[day, *map(shown, figures), f"{gap:.2%}"] for day, *figures, gap in cells]


def _board(source: Source) -> list[list[str]]:
    return [
        [
            *(path_of((one.origin, one.destination)), clock_time(one.leave)),
            *(", ".join(one.vehicles), shown(one.volume_m3)),
            some_of(list(dict.fromkeys(feeder.origin for feeder in one.feeders)), 3),
        ]
        for board in day_boards(source)
        for one in board.entries
    ]


def _bookings(loads: pd.DataFrame) -> list[list[str]]:
    rows = []
    for line, booked in loads.groupby(["origin", "destination"]):
        vehicles = ", ".join(
            map(vehicles_in_words, booked["mode"], booked.trucks, booked.volume_m3)
        )
        volume, cost = booked.volume_m3.sum(), booked.cost.sum()
        rows.append([path_of(line), vehicles, shown(volume), shown(cost)])
    return rows
