"""History as it really is: its weekdays, its window, and the warnings on it."""

import numpy as np
import pytest

from scenarios.base.errors import InputError
from scenarios.base.streams import Draws
from scenarios.review import input_warnings
from scenarios.sampling.days import sample_days
from scenarios.variants.holdout import split_history
from tests.scenarios.networks import day, dcs, history, hub_case, pairs

WEEK = [300, 100, 100, 100, 100, 100, 0]


def case_of(rows, settings=None, **tables):
    """It starts on Monday 3 March."""
    return hub_case({"start": day(3)} | (settings or {}), demand=None, history=rows, **tables)


def said(words, case):
    return [warning for warning in input_warnings(case) if words in warning]


@pytest.mark.parametrize("sampling", [{}, {"method": "days"}, {"block_days": 3}])
@pytest.mark.parametrize("has_empty_rows", [True, False])
def test_a_replays_days_keep_their_weekday_and_closed_days_stay_empty(sampling, has_empty_rows):
    rows = history({"AC": WEEK * 5}, first="2025-01-06")[2:-3]
    case = case_of(rows if has_empty_rows else rows[rows.volume_m3 > 0], {"sampling": sampling})
    for replication in range(5):
        volumes = sample_days(case, 16, Draws(0, "replay", replication), first=-2).volumes
        assert volumes[:, 0].tolist() == [100, 0, *WEEK * 2]


def test_a_day_that_the_export_lacks_is_not_a_closed_day():
    rows = history({"AC": np.arange(1, 29)}, first="2025-01-06").drop(index=9)
    volumes = sample_days(case_of(rows), 700, Draws(0, "replay")).volumes[:, 0]
    assert set(volumes[2::7]) == {3, 17, 24}


def test_from_day_leaves_out_earlier_days_pairs_and_trips():
    rows = history({"AC": [1, 2, 30, 50], "BC": [9, 9, 0, 0]})
    trips = pairs("AH AH AH", hours=[9, 2, 4], day=["2025-02-02", "2025-02-03", None])
    case = case_of(rows, {"sampling.from_day": "03.02.2025"}, travel_times=trips)
    assert case.demand.pairs == (("A", "C"),) and case.demand.mean_m3 == [40]
    assert set(sample_days(case, 50, Draws(0, "training")).volumes[:, 0]) == {30, 50}
    assert case.lines.hours[0] == 3
    training, later = split_history(case, "2025-02-03")
    assert training.demand.mean_m3 == [30] and later.volumes.tolist() == [[50]]
    assert case.replace({"sampling.from_day": "2025-02-01"}).demand.mean_m3.tolist() == [20.75, 4.5]


@pytest.mark.parametrize(
    ("first", "cause"), [("2025-03-01", "history runs from"), ("soon", "not a date")]
)
def test_a_window_must_hold_some_history(first, cause):
    with pytest.raises(InputError, match=cause):
        case_of(history({"AC": [1, 2]}), {"sampling.from_day": first})


def test_a_window_needs_a_history():
    with pytest.raises(InputError, match="no history"):
        hub_case({"sampling.from_day": "2025-02-01"})


@pytest.mark.parametrize(
    "volumes",
    [
        {"AC": [50] * 300 + [450] * 60},
        {"AC": [400] * 300 + [0] * 60, "BC": [0] * 300 + [400] * 60},
    ],
    ids=["level", "mix"],
)
def test_recent_days_that_differ_are_named_with_the_day_to_train_from(volumes):
    case = case_of(history(volumes, first="2024-03-01"))
    assert said("--train-from 2024-12-26", case)
    assert not said("Recent", case.replace({"sampling.from_day": "2024-12-26"}))


@pytest.mark.parametrize("days_since", [5, 10, 13, 20])
@pytest.mark.parametrize("factor", [0.45, 2.2])
@pytest.mark.parametrize("changed", [("AC",), ("AC", "BC")])
def test_a_step_in_the_last_weeks_is_named_with_its_first_day(days_since, factor, changed):
    rng, level = np.random.default_rng(days_since), np.ones(42)
    level[-days_since:] = factor
    week = np.resize([130, 100, 100, 100, 100, 80, 80], 42)
    volumes = {
        pair: week * rng.normal(1, 0.08, 42) * (level if pair in changed else 1)
        for pair in ("AC", "BC")
    }
    case = case_of(history(volumes, first="2025-01-06"))
    first = case.history.labels[-days_since]
    assert said(f"--train-from {first}", case)
    assert not said("Recent", case.replace({"sampling.from_day": first}))


def test_noise_and_weekdays_are_no_drift():
    rng = np.random.default_rng(0)
    for _ in range(10):
        volumes = {pair: np.resize(WEEK, 90) * rng.gamma(2, 0.5, 90) for pair in ("AC", "BC")}
        assert not said("Recent", case_of(history(volumes, first="2024-11-01")))


def test_loads_on_lines_are_told_from_end_to_end_demand():
    assert said("served_from", hub_case(demand=pairs("AH BH HC", mean_m3=[300, 50, 350])))
    assert not said("loads on lines", hub_case())


def test_one_demand_in_parcels_is_enough_for_a_warning():
    case = hub_case(demand=pairs("AC BC AB", mean_m3=[200_000, 500, 300]))
    assert "A>C" in said("units.m3_per_unit", case)[0]
    assert not said("units.m3_per_unit", case.replace({"units.m3_per_unit": 0.01}))


def test_a_dc_at_zero_zero_looks_missing():
    case = hub_case(dcs=dcs("ABCH", lat=[48, 0, 50, 49], lon=[9, 0, 8, 9]))
    assert said("The position of B is 0, 0", case)
