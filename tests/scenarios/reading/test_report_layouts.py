"""Reports have subtotals, lanes in one column and a row for each departure."""

import pandas as pd
import pytest

from scenarios.reading import case_from_tables
from tests.scenarios.folders import case_with, export_case, faults_of, only_fault, warnings_with

PAIRS = {("A", "B"): 12.5, ("A", "C"): 30, ("C", "A"): 7, ("C", "B"): 4}
DAYS = ("2025-02-17", "2025-02-18")


def report(subtotal=None, foot=None):
    """`subtotal` follows each origin's rows of a day, and `foot` ends the file."""
    rows = ["service,date,from,to,volume"]
    for day in DAYS:
        for origin in "AC":
            sent = {to: m3 for (start, to), m3 in PAIRS.items() if start == origin}
            rows += [f"road,{day},{origin},{to},{m3}" for to, m3 in sent.items()]
            fields = {"day": day, "origin": origin, "m3": sum(sent.values())}
            rows += [subtotal.format(**fields, whole=round(fields["m3"]))] if subtotal else []
    return "\n".join([*rows, foot or ""])


def means(case):
    return dict(zip(case.demand.pairs, case.demand.mean_m3, strict=True))


def choices(case, table):
    return " ".join(case.tables.given[table].source.choices)


@pytest.mark.parametrize(
    "subtotal",
    [
        ",{day},{origin},Total,{m3}",
        ",{day},{origin},Total,{whole}",
        ",{day},{origin},(All),{m3}",
        ",{day},{origin},SUM,{m3}",
        ",{day},{origin},小计,{m3}",
        ",{day},{origin} Ergebnis,,{m3}",
        ",{day},{origin},Subtotal {origin},{m3}",
        ",Total,{origin},,{m3}",
        "Subtotal,,,,{m3}",
    ],
)
def test_subtotals_are_left_out_with_a_note(tmp_path, subtotal):
    case = export_case(tmp_path, {"history.csv": report(subtotal, ",Grand Total,,,107")})
    assert means(case) == PAIRS and set(case.dcs.ids) == {*"ABC"}
    assert "left out 5 rows of totals (4, 7, 10 and 2 more)" in choices(case, "history")


def test_a_row_that_was_corrected_by_hand_does_not_make_its_subtotal_data(tmp_path):
    text = report(",{day},{origin},Total,{m3}").replace("A,C,30", "A,C,50", 1)
    assert means(export_case(tmp_path, {"history.csv": text})) == PAIRS | {("A", "C"): 40}


def test_totals_of_several_levels_and_in_an_unread_column_are_left_out(tmp_path):
    by_pair = [f"Total,{day},{a},{b},{m3}" for day in DAYS for (a, b), m3 in PAIRS.items()]
    by_day = [f",{day},Total,Total,53.5" for day in DAYS]
    text = report(",{day},{origin},Total,{m3}", "\n".join([*by_pair, *by_day, ",Total,A,B,25"]))
    text = text.replace(",", ";").replace(".", ",")
    assert means(export_case(tmp_path, {"history.csv": text})) == PAIRS


def test_the_margins_of_a_wide_frame_and_a_demand_tables_subtotals_are_left_out():
    rows = [(a, b, m3) for (a, b), m3 in PAIRS.items()] + [("A", "Total", 42.5), ("C", "Total", 11)]
    demand, settings = pd.DataFrame(rows, columns=["from", "to", "mean_m3"]), {"days": 1}
    settings["start"] = "2025-03-03"
    wide = demand.drop(columns="mean_m3").assign(**dict.fromkeys(DAYS, demand.mean_m3))
    case = case_from_tables(settings, history=wide)
    assert (
        means(case) == PAIRS == means(case.replace(history=None, demand=demand, lines=demand[:4]))
    )


