"""Fleets and roaming trucks: arithmetic on tiny cases, and what holds on random ones."""

from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest

import twin
from optimizer.model.effort import Effort
from optimizer.pipeline import solve_day
from scenarios.base.errors import InputError
from tests.support.cases import case_of, demand, line, random_case, via
from tests.support.problems import problem_of
from tests.support.replays import clock, event, replayed, with_fleet
from tests.support.reports import QUICK
from tests.support.seeds import thorough
from tests.twin.replaying.test_invariants import stormy_case
from twin.runs.replay_tables import ACCOUNT

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_documents")]

ROAM, NO_LTL = {"trucks.roam": True}, {"ltl": {"max_m3": 0}}
BIG, LTL = 30.75, 0.35  # a km: for a truck of 123 m³, and for one m³

either_way = pytest.mark.parametrize("timed", [False, True], ids=["steady", "timetable"])


def one_line(km, m3, timed=False, hours=24, **settings):
    freight = [demand("A", "Z", m3, promised_hours=hours)]
    return case_of([line("A", "Z", km)], freight, timetable={"enabled": timed}, **settings)


def both_ways(km, there, back, timed=False, **settings):
    lines, freight = [line("A", "Z", km), line("Z", "A", km)], [("A", "Z", there), ("Z", "A", back)]
    return case_of(
        lines, [demand(*row) for row in freight], timetable={"enabled": timed}, **settings
    )


@either_way
def test_one_larger_truck_is_booked_once_and_the_others_take_the_rest(timed):
    case = with_fleet(one_line(500, 123 + 6 * 90, timed), ("A", "14.5m", 10), ("A", "17.5m", 1))
    run = replayed(case)
    assert run.summary["on_time_share"] == 1
    assert run.summary["trucks_needed"] == {"14.5m": 6, "17.5m": 1}
    assert run.summary["transport_cost"] == pytest.approx(7 * 500 * (BIG + 6 * 24.3))


@either_way
def test_what_the_trucks_at_hand_cannot_take_goes_by_ltl(timed):
    """A round trip takes 40 h and the promise leaves an hour, so a truck goes every other day."""
    run = replayed(with_fleet(one_line(1000, 123, timed, 21, days=6), ("A", "17.5m", 1)))
    assert run.trips["mode"].tolist() == ["17.5m", "LTL"] * 3 and run.summary["on_time_share"] == 1
    assert run.summary["transport_cost"] == run.summary["planned_cost"]


@either_way
def test_a_truck_goes_again_while_the_promise_allows(timed):
    """It is back after 4 h, and freight may leave up to 9 h after it is ready."""
    run = replayed(with_fleet(one_line(100, 4 * 123, timed, 11, days=1), ("A", "17.5m", 1)))
    by_truck = run.trips[run.trips["mode"] == "17.5m"]
    assert clock(by_truck.departed) == ["0 06:00", "0 10:00", "0 14:00"]
    assert run.summary["transport_cost"] == pytest.approx(100 * (3 * BIG + 123 * LTL))
    assert run.summary["on_time_share"] == run.summary["booked_share"] == 1


@either_way
def test_freight_goes_round_a_hub_that_is_short_of_trucks(timed):
    lines, freight = [*via("G", 200), *via("H", 220)], [demand("A", "Z", 369, promised_hours=11)]
    case = case_of(lines, freight, days=1, timetable={"enabled": timed}, **NO_LTL)
    run = replayed(with_fleet(case, ("G", "17.5m", 1)))
    assert run.flows.set_index("path").volume_m3.round(3).to_dict() == {"A>G>Z": 123, "A>H>Z": 246}
    assert run.summary["on_time_share"] == 1


def test_with_no_other_means_freight_waits_for_a_truck_and_is_not_stranded():
    run = replayed(with_fleet(one_line(300, 246, hours=7, days=1, **NO_LTL), ("A", "17.5m", 1)))
    assert (run.summary["undelivered_m3"], run.summary["on_time_share"]) == (0, 0.5)


