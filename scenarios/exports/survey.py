"""A first look at an export, before anything is known of it: what each column seems to hold."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.arrays import Floats
from scenarios.reading.cells.days import written_date
from scenarios.reading.cells.numbers import both_readings
from scenarios.reading.cells.positions import position_in
from scenarios.reading.cells.stamps import is_time_of_day, split_stamps
from scenarios.reading.files.opening import Opener
from scenarios.reading.files.patterns import files_named
from scenarios.reading.files.sheets import Sheet, Texts
from scenarios.reading.headers import is_comment
from scenarios.reading.units import words_of

_ROWS_SAMPLED = 3000
_MOSTLY = 0.7
_MOMENTS = "time picked pickup shipped created start end departure departed arrival arrived gate"


@dataclass(frozen=True, eq=False)
class ExportColumn:
    """A column of an export, by its header and a sample of its cells."""

    header: str
    cells: pa.Array

    @cached_property
    def words(self) -> set[str]:
        return set(words_of(self.header))

    def mentions(self, words: str) -> bool:
        """Chinese has no spaces, so its words count wherever they are."""
        return any(w in self.words or (not w.isascii() and w in self.header) for w in words.split())

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells.to_pylist() if cell]

    @cached_property
    def numbers(self) -> Floats:
        """NaN for a cell that is none. In doubt, the smaller reading."""
        return np.fmin(*both_readings(self.cells, "h"))

    @cached_property
    def _stamps(self) -> tuple[list[str], bool]:
        texts = Texts(
            pa.chunked_array([self.filled], pa.string()), np.zeros(len(self.filled), bool)
        )
        days, times = split_stamps(texts)
        return days.cells.to_pylist(), times is not None or is_time_of_day(texts)

    @cached_property
    def is_dated(self) -> bool:
        """A number is a date only under a header that says so."""
        if self._is_numeric and not self.mentions("date day datum timestamp at ts 日期"):
            return self.mentions(_MOMENTS) and self._stamps[1] and self._has_dates
        return self._has_dates

    @property
    def _has_dates(self) -> bool:
        return self._mostly(written_date(day) is not None for day in self._stamps[0])

    @property
    def is_timed(self) -> bool:
        """Whether it has times of day, with or without dates."""
        return self._stamps[1] and (self.is_dated or not self._is_numeric)

    @cached_property
    def _is_numeric(self) -> bool:
        return bool((~np.isnan(self.numbers)).sum() > _MOSTLY * len(self.filled))

    @property
    def is_number(self) -> bool:
        return self._is_numeric and not self.is_dated

    @cached_property
    def is_position(self) -> bool:
        return self._mostly(position_in(cell) is not None for cell in self.filled)

    @property
    def may_be_place(self) -> bool:
        fractions = self._is_numeric and bool((self.numbers % 1 > 0).any())
        return bool(self.filled) and not (fractions or self.is_dated or self.is_timed)

    def _mostly(self, found: Iterator[bool]) -> bool:
        return sum(found) > _MOSTLY * len(self.filled)


@dataclass(frozen=True, eq=False)
class Export:
    """One file or sheet. `given` is the name or pattern that led to it."""

    given: str
    file: str
    headers: tuple[str, ...]
    sheet: Sheet
    row: int

    @cached_property
    def columns(self) -> list[ExportColumn]:
        named = [n for n, header in enumerate(self.headers) if header and not written_date(header)]
        if not named:
            return []
        body = self.sheet.body(self.row, named)
        sample = np.unique(np.linspace(0, len(body.rows) - 1, _ROWS_SAMPLED).astype(int))
        sample = sample[: len(body.rows)]
        return [
            ExportColumn(
                self.headers[n], pc.utf8_trim_whitespace(own.cells.take(sample)).combine_chunks()
            )
            for n, own in zip(named, body.columns, strict=True)
        ]

    @property
    def layout(self) -> frozenset[str]:
        """Equal for the files of one report, though each wide one has its own dates."""
        return frozenset(header for header in self.headers if not written_date(header))

    @property
    def is_wide(self) -> bool:
        return any(map(written_date, self.headers))


def survey(names: Sequence[str]) -> Iterator[Export]:
    """Each sheet that holds a table. A text file has the separator that gives most columns."""
    for name in names:
        for sheets in Opener().parts(files_named([name], Path())):
            best: dict[str, tuple[int, Export]] = {}
            for sheet in (sheet for sheet in sheets if not (sheet.is_empty or sheet.hidden)):
                width, row = _header_row(sheet)
                headers = tuple(re.sub(r"\s+", " ", cell).strip() for cell in sheet.head[row])
                if width > best.get(sheet.file, (0,))[0]:
                    best[sheet.file] = width, Export(name, sheet.file, headers, sheet, row)
            yield from (export for _, export in best.values())


def _header_row(sheet: Sheet) -> tuple[int, int]:
    """The first row that is about as full as the rows below it, and its filled cells."""
    widths = [0 if row and is_comment(row[0]) else sum(map(bool, row)) for row in sheet.head]
    usual = np.median([width for width in widths if width] or [0])
    return next((width, row) for row, width in enumerate(widths) if width >= 0.9 * usual)
