"""A sheet of text, which every format is read into. DataFrames and Parquet become one here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Protocol
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base import limits
from scenarios.base.arrays import Bools, Ints
from scenarios.base.errors import Fault, InputError
from scenarios.reading.files.archives import DataFile

HEAD_ROWS = 100


class Percent(float):
    """A number that its workbook shows as a percentage."""


@dataclass(frozen=True)
class Texts:
    """A column. `stored` marks cells that the file holds as numbers, whose mark is certain."""

    cells: pa.ChunkedArray
    stored: Bools


@dataclass(frozen=True)
class Body:
    """Some columns below the header, with the row number that a user sees for each row.

    `too_long` marks the rows that have more cells than the header.
    """

    rows: Ints
    columns: list[Texts]
    too_long: Bools | None = None


class BodyReader(Protocol):
    """A function that reads chosen columns below a header."""

    def __call__(self, header: int, positions: Sequence[int], /) -> Body: ...


@dataclass(frozen=True)
class Sheet:
    """A grid of text cells, whose header is not yet known.

    `head` is the first rows. `numbered` is false where the header has no row number.

    `beside` are the other sheets or members of its file. `serial_shift` is added to a bare serial
    date, for a workbook that counts its days from 1904. A `converted` one came out of a case.
    """

    file: str
    form: str
    head: Sequence[Sequence[str]]
    body: BodyReader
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
        return not any(cell.strip() for cells in self.head for cell in cells)


def refuse_too_many_rows(count: int, file: str, most: int = limits.OBSERVED_ROWS) -> None:
    if count > most:
        raise InputError(Fault(f"{count:,} rows are past the limit of {most:,}", file))


def text_of(value: object) -> str:
    """A cell of a workbook or a DataFrame, as it would be typed."""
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
    stored = np.array([isinstance(value, float | np.floating) for value in values], dtype=bool)
    return Texts(pa.chunked_array([[text_of(value) for value in values]], pa.string()), stored)


def matching(texts: pa.Array | pa.ChunkedArray, pattern: str) -> Bools:
    """Which texts match in full, in any letter case."""
    found = pc.match_substring_regex(texts, f"^(?:{pattern})$", ignore_case=True)
    return found.to_numpy(zero_copy_only=False)


DATAFRAME, PARQUET = "DataFrame", "Parquet"


def frame_sheet(frame: pd.DataFrame, name: str) -> Sheet:
    """A row goes by its index label where that is a whole number, else by its position."""
    refuse_too_many_rows(len(frame), name)
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    labelled = pd.api.types.is_integer_dtype(frame.index)
    rows = frame.index.to_numpy(np.int64) if labelled else np.arange(len(frame))

    def body(_: int, positions: Sequence[int]) -> Body:
        return Body(rows, [_series_texts(frame.iloc[:, position]) for position in positions])

    return Sheet(name, DATAFRAME, [[text_of(n) for n in frame.columns]], body, numbered=False)


def parquet_sheet(file: DataFile) -> Sheet:
    """In a partitioned folder, such as `day=2026-03-02/`, the path holds some of the columns."""
    from pyarrow import parquet  # slow to import, and seldom needed

    def unreadable(error: Exception) -> InputError:
        return InputError(Fault(f"this Parquet file cannot be read ({error})", file.name))

    try:
        with file.opened() as stream:
            metadata = parquet.read_metadata(stream)
    except pa.ArrowException as error:
        raise unreadable(error) from None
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
        try:
            with file.opened() as stream:
                table = parquet.ParquetFile(stream).read([n for n in wanted if n in held])
            columns = [
                _arrow_texts(
                    table[n] if n in held else pa.chunked_array([pa.repeat(partition[n], count)])
                )
                for n in wanted
            ]
        except (pa.ArrowException, KeyError) as error:
            raise unreadable(error) from None
        return Body(np.arange(1, count + 1), columns)

    return Sheet(file.name, PARQUET, [names], body, numbered=False)


def _series_texts(series: pd.Series) -> Texts:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    try:
        cells = pa.array(series, from_pandas=True)
        return _arrow_texts(
            cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
        )
    except (pa.ArrowException, OverflowError):
        return texts_of(series.astype(object).where(series.notna(), None).tolist())


def _arrow_texts(cells: pa.ChunkedArray) -> Texts:
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_duration(cells.type) or pa.types.is_nested(cells.type):
        return texts_of(cells.to_pylist())
    if pa.types.is_timestamp(cells.type):
        cells = _timestamp_texts(cells)
    stored = pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type)
    return Texts(pc.fill_null(cells.cast(pa.string()), ""), np.full(len(cells), stored))


def _timestamp_texts(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """By the wall clock where the time was taken, with its offset from UTC if it has one."""
    stamps = cells.to_pandas()
    local = stamps.dt.tz_localize(None)
    if (local.isna() | (local == local.dt.floor("D"))).all() and cells.type.tz is None:
        return cells.cast(pa.date32())
    texts = pa.chunked_array([pa.array(local).cast(pa.timestamp("s"), safe=False)]).cast(
        pa.string()
    )
    if cells.type.tz is None:
        return texts
    ahead = (local - stamps.dt.tz_convert("UTC").dt.tz_localize(None)).dt.total_seconds()
    codes, offsets = pd.factorize(ahead.fillna(0).to_numpy(np.int64) // 60)
    written = [f"{'-' if n < 0 else '+'}{abs(n) // 60:02}:{abs(n) % 60:02}" for n in offsets]
    return pc.binary_join_element_wise(texts, pa.array(written, pa.string()).take(codes), "")
