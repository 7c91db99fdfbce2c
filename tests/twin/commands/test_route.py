import json

import pandas as pd
import pytest

import twin
from optimizer.batch import solve_days
from tests.support.audit import audit
from tests.support.cases import WUHAN, WUHAN_DAYS, bypass_case, demand, line, make_case
from tests.support.replays import with_fleet

BYPASS = twin.Plan((("B", "D"),))


def days_of(case, **factors):
    """Return a day for each keyword, at that multiple of the mean volumes."""
    pairs = case.tables["demand"]
    return pd.concat(
        pairs[["origin", "destination"]].assign(day=day, volume_m3=pairs.mean_m3 * factor)
        for day, factor in factors.items()
    )


def test_each_day_is_routed_and_booked(tmp_path):
    case = bypass_case()
    run = twin.route(case, plan=BYPASS, days=days_of(case, usual=1, idle=0), out=tmp_path)
    assert run.flows.path.tolist() == ["A>B", "A>B>D", "B>D", "B>D>E"]
    loads = run.loads[["origin", "mode", "trucks"]].to_numpy().tolist()
    assert loads == [["A", "17.5m", 2], ["D", "5.2m", 1], ["D", "LTL", 0], ["B", "17.5m", 2]]
    assert run.days.day.tolist() == ["usual", "idle"]
    assert run.days.planned_cost.tolist() == pytest.approx([22_596, 0])
    # On the idle day the new line is 100 m³ short of its least volume, at 500 each.
    assert run.days.penalty.tolist() == [0, 50_000]


@pytest.mark.parametrize(("strategy", "late_hours"), [(None, 0.5), ("robust", 0.5), ("cvar", 0)])
def test_the_plans_strategy_sets_delta(tmp_path, strategy, late_hours):
    """The route takes 10 hours on average and 12.5 at worst, against a promise of 12."""
    lines = [line("A", "B", 100, hours=10, hours_max=20)]
    case = make_case("AB", lines, [demand("A", "B", 8, promised_hours=12)])
    run = twin.route(case, plan=twin.Plan((), strategy), days=days_of(case, one=1), out=tmp_path)
    assert run.summary["late_m3_hours"] == pytest.approx(8 * late_hours)


def test_a_day_whose_solver_failed_is_flagged(tmp_path, monkeypatch):
    def failing_on_the_second_day(*arguments):
        for position, plan in solve_days(*arguments):
            yield position, plan.with_certificate(solver_failed=position == 1)

    monkeypatch.setattr("twin.solving.solve_days", failing_on_the_second_day)
    case = bypass_case()
    run = twin.route(case, plan=BYPASS, days=days_of(case, one=1, two=2), out=tmp_path)
    assert run.days.solver_failed.tolist() == [False, True]
    assert "search for routes failed on 1 day" in run.summary["warnings"][0]


def test_it_takes_the_date_that_the_plan_was_made_for(tmp_path):
    case = bypass_case()
    plan = twin.plan(case, strategy="mean", date="2025-04-01", out=tmp_path / "plan")
    run = twin.route(case, plan=plan, days=plan.training_days, out=tmp_path / "route")
    assert run.summary["date"] == "2025-04-01"
    assert run.summary["objective"] == pytest.approx(plan.summary["objective"], rel=0.005)


def test_the_audit_agrees_on_the_reference_plan(tmp_path):
    days, plan = WUHAN_DAYS / "test-days.csv", WUHAN_DAYS / "reference-plan"
    run = twin.route(WUHAN, plan=plan, days=days, effort="quick", out=tmp_path)
    found = audit(WUHAN, run.folder, days, plan)
    assert found.faults == []
    assert found.objective == pytest.approx(run.summary["objective"], rel=1e-6)
    known = json.loads((WUHAN_DAYS / "expected.json").read_text(encoding="utf-8"))["test_days"]
    for day in run.days.itertuples():
        assert day.planned_cost == pytest.approx(found.transport[day.day])
        assert day.bound <= known[day.day]["upper"]


def test_no_truck_is_booked_that_the_fleet_lacks(tmp_path):
    case = with_fleet(
        make_case("AB", [line("A", "B", 100)], [demand("A", "B", 123)]), ("A", "14.5m", 5)
    )
    days = pd.DataFrame({"day": ["1"], "origin": "A", "destination": "B", "volume_m3": 180})
    run = twin.route(case, plan=twin.Plan(()), days=days, out=tmp_path)
    assert run.loads[["mode", "trucks"]].to_numpy().tolist() == [["14.5m", 2]]
