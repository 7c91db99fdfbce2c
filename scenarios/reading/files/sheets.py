"""Every format is read into a sheet of text. DataFrames and Parquet files are converted here."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base import limits
from scenarios.base.arrays import Bools, Ints
from scenarios.base.errors import Fault, InputError
from scenarios.reading.faults import refused_on
from scenarios.reading.files.archives import DataFile

HEAD_ROWS = 100
IMPOSSIBLE_DATE = "#a date or time that is out of range"


class Percent(float):
    """This is a number that its workbook shows as a percentage."""


@dataclass(frozen=True)
class Texts:
    """This is one column of a sheet, as text.

    `stored` marks the cells that the file holds as numbers, whose decimal mark is certain.
    """

    cells: pa.ChunkedArray
    stored: Bools


@dataclass(frozen=True)
class Body:
    """A body is some columns below the header, with the number that the user sees for each row.

    `too_long` marks the rows that have more cells than the header.
    """

    rows: Ints
    columns: list[Texts]
    too_long: Bools | None = None


@dataclass(frozen=True)
class Sheet:
    """A sheet is a grid of text cells whose header is not yet known.

    Attributes
    ----------
    file, form, encoding
        The name that the user knows the sheet by, its format and its text encoding.
    head
        The first rows, among which the header is sought.
    body
        A function that takes the header's row and some column positions, and reads those columns.
    numbered
        Whether the header has a row number. In a DataFrame or a Parquet file it has none.
    choices, doubts
        Notes on how the file was read, and warnings about it.
    beside
        The other sheets or members of the same file.
    hidden
        Whether the workbook hides the sheet.
    serial_shift
        The days to add to a bare serial date, for a workbook that counts from 1904.
    converted
        Whether the sheet came out of a case, and so has the schema's names and units.
    """

    file: str
    form: str
    head: Sequence[Sequence[str]]
    body: Callable[[int, Sequence[int]], Body]
    numbered: bool = True
    encoding: str | None = None
    choices: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    beside: tuple[str, ...] = ()
    hidden: bool = False
    serial_shift: int = 0
    converted: bool = False

    @property
    def is_empty(self) -> bool:
        """Return whether the first rows are all blank."""
        return not any(cell.strip() for cells in self.head for cell in cells)


def refuse_too_many_rows(count: int, file: str, most: int = limits.OBSERVED_ROWS) -> None:
    """Raise an `InputError` if the file has more than `most` rows."""
    if count > most:
        raise InputError(Fault(f"{count:,} rows are past the limit of {most:,}", file))


def text_of(value: object) -> str:
    """Return a cell of a workbook or a DataFrame as it would be typed."""
    if value is None:
        return ""
    if isinstance(value, Percent):
        return f"{100 * value:.12g}%"
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if float(value).is_integer() else str(value)
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def texts_of(values: Sequence[object]) -> Texts:
    """Return a column of Python values as text."""
    stored = np.array([isinstance(value, float | np.floating) for value in values], dtype=bool)
    return Texts(pa.chunked_array([[text_of(value) for value in values]], pa.string()), stored)


def full_matches(texts: pa.Array | pa.ChunkedArray, pattern: str) -> Bools:
    """Return which texts match the pattern in full, in any letter case."""
    found = pc.match_substring_regex(texts, f"^(?:{pattern})$", ignore_case=True)
    return found.to_numpy(zero_copy_only=False)


DATAFRAME, PARQUET = "DataFrame", "Parquet"


def frame_sheet(frame: pd.DataFrame, name: str) -> Sheet:
    """Return a DataFrame as a sheet. Rows are numbered by an integer index, or else by position."""
    refuse_too_many_rows(len(frame), name)
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    labelled = pd.api.types.is_integer_dtype(frame.index)
    rows = frame.index.to_numpy(np.int64) if labelled else np.arange(len(frame))

    def body(_: int, positions: Sequence[int]) -> Body:
        return Body(rows, [_series_texts(frame.iloc[:, position]) for position in positions])

    return Sheet(name, DATAFRAME, [[text_of(n) for n in frame.columns]], body, numbered=False)


def parquet_sheet(file: DataFile) -> Sheet:
    """Return a Parquet file as a sheet.

    In a partitioned folder, such as `day=2026-03-02/`, the path holds some of the columns.
    """
    from pyarrow import parquet  # slow to import, and seldom needed

    cause = "this Parquet file cannot be read"
    with refused_on((pa.ArrowException,), cause, file.name), file.opened() as stream:
        metadata = parquet.read_metadata(stream)
    refuse_too_many_rows(metadata.num_rows, file.name)
    held = metadata.schema.to_arrow_schema().names
    partition = {
        unquote(name): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
        for name, value in re.findall(r"([^/\\\[=]+)=([^/\\]*)(?=[/\\])", file.name)
        if name not in held
    }
    names, count = [*held, *partition], metadata.num_rows

    def body(_: int, positions: Sequence[int]) -> Body:
        wanted = [names[position] for position in positions]
        with refused_on((pa.ArrowException, KeyError), cause, file.name), file.opened() as stream:
            table = parquet.ParquetFile(stream).read([n for n in wanted if n in held])
            arrays = (table[n] if n in held else pa.repeat(partition[n], count) for n in wanted)
            columns = [_arrow_texts(array) for array in arrays]
        return Body(np.arange(1, count + 1), columns)

    return Sheet(file.name, PARQUET, [names], body, numbered=False)


def _series_texts(series: pd.Series) -> Texts:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    try:
        return _arrow_texts(pa.array(series, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        return texts_of(series.astype(object).where(series.notna(), None).tolist())


def _arrow_texts(array: pa.Array | pa.ChunkedArray) -> Texts:
    cells = array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_duration(cells.type) or pa.types.is_nested(cells.type):
        return texts_of(cells.to_pylist())
    if pa.types.is_timestamp(cells.type):
        cells = _timestamp_texts(cells)
    stored = pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type)
    return Texts(pc.fill_null(cells.cast(pa.string()), ""), np.full(len(cells), stored))


def _timestamp_texts(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return timestamps as text in their local time, with the offset from UTC if they have one."""
    stamps = cells.to_pandas()
    local = stamps.dt.tz_localize(None)
    if (local.isna() | (local == local.dt.floor("D"))).all() and cells.type.tz is None:
        return cells.cast(pa.date32())
    seconds = pa.array(local).cast(pa.timestamp("s"), safe=False)
    texts = pa.chunked_array([seconds]).cast(pa.string())
    if cells.type.tz is None:
        return texts
    ahead = (local - stamps.dt.tz_convert("UTC").dt.tz_localize(None)).dt.total_seconds()
    codes, offsets = pd.factorize(ahead.fillna(0).to_numpy(np.int64) // 60)
    written = [f"{'-' if n < 0 else '+'}{abs(n) // 60:02}:{abs(n) % 60:02}" for n in offsets]
    return pc.binary_join_element_wise(texts, pa.array(written, pa.string()).take(codes), "")
