from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import twin
from optimizer.model.effort import Effort
from scenarios.base.errors import InputError
from tests.support.cases import (
    START,
    bypass_case,
    closure,
    demand,
    lasting_bypass_case,
    line,
    make_case,
    random_case,
)
from twin import compare, solving
from twin.replaying.policies import policy_for
from twin.replaying.setup import ReplaySetup
from twin.runs.plan import Plan
from twin.studies.evaluation import Method, Request
from twin.studies.evaluation.replays import _replicate
from twin.studies.series import DailySeries


@pytest.fixture
def run(tmp_path):
    return lambda case, **options: compare(case, workers=1, out=tmp_path / "run", **options)


def detour_case(setup_cost):
    """From day 2, one truck a day goes 300 km by D, or 100 km on a line that costs 150 a day."""
    old = [line(*row) for row in [("A", "C", 50), ("C", "B", 50), ("A", "D", 150), ("D", "B", 150)]]
    new = line("A", "B", 100, status="candidate", fixed_cost=150, setup_cost=setup_cost)
    events = [closure("C", START + timedelta(2))]
    return make_case(
        "ABCD", [*old, new], [demand("A", "B", 123)], events=events, risk={"samples": 2}
    )


def test_stranding_freight_does_not_look_cheap(run):
    found = run(lasting_bypass_case(), strategies=["reroute", "mean"], replications=2)
    best, worst = found.summary["results"]
    assert (best["strategy"], best["total_cost"]) == ("mean", pytest.approx(172_172))
    assert worst["total_cost"] == pytest.approx(7 * 3075)
    # The mean day's freight is due at 06:00 on the fifth day, and the drain ends with the 21st.
    overdue_hours = 17 * 24 - 6
    assert worst["ranking_cost"] == pytest.approx(7 * (3075 + 246 * (10_000 + 200 * overdue_hours)))
    assert (best["days_to_recover"], worst["days_to_recover"]) == (0, None)
    saving = found.series.query("strategy == 'mean' and measure == 'cumulative_saving'")
    assert saving["mean"].iloc[-1] == pytest.approx(7 * 3075 - 172_172)


@pytest.mark.parametrize(("setup_cost", "day"), [(15_000, "2025-03-07"), (31_000, None)])
def test_new_lines_pay_back_on_the_day_worked_out_on_paper(run, setup_cost, day):
    # The line saves 200 km × 30.75 - 150 = 6,000 a day, for five days.
    opened = Plan((("A", "B"),))
    found = run(detour_case(setup_cost), strategies="reroute", plans=opened, replications=1)
    [row] = [row for row in found.summary["results"] if row["strategy"] == "plan"]
    assert row["differences"]["total_cost"]["value"] == pytest.approx(setup_cost - 30_000)
    assert (row["payback_day"], row["verdict"]) == (day, "no interval")
    assert found.series.low.isna().all()


def test_strategies_meet_the_same_days_and_the_first_replication_is_the_replay(run, tmp_path):
    case = random_case(3, days=3, events=[closure("00", START + timedelta(1))])
    found = run(case, strategies=["mean", "wait"], replications=2, seed=5)
    met = found.days.pivot(index=["replication", "day"], columns="strategy", values="demand_m3")
    assert (met["mean"] == met["wait"]).all()
    assert met["mean"].nunique() == 6
    alone = twin.replay(
        case, strategy="mean", seed=5, effort="quick", workers=1, out=tmp_path / "r"
    )
    first = found.trips.query("strategy == 'mean' and replication == 0")
    pd.testing.assert_frame_equal(first[alone.trips.columns], alone.trips)


def test_days_that_strategies_share_are_solved_once(monkeypatch):
    solved, solve_days = [], solving.solve_days
    monkeypatch.setattr(solving, "solve_days", lambda *a: solved.append(a) or solve_days(*a))
    setup = ReplaySetup(random_case(3, days=3), Effort(quick=True))

    def days_solved(*names):
        solved.clear()
        method = Method.DAYS_IN_A_ROW
        requests = [Request(n, {"strategy": n}, policy_for(n), setup, method) for n in names]
        _replicate(setup, requests, {}, 0, logged=True)
        return len(solved)

    assert days_solved("mean", "robust", "reroute") == days_solved("mean") >= 3


def test_a_users_own_policy_is_compared_under_its_name(run):
    class Always:
        def choose_lines(self, morning):
            return morning.candidates

        def plan_day(self, morning):
            return morning.best_flows()

    found = run(bypass_case(), strategies=[Always(), "wait"], replications=1)
    assert found.summary["baseline"] == "wait"
    assert found.opened.to_numpy().tolist() == [["Always", "B", "D", False]]


def test_no_replications_is_refused(run):
    with pytest.raises(InputError, match="replications must be 1 or more"):
        run(bypass_case(), replications=0)


def test_recovery_is_read_from_the_mean_of_the_replications():
    # Each replication has a stray bad day of its own; only day 2 is bad in both.
    shares = np.array([[1, 1, 0.9, 1, 0.97, 1, 1], [1, 1, 0.9, 1, 1, 0.97, 1]])
    measures = {"on_time_share": shares, "open_on_time_share": np.ones_like(shares)}
    measures["held_m3"] = np.zeros_like(shares)
    assert DailySeries(tuple("abcdefg"), measures).days_to_recover(2) == 1
