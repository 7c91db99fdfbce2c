import pytest

from tests.support.cases import bypass_case
from tests.support.replays import congested_case, replayed
from twin import replay

pytestmark = [pytest.mark.usefixtures("without_documents"), pytest.mark.slow]


def test_calibration_keeps_more_promises_at_a_congested_hub_on_days_it_has_not_seen(tmp_path):
    """Under `strict` no day is routed round a queue, so only calibration can find this one."""
    case = congested_case(days=14).replace({"strict": True})
    run = replay(case, calibrate=True, effort="quick", workers=1, out=tmp_path)
    before, after = (run.summary["calibration"][side] for side in ("before", "after"))
    assert before["on_time_share"] == pytest.approx(
        replayed(case, "robust").summary["on_time_share"]
    )
    assert after["on_time_share"] == run.summary["on_time_share"]
    # The sorter clears 100 m³ an hour of 1,200, and the promise leaves it 6 hours.
    assert before["on_time_share"] < 0.5
    assert after["on_time_share"] > 0.75
    assert after["total_cost"] > before["total_cost"]
    assert set(run.flows.path.str[2]) == {"G", "H"}


def test_days_go_round_that_queue_with_no_calibration_unless_they_are_strict():
    assert replayed(congested_case(days=3), "reroute").summary["on_time_share"] > 0.95


def test_calibration_changes_nothing_where_nothing_waits():
    assert replayed(bypass_case(), calibrate=True).summary["total_cost"] == pytest.approx(172_172)
