"""`validate` runs test days in a row for a policy or a queue, and then agrees with `compare`."""

from datetime import timedelta

import pandas as pd
import pytest

import twin
from tests.support.cases import START, bypass_case, dc, demand, line, make_case

pytestmark = pytest.mark.slow

TRUCK = [("truck", 100, 10)]
NO_LTL = {"ltl": {"max_m3": 0}, "risk": {"samples": 2}}


def close(hub, first, last):
    days = {"from": START + timedelta(first), "until": START + timedelta(last)}
    return {"kind": "close_dc", "dc": hub, **days}


def two_hubs(spare="G", m3=200, sd_m3=0, new_line=None, **settings):
    """A truck from A to Z costs 2,000 by H, 3,000 by G, and 2,200 on the new line."""
    lines = [line("A", "H", 100), line("H", "Z", 100), line("A", "G", 150), line("G", "Z", 150)]
    terms = {"status": "candidate", "fixed_cost": 100, "min_volume_m3": 0} | (new_line or {})
    lines.append(line("A", "Z", 220, **terms))
    freight = [demand("A", "Z", m3, sd_m3=sd_m3, promised_hours=40)]
    settings = NO_LTL | {"days": 6, "events": [close("H", 0, 5)]} | settings
    return make_case(["A", "H", spare, "Z"], lines, freight, TRUCK, **settings)


def by_strategy(run):
    return run.results.set_index("strategy")


def days_of(volumes, **columns):
    labels = [f"d{n}" for n in range(len(volumes))]
    ends = {"origin": "A", "destination": "Z"}
    return pd.DataFrame({"day": labels, **ends, "volume_m3": volumes, **columns})


class ByG:
    def choose_lines(self, morning):
        return []

    def plan_day(self, morning):
        return {"A>G>Z": sum(morning.demand.values())}


class Delegating:
    def choose_lines(self, morning):
        return morning.best_lines("robust")

    def plan_day(self, morning):
        return morning.best_flows()


SLOW_SORTER = {"spare": dc("G", sort_m3_per_hour=5), "sd_m3": 30}
STATEFUL = {
    "sorter": SLOW_SORTER,
    "sorter and timetable": SLOW_SORTER | {"timetable": {"enabled": True}},
    "lead time": {"simulation": {"lead_days": 2}, "new_line": {"setup_cost": 900}, "sd_m3": 30},
    "forecast error": {"simulation": {"forecast_error": 0.3}, "sd_m3": 30},
}


@pytest.mark.parametrize("feature", STATEFUL)
def test_validate_agrees_with_compare(study, feature):
    case, both = two_hubs(**STATEFUL[feature]), {"strategies": ["robust", "reroute"]}
    run = study("validate", case, samples=12, **both)
    tested, replayed = by_strategy(run), by_strategy(study("compare", case, **both))
    for measure in ("total_cost", "fixed_cost", "ranking_cost", "late_m3"):
        assert dict(6 * tested[measure]) == pytest.approx(dict(replayed[measure]))
    assert dict(6 * tested.unserved_m3) == pytest.approx(dict(replayed.undelivered_m3))
    # One pools the freight of all replays, and the other averages their shares.
    assert dict(tested.on_time_share) == pytest.approx(dict(replayed.on_time_share), abs=0.02)
    assert dict(tested["rank"]) == dict(replayed["rank"])
    assert "may differ" not in " ".join(run.summary["warnings"])
    if "sorter" in feature:
        assert tested.on_time_share["reroute"] < 0.5


def test_a_stretch_is_the_disruption_with_its_lead_time_and_set_up_cost(study):
    terms = {"simulation": {"lead_days": 1}, "new_line": {"setup_cost": 400}}
    case = two_hubs(days=12, events=[close("H", 3, 6)], **terms)
    run = study("validate", case, plans=twin.Plan([("A", "Z")]), samples=9)
    assert run.summary["test_days"] == 12
    assert list(run.outcomes.day) == [str(n) for n in range(1, 13)]
    assert list(run.outcomes.fixed_cost) == pytest.approx([100, 200, 200, 200] * 3)
    assert run.results.transport_cost[0] == pytest.approx((6000 + 3 * 4400) / 4)


