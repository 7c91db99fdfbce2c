"""Timetables worked out on paper. Lines take 1 h for 50 km; a van holds 10 m³ and costs 1 a km."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import beta

from optimizer.model.check import refuse_slack
from optimizer.model.commitments import Commitments
from optimizer.model.effort import Effort
from optimizer.model.plans import BrokenPlanError
from optimizer.model.timetable_check import check_timetable
from optimizer.model.timing import planned_hours, travel_spread
from optimizer.pipeline import solve_day
from scenarios.base.errors import InputError
from scenarios.base.phrases import path_of
from scenarios.model.times import clock_time
from scenarios.sampling.distributions import travel_hours
from tests.support.cases import case_of, dc, demand, line, make_case, via
from tests.support.problems import problem_of

EFFORTS = [Effort(quick=True), Effort()]


def timed(dcs, lines, demands, **settings):
    plain = {"ltl": {"cost_per_m3_km": 5.0}, "timetable": {"enabled": True}}
    return make_case(dcs, lines, demands, [("van", 10, 1.0)], **plain | settings)


def solved(case, effort=EFFORTS[0], **timing):
    instance = problem_of(case, delta=0)
    instance = replace(instance, timing=replace(instance.timing, **timing))
    return instance, solve_day(instance, case.demand.mean_m3, effort)


def board(instance, plan):
    leaving = plan.dispatches
    m3 = plan.itineraries.carried(len(leaving.line)).round(6)
    names = [path_of(instance.lines.pairs[line]) for line in leaving.line]
    return list(zip(names, map(clock_time, leaving.leave.tolist()), m3, strict=True))


def feeder(promise, hub="B", **onward):
    """A's 6 m³ are ready at B at 09:00. B's own 4 m³ can share their van if they can wait."""
    lines = [line("A", "B", 100), line("B", "C", 50, **onward)]
    demands = [demand("A", "C", 6), demand("B", "C", 4, promised_hours=promise)]
    return timed(["A", hub, "C"], lines, demands)


@pytest.mark.parametrize("effort", EFFORTS)
def test_freight_waits_to_share_a_van_only_if_its_promise_allows(effort):
    instance, plan = solved(feeder(4), effort)
    assert board(instance, plan) == [("A>B", "06:00", 6), ("B>C", "09:00", 10)]
    assert (plan.cost, plan.certificate.steady_cost) == (150, 150)
    instance, plan = solved(feeder(3.9), effort)
    assert board(instance, plan) == [("A>B", "06:00", 6), ("B>C", "06:00", 4), ("B>C", "09:00", 6)]
    assert (plan.cost, plan.certificate.steady_cost, plan.late_m3) == (200, 150, 0)


@pytest.mark.parametrize("effort", EFFORTS)
def test_the_promise_holds_for_each_m3_and_not_on_average(effort):
    lines = [line("A", "G", 50, hours=15), line("G", "Z", 50, hours=15), line("A", "Z", 400)]
    instance, plan = solved(timed("AGZ", lines, [demand("A", "Z", 100)]), effort)
    assert board(instance, plan) == [("A>Z", "06:00", 100)]
    assert plan.certificate.steady_cost < plan.cost == 4000


def test_freight_that_cannot_be_on_time_goes_at_once_and_strict_refuses_it():
    case = timed(
        "AZ", [line("A", "Z", 500, hours_max=14)], [demand("A", "Z", 10, promised_hours=11)]
    )
    instance, plan = solved(case)
    late = np.ceil(60 * planned_hours(case)[0]) / 60 - 11
    assert board(instance, plan) == [("A>Z", "06:00", 10)]
    assert plan.itineraries.m3 @ plan.late_minutes / 60 == pytest.approx(10 * late)
    with pytest.raises(InputError, match="A>Z misses its promise"):
        refuse_slack(instance.with_rules(strict=True), plan, "day 1")


@pytest.mark.parametrize("effort", EFFORTS)
def test_a_line_leaves_only_at_its_set_times(effort):
    instance, plan = solved(feeder(24, departures="08:30|22:00"), effort)
    assert board(instance, plan) == [("A>B", "06:00", 6), ("B>C", "22:00", 10)]


@pytest.mark.parametrize("effort", EFFORTS)
def test_a_hub_handles_and_loads_only_while_it_is_open(effort):
    instance, plan = solved(feeder(24, dc("B", opens="18:00", closes="02:00")), effort)
    assert board(instance, plan) == [("A>B", "06:00", 6), ("B>C", "19:00", 10)]


def test_waves_and_ready_hours_leave_no_sooner_than_they_come():
    lines = [line("A", "Z", 50), line("B", "Z", 50)]
    demands = [demand("A", "Z", 20, promised_hours=3), demand("B", "Z", 10, ready_hour="17:30")]
    instance, plan = solved(timed("ABZ", lines, demands, simulation={"release_hours": [6, 14]}))
    assert board(instance, plan) == [
        ("A>Z", "06:00", 10),
        ("A>Z", "14:00", 10),
        ("B>Z", "17:30", 10),
    ]


def test_one_dock_loads_the_most_urgent_van_first():
    lines = [line("A", "Y", 50), line("A", "Z", 50)]
    demands = [demand("A", "Y", 10, promised_hours=2), demand("A", "Z", 10, promised_hours=1.5)]
    instance, plan = solved(timed([dc("A", docks=1), "Y", "Z"], lines, demands))
    assert board(instance, plan) == [("A>Y", "07:00", 10), ("A>Z", "06:30", 10)]


def slow_sorter():
    """H sorts a van an hour, and its freight must leave by 11:00. G is 100 dearer for a van."""
    lines = [line("A", "H", 50), line("H", "Z", 50), line("A", "G", 100), line("G", "Z", 100)]
    hubs = [dc("H", sort_m3_per_hour=10), "G"]
    return timed(["A", *hubs, "Z"], lines, [demand("A", "Z", 50, promised_hours=6)])


def test_what_a_sorter_cannot_pass_in_time_goes_the_long_way():
    _, plan = solved(slow_sorter())
    assert (plan.cost, plan.late_m3) == (3 * 100 + 2 * 200, 0)


def test_a_sorter_that_yesterday_still_holds_is_left_to_it():
    case = slow_sorter()
    until_nine = np.array([[case.dcs.index["H"], 0, 9 * 60, 1]])
    _, plan = solved(case, earlier=Commitments(sorters=until_nine))
    assert (plan.cost, plan.late_m3) == (1 * 100 + 4 * 200, 0)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"load_at": [0, -1], "leave": [0, -1]}, "freight leaves before it is there on A>B>C"),
        ({"trucks": [[0], [-1]]}, "too little room on B>C at 09:00"),
        ({"unload_at": [-1, 0]}, "unloading before it arrives on A>B"),
        ({"load_at": [0, 5], "leave": [0, 5]}, "a time at which the line does not run on B>C"),
    ],
)
def test_the_check_refuses_a_timetable_that_cannot_be_driven(change, fault):
    case = feeder(4, departures="08:59|09:00")
    instance, plan = solved(case)
    good = plan.dispatches
    bad = replace(good, **{name: getattr(good, name) + by for name, by in change.items()})
    with pytest.raises(BrokenPlanError, match=fault):
        check_timetable(instance, case.demand.mean_m3, plan, bad, plan.itineraries)


def test_the_check_refuses_two_loads_in_one_sorter():
    case = slow_sorter()
    instance, plan = solved(case)
    all_day = Commitments(sorters=np.array([[case.dcs.index["H"], 0, 1440, 1]]))
    busy = replace(instance, timing=replace(instance.timing, earlier=all_day))
    with pytest.raises(BrokenPlanError, match="too much for the sorter of H"):
        check_timetable(busy, case.demand.mean_m3, plan, plan.dispatches, plan.itineraries)


def test_a_trip_is_planned_at_the_quantile_or_at_the_bound_for_any_law():
    case = timed("AZ", [line("A", "Z", 500, hours_max=16)], [demand("A", "Z", 10)])
    # From 7 h to 16 h, with its mean a third of the way: a Beta(1, 2).
    law = beta(1, 2, loc=7, scale=9)
    drawn = travel_hours(np.array([10.0]), np.array([16.0]), (np.arange(9999) + 0.5) / 9999)
    assert (drawn.mean(), drawn.std()) == pytest.approx((law.mean(), law.std()), rel=1e-4)
    assert travel_spread(np.array([10.0]), np.array([16.0])) == pytest.approx(law.std())

    def hours(level, any_law=False):
        asked = {"timetable.service_level": level, "timetable.any_law": any_law}
        return planned_hours(case.replace(asked))[0]

    assert hours(0.9) == pytest.approx(law.ppf(0.9))
    assert hours(0.8, any_law=True) == pytest.approx(10 + 2 * law.std())
    assert hours(0.99, any_law=True) == 16


@pytest.mark.parametrize("quick", [False, True])
def test_a_strict_day_keeps_the_mix_of_routes_that_its_promise_needs(quick):
    lines = [line("A", "Z", 100, hours=9, hours_max=14), *via("B", 200, hours=1)]
    timetable = {"enabled": True, "service_level": 0.5}
    freight = [demand("A", "Z", 100, promised_hours=10)]
    case = case_of(lines, freight, strict=True, timetable=timetable)
    plan = solve_day(problem_of(case), case.demand.mean_m3, Effort(quick=quick))
    assert not plan.uses_slack and plan.late_m3 == 0
