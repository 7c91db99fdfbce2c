"""The first stage under a timetable. A truck holds 123 m³ and costs 30.75 a km."""

import pytest

from tests.support.cases import closure, demand, line, make_case
from tests.support.problems import planned, record_incumbents

NEW = {"status": "candidate", "fixed_cost": 200}


def sharing(hours_from_b, *more, enabled=True):
    """Over a new line A>B, A's freight is ready at B after 3 h, and can share B's truck to Z."""
    lines = [line("A", "Z", 1000), line("B", "Z", 900), line("A", "B", 100, **NEW), *more]
    lines += [line("A", "H", 500), line("H", "Z", 500)]
    demands = [demand("A", "Z", 61), demand("B", "Z", 61, promised_hours=hours_from_b)]
    ids = sorted({row[end] for row in lines for end in ("origin", "destination")})
    trucks = [("truck", 123, 30.75)]
    settings = {"events": [closure("H")], "timetable": {"enabled": enabled}}
    return make_case(ids, lines, demands, trucks, ltl={"max_m3": 0}, **settings)


def opened(case, **effort):
    plan = planned(case, "mean", quick=True, **effort)
    return [
        pair for pair, on in zip(case.lines.pairs, plan.response.lines, strict=True) if on
    ], plan


def test_a_line_whose_connection_can_be_made_stays():
    lines, plan = opened(sharing(21))
    assert lines == [("A", "B")]
    assert plan.objective == pytest.approx(200 + 1000 * 30.75)
    assert plan.reasons[0].closing_cost == pytest.approx(900 * 30.75 - 200)


def test_a_line_that_pays_only_in_a_steady_flow_is_dropped(monkeypatch):
    assert opened(sharing(20, enabled=False))[0] == [("A", "B")]
    incumbents = record_incumbents(monkeypatch.setattr)
    lines, plan = opened(sharing(20))
    assert lines == []
    assert plan.objective == pytest.approx(1900 * 30.75)
    assert plan.steady_objective == pytest.approx(200 + 1000 * 30.75)
    # The bound lies between the cost with trucks paid by the m³ and the best steady flow's cost.
    incumbent = incumbents[-1]
    assert (1000 + 900) * 30.75 * 61 / 123 - 1e-6 <= incumbent.bound <= 200 + 1000 * 30.75 + 1e-6
    assert plan.bound == pytest.approx(incumbent.bound)
    assert all(day.timed for day in plan.day_plans)


def test_such_a_line_is_swapped_for_one_that_does_pay():
    """By way of C is 20 km longer, but A's freight is then ready at B after 2.5 h."""
    express = line("A", "C", 60, hours=0.25, **NEW), line("C", "B", 60, hours=0.25)
    assert opened(sharing(20.5, *express, enabled=False))[0] == [("A", "B")]
    lines, plan = opened(sharing(20.5, *express))
    assert lines == [("A", "C")]
    assert plan.objective == pytest.approx(200 + 1020 * 30.75)


def test_a_plan_that_runs_out_of_time_still_has_its_timetables():
    _, plan = opened(sharing(21), time_limit=1e-6)
    assert plan.stopped_by == "time limit"
    assert plan.day_plans[0].late_m3 == 0
