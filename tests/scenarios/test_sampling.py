from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from scenarios.base.errors import InputError
from scenarios.base.streams import Draws
from scenarios.model.digest import digest
from scenarios.sampling.days import history_days_drawn, mean_day, sample_days
from scenarios.variants.holdout import known_before, split_history
from tests.scenarios.networks import history, hub_case, pairs

TRAINING, REPLAY = Draws(1, "training"), Draws(1, "replay")
METHODS = ["auto", "independent", "days", "blocks"]
CUT = date(2025, 2, 11)


def observed(method="auto", later=1.0, **tables):
    """Twenty days on which AC is the day's number. The last ten are scaled by `later`."""
    scale = np.repeat([1, later], 10)
    volumes = np.arange(1, 21) * scale
    days = pd.date_range("2025-02-01", periods=20).repeat(2)
    hours = (np.arange(1, 21).repeat(2) + np.tile([0, 1], 20)) * scale.repeat(2)
    trips = pairs("AH " * 40 + "HC", day=[*days, days[-1]], hours=[*hours, 9 * later])
    given = {"demand": None, "history": history({"AC": volumes, "BC": 2 * volumes})}
    return hub_case({"sampling.method": method}, **given | {"travel_times": trips} | tables)


@pytest.mark.parametrize("method", METHODS)
def test_a_day_is_the_same_however_many_are_asked_for(method):
    case = observed(method)
    many, few = sample_days(case, 30, REPLAY, first=-3), sample_days(case, 4, REPLAY, first=5)
    assert digest(many.take(range(8, 12))) == digest(few)


@pytest.mark.parametrize("method", METHODS)
def test_nothing_from_the_date_on_reaches_a_sample(method):
    def seen(case, before):
        days = sample_days(known_before(case, before), 40, TRAINING)
        return digest(days), digest(mean_day(known_before(case, before)))

    case, changed = observed(method), observed(method, later=5)
    assert seen(case, CUT) == seen(changed, CUT) == seen(known_before(changed, CUT), date.max)
    assert seen(case, date.max) != seen(changed, date.max)


def test_a_case_known_before_a_date_holds_nothing_later():
    case, changed = (known_before(observed(later=later), CUT) for later in (1, 5))
    assert case.demand.mean_m3.tolist() == [5.5, 11] and case.lines.hours.tolist() == [6, 1, 4, 3]
    assert all(case.tables[name].equals(changed.tables[name]) for name in case.tables)


def test_with_no_history_yet_the_demand_table_stands_in_or_it_is_an_error():
    early = date(2025, 2, 1)
    stated = observed(demand=pairs("AC", mean_m3=7))
    assert sample_days(known_before(stated, early), 2, TRAINING).volumes.tolist() == [
        [7, 0],
        [7, 0],
    ]
    with pytest.raises(InputError, match="earlier history"):
        sample_days(known_before(observed(), early), 1, TRAINING)


@pytest.mark.parametrize("method", ["days", "blocks"])
def test_whole_days_are_drawn_equally_often(method):
    case = observed(method, travel_times=None)
    volumes = sample_days(case, 4000, TRAINING).volumes
    assert (volumes[:, 1] == 2 * volumes[:, 0]).all()
    counts = Counter(volumes[:, 0])
    assert len(counts) == 20 and all(abs(n - 200) < 4 * 200**0.5 for n in counts.values())
    drawn = history_days_drawn(case, 50, TRAINING)
    assert [int(label[-2:]) for label in drawn] == volumes[:50, 0].tolist()


def test_by_default_a_replay_meets_blocks_and_a_plan_single_days():
    def follows(draws):
        three_weeks = history({"AC": range(1, 22)}, first="2025-02-03")
        weeks = sample_days(hub_case(history=three_weeks), 70, draws).volumes[:, 0].reshape(10, 7)
        return (np.diff(weeks) % 21 == 1).mean()

    assert follows(REPLAY) == 1 and follows(TRAINING) < 0.3


def test_independent_days_keep_the_moments_and_lose_the_correlation():
    case = observed("independent", travel_times=None)
    volumes = sample_days(case, 2000, TRAINING).volumes
    assert volumes.mean(axis=0) == approx([10.5, 21], rel=0.05)
    assert volumes.std(axis=0) == approx([35**0.5, 140**0.5], rel=0.06)
    assert abs(np.corrcoef(volumes.T)[0, 1]) < 0.08
    assert history_days_drawn(case, 5, TRAINING) == ()


def test_a_resampled_day_has_the_hours_of_its_own_trips():
    case = observed()
    assert (case.lines.hours[0], case.lines.hours_max[0]) == (11, 21)
    assert (case.lines.hours[2], case.lines.hours_max[2]) == approx((9, 9 * 1.3))
    days = sample_days(case, 20, TRAINING)
    assert (days.hours[:, 0] == days.volumes[:, 0] + 0.5).all()
    assert (days.hours_max[:, 0] == days.volumes[:, 0] + 1).all()
    assert (days.hours[:, 1:] == case.lines.hours[1:]).all()


def test_undated_trips_are_resampled_around_their_mean():
    days = sample_days(hub_case(travel_times=pairs("AH AH AH", hours=[2, 3, 7])), 500, TRAINING)
    assert days.hours[:, 0].mean() == approx(4, abs=0.15) and days.hours[:, 0].std() > 0.5
    assert set(days.hours_max[:, 0]) <= {2, 3, 7} and (days.hours_max >= days.hours).all()
    assert sample_days(hub_case(), 1, TRAINING).hours is None


def test_too_many_samples_are_refused():
    with pytest.raises(InputError, match="limit"):
        sample_days(hub_case(), 10**9, TRAINING)


def test_a_split_trains_up_to_a_day_and_tests_after_it():
    training, later = split_history(observed(), "2025-02-10")
    assert training.history.labels[-1] == "2025-02-10" and later.labels[0] == "2025-02-11"
    assert training.demand.mean_m3.tolist() == [5.5, 11] and training.lines.hours[0] == 6
    assert later.volumes[:, 0].tolist() == list(range(11, 21))


def test_labels_split_in_their_order():
    case = hub_case(history=pairs("AC AC AC", day=["b", "c", "a"], volume_m3=1))
    assert split_history(case, "c")[1].labels == ("a",)


@pytest.mark.parametrize(
    ("until", "cause"), [("2025-01-01", "train"), ("2025-02-20", "test"), ("soon", "not a date")]
)
def test_a_split_needs_days_on_both_sides(until, cause):
    with pytest.raises(InputError, match=cause):
        split_history(observed(), until)
