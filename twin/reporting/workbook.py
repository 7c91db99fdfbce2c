"""This module writes plan.xlsx: a summary, the new lines, and each day's vehicles and routes."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from scenarios.base.phrases import counted
from scenarios.model.days import iso_date
from scenarios.model.times import DAY_MINUTES, clock_hour, clock_time
from twin.measures import MEASURES, SHARE
from twin.reporting.content import Field, Table
from twin.reporting.parts.freight import freight_tables
from twin.reporting.parts.responses import upgrade_figures
from twin.reporting.parts.timetable import DayBoard, day_boards, has_timetable
from twin.reporting.parts.tonight import order_tables
from twin.reporting.sheet_rows import SheetBody, SheetColumn, fill, fit_to_cell, spool
from twin.reporting.sort_plan import has_sort_plan, sort_rows
from twin.reporting.source import Source, keys_of
from twin.reporting.views import source_of
from twin.reporting.vocabulary import label_of
from twin.runs.day_tables import FLOWS
from twin.runs.files import whole_file
from twin.runs.folder import claim
from twin.runs.run import Run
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
class _Heading:
    """A heading describes a column that is filled from one `field` of the rows.

    `style` is a key of `_STYLES`. In a column of text or dates, `read` converts each value into
    what is shown.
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
class _Sheet:
    """A sheet that is still to be written has a name, headings, and its rows in parts."""

    name: str
    headings: Sequence[_Heading]
    parts: Iterator[pa.Table]


def _sheets(source: Source, days: Sequence[str] | None) -> list[_Sheet]:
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
    lines = _Sheet("Lines to open", headings, iter([opened]))
    timed = _timetable_sheets(source, days) if has_timetable(source) else []
    extra = {name: log for name, log in _OPTIONAL_LOGS.items() if log in source.run.tables}
    logs = [_log_sheet(source, name, log, days) for name, log in (extra | _DAY_LOGS).items()]
    freight = [_table_sheet(table) for table in freight_tables(source)]
    return [lines, *_upgrade_sheet(source), *freight, *timed, *logs, *_sort_sheets(source)]


def _table_sheet(table: Table) -> _Sheet:
    """Return a sheet with one of the page's tables."""

    def heading(field: Field) -> _Heading:
        if field.unit is None:
            return _Heading(field.label, field.key, "text", 34 if field.key == "line" else 16)
        if field.unit == SHARE:
            return _Heading(field.label, field.key, SHARE)
        if not field.unit:
            return _Heading(field.label, field.key, "count")
        return _Heading(f"{field.label}, {field.unit}", field.key, "number", 16)

    rows = table.rows[[field.key for field in table.fields]]
    parts = iter([pa.Table.from_pandas(rows, preserve_index=False)])
    return _Sheet(table.title, [heading(field) for field in table.fields], parts)


def _sort_sheets(source: Source) -> list[_Sheet]:
    """Return a sheet with the sort plan of each DC that loads freight."""
    if not has_sort_plan(source):
        return []
    rows = sort_rows(source)
    rows["changed"] = rows.changed.map({True: "changed"}).astype("string")

    def place(word: str, field: str) -> list[_Heading]:
        return [
            _Heading(f"{word} id", field, "text", 11),
            _Heading(word, field, "text", 22, source.name_of),
        ]

    period = [
        _Heading(word, word.lower(), "date", 12, _date_or_label) for word in ("Since", "Until")
    ]
    headings = [
        *place("DC", "dc"),
        *(period if rows.since.any() else []),
        *place("Freight for", "destination"),
        *([_Heading("Product", "product", "text")] if rows["product"].any() else []),
        *place("Send to", "next_dc"),
        _Heading("Share", "share", SHARE, 9),
        _Heading("Volume, m³ a day", "volume_m3", "number"),
        _Heading("Changed", "changed", "text", 10),
        _Heading("Usually", "usual_next_dc", "text", 22, source.name_of),
    ]
    table, sizes = pa.Table.from_pandas(rows), rows.groupby("dc", sort=False).size()
    if len(sizes) > _MOST_SORT_SHEETS:
        return [_Sheet("Sort plan", headings, iter([table]))]
    parts = (table.slice(end - size, size) for end, size in zip(sizes.cumsum(), sizes, strict=True))
    names = _sheet_names([f"Sort {dc}" for dc in sizes.index])
    return [_Sheet(name, headings, iter([part])) for name, part in zip(names, parts, strict=True)]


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


def _upgrade_sheet(source: Source) -> list[_Sheet]:
    if not source.summary.upgrades:
        return []
    figures = [field for field in upgrade_figures(source) if field.key != "volume_m3"]
    headings = [
        _Heading("DC id", "dc", "text"),
        _Heading("DC", "dc", "text", 22, source.name_of),
        _Heading("Upgrade", "name", "text", 28),
        *(_Heading(f"{field.label}, {field.unit}", field.key, "number") for field in figures),
    ]
    rows = pa.Table.from_pylist([dict(upgrade) for upgrade in source.summary.upgrades])
    return [_Sheet("Upgrades", headings, iter([rows]))]


