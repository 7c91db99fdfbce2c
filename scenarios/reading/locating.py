"""This module finds a case's settings and tables, in a folder or in one workbook."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from scenarios.base import limits
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import closest
from scenarios.model.settings import text_encoding
from scenarios.model.tables import Provenance
from scenarios.reading.faults import Faults
from scenarios.reading.files.archives import (
    DATA_SUFFIXES,
    PLAIN_SUFFIXES,
    WORKBOOK_SUFFIXES,
    DataFile,
    is_data_name,
    readable,
)
from scenarios.reading.files.opening import Opener, Parts, is_workbook
from scenarios.reading.files.patterns import data_files, files_named
from scenarios.reading.files.workbooks import WORKBOOK, Workbook
from scenarios.reading.schema import SCHEMAS, name_key
from scenarios.reading.settings.entries import Entries, key_of, key_rows, parse_toml
from scenarios.reading.settings.sheets import add_events_sheet, add_settings_sheet
from scenarios.reading.settings.validation import named_files
from scenarios.reading.tables.skipping import SKIPPED_ROWS

OVERRIDES = "override"
Source = Callable[[Opener], Parts]
"""A function that opens one table."""

_OTHER_DATA = (
    ".json .jsonl .ndjson .feather .arrow .orc .avro .xml .numbers "
    ".7z .rar .tar .tgz .zst .db .sqlite .accdb .dat"
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_TABLE_ALIASES = {name: schema.aliases for name, schema in SCHEMAS.items()}
_NAMES = {
    name_key(word).removesuffix("s"): name
    for name, aliases in (_TABLE_ALIASES | {"settings": "设置", "events": "事件"}).items()
    for word in (name, *aliases.split())
}


@dataclass(frozen=True)
class Located:
    """A located case has its settings as written, and knows where each unopened table is.

    Attributes
    ----------
    entries, source
        The settings, and the record of where they came from.
    tables
        The function that opens each table.
    files
        The files whose words may help to tell the code page of another file.
    folder
        The folder that the names under `[files]` are relative to.
    """

    entries: Entries
    source: Provenance | None
    tables: Mapping[str, Source]
    files: tuple[Path, ...] = ()
    folder: Path | None = None


def locate(path: Path, overrides: Mapping[str, Any]) -> Located:
    """Find the settings and the tables of the case in a folder, a case.toml or a workbook."""
    if not path.exists():
        raise InputError(Fault("no such case: give its folder or its workbook", str(path)))
    if path.is_file() and is_workbook(DataFile(str(path), path)):
        return _in_workbook(path, overrides, ())
    if path.is_file() and ".toml" not in path.name.casefold():
        cause = "this is no case: give its folder or its workbook, or for an export, run "
        raise InputError(Fault(f"{cause}`twin init FOLDER --from FILE`", str(path)))
    folder = path if path.is_dir() else path.parent
    with readable(str(folder)):
        held = sorted(f for f in folder.iterdir() if f.name[0] not in ".~")
    files = [file for file in held if file.is_file()]
    named = [f for f in files if f.name.casefold() in ("case.toml", "case.toml.txt")]
    if path.is_file() or named:
        settings = path if path.is_file() else named[0]
        return _in_folder(settings, [entry for entry in held if entry != settings], overrides)
    books = [file for file in files if file.suffix.casefold() in WORKBOOK_SUFFIXES]
    if len(books) == 1 and table_named(books[0].stem) is None:
        return _in_workbook(books[0], overrides, [entry for entry in held if entry != books[0]])
    raise InputError(Fault("no case.toml here; `twin init` writes a case to start from", str(path)))


def named_source(names: Sequence[str], folder: Path) -> Source:
    """Return the source of a table that an entry of `[files]` names."""
    return lambda opener: opener.parts(files_named(names, folder))


def _in_folder(settings: Path, held: Sequence[Path], overrides: Mapping[str, Any]) -> Located:
    """Locate a case whose settings are in a TOML file. `held` is everything else in the folder."""
    folder, data = settings.parent, [entry for entry in held if _holds_data(entry)]
    plain = [entry for entry in data if _is_plain(entry)]
    neighbours = [file for file in plain if table_named(stem_of(file.name))]
    entries, source = _settings_file(settings, neighbours, overrides)
    entries.update(overrides, OVERRIDES)
    named = named_files(entries, Faults())
    read = _paths(named.values(), folder)
    spare = [entry for entry in data if entry.is_dir() or is_data_name(entry.name)]
    spare = [entry for entry in spare if entry.resolve() not in read]
    chosen = _by_name(
        {f.name: stem_of(f.name) for f in spare if f in plain}, set(SCHEMAS) - {*named}
    )
    chosen |= _other_forms([entry for entry in spare if entry not in plain], {*named, *chosen})
    taken = {name for names in chosen.values() for name in names}
    stems = {entry.name: stem_of(entry.name) for entry in spare if entry.name not in taken}
    chosen |= _exports(stems, {*named, *chosen})
    read |= _paths(chosen.values(), folder)
    unread = _unread(data, read, folder)
    doubts = _near_names({n: stem_of(n) for n in unread if "/" not in n[:-1]}, {*named, *chosen})
    source = replace(source, doubts=(*source.doubts, *doubts), unread=unread)
    tables = {table: named_source(names, folder) for table, names in (chosen | named).items()}
    return Located(entries, source, tables, (settings, *neighbours), folder.resolve())


def _holds_data(path: Path) -> bool:
    if not path.is_dir():
        is_data = is_data_name(path.name) or path.suffix.casefold() in _OTHER_DATA.split()
        return is_data and path.name not in ("plan.json", SKIPPED_ROWS)
    return next(data_files(path), None) is not None


def _is_plain(path: Path) -> bool:
    return path.is_file() and path.suffix.casefold() in PLAIN_SUFFIXES


def stem_of(name: str) -> str:
    """Return a file's name without its data suffixes: `history.csv.gz` gives `history`."""
    path = Path(name)
    while path.suffix.casefold() in DATA_SUFFIXES:
        path = Path(path.stem)
    return path.name


