"""Each step of the path search changes the cost by what is found afresh from its flows."""

import numpy as np
import pytest

from optimizer.routing.greedy import greedy_plan
from optimizer.routing.paths import moves
from optimizer.routing.paths.search import PathSearch
from tests.support.brute_force import cheapest_load
from tests.support.cases import dc, demand, line, make_case
from tests.support.interpreted import interpret
from tests.support.problems import problem_of

DCS, DC_PRICE, LINE_PRICE, UNSERVED_PRICE = "ABCDE", 1.5, 0.5, 10_000


@pytest.fixture(params=range(3))
def paths(request):
    """Five DCs with every line between them, served by vans of 10 m³ and by dear LTL."""
    rng = np.random.default_rng(request.param)
    pairs = [(start, end) for start in DCS for end in DCS if start != end]
    lines = [line(*pair, rng.integers(50, 200), cost_per_m3=LINE_PRICE) for pair in pairs]
    demands = [demand(*pair, rng.integers(1, 15)) for pair in pairs[::2]]
    dcs = [dc(name, transit_capacity_m3=12, cost_per_m3=DC_PRICE) for name in DCS]
    case = make_case(dcs, lines, demands, [("van", 10, 1.0)], ltl={"cost_per_m3_km": 0.4})
    instance, volumes = problem_of(case), case.demand.mean_m3
    return PathSearch(instance, volumes, greedy_plan(instance, volumes), [request.param]).paths


def cost_afresh(paths):
    line_m3, cost = np.zeros(len(paths.lines)), 0.0
    for flow, legs in zip(paths.flows[: paths.counts[moves.FLOWS]], paths.legs, strict=False):
        line_m3[legs[: flow["legs"]]] += flow["m3"]
        cost += flow["m3"] * (DC_PRICE * (flow["legs"] - 1) if flow["legs"] else UNSERVED_PRICE)
    per_km = [cheapest_load(np.array([10]), [1.0], 0.4, np.inf, m3) for m3 in line_m3]
    return cost + paths.lines["km"] @ per_km + LINE_PRICE * line_m3.sum()


@pytest.mark.parametrize("accepted", [True, False])
def test_ruin_and_reinsertion_cost_what_they_say_and_can_be_undone(paths, accepted):
    start, old_count = cost_afresh(paths), paths.counts[moves.FLOWS]
    count, change = interpret(moves._ruin, [paths], 1)
    assert change < 0
    assert cost_afresh(paths) - start == pytest.approx(change)
    for removed in paths.removed[:count]:
        change += interpret(moves._reinsert, [paths], removed["commodity"], removed["m3"], np.inf)
        assert cost_afresh(paths) - start == pytest.approx(change, abs=1e-6)
    interpret(moves._finish_round, [paths], old_count, accepted)
    assert cost_afresh(paths) - start == pytest.approx(change if accepted else 0, abs=1e-6)


def test_the_compiled_rounds_keep_count_of_the_cost(paths):
    start, costs = cost_afresh(paths), []
    for _ in range(30):
        moves.anneal(paths, 500, 30.0)
        costs.append(cost_afresh(paths) - start)
        assert paths.costs[moves.CURRENT] == pytest.approx(costs[-1], abs=1e-3)
    assert np.ptp(costs) > 1
    assert paths.costs[moves.BEST] <= min(costs) + 1e-3
    assert paths.nodes["room"].min() > -1e-6
