"""This module writes plan.xlsx: a summary, the new lines, and each day's vehicles and routes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from scenarios.base.phrases import counted
from twin.measures import SHARE
from twin.reporting.parts.tonight import order_tables
from twin.reporting.sheet_rows import SheetBody, SheetColumn, fill, fit_to_cell, spool
from twin.reporting.sheets import Sheet, sheets_of, summary_rows, table_sheet
from twin.reporting.source import Source
from twin.runs.files import whole_file
from twin.runs.folder import claim

WORKBOOK = "plan.xlsx"

ROWS_IN_A_SHEET = 1_048_575  # Excel's limit, less the headings
_COLUMNS_ON_PAPER = 12
_LETTERS_IN_A_LINE = 95
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#eef1f4", "text_wrap": True, "valign": "top"}
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "heading": _HEADING,
    "number heading": _HEADING | {"align": "right", "indent": 2},
    "unit": {"indent": 1},
    "sentence": {"text_wrap": True, "valign": "top"},
    "text": {"num_format": "@"},
    "date": {"num_format": "yyyy-mm-dd", "align": "left"},
    "time": {"num_format": "hh:mm", "bold": True},
    "count": {"num_format": "#,##0"},
    "number": {"num_format": "#,##0.00"},
    SHARE: {"num_format": "0.00%"},
}


def write_workbook(source: Source, days: Sequence[str] | None = None) -> Path:
    """Write a run's workbook, with all its days or only the given `days`, and return the path."""
    path = source.run.folder / WORKBOOK
    claim(source.run.folder, WORKBOOK)
    sentences = [*source.summary.sentences()]
    if days:
        sentences.append(f"The sheets hold {counted(len(days), 'day')}: 'twin report' writes all.")
    with TemporaryFile() as spooled:
        workbook = Workbook(frame := BytesIO(), {"in_memory": True})
        styles = {name: workbook.add_format(style) for name, style in _STYLES.items()}
        bodies: dict[int, SheetBody] = {}

        def add(sheets: Iterable[Sheet]) -> None:
            for body in (b for s in sheets for b in _write_sheet(workbook, s, styles, spooled)):
                bodies[len(workbook.worksheets())] = body

        add(map(table_sheet, order_tables(source)))
        _write_summary(workbook.add_worksheet("Summary"), source, styles, sentences)
        add(sheets_of(source, days))
        workbook.close()
        with whole_file(path, durable=False) as draft, draft.open("wb") as file:
            fill(frame, spooled, bodies, file)
    return path


def _write_sheet(
    workbook: Workbook, sheet: Sheet, styles: Mapping[str, Format], spooled: IO[bytes]
) -> Iterator[SheetBody]:
    """Add a sheet with its headings, spool its rows, and yield its bodies.

    Rows beyond Excel's limit continue in further sheets, such as `Routes 2`.
    """
    columns = [
        SheetColumn(heading.field, styles[heading.style], heading.read if heading.is_text else None)
        for heading in sheet.headings
    ]
    for number, body in enumerate(spool(spooled, sheet.parts, columns, ROWS_IN_A_SHEET), 1):
        worksheet = workbook.add_worksheet(sheet.name if number == 1 else f"{sheet.name} {number}")
        _write_headings(worksheet, sheet, styles)
        worksheet.autofilter(0, 0, body.rows, len(sheet.headings) - 1)
        yield body


def _write_text(worksheet: Worksheet, row: int, column: int, text: str, style: Any = None) -> None:
    """Write a cell as text, even `<r>…</r>`, which XlsxWriter would take for markup."""
    text = fit_to_cell(text)
    if text.startswith("<r>"):
        worksheet.write_rich_string(row, column, text[0], text[1], text[2:], *filter(None, [style]))
    else:
        worksheet.write_string(row, column, text, style)


def _write_summary(
    worksheet: Worksheet, source: Source, styles: Mapping[str, Format], sentences: list[str]
) -> None:
    worksheet.set_column(0, 1, 28)
    worksheet.set_column(2, 3, 22, styles["unit"])
    worksheet.fit_to_pages(1, 0)
    _write_text(worksheet, 0, 0, source.settings["name"], styles["title"])
    for row, sentence in enumerate(sentences, 1):
        worksheet.set_row(row, 15 * (1 + len(sentence) // _LETTERS_IN_A_LINE))
        worksheet.merge_range(row, 0, row, 3, "", styles["sentence"])
        _write_text(worksheet, row, 0, sentence, styles["sentence"])
    headings = ("Figure", "Value", "Unit", "Key")
    worksheet.write_row(len(sentences) + 2, 0, headings, styles["heading"])
    for row, (label, value, unit, key) in enumerate(summary_rows(source), len(sentences) + 3):
        for column, text in ((0, label), (2, "" if unit == SHARE else unit), (3, key)):
            _write_text(worksheet, row, column, text)
        if isinstance(value, str):
            _write_text(worksheet, row, 1, value)
        else:
            worksheet.write(row, 1, value, styles[_style_of(value, unit)])


def _style_of(value: float | date, unit: str) -> str:
    if isinstance(value, date):
        return "date"
    return SHARE if unit == SHARE else "count" if isinstance(value, int) else "number"


def _write_headings(worksheet: Worksheet, sheet: Sheet, styles: Mapping[str, Format]) -> None:
    for column, heading in enumerate(sheet.headings):
        worksheet.set_column(column, column, heading.width, styles[heading.style])
        style = "heading" if heading.is_text else "number heading"
        worksheet.write_string(0, column, heading.text, styles[style])
    worksheet.set_row(0, 32)
    worksheet.freeze_panes(1, 0)
    worksheet.repeat_rows(0)
    worksheet.set_landscape()
    worksheet.fit_to_pages(1 + len(sheet.headings) // _COLUMNS_ON_PAPER, 0)
