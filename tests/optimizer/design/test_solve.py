import time
from itertools import pairwise

import numpy as np
import pytest

from optimizer.design.solve import plan_lines
from optimizer.model.effort import Effort
from optimizer.model.risk import cvar
from optimizer.runtime.workers import InlineExecutor, LocalExecutor
from scenarios.base.errors import InputError
from scenarios.reading import read_case, read_days
from scenarios.sampling.days import mean_day
from tests.support.brute_force import best_first_stage
from tests.support.cases import WUHAN, WUHAN_DAYS, bypass_case, demand, line, make_case, random_case
from tests.support.problems import planned, posed, wuhan_reference

pytestmark = pytest.mark.slow


def small_case(seed, **risk):
    return random_case(
        seed, dcs=4, demands=5, candidates=3, risk={"samples": 6, "alpha": 0.3} | risk
    )


@pytest.mark.parametrize("strategy", ["robust", "cvar", "mean"])
def test_the_bypass_is_opened_and_explained(strategy):
    case = bypass_case(risk={"samples": 4})
    plan = planned(case, strategy)
    (reason,) = plan.reasons
    assert (plan.objective, plan.bound) == pytest.approx((24_596, 24_596), rel=0.003)
    assert (case.lines.pairs[reason.choice], reason.volume_m3) == (("B", "D"), pytest.approx(246))
    assert [case.demand.pairs[number] for number, _ in reason.demands] == [
        ("A", "D"),
        ("B", "D"),
        ("B", "E"),
    ]
    assert reason.closing_cost == pytest.approx(3_075 + 246 * 10_000 - 24_596)


def test_rerouting_alone_strands_the_freight():
    day = planned(bypass_case(risk={"samples": 4}), "reroute").day_plans[0]
    assert (day.cost, day.unserved_m3.sum()) == pytest.approx((3_075, 246))


def test_a_set_up_cost_is_spread_over_the_planning_days():
    new = line("A", "B", 100, status="candidate", fixed_cost=50, setup_cost=1_400)
    case = make_case("AB", [new], [demand("A", "B", 123)], planning_days=14)
    assert planned(case, "mean").objective == pytest.approx(3_075 + 50 + 100)


@pytest.mark.parametrize("seed", range(8))
def test_both_methods_match_brute_force_over_lines_and_vehicles(seed):
    case = random_case(
        seed, dcs=3, demands=2, risk={"samples": 3, "alpha": [0.1, 0.5, 1][seed % 3]}
    )
    best = best_first_stage(*posed(case), case.settings.risk.alpha)
    for method in ("tail", "extensive"):
        plan = planned(case, gap=0, method=method, solver=["highs", "scip"][seed % 2])
        assert (plan.objective, plan.bound) == pytest.approx((best, best), rel=1e-6)
        assert plan.stopped_by == "gap"


@pytest.mark.parametrize("seed", range(4))
def test_both_methods_agree_on_small_cases(seed):
    tail, whole = (planned(small_case(seed), gap=1e-4, method=m) for m in ("tail", "extensive"))
    assert tail.objective == pytest.approx(whole.objective, rel=2e-4)
    assert max(tail.bound, whole.bound) <= min(tail.objective, whole.objective) + 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_the_objective_never_falls_as_the_problem_tightens(seed):
    loosest_first = [
        planned(small_case(seed, alpha=1, delta=0)),
        planned(small_case(seed, alpha=0.3, delta=0)),
        planned(small_case(seed, alpha=0.3, delta=0.4)),
        planned(small_case(seed, alpha=0.3, delta=0.4), "reroute"),
    ]
    for looser, tighter in pairwise(loosest_first):
        assert looser.bound <= tighter.objective + 1e-3
        assert looser.objective * (1 - 0.003) <= tighter.objective


def test_one_day_at_the_means_with_no_budget_is_the_mean_strategy():
    case = small_case(5, delta=0)
    expected = planned(case, "mean", gap=0).objective
    assert planned(case, "robust", mean_day(case), gap=0).objective == pytest.approx(expected)


def test_strict_pays_for_a_line_that_a_penalty_would_not():
    lines = [line("A", "B", 100, status="candidate", fixed_cost=50_000)]
    cases = (make_case("AB", lines, [demand("A", "B", 1)], strict=flag) for flag in (False, True))
    assert [planned(case, "mean").objective for case in cases] == pytest.approx([10_000, 50_035])


@pytest.mark.parametrize("method", ["tail", "extensive"])
def test_strict_with_no_way_through_names_the_demand(method):
    with pytest.raises(InputError, match="A>D has 123 m³"):
        planned(bypass_case(strict=True, risk={"samples": 2}), "reroute", method=method)


def test_the_plan_is_the_same_with_any_number_of_workers():
    case = random_case(2, dcs=6, demands=14, candidates=5, risk={"samples": 12, "alpha": 0.25})
    alone, together = (planned(case, executor=pool, gap=0.02) for pool in (None, LocalExecutor(2)))
    assert (alone.objective, alone.bound, alone.reasons) == (
        together.objective,
        together.bound,
        together.reasons,
    )
    for first, second in zip(alone.day_plans, together.day_plans, strict=True):
        assert np.array_equal(first.flow, second.flow)


@pytest.mark.parametrize("reports", [0, 2, 3, 6])
def test_an_interrupt_at_any_step_leaves_a_whole_plan_and_a_true_bound(reports):
    case = small_case(1)
    instance, days = posed(case)
    seen = []

    def interrupt(progress):
        seen.append(progress)
        if len(seen) == reports + 1:
            raise KeyboardInterrupt

    plan = plan_lines(instance, days, 0.3, Effort(gap=0), InlineExecutor(), interrupt)
    costs = np.array([day.objective for day in plan.day_plans])
    assert (plan.stopped_by, len(costs)) == ("interrupt", len(days))
    assert plan.objective == pytest.approx(plan.fixed_cost + cvar(costs, 0.3))
    assert plan.bound - 1e-3 <= planned(case, gap=0).objective <= plan.objective + 1e-3


@pytest.mark.parametrize("method", ["tail", "extensive"])
def test_a_time_limit_already_spent_still_gives_a_plan_and_says_so(method):
    instance, days = posed(small_case(1))
    effort = Effort(time_limit=1, method=method)
    plan = plan_lines(instance, days, 0.3, effort, InlineExecutor(), started=time.monotonic() - 5)
    assert (plan.stopped_by, len(plan.day_plans)) == ("time limit", len(days))
    assert 0 < plan.bound < plan.objective


@pytest.mark.parametrize("strategy", ["robust", "mean", "reroute"])
def test_reference_plans_lie_in_their_known_ranges(strategy):
    known = wuhan_reference()[2]["plans"][strategy]
    case = read_case(WUHAN)
    days = None if strategy == "mean" else read_days(WUHAN_DAYS / "train-days.csv", case)
    plan = planned(case, strategy, days)
    assert plan.bound <= known["upper"]
    assert plan.objective >= known["lower"]
    assert plan.gap <= 0.003


def test_the_lines_and_their_proof_do_not_wait_for_the_days_outside_the_tail():
    case = read_case(WUHAN).replace({"risk.samples": 20})
    full, rough = (
        plan_lines(*posed(case), 0.05, Effort(quick=True), InlineExecutor(), every_day=every)
        for every in (True, False)
    )
    assert rough.response.key == full.response.key
    assert (rough.objective, rough.bound) == (full.objective, full.bound)
    assert sum(d.objective for d in rough.day_plans) > sum(d.objective for d in full.day_plans)
