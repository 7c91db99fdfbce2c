"""Weight and products' late prices in whole plans, against arithmetic and a separate optimum."""

import numpy as np
import pandas as pd
import pytest

from optimizer.bounds.all_routes import PathRelaxation
from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.bounds.timetable.solve import timetable_bound
from optimizer.mip.relaxed import solve_relaxed
from optimizer.model.check import check_plan
from optimizer.model.effort import Effort
from optimizer.model.plans import BrokenPlanError
from optimizer.model.timetable_check import check_timetable
from optimizer.pipeline import last_resort, solve_day
from optimizer.routing.carrying import posed_day
from optimizer.routing.paths.pricing import priced, with_every_route
from tests.support.cases import dc, demand, line, make_case, random_case, via
from tests.support.everything import case_with_products
from tests.support.problems import planned, posed, problem_of
from tests.support.reference import best_objective, best_trunk_timetable
from tests.support.seeds import thorough
from tests.support.weights import overloaded, weighed, with_products

VAN = [("van", 10, 1.0)]
NO_LTL, TIMED = {"ltl": {"max_m3": 0}}, {"timetable": {"enabled": True}}
with_and_without_a_timetable = pytest.mark.parametrize("timed", [{}, TIMED], ids=["flow", "timed"])


@with_and_without_a_timetable
@pytest.mark.parametrize(("kg_per_m3", "cost"), [(100, 140), (400, 160)])
def test_light_and_heavy_freight_share_a_van_up_to_both_limits(timed, kg_per_m3, cost):
    """A van holds 10 m³ and 1,000 kg. B's 8 m³ weigh 200 kg, and A's 2 m³ may join them at B.

    At 400 kg a m³ they just fit, and A's other m³ goes direct. That beats a second van from B.
    """
    lines = [line("A", "B", 40), line("B", "Z", 100), line("A", "Z", 20)]
    lines[2]["max_m3"] = 1 if kg_per_m3 == 400 else 0.001
    demands = [demand("A", "Z", 3 if kg_per_m3 == 400 else 2), demand("B", "Z", 8)]
    case = make_case("ABZ", lines, demands, VAN, **NO_LTL, **timed)
    instance = weighed(problem_of(case), [1_000], [kg_per_m3, 25])
    plan = solve_day(instance, case.demand.mean_m3, Effort(gap=0.0))
    assert plan.objective == pytest.approx(cost)
    heavier = weighed(instance, [1_000], [kg_per_m3, 101])
    assert solve_day(heavier, case.demand.mean_m3, Effort()).objective == pytest.approx(cost + 100)


@with_and_without_a_timetable
def test_the_check_refuses_a_van_over_its_payload(timed):
    case = make_case("AZ", [line("A", "Z", 100)], [demand("A", "Z", 10)], VAN, **NO_LTL, **timed)
    instance, volumes = weighed(problem_of(case), [1_000], 100), case.demand.mean_m3
    plan, heavier = solve_day(instance, volumes, Effort()), weighed(instance, [1_000], 100.01)
    assert plan.cost == 100
    with pytest.raises(BrokenPlanError, match="too little payload on A>Z"):
        if timed:
            check_timetable(heavier, volumes, plan, plan.dispatches, plan.itineraries)
        check_plan(heavier, volumes, plan.flow, plan.trucks, plan.ltl_m3)


def test_every_bound_counts_the_whole_trucks_that_weight_needs():
    """The 21 m³ weigh 4,200 kg, so each of two lines needs 5 vans and not 3."""
    case = make_case("AHZ", via("H", 100), [demand("A", "Z", 21)], VAN, **NO_LTL, **TIMED)
    instance, volumes = weighed(problem_of(case), [1_000], 200), case.demand.mean_m3
    day = [WeightedDay(instance, volumes, 1.0, None)]
    assert priced(instance, volumes).bound == pytest.approx(840)
    for bound in (Relaxation(day).ascend(300), PathRelaxation(day).ascend(300)):
        assert 980 < bound <= 1_000 + 1e-6
    bulky = timetable_bound(weighed(instance, [1_000], 0), 2 * volumes)
    assert 840 < timetable_bound(instance, volumes) == pytest.approx(bulky, rel=1e-3)


