import numpy as np
import pytest
from pytest import approx
from scipy import stats

from scenarios.sampling.distributions import VolumeModel, travel_hours

GRID = (np.arange(20_000) + 0.5) / 20_000


def volumes(*figures):
    return VolumeModel(*(np.full(len(GRID), float(figure)) for figure in figures)).quantile(GRID)


@pytest.mark.parametrize(
    ("mean", "sd", "least"),
    [(500, 100, 200), (100, 1e-3, 0), (100, 70, 0), (100, 99, 0), (100, 100, 0), (10, 20, 2)],
)
def test_mean_and_spread_hold_after_the_cut(mean, sd, least):
    drawn = volumes(mean, sd, least)
    assert drawn.mean() == approx(mean, rel=1e-3) and drawn.std() == approx(sd, rel=5e-3)
    assert drawn.min() >= least and (np.diff(drawn) >= 0).all()


def test_the_law_is_scipys_truncated_normal():
    law = stats.truncnorm(-0.5, np.inf, loc=30, scale=20)
    assert np.allclose(volumes(law.mean(), law.std(), 20), law.ppf(GRID), rtol=1e-6)


@pytest.mark.parametrize("figures", [(5, 0, 0), (5, 2, 5), (0, 3, 0)])
def test_a_demand_with_no_room_to_vary_is_its_mean(figures):
    assert set(volumes(*figures)) == {figures[0]}


@pytest.mark.parametrize("longest", [4, 4.1, 6, 20])
def test_travel_times_have_the_mean_and_stay_within_the_longest(longest):
    hours = travel_hours(np.array(4.0), np.array(float(longest)), GRID)
    assert hours.mean() == approx(4, rel=1e-4) and hours.min() >= 2 and hours.max() <= longest
