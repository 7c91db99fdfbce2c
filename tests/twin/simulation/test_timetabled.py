"""Driving a timetable, worked out on paper. A van holds 10 m³ and costs 1 a km."""

import numpy as np
import pytest

from tests.support.cases import dc, demand, line, make_case, random_case
from tests.support.replays import clock, congested_case, days_of, event, replayed
from twin.simulation import world


def small(dcs, lines, demands, timetable=(), days=1, events=(), **simulation):
    return make_case(
        *(dcs, lines, demands, [("van", 10, 1.0)]),
        days=days,
        events=events,
        ltl={"cost_per_m3_km": 5.0},
        simulation={"warm_up_days": 0} | simulation,
        timetable={"enabled": True} | dict(timetable),
    )


def trace(run):
    trips = run.trips
    columns = (trips.origin + ">" + trips.destination, clock(trips.departed))
    return list(zip(*columns, trips.volume_m3.round(6), trips.booked, strict=True))


def feeder(from_a=(6, 24), from_b=(4, 24), more=(), **options):
    """A's freight is planned to be ready at B at 09:00, and to leave with B's own."""
    lines = [line("A", "B", 100), line("B", "C", 50)]
    demands = [
        demand(origin, "C", m3, promised_hours=promise)
        for origin, (m3, promise) in (("A", from_a), ("B", from_b))
    ]
    return small("ABC", lines, [*demands, *more], **options)


@pytest.fixture
def slow_feeder(monkeypatch):
    """Sets by how many minutes A>B overruns."""

    def slow(by):
        monkeypatch.setattr(world.Traffic, "minutes", lambda _, line, __: (120 + by, 60, 60)[line])

    return slow


def test_a_van_leaves_at_its_time_and_not_before(slow_feeder):
    slow_feeder(-30)
    assert trace(replayed(feeder())) == [("A>B", "0 06:00", 6, True), ("B>C", "0 09:00", 10, True)]


def test_a_van_waits_for_a_late_feeder(slow_feeder):
    slow_feeder(45)
    run = replayed(feeder())
    assert trace(run)[1:] == [("B>C", "0 09:45", 10, True)]
    assert (run.summary["transport_cost"], run.summary["booked_share"]) == (150, 1)


def test_it_waits_no_longer_than_max_wait_and_the_rest_is_hired(slow_feeder):
    slow_feeder(90)
    run = replayed(feeder(timetable={"max_wait_hours": 1}))
    assert trace(run)[1:] == [("B>C", "0 10:00", 4, True), ("B>C", "0 12:30", 6, False)]
    assert run.summary["transport_cost"] == pytest.approx(100 + 50 + 55)
    assert run.summary["booked_share"] == pytest.approx(2 / 3)


def test_it_does_not_wait_where_that_would_break_more_promises_than_it_keeps(slow_feeder):
    slow_feeder(45)
    run = replayed(feeder(from_a=(3, 5.5), from_b=(7, 4)))
    # The hired van is held only for as long as A's promise allows.
    assert trace(run)[1:] == [("B>C", "0 09:00", 7, True), ("B>C", "0 10:30", 3, False)]
    assert run.summary["on_time_share"] == 1
    run = replayed(feeder(from_a=(7, 5.5), from_b=(3, 4)))
    assert trace(run)[1:] == [("B>C", "0 09:45", 10, True)]


def test_freight_that_misses_its_van_takes_spare_room_in_a_later_one(slow_feeder):
    slow_feeder(45)
    lines = [line("A", "B", 100), line("B", "C", 50), line("D", "B", 50)]
    demands = [demand("A", "C", 3, promised_hours=9), demand("B", "C", 7, promised_hours=4)]
    demands += [demand("D", "C", 8, ready_hour="11:00")]
    run = replayed(small("ABCD", lines, demands))
    onward = [trip[1:] for trip in trace(run) if trip[0] == "B>C"]
    assert onward[0][1:] == (7, True)
    assert sum(m3 for _, m3, booked in onward if booked) == 17
    assert sum(m3 for _, m3, booked in onward if not booked) == 1
    assert run.summary["on_time_share"] == 1


