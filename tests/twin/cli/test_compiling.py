"""`init` and `check` compile in the background. A stand-in takes the place of the workers."""

import os
import time
from concurrent.futures import Future

import psutil
import pytest
from click.testing import CliRunner

from optimizer.runtime.workers import BackgroundPool
from optimizer.startup import background
from optimizer.startup.searches import Search
from twin.cli import compiling, main


class Pool:
    """A pool whose tasks end at once if it `works`, and otherwise never."""

    def __init__(self):
        self.searches, self.works, self.is_open = [], True, False

    def submit(self, task, search):
        self.searches.append(search)
        self.is_open, future = True, Future()
        if self.works:
            future.set_result(task(search))
        return future

    def close(self):
        self.is_open = False


@pytest.fixture
def pool(monkeypatch, tmp_path):
    pool = Pool()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(background, "BackgroundPool", lambda _: pool)
    monkeypatch.setattr(background, "_note_of", lambda search: tmp_path / search.name)
    monkeypatch.setattr("optimizer.startup.precompile.compile_search", lambda _: None)
    monkeypatch.setattr(compiling, "_SECONDS_WITHOUT_A_TERMINAL", 0.01)
    yield pool
    assert not pool.is_open


def program(*words, is_program=True):
    context = {"is_program": is_program}
    return CliRunner().invoke(main, list(map(str, words)), obj=context, catch_exceptions=False)


def test_each_search_is_compiled_once(pool, case):
    assert program("init", "new").exit_code == 0
    first = list(pool.searches)
    assert Search.CONSOLIDATION in first and Search.SORT_PLAN not in first
    assert program("check", case, "--set", "routes.next_hops=1").exit_code == 0
    assert pool.searches == [*first, Search.SORT_PLAN]


@pytest.mark.parametrize(
    ("words", "is_program"), [(["--no-compile"], True), (["--json"], True), ([], False)]
)
def test_a_program_that_asks_for_an_answer_starts_nothing(pool, words, is_program):
    assert program("init", "new", *words, is_program=is_program).exit_code == 0
    assert pool.searches == []


def test_a_script_is_not_kept_waiting(pool):
    pool.works = False
    done = program("init", "new")
    assert done.exit_code == 0 and "twin check" in done.stdout and "ompil" not in done.stdout
    assert "first run will compile the rest" in done.stderr


def test_ctrl_c_after_the_answer_is_no_failure(pool, monkeypatch):
    def wait(compiler, seconds):
        if seconds:
            raise KeyboardInterrupt
        return 1

    monkeypatch.setattr(background.BackgroundCompiler, "wait", wait)
    monkeypatch.setattr(compiling, "_has_terminal", lambda: True)
    done = program("init", "new")
    assert done.exit_code == 0 and "Ctrl-C skips" in done.stderr


def test_a_faulty_case_is_reported_without_waiting(pool):
    pool.works = False
    assert program("check", "no-such-case", "--compile").exit_code == 2
    assert pool.searches


def test_closing_the_pool_ends_a_task_that_is_under_way():
    pool = BackgroundPool(1)
    worker = pool.submit(os.getpid).result()
    pool.submit(time.sleep, 3_600)
    pool.close()
    assert not psutil.pid_exists(worker)
