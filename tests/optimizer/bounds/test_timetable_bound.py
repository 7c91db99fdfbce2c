"""The bound of a timetable, against arithmetic and against the time-expanded MILP."""

import time
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import twin
from optimizer.bounds.timetable import network, solve
from optimizer.bounds.timetable.solve import timetable_bound
from optimizer.mip.model import Limits
from optimizer.model.commitments import Commitments
from optimizer.model.effort import Effort
from optimizer.model.timetable_check import check_timetable
from optimizer.pipeline import solve_day
from optimizer.routing.paths.pricing import with_every_route
from optimizer.scheduling.exact import exact_timetable
from scenarios.model.network import ENDS
from tests.support.cases import case_of, closure, dc, demand, line, make_case, via
from tests.support.problems import problem_of
from tests.support.resources import scarce_case
from tests.support.seeds import thorough

pytestmark = [pytest.mark.usefixtures("without_documents"), pytest.mark.slow]

TIMED = {"timetable": {"enabled": True}}
VAN = {"trucks": [("van", 16, 1.0)], "ltl": {"max_m3": 0}} | TIMED


def bound_of(case):
    return timetable_bound(problem_of(case), case.demand.mean_m3)


def assert_proves(case, optimum):
    assert 0.99 * optimum <= bound_of(case) <= optimum * (1 + 1e-9)


def two_feeders(promise=11, hub=None, trunk=None, **settings):
    """A's 4 m³ can leave the hub at 09:00, and B's at 12:00. The trunk takes 8 hours and 400."""
    lines = [line("A", "H", 100), line("H", "Z", 400, **trunk or {}), line("B", "H", 250)]
    demands = [demand("A", "Z", 4, promised_hours=promise), demand("B", "Z", 4, promised_hours=40)]
    return case_of(lines, demands, limits=[dc("H", **hub or {})], **VAN | settings)


@pytest.mark.parametrize(("promise", "vans"), [(11, 2), (13, 2), (14, 1)])
def test_freight_shares_a_van_only_if_it_can_wait_for_the_other(promise, vans):
    assert_proves(two_feeders(promise), 350 + 400 * vans)


def test_freight_waits_if_being_late_costs_less_than_a_van():
    penalties = {"unserved_per_m3": 10_000, "late_per_m3_hour": 10}
    assert_proves(two_feeders(penalties=penalties), 350 + 400 + 4 * 3 * 10)


def test_freight_stays_behind_if_that_costs_less_than_its_vans():
    assert_proves(two_feeders(penalties={"unserved_per_m3": 140}), 500 + 4 * 140)


def test_set_departures_keep_freight_apart():
    # A's freight must take the 10:00, since it would arrive four hours late by the 16:00.
    assert_proves(two_feeders(14, trunk={"departures": "10:00|16:00"}), 350 + 2 * 400)


def test_opening_hours_keep_freight_apart():
    # B's freight comes after the hub has closed, and is handled on the next morning.
    assert_proves(two_feeders(14, hub={"opens": "06:00", "closes": "10:00"}), 350 + 2 * 400)


def test_time_at_the_docks_counts():
    assert_proves(two_feeders(14, hub={"docks": 5}), 350 + 2 * 400)


def test_a_depot_needs_whole_trucks_for_all_its_freight():
    # With one and a half vans to the hub the day would cost 480, but 24 m³ need two.
    lines = [line("A", "H", 300), *(line("H", end, 10) for end in "XYZ")]
    case = case_of(lines, [demand("A", end, 8) for end in "XYZ"], **VAN)
    assert (480 + 630) / 2 < bound_of(case) <= 630


def test_each_wave_of_a_demand_needs_a_van():
    demands, waves = [demand("A", "Z", 6, promised_hours=3)], {"release_hours": [6, 12, 18]}
    assert_proves(case_of([line("A", "Z", 100)], demands, simulation=waves, **VAN), 300)


@pytest.mark.parametrize(
    ("limits", "cells"), [([dc("G", transit_capacity_m3=16)], {}), ([], {"max_m3": 16})]
)
def test_a_daily_limit_sends_freight_the_long_way(limits, cells):
    lines = [*via("G", 100, **cells), *via("H", 130)]
    assert_proves(case_of(lines, [demand("A", "Z", 48)], limits=limits, **VAN), 200 + 2 * 260)


@pytest.mark.parametrize(("max_lines", "optimum"), [(2, 600), (3, 300)])
def test_it_covers_the_routes_that_are_allowed_and_no_longer_ones(max_lines, optimum):
    lines = [*via("G", 300), line("A", "B", 100), line("B", "C", 100), line("C", "Z", 100)]
    case = case_of(lines, [demand("A", "Z", 4)], routes={"max_lines": max_lines}, **VAN)
    assert_proves(case, optimum)


def test_it_covers_only_the_listed_routes_if_there_are_any():
    case = case_of([*via("G", 100), *via("H", 300)], [demand("A", "Z", 4)], **VAN)
    assert_proves(case.replace(routes=pd.DataFrame({"path": ["A>H>Z"]})), 600)


def test_a_day_with_no_freight_or_no_route_is_bounded_by_its_penalty():
    case = case_of(
        [line("Z", "A", 100), *via("H", 100)], [demand("A", "Z", 4)], [closure("H")], **VAN
    )
    assert bound_of(case) == pytest.approx(4 * 10_000)
    assert timetable_bound(problem_of(case), np.zeros(1)) == 0


