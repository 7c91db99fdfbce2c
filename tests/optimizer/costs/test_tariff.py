from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimizer.costs.tariff import refuse_awkward_trucks, tariff_for
from optimizer.search.line_costs import cost_tables, line_cost
from scenarios.base.errors import InputError
from scenarios.model.network import Vehicles
from scenarios.model.rates import RateCards
from tests.support.brute_force import cheapest_load
from tests.support.cases import bypass_case
from tests.support.problems import problem_of

PAPER = bypass_case().vehicles
PROBLEM = problem_of(bypass_case())


@numba.njit
def compiled_cost(lines, steps, m3):
    return line_cost(lines[0], steps, m3) / lines[0].km


@pytest.mark.parametrize(
    ("m3", "trucks", "ltl_m3"),
    [
        (0, [0, 0, 0, 0, 0], 0),
        (10, [0, 0, 0, 0, 0], 10),
        (33, [0, 0, 0, 0, 1], 12),
        (120, [1, 0, 0, 0, 0], 0),
        (246 + 1e-8, [2, 0, 0, 0, 0], 0),
        (123 * 5_000 + 90, [5_000, 1, 0, 0, 0], 0),
    ],
)
def test_loads_worked_out_on_paper(m3, trucks, ltl_m3):
    booked, ltl = tariff_for(PAPER, np.ones(6, bool)).pack(m3)
    assert booked == trucks
    assert ltl == pytest.approx(ltl_m3)


@settings(max_examples=150)
@given(
    trucks=st.lists(
        st.tuples(st.sampled_from([21, 33.3, 40, 62.5, 90]), st.integers(20, 36)),
        min_size=1,
        max_size=3,
    ),
    ltl_rate=st.sampled_from([0.1, 0.25, 0.35, 0.9]),
    ltl_max=st.sampled_from([0, 7.5, 130, 10_000]),
    tenths=st.integers(0, 4_500),
)
def test_packing_and_the_compiled_cost_match_brute_force(trucks, ltl_rate, ltl_max, tenths):
    sizes = np.array([size for size, _ in trucks], float)
    prices, m3 = sizes * [rate / 100 for _, rate in trucks], tenths / 10
    vehicles = Vehicles(
        tuple("abc"[: len(sizes)]), sizes, prices, ltl_rate, ltl_max, sizes * np.inf
    )
    allowed = np.ones(len(sizes) + 1, bool)
    expected = cheapest_load(sizes, prices, ltl_rate, ltl_max, m3)

    booked, ltl = tariff_for(vehicles, allowed).pack(m3)
    assert booked @ sizes + ltl >= m3 - 1e-6
    assert 0 <= ltl <= ltl_max + 1e-6
    assert booked @ prices + ltl * ltl_rate == pytest.approx(expected)

    lines = replace(PROBLEM.lines, modes=np.tile(allowed, (len(PROBLEM.lines), 1)))
    lines = replace(lines, rates=np.full(lines.modes.shape, np.nan))
    instance = PROBLEM.with_network(
        vehicles=vehicles, lines=lines, rates=RateCards.of(lines, vehicles)
    )
    tables = cost_tables(instance, np.zeros(len(lines)))
    assert compiled_cost(*tables, m3) == pytest.approx(expected)


def test_a_line_with_only_ltl_takes_no_more_than_its_limit():
    only_ltl = np.arange(6) == 5
    assert tariff_for(PAPER, only_ltl).pack(12_000)[1] == 10_000


def test_awkward_sizes_at_one_rate_still_pack_and_are_marked_inexact():
    sizes = np.array([123.4567, 90.0001])
    tariff = tariff_for(
        Vehicles(("a", "b"), sizes, sizes / 4, 0.35, 0, sizes * np.inf), np.ones(3, bool)
    )
    trucks, _ = tariff.pack(1e6)
    assert not tariff.exact
    assert 1e6 <= trucks @ sizes < 1e6 + sizes.max()


def fifty_trucks():
    sizes = np.sort(np.random.default_rng(0).uniform(5, 120, 50)).round(3)
    return Vehicles(tuple(map(str, range(50))), sizes, sizes / 4, 0.35, 0, sizes * np.inf)


def test_fifty_trucks_at_one_rate_get_a_small_table_that_wastes_little():
    vehicles = fifty_trucks()
    tariff, sizes = tariff_for(vehicles, np.ones(51, bool)), vehicles.capacity_m3
    assert len(tariff.edges) < 5000 and not tariff.exact
    for m3 in np.geomspace(40, 1e5, 200):
        assert m3 - 1e-6 <= tariff.pack(m3)[0] @ sizes < 1.01 * m3
    assert [tariff.pack(m3)[0] @ sizes for m3 in sizes] == pytest.approx(sizes)


def test_many_sets_of_such_trucks_are_refused():
    refuse_awkward_trucks(fifty_trucks(), np.ones((1000, 51), bool))
    with pytest.raises(InputError, match="51 different sets"):
        refuse_awkward_trucks(fifty_trucks(), ~np.eye(51, dtype=bool))
