"""What an answer may claim, on cases that are worked out on paper.

A full truck is 123 m³ at 30.75 a km and 50 km/h. Lateness is priced at 200 a m³·h, and undelivered
freight at 10,000 a m³.
"""

import pandas as pd
import pytest

from tests.support.cases import candidate, case_of, dc, demand, line, via
from tests.support.claims import Audit
from tests.support.replays import day, event, replayed
from twin.cli.terminal import show_answer
from twin.runs.plan import Plan

pytestmark = pytest.mark.slow

TRUCK = 30.75
A_TO_Z = [demand("A", "Z", 123)]
TWO_HUBS = [*via("H", 100), *via("G", 150)]
BOTH = ["robust", "reroute"]


def closed(name, first, last):
    return event("close_dc", first, last, dc=name)


def by_strategy(run):
    return run.results.set_index("strategy")


def said(run):
    Audit(run).check()
    return " ".join([*run.summary["answer"], *run.summary["details"]])


def test_a_long_wait_ranks_below_a_slow_detour(study):
    """Both are over 50 hours late, so a cap on lateness would leave only the money to decide."""
    lines = [*via("H", 100), *via("G", 400, hours=40)]
    case = case_of(lines, A_TO_Z, [closed("H", 0, 7)], days=8)
    found = by_strategy(study("compare", case, strategies=["wait", "reroute"], replications=1))
    assert found["rank"].to_dict() == {"reroute": 1, "wait": 2}
    assert found.ranking_cost["reroute"] == pytest.approx(8 * (800 * TRUCK + 123 * 57 * 200))


def test_freight_left_behind_on_a_single_day_pays_the_lateness_of_its_best_route(study):
    lines = [*via("H", 100), candidate("A", "Z", 200, hours=84)]
    case = case_of(lines, A_TO_Z, [closed("H", 0, 40)])
    run = study("validate", case, plans=Plan([("A", "Z")]), strategies="reroute")
    lateness = 123 * 60 * 200
    expected = {"plan": 200 * TRUCK + lateness, "reroute": 123 * 10_000 + lateness}
    assert by_strategy(run).ranking_cost.to_dict() == pytest.approx(expected)


def test_a_dc_that_reopens_in_the_drain_takes_its_freight():
    case = case_of(via("H", 900), A_TO_Z, [closed("Z", 1, 4)], days=2)
    run = replayed(case, "reroute")
    assert (run.summary["delivered_m3"], run.summary["undelivered_m3"]) == (123, 0)
    # It leaves H at 06:00 on the day that Z reopens, and the trip takes 18 hours.
    assert run.shipments.delivered.max() == pd.Timestamp(day(6))


def test_new_lines_close_when_the_disruption_ends_in_the_drain():
    lines = [*via("H", 100), candidate("A", "Z", 150, fixed_cost=10, max_m3=123)]
    case = case_of(lines, [demand("A", "Z", 492)], [closed("H", 0, 1)], days=1)
    trips = replayed(case, Plan([("A", "Z")])).trips.query("origin == 'A'")
    assert trips.groupby("destination").volume_m3.sum().to_dict() == {"H": 246, "Z": 246}


def test_demand_that_only_one_value_suspends_counts_as_undelivered(study):
    case = case_of([line("A", "Z", 100), line("X", "Y", 5)], A_TO_Z, [closed("X", 0, 6)])
    run = study("sweep", case, vary={"events.0.dc": ["X", "Z"]})
    assert run.results.ranking_cost.tolist() == pytest.approx([100 * TRUCK, 123 * 10_000])
    assert "but the cheapest carries less freight" in said(run)
    assert "events.0.dc=X beats events.0.dc=Z" in said(run)


@pytest.mark.parametrize("lead_days", [0, 1], ids=["single days", "replays"])
def test_a_value_that_leads_by_having_less_freight_is_said_to(study, lead_days):
    surge = event("scale_demand", 0, 1, factor=1)
    case = case_of(TWO_HUBS, A_TO_Z, [surge], days=2, simulation={"lead_days": lead_days})
    run = study("sweep", case, vary={"events.0.factor": [1, 2]}, replications=1)
    assert "it carries less freight, though" in run.summary["answer"][-1]
    assert "though" not in said(study("sweep", case, vary={"defaults.price_factor": [1, 2]}))


def test_a_sweep_reports_a_change_between_its_two_ends(study):
    lines = [*TWO_HUBS, line("X", "Y", 5), candidate("A", "Z", 200, fixed_cost=75)]
    case = case_of(lines, A_TO_Z, [closed("X", 0, 6)])
    run = study("sweep", case, vary={"events.0.dc": ["X", "H", "Y"]})
    assert "it opens 1 new line at H, but no new lines at X" in said(run)
    assert "events.0.dc=H, which costs 75 CNY a day more" in said(run)


