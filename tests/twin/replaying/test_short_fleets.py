"""Fleets that are too small: the routes, the later trips and the price of the shortage."""

import pytest

import optimizer.fleet.assignment
from optimizer.mip.model import Solution
from optimizer.model.effort import Effort
from optimizer.pipeline import last_resort, solve_day
from tests.support.cases import case_of, dc, demand, line, via
from tests.support.problems import problem_of
from tests.support.replays import clock, replayed, with_fleet
from tests.support.resources import TRUCKS, scarce_case, with_more

NO_LTL, TIMED = {"ltl": {"max_m3": 0}}, {"timetable": {"enabled": True}}
BIG, LTL, LATE = 30.75, 0.35, 200  # The prices of a truck-km, an m³-km of LTL and an m³·h late.

either_way = pytest.mark.parametrize("timed", [False, True], ids=["steady", "timetable"])


def one_truck(lines, loads, promise, limits=(), ready=6, **settings):
    freight = [demand("A", "Z", 123 * loads, promised_hours=promise, ready_hour=ready)]
    settings = {"days": 1, "simulation": {"warm_up_days": 0}} | settings
    return with_fleet(case_of(lines, freight, limits=limits, **settings), ("A", "17.5m", 1))


def planned(case):
    instance = problem_of(case)
    plan = solve_day(instance, case.demand.mean_m3, Effort(quick=True))
    return plan, plan.rank(instance)[1]


def departures_from(run, origin):
    return clock(run.trips[run.trips.origin == origin].departed)


@either_way
def test_an_origin_with_one_truck_shuttles_to_the_near_hub(timed):
    lines = [line("A", "G", 500), line("G", "Z", 50), line("A", "H", 50), line("H", "Z", 540)]
    run = replayed(one_truck(lines, 3, 24, days=2, timetable={"enabled": timed}, **NO_LTL))
    assert run.summary["on_time_share"] == 1
    assert run.summary["transport_cost"] <= 2 * 3 * 590 * BIG + 1e-6


def test_a_route_that_the_truck_could_drive_only_once_is_not_taken():
    """The direct trip is on time today, but the truck is away for 28 h."""
    lines = [line("A", "Z", 700), line("A", "H", 50), line("H", "Z", 700)]
    run = replayed(one_truck(lines, 1, 17, days=3, **NO_LTL))
    assert set(run.flows.path) == {"A>H>Z"} and run.summary["on_time_share"] == 1


@either_way
def test_a_truck_goes_again_after_midnight(timed):
    case = one_truck([line("A", "Z", 50)], 3, 10, ready=23, timetable={"enabled": timed})
    run = replayed(case)
    assert departures_from(run, "A") == ["0 23:00", "1 01:00", "1 03:00"]
    assert run.summary["transport_cost"] == pytest.approx(3 * 50 * BIG)


@either_way
@pytest.mark.parametrize(
    "limits",
    [
        [],
        [dc("A", docks=1), dc("H", docks=1)],
        [dc("H", sort_m3_per_hour=200)],
        [dc("A", opens="05:00", closes="20:00"), dc("H", opens="05:00", closes="22:00")],
    ],
    ids=["no limit", "docks", "sorter", "opening hours"],
)
def test_a_connection_waits_for_a_truck_that_goes_again(timed, limits):
    run = replayed(one_truck(via("H", 50), 4, 16, limits, timetable={"enabled": timed}))
    assert run.summary["transport_cost"] == pytest.approx(4 * 100 * BIG)
    assert run.summary["on_time_share"] == run.summary["booked_share"] == 1


@either_way
def test_a_truck_goes_again_at_the_next_set_departure(timed):
    lines = [line("A", "Z", 100, departures="07:00|10:00|13:00|19:00")]
    run = replayed(one_truck(lines, 2, 10, timetable={"enabled": timed}))
    assert departures_from(run, "A") == ["0 07:00", "0 13:00"]
    assert run.summary["transport_cost"] == pytest.approx(2 * 100 * BIG)


def test_morning_freight_is_not_held_for_a_night_on_which_the_truck_is_needed():
    """Two trucks could take it all at 22:00, but the only one must take Y's freight before."""
    lines = [line("A", "H", 200), line("H", "Y", 50), line("H", "Z", 50)]
    freight = [
        demand("A", "Y", 150, promised_hours=24, ready_hour=6),
        demand("A", "Z", 90, promised_hours=8, ready_hour=22),
    ]
    settings = {"days": 1, "simulation": {"warm_up_days": 0}} | NO_LTL | TIMED
    case = case_of(lines, freight, trucks=[("big", 123, BIG)], **settings)
    run = replayed(with_fleet(case, ("A", "big", 1)))
    assert departures_from(run, "A") == ["0 06:00", "0 14:00", "0 22:00"]
    assert run.summary["on_time_share"] == 1


