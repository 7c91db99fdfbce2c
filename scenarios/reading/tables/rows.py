"""This module picks out the rows of a table that hold data, as cells not yet interpreted."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.arrays import Bools, Ints
from scenarios.base.errors import InputError
from scenarios.base.phrases import number, some_of
from scenarios.model.settings import Settings
from scenarios.model.tables import Provenance
from scenarios.reading.cells.column import Cells
from scenarios.reading.cells.positions import split_positions
from scenarios.reading.cells.stamps import (
    TimesOfDay,
    are_parts_of_dates,
    is_time_of_day,
    split_stamps,
    whole_dates,
)
from scenarios.reading.faults import Faults
from scenarios.reading.files.opening import Parts
from scenarios.reading.files.sheets import Texts, refuse_too_many_rows, texts_of
from scenarios.reading.headers.finding import Header, find_headers, is_comment, uncounted_faults
from scenarios.reading.headers.names import NAMED_BY_USER, ColumnNames
from scenarios.reading.headers.wide import is_total
from scenarios.reading.schema import TOTALS, Schema, name_key
from scenarios.reading.units import Unit, is_aside, names_a_unit, unit_for, words_of


@dataclass(frozen=True, eq=False)
class RawTable:
    """A raw table is the data rows of one file or sheet, not yet interpreted.

    Attributes
    ----------
    schema, source
        The table that this is, and how its file was read.
    rows
        The row number that the user sees for each row.
    cells, units
        The cells and the unit of each column.
    wide
        Whether the days are columns. If so, `cells["day"]` holds their headers and
        `cells["volume_m3"]` their cells.
    times
        The times of day of each column of timestamps, whose days are in `cells`.
    too_long
        Which rows have more cells than the header.
    serial_shift
        The days to add to a serial date.
    other_cells
        A function that reads the columns that were left out.
    """

    schema: Schema
    source: Provenance
    rows: Ints
    cells: dict[str, Cells]
    wide: bool
    units: dict[str, Unit]
    times: dict[str, TimesOfDay]
    too_long: Bools
    serial_shift: int
    other_cells: Callable[[], Iterator[Cells]]


def raw_tables(parts: Parts, schema: Schema, settings: Settings) -> list[RawTable]:
    """Return a raw table for each file or sheet. Each lists the unread sheets beside it."""
    tables, beside, faults = list[RawTable](), list[str](), Faults()
    names_for = cache(partial(ColumnNames, schema, settings))
    for sheets in parts:
        names = names_for(converted=any(s.converted for s in sheets))
        beside += [name for s in sheets if not s.is_empty for name in (s.file, *s.beside)]
        with faults.caught():
            headers = find_headers(sheets, names, settings)
            tables += [_raw_table(header, schema, settings) for header in headers]
        if tables:
            rows = sum(len(table.rows) for table in tables)
            refuse_too_many_rows(rows, tables[-1].source.file, schema.most_rows)
    if faults.found:
        raise InputError(*faults.found)
    read = [table.source.file for table in tables]
    unread = tuple(n for n in dict.fromkeys(beside) if not any(f.startswith(n) for f in read))
    return [replace(table, source=replace(table.source, unread=unread)) for table in tables]


def _raw_table(header: Header, schema: Schema, settings: Settings) -> RawTable:
    sheet, positions = header.sheet, [*header.columns.values(), *header.days]
    body = sheet.body(header.row, positions)
    for n, column in enumerate(body.columns):  # in place, as the columns can be very long
        body.columns[n] = Texts(pc.utf8_trim_whitespace(column.cells), column.stored)
    texts = [column.cells for column in body.columns]
    kept, left_out, row_units = _data_rows(texts, positions, header, schema)
    too_long = np.zeros(len(kept), bool) if body.too_long is None else body.too_long
    kept |= too_long
    rows = body.rows[kept]

    def data(column: Texts) -> Texts:
        return column if kept.all() else Texts(column.cells.filter(kept), column.stored[kept])

    columns = dict(zip(positions, map(data, body.columns), strict=True))
    hinted, header = header, _without_false_hints(header, columns, schema)
    if "year" in header.columns:
        year, month, day = (header.columns[name] for name in ("year", "month", "day"))
        columns[day] = whole_dates(columns[year], columns[month], columns[day])
    units = header.units | row_units
    if faults := uncounted_faults(header, units, settings):
        raise InputError(*faults)
    source = _provenance(header, schema, units, settings)
    choices = (f"left out row {body.rows[n]}, {why}" for n, why in left_out)
    source = replace(source, rows=len(rows), choices=(*choices, *source.choices))
    if "unit" in hinted.columns.keys() - header.columns and not settings.units.stated:
        doubts = _unknown_unit_doubts(hinted, columns, units, schema)
        source = replace(source, doubts=(*source.doubts, *doubts))

    def other_cells() -> Iterator[Cells]:
        others = [n for n in range(len(sheet.head[header.row])) if n not in positions]
        others = [n for n in others if header.text(n) and "Unnamed" not in header.text(n)]
        for column in sheet.body(header.row, others).columns if others else ():
            yield Cells.of([data(column)], sheet.file, rows, [""])

    cells, times = _cells(header, columns, rows, schema)
    return RawTable(
        schema=schema,
        source=source,
        rows=rows,
        cells=cells,
        wide=bool(header.days),
        units=units,
        times=times,
        too_long=too_long[kept],
        serial_shift=sheet.serial_shift,
        other_cells=other_cells,
    )


def _without_false_hints(header: Header, columns: dict[int, Texts], schema: Schema) -> Header:
    """Return the header without the hinted columns whose cells do not bear the hint out.

    A `location` may be an address, a `time` a duration and a `unit` a business unit.
    """
    given = {name: columns[position] for name, position in header.columns.items()}
    for name, position in header.columns.items():
        texts, is_named = columns[position], header.meanings[name].rank == NAMED_BY_USER
        if name.endswith("position"):
            holds = split_positions(texts, "")[2]
        elif name == "unit":
            holds = names_a_unit(schema, pc.unique(texts.cells)[:50].to_pylist())
        elif name == "ready_hour" and schema.column(name).extra:
            holds = is_time_of_day(texts)
        elif name in ("year", "month"):
            holds, is_named = are_parts_of_dates(given["year"], given["day"]), False
        else:
            continue
        if not (holds or is_named):
            header = header.without(name)
    return header


def _unknown_unit_doubts(
    header: Header, columns: dict[int, Texts], units: dict[str, Unit], schema: Schema
) -> list[str]:
    """Warn of a `unit` column that is not read, unless the volumes' headers name their units."""
    volumes = (c.name for c in schema.columns if c.counted and c.name in header.meanings)
    position = header.columns["unit"]
    texts = [repr(v) for v in pc.unique(columns[position].cells)[:4].to_pylist() if v]
    if not texts or all(units.get(name, Unit()).volume for name in volumes):
        return []
    return [
        f"column {header.text(position)!r} has no unit that is known, such as {texts[0]}, so "
        "volumes are read as m³. Set units.m3_per_unit to the m³ of one, or list the column in "
        "reading.ignore_columns."
    ]


