"""Rates, limits, stand-ins, upgrades and weighted days together, against a separate optimum."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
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
from scenarios.base.streams import Draws
from scenarios.sampling.days import sample_days
from tests.support.cases import closure, dc, demand, line, make_case
from tests.support.problems import planned, posed
from tests.support.reference import best_objective
from tests.support.seeds import thorough

TRUCKS = [("big", 60, 14.0), ("small", 22.5, 6.5)]


def case_with_everything(seed):
    rng, ids = np.random.default_rng(seed), list("ABCDX")
    pairs = list(permutations(ids[:4], 2))
    lines = [line("A", "X", 100), line("X", "B", 100)]
    for position, pick in enumerate(rng.permutation(len(pairs))[:8]):
        km = float(rng.integers(50, 400))
        cells = {"hours_max": km / 50 * 1.3, "max_m3": rng.choice([25, 70, np.nan, np.nan])}
        if position < 3:
            cells |= {"status": "candidate", "fixed_cost": rng.integers(100, 2500)}
        lines.append(line(*pairs[pick], km, **cells))
    lines = [row | {"cost_per_m3": rng.choice([0, 20])} for row in lines]
    wanted = [*(pairs[pick] for pick in rng.permutation(len(pairs))[:2]), ("X", "B"), ("C", "X")]
    demands = [
        demand(*pair, m3, sd_m3=m3 / 3, promised_hours=rng.integers(8, 20))
        for pair, m3 in zip(wanted, rng.uniform(10, 70, 4), strict=True)
    ]
    dcs = [
        dc(i, transit_capacity_m3=rng.choice([20, 50, 500]), cost_per_m3=rng.choice([0, 9]))
        for i in ids
    ]
    terms = {"handover_cost_per_m3": 15, "handover_hours": 0.5}
    event = closure("X") | {"served_from": rng.choice(ids[:4], 2, replace=False).tolist()} | terms
    settings = {"max_new_lines": int(rng.integers(1, 3)), "risk": {"alpha": rng.choice([0.4, 1])}}
    case = make_case(
        dcs, lines, demands, TRUCKS, events=[event], routes={"shortest": 9}, **settings
    )
    rates = [
        (row["origin"], row["destination"], mode, row["km"] * usual * rng.uniform(0.4, 1.6))
        for row in lines
        for mode, usual in (("big", 14), ("small", 6.5), ("LTL", 0.35))
        if rng.random() < 0.3 or (row is lines[0])
    ]
    upgrades = [(hub, 30, rng.integers(200, 9000), "shed") for hub in rng.choice(ids[:4], 2, False)]
    case = case.replace(
        rates=pd.DataFrame(rates, columns=["origin", "destination", "mode", "price"]),
        upgrades=pd.DataFrame(upgrades, columns=["dc", "extra_transit_m3", "fixed_cost", "name"]),
    )
    days = sample_days(case, 3, Draws(seed, "training"))
    return case, replace(days, weights=rng.uniform(0.2, 2, 3), deltas=rng.choice([0, 0.1, 0.4], 3))


@pytest.mark.parametrize("seed", [*range(4), *thorough(*range(4, 8))])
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
