"""What each release wrote stands for users' saved work. Never write those files again."""

import json
import shutil
import tomllib
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import twin
from scenarios.base.phrases import number
from tests.support.cases import FIVE_DC
from twin.cli import main

pytestmark = pytest.mark.slow

RELEASES = Path(__file__).parent
RELEASE_1, RELEASE_2 = RELEASES / "1", RELEASES / "2"
COMMANDS = ("plan", "route", "replay", "validate", "compare", "sweep", "stress")
RUNS = [
    *(f"{release}/runs/{command}" for release in "12" for command in COMMANDS),
    "2/runs/steady-plan",
    "2/runs/steady-replay",
]


@pytest.mark.parametrize("stored", RUNS)
def test_a_run_opens_whole(stored):
    folder = RELEASES / stored
    run = twin.open_run(folder)
    assert (run.command, run.finished) == (folder.name.removeprefix("steady-"), True)
    assert run.summary == json.loads((folder / "summary.json").read_bytes())
    assert set(run.tables) == {path.stem for path in folder.glob("*.parquet")}
    for name in run.tables:
        pd.testing.assert_frame_equal(run.table(name), pd.read_parquet(folder / f"{name}.parquet"))


@pytest.mark.parametrize("stored", RUNS)
def test_a_run_is_reported_with_its_own_figures(stored, tmp_path):
    folder = shutil.copytree(RELEASES / stored, tmp_path / "run")
    assert CliRunner().invoke(main, ["report", str(folder), "--csv", "-v"]).exit_code == 0
    run = twin.open_run(folder)
    figures = run.summary.get("results", [run.summary])[0]
    headline = figures.get("total_cost") or figures["harm_without"]
    assert number(headline) in (folder / "report.html").read_text(encoding="utf-8")
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    cells = [cell for sheet in book for row in sheet.values for cell in row]
    assert pytest.approx(headline) in [cell for cell in cells if isinstance(cell, int | float)]
    assert {path.stem for path in folder.glob("csv/*")} == set(run.tables)


def test_an_unfinished_run_gives_the_days_that_it_finished():
    run = twin.open_run(RELEASE_1 / "runs" / "unfinished")
    assert not run.finished and run.days.planned_cost.tolist() == [22_596]


@pytest.mark.parametrize("plan", ["plan", "validate/plans/mean", "stress/plans/C"])
def test_a_plan_still_costs_what_it_did(plan, tmp_path):
    plan, days = RELEASE_1 / "runs" / plan, FIVE_DC / "test-days.csv"
    run = twin.route(FIVE_DC, plan=plan, days=days, workers=1, out=tmp_path)
    assert run.summary["opened"] and run.summary["unserved_m3"] == 0
    if "stress" not in plan.parts:
        assert run.summary["total_cost"] == pytest.approx(24_596)


@pytest.mark.parametrize("release", ["1", "2"])
def test_a_case_workbook_opens_whole_and_is_planned(release, tmp_path):
    workbook = RELEASES / release / "case.xlsx"
    case = twin.load_case(workbook)
    assert (case.settings.name, case.settings.simulation.lead_days) == ("Kassel hub flooded", 1)
    assert [event.dc for event in case.settings.events] == ["KAS"]
    sheets = pd.read_excel(workbook, sheet_name=None, header=None, engine="openpyxl")
    for name in ("dcs", "lines", "demand", "vehicles"):
        rows = sheets[name][~sheets[name][0].str.startswith("#")]
        assert len(case.tables[name]) == len(rows) - 1
    run = twin.plan(case, strategy="mean", effort="quick", workers=1, out=tmp_path)
    assert run.summary["opened"] and (run.folder / "report.html").is_file()


@pytest.mark.parametrize("name", ["operations", "responses"])
def test_a_case_folder_opens_whole(name):
    folder = RELEASE_2 / "cases" / name
    case = twin.load_case(folder)
    for path in folder.glob("*.csv"):
        written = pd.read_csv(path).drop(columns="departures", errors="ignore")
        read = case.tables[path.stem].to_dict("records")
        for _, row in written.iterrows():
            assert any(row.dropna().to_dict().items() <= other.items() for other in read), row
    written = tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))
    (closure,) = case.settings.events
    assert (closure.dc, tuple(closure.served_from)) == ("X", ("B", "C"))
    assert (closure.handover_cost_per_m3, closure.handover_hours) == (2, 1.5)
    del written["events"]
    for key, value in written.items():
        setting = getattr(case.settings, key)
        if isinstance(value, dict):
            setting = {inner: getattr(setting, inner) for inner in value}
        assert setting == value


def test_an_unfinished_replay_gives_the_days_that_it_finished():
    folder = RELEASE_2 / "runs" / "unfinished"
    run = twin.open_run(folder)
    assert not run.finished and run.days.day.tolist() == ["2025-03-03", "2025-03-04"]
    for name in ("days", "departures", "trips", "handovers"):
        parts = sorted((folder / "parts" / name).glob("*.parquet"))
        assert len(run.table(name)) == sum(len(pd.read_parquet(part)) for part in parts) > 0


@pytest.mark.parametrize("plan", ["plan", "steady-plan", "sweep/plans/max_new_lines=2"])
def test_a_plan_with_an_upgrade_still_costs_what_it_did(plan, tmp_path):
    """X's 240 m³ fill two trucks from its stand-in B, which needs the shed to pass them on."""
    day = pd.DataFrame({"day": ["Tuesday"], "origin": "X", "destination": "Z", "volume_m3": 240})
    case, plan = RELEASE_2 / "cases" / "responses", RELEASE_2 / "runs" / plan
    run = twin.route(case, plan=plan, days=day, workers=1, out=tmp_path)
    # The set-up cost is spread over the two days of the closure.
    lines, shed = 2 * 300, 400 + 1000 / 2
    handover, transit, line_charge = 2, 1, 0.5
    transport = 2 * 7000 + 240 * (handover + transit + line_charge)
    assert run.summary["total_cost"] == pytest.approx(lines + shed + transport)


def test_a_plan_is_replayed_again_with_a_timetable_and_a_roaming_fleet(tmp_path):
    case, plan = RELEASE_2 / "cases" / "operations", RELEASE_2 / "runs" / "plan"
    run = twin.replay(case, plan=plan, effort="quick", workers=1, out=tmp_path)
    stored = twin.open_run(RELEASE_2 / "runs" / "replay")
    pd.testing.assert_frame_equal(run.upgrades[stored.upgrades.columns], stored.upgrades)
    assert run.shipments.volume_m3.sum() == pytest.approx(stored.shipments.volume_m3.sum())
    assert len(run.departures) and len(run.handovers) and run.trips.empty_move.any()


def test_a_day_is_routed_after_a_stored_run(tmp_path):
    """The stored replay ended with freight from C, and the first day to be routed has none."""
    cases, runs = RELEASE_2 / "cases", RELEASE_2 / "runs"
    run = twin.route(
        cases / "operations",
        plan=runs / "plan",
        days=cases / "days.csv",
        after=runs / "replay",
        effort="quick",
        workers=1,
        out=tmp_path,
    )
    assert run.summary["unserved_m3"] == 0
    dropped = run.changes.query("day == 'Tuesday' and change == 'route dropped'")
    assert "C>Z" in set(dropped.path)
