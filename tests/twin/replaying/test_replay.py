"""`replay` as users call it: the reference cases, its faults and resuming."""

import json

import pandas as pd
import pytest

from optimizer.runtime.errors import WorkerDiedError
from optimizer.runtime.workers import InlineExecutor
from scenarios.base.errors import InputError
from tests.support.cases import FIVE_DC, bypass_case, lasting_bypass_case, random_case
from tests.support.replays import day, event
from twin import replay, solving
from twin.replaying.policies import Optimised
from twin.runs.replay_tables import REPLAY_TABLES
from twin.runs.run import Run

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_documents")]


@pytest.fixture(autouse=True)
def solved_here(monkeypatch):
    monkeypatch.setattr(solving, "LocalExecutor", lambda *_, **__: InlineExecutor())


@pytest.mark.parametrize("strategy", ["robust", "cvar", "mean"])
def test_five_dcs_cost_what_was_worked_out_on_paper(tmp_path, strategy):
    run = replay(FIVE_DC, strategy=strategy, out=tmp_path)
    assert run.summary["total_cost"] == pytest.approx(172_172, abs=1e-6)
    assert (run.summary["delivered_m3"], run.summary["on_time_share"]) == (pytest.approx(2583), 1)
    assert set(run.shipments.path) == {"A>B", "A>B>D", "B>D", "B>D>E"}
    plan = json.loads((tmp_path / "plan.json").read_text(encoding="utf-8"))
    assert plan["opened"] == [{"origin": "B", "destination": "D"}]
    assert (plan["strategy"], plan["objective"]) == (strategy, pytest.approx(24_596))


def test_stranding_freight_is_cheap_in_money_but_not_in_rank(tmp_path):
    figures = replay(lasting_bypass_case(), strategy="reroute", out=tmp_path).summary
    assert (figures["total_cost"], figures["backlog_m3"]) == pytest.approx((7 * 3075, 7 * 246))
    # The run ends after 7 + 14 days, when the seven days' freight is 20 to 14 days late, less
    # six hours, since it is ready at 06:00.
    lateness = 246 * sum(24 * days - 6 for days in range(14, 21))
    assert figures["overdue_m3_hours"] == pytest.approx(lateness)
    assert figures["ranking_cost"] == pytest.approx(7 * 3075 + 7 * 246 * 10_000 + 200 * lateness)
    assert figures["recovered"] is False


def test_every_m3_of_real_days_is_accounted_for(public_data, tmp_path):
    folder = public_data / "wuhan-14"
    run = replay(
        folder,
        plan=folder / "reference-plan",
        days=folder / "real-days.csv",
        from_day="2021-10-01",
        effort="quick",
        out=tmp_path,
    )
    real = pd.read_csv(folder / "real-days.csv").query("'2021-10-01' <= day <= '2021-12-30'")
    assert run.days.demand_m3.tolist() == pytest.approx(
        real.groupby("day").volume_m3.sum().tolist()
    )
    by_pair = [t.groupby(["origin", "destination"]).volume_m3.sum() for t in (real, run.shipments)]
    pd.testing.assert_series_equal(*by_pair, check_index_type=False)
    assert run.summary["delivered_m3"] == pytest.approx(real.volume_m3.sum())
    assert any("Noise hides the days to recover" in note for note in run.summary["notes"])
    closed = run.trips[run.trips.day.between("2020-01-23", "2020-04-08")]
    assert "WUH" not in {*closed.origin, *closed.destination}


def busy_case():
    events = [event("close_dc", 2, 0, dc="00") | {"until": [day(5), day(7)]}]
    terms = {"release_hours": [6, 21], "forecast_error": 0.1}
    return random_case(3, 5, 10, 5, days=10, events=events, simulation=terms, risk={"samples": 4})


def stop_after(days):
    def progress(status):
        if status.step == "Replaying" and status.done == days:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("options", [{"replan_every": 2}, {"calibrate": True}])
@pytest.mark.usefixtures("short_rehearsals")
def test_a_resumed_run_gives_the_logs_of_an_unbroken_one(tmp_path, monkeypatch, options):
    case, options = busy_case(), options | {"effort": "quick", "strategy": "mean"}
    whole = replay(case, out=tmp_path / "whole", **options)
    with pytest.raises(KeyboardInterrupt):
        replay(case, out=tmp_path / "broken", progress=stop_after(7), **options)
    broken = Run(tmp_path / "broken")
    assert not broken.finished
    finished = broken.days.day.tolist()
    assert len(finished) >= 5
    pd.testing.assert_frame_equal(broken.days, whole.days[: len(finished)])

    solved, solve = [], solving.solve_days
    monkeypatch.setattr(
        solving, "solve_days", lambda *given: solved.extend(given[1].labels) or solve(*given)
    )
    resumed = replay(case, out=tmp_path / "broken", resume=True, **options)
    assert "calibrate" in options or not set(solved) & set(finished)
    assert all(resumed.arrow(table.name).equals(whole.arrow(table.name)) for table in REPLAY_TABLES)
    assert resumed.summary == whole.summary


class Idle(Optimised):
    def plan_day(self, morning):
        return {}


def test_a_policy_that_has_changed_cannot_resume(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        replay(bypass_case(), policy=Optimised("mean"), out=tmp_path, progress=stop_after(3))
    with pytest.raises(InputError, match="2025-03-03 came out otherwise"):
        replay(bypass_case(), policy=Idle("mean"), out=tmp_path, resume=True)


class Dying(InlineExecutor):
    def run(self, task, arguments, deadline=None):
        if any(days.labels == (str(day(2)),) for _, _, days, _ in arguments):
            raise WorkerDiedError
        return super().run(task, arguments, deadline)


def test_a_day_whose_solver_dies_is_planned_all_the_same_and_flagged(tmp_path, monkeypatch):
    monkeypatch.setattr(solving, "LocalExecutor", lambda *_, **__: Dying())
    run = replay(busy_case(), strategy="wait", effort="quick", out=tmp_path)
    assert run.days.solver_failed.tolist() == [n == 2 for n in range(10)]
    assert run.summary["solver_failed_days"] == [str(day(2))]
    assert run.days.planned_cost[2] > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"strategy": "best"}, "unknown strategy 'best'"),
        ({"strategy": "mean", "policy": Optimised("mean")}, "give one of"),
        ({"policy": Optimised}, "an object, not a class"),
        ({"replan_every": 0}, "1 day or more"),
        ({"from_day": "2021-10-01"}, "needs --days"),
    ],
)
def test_bad_options_are_refused_before_a_folder_is_made(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        replay(bypass_case(), out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
