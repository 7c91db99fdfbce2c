"""Compiling ahead is of use only if it covers every kernel that a run calls, with its types."""

import pkgutil
import time
from importlib import import_module

import numba
import pandas as pd
import pytest

import optimizer
import twin
from optimizer.runtime import compiled
from optimizer.runtime.workers import InlineExecutor, LocalExecutor
from optimizer.startup.precompile import run_on_example
from optimizer.startup.searches import Search, searches_for
from scenarios.base.streams import Draws
from scenarios.model.state import Timeline
from tests.support.cases import bypass_case, case_of, demand, random_case, via
from tests.support.replays import with_fleet
from tests.support.weights import with_products
from twin.solving import FirstStage

pytestmark = pytest.mark.usefixtures("without_documents")


@pytest.fixture(autouse=True)
def no_workers(monkeypatch):
    monkeypatch.setattr(LocalExecutor, "run", InlineExecutor.run)


@pytest.fixture
def calls(monkeypatch):
    """The set of the kernels that have been called, each with its argument types."""
    call, seen = compiled._Compiled.__call__, {}

    def watched(kernel, *arguments):
        if len(seen.setdefault(kernel, [])) < 20:  # Finding the types is slow.
            seen[kernel].append(tuple(map(numba.typeof, arguments)))
        return call(kernel, *arguments)

    def take():
        found = {(kernel, types) for kernel in seen for types in seen[kernel]}
        seen.clear()
        return found

    monkeypatch.setattr(compiled._Compiled, "__call__", watched)
    return take


def test_each_kernel_belongs_to_one_search():
    for found in pkgutil.walk_packages(optimizer.__path__, "optimizer."):
        if not found.name.endswith("preloaded"):
            import_module(found.name)
    listed = [kernel for search in Search for kernel in compiled.kernels_in(search.value)]
    ours = [k for k in compiled._kernels if k.py_func.__module__.startswith("optimizer.")]
    assert sorted(map(id, listed)) == sorted(map(id, ours))


@pytest.mark.parametrize("search", Search)
def test_the_example_calls_every_kernel_of_a_search(search, calls):
    run_on_example(search)
    assert {kernel for kernel, _ in calls()} >= {*compiled.kernels_in(search.value)}


@pytest.mark.parametrize(
    "settings",
    [{}, {"timetable.enabled": True}, {"routes.next_hops": 1}],
    ids=["steady", "timetable", "sort plan"],
)
def test_a_plan_calls_nothing_that_was_not_compiled_ahead(settings, calls, tmp_path):
    case = with_products(random_case(1), 1).replace(settings)
    for search in searches_for(case):
        run_on_example(search)
    ready = calls()
    twin.plan(case, strategy="mean", time_limit=1, out=tmp_path)
    called = calls()
    assert called and [kernel.py_func for kernel, _ in called - ready] == []


def test_a_case_compiles_only_what_it_can_use():
    case = case_of(via("H", 100), [demand("A", "Z", 10)])
    listed = case.replace(routes=pd.DataFrame({"path": ["A>H>Z"]}))
    timed = listed.replace({"timetable.enabled": True})
    always = {Search.FLOWS, Search.BOUND}
    assert {*searches_for(listed)} == always
    assert {*searches_for(timed, quick=True)} == always | {Search.TIMETABLE}
    assert {*searches_for(case)} == always | {Search.PATHS, Search.PATH_BOUND}


def test_a_first_stage_compiles_for_a_small_fleet_and_for_docks():
    def searches(case):
        state = Timeline.of(case).state_at(0)
        return {*FirstStage.of("mean", case, state, Draws(0, "training")).searches(quick=True)}

    case = case_of(via("H", 100), [demand("A", "Z", 10)])
    assert searches(case).isdisjoint({Search.TRIPS, Search.HEAVY_LOADS})
    assert Search.TRIPS in searches(with_fleet(case, ("A", case.tables["vehicles"]["mode"][0], 1)))
    assert Search.HEAVY_LOADS in searches(case.replace(dcs=case.tables["dcs"].assign(docks=1)))


@pytest.fixture
def slow_compiler(monkeypatch):
    """Pretend that nothing is compiled, and that each search takes an hour to compile."""
    monotonic, done = time.monotonic, []
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 3_600 * len(done))
    monkeypatch.setattr("twin.solving.uncompiled", lambda some: [s for s in some if s not in done])
    monkeypatch.setattr("twin.solving.compile_search", done.append)
    return done


def test_compiling_is_not_charged_to_a_plans_time_limit(slow_compiler, tmp_path):
    steps = []
    run = twin.plan(
        bypass_case(), strategy="mean", time_limit=600, gap=0.2, out=tmp_path, progress=steps.append
    )
    assert slow_compiler and steps[0].step.startswith("Compiling")
    assert run.summary["seconds"] < 600 and run.summary["stopped_by"] == "gap"
    assert run.summary["total_cost"] == pytest.approx(2_000 + 22_596)


def test_compiling_is_not_charged_to_a_routes_time_limit(slow_compiler, tmp_path):
    case = case_of(via("H", 100), [demand("A", "Z", 123)])
    days = pd.DataFrame({"day": ["1"], "origin": "A", "destination": "Z", "volume_m3": 123})
    run = twin.route(case, plan=twin.Plan(()), days=days, time_limit=600, out=tmp_path)
    assert slow_compiler and run.summary["solver_failed_days"] == 0
    assert run.summary["bound"] == pytest.approx(2 * 100 * 30.75)
