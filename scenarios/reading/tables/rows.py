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
from scenarios.base.phrases import counted, number, some_of
from scenarios.model.settings import Settings
from scenarios.model.tables import Provenance
from scenarios.reading.cells.clock import TimesOfDay
from scenarios.reading.cells.column import Cells
from scenarios.reading.cells.lanes import split_lanes
from scenarios.reading.cells.positions import split_positions
from scenarios.reading.cells.stamps import (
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
from scenarios.reading.schema import Schema, name_key
from scenarios.reading.tables.recorded import RecordedCells
from scenarios.reading.tables.totals import names_a_total, total_rows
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
    recorded
        For trips, the columns that only a backtest uses.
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
    recorded: RecordedCells | None = None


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
    kept, choices, row_units = _data_rows(texts, positions, header, schema, body.rows)
    too_long = np.zeros(len(kept), bool) if body.too_long is None else body.too_long
    kept |= too_long

    def data(column: Texts) -> Texts:
        return column if kept.all() else Texts(column.cells.filter(kept), column.stored[kept])

    def unread_cells(wanted: Sequence[int]) -> Iterator[Cells]:
        for column in sheet.body(hinted.row, wanted).columns if wanted else ():
            trimmed = Texts(pc.utf8_trim_whitespace(column.cells), column.stored)
            yield Cells.of([data(trimmed)], sheet.file, body.rows[kept], [""])

    columns = dict(zip(positions, map(data, body.columns), strict=True))
    hinted, header = header, _without_false_hints(header, columns, schema)
    cells, times = _cells(header, columns, body.rows[kept], schema)
    if (totals := _totals(header, cells, unread_cells, schema)).any():
        choices.append(_totals_note(body.rows[kept][totals]))
        kept[np.flatnonzero(kept)[totals]] = False
        columns = dict(zip(positions, map(data, body.columns), strict=True))
        cells, times = _cells(header, columns, body.rows[kept], schema)
    cells.pop("lane", None)
    rows = body.rows[kept]
    units = header.units | row_units
    if faults := uncounted_faults(header, units, settings):
        raise InputError(*faults)
    source = _provenance(header, schema, units, settings)
    source = replace(source, rows=len(rows), choices=(*choices, *source.choices))
    if "unit" in hinted.columns.keys() - header.columns and not settings.units.stated:
        doubts = _unknown_unit_doubts(hinted, columns, units, schema)
        source = replace(source, doubts=(*source.doubts, *doubts))
    is_trips = schema.name == "travel_times"
    others = [n for n in range(len(sheet.head[header.row])) if n not in positions]
    others = [n for n in others if header.text(n) and "Unnamed" not in header.text(n)]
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
        other_cells=partial(unread_cells, others),
        recorded=RecordedCells.of(header, settings, unread_cells) if is_trips else None,
    )


def _totals(
    header: Header,
    cells: dict[str, Cells],
    unread_cells: Callable[[Sequence[int]], Iterator[Cells]],
    schema: Schema,
) -> Bools:
    """Return which rows are totals.

    The word for a total may stand in a column that is not read. Such a column is opened only if
    its first rows have the word, or if it is the first column and the last row has no id.
    """
    words = {n: c for n, c in cells.items() if schema.column(n).kind != "number"}
    if header.days:
        del words["day"]
    keys = {name: column for name, column in words.items() if not schema.column(name).extra}
    if not len(next(iter(keys.values())).codes):
        return np.zeros(0, bool)
    head = header.sheet.head
    spare = set(range(len(head[header.row]))) - {*header.columns.values(), *header.days}
    below = {(n, row[n]) for row in head[header.row + 1 :] for n in spare if n < len(row)}
    suspects = {n for n, text in below if names_a_total(text)}
    if not any(column.values[int(column.codes[-1])].as_py() for column in keys.values()):
        suspects |= spare & {0}
    others = [*filter(None, [words.get("lane")]), *unread_cells(sorted(suspects))]
    return total_rows(keys, others, cells.get("volume_m3") or cells.get("mean_m3"), schema)


def _totals_note(rows: Ints) -> str:
    if len(rows) == 1:
        return f"left out row {rows[0]}, a total"
    return f"left out {counted(len(rows), 'row')} of totals ({some_of([*map(str, rows)], 3)})"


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
    """Return each column's cells, with positions and lanes split and times of day set apart."""
    if "year" in header.columns:
        year, month, day = (header.columns[name] for name in ("year", "month", "day"))
        columns = columns | {day: whole_dates(columns[year], columns[month], columns[day])}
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
        cells[name] = replace(Cells.of([column], file, rows, [text]), whole=stamps)
    if "lane" in cells:
        cells |= split_lanes(cells["lane"])
    if header.days:
        labels = [header.text(position) for position in header.days]
        days = texts_of(labels)
        cells["day"] = Cells.of([days], file, np.array([header.row + 1]), labels)
        cells["volume_m3"] = Cells.of([columns[n] for n in header.days], file, rows, labels)
    return cells, times


def _data_rows(
    texts: Sequence[pa.ChunkedArray],
    positions: Sequence[int],
    header: Header,
    schema: Schema,
    rows: Ints,
) -> tuple[Bools, list[str], dict[str, Unit]]:
    """Return which rows hold data, a note on any row of units, and the units that it gives."""

    def equal(cells: pa.ChunkedArray, text: str) -> Bools:
        return pc.equal(cells, text).to_numpy()

    def cells_of(row: int) -> dict[str, str]:
        return {name: c[row].as_py() for name, c in zip(header.columns, texts, strict=False)}

    filled = sum((~equal(cells, "")).astype(np.int32) for cells in texts)
    kept = np.asarray(filled) > 0
    if not header.sheet.numbered:
        # A DataFrame or a Parquet file has no rows of comments or units.
        return kept, [], {}
    named = zip(texts, header.columns.values(), strict=False)
    kept &= ~np.all([equal(cells, header.text(position)) for cells, position in named], axis=0)
    leftmost = texts[int(np.argmin(positions))]
    lonely = np.flatnonzero(kept & (filled == 1))
    kept[lonely] = [not is_comment(cell) for cell in leftmost.take(lonely).to_pylist()]
    first = int(kept.argmax()) if kept.any() else None
    if first is None or (units := _units_in(cells_of(first), schema)) is None:
        return kept, [], {}
    kept[first] = False
    return kept, [f"left out row {rows[first]}, its units"], units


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
