"""No answer overlooks a wait. By way of G, A's two trucks a day miss the departure at 05:00."""

import pandas as pd
import pytest

import twin
from tests.support.cases import candidate, case_of, closure, dc, demand, line, via
from tests.support.replays import event
from twin.studies.caveats import single_day_warnings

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


@pytest.mark.parametrize(("fixed_cost", "opens"), [(5000, True), (3e6, False)])
def test_a_line_opens_to_clear_the_lead_times_backlog_if_that_pays(study, fixed_cost, opens):
    """In 2 days 492 m³ piles up. By G only 4 m³ a day is to spare, so nearly all would wait 5 more.

    That lateness is worth about 11.5 million, or 2.3 million on each of those days.
    """
    lines = [*via("H", 100), line("A", "G", 110), candidate("G", "Z", 110, fixed_cost=100)]
    lines.append(candidate("A", "Z", 220, fixed_cost=fixed_cost))
    narrow, freight = [dc("G", transit_capacity_m3=250)], [demand("A", "Z", 246)]
    case = case_of(lines, freight, [closure("H")], narrow, simulation={"lead_days": 2})
    summary = study("plan", case, strategy="mean").summary
    assert len(summary["opened"]) == 1 + opens
    assert summary["lead_backlog_m3"] == pytest.approx(492)
    # The trial gives the answer where lines cost much more than rerouting: 5 of 7 days are on time.
    said = "71.4% on time" if opens else "the 492 m³ that piles up before then will be delayed"
    assert said in summary["answer"][2]
    assert ("has too little room to clear" in " ".join(summary["warnings"])) != opens
    assert ("No plan can be cheaper." in summary["answer"]) != opens


def test_a_surge_brings_a_new_choice_of_lines_or_else_a_warning(study):
    """G can pass the usual 246 m³, but not the surge."""
    surge, narrow = event("scale_demand", 1, 2, factor=3), [dc("G", transit_capacity_m3=250)]
    case = closed(line("G", "Z", 110), events=[surge], dcs=narrow, days=2)
    for reviews in (False, True):
        varied = case.replace({"simulation.review_on_events": reviews})
        run = study("compare", varied, strategies=["mean"], replications=1)
        assert run.results.lines_opened.tolist() == [int(reviews)]
        assert ("choose their lines again" in " ".join(run.summary["warnings"])) != reviews
    saved = study("compare", case, plans=[twin.Plan([])], strategies=["reroute"], replications=1)
    assert "choose their lines again" in " ".join(saved.summary["warnings"])


def test_freight_that_is_ready_at_odd_times_is_tested_in_the_simulation(study):
    """A steady flow puts both halves in one truck from H, though they come 10 hours apart."""
    lines = [line("A", "H", 100), line("B", "H", 100), line("H", "Z", 100), *via("X", 500)]
    freight = [demand("A", "Z", 60, ready_hour=6), demand("B", "Z", 60, ready_hour=16)]
    case = case_of(lines, freight, [closure("X")], days=1, ltl={"max_m3": 0})
    tested = study("validate", case, strategies=["reroute"]).results.total_cost[0]
    planned = study("plan", case, strategy="reroute").summary
    assert tested == pytest.approx(study("replay", case, strategy="reroute").summary["total_cost"])
    assert tested > planned["total_cost"] and "ready later" in planned["answer"][2]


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


def sharing_at_hub():
    """A's half load waits an hour at G for B's, and is then late. A direct line would cure that."""
    lines = [line("A", "G", 50), line("B", "G", 100), line("G", "Z", 100), *via("H", 50)]
    freight = [demand("A", "Z", 61.5, promised_hours=4.5), demand("B", "Z", 61.5)]
    lines.append(candidate("A", "Z", 150, fixed_cost=100))
    return case_of(lines, freight, [closure("H")])