@with_and_without_a_timetable
@pytest.mark.parametrize("late_prices", [(2, 50), (50, 2)])
def test_the_product_with_the_lower_late_price_takes_the_slow_route(timed, late_prices):
    """The direct line has room for one of two demands. The other is 5 h late through H."""
    lines = [line("A", "Z", 100, max_m3=10), *via("H", 150)]
    case = make_case("AHZ", lines, [demand("A", "Z", 10, promised_hours=2)], VAN, **NO_LTL, **timed)
    rows = pd.concat([case.tables["demand"].assign(product=name) for name in "PQ"])
    products = pd.DataFrame({"product": ["P", "Q"], "late_per_m3_hour": late_prices})
    case = case.replace(demand=rows, products=products)
    plan = solve_day(problem_of(case, delta=0), case.demand.mean_m3, Effort(gap=0.0))
    assert (plan.cost, plan.penalty) == pytest.approx((400, 2 * 50))
    assert plan.late_m3_hours[np.argmin(late_prices)] == pytest.approx(50)
    assert plan.bound == pytest.approx(500, rel=1e-4)


@pytest.mark.parametrize("late_prices", [(2, 50), (50, 2)])
def test_the_product_with_the_lower_late_price_waits_for_the_dock(late_prices):
    """A's one dock loads a van in an hour, and only the first van is on time."""
    demands = [demand("A", end, 10, promised_hours=3) for end in "YZ"]
    lines = [line("A", end, 100) for end in "YZ"]
    settings = NO_LTL | TIMED | {"simulation": {"dock_minutes": 60}}
    case = make_case([dc("A", docks=1), "Y", "Z"], lines, demands, VAN, **settings)
    instance = weighed(problem_of(case, delta=0), [np.inf], 0, late_prices)
    assert solve_day(instance, case.demand.mean_m3, Effort(quick=True)).penalty == 2 * 10


@pytest.mark.parametrize("seed", thorough(1, 2))
def test_a_first_stage_finds_the_optimum_and_no_bound_is_above_it(seed):
    case, days = case_with_products(seed)
    best, plan = best_objective(case, days), planned(case, days=days, gap=0.0)
    assert (plan.objective, plan.bound) == pytest.approx((best, best), rel=1e-5)
    quick = planned(case, days=days, quick=True)
    assert quick.bound <= best * (1 + 1e-7) <= quick.objective * (1 + 2e-7)


@pytest.mark.parametrize("seed", [1, 2, 3, *thorough(0, *range(4, 30))])
def test_a_day_finds_the_optimum_and_no_bound_is_above_it(seed):
    case, days = case_with_products(seed)
    case, days = case.replace({"max_new_lines": 0}), days.take([2])
    instance, volumes = posed(case, days=days)[0].on_day(days, 0), days.volumes[0]
    instance = posed_day(instance.with_rules(carries_all=False), volumes)
    no_upgrades = case.replace(upgrades=case.tables["upgrades"].assign(fixed_cost=1e9))
    best = best_objective(no_upgrades, days, instance.unserved_surcharge)
    plan, day = (
        solve_day(instance, volumes, Effort(gap=0.0)),
        WeightedDay(instance, volumes, 1, None),
    )
    assert plan.objective == pytest.approx(best, rel=1e-6)
    assert not overloaded(instance, plan)
    bounds = Relaxation([day]).ascend(300), PathRelaxation([day]).ascend(300)
    assert max(*bounds, priced(instance, volumes).bound) <= best * (1 + 1e-7)
    assert solve_day(instance, volumes, Effort(quick=True)).objective < best * 1.05


@pytest.mark.parametrize("seed", [*range(3), *thorough(*range(3, 20))])
def test_pricing_new_routes_reaches_the_lp_of_every_route(seed):
    case = with_products(random_case(seed, dcs=5, demands=5, routes={"shortest": 1}), seed)
    instance, volumes = problem_of(case, delta=0, open_all=True), case.demand.mean_m3
    whole = solve_relaxed(with_every_route(instance, 5_000), volumes).bound
    assert priced(instance, volumes).bound == pytest.approx(whole, rel=1e-3)


