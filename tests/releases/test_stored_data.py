"""What release 1 wrote stands for users' saved work. Never write those files again."""

import json
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import twin
from scenarios.base.phrases import number
from tests.support.cases import FIVE_DC
from twin.cli import main

STORED = Path(__file__).with_name("1")
COMMANDS = ("plan", "route", "replay", "validate", "compare", "sweep", "stress")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_run_opens_whole(command):
    folder = STORED / "runs" / command
    run = twin.open_run(folder)
    assert (run.command, run.finished) == (command, True)
    assert run.summary == json.loads((folder / "summary.json").read_bytes())
    assert set(run.tables) == {path.stem for path in folder.glob("*.parquet")}
    for name in run.tables:
        pd.testing.assert_frame_equal(run.table(name), pd.read_parquet(folder / f"{name}.parquet"))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_run_is_reported_with_its_own_figures(command, tmp_path):
    folder = shutil.copytree(STORED / "runs" / command, tmp_path / "run")
    assert CliRunner().invoke(main, ["report", str(folder), "--csv"]).exit_code == 0
    run = twin.open_run(folder)
    figures = run.summary.get("results", [run.summary])[0]
    headline = figures.get("total_cost") or figures["harm_without"]
    assert number(headline) in (folder / "report.html").read_text(encoding="utf-8")
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    cells = [cell for sheet in book for row in sheet.values for cell in row]
    assert pytest.approx(headline) in [cell for cell in cells if isinstance(cell, int | float)]
    assert {path.stem for path in folder.glob("csv/*")} == set(run.tables)


def test_an_unfinished_run_gives_the_days_that_it_finished():
    run = twin.open_run(STORED / "runs" / "unfinished")
    assert not run.finished and run.days.planned_cost.tolist() == [22_596]


@pytest.mark.parametrize("plan", ["plan", "validate/plans/mean", "stress/plans/C"])
def test_a_plan_still_costs_what_it_did(plan, tmp_path):
    plan, days = STORED / "runs" / plan, FIVE_DC / "test-days.csv"
    run = twin.route(FIVE_DC, plan=plan, days=days, workers=1, out=tmp_path)
    assert run.summary["opened"] and run.summary["unserved_m3"] == 0
    if "stress" not in plan.parts:
        assert run.summary["total_cost"] == pytest.approx(24_596)


def test_a_case_workbook_opens_whole_and_is_planned(tmp_path):
    case = twin.load_case(STORED / "case.xlsx")
    assert (case.settings.name, case.settings.simulation.lead_days) == ("Kassel hub flooded", 1)
    assert [event.dc for event in case.settings.events] == ["KAS"]
    sheets = pd.read_excel(STORED / "case.xlsx", sheet_name=None, header=None, engine="calamine")
    for name in ("dcs", "lines", "demand", "vehicles"):
        rows = sheets[name][~sheets[name][0].str.startswith("#")]
        assert len(case.tables[name]) == len(rows) - 1
    run = twin.plan(case, strategy="mean", effort="quick", workers=1, out=tmp_path)
    assert run.summary["opened"] and (run.folder / "report.html").is_file()