@pytest.mark.parametrize("timetable", [False, True])
def test_stress_sees_the_wait_for_a_shared_truck_and_points_to_its_cure(study, timetable):
    stressed = study("stress", sharing_at_hub(), dcs="H", samples=2, timetable=timetable)
    assert stressed.results.on_time_share[0] == (1 if timetable else 0.5)
    assert ("each hub together" in " ".join(stressed.summary["warnings"])) != timetable


def test_a_plan_warns_of_an_event_that_begins_later_on_its_day(study):
    slow = {"kind": "scale_hours", "factor": 1.4, "from": "2025-03-03 19:00", "until": "2025-03-09"}
    planned = study("plan", closed(line("G", "Z", 110), events=[slow]), strategy="mean")
    assert "what begins or ends later" in " ".join(planned.summary["warnings"])


@pytest.mark.parametrize(
    ("ready_hour", "leaves", "is_caught"),
    [(14.5, "", False), (15.5, "", True), (12, "02:00", True)],
)
def test_a_plan_warns_of_the_freight_that_the_closure_catches(study, ready_hour, leaves, is_caught):
    """The freight can leave H after three hours, and may be held for six. H closes at 00:00."""
    freight = [demand("A", "Z", 123, ready_hour=ready_hour)]
    lines = [line("A", "H", 100), line("H", "Z", 100, departures=leaves), *via("G", 200)]
    case = case_of(lines, freight, [closure("H")])
    said = " ".join(study("plan", case, strategy="mean").summary["warnings"])
    assert ("About 123 m³ from the day before" in said) == is_caught


@pytest.mark.parametrize(("ready_hour", "is_caught"), [(11.5, False), (12.5, True), (21, False)])
def test_a_closure_in_the_evening_catches_what_has_left_for_it(ready_hour, is_caught):
    """The freight can leave H after three hours, and may be held for six. H closes at 21:00."""
    freight = [demand("A", "Z", 123, ready_hour=ready_hour)]
    event = closure("H") | {"from": "2025-03-03 21:00"}
    case = case_of([*via("H", 100), *via("G", 200)], freight, [event])
    said = " ".join(single_day_warnings(case, case.planning_date))
    assert ("about 123 m³ may already have left" in said) == is_caught
    assert "day before" not in said


@pytest.mark.parametrize("m3", [100, 246])
def test_freight_that_overflowed_by_way_of_the_closed_hub_gets_a_line(study, m3):
    """The quickest way is by G, which passes on one truckload a day."""
    narrow = dc("G", transit_capacity_m3=123)
    case = case_of(
        [*via("G", 100), *via("H", 150)], [demand("A", "Z", m3)], [closure("H")], [narrow]
    )
    case = case.replace({"candidates.generate": True})
    assert (("A", "Z") in case.lines.index) == (m3 > 123)
    assert study("plan", case, strategy="mean").summary["unserved_m3"] == 0


def two_flows(*limits, promised_hours=24):
    """A's freight usually passes H, which closes. B's usually passes G, which must take both."""
    lines = [*via("H", 100), *via("G", 150), line("B", "G", 150)]
    places = {"A": 0, "B": 1, "H": 1, "G": 2, "Z": 2.5}
    rows = {row["dc"]: row for row in [*(dc(n, transit_capacity_m3=0) for n in "ABZ"), *limits]}
    dcs = [rows.get(name, dc(name)) | {"lat": 0, "lon": lon} for name, lon in places.items()]
    freight = [demand(origin, "Z", 246, promised_hours=promised_hours) for origin in "AB"]
    case = case_of(lines, freight, [closure("H")], dcs, simulation={"release_hours": [18]})
    return case.replace({"candidates.generate": True, "defaults.fixed_cost": 100})