def _existing_files(names: Sequence[str], folder: Path) -> list[DataFile]:
    """Return the named files. A name that matches nothing is reported when its table opens."""
    with suppress(InputError):
        return files_named(names, folder)
    return []


def _paths(entries: Iterable[Sequence[str]], folder: Path) -> set[Path]:
    """Return the paths of all the files that the entries of `[files]` name."""
    files = (f for names in entries for name in names for f in _existing_files([name], folder))
    return {file.content.resolve() for file in files if isinstance(file.content, Path)}


def _other_forms(others: Sequence[Path], found: Collection[str]) -> dict[str, tuple[str, ...]]:
    """Return the packed file or the folder for each table that has no plain file.

    Beside a demand table, a folder named history may hold old versions, unless it is Parquet.
    """

    def counts(path: Path) -> bool:
        if not path.is_dir():
            return True
        is_parquet = all(file.suffix in (".parquet", ".pq") for file in data_files(path))
        return is_parquet or (table_named(path.name) == "history" and "demand" not in found)

    stems = {
        entry.name: stem_of(entry.name)
        for entry in others
        if table_named(stem_of(entry.name)) and counts(entry)
    }
    return _by_name(stems, set(SCHEMAS) - set(found))


def _exports(stems: Mapping[str, str], found: Collection[str]) -> dict[str, tuple[str, ...]]:
    """Return the exports that supply a table which the case cannot do without.

    These are files with names such as `history 2026-01`, or else the only export in the folder.
    """
    chosen = {}
    for table, other in (("history", "demand"), ("travel_times", "lines")):
        dated = rf"{name_key(table)}([qw]?\d+|{_MONTH})+"
        names = tuple(name for name, stem in stems.items() if re.fullmatch(dated, name_key(stem)))
        if names and table not in found and other not in found:
            chosen[table] = names
    is_bare = not chosen and {"lines", "demand", "history", "travel_times"}.isdisjoint(found)
    if is_bare and len(stems) == 1 and not _near_names(stems, {"history"}):
        chosen["history"] = tuple(stems)
    return chosen


def _unread(data: Sequence[Path], read: Collection[Path], folder: Path) -> tuple[str, ...]:
    """Return the names of the unread data files. A wholly unread folder is named once."""
    names = []
    for path in data:
        files = list(data_files(path)) if path.is_dir() else [path]
        left = [file for file in files if file.resolve() not in read]
        if path.is_dir() and len(left) == len(files):
            names.append(f"{path.name}/")
        else:
            names += [file.relative_to(folder).as_posix() for file in left]
    return tuple(names)