def test_a_policy_of_paths_gets_the_trucks_that_exist():
    class Direct:
        def choose_lines(self, morning):
            return []

        def plan_day(self, morning):
            return {"A>Z": 246}

    run = replayed(with_fleet(one_line(500, 246, hours=11, days=1), ("A", "17.5m", 1)), Direct())
    assert sorted(run.loads["mode"]) == ["17.5m", "LTL"] and run.summary["on_time_share"] == 1


@either_way
def test_a_shuttle_runs_loaded_both_ways(timed):
    case = with_fleet(both_ways(975, 123, 123, timed, **ROAM), ("A", "17.5m", 1), ("Z", "17.5m", 1))
    summary = replayed(case).summary
    assert (summary["on_time_share"], summary["empty_km_share"]) == (1, 0)
    assert summary["transport_cost"] == pytest.approx(14 * 975 * BIG)


@either_way
def test_one_truck_takes_the_return_load_of_the_same_day(timed):
    run = replayed(with_fleet(both_ways(200, 123, 123, timed, days=2, **ROAM), ("A", "17.5m", 1)))
    assert clock(run.trips.departed)[::2] == ["0 06:00", "1 06:00"]
    assert (run.trips.truck == 1).all() and run.summary["empty_km"] == 0


@either_way
def test_a_truck_with_no_return_load_goes_back_empty_at_its_share(timed):
    run = replayed(one_line(1000, 123, timed, **ROAM, **NO_LTL))
    empty, summary = run.trips[run.trips.empty_move], run.summary
    assert len(empty) == 7 and set(zip(empty.origin, empty.volume_m3, strict=True)) == {("Z", 0)}
    assert summary["transport_cost"] == pytest.approx(7 * 1.7 * 1000 * BIG)
    assert summary["planned_cost"] == pytest.approx(summary["transport_cost"])
    assert (summary["empty_km_share"], summary["loading_rate_with_empties"]) == (0.5, 0.5)
    assert summary["loading_rate"] == 1 and summary["trucks_needed"] == {"17.5m": 2}


@either_way
@pytest.mark.parametrize(("share", "third"), [(0.7, 123 * LTL), (0.2, 1.2 * BIG)])
def test_the_excess_goes_by_ltl_where_an_empty_move_costs_more(timed, share, third):
    case = both_ways(300, 246, 123, timed, **ROAM, **{"trucks.empty_cost_share": share})
    assert replayed(case).summary["transport_cost"] == pytest.approx(7 * 300 * (2 * BIG + third))


@either_way
def test_freight_takes_a_longer_route_to_fill_trucks_that_would_run_empty(timed):
    """By H costs a little more, but fills two trucks that would go back empty."""
    lines = [line("A", "Z", 300, modes="17.5m"), *via("H", 200, modes="14.5m")]
    lines += via("H", 200, "Z", "A", modes="14.5m")
    freight = [demand("A", "Z", 90), demand("Z", "H", 90), demand("H", "A", 90)]
    case = case_of(lines, freight, timetable={"enabled": timed}, **NO_LTL)
    assert "A>Z" in set(replayed(case).flows.path)
    run = replayed(case.replace({"trucks.roam": True}))
    assert "A>H>Z" in set(run.flows.path) and run.summary["empty_km"] == 0
    assert run.summary["transport_cost"] == pytest.approx(7 * 800 * 24.3)


def test_idle_trucks_are_moved_to_where_they_are_short():
    case = both_ways(500, 246, 246, days=5, simulation={"warm_up_days": 0}, **ROAM)
    lines = pd.concat([case.tables["lines"], pd.DataFrame([line("X", "A", 100)])])
    case = case.replace(lines=lines, dcs=pd.DataFrame({"dc": list("AXZ")}))
    trips = replayed(with_fleet(case, ("X", "17.5m", 4))).trips
    assert set(trips[trips.empty_move].origin) == {"X"}
    assert set(trips[trips.day == trips.day.max()]["mode"]) == {"17.5m"}


