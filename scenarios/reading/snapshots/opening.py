"""This module finds a snapshot's tables in a folder, a workbook or DataFrames, and reads them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from scenarios.base.errors import Fault, InputError
from scenarios.base.paths import expanded
from scenarios.base.phrases import suggestion
from scenarios.model.case import Case
from scenarios.model.tables import InputTable
from scenarios.reading.assembly.optional import features_of
from scenarios.reading.faults import Faults
from scenarios.reading.files.archives import DataFile, is_data_name, readable
from scenarios.reading.files.opening import Opener, Parts, is_workbook
from scenarios.reading.files.sheets import frame_sheet
from scenarios.reading.files.workbooks import Workbook
from scenarios.reading.locating import stem_of
from scenarios.reading.schema import SNAPSHOT_SCHEMAS, name_key
from scenarios.reading.tables.interpreting import interpret
from scenarios.reading.tables.rows import raw_tables

SnapshotSource: TypeAlias = str | Path | Mapping[str, pd.DataFrame]

_TABLE_NAMED = {
    name_key(word).removesuffix("s"): name
    for name, schema in SNAPSHOT_SCHEMAS.items()
    for word in (name, *schema.aliases.split())
}


def snapshot_tables(case: Case, source: SnapshotSource, faults: Faults) -> dict[str, InputTable]:
    """Return the tables that a snapshot has. If one cannot be read at all, raise the faults."""
    raw, found = {}, _frames(source) if isinstance(source, Mapping) else _files(case, source)
    for name, parts in found.items():
        with faults.caught():
            schema = SNAPSHOT_SCHEMAS[name].for_case_with(features_of(case))
            raw[name] = raw_tables(parts, schema, case.settings)
    tables = interpret(raw, case.settings, {}, faults)
    if tables.keys() != found.keys():
        faults.raise_any()
    return tables


def _frames(frames: Mapping[str, pd.DataFrame]) -> dict[str, Parts]:
    for name, frame in frames.items():
        if name not in SNAPSHOT_SCHEMAS:
            hint = suggestion(str(name), SNAPSHOT_SCHEMAS) or f"; use {', '.join(SNAPSHOT_SCHEMAS)}"
            raise InputError(f"a snapshot has no table {name!r}{hint}")
        if not isinstance(frame, pd.DataFrame | None):
            raise InputError(f"{name} must be a DataFrame, not {type(frame).__name__}")
    if frames.get("freight") is None:
        raise InputError("a snapshot needs a freight table")
    filled = {name: frame for name, frame in frames.items() if frame is not None and len(frame)}
    return {name: [[frame_sheet(frame, name)]] for name, frame in filled.items()}


def _files(case: Case, source: str | Path) -> dict[str, Parts]:
    """Return the unopened tables of a folder or a workbook, or of a run that wrote a snapshot."""
    if not isinstance(source, str | Path):
        kind = type(source).__name__
        raise InputError(f"a snapshot is a path or a dict of DataFrames, not a {kind}")
    path = expanded(source)
    if not path.exists():
        raise InputError(Fault("no such snapshot: give its folder or its workbook", str(path)))
    if path.is_file():
        if not is_workbook(file := DataFile(path.name, path)):
            cause = "give the folder that holds the freight and trucks tables, or their workbook"
            raise InputError(Fault(cause, str(path)))
        book = Workbook(file)
        sheets = _by_table(((name, name) for name in book.names), path)
        return {table: [[book.sheet(name)]] for table, name in sheets.items()}
    if (path / "run.json").exists() and (path / "snapshot").is_dir():
        path = path / "snapshot"
    with readable(str(path)):
        files = sorted(f for f in path.iterdir() if is_data_name(f.name))
    if len(files) == 1 and _table_named(stem_of(files[0].name)) is None:
        return _files(case, files[0])
    names = _by_table(((file.name, stem_of(file.name)) for file in files), path)
    opener = Opener(case.settings.reading.encoding, case.dcs.ids)
    return {table: opener.parts([DataFile(name, path / name)]) for table, name in names.items()}


def _table_named(stem: str) -> str | None:
    return _TABLE_NAMED.get(name_key(stem).removesuffix("s"))


def _by_table(stems: Iterable[tuple[str, str]], path: Path) -> dict[str, str]:
    """Return the file or sheet of each table, given each one's name and the stem of that name."""
    chosen: dict[str, str] = {}
    for name, stem in stems:
        if (table := _table_named(stem)) and chosen.setdefault(table, name) != name:
            cause = f"{chosen[table]} and {name} could each be the {table} table; keep one"
            raise InputError(Fault(cause, str(path)))
    if "freight" not in chosen:
        raise InputError(Fault("a snapshot needs a file or a sheet named freight", str(path)))
    return chosen