@pytest.mark.parametrize("seed", [*range(4), *thorough(*range(4, 30))])
def test_a_timetable_finds_the_optimum_and_no_bound_is_above_it(seed):
    """Three towns feed one trunk line. Some freight is late already when it reaches the hub."""
    rng = np.random.default_rng(seed)
    hours, slack = rng.integers(1, 7, 3), rng.integers(-3, 4, 3)
    lines = [line(town, "H", 50 * h) for town, h in zip("ABC", hours, strict=True)]
    demands = [
        demand(town, "Z", rng.integers(4, 40), promised_hours=promise)
        for town, promise in zip("ABC", hours + 1 + 8 + slack, strict=True)
    ]
    trucks, ltl = [("lorry", 30, 2.0), ("van", 12, 1.1)], {"cost_per_m3_km": 0.2}
    case = make_case("ABCHZ", [*lines, line("H", "Z", 400)], demands, trucks, ltl=ltl, **TIMED)
    case = with_products(case, seed)
    instance, volumes = problem_of(case, delta=0), case.demand.mean_m3
    at_hub = 1 + hours[["ABC".index(town) for town, _ in case.demand.pairs]]
    punctual, free = (
        best_trunk_timetable(case, at_hub, case.demand.promised_hours - 8, may_choose_lateness)
        for may_choose_lateness in (False, True)
    )
    plan = solve_day(instance, volumes, Effort(gap=0.0))
    assert plan.objective == pytest.approx(punctual, rel=2e-4)
    assert not overloaded(instance, plan)
    assert 0.8 * free < timetable_bound(instance, volumes) <= free * (1 + 1e-7)
    assert solve_day(instance, volumes, Effort(quick=True)).objective < punctual * 1.05


@pytest.mark.parametrize("seed", [*range(8), *thorough(*range(8, 60))])
def test_no_vehicle_is_overloaded_with_docks_little_ltl_and_too_few_trucks(seed):
    rng = np.random.default_rng(seed)
    settings = {"timetable": {"enabled": seed % 8 < 6}}
    case = random_case(seed, demands=5, ltl={"cost_per_m3_km": 0.4, "max_m3": 15}, **settings)
    case = with_products(case, seed).replace({"trucks.roam": seed % 5 == 0})
    case = case.replace(dcs=case.tables["dcs"].assign(docks=rng.choice([1, 2, np.nan], 4)))
    if seed % 4 > 1 or seed % 5 == 0:
        fleet = [(dc, mode, rng.integers(1, 3)) for dc in case.dcs.ids for mode in ("big", "small")]
        case = case.replace(fleet=pd.DataFrame(fleet, columns=["dc", "mode", "trucks"]))
    instance, volumes = problem_of(case, open_all=True), case.demand.mean_m3
    for plan in (solve_day(instance, volumes, Effort(quick=True)), last_resort(instance, volumes)):
        assert plan.flow.any()
        assert not overloaded(instance, plan)


@pytest.mark.parametrize("hair", [0, 4e-7, 9e-7, 1e-6, 1.1e-6, 2e-6, 9e-6, 2e-5])
@pytest.mark.parametrize("kind", ["flow", "timed", "strict", "heavy"])
def test_a_hair_over_whole_trucks_has_one_price_in_the_plan_and_its_bounds(hair, kind):
    settings = {"timed": TIMED, "strict": {"strict": True}}.get(kind, {})
    trucks = [("lorry", 110 if kind == "heavy" else 55, 1.0)]
    demands = [demand("A", "Z", 165 + hair)]
    case = make_case("AHZ", via("H", 100), demands, trucks, penalties={}, **NO_LTL, **settings)
    instance = weighed(problem_of(case), [11_000], 200 * (kind == "heavy"))
    plan = solve_day(instance, case.demand.mean_m3, Effort(gap=0.0))
    assert plan.cost in ((600,) if hair <= 1e-6 else (600, 800))
    assert plan.unserved_m3.sum() < 1e-4
