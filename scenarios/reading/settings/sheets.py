"""This module reads the `settings` and `events` sheets of a workbook."""

from collections.abc import Sequence

from scenarios.base.errors import Fault, InputError
from scenarios.model.events import Event
from scenarios.model.settings import Settings
from scenarios.reading.files.sheets import text_of
from scenarios.reading.files.workbooks import Workbook
from scenarios.reading.headers.finding import is_comment
from scenarios.reading.schema import name_key
from scenarios.reading.settings.entries import Entries, Key, key_of

Rows = Sequence[Sequence[object]]
_KEY_HEADERS = {"setting", "settings", "key", "parameter", "name", "设置", "参数"}
_NOTE_HEADERS = {"note", "notes", "comment", "comments", "remarks", "description", "备注"}
COMMON_EVENT_FIELDS = ("kind", "from", "until", "dc", "origin", "destination", "factor")
_EVENT_FIELDS = {f.alias or name for name, f in Event.model_fields.items() if not f.exclude}


def add_settings_sheet(entries: Entries, book: Workbook, sheet: str) -> None:
    """Add a sheet's settings: a dotted key and its value on each row, below an optional header."""
    grid, file = book.grid(sheet), book.place(sheet)
    first, keys, values = _settings_layout(grid.rows)
    seen: dict[Key, int] = {}
    for number, cells in zip(grid.numbers[first:], grid.rows[first:], strict=True):
        name = text_of(cells[keys]).strip()
        if not name or is_comment(name):
            continue
        key = key_of(name)
        if seen.setdefault(key, number) != number:
            raise InputError(Fault(f"{name} already came in row {seen[key]}", file, number))
        value = cells[values] if values < len(cells) else ""
        entries.put(key, _shift_date(key[-1], value, book), (file, number))


def _shift_date(name: str, value: object, book: Workbook) -> object:
    """Return a setting's value, with a bare serial date shifted to the workbook's date system."""
    is_date = name in ("start", "from", "until")
    return value + book.serial_shift if is_date and isinstance(value, float) else value


def _settings_layout(rows: Rows) -> tuple[int, int, int]:
    """Return the first row of settings, the column of keys and the column of values."""
    for number, cells in enumerate(rows):
        words = [name_key(text_of(cell)) for cell in cells]
        keys = [position for position, word in enumerate(words) if word in _KEY_HEADERS]
        if keys and (values := [n for n, word in enumerate(words) if word in ("value", "值")]):
            return number + 1, keys[0], values[0]
    for number, cells in enumerate(rows):
        for position, cell in enumerate(cells[:-1]):
            if key_of(text_of(cell))[0] in Settings.model_fields and cells[position + 1] != "":
                return number, position, position + 1
    return len(rows), 0, 1


def add_events_sheet(entries: Entries, book: Workbook, sheet: str) -> None:
    """Add a sheet's events. It has a row for each event and a column for each field."""
    grid, file = book.grid(sheet), book.place(sheet)
    rows = grid.rows
    heads = ([key_of(text_of(cell))[0] for cell in cells] for cells in rows)
    found = next(((row, names) for row, names in enumerate(heads) if "kind" in names), None)
    if found is None:
        if any(cell != "" for cells in rows for cell in cells):
            raise InputError(Fault("no header was found; events need kind, from and until", file))
        return
    header, names = found
    # Once every common field has a column, any other column is a note and not a misspelling.
    is_complete = set(names).issuperset(COMMON_EVENT_FIELDS)
    spare = set(names) - _EVENT_FIELDS if is_complete else {"", *_NOTE_HEADERS}
    taken = [int(n) for n in entries.tree.get("events", {}) if n.isdigit()]
    event = max(taken, default=-1) + 1
    for number, cells in zip(grid.numbers[header + 1 :], rows[header + 1 :], strict=True):
        named = ((n, _shift_date(n, cell, book)) for n, cell in zip(names, cells, strict=True))
        fields = {name: cell for name, cell in named if name not in spare and text_of(cell).strip()}
        if fields and not is_comment(text_of(cells[0])):
            entries.put(("events", str(event)), fields, (file, number))
            event += 1
