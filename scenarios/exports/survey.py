"""A survey is a first look at an unknown export, to see what each column seems to hold."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base import limits
from scenarios.base.arrays import Floats
from scenarios.model.settings import Settings
from scenarios.reading.cells.clock import read_times, with_whole_digits
from scenarios.reading.cells.column import clean_text
from scenarios.reading.cells.days import written_date
from scenarios.reading.cells.numbers import both_readings
from scenarios.reading.cells.positions import position_in
from scenarios.reading.cells.stamps import is_time_of_day, split_stamps
from scenarios.reading.faults import Faults
from scenarios.reading.files.opening import Opener
from scenarios.reading.files.patterns import files_named
from scenarios.reading.files.sheets import Sheet, texts_of
from scenarios.reading.headers.finding import is_comment
from scenarios.reading.schema import InputColumn, Schema
from scenarios.reading.tables.interpreting import interpret
from scenarios.reading.tables.rows import raw_tables
from scenarios.reading.units import currency_code, words_of

BLANK_SETTINGS = Settings(start=date(2000, 1, 1), days=1)
"""Under these settings a header means only what the reader knows by itself."""

_ROWS_SAMPLED = 3000
_MOSTLY = 0.7
# A column with more kinds than this holds articles or number plates, not products or truck types.
_MOST_KINDS = 20
_MOMENTS = "time picked pickup shipped created start end departure departed arrival arrived gate"
_VALIDITY = "valid validity effective since expires expiry updated modified gültig* registered"
_UNITS_IN_CELLS = "h km kg m3 cbm € $ £ eur usd gbp"
_BETWEEN_TIMES = r"\s*[|;,/]\s*|(?<=\d\d)\s+(?=\d)"


@dataclass(frozen=True, eq=False)
class ExportColumn:
    """An export column is known only by its header and a sample of its cells."""

    header: str
    cells: pa.Array

    @cached_property
    def words(self) -> set[str]:
        """Return the lower-case words of the header."""
        return set(words_of(self.header))

    def mentions(self, words: str) -> bool:
        """Return whether the header has any of the words.

        A Chinese word counts anywhere in it, and so does one that ends in `*`, for the languages
        that write compounds as one word.
        """

        def is_inside(word: str) -> bool:
            is_part = word.endswith("*") or word >= "\u2e80"
            return is_part and word.removesuffix("*") in self.header.casefold()

        return any(word in self.words or is_inside(word) for word in words.split())

    @property
    def currency(self) -> str:
        """Return the code of the currency that the header names, or "" if it names none."""
        return next(filter(None, map(currency_code, words_of(self.header))), "")

    @cached_property
    def filled(self) -> list[str]:
        """Return the sampled cells that are not blank."""
        return [cell for cell in self.cells.to_pylist() if cell]

    @cached_property
    def distinct(self) -> frozenset[str]:
        """Return the different values among the sampled cells."""
        return frozenset(self.filled)

    @property
    def is_unique(self) -> bool:
        """Return whether no sampled value comes twice."""
        return len(self.distinct) == len(self.filled)

    def share_in(self, names: Collection[str]) -> float:
        """Return the share of the filled cells that are among the names."""
        return sum(cell in names for cell in self.filled) / max(len(self.filled), 1)

    def is_within(self, low: float, high: float) -> bool:
        """Return whether the column holds numbers, nearly all from `low` to `high`."""
        return bool(((self.numbers >= low) & (self.numbers <= high)).sum() > 0.9 * len(self.filled))

    @cached_property
    def numbers(self) -> Floats:
        """Return each cell as a number, or NaN. An ambiguous cell has its smaller reading."""
        return np.fmin(*both_readings(self.cells, _UNITS_IN_CELLS))

    @cached_property
    def _stamps(self) -> tuple[list[str], bool]:
        """Return the day of each filled cell, and whether the column has times of day."""
        texts = texts_of(self.filled)
        days, times = split_stamps(texts)
        return days.cells.to_pylist(), times is not None or is_time_of_day(texts)

    @cached_property
    def is_dated(self) -> bool:
        """Return whether the column holds dates. Numbers are dates only if the header says so."""
        if self._is_numeric and not self.mentions("date day datum timestamp at ts 日期"):
            return self.mentions(_MOMENTS) and self._stamps[1] and self._has_dates
        return self._has_dates

    @property
    def is_day_of_record(self) -> bool:
        """Return whether the column dates its rows, and does not say when a list is valid."""
        return self.is_dated and not self.mentions(_VALIDITY)

    @cached_property
    def is_clock(self) -> bool:
        """Return whether the cells can be times of day with no date, such as `1830` or a list."""
        cells = [re.split(_BETWEEN_TIMES, cell, maxsplit=1)[0] for cell in self.filled]
        seconds = read_times(with_whole_digits(pa.array(cells, pa.string()))).seconds
        is_decimal = self._is_numeric and not any(":" in cell for cell in cells)
        has_fractions = is_decimal and bool((self.numbers % 1 > 0).any())
        return self.mostly(~np.isnan(seconds)) and not (has_fractions or self.is_dated)

    @cached_property
    def _has_dates(self) -> bool:
        return self.mostly(written_date(day) is not None for day in self._stamps[0])

    @property
    def is_timed(self) -> bool:
        """Return whether the column has times of day, with or without dates."""
        return self._stamps[1] and (self.is_dated or not self._is_numeric)

    @cached_property
    def _is_numeric(self) -> bool:
        return bool((~np.isnan(self.numbers)).sum() > _MOSTLY * len(self.filled))

    @property
    def is_number(self) -> bool:
        """Return whether the column holds numbers that are not dates."""
        return self._is_numeric and not self.is_dated

    @cached_property
    def is_position(self) -> bool:
        """Return whether most cells hold both a latitude and a longitude."""
        return self.mostly(position_in(cell) is not None for cell in self.filled)

    @property
    def may_be_place(self) -> bool:
        """Return whether the cells could be ids, which fractions, dates and times are not."""
        fractions = self._is_numeric and bool((self.numbers % 1 > 0).any())
        return bool(self.filled) and not (fractions or self.is_dated or self.is_timed)

    @property
    def may_be_kind(self) -> bool:
        """Return whether the cells could name products or truck types, of which there are few."""
        return self.may_be_place and len(self.distinct) <= _MOST_KINDS

    def mostly(self, found: Iterable[bool]) -> bool:
        """Return whether most of the filled cells pass a test, given the result for each."""
        return bool(sum(found) > _MOSTLY * len(self.filled))


def minutes_in(cell: str) -> list[int]:
    """Return the minute of each time of day in a cell, or nothing if any cannot be read."""
    texts = [text.zfill(4) if text.isdigit() else text for text in re.split(_BETWEEN_TIMES, cell)]
    seconds = read_times(pa.array([text for text in texts if text], pa.string())).seconds
    return [] if np.isnan(seconds).any() else [round(second / 60) for second in seconds.tolist()]


@dataclass(frozen=True, eq=False)
class Export:
    """An export is one file or sheet of a carrier's data.

    `given` is the name or pattern that led to it, and `row` is the position of its `headers`.
    Further files of the same report are `alike`. Their rows are read with it, but not sampled.
    """

    given: str
    file: str
    headers: tuple[str, ...]
    sheet: Sheet
    row: int
    alike: tuple["Export", ...] = ()

    @cached_property
    def columns(self) -> list[ExportColumn]:
        """Return a sample of each column that has a header, except the days of a wide table."""
        named = [n for n, header in enumerate(self.headers) if header and not written_date(header)]
        if not named:
            return []
        body = self.sheet.body(self.row, named)
        sample = np.unique(np.linspace(0, len(body.rows) - 1, _ROWS_SAMPLED).astype(int))
        sample = sample[: len(body.rows)]
        cells = (pc.utf8_trim_whitespace(column.cells.take(sample)) for column in body.columns)
        pairs = zip(named, cells, strict=True)
        columns = [ExportColumn(self.headers[n], texts.combine_chunks()) for n, texts in pairs]
        if _begins_with_units(columns):
            return [ExportColumn(column.header, column.cells[1:]) for column in columns]
        return columns

    def rows(self, headers: Sequence[str]) -> pd.DataFrame:
        """Return some columns as text, in all the rows of all the report's files."""
        parts = [export._own_rows(headers) for export in (self, *self.alike)]
        return pd.concat(parts, ignore_index=True)

    def _own_rows(self, headers: Sequence[str]) -> pd.DataFrame:
        body = self.sheet.body(self.row, [self.headers.index(header) for header in headers])
        texts = (column.cells.to_pandas().astype("category") for column in body.columns)
        cleaned = (column.map(clean_text).astype(object) for column in texts)
        return pd.DataFrame(dict(zip(headers, cleaned, strict=True)))

    def read(self, headers: Mapping[str, str], columns: Iterable[InputColumn]) -> pd.DataFrame:
        """Return the columns that have `headers` as the reader converts them, or raise its faults.

        None of the figures is required, so that a list may lack some of them.
        """
        wanted = {*headers, *(("origin", "destination") if "lane" in headers else ())}
        kept = [replace(c, required=c.kind == "dc") for c in columns if c.name in wanted]
        schema, faults = Schema("list", tuple(kept), (), limits.PAIRS), Faults()
        spare = tuple({*self.headers} - {*headers.values()} - {""})
        spare = tuple(h for h in spare if not any(n.startswith(f"{h} (") for n in headers.values()))
        reading = BLANK_SETTINGS.reading.model_copy(update={"ignore_columns": spare})
        settings = BLANK_SETTINGS.model_copy(update={"columns": {**headers}, "reading": reading})
        parts = [[export.sheet] for export in (self, *self.alike)]
        read = interpret({"list": raw_tables(parts, schema, settings)}, settings, {}, faults)
        faults.raise_any()
        return read["list"].frame

    @property
    def layout(self) -> frozenset[str]:
        """Return the headers that are not dates, which all the files of one report share."""
        return frozenset(header for header in self.headers if not written_date(header))

    @property
    def is_wide(self) -> bool:
        """Return whether the export has a column for each day."""
        return any(map(written_date, self.headers))


