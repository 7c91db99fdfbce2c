"""Spreadsheet files, read by calamine."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from scenarios import limits
from scenarios.errors import Fault, InputError
from scenarios.reading.files.sheets import HEAD_ROWS, Body, Sheet, text_of, texts_of

WORKBOOK = "workbook"
_CELL = re.compile(rb'<(?:\w+:)?c ([^>]*?\br="([A-Z]+)(\d+)"[^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.S)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_DIMENSION = re.compile(rb'dimension ref="\w+:([A-Z]+)(\d+)"')


class Workbook:
    """A spreadsheet file, whose sheets are read on demand."""

    def __init__(self, path: Path, file: str) -> None:
        self.path, self.file = path, file
        with self._readable():
            self._parts = self._sheet_parts() if zipfile.is_zipfile(path) else {}
            with self._opened() as book:
                sheets = book.sheets_metadata
        self.names = [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]

    def place(self, name: str) -> str:
        return f"{self.file} [{name}]"

    def rows(self, name: str) -> list[list[object]]:
        """From cell A1. A merged cell's value fills its first column, as a reader takes it."""
        with self._readable():
            unusable = self._unusable_cells(name)
            with self._opened() as book:
                sheet = book.get_sheet_by_name(name)
                rows: list[list[object]] = [
                    [*row] for row in sheet.to_python(skip_empty_area=False)
                ]
        width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in unusable)])
        for (row, column), text in unusable.items():
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row].extend([""] * (width - len(rows[row])))
            rows[row][column] = text
        for cells in rows:
            cells.extend([""] * (width - len(cells)))
        for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
            for cells in rows[top + 1 : bottom + 1] if column < width else ():
                cells[column] = rows[top][column]
        return rows

    def sheet(self, name: str) -> Sheet:
        rows = self.rows(name)

        def body(header: int, positions: Sequence[int]) -> Body:
            below = rows[header + 1 :]
            columns = [texts_of([row[position] for row in below]) for position in positions]
            return Body(np.arange(header + 2, len(rows) + 1), columns)

        head = [[text_of(cell) for cell in row] for row in rows[:HEAD_ROWS]]
        return Sheet(self.place(name), WORKBOOK, head, body)

    @contextmanager
    def _opened(self) -> Iterator[CalamineWorkbook]:
        """From its bytes, so that its content and not its extension decides the format."""
        with self.path.open("rb") as stream:
            yield CalamineWorkbook.from_filelike(stream)

    @contextmanager
    def _readable(self) -> Iterator[None]:
        try:
            yield
        except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
            cause = (
                f"this workbook cannot be read; is it damaged, or locked by a password? ({error})"
            )
            raise InputError(Fault(cause, self.file)) from None

    def _sheet_parts(self) -> dict[str, str]:
        """Where in an xlsx archive each sheet is."""
        with zipfile.ZipFile(self.path) as archive:
            if (size := sum(part.file_size for part in archive.infolist())) > limits.WORKBOOK_BYTES:
                cause = f"it unpacks to {size:,} bytes, past the limit of {limits.WORKBOOK_BYTES:,}"
                raise InputError(Fault(f"{cause}; save its large sheets as CSV", self.file))
            if "xl/workbook.xml" not in archive.namelist():
                return {}
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        targets = {link.get("Id"): PurePosixPath("/xl", link.get("Target", "")) for link in links}
        return {
            sheet.attrib["name"]: str(targets[link]).lstrip("/")
            for sheet in book.iterfind(".//{*}sheet")
            for attribute, link in sheet.attrib.items()
            if attribute.endswith("}id")
        }

    def _unusable_cells(self, name: str) -> dict[tuple[int, int], str]:
        """Errors, and formulas never worked out: calamine would hand both over as empty cells."""
        if name not in self._parts:
            return {}
        with zipfile.ZipFile(self.path) as archive:
            xml = archive.read(self._parts[name])
        self._refuse_too_many_cells(xml, name)
        found = {}
        for cell in _CELL.finditer(xml) if re.search(rb't="e"|[<:]f[ >]', xml) else ():
            value, place = _VALUE.search(cell[4]), (int(cell[3]) - 1, _column(cell[2]) - 1)
            if b't="e"' in cell[1]:
                found[place] = value[1].decode() if value else "#ERROR"
            elif not value and re.match(rb"<(\w+:)?f", cell[4]) and b't="str"' not in cell[1]:
                found[place] = "#a formula with no saved result"
        return found

    def _refuse_too_many_cells(self, xml: bytes, name: str) -> None:
        """Calamine lays out every cell up to the last, however few are filled."""
        stated = _DIMENSION.search(xml[:4096])
        if stated and _column(stated[1]) * int(stated[2]) <= limits.SHEET_CELLS:
            return
        height = width = 0
        for cell in _CELL.finditer(xml):
            height, width = max(height, int(cell[3])), max(width, _column(cell[2]))
        if height * width > limits.SHEET_CELLS:
            size = f"{height:,} rows × {width:,} columns"
            cause = f"{size} is past the limit of {limits.SHEET_CELLS:,} cells; is one cell astray?"
            raise InputError(Fault(cause, self.place(name)))


def _column(letters: bytes) -> int:
    """A is 1."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
