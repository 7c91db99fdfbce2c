"""Advice allows for an uncertain end, for the days after a disruption, and for ordinary days.

One truck a day drives 200 km by way of H, 300 km by way of G, or 200 km on a new line.
"""

from datetime import timedelta

import pandas as pd
import pytest
from pytest import approx

from scenarios.variants.aftermath import repeated_set_up_warnings, returning_freight_warnings
from tests.support.cases import START, candidate, case_of, dc, demand, via
from tests.support.replays import day, event
from twin.runs.plan import Plan

DIRECT = Plan([("A", "Z")])


def network(events, limits=(), promised_hours=24, fixed_cost=100, **settings):
    new = candidate("A", "Z", 200, fixed_cost=fixed_cost, setup_cost=5000)
    freight = [demand("A", "Z", 123, promised_hours=promised_hours)]
    return case_of([*via("H", 100), *via("G", 150), new], freight, events, limits, **settings)


def twice(keep_days):
    closures = [event("close_dc", 0, 1, dc="H"), event("close_dc", 4, 5, dc="H")]
    return network(closures, days=10, simulation={"keep_lines_days": keep_days, "warm_up_days": 0})


@pytest.mark.parametrize(("keep_days", "set_ups", "days"), [(0, 2, 4), (1, 2, 6), (2, 1, 8)])
def test_lines_that_are_kept_through_a_gap_are_set_up_once(study, keep_days, set_ups, days):
    run = study("replay", twice(keep_days), plan=DIRECT)
    assert run.summary["fixed_cost"] == approx(5000 * set_ups + 100 * days)
    assert len(repeated_set_up_warnings(twice(keep_days))) == (set_ups > 1)


@pytest.mark.parametrize(
    ("command", "options", "days", "is_warned"),
    [
        ("plan", {"strategy": "mean"}, 9, True),
        ("validate", {"strategies": "mean"}, 9, True),
        ("compare", {"strategies": "mean"}, 8, True),
        ("compare", {"strategies": "mean"}, 9, False),
    ],
)
def test_a_run_says_if_it_leaves_out_days_on_which_lines_are_kept(
    study, command, options, days, is_warned
):
    case = network([event("close_dc", 0, 3, dc="H")], days=days, simulation={"keep_lines_days": 5})
    said = " ".join(study(command, case, **options).summary["warnings"])
    assert (f"let its days reach {day(8)}" in said) == is_warned


def returning(capacity_m3, **settings):
    """Four days' freight comes back in two, so each of those days has three truckloads."""
    closure = event("close_dc", 0, 3, dc="A", returns_share=1, returns_days=2)
    hubs = [dc("H", transit_capacity_m3=capacity_m3), dc("G", transit_capacity_m3=0)]
    return network([closure], hubs, days=8, **settings)


@pytest.mark.parametrize(("capacity_m3", "is_full"), [(368, True), (369, False)])
def test_freight_that_returns_is_warned_of_if_it_overfills_a_hub(capacity_m3, is_full):
    said = " ".join(returning_freight_warnings(returning(capacity_m3), START))
    assert ("246 m³ a day comes back for 2 days, which overfills H" in said) == is_full


@pytest.mark.parametrize("keep_days", [0, 2])
def test_a_kept_line_carries_the_freight_that_returns(study, keep_days):
    run = study("replay", returning(130, simulation={"keep_lines_days": keep_days}), plan=DIRECT)
    assert (run.summary["on_time_share"] == 1) == (keep_days > 0)


@pytest.mark.parametrize(("until", "waits"), [(day(2), True), ([day(0), day(4)], False)])
def test_waiting_is_not_advised_if_the_latest_end_would_make_freight_very_late(study, until, waits):
    closure = event("close_dc", 0, 2, dc="H") | {"until": until}
    summary = study("plan", network([closure], promised_hours=96), strategy="mean").summary
    assert summary["trial"]["waiting_is_better"] == waits


def test_an_answer_says_what_the_latest_end_would_do_to_freight_that_waits(study):
    closure = event("close_dc", 0, 2, dc="H") | {"until": [day(0), day(4)]}
    case = network([closure], promised_hours=96, penalties={"late_per_m3_hour": 0.01})
    answer = study("plan", case, strategy="mean").summary["answer"]
    assert "wait" in answer[0]
    assert answer[2].endswith("if the disruption lasts until its latest end.")


@pytest.mark.parametrize(("strategy", "is_warned"), [("robust", True), ("mean", False)])
def test_lines_that_pay_only_at_a_peak_are_called_insurance(study, strategy, is_warned):
    """The line saves 3,075 on each truck, and costs 9,000 a day. One day in four has five."""
    days = [START - timedelta(28 - number) for number in range(28)]
    history = {
        "day": days,
        "origin": "A",
        "destination": "Z",
        "volume_m3": [615, 123, 123, 123] * 7,
    }
    case = network([event("close_dc", 0, 27, dc="H")], fixed_cost=9000, timetable={"enabled": True})
    case = case.replace({"risk.samples": 20}, history=pd.DataFrame(history))
    run = study("plan", case, strategy=strategy)
    assert len(run.opened) == is_warned
    assert ("is insurance" in " ".join(run.summary["warnings"])) == is_warned


def test_an_answer_gives_a_long_delay_even_if_little_freight_has_it(study):
    freight = [demand("A", "Z", 5, promised_hours=6), demand("A", "G", 100)]
    case = case_of([*via("H", 100), *via("G", 150)[:1]], freight, [event("close_dc", 0, 6, dc="H")])
    summary = study("replay", case, strategy="reroute").summary
    assert 0.9 < summary["on_time_share"] < 0.99
    assert "delays average" in summary["answer"][2]
