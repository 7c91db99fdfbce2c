"""Finding a case's settings and tables, in a folder or in one workbook."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from scenarios import limits
from scenarios.errors import Fault, InputError
from scenarios.phrases import closest
from scenarios.reading.files.opening import Opener, is_workbook, readable
from scenarios.reading.files.sheets import Sheet
from scenarios.reading.files.workbooks import WORKBOOK, Workbook
from scenarios.reading.schema import SCHEMAS, squashed
from scenarios.reading.settings.entries import Entries, key_of, key_rows, parse_toml
from scenarios.reading.settings.sheets import add_events_sheet, add_settings_sheet
from scenarios.settings import text_encoding
from scenarios.tables import Provenance

_WORKBOOK_SUFFIXES = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".parquet", *_WORKBOOK_SUFFIXES}
_NAMES = {
    squashed(word).removesuffix("s"): name
    for name, aliases in [
        *((schema.name, schema.aliases) for schema in SCHEMAS.values()),
        ("settings", "设置"),
        ("events", "事件"),
    ]
    for word in (name, *aliases.split())
}


@dataclass(frozen=True)
class Located:
    """A case before its tables are opened. `files` are those that may share its words."""

    entries: Entries
    source: Provenance | None
    tables: Mapping[str, Callable[[Opener], list[Sheet]]]
    files: tuple[Path, ...] = ()


def locate(path: Path, overrides: Mapping[str, Any]) -> Located:
    if not path.exists():
        raise InputError(Fault("no such case: give its folder or its workbook", str(path)))
    if path.is_file() and is_workbook(path, str(path)):
        return _in_workbook(path)
    if path.is_file() and ".toml" not in path.name.casefold():
        raise InputError(Fault("this is no case: give its folder or its workbook", str(path)))
    folder = path if path.is_dir() else path.parent
    with readable(str(folder)):
        files = sorted(f for f in folder.iterdir() if f.is_file() and f.name[0] not in ".~")
    named = [f for f in files if f.name.casefold() in ("case.toml", "case.toml.txt")]
    if path.is_file() or named:
        return _in_folder(path if path.is_file() else named[0], files, overrides)
    books = [file for file in files if file.suffix.casefold() in _WORKBOOK_SUFFIXES]
    if len(books) == 1 and _table_of(books[0].stem) is None:
        return _in_workbook(books[0])
    raise InputError(Fault("no case.toml here; `twin init` writes a case to start from", str(path)))


def _in_folder(settings: Path, files: list[Path], overrides: Mapping[str, Any]) -> Located:
    files = [f for f in files if f.suffix.casefold() in _TABLE_SUFFIXES and f != settings]
    stems = {file.name: file.name.partition(".")[0] for file in files}
    stems |= {
        f.name: f.stem for f in files if Path(f.stem).suffix.casefold() not in _TABLE_SUFFIXES
    }
    chosen, doubts = _assigned(stems, SCHEMAS)
    paths = {table: settings.parent / name for table, name in chosen.items()}
    entries, source = _settings_file(settings, paths.values(), overrides)
    tables = {table: partial(_file_sheets, path) for table, path in paths.items()}
    source = replace(source, doubts=(*source.doubts, *doubts))
    return Located(entries, source, tables, (settings, *paths.values()))


def _file_sheets(path: Path, opener: Opener) -> list[Sheet]:
    return opener.sheets(path, path.name)


def _settings_file(
    path: Path, neighbours: Iterable[Path], overrides: Mapping[str, Any]
) -> tuple[Entries, Provenance]:
    opener = Opener(_stated_encoding(path, overrides), neighbours=tuple(neighbours))
    decoded = opener.text(path, path.name, limits.SETTINGS_BYTES)
    text, entries = decoded.utf8.decode(), Entries(path.name)
    entries.update(parse_toml(text, path.name))
    entries.places = {key_of(dotted): (path.name, row) for dotted, row in key_rows(text)}
    choices, doubts = (tuple(filter(None, [said])) for said in (decoded.choice, decoded.doubt))
    source = Provenance("settings", path.name, "TOML", entries.count, decoded.encoding)
    return entries, replace(source, choices=choices, doubts=doubts)


def _stated_encoding(path: Path, overrides: Mapping[str, Any]) -> str | None:
    """case.toml may be in the very code page that it names."""
    with readable(path.name), path.open("rb") as stream:
        text = stream.read(limits.SETTINGS_BYTES).decode("latin-1")
    found = re.search(r"""(?m)^\s*(?:reading\.)?encoding\s*=\s*["']([\w-]+)""", text)
    stated = overrides.get("reading.encoding") or (found and found[1])
    try:
        return text_encoding(str(stated)) if stated else None
    except ValueError:
        return None  # reported with the other settings


def _in_workbook(path: Path) -> Located:
    with readable(path.name):
        book = Workbook(path, path.name)
    chosen, doubts = _assigned(
        {name: name for name in book.names}, [*SCHEMAS, "settings", "events"]
    )
    if "settings" not in chosen:
        cause = "no sheet is named settings; `twin init --excel` writes a workbook to start from"
        raise InputError(Fault(cause, path.name))
    name = chosen.pop("settings")
    entries = Entries(book.place(name))
    add_settings_sheet(entries, book.rows(name), entries.file)
    if name := chosen.pop("events", ""):
        add_events_sheet(entries, book.rows(name), book.place(name))
    tables = {table: partial(_book_sheets, book, name) for table, name in chosen.items()}
    source = Provenance("settings", entries.file, WORKBOOK, entries.count, doubts=doubts)
    return Located(entries, source, tables)


def _book_sheets(book: Workbook, name: str, _: Opener) -> list[Sheet]:
    return [book.sheet(name)]


def _table_of(stem: str) -> str | None:
    return _NAMES.get(squashed(stem).removesuffix("s"))


def _assigned(
    stems: Mapping[str, str], tables: Iterable[str]
) -> tuple[dict[str, str], tuple[str, ...]]:
    """The file or sheet of each table, and a doubt for each one that nearly has a table's name."""
    chosen, doubts = {}, []
    spare = {stem: name for name, stem in stems.items() if _table_of(stem) is None}
    for table in tables:
        found = [name for name, stem in stems.items() if _table_of(stem) == table]
        if len(found) > 1:
            raise InputError(f"{' and '.join(found)} could each be the {table} table; keep one")
        near = closest(table, spare, 0.8) or next((s for s in spare if table in s.casefold()), None)
        if found:
            chosen[table] = found[0]
        elif near:
            doubts.append(f"{spare[near]!r} was not read; if it is the {table} table, name it so.")
    return chosen, tuple(doubts)
