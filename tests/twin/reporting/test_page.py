import json
import re
import shutil
from datetime import timedelta
from html import unescape
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import twin
from tests.support.cases import (
    START,
    bypass_case,
    closure,
    demand,
    lasting_bypass_case,
    line,
    make_case,
)
from tests.support.reports import (
    KINDS,
    NAMES,
    awkward_case,
    data_of,
    page_of,
    run_of,
    table_of,
    text_of,
    two_days,
)
from twin.findings.words import share_text
from twin.reporting.map import traffic
from twin.reporting.page import _split_at
from twin.reporting.parts import trucks
from twin.reporting.parts.freight import delivery_totals, shipment_sums
from twin.reporting.source import index_by_demand
from twin.reporting.views import source_of
from twin.reporting.vocabulary import colour_of, colours_of, column_texts, number_text
from twin.runs import files

pytestmark = pytest.mark.slow


def headline(run):
    return unescape(re.search(r"<h1>(.*?)</h1>", text_of(run))[1])


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("plan", "With 武汉 closed, open 1 new line."),
        ("route", "With 武汉 closed, book 4.5 trucks a day, on average over 2 days."),
        ("validate", "With 武汉 closed, choose the mean strategy, which opens 1 new line."),
        (
            "stress",
            "Of 5 closures, losing 武汉 would hurt most; if it closes for 3 days, open 1 new line.",
        ),
        (
            "sweep",
            "The plan changes with factors.fixed_cost: it opens 1 new line at 1, but no new lines "
            "at 5000.",
        ),
    ],
)
def test_the_headline_answers_the_question(runs, kind, expected):
    assert headline(runs(kind)) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_the_first_screen_has_the_four_sentences_and_at_most_six_figures(runs, kind):
    overview, answer = page_of(runs(kind)).overview, runs(kind).summary["answer"]
    assert overview.headline.endswith(answer[0][1:]) and list(overview.sentences) == answer[1:]
    assert len(answer) == 4 and len(overview.figures) <= 6
    first_screen = text_of(runs(kind)).partition('<section id="answer">')[2].partition("</section>")
    assert not re.search("CVaR|[Rr]anking cost|[Bb]ound|Objective", first_screen[0])


@pytest.mark.parametrize("kind", KINDS)
def test_money_on_the_first_screen_has_service_beside_it(runs, kind):
    keys = " ".join(figure.key for figure in page_of(runs(kind)).overview.figures)
    assert "cost" in keys and re.search("on_time_share|unserved_m3", keys)


def test_no_saving_is_claimed_without_an_interval(tmp_path):
    run = run_of("compare", tmp_path, bypass_case(), replications=1)
    assert headline(run).endswith("but it is not proven better than rerouting alone.")


def test_the_first_screen_says_so_when_the_best_keeps_freight_waiting(tmp_path):
    case = awkward_case().replace({"penalties.late_per_m3_hour": 0})
    plans = [twin.Plan((("B", "D"),))]
    run = run_of("compare", tmp_path, case, strategies="reroute", plans=plans)
    assert headline(run).startswith("With 武汉 closed, keep to rerouting alone")
    assert "while the saved plan delivers 100.0% on time" in page_of(run).overview.sentences[1]


def test_the_page_lists_the_response_to_each_disruption(tmp_path):
    events = [closure("A", until=START), closure("C", START + timedelta(2))]
    case = bypass_case(events=events, days=4, risk={"samples": 2})
    [table] = page_of(run_of("compare", tmp_path, case)).overview.detail_tables
    assert table.rows[["day", "disrupted"]].to_numpy().tolist() == [
        ["3 Mar 2025", "A"],
        ["5 Mar 2025", "C"],
    ]
    assert table.rows.lines[1] == "B → D"


def test_lost_capacity_is_named_as_a_closure_is(tmp_path):
    lost = closure("C") | {"kind": "scale_capacity", "factor": 0}
    run = run_of("plan", tmp_path, bypass_case(events=[lost], risk={"samples": 2}))
    assert headline(run) == "With capacity lost at C, open 1 new line."


@pytest.mark.parametrize("kind", KINDS)
def test_the_page_is_made_again_from_a_moved_folder_alone(runs, kind, tmp_path):
    moved = shutil.copytree(runs(kind).folder, tmp_path / "elsewhere")
    (moved / "report.html").unlink()
    assert text_of(twin.report(moved)) == text_of(runs(kind))


