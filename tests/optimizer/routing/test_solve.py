import os

import numpy as np
import pytest

from optimizer import batch
from optimizer.costs.packing import packed_plan
from optimizer.model.effort import Effort
from optimizer.pipeline import solve_day
from optimizer.routing import improving
from optimizer.routing.flows.search import FlowSearch
from optimizer.routing.greedy import greedy_plan
from optimizer.routing.improving import start_plan
from optimizer.runtime.errors import SolverError
from optimizer.runtime.workers import LocalExecutor
from scenarios.model.days import Days
from tests.support.brute_force import best_day
from tests.support.cases import bypass_case, dc, demand, line, make_case, random_case
from tests.support.problems import problem_of, wuhan_reference


@pytest.mark.parametrize("seed", range(12))
def test_a_tiny_day_matches_brute_force(seed):
    case = random_case(seed, dcs=3, demands=3, candidates=1)
    instance, volumes = problem_of(case, open_all=True), case.demand.mean_m3
    best = best_day(instance, volumes)
    for solver in ("highs", "scip"):
        plan = solve_day(instance, volumes, Effort(gap=0, solver=solver))
        assert (plan.objective, plan.bound) == pytest.approx((best, best), rel=1e-6)
    for plan in (solve_day(instance, volumes, Effort(quick=True)), greedy_plan(instance, volumes)):
        assert plan.bound - 1e-3 <= best <= plan.objective + 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_the_search_prices_its_flows_as_the_check_does(seed):
    case = random_case(seed, dcs=6, demands=15, candidates=4)
    instance, volumes = problem_of(case, open_all=True), case.demand.mean_m3
    search = FlowSearch(instance, volumes, greedy_plan(instance, volumes).flow, [seed])
    search.improve(5_000)
    closed = search.with_line_flipped(0)
    for state in (search, closed, closed.with_line_flipped(0)):
        checked = packed_plan(state.instance, volumes, state.flow)
        assert checked.flow == pytest.approx(state.flow, abs=1e-6)
        assert checked.objective == pytest.approx(state.objective, abs=0.5)


def test_splitting_thins_the_time_budget():
    """Either route alone may take 12.5 h; an even split at most (12.5 + 10) / 2."""
    legs = [line(*pair, 100, hours=4.5, hours_max=9) for pair in ("AB", "BD", "AC", "CD")]
    case = make_case("ABCD", legs, [demand("A", "D", 246, promised_hours=11.25)])
    plan = solve_day(problem_of(case), case.demand.mean_m3, Effort(gap=0))
    assert plan.flow == pytest.approx([123, 123])
    assert plan.penalty == 0


def test_a_full_dc_and_a_full_ltl_line_leave_the_rest_unserved():
    lines = [line("A", "B", 100), line("B", "C", 100), line("A", "C", 100, modes="LTL")]
    ltl = {"cost_per_m3_km": 0.35, "max_m3": 30}
    case = make_case(
        ["A", dc("B", transit_capacity_m3=123), "C"], lines, [demand("A", "C", 200)], ltl=ltl
    )
    plan = solve_day(problem_of(case), case.demand.mean_m3, Effort())
    assert plan.unserved_m3 == pytest.approx([47])
    assert plan.cost == pytest.approx(2 * 3_075 + 30 * 35)


def test_a_day_with_nothing_to_move_is_free():
    plan = solve_day(problem_of(bypass_case()), np.zeros(4), Effort())
    assert (plan.objective, plan.gap) == (0, 0)


def test_a_days_own_hours_decide_what_is_late():
    case = bypass_case()
    slow = case.lines.hours + 23 * (np.arange(len(case.lines)) == case.lines.index["A", "B"])
    days = Days(("slow",), np.array([[123.0, 0, 0, 0]]), hours=slow[None], hours_max=slow[None])
    plan = solve_day(problem_of(case).on_day(days, 0), days.volumes[0], Effort())
    assert plan.late_m3_hours.sum() == pytest.approx(123 * (25 - 24))


def test_reference_days_lie_in_their_known_ranges():
    instance, days, expected = wuhan_reference()
    ratios = []
    for label, volumes in zip(days.labels, days.volumes, strict=True):
        plan, known = solve_day(instance, volumes, Effort()), expected["test_days"][label]
        assert plan.bound <= known["upper"]
        assert plan.objective >= known["lower"]
        assert plan.gap <= 0.005
        ratios.append(plan.objective / known["upper"])
    assert np.mean(ratios) <= 1.0005


def refuse(*_):
    raise SolverError("refused")


@pytest.mark.parametrize("whole_trucks", [False, True])
def test_a_failing_solver_leaves_a_checked_plan_with_a_flag(monkeypatch, whole_trucks):
    case = random_case(1, dcs=6, demands=15)
    instance, volumes = problem_of(case, open_all=True), case.demand.mean_m3
    packed = start_plan(instance, volumes)
    solve = improving.solve

    def failing(model, *rest):
        return refuse() if model.has_integers == whole_trucks else solve(model, *rest)

    monkeypatch.setattr(improving, "solve", failing)
    monkeypatch.setattr("optimizer.mip.relaxed.solve", failing)
    plan = solve_day(instance, volumes, Effort(gap=0))
    assert plan.certificate.solver_failed
    assert plan.objective <= 1.05 * packed.objective


def test_a_solver_that_kills_its_process_leaves_the_quick_plan_with_a_flag(monkeypatch):
    def crash_unless_quick(instance, volumes, effort):
        from optimizer.pipeline import solve_day

        return solve_day(instance, volumes, effort) if effort.quick else os._exit(1)

    monkeypatch.setattr(batch, "solve_day", crash_unless_quick)
    case = bypass_case()
    days = Days(("1",), case.demand.mean_m3[None])
    ((_, plan),) = batch.solve_days(
        problem_of(case, open_all=True), days, Effort(), LocalExecutor(1)
    )
    assert plan.certificate.solver_failed
    assert plan.cost == pytest.approx(22_596)


def test_a_truck_shared_by_many_small_demands_is_taken_off_the_road():
    """Six demands fit the trucks that go by H anyway, but no one of them alone frees A>Z."""
    ends = "PQRSTU"
    lines = [
        line(*pair, 100, modes="17.5m") for pair in ("AH", "HZ", "AZ", *(("Z", e) for e in ends))
    ]
    demands = [demand("A", "H", 5), demand("H", "Z", 5), *(demand("A", end, 2) for end in ends)]
    case = make_case("AHZ" + ends, lines, demands)
    plan = solve_day(problem_of(case), case.demand.mean_m3, Effort(quick=True))
    assert plan.objective == pytest.approx(8 * 3_075)
