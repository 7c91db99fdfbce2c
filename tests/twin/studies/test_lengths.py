"""A line is judged on the days that it would really run. Each day, A>Z saves 6,150."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.cases import START, candidate, case_of, dc, demand, line, via
from tests.support.live import closing, moment
from tests.support.replays import day, event
from twin.runs.plan import Plan


def detour(*events, setup_cost=20_000, **settings):
    direct = candidate("A", "Z", 200, setup_cost=setup_cost)
    lines = [*via("H", 100), *via("G", 200), line("X", "G", 50), direct]
    return case_of(lines, [demand("A", "Z", 123)], events, **settings)


def shut(first, until):
    return event("close_dc", first, until, dc="H")


def test_a_long_closure_that_no_freight_meets_does_not_pay_for_a_line(study):
    case = detour(shut(0, 0), event("close_line", 0, 13, origin="X", destination="G"), days=2)
    assert study("plan", case, strategy="mean").summary["opened"] == []
    assert study("replay", case, strategy="mean").summary["opened"] == []


def test_an_extension_counts_toward_the_closure_and_a_replay_answers_it_when_it_begins(study):
    case = detour(shut(0, 0), shut(1, 6), days=3)
    assert study("plan", case, strategy="mean").summary["fixed_cost"] == approx(20_000 / 7)
    responses = study("replay", case, strategy="mean").summary["responses"]
    assert [(r["day"], len(r["opened"])) for r in responses] == [(str(START), 0), (str(day(1)), 1)]


@pytest.mark.parametrize(("setup_cost", "opens"), [(9_000, True), (11_000, False)])
def test_an_uncertain_end_pays_on_the_days_that_may_follow_the_lead_time(study, setup_cost, opens):
    """The closure lasts 1 to 13 days, so after 7 a line runs for 21/13 days on average: 9,935."""
    unsure = shut(0, 0) | {"until": [day(0), day(12)]}
    case = detour(unsure, setup_cost=setup_cost, simulation={"lead_days": 7})
    summary = study("plan", case, strategy="mean").summary
    assert summary["fixed_cost"] == approx(opens * setup_cost * 13 / 21)
    assert "lead time" not in " ".join(summary["warnings"])


def test_a_closure_that_no_freight_meets_within_its_hours_calls_for_no_line(study):
    case = detour(closing("H", moment(0, "21:40"), moment(1, "04:00")), setup_cost=1000)
    assert study("plan", case, strategy="mean").summary["opened"] == []
    untried = study("plan", case.replace({"strict": True}), strategy="mean")
    assert untried.summary["answer"][0].startswith("If the disruption")
    tested = study("validate", case, strategies=["mean", "reroute"])
    assert tested.summary["answer"][0].startswith("Keep to rerouting alone")


def test_freight_that_could_wait_out_a_short_closure_is_not_said_to_need_a_line(study):
    """H is the only hub, and closes for a day. The freight has three days to arrive."""
    lines = [*via("H", 100), candidate("A", "Z", 200, setup_cost=3000)]
    case = case_of(lines, [demand("A", "Z", 123, promised_hours=72)], [shut(0, 0)], days=2)
    assert study("plan", case, strategy="mean").summary["answer"][0] == "Open no new lines."
    untried = study("plan", case.replace({"strict": True}), strategy="mean")
    assert untried.summary["answer"][0].startswith("If no freight")
    tested = study("validate", case, strategies=["mean", "reroute"]).summary
    assert tested["answer"][0].startswith("Keep to rerouting alone")
    assert "--strategy wait" in " ".join(tested["warnings"])
    assert "could wait" in " ".join(study("stress", case, dcs="H").summary["warnings"])


def test_new_lines_are_not_paid_for_on_days_after_the_closure(study):
    after = pd.DataFrame({"day": [day(9)], "origin": "A", "destination": "Z", "m3": 123})
    run = study("route", detour(shut(0, 4)), plan=Plan([("A", "Z")]), days=after)
    assert (run.summary["fixed_cost"], run.summary["total_cost"]) == (0, 6150)


def test_demand_that_does_not_come_back_is_no_saving(study):
    closure = event("close_dc", 0, 0, dc="Z", returns_days=1)
    case = case_of(via("H", 100), [demand("A", "Z", 123)], [closure], days=2)
    vary = {"events.0.returns_share": [0, 1]}
    run = study("sweep", case, vary=vary, strategies="reroute", replications=1)
    assert run.results["rank"].tolist() == [2, 1]
    assert "the cheapest carries less freight" in run.summary["answer"][1]


def test_a_backlog_at_one_depot_is_not_cleared_by_a_line_from_another(study):
    """G passes 50 m³ a day. With a line from only one depot, the other's backlog may never move."""
    lines = [line(town, hub, 100) for town in "AB" for hub in "HG"]
    lines += [line(hub, "Z", 100) for hub in "HG"]
    lines += [
        candidate(town, "Z", 200, fixed_cost=cost) for town, cost in (("A", 3000), ("B", 5000))
    ]
    freight, narrow = [demand(town, "Z", 50) for town in "AB"], [dc("G", transit_capacity_m3=50)]
    case = case_of(lines, freight, [shut(0, 6)], narrow, simulation={"lead_days": 2}, days=4)
    shipments = study("replay", case, strategy="mean").shipments
    assert shipments.delay_hours[shipments.day == str(day(3))].max() == 0


def test_a_plan_says_which_days_its_figures_are_for(study):
    weekdays = pd.bdate_range("2025-02-10", periods=10)
    history = pd.DataFrame({"day": weekdays, "origin": "A", "destination": "Z"})
    history["volume_m3"] = np.linspace(100, 200, 10)
    case = detour(shut(0, 6), setup_cost=0, strict=True).replace(history=history)
    summary = study("plan", case).summary
    assert "for the dearest days" in summary["answer"][3]
    assert "days of the week that have none" in " ".join(summary["warnings"])


def test_stress_joins_an_extended_closure_and_warns_of_a_longer_one(study):
    extended = detour(shut(0, 1), shut(2, 6))
    stressed = study("stress", extended, dcs="H", samples=2)
    assert stressed.results.lines_opened[0] == 1
    assert "a longer one" not in " ".join(stressed.summary["warnings"])
    later = detour(shut(0, 1), shut(3, 6))
    stressed = study("stress", later, dcs="H", samples=2)
    assert stressed.results.lines_opened[0] == 0
    assert "a longer one" in " ".join(stressed.summary["warnings"])


@pytest.mark.parametrize(("days", "outcome"), [(28, "never repay"), (3, None), (1, "stay shut")])
def test_a_plan_warns_of_planning_days_that_are_not_the_closures(study, days, outcome):
    case = detour(shut(0, 2), planning_days=days)
    said = [text for text in study("plan", case).summary["warnings"] if "spread over" in text]
    assert [outcome in text for text in said] == [True] * bool(outcome)
