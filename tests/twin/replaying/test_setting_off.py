"""Trucks that set off before a disruption ends, so as to arrive when it is over."""

from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import twin
from scenarios.model.state import Timeline
from tests.support.cases import START, dc, demand, line, make_case
from tests.support.live import TRUCK, closing, moment
from tests.support.replays import clock, day, replayed
from tests.support.seeds import thorough
from tests.twin.replaying.test_invariants import FIRST_WITH_TIMETABLE, stormy_case
from twin.runs.replay_tables import ACCOUNT
from twin.studies.last_night import last_night_warnings

BY_WAY_OF_H, BY_WAY_OF_G = 2 * 400, 2 * 600
STOPPED = {"kind": "scale_capacity", "factor": 0}


def night_case(until, event=None, departures="", simulation=None, **settings):
    """A truck leaves A at 19:00, reaches H at 23:00 and Z at 04:00, and is due at 08:00.

    The way through G is on time too, but dearer. A line straight to Z would cost 110 for the night.
    """
    dcs = [dc(name, transit_capacity_m3=100 * (name in "HG")) for name in "AHGZ"]
    lines = [line("A", "H", 200, departures=departures), line("H", "Z", 200)]
    lines += [line("A", "G", 300), line("G", "Z", 300)]
    lines += [line("A", "Z", 400, status="candidate", fixed_cost=10, setup_cost=100)]
    plain = {
        "days": 1,
        "events": [closing("H", moment(0, "09:00"), until) | (event or {})],
        "ltl": {"max_m3": 0},
        "timetable": {"enabled": True},
        "simulation": {"warm_up_days": 0, "cancel_share": 0} | (simulation or {}),
        "risk": {"samples": 2},
    }
    freight = [demand("A", "Z", 100, ready_hour=19, promised_hours=13)]
    return make_case(dcs, lines, freight, TRUCK, **plain | settings)


def first_trip(run):
    trip = run.trips.sort_values("departed").iloc[0]
    return trip.destination, *clock([trip.departed, trip.arrived])


@pytest.mark.parametrize("strategy", ["wait", "reroute"])
@pytest.mark.parametrize("loss", [{}, STOPPED, STOPPED | {"factor": 0.3}])
def test_a_disruption_that_ends_before_the_truck_arrives_costs_nothing(strategy, loss):
    run = replayed(night_case(moment(0, "22:45"), loss), strategy)
    assert first_trip(run) == ("H", "0 19:00", "0 23:00")
    assert run.summary["transport_cost"] == approx(BY_WAY_OF_H)
    assert run.summary["on_time_share"] == 1


@pytest.mark.parametrize("loss", [{}, STOPPED])
def test_a_truck_leaves_later_to_arrive_as_the_hub_is_back(loss):
    run = replayed(night_case(moment(1, "01:10"), loss), "reroute")
    assert first_trip(run) == ("H", "0 21:10", "1 01:10")
    assert run.summary["transport_cost"] == approx(BY_WAY_OF_H)
    assert run.summary["on_time_share"] == 1


@pytest.mark.parametrize("loss", [{}, STOPPED])
def test_freight_goes_round_if_the_hub_is_back_too_late_for_its_promise(loss):
    run = replayed(night_case(moment(1, "03:30"), loss), "reroute")
    assert run.summary["transport_cost"] == approx(BY_WAY_OF_G)
    assert run.summary["on_time_share"] == 1


@pytest.mark.parametrize("loss", [{}, STOPPED])
def test_waiting_keeps_to_the_usual_hub_even_if_that_is_too_late(loss):
    run = replayed(night_case(moment(1, "03:30"), loss), "wait")
    assert run.summary["transport_cost"] == approx(BY_WAY_OF_H)
    assert run.summary["on_time_share"] == 0


def test_no_truck_is_held_back_for_a_hub_that_has_room_for_it_already():
    case = night_case(moment(1, "03:30"), STOPPED | {"factor": 0.5})
    case = case.replace(demand=case.tables["demand"].assign(mean_m3=50))
    assert first_trip(replayed(case, "reroute")) == ("H", "0 19:00", "0 23:00")


