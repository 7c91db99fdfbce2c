"""This module chooses the sheets of a run's workbook, with their headings and their rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.model.days import iso_date
from scenarios.model.times import DAY_MINUTES, clock_hour
from twin.measures import MEASURES, SHARE
from twin.reporting.content import Field, Table
from twin.reporting.parts.freight import freight_tables
from twin.reporting.parts.responses import upgrade_figures
from twin.reporting.parts.timetable import (
    DayBookings,
    bookings_by_day,
    earlier_bookings,
    follows_the_calendar,
    has_timetable,
)
from twin.reporting.sort_plan import has_sort_plan, sort_rows
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import label_of
from twin.runs.day_tables import FLOWS
from twin.runs.summary import StudySummary

_DAY_LOGS = {"Vehicles": "loads", "Routes": "flows", "Days": "days", "Not met": "slack"}
_OPTIONAL_LOGS = {
    "Changes": "changes",
    "Standing timetable": "standing",
    "Empty moves": "empty_moves",
    "Stand-ins": "handovers",
}
_STUDY_LOGS = {"Results": "results", "Lines to open": "opened", "Intervals": "estimates"}
_BACKTEST_LOGS = {
    "Lines": "lanes",
    "Corrections": "corrections",
    "Days": "days",
    "Lines by day": "lane_days",
}
_LINE_FIELDS = ["origin", "destination", "km", "hours", "fixed_cost", "setup_cost", "min_volume_m3"]
_ENDS = {"origin": "From", "destination": "To", "dc": "DC", "stand_in": "Stand-in"}
_DATES = ("day", "date", "start", "payback_day")
_LABELS = {
    "mode": "Vehicle",
    "km": "Length",
    "weight_kg": "Weight",
    "hours": "Travel time",
    "worth": "One more m³ is worth",
}
_DAILY_FIELDS = ("fixed_cost", "closing_cost", "volume_m3", "min_volume_m3")
# Nobody can find a tab among more, so a larger network has one sheet that can be filtered by DC.
_MOST_SORT_SHEETS = 120
_LETTERS_IN_A_SHEET_NAME = 31  # Excel's limit


@dataclass(frozen=True)
class Heading:
    """A heading describes a column that is filled from one `field` of the rows.

    `style` names one of the workbook's styles. In a column of text or dates, `read` converts each
    value into what is shown.
    """

    text: str
    field: str
    style: str
    width: int = 14
    read: Callable[[Any], Any] = str

    @property
    def is_text(self) -> bool:
        """Whether the column holds text or dates, and not numbers."""
        return self.style in ("text", "date")


@dataclass(frozen=True, eq=False)
class Sheet:
    """A sheet that is still to be written has a name, headings, and its rows in parts."""

    name: str
    headings: Sequence[Heading]
    parts: Iterator[pa.Table]


def sheets_of(source: Source, days: Sequence[str] | None) -> list[Sheet]:
    """Return every sheet but the summary.

    A study has no daily sheets, because its days belong to many plans and nobody dispatches from
    them.
    """
    if whole := _whole_logs(source):
        return [_log_sheet(source, name, log) for name, log in whole.items()]
    opened = _opened_lines(source)
    headings = [
        replace(column, text=f"{column.text} a day") if column.field in _DAILY_FIELDS else column
        for column in _headings(source, opened.schema)
    ]
    lines = Sheet("Lines to open", headings, iter([opened]))
    timed = _timetable_sheets(source, days) if has_timetable(source) else []
    extra = {name: log for name, log in _OPTIONAL_LOGS.items() if log in source.run.tables}
    logs = [_log_sheet(source, name, log, days) for name, log in (extra | _DAY_LOGS).items()]
    freight = [table_sheet(table) for table in freight_tables(source)]
    return [lines, *_upgrade_sheet(source), *freight, *timed, *logs, *_sort_sheets(source)]


def table_sheet(table: Table) -> Sheet:
    """Return a sheet with one of the page's tables."""

    def heading(field: Field) -> Heading:
        if field.unit is None:
            return Heading(field.label, field.key, "text", 34 if field.key == "line" else 16)
        if field.unit == SHARE:
            return Heading(field.label, field.key, SHARE)
        if not field.unit:
            return Heading(field.label, field.key, "count")
        return Heading(f"{field.label}, {field.unit}", field.key, "number", 16)

    rows = table.rows[[field.key for field in table.fields]]
    parts = iter([pa.Table.from_pandas(rows, preserve_index=False)])
    return Sheet(table.title, [heading(field) for field in table.fields], parts)


