import csv
import tracemalloc
import zipfile
from datetime import date, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from scenarios.base import limits
from scenarios.reading import read_case
from tests.scenarios.folders import FILES, faults_of

SETTINGS = [("name", "Three DCs"), ("start", date(2025, 3, 3)), ("days", 7)]
EVENT = {"kind": "close_dc", "dc": "NA", "from": date(2025, 3, 4), "until": "2025-03-06"}


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    sheets = {"Settings": SETTINGS, "Events": [list(EVENT), list(EVENT.values())]}
    for name in ("dcs", "lines", "demand"):
        rows = csv.reader(FILES[f"{name}.csv"].splitlines())
        sheets[name] = [
            [float(c) if "1" <= c[:1] <= "9" and "m" not in c else c for c in row] for row in rows
        ]
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def read(book, tmp_path):
    def save_and_read():
        book.save(tmp_path / "case.xlsx")
        return read_case(tmp_path / "case.xlsx")

    return save_and_read


def test_a_workbook_is_a_whole_case(read, is_clean):
    assert is_clean(read())


def test_events_may_be_dotted_settings(book, read, is_clean):
    del book["Events"]
    for field, value in EVENT.items():
        book["Settings"].append((f"events.1.{field}", value))
    assert is_clean(read())


def test_titles_offsets_merged_cells_and_durations(book, read, is_clean):
    book["demand"].merge_cells("A2:A3")
    book["lines"]["D2"] = timedelta(hours=3.5)
    for name in ("dcs", "Settings"):
        book[name].insert_rows(1, 3)
        book[name].insert_cols(1)
        book[name]["A1"] = "Spring plan"
    assert is_clean(read())


def test_a_stored_number_is_never_in_doubt(book, read):
    book["demand"]["C2"], book["demand"]["C3"] = 1.234, "2,5"
    assert read().demand.mean_m3.tolist() == [1.234, 2.5]


@pytest.mark.parametrize("cell", ["#REF!", "=100*2", date(2025, 5, 3)])
def test_a_broken_cell_is_not_taken_for_an_empty_one(book, read, cell):
    book["lines"]["C2"] = cell
    (fault,) = faults_of(read)
    assert (fault.file, fault.row, fault.column) == ("case.xlsx [lines]", 2, "km")


def test_a_setting_at_fault_has_its_sheet_and_row(book, read):
    book["Settings"].append(("risk.alpha", 5))
    (fault,) = faults_of(read)
    assert (fault.file, fault.row) == ("case.xlsx [Settings]", 4)


@pytest.mark.parametrize("cell", ["XFD1048576", "AU1000000", "XFD3"])
def test_a_stray_far_cell_is_not_laid_out(book, read, is_clean, cell):
    book["lines"][cell] = "x"
    tracemalloc.start()
    case, (_, peak) = read(), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert is_clean(case) and peak < 20e6


def test_a_far_row_keeps_its_number(book, read):
    book["demand"]["A900000"], book["demand"]["C900000"] = "B", 1
    (fault,) = faults_of(read)
    assert (fault.row, fault.column) == (900_000, "destination")


def test_cells_astray_in_every_direction_are_refused(book, read, monkeypatch):
    monkeypatch.setattr(limits, "SHEET_CELLS", 2000)
    for n in range(1, 20):
        book["lines"].cell(5000 * n, 50 * n, "x")
    assert "reach AJN95000" in faults_of(read)[0].cause


def test_a_spread_shown_as_a_percentage_is_a_share_of_the_mean(book, read):
    spread = book["demand"]["D2"]
    spread.value, spread.number_format = 0.2, "0%"
    assert read().demand.sd_m3.tolist() == pytest.approx([0.2 * 1234.5, 2.5])
    book["lines"]["C2"].number_format = "0.0%"
    assert "cannot be a percentage" in faults_of(read)[0].cause


def test_bare_serial_dates_count_from_1904_where_the_workbook_does(book, read):
    book.epoch = CALENDAR_MAC_1904
    serial = (date(2026, 2, 1) - date(1904, 1, 1)).days
    sheet = book.create_sheet("history")
    sheet.append(["day", "origin", "destination", "volume_m3"])
    for day in (serial, serial + 1):
        sheet.append([day, "01", "B", 5])
    assert read().history.labels == ("2026-02-01", "2026-02-02")


def test_hidden_rows_are_read_and_named(book, read, is_clean):
    book["demand"].row_dimensions[3].hidden = True
    case = read()
    assert is_clean(case)
    assert any("[demand]: hidden rows" in note and "1 row: 3" in note for note in case.notes)


def test_a_workbook_that_unpacks_too_large_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    assert "unpacks" in faults_of(read)[0].cause


def test_an_opendocument_workbook_is_read(tmp_path, is_clean):
    def sheet(name, rows):
        cells = (
            "".join(f'<table:table-cell office:string-value="{cell}"/>' for cell in row)
            for row in rows
        )
        xml = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
        return f'<table:table table:name="{name}">{xml}</table:table>'

    path = tmp_path / "case.ods"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        sheets = sheet("settings", SETTINGS) + sheet("events", [EVENT, EVENT.values()])
        for name in ("dcs", "lines", "demand"):
            sheets += sheet(name, csv.reader(FILES[f"{name}.csv"].splitlines()))
        root = 'office:document-content xmlns:office="office" xmlns:table="table"'
        archive.writestr("content.xml", f"<{root}>{sheets}</office:document-content>")
    assert is_clean(read_case(path))
