"""No sight of the future, no training on replayed days, and the same days for every strategy."""

import pickle

import numpy as np
import pandas as pd
import pytest

from optimizer.model.effort import Effort
from tests.support.cases import bypass_case, random_case
from tests.support.replays import day, days_of, event, replayed
from twin import solving
from twin.replaying.policies import Optimised
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.plan import Plan
from twin.solving import Optimiser, Solutions

pytestmark = pytest.mark.slow


def closed_until(last, **settings):
    events = [event("close_dc", 2, 0, dc="00") | {"until": last}]
    return random_case(3, 5, 10, 5, days=10, events=events, risk={"samples": 4}, **settings)


def decisions(run, before):
    tables = [run.flows, run.loads, run.new_lines, run.trips.iloc[:, :5]]
    return [table[table.day < str(day(before))].to_csv(index=False) for table in tables]


@pytest.mark.parametrize("options", [{}, {"replan_every": 2}, {"calibrate": True}])
@pytest.mark.usefixtures("short_rehearsals")
def test_changing_the_future_changes_no_earlier_decision(options):
    volumes = np.random.default_rng(0).uniform(5, 70, (10, 10))
    other = np.vstack([volumes[:6], volumes[6:] * 3])
    terms = {"simulation": {"release_hours": [6, 20], "forecast_error": 0.1}}
    one = replayed(closed_until(day(5), **terms), days=days_of(volumes), **options)
    two = replayed(closed_until([day(7), day(9)], **terms), days=days_of(other), **options)
    assert len(one.new_lines)
    assert decisions(one, before=6) == decisions(two, before=6)
    assert decisions(one, before=7) != decisions(two, before=7)


def with_no_candidate(*later):
    case = bypass_case(events=[event("close_line", 1, 2, origin="A", destination="C"), *later])
    dcs = case.tables["dcs"].assign(
        lat=[30.6, 31.2] * 2 + [30.6], lon=[111, 111.5, 112.6, 113.7, 114.2]
    )
    return case.replace(dcs=dcs, lines=case.tables["lines"].query("status != 'candidate'"))


def test_candidates_generated_for_a_later_closure_are_not_offered_at_an_earlier_one():
    alone = replayed(with_no_candidate())
    followed = replayed(with_no_candidate(event("close_dc", 5, 6, dc="C")))
    assert decisions(alone, before=5) == decisions(followed, before=5)
    assert len(followed.new_lines) == 2 * len(alone.new_lines) > 0


def test_a_saved_plan_may_open_a_candidate_generated_for_a_later_closure():
    case = with_no_candidate(event("close_dc", 5, 6, dc="C"))
    flows = replayed(case, Plan((("B", "D"),))).flows
    assert "B>D" in set(flows.path[flows.day == str(day(1))])


def with_history(case, first, volumes):
    rows = [
        (str(day(first + n)), *pair, m3)
        for n, m3 in enumerate(volumes)
        for pair in case.demand.pairs
    ]
    return case.replace(
        history=pd.DataFrame(rows, columns=["day", "origin", "destination", "volume_m3"])
    )


@pytest.fixture
def trained_on(monkeypatch):
    """The distinct volumes that first stages are given."""
    seen, solve = set(), solving.choose_lines

    def spy(sample, *arguments, **options):
        seen.update(sample.days.volumes.ravel().tolist())
        return solve(sample, *arguments, **options)

    monkeypatch.setattr(solving, "choose_lines", spy)
    return seen


def closing_on_day_3():
    return bypass_case(events=[event("close_dc", 3, 6, dc="C")], risk={"samples": 30})


def test_training_stops_at_the_closure(trained_on):
    replayed(with_history(closing_on_day_3(), 1, [101, 102, 103, 104]), "robust")
    assert trained_on == {101, 102}


@pytest.mark.parametrize("first", [-2, -400])
def test_training_leaves_out_history_that_is_replayed(trained_on, first):
    case = with_history(closing_on_day_3(), first, range(98, 107))
    run = replayed(case, "robust", days=case.history, from_day=str(day(first + 2)))
    assert run.days.demand_m3.tolist() == [4 * m3 for m3 in range(100, 107)]
    assert trained_on == {98, 99}


