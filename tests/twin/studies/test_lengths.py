"""A line is judged on the days that it would really run. Each day, A>Z saves 6,150."""

import pytest
from pytest import approx

from tests.support.cases import START, candidate, case_of, demand, line, via
from tests.support.live import closing, moment
from tests.support.replays import day, event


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
    assert study("plan", case, strategy="mean").summary["answer"][0].startswith("If the disruption")
    tested = study("validate", case, strategies=["mean", "reroute"])
    assert tested.summary["answer"][0].startswith("Keep to rerouting alone")
