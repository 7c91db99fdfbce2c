"""This module reads spreadsheet files with calamine."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from xml.etree import ElementTree

import numpy as np
import python_calamine
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from scenarios.base import limits
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import counted, some_of
from scenarios.reading.faults import refused_on
from scenarios.reading.files.archives import DataFile
from scenarios.reading.files.sheets import (
    HEAD_ROWS,
    IMPOSSIBLE_DATE,
    Body,
    Percent,
    Sheet,
    text_of,
    texts_of,
)
from scenarios.reading.files.xlsx import Contents, SheetXml

WORKBOOK = "workbook"
_DAYS_FROM_1900_TO_1904 = 1462
# Calamine lays out every cell up to the last, however few are filled.
_CHEAP_AREA = 500_000
# A larger number in the style of a time is a timestamp whose date is not shown.
_LONGEST_DURATION_DAYS = 1000

# This is the row and column of a range's first cell, and those of its last.
CellRange = tuple[tuple[int, int], tuple[int, int]]


@dataclass(frozen=True)
class SheetCells:
    """These are a sheet's cells, with the number of each row and any warnings.

    Empty rows far down the sheet may be left out.
    """

    rows: list[list[object]]
    numbers: Sequence[int]
    doubts: tuple[str, ...] = ()


class Workbook:
    """A workbook is a spreadsheet file whose sheets are read on demand."""

    def __init__(self, file: DataFile) -> None:
        self.file = file
        with self._readable():
            self._contents = self._read_contents()
            with file.opened() as stream:
                # From its bytes, so that its content and not its extension decides the format.
                sheets = CalamineWorkbook.from_filelike(stream).sheets_metadata
        self.names = [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]
        self._hidden = {s.name for s in sheets if s.visible != SheetVisibleEnum.Visible}
        self.serial_shift = _DAYS_FROM_1900_TO_1904 if self._contents.from_1904 else 0

    def place(self, name: str) -> str:
        """Return the name by which messages refer to a sheet."""
        return f"{self.file.name} [{name}]"

    def grid(self, name: str) -> SheetCells:
        """Return a sheet's cells from A1. A merged cell's value fills all of its first column."""
        with self._readable():
            saved, numbers = self._xml(name), None
            xml, doubts = saved, _hidden_rows_doubt(saved.hidden_rows())
            if xml.area > max(_CHEAP_AREA, len(xml.xml) // 4):
                xml, numbers = self._closed_up(xml, name)
            xml, impossible = xml.without_impossible_dates(self._contents.date_styles)
            source = self.file if xml is saved else self._with_sheet(name, xml)
            with source.opened() as stream:
                sheet, merged = sheet_and_merged_ranges(
                    CalamineWorkbook.from_filelike(stream), name
                )
            rows: list[list[object]] = [[*row] for row in sheet.to_python(skip_empty_area=False)]
        unusable = xml.unusable_cells() | dict.fromkeys(impossible, IMPOSSIBLE_DATE)
        width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in unusable)])
        rows.extend([] for _ in range(max((row + 1 for row, _ in unusable), default=0) - len(rows)))
        for cells in rows:
            cells.extend([""] * (width - len(cells)))
        for (row, column), text in unusable.items():
            rows[row][column] = text
        for (row, column), share in xml.numbers_in(self._contents.percent_styles).items():
            if row < len(rows) and column < width:
                rows[row][column] = Percent(share)
        # Calamine takes 24:00 or 26:30 for a date in 1900.
        for (row, column), days in xml.numbers_in(self._contents.time_styles).items():
            if row < len(rows) and column < width and 1 <= days < _LONGEST_DURATION_DAYS:
                rows[row][column] = timedelta(days)
        for (top, column), (bottom, _) in merged:
            for cells in rows[top + 1 : bottom + 1] if column < width else ():
                cells[column] = rows[top][column]
        return SheetCells(rows, (numbers or range(1, len(rows) + 1))[: len(rows)], doubts)

    def sheet(self, name: str) -> Sheet:
        """Return the sheet of this name as text."""
        grid = self.grid(name)

        def body(header: int, positions: Sequence[int]) -> Body:
            below = grid.rows[header + 1 :]
            columns = [texts_of([row[position] for row in below]) for position in positions]
            return Body(np.array(grid.numbers[header + 1 :], np.int64), columns)

        head = [[text_of(cell) for cell in row] for row in grid.rows[:HEAD_ROWS]]
        return Sheet(
            file=self.place(name),
            form=WORKBOOK,
            head=head,
            body=body,
            doubts=grid.doubts,
            hidden=name in self._hidden,
            serial_shift=self.serial_shift,
        )

    @contextmanager
    def _readable(self) -> Iterator[None]:
        errors = (CalamineError, ElementTree.ParseError, KeyError, zipfile.BadZipFile, zlib.error)
        cause = "this workbook cannot be read; is it damaged, or locked by a password?"
        try:
            with refused_on(errors, cause, self.file.name):
                yield
        except BaseException as error:
            # A panic in calamine is raised as a class that cannot be imported.
            if not isinstance(error, OverflowError) and type(error).__name__ != "PanicException":
                raise
            cause = "this workbook cannot be read; does a date or time cell show as ####?"
            raise InputError(Fault(f"{cause} ({error})", self.file.name)) from None

    @contextmanager
    def _archive(self) -> Iterator[zipfile.ZipFile]:
        with self.file.opened() as stream, zipfile.ZipFile(stream) as archive:
            yield archive

    def _read_contents(self) -> Contents:
        if self.file.read(2) != b"PK":
            return Contents({})
        with self._archive() as archive:
            if (size := sum(part.file_size for part in archive.infolist())) > limits.WORKBOOK_BYTES:
                cause = f"it unpacks to {size:,} bytes, past the limit of {limits.WORKBOOK_BYTES:,}"
                raise InputError(Fault(f"{cause}; save its large sheets as CSV", self.file.name))
            return Contents.of(archive)

    def _xml(self, name: str) -> SheetXml:
        if name not in self._contents.parts:
            return SheetXml(b"")
        with self._archive() as archive:
            return SheetXml(archive.read(self._contents.parts[name]))

    def _closed_up(self, xml: SheetXml, name: str) -> tuple[SheetXml, list[int]]:
        dense, numbers = xml.closed_up()
        if dense.area > limits.SHEET_CELLS:
            cause = (
                f"its cells reach {xml.farthest_cell()}, past the limit of "
                f"{limits.SHEET_CELLS:,} cells; is one astray?"
            )
            raise InputError(Fault(cause, self.place(name)))
        return dense, numbers

    def _with_sheet(self, name: str, xml: SheetXml) -> DataFile:
        """Return a copy of the workbook in memory, with one sheet's XML replaced."""
        content, replaced = io.BytesIO(), self._contents.parts[name]
        with self._archive() as archive, zipfile.ZipFile(content, "w") as copy:
            for part in archive.namelist():
                copy.writestr(part, xml.xml if part == replaced else archive.read(part))
        return DataFile(self.file.name, content.getvalue())


def sheet_and_merged_ranges(
    book: CalamineWorkbook, name: str
) -> tuple[CalamineSheet, list[CellRange]]:
    """Return a sheet, and its merged ranges if calamine can read them in the workbook's format."""
    # Before version 0.12, calamine always loads the ranges and has no argument to ask for them.
    if not hasattr(python_calamine, "MergedCellsNotSupported"):
        sheet = book.get_sheet_by_name(name)
        return sheet, sheet.merged_cell_ranges or []
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except python_calamine.MergedCellsNotSupported:
        return book.get_sheet_by_name(name, load_merged_cells=False), []
    return sheet, sheet.merged_cell_ranges


def _hidden_rows_doubt(rows: Sequence[int]) -> tuple[str, ...]:
    if not rows:
        return ()
    which = f"{counted(len(rows), 'row')}: {some_of([*map(str, rows)])}"
    return (f"hidden rows are read like any other ({which}). Delete those that should not count.",)