@pytest.mark.documents
def test_route_reports_its_empty_moves_and_proves_its_cost(tmp_path):
    days = pd.DataFrame({"day": ["a"], "origin": "A", "destination": "Z", "volume_m3": 246})
    case = one_line(100, 246, **ROAM, **NO_LTL)
    run = twin.route(case, plan=twin.Plan(()), days=days, out=tmp_path, **QUICK)
    assert run.empty_moves.iloc[0, 1:].tolist() == ["Z", "A", "17.5m", 2, 100, pytest.approx(4305)]
    assert run.summary["transport_cost"] == pytest.approx(2 * 1.7 * 100 * BIG)
    assert run.summary["gap"] == pytest.approx(0, abs=1e-6) and run.summary["empty_km_share"] == 0.5
    assert "Trucks drive 50.0% of their km empty" in (tmp_path / "report.html").read_text("utf-8")


def test_runs_with_and_without_roaming_are_not_ranked(tmp_path):
    with pytest.raises(InputError, match="one way"):
        twin.sweep(one_line(100, 9), vary={"trucks.roam": [False, True]}, out=tmp_path, **QUICK)


@pytest.mark.parametrize("seed", [0, 1, *thorough(2, 3)])
def test_roaming_vehicles_are_the_cheapest_of_all_by_brute_force(seed):
    rng, trucks = np.random.default_rng(seed), [("big", 90, 22.5), ("small", 37.5, 11.0)]
    m3, km = rng.uniform(10, 200, 2).round(), 100
    case = both_ways(km, *m3, **ROAM).replace(
        vehicles=pd.DataFrame(trucks, columns=["mode", "capacity_m3", "cost_per_km"])
    )
    size, price = np.array([row[1:] for row in trucks]).T
    counts = np.array(list(product(range(7), repeat=4))).reshape(-1, 2, 2)
    costs = (counts @ price + LTL * (m3 - counts @ size).clip(0)).sum(axis=1)
    costs += 0.7 * np.abs(counts[:, 0] - counts[:, 1]) @ price
    plan = solve_day(problem_of(case), m3, Effort())
    assert plan.bound - 1e-6 <= km * costs.min() == pytest.approx(plan.cost, rel=0.002)


@pytest.mark.parametrize("seed", [*range(3), *thorough(*range(3, 12))])
def test_one_more_truck_does_no_harm(seed):
    rng, case = np.random.default_rng(seed), random_case(seed, demands=6)
    volumes, home = 3 * case.demand.mean_m3, case.demand.pairs[0][0]
    fleet = Counter({"big": int(rng.integers(0, 2)), "small": int(rng.integers(1, 3))})
    plans = []
    for more in (None, "big", "small"):
        rows = [(home, mode, count + (mode == more)) for mode, count in fleet.items()]
        own = with_fleet(case.replace({"trucks.roam": seed % 2 == 1}), *rows)
        plans.append(solve_day(problem_of(own), volumes, Effort()))
    waiting = [0 if plan.shortage is None else plan.shortage.waiting_m3.sum() for plan in plans]
    for plan, its_waiting in zip(plans[1:], waiting[1:], strict=True):
        allowed = plans[0].objective + plan.steady_objective - plan.bound
        assert its_waiting < waiting[0] or plan.objective <= allowed * 1.002


SEEDS = [0, 1, 20, 31, *thorough(*range(2, 12), 21, 22, 23, 28, 29, 30, *range(32, 44))]


@pytest.fixture(scope="module", params=SEEDS)
def stormy(request):
    """A third each: trucks that go back, that roam freely, and that roam within a fleet."""
    seed, case = request.param, stormy_case(request.param)
    rng, kind = np.random.default_rng(seed), seed // 2 % 3
    fleet = [(dc, mode, rng.integers(0, 4)) for dc in case.dcs.ids[:4] for mode in ("big", "small")]
    settings = {"trucks.roam": kind > 0, "routes.change_cost": 300 * (seed % 2)}
    case = case.replace(settings | {"timetable.standing": seed % 4 == 0})
    case = case.replace(fleet=None) if kind == 1 else with_fleet(case, *fleet)
    return case, replayed(case, "wait" if seed % 5 == 0 else "mean", seed=seed)


