"""These benchmarks time whole commands against release 1.0, taken from this checkout's history."""

import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from benchmarks.measure import PUBLIC_DATA, ROOT, Measured, Row, measure
from optimizer.design.strategies import STRATEGIES

RELEASE_1 = "a401654"
_TURNS = 7
_CASES, _WUHAN = ROOT / "tests" / "cases", ROOT / "scenarios" / "bundled" / "wuhan"


@dataclass(frozen=True)
class Program:
    """A program is one version of `twin`, with a separate folder for runs and compiled code."""

    source: Path
    folder: Path

    def run(self, *words: object, out: str = "run") -> Measured[dict[str, Any]]:
        """Run the command line `words` in a new process, and measure it.

        The value is its summary.
        """
        self.folder.mkdir(exist_ok=True)
        environment = {
            "PYTHONPATH": str(self.source),
            "NUMBA_CACHE_DIR": str(self.folder / "compiled"),
        }
        line = [sys.executable, "-m", "twin", *map(str, words), "--out", out, "--force", "--json"]
        call = partial(
            subprocess.run, cwd=self.folder, env=os.environ | environment, capture_output=True
        )
        return measure(lambda: json.loads(call(line, check=True).stdout))


def rows() -> Iterator[Row]:
    """Yield a row for each command that both releases run."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        programs = Program(ROOT, folder / "now"), Program(_release_1(folder), folder / "then")
        five_dc = "plan", _CASES / "five-dc"
        yield _row(programs, "`plan`, five-dc, the first run after installing", *five_dc)
        yield _row(programs, "the same again", *five_dc, turns=_TURNS)
        for program in programs:
            for name in STRATEGIES:
                program.run("plan", _WUHAN, "--strategy", name, "--effort", "quick", out=name)
        robust = "plan", _WUHAN, "--days", _CASES / "wuhan-14" / "train-days.csv"
        yield _row(programs, "`plan`, wuhan-14, 100 days, to 0.3%", *robust, turns=_TURNS)
        yield _row(programs, "the same, given 60 s", *robust, "--gap", 0, "--time-limit", 60)
        plans = [word for name in STRATEGIES for word in ("--plan", name)]
        compare = "compare", _WUHAN, *plans, "--replications", 10
        yield _row(programs, "`compare`, wuhan-14, 4 plans × 91 days × 10", *compare)
        init = [sys.executable, "-m", "twin", "init", str(folder / "example")]
        subprocess.run(init, cwd=programs[1].source, check=True, capture_output=True)
        example = "plan", folder / "example", "--gap", 0.01, "--time-limit", 20
        yield _row(programs, "`plan`, the example of `init`, no timetable, given 20 s", *example)
        if (turkey := PUBLIC_DATA / "turkey-81").is_dir():
            days = pd.read_csv(turkey / "test-days.csv", dtype=str)
            days[days.day == days.day[0]].to_csv(folder / "day.csv", index=False)
            day = "--plan", turkey / "reference-plan", "--days", folder / "day.csv"
            quick = "route", turkey, *day, "--effort", "quick"
            yield _row(programs, "`route`, turkey-81, a quick day", *quick, turns=_TURNS)
            yield _row(programs, "`plan`, turkey-81, to 1.05%", "plan", turkey, "--gap", 0.0105)


def _release_1(folder: Path) -> Path:
    """Extract release 1's source into `folder`, and return its path."""
    archive = folder / "release-1.tar"
    subprocess.run(["git", "archive", "-o", archive, RELEASE_1], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(folder / "release-1")
    return folder / "release-1"


def _row(programs: tuple[Program, Program], work: str, *words: object, turns: int = 1) -> Row:
    """Compare both programs on one command. They alternate `turns` times, and medians are used."""
    runs = zip(*([program.run(*words) for program in programs] for _ in range(turns)), strict=True)
    now, then = (sorted(attempts, key=lambda run: run.seconds)[turns // 2] for attempts in runs)
    result, baseline = f"{now.seconds:.1f} s", f"{now.seconds / then.seconds:.2f} × its time"
    if "gap" in now.value:
        result += f"; gap {now.value['gap']:.2%}"
        baseline += f", {now.value['objective'] / then.value['objective']:.4f} × its objective"
        baseline += f"; its gap was {then.value['gap']:.2%}"
    return Row(work, result, baseline, now.peak_gb)
