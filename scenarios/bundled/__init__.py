"""This package holds the bundled cases, the template for a new case and the tutorial's files."""

import csv
import io
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from importlib.resources import as_file, files
from importlib.resources.abc import Traversable
from operator import getitem
from pathlib import Path
from typing import Any

from scenarios.base.errors import Fault, InputError
from scenarios.model.case import Case
from scenarios.reading import read_case
from scenarios.reading.schema import SCHEMAS
from scenarios.reading.settings.entries import key_rows
from scenarios.reading.settings.sheets import COMMON_EVENT_FIELDS


def wuhan_case(overrides: Mapping[str, Any] | None = None) -> Case:
    """Return a synthetic network of 14 cities around Wuhan, whose hub closes for 77 days."""
    return _bundled("wuhan", overrides)


def lockdown_case(overrides: Mapping[str, Any] | None = None) -> Case:
    """Return the Wuhan network with banded modes, sorters, weekdays, a lead time and a
    timetable.
    """
    return _bundled("lockdown", overrides)


def _bundled(name: str, overrides: Mapping[str, Any] | None) -> Case:
    with as_file(files(__name__) / name / "case.toml") as settings_file:
        return read_case(settings_file.parent, overrides)


def write_template(target: str | Path, *, excel: bool = False) -> list[Path]:
    """Write a small case to edit, as a folder or a workbook, and return the paths written.

    Nothing is ever overwritten.
    """
    target = Path(target)
    contents = {part.name: part.read_bytes() for part in (files(__name__) / "template").iterdir()}
    if target.suffix.casefold() == ".xlsx":
        wanted = {target: _case_workbook(contents)}
    elif excel:
        wanted = {target / "case.xlsx": _case_workbook(contents)}
    else:
        wanted = {target / name: contents[name] for name in sorted(contents)}
    # A case.toml beside a new workbook would be read in its place.
    refuse_taken({*wanted, target / "case.toml"})
    return write_new(wanted)


def write_tutorial(target: Path) -> list[Path]:
    """Copy the files of the tutorial's carrier into a folder, and return the paths written.

    Nothing is ever overwritten.
    """
    wanted = dict(_copies(files(__name__) / "tutorial", target))
    refuse_taken(wanted)
    return write_new(wanted)


def _copies(source: Traversable, target: Path) -> Iterator[tuple[Path, bytes]]:
    """Yield the path under `target` and the content of each file under `source`."""
    for part in sorted(source.iterdir(), key=lambda part: part.name):
        if part.is_dir():
            yield from _copies(part, target / part.name)
        else:
            yield target / part.name, part.read_bytes()


def refuse_taken(paths: Iterable[Path]) -> None:
    """Raise an `InputError` that names each of the paths that already exists."""
    if taken := [path for path in paths if path.exists()]:
        cause = "it exists already, and is left as it is; choose another folder"
        raise InputError(*(Fault(cause, str(path)) for path in sorted(taken)))


def write_new(wanted: Mapping[Path, bytes]) -> list[Path]:
    """Create each file with its content, never overwriting one, and return the paths."""
    for path, content in wanted.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as stream:
                stream.write(content)
        except OSError as error:
            raise InputError(Fault(f"it cannot be written ({error.strerror})", str(path))) from None
    return list(wanted)


_SETTINGS_NOTES = (
    "# A made-up case to edit. After each change, save it and run `twin check` on this file.",
)
_EVENT_NOTES = (
    "# One row for each event; from and until are both included.",
    "# kind: close_dc (dc), close_line (origin, destination), scale_capacity (dc, factor),",
    "# or scale_demand, scale_hours or scale_cost (factor).",
)
_TEXT_COLUMNS = {
    column.name
    for schema in SCHEMAS.values()
    for column in schema.columns
    if column.kind not in ("number", "day")
}
_Sheet = tuple[str, Sequence[str], Sequence[Sequence[object]]]


def _case_workbook(template: Mapping[str, bytes]) -> bytes:
    """Return the template as a workbook, made from its folder so that the two cannot drift
    apart.
    """
    import xlsxwriter  # slow to import, and seldom needed

    content = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd"}
    with xlsxwriter.Workbook(content, options) as book:
        grey, bold = book.add_format({"font_color": "#666666"}), book.add_format({"bold": True})
        # Formatted as text, an id typed as 01 keeps its zero.
        text = book.add_format({"num_format": "@"})
        for name, notes, (header, *rows) in _pages(template):
            sheet = book.add_worksheet(name)
            for position, title in enumerate(header):
                width = 26 if name == "settings" else max(12, len(str(title)) + 2)
                cell_format = text if title in _TEXT_COLUMNS else None
                sheet.set_column(position, position, width, cell_format)
            sheet.write_column(0, 0, notes, grey)
            sheet.write_row(len(notes), 0, header, bold)
            sheet.freeze_panes(len(notes) + 1, 0)
            for number, row in enumerate(rows, start=len(notes) + 1):
                sheet.write_row(number, 0, row)
    return content.getvalue()


def _pages(template: Mapping[str, bytes]) -> Iterator[_Sheet]:
    """Yield the name, the notes and the rows of each sheet of the template."""
    text = template["case.toml"].decode()
    settings, lines = tomllib.loads(text), text.splitlines()
    rows: list[Sequence[object]] = [("setting", "value", "note")]
    for key, row in key_rows(text):
        if not key.startswith("events") and not lines[row - 1].startswith("["):
            value = reduce(getitem, key.split("."), settings)
            rows.append((key, value, lines[row - 1].partition("# ")[2]))
    yield "settings", _SETTINGS_NOTES, rows
    events = [[event.get(field) for field in COMMON_EVENT_FIELDS] for event in settings["events"]]
    yield "events", _EVENT_NOTES, [COMMON_EVENT_FIELDS, *events]
    for name in (name for name in SCHEMAS if f"{name}.csv" in template):
        lines = template[f"{name}.csv"].decode().splitlines()
        header, *cells = csv.reader(line for line in lines if not line.startswith("#"))
        typed = [[_typed(*cell) for cell in zip(header, row, strict=True)] for row in cells]
        yield name, [line for line in lines if line.startswith("#")], [header, *typed]


def _typed(column: str, cell: str) -> object:
    return float(cell) if cell and column not in _TEXT_COLUMNS else cell
