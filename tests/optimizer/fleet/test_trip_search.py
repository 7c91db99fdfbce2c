"""The trip search, against arithmetic, the check of a plan, and the simulation."""

from dataclasses import replace

import numpy as np
import pytest

from optimizer.fleet.trip_search.annealing import anneal
from optimizer.fleet.trip_search.result import FoundTrips
from optimizer.fleet.trip_search.search import searched_plan
from optimizer.fleet.trip_search.tables import search_tables
from optimizer.model.commitments import Commitments
from optimizer.model.effort import Effort
from optimizer.pipeline import solve_day
from optimizer.routing.greedy import greedy_plan
from optimizer.search.random_numbers import random_state
from tests.support.cases import case_of, dc, demand, line, via
from tests.support.problems import problem_of
from tests.support.replays import replayed, with_fleet
from tests.support.resources import TRUCKS, scarce_case
from tests.support.weights import with_products

QUICK = Effort(quick=True)
BIG, SMALL, LATE, WITH_RETURN = 22.5, 11.0, 200, 1.7

either_way = pytest.mark.parametrize("timed", [False, True], ids=["steady", "timetable"])


def roaming(lines, freight, *fleet, timed=True, limits=(), **settings):
    settings |= {"trucks.roam": True, "timetable.enabled": timed, "ltl": {"max_m3": 0}}
    settings |= {"days": 1, "simulation": {"warm_up_days": 0}}
    return with_fleet(case_of(lines, freight, limits=limits, trucks=TRUCKS, **settings), *fleet)


def searched(instance, volumes):
    flows = greedy_plan(instance.without_fleets(), volumes)
    return searched_plan(instance, volumes, flows, QUICK)


@pytest.mark.parametrize("seed", range(16))
def test_a_plan_of_a_short_search_passes_the_check_at_the_rank_that_it_claims(seed):
    """A search this short and hot ends on odd plans. Earlier days hold some of every resource."""
    case = scarce_case(seed).replace({"timetable.enabled": True, "ltl.max_m3": 60 * (seed % 3)})
    case = with_products(case, seed) if seed % 4 == 3 else case
    instance, volumes = problem_of(case), case.demand.mean_m3 / 2
    has_docks = np.flatnonzero(np.isfinite(instance.dcs.docks))
    earlier = Commitments(
        docks=np.array([(n, 700, 900, 1) for n in has_docks], np.int64).reshape(-1, 4),
        sorters=np.array([(2, 600, 1000, 1), (3, 600, 1000, 1)]),
        transit_m3=np.array([(2, 0, 60.0), (3, 0, 60.0)]),
        ltl_m3=np.array([(n, 0, 50.0 * (seed % 3)) for n in range(4)]),
        line_m3=np.array([(n, 0, 35.0) for n in range(8)]),
    )
    instance = instance.with_timing(earlier=earlier)
    flows = greedy_plan(instance.without_fleets(), volumes)
    tables, start_m3 = search_tables(instance, volumes, flows)
    random, checked = random_state(seed), 0
    for moves in (30, 100, 300, 300):
        rank = anneal(tables, start_m3, np.full(moves, 1e4), np.full(moves, 0.1), random)
        if np.isfinite(rank):
            plan, checked = FoundTrips.of(tables).load_plan(instance, volumes, flows), checked + 1
            assert not plan.ships_less_than(flows)
            found = plan.rank(instance)[1] - instance.unserved_prices @ plan.unserved_m3
            assert found == pytest.approx(rank, rel=0.05 if plan.shortage else 1e-4)
    assert checked


@either_way
def test_a_small_truck_shuttles_where_the_big_one_would_come_too_late(timed):
    """The big truck at Z has no load to bring it to A. The small one drives 2 h each way."""
    freight = [demand("A", "Z", 75, promised_hours=6, ready_hour=6)]
    case = roaming([line("A", "Z", 100)], freight, ("A", "small", 1), ("Z", "big", 1), timed=timed)
    plan = solve_day(problem_of(case), case.demand.mean_m3, QUICK)
    assert plan.rank(problem_of(case))[1] == pytest.approx(2 * 100 * SMALL * WITH_RETURN)


@either_way
def test_a_load_that_must_wait_for_its_truck_pays_for_the_wait_and_is_reported(timed):
    """The truck is back after 4 h, so the lesser load, of 10 m³, arrives 3 h late."""
    freight = [demand("A", "Z", 100, promised_hours=3, ready_hour=6)]
    case = roaming([line("A", "Z", 100)], freight, ("A", "big", 1), timed=timed)
    instance = problem_of(case)
    plan = solve_day(instance, case.demand.mean_m3, QUICK)
    assert plan.rank(instance)[1] == pytest.approx(2 * 100 * BIG * WITH_RETURN + 10 * 3 * LATE)
    assert plan.waiting_m3.tolist() == pytest.approx([10, 0])


def test_a_dc_that_no_truck_comes_to_is_left_to_the_dispatchers_rule():
    case = roaming(via("H", 100), [demand("A", "Z", 90)], ("Z", "big", 1))
    instance, volumes = problem_of(case), case.demand.mean_m3
    assert searched(instance, volumes) is None
    plan = solve_day(instance, volumes, QUICK)
    assert not plan.unserved_m3.any() and plan.shortage.m3[0] == pytest.approx(90)


def test_a_truck_that_an_earlier_day_has_booked_is_used_only_after_that_trip():
    case = roaming([line("A", "Z", 100)], [demand("A", "Z", 90, ready_hour=6)], ("A", "big", 1))
    supply = np.array([(0, 0, 0, 1), (0, 0, 400, -1), (0, 0, 700, 1)])
    plan = searched(problem_of(case).with_fleets(supply=supply), case.demand.mean_m3)
    assert plan.dispatches.leave.tolist() == [700]


def test_two_loads_take_turns_at_one_dock():
    freight = [demand("A", end, 90, ready_hour=6) for end in "YZ"]
    lines = [line("A", end, 100) for end in "YZ"]
    case = roaming(lines, freight, ("A", "big", 2), limits=[dc("A", docks=1)])
    instance = problem_of(case)
    instance = replace(instance, timing=replace(instance.timing, dock_minutes=30))
    assert sorted(searched(instance, case.demand.mean_m3).dispatches.leave) == [390, 420]


@pytest.mark.parametrize("seed", [6, 16, 28, 92])
def test_the_simulation_drives_a_timetable_of_scarce_roaming_trucks_as_it_was_planned(seed):
    """The empty trucks must go where they are needed first, and as soon as the search expects."""
    summary = replayed(scarce_case(seed).replace({"days": 1}), "reroute", proves_days=False).summary
    assert summary["on_time_share"] == summary["booked_share"] == 1
    assert summary["transport_cost"] == pytest.approx(summary["planned_cost"])
