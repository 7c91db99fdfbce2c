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
# A number of seven digits or with an exponent may be past the year 9999.
_MAY_BE_HUGE = rb"<(?:\w+:)?v>(?:-|\d{7}|[\d.]+[eE]\+?\d)"
_LAST_SERIAL = 2_958_465
_BUILT_IN_FORMATS = {
    **dict.fromkeys((9, 10), "0%"),
    **dict.fromkeys((14, 15, 16, 17, 22), "d"),
    **dict.fromkeys((18, 19, 20, 21, 45, 46, 47), "h:mm"),
}
# Nothing up here is moved, so that a header keeps its row.
_FIRST_ROWS = 200


@dataclass(frozen=True)
class Contents:
    """The contents of a workbook are each sheet's part, its kinds of styles and its date system.

    The `time_styles` show a time and no date. They are among the `date_styles` too.
    """

    parts: dict[str, str]
    percent_styles: frozenset[bytes] = frozenset()
    date_styles: frozenset[bytes] = frozenset()
    time_styles: frozenset[bytes] = frozenset()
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
        formats = _number_formats(archive)

        def styles(pattern: str) -> frozenset[bytes]:
            found = (n for n, code in enumerate(formats) if re.search(pattern, code, re.I))
            return frozenset(b"%d" % number for number in found)

        times = styles("[hs]") - styles("[dy]")
        return Contents(parts, styles("%"), styles("[dmyhs]"), times, from_1904)


def _number_formats(archive: zipfile.ZipFile) -> list[str]:
    """Return the number format of each style, without its labels, colours and locale."""
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {str(number): code for number, code in _BUILT_IN_FORMATS.items()}
    for form in styles.iterfind("{*}numFmts/{*}numFmt"):
        # A % in quotes or after a backslash is only a label: it multiplies nothing.
        labels = r'"[^"]*"|[\\_].|\[(?![hms]+\])[^]]*\]'
        codes[form.get("numFmtId", "")] = re.sub(labels, "", form.get("formatCode", ""))
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return [codes.get(style.get("numFmtId", ""), "") for style in used]


@dataclass(frozen=True)
class SheetXml:
    """This is the XML of one sheet."""

    xml: bytes

    def unusable_cells(self) -> dict[Place, str]:
        """Return the errors and the formulas with no saved result. Calamine reads both as empty."""
        found = {}
        for cell in _CELL.finditer(self.xml) if re.search(rb't="e"|[<:]f[ >]', self.xml) else ():
            value = _VALUE.search(cell[4])
            if b't="e"' in cell[1]:
                found[_place(cell)] = value[1].decode() if value else "#ERROR"
            elif not value and re.match(rb"<(\w+:)?f", cell[4]) and b't="str"' not in cell[1]:
                found[_place(cell)] = "#a formula with no saved result"
        return found

    def numbers_in(self, styles: frozenset[bytes]) -> dict[Place, float]:
        """Return the number in each cell that has any of the styles."""
        cells = _styled(styles).finditer(self.xml) if styles else ()
        return {_place(cell): number for cell in cells if (number := _number(cell)) is not None}

    def without_impossible_dates(self, styles: frozenset[bytes]) -> tuple["SheetXml", list[Place]]:
        """Return the sheet without its out-of-range dates and durations, and their places.

        Calamine fails on such a cell, even in a column that is not needed.
        """
        places: list[Place] = []

        def emptied(cell: re.Match[bytes]) -> bytes:
            if 0 <= (_number(cell) or 0) <= _LAST_SERIAL:
                return cell[0]
            places.append(_place(cell))
            return cell[0].replace(cell[4], b"")

        if not (styles and re.search(_MAY_BE_HUGE, self.xml)):
            return self, []
        xml = _styled(styles).sub(emptied, self.xml)
        return SheetXml(xml) if places else self, places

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


def _styled(styles: frozenset[bytes]) -> re.Pattern[bytes]:
    """Return a pattern like `_CELL` for the cells that have any of the styles."""
    has_style = rb'c (?=[^>]*\bs="(?:%s)")' % b"|".join(sorted(styles))
    return re.compile(_CELL.pattern.replace(b"c ", has_style, 1), re.S)


def _number(cell: re.Match[bytes]) -> float | None:
    """Return the number that a cell holds, or None if it holds text or nothing."""
    value = _VALUE.search(cell[4])
    if value is None or re.search(rb'\bt="(?!n")', cell[1]):
        return None
    try:
        return float(value[1])
    except ValueError:
        return None


def _place(cell: re.Match[bytes]) -> Place:
    return int(cell[3]) - 1, _column(cell[2]) - 1


def _column(letters: bytes) -> int:
    """Return the number of a column from its letters, counting A as 1."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
