"""This module compiles searches in worker processes while a command does other work.

Asking numba what it has compiled takes a second or two. Each search that is found to be ready
therefore leaves a small note beside the cache, and a later command reads only the notes. A run
never relies on them.
"""

import os
import sys
from collections.abc import Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

from optimizer.runtime.workers import BackgroundPool
from optimizer.startup.searches import Search

# A compiling worker takes about 400 MB, and more workers would only wait for the slowest search.
_MOST_WORKERS = 3


class BackgroundCompiler:
    """A background compiler takes searches one by one. It must be closed, which ends its workers.

    It starts no process until it is given a search that is not known to be ready.
    """

    def __init__(self) -> None:
        self._pool = BackgroundPool(_MOST_WORKERS)
        self._jobs: dict[Search, Future[None]] = {}

    @property
    def total(self) -> int:
        """Return the number of searches that have been handed to the workers."""
        return len(self._jobs)

    def add(self, searches: Iterable[Search]) -> None:
        """Start to compile the searches that are not known to be ready."""
        for search in searches:
            if search not in self._jobs and not _is_noted(search):
                self._jobs[search] = self._pool.submit(_compile_and_note, search)

    def wait(self, seconds: float) -> int:
        """Wait for up to that many seconds, and return the number of searches that are left.

        A search that fails counts as done, since the run that needs it will report the cause.
        """
        return len(wait(self._jobs.values(), seconds).not_done)

    def close(self) -> None:
        """End the workers. Every kernel that they have finished stays in the cache."""
        self._pool.close()


def _compile_and_note(search: Search) -> None:
    from optimizer.startup.precompile import compile_search  # Only a worker needs the solvers.

    compile_search(search)
    with suppress(OSError):
        _note_of(search).parent.mkdir(parents=True, exist_ok=True)
        _note_of(search).write_text(_installation(), encoding="utf-8")


def _is_noted(search: Search) -> bool:
    try:
        return _note_of(search).read_bytes() == _installation().encode()
    except OSError:
        return False


def _note_of(search: Search) -> Path:
    folder = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).with_name("__pycache__")
    return Path(folder, f"twin-{search.name.lower()}.compiled")


@cache
def _installation() -> str:
    """Return a hash that changes with Python, with numba and with the optimiser's files."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    changed = [(str(file), file.stat().st_mtime_ns) for file in files]
    return sha256(ascii([sys.version, version("numba"), changed]).encode()).hexdigest()
