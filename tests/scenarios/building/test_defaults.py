import numpy as np
import pandas as pd
import pytest
from pytest import approx

from scenarios.base.errors import InputError
from scenarios.model.network import Prices
from scenarios.review import input_warnings
from tests.scenarios.networks import dcs, event, history, hub_case, pairs

CLOSED = {"events": [event("close_dc", dc="H")]}


def trucks(*rows):
    return pd.DataFrame(rows, columns=["mode", "capacity_m3", "cost_per_km"])


def test_the_defaults_are_the_papers_figures():
    case = hub_case(CLOSED)
    assert case.vehicles.capacity_m3.tolist() == [123, 90, 56, 40, 21]
    assert case.vehicles.cost_per_km.tolist() == [30.75, 24.3, 16.24, 12, 6.51]
    assert (case.vehicles.ltl_cost_per_m3_km, case.vehicles.ltl_max_m3) == (0.35, 10_000)
    assert case.prices == Prices(10_000, 200, 500)
    assert case.lines.fixed_cost.tolist() == [0, 0, 0, 0, 2000, 2000, 2000]
    assert (case.lines.hours[0], case.lines.hours_max[0]) == (2, 2.6)
    assert case.lines.modes.all() and np.isinf(case.dcs.transit_capacity_m3).all()
    assert input_warnings(case) == ()


def test_derived_prices_follow_the_cheapest_truck():
    case = hub_case(CLOSED, vehicles=trucks(("van", 10, 1), ("semi", 100, 2.5), ("own", 5, 0)))
    assert (case.prices.unserved, case.prices.late, case.prices.shortfall) == approx((1000, 20, 50))
    assert (case.vehicles.ltl_cost_per_m3_km, case.lines.fixed_cost[-1]) == approx((0.035, 200))


def test_a_price_of_zero_is_not_a_blank():
    free = {"penalties.late_per_m3_hour": 0, "defaults.fixed_cost": 0, "ltl.cost_per_m3_km": 0}
    case = hub_case(CLOSED | free)
    assert case.prices.late == case.lines.fixed_cost[-1] == case.vehicles.ltl_cost_per_m3_km == 0


def test_built_in_prices_in_another_currency_are_warned_of_until_converted():
    (warning,) = input_warnings(hub_case({"currency": "EUR"}))
    assert "defaults.price_factor" in warning
    case = hub_case({"currency": "EUR", "defaults.price_factor": 0.125})
    assert input_warnings(case) == ()
    assert (case.vehicles.cost_per_km[3], case.prices.unserved) == (1.5, 1250)


def test_km_comes_from_the_map_then_the_way_back_then_the_hours():
    places = dcs("ABCH", lat=[0, None, None, 1], lon=[5, None, None, 5])
    lines = pairs("AH BH HB HC", km=[None, 80, None, None], hours=[None, None, None, 2])
    one_degree = 6371 * np.pi / 180
    assert hub_case(dcs=places, lines=lines).lines.km == approx([1.22 * one_degree, 80, 80, 130])


def test_a_length_is_made_up_only_where_no_line_has_one():
    bare = hub_case(lines=pairs("AH HC"))
    assert bare.lines.km.tolist() == [300, 300] and "defaults.km" in input_warnings(bare)[0]
    with pytest.raises(InputError, match="row 1, column km"):
        hub_case(lines=pairs("AH HC", km=[10, None]))


def test_both_ways_adds_only_the_directions_that_are_missing():
    closed = {"events": [event("close_line", origin="C", destination="H")]}
    lines, routes = pairs("AH HA HC", km=[1, 2, 3]), pd.DataFrame({"path": ["C>H>A"]})
    case = hub_case(closed | {"defaults.both_ways": True}, lines=lines, routes=routes)
    assert case.lines.pairs[3:] == (("C", "H"),) and case.lines.km.tolist() == [1, 2, 3, 3]
    assert len(case.tables["lines"]) == 3


def test_derived_hours_stay_under_a_given_longest():
    assert hub_case(lines=pairs("AC", km=650, hours_max=8)).lines.hours[0] == 8


def test_factors_scale_listed_and_generated_columns_alike():
    factors = {"factors": {"fixed_cost": 2, "promised_hours": 0.5, "min_volume": 3}}
    generated = hub_case(CLOSED | factors | {"defaults.min_volume_m3": 10})
    listed = hub_case(factors, lines=pairs("AC", km=9, status="candidate", min_volume_m3=10))
    for case in (generated, listed):
        assert (case.lines.fixed_cost[-1], case.lines.min_volume_m3[-1]) == (4000, 30)
        assert set(case.demand.promised_hours) == {12}


def test_a_dc_with_fleet_rows_has_only_those_trucks():
    fleet = hub_case(fleet=pd.DataFrame({"dc": ["B"], "mode": ["9.6m"], "trucks": [4]})).fleet
    assert fleet[1].tolist() == [0, 0, 4, 0, 0] and np.isinf(fleet[[0, 2, 3]]).all()


def test_history_alone_gives_the_demands():
    demand = hub_case(demand=None, history=history({"AC": [2, 4, 9], "BC": [3]})).demand
    assert demand.pairs == (("A", "C"), ("B", "C"))
    assert demand.mean_m3.tolist() == [5, 1] and demand.min_m3.tolist() == [2, 0]
    assert demand.sd_m3 == approx([13**0.5, 3**0.5])


def test_a_stated_mean_stays_and_scales_the_fitted_spread():
    case = hub_case(demand=pairs("AC", mean_m3=50), history=history({"BC": [7], "AC": [2, 4, 9]}))
    assert case.demand.pairs == (("A", "C"), ("B", "C"))
    assert (case.demand.mean_m3[0], case.demand.sd_m3[0]) == approx((50, 10 * 13**0.5))
    assert case.history.volumes.tolist() == [[2, 7], [4, 0], [9, 0]]


@pytest.mark.parametrize(
    ("m3", "km", "mode"),
    [
        (99, 500, "5.2m"),
        (100, 500, "7.6m"),
        (299, 501, "LTL"),
        (300, 800, "9.6m"),
        (399, 801, "LTL"),
        (400, 1500, "14.5m"),
        (599, 1501, "LTL"),
        (600, 3000, "17.5m"),
    ],
)
def test_banded_modes_follow_the_standard_to_its_edges(m3, km, mode):
    lines = pairs("AH BH HC", km=[1, 1, km], modes=["LTL", "", ""])
    demand = pairs("AC BC", mean_m3=[m3 - 40, 40])
    case = hub_case({"mode_rule": "banded"}, lines=lines, demand=demand)
    allowed = [np.array(case.vehicles.modes)[row].tolist() for row in case.lines.modes]
    assert allowed == [["LTL"], ["5.2m"], [mode]]


def test_a_banded_candidate_gets_the_own_truck_nearest_to_its_band():
    vehicles = trucks(("big", 100, 2), ("middle", 45, 1.2), ("van", 15, 0.6))
    case = hub_case(CLOSED | {"mode_rule": "banded"}, vehicles=vehicles)
    assert case.lines.modes[case.lines.index["A", "C"]].tolist() == [False, True, False, False]
