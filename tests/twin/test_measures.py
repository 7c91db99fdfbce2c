import numpy as np
import pytest

from optimizer.model.risk import cvar
from scenarios.model.network import Prices
from twin import measures
from twin.measures import Totals, days_to_recover


def test_service_is_weighted_by_volume_and_counts_what_never_came():
    totals = measures.service_totals(
        np.array([6.0, 3, 1]), np.array([0.0, 2, 4]), 10, Prices(100, 1, 1)
    )
    assert totals.mean_delay_hours == 1
    assert totals.delay_of_delayed_hours == 2.5
    assert totals.on_time_share == 0.3
    assert totals.ranking_cost == 10 * 100 + 3 * 2 + 1 * 4


def test_lateness_has_no_cap_and_undelivered_freight_pays_for_it_too():
    volume, delay = np.array([2.0, 1]), np.array([49.0, 900])
    totals = measures.service_totals(volume, delay, 3, Prices(100, 1, 1), overdue_m3_hours=3 * 20)
    assert totals.ranking_cost == 2 * 49 + 900 + 3 * (100 + 20)


def test_ltl_is_no_part_of_the_loading_rate():
    volume, capacity = np.array([30.0, 10, 10]), np.array([40, 40, np.nan])
    totals = measures.vehicle_totals(volume, capacity, np.array([5.0, 5, 2]))
    assert (totals.loading_rate, totals.ltl_share, totals.transport_cost) == (0.5, 0.2, 12)


def test_totals_add_before_they_are_divided():
    both = Totals(on_time_m3=1, due_m3=1) + Totals(on_time_m3=0, due_m3=9)
    assert both.on_time_share == 0.1


def test_a_measure_of_nothing_is_not_a_number():
    shares = Totals(on_time_m3=np.array([1.0, 0]), due_m3=np.array([2.0, 0])).on_time_share
    np.testing.assert_array_equal(shares, [0.5, np.nan])


def test_a_promise_kept_to_the_minute_is_kept():
    promises = np.arange(1, 1000) / 10
    assert not measures.delay_hours(np.arange(1, 1000) * 6 * (1 / 60), promises).any()


def test_a_route_counts_its_stops_once_a_day():
    flows = {"day": ["1", "1", "1", "2"], "path": ["A>B>C>D", "A>B>C>D", "A>B", "A>B>D"]}
    assert measures.transfer_totals(flows).transfers == 3


def test_cvar_is_the_mean_of_the_dearest_days():
    assert cvar(np.array([1.0, 9, 3, 7]), 0.5) == 8


@pytest.mark.parametrize(
    ("shares", "closure_day", "expected"),
    [
        ([0.9, 0.9, 0.89, 0.88, 1.0], 2, 0),
        ([0.9, 0.9, 0.5, 0.9, 0.87, 0.9], 2, 3),
        ([0.9, 0.9, 0.9, 0.5], 2, None),
        ([0.9, 0.5, np.nan], 1, None),
        ([np.nan, 0.9, 0.5, np.nan, 0.9], 2, 1),
        ([0.5, 0.99], 0, 1),
    ],
)
def test_days_to_recover(shares, closure_day, expected):
    assert days_to_recover(np.array(shares), closure_day) == expected
