from datetime import date
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from scenarios.base.streams import Draws
from scenarios.reading import case_from_tables
from scenarios.review import input_warnings
from scenarios.sampling.days import sample_days
from tests.scenarios.networks import hub_case, pairs

SHARES = (np.arange(10_000) + 0.5) / 10_000


def on_one_line(hours, **columns):
    """A>H is 130 km: two hours."""
    return hub_case(travel_times=pairs("AH " * len(hours), hours=hours, **columns))


def law(case, line=0):
    return case.trips.hours_at(np.full(len(SHARES), line), SHARES)


def test_a_lines_law_is_its_own_trips():
    hours, counts = np.unique(law(on_one_line([2, 2, 3, 7])), return_counts=True)
    assert hours.tolist() == [2, 3, 7] and counts.tolist() == [5000, 2500, 2500]
    assert np.isnan(law(on_one_line([2, 3]), line=1)).all()


@pytest.mark.parametrize("absurd", [720, 0.01])
def test_an_absurd_record_is_named_and_sets_nothing(absurd):
    case = on_one_line([8] * 150 + [absurd] + [8] * 49)
    days = sample_days(case, 100, Draws(0, "training"))
    assert {*law(case), *days.hours[:, 0], *days.hours_max[:, 0], case.lines.hours_max[0]} == {8}
    assert f"row 150 ({absurd} h on A>H, usually 8 h)" in " ".join(input_warnings(case))


@pytest.mark.parametrize(
    ("hours", "mean"), [([720], 2), ([3, 720], 3), ([2, 2, 14], 6), ([30, 30, 90], 50), ([20], 20)]
)
def test_a_slow_trip_is_not_absurd_but_a_lone_record_can_be(hours, mean):
    assert on_one_line(hours).lines.hours[0] == approx(mean)


def test_later_trips_have_no_say_in_what_is_absurd():
    case = on_one_line([2, 2, 60, 60, 60], day=pd.date_range("2025-02-01", periods=5))
    assert case.trips.before(date(2025, 2, 4)).hours.tolist() == [2, 2]


def test_few_trips_on_each_of_many_lines_still_give_the_tail():
    """With 8 trips on a line, one in nine later ones is slower than any seen."""
    rng, ends = (
        np.random.default_rng(0),
        np.repeat([*permutations("ABCDEFGHIJKLMNO", 2)], 8, axis=0),
    )
    trips = pd.DataFrame(ends, columns=["origin", "destination"])
    trips["hours"] = 5 * rng.lognormal(0, 0.3, len(trips))
    case = case_from_tables({"start": "2025-03-03", "days": 1}, travel_times=trips)
    laws = np.array([law(case, line) for line in range(len(case.lines))])
    assert (np.diff(laws) >= 0).all() and (laws[:, -1] > case.lines.hours_max).mean() > 0.9
    true = 5 * np.exp(0.3 * np.array([-1.645, 0, 1.645, 2.326]))
    assert np.percentile(laws, [5, 50, 95, 99]) == approx(true, rel=0.06)


@pytest.mark.parametrize("false", [0.02, 0.1, 0.4])
def test_records_that_the_km_rule_out_cannot_outvote_the_true_trips(false):
    case = on_one_line([false] * 7 + [2, 2.5, 3])
    assert case.lines.hours[0] == 2.5
    assert "leave out 7 absurd records" in " ".join(input_warnings(case))


def test_a_line_with_only_false_records_keeps_its_hours_where_the_km_fit_other_trips():
    case = hub_case(travel_times=pairs("AH AH HC HC", hours=[0.02, 0.03, 4, 5]))
    assert case.lines.hours[0] == 2 and len(case.trips.hours) == 2


@pytest.mark.parametrize("hours", [[0.25] * 30 + [1.5], [0.08, 0.09]], ids=["flown", "in days"])
def test_trips_that_are_all_quicker_than_a_truck_are_kept(hours):
    assert on_one_line(hours).lines.hours[0] == approx(np.mean(hours))


def test_a_default_length_rules_out_no_trip():
    lines = pairs("AB")
    trips = pairs("AB AB AB AB", hours=[0.5, 0.5, 0.5, 2.5])
    case = case_from_tables(
        {"start": "2025-03-03", "days": 1},
        lines=lines,
        demand=lines.assign(mean_m3=1),
        travel_times=trips,
    )
    assert case.lines.hours[0] == 1