def test_a_set_departure_waits_at_the_gate():
    run = replayed(night_case(moment(1, "01:10"), departures="19:30"), "reroute")
    assert first_trip(run) == ("H", "0 19:30", "1 01:10")
    assert run.summary["on_time_share"] == 1
    short = night_case(moment(1, "01:10"), departures="19:30", simulation={"max_gate_hours": 1})
    assert first_trip(replayed(short, "reroute"))[0] == "G"


def test_freight_waits_for_a_line_that_is_about_to_reopen():
    road = {"kind": "close_line", "dc": None, "origin": "A", "destination": "H"}
    run = replayed(night_case(moment(0, "20:20"), road), "reroute")
    assert first_trip(run) == ("H", "0 20:20", "1 00:20")


def test_an_uncertain_end_is_not_counted_on_before_its_latest():
    run = replayed(night_case([moment(0, "22:45"), moment(2, "22:45")]), "reroute")
    assert first_trip(run)[0] == "G"


@pytest.mark.parametrize(("setting", "hub"), [(None, "G"), (True, "H")])
def test_an_end_with_no_time_of_day_is_counted_on_only_if_the_setting_says_so(setting, hub):
    case = night_case(START, {"from": START}, simulation={"count_on_reopening": setting})
    assert first_trip(replayed(case, "reroute"))[0] == hub
    assert len(last_night_warnings(case, START)) == (hub == "G")


def test_the_setting_can_forbid_it():
    case = night_case(moment(0, "22:45"), simulation={"count_on_reopening": False})
    assert first_trip(replayed(case, "reroute"))[0] == "G"


def test_no_warning_is_given_if_the_trucks_would_come_far_too_early_or_the_closure_is_long():
    case = night_case(START, {"from": START})
    early = case.replace(demand=case.tables["demand"].assign(ready_hour=8))
    assert last_night_warnings(early, START) == []
    assert last_night_warnings(night_case(day(20), {"from": START}), START) == []


@pytest.mark.parametrize(
    ("case", "lines"),
    [
        (night_case(moment(0, "22:45")), 0),
        (night_case(moment(1, "08:00")), 1),
        (night_case(START, {"from": START}, simulation={"count_on_reopening": True}), 0),
    ],
)
def test_plan_opens_a_line_only_if_the_night_is_lost(case, lines, tmp_path):
    run = twin.plan(case, effort="quick", workers=1, out=tmp_path / "plan")
    assert len(run.opened) == lines


def with_times_of_day(case, rng):
    events = [one.model_dump(by_alias=True, exclude_none=True) for one in case.settings.events]
    for one in events:
        begins, ends = sorted(rng.choice(24 * 12, 2, replace=False) * 5)
        for key, minute in (("from", begins), ("until", ends)):
            if rng.random() < 0.7:
                one[key] = datetime.combine(one[key], time(*divmod(int(minute), 60)))
    routes = {"routes.next_hops": rng.choice([None, None, None, 1]), "risk.samples": 2}
    return case.replace({"events": events, "simulation.count_on_reopening": True} | routes)


@pytest.mark.parametrize("seed", [0, 1, *thorough(*range(2, 60))])
def test_nothing_leaves_or_enters_a_place_that_is_closed_and_everything_adds_up(seed):
    case = with_times_of_day(stormy_case(FIRST_WITH_TIMETABLE + seed), np.random.default_rng(seed))
    run, timeline = (
        replayed(case, "wait" if seed % 4 == 0 else "mean", seed=seed),
        Timeline.of(case),
    )

    def state_at(when):
        return timeline.state_at((when - pd.Timestamp(START)) // pd.Timedelta(minutes=1))

    for trip in run.trips[~run.trips.diversion].itertuples():
        road, state = case.lines.index[trip.origin, trip.destination], state_at(trip.departed)
        origin, destination = case.lines.origin[road], case.lines.destination[road]
        assert state.dc_open[origin]
        assert state.line_up[road] or not state.dc_open[destination]
        assert pd.isna(trip.arrived) or state_at(trip.arrived).dc_open[destination]
    days = run.days
    gone = (days.delivered_m3 + days.suspended_m3).cumsum()
    np.testing.assert_allclose(gone + days.backlog_m3 + days.in_network_m3, days.demand_m3.cumsum())
    explained = days.planned_cost + days[[part.name for part in ACCOUNT]].sum(axis=1)
    np.testing.assert_allclose(explained, days.realized_cost, atol=1e-6)