def _provenance(
    header: Header, schema: Schema, units: dict[str, Unit], settings: Settings
) -> Provenance:
    sheet = header.sheet
    choices, doubts = list(sheet.choices), list(sheet.doubts)
    for name, position in header.columns.items():
        text, unit = header.text(position), units.get(name, Unit())
        converted = f", from {unit.text} (× {unit.factor:.4g})" if unit.factor != 1 else ""
        if name_key(text) != name_key(name) or converted:
            choices.append(f"column {text!r} is {name}{converted}")
        doubts.extend(filter(None, [header.meanings[name].doubt]))
    if header.days:
        choices.append(f"wide, with days {some_of([header.text(n) for n in header.days], 3)}")
        if totals := [repr(text) for text in header.unused if is_total(text)]:
            doubts.append(f"column {some_of(totals)} is a total, so it is not taken for a day.")
    elif "volume_m3" not in header.columns and schema.name in ("history", "days"):
        choices.append(f"each row counts as {number(settings.units.m3_per_unit)} m³")
    unused = (text for text in header.unused if not (header.days and is_total(text)))
    volumes = (c.name for c in schema.columns if c.counted and c.name in units)
    return Provenance(
        table=schema.name,
        file=sheet.file,
        form=sheet.form,
        rows=0,
        encoding=sheet.encoding,
        choices=tuple(choices),
        doubts=tuple(doubts),
        unused=tuple(unused),
        used=tuple(map(header.text, header.columns.values())),
        volume_units=tuple(dict.fromkeys(filter(None, (units[n].volume for n in volumes)))),
    )