def test_two_single_trucks_relay_the_loads_through_a_hub():
    case = one_truck(via("H", 50), 3, 7, **TIMED)
    run = replayed(with_fleet(case, ("A", "17.5m", 1), ("H", "17.5m", 1)))
    assert departures_from(run, "H") == ["0 08:00", "0 10:00", "0 12:00"]
    assert run.summary["transport_cost"] == pytest.approx(3 * 100 * BIG)


@either_way
def test_a_roaming_truck_that_returns_empty_in_time_leaves_a_dearer_truck_idle(timed):
    settings = {"trucks.roam": True, "days": 3, "timetable": {"enabled": timed}, **NO_LTL}
    case = one_truck([line("A", "Z", 100)], 2, 10, **settings)
    run = replayed(with_fleet(case, ("A", "17.5m", 1), ("A", "14.5m", 1)))
    assert run.summary["transport_cost"] == pytest.approx(6 * 100 * BIG * 1.7)
    assert run.summary["on_time_share"] == 1


def test_roaming_trucks_are_of_the_types_that_come_in_time():
    """Three small trucks would be the cheapest from Z, but the fleet has only two."""
    plan, _ = planned(dict(with_more(scarce_case(63), 63))["small trucks"])
    assert plan.shortage is None


@pytest.mark.parametrize(
    ("fleet", "hair", "per_km"),
    [("none", 0.9e-6, 44.5), ("none", 1.1e-6, 45), ("short", 0.9e-6, 45)],
)
def test_a_load_a_hair_over_full_vehicles_keeps_to_the_docks_that_it_has(fleet, hair, per_km):
    """A big and two small trucks hold 165 m³ and a millionth. Two big ones are the next best."""
    freight = [demand("A", "Z", 165 + hair, promised_hours=3, ready_hour=6)]
    settings = {"trucks": TRUCKS} | NO_LTL | TIMED
    case = case_of([line("A", "Z", 50)], freight, limits=[dc("A", docks=1)], **settings)
    case = case if fleet == "none" else with_fleet(case, ("A", "big", 1))
    plan = last_resort(problem_of(case), case.demand.mean_m3)
    assert plan.cost == pytest.approx(50 * per_km) and not plan.unserved_m3.any()


def test_a_shortage_is_ranked_by_the_lateness_that_it_causes():
    """The second load leaves after 8 h and is 2 h late. The truck is free again by tomorrow."""
    plan, rank = planned(one_truck([line("A", "Z", 200)], 2, 10, **NO_LTL))
    assert rank - plan.cost == pytest.approx(123 * 2 * LATE)


def test_a_fleet_that_falls_behind_every_day_is_ranked_by_its_growing_queue():
    """A round trip takes 26 h, so the loads of 11 days are 0, 2, ... 20 h late."""
    plan, rank = planned(one_truck([line("A", "Z", 650)], 1, 13, planning_days=11, **NO_LTL))
    assert not plan.waiting_m3.any() and rank - plan.cost == pytest.approx(123 * 10 * LATE)


def test_ltl_takes_over_what_a_fleet_cannot_keep_up():
    """A round trip takes 48 h, so the load goes by LTL on every other day."""
    _, rank = planned(one_truck([line("A", "Z", 1200)], 1, 25))
    assert rank == pytest.approx(1200 * (BIG + 123 * LTL) / 2)


@either_way
@pytest.mark.parametrize("failure", ["no time", "no solution"])
def test_a_day_whose_solver_fails_books_only_the_trucks_that_exist(timed, failure, monkeypatch):
    case = one_truck([line("A", "Z", 500)], 3, 11, timetable={"enabled": timed})
    if failure == "no time":
        plan = last_resort(problem_of(case), case.demand.mean_m3)
    else:
        monkeypatch.setattr(optimizer.fleet.assignment, "solve", lambda *_: Solution(None, 0.0))
        plan, _ = planned(case)
    assert plan.certificate.solver_failed
    assert (plan.trucks.sum(), plan.ltl_m3.sum()) == (1, pytest.approx(246))


@pytest.mark.parametrize("roam", [False, True])
def test_a_billion_trucks_are_as_good_as_any_number(roam):
    case = one_truck([line("A", "Z", 100)], 3, 10, **{"trucks.roam": roam}, **NO_LTL)
    summary = replayed(with_fleet(case, ("A", "17.5m", 999_999_999))).summary
    assert (summary["trucks_needed"], summary["on_time_share"]) == ({"17.5m": 3}, 1)
