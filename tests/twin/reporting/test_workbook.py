import csv
import shutil
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

import twin
from tests.support.cases import dc, demand, line, make_case
from tests.support.reports import NAMES, TITLE, run_of, two_days
from tests.support.workbooks import sheets_of
from twin.commands import report
from twin.reporting import workbook as book
from twin.reporting.csv_files import write_csv
from twin.reporting.views import source_of
from twin.reporting.workbook import write_workbook


def csv_rows(run, table):
    with (run.folder / "csv" / f"{table}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def route(runs, tmp_path):
    return twin.Run(shutil.copytree(runs("route").folder, tmp_path / "route"))


def test_a_dispatcher_finds_lines_vehicles_and_routes_by_id_and_name(route):
    sheets, (a, b, d) = sheets_of(route.folder / "plan.xlsx"), (NAMES[dc] for dc in "ABD")
    logs = ["Vehicles", "Routes", "Days", "Not met"]
    assert list(sheets) == ["Summary", "Lines to open", *logs, "Sort A", "Sort B"]
    assert [row[:5] for row in sheets["Lines to open"][1:]] == [["B", b, "D", d, 250]]
    assert "Fixed cost, CNY a day" in sheets["Lines to open"][0]
    assert sheets["Vehicles"][0][-3:] == ["Volume, m³", "Cost, CNY", "Spare, m³"]
    first, second = date(2025, 3, 5), date(2025, 3, 6)
    assert [row[:-1] for row in sheets["Vehicles"][1:]] == [
        [first, "A", a, "B", b, "17.5m", 2, 246, 6_150],
        [first, "B", b, "D", d, "17.5m", 1, 123, 7_687.5],
        [second, "A", a, "B", b, "17.5m", 4, 492, 12_300],
        [second, "B", b, "D", d, "17.5m", 2, 246, 15_375],
    ]
    assert [second, "A", a, "D", d, "A>B>D", f"{a} → {b} → {d}", 246] in sheets["Routes"]


def test_cells_are_dates_numbers_and_text_and_never_formulas(runs):
    workbook = openpyxl.load_workbook(runs("replay").folder / "plan.xlsx")
    assert "f" not in {cell.data_type for sheet in workbook for row in sheet for cell in row}
    first = workbook["Routes"][2]
    assert [cell.data_type for cell in first] == ["d", *"ssssss", "n"]
    assert (first[0].value, first[2].value) == (datetime(2025, 3, 3), "=1+1")
    assert workbook["Routes"].auto_filter.ref == workbook["Routes"].dimensions


def test_text_that_looks_like_an_escape_is_kept(runs):
    rows = sheets_of(runs("plan").folder / "plan.xlsx")["Routes"]
    assert NAMES["E"] in {row[4] for row in rows}


def test_the_summary_has_each_figure_with_its_unit(runs):
    rows = sheets_of(runs("plan").folder / "plan.xlsx")["Summary"]
    figures = {row[3]: row[1:3] for row in rows}
    assert rows[0][0] == TITLE
    assert figures["total_cost"] == [24_596, "CNY a day"]
    assert figures["date"] == [date(2025, 3, 5), ""]
    replayed = sheets_of(runs("replay").folder / "plan.xlsx")["Summary"]
    assert ["Fixed cost", 6_000, "CNY", "fixed_cost"] in replayed


@pytest.mark.parametrize("kind", ["validate", "compare", "sweep", "stress"])
def test_a_studys_workbook_has_its_results(runs, kind, tmp_path):
    run = twin.Run(shutil.copytree(runs(kind).folder, tmp_path / kind))
    results = pd.read_excel(write_workbook(source_of(run)), "Results", engine="openpyxl")
    assert results["New lines"].tolist() == [row["lines_opened"] for row in run.summary["results"]]


@pytest.mark.parametrize("limit", [1, 2, 3, 4])
def test_rows_beyond_excels_limit_go_on_in_further_sheets(route, monkeypatch, limit):
    whole = sheets_of(route.folder / "plan.xlsx")["Vehicles"]
    monkeypatch.setattr(book, "ROWS_IN_A_SHEET", limit)
    cut = [
        rows
        for name, rows in sheets_of(write_workbook(source_of(route))).items()
        if "Vehicles" in name
    ]
    assert all(rows[0] == whole[0] and 1 < len(rows) <= limit + 1 for rows in cut)
    assert [row for rows in cut for row in rows[1:]] == whole[1:]


def test_a_large_runs_workbook_is_left_to_the_report_command(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_MOST_ROWS", 5)
    run = run_of("route", tmp_path)
    assert not (tmp_path / "plan.xlsx").exists()
    assert (twin.report(run).folder / "plan.xlsx").exists()


def test_csv_files_hold_every_table_with_its_numbers(runs, tmp_path):
    run = twin.Run(shutil.copytree(runs("replay").folder, tmp_path / "replay"))
    assert [path.stem for path in write_csv(run)] == list(run.tables)
    trips = pd.read_csv(run.folder / "csv" / "trips.csv", parse_dates=["departed"])
    assert trips.cost.tolist() == pytest.approx(run.trips.cost.tolist())
    assert trips.departed.tolist() == run.trips.departed.tolist()
    assert (run.folder / "csv" / "trips.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_names_open_as_text_from_the_csv(route):
    write_csv(route)
    names = [row["name"] for row in csv_rows(route, "network_dcs")]
    assert names == ["'=1+1", *[*NAMES.values()][1:]]


def test_ids_and_labels_that_would_be_formulas_are_text_too(tmp_path):
    case = make_case(["@A", "-B"], [line("@A", "-B", 100)], [demand("@A", "-B", 50)])
    days = two_days(("+1", "=NOW()"))[::2].assign(origin="@A", destination="-B")
    run = run_of("route", tmp_path, case, plan=twin.Plan(()), days=days)
    write_csv(run)
    rows = [(row["day"], row["destination"], row["path"]) for row in csv_rows(run, "flows")]
    assert rows == [("'+1", "'-B", "'@A>-B"), ("'=NOW()", "'-B", "'@A>-B")]
    assert sheets_of(tmp_path / "plan.xlsx")["Routes"][2][:2] == ["=NOW()", "@A"]


def test_a_users_own_file_is_not_replaced(route):
    (route.folder / "csv").mkdir()
    (route.folder / "csv" / "flows.csv").write_bytes(b"mine")
    with pytest.raises(twin.InputError, match="will not replace"):
        write_csv(route)
    assert (route.folder / "csv" / "flows.csv").read_bytes() == b"mine"


def test_a_plans_workbook_holds_its_first_days_until_all_are_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_MOST_TRAINING_ROWS", 16)
    run = run_of("plan", tmp_path)
    sheets = sheets_of(tmp_path / "plan.xlsx")
    assert [row[0] for row in sheets["Days"][1:]] == ["1"]
    assert "The sheets hold 1 day" in str(sheets["Summary"])
    assert len(sheets_of(twin.report(run).folder / "plan.xlsx")["Days"][1:]) == 3


def test_a_name_that_looks_like_the_writers_own_markup_stays_text(tmp_path):
    name = "<r><t>x</t></r>"
    case = make_case([dc("A") | {"name": name}, "B"], [line("A", "B", 100)], [demand("A", "B", 50)])
    run_of("route", tmp_path, case, plan=twin.Plan(()), days=two_days()[::2])
    assert sheets_of(tmp_path / "plan.xlsx")["Routes"][1][2] == name