def test_a_policy_is_ranked_with_every_column_that_a_plan_has(study):
    alone = study("validate", two_hubs(), strategies="mean")
    run = study("validate", two_hubs(), strategies=[ByG(), "mean", "wait"], baseline="mean")
    results = by_strategy(run)
    assert list(run.results.columns) == list(alone.results.columns)
    assert set(alone.tables) <= set(run.tables)
    assert dict(results.total_cost[["mean", "ByG"]]) == pytest.approx({"mean": 4500, "ByG": 6000})
    assert list(results.index) == ["mean", "ByG", "wait"]
    figures = ["cvar_ranking_cost", "in_sample_cost", "transfers", "broken_promises", "penalty"]
    assert list(results.loc["mean", figures]) == pytest.approx(list(alone.results.loc[0, figures]))
    assert results.transfers["ByG"] == 1


def test_given_days_are_each_met_once_with_their_labels_and_weights(study):
    days = days_of([100, 200, 300, 100, 500], day_weight=[1, 1, 1, 1, 6])
    run = study("validate", two_hubs(events=[close("H", 1, 2)]), strategies=ByG(), days=days)
    assert list(run.days.day) == list(run.outcomes.day) == list(days.day)
    assert list(run.days.replication) == [0, 0, 1, 1, 2]
    assert list(run.outcomes.delivered_m3) == pytest.approx(list(days.volume_m3))
    assert run.results.delay_m3_hours[0] == 0
    assert not run.summary["warnings"]


def test_too_few_given_days_for_the_disruption_get_a_warning(study):
    run = study("validate", two_hubs(), strategies=ByG(), days=days_of([100, 100]))
    assert "first 2 of 6 days" in " ".join(run.summary["warnings"])


def test_a_policy_trains_on_what_the_strategies_train_on(study):
    """The line pays only at the volumes of the test days. History is dated after the closure."""
    dates = [str(START + timedelta(100 + n)) for n in range(12)]
    history = days_of([100] * 6 + [900] * 6).assign(day=dates)
    case = two_hubs(new_line={"fixed_cost": 2000}).replace(history=history, demand=None)
    run = study("validate", case, strategies=["robust", Delegating()], train_until=dates[5])
    assert list(run.results.lines_opened) == [0, 0]
    assert list(run.results.total_cost) == pytest.approx([27_000] * 2)


def test_a_strategy_answers_a_second_closure_as_a_policy_may(study):
    case = two_hubs(events=[close("G", 0, 5), close("H", 3, 5)])
    results = by_strategy(study("validate", case, strategies=["robust", Delegating()]))
    assert results.unserved_m3["robust"] == 0
    assert results.total_cost["robust"] == pytest.approx(results.total_cost["Delegating"])


def test_a_line_opened_at_a_second_closure_is_counted(study):
    events = [close("H", 0, 5), close("G", 2, 5)]
    case = two_hubs(events=events, new_line={"fixed_cost": 5000}, simulation={"lead_days": 1})
    run = study("validate", case, strategies=["robust", "reroute"], samples=2)
    assert run.summary["answer"][0] == "Choose the robust strategy, which opens 1 new line."
    assert by_strategy(run).lines_opened.to_dict() == {"robust": 1, "reroute": 0}


def test_a_surge_that_begins_during_the_closure_is_met(study):
    surge = close(None, 3, 5) | {"kind": "scale_demand", "factor": 3}
    case = two_hubs(events=[close("H", 0, 5), surge])
    run = study("validate", case, strategies=["reroute"], samples=2)
    assert run.results.total_cost[0] == pytest.approx(3000 * (2 + 6) / 2)
    assert not run.summary["warnings"]


def test_a_later_closure_that_no_test_day_meets_is_named(study):
    case = two_hubs(events=[close("H", 0, 1), close("G", 4, 5)])
    run = study("validate", case, strategies=["reroute"], samples=2)
    assert "G is closed from 2025-03-07" in " ".join(run.summary["warnings"])


def test_a_plan_keeps_its_lines_when_nothing_is_closed(study):
    case = two_hubs(spare=dc("G", docks=2), events=[])
    run = study("validate", case, plans=twin.Plan([("A", "Z")]))
    assert run.results.fixed_cost[0] == 100


def test_transfers_are_counted_on_simulated_single_days(study):
    timed = bypass_case(timetable={"enabled": True})
    run = study("validate", timed, plans=twin.Plan([("B", "D")]))
    stops = run.flows.drop_duplicates(["day", "path"]).path.str.count(">") - 1
    assert run.results.transfers[0] == stops.sum() / 2 > 0
