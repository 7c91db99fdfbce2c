"""Which routes the local search tries most."""

import numpy as np
import pytest

from optimizer.routing.flows.detours import Detours
from tests.support.cases import case_of, demand, line, via
from tests.support.problems import problem_of

TOWNS = [f"T{number}" for number in range(20)]


@pytest.fixture(scope="module")
def day():
    """Each town reaches Z directly, 4% further through N, and three times as far through F."""
    lines = [line("N", "Z", 52), line("F", "Z", 150), *via("G", 50)]
    lines += [line(t, end, km) for t in TOWNS for end, km in (("Z", 100), ("N", 52), ("F", 150))]
    case = case_of(lines, [demand(town, "Z", 5) for town in [*TOWNS, "A"]])
    instance = problem_of(case)
    return instance, case.demand.mean_m3, instance.routes.total(instance.lines.km)


def test_a_detour_is_drawn_as_often_as_its_kind_is_used(day):
    instance, volumes, km = day
    detours = Detours(instance, volumes, 5.0 * (km == 100))
    weights = detours.draw_weights(5.0 * (km == 104))
    assert weights[km < 300] == pytest.approx(1)
    assert weights[km == 300] == pytest.approx((1 / 21) ** 0.75)


def test_every_demand_is_picked_and_one_with_a_choice_more_often(day):
    instance, volumes, km = day
    detours = Detours(instance, volumes, 5.0 * (km == 100))
    times = np.bincount(detours.picks(detours.draw_weights(5.0 * (km == 104)), 2000, np.inf))
    alone = instance.commodities.pairs.index(("A", "Z"))
    assert times.sum() == 2000
    assert 0 < times[alone] < np.delete(times, alone).min() / 10


def test_no_route_is_a_detour_for_freight_that_is_left_behind(day):
    instance, volumes, km = day
    assert Detours(instance, volumes, 0 * km).draw_weights(0 * km) == pytest.approx(1)
