"""What the command line adds: `--from`, counts of faults, odd file names and an early Ctrl-C."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
INTERRUPTED_IMPORT = """
import os, signal, sys
from twin.__main__ import run

class Interrupt:
    def find_spec(self, name, *_):
        if name == "click":
            try:
                os.kill(os.getpid(), signal.SIGINT)
            finally:
                {}

# A shell starts a background job with SIGINT ignored, and this process would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupt())
run()
"""

posix_only = pytest.mark.skipif(os.name != "posix", reason="signals and file names of POSIX")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_from_takes_every_file_after_it_and_check_draws_them(twin):
    for month in (1, 2):
        Path(f"{month}.csv").write_text(f"day,from,to,cbm\n2025-0{month}-01,A,B,4\n", "utf-8")
    drafted = json.loads(twin("init", "mine", "--from", "1.csv", "2.csv", "--json").stdout)
    assert "2 days of history" in drafted["found"][-1] and drafted["questions"]
    assert "check.html" in twin("check", "mine").stdout
    assert Path("runs/check/check.html").exists()


def test_the_faults_that_are_not_shown_are_counted(twin):
    Path("case.toml").write_text("start = 2025-03-03\ndays = 7\n", "utf-8")
    Path("history.csv").write_text("day,from,to,volume\n" + "1,A,B,pending\n" * 400, "utf-8")
    said = twin("check", ".", status=2).stderr
    assert said.count("pending") == 50 and "and 350 more" in said


@posix_only
def test_a_plan_file_whose_name_is_not_utf_8(twin, case):
    plan = Path(os.fsdecode(b"pl\xe9n.json"))
    plan.write_bytes((case / "plan.json").read_bytes())
    assert "1 line to open" in twin("check", case, "--plan", plan).stdout
    assert "pl?n" in twin("validate", case, "--plan", plan, "--samples", 2).stdout


@posix_only
@pytest.mark.parametrize(
    "then", ["pass", "os.kill(os.getpid(), signal.SIGINT)", "raise ImportError(name)"]
)
def test_ctrl_c_while_the_program_loads_prints_one_word(then):
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED_IMPORT.format(then)],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (1, "Interrupted.\n")