def survey(names: Sequence[str]) -> Iterator[Export]:
    """Yield each sheet that holds a table. A text file is split so as to give most columns."""
    for name in names:
        for sheets in Opener().parts(files_named([name], Path())):
            best: dict[str, tuple[int, Export]] = {}
            for sheet in (sheet for sheet in sheets if not (sheet.is_empty or sheet.hidden)):
                width, row = _header_row(sheet)
                headers = tuple(re.sub(r"\s+", " ", cell).strip() for cell in sheet.head[row])
                if width > best.get(sheet.file, (0,))[0]:
                    best[sheet.file] = width, Export(name, sheet.file, headers, sheet, row)
            yield from (export for _, export in best.values())


def _begins_with_units(columns: Sequence[ExportColumn]) -> bool:
    """Return whether the first row has no figure, and has text above some column of figures."""
    if len(columns[0].cells) < 2 or any(re.match(r"-?\d", c.cells[0].as_py()) for c in columns):
        return False
    return any(c.cells[0].as_py() and not np.isnan(c.numbers[1:]).all() for c in columns)


def _header_row(sheet: Sheet) -> tuple[int, int]:
    """Return the width and position of the first row that is about as full as a typical row."""
    widths = [0 if row and is_comment(row[0]) else sum(map(bool, row)) for row in sheet.head]
    typical = np.median([width for width in widths if width] or [0])
    return next((width, row) for row, width in enumerate(widths) if width >= 0.9 * typical)
