"""A study does not rule out chance if its test days miss a peak of history."""

from datetime import timedelta

import pandas as pd
import pytest

from tests.support.cases import START, candidate, case_of, demand, via
from tests.support.replays import event

WEEKS = 30


def with_peak(m3, weekday=1):
    """H is closed on the first three weekdays. One day of history has `m3`, and the rest 123."""
    lines = [*via("H", 100), *via("G", 150), candidate("A", "Z", 200, fixed_cost=100)]
    case = case_of(lines, [demand("A", "Z", 123)], [event("close_dc", 0, 2, dc="H")], days=3)
    days = [START - timedelta(7 * WEEKS - number) for number in range(7 * WEEKS)]
    volumes = [m3 if number == 70 + weekday else 123 for number in range(len(days))]
    history = {"day": days, "origin": "A", "destination": "Z", "volume_m3": volumes}
    return case.replace(history=pd.DataFrame(history))


@pytest.mark.parametrize("command", ["compare", "validate"])
@pytest.mark.parametrize(("m3", "is_missed"), [(140, False), (246, True)])
def test_a_lead_is_not_called_sure_if_the_peak_was_not_met(study, command, m3, is_missed):
    summary = study(command, with_peak(m3), strategies=["mean", "reroute"]).summary
    assert ("peak was not tested" in summary["answer"][-1]) == is_missed
    assert ("more than chance" in summary["answer"][-1]) != is_missed
    assert ("History has a peak of 246 m³" in " ".join(summary["warnings"])) == is_missed


def test_a_peak_on_a_weekday_that_is_not_disrupted_does_not_count(study):
    summary = study("compare", with_peak(246, weekday=4), strategies=["mean", "reroute"]).summary
    assert "peak" not in " ".join([*summary["answer"], *summary["warnings"]])


def test_a_replay_that_meets_the_peak_needs_no_warning(study):
    days = {"day": ["a", "b", "c"], "origin": "A", "destination": "Z", "volume_m3": [123, 246, 123]}
    run = study("compare", with_peak(246), strategies=["mean", "reroute"], days=pd.DataFrame(days))
    assert "peak" not in " ".join([*run.summary["answer"], *run.summary["warnings"]])
