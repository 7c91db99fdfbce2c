"""plan.xlsx: the summary, the lines to open, and each day's vehicles and routes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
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
from twin.reporting.parts.timetable import DayBoard, day_boards, has_timetable
from twin.reporting.sheet_rows import SheetBody, SheetColumn, fill, shortened, spool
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
_OF_A_LINE = ["origin", "destination", "km", "hours", "fixed_cost", "setup_cost", "min_volume_m3"]
_ENDS = {"origin": "From", "destination": "To", "dc": "DC", "stand_in": "Stand-in"}
_DATES = ("day", "date", "start", "payback_day")
_LABELS = {
    "mode": "Vehicle",
    "km": "Length",
    "hours": "Travel time",
    "worth": "One more m³ is worth",
}
_DAILY_FOR_A_LINE = ("fixed_cost", "closing_cost", "volume_m3", "min_volume_m3")


@dataclass(frozen=True)
class _Heading:
    """A column, filled from a log's `field`. `read` turns a cell into the text or date to show."""

    text: str
    field: str
    style: str
    width: int = 14
    read: Callable[[Any], Any] = str


@dataclass(frozen=True, eq=False)
class _Tab:
    """A sheet to be written, with its rows in parts."""

    name: str
    headings: Sequence[_Heading]
    parts: Iterator[pa.Table]


def _tabs(source: Source, days: Sequence[str] | None) -> list[_Tab]:
    """All but the summary. A study's days are those of many plans, and none to dispatch from."""
    if isinstance(source.summary, StudySummary):
        return [_log_sheet(source, name, log) for name, log in _STUDY_LOGS.items()]
    opened = _opened(source)
    headings = [
        replace(heading, text=heading.text + " a day" * (heading.field in _DAILY_FOR_A_LINE))
        for heading in _headings(source, opened.schema)
    ]
    lines = _Tab("Lines to open", headings, iter([opened]))
    timed = _timetable_tabs(source, days) if has_timetable(source) else []
    extra = {name: log for name, log in _OPTIONAL_LOGS.items() if log in source.run.tables}
    return [
        lines,
        *_upgrade_tab(source),
        *timed,
        *(_log_sheet(source, name, log, days) for name, log in (extra | _DAY_LOGS).items()),
    ]


def _upgrade_tab(source: Source) -> list[_Tab]:
    if not source.summary.upgrades:
        return []
    daily = f"{source.currency} a day"
    headings = [
        _Heading("DC id", "dc", "text"),
        _Heading("DC", "dc", "text", 22, source.named),
        _Heading("Upgrade", "name", "text", 28),
        _Heading("More transit, m³ a day", "extra_transit_m3", "number"),
        _Heading("More sorting, m³ an hour", "extra_sort_m3_per_hour", "number"),
        _Heading(f"Fixed cost, {daily}", "fixed_cost", "number"),
        _Heading(f"If not bought, {daily}", "closing_cost", "number"),
    ]
    rows = pa.Table.from_pylist([dict(one) for one in source.summary.upgrades])
    return [_Tab("Upgrades", headings, iter([rows]))]


def _timetable_tabs(source: Source, days: Sequence[str] | None) -> list[_Tab]:
    """The departure boards, DC by DC, and the departures that each part of the freight takes."""
    day, *ends, route_id, route, volume = _headings(source, FLOWS.schema)
    board = [
        *(day, *ends[:2], _Heading("Leaves", "leave", "time", 9)),
        *(_Heading("Days later", "later", "count", 9), *ends[2:]),
        *(_Heading("Vehicles", "vehicles", "text", 28), volume, _Heading("Full", "full", SHARE, 9)),
        _Heading("Arrives by", "arrive", "text", 11),
        _Heading("Waits for (from, due in)", "waits_for", "text", 50),
        _Heading("Connects with (to, leaving)", "feeds", "text", 50),
    ]
    journeys = [
        day,
        *ends,
        route_id,
        route,
        volume,
        _Heading("Leaves each stop", "times", "text", 30),
    ]
    journeys += [
        _Heading("Promised by", "due", "text", 12),
        _Heading("Late, h", "late_hours", "number"),
    ]
    return [
        _Tab("Departures", board, (_board_rows(source, one) for one in day_boards(source, days))),
        _Tab(
            "Itineraries", journeys, (_with_times(r) for _, r in source.by_day("itineraries", days))
        ),
    ]


