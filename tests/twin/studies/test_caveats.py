"""A set-up cost is repaid by the freight that is hit, and each command says what a day leaves out.

While H is shut, a line from A to Z saves 800 on each truckload, and costs 100 a day.
"""

import pandas as pd
import pytest
from pytest import approx

from scenarios.variants.lengths import for_decision_on
from tests.support.cases import candidate, demand, line, make_case
from tests.support.live import TRUCK, closing, moment
from tests.support.replays import day
from twin.runs.plan import Plan

DIRECT = Plan([("A", "Z")])
ADVISERS = {
    "plan": {"strategy": "mean"},
    "validate": {"strategies": "mean"},
    "stress": {"dcs": "H"},
    "sweep": {"vary": {"risk.delta": [0]}, "strategies": "mean"},
}


def shut(begins, ends, setup_cost=0, more=(), promised_hours=14, **settings):
    lines = [line("A", "H", 100), line("H", "Z", 100), line("A", "G", 300), line("G", "Z", 300)]
    lines.append(candidate("A", "Z", 200, fixed_cost=100, setup_cost=setup_cost))
    freight = [demand("A", "Z", 100, ready_hour=18, promised_hours=promised_hours), *more]
    plain = {
        "days": 4,
        "events": [closing("H", begins, ends)],
        "ltl": {"max_m3": 0},
        "candidates": {"generate": False},
        "risk": {"samples": 2},
    }
    return make_case("AHGZ", lines, freight, TRUCK, **plain | settings)


def warnings(run):
    return " ".join(run.summary["warnings"])


def at_the_dock(number):
    freight = pd.DataFrame({"origin": ["A"], "destination": "Z", "volume_m3": 100, "at": "A"})
    return {"snapshot": {"freight": freight}, "at": moment(number, "18:30")}


@pytest.mark.parametrize(
    ("begins", "ends", "lead_days", "nights"),
    [
        ("02:00", "17:00", 0, 2),
        ("17:00", "06:00", 0, 2),
        ("17:00", "19:00", 0, 3),
        ("18:30", "06:00", 0, 2),  # The first night's truck is still on its way to H.
        ("23:00", "06:00", 0, 1),
        ("17:00", "06:00", 1, 1),
        ("02:00", "17:00", 2, 0),
    ],
)
def test_a_closure_with_hours_pays_on_the_nights_that_it_hits(begins, ends, lead_days, nights):
    case = shut(moment(0, begins), moment(2, ends), simulation={"lead_days": lead_days})
    assert for_decision_on(case, day(0)).paying_days == approx(nights)


@pytest.mark.parametrize(
    ("begins", "ends", "setup_cost", "lines"),
    [("02:00", "17:00", 1700, 0), ("17:00", "06:00", 1150, 1)],
)
def test_a_line_opens_if_two_nights_repay_it(study, begins, ends, setup_cost, lines):
    case = shut(moment(0, begins), moment(2, ends), setup_cost)
    assert len(study("plan", case, strategy="mean").opened) == lines
    assert study("stress", case, dcs="H").results.lines_opened[0] == lines
    assert len(study("replay", case, strategy="mean").summary["opened"]) == lines


@pytest.mark.parametrize(("setup_cost", "lines"), [(1300, 1), (1500, 0)])
def test_from_a_snapshot_only_the_nights_that_are_left_repay_a_line(study, setup_cost, lines):
    case, start = shut(day(0), day(6), setup_cost, days=7), at_the_dock(5)
    assert study("route", case, **start).summary["tonight"]["new_lines"] == lines
    assert len(study("replay", case, strategy="mean", **start).summary["opened"]) == lines


def test_a_snapshot_says_that_the_lead_time_is_taken_as_served(study):
    case, start = shut(day(0), day(6), days=7, simulation={"lead_days": 2}), at_the_dock(5)
    said = f"cannot run until {day(7)}"
    assert said in warnings(study("compare", case, strategies="mean", replications=1, **start))
    assert said in warnings(study("replay", case, strategy="mean", **start))
    assert said in warnings(study("route", case, **start))


@pytest.mark.parametrize("command", ADVISERS)
def test_every_adviser_says_what_a_single_day_leaves_out(study, command):
    early = demand("G", "Z", 30, ready_hour=6)
    case = shut(day(-3), day(3), 100, [early])
    rows = [(d, "A", "Z", 100) for d in pd.bdate_range(end=day(-10), periods=10)]
    history = pd.DataFrame(rows, columns=["day", "origin", "destination", "volume_m3"])
    said = warnings(study(command, case.replace(history=history), **ADVISERS[command]))
    assert "again with --timetable" in said and "before the case's start" in said
    # These days run in a row, and so include the weekend.
    assert "days of the week that have none" not in said


def test_a_minimum_volume_is_named_where_it_decides_and_where_it_is_broken(study):
    case = shut(day(0), day(1), days=2)
    case = case.replace(lines=case.tables["lines"].assign(min_volume_m3=[0, 0, 0, 0, 150]))
    assert "may be why none opens" in warnings(study("plan", case, strategy="mean"))
    assert "less than its minimum" in warnings(study("compare", case, plans=DIRECT, replications=1))
    assert "minimum" not in warnings(study("replay", case, strategy="mean"))


def test_cancelled_bookings_are_not_blamed_on_the_lack_of_a_timetable(study):
    run = study("replay", shut(moment(0, "02:00"), moment(2, "17:00"), days=3), strategy="reroute")
    assert run.summary["account"]["cancellation_cost"] > 0.03 * run.summary["planned_cost"]
    assert "--timetable" not in warnings(run)


def test_one_strategys_reason_for_undelivered_freight_is_not_given_for_all(study):
    case = shut(day(0), day(1), promised_hours=200, days=2, simulation={"drain_days": 0})
    said = warnings(study("compare", case, strategies=["reroute", "wait"], replications=1))
    assert "which leaves the most, the policy held back" in said