def _sort_sheets(source: Source) -> list[Sheet]:
    """Return a sheet with the sort plan of each DC that loads freight."""
    if not has_sort_plan(source):
        return []
    rows = sort_rows(source)
    rows["changed"] = rows.changed.map({True: "changed"}).astype("string")

    def place(word: str, field: str) -> list[Heading]:
        return [
            Heading(f"{word} id", field, "text", 11),
            Heading(word, field, "text", 22, source.name_of),
        ]

    period = [
        Heading(word, word.lower(), "date", 12, _date_or_label) for word in ("Since", "Until")
    ]
    headings = [
        *place("DC", "dc"),
        *(period if rows.since.any() else []),
        *place("Freight for", "destination"),
        *([Heading("Product", "product", "text")] if rows["product"].any() else []),
        *place("Send to", "next_dc"),
        Heading("Share", "share", SHARE, 9),
        Heading("Volume, m³ a day", "volume_m3", "number"),
        Heading("Changed", "changed", "text", 10),
        Heading("Usually", "usual_next_dc", "text", 22, source.name_of),
    ]
    table, sizes = pa.Table.from_pandas(rows), rows.groupby("dc", sort=False).size()
    if len(sizes) > _MOST_SORT_SHEETS:
        return [Sheet("Sort plan", headings, iter([table]))]
    parts = (table.slice(end - size, size) for end, size in zip(sizes.cumsum(), sizes, strict=True))
    names = _sheet_names([f"Sort {dc}" for dc in sizes.index])
    return [Sheet(name, headings, iter([part])) for name, part in zip(names, parts, strict=True)]


def _sheet_names(wanted: Sequence[str]) -> list[str]:
    """Return names that Excel accepts: short, with plain characters, and distinct in any case."""
    names: dict[str, str] = {}
    for text in wanted:
        # Excel counts a character beyond U+FFFF as two, and reads _x0041_ as an escape.
        plain = re.sub(r"[][:*?/\\'\x00-\x1f\ufffe-\U0010ffff]|_(?=x[0-9a-fA-F]{4})", "-", text)
        name, count = plain[:_LETTERS_IN_A_SHEET_NAME], 1
        while name.casefold() in names:
            count += 1
            name = f"{plain[: _LETTERS_IN_A_SHEET_NAME - 6]} ({count})"
        names[name.casefold()] = name
    return list(names.values())


def _upgrade_sheet(source: Source) -> list[Sheet]:
    if not source.summary.upgrades:
        return []
    figures = [field for field in upgrade_figures(source) if field.key != "volume_m3"]
    headings = [
        Heading("DC id", "dc", "text"),
        Heading("DC", "dc", "text", 22, source.name_of),
        Heading("Upgrade", "name", "text", 28),
        *(Heading(f"{field.label}, {field.unit}", field.key, "number") for field in figures),
    ]
    rows = pa.Table.from_pylist([dict(upgrade) for upgrade in source.summary.upgrades])
    return [Sheet("Upgrades", headings, iter([rows]))]


def _timetable_sheets(source: Source, days: Sequence[str] | None) -> list[Sheet]:
    """Return the sheets of each DC's departures and of the itineraries that freight takes."""
    flow_headings = _headings(source, FLOWS.schema)
    day, from_id, from_name, to_id, to_name, _, _, volume, *_ = flow_headings
    leaves_on = Heading("Leaves on", "leaves_on", "date", read=_date_or_label)
    board = [
        day,
        from_id,
        from_name,
        *([leaves_on] if follows_the_calendar(source) else []),
        Heading("Leaves", "leave", "time", 9),
        Heading("Days later", "later", "count", 9),
        to_id,
        to_name,
        Heading("Vehicles", "vehicles", "text", 28),
        volume,
        *([Heading("Weight, kg", "weight_kg", "number")] if source.has_payloads else []),
        Heading("Full", "full", SHARE, 9),
        Heading("Arrives by", "arrive", "text", 11),
        Heading("Waits for (from, due in)", "waits_for", "text", 50),
        Heading("Connects with (to, leaving)", "feeds", "text", 50),
    ]
    journey = [
        *flow_headings,
        Heading("Leaves each stop", "times", "text", 30),
        Heading("Promised by", "due", "text", 12),
        Heading("Late, h", "late_hours", "number"),
    ]
    earlier = (_board_rows(booked, min(source.days)) for booked in earlier_bookings(source))
    departures = chain(earlier, map(_board_rows, bookings_by_day(source, days)))
    itineraries = (_with_times(rows) for _, rows in source.by_day("itineraries", days))
    return [Sheet("Departures", board, departures), Sheet("Itineraries", journey, itineraries)]


