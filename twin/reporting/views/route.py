"""This module presents a run of `route`: one day's bookings, or a row for each of several days."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from optimizer.model.risk import relative_gap
from scenarios.base.phrases import counted, path_of, some_of
from scenarios.model.times import clock_time
from twin.reporting.content import Chart, Page, Series
from twin.reporting.parts import charts
from twin.reporting.parts.planned_days import (
    planned_details,
    planned_overview,
    planned_page,
    situation,
)
from twin.reporting.parts.timetable import bookings_by_day, has_timetable
from twin.reporting.parts.tonight import driver_listing, with_orders
from twin.reporting.parts.trucks import changes_answer
from twin.reporting.printed import Block, Listing, Paragraph
from twin.reporting.source import Source
from twin.reporting.vocabulary import date_text, number_text, vehicles_in_words
from twin.runs.summary import RouteSummary

SUMMARY_TYPE = RouteSummary


def page(source: Source[RouteSummary]) -> Page:
    """Return the page of planned days, with a chart of daily cost if there are several."""
    summary = source.summary
    days, date = counted(summary.days, "day"), date_text(summary.date)
    basis = f"The figures are means over {days}, each routed on the network of {date}."
    if summary.days == 1:
        basis = f"The day is routed on the network of {date}."
    overview = planned_overview(source, [basis], "New lines in use")
    extra_charts = [_cost_chart(source, overview.colour)] if summary.days > 1 else []
    planned = planned_page(source, "Routes and vehicles", overview, extra_charts)
    if summary.tonight is not None:
        return with_orders(source, summary.tonight, planned)
    first, *others = planned.sections
    # A dispatcher comes for the boards, so they go before the map.
    return replace(planned, lead=first, sections=others) if first.boards else planned


def actions(source: Source[RouteSummary]) -> list[Block]:
    """Return a pointer to the bookings, which are too many for the answer itself.

    From a snapshot, the orders for the drivers come first.
    """
    if source.summary.tonight is not None:
        return list(driver_listing(source, source.summary.tonight))
    return [Paragraph("The workbook lists each line's vehicles, and --verbose prints them.")]


def details(source: Source[RouteSummary]) -> Iterator[Block]:
    """Yield a row for each day, or one day's departures or bookings, and then the figures."""
    summary = source.summary
    lines, cost = counted(len(summary.opened), "new line"), f"Cost, {source.currency}"
    yield Paragraph(f"{situation(source)}: routed {counted(summary.days, 'day')} with {lines}.")
    yield Paragraph()
    if summary.days > 1:
        headers = ("Day", "Demand, m³", "Unserved, m³", cost, "Gap")
        yield Listing(headers, _day_rows(source.run.days), rest_in="the workbook")
    elif has_timetable(source) and (board := _board_rows(source)):
        columns = ("Line", "Leaves", "Book", "m³", "Waits for")
        yield Listing(
            columns, board, text_columns=(0, 1, 2, 4), label_columns=2, rest_in="the workbook"
        )
    elif bookings := _booking_rows(source.run.loads):
        titles = ("Line", "Book", "m³", cost)
        yield Listing(titles, bookings, text_columns=(0, 1), rest_in="the workbook")
    if summary.days == 1:
        yield from changes_answer(source)
    yield from planned_details(source)


def _cost_chart(source: Source, colour: str) -> Chart:
    days = source.run.table("days")
    money = charts.value_axis("Transport cost", source.currency, from_zero=True)
    axes = charts.day_axis(days.day.tolist()), money
    cost = Series("Transport cost", days.day, days.planned_cost, colour, "points")
    note = "The price of each day's vehicles."
    return Chart("Daily cost", note, *axes, [cost], wide=axes[0].kind == "date")


def _day_rows(days: pd.DataFrame) -> list[list[str]]:
    objective = days.planned_cost + days.penalty
    bound = days.get("bound_all_routes", days.bound).fillna(days.bound)
    days = days.assign(gap=list(map(relative_gap, objective, bound)))
    cells = days[["day", "demand_m3", "unserved_m3", "planned_cost", "gap"]].to_numpy()
    return [[day, *map(number_text, figures), f"{gap:.2%}"] for day, *figures, gap in cells]


def _board_rows(source: Source) -> list[list[str]]:
    return [
        [
            path_of((entry.origin, entry.destination)),
            clock_time(entry.leave),
            ", ".join(entry.vehicles),
            number_text(entry.volume_m3),
            some_of(entry.feeder_dcs, 3),
        ]
        for booked in bookings_by_day(source)
        for entry in booked.entries
    ]


def _booking_rows(loads: pd.DataFrame) -> list[list[str]]:
    rows = []
    for line, booked in loads.groupby(["origin", "destination"]):
        vehicles = map(vehicles_in_words, booked["mode"], booked.trucks, booked.volume_m3)
        volume, cost = booked.volume_m3.sum(), booked.cost.sum()
        rows.append([path_of(line), ", ".join(vehicles), number_text(volume), number_text(cost)])
    return rows
