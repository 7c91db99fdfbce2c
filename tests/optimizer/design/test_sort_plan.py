import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from optimizer.costs.packing import packed_plan
from optimizer.design.sample import Sample
from optimizer.design.sort_plan import drafts
from optimizer.design.sort_plan.solve import choose_lines_and_sort_plan
from optimizer.model.effort import Effort
from optimizer.model.plans import BrokenPlanError
from optimizer.runtime.workers import InlineExecutor
from optimizer.search.stopping import SearchBudget
from optimizer.sort_plans.rules import rounded, under_sort_plan
from optimizer.sort_plans.search import SortPlanSearch
from scenarios.model.days import Days
from tests.support.cases import case_of, closure, dc, demand, line, via
from tests.support.problems import posed, problem_of
from tests.support.seeds import thorough
from tests.support.sort_plans import best_objective, tiny_case

TRUCK = {"trucks": [("truck", 100, 1)], "ltl": {"max_m3": 0}}


def solved(case, days=None, strategy="cvar", **effort):
    sample = Sample(*posed(case, strategy, days), case.settings.risk.alpha)
    return choose_lines_and_sort_plan(sample, Effort(**effort), InlineExecutor(), lambda _: None)


def paths_of(case, plan):
    return sorted(plan.routes.take(plan.day_plans[0].flow > 0).paths(problem_of(case).lines))


def spare_room_case(next_hops, **settings):
    """A sends 130 m³ to Z. The trucks by B have 30 m³ to spare, and cost 120 against 100."""
    demands = [demand("A", "Z", 130), demand("A", "B", 70), demand("B", "Z", 70)]
    lines = [line("A", "Z", 100), *via("B", 60)]
    return case_of(lines, demands, routes={"next_hops": next_hops}, **TRUCK | settings)


@pytest.mark.parametrize(("next_hops", "cost"), [(1, 240), (2, 220)])
def test_one_next_dc_costs_what_splitting_would_save(next_hops, cost):
    # Split: 100 + 60 + 60. All direct: 2 × 100 + 120. All by B: two trucks on each line of 60 km.
    plan = solved(spare_room_case(next_hops))
    assert (plan.objective, plan.free_routing.objective) == pytest.approx((cost, 220))
    assert plan.bound_all_routes == pytest.approx(cost)


def test_the_check_refuses_a_route_that_leaves_the_sort_plan():
    instance = problem_of(spare_room_case(1))
    direct = rounded(instance, [(0, (0,))], np.ones(3, bool))
    kept = replace(instance, sort_plan=direct)
    paths, volumes = np.array(instance.routes.paths(instance.lines)), np.array([130.0, 0, 0])
    assert packed_plan(kept, volumes, 130.0 * (paths == "A>Z")).cost == 200
    with pytest.raises(BrokenPlanError, match="leaves the sort plan for A>Z"):
        packed_plan(kept, volumes, 130.0 * (paths == "A>B>Z"))


def test_rounding_gives_way_where_a_route_would_have_too_many_lines():
    lines = [line("A", "B", 10), line("B", "Z", 500), *via("C", 10, origin="B")]
    demands = [demand("B", "Z", 90), demand("A", "Z", 10)]
    instance = problem_of(case_of(lines, demands, routes={"next_hops": 1, "max_lines": 2}))
    kept = under_sort_plan(instance, rounded(instance, [(0, (2, 3))], np.ones(2, bool)))
    assert kept.routes.paths(instance.lines) == ["B>Z", "A>B>Z"]


@pytest.mark.parametrize(("seed", "next_hops"), [(0, 1), (1, 2)])
def test_products_weight_and_sort_plans_agree_with_brute_force(seed, next_hops):
    case, days = tiny_case(seed, next_hops)
    best, plan = best_objective(case, days, next_hops), solved(case, days, gap=0)
    assert plan.objective == pytest.approx(best, rel=1e-6)
    assert plan.bound_all_routes <= best * (1 + 1e-6)


@pytest.mark.parametrize("seed", thorough(*range(2, 14)))
def test_more_seeds_agree_with_brute_force(seed):
    test_products_weight_and_sort_plans_agree_with_brute_force(seed, 1 + (seed % 3 == 0))


