"""Reading cases and days files: read, interpret, check, and only then build."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scenarios.building import build_case
from scenarios.building.demand import build_days
from scenarios.building.network import with_ways_back
from scenarios.case import Case
from scenarios.days import Days
from scenarios.errors import Fault, InputError
from scenarios.network import path_of
from scenarios.phrases import suggestion
from scenarios.reading.checks import (
    check_loops,
    check_means,
    checked_tables,
    dc_ids,
    with_known_dcs,
)
from scenarios.reading.faults import Faults
from scenarios.reading.files.opening import Opener
from scenarios.reading.files.sheets import Sheet, frame_sheet
from scenarios.reading.ids import DcIds
from scenarios.reading.interpreting import interpret
from scenarios.reading.locating import Located, locate
from scenarios.reading.rows import RawTable, raw_table
from scenarios.reading.schema import DAYS, SCHEMAS
from scenarios.reading.settings.entries import Entries
from scenarios.reading.settings.validation import checked_events, read_settings
from scenarios.settings import Settings
from scenarios.tables import InputTable, Provenance, Tables, as_given

DaysSource: TypeAlias = str | Path | pd.DataFrame
_OVERRIDES = "override"


def read_case(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Case:
    """From a folder, its case.toml or one workbook. Overrides are dotted keys: values or text."""
    located = locate(Path(source).expanduser(), overrides or {})
    located.entries.update(overrides or {}, _OVERRIDES)
    return _assemble(located, {})


def case_from_tables(settings: Mapping[str, Any] | Settings, **tables: pd.DataFrame | None) -> Case:
    """From DataFrames, and settings that are nested or have dotted keys."""
    entries = Entries("settings")
    entries.update(settings)
    return _assemble(Located(entries, None, _openers(tables)), {})


def revise_case(
    case: Case, overrides: Mapping[str, Any], tables: Mapping[str, pd.DataFrame | None]
) -> Case:
    """Only the tables that are replaced are read; everything derived is derived again."""
    given, entries = as_given(case.tables), Entries("settings")
    entries.update(case.settings)
    entries.update(overrides, _OVERRIDES)
    kept = {name: table for name, table in given.given.items() if name not in tables}
    return _assemble(Located(entries, given.settings_source, _openers(tables)), kept)


def read_days(source: DaysSource, case: Case) -> Days:
    """From a file or a DataFrame, long or wide."""
    return read_days_and_source(source, case)[0]


def _openers(
    tables: Mapping[str, pd.DataFrame | None],
) -> dict[str, Callable[[Opener], list[Sheet]]]:
    def opener(name: str, frame: pd.DataFrame) -> Callable[[Opener], list[Sheet]]:
        return lambda _: [frame_sheet(frame, name)]

    for name, frame in tables.items():
        if name not in SCHEMAS:
            raise InputError(f"a case has no table {name!r}{suggestion(name, SCHEMAS)}")
        if frame is not None and not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name} must be a DataFrame, not {type(frame).__name__}")
    return {name: opener(name, frame) for name, frame in tables.items() if frame is not None}


def _assemble(located: Located, kept: Mapping[str, InputTable]) -> Case:
    """A checked case. `kept` are tables of an earlier one: checked again, but not read again."""
    faults = Faults()
    settings, events = read_settings(located.entries, faults)
    raw = _raw_tables(located, settings, faults)
    read = {**kept, **interpret(raw, settings, [table.source for table in kept.values()], faults)}
    tables = {name: read[name] for name in SCHEMAS if name in read}
    unread = set(located.tables) - set(tables)
    _check_presence(tables, unread, located, faults)
    tables = checked_tables(tables, settings, faults, unread=unread)
    if "history" not in unread:
        check_means(tables, faults)
    if dcs := tables.get("dcs"):
        lines = with_ways_back(tables["lines"], settings) if "lines" in tables else None
        checked = checked_events(events, dc_ids(dcs, settings), lines, located.entries, faults)
        settings = settings.model_copy(update={"events": checked})
    faults.raise_any()
    return build_case(settings, Tables(tables, located.source), revise_case)


def _raw_tables(located: Located, settings: Settings, faults: Faults) -> list[RawTable]:
    opener, raw = Opener(settings.reading.encoding, neighbours=located.files), []
    for name in (name for name in SCHEMAS if name in located.tables):
        with faults.caught():
            raw.append(raw_table(located.tables[name](opener), SCHEMAS[name], settings, faults))
            if name == "dcs":
                opener = replace(opener, words=raw[-1].cells["dc"].values.to_pylist())
    return raw


def _check_presence(
    tables: Mapping[str, InputTable], unread: set[str], located: Located, faults: Faults
) -> None:
    hints = " ".join(located.source.doubts) if located.source else ""
    for either in (("dcs",), ("lines",), ("demand", "history")):
        if any(tables.get(name) or name in unread for name in either):
            continue
        if empty := [tables[name] for name in either if name in tables]:
            faults.add(Fault("it has a header but no rows", empty[0].source.file))
        else:
            faults.add(Fault(f"the case has no {' or '.join(either)} table. {hints}".strip()))


def read_days_and_source(source: DaysSource, case: Case) -> tuple[Days, Provenance]:
    settings, faults = case.settings, Faults()
    if isinstance(source, pd.DataFrame):
        sheets = [frame_sheet(source, DAYS.name)]
    else:
        opener = Opener(settings.reading.encoding, case.dcs.ids)
        sheets = opener.sheets(Path(source).expanduser(), str(source))
    raw = raw_table(sheets, DAYS, settings, faults)
    if not len(raw.rows):
        raise InputError(Fault("it has a header but no rows", raw.source.file))
    del sheets  # they hold the whole file
    # It often comes from another system than the case, so the case's files prove nothing about it.
    table = interpret([raw], settings, (), faults).get(DAYS.name)
    if table is None:
        raise InputError(*faults.found)
    ids = DcIds(case.dcs.ids, case.dcs.names, loose=settings.reading.ids == "loose")
    table = with_known_dcs(table, ids, faults)
    check_loops(table, faults)
    pairs = table.pairs()
    strays = np.array([all(p) and p[0] != p[1] and p not in case.demand.index for p in pairs])
    strays[strays] = table.frame.iloc[strays, 2:].to_numpy(float).any(axis=1)
    cause = "the case has no demand {}; add it to the demand table, with a mean_m3 of 0 if rare"
    faults.add_where(
        strays, lambda n: table.fault(n, "destination", cause.format(path_of(pairs[n])))
    )
    faults.raise_any()
    return build_days(table, case.demand.index), table.source
