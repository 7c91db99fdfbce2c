"""The vehicles for a load that has weight, against arithmetic, an LP and enumeration."""

from itertools import product

import numpy as np
import pytest

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.model.loads import Load, Needs, Parts
from optimizer.model.stowing import stow, stow_by_mode
from tests.support.cases import demand, line, make_case
from tests.support.problems import problem_of
from tests.support.weights import most_stowed, weighed

# The lorry holds 100 kg for each m³, and the tipper 400.
LORRY, TIPPER = ("lorry", 100, 2.0), ("tipper", 50, 1.9)


def one_line(trucks, payloads, ltl_price=1.0, ltl_m3=0):
    ltl = {"cost_per_m3_km": ltl_price, "max_m3": ltl_m3}
    case = make_case("AB", [line("A", "B", 1)], [demand("A", "B", 1)], trucks, ltl=ltl)
    return weighed(problem_of(case), payloads, 0)


def load_of(m3, kg_per_m3):
    parts = Parts(np.zeros(len(m3), np.int64), np.array(m3, float), np.array(kg_per_m3, float))
    return Load.of_parts(np.zeros(1, np.int64), parts)


@pytest.mark.parametrize(
    ("m3", "kg_per_m3", "trucks"),
    [
        ([100], [100], [1, 0]),
        ([80, 20], [25, 400], [1, 0]),  # Light and heavy freight reach both limits together.
        ([50], [400], [0, 1]),
        ([100, 50], [100, 400], [1, 1]),  # These fit only if the tipper takes all that is heavy.
        ([150], [200], [0, 3]),  # The sums allow one of each, which would hold only 100 m³.
    ],
)
def test_trucks_worked_out_on_paper(m3, kg_per_m3, trucks):
    tariffs = LineTariffs.of(one_line([LORRY, TIPPER], [10_000, 20_000]))
    assert tariffs.book(load_of(m3, kg_per_m3))[0].tolist() == [trucks]


def test_ltl_takes_the_densest_freight():
    tariffs = LineTariffs.of(one_line([LORRY], [10_000], ltl_price=0.1, ltl_m3=100))
    # The lorry takes 4,500 kg of light freight, and so 5.5 m³ of the 10 that are heavy.
    trucks, ltl_m3 = tariffs.book(load_of([90, 10], [50, 1_000]))
    assert (trucks.tolist(), ltl_m3.tolist()) == ([[1]], [pytest.approx(4.5)])


def test_an_even_load_is_given_by_its_volume_and_weight():
    tariffs = LineTariffs.of(one_line([LORRY], [10_000]))
    load = Load(np.zeros(3, np.int64), np.array([10.0, 10, 0]), np.array([10_000.0, 10_001, 0]))
    assert tariffs.cost(load).tolist() == [2, 4, 0]


def random_load(rng):
    """Return an instance of one line with three odd truck types, and a load for it."""
    sizes = rng.integers(20, 90, 3)
    trucks = [(f"t{n}", size, size * rng.uniform(0.2, 0.4)) for n, size in enumerate(sizes)]
    payloads = sizes * rng.choice([90, 150, 150, 260, 400, np.inf], 3)
    instance = one_line(trucks, payloads, rng.uniform(0.2, 1.2), rng.choice([0, 12, 1_000]))
    return instance, load_of(rng.uniform(1, 40, 4), rng.choice([0, 40, 120, 200, 330, 700], 4))


@pytest.mark.parametrize("seed", range(25))
def test_the_conditions_and_the_stowing_agree_with_an_lp(seed):
    rng = np.random.default_rng(seed)
    instance, load = random_load(rng)
    vehicles, (_, m3, density) = instance.vehicles, load.parts
    trucks = rng.integers(0, 2, (1, 3)) + np.array([1, 0, 0])
    capacity, payload = (x.repeat(trucks[0]) for x in (vehicles.capacity_m3, vehicles.payload_kg))
    [ltl_m3] = Needs.of(load, vehicles).left_by(trucks).clip(0)
    assert ltl_m3 == pytest.approx(m3.sum() - most_stowed(m3, density, capacity, payload), abs=1e-6)

    order = rng.permutation(len(capacity) + 1)
    capacity, payload = np.append(capacity, ltl_m3)[order], np.append(payload, np.inf)[order]
    stowed = stow(m3, density, capacity, payload)
    assert stowed.min() >= 0 and stowed.sum(axis=1) == pytest.approx(m3)
    assert (stowed.sum(axis=0) <= capacity + 1e-9).all()
    assert (density @ stowed <= payload + 1e-6).all()

    [by_mode], [kg] = stow_by_mode(vehicles, load, trucks, np.array([ltl_m3]))
    assert (by_mode.sum(), kg.sum()) == pytest.approx((m3.sum(), m3 @ density))
    assert (kg[:-1] <= trucks[0] * np.minimum(vehicles.payload_kg, 1e9) + 1e-6).all()


@pytest.mark.parametrize("seed", range(40))
def test_a_booking_is_the_cheapest_of_all(seed):
    rng = np.random.default_rng(seed)
    instance, load = random_load(rng)
    needed, room = Needs.of(load, instance.vehicles).of_load(0)
    counts, prices = np.array([*product(range(25), repeat=3)]), instance.rates.prices[0]
    left = (needed - counts @ room.T).max(axis=1).clip(0)
    costs = np.where(left <= instance.vehicles.ltl_max_m3, left * prices[-1], np.inf)
    costs += counts @ prices[:-1]
    tariffs = LineTariffs.of(instance)
    assert tariffs.cost(load)[0] == pytest.approx(costs.min())
    if len(needed) > 1:
        vehicles = counts.sum(axis=1) + (left > 0)
        fewest = vehicles[np.isfinite(costs)].min()
        cost = np.append(*tariffs.book(load, most_vehicles=fewest)) @ prices
        assert cost == pytest.approx(costs[vehicles <= fewest].min())
