"""This module writes the data rows of a workbook's sheets quickly.

XlsxWriter takes one cell at a time, which for a national network is slower than planning the day.
So XlsxWriter writes only the headings and styles. `spool` builds the XML of the rows a column at a
time, and `fill` inserts that XML into XlsxWriter's workbook.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from html import escape
from typing import IO, Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.format import Format
from xlsxwriter.utility import xl_col_to_name

_LETTERS_IN_A_CELL = 32_767  # Excel's limit
_ROWS_AT_ONCE, _BYTES_AT_ONCE = 2**14, 2**20
_XML = pa.large_string()
# Excel counts days from _DAY_0, but its dates are correct only from March 1900.
_DAY_0, _FIRST_DAY = date(1899, 12, 30), date(1900, 3, 1)
_NEEDS_ESCAPING = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4})")


class SheetColumn(NamedTuple):
    """A sheet's column shows one `field` of the rows in one `style`.

    If `read` is given, it converts each value into the text or date to show.
    """

    field: str
    style: Format
    read: Callable[[Any], str | date] | None


class SheetBody(NamedTuple):
    """The body of a sheet is the XML of its `rows`, held as `size` bytes from `start` in a file."""

    start: int
    size: int
    rows: int


def fit_to_cell(text: str) -> str:
    """Return the text, cut if necessary to the length that an Excel cell can hold."""
    return text if len(text) <= _LETTERS_IN_A_CELL else text[: _LETTERS_IN_A_CELL - 1] + "…"


def spool(
    file: IO[bytes], parts: Iterable[pa.Table], columns: Sequence[SheetColumn], most_rows: int
) -> Iterator[SheetBody]:
    """Append the rows' XML to `file`, and yield a body for every `most_rows` rows.

    At least one body is yielded, even if there are no rows.
    """
    start, count = file.tell(), 0
    for part in parts:
        while len(part):
            if count == most_rows:
                yield SheetBody(start, file.tell() - start, count)
                start, count = file.tell(), 0
            taken = min(len(part), most_rows - count, _ROWS_AT_ONCE)
            file.write(_rows_xml(part[:taken], columns, count + 2))
            part, count = part[taken:], count + taken
    yield SheetBody(start, file.tell() - start, count)


def _rows_xml(rows: pa.Table, columns: Sequence[SheetColumn], first: int) -> pa.Buffer:
    """Return the XML of the rows, which are numbered from `first`."""
    number = pa.array(np.arange(first, first + len(rows))).cast(_XML)
    cells = []
    for position, column in enumerate(columns):
        # XlsxWriter has no public method that gives a style's number.
        place = f'<c r="{xl_col_to_name(position)}', number, f'" s="{column.style._get_xf_index()}"'
        cells.append(_join(*place, *_contents(rows[column.field].combine_chunks(), column.read)))
    whole = _join('<row r="', number, '">', *cells, "</row>", null_handling="replace")
    return whole.buffers()[2][: pc.sum(pc.binary_length(whole)).as_py()]


def _contents(values: pa.Array, read: Callable[[Any], str | date] | None) -> list[Any]:
    """Return the XML that follows each cell's position and style, in pieces to be joined.

    A cell is left out of the sheet if any of its pieces is null.
    """
    if read is not None and values.null_count < len(values):
        distinct = values.dictionary_encode()
        spelt = [_text_or_date(read(value)) for value in distinct.dictionary.to_pylist()]
        return [pa.array(spelt, _XML).take(distinct.indices)]
    if pa.types.is_boolean(values.type):
        return [' t="b"><v>', values.cast(pa.int8()).cast(_XML), "</v></c>"]
    if pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_finite(values), values, None)
    return ["><v>", values.cast(_XML), "</v></c>"]


def _text_or_date(value: str | date) -> str:
    if isinstance(value, date) and value >= _FIRST_DAY:
        return f"><v>{(value - _DAY_0).days}</v></c>"
    coded = _NEEDS_ESCAPING.sub(lambda found: f"_x{ord(found[0]):04X}_", fit_to_cell(str(value)))
    return f' t="inlineStr"><is><t xml:space="preserve">{escape(coded, quote=False)}</t></is></c>'


def _join(*pieces: Any, **options: str) -> pa.Array:
    """Join strings and arrays of strings, row by row."""
    typed = (pa.scalar(piece, _XML) if isinstance(piece, str) else piece for piece in (*pieces, ""))
    return pc.binary_join_element_wise(*typed, **options)


def fill(
    frame: IO[bytes], spooled: IO[bytes], bodies: Mapping[int, SheetBody], out: IO[bytes]
) -> None:
    """Copy the workbook `frame` to `out`, inserting each body below its sheet's row of headings.

    `bodies` is keyed by the sheet's number, from 1, and `spooled` is the file that `spool` wrote.
    """
    by_name = {f"xl/worksheets/sheet{number}.xml": body for number, body in bodies.items()}
    with ZipFile(frame) as source, ZipFile(out, "w", ZIP_DEFLATED, compresslevel=2) as book:
        for name in source.namelist():
            content, body = source.read(name), by_name.get(name, SheetBody(0, 0, 0))
            with book.open(name, "w", force_zip64=body.size > 2**30) as member:
                if body.rows:
                    size = rb'\g<1>%d"' % (body.rows + 1)
                    content = re.sub(rb'(<dimension ref="A1:[A-Z]+)1"', size, content, count=1)
                    end = content.index(b"</sheetData>")
                    member.write(content[:end])
                    spooled.seek(body.start)
                    for done in range(0, body.size, _BYTES_AT_ONCE):
                        member.write(spooled.read(min(_BYTES_AT_ONCE, body.size - done)))
                    content = content[end:]
                member.write(content)
