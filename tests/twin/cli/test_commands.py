import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest

import twin as api
from optimizer.runtime.errors import SolverError, WorkerDiedError
from twin.cli import main

ROOT = Path(__file__).resolve().parents[3]
COMPUTING = ["plan", "route", "replay", "validate", "compare", "sweep", "stress"]


def python(*arguments, **environment):
    line = list(map(str, [sys.executable, *arguments]))
    return subprocess.run(line, cwd=ROOT, env=os.environ | environment, capture_output=True)


def renamed(case, folder, name):
    """A copy of the case with another name, which is also the id of DC B."""
    shutil.copytree(case, folder)
    for path in folder.iterdir():
        text = path.read_text(encoding="utf-8").replace("Bypass", "B")
        path.write_text(text.replace("B", name), encoding="utf-8")
    return folder


@pytest.mark.parametrize("command", COMPUTING)
def test_each_command_prints_a_short_result_and_where_the_report_is(unbroken, command):
    folder, printed = unbroken(command)
    assert printed.stdout.splitlines()[-1] == f"Report: {folder / 'report.html'}"
    answer = api.open_run(folder).summary["answer"]
    assert printed.stdout.splitlines()[1:6] == [*answer, ""]
    assert len(printed.stdout.splitlines()) < 18 and "CVaR" not in printed.stdout
    assert "Writing the report" in printed.stderr and "\x1b" not in printed.output


@pytest.mark.parametrize("command", COMPUTING[3:])
def test_a_studys_logs_are_labelled(unbroken, command):
    run = api.open_run(unbroken(command)[0])
    for name in ("flows", "loads", "days"):
        assert {"strategy", "replication"} <= set(run.arrow(name).column_names)


def test_plan_shows_its_plan_and_bound_as_it_goes(unbroken):
    printed = unbroken("plan")[1]
    assert printed.stdout.startswith("Bypass\nOpen 1 new line.")
    assert "Choosing lines: score so far" in printed.stderr and "No plan can be" in printed.stdout
    assert "New lines: B>D" in printed.stdout


@pytest.mark.parametrize("command", COMPUTING)
def test_verbose_adds_the_details_and_the_notes(twin, unbroken, command, tmp_path):
    folder = shutil.copytree(unbroken(command)[0], tmp_path / "run")
    summary, printed = api.open_run(folder).summary, twin("report", folder, "--verbose").stdout
    assert all(text in printed for key in ("answer", "details", "notes") for text in summary[key])
    assert re.search("Total|Harm", printed)


def test_json_is_the_summary_and_nothing_else(twin, lines, tmp_path):
    printed = twin(*lines["plan"], "--out", tmp_path, "--json", "--set", "risk.alpha=0.5")
    summary = json.loads(printed.stdout)
    assert summary == api.open_run(tmp_path).summary and summary["alpha"] == 0.5
    assert "report.html" in printed.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set", "risk.alpha"], "not of the form"),
        (["--set", "risk.alpha=7"], "alpha"),
        (["--set", "risk.alhpa=0.1"], "did you mean"),
        (["--days", "missing.csv"], "missing.csv"),
        (["--strategy", "best"], "robust"),
        (["--gap", "5"], "0.005 is 0.5%"),
        (["--time-limit", "0"], "above 0"),
        (["--workers", "0"], "--workers"),
        (["--out", ""], "--out is empty"),
        (["--resume"], "--resume needs --out"),
    ],
)
def test_bad_input_is_status_2_and_writes_nothing(
    twin, case, tmp_path, monkeypatch, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    printed = twin("plan", case, *arguments, status=2)
    assert cause in printed.stderr and printed.stdout == ""
    assert list(tmp_path.iterdir()) == []


def test_init_gives_a_sound_case_and_is_never_overwritten(twin, tmp_path):
    assert "twin check" in twin("init", tmp_path / "mine").stdout
    assert "No faults" in twin("check", tmp_path / "mine").stdout
    twin("init", tmp_path / "mine", status=2)


def test_check_lists_every_fault_as_json(twin, case, tmp_path):
    broken = shutil.copytree(case, tmp_path / "case")
    rows = "origin,destination,mean_m3\nA,Z,5\nA,B,-1\n"
    (broken / "demand.csv").write_text(rows, encoding="utf-8")
    faults = json.loads(twin("check", broken, "--json", status=2).stdout)["faults"]
    assert sorted((fault["row"], fault["value"]) for fault in faults) == [(2, "Z"), (3, "-1")]


@pytest.mark.parametrize("error", [SolverError, WorkerDiedError])
def test_a_solver_that_gives_up_is_a_plain_error(twin, lines, tmp_path, error):
    with patch("twin.solving.choose_lines", side_effect=error("it gave up")):
        printed = twin(*lines["plan"], "--out", tmp_path, status=1)
    assert "Error: it gave up\n" in printed.stderr and not printed.stdout


def test_report_writes_the_page_again(twin, unbroken, tmp_path):
    folder = shutil.copytree(unbroken("route")[0], tmp_path / "run")
    (folder / "report.html").unlink()
    assert "report.html" in twin("report", folder, "--csv").stdout
    assert (folder / "report.html").is_file() and (folder / "csv" / "loads.csv").is_file()


def test_names_are_never_markup(twin, case, tmp_path):
    name = "[/red]:smile:"
    printed = twin("plan", renamed(case, tmp_path / "case", name), "--out", tmp_path / "run")
    assert printed.stdout.startswith(f"{name}\n") and f"{name}>D" in printed.stdout


def test_python_m_twin_works_in_an_ascii_locale(case, tmp_path):
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    case, out = renamed(case, tmp_path / "case", "Köln武"), tmp_path / "run"
    done = python("-m", "twin", "plan", case, "--workers", 1, "--out", out, **ascii_only)
    assert done.returncode == 0, done.stderr
    assert b"Koln\\u6b66>D" in done.stdout and b"CNY a day" in done.stdout
    assert api.open_run(out).opened.origin.tolist() == ["Köln武"]


def test_help_imports_none_of_the_heavy_libraries():
    done = python("-X", "importtime", "-m", "twin", "plan", "--help")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}
    assert "click" in imported and b"--time-limit" in done.stdout
    assert not imported & {"numpy", "pandas", "pydantic", "rich", "ortools"}


@pytest.mark.parametrize("command", main.commands)
def test_the_command_and_its_function_take_the_same_options(command):
    only_in_a_terminal = {"as_json", "verbose", "overrides", "compiles"}
    flags = {option.name for option in main.commands[command].params} - only_in_a_terminal
    # In Python, policies are given among the `strategies`.
    flags -= {"policies"}
    only_in_python = {"progress", "settings", "started"}
    assert flags == inspect.signature(getattr(api, command)).parameters.keys() - only_in_python