@pytest.mark.parametrize(("lead_days", "cost"), [(0, 0), (1, 100 * TRUCK)])
def test_a_line_that_pays_on_any_day_is_no_part_of_the_closures_cost(study, lead_days, cost):
    """Only the day that freight goes by G, while the line is awaited, is due to the closure."""
    lines = [*TWO_HUBS, candidate("A", "Z", 120, fixed_cost=75, setup_cost=500)]
    case = case_of(lines, A_TO_Z, [closed("H", 1, 3)], days=5, simulation={"lead_days": lead_days})
    run = study("compare", case, strategies=BOTH, replications=1)
    assert by_strategy(run).closure_cost.to_dict() == pytest.approx(
        {"robust": cost, "reroute": 3 * 100 * TRUCK}
    )
    assert by_strategy(run).extra_cost["robust"] < 0 and "less than with nothing" not in said(run)


def test_the_closures_cost_keeps_the_strategys_delta(study):
    """`mean` trusts the cheap route by G, whatever closes. The case's δ does not."""
    lines = [*via("H", 150), *via("G", 100, hours_max=9), line("X", "Y", 5)]
    freight = [demand("A", "Z", 123, promised_hours=7.5)]
    case = case_of(lines, freight, [closed("X", 1, 2)], days=3, risk={"samples": 2, "delta": 1})
    [row] = study("compare", case, strategies="mean", replications=1).summary["results"]
    assert (row["extra_cost"], row["closure_cost"]) == pytest.approx((-2 * 100 * TRUCK, 0))


def test_what_an_upgrade_saves_is_not_credited_to_a_line(study):
    lines = [*TWO_HUBS, candidate("A", "Z", 200, setup_cost=20_000)]
    lines += [*via("H", 100, "B", "C"), *via("J", 100, "B", "C"), *via("K", 500, "B", "C")]
    demands, limits = [*A_TO_Z, demand("B", "C", 123)], [dc("J", transit_capacity_m3=1)]
    shed = pd.DataFrame([{"dc": "J", "name": "shed", "extra_transit_m3": 123, "fixed_cost": 10}])
    case = case_of(lines, demands, [closed("H", 1, 2)], limits, days=3).replace(upgrades=shed)
    plan = Plan([["A", "Z"]], upgrades=[["J", "shed"]])
    run = study("compare", case, plans=plan, strategies="reroute")
    assert "the saved plan, which opens 1 new line and buys 1 upgrade" in said(run)
    assert f"the saved plan pays for itself by {day(1)}, in both replays" in said(run)
    assert "lines" not in run.summary["answer"][1]


def test_a_claim_that_holds_in_only_some_replays_says_in_how_many(study):
    """The line saves 3,075 a day and costs 8,000, so it pays if H is closed for 3 days or more."""
    lines = [*TWO_HUBS, candidate("A", "Z", 200, setup_cost=8000)]
    events = [closed("H", 0, 0) | {"until": [day(0), day(4)]}]
    case = case_of(lines, A_TO_Z, events, days=5)
    run = study("compare", case, plans=Plan([("A", "Z")]), strategies="reroute", replications=6)
    lengths = run.new_lines.groupby("replication").size()
    assert 0 < (pays := sum(lengths >= 3)) < 6
    assert f"pays for itself by {day(2)}, in {pays} of 6 replays" in said(run)
    assert " of 6 replays" in run.summary["answer"][1]
    [rerouted] = [row for row in run.summary["results"] if row["strategy"] == "reroute"]
    expected = [100 * TRUCK * lengths.min(), 100 * TRUCK * lengths.max()]
    assert rerouted["ranges"]["closure_cost"] == pytest.approx(expected)


def test_recovery_waits_for_freight_that_is_trapped_in_the_closed_hub(study):
    """Day 1's freight is inside H when it closes. Every later day goes by G, on time."""
    freight = [demand("A", "Z", 123, ready_hour=21.5)]
    case = case_of(TWO_HUBS, freight, [closed("H", 2, 4)], days=7)
    run = study("compare", case, strategies="reroute", replications=1)
    assert run.days.held_m3.tolist() == [0, 0, 123, 123, 123, 0, 0]
    assert run.results.days_to_recover[0] == 3 and "stays at its usual level" not in said(run)
    assert replayed(case, "reroute").summary["days_to_recover"] == 3


def test_no_gap_excuses_the_day_plans_of_a_policy(study):
    class Scenic:
        def choose_lines(self, morning):
            return ()

        def plan_day(self, morning):
            return {"A>G>Z": 123}

    case, strategies = case_of(TWO_HUBS, A_TO_Z, days=2), [Scenic(), "reroute"]
    for command in ("compare", "validate"):
        found = by_strategy(study(command, case, strategies=strategies))
        assert (found.verdict["Scenic"], found.solver_gap["Scenic"]) == ("dearer", 0)


@pytest.mark.parametrize("command", ["compare", "replay"])
def test_the_response_to_a_later_disruption_is_reported(study, command):
    lines = [*TWO_HUBS, line("X", "Y", 5), candidate("A", "Z", 200, fixed_cost=75)]
    case = case_of(lines, A_TO_Z, [closed("X", 0, 0), closed("H", 2, 3)], days=4)
    run = study(command, case, **{"strategies": BOTH} if command == "compare" else {})
    best = run.summary.get("results", [run.summary])[0]
    assert best["opened"] == [{"origin": "A", "destination": "Z"}]
    assert [(r["disrupted"], len(r["opened"])) for r in best["responses"]] == [
        (["X"], 0),
        (["H"], 1),
    ]
    assert "opens 1 new line" in run.summary["answer"][0]
    assert f"On {day(2)}, with H disrupted, the robust strategy opens A>Z." in said(run)