def test_no_truck_is_in_two_places(stormy):
    case, run = stormy
    trips = run.trips.dropna(subset="truck").sort_values("departed", kind="stable")
    assert len(trips)
    for _, own in trips.groupby("truck"):
        before, after = own[:-1].reset_index(), own[1:].reset_index()
        assert own["mode"].nunique() == 1
        assert (before.turned_back | (before.arrived <= after.departed)).all()
        # The warm-up's trips are in no log, and may move a truck between two that are.
        if not case.settings.trucks.roam:
            assert own.origin.nunique() == 1
        elif not case.settings.simulation.warm_up_days:
            assert (
                before.destination.mask(before.turned_back, before.origin) == after.origin
            ).all()


def test_trucks_are_conserved(stormy):
    case, run = stormy
    if np.isfinite(case.fleet).any():
        owned = np.nan_to_num(case.fleet, posinf=0).sum(axis=0)
        for mode, most in zip(case.vehicles.trucks, owned, strict=True):
            assert run.summary["trucks_needed"].get(mode, 0) <= most
    elif not run.summary["in_network_m3"] and run.days.suspended_m3.iloc[-1] == 0:
        trips = run.trips[run.trips.truck.notna() & ~run.trips.turned_back]
        left, came = (
            Counter(zip(trips[n], trips["mode"], strict=True)) for n in ("origin", "destination")
        )
        assert left == came


def test_freight_and_money_still_add_up(stormy):
    days = stormy[1].days
    gone = (days.delivered_m3 + days.suspended_m3).cumsum()
    np.testing.assert_allclose(gone + days.backlog_m3 + days.in_network_m3, days.demand_m3.cumsum())
    account = days[[column.name for column in ACCOUNT]].sum(axis=1)
    np.testing.assert_allclose(days.planned_cost + account, days.realized_cost, atol=1e-5)
    assert days.carried_over_cost.sum() == pytest.approx(0, abs=1e-5)
    assert (days.bound <= days.planned_cost + days.penalty + 1e-6).all()


def test_freight_that_waits_for_trucks_twice_is_not_stranded():
    case = case_of(via("B", 400), [demand("A", "Z", 369)], **NO_LTL)
    case = with_fleet(case, ("A", "17.5m", 1), ("B", "17.5m", 1))
    plan = solve_day(problem_of(case), case.demand.mean_m3, Effort(quick=True))
    assert plan.unserved_m3.sum() == 0 and plan.cost == pytest.approx(3 * 800 * BIG)


def test_waiting_for_a_truck_is_late_in_a_study_and_named_by_route(tmp_path):
    """A trip takes 12 h, so at most one of a day's four loads arrives within 24 h."""
    case = with_fleet(one_line(600, 4 * 123, **NO_LTL), ("A", "17.5m", 1))
    options = {"plans": twin.Plan(()), **QUICK}
    study = twin.validate(case, samples=1, out=tmp_path / "study", **options)
    compared = twin.compare(case, replications=1, out=tmp_path / "compared", **options)
    on_time = study.results.on_time_share[0]
    assert on_time == pytest.approx(compared.results.on_time_share[0]) and on_time <= 0.25
    day = pd.DataFrame([{"day": "Mon", "origin": "A", "destination": "Z", "volume_m3": 4 * 123}])
    run = twin.route(case, plan=twin.Plan(()), days=day, out=tmp_path / "route", **QUICK)
    assert "fleet of A is too small on 1 day: up to 369 m³" in " ".join(run.summary["warnings"])


def test_an_empty_move_that_a_closure_blocks_is_still_paid_for():
    closed = [event("close_dc", 3, 20, dc="A")]
    case = one_line(1200, 123, hours=48, days=5, events=closed, **NO_LTL).replace(ROAM)
    run = replayed(case, "reroute")
    assert run.trips.empty_move.sum() == 3
    assert run.summary["transport_cost"] == pytest.approx(3 * 1200 * BIG * 1.7)