def _timetable_sheets(source: Source, days: Sequence[str] | None) -> list[_Sheet]:
    """Return the sheets of each DC's departures and of the itineraries that freight takes."""
    flow_headings = _headings(source, FLOWS.schema)
    day, from_id, from_name, to_id, to_name, _, _, volume, *_ = flow_headings
    board = [
        day,
        from_id,
        from_name,
        _Heading("Leaves", "leave", "time", 9),
        _Heading("Days later", "later", "count", 9),
        to_id,
        to_name,
        _Heading("Vehicles", "vehicles", "text", 28),
        volume,
        *([_Heading("Weight, kg", "weight_kg", "number")] if source.has_payloads else []),
        _Heading("Full", "full", SHARE, 9),
        _Heading("Arrives by", "arrive", "text", 11),
        _Heading("Waits for (from, due in)", "waits_for", "text", 50),
        _Heading("Connects with (to, leaving)", "feeds", "text", 50),
    ]
    journey = [
        *flow_headings,
        _Heading("Leaves each stop", "times", "text", 30),
        _Heading("Promised by", "due", "text", 12),
        _Heading("Late, h", "late_hours", "number"),
    ]
    departures = (_board_rows(source, day_board) for day_board in day_boards(source, days))
    itineraries = (_with_times(rows) for _, rows in source.by_day("itineraries", days))
    return [_Sheet("Departures", board, departures), _Sheet("Itineraries", journey, itineraries)]


def _board_rows(source: Source, board: DayBoard) -> pa.Table:
    rows = [
        {
            "day": board.day,
            "origin": entry.origin,
            "destination": entry.destination,
            "leave": entry.leave / DAY_MINUTES,
            "later": entry.leave // DAY_MINUTES,
            "vehicles": ", ".join(entry.vehicles),
            "volume_m3": entry.volume_m3,
            "weight_kg": entry.weight_kg,
            "full": entry.full,
            "arrive": clock_time(entry.arrive),
            "waits_for": entry.waits_for(source),
            "feeds": entry.feeds(source),
        }
        for entry in board.entries
    ]
    return pa.Table.from_pylist(rows)


def _with_times(itineraries: pa.Table) -> pa.Table:
    """Return the itineraries with their departure and due times added as clock times."""
    times = [", ".join(map(clock_hour, hours)) for hours in itineraries["leave_hours"].to_pylist()]
    due = [*map(clock_hour, itineraries["due_hour"].to_pylist())]
    return itineraries.append_column("times", [times]).append_column("due", [due])


def _summary_rows(source: Source) -> Iterator[tuple[str, Any, str, str]]:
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


def _log_sheet(source: Source, name: str, log: str, days: Sequence[str] | None = None) -> _Sheet:
    parts = source.run.batches(log)
    if days is not None:
        parts = (rows.filter(pc.is_in(rows["day"], pa.array(days))) for rows in parts)
    return _Sheet(name, _headings(source, next(source.run.batches(log)).schema), parts)


def _headings(source: Source, schema: pa.Schema) -> list[_Heading]:
    """Return the headings for a log. A DC or a route takes one column of ids and one of names."""
    room = min(max(map(len, source.names.values())) + 6, 30)
    headings, has = [], {"product": source.has_products, "weight_kg": source.has_payloads}
    for field in (field for field in schema if has.get(field.name, True)):
        name = field.name
        if name in _ENDS or name == "path":
            word, stops = _ENDS.get(name, "Route"), 1 if name in _ENDS else 3
            headings.append(_Heading(f"{word} id", name, "text", 4 + 7 * stops))
            headings.append(_Heading(word, name, "text", room * stops, source.name_of))
        elif name.endswith("leave_hour"):
            leaves = label_of(name.replace("leave_hour", "leaves"))
            headings.append(_Heading(leaves, name, "text", 10, clock_hour))
        elif name in _DATES:
            headings.append(_Heading(label_of(name), name, "date", read=_date_or_label))
        elif pa.types.is_string(field.type):
            width = 12 if name == "mode" else 22
            headings.append(_Heading(_LABELS.get(name, label_of(name)), name, "text", width))
        else:
            headings.append(_number_heading(source, field))
    return headings


def _number_heading(source: Source, field: pa.Field) -> _Heading:
    unit = source.unit(field.metadata[b"unit"].decode().replace("`", ""))
    label = _LABELS.get(field.name, label_of(field.name))
    if unit == SHARE:
        return _Heading(label, field.name, SHARE)
    style = "number" if pa.types.is_floating(field.type) else "count"
    return _Heading(f"{label}, {unit}" if unit else label, field.name, style, 16)


def _date_or_label(label: str) -> Any:
    return iso_date(label) or label


WORKBOOK = "plan.xlsx"