def _cells(
    header: Header, columns: dict[int, Texts], rows: Ints, schema: Schema
) -> tuple[dict[str, Cells], dict[str, TimesOfDay]]:
    """Return the cells of each column, with positions split in two and times of day set apart."""
    file, cells, times = header.sheet.file, dict[str, Cells](), dict[str, TimesOfDay]()
    for name, position in header.columns.items():
        column, kind, text = columns[position], schema.column(name).kind, header.text(position)
        if name.endswith("position"):
            halves = zip(("lat", "lon"), split_positions(column, text)[:2], strict=True)
            prefix = name.removesuffix("position")
            cells |= {
                prefix + half: Cells.of([texts], file, rows, [text]) for half, texts in halves
            }
            continue
        stamps = None
        if kind in ("day", "stamp"):
            column, time = split_stamps(column, dated=kind == "day")
            if time:
                times[name], stamps = time, columns[position].cells
        cells[name] = replace(Cells.of([column], file, rows, [text]), stamps=stamps)
    if header.days:
        labels = [header.text(position) for position in header.days]
        days = texts_of(labels)
        cells["day"] = Cells.of([days], file, np.array([header.row + 1]), labels)
        cells["volume_m3"] = Cells.of([columns[n] for n in header.days], file, rows, labels)
    return cells, times


def _data_rows(
    texts: Sequence[pa.ChunkedArray], positions: Sequence[int], header: Header, schema: Schema
) -> tuple[Bools, list[tuple[int, str]], dict[str, Unit]]:
    """Return which rows hold data, the other rows worth a mention, and what a row of units says."""

    def equal(cells: pa.ChunkedArray, text: str) -> Bools:
        return pc.equal(cells, text).to_numpy()

    def cells_of(row: int) -> dict[str, str]:
        return {name: c[row].as_py() for name, c in zip(header.columns, texts, strict=False)}

    filled = sum((~equal(cells, "")).astype(np.int32) for cells in texts)
    kept = np.asarray(filled) > 0
    if not header.sheet.numbered:
        # A DataFrame or a Parquet file has no rows of comments, units or totals.
        return kept, [], {}
    named = zip(texts, header.columns.values(), strict=False)
    kept &= ~np.all([equal(cells, header.text(position)) for cells, position in named], axis=0)
    leftmost = texts[int(np.argmin(positions))]
    lonely = np.flatnonzero(kept & (filled == 1))
    kept[lonely] = [not is_comment(cell) for cell in leftmost.take(lonely).to_pylist()]
    left_out, units = [], None
    first = int(kept.argmax()) if kept.any() else None
    if first is not None and (units := _units_in(cells_of(first), schema)) is not None:
        kept[first] = False
        left_out.append((first, "its units"))
    if kept.any():
        last = int(np.flatnonzero(kept)[-1])
        if _is_total(cells_of(last), schema, lambda: _first_cell(header, last)):
            kept[last] = False
            left_out.append((last, "a total"))
    return kept, left_out, units or {}


def _units_in(row: dict[str, str], schema: Schema) -> dict[str, Unit] | None:
    """Return the units in a row of known units, or None for any other row, which stays as data."""
    if any(row.values()) and not re.search(r"\w", "".join(row.values())):
        return {}
    given = [(schema.column(name), cell) for name, cell in row.items() if name_key(cell)]
    units = {c.name: unit_for(c, words_of(cell)) for c, cell in given if c.kind == "number"}
    is_data = any(cell[0].isdigit() for column, cell in given if column.kind == "number")
    # `A,B,estimate` names a pair and no unit, where `required,required,optional` names neither.
    if all(is_aside(cell) for column, cell in given if column.kind == "number"):
        words = (name_key(cell) for column, cell in given if column.kind != "number")
        is_data |= any(word not in ("required", "optional") for word in words)
    if not units or is_data or None in units.values():
        return None
    return {
        name: unit for name, unit in units.items() if unit and (unit.factor != 1 or unit.volume)
    }


def _is_total(row: dict[str, str], schema: Schema, first_cell: Callable[[], str]) -> bool:
    """Return whether a row is a total. The word may be in a first column that is not read."""
    words = [cell for name, cell in row.items() if cell and schema.column(name).kind != "number"]
    return len(words) < 2 and name_key(words[0] if words else first_cell()) in TOTALS


def _first_cell(header: Header, row: int) -> str:
    return header.sheet.body(header.row, [0]).columns[0].cells[row].as_py()