def _board_rows(booked: DayBookings, first_day: str = "") -> pa.Table:
    """Return the rows of a day's bookings, less those that leave before `first_day`."""
    rows = [
        {
            "day": booked.day,
            "origin": entry.origin,
            "destination": entry.destination,
            "leaves_on": entry.leaves_on,
            "leave": entry.leave / DAY_MINUTES,
            "later": entry.leave // DAY_MINUTES,
            "vehicles": ", ".join(entry.vehicles),
            "volume_m3": entry.volume_m3,
            "weight_kg": entry.weight_kg,
            "full": entry.full,
            "arrive": entry.clock(entry.arrive),
            "waits_for": entry.waits_for,
            "feeds": entry.feeds,
        }
        for entry in booked.entries
        if entry.leaves_on >= first_day
    ]
    return pa.Table.from_pylist(rows)


def _with_times(itineraries: pa.Table) -> pa.Table:
    """Return the itineraries with their departure and due times added as clock times."""
    times = [", ".join(map(clock_hour, hours)) for hours in itineraries["leave_hours"].to_pylist()]
    due = [*map(clock_hour, itineraries["due_hour"].to_pylist())]
    return itineraries.append_column("times", [times]).append_column("due", [due])


def summary_rows(source: Source) -> Iterator[tuple[str, Any, str, str]]:
    """Yield the label, value, unit and key of each single value in summary.json."""
    for key, value in source.run.summary.items():
        if isinstance(value, str):
            yield label_of(key), _date_or_label(value) if key in _DATES else value, "", key
        elif isinstance(value, bool):
            yield label_of(key), "yes" if value else "no", "", key
        elif isinstance(value, int | float):
            yield label_of(key), value, source.unit_of(key) if key in MEASURES else "", key


def _opened_lines(source: Source) -> pa.Table:
    """Return the table of the lines that the run opens."""
    if "opened" in source.run.tables:
        return source.run.arrow("opened")
    positions = source.lines.index.get_indexer(keys_of(source.summary.opened))
    return source.run.arrow("network_lines").take(positions).select(_LINE_FIELDS)


def _log_sheet(source: Source, name: str, log: str, days: Sequence[str] | None = None) -> Sheet:
    parts = source.run.batches(log)
    if days is not None:
        parts = (rows.filter(pc.is_in(rows["day"], pa.array(days))) for rows in parts)
    return Sheet(name, _headings(source, next(source.run.batches(log)).schema), parts)


def _headings(source: Source, schema: pa.Schema) -> list[Heading]:
    """Return the headings for a log. A DC or a route takes one column of ids and one of names."""
    room = min(max(map(len, source.names.values())) + 6, 30)
    headings, has = [], {"product": source.has_products, "weight_kg": source.has_payloads}
    for field in (field for field in schema if has.get(field.name, True)):
        name = field.name
        if name in _ENDS or name == "path":
            word, stops = _ENDS.get(name, "Route"), 1 if name in _ENDS else 3
            headings.append(Heading(f"{word} id", name, "text", 4 + 7 * stops))
            headings.append(Heading(word, name, "text", room * stops, source.name_of))
        elif name.endswith("leave_hour"):
            leaves = label_of(name.replace("leave_hour", "leaves"))
            headings.append(Heading(leaves, name, "text", 10, clock_hour))
        elif name in _DATES:
            headings.append(Heading(label_of(name), name, "date", read=_date_or_label))
        elif pa.types.is_string(field.type):
            width = 12 if name == "mode" else 22
            headings.append(Heading(_LABELS.get(name, label_of(name)), name, "text", width))
        else:
            headings.append(_number_heading(source, field))
    return headings


def _number_heading(source: Source, field: pa.Field) -> Heading:
    unit = source.unit(field.metadata[b"unit"].decode().replace("`", ""))
    label = _LABELS.get(field.name, label_of(field.name))
    if unit == SHARE:
        return Heading(label, field.name, SHARE)
    style = "number" if pa.types.is_floating(field.type) else "count"
    return Heading(f"{label}, {unit}" if unit else label, field.name, style, 16)


def _date_or_label(label: str) -> Any:
    return iso_date(label) or label


def _whole_logs(source: Source) -> dict[str, str]:
    """Return the log on each sheet of a study or a backtest, or nothing for any other run."""
    if isinstance(source.summary, StudySummary):
        return _STUDY_LOGS
    return _BACKTEST_LOGS if source.run.command == "backtest" else {}


def rows_by_day(source: Source) -> pd.Series:
    """Return the number of rows that each day adds to the workbook. A study has none."""
    if _whole_logs(source):
        return pd.Series(dtype=int)
    timed = ["departures", "itineraries"] if has_timetable(source) else []
    counts = pd.concat(source.sums(log, ["day"], []) for log in [*_DAY_LOGS.values(), *timed])
    return counts.groupby("day").rows.sum()[source.days]
