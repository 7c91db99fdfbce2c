"""When new lines run, and what they cost. B>D is 2,000 a day, and 5,000 to set up."""

import pytest

from tests.support.cases import bypass_case
from tests.support.replays import days_of, event, replayed
from twin.runs.plan import Plan

BYPASS = Plan((("B", "D"),))


def closed(*spans, **simulation):
    events = [event("close_dc", *span, dc="C") for span in spans]
    case = bypass_case(events=events, simulation=simulation)
    lines = case.tables["lines"]
    return case.replace(lines=lines.assign(setup_cost=5000 * (lines.status == "candidate")))


def test_set_up_is_paid_once_and_the_line_stops_with_the_closure():
    run = replayed(closed((1, 3)), BYPASS)
    assert run.days.fixed_cost.tolist() == [0, 7000, 2000, 2000, 0, 0, 0]
    assert (run.summary["fixed_cost"], run.summary["setup_cost"]) == (11_000, 5000)


def test_a_line_runs_after_its_lead_days_and_clears_the_backlog():
    run = replayed(closed((1, 6), lead_days=2), BYPASS)
    assert run.days.fixed_cost.tolist() == [0, 5000, 0, 2000, 2000, 2000, 2000]
    assert run.days.backlog_m3.tolist() == [0, 246, 492, 0, 0, 0, 0]
    assert run.summary["days_to_recover"] == 2


def test_a_closure_before_the_start_has_served_its_lead_time():
    run = replayed(closed((-9, 1), lead_days=9), BYPASS)
    assert run.days.fixed_cost.tolist() == [7000, 2000, 0, 0, 0, 0, 0]


def test_each_closure_sets_its_lines_up_again():
    assert replayed(closed((0, 1), (4, 4)), BYPASS).summary["setup_cost"] == 10_000


def test_a_line_is_paid_until_the_freight_routed_over_it_has_passed():
    run = replayed(closed((0, 1), release_hours=[22]), BYPASS)
    assert run.days.fixed_cost.tolist() == [7000, 2000, 2000, 0, 0, 0, 0]
    assert run.new_lines.running.tolist() == [True, True, False]


@pytest.mark.parametrize("policy", ["mean", BYPASS])
def test_a_line_with_a_closed_end_costs_nothing_and_is_not_set_up_again(policy):
    events = [event("close_dc", 0, 6, dc="C"), event("close_dc", 2, 3, dc="D")]
    run = replayed(closed().replace({"events": events}), policy)
    assert run.days.fixed_cost.tolist() == [7000, 2000, 0, 0, 2000, 2000, 2000]


@pytest.mark.parametrize("policy", ["mean", Plan((("B", "D"),), "mean")])
def test_a_review_drops_a_line_that_the_demand_does_not_need_and_pays_to_have_it_back(policy):
    days = days_of([[123, 0, 0, 0]] * 3 + [[123, 123, 90, 33]] * 4)
    run = replayed(closed((0, 6)), policy, days=days, replan_every=2)
    assert run.days.fixed_cost.tolist() == [7000, 2000, 0, 0, 7000, 2000, 2000]


def test_backlog_leaves_oldest_first_and_is_late_from_its_first_release():
    case = closed((0, 1))
    dcs = case.tables["dcs"]
    narrow = case.replace(dcs=dcs.assign(transit_capacity_m3=100.0))
    run = replayed(narrow, "wait", days=days_of([[0, 0, 100, 0]] * 3 + [[0] * 4] * 4))
    assert run.shipments.day.tolist() == ["2025-03-03", "2025-03-04", "2025-03-05"]
    assert run.shipments.delay_hours.tolist() == [48 + 7 - 24] * 3


def test_with_nothing_to_move_and_nothing_closed_it_costs_nothing():
    run = replayed(bypass_case(events=[]), "robust", days=days_of([[0] * 4] * 7))
    assert (run.summary["total_cost"], run.plan.opened, len(run.days)) == (0, (), 7)
    assert "Nothing closes" in run.summary["warnings"][0]
