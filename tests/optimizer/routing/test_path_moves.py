"""Each step of the path search changes the cost by what is found afresh from its flows."""

from dataclasses import replace

import numpy as np
import pytest

from optimizer.routing.greedy import greedy_plan
from optimizer.routing.paths import insertion, moves, ruins
from optimizer.routing.paths.search import PathSearch
from optimizer.routing.paths.start import StartingDay
from tests.support.brute_force import cheapest_load
from tests.support.cases import dc, demand, line, make_case
from tests.support.interpreted import interpret
from tests.support.problems import problem_of

DCS, DC_PRICE, LINE_PRICE, UNSERVED_PRICE = "ABCDE", 1.5, 0.5, 10_000
FIXED_COST, LEAST_M3, SHORTFALL_PRICE, MOST_LINES = 90, 3, 7, 9
LINE_HOURS, HANDLING_HOURS, PROMISED_HOURS, LATE_PRICE = 2, 1, 4, 3
WEIGHTS = (0.7, 0.3)
PAIRS = [(start, end) for start in DCS for end in DCS if start != end]
IS_CANDIDATE = np.arange(len(PAIRS)) % 3 > 0


@pytest.fixture(params=range(3))
def paths(request):
    """Two days on five DCs, with vans of 10 m³ and dear LTL. Most lines are candidates."""
    rng = np.random.default_rng(request.param)
    terms = {"cost_per_m3": LINE_PRICE, "hours": LINE_HOURS, "hours_max": LINE_HOURS}
    new = {"status": "candidate", "fixed_cost": FIXED_COST, "min_volume_m3": LEAST_M3}
    lines = [
        line(*pair, rng.integers(50, 200), **terms, **(new if is_new else {}))
        for pair, is_new in zip(PAIRS, IS_CANDIDATE, strict=True)
    ]
    demands = [demand(*p, rng.integers(1, 15), promised_hours=PROMISED_HOURS) for p in PAIRS[::2]]
    sorting = {"transit_capacity_m3": 12, "cost_per_m3": DC_PRICE, "handling_hours": HANDLING_HOURS}
    case = make_case(
        [dc(name, **sorting) for name in DCS],
        lines,
        demands,
        [("van", 10, 1.0)],
        ltl={"cost_per_m3_km": 0.4},
        penalties={
            "unserved_per_m3": UNSERVED_PRICE,
            "late_per_m3_hour": LATE_PRICE,
            "shortfall_per_m3": SHORTFALL_PRICE,
        },
        max_new_lines=MOST_LINES,
    )
    instance = problem_of(case)
    assert instance.lines.pairs == tuple(PAIRS)
    offered = instance.with_response(instance.options.full_response)
    start = instance.with_response(replace(instance.response, lines=np.arange(len(PAIRS)) < 9))
    days = [
        StartingDay(offered, m3, greedy_plan(start, m3), weight, prices_lateness=True)
        for weight, m3 in zip(WEIGHTS, np.outer([1, 0.6], case.demand.mean_m3), strict=True)
    ]
    return PathSearch(days, [request.param], IS_CANDIDATE).paths


def line_loads(paths):
    loads = np.zeros(len(paths.arcs))
    for flow, legs in zip(paths.flows[: paths.status[0]["flows"]], paths.legs, strict=False):
        loads[legs[: flow["legs"]]] += flow["m3"]
    return loads.reshape(len(WEIGHTS), -1)


def open_lines(paths):
    return IS_CANDIDATE & line_loads(paths).any(axis=0)


def cost_afresh(paths):
    is_open, costs = open_lines(paths), np.zeros(len(WEIGHTS))
    for flow in paths.flows[: paths.status[0]["flows"]]:
        stops = flow["legs"] - 1
        late = max(LINE_HOURS * flow["legs"] + HANDLING_HOURS * stops - PROMISED_HOURS, 0)
        price = DC_PRICE * stops + LATE_PRICE * late if flow["legs"] else UNSERVED_PRICE
        costs[flow["commodity"] // len(PAIRS[::2])] += flow["m3"] * price
    for day, loads in enumerate(line_loads(paths)):
        per_km = [cheapest_load(np.array([10]), [1.0], 0.4, np.inf, m3) for m3 in loads]
        costs[day] += paths.lines["km"] @ per_km + LINE_PRICE * loads.sum()
        costs[day] += SHORTFALL_PRICE * (LEAST_M3 - loads[is_open]).clip(0).sum()
    return costs @ WEIGHTS + FIXED_COST * is_open.sum()


def strand_a_flow(paths):
    m3 = paths.flows[0]["m3"]
    interpret(insertion.add_volume, [paths], 0, -m3)
    paths.flows[0]["legs"], paths.flows[0]["m3"] = 0, m3


@pytest.mark.parametrize("accepted", [True, False])
@pytest.mark.parametrize(
    "operator", [ruins.ruin_neighbours, ruins.close_lines, ruins.offer_line, ruins.remove_unserved]
)
def test_ruin_and_reinsertion_cost_what_they_say_and_can_be_undone(paths, operator, accepted):
    status = paths.status[0]
    if operator is ruins.remove_unserved:
        strand_a_flow(paths)
    start, old_count = cost_afresh(paths), status["flows"]
    while not status["removed"] and status["rounds"] < 20:
        status["rounds"] += 1
        change = interpret(operator, [paths])
    assert change < 0
    assert cost_afresh(paths) - start == pytest.approx(change)
    for entry in paths.removed[: status["removed"]]:
        change += interpret(insertion.reinsert, [paths], entry["commodity"], entry["m3"], np.inf)
        assert cost_afresh(paths) - start == pytest.approx(change, abs=1e-6)
    assert status["barred"] < 0 or not open_lines(paths)[status["barred"]]
    interpret(moves._finish_round, [paths], old_count, accepted)
    assert cost_afresh(paths) - start == pytest.approx(change if accepted else 0, abs=1e-6)


def test_the_compiled_rounds_keep_count_of_the_cost_and_of_the_lines(paths):
    start, costs, counts, status = cost_afresh(paths), [], [], paths.status[0]
    for _ in range(30):
        moves.anneal(paths, 2_000, 30.0)
        costs.append(cost_afresh(paths) - start)
        counts.append(open_lines(paths).sum())
        assert status["cost"] == pytest.approx(costs[-1], abs=1e-3)
        assert status["open_lines"] == counts[-1] <= MOST_LINES
    assert np.ptp(costs) > 1 and np.ptp(counts) > 0
    assert status["best_cost"] <= min(costs) + 1e-3
    assert paths.nodes["room"].min() > -1e-6
