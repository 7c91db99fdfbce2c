"""The order of events within a minute, and the warm-up's flag."""

import numpy as np
import pytest

from optimizer.model.effort import Effort
from tests.support.cases import demand, line, make_case
from twin.replaying.setup import ReplaySetup
from twin.simulation.clock import DAY, Clock
from twin.simulation.network import Network


def test_the_end_of_a_minute_follows_all_its_events_even_those_that_it_causes():
    clock, trace = Clock(), []

    def note(name):
        return lambda: trace.append((name, clock.minute, clock.now))

    clock.at_end_of(5, lambda: clock.at(5, note("caused")))
    clock.at_end_of(5, note("last"))
    clock.at(6, note("next"))
    clock.at(5, note("event"))
    clock.run()
    assert trace == [("event", 5, 5), ("caused", 5, 5), ("last", 5, 5), ("next", 6, 6)]


def test_a_day_ends_after_its_last_minute_and_before_midnights_events():
    clock, trace = Clock(), []
    clock.at(DAY, lambda: trace.append("midnight"))
    clock.at_end_of(DAY - 1, lambda: trace.append("last minute"))
    clock.run_day()
    assert (trace, clock.minute) == (["last minute"], DAY)
    clock.run_day()
    assert trace == ["last minute", "midnight"]


@pytest.mark.parametrize(("warm_up", "backlog_m3"), [(True, 0), (False, 50)])
def test_the_flag_and_not_the_time_says_whether_earlier_freight_counts(warm_up, backlog_m3):
    case = make_case("AB", [line("A", "B", 100)], [demand("A", "B", 50)])
    day, network = next(ReplaySetup(case, Effort()).world(0).days()), Network(case)
    network.open_day(day.state, day.traffic, np.array([50.0]), warm_up)
    network.run_day()
    waiting = network.open_day(day.state, day.traffic, np.zeros(1))
    assert waiting.backlog_m3.tolist() == [backlog_m3]
