"""`dcs` and `lines` from an export, and positions in one cell."""

import pytest
from pytest import approx

from scenarios.variants.holdout import split_history
from tests.scenarios.folders import export_case, faults_of, warnings_with

HISTORY = "day,from,to,volume\n2025-02-01,A,C,5\n2025-02-02,C,D,6\n"
TRIPS = "from,to,hours,km\nA,H,2,100\nA,H,3,104\nA,H,4,900\nH,C,5,\n"


def lengths(case):
    return dict(zip(map("".join, case.lines.pairs), case.lines.km.tolist(), strict=True))


def test_history_alone_gives_a_direct_line_for_each_pair(tmp_path):
    case = export_case(tmp_path, {"history.csv": HISTORY})
    assert case.dcs.ids == ("A", "C", "D") and lengths(case) == {"AC": 300, "CD": 300}
    assert "No dcs table, so it is derived: each place that history.csv names." in case.notes
    assert any("a direct one for each pair of history.csv" in note for note in case.notes)
    assert warnings_with("No line has km", case)


def test_trips_give_the_lines_and_history_only_those_that_it_still_needs(tmp_path):
    case = export_case(tmp_path, {"history.csv": HISTORY, "travel_times.csv": TRIPS})
    assert lengths(case) == {"AH": 104, "HC": 5 * 65, "CD": 300}
    assert case.lines.hours == approx([3, 5, 300 / 65])
    assert "hours is empty for 1 line: taken as km at 65 km/h." in case.notes
    assert warnings_with("nothing gives the length of 1 line (C>D)", case)


def test_a_table_that_is_given_is_not_derived(tmp_path):
    lines = "from,to,km\nA,C,7\nC,D,8\nD,E,9\n"
    case = export_case(tmp_path, {"history.csv": HISTORY, "lines.csv": lines})
    assert case.dcs.ids == ("A", "C", "D", "E") and lengths(case) == {"AC": 7, "CD": 8, "DE": 9}


def test_the_network_follows_a_replaced_table_but_not_a_split(tmp_path):
    case = export_case(tmp_path, {"history.csv": HISTORY})
    assert case.replace(history=case.tables["history"][:1]).dcs.ids == ("A", "C")
    assert split_history(case, "2025-02-01")[0].lines.pairs == case.lines.pairs


def test_an_event_is_checked_against_the_derived_dcs(tmp_path):
    closure = {"kind": "close_dc", "dc": "X", "from": "2025-03-03", "until": "2025-03-04"}
    (fault,) = faults_of(export_case, tmp_path, {"history.csv": HISTORY}, {"events": [closure]})
    assert "unknown DC" in fault.cause


def test_two_spellings_of_a_place_do_not_silently_make_two_dcs(tmp_path):
    files = {"history.csv": HISTORY + "2025-02-02,a,C,1\n"}
    assert "reading.ids" in faults_of(export_case, tmp_path, files)[0].cause
    assert export_case(tmp_path, files, {"reading.ids": "loose"}).demand.mean_m3[0] == 3
    case = export_case(tmp_path, {"history.csv": HISTORY + "2025-02-02,A.,C,1\n"})
    assert warnings_with("'A' and 'A.'", case)


@pytest.mark.parametrize(
    "cell", ["45.5,-4.25", "45,5; -4,25", "(45.5, -4.25)", "45.5° N 4.25° W", "POINT(-4.25 45.5)"]
)
def test_a_position_may_be_in_one_cell(tmp_path, cell):
    dcs = f'dc,"lat,lon"\nA,"{cell}"\nC,\nD,\n'
    found = export_case(tmp_path, {"history.csv": HISTORY, "dcs.csv": dcs}).dcs
    assert (found.lat[0], found.lon[0]) == (45.5, -4.25)


def test_an_exports_positions_give_the_km(tmp_path):
    """A degree of a meridian is 111.195 km. The row at 0, 0 has no position."""
    rows = ('"10.0,20.0","11.0,20.0"', '"0,0","11.0,20.0"')
    text = "day,from,to,volume,org_lat_lon,des_lat_lon\n" + "\n".join(f"1,A,B,1,{r}" for r in rows)
    case = export_case(tmp_path, {"history.csv": text})
    assert case.dcs.lat.tolist() == [10, 11] and case.lines.km == approx([1.22 * 111.195], 1e-5)
