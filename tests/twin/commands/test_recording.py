import errno
import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

from scenarios.base.errors import InputError
from tests.support.cases import bypass_case
from twin.commands import recording
from twin.findings.answer import Answer
from twin.progress import silent
from twin.runs import files
from twin.runs.run import Run
from twin.runs.summary import Summary, common_fields
from twin.runs.table import COUNT, Column, Table
from twin.runs.writer import Step

SQUARES = Table("squares", "Squares.", (Column("square", COUNT, "a square"),))
CASE = bypass_case()


@pytest.fixture(autouse=True)
def no_documents(monkeypatch):
    """These runs have nothing to report."""
    monkeypatch.setattr(recording, "write_documents", lambda run, deadline: None)
    monkeypatch.setattr(recording, "source_of", lambda run: None)
    monkeypatch.setattr(recording, "answer_from_logs", lambda source: Answer([]))


class Squared(Summary):
    computed: list[int]


def squares(out, *, count=4, fail_at=None, error=KeyboardInterrupt, case=CASE, **given):
    def work(writer, optimiser):
        computed = []

        def square(left):
            for n in left:
                if n == fail_at:
                    raise error
                computed.append(n)
                yield n, Step({"squares": SQUARES.rows(square=n * n)})

        writer.steps(count, square)
        return Squared(**common_fields(case, optimiser.effort), computed=computed)

    inputs, plain = given.pop("inputs", None), {"seed": 0, "force": False, "resume": False}
    options = recording.RunOptions(
        "quick", None, "highs", workers=1, out=out, **{"progress": silent} | plain | given
    )
    return options.record("squares", case, work, {"count": count}, inputs, [SQUARES])


def broken_off(out):
    with pytest.raises(KeyboardInterrupt) as stop:
        squares(out, fail_at=2)
    return stop.value


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_finished_run_holds_only_the_files_that_it_lists(tmp_path):
    run = squares(tmp_path)
    assert run.finished and run.squares.square.tolist() == [0, 1, 4, 9]
    assert {path.name for path in tmp_path.iterdir()} == {"run.json", *run.manifest["files"]}


def test_runs_with_no_out_each_get_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {squares(None).folder for _ in range(3)}
    assert folders == set((tmp_path / "runs").iterdir()) and len(folders) == 3


def test_a_finished_run_is_replaced_only_by_force(tmp_path):
    squares(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"finished run.*--force"):
        squares(tmp_path, count=2)
    assert contents(tmp_path) == before
    assert squares(tmp_path, count=2, force=True).squares.square.tolist() == [0, 1]


@pytest.fixture
def hold_open(monkeypatch):
    """Return a function that makes a file refuse some changes, as an open one does on Windows."""
    refusals = {}

    def guarded(change):
        def attempt(*paths, **options):
            for path in map(Path, paths):
                if refusals.get(path, 0) > 0:
                    refusals[path] -= 1
                    raise PermissionError(errno.EACCES, "Access is denied")
            return change(*paths, **options)

        return attempt

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(files, "_SECONDS_BETWEEN_TRIES", (0, 0, 0))
    return lambda path, times=math.inf: refusals.update({path: times})


@pytest.mark.parametrize("name", ["squares.parquet", "summary.json", "run.json"])
def test_force_leaves_the_old_run_whole_if_one_of_its_files_is_open(tmp_path, hold_open, name):
    squares(tmp_path)
    before = contents(tmp_path)
    hold_open(tmp_path / name)
    with pytest.raises(PermissionError, match="open in a program") as refusal:
        squares(tmp_path, count=2, force=True)
    assert refusal.value.filename == str(tmp_path / name) and contents(tmp_path) == before
    hold_open(tmp_path / name, 0)
    assert len(squares(tmp_path, count=2, force=True).squares) == 2


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, hold_open):
    hold_open(tmp_path / "summary.json", 3)
    assert squares(tmp_path).finished


def test_a_run_that_ends_on_an_open_file_can_be_resumed(tmp_path, hold_open):
    hold_open(tmp_path / "summary.json")
    with pytest.raises(PermissionError) as refusal:
        squares(tmp_path)
    assert "--resume" in refusal.value.__notes__[0]
    hold_open(tmp_path / "summary.json", 0)
    assert squares(tmp_path, resume=True).summary["computed"] == []


def test_force_spares_files_that_it_did_not_write(tmp_path):
    broken_off(tmp_path)
    mine = [tmp_path / name for name in ("notes.txt", "mine.parquet", "parts/list.json")]
    for path in mine:
        path.write_bytes(b"mine")
    run = squares(tmp_path, force=True)
    assert run.summary["computed"] == [0, 1, 2, 3] and "mine" not in run.tables
    assert [path.read_bytes() for path in mine] == [b"mine"] * 3