def test_a_plans_tables_have_the_figures_worked_out_by_hand(runs):
    page = page_of(runs("plan"))
    lines = table_of(page, "Lines")[["Usual", "Planned", "trucks", "loading", "cost"]]
    assert lines.loc["B>D"].tolist() == pytest.approx([0, 246, 2, 1, 15_375])
    assert lines.loc["D>E"].tolist() == pytest.approx([0, 33, 1, 1, 1_071])
    assert lines.Usual["C>D"] == 213
    transit = table_of(page, "DCs")["mean"].to_dict()
    assert transit == pytest.approx({"A": 0, "B": 123, "C": 0, "D": 33, "E": 0})
    # A>B>D is 350 km as A>C>D is, B>D>E 350 as B>C>E is, and B>D 250 for 300.
    detours = table_of(page, "Worst-served demands").detour.to_dict()
    assert detours == {"A>B": 0, "A>D": 0, "B>E": 0, "B>D": -50}


def test_stranded_demands_head_the_worst_served(tmp_path):
    run = run_of("replay", tmp_path, lasting_bypass_case(), strategy="reroute")
    worst = table_of(page_of(run), "Worst-served demands")
    assert list(worst.left.items()) == [("A>D", 861), ("B>D", 630), ("B>E", 231), ("A>B", 0)]
    assert 'class="warning" role="note">Some freight was still undelivered' in text_of(run)


def test_backlog_has_a_chart_only_where_freight_waits(runs, tmp_path):
    stranded = run_of("replay", tmp_path, bypass_case(), strategy="reroute")
    assert "<h3>Backlog</h3>" in text_of(stranded)
    assert "<h3>Backlog</h3>" not in text_of(runs("replay"))


def test_each_demands_service_adds_up_to_the_summary(tmp_path):
    run = run_of("replay", tmp_path, strategy="reroute")
    totals, summary = delivery_totals(index_by_demand(shipment_sums(source_of(run)))), run.summary
    assert 0 < summary["on_time_share"] < 1
    on_time = np.average(totals.on_time_share, weights=totals.due_m3)
    delay = np.average(totals.mean_delay_hours, weights=totals.delivered_m3)
    assert (on_time, delay) == pytest.approx(
        (summary["on_time_share"], summary["mean_delay_hours"])
    )


def test_logs_read_in_many_parts_give_the_same_page(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_ROWS_IN_A_GROUP", 2)
    run = run_of("compare", tmp_path)
    assert len(list(run.batches("trips"))) > 20
    assert data_of(run, "map") == data_of(runs("compare"), "map")


def test_a_long_replay_keeps_fewer_days_on_the_map_but_every_phase(runs, monkeypatch):
    monkeypatch.setattr(traffic, "_MOST_VOLUMES", 1)
    frames = page_of(runs("replay")).map.views[0].frames
    assert [(frame.label, frame.phase) for frame in frames] == [
        ("3 Mar 2025", "before"),
        ("5 Mar 2025", "during"),
        ("8 Mar 2025", "after"),
    ]


def test_a_strategy_has_one_colour_in_every_chart_and_on_the_map(runs):
    for kind in ("validate", "compare"):
        series = [one for chart in data_of(runs(kind), "chart") for one in chart["series"]]
        shown = [*series, *data_of(runs(kind), "map")["views"]]
        for name in ("mean", "reroute"):
            assert {one["colour"] for one in shown if one["name"] == name} == {colour_of(name)}
    assert len(set(colours_of(["mine", "robust", "yours", "wait"]).values())) == 4


def nothing_closed():
    return make_case(["01", "NA"], [line("01", "NA", 100)], [demand("01", "NA", 50)], days=2)


def nothing_to_move():
    case = awkward_case()
    return case.replace({"days": 3}, demand=case.tables["demand"].assign(mean_m3=0.0))


def line_closed_for_a_while():
    ends = {"from": "2025-03-04", "until": ["2025-03-04", "2025-03-06"]}
    return bypass_case(events=[{"kind": "close_line", "origin": "C", "destination": "D"} | ends])


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["plan", "replay", "validate", "compare", "stress"])
@pytest.mark.parametrize("make", [nothing_closed, nothing_to_move, line_closed_for_a_while])
def test_odd_cases_have_a_page_with_no_holes(make, kind, tmp_path):
    run = run_of(kind, tmp_path, make().replace({"risk.samples": 2}))
    body = text_of(run).partition("<body")[2].partition('<script id="map-data"')[0]
    assert not re.search(r"\b(nan|None|inf)\b", body)
    assert len(data_of(run, "map")["dcs"]) == len(run.network_dcs)


def test_days_that_are_no_dates_keep_their_labels(tmp_path):
    run = run_of("route", tmp_path, days=two_days(("<peak>", "2025-W10-3")))
    frames = data_of(run, "map")["views"][0]["frames"]
    assert [frame["label"] for frame in frames[2:4]] == ["Day <peak>", "Day 2025-W10-3"]
    assert data_of(run, "chart")[0]["x"]["kind"] == "label"


