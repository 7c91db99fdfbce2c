"""This module runs `twin` commands as a user would type them, each in a new process."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.measure import ROOT, Measured, measure

Finished = Measured[dict[str, Any]]
"""A finished command is measured, and its value is its summary."""


@dataclass(frozen=True)
class Program:
    """A program is the `twin` in `source`, which works in `folder`.

    It keeps its compiled code in `cache`, or else in the usual place.
    """

    folder: Path
    source: Path = ROOT
    cache: Path | None = None

    def run(self, *words: object, out: str = "run") -> Finished:
        """Run the command line `words`, and measure it."""
        self.folder.mkdir(exist_ok=True)
        paths = filter(None, [str(self.source), os.environ.get("PYTHONPATH")])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        if self.cache is not None:
            environment["NUMBA_CACHE_DIR"] = str(self.cache)
        line = [sys.executable, "-m", "twin", *map(str, words), "--out", out, "--force", "--json"]
        done = measure(
            lambda: subprocess.run(line, cwd=self.folder, env=environment, capture_output=True)
        )
        if done.value.returncode:
            raise RuntimeError(f"{line} failed:\n{done.value.stderr.decode(errors='replace')}")
        return Measured(json.loads(done.value.stdout), done.seconds, done.peak_gb)


@contextmanager
def in_scratch_folder() -> Iterator[Program]:
    """Yield this checkout's program, in a folder that is deleted afterwards."""
    with TemporaryDirectory() as scratch:
        yield Program(Path(scratch))


def source_at(commit: str, folder: Path) -> Path:
    """Extract a commit of this checkout's history into `folder`, and return the source's path."""
    archive = folder / f"{commit}.zip"
    subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder / commit)
    return folder / commit


def shown_gap(summary: dict[str, Any]) -> float:
    """Return the gap that users see: that on all routes, unless a routes table lists them all."""
    return summary["gap"] if summary["gap_all_routes"] is None else summary["gap_all_routes"]