ROWS_IN_A_SHEET = 1_048_575  # Excel's limit, less the headings
_COLUMNS_ON_PAPER = 12
_LETTERS_IN_A_LINE = 95
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#eef1f4", "text_wrap": True, "valign": "top"}
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "heading": _HEADING,
    "number heading": _HEADING | {"align": "right", "indent": 2},
    "unit": {"indent": 1},
    "sentence": {"text_wrap": True, "valign": "top"},
    "text": {"num_format": "@"},
    "date": {"num_format": "yyyy-mm-dd", "align": "left"},
    "time": {"num_format": "hh:mm", "bold": True},
    "count": {"num_format": "#,##0"},
    "number": {"num_format": "#,##0.00"},
    SHARE: {"num_format": "0.00%"},
}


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


def write_workbook(run: Run, days: Sequence[str] | None = None) -> Path:
    """Write a run's workbook, with all its days or only the given `days`, and return the path."""
    source, path = source_of(run), run.folder / WORKBOOK
    claim(run.folder, WORKBOOK)
    sentences = [*source.summary.sentences()]
    if days:
        sentences.append(f"The sheets hold {counted(len(days), 'day')}: 'twin report' writes all.")
    with TemporaryFile() as spooled:
        workbook = Workbook(frame := BytesIO(), {"in_memory": True})
        styles = {name: workbook.add_format(style) for name, style in _STYLES.items()}
        bodies: dict[int, SheetBody] = {}

        def add(sheets: Iterable[_Sheet]) -> None:
            for body in (b for s in sheets for b in _write_sheet(workbook, s, styles, spooled)):
                bodies[len(workbook.worksheets())] = body

        add(map(_table_sheet, order_tables(source)))
        _write_summary(workbook.add_worksheet("Summary"), source, styles, sentences)
        add(_sheets(source, days))
        workbook.close()
        with whole_file(path, durable=False) as draft, draft.open("wb") as file:
            fill(frame, spooled, bodies, file)
    return path


def _write_sheet(
    workbook: Workbook, sheet: _Sheet, styles: Mapping[str, Format], spooled: IO[bytes]
) -> Iterator[SheetBody]:
    """Add a sheet with its headings, spool its rows, and yield its bodies.

    Rows beyond Excel's limit continue in further sheets, such as `Routes 2`.
    """
    columns = [
        SheetColumn(heading.field, styles[heading.style], heading.read if heading.is_text else None)
        for heading in sheet.headings
    ]
    for number, body in enumerate(spool(spooled, sheet.parts, columns, ROWS_IN_A_SHEET), 1):
        worksheet = workbook.add_worksheet(sheet.name if number == 1 else f"{sheet.name} {number}")
        _write_headings(worksheet, sheet, styles)
        worksheet.autofilter(0, 0, body.rows, len(sheet.headings) - 1)
        yield body


def _write_text(worksheet: Worksheet, row: int, column: int, text: str, style: Any = None) -> None:
    """Write a cell as text, even `<r>…</r>`, which XlsxWriter would take for markup."""
    text = fit_to_cell(text)
    if text.startswith("<r>"):
        worksheet.write_rich_string(row, column, text[0], text[1], text[2:], *filter(None, [style]))
    else:
        worksheet.write_string(row, column, text, style)


def _write_summary(
    worksheet: Worksheet, source: Source, styles: Mapping[str, Format], sentences: list[str]
) -> None:
    worksheet.set_column(0, 1, 28)
    worksheet.set_column(2, 3, 22, styles["unit"])
    worksheet.fit_to_pages(1, 0)
    _write_text(worksheet, 0, 0, source.settings["name"], styles["title"])
    for row, sentence in enumerate(sentences, 1):
        worksheet.set_row(row, 15 * (1 + len(sentence) // _LETTERS_IN_A_LINE))
        worksheet.merge_range(row, 0, row, 3, "", styles["sentence"])
        _write_text(worksheet, row, 0, sentence, styles["sentence"])
    headings = ("Figure", "Value", "Unit", "Key")
    worksheet.write_row(len(sentences) + 2, 0, headings, styles["heading"])
    for row, (label, value, unit, key) in enumerate(_summary_rows(source), len(sentences) + 3):
        for column, text in ((0, label), (2, "" if unit == SHARE else unit), (3, key)):
            _write_text(worksheet, row, column, text)
        if isinstance(value, str):
            _write_text(worksheet, row, 1, value)
        else:
            worksheet.write(row, 1, value, styles[_style_of(value, unit)])


def _style_of(value: float | date, unit: str) -> str:
    if isinstance(value, date):
        return "date"
    return SHARE if unit == SHARE else "count" if isinstance(value, int) else "number"


def _write_headings(worksheet: Worksheet, sheet: _Sheet, styles: Mapping[str, Format]) -> None:
    for column, heading in enumerate(sheet.headings):
        worksheet.set_column(column, column, heading.width, styles[heading.style])
        style = "heading" if heading.is_text else "number heading"
        worksheet.write_string(0, column, heading.text, styles[style])
    worksheet.set_row(0, 32)
    worksheet.freeze_panes(1, 0)
    worksheet.repeat_rows(0)
    worksheet.set_landscape()
    worksheet.fit_to_pages(1 + len(sheet.headings) // _COLUMNS_ON_PAPER, 0)
