"""No answer overlooks a wait. By way of G, A's two trucks a day miss the departure at 05:00."""

import pandas as pd
import pytest

from tests.support.cases import candidate, case_of, closure, dc, demand, line, via
from tests.support.replays import event

DIRECT = candidate("A", "Z", 220, fixed_cost=2000)
# The freight would leave G at 05:00 and arrive at 07:12, which is 13.2 h after its promise.
LATENESS = 246 * 13.2 * 200


def closed(*lines, events=(), dcs=(), **settings):
    freight = [demand("A", "Z", 246, promised_hours=12)]
    lines = [line("A", "G", 110), *lines, *via("H", 100), DIRECT]
    return case_of(lines, freight, [closure("H"), *events], dcs, **settings)


@pytest.fixture(scope="module")
def case():
    return closed(line("G", "Z", 110, departures="05:00"))


def test_forbidding_a_line_costs_the_lateness_that_it_would_cure(study, case):
    run = study("plan", case, strategy="mean", forbid=[("A", "Z")])
    assert run.summary["instructions"]["cost"] == pytest.approx(LATENESS - 2000)


def test_forbidding_a_line_costs_the_wait_for_trucks_that_it_would_cure(study):
    case = closed(line("G", "Z", 110), ltl={"max_m3": 0})
    case = case.replace(demand=pd.DataFrame([demand("A", "Z", 1230, promised_hours=12)]))
    short = case.replace(fleet=pd.DataFrame({"dc": ["G"], "mode": "17.5m", "trucks": 1}))
    run = study("plan", short, strategy="mean", forbid=[("A", "Z")])
    assert run.summary["instructions"]["cost"] > 0


def test_stress_and_sweep_see_the_wait(study, case):
    [closure] = study("stress", case, dcs="H", samples=1).results.itertuples()
    assert (closure.lines_opened, closure.on_time_share_without) == (1, 0)
    swept = study("sweep", case, vary={"max_new_lines": [0, 1]}, strategies="mean", samples=1)
    assert swept.results.on_time_share.tolist() == [0, 1]


def test_a_plan_says_what_piles_up_during_its_lead_time(study):
    narrow = [dc("G", transit_capacity_m3=100)]
    case = closed(line("G", "Z", 110), dcs=narrow, simulation={"lead_days": 2})
    warnings = " ".join(study("plan", case, strategy="mean").summary["warnings"])
    assert "For the 2 days until the response runs, about 146 m³ a day cannot move" in warnings


def test_a_comparison_says_when_a_surge_brings_no_new_choice(study):
    case = closed(line("G", "Z", 110), events=[event("scale_demand", 1, 2, factor=3)], days=2)
    for every, warns in ((None, True), (1, False)):
        run = study("compare", case, strategies=["mean"], replications=1, replan_every=every)
        assert ("choose their lines again" in " ".join(run.summary["warnings"])) == warns


@pytest.mark.parametrize(
    ("onward", "hub", "hours_late"),
    [
        ({"departures": "05:00"}, {}, 13.2),
        ({"departures": "05:00|09:12"}, {}, 0),
        # Handling starts at 18:00, so the freight arrives at 21:12.
        ({}, {"opens": "18:00", "closes": "23:00"}, 3.2),
        # Half an hour of the handling is done before 08:42, and the rest from 04:00.
        ({}, {"opens": "04:00", "closes": "08:42"}, 12.7),
    ],
)
def test_a_plan_with_no_timetable_is_as_late_as_its_replay(study, onward, hub, hours_late):
    case = closed(line("G", "Z", 110, **onward), dcs=[dc("G", **hub)], days=1)
    planned = study("plan", case, strategy="reroute").summary
    assert planned["late_m3_hours"] == pytest.approx(246 * hours_late)
    replayed = study("replay", case, strategy="reroute").summary
    assert replayed["mean_delay_hours"] == pytest.approx(hours_late)


def test_a_plan_with_no_timetable_promises_nothing_of_a_sorter(study):
    case = closed(line("G", "Z", 110), dcs=[dc("G", sort_m3_per_hour=200)])
    service = study("plan", case, strategy="reroute").summary["answer"][2]
    assert "waits for sorters, which only a timetable plans" in service
