import json
import time

import pandas as pd
import pytest

import twin
from tests.support.audit import audit
from tests.support.cases import (
    FIVE_DC,
    START,
    WUHAN,
    WUHAN_DAYS,
    bypass_case,
    closure,
    demand,
    line,
    make_case,
)

pytestmark = [pytest.mark.usefixtures("without_documents"), pytest.mark.slow]

B_TO_D = [{"origin": "B", "destination": "D"}]


def opened(run):
    return json.loads((run.folder / "plan.json").read_text(encoding="utf-8"))["opened"]


def history(*volumes):
    """Return days with demand only on A>B, which end the day before the closure."""
    days = pd.date_range(end="2025-03-02", periods=len(volumes)).strftime("%Y-%m-%d")
    return pd.DataFrame({"day": days, "origin": "A", "destination": "B", "volume_m3": volumes})


@pytest.mark.parametrize("strategy", ["robust", "cvar", "mean"])
def test_the_bypass_is_opened_and_explained(tmp_path, strategy):
    run = twin.plan(bypass_case(), strategy=strategy, samples=3, out=tmp_path)
    assert run.finished and opened(run) == B_TO_D
    assert run.summary["transport_cost"] == pytest.approx(22_596)
    assert run.summary["objective"] == run.trace.objective.iloc[-1] == pytest.approx(24_596)
    assert run.days.day.tolist() == (["mean"] if strategy == "mean" else ["1", "2", "3"])
    (reason,) = run.summary["opened"]
    assert [d["volume_m3"] for d in reason["demands"]] == pytest.approx([123, 90, 33])
    # Without it 246 m³ is unserved at 10,000 each, and one truck on A>B is all that runs.
    assert reason["closing_cost"] == pytest.approx(2_460_000 + 3_075 - 24_596)
    assert "every route of up to 3 lines" in run.summary["notes"][0]


def test_slack_is_kept_apart_from_cost_and_traced_to_its_demands(tmp_path):
    summary = twin.plan(bypass_case(), strategy="reroute", samples=2, out=tmp_path).summary
    assert (summary["total_cost"], summary["penalty"]) == pytest.approx((3_075, 2_460_000))
    behind = [(row["origin"], row["destination"], row["amount"]) for row in summary["slack"]]
    assert behind == [("A", "D", 123), ("B", "D", 90), ("B", "E", 33)]
    assert any("left behind is in no cost" in text for text in summary["warnings"])


def test_a_full_dc_is_named(tmp_path):
    hub = {"dc": "H", "transit_capacity_m3": 30, "handling_hours": 1}
    case = make_case(
        ["A", hub, "B"], [line("A", "H", 9), line("H", "B", 9)], [demand("A", "B", 50)]
    )
    slack = twin.plan(case, strategy="mean", out=tmp_path).slack
    assert slack[["kind", "origin"]].to_numpy().tolist() == [["unserved", "A"], ["full", "H"]]
    assert slack.amount.tolist() == pytest.approx([20, 30])


def test_strict_names_what_cannot_be_met(tmp_path):
    with pytest.raises(twin.InputError, match="A>D has 123 m³ that cannot be carried"):
        twin.plan(bypass_case(strict=True), strategy="reroute", samples=1, out=tmp_path)


def test_a_date_picks_the_network(tmp_path):
    run = twin.plan(bypass_case(), strategy="mean", date="2025-04-01", out=tmp_path)
    assert run.summary["closed"] == [] and "Nothing is closed" in run.summary["warnings"][0]
    assert run.summary["routes_offered"] > 4


def test_a_case_with_nothing_to_move(tmp_path):
    case = make_case("AB", [line("A", "B", 100)], [demand("A", "B", 5)], events=[closure("B")])
    run = twin.plan(case, samples=2, out=tmp_path)
    assert (run.summary["objective"], run.summary["suspended_m3"]) == (0, 5)
    assert run.flows.empty and run.summary["loading_rate"] is None


def test_train_until_hides_later_history(tmp_path):
    case = make_case("AB", [line("A", "B", 100)], [demand("A", "B", 5)])
    case = case.replace(history=history(10, 20, 900, 900))
    run = twin.plan(case, samples=20, train_until="2025-02-28", effort="quick", out=tmp_path)
    assert set(run.training_days.volume_m3) == {10, 20}


def test_sampled_days_log_their_own_line_hours(tmp_path):
    trips = pd.DataFrame({"origin": "A", "destination": "B", "hours": [2, 3, 4, 2.5, 3.5, 5] * 3})
    case = make_case("AB", [line("A", "B", 100)], [demand("A", "B", 5)])
    run = twin.plan(case.replace(travel_times=trips), samples=4, effort="quick", out=tmp_path)
    hours = run.line_hours
    assert hours.day.tolist() == run.days.day.tolist() and hours.hours.nunique() > 1


def test_the_time_limit_counts_from_the_start_and_is_owned_up_to(tmp_path):
    long_ago = time.monotonic() - 60
    run = twin.plan(bypass_case(), samples=3, time_limit=30, started=long_ago, out=tmp_path)
    assert run.finished and run.summary["stopped_by"] == "time limit"
    assert "time limit cut the search short" in run.summary["warnings"][0]
    assert run.summary["bound"] <= 24_596 <= run.summary["objective"] and len(run.days) == 3


@pytest.mark.documents
def test_ctrl_c_leaves_the_best_plan_and_an_unfinished_run(tmp_path):
    pressed = []

    def press_ctrl_c_once(status):
        if status.objective is not None and status.objective < 1e5 and not pressed:
            pressed.append(status)
            raise KeyboardInterrupt

    run = twin.plan(bypass_case(), samples=3, out=tmp_path, progress=press_ctrl_c_once)
    assert not run.finished and opened(run) == B_TO_D and len(run.days) == 3
    assert "Ctrl-C" in run.summary["warnings"][0]
    twin.report(run, csv=True)
    run = twin.plan(bypass_case(), samples=3, out=tmp_path, resume=True)
    assert not (tmp_path / "csv").exists()
    assert run.finished and run.summary["stopped_by"] == "gap"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"strategy": "best"}, "unknown strategy"),
        ({"effort": "hard"}, "unknown effort"),
        ({"gap": 5}, "0.005 is 0.5%"),
        ({"date": "3 March"}, "not a date"),
        ({"samples": 0}, "samples"),
        ({"samples": 5, "days": history(1)}, "takes no --samples"),
        ({"train_until": START}, "no history"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(twin.InputError, match=cause):
        twin.plan(bypass_case(), out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("case", "days", "strategy"),
    [
        (FIVE_DC, FIVE_DC / "test-days.csv", "robust"),
        (FIVE_DC, FIVE_DC / "test-days.csv", "reroute"),
        (WUHAN, WUHAN_DAYS / "test-days.csv", "robust"),
        (WUHAN, None, "mean"),
    ],
)
def test_the_audit_agrees_with_the_objective(tmp_path, case, days, strategy):
    run = twin.plan(case, strategy=strategy, days=days, effort="quick", gap=0.01, out=tmp_path)
    run.training_days.to_csv(tmp_path / "days.csv", index=False)
    found = audit(case, run.folder, days or tmp_path / "days.csv", delta=run.summary["delta"])
    assert found.faults == []
    assert found.objective == pytest.approx(run.summary["objective"], rel=1e-6)