@pytest.mark.parametrize("seed", [20, *thorough(*range(21, 26))])
def test_the_search_finds_the_optimum_with_no_milp(seed, monkeypatch):
    monkeypatch.setattr(drafts, "_MILP_SIZE", 0)
    case, days = tiny_case(seed, 1, days=1, limits=False)
    assert solved(case, days).objective == pytest.approx(best_objective(case, days, 1), rel=1e-6)


def test_the_search_prices_a_line_by_its_expected_trucks():
    case = case_of([line("A", "Z", 100)], [demand("A", "Z", 190)], routes={"next_hops": 1}, **TRUCK)
    instance, days = problem_of(case), Days(("1", "2"), np.array([[160.0], [220.0]]))
    start = rounded(instance, [], np.ones(1, bool))
    search = SortPlanSearch(instance, days, 1.0, instance.options.candidate, start, (0,))
    trucks = 1 + sum(1 - NormalDist(190, 30).cdf(100 * full) for full in range(1, 9))
    assert search.cost == pytest.approx(100 * trucks, rel=1e-3)


def test_the_search_keeps_true_books_through_moves_and_undoing():
    case, days = tiny_case(3, 1, days=5)
    instance = problem_of(case, open_all=True)
    start, undecided = rounded(instance, [], np.ones(5, bool)), instance.options.candidate
    search = SortPlanSearch(instance, days, 1.0, undecided, start, (0,))
    before, found = search.cost, search.improve(SearchBudget(200_000))
    end = rounded(instance, found.paths, np.zeros(5, bool))
    again = SortPlanSearch(instance, days, 1.0, undecided, end, (0,))
    assert found.cost == pytest.approx(again.cost) and found.cost < before


@pytest.fixture
def no_milp(monkeypatch):
    monkeypatch.setattr(drafts, "_MILP_SIZE", 0)


def test_a_promise_decides_the_next_dc_for_all_the_freight_behind_it(no_milp):
    # B's freight would go by C, which is cheaper, but A's passes B and has no time for that.
    lines = [line("A", "B", 50), line("B", "Z", 200), *via("C", 60, origin="B", hours=9)]
    demands = [demand("A", "Z", 100, promised_hours=8), demand("B", "Z", 100)]
    case = case_of(lines, demands, routes={"next_hops": 1}, **TRUCK)
    plan = solved(case)
    assert paths_of(case, plan) == ["A>B>Z", "B>Z"]
    assert (plan.objective, plan.free_routing.objective) == pytest.approx((450, 370))


def test_a_dc_that_does_not_sort_or_is_too_small_is_passed_by(no_milp):
    lines = [*via("B", 10), *via("C", 20), *via("D", 30)]
    limits = [dc("B", transit_capacity_m3=0), dc("C", transit_capacity_m3=80)]
    case = case_of(lines, [demand("A", "Z", 100)], limits=limits, routes={"next_hops": 1}, **TRUCK)
    assert paths_of(case, solved(case)) == ["A>D>Z"]


def test_a_case_that_lists_its_routes_keeps_to_them(no_milp):
    case = spare_room_case(1)
    rows = [("A", "Z", "A>Z"), ("A", "B", "A>B"), ("B", "Z", "B>Z")]
    case = case.replace(routes=pd.DataFrame(rows, columns=["origin", "destination", "path"]))
    assert solved(case).objective == pytest.approx(320)


@pytest.mark.parametrize("served_from", ["any", ["B", "C"]])
def test_a_stand_in_hands_freight_over_and_still_sends_its_own(served_from):
    lines = [line("A", "B", 50), line("B", "C", 70), line("B", "Z", 10), line("C", "Z", 10)]
    events = [closure("Z") | {"served_from": served_from}]
    demands = [demand("A", "Z", 100), demand("B", "Z", 100)]
    plan = solved(case_of(lines, demands, events, routes={"next_hops": 1}, **TRUCK))
    assert not plan.day_plans[0].unserved_m3.any()
    assert math.isclose(plan.objective, plan.free_routing.objective)
