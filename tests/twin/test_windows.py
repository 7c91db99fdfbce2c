"""Windows is imitated: the modules that it lacks are hidden, and open files refuse to change."""

import os
import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import resource_tracker
from types import SimpleNamespace

import loky

import twin
from optimizer.runtime import workers
from tests.support.cases import bypass_case
from tests.test_source import SOURCES

POSIX_ONLY = {
    "_posixshmem",
    "_posixsubprocess",
    "fcntl",
    "grp",
    "pty",
    "pwd",
    "resource",
    "termios",
}


def test_no_source_file_imports_a_module_that_windows_lacks():
    texts = (path.read_text(encoding="utf-8") for path in SOURCES)
    imported = {
        name for text in texts for name in re.findall(r"(?m)^ *(?:from|import) (\w+)", text)
    }
    assert "os" in imported and not imported & POSIX_ONLY


def test_a_plan_is_made_with_workers_and_without_posix(tmp_path, monkeypatch):
    """A thread stands in for loky, whose code for Windows cannot run elsewhere."""
    for name in POSIX_ONLY:
        monkeypatch.setitem(sys.modules, name, None)
    for owner, name in ((signal, "pthread_sigmask"), (signal, "SIGKILL"), (os, "fork")):
        monkeypatch.delattr(owner, name, raising=False)
    # A tracker that an earlier test started would hide the attempt to start one.
    unstarted = resource_tracker.ResourceTracker()
    monkeypatch.setattr(resource_tracker, "ensure_running", unstarted.ensure_running)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(loky.backend.resource_tracker, "ensure_running", lambda: None)
    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(loky, "get_reusable_executor", lambda *_, **__: pool)
        workers.fork_workers(2, [])
        assert workers.results_of(workers.LocalExecutor(2), abs, [(-1,), (-2,)]) == [1, 2]
        run = twin.plan(bypass_case(), strategy="mean", workers=2, out=tmp_path)
    (opened,) = run.summary["opened"]
    assert run.finished and (opened["origin"], opened["destination"]) == ("B", "D")