@pytest.mark.parametrize(("dc", "warned"), [("Total", True), ("Total Wines", True), ("SUM", False)])
def test_a_dc_that_is_named_like_a_total_stays_a_dc(tmp_path, dc, warned):
    files = {"history.csv": report(f",{{day}},{{origin}},{dc},3")}
    case = export_case(tmp_path, files)
    assert means(case) == PAIRS | {("A", dc): 3, ("C", dc): 3}
    assert bool(warnings_with("is taken for a DC", case)) == warned
    listed = export_case(tmp_path, files | {"dcs.csv": f"dc\nA\n{dc}\nB\nC\nALL\n"})
    assert len(listed.dcs) == 5 and not warnings_with("is taken for a DC", listed)


def test_a_short_code_is_no_total_by_one_coincidence(tmp_path):
    text = "date,from,to,volume\n2025-02-17,A,B,5\n2025-02-17,A,SUM,5\n"
    assert means(export_case(tmp_path, {"history.csv": text})) == {("A", "B"): 5, ("A", "SUM"): 5}


@pytest.mark.parametrize("between", [" - ", "-", ">", " -> ", "→", " to ", "/", "_", " – "])
def test_a_lane_gives_both_ends(tmp_path, between):
    rows = [f"{a}{between}{b},{DAYS[0]},{m3}" for (a, b), m3 in PAIRS.items()]
    text = "\n".join(["Lane,date,volume", *rows, "Total,,53.5"])
    assert means(export_case(tmp_path, {"history.csv": text})) == PAIRS


def test_lanes_serve_every_table_of_pairs_and_may_have_any_header(tmp_path):
    lane = "Aix-en-Provence - Lyon"
    files = {
        "history.csv": f"Trunk,{DAYS[0]},{DAYS[1]}\n{lane},4,6\n",
        "lines.csv": f"Trunk,km\n{lane},300\n",
        "travel_times.csv": f"Trunk,hours\n{lane},4\n",
    }
    case = export_case(tmp_path, files, {"columns.lane": "Trunk"})
    assert means(case) == {("Aix-en-Provence", "Lyon"): 5}
    assert (case.lines.km[0], case.lines.hours[0]) == (300, 4)


def test_a_lane_that_splits_in_two_ways_is_refused(tmp_path):
    text = f"lane,date,volume\nA-B,{DAYS[0]},1\nA-C,{DAYS[0]},1\nST-MALO-B,{DAYS[0]},1\n"
    (fault,) = faults_of(export_case, tmp_path, {"history.csv": text})
    assert (fault.row, fault.column, fault.value) == (4, "lane", "ST-MALO-B")


def test_a_lane_is_not_read_beside_an_origin_and_a_destination(tmp_path):
    text = f"route,from,to,date,volume\nX-Y,A,B,{DAYS[0]},1\n"
    assert means(export_case(tmp_path, {"history.csv": text})) == {("A", "B"): 1}


def test_a_column_that_is_named_is_read_though_it_is_also_ignored(tmp_path):
    files = {"history.csv": f"date,from,to,Space,Notes\n{DAYS[0]},A,B,8,x\n"}
    settings = {"columns.volume_m3": "Space", "reading.ignore_columns": ["space", "Notes"]}
    assert means(export_case(tmp_path, files, settings)) == {("A", "B"): 8}


SCHEDULE = "from,to,km,hours,departures\n01,NA,200,,9:15 PM\nNA,B,180,3,2330\n{}\n"


def test_a_line_may_have_a_row_for_each_departure(tmp_path):
    case = case_with(tmp_path, lines_csv=SCHEDULE.format("01,NA,,3.5,05:00\n01,NA,200,3.5,25:00"))
    lines = case.tables["lines"]
    assert lines.departures.tolist() == ["01:00|05:00|21:15", "23:30"]
    assert (lines.km.tolist(), lines.hours.tolist()) == ([200, 180], [3.5, 3])
    assert "joined 3 rows of departures into 1 line" in choices(case, "lines")


@pytest.mark.parametrize(
    ("row", "cause"),
    [("01,NA,210,,05:00", "its km"), ("01,NA,200,,", "already"), ("01,NA,200,,21:15", "already")],
)
def test_rows_of_one_line_that_disagree_or_repeat_are_refused(tmp_path, row, cause):
    fault = only_fault(tmp_path, lines_csv=SCHEDULE.format(row))
    assert fault.row == 4 and cause in fault.cause
