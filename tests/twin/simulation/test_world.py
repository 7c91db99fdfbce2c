import numpy as np
import pytest

from optimizer.model.effort import Effort
from tests.support.cases import demand, line, make_case
from tests.support.replays import day, event
from twin.replaying.setup import ReplaySetup


def world(lines=None, replication=0, **settings):
    case = make_case("AB", lines or [line("A", "B", 100)], [demand("A", "B", 50)], **settings)
    return ReplaySetup(case, Effort()).world(replication)


def test_travel_time_has_the_lines_mean_and_never_passes_its_longest():
    days = world([line("A", "B", 100, hours=5.0, hours_max=7.005)], days=2000).days()
    minutes = np.array([one.traffic.by_line[0] for one in days])
    assert minutes.mean() == pytest.approx(300, abs=3 * minutes.std() / np.sqrt(len(minutes)))
    assert 400 < minutes.max() <= 420


def test_the_forecast_is_unbiased_with_the_stated_spread():
    days = world(days=2000, simulation={"forecast_error": 0.2}).days()
    ratios = np.array([one.forecast[0] / one.volumes[0] for one in days])
    assert ratios.mean() == pytest.approx(1, abs=0.015)
    assert ratios.std() == pytest.approx(0.2, abs=0.015)


def test_an_uncertain_end_is_drawn_for_each_replication():
    uncertain = event("close_dc", 0, 0, dc="A") | {"until": [day(2), day(4)]}
    lengths = {
        sum(one.state.disrupted for one in world(replication=n, events=[uncertain]).days())
        for n in range(20)
    }
    assert lengths == {3, 4, 5}