def test_training_leaves_out_replayed_history_that_has_no_dates(trained_on):
    case = with_history(closing_on_day_3(), 0, range(98, 107))
    history = case.tables["history"]
    case = case.replace(history=history.rename(columns={str(day(n)): f"d{n}" for n in range(9)}))
    replayed(case, "robust", days=case.history, from_day="d2")
    assert trained_on == {98, 99}


def test_a_review_trains_on_the_days_seen_so_far(trained_on):
    days = days_of([[200 + n] * 4 for n in range(7)])
    replayed(closing_on_day_3(), "robust", days=days, replan_every=2)
    assert trained_on - {123, 90, 33} == {200, 201, 202, 203, 204}


def test_nothing_that_a_policy_can_reach_holds_a_later_event_or_later_history():
    reached = []

    class Spy(Optimised):
        def choose_lines(self, morning):
            reached.append(pickle.dumps(morning))
            return ()

    case = with_history(closing_on_day_3(), 1, [101.5, 102.5, 777.125])
    later = {"kind": "scale_cost", "factor": 2, "from": day(4), "until": day(6)}
    case = case.replace({"events": [*case.settings.events, later]})
    replayed(case, Spy("mean"), days=days_of([[1] * 4] * 4 + [[888.125] * 4] * 3))
    assert np.float64(102.5).tobytes() in reached[0]
    for secret in (np.float64(777.125).tobytes(), np.float64(888.125).tobytes(), b"scale_cost"):
        assert secret not in reached[0]


def test_the_same_seed_gives_the_same_logs_and_another_does_not():
    case = closed_until([day(4), day(8)])
    first, again, other = (replayed(case, "robust", seed=seed).tables for seed in (1, 1, 2))
    assert all(first[name].equals(again[name]) for name in first)
    assert not first["shipments"].equals(other["shipments"])


def test_two_strategies_meet_the_same_demand_and_traffic():
    runs = [
        replayed(closed_until([day(4), day(8)]), one, replication=3) for one in ("mean", "wait")
    ]
    assert not runs[0].flows.equals(runs[1].flows)
    demand = [
        run.shipments.groupby(["day", "origin", "destination"]).volume_m3.sum() for run in runs
    ]
    pd.testing.assert_series_equal(*demand)
    trips = pd.concat(run.trips for run in runs).dropna(subset="arrived")
    hours = (trips.arrived - trips.departed).groupby(
        [trips.origin, trips.destination, trips.departed.dt.date]
    )
    assert (hours.nunique() == 1).all()
    assert hours.first().nunique() > 20


def test_strategies_act_alike_before_a_closure():
    before = [
        decisions(replayed(closed_until(day(5)), one), 2) for one in ("robust", "mean", "wait")
    ]
    assert before[0] == before[1] == before[2]


def test_shared_solutions_spare_solves_and_change_nothing(trained_on):
    case, shared = closed_until(day(5)), Solutions(None)
    setup = ReplaySetup(case, Effort(quick=True))
    ahead = Replication(setup, Optimised("cvar"), Optimiser(setup.effort, solutions=shared))
    ahead.choose_lines_ahead()
    trained_on.clear()
    helped = replayed(case, "cvar", solutions=shared)
    assert not trained_on
    assert helped.plan == ahead.plan
    known, alone = set(shared.days), Solutions(None)
    replayed(case, "wait", solutions=alone)
    assert len(known & set(alone.days)) >= 4  # the warm-up, and the two days before the closure
    assert helped.tables["trips"].equals(replayed(case, "cvar").tables["trips"])


@pytest.mark.thorough
@pytest.mark.parametrize(
    "settings", [{}, {"timetable": {"enabled": True}}, {"trucks": {"roam": True}}]
)
def test_a_replay_that_proves_no_day_differs_only_in_its_bounds(settings):
    case, shared = closed_until(day(5)).replace(settings), Solutions(None)
    unproven = replayed(case, solutions=shared, proves_days=False)
    proven = replayed(case, solutions=shared)
    assert unproven.tables["trips"].equals(proven.tables["trips"])
    assert (unproven.days.bound <= proven.days.bound).all()
    # With roaming trucks, both have the bound of the LP in which trucks balance.
    assert case.settings.trucks.roam or unproven.days.bound.sum() < proven.days.bound.sum()
    assert proven.tables["days"].equals(replayed(case).tables["days"])
