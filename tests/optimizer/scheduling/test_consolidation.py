"""The consolidation search: its books against the plan check, and its plans against the MILP."""

from itertools import permutations

import numpy as np
import pytest

from optimizer.mip.model import Limits
from optimizer.model.effort import Effort
from optimizer.model.timetable_check import check_timetable
from optimizer.pipeline import solve_day
from optimizer.routing.greedy import greedy_plan
from optimizer.routing.paths.pricing import with_every_route
from optimizer.scheduling import opening_hours
from optimizer.scheduling.consolidation import rounds
from optimizer.scheduling.consolidation.search import ConsolidationSearch
from optimizer.scheduling.exact import exact_timetable
from optimizer.scheduling.solve import first_timetable
from scenarios.model.times import Shift
from tests.support.cases import case_of, dc, demand, line, make_case, via
from tests.support.interpreted import interpret
from tests.support.problems import problem_of

TIMED = {"timetable": {"enabled": True}}


def mixed_case(seed, towns=5, demands=10):
    """Return a small network with shifts, set departures, limits, prices and candidates."""
    rng = np.random.default_rng(seed)
    ids = [f"T{n}" for n in range(towns)]
    shifts = [{}, {}, {"opens": "05:00", "closes": "21:00"}]
    dcs = [
        dc(name, transit_capacity_m3=rng.choice([0, 25, 1e6]), cost_per_m3=rng.integers(0, 3))
        | shifts[rng.integers(3)]
        for name in ids
    ]
    pairs = rng.permutation(list(permutations(ids, 2))).tolist()
    terms = [
        {},
        {},
        {"departures": "07:00 15:00"},
        {"max_m3": 20},
        {"cost_per_m3": 4},
        {"status": "candidate", "fixed_cost": 90, "min_volume_m3": 3},
    ]
    lines = [line(*pair, rng.integers(40, 300), **terms[rng.integers(6)]) for pair in pairs[3:]]
    freight = [
        demand(*pair, rng.integers(1, 14), promised_hours=rng.integers(5, 30), ready_hour=hour)
        for pair, hour in zip(pairs[:demands], rng.integers(5, 20, demands), strict=False)
    ]
    trucks = [("van", 10, 1.0), ("truck", 25, 1.8)]
    return make_case(dcs, lines, freight, trucks, ltl={"cost_per_m3_km": 0.4}, **TIMED)


def started(case, days=1):
    instance = problem_of(case, delta=0, open_all=True)
    scale = np.linspace(1, 0.5, days)[:, None]
    search = ConsolidationSearch(
        instance, scale * case.demand.mean_m3, [0], instance.options.candidate
    )
    search.start_on(instance.line_open)
    return search


def cost_afresh(search):
    """Return what the search minimises, from its records and not from its running total."""
    plan, services = search.plan, search.graph.services
    parts = plan.itineraries[plan.itineraries["m3"] > 0]
    releases = plan.releases[parts["release"]]
    minutes = parts["deadline"] - releases["due"]
    late = (minutes > 0) * releases["late_surcharge"] + releases["late_price"] * minutes
    total = parts["m3"] @ np.where(parts["legs"] > 0, late, releases["unserved_price"])
    total += search.terms["complexity_price"][0] * len(parts)
    total += plan.dispatches["cost"][plan.dispatches["itineraries"] > 0].sum()
    total += (plan.line_m3 @ services["price"]).sum()
    passing = search.instance.network.transit_capacity_m3 - plan.dc_room
    total += (passing @ search.graph.dcs["price"]).sum()
    total -= search.terms["shortfall_price"][0] * np.minimum(plan.line_m3, services["min_m3"]).sum()
    return total / len(plan.line_m3) + services["opening_cost"] @ search.used_lines


@pytest.mark.parametrize(("seed", "days"), [(seed, 1 + seed % 3) for seed in range(12)])
def test_every_round_changes_the_cost_by_what_it_computes(seed, days):
    search = started(mixed_case(seed), days)
    for temperature in (500.0, 50.0, 0.0):
        for _ in range(40):
            rounds.anneal(search._tables, 1, temperature, -1)
            assert search.cost == pytest.approx(cost_afresh(search), rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_a_hot_search_keeps_to_every_rule_and_is_priced_as_the_check_prices_it(seed):
    case = mixed_case(seed)
    search = started(case)
    rounds.anneal(search._tables, 100_000, 200.0, -1)
    instance, dispatches, itineraries = search.with_lines_fixed().timetable(search.instance)
    instance = instance.with_response(
        instance.options.response_to(instance.options.candidate & search.used_lines)
    )
    source = greedy_plan(instance, case.demand.mean_m3).with_certificate(bound=0.0)
    plan = check_timetable(instance, case.demand.mean_m3, source, dispatches, itineraries)
    # Two dispatches that leave in one minute are merged in the timetable, which can only save.
    merged = len(dispatches) < (search.plan.dispatches["itineraries"] > 0).sum()
    difference = search.objective - plan.timed_objective(instance)
    assert difference > -1e-6 * plan.objective
    assert merged or plan.unserved_m3.any() or difference < 1e-6 * plan.objective


def test_days_come_within_half_a_percent_of_the_best_timetable_on_all_routes():
    ratios = []
    for seed in range(10):
        case = mixed_case(seed, towns=4, demands=5)
        instance, volumes = problem_of(case, delta=0), case.demand.mean_m3
        plan = solve_day(instance, volumes, Effort(quick=True))
        every = with_every_route(instance.with_routes(plan.routes), 1_000)
        start = plan.on_routes(instance.with_routes(plan.routes).routes, every.routes)
        start = start.with_certificate(bound=0.0)
        found = exact_timetable(every, start, "highs", Limits(), 5_000)
        best = check_timetable(every, volumes, start, *found)
        ratios.append((plan.cost + 1) / (best.cost + 1))
    assert np.mean(ratios) < 1.005


def test_a_route_that_makes_a_set_departure_is_found_beyond_the_shortest_few():
    """The four shortest routes wait overnight for a 05:00 departure. The fifth does not."""
    lines = [row for n, hub in enumerate("GHIJ") for row in via(hub, 100 + n)]
    lines = [row | {"departures": "05:00"} if row["origin"] != "A" else row for row in lines]
    case = case_of([*lines, *via("K", 110)], [demand("A", "Z", 246, promised_hours=12)], **TIMED)
    plan = solve_day(problem_of(case), case.demand.mean_m3, Effort(quick=True))
    assert (plan.late_m3, plan.cost) == (0, 2 * 220 * 30.75)


def test_a_timetable_pays_for_the_lateness_that_it_plans():
    """Ready at 06:00, the freight leaves at 20:00 and arrives at 22:00, which is 6 h late."""
    lines = [line("A", "Z", 100, departures="20:00")]
    case = case_of(lines, [demand("A", "Z", 123, promised_hours=10)], **TIMED)
    instance, volumes = problem_of(case), case.demand.mean_m3
    plan = first_timetable(instance, volumes, greedy_plan(instance, volumes))
    assert plan.penalty == pytest.approx(123 * 6 * 200)


@pytest.mark.parametrize("work", [0, 15, 540, 700])
def test_the_last_start_of_some_work_is_the_inverse_of_its_end(work):
    shift = Shift(opens=20 * 60, length=9 * 60)
    record = np.rec.fromrecords([(shift.opens, shift.length)], names="opens,open_minutes")[0]
    for end in range(3000, 4500, 35):
        start = int(interpret(opening_hours.work_start, record, end, work))
        assert shift.after(start, work) <= end < shift.after(start + 1, work)
