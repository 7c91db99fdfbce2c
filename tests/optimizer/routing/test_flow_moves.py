"""Each move of the flow search changes the cost by what the check finds afresh."""

from itertools import permutations

import numpy as np
import pytest

from optimizer.costs.packing import packed_plan
from optimizer.routing.flows import moves, shifts
from optimizer.routing.flows.search import FlowSearch
from optimizer.routing.flows.tables import options_by_line
from optimizer.routing.greedy import greedy_plan
from tests.support.cases import candidate, demand, line, make_case, random_case, via
from tests.support.interpreted import interpret
from tests.support.problems import problem_of


def cost_afresh(search):
    return packed_plan(search.instance, search.volumes, search.flow).objective


def random_search(seed):
    case = random_case(seed, dcs=5, demands=8)
    instance, volumes = problem_of(case, open_all=True), case.demand.mean_m3
    return FlowSearch(instance, volumes, greedy_plan(instance, volumes).flow, [seed])


def van_search(lines, demands, open_all=False):
    """Start with each demand on its shortest open route. A van holds 10 m³ and costs 1 a km."""
    case = make_case("ABZ", lines, demands, [("van", 10, 1.0)], ltl={"cost_per_m3_km": 5.0})
    instance, volumes = problem_of(case, open_all=open_all), case.demand.mean_m3
    routes, flow = instance.routes, np.zeros(len(instance.routes))
    km = np.where(instance.route_open, routes.total(case.lines.km), np.inf)
    for number, m3 in enumerate(volumes):
        flow[np.where(routes.demand == number, km, np.inf).argmin()] = m3
    return FlowSearch(instance, volumes, flow, [0])


@pytest.mark.parametrize("seed", range(3))
def test_a_shift_costs_what_it_says(seed):
    search, rng, made = random_search(seed), np.random.default_rng(seed), 0
    tables, state = search.tables, search.state
    for first, unserved in tables.demands[["first", "unserved"]]:
        for source, target in permutations(range(first, unserved + 1), 2):
            wanted = state.flow[source] * rng.choice([0.4, 1])
            amount = interpret(shifts.feasible_amount, tables, state, source, target, wanted)
            if amount < 0.01:
                continue
            move, before = (tables, state, source, target, amount), cost_afresh(search)
            change = interpret(shifts.transport_change, *move)
            change += interpret(shifts.lateness_change, *move)[0]
            interpret(shifts.shift, *move)
            assert change == pytest.approx(cost_afresh(search) - before, abs=1e-3)
            made += 1
    assert made >= 8
    assert search.objective == pytest.approx(cost_afresh(search))


def test_a_shift_pays_for_each_option_that_it_adds():
    search = van_search([line("A", "Z", 100), *via("B", 60)], [demand("A", "Z", 10)])
    tables, source = search.tables._replace(split_price=7.0), search.state.flow.argmax()
    changes = [
        interpret(shifts.split_change, tables, search.state, source, 1 - source, m3)
        for m3 in (4.0, 10.0)
    ]
    assert changes == [7, 0]


@pytest.mark.parametrize("seed", range(3))
def test_annealing_keeps_its_cost_right_and_at_no_temperature_never_raises_it(seed):
    start = random_search(seed)
    search = FlowSearch(start.instance, start.volumes, 0 * start.flow, [seed])
    costs = [cost_afresh(search)]
    for _ in range(20):
        search.anneal(search.picks(), 25, 0.0)
        costs.append(cost_afresh(search))
        assert search.objective == pytest.approx(costs[-1], abs=1e-3)
    assert np.diff(costs).max() < 1e-3 and costs[-1] < costs[0]


@pytest.mark.parametrize(("other_m3", "change"), [(8, -100), (9, 0)])
def test_a_truck_is_shed_only_if_its_load_fits_more_cheaply_elsewhere(other_m3, change):
    """The 2 m³ in A>Z's second van can go through B for nothing if the vans there have room."""
    demands = [demand("A", "Z", 12), demand("A", "B", other_m3), demand("B", "Z", other_m3)]
    search = van_search([line("A", "Z", 100), *via("B", 60)], demands)
    before, scratch = cost_afresh(search), np.empty((4, len(search.state.flow)))
    moves.shed_trucks(search.tables, search.state, *options_by_line(search.instance), scratch)
    assert search.objective - before == pytest.approx(change)
    assert cost_afresh(search) - before == pytest.approx(change)


@pytest.mark.parametrize(("is_open", "change"), [(True, 60), (False, -60)])
def test_a_closed_line_is_vacated_and_an_opened_one_attracts_freight(is_open, change):
    """Three vans drive 100 km each on the candidate, and 120 km each through B."""
    lines = [candidate("A", "Z", 100), *via("B", 60)]
    search = van_search(lines, [demand("A", "Z", 30)], open_all=is_open)
    flipped = search.with_line_flipped(int(search.instance.lines.candidate.argmax()))
    assert flipped.objective - search.objective == pytest.approx(change)
    assert cost_afresh(flipped) - cost_afresh(search) == pytest.approx(change)
