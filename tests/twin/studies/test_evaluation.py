"""The choice of a method, and the one entry point that every study evaluates through."""

import pytest

from scenarios.model.state import state_on
from tests.support.cases import START, bypass_case
from twin.replaying.policies import policy_for
from twin.studies.evaluation import Method, Request, choose_method, evaluate
from twin.studies.holdout import Holdout
from twin.studies.tasks import Tasks


def sampled(case):
    return Holdout.of(case, state_on(case, START), None, 2, seed=0)


@pytest.mark.parametrize(
    ("setting", "method"),
    [
        ("", Method.PLANNED_DAYS),
        ("risk.delta", Method.PLANNED_DAYS),
        ("planning_days", Method.PLANNED_DAYS),
        ("events.0.dc", Method.PLANNED_DAYS),
        ("days", Method.DAYS_IN_A_ROW),
        ("simulation.lead_days", Method.DAYS_IN_A_ROW),
        ("routes.change_cost", Method.DAYS_IN_A_ROW),
        ("events.0", Method.DAYS_IN_A_ROW),
        ("events.0.until", Method.DAYS_IN_A_ROW),
    ],
)
def test_only_a_setting_that_acts_over_time_needs_days_in_a_row(setting, method):
    holdout = sampled(bypass_case())
    assert choose_method(holdout, setting, [holdout]) is method


def test_a_timetable_needs_the_simulation():
    holdout = sampled(bypass_case(timetable={"enabled": True}))
    assert choose_method(holdout) is Method.SIMULATED_DAYS


def test_no_value_is_replayed_unless_the_given_days_fill_every_horizon():
    case = bypass_case()
    state, two_days = state_on(case, START), sampled(case).days
    short, long = (Holdout.of(case.replace({"days": n}), state, two_days, 0, 0) for n in (2, 3))
    assert choose_method(short, "days", [short]) is Method.DAYS_IN_A_ROW
    assert choose_method(short, "days", [short, long]) is Method.PLANNED_DAYS


def test_a_policy_cannot_be_evaluated_on_single_days():
    case = bypass_case()
    labels, policy = {"strategy": "wait"}, policy_for("wait")
    request = Request("wait", labels, policy, sampled(case), Method.PLANNED_DAYS)
    with pytest.raises(TypeError, match="needs days in a row"):
        evaluate(Tasks(None, None), [request], case)