@pytest.mark.parametrize("name", ["plan.json", "squares.parquet", "report.html", "run.json"])
def test_a_users_file_with_one_of_our_names_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_bytes(b"{}")
    with pytest.raises(InputError, match=name):
        squares(tmp_path, force=True)
    assert contents(tmp_path) == {tmp_path / name: b"{}"}


def test_force_deletes_nothing_outside_the_folder(tmp_path):
    outside, run = tmp_path / "outside.txt", squares(tmp_path / "run")
    outside.write_bytes(b"mine")
    edited = run.manifest | {"files": [*run.manifest["files"], "../outside.txt", str(outside)]}
    (run.folder / "run.json").write_text(json.dumps(edited), encoding="utf-8")
    squares(run.folder, force=True)
    assert outside.exists()


def test_logs_never_go_into_a_cases_folder(tmp_path):
    (tmp_path / "case.toml").touch()
    with pytest.raises(InputError, match="a case's folder"):
        squares(tmp_path, force=True)


def test_a_file_where_the_folder_should_be_is_bad_input(tmp_path):
    (tmp_path / "out").write_bytes(b"mine")
    with pytest.raises(InputError, match="a file is in the way"):
        squares(tmp_path / "out")


def test_an_interrupted_run_is_readable_and_goes_on_where_it_stopped(tmp_path):
    assert "--resume" in broken_off(tmp_path).__notes__[0]
    run = Run(tmp_path)
    assert (run.finished, run.summary, run.squares.square.tolist()) == (False, {}, [0, 1])
    run = squares(tmp_path, resume=True, force=True)
    assert run.finished and run.summary["computed"] == [2, 3]
    assert run.squares.square.tolist() == [0, 1, 4, 9]


def test_finished_days_are_not_thrown_away_unasked(tmp_path):
    broken_off(tmp_path)
    with pytest.raises(InputError, match=r"unfinished run.*--resume"):
        squares(tmp_path)


def test_a_run_that_saved_nothing_is_no_obstacle(tmp_path):
    with pytest.raises(InputError, match="strict"):
        squares(tmp_path, fail_at=0, error=InputError("strict"))
    assert squares(tmp_path).finished


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"count": 5}, "count was 4, and is now 5"),
        ({"case": bypass_case(risk={"alpha": 0.5})}, "risk.alpha was 0.05, and is now 0.5"),
        ({"case": CASE.replace(demand=CASE.tables["demand"].assign(mean_m3=1))}, "have changed"),
        ({"inputs": ["other days"]}, "have changed"),
    ],
)
def test_resume_refuses_another_run(tmp_path, change, cause):
    broken_off(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=cause):
        squares(tmp_path, resume=True, **change)
    assert contents(tmp_path) == before


def test_resuming_a_finished_run_computes_nothing(tmp_path):
    squares(tmp_path)
    before = contents(tmp_path)
    assert squares(tmp_path, resume=True, fail_at=0).finished
    assert contents(tmp_path) == before


def test_resume_needs_a_folder():
    with pytest.raises(InputError, match="--resume needs --out"):
        squares(None, resume=True)


def test_a_second_run_into_a_busy_folder_is_refused(tmp_path):
    def another_run(status):
        with pytest.raises(InputError, match="another run is writing"):
            squares(tmp_path, force=True)
        refused.append(status)

    refused = []
    assert squares(tmp_path, progress=another_run).finished and refused


def test_another_process_holds_the_folder_until_it_is_killed(tmp_path):
    hold = "import locket, sys; (lock := locket.lock_file(sys.argv[1])).acquire(); print(); input()"
    line = [sys.executable, "-u", "-c", hold, tmp_path / ".twin-lock"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="another run is writing"):
            squares(tmp_path)
        other.kill()
    assert squares(tmp_path).finished


def test_the_disk_may_fill_at_any_write(tmp_path, monkeypatch):
    """Every file is put in place by one rename. Fail each in turn, and all that come after it."""
    replace, room = Path.replace, 0

    def replace_while_there_is_room(draft, path):
        nonlocal room
        room -= 1
        if room < 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", replace_while_there_is_room)
    room = 1000
    squares(tmp_path / "whole")
    for writes in range(1, 1000 - room):
        out, room = tmp_path / str(writes), writes
        with pytest.raises(OSError, match="No space"):
            squares(out)
        run = Run(out)
        done = run.squares.square.tolist() if "squares" in run.tables else []
        assert not run.finished and done == [0, 1, 4, 9][: len(done)]
        assert not list(out.rglob("*draft"))
        room = 1000
        assert squares(out, resume=True).squares.square.tolist() == [0, 1, 4, 9]
