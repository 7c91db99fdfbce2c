"""Lines and routes that are searched together, against optima that are known from elsewhere."""

import time
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from optimizer.design.line_search import Design, best_nearby
from optimizer.design.sample import Sample
from optimizer.mip.model import Limits
from optimizer.model.effort import Effort
from optimizer.pipeline import solve_day
from scenarios.model.routes import Routes
from tests.support.cases import demand, line, make_case
from tests.support.everything import case_with_everything
from tests.support.problems import planned, posed, problem_of
from tests.support.reference import best_objective
from tests.support.seeds import thorough

FEW = {"shortest": 1, "shortest_existing": 1}


@pytest.fixture(autouse=True)
def no_listing(monkeypatch):
    """Treat these tiny cases as a network whose routes are too many to list."""
    monkeypatch.setattr("optimizer.design.steady._MOST_ROUTES_LISTED", 0)
    monkeypatch.setattr("optimizer.design.proof._MOST_ROUTE_DAYS_LISTED", 0)


def everyone_to_everyone(**settings):
    """Six DCs exchange 1 m³ each way. Any line costs 100 a day, and 1 for each m³."""
    pairs = list(permutations("ABCDEF", 2))
    lines = [line(*p, 1, hours=1, modes="LTL", status="candidate", fixed_cost=100) for p in pairs]
    freight = [demand(*pair, 1, promised_hours=100) for pair in pairs]
    routes = FEW | {"max_lines": 5}
    return make_case("ABCDEF", lines, freight, ltl={"cost_per_m3_km": 1}, routes=routes, **settings)


def test_dear_lines_give_one_ring_whose_routes_a_later_day_finds_again():
    """A ring has the fewest lines, and each DC's five demands ride 1 + 2 + 3 + 4 + 5 of them."""
    case = everyone_to_everyone()
    plan = planned(case, "mean", quick=True)
    assert (plan.response.lines.sum(), plan.objective) == (6, pytest.approx(6 * 100 + 6 * 15))
    assert 0.9 * plan.objective < plan.bound_all_routes <= plan.objective
    later = problem_of(case).with_response(plan.response)
    assert solve_day(later, case.demand.mean_m3, Effort(quick=True)).objective == pytest.approx(90)


def test_a_gap_that_is_open_on_all_routes_uses_the_time_and_is_not_called_closed():
    case = everyone_to_everyone(max_new_lines=4)
    planned(case, "mean", quick=True)  # This loads the searches.
    began = time.monotonic()
    plan = planned(case, "mean", gap=0.0, time_limit=4)
    assert plan.response.lines.sum() == 4 and plan.bound_all_routes < plan.objective
    assert plan.stopped_by == "time limit" and time.monotonic() - began > 1.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *thorough(*range(1, 8))])
def test_with_every_feature_mixed_it_comes_within_a_percent_of_the_optimum(seed):
    case, days = case_with_everything(seed)
    case = case.replace({f"routes.{name}": count for name, count in FEW.items()})
    best, plan = best_objective(case, days), planned(case, days=days)
    assert plan.bound_all_routes <= best * (1 + 1e-7)
    assert best * (1 - 1e-7) <= plan.objective <= best * 1.01
    assert plan.response.lines.sum() <= case.settings.max_new_lines


def test_the_milp_joins_the_better_halves_of_two_designs():
    """Each design has the cheap line for one demand and the dear detour for the other."""
    new = {"modes": "LTL", "status": "candidate", "fixed_cost": 10}
    lines = [line("A", "Z", 1, **new), line("A", "G", 50, **new), line("G", "Z", 50, **new)]
    lines += [line("B", "Z", 1, **new), line("B", "H", 50, **new), line("H", "Z", 50, **new)]
    freight = [demand("A", "Z", 1), demand("B", "Z", 1)]
    case = make_case("ABGHZ", lines, freight, ltl={"cost_per_m3_km": 1})
    sample = Sample(*posed(case, "mean"), 1.0)

    def design(of_a, of_b):
        opened = sample.instance.options.response_to(np.isin(np.arange(6), of_a + of_b))
        return Design.of(sample, opened, [(Routes.of([(0, of_a), (1, of_b)]), np.ones(2))])

    designs = [design([0], [4, 5]), design([1, 2], [3])]
    assert [each.objective for each in designs] == pytest.approx([131, 131])
    assert best_nearby(sample, designs, "highs", Limits()).objective == pytest.approx(22)


def test_a_large_network_flips_lines_before_it_prices_every_day_and_loses_nothing(monkeypatch):
    monkeypatch.setattr("optimizer.design.steady.EXACT_SIZE", 0)
    monkeypatch.setattr("optimizer.design.tail._SIZE_PRICED_TWICE", 0)
    case = everyone_to_everyone(risk={"samples": 3})
    volumes = np.outer([0.5, 1.0, 0.8], case.demand.mean_m3)
    days = replace(posed(case)[1], volumes=volumes)
    plan = planned(case, days=days, quick=True)
    assert plan.objective == pytest.approx(6 * 100 + 6 * 15)
    assert [day.objective for day in plan.day_plans] == pytest.approx([45, 90, 72])