@pytest.mark.parametrize(
    ("limit", "promised_hours", "is_offered"),
    [
        ({"transit_capacity_m3": 500}, 24, False),
        ({"transit_capacity_m3": 400}, 24, True),
        ({"sort_m3_per_hour": 50}, 24, False),
        ({"sort_m3_per_hour": 50}, 12, True),  # The freight can spare 5 h, and needs 10.
    ],
)
def test_freight_at_a_hub_that_rerouting_overloads_gets_a_line(limit, promised_hours, is_offered):
    case = two_flows(dc("G", **limit), promised_hours=promised_hours)
    assert (("B", "Z") in case.lines.index) == is_offered


@pytest.mark.parametrize("fixed_cost", [100, 10_000])
def test_a_plan_names_a_direct_line_that_would_pay_but_was_no_candidate(study, fixed_cost):
    case = two_flows().replace({"defaults.fixed_cost": fixed_cost})
    said = " ".join(study("plan", case, strategy="mean").summary["warnings"])
    assert ("direct lines for B>Z would save" in said) == (fixed_cost == 100)


@pytest.mark.parametrize(
    ("m3", "promised_hours", "max_m3", "is_said"),
    [(5, 72, 0, True), (5, 24, 0, False), (100, 72, 0, False), (5, 72, 50, False)],
)
def test_thin_freight_with_a_day_to_spare_could_go_every_second_day(
    m3, promised_hours, max_m3, is_said
):
    freight = [demand("A", "Z", m3, promised_hours=promised_hours)]
    case = case_of(
        [*via("H", 100), *via("G", 200)], freight, [closure("H")], ltl={"max_m3": max_m3}
    )
    said = " ".join(single_day_warnings(case, case.planning_date))
    assert ("every second day" in said) == is_said


@pytest.mark.parametrize(("promised_hours", "lines"), [(24, 1), (96, 0)])
def test_no_line_opens_for_an_overflow_that_can_go_a_day_later(study, promised_hours, lines):
    """G lacks room for 10 m³ on each of five days. A>Z is as long as the way by G."""
    freight = [demand("A", "Z", 100), demand("B", "Z", 100, promised_hours=promised_hours)]
    network = [*via("H", 50), *via("G", 100), line("B", "H", 50), line("B", "G", 100)]
    network += [candidate("A", "Z", 200, fixed_cost=2000)]
    events, limits = [event("close_dc", 0, 4, dc="H")], [dc("G", transit_capacity_m3=190)]
    case = case_of(network, freight, events, limits, timetable={"enabled": True})
    assert len(study("plan", case, strategy="mean").opened) == lines


def test_no_line_opens_if_the_freight_that_can_wait_only_just_covers_the_overflow(study):
    """G has room for A's 140 m³, and B's 100 m³ can wait until H is back."""
    freight = [demand("A", "Z", 140, promised_hours=6), demand("B", "Z", 100, promised_hours=120)]
    network = [*via("H", 50), *via("G", 100), line("B", "H", 50), line("B", "G", 100)]
    network += [candidate("B", "Z", 200, fixed_cost=2000)]
    events, limits = [event("close_dc", 0, 2, dc="H")], [dc("G", transit_capacity_m3=140)]
    case = case_of(network, freight, events, limits, timetable={"enabled": True})
    assert len(study("plan", case, strategy="mean").opened) == 0


@pytest.mark.parametrize(
    ("promised_hours", "late_price", "lines"), [(24, 200, 1), (120, 200, 0), (24, 0.1, 0)]
)
def test_no_line_opens_for_a_minority_that_is_cut_off_but_can_wait(
    study, promised_hours, late_price, lines
):
    """A's freight goes round by G, and B's has no way but H, which is back after three days."""
    freight = [demand("A", "Z", 246, promised_hours=6)]
    freight += [demand("B", "Z", 100, promised_hours=promised_hours)]
    network = [*via("H", 50), *via("G", 100), line("B", "H", 50)]
    network += [candidate("B", "Z", 200, fixed_cost=2000)]
    settings = {"timetable": {"enabled": True}, "penalties": {"late_per_m3_hour": late_price}}
    case = case_of(network, freight, [event("close_dc", 0, 2, dc="H")], **settings)
    run = study("plan", case, strategy="mean")
    assert len(run.opened) == lines
    gives_up_service = "(the best plan for a single day: 100.0%)" in run.summary["answer"][2]
    assert gives_up_service == (late_price < 1)


