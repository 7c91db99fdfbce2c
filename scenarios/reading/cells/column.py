"""This module stores a column of cells compactly, and reads it as ids, names or keywords."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from scenarios.base.arrays import Bools, Ints
from scenarios.base.errors import Fault
from scenarios.base.phrases import BETWEEN_STOPS, path_of, suggestion
from scenarios.model.times import DAY_MINUTES, clock_time
from scenarios.reading.cells.clock import read_times
from scenarios.reading.faults import Faults
from scenarios.reading.files.sheets import Texts
from scenarios.reading.schema import STATUSES, InputColumn, name_key

ARROW = "->|[>＞→]"
"""This pattern matches what may stand between two stops of a route."""

Coded = tuple[list[str], Ints]
"""The distinct words of a column, and each row's position among them, or -1 for none."""


def recode(coded: Coded, words: Sequence[str]) -> Ints:
    """Return each row's position in another list of words, or -1 if its word is not there."""
    texts, codes = coded
    index = {word: position for position, word in enumerate(words)}
    return np.array([*(index.get(text, -1) for text in texts), -1], np.int64)[codes]


@dataclass(frozen=True, eq=False)
class Cells:
    """This is a column of cells, stored as its distinct values: cell n is `values[codes[n]]`.

    The day columns of a wide table lie end to end in one such column.

    Attributes
    ----------
    stored
        Which cells the file holds as numbers, and not as typed text.
    file, rows, headers
        The place of the cells as the user sees it, for faults.
    whole
        Each cell as it was written, where `values` are only a part, such as a timestamp's day.
    why_blank
        The cause of the fault for a blank cell, where the column needs a value.
    """

    values: pa.Array
    codes: Ints
    stored: Bools
    file: str
    rows: Ints
    headers: Sequence[str]
    whole: pa.ChunkedArray | None = None
    why_blank: str = "a value is needed here"

    @staticmethod
    def of(columns: Sequence[Texts], file: str, rows: Ints, headers: Sequence[str]) -> "Cells":
        """Encode one or more columns of text, laid end to end."""
        chunks = [chunk for column in columns for chunk in column.cells.chunks]
        encoded = pa.chunked_array(chunks, pa.string()).dictionary_encode().combine_chunks()
        stored = np.concatenate([column.stored for column in columns])
        return Cells(encoded.dictionary, encoded.indices.to_numpy(), stored, file, rows, headers)

    def fault(self, position: int, cause: str) -> Fault:
        """Return a fault that names the place and the value of the cell at a position."""
        column, row = divmod(position, len(self.rows))
        value = self.written(np.array([position]))[0] or None
        return Fault(cause, self.file, int(self.rows[row]), self.headers[column], value)

    def written(self, positions: Ints) -> list[str]:
        """Return the cells at the positions, as the file has them."""
        if self.whole is None:
            return self.values.take(self.codes[positions]).to_pylist()
        return self.whole.take(positions).to_pylist()


_STATUS_OF = {name_key(word): status for status, ws in STATUSES.items() for word in ws.split()}
_SPREADSHEET_ERROR = re.compile(
    r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|a formula .*|a date .*)"
)


def clean_text(text: str) -> str:
    """Return text without outer and odd spaces, split accents or Excel's `="01"` wrapper."""
    if not text.isascii():
        text = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", text)).replace("\xa0", " ")
    text = text.strip()
    is_wrapped = text.startswith('="') and text.endswith('"')
    return text[2:-1].replace('""', '"') if is_wrapped else text


def read_words(cells: Cells, column: InputColumn, faults: Faults) -> Coded:
    """Read a column of text in its standard form. A faulty cell becomes blank."""
    words, causes = [], []
    for text in cells.values.to_pylist():
        word, cause = _word(clean_text(text), column, cells.why_blank)
        words.append("" if cause else word)
        causes.append(cause)
    wrong = np.array([bool(cause) for cause in causes], dtype=bool)[cells.codes]
    faults.add_rows(wrong, lambda n: cells.fault(n, causes[cells.codes[n]]))
    distinct = list(dict.fromkeys(words))
    return distinct, recode((words, cells.codes), distinct)


def _word(text: str, column: InputColumn, why_blank: str) -> tuple[str, str]:
    """Return a cell in its standard form, and the cause of its fault if it has one."""
    if not text:
        return "", why_blank if column.required else ""
    if _SPREADSHEET_ERROR.fullmatch(text):
        return "", "this is a spreadsheet error, not a value"
    match column.kind:
        case "dc" if BETWEEN_STOPS in text:
            return "", "an id cannot hold '>', which separates the stops of a route"
        case "status" if name_key(text) not in _STATUS_OF:
            return "", f"it must be existing or candidate{suggestion(text, STATUSES)}"
        case "status":
            return _STATUS_OF[name_key(text)], ""
        case "path":
            stops = [clean_text(stop) for stop in re.split(ARROW, text)]
            whole = len(stops) > 1 and all(stops)
            return path_of(stops), "" if whole else "write a route as its stops, such as A>B>D"
        case "times":
            return _times_of_day(text)
    return text, ""


def _times_of_day(text: str) -> tuple[str, str]:
    """Return times of day in order, as in `04:30|22:00`, and the cause of any fault."""
    # A space parts two times, unless it comes before a word such as PM.
    parts = filter(None, re.split(r"\s*[|;,/、]\s*|(?<![上下]午)\s+(?=\d)", text))
    texts = [part.zfill(4) if re.fullmatch(r"\d{3}", part) else part for part in parts]
    times = read_times(pa.array(texts, pa.string()))
    if not texts or (times.seconds % 60 != 0).any() or any(times.zones):
        return "", (
            "write times of day, such as 22:00|04:30; if this column means something else, "
            "list it in reading.ignore_columns"
        )
    minutes = np.unique(times.seconds // 60 % DAY_MINUTES).astype(int)
    return "|".join(map(clock_time, minutes.tolist())), ""
