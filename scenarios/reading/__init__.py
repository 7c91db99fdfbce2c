"""This package reads cases and days files, and reports all their faults at once.

A case passes through these steps in order. `locating` finds the settings and the file of each
table. `settings` validates the settings. `files` opens any format as a sheet of text. `headers`
decides which column is which. `tables` interprets the rows, with the parsers in `cells`. `assembly`
derives missing tables, checks the tables against each other and builds the `Case`.

`schema` declares the tables, their columns and every header name that is recognised.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scenarios.base.errors import Fault, InputError
from scenarios.base.paths import expanded
from scenarios.base.phrases import suggestion
from scenarios.building.demand import build_days
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.settings import Settings
from scenarios.model.tables import CONVERTED, InputTable, as_given
from scenarios.reading.assembly.assembling import assemble
from scenarios.reading.assembly.checks import check_loops, with_known_dcs
from scenarios.reading.assembly.optional import features_of, raw_tables_for
from scenarios.reading.assembly.products import with_products_of
from scenarios.reading.faults import Faults
from scenarios.reading.files.opening import Opener
from scenarios.reading.files.sheets import frame_sheet
from scenarios.reading.ids import DcIds
from scenarios.reading.locating import OVERRIDES, Located, Source, locate, named_source
from scenarios.reading.schema import DAYS, SCHEMAS
from scenarios.reading.schema import PAYLOADS as PAYLOADS
from scenarios.reading.schema import PRODUCTS as PRODUCTS
from scenarios.reading.settings.entries import Entries
from scenarios.reading.settings.validation import named_files
from scenarios.reading.tables.interpreting import interpret

DaysSource: TypeAlias = str | Path | pd.DataFrame


def read_case(
    source: str | Path, overrides: Mapping[str, Any] | None = None, **tables: pd.DataFrame | None
) -> Case:
    """Read a case from its folder, its case.toml or one workbook.

    `overrides` maps the dotted key of a setting to a value, or to the text of a value. `tables`
    are read in place of the case's files of those names, and None leaves a table out.
    """
    located = locate(expanded(source), overrides or {})
    sources = {name: how for name, how in located.tables.items() if name not in tables}
    return assemble(replace(located, tables=sources | _frame_sources(tables, {})), {}, revise_case)


def case_from_tables(settings: Mapping[str, Any] | Settings, **tables: pd.DataFrame | None) -> Case:
    """Build a case from DataFrames and from settings that are nested or have dotted keys."""
    entries, folder = Entries("settings"), Path.cwd()
    entries.update(settings)
    files = named_files(entries, Faults())
    sources = {name: named_source(files[name], folder) for name in files if name not in tables}
    sources |= _frame_sources(tables, {})
    return assemble(Located(entries, None, sources, (), folder), {}, revise_case)


def revise_case(
    case: Case, overrides: Mapping[str, Any], tables: Mapping[str, pd.DataFrame | None]
) -> Case:
    """Return a copy of the case with some settings overridden and some tables replaced.

    Only the replaced tables are read. Everything that was derived is derived again.
    """
    given, entries = as_given(case.tables), Entries("settings")
    entries.update(case.settings)
    entries.update(overrides, OVERRIDES)
    sources = {
        name: named_source(files, given.folder or Path())
        for name, files in named_files(entries, Faults()).items()
        if files != case.settings.files.get(name) and name not in tables
    }
    whole = {**given.given, **given.uncut}
    kept = {name: whole[name] for name in whole if name not in tables and name not in sources}
    sources |= _frame_sources(tables, given.given)
    located = Located(entries, given.settings_source, sources, (), given.folder)
    is_edited = _is_converted(tables.get("history"), given.given.get("history"))
    old_history = whole.get("history") if is_edited else None
    return assemble(located, kept, revise_case, old_history, given.reopeners)


def read_days(source: DaysSource, case: Case) -> Days:
    """Read days of freight from a file or a DataFrame, in the long or the wide layout."""
    return with_days(case, source)[1]


def _is_converted(frame: pd.DataFrame | None, current: InputTable | None) -> bool:
    """Return whether a DataFrame was taken from a case's `tables`, edited or not."""
    if frame is None:
        return False
    # Merging and concatenating drop the mark, but keep every column.
    is_whole = current is not None and set(current.frame.columns) <= set(frame.columns)
    return is_whole or CONVERTED in frame.attrs


def _frame_sources(
    tables: Mapping[str, pd.DataFrame | None], current: Mapping[str, InputTable]
) -> dict[str, Source]:
    """Return a source for each DataFrame. Unknown table names and other types are refused."""

    def source(name: str, frame: pd.DataFrame) -> Source:
        converted = _is_converted(frame, current.get(name))
        return lambda _: [[replace(frame_sheet(frame, name), converted=converted)]]

    for name, frame in tables.items():
        if name not in SCHEMAS:
            raise InputError(f"a case has no table {name!r}{suggestion(name, SCHEMAS)}")
        if frame is not None and not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name} must be a DataFrame, not {type(frame).__name__}")
    return {name: source(name, frame) for name, frame in tables.items() if frame is not None}


def with_days(case: Case, source: DaysSource) -> tuple[Case, Days]:
    """Read days of freight, and return a copy of the case together with the days.

    The copy records how the days were read, so that its warnings cover the days file too.
    """
    settings, faults = case.settings, Faults()
    opener = Opener(settings.reading.encoding, case.dcs.ids)
    given = features_of(case)
    if isinstance(source, pd.DataFrame):
        raw = raw_tables_for([[frame_sheet(source, DAYS.name)]], DAYS, given, settings)
    else:
        raw = raw_tables_for(named_source([str(source)], Path())(opener), DAYS, given, settings)
    if not any(len(part.rows) for part in raw):
        raise InputError(Fault("it has a header but no rows", raw[0].source.file))
    # A days file often comes from another system, so the case's files are no evidence on how it
    # writes numbers and dates.
    table = interpret({DAYS.name: raw}, settings, {}, faults).get(DAYS.name)
    if table is None:
        raise InputError(*faults.found)
    table = with_known_dcs(table, DcIds.of(case), faults)
    check_loops(table, faults)
    strays = np.array([all(p) and p[0] != p[1] for p in table.pairs()])
    if case.demand.has_products:
        table = with_products_of(case, table, faults)
        strays &= np.array(table.products()) != ""
    commodities = table.commodity_ids()
    strays &= case.demand.positions_of(commodities) < 0
    strays[strays] = table.volumes[strays].any(axis=1)
    cause = "the case has no demand {}; add it to the demand table, with a mean_m3 of 0 if rare"
    faults.add_cells(table, strays, "destination", lambda n: cause.format(commodities[n]))
    faults.raise_any()
    tables = replace(as_given(case.tables), days_source=table.source)
    return replace(case, tables=tables), build_days(table, case.demand, settings)
