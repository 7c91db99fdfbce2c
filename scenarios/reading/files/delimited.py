"""This module reads CSV and similar text files.

Arrow reads the regular rows, and the csv module reads the rows that have another width.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from scenarios.base.errors import Fault, InputError
from scenarios.reading.faults import refused_on
from scenarios.reading.files.encodings import Decoded
from scenarios.reading.files.sheets import HEAD_ROWS, Body, Sheet, Texts, full_matches

COMMAS, SEMICOLONS = "CSV", "CSV with semicolons"
_FORMS = {",": COMMAS, ";": SEMICOLONS, "\t": "text with tabs", "|": "text with bars"}
_HEAD_BYTES = 2**20
_BLOCK_BYTES = 2**24
_OPEN_QUOTE = "is a quotation mark left open?"


def delimited_sheets(decoded: Decoded, file: str) -> list[Sheet]:
    """Return a sheet for each separator that the file might use, for the header to decide."""
    data = decoded.utf8.replace(b"\0", b"").removesuffix(b"\x1a")
    start = data[:_HEAD_BYTES].decode(errors="ignore")
    return [
        Sheet(
            file,
            form,
            head := _split(start, separator, file, HEAD_ROWS),
            _Delimited(data, separator, file, head).body,
            encoding=decoded.encoding,
            choices=decoded.choices,
            doubts=decoded.doubts,
        )
        for separator, form in _FORMS.items()
        if separator == "," or separator in start
    ]


def _split(text: str, separator: str, file: str, most: int) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    with refused_on((csv.Error,), _OPEN_QUOTE, file):
        return list(islice(reader, most))


def _in_file_order(
    regular: pa.Table, ragged: dict[int, list[str]], positions: Sequence[int]
) -> Iterator[pa.ChunkedArray]:
    """Yield each column, with the cells of the rows of another width put back in their places."""
    if not ragged:
        yield from regular.columns
        return
    is_ragged = np.zeros(len(regular) + len(ragged), bool)
    is_ragged[list(ragged)] = True
    order = np.where(is_ragged, len(regular) + is_ragged.cumsum(), (~is_ragged).cumsum()) - 1
    for position, cells in zip(positions, regular.columns, strict=True):
        extra = [row[position] if position < len(row) else "" for row in ragged.values()]
        yield pa.chunked_array([*cells.chunks, pa.array(extra, pa.string())]).take(order)


@dataclass(frozen=True)
class _Delimited:
    """This is a text file whose separator is known."""

    data: bytes
    separator: str
    file: str
    head: list[list[str]]

    def body(self, header: int, positions: Sequence[int]) -> Body:
        """Return the columns at `positions`, from below the header row."""
        named = len(self.head[header])
        widths = Counter(len(row) for row in self.head[header + 1 :] if row)
        width = max(widths.most_common(1)[0][0] if widths else named, max(positions) + 1)
        wanted = [*positions, *range(named, width)]
        regular, ragged = self._parse(header, width, wanted)
        columns = [cells[header + 1 :] for cells in _in_file_order(regular, ragged, wanted)]
        rows = np.arange(header + 2, len(regular) + len(ragged) + 1)
        too_long = np.zeros(len(rows), bool)
        longer = (n for n, row in ragged.items() if n > header and "".join(row[named:]).strip())
        too_long[[n - header - 1 for n in longer]] = True
        for spill in columns[len(positions) :]:
            too_long |= ~full_matches(spill, r"\s*")
        stored = np.zeros(len(rows), bool)
        return Body(rows, [Texts(cells, stored) for cells in columns[: len(positions)]], too_long)

    def _parse(
        self, header: int, width: int, wanted: Sequence[int]
    ) -> tuple[pa.Table, dict[int, list[str]]]:
        """Return the rows that have `width` cells, and the other rows by their position."""
        ragged: dict[int, str] = {}

        def keep(row: arrow_csv.InvalidRow) -> str:
            ragged[row.number - 1] = row.text
            return "skip"

        names = [str(position) for position in range(width)]
        data = self._without_quote_spaces(header)
        # Only a single thread can number the rows that it skips.
        read = arrow_csv.ReadOptions(use_threads=False, column_names=names, block_size=_BLOCK_BYTES)
        parse = arrow_csv.ParseOptions(
            delimiter=self.separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=keep,
        )
        types, included = dict.fromkeys(names, pa.string()), [names[n] for n in wanted]
        convert = arrow_csv.ConvertOptions(column_types=types, include_columns=included)
        with refused_on((pa.ArrowInvalid,), _OPEN_QUOTE, self.file):
            table = arrow_csv.read_csv(pa.BufferReader(data), read, parse, convert)
        self._refuse_swallowed_rows(data, width, len(table) + len(ragged))
        rows = {n: _split(text, self.separator, self.file, 1) for n, text in ragged.items()}
        return table, {n: found[0] if found else [] for n, found in rows.items()}

    def _without_quote_spaces(self, header: int) -> bytes:
        """Return the data without the space in `a, "b"`, as quotes count only after a separator."""
        if not any(cell.startswith(" ") for cell in self.head[header][1:]):
            return self.data
        separator = self.separator.encode()
        return re.sub(re.escape(separator) + b' +"', separator + b'"', self.data)

    def _refuse_swallowed_rows(self, data: bytes, width: int, rows: int) -> None:
        """Refuse an unclosed quotation mark, which silently turns the later rows into one cell."""
        breaks = data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n")
        if rows >= breaks + (not data.endswith((b"\n", b"\r"))):
            return
        separator = self.separator.encode()
        opening = b'"(?<![^\r\n' + re.escape(separator) + b']")'
        for cell in re.finditer(opening + rb'[^"]*+(?:""[^"]*+)*+("?)', data):
            _, *later_lines = cell[0].splitlines()
            holds_a_row = any(line.count(separator) >= max(width - 1, 2) for line in later_lines)
            if holds_a_row or (later_lines and not cell[1]):
                row = len(data[: cell.start() + 1].splitlines())
                cause = "a quotation mark opens here and is not closed"
                raise InputError(Fault(cause, self.file, row))
