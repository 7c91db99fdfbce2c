"""Routes that are found as they are needed, against the model with every route listed."""

from itertools import pairwise, permutations

import numpy as np
import pandas as pd
import pytest

import twin
from optimizer.mip.relaxed import solve_relaxed
from optimizer.model.effort import Effort
from optimizer.pipeline import solve_day
from optimizer.routing.paths.pricing import priced, with_every_route
from optimizer.routing.paths.search import PathSearch
from optimizer.routing.paths.start import StartingDay
from optimizer.routing.solve import RoutedDay, first_plan, search_paths
from optimizer.runtime.workers import InlineExecutor
from optimizer.search.stopping import SearchBudget
from tests.support.cases import dc, demand, line, make_case, random_case, via
from tests.support.problems import planned, problem_of
from tests.support.reports import QUICK

pytestmark = [pytest.mark.usefixtures("without_documents"), pytest.mark.slow]

FEW = {"routes": {"shortest": 1, "shortest_existing": 1}}


def with_all_listed(case):
    ids, most = case.dcs.ids, case.settings.routes.max_lines
    paths = [
        ">".join(stops)
        for count in range(2, most + 2)
        for stops in permutations(ids, count)
        if all(leg in case.lines.index for leg in pairwise(stops))
    ]
    return case.replace(routes=pd.DataFrame({"path": paths}))


def five_hubs(**settings):
    """The four nearest pass 100 m³ each; the fifth is 2 km further, and has no limit."""
    hubs = [*(dc(hub, transit_capacity_m3=100) for hub in "GHIJ"), "K"]
    lines = [
        line(*leg, 100 + n) for n, hub in enumerate("GHIJK") for leg in (("A", hub), (hub, "Z"))
    ]
    return make_case(["A", "Z", *hubs], lines, [demand("A", "Z", 1230)], **settings)


@pytest.mark.parametrize("timetable", [False, True])
def test_a_free_hub_beyond_the_shortest_few_is_found(timetable, tmp_path):
    case = five_hubs(days=2, timetable={"enabled": timetable})
    plan = twin.plan(case, strategy="mean", out=tmp_path / "plan", **QUICK)
    assert plan.summary["unserved_m3"] == 0
    assert plan.summary["bound_all_routes"] <= 10 * 30.75 * 208 + 1e-6
    replay = twin.replay(case, strategy="reroute", out=tmp_path / "replay", **QUICK)
    assert replay.summary["on_time_share"] == 1
    assert replay.days.bound_all_routes.notna().all()
    tested = twin.validate(case, plans=[plan], samples=2, out=tmp_path / "validate", **QUICK)
    assert tested.results.unserved_m3.max() == 0


@pytest.mark.parametrize("listed", [False, True])
def test_a_study_gives_the_solvers_gap_on_all_routes(listed, monkeypatch, tmp_path):
    """With no whole-truck bound over all routes, that of a part-filled truck is the LP's."""
    monkeypatch.setattr("optimizer.routing.solve.MOST_ROUTES_BOUNDED", 0)
    monkeypatch.setattr("twin.cluster.local_executor", lambda *_: InlineExecutor())
    trucks, one_line = [("big", 100, 10)], [line("A", "B", 50, modes="big")]
    case = make_case("AB", one_line, [demand("A", "B", 140)], trucks, days=2)
    if listed:
        case = case.replace(routes=pd.DataFrame({"path": ["A>B"]}))
    given = {"plans": [twin.Plan(())], **QUICK}
    [day] = twin.validate(case, samples=2, out=tmp_path / "days", **given).summary["results"]
    [both] = twin.compare(case, replications=1, out=tmp_path / "run", **given).summary["results"]
    found = [one["solver_gap_all_routes"] for one in (day, both)]
    assert found == ([None, None] if listed else pytest.approx([300, 600], abs=0.01))
    assert day["solver_gap"] == pytest.approx(0, abs=0.01)


def test_a_case_that_lists_its_routes_keeps_to_them():
    case = five_hubs().replace(routes=pd.DataFrame({"path": ["A>G>Z", "A>H>Z"]}))
    plan = solve_day(problem_of(case), case.demand.mean_m3, Effort())
    assert (plan.unserved_m3[0], plan.routes, plan.certificate.bound_all_routes) == (
        1030,
        None,
        None,
    )


@pytest.mark.parametrize("seed", range(12))
def test_pricing_reaches_the_lp_over_all_routes_and_no_bound_is_above_the_optimum(seed):
    case = random_case(seed, dcs=6, demands=6, **FEW)
    few, every = (problem_of(one, open_all=True) for one in (case, with_all_listed(case)))
    volumes = case.demand.mean_m3
    assert len(with_every_route(few, 10_000).routes) >= len(every.routes)
    best = solve_day(every, volumes, Effort(gap=0.0))
    found, lp = priced(few, volumes), solve_relaxed(every, volumes).bound
    assert (found.bound, found.relaxed.bound) == pytest.approx((lp, lp), rel=1e-5)
    plan = solve_day(few, volumes, Effort())
    assert lp * (1 - 1e-5) <= plan.certificate.bound_all_routes <= best.objective * (1 + 1e-7)
    assert best.bound * (1 - 1e-7) <= plan.objective <= 1.05 * best.objective