@pytest.mark.parametrize(("promised_hours", "is_said"), [(8, False), (10, True), (14, False)])
def test_a_timetable_warns_of_freight_that_is_late_only_on_slow_trips(promised_hours, is_said):
    """The way by G takes 9 h at the mean speed, and up to 13 h."""
    lines = [*via("H", 100), *via("G", 200, hours_max=6)]
    freight = [demand("A", "Z", 123, promised_hours=promised_hours)]
    case = case_of(lines, freight, [closure("H")], timetable={"enabled": True})
    said = " ".join(single_day_warnings(case, case.planning_date))
    assert ("late only if trips run slow" in said) == is_said


@pytest.mark.parametrize(
    "outage",
    [
        {"kind": "close_dc", "dc": "H"},
        {"kind": "scale_capacity", "dc": "H", "factor": 0},
        {"kind": "close_line", "origin": "H", "destination": "Z"},
    ],
    ids=lambda outage: outage["kind"],
)
def test_an_outage_after_midnight_is_judged_on_the_night_that_it_hits(study, outage):
    """The freight leaves at 23:00, and is due at 11:00. By way of G it is on time."""
    places = {"A": 0, "H": 1, "G": 1.2, "Z": 2}
    dcs = [dc(name, lat=0, lon=lon) for name, lon in places.items()]
    outage = outage | {"from": "2025-03-04 00:15", "until": "2025-03-04 20:00"}
    freight = [demand("A", "Z", 123, ready_hour=23, promised_hours=12)]
    lines = [*via("H", 100), *via("G", 130)]
    case = case_of(lines, freight, [outage], dcs, timetable={"enabled": True})
    trial = study("plan", case, strategy="mean").summary["trial"]
    assert (trial["days"], trial["waiting_is_better"]) == (2, False)
    assert (trial["chosen"]["on_time_share"], trial["waiting"]["on_time_share"]) == (1, 0.5)
    said = " ".join(single_day_warnings(case, case.planning_date))
    assert "About 123 m³ from the day before" in said


def test_a_sweep_says_that_lines_are_not_chosen_again_for_a_later_event(study):
    case = closed(line("G", "Z", 110), events=[event("scale_hours", 1, 6, factor=2)])
    swept = study("sweep", case, vary={"events.1.factor": [1, 2]}, strategies="mean", samples=7)
    assert "do not choose their lines again" in " ".join(swept.summary["warnings"])


def test_a_plan_for_the_open_network_names_a_slowdown_that_begins_later():
    slowdown = event("scale_hours", 1, 6, factor=2)
    case = case_of(via("H", 100), [demand("A", "Z", 123)], [slowdown])
    assert "begins or ends later" in " ".join(single_day_warnings(case, case.planning_date))


@pytest.mark.parametrize(("ready_hour", "is_caught"), [(4, False), (21, True)])
def test_freight_for_a_depot_with_a_stand_in_can_be_caught_at_the_hub(ready_hour, is_caught):
    """Z closes at midnight. Its freight is a small share of all, and takes five hours by H."""
    dcs = [dc(name, lat=0, lon=lon) for name, lon in {"A": 0, "H": 1, "Z": 2, "S": 2.2}.items()]
    freight = [demand("A", "Z", 50, ready_hour=ready_hour), demand("A", "S", 1000)]
    closed = event("close_dc", 0, 9, dc="Z", served_from=["S"])
    case = case_of([*via("H", 100), line("A", "S", 250)], freight, [closed], dcs)
    said = " ".join(single_day_warnings(case, case.planning_date))
    assert ("About 50 m³ from the day before" in said) == is_caught
