"""The searches' price of a load and their breakpoints, against the exact bookings."""

import numpy as np
import pytest

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.model.loads import Load
from optimizer.search import load_costs
from optimizer.search.line_costs import cost_tables, truck_table
from tests.support.cases import PAPER_TRUCKS, demand, line, make_case
from tests.support.interpreted import interpret
from tests.support.problems import problem_of
from tests.support.weights import weighed


def one_line(trucks, payloads, ltl_m3):
    """Return the exact cost of an even load on one line, and the line's tables."""
    ltl = {"cost_per_m3_km": 0.45, "max_m3": ltl_m3}
    case = make_case("AB", [line("A", "B", 10)], [demand("A", "B", 1)], trucks, ltl=ltl)
    instance = weighed(problem_of(case), payloads, 0)
    lines, steps = cost_tables(instance, np.zeros(1))

    def exact(m3, kg):
        return LineTariffs.of(instance).cost(Load.on_each_line(np.array([m3]), np.array([kg])))[0]

    return exact, (lines.view(np.recarray)[0], steps, truck_table(instance))


@pytest.mark.parametrize("ltl_m3", [0, 8, 10_000])
@pytest.mark.parametrize("alike", [True, False])
def test_a_search_never_underprices_a_load_and_is_seldom_far_above(alike, ltl_m3):
    payloads = [200 * size for _, size, _ in PAPER_TRUCKS] if alike else [3e4, 25e3, 15e3, 8e3, 4e3]
    exact, tables = one_line(PAPER_TRUCKS, payloads, ltl_m3)
    rng = np.random.default_rng(0)
    loads = [(m3, m3 * rng.uniform(100, 500)) for m3 in rng.uniform(1, 500, 60)]
    ratios = np.array([interpret(load_costs.load_cost, *tables, *x) / exact(*x) for x in loads])
    assert ratios.min() > 1 - 1e-9
    assert ratios.max() < (1 + 1e-9 if alike and not ltl_m3 else 1.1)
    assert ratios.mean() < 1.005


@pytest.mark.parametrize("hair", [0, 4e-7, 6e-7, 9e-7, 1e-6, 1.1e-6, 2e-6])
@pytest.mark.parametrize("whole", [55, 165, 55_000])
def test_the_searches_and_the_tariff_have_one_tolerance(whole, hair):
    exact, tables = one_line([("lorry", 55, 1.0)], [np.inf], 0)
    cost = 10 * (whole / 55 + (hair > 1e-6))
    assert interpret(load_costs.load_cost, *tables, whole + hair, 0.0) == cost
    assert exact(whole + hair, 0.0) == cost


@pytest.mark.parametrize(
    ("m3", "kg", "kg_per_m3", "filling", "amount"),
    [
        (60, 9_000, 500, True, 2),  # The lorry has 1,000 kg left.
        (60, 9_000, 10, True, 40),  # It is full by volume first.
        (60, 11_000, 500, False, 2),
        (90, 18_000, 200, True, 10),  # At this density the lorry and the tipper hold 50 m³ each.
    ],
)
def test_a_breakpoint_is_where_the_vehicles_are_full(m3, kg, kg_per_m3, filling, amount):
    _, tables = one_line([("lorry", 100, 1.0), ("tipper", 50, 1.9)], [10_000, 20_000], 0)
    load = float(m3), float(kg), float(kg_per_m3)
    assert interpret(load_costs.m3_to_breakpoint, *tables, *load, 0.0, filling) == pytest.approx(
        amount
    )
