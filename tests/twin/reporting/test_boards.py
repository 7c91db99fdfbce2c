"""A dispatcher's board for one DC and one calendar day, and the summary of each DC.

A's freight for Z leaves at 22:00, reaches B at 04:00, leaves B at 05:00, and arrives at 07:00,
which is an hour late. C is closed, so the freight for it is suspended.
"""

from io import BytesIO

import pandas as pd
import pytest

import twin
from tests.support.cases import closure, dc, demand, line, make_case
from tests.support.reports import QUICK, data_of, page_of, table_of
from tests.support.workbooks import sheets_of
from twin.reporting.parts import boards

pytestmark = pytest.mark.slow

TUESDAY, WEDNESDAY, THURSDAY = "2025-03-04", "2025-03-05", "2025-03-06"


def night_case(**settings):
    hours = {"AB": 6, "BZ": 2, "AC": 2, "ZC": 2}
    lines = [line(*ends, 100, hours=h, hours_max=h) for ends, h in hours.items()]
    demands = [demand("A", "Z", 56, ready_hour=22, promised_hours=8)]
    demands += [demand(origin, "C", 10, ready_hour=22) for origin in "AZ"]
    dcs = [dc(name, handling_hours=1) for name in "ABCZ"]
    timed = {"events": [closure("C")], "timetable": {"enabled": True}}
    return make_case(dcs, lines, demands, **timed | settings)


def routed(folder, volumes, **options):
    rows = [(day, "A", end, m3) for day in volumes for end, m3 in (("Z", volumes[day]), ("C", 7))]
    days = pd.DataFrame(rows, columns=["day", "origin", "destination", "volume_m3"])
    return twin.route(night_case(), plan=twin.Plan(()), days=days, out=folder, **QUICK | options)


@pytest.fixture(scope="module")
def route(tmp_path_factory):
    return routed(tmp_path_factory.mktemp("night"), {TUESDAY: 56, WEDNESDAY: 123})


def boards_at(run, name):
    """Return, for each day, the minute, the m³ and any day of booking of the DC's departures."""
    position = list(run.network_dcs.dc).index(name)
    return {
        board["label"]: [(d[2], d[5], *d[9:]) for d in board["departures"] if d[0] == position]
        for board in data_of(run, "timetable")["boards"]
    }


def cautions(run):
    return [board["caution"] for board in data_of(run, "timetable")["boards"]]


def test_a_board_lists_what_leaves_on_its_calendar_day(route):
    assert boards_at(route, "B") == {
        "Tuesday 4 Mar 2025": [],
        "Wednesday 5 Mar 2025": [(300, 56, "4 Mar 2025")],
        "Thursday 6 Mar 2025": [(300, 123, "5 Mar 2025")],
    }
    first, middle, last = cautions(route)
    assert "booked on 3 Mar 2025" in first and not middle and "not routed yet" in last


def test_the_workbook_gives_the_day_on_which_each_truck_leaves(route):
    head, *cells = sheets_of(route.folder / "plan.xlsx")["Departures"]
    rows = pd.DataFrame(cells, columns=head).query("From == 'B'")
    assert [*map(str, rows["Leaves on"])] == [WEDNESDAY, THURSDAY]
    assert rows["Waits for (from, due in)"].tolist() == ["A 04:00 (56 m³)", "A 04:00 (123 m³)"]


def test_a_day_routed_after_another_run_has_the_trucks_that_it_booked(route, tmp_path):
    run = routed(tmp_path, {THURSDAY: 33}, after=route)
    assert boards_at(run, "B") == {
        "Thursday 6 Mar 2025": [(300, 123, "5 Mar 2025")],
        "Friday 7 Mar 2025": [(300, 33, "6 Mar 2025")],
    }
    assert cautions(run)[0] == "" and set(run.earlier_departures.day) == {WEDNESDAY}
    assert run.departures.volume_m3.sum() == 2 * 33


def test_every_routed_day_has_its_boards_however_large_the_run(route, monkeypatch):
    monkeypatch.setattr(boards, "_MOST_BOOKINGS", 1)
    monkeypatch.setattr(boards, "_MOST_ITINERARIES", 1)
    data = page_of(route).lead.boards
    assert [len(board["departures"]) for board in data["boards"]] == [1, 2, 1]
    assert len(data["journeys"]) == 1


def test_a_long_replay_holds_fewer_boards_but_each_is_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(boards, "_MOST_BOOKINGS", 2)
    case = night_case(days=4, events=[closure("C", WEDNESDAY)])
    run = twin.replay(case, strategy="reroute", out=tmp_path, **QUICK)
    assert boards_at(run, "B") == {"Wednesday 5 Mar 2025": [(300, 56, "4 Mar 2025")]}
    freight = table_of(page_of(run), "Freight of each DC")
    assert freight.loc["Z", ["Delivered to", "Late to"]].tolist() == [4 * 56, 4 * 56]
    assert (freight["Suspended from"]["A"], freight["Suspended to"]["C"]) == (2 * 10, 4 * 10)


def test_a_dcs_summary_has_the_late_and_suspended_freight_of_the_days_given(route, visit):
    page, trouble = visit(route)
    page.fill("#find-dc", "a")
    page.keyboard.press("Enter")
    rows = page.locator("#details tbody tr").all_inner_texts()
    assert [row.split("\t") for row in rows] == [
        ["Carried m³ a day", "89.5", "0"],
        ["Late m³ a day", "89.5", "0"],
        ["Left behind m³ a day", "0", "0"],
        ["Suspended m³ a day", "7", "0"],
    ]
    page.click("text=Its departure board")
    assert page.text_content("#board-title").startswith("Departures from A on")
    assert trouble == []


def test_a_board_prints_alone_with_its_heading_on_each_sheet(route, visit):
    pypdf = pytest.importorskip("pypdf")
    page, trouble = visit(route)
    page.select_option("#board-dc", label="B")
    page.select_option("#board-day", label="Wednesday 5 Mar 2025")
    page.evaluate("""() => {
        window.print = () => {};
        const body = document.querySelector("#board tbody");
        for (let copy = 1; copy < 60; copy++) body.append(body.firstChild.cloneNode(true));
    }""")
    page.click("#print-board")
    sheets = [
        " ".join(s.extract_text().split()) for s in pypdf.PdfReader(BytesIO(page.pdf())).pages
    ]
    assert len(sheets) > 1 and sum(sheet.count("05:00") for sheet in sheets) == 60
    # An older pypdf reads a kerned pair of letters as two words.
    assert all("DeparturesfromBonWednesday5Mar2025" in sheet.replace(" ", "") for sheet in sheets)
    assert not any(word in sheet for sheet in sheets for word in ("Total cost", "Network"))
    page.keyboard.press("Escape")
    assert page.locator(".board-alone").count() == 0 and trouble == []
