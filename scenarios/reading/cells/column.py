"""A column of cells, kept as its distinct values, and its reading as ids, names or keywords."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from scenarios.base.arrays import Bools, Ints
from scenarios.base.errors import Fault
from scenarios.base.phrases import BETWEEN_STOPS, path_of, suggestion
from scenarios.reading.faults import Faults
from scenarios.reading.files.sheets import Texts
from scenarios.reading.schema import STATUSES, InputColumn, squashed


@dataclass(frozen=True, eq=False)
class Cells:
    """A column of cells, stored as its distinct values.

    Cell n is `values[codes[n]]`. The day columns of a wide table lie end to end in one.
    Where the values are only the days of timestamps, `stamps` has each cell as it was written.
    """

    values: pa.Array
    codes: Ints
    stored: Bools
    file: str
    rows: Ints
    headers: Sequence[str]
    stamps: pa.ChunkedArray | None = None

    @staticmethod
    def of(columns: Sequence[Texts], file: str, rows: Ints, headers: Sequence[str]) -> "Cells":
        chunks = [chunk for column in columns for chunk in column.cells.chunks]
        encoded = pa.chunked_array(chunks, pa.string()).dictionary_encode().combine_chunks()
        stored = np.concatenate([column.stored for column in columns])
        return Cells(encoded.dictionary, encoded.indices.to_numpy(), stored, file, rows, headers)

    def fault(self, position: int, cause: str) -> Fault:
        column, row = divmod(position, len(self.rows))
        cell = (
            self.values[int(self.codes[position])] if self.stamps is None else self.stamps[position]
        )
        value = cell.as_py() or None
        return Fault(cause, self.file, int(self.rows[row]), self.headers[column], value)

    def written(self, positions: Ints) -> list[str]:
        """The cells at those positions, as the file has them."""
        if self.stamps is None:
            return self.values.take(self.codes[positions]).to_pylist()
        return self.stamps.take(positions).to_pylist()


_STATUS_OF = {squashed(word): status for status, ws in STATUSES.items() for word in ws.split()}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|a formula .*)")


def tidy(text: str) -> str:
    """Without what cannot be seen: outer and odd spaces, split accents, Excel's `="01"` wrapper."""
    if not text.isascii():
        text = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", text)).replace("\xa0", " ")
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def read_words(cells: Cells, column: InputColumn, faults: Faults) -> tuple[list[str], Ints]:
    """Distinct words, and each cell's position among them. A cell at fault is blank."""
    words, causes = [], []
    for text in cells.values.to_pylist():
        word, cause = _word(tidy(text), column)
        words.append("" if cause else word)
        causes.append(cause)
    wrong = np.array([bool(cause) for cause in causes], dtype=bool)[cells.codes]
    faults.add_rows(wrong, lambda n: cells.fault(n, causes[cells.codes[n]]))
    index = {word: position for position, word in enumerate(dict.fromkeys(words))}
    return list(index), np.array([index[word] for word in words], np.int64)[cells.codes]


def _word(text: str, column: InputColumn) -> tuple[str, str]:
    """The cell in its standard form, and what is wrong with it."""
    if not text:
        return "", "a value is needed here" if column.required else ""
    if _SPREADSHEET_ERROR.fullmatch(text):
        return "", "this is a spreadsheet error, not a value"
    match column.kind:
        case "dc" if BETWEEN_STOPS in text:
            return "", "an id cannot hold '>', which separates the stops of a route"
        case "status" if squashed(text) not in _STATUS_OF:
            return "", f"it must be existing or candidate{suggestion(text, STATUSES)}"
        case "status":
            return _STATUS_OF[squashed(text)], ""
        case "path":
            stops = [tidy(stop) for stop in re.split("->|[>＞→]", text)]
            whole = len(stops) > 1 and all(stops)
            return path_of(stops), "" if whole else "write a route as its stops, such as A>B>D"
        case "times":
            return _times_of_day(text)
    return text, ""


def _times_of_day(text: str) -> tuple[str, str]:
    """In order, as `04:30|22:00`."""
    parts = filter(None, re.split(r"[|;,\s]+", text.replace("：", ":")))
    found = [re.fullmatch(r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)(:00)?", part) for part in parts]
    if not (found and all(found)):
        return "", (
            "write times of day, such as 22:00|04:30; if this column means something else, "
            "list it in reading.ignore_columns"
        )
    return "|".join(sorted({f"{int(one[1]) % 24:02}:{one[2]}" for one in found if one})), ""
