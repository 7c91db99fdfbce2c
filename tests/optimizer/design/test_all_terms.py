"""Rates, limits, stand-ins, upgrades and weighted days together, against a separate optimum."""

import numpy as np
import pytest

from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.costs.packing import packed_plan
from optimizer.design.groups import Groups
from optimizer.design.incumbent import Evaluation, Incumbent
from optimizer.design.sample import Sample, solve_first_stage
from optimizer.design.wait_and_see import prove_wait_and_see
from optimizer.mip.model import Limits
from optimizer.model.effort import Effort
from optimizer.model.risk import cvar, tail_weights
from optimizer.runtime.workers import InlineExecutor
from tests.support.everything import case_with_everything
from tests.support.problems import planned, posed
from tests.support.reference import best_objective
from tests.support.seeds import thorough

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [*range(2), *thorough(*range(2, 8))])
def test_every_method_finds_the_optimum_and_no_bound_is_above_it(seed):
    case, days = case_with_everything(seed)
    best = best_objective(case, days)
    for method in ("tail", "extensive"):
        plan = planned(case, days=days, gap=0.0, method=method)
        assert plan.objective == pytest.approx(best, rel=1e-6)
        assert plan.bound == pytest.approx(best, rel=1e-5)
        assert plan.response.lines.sum() <= case.settings.max_new_lines
    quick = planned(case, days=days, quick=True)
    assert quick.bound <= best * (1 + 1e-7) <= quick.objective * (1 + 2e-7)
    instance = posed(case, days=days)[0]
    weights = tail_weights(
        np.array([day.objective for day in plan.day_plans]), case.settings.risk.alpha, days.weights
    )
    weighted = [
        WeightedDay(instance.on_day(days, n), days.volumes[n], weights[n], None) for n in range(3)
    ]
    assert (
        0.7 * best < Relaxation(weighted, instance.options.choices).ascend(600) <= best * (1 + 1e-7)
    )


def solved(case, days):
    """The whole first stage, and its best plan."""
    plan = planned(case, days=days, gap=0.0)
    instance = posed(case, days=days)[0].with_routes(plan.routes).with_max_lines(0)
    return Sample(instance, days, case.settings.risk.alpha), plan


@pytest.mark.parametrize("seed", range(4))
def test_days_give_a_bound_however_they_share_the_fixed_costs(seed):
    case, days = case_with_everything(seed)
    whole, plan = solved(case.replace({"risk.alpha": 1.0}), days)
    groups = Groups.of(whole, np.ones(3), 1)
    earnings = np.random.default_rng(seed).normal(0, 4000, (3, len(whole.instance.lines)))
    split = groups.paying_as_they_earn(earnings * whole.instance.options.candidate)
    paid = np.array([one.instance.options.fixed_cost for one in split.samples])
    assert paid.min() < 0
    assert split.shares @ paid == pytest.approx(whole.instance.options.fixed_cost)
    bounds = []
    for one in split.samples:
        answer = solve_first_stage(one, True, "highs", Limits())
        under = one.instance.with_response(answer.response).on_day(one.days, 0)
        day = packed_plan(under, one.days.volumes[0], answer.flows[0])
        assert answer.bound == pytest.approx(
            one.instance.options.cost_of(answer.response) + day.objective
        )
        bounds.append(answer.bound)
    assert split.bound(bounds) <= plan.objective * (1 + 1e-7)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [0, 1, *thorough(2, 3)])
def test_the_wait_and_see_bound_is_the_cvar_of_each_days_own_optimum(seed):
    case, days = case_with_everything(seed)
    whole, plan = solved(case, days)
    incumbent = Incumbent(whole, 0.0, None)
    incumbent.offer(Evaluation(plan.response, dict(enumerate(plan.day_plans))))
    prove_wait_and_see(incumbent, Effort(gap=0.0), Limits(), InlineExecutor(), None)
    own = np.array([best_objective(case, days.take([day])) for day in range(3)])
    assert incumbent.bound == pytest.approx(cvar(own, whole.alpha, days.weights), rel=1e-5)


def test_a_weight_is_like_repeating_the_day():
    costs, weights = np.array([5.0, 9.0, 1.0]), np.array([3.0, 1.0, 4.0])
    for alpha in (0.05, 0.25, 0.6, 1):
        assert cvar(costs, alpha, weights) == pytest.approx(
            cvar(np.repeat(costs, [3, 1, 4]), alpha)
        )
