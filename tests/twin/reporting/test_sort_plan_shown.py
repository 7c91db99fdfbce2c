import pandas as pd
import pytest

import twin
from tests.support.cases import case_of, demand, line, make_case, via
from tests.support.reports import NAMES, run_of, two_days
from tests.support.workbooks import sheets_of
from twin.reporting import sheets, sort_plan

COLUMNS = ["dc", "destination", "next_dc", "share", "volume_m3", "usual_next_dc", "changed"]


def sort_sheets(run):
    sheets = sheets_of(run.folder / "plan.xlsx")
    return {name: rows for name, rows in sheets.items() if name.startswith("Sort")}


def page_of(run):
    return (run.folder / "sort_plan.html").read_text(encoding="utf-8")


def test_a_plan_says_where_each_dc_sends_each_destination(runs):
    rows = runs("plan").sort_plan
    assert "day" not in rows and set(rows["product"]) == {""}
    assert rows[COLUMNS].to_numpy().tolist() == [
        ["A", "B", "B", 1, pytest.approx(123), "B", False],
        ["A", "D", "B", 1, pytest.approx(123), "C", True],
        ["B", "D", "D", 1, pytest.approx(213), "C", True],
        ["B", "E", "D", 1, pytest.approx(33), "C", True],
        ["D", "E", "E", 1, pytest.approx(33), "E", False],
    ]


def test_a_replay_has_a_part_for_each_state_of_the_network(runs):
    run = runs("replay")
    periods = run.sort_plan.groupby("since").day.max().to_dict()
    assert periods == {
        "2025-03-03": "2025-03-04",
        "2025-03-05": "2025-03-07",
        "2025-03-08": "2025-03-09",
    }
    sent = [(str(row[2]), row[6], row[10]) for row in sort_sheets(run)["Sort B"] if row[4] == "D"]
    assert sent == [
        ("2025-03-03", "C", ""),
        ("2025-03-05", "D", "changed"),
        ("2025-03-08", "C", ""),
    ]
    assert "5 Mar 2025 to 7 Mar 2025" in page_of(run)


def test_names_stay_text_on_the_page_and_in_the_sheets(runs):
    run = runs("route")
    assert "&lt;/script&gt;&lt;!--" in page_of(run) and "<b>x" not in page_of(run)
    assert sort_sheets(run)["Sort A"][1][:6] == ["A", NAMES["A"], "D", NAMES["D"], "B", NAMES["B"]]


def test_freight_that_is_split_has_the_share_of_each_next_dc(tmp_path):
    lines = [line("A", "D", 100, max_m3=92.25), *via("B", 100, destination="D")]
    case = case_of(lines, [demand("A", "D", 123)])
    days = two_days()[1::2]
    run = run_of("route", tmp_path, case, plan=twin.Plan(()), days=days.assign(volume_m3=[90, 213]))
    rows = run.sort_plan.query("dc == 'A'")
    assert rows[["day", "next_dc"]].to_numpy().tolist() == [
        ["2025-03-05", "D"],
        ["2025-03-06", "B"],
        ["2025-03-06", "D"],
    ]
    assert rows.share.tolist() == pytest.approx([1, 123 / 213, 90 / 213])
    on_a_mean_day = [row[6:8] for row in sort_sheets(run)["Sort A"][1:]]
    assert on_a_mean_day == [pytest.approx([180 / 303, 90]), pytest.approx([123 / 303, 61.5])]


def test_any_ids_give_sheet_names_that_excel_accepts_and_many_dcs_share_one(tmp_path, monkeypatch):
    ids = ["a/b", "a:b", "x" * 40 + "1", "x" * 40 + "2", "it's'"]
    lines, demands = [line(dc, "Z", 100) for dc in ids], [demand(dc, "Z", 50) for dc in ids]
    days = pd.DataFrame({"day": "1", "origin": ids, "destination": "Z", "volume_m3": 50})
    case = make_case([*ids, "Z"], lines, demands)
    run = run_of("route", tmp_path, case, plan=twin.Plan(()), days=days)
    assert sorted(rows[1][0] for rows in sort_sheets(run).values()) == sorted(ids)
    monkeypatch.setattr(sheets, "_MOST_SORT_SHEETS", 4)
    monkeypatch.setattr(sort_plan, "_MOST_ROWS_ON_THE_PAGE", 4)
    [(name, rows)] = sort_sheets(twin.report(run)).items()
    assert name == "Sort plan" and len(rows) == 6
    assert "only the destinations that changed" in page_of(run) and "<table>" not in page_of(run)
