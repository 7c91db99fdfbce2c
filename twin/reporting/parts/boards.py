"""This module builds the page's departure boards, and the itineraries for its time chart.

A board is for one DC and one calendar day, so it also has what earlier days booked for that day.
To keep a national network's page small, rows are lists, and refer to DCs by their positions.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from scenarios.base.phrases import path_of
from scenarios.model.times import DAY_MINUTES
from scenarios.sampling.weeks import WEEKDAYS
from twin.reporting.content import Section
from twin.reporting.parts.timetable import (
    DayBookings,
    bookings_by_day,
    earlier_bookings,
    follows_the_calendar,
    has_timetable,
)
from twin.reporting.parts.tonight import tonight_of
from twin.reporting.source import Source
from twin.reporting.vocabulary import date_text, day_text

# Nobody dispatches from a plan's training days or from a replay, so their pages hold only as many
# days as have this many bookings. The page of `route` holds every day.
_MOST_BOOKINGS = 1_500
_MOST_ITINERARIES = 5_000
_HOURS = ("ready_hour", "due_hour")


def board_sections(source: Source, note: str = "") -> list[Section]:
    """Return the section with the boards, or no section if the run has no timed departures."""
    if not has_timetable(source):
        return []
    days, feeding = _days_for_the_page(source)
    bookings = [*earlier_bookings(source), *bookings_by_day(source, [*feeding, *days])]
    boards = _boards(source, bookings, days)
    if not any(board["departures"] for board in boards):
        return []
    level = source.settings["timetable"]["service_level"]
    notes = [
        note,
        f"As booked. {100 * level:g}% of trips should arrive by the time shown.",
    ]
    if len(days) < len(source.days):
        notes.append(f"The page holds {len(days)} of {len(source.days):,} days; the logs have all.")
    data = {
        "case": source.settings["name"],
        "boards": boards,
        "journeys": _journeys(source, [booked for booked in bookings if booked.day in days]),
    }
    return [Section("Departures", note=" ".join(filter(None, notes)), boards=data)]


def _days_for_the_page(source: Source) -> tuple[list[str], list[str]]:
    """Return the days that get boards, and the days before them that book for those boards.

    Where not all the days fit, they start with the first day of the closure.
    """
    days = source.days
    if source.run.command == "route":
        return days, []
    rows = source.rows("departures", ["day", "leave_hour"]).to_pandas()
    if len(rows) <= _MOST_BOOKINGS:
        return days, []
    began = min((str(event.first_day) for event in source.closures), default="")
    first = days.index(began) if began in days else 0
    counts = rows.day.value_counts().reindex(days[first:], fill_value=0)
    count = max(1, int((counts.cumsum() <= _MOST_BOOKINGS).sum()))
    reach = max(1, round(60 * rows.leave_hour.max()) // DAY_MINUTES)
    feeding = days[max(0, first - reach) : first] if follows_the_calendar(source) else []
    return days[first : first + count], feeding


def _boards(source: Source, bookings: Sequence[DayBookings], days: list[str]) -> list[dict]:
    """Return, for each day, its label, any caution, and the departures of all the DCs."""
    position = {dc: number for number, dc in enumerate(source.names)}
    leaving: dict[str, list[list[Any]]] = defaultdict(list)
    for booked in bookings:
        for entry in booked.entries:
            leaving[entry.leaves_on].append(
                [
                    position[entry.origin],
                    position[entry.destination],
                    entry.leave - entry.midnight,
                    entry.arrive - entry.midnight,
                    ", ".join(entry.vehicles),
                    round(entry.volume_m3, 2),
                    round(entry.full, 3),
                    entry.waits_for,
                    entry.feeds,
                    *([date_text(booked.day)] if booked.day != entry.leaves_on else []),
                ]
            )
    if not follows_the_calendar(source):
        caution = "This is no calendar day, so the board has all the trucks for one day's freight."
        return [
            {"label": day_text(day), "caution": caution, "departures": leaving[day]} for day in days
        ]
    planned = {*source.days, *(booked.day for booked in bookings)}
    reach = max((entry.leave // DAY_MINUTES for b in bookings for entry in b.entries), default=0)
    unplanned = {day for day in leaving if day > min(days) and day not in planned}
    if max(days) < max(source.days):
        unplanned = set()  # The page lacks some of the days that book for them.
    return [
        {
            "label": f"{WEEKDAYS[date.fromisoformat(day).weekday()]} {date_text(day)}",
            "caution": _caution(source, date.fromisoformat(day), planned, reach),
            "departures": leaving[day],
        }
        for day in sorted({*days, *unplanned})
    ]


def _caution(source: Source, day: date, planned: Collection[str], reach: int) -> str:
    """Return a sentence on the trucks that a calendar day's boards may lack, if there are any.

    `planned` holds the days whose bookings are known. `reach` is the most days by which any of
    their trucks leaves after the day that booked it.
    """
    night = tonight_of(source)
    if night is not None and night.at.date() == day:
        return f"The board starts at {night.at:%H:%M}, when the snapshot was taken."
    if str(day) not in planned:
        return "This day's freight is not routed yet: these trucks were all booked on earlier days."
    earlier = [day - timedelta(count) for count in range(max(reach, 1), 0, -1)]
    if night is not None:  # The snapshot holds all the freight of the days before it.
        earlier = [before for before in earlier if before >= night.at.date()]
    missing = " or ".join(date_text(before) for before in earlier if str(before) not in planned)
    return missing and f"Trucks that were booked on {missing} for this day are not in this run."


def _journeys(source: Source, bookings: Sequence[DayBookings]) -> list[dict[str, Any]]:
    """Return the legs and the itineraries of as many of the first days as the page has room for."""
    position = {dc: number for number, dc in enumerate(source.names)}
    km = defaultdict(float, source.lines.km.dropna().round().to_dict())
    days: list[dict[str, Any]] = []
    room = _MOST_ITINERARIES
    for booked in (booked for booked in bookings if len(booked.riders)):
        if days and len(booked.itineraries) > room:
            break
        room -= len(booked.itineraries)
        legs = [
            [
                position[entry.origin],
                position[entry.destination],
                entry.leave,
                entry.arrive,
                km[path_of((entry.origin, entry.destination))],
            ]
            for entry in booked.entries
        ]
        itineraries = _itineraries(booked, position)
        days.append({"label": day_text(booked.day), "legs": legs, "itineraries": itineraries})
    return days


def _itineraries(booked: DayBookings, position: dict[str, int]) -> list[list[Any]]:
    """Return each itinerary as [m³, ready, due, its legs, origin, destination, any product]."""
    riders, firsts = np.unique(booked.riders, return_index=True)
    rows, taken = booked.itineraries.take(riders), booked.taken.tolist()
    products = rows["product"].to_pylist() if "product" in rows.column_names else [""] * len(rows)
    cells = zip(
        rows["volume_m3"].to_numpy().round(3).tolist(),
        *((60 * rows[hour].to_numpy()).round().astype(int).tolist() for hour in _HOURS),
        map(slice, firsts.tolist(), [*firsts[1:].tolist(), None]),
        rows["origin"].to_pylist(),
        rows["destination"].to_pylist(),
        products,
        strict=True,
    )
    return [
        [m3, ready, due, taken[legs], position[origin], position[end], *filter(None, [product])]
        for m3, ready, due, legs, origin, end, product in cells
    ]
