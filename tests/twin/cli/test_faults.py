"""Faults during a run, in real processes and for every command."""

import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from twin import open_run
from twin.runs.parts import Parts

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[3]
TIMED = {"trace"}
KILLED = -9

needs_signals = pytest.mark.skipif(os.name != "posix", reason="the faults are POSIX signals")


def run_with_fault(fault, line, out):
    pids, script = out.with_name("pids"), Path(__file__).with_name("with_fault.py")
    done = subprocess.run(
        list(map(str, [sys.executable, script, fault, pids, *line, "--out", out])),
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        start_new_session=True,
        timeout=300,
    )
    children = list(map(int, pids.read_text(encoding="ascii").split()))
    assert children and still_running(children) == []
    return done


def still_running(pids, patience=10):
    def runs(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + patience
    while any(map(runs, pids)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return list(filter(runs, pids))


def assert_same_logs(folder, expected_folder):
    run, expected = open_run(folder), open_run(expected_folder)
    assert run.finished and not (folder / "parts").exists()
    assert run.tables == expected.tables
    for name in set(run.tables) - TIMED:
        assert run.arrow(name).equals(expected.arrow(name)), name
    assert run.summary | {"seconds": 0} == expected.summary | {"seconds": 0}


def assert_unfinished_and_readable(folder):
    for path in folder.rglob("*.parquet"):
        pd.read_parquet(path)
    run = open_run(folder)
    assert not run.finished
    return run


@needs_signals
@pytest.mark.parametrize(
    ("fault", "status", "said"),
    [("ctrl-c", 1, "Interrupted"), ("full disk", 1, "File too large"), ("kill", KILLED, "")],
)
def test_a_broken_run_is_resumed(twin, lines, unbroken, tmp_path, fault, status, said):
    out = tmp_path / "run"
    done = run_with_fault(fault, lines["route"], out)
    assert done.returncode == status and "Traceback" not in done.stderr
    assert not said or (said in done.stderr and "--resume" in done.stderr)
    run = assert_unfinished_and_readable(out)
    assert len(run.days) == 2 and set(run.flows.day) == set(run.days.day)
    twin(*lines["route"], "--out", out, "--resume")
    assert_same_logs(out, unbroken("route")[0])


@needs_signals
def test_ctrl_c_during_the_solve_leaves_a_plan(twin, lines, unbroken, tmp_path):
    out = tmp_path / "run"
    done = run_with_fault("ctrl-c", lines["plan"], out)
    assert done.returncode == 1 and "Ctrl-C cut the search short" in done.stdout
    run = assert_unfinished_and_readable(out)
    assert len(run.days) == 5
    proven = float((tmp_path / "bound").read_text(encoding="ascii"))
    assert 0 < proven <= open_run(unbroken("plan")[0]).summary["objective"] * (1 + 1e-9)
    assert run.summary["bound"] == pytest.approx(proven)
    twin("check", lines["plan"][1], "--plan", out)
    twin(*lines["plan"], "--out", out, "--resume")
    assert_same_logs(out, unbroken("plan")[0])


@needs_signals
def test_a_dead_worker_costs_nothing(lines, unbroken, tmp_path):
    done = run_with_fault("dead worker", lines["route"], tmp_path / "run")
    assert done.returncode == 0, done.stderr
    assert_same_logs(tmp_path / "run", unbroken("route")[0])


@pytest.mark.thorough
@pytest.mark.parametrize("command", ["route", "replay", "validate", "compare", "sweep", "stress"])
def test_every_command_resumes_after_a_full_disk(
    twin, lines, unbroken, tmp_path, monkeypatch, command
):
    save, saved = Parts.save, []

    def save_while_there_is_room(parts, number, rows, note):
        if len(saved) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        save(parts, number, rows, note)
        saved.append(number)

    with monkeypatch.context() as patch:
        patch.setattr("twin.commands.replay._SECONDS_BETWEEN_PARTS", 0)
        patch.setattr(Parts, "save", save_while_there_is_room)
        assert "No space left" in twin(*lines[command], "--out", tmp_path, status=1).stderr
    assert_unfinished_and_readable(tmp_path)
    other_seed = twin(*lines[command], "--out", tmp_path, "--resume", "--seed", 1, status=2)
    assert "seed was 0" in other_seed.stderr
    twin(*lines[command], "--out", tmp_path, "--resume")
    assert_same_logs(tmp_path, unbroken(command)[0])
