"""The bound over all paths, against optima that are found with every route listed."""

import numpy as np
import pytest

from optimizer.bounds.all_routes import PathRelaxation
from optimizer.bounds.relaxation import WeightedDay
from optimizer.mip.model import Limits
from optimizer.routing.improving import solve_exactly, start_plan
from optimizer.routing.paths.pricing import with_every_route
from tests.support.cases import dc, demand, line, make_case, random_case, via
from tests.support.everything import case_with_everything
from tests.support.problems import posed, problem_of
from tests.support.reference import best_objective
from tests.support.seeds import thorough

FEW = {"routes": {"shortest": 1, "shortest_existing": 1}}


def bound_of(case, delta=0.0):
    instance = problem_of(case, delta)
    day = WeightedDay(instance, case.demand.mean_m3, 1.0, None)
    return PathRelaxation([day], instance.options.choices).ascend(1_000)


def test_it_counts_the_fixed_costs_and_trucks_of_a_route_that_was_never_listed():
    """The short way by G costs 9,000 to open. By H, two lines at 100 and two part-filled trucks."""
    new = {"status": "candidate"}
    lines = [*via("G", 50, fixed_cost=4_500, **new), *via("H", 60, fixed_cost=100, **new)]
    freight, trucks = [demand("A", "Z", 30)], [("van", 100, 10.0)]
    case = make_case("AGHZ", lines, freight, trucks, ltl={"max_m3": 0}, **FEW)
    assert problem_of(case).routes.paths(case.lines) == ["A>G>Z"]
    assert bound_of(case) == pytest.approx(2 * 100 + 2 * 600, rel=2e-3)


def test_a_promise_makes_it_mix_a_slow_cheap_route_with_a_quick_dear_one():
    """The mean of 20 h by G and 4 h direct must be 12 h, so half pays 200 a m³ and half 300."""
    lines = [*via("G", 100, hours=10, modes="LTL"), line("A", "Z", 300, hours=4, modes="LTL")]
    dcs = ["A", dc("G", handling_hours=0), "Z"]
    freight = [demand("A", "Z", 10, promised_hours=12)]
    case = make_case(dcs, lines, freight, ltl={"cost_per_m3_km": 1.0}, **FEW)
    assert bound_of(case) == pytest.approx(5 * 200 + 5 * 300, rel=1e-3)


@pytest.mark.parametrize("seed", [*range(4), *thorough(*range(4, 24))])
def test_a_day_has_no_plan_on_any_routes_below_it(seed):
    case = random_case(seed, dcs=5, demands=7, **FEW)
    if seed % 2:
        case = case.replace(dcs=case.tables["dcs"].assign(transit_capacity_m3=[0, 0, 0, 90, 1e4]))
    instance, volumes = problem_of(case, 0.1 * (seed % 3), open_all=True), case.demand.mean_m3
    every = with_every_route(instance, 10_000)
    start = start_plan(every, volumes)
    optimum = solve_exactly(every, volumes, start, "highs", Limits(gap=1e-3))
    day = WeightedDay(instance, volumes, 1.0, start.certificate.capacity_prices)
    bound = PathRelaxation([day]).ascend(600)
    assert bound <= optimum.objective * (1 + 1e-7)
    assert bound >= 0.9 * optimum.objective or optimum.uses_slack


@pytest.mark.parametrize("seed", thorough(*range(6)))
def test_it_holds_with_stand_ins_upgrades_limits_and_weighted_days(seed):
    case, days = case_with_everything(seed)
    case = case.replace({"risk.alpha": 1.0, "routes.shortest": 1, "routes.shortest_existing": 1})
    instance, best = posed(case, days=days)[0], best_objective(case, days)
    weighted = [
        WeightedDay(instance.on_day(days, day), days.volumes[day], weight, None)
        for day, weight in enumerate(days.probabilities)
    ]
    bound = PathRelaxation(weighted, instance.options.choices).ascend(1_000)
    assert 0.6 * best < bound <= best * (1 + 1e-7)


def test_it_stays_true_when_memory_allows_no_more_links(monkeypatch):
    case = random_case(1, dcs=6, demands=10, candidates=6, **FEW)
    with_links = bound_of(case)
    monkeypatch.setattr("optimizer.bounds.all_routes._MOST_PRICES", 0)
    assert 0 < bound_of(case) <= with_links * 1.001
    assert np.isfinite(with_links)