def _settings_file(
    path: Path, neighbours: Iterable[Path], overrides: Mapping[str, Any]
) -> tuple[Entries, Provenance]:
    file = DataFile(path.name, path)
    opener = Opener(_stated_encoding(file, overrides), neighbours=tuple(neighbours))
    decoded = opener.text(file, limits.SETTINGS_BYTES)
    text, entries = decoded.utf8.decode(), Entries(path.name)
    entries.update(parse_toml(text, path.name))
    entries.places = {key_of(dotted): (path.name, row) for dotted, row in key_rows(text)}
    source = Provenance("settings", path.name, "TOML", entries.count, decoded.encoding)
    return entries, replace(source, choices=decoded.choices, doubts=decoded.doubts)


def _stated_encoding(file: DataFile, overrides: Mapping[str, Any]) -> str | None:
    """Return `reading.encoding` before decoding, as case.toml may be in the code page it names."""
    text = file.read(limits.SETTINGS_BYTES).decode("latin-1")
    found = re.search(r"""(?m)^\s*(?:reading\.)?encoding\s*=\s*["']([\w-]+)""", text)
    stated = overrides.get("reading.encoding") or (found and found[1])
    try:
        return text_encoding(str(stated)) if stated else None
    except ValueError:
        return None  # reported with the other settings


def _in_workbook(path: Path, overrides: Mapping[str, Any], beside: Sequence[Path]) -> Located:
    """Locate a case that is one workbook. `beside` is everything else in its folder."""
    book, folder = Workbook(DataFile(path.name, path)), path.parent
    special = _by_name({name: name for name in book.names}, ["settings", "events"])
    if "settings" not in special:
        cause = (
            "no sheet is named settings; `twin init FOLDER --from FILE` makes a case of an export, "
            "and `twin init --excel` writes a workbook to start from"
        )
        raise InputError(Fault(cause, path.name))
    entries = Entries(book.place(special["settings"][0]))
    add_settings_sheet(entries, book, special["settings"][0])
    for name in special.get("events", ()):
        add_events_sheet(entries, book, name)
    count = entries.count
    entries.update(overrides, OVERRIDES)
    named = named_files(entries, Faults())
    spare = {name: name for name in book.names if (name,) not in special.values()}
    chosen = _by_name(spare, set(SCHEMAS) - set(named))
    spare = {name: name for name in spare if (name,) not in chosen.values()}
    chosen |= _exports(spare, {*named, *chosen})
    taken = {name for names in chosen.values() for name in names}
    files = [file for names in named.values() for file in _existing_files(names, folder)]
    files = [file for file in files if file.chosen and file.content == path]
    left = [n for n in spare if n not in taken and not any(file.is_chosen(n) for file in files)]
    doubts = _near_names({name: name for name in left}, {*named, *chosen, *special})
    data = [entry for entry in beside if _holds_data(entry)]
    unread = (*map(book.place, left), *_unread(data, _paths(named.values(), folder), folder))
    source = Provenance("settings", entries.file, WORKBOOK, count, doubts=doubts, unread=unread)
    tables: dict[str, Source] = {
        table: partial(_book_sheets, book, n) for table, n in chosen.items()
    }
    tables |= {table: named_source(names, folder) for table, names in named.items()}
    return Located(entries, source, tables, folder=folder.resolve())


def _book_sheets(book: Workbook, names: Sequence[str], _: Opener) -> Parts:
    return [[book.sheet(name)] for name in names]


def table_named(stem: str) -> str | None:
    """Return the table that a file or sheet of this name holds, or None if there is none."""
    return _NAMES.get(name_key(stem).removesuffix("s"))


def _by_name(stems: Mapping[str, str], tables: Collection[str]) -> dict[str, tuple[str, ...]]:
    """Return, for each of `tables`, the file or sheet that has the table's name."""
    chosen: dict[str, tuple[str, ...]] = {}
    for table in sorted(tables):
        found = [name for name, stem in stems.items() if table_named(stem) == table]
        if len(found) > 1:
            raise InputError(f"{' and '.join(found)} could each be the {table} table; keep one")
        if found:
            chosen[table] = (found[0],)
    return chosen


def _near_names(stems: Mapping[str, str], found: Collection[str]) -> tuple[str, ...]:
    """Warn of each file or sheet that nearly has the name of a table that the case lacks."""
    spare, doubts = {stem: name for name, stem in stems.items()}, []
    for table in (table for table in (*SCHEMAS, "events") if table not in found):
        near = closest(table, spare, 0.8) or next((s for s in spare if table in s.casefold()), None)
        if near:
            other = f", or give it as files.{table}" if table in SCHEMAS else ""
            doubts.append(
                f"{spare[near]!r} was not read; if it is the {table} table, name it so{other}."
            )
    return tuple(doubts)