def test_the_loading_rate_of_routed_days_follows_their_weights(study):
    case = case_of([line("A", "Z", 100, modes="17.5m")], A_TO_Z)
    days = pd.DataFrame({"day": ["full", "thin"], "origin": "A", "destination": "Z"})
    days = days.assign(volume_m3=[123, 41], day_weight=[1, 3])
    run = study("route", case, plan=Plan(()), days=days)
    assert run.summary["loading_rate"] == pytest.approx((123 + 3 * 41) / (4 * 123))


def test_the_price_of_an_instruction_is_printed_as_an_addition(study, capsys):
    """The line costs 6,150 + 75 a day, and the way by G costs 9,225."""
    lines = [*TWO_HUBS, candidate("A", "Z", 200, fixed_cost=75)]
    case = case_of(lines, A_TO_Z, [closed("H", 0, 6)])
    show_answer(study("plan", case, strategy="mean", forbid="A>Z"))
    expected = "forbidding A>Z adds 3,000 CNY a day to the best plan that the mean strategy finds"
    assert expected in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("flows", "limit", "cause"),
    [({}, 999, "policy"), ({"A>G>Z": 100}, 999, "policy"), ({"A>G>Z": 100}, 100, "no room")],
)
def test_a_policy_is_blamed_only_for_freight_that_had_a_way(flows, limit, cause):
    class Fixed:
        def choose_lines(self, morning):
            return ()

        def plan_day(self, morning):
            return flows if morning.date == day(0) else {}

    lines, demands = [*TWO_HUBS, line("B", "H", 100)], [*A_TO_Z, demand("B", "Z", 5)]
    case = case_of(
        lines, demands, [closed("H", 0, 40)], [dc("G", transit_capacity_m3=limit)], days=1
    )
    run = replayed(case.replace({"simulation.drain_days": 0}), Fixed())
    left = run.slack.query("kind == 'unserved'")
    assert dict(zip(left.origin, left.cause, strict=True)) == {"A": cause, "B": "no route"}
    assert ("the policy held back A>Z" in run.summary["warnings"][0]) == (cause == "policy")


def test_waiting_does_not_pass_for_a_lack_of_routes():
    run = replayed(case_of(TWO_HUBS, A_TO_Z, [closed("H", 0, 1)], days=1), "wait")
    assert run.slack.cause.tolist() == ["policy"]


def test_stress_names_the_closure_that_no_line_remedies(study):
    """H strands more freight than K does, but only H has a way round."""
    lines = [*via("H", 100), *via("K", 100, "B"), candidate("A", "Z", 200, fixed_cost=75)]
    case = case_of(lines, [*A_TO_Z, demand("B", "Z", 100)], [closed("H", 0, 6)])
    run = study("stress", case.replace({"candidates.generate": False}), dcs=["H", "K"])
    assert "losing H would hurt most" in said(run) and "less bad" not in said(run)
    assert "losing K is the worst, and no new line was found" in run.summary["answer"][3]


def test_a_sweep_names_the_settings_and_strategies_that_it_leaves_to_the_details(study):
    lines = [*TWO_HUBS, candidate("A", "Z", 200, fixed_cost=75)]
    case = case_of(lines, A_TO_Z, [closed("H", 0, 6)])
    vary = {"risk.delta": [0], "factors.fixed_cost": [1, 2]}
    run = study("sweep", case, vary=vary, strategies=["reroute", "mean"])
    assert said(run).startswith(
        "With the mean strategy, the plan is the same at each value of factors.fixed_cost tried: "
        "it opens 1 new line; for risk.delta and rerouting alone, see below."
    )


def test_compare_gives_no_advice_on_part_of_a_closure(study):
    """The line saves 3,075 a day and costs 8,000, so it loses over 2 days and wins over 4."""
    lines = [*TWO_HUBS, candidate("A", "Z", 200, setup_cost=8000)]
    case = case_of(lines, A_TO_Z, [closed("H", 1, 4)], days=3)
    options = {"strategies": ["mean", "reroute"], "replications": 1}
    run = study("compare", case, **options)
    assert "to its end with --set days=5" in " ".join(run.summary["warnings"])
    assert said(run).startswith(
        "The best so far is rerouting alone, which opens no new lines, but the replays cover only "
        "2 of the closure's 4 days."
    )
    whole = said(study("compare", case.replace({"days": 5}), **options))
    assert "the mean strategy, which opens 1 new line" in whole and "so far" not in whole
    swept = study("sweep", case, vary={"simulation.lead_days": [0]}, **options)
    assert "only 2 of the closure's 4 days" in " ".join(swept.summary["warnings"])