def test_it_is_not_tried_after_earlier_timetables_or_with_no_time_or_room(monkeypatch):
    case = two_feeders()
    instance, volumes = problem_of(case), case.demand.mean_m3
    earlier = Commitments(transit_m3=np.array([[2, 0, 1.0]]))
    assert timetable_bound(instance.with_timing(earlier=earlier), volumes) == 0
    assert timetable_bound(instance, volumes, deadline=time.monotonic()) == 0
    monkeypatch.setattr(solve, "MOST_SIZE", 100)
    assert timetable_bound(instance, volumes) == 0


@pytest.mark.parametrize("options", [{}, {"time_limit": 5}])
def test_a_run_shows_the_bound_and_keeps_the_steady_flows_gap(options):
    run = twin.route(two_feeders(), plan=twin.Plan(()), days=one_day(), workers=1, **options)
    assert run.summary["objective"] == pytest.approx(1150)
    assert run.summary["gap"] <= run.summary["gap_all_routes"] < 0.01
    assert run.summary["steady_gap"] == pytest.approx(0, abs=0.005)


def one_day():
    return pd.DataFrame({"day": "1", "origin": ["A", "B"], "destination": "Z", "volume_m3": 4})


def test_the_steady_flows_bounds_are_kept_and_a_quick_day_has_no_other():
    case = two_feeders()
    instance, volumes = problem_of(case), case.demand.mean_m3
    quick, full = (solve_day(instance, volumes, Effort(quick=quick)) for quick in (True, False))
    assert quick.bound <= 750 < 1140 < full.bound
    assert full.steady_bounds == pytest.approx((750, 750), rel=0.005)


def mixed_case(seed):
    """A few thin demands, with any mix of the rules that a timetable has to keep."""
    rng = np.random.default_rng(seed)

    def sometimes(chance, **cells):
        return cells if rng.random() < chance else {}

    def clock():
        return f"{rng.integers(5, 14):02}:{rng.choice([0, 30]):02}"

    pairs = list(permutations("ABCDE", 2))
    dcs = [
        dc(name, handling_hours=rng.choice([0, 0.5, 2]), cost_per_m3=rng.choice([0, 3]))
        | sometimes(0.2, opens="04:00", closes=rng.choice(["02:00", "15:00", "20:00"]))
        | sometimes(0.3, transit_capacity_m3=rng.choice([0, 8, 20]))
        | sometimes(0.05, docks=1)
        | sometimes(0.05, sort_m3_per_hour=20)
        for name in "ABCDE"
    ]
    lines = [
        line(*pairs[n], rng.integers(20, 300), modes=rng.choice(["", "van", "big|van", "LTL"]))
        | sometimes(0.2, departures=f"{clock()}|14:45")
        | sometimes(0.2, cost_per_m3=5)
        | sometimes(0.1, max_m3=10)
        for n in rng.permutation(20)[:12]
    ]
    demands = [
        demand(*pairs[n], rng.choice([1.5, 4, 9, 17, 45]), promised_hours=rng.integers(4, 20))
        | sometimes(0.8, ready_hour=rng.integers(4, 12))
        for n in rng.permutation(20)[:6]
    ]
    stand_ins = {"served_from": ["A", "B"], "handover_cost_per_m3": 2, "handover_hours": 0.25}
    case = make_case(
        dcs,
        lines,
        demands,
        [("big", 40, 1.7), ("van", 16, 1.0)],
        ltl={"cost_per_m3_km": rng.choice([0.05, 0.3]), "max_m3": rng.choice([6, 1000])},
        penalties={
            "unserved_per_m3": rng.choice([100, 2000]),
            "late_per_m3_hour": rng.choice([0, 2, 20, 200]),
        },
        simulation={"release_hours": [6, 11]},
        routes={"max_lines": int(rng.integers(2, 5))},
        risk={"delta": 0},
        **sometimes(0.3, events=[closure("E") | stand_ins]),
        **TIMED,
    )
    rated = [row for row in lines[:4] if "van" in row["modes"]]
    rates = [(row["origin"], row["destination"], "van", rng.integers(20, 300)) for row in rated]
    return case.replace(rates=pd.DataFrame(rates, columns=[*ENDS, "mode", "price"]))


def best_known(instance, volumes):
    """The cost of the MILP's timetable on every route, or the search's where there are queues."""
    instance = with_every_route(instance, 5_000)
    plan = solve_day(instance, volumes, Effort(quick=True))
    instance = instance.with_routes(plan.routes)
    found = exact_timetable(instance, plan, "highs", Limits(nodes=20), 1_500)
    plans = [plan, *([check_timetable(instance, volumes, plan, *found)] if found else [])]
    return min(each.timed_objective(instance) for each in plans)


@pytest.mark.parametrize("first_seed", [0, *thorough(8, 16, 24, 32)])
def test_it_is_never_above_the_best_timetable(first_seed, monkeypatch):
    ratios = []
    for seed in range(first_seed, first_seed + 8):
        case = mixed_case(seed)
        instance, volumes = problem_of(case), case.demand.mean_m3
        ratios.append(bound_of(case) / (best := best_known(instance, volumes)))
        with monkeypatch.context() as coarse:
            coarse.setattr(network, "_PERIODS_TRIED", (2,))
            assert max(bound_of(case) / best, ratios[-1]) <= 1 + 1e-7, seed
    # The test would miss a small excess if no bound came close to its optimum.
    assert max(ratios) > 0.99


@pytest.mark.parametrize("seed", [0, 1, *thorough(*range(2, 24))])
def test_it_holds_where_trucks_docks_and_sorters_are_scarce(seed):
    case = scarce_case(seed).replace({"timetable.enabled": True})
    plan = solve_day(problem_of(case), case.demand.mean_m3, Effort(quick=True))
    assert 0 < bound_of(case) <= plan.objective * (1 + 1e-7)
