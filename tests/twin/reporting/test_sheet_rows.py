from datetime import date
from io import BytesIO

import openpyxl
import pyarrow as pa
import pytest
from xlsxwriter import Workbook

from tests.support.workbooks import sheets_of
from twin.reporting import sheet_rows


def book_of(read=None, **columns):
    frame, spooled, out = BytesIO(), BytesIO(), BytesIO()
    with Workbook(frame, {"in_memory": True}) as workbook:
        style = workbook.add_format({"num_format": "yyyy-mm-dd" if "day" in columns else "0"})
        workbook.add_worksheet().write_row(0, 0, list(columns))
        cells = [sheet_rows.SheetColumn(name, style, read) for name in columns]
        [body] = sheet_rows.spool(spooled, [pa.table(columns)], cells, 100)
    sheet_rows.fill(frame, spooled, {1: body}, out)
    return BytesIO(out.getvalue())


def rows_of(book):
    [rows] = sheets_of(book).values()
    return rows[1:]


@pytest.mark.parametrize(
    "text",
    [" a ", "a\r\nb", "\x01", "_x0041_x0042_", "_x0041\x01", "<r>&amp;</r>", "=1", "武汉\uffff"],
)
def test_any_text_comes_back_as_it_was(text):
    [first], second = rows_of(book_of(str, name=[text, "x"]))
    # Before version 0.10, calamine does not undo Excel's escape of this character.
    assert (first.replace("_xFFFF_", "\uffff"), second) == (text, ["x"])


def test_a_cell_with_no_value_is_empty_and_moves_no_other(monkeypatch):
    monkeypatch.setattr(sheet_rows, "_ROWS_AT_ONCE", 2)
    book = book_of(a=[1e-7, float("inf"), float("nan")], b=[None] * 3, c=[True, None, False])
    sheet = openpyxl.load_workbook(book, read_only=True).active
    assert list(sheet.values)[1:] == [(1e-7, None, True), (None,) * 3, (None, None, False)]


def test_a_date_that_excel_cannot_count_is_text():
    book = book_of(date.fromisoformat, day=["1900-03-01", "2024-02-29", "1899-12-31"])
    assert rows_of(book) == [[date(1900, 3, 1)], [date(2024, 2, 29)], ["1899-12-31"]]