@pytest.mark.parametrize("seed", range(4))
def test_a_first_stages_bound_holds_for_all_routes(seed):
    case = random_case(seed, dcs=5, demands=4, risk={"samples": 3, "alpha": 0.5}, **FEW)
    best, plan = planned(with_all_listed(case), gap=0.0), planned(case, quick=True)
    assert 0.5 * best.objective < plan.bound_all_routes <= best.objective * (1 + 1e-7)


def detour():
    """Two half loads fill one truck from C, if B's takes a route that is not among its shortest."""
    lines = [line("A", "C", 10), line("B", "Z", 480), line("B", "C", 10), line("C", "Z", 500)]
    demands = [demand("A", "Z", 50), demand("B", "Z", 50)]
    return make_case("ABCZ", lines, demands, [("truck", 100, 1.0)], ltl={"max_m3": 0}, **FEW)


def test_the_path_search_finds_spare_room_that_no_lp_prices():
    case = detour()
    instance, volumes = problem_of(case), case.demand.mean_m3
    assert solve_day(instance, volumes, Effort(quick=True)).cost == 990
    assert solve_day(instance, volumes, Effort()).cost == 520


@pytest.mark.parametrize("seed", range(6))
def test_the_path_search_keeps_every_limit_and_counts_its_costs_rightly(seed):
    case = random_case(seed, dcs=7, demands=14, **FEW)
    lines = case.tables["lines"]
    limits = np.random.default_rng(seed).choice([45, np.nan, np.nan], len(lines))
    case = case.replace(lines=lines.assign(max_m3=limits, cost_per_m3=4))
    instance, volumes = problem_of(case, open_all=True), case.demand.mean_m3
    day = first_plan(instance.with_max_lines(0), volumes, seed)
    search = PathSearch([StartingDay(instance, volumes, day.plan)], [seed])
    search.spend(SearchBudget(300_000))
    grown, plan = search.result()
    saved = -search.status["best_cost"]
    assert plan.objective == pytest.approx(day.plan.objective - saved, abs=0.5)
    assert (grown.routes.legs[:, 3:] >= 0).sum() == (instance.routes.legs[:, 3:] >= 0).sum()
    assert (
        search_paths(RoutedDay(instance, day.plan), volumes, [seed], 1).plan.objective
        <= day.plan.objective
    )


def test_a_day_against_the_clock_ends_with_its_gap_or_with_a_checked_plan(tmp_path):
    day = pd.DataFrame({"day": "d", "origin": ["A", "B"], "destination": "Z", "volume_m3": 50})
    run = twin.route(
        detour(), plan=twin.Plan(()), days=day, time_limit=500, gap=0.9, out=tmp_path / "a"
    )
    assert not run.days.solver_failed[0]
    hurried = twin.route(
        detour(), plan=twin.Plan(()), days=day, time_limit=1e-3, out=tmp_path / "b"
    )
    assert (hurried.summary["transport_cost"], hurried.days.solver_failed[0]) == (990, True)


def test_a_timetable_finds_the_route_that_is_on_time_at_its_service_level(tmp_path):
    """By G the mean is 11 h, but a slow day breaks the promise. Only H is sure."""
    lines = [*via("G", 100, hours=5, hours_max=9), *via("H", 200, hours=5)]
    settings = {"days": 1, "risk": {"delta": 0}, "timetable": {"enabled": True}, **FEW}
    case = make_case("AGHZ", lines, [demand("A", "Z", 123, promised_hours=12)], **settings)
    run = twin.replay(case, out=tmp_path, **QUICK)
    assert run.flows.path.tolist() == ["A>H>Z"] and run.summary["on_time_share"] == 1


def test_a_plan_that_runs_out_of_time_still_bounds_all_routes(monkeypatch):
    def too_slow(self):
        raise TimeoutError

    monkeypatch.setattr("optimizer.design.tail.TailMethod.close_gap", too_slow)
    found = planned(random_case(3, dcs=5, demands=8), time_limit=600)
    assert found.stopped_by == "time limit" and 0 < found.bound_all_routes <= found.bound


def test_a_very_late_route_is_found_for_freight_that_would_be_left_behind():
    hubs = [dc(hub, transit_capacity_m3=25) for hub in "GHIJ"]
    lines = [one for n, hub in enumerate("GHIJ") for one in via(hub, 100 + n)]
    lines += via("K", 140, hours=40)
    case = make_case(["A", "Z", "K", *hubs], lines, [demand("A", "Z", 200, promised_hours=10)])
    plan = solve_day(problem_of(case), case.demand.mean_m3, Effort())
    assert plan.unserved_m3.sum() == 0 and plan.late_m3_hours.sum() > 0


def test_the_bound_on_all_routes_holds_with_roaming_trucks():
    km = {"AB": 100, "AC": 350, "AD": 100, "CA": 200, "DA": 200, "DB": 300}
    freight = [
        demand(*ends, m3, promised_hours=200)
        for ends, m3 in (("AB", 123), ("DA", 246), ("DB", 123))
    ]
    lines = [line(*ends, length) for ends, length in km.items()]
    case = make_case("ABCD", lines, freight, trucks=[("big", 123, 30.75)], **FEW)
    instance, volumes = problem_of(case.replace({"trucks.roam": True})), case.demand.mean_m3
    best = solve_relaxed(with_every_route(instance, 5000), volumes).bound
    assert priced(instance, volumes).bound == pytest.approx(best, rel=1e-5)
