import multiprocessing
import os
import subprocess
import sys
import time

import psutil
import pytest

from optimizer.runtime.errors import WorkerDiedError
from optimizer.runtime.workers import LocalExecutor


def test_a_task_whose_worker_dies_is_run_again(tmp_path):
    def die_once(marker, value):
        if value == 2 and not marker.exists():
            marker.touch()
            os._exit(1)
        return value * 10

    results = list(LocalExecutor(2).run(die_once, [(tmp_path / "died", n) for n in range(5)]))
    assert sorted(results) == [(n, n * 10) for n in range(5)]
    assert (tmp_path / "died").exists()


def test_a_task_that_always_kills_its_worker_is_given_up():
    with pytest.raises(WorkerDiedError):
        list(LocalExecutor(1).run(os._exit, [(1,)]))


def test_a_deadline_ends_a_task_that_ignores_it():
    pool = LocalExecutor(1)
    ((_, worker),) = pool.run(os.getpid, [()])
    with pytest.raises(TimeoutError):
        list(pool.run(time.sleep, [(3_600,)], deadline=time.monotonic() + 0.3))
    assert not psutil.pid_exists(worker)


def test_a_process_that_may_have_no_children_works_alone(monkeypatch):
    """A worker of a `multiprocessing.Pool` is a daemon, which may not have children."""
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert list(LocalExecutor(2).run(os.getpid, [()])) == [(0, os.getpid())]


FORKED = """
import os, signal, sys
from optimizer.runtime.workers import LocalExecutor, fork_workers

def knows(name):
    return name in sys.modules

def die_if_forked(name):
    return os.kill(os.getpid(), signal.SIGKILL) if knows(name) else "done"

if __name__ == "__main__":
    fork_workers(2, ["tabnanny"])
    executor = LocalExecutor(2)
    for task in (knows, die_if_forked, knows):
        print(*(result for _, result in executor.run(task, [("tabnanny",)] * 2)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
def test_forked_workers_have_the_imports_and_fresh_ones_replace_them(tmp_path):
    (tmp_path / "program.py").write_text(FORKED, encoding="utf-8")
    (tmp_path / "here").mkdir()
    (tmp_path / "here" / "tabnanny.py").write_text("print('the wrong one')", encoding="utf-8")
    command = [sys.executable, "-u", tmp_path / "program.py"]
    said = subprocess.check_output(command, cwd=tmp_path / "here", text=True, timeout=120)
    assert said.splitlines() == ["True True", "done done", "False False"]


FRESH = """
from optimizer.runtime.workers import LocalExecutor
print(*LocalExecutor(1).run(abs, [(-3,)]))
"""


def test_a_users_module_in_the_working_folder_does_not_break_fresh_workers(tmp_path):
    (tmp_path / "program.py").write_text(FRESH, encoding="utf-8")
    (tmp_path / "here").mkdir()
    for name in ("random.py", "signal.py"):
        (tmp_path / "here" / name).write_text("raise SystemExit('the wrong one')", encoding="utf-8")
    command = [sys.executable, tmp_path / "program.py"]
    done = subprocess.run(command, cwd=tmp_path / "here", capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("(0, 3)\n", "")
