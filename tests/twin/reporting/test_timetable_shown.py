"""The departure board and the chart of itineraries, in the workbook and the page."""

from datetime import time

import pytest

import twin
from tests.support.reports import NAMES, awkward_case, run_of, two_days
from tests.support.workbooks import sheets_of
from twin.reporting.printed import Listing
from twin.reporting.views import source_of, view_of

pytestmark = pytest.mark.slow

A, B, D, E = (NAMES[dc] for dc in "ABDE")


@pytest.fixture(scope="module")
def route(tmp_path_factory):
    """With C closed, A's 123 m³ for D reach B at 08:00, and leave again at 09:00."""
    return run_of("route", tmp_path_factory.mktemp("timed"), timetable=True)


def test_the_workbook_has_each_dcs_departures_and_what_they_wait_for(route):
    workbook = sheets_of(route.folder / "plan.xlsx")
    head, *rows = workbook["Departures"]
    first, second = (dict(zip(head, row, strict=True)) for row in rows[:2])
    assert (first["From"], first["Leaves"], first["To"]) == (A, time(6), B)
    assert (first["Vehicles"], first["Volume, m³"], first["Full"]) == ("2 × 17.5m", 246, 1)
    assert first["Connects with (to, leaving)"] == f"{D} 09:00 (123 m³)"
    assert (second["From"], second["Leaves"], second["Arrives by"]) == (B, time(9), "14:00")
    assert second["Waits for (from, due in)"] == f"{A} 08:00 (123 m³)"
    journeys = workbook["Itineraries"]
    assert journeys[2][-3:] == ["06:00, 09:00", "06:00 +1", 0]


def test_the_times_of_an_itinerary_are_one_cell_of_a_csv_file(route):
    twin.report(route, csv=True)
    assert '"6|9"' in (route.folder / "csv" / "itineraries.csv").read_text(encoding="utf-8-sig")


@pytest.mark.thorough
def test_the_page_shows_the_board_of_a_chosen_dc_and_day(route, visit):
    page, trouble = visit(route)
    page.select_option("#board-dc", label=B)
    page.select_option("#board-day", label="Thursday 6 Mar 2025")
    page.select_option("#journey-day", label="6 Mar 2025")
    cells = [cell.strip() for cell in page.locator("#board tbody td").all_text_contents()]
    assert cells == ["09:00", D, "14:00", "2 × 17.5m", "246", "100%", f"{A} 08:00 (246 m³)", ""]
    [trace] = page.evaluate("document.getElementById('journeys').data")
    assert (trace["x"], trace["y"]) == ([360, 360, 480, 540, 840], [0, 0, 100, 100, 350])
    page.fill("#journey", "1+1 amp")
    page.keyboard.press("Enter")
    assert page.evaluate("document.getElementById('journeys').data")[0]["y"] == [0, 0, 100]
    assert trouble == []


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["plan", "replay", "compare"])
def test_every_run_of_days_to_drive_has_a_board(kind, tmp_path, visit):
    page, trouble = visit(run_of(kind, tmp_path, timetable=True))
    assert page.locator("#board tbody tr").count() > 0
    assert trouble == []


def test_a_sweep_of_the_service_level_draws_cost_against_punctuality(tmp_path, visit):
    run = run_of("sweep", tmp_path, vary={"timetable.service_level": [0.5, 0.99]})
    assert run.manifest["settings"]["timetable"]["enabled"]
    page, trouble = visit(run)
    chart = page.locator(".chart:has-text('What punctuality costs')")
    assert sorted(chart.locator(".textpoint").all_text_contents()) == ["0.5", "0.99"]
    assert trouble == []


def test_a_name_too_long_for_a_cell_is_cut(tmp_path):
    case = awkward_case()
    dcs = case.tables["dcs"]
    run = run_of("route", tmp_path, case.replace(dcs=dcs.assign(name=dcs.dc * 20_000)))
    routes = sheets_of(run.folder / "plan.xlsx")["Routes"]
    assert max(len(str(cell)) for row in routes for cell in row) == 32_767


def test_a_day_with_no_freight_has_no_board(tmp_path):
    run = run_of("route", tmp_path, timetable=True, days=two_days()[:1].assign(volume_m3=0))
    blocks = list(view_of(run).details(source_of(run)))
    assert all(block.rows for block in blocks if isinstance(block, Listing))
    assert (run.folder / "report.html").is_file() and (run.folder / "plan.xlsx").is_file()