def test_two_dcs_of_one_name_are_told_apart(tmp_path):
    case = awkward_case()
    case = case.replace(dcs=case.tables["dcs"].assign(name=["N", "N", *[*NAMES.values()][2:]]))
    assert source_of(run_of("plan", tmp_path, case)).name_of("A>B>C") == "N (A) → N (B) → 武汉"


def test_a_run_with_no_result_is_refused_in_words(runs, tmp_path):
    folder = shutil.copytree(runs("route").folder, tmp_path / "broken")
    (folder / "summary.json").unlink()
    with pytest.raises(twin.InputError, match="--resume"):
        twin.report(folder)


@pytest.mark.parametrize(
    ("values", "unit", "expected"),
    [
        ([1234.5, -2.0, None], "m³", ["1,234", "−2", "–"]),
        ([12.34, -0.001], "h", ["12.3", "0.0"]),
        ([0.5, 0.987], "share", ["50.0%", "98.7%"]),
        ([0.0012], "share", ["0.12%"]),
    ],
)
def test_a_column_has_the_same_decimals_throughout(values, unit, expected):
    assert column_texts(pd.Series(values), unit) == expected


@pytest.mark.parametrize(
    ("sentence", "marked"),
    [
        ("The best is lines, which opens 2 new lines.", ["lines"]),
        ("On a mean day, the mean strategy needs no new lines.", ["mean"]),
        ("It costs less than lines-2 on 3 lines.", ["lines-2"]),
    ],
)
def test_a_name_is_not_marked_where_it_is_an_ordinary_word(sentence, marked):
    pieces = _split_at(sentence, ["lines", "lines-2", "mean", "3"])
    assert "".join(pieces) == sentence and pieces[1::2] == marked


@pytest.mark.parametrize(("share", "text"), [(0.9997, "99.9%"), (1 - 1e-12, "100.0%")])
def test_a_share_is_whole_only_if_nothing_is_missing_wherever_it_is_shown(share, text):
    [in_table] = column_texts(pd.Series([share]), "share")
    assert {share_text(share), number_text(share, "share"), in_table} == {text}


@pytest.mark.parametrize("kind", ["route", "plan", "validate"])
def test_every_mean_on_a_page_is_by_the_days_weights(tmp_path, kind):
    case = make_case("AHB", [line("A", "H", 100), line("H", "B", 100)], [demand("A", "B", 100)])
    days = pd.DataFrame({"day": ["usual", "peak"], "origin": "A", "destination": "B"})
    days = days.assign(volume_m3=[100, 1100], day_weight=[99, 1])
    own = {
        "route": {"plan": twin.Plan(())},
        "plan": {"strategy": "cvar"},
        "validate": {"samples": None},
    }[kind]
    page = page_of(run_of(kind, tmp_path, case, days=days, **own))
    charts = {chart.title: chart for section in page.sections for chart in section.charts}
    assert table_of(page, "Lines").Planned["A>H"] == pytest.approx(110)
    assert table_of(page, "DCs")["mean"]["H"] == pytest.approx(110)
    assert page.map.views[0].frames[1].volumes["A>H"] == pytest.approx(110)
    if kind != "validate":
        assert charts["Vehicle mix"].series[0].x.sum() == pytest.approx(220)
    if kind != "route":
        shares = charts["How daily cost varies"].series[0].y
        assert shares[shares > 0] == pytest.approx([0.99, 0.01])


def test_a_long_list_of_changes_ends_with_the_last_day(runs, monkeypatch):
    source, count = source_of(runs("route")), 25
    monkeypatch.setattr(trucks, "_MOST_CHANGES", 20)
    changes = pd.DataFrame({"day": map(str, range(count)), "origin": "A", "destination": "B"})
    changes = changes.assign(path="A>B", leave_hour=np.nan, change="new route", volume_m3=1.0)
    source.name_of("A")  # reads the DCs' names while the run is still there
    monkeypatch.setattr(source, "run", SimpleNamespace(tables=["changes"], table=lambda _: changes))
    (section,) = trucks.truck_sections(source)
    (table,) = section.tables
    assert len(table.rows) == 20 and table.rows.day.iloc[-1] == str(count - 1)
    assert table.note == "The page holds the last 20 of 25."


def test_warnings_come_after_the_answer_and_its_figures(runs, tmp_path):
    folder = shutil.copytree(runs("plan").folder, tmp_path / "warned")
    warning = "Some freight is late, as no short route is left for it. Raise routes.max_lines."
    summary = runs("plan").summary | {"warnings": [warning]}
    (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    answer, _, rest = text_of(twin.report(folder)).partition('<section id="warnings">')
    assert 'href="#warnings"' in answer and "data-figure" in answer and "is late" not in answer
    shown, _, folded = rest.partition("<details>")
    assert "left for it." in shown and "routes.max_lines" not in shown and warning in folded
