"""The rows of a table that hold data, as cells that are not yet interpreted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.arrays import Bools, Ints
from scenarios.phrases import some_of
from scenarios.reading.cells.column import Cells
from scenarios.reading.cells.days import TIME_OF_DAY
from scenarios.reading.faults import Faults
from scenarios.reading.files.sheets import Sheet, Texts, matching, refuse_too_many_rows, texts_of
from scenarios.reading.headers import Header, find_header, is_comment
from scenarios.reading.schema import TOTALS, Schema, squashed
from scenarios.settings import Settings
from scenarios.tables import Provenance


@dataclass(frozen=True, eq=False)
class RawTable:
    """A table's data rows, not yet interpreted.

    In a wide table, `day` holds the headers of the day columns and `volume_m3` their cells.
    """

    schema: Schema
    source: Provenance
    rows: Ints
    cells: dict[str, Cells]
    wide: bool


def raw_table(
    sheets: Sequence[Sheet], schema: Schema, settings: Settings, faults: Faults
) -> RawTable:
    header = find_header(sheets, schema, settings)
    sheet, positions = header.sheet, [*header.columns.values(), *header.days]
    body = sheet.body(header.row, positions)
    faults.add(*body.faults)
    for n, column in enumerate(body.columns):  # in place, as the columns can be very long
        body.columns[n] = Texts(pc.utf8_trim_whitespace(column.cells), column.stored)
    texts = [column.cells for column in body.columns]
    kept, skipped = _data_rows(texts, positions, header, schema)
    rows = body.rows[kept]
    refuse_too_many_rows(len(rows), sheet.file, schema.most_rows)
    columns = {
        position: column if kept.all() else Texts(column.cells.filter(kept), column.stored[kept])
        for position, column in zip(positions, body.columns, strict=True)
    }
    choices = [*sheet.choices, *(f"left out row {body.rows[n]}, {why}" for n, why in skipped)]
    choices.extend(
        f"column {header.text(position)!r} is {name}"
        for name, position in header.columns.items()
        if squashed(header.text(position)) != squashed(name)
    )
    if header.days:
        choices.append(f"wide, with days {some_of([header.text(n) for n in header.days], 3)}")
    source = Provenance(
        schema.name,
        sheet.file,
        sheet.form,
        len(rows),
        sheet.encoding,
        choices=tuple(choices),
        doubts=sheet.doubts,
        unused=tuple(header.unused),
    )
    return RawTable(schema, source, rows, _cells(header, columns, rows), bool(header.days))


def _cells(header: Header, columns: dict[int, Texts], rows: Ints) -> dict[str, Cells]:
    file, cells = header.sheet.file, {}
    for name, position in header.columns.items():
        column = _without_times(columns[position]) if name == "day" else columns[position]
        cells[name] = Cells.of([column], file, rows, [header.text(position)])
    if header.days:
        labels = [header.text(position) for position in header.days]
        days = texts_of(labels)
        cells["day"] = Cells.of([days], file, np.array([header.row + 1]), labels)
        cells["volume_m3"] = Cells.of([columns[n] for n in header.days], file, rows, labels)
    return cells


def _without_times(days: Texts) -> Texts:
    """Shipments have as many timestamps as rows, but few days."""
    cells = days.cells
    if matching(cells, r"\d{4}-\d\d-\d\d([T ]\d\d:.*)?").all():
        cells = pc.utf8_slice_codeunits(cells, 0, 10)
    elif matching(cells, r"([3-6]\d{4}([.,]\d+)?)?").all():
        cells = pc.utf8_slice_codeunits(cells, 0, 5)
    elif matching(cells, r"[\d/.年月日-]{6,}[T ,]+\d+:.*|[^:]*").all():
        cells = pc.replace_substring_regex(cells, TIME_OF_DAY, "")
    return Texts(cells, days.stored)


def _data_rows(
    texts: Sequence[pa.ChunkedArray], positions: Sequence[int], header: Header, schema: Schema
) -> tuple[Bools, list[tuple[int, str]]]:
    """Which rows hold data, and which of the others are worth a mention."""

    def equal(cells: pa.ChunkedArray, text: str) -> Bools:
        return pc.equal(cells, text).to_numpy()

    filled = sum((~equal(cells, "")).astype(np.int32) for cells in texts)
    kept = np.asarray(filled) > 0
    if not header.sheet.numbered:
        return kept, []
    named = zip(texts, header.columns.values(), strict=False)
    kept &= ~np.all([equal(cells, header.text(position)) for cells, position in named], axis=0)
    leftmost = texts[int(np.argmin(positions))]
    lonely = np.flatnonzero(kept & (filled == 1))
    kept[lonely] = [not is_comment(cell) for cell in leftmost.take(lonely).to_pylist()]
    skipped = []
    for end, is_extra, why in ((0, _is_units, "its units"), (-1, _is_total, "a total")):
        if kept.any():
            row = int(np.flatnonzero(kept)[end])
            cells = zip(header.columns, texts, strict=False)
            if is_extra({name: column[row].as_py() for name, column in cells}, schema):
                kept[row] = False
                skipped.append((row, why))
    return kept, skipped


def _is_units(row: dict[str, str], schema: Schema) -> bool:
    """Only the units that the columns are in: any other must be reported."""
    if any(row.values()) and not re.search(r"\w", "".join(row.values())):
        return True
    given = [(schema.column(name), squashed(cell)) for name, cell in row.items()]
    units = [(column, cell) for column, cell in given if column.kind == "number" and cell]
    return bool(units) and all(cell in map(squashed, c.units.split()) for c, cell in units)


def _is_total(row: dict[str, str], schema: Schema) -> bool:
    words = [cell for name, cell in row.items() if cell and schema.column(name).kind != "number"]
    return len(words) == 1 and squashed(words[0]) in TOTALS