def _board_rows(source: Source, board: DayBoard) -> pa.Table:
    return pa.Table.from_pylist(
        [
            {"day": board.day, "origin": one.origin, "destination": one.destination}
            | {"leave": one.leave / DAY_MINUTES, "later": one.leave // DAY_MINUTES}
            | {"vehicles": ", ".join(one.vehicles), "volume_m3": one.volume_m3, "full": one.full}
            | {"arrive": clock_time(one.arrive), "waits_for": one.waits_for(source)}
            | {"feeds": one.feeds(source)}
            for one in board.entries
        ]
    )


def _with_times(itineraries: pa.Table) -> pa.Table:
    times = [", ".join(map(clock_hour, hours)) for hours in itineraries["leave_hours"].to_pylist()]
    due = [*map(clock_hour, itineraries["due_hour"].to_pylist())]
    return itineraries.append_column("times", [times]).append_column("due", [due])


def _summary_rows(source: Source) -> Iterator[tuple[str, Any, str, str]]:
    """Each single figure: its label, its value, its unit, and its key in summary.json."""
    for key, value in source.run.summary.items():
        if isinstance(value, str):
            yield label_of(key), _day(value) if key in _DATES else value, "", key
        elif isinstance(value, bool):
            yield label_of(key), "yes" if value else "no", "", key
        elif isinstance(value, int | float):
            yield label_of(key), value, source.unit_of(key) if key in MEASURES else "", key


def _opened(source: Source) -> pa.Table:
    if "opened" in source.run.tables:
        return source.run.arrow("opened")
    positions = source.lines.index.get_indexer(keys_of(source.summary.opened))
    return source.run.arrow("network_lines").take(positions).select(_OF_A_LINE)


def _log_sheet(source: Source, name: str, log: str, days: Sequence[str] | None = None) -> _Tab:
    parts = source.run.batches(log)
    if days is not None:
        parts = (rows.filter(pc.is_in(rows["day"], pa.array(days))) for rows in parts)
    return _Tab(name, _headings(source, next(source.run.batches(log)).schema), parts)


def _headings(source: Source, schema: pa.Schema) -> list[_Heading]:
    """A DC or a route takes two columns: ids, then names."""
    room = min(max(map(len, source.names.values())) + 6, 30)
    headings = []
    for field in schema:
        name = field.name
        if name in _ENDS or name == "path":
            word, stops = _ENDS.get(name, "Route"), 1 if name in _ENDS else 3
            headings.append(_Heading(f"{word} id", name, "text", 4 + 7 * stops))
            headings.append(_Heading(word, name, "text", room * stops, source.named))
        elif name == "leave_hour":
            headings.append(_Heading("Leaves", name, "text", 10, clock_hour))
        elif name in _DATES:
            headings.append(_Heading(label_of(name), name, "date", read=_day))
        elif pa.types.is_string(field.type):
            headings.append(
                _Heading(
                    _LABELS.get(name, label_of(name)), name, "text", 12 if name == "mode" else 22
                )
            )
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


def _day(label: str) -> Any:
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


def rows_by_day(source: Source) -> pd.Series:
    """How many rows each day adds to the workbook; nothing for a study."""
    if isinstance(source.summary, StudySummary):
        return pd.Series(dtype=int)
    logs = [*_DAY_LOGS.values(), *["departures", "itineraries"] * has_timetable(source)]
    counts = pd.concat(source.sums(log, ["day"], []) for log in logs)
    return counts.groupby("day").rows.sum()[source.days]


def write_workbook(run: Run, days: Sequence[str] | None = None) -> Path:
    """With all of the run's days, or only those."""
    source, path = source_of(run), run.folder / WORKBOOK
    claim(run.folder, WORKBOOK)
    cut = (
        [f"The sheets hold {counted(len(days), 'day')}: 'twin report' writes all."] if days else []
    )
    with TemporaryFile() as spooled:
        workbook = Workbook(frame := BytesIO(), {"in_memory": True})
        styles = {name: workbook.add_format(style) for name, style in _STYLES.items()}
        _write_summary(workbook.add_worksheet("Summary"), source, styles, cut)
        tabs = _tabs(source, days)
        bodies = [body for tab in tabs for body in _write_tab(workbook, tab, styles, spooled)]
        workbook.close()
        with whole_file(path, durable=False) as draft, draft.open("wb") as file:
            fill(frame, spooled, dict(enumerate(bodies, 2)), file)
    return path


def _write_tab(
    workbook: Workbook, tab: _Tab, styles: Mapping[str, Format], spooled: IO[bytes]
) -> Iterator[SheetBody]:
    """Rows beyond Excel's limit go on in `Routes 2` and so on."""
    columns = [
        SheetColumn(
            one.field, styles[one.style], one.read if one.style in ("text", "date") else None
        )
        for one in tab.headings
    ]
    for number, body in enumerate(spool(spooled, tab.parts, columns, ROWS_IN_A_SHEET), 1):
        page = workbook.add_worksheet(tab.name if number == 1 else f"{tab.name} {number}")
        _write_headings(page, tab, styles)
        page.autofilter(0, 0, body.rows, len(tab.headings) - 1)
        yield body


def _write_text(page: Worksheet, row: int, column: int, text: str, style: Any = None) -> None:
    """Always as text. XlsxWriter would take `<r>…</r>` for its own markup."""
    text = shortened(text)
    if text.startswith("<r>"):
        page.write_rich_string(row, column, text[0], text[1], text[2:], *filter(None, [style]))
    else:
        page.write_string(row, column, text, style)


def _write_summary(
    page: Worksheet, source: Source, styles: Mapping[str, Format], notes: list[str]
) -> None:
    page.set_column(0, 1, 28)
    page.set_column(2, 3, 22, styles["unit"])
    page.fit_to_pages(1, 0)
    _write_text(page, 0, 0, source.settings["name"], styles["title"])
    said = [*source.summary.sentences(), *notes]
    for row, sentence in enumerate(said, 1):
        page.set_row(row, 15 * (1 + len(sentence) // _LETTERS_IN_A_LINE))
        page.merge_range(row, 0, row, 3, "", styles["sentence"])
        _write_text(page, row, 0, sentence, styles["sentence"])
    page.write_row(len(said) + 2, 0, ("Figure", "Value", "Unit", "Key"), styles["heading"])
    for row, (label, value, unit, key) in enumerate(_summary_rows(source), len(said) + 3):
        for column, text in ((0, label), (2, "" if unit == SHARE else unit), (3, key)):
            _write_text(page, row, column, text)
        if isinstance(value, str):
            _write_text(page, row, 1, value)
        else:
            page.write(row, 1, value, styles[_style_of(value, unit)])


def _style_of(value: float | date, unit: str) -> str:
    if isinstance(value, date):
        return "date"
    return SHARE if unit == SHARE else "count" if isinstance(value, int) else "number"


def _write_headings(page: Worksheet, sheet: _Tab, styles: Mapping[str, Format]) -> None:
    for column, heading in enumerate(sheet.headings):
        page.set_column(column, column, heading.width, styles[heading.style])
        style = "heading" if heading.style in ("text", "date") else "number heading"
        page.write_string(0, column, heading.text, styles[style])
    page.set_row(0, 32)
    page.freeze_panes(1, 0)
    page.repeat_rows(0)
    page.set_landscape()
    page.fit_to_pages(1 + len(sheet.headings) // _COLUMNS_ON_PAPER, 0)