@pytest.mark.parametrize(
    ("forecast", "trips", "cost"),
    [(0.5, [(10, True), (10, False)], 100 + 110), (2, [(10, True), (10, True)], 200 + 2 * 10)],
)
def test_a_wrong_forecast_hires_or_cancels(monkeypatch, forecast, trips, cost):
    monkeypatch.setattr(world.World, "_forecast", lambda _, __, volumes: forecast * volumes)
    run = replayed(small("AB", [line("A", "B", 100)], [demand("A", "B", 20)], forecast_error=0.1))
    assert [trip[2:] for trip in trace(run)] == trips
    assert run.summary["transport_cost"] == pytest.approx(cost)


def test_freight_caught_by_a_closure_gets_a_new_timetable_from_where_it_is():
    """The van reaches B at 02:00, after C has closed. Its freight is ready there at 03:00."""
    lines = [line("A", "B", 200), line("B", "C", 50), line("C", "Z", 50), line("B", "Z", 300)]
    demands = [demand("A", "Z", 10, ready_hour="22:00")]
    case = small("ABCZ", lines, demands, days=2, events=[event("close_dc", 1, 1, dc="C")])
    run = replayed(case, days=days_of([[10], [0]]))
    assert trace(run) == [("A>B", "0 22:00", 10, True), ("B>Z", "1 03:00", 10, True)]
    assert run.cancellations.rerouted.tolist() == [True, True]
    assert run.itineraries.ready_hour.tolist() == [22, 3]
    assert run.itineraries.due_hour.tolist() == [46, 22]


def test_a_policy_that_gives_m3_by_path_gets_a_timetable_for_those_paths():
    class TheLongWay:
        def choose_lines(self, morning):
            return []

        def plan_day(self, morning):
            return {"A>B>C": 6, "B>C": 4}

    case = feeder()
    lines = case.tables["lines"]
    lines.loc[len(lines)] = lines.iloc[0].to_dict() | {"destination": "C"}
    run = replayed(case.replace(lines=lines), TheLongWay())
    assert trace(run) == [("A>B", "0 06:00", 6, True), ("B>C", "0 09:00", 10, True)]


def test_an_early_van_is_unloaded_early_if_a_dock_is_free(slow_feeder):
    slow_feeder(-30)
    case = small(["A", dc("B", docks=1)], [line("A", "B", 100)], [demand("A", "B", 10)])
    assert clock(replayed(case).shipments.delivered) == ["0 08:00"]


def without_noise(seed):
    rng = np.random.default_rng(seed)
    simulation = {"release_hours": rng.choice(24, rng.integers(1, 3), replace=False).tolist()}
    case = random_case(seed, 5, 9, days=4, timetable={"enabled": True}, simulation=simulation)
    dcs, lines = case.tables["dcs"], case.tables["lines"]
    if seed % 2:
        dcs = dcs.assign(docks=rng.choice([1, 2, np.nan], 5))
        dcs = dcs.assign(sort_m3_per_hour=rng.choice([10, 40, np.nan], 5))
    if seed % 3 == 0:
        dcs = dcs.assign(opens=["04:00", *[None] * 4], closes=["20:00", *[None] * 4])
        lines = lines.assign(departures=rng.choice(["", "", "08:00|16:30"], len(lines)))
    hours = (60 * lines.hours).round() / 60
    return case.replace(dcs=dcs, lines=lines.assign(hours=hours, hours_max=hours))


@pytest.mark.parametrize("seed", range(12))
def test_with_no_noise_every_vehicle_leaves_as_booked(seed):
    run = replayed(without_noise(seed), seed=seed)
    assert run.trips.booked.all()
    assert not len(run.cancellations)
    drain = run.days.backlog_cost.sum()
    assert run.summary["transport_cost"] == pytest.approx(run.summary["planned_cost"] + drain)
    booked, trips = run.departures, run.trips
    start = booked.day.astype("datetime64[ms]")
    times = start + (60 * booked.leave_hour).round().astype(int).astype("timedelta64[m]")
    planned = set(zip(booked.origin, booked.destination, times, strict=True))
    assert planned <= set(zip(trips.origin, trips.destination, trips.departed, strict=True))


def test_a_timetable_spares_a_slow_sorter_for_less_than_the_long_way():
    case = congested_case(days=7, timetable={"enabled": True})
    lines = case.tables["lines"]
    long_way = case.replace(lines=lines[(lines.origin != "H") & (lines.destination != "H")])
    timed, avoided = replayed(case).summary, replayed(long_way).summary
    assert timed["on_time_share"] >= 0.97
    assert timed["total_cost"] < 0.97 * avoided["total_cost"]
