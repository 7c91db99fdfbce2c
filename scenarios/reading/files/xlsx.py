"""This module reads what an xlsx file's XML says and calamine does not pass on."""

import re
import zipfile
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath
from xml.etree import ElementTree

from xlsxwriter.utility import xl_col_to_name

Place = tuple[int, int]
"""A cell's row and column, counted from 0."""

_CELL = re.compile(rb'<(?:\w+:)?c ([^>]*?\br="([A-Z]+)(\d+)"[^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.S)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_BUILT_IN_PERCENT = ("9", "10")
# Nothing up here is moved, so that a header keeps its row.
_FIRST_ROWS = 200


@dataclass(frozen=True)
class Contents:
    """The contents of a workbook are each sheet's part, the percentage styles and the date
    system.
    """

    parts: dict[str, str]
    percent_styles: frozenset[bytes] = frozenset()
    from_1904: bool = False

    @staticmethod
    def of(archive: zipfile.ZipFile) -> "Contents":
        """Read the contents of an xlsx file. They are empty for any other format."""
        if "xl/workbook.xml" not in archive.namelist():
            return Contents({})
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        targets = {link.get("Id"): PurePosixPath("/xl", link.get("Target", "")) for link in links}
        parts = {
            sheet.attrib["name"]: str(targets[link]).lstrip("/")
            for sheet in book.iterfind(".//{*}sheet")
            for attribute, link in sheet.attrib.items()
            if attribute.endswith("}id")
        }
        from_1904 = any(p.get("date1904") in ("1", "true") for p in book.iterfind("{*}workbookPr"))
        return Contents(parts, _percent_styles(archive), from_1904)


def _percent_styles(archive: zipfile.ZipFile) -> frozenset[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return frozenset()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    # A % in quotes or after a backslash is only a label: it multiplies nothing.
    formats = {
        form.get("numFmtId")
        for form in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|[\\_].', "", form.get("formatCode", ""))
    }
    return frozenset(
        b"%d" % number
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if style.get("numFmtId") in (*_BUILT_IN_PERCENT, *formats - {None})
    )


@dataclass(frozen=True)
class SheetXml:
    """This is the XML of one sheet."""

    xml: bytes

    def unusable_cells(self) -> dict[Place, str]:
        """Return the errors and the formulas with no saved result, which calamine reads as
        empty.
        """
        found = {}
        for cell in _CELL.finditer(self.xml) if re.search(rb't="e"|[<:]f[ >]', self.xml) else ():
            value = _VALUE.search(cell[4])
            if b't="e"' in cell[1]:
                found[_place(cell)] = value[1].decode() if value else "#ERROR"
            elif not value and re.match(rb"<(\w+:)?f", cell[4]) and b't="str"' not in cell[1]:
                found[_place(cell)] = "#a formula with no saved result"
        return found

    def cells_in(self, styles: frozenset[bytes]) -> list[Place]:
        """Return the places of the cells that have any of the styles."""
        styled = re.compile(rb' s="(?:%s)"' % b"|".join(styles))
        if not (styles and styled.search(self.xml)):
            return []
        return [_place(cell) for cell in _CELL.finditer(self.xml) if styled.search(b" " + cell[1])]

    def hidden_rows(self) -> list[int]:
        """Return the numbers of the hidden rows."""
        if b'hidden="' not in self.xml:
            return []
        rows = re.findall(rb'<(?:\w+:)?row ([^>]*\bhidden="(?:1|true)"[^>]*)>', self.xml)
        return [int(found[1]) for row in rows if (found := re.search(rb'\br="(\d+)"', row))]

    @cached_property
    def area(self) -> int:
        """Return the most cells that calamine would lay out. A sheet's stated size may be false."""
        letters = set(re.findall(rb' r="([A-Z]+)', self.xml))
        last = re.match(rb' r="[A-Z]*(\d+)', self.xml[max(self.xml.rfind(b' r="'), 0) :][:20])
        return max(map(_column, letters), default=0) * (int(last[1]) if last else 0)

    def closed_up(self) -> tuple["SheetXml", list[int]]:
        """Return the sheet without empty rows and columns, and each remaining row's old number."""
        places = [_place(cell) for cell in _CELL.finditer(self.xml)]
        rows = sorted({*range(_FIRST_ROWS), *(row for row, _ in places)})
        columns = sorted({column for _, column in places})

        def moved(letters: bytes, number: bytes, *, is_end: bool = False) -> bytes:
            row, column = int(number) - 1, _column(letters) - 1
            if is_end:
                row, column = bisect_right(rows, row) - 1, bisect_right(columns, column) - 1
            else:
                row, column = bisect_left(rows, row), bisect_left(columns, column)
            name = xl_col_to_name(max(column, 0)) if letters else ""
            return f"{name}{row + 1}".encode()

        def moved_range(found: re.Match[bytes]) -> bytes:
            first, last = moved(found[1], found[2]), moved(found[3], found[4], is_end=True)
            return b'mergeCell ref="%s:%s"' % (first, last)

        xml = re.sub(rb' r="([A-Z]*)(\d+)"', lambda f: b' r="%s"' % moved(f[1], f[2]), self.xml)
        xml = re.sub(rb'mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"', moved_range, xml)
        xml = re.sub(rb"<(?:\w+:)?dimension [^>]*/>", b"", xml)
        return SheetXml(xml), [row + 1 for row in rows]

    def farthest_cell(self) -> str:
        """Return the name of the cell that spans the largest area from A1."""
        far = max(_CELL.finditer(self.xml), key=lambda cell: int(cell[3]) * _column(cell[2]))
        return (far[2] + far[3]).decode()


def _place(cell: re.Match[bytes]) -> Place:
    return int(cell[3]) - 1, _column(cell[2]) - 1


def _column(letters: bytes) -> int:
    """Return the number of a column from its letters, counting A as 1."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
