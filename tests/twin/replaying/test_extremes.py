"""Inputs at the edge of what is allowed end with an answer or a refusal, in bounded work."""

import pandas as pd
import pytest

import twin
from optimizer.routing.paths import pricing
from optimizer.runtime.workers import InlineExecutor, LocalExecutor
from optimizer.scheduling.search import TimetableSearch
from scenarios.base.errors import InputError
from tests.support.cases import candidate, case_of, closure, dc, demand, line, via
from tests.support.problems import problem_of
from tests.support.replays import replayed
from twin.reporting.parts.timetable import bookings_by_day
from twin.reporting.views import source_of
from twin.simulation.clock import DAY
from twin.simulation.docks import Slots

TIMED = {"timetable.enabled": True}


@pytest.fixture(autouse=True)
def no_workers(monkeypatch):
    monkeypatch.setattr(LocalExecutor, "run", InlineExecutor.run)


def test_nothing_is_bought_where_a_closure_leaves_no_route_to_plan(tmp_path):
    lines = [*via("H", 100), candidate("A", "Z", 150)]
    limits = [dc("A", transit_capacity_m3=5)]
    case = case_of(lines, [demand("H", "Z", 40)], [closure("H")], limits, **TIMED)
    upgrades = pd.DataFrame([{"dc": "A", "extra_transit_m3": 50, "fixed_cost": 0}])
    summary = twin.plan(case.replace(upgrades=upgrades), workers=1, out=tmp_path).summary
    assert (summary["opened"], summary["upgrades"], summary["objective"]) == ([], [], 0)


@pytest.mark.parametrize(
    ("cells", "handling", "named"), [({"hours": 5e5}, 1, "line A>H"), ({}, 5e5, "DC H")]
)
def test_a_timetable_refuses_a_trip_or_a_stop_of_decades(cells, handling, named):
    limits = [dc("H", handling_hours=handling)]
    case = case_of(via("H", 100, **cells), [demand("A", "Z", 40)], limits=limits, **TIMED)
    with pytest.raises(InputError, match=named):
        replayed(case)


def test_an_early_vehicle_looks_only_a_day_ahead_for_a_dock():
    slots = Slots(capacity=1)
    slots.hold("queue", 0, 3 * DAY, 1)
    slots.hold("mine", 200 * DAY, 30, 1)
    assert slots.start_of("mine", 0) == 200 * DAY
    assert slots.start_of("mine", 3 * DAY - 60) == 3 * DAY


def test_a_day_behind_a_long_queue_at_the_docks_gets_fewer_moves(monkeypatch):
    moves = []
    monkeypatch.setattr(TimetableSearch, "improve", lambda _, count, rounds: moves.append(count))
    simulation = {"warm_up_days": 0, "drain_days": 0, "dock_minutes": 600}
    limits = [dc("A", docks=1)]
    settings = TIMED | {"days": 4, "simulation": simulation}
    replayed(case_of([line("A", "Z", 100)], [demand("A", "Z", 6 * 123)], limits=limits, **settings))
    assert 5 * moves[-1] <= moves[0]


def test_a_volume_too_small_for_any_vehicle_is_left_off_the_board(tmp_path):
    lines = [line("A", "Z", 100), line("Z", "A", 100)]
    case = case_of(lines, [demand("A", "Z", 40), demand("Z", "A", 5)], **TIMED)
    days = pd.DataFrame({"day": "1", "from": ["A", "Z"], "to": ["Z", "A"], "volume": [40, 5e-7]})
    run = twin.route(case, plan=twin.Plan([]), days=days, workers=1, out=tmp_path)
    assert sorted(run.itineraries.path) == ["A>Z", "Z>A"] and set(run.departures.origin) == {"A"}
    (booked,) = bookings_by_day(source_of(run))
    assert run.finished and booked.itineraries["path"].take(booked.riders).to_pylist() == ["A>Z"]


def test_routes_are_counted_before_they_are_listed_where_any_dc_may_stand_in(monkeypatch):
    """Listing them only to find that they are too many takes a gigabyte on 80 DCs."""
    towns = [f"T{number}" for number in range(20)]
    lines = [row for n, town in enumerate(towns) for row in via("H", 100, town, towns[n - 1])]
    lines += [line(town, towns[n - step], 80) for n, town in enumerate(towns) for step in (1, 3, 8)]
    demands = [demand(*ends, 10) for town in towns for ends in ((town, "H"), ("H", town))]
    case = case_of(lines, demands, [closure("H") | {"served_from": "any"}])
    instance = problem_of(case, open_all=True)
    monkeypatch.setattr(pricing, "routes_below", lambda *_: pytest.fail("the routes were listed"))
    assert pricing.with_every_route(instance, len(instance.routes) + 1) is None
