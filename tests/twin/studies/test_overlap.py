"""No test day reaches a plan unannounced, and test days meet their own trips."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.support.cases import candidate, case_of, demand, line, via
from tests.support.replays import day, event


def dated(column, values, first=-4):
    days = [str(day(first + n)) for n in range(len(values))]
    return pd.DataFrame({"day": days, "origin": "A", "destination": "Z", column: values})


def with_history(volumes=(20, 21, 22, 23, 300, 301), **settings):
    lines = [*via("H", 100), *via("G", 150), candidate("A", "Z", 200, fixed_cost=500)]
    case = case_of(
        lines, [demand("A", "Z", 123)], [event("close_dc", 0, 1, dc="H")], days=2, **settings
    )
    return case.replace(history=dated("volume_m3", volumes))


def overlaps(study, case, plan, **options):
    runs = [
        study("validate", case, plans=plan, **options),
        study("compare", case, plans=plan, replications=1, **options),
        study("replay", case, plan=plan, **options),
    ]
    return [sum("was trained on" in said for said in run.summary["warnings"]) for run in runs]


@pytest.mark.parametrize(
    ("strategy", "method"), [("robust", "auto"), ("mean", "auto"), ("cvar", "independent")]
)
def test_every_test_of_a_plan_that_has_seen_the_days_warns(study, tmp_path, strategy, method):
    case = with_history(sampling={"method": method})
    made = study("plan", case, strategy=strategy)
    # The record is in the plan's own file, wherever that goes.
    alone = tmp_path / "sent.json"
    alone.write_bytes((made.folder / "plan.json").read_bytes())
    record = json.loads(alone.read_bytes())["trained_on"]
    assert (record["source"], record["days"], record["last"]) == ("history", 6, str(day(1)))
    assert overlaps(study, case, alone, train_until=day(-1)) == [1, 1, 1]


def test_a_plan_that_stopped_short_of_the_test_days_is_not_named_though_they_are_alike(study):
    case = with_history([50] * 6)
    made = study("plan", case, train_until=day(-1))
    assert overlaps(study, case, made, train_until=day(-1)) == [0, 0, 0]
    assert overlaps(study, case, made) == [1, 1, 1]


def test_a_plan_that_a_study_kept_has_its_record_too(study):
    kept = study("validate", with_history(), strategies="mean").folder / "plans" / "mean"
    assert overlaps(study, with_history(), kept, train_until=day(-1)) == [1, 1, 1]


def test_training_days_under_other_dates_are_still_known(study):
    made = study("plan", with_history(), strategy="mean")
    run = study("validate", with_history(), plans=made, days=dated("volume_m3", [20, 21, 22], 50))
    assert "trained on 3 of these 3" in " ".join(run.summary["warnings"])


def with_trips(hours):
    """Two trips on each of four days before the start and three from it. 8 hours are promised."""
    demands = [demand("A", "Z", 123, promised_hours=8)]
    trips = pd.concat(
        [dated("hours", hours), dated("hours", np.add(hours, 0.5))], ignore_index=True
    )
    case = case_of([line("A", "Z", 200)], demands, days=3)
    return case.replace(history=dated("volume_m3", [123] * 7), travel_times=trips)


@pytest.mark.parametrize("timetable", [False, True])
def test_test_days_meet_their_own_trips_and_the_planner_does_not_see_them(study, timetable):
    case = with_trips([4, 4, 4, 4, 12, 5, 20])
    options = {"train_until": day(-1), "timetable": timetable}
    replay = study("replay", case, strategy="reroute", **options)
    assert replay.days.on_time_share.tolist() == [0, 1, 0]
    tested = study("validate", case, strategies="reroute", **options)
    assert tested.outcomes.late_m3.tolist() == [123, 0, 123]
    assert not replay.days.penalty.any() and not tested.days.penalty.any()
    assert not any("overlap" in warning for warning in tested.summary["warnings"])


def test_a_test_day_with_no_trip_takes_those_of_the_other_test_days(study):
    case = with_trips([4, 4, 4, 4, 12, 12, 12])
    case = case.replace(travel_times=case.tables["travel_times"].query(f"day != '{day(1)}'"))
    run = study("replay", case, strategy="reroute", train_until=day(-1))
    assert run.summary["on_time_share"] == 0


def test_days_whose_trips_are_in_the_training_are_named(study):
    case = with_trips([4] * 7).replace(history=None, demand=pd.DataFrame([demand("A", "Z", 99)]))
    run = study("validate", case, strategies="mean", days=dated("volume_m3", [5, 6], 2))
    assert "1 of 2 meet trips that the plans were trained on" in " ".join(run.summary["warnings"])
