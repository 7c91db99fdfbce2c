from dataclasses import replace

import numpy as np
import pytest

from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.mip.model import Limits
from optimizer.mip.relaxed import solve_relaxed
from optimizer.routing.improving import solve_exactly, start_plan
from tests.support.cases import bypass_case, demand, line, make_case, random_case
from tests.support.problems import problem_of


def bound_of(instance, volumes, capacity_prices=None, undecided=None):
    return Relaxation([WeightedDay(instance, volumes, 1.0, capacity_prices)], undecided).ascend(
        2_000
    )


@pytest.mark.parametrize("seed", range(24))
def test_the_bound_lies_between_the_lp_and_the_optimum(seed):
    rate, limit = [(0.35, 10_000), (0.35, 15), (0.1, 40), (0.2, 120)][seed % 4]
    case = random_case(seed, dcs=4, demands=6, ltl={"cost_per_m3_km": rate, "max_m3": limit})
    instance, volumes = problem_of(case, 0.1 * (seed % 5), open_all=True), case.demand.mean_m3
    modes = instance.lines.modes.copy()
    modes[seed % len(modes)] = [False, False, True]
    instance = instance.with_network(lines=replace(instance.lines, modes=modes))
    relaxed = solve_relaxed(instance, volumes)
    optimum = solve_exactly(instance, volumes, start_plan(instance, volumes), "highs", Limits())
    bound = bound_of(instance, volumes, relaxed.duals.of_capacity)
    assert bound <= optimum.objective + 1e-3
    assert bound >= 0.98 * relaxed.bound or optimum.unserved_m3.any()


def test_it_sees_the_part_filled_truck_that_the_lp_does_not():
    case = make_case("AB", [line("A", "B", 100, modes="17.5m")], [demand("A", "B", 200)])
    assert bound_of(problem_of(case), case.demand.mean_m3) == pytest.approx(2 * 3_075, rel=1e-4)


def test_it_charges_the_line_that_has_to_open():
    case = bypass_case()
    instance = problem_of(case)
    bound = bound_of(instance, case.demand.mean_m3, undecided=instance.options.candidate)
    assert bound == pytest.approx(24_596, rel=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_with_no_trucks_to_round_it_meets_the_lp_promises_and_all(seed):
    case = random_case(seed, dcs=5, demands=10)
    instance = problem_of(case, 0.3)
    only_ltl = np.tile([False, False, True], (len(case.lines), 1))
    instance = instance.with_network(lines=replace(instance.lines, modes=only_ltl))
    relaxed = solve_relaxed(instance, case.demand.mean_m3)
    bound = bound_of(instance, case.demand.mean_m3, relaxed.duals.of_capacity)
    assert bound == pytest.approx(relaxed.bound, rel=1e-6)


def test_it_sees_that_two_lines_out_of_one_dc_cannot_both_run_full():
    """300 m³ over two equal routes needs three 123 m³ trucks out of A, and three into D."""
    legs = [line(*pair, 100, modes="17.5m") for pair in ("AB", "BD", "AC", "CD")]
    case = make_case("ABCD", legs, [demand("A", "D", 300)])
    assert bound_of(problem_of(case), case.demand.mean_m3) == pytest.approx(6 * 3_075, rel=1e-3)


@pytest.mark.parametrize("seed", range(16))
def test_rounding_cuts_never_lift_it_above_the_optimum(seed):
    penalties = {"unserved_per_m3": [10_000, 150][seed % 2]}
    case = random_case(seed, dcs=5, demands=9, penalties=penalties)
    dcs = case.tables["dcs"].assign(transit_capacity_m3=[0, 0, 0, 1e4, 1e4])
    instance = problem_of(case.replace(dcs=dcs), open_all=True)
    volumes = case.demand.mean_m3 * (1 + seed % 4)
    optimum = solve_exactly(instance, volumes, start_plan(instance, volumes), "highs", Limits())
    assert bound_of(instance, volumes) <= optimum.objective + 1e-3
