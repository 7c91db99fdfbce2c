"""The DataFrames of a morning hold what a planner knows, and nothing of later days."""

import numpy as np
import pandas as pd
import pytest

from tests.support.cases import dc, demand, line, make_case
from tests.support.replays import day, days_of, event, replayed, with_fleet

FRAMES = ("lines", "dcs", "forecast", "waiting", "vehicles", "trucks")


def frames_seen(case, flows=None, **options):
    """Return each day's frames, under a policy that sends `flows` or else all it can by H."""
    seen = {}

    class Watching:
        def choose_lines(self, morning):
            return []

        def plan_day(self, morning):
            seen[morning.date] = {name: getattr(morning, name) for name in FRAMES}
            return morning.best_flows(paths=[("A", "H", "Z")]) if flows is None else flows

    replayed(case, Watching(), **options)
    return seen


def by_hub(hub="H", more=(), **settings):
    exact = {"hours": 2, "hours_max": 2}
    lines = [line("A", "H", 100, **exact), line("H", "Z", 50, modes="truck", **exact), *more]
    freight = [demand("A", "Z", 100, promised_hours=30, ready_hour=20)]
    settings = {"days": 3, "simulation": {"warm_up_days": 0}, "ltl": {"max_m3": 0}} | settings
    return make_case(["A", hub, "Z"], lines, freight, [("truck", 100, 10)], **settings)


def test_lines_have_todays_hours_and_prices():
    events = [event("scale_cost", 1, 1, factor=2), event("scale_hours", 1, 1, factor=1.5)]
    new = line("A", "Z", 120, status="candidate", fixed_cost=70)
    seen = frames_seen(by_hub(more=[new], events=events))
    first, second = seen[day(0)]["lines"], seen[day(1)]["lines"]
    assert list(first.price_truck) == [1000, 500, 1200]
    assert list(second.price_truck) == [2000, 1000, 2400]
    assert (first.hours[0], second.hours[0], first.fixed_cost[2]) == (2, 3, 70)
    assert list(first.running) == [True, True, False]
    assert list(first.status) == ["existing", "existing", "candidate"]
    assert np.isnan(first.price_LTL[1])


def test_waiting_freight_has_its_deadlines():
    today = frames_seen(by_hub(), flows={})[day(2)]
    waiting, midnight = today["waiting"], pd.Timestamp(day(2))
    assert list(waiting.hours_left) == [2, 26]
    assert list(waiting.due) == [midnight + pd.Timedelta(hours=hours) for hours in (2, 26)]
    assert waiting.loc[0, ["dc", "destination", "volume_m3"]].tolist() == ["A", "Z", 100]
    assert today["forecast"].values.tolist() == [["A", "Z", 100, 30]]


def test_a_dc_shows_its_capacity_today_and_its_queue():
    slowed = event("scale_capacity", 1, 2, dc="H", factor=0.5)
    seen = frames_seen(by_hub(dc("H", sort_m3_per_hour=2), events=[slowed]), {"A>H>Z": 100})
    first, third = (seen[day(n)]["dcs"].set_index("dc").loc["H"] for n in (0, 2))
    assert (first.sort_m3_per_hour, third.sort_m3_per_hour) == (2, 1)
    # Of the first day's load, 4 m³ are sorted that night and 24 the next day.
    assert (first.queued_m3, third.queued_m3) == (0, 200 - 4 - 24)


def test_a_truck_that_is_away_is_shown_with_its_return():
    seen = frames_seen(with_fleet(by_hub(), ("A", "truck", 3)).replace({"days": 2}))
    first, second = seen[day(0)]["trucks"], seen[day(1)]["trucks"]
    assert first.values.tolist() == [["A", "truck", 100, pd.Timestamp(day(0)), 3]]
    assert second.trucks.sum() == 3
    assert second.trucks[second.free_from == pd.Timestamp(day(1))].sum() in (2, 3)
    assert frames_seen(by_hub())[day(0)]["trucks"].empty


@pytest.mark.parametrize("name", FRAMES)
def test_no_frame_depends_on_what_comes_later(name):
    """The closure gives the case a generated candidate and handovers, which must stay hidden."""
    later = [event("close_dc", 2, 2, dc="H"), event("close_dc", 2, 2, dc="Z", served_from=["H"])]
    later += [event("scale_cost", 2, 2, factor=3)]
    calm = frames_seen(by_hub(), {}, days=days_of([[100], [80], [100]]))
    rough = frames_seen(by_hub(events=later), {}, days=days_of([[100], [80], [900]]))
    for number in (0, 1):
        pd.testing.assert_frame_equal(calm[day(number)][name], rough[day(number)][name])


def test_a_path_may_be_a_tuple_and_the_answer_a_series():
    costs = [
        replayed(by_hub(), Sending(flows)).summary["total_cost"]
        for flows in ({"A>H>Z": 100}, {("A", "H", "Z"): 100}, pd.Series({("A", "H", "Z"): 100}))
    ]
    assert costs == [3 * 1500] * 3


class Sending:
    def __init__(self, flows):
        self.flows = flows

    def choose_lines(self, morning):
        return []

    def plan_day(self, morning):
        return self.flows
