"""Ranks and sentences, on cases that are worked out on paper.

A full truck is 123 m³ at 30.75 a km and 50 km/h. Lateness is priced at 200 a m³·h, and
undelivered freight at 10,000 a m³.
"""

import pandas as pd
import pytest

from tests.support.cases import candidate, case_of, dc, demand, line, via
from tests.support.replays import day, event, with_fleet
from twin.runs.plan import Plan

pytestmark = pytest.mark.slow

TRUCK = 30.75
A_TO_Z = [demand("A", "Z", 123)]
SPARE = line("X", "Y", 5)


def closed(name, first, last):
    return event("close_dc", first, last, dc=name)


def by_strategy(run):
    return run.results.set_index("strategy")


def answer(run):
    return " ".join([*run.summary["answer"], *run.summary["details"]])


def warnings(run):
    return " ".join(run.summary["warnings"])


@pytest.mark.parametrize("days", [5, 6, 9])
def test_holding_freight_until_the_hub_reopens_never_wins(study, days):
    lines = [*via("H", 100), *via("G", 150), candidate("A", "Z", 250)]
    case = case_of(lines, A_TO_Z, [closed("H", 1, 4)], days=days)
    found = by_strategy(study("compare", case, strategies=["wait", "reroute", "mean"]))
    assert found["rank"].to_dict() == {"mean": 1, "reroute": 2, "wait": 3}
    assert found.total_cost.idxmin() == "wait"
    # The last day's freight is 24 + 5 - 24 hours late, and each day before it 24 hours more.
    charge = 200 * (5 + 29 + 53 + 77)
    assert (found.ranking_cost - found.total_cost)["wait"] == pytest.approx(123 * charge)


def test_a_line_that_is_the_only_way_wins_though_it_costs_more(study):
    lines = [*via("H", 100), candidate("A", "Z", 200, fixed_cost=500)]
    run = study(
        "compare", case_of(lines, A_TO_Z, [closed("H", 1, 3)]), strategies=["reroute", "mean"]
    )
    assert by_strategy(run).verdict["mean"] == "cheaper"
    assert run.summary["answer"] == [
        "Choose the mean strategy, which opens 1 new line.",
        "Over 7 days, it costs 1,500 CNY more than rerouting alone.",
        "It delivers 100.0% on time, while rerouting alone delivers 57.1% on time (delays average "
        "29 h).",
        "Counting service as well as money, it beats rerouting alone in both replays, by more than "
        "chance can explain.",
    ]


def test_the_price_of_stranded_freight_is_never_called_a_saving(study):
    lines = [*via("H", 100), candidate("A", "Z", 200)]
    run = study(
        "validate", case_of(lines, A_TO_Z, [closed("H", 0, 6)]), strategies=["mean", "reroute"]
    )
    assert "It costs 6,150 CNY a day more than rerouting alone." in answer(run)
    assert "leaves 123 m³ a day undelivered" in answer(run) and "saves" not in answer(run)
    assert "no route is open to A>Z" in warnings(run)


def test_a_closure_that_costs_nothing_but_makes_everything_late_is_the_worst(study):
    lines = [
        *via("H", 100),
        *via("G", 100, hours=9),
        *via("K", 100, "B", "C"),
        *via("J", 110, "B", "C"),
    ]
    demands = [demand("A", "Z", 246, promised_hours=9), demand("B", "C", 123)]
    run = study("stress", case_of(lines, demands), dcs=["K", "H"])
    worst, other = (row for _, row in run.results.iterrows())
    assert (worst.closure, worst.extra_cost_without) == ("H", pytest.approx(0))
    assert worst.harm_without == pytest.approx(246 * (19 - 9) * 200)
    assert (worst.on_time_share_without, worst.on_time_share) == pytest.approx((1 / 3, 1))
    assert other.harm_without == pytest.approx(20 * TRUCK)
    assert "rerouting alone costs the same as the open network" in answer(run)
    assert "Rerouting alone delivers 33.3% on time (delays average 10 h)" in answer(run)


@pytest.mark.parametrize(
    ("command", "options", "volume"),
    [
        ("compare", {"strategies": "reroute"}, "1,000 m³"),
        ("validate", {"strategies": "reroute"}, "500 m³ a day"),
        ("sweep", {"vary": {"risk.delta": [0, 0.25]}}, "500 m³ a day"),
        ("stress", {"dcs": "H"}, "500 m³ a day"),
    ],
)
def test_service_and_suspended_demand_are_in_every_table_and_answer(
    study, command, options, volume
):
    demands = [*A_TO_Z, demand("A", "H", 500)]
    case = case_of([*via("H", 100), *via("G", 150)], demands, [closed("H", 1, 2)], days=3)
    run = study(command, case, **options)
    assert {"suspended_m3", "on_time_share"} <= set(run.summary["columns"])
    assert set(run.results.on_time_share) == {1} and (run.results.suspended_m3 >= 500).all()
    assert volume in answer(run) and "suspend" in answer(run) and "100.0%" in answer(run)


def test_the_closure_is_costed_against_the_same_days_without_the_demand_that_it_suspends(study):
    demands = [*A_TO_Z, demand("A", "H", 1230)]
    events = [closed("H", 2, 4), event("scale_cost", 0, 6, factor=2.0)]
    case = case_of([*via("H", 100), *via("G", 150)], demands, events)
    run = study("compare", case, strategies=["reroute", "wait"])
    found = by_strategy(run)
    assert set(found.open_cost.round()) == {2 * TRUCK * (7 * 200 + 4 * 1000)}
    assert found.extra_cost.tolist() == pytest.approx([2 * TRUCK * 3 * 100, 0])
    assert found.days_to_recover.to_dict() == {"reroute": 0, "wait": 3}
    assert "The closure costs rerouting alone 18,450 CNY." in answer(run)
    assert "The closure costs waiting nothing, and less of its freight is on time." in answer(run)
    assert set(run.days.strategy) == {"reroute", "wait"}


def test_a_users_policy_is_set_against_its_own_days_with_nothing_closed(study):
    class Scenic:
        def choose_lines(self, morning):
            return ()

        def plan_day(self, morning):
            return morning.best_flows(paths=["A>G>Z"])

    case = case_of([*via("H", 100), *via("G", 150)], A_TO_Z, [closed("H", 1, 1)], days=2)
    found = by_strategy(study("compare", case, strategies=[Scenic(), "reroute"], replications=1))
    assert found.extra_cost.to_dict() == pytest.approx({"Scenic": 0, "reroute": 100 * TRUCK})


def test_bad_traffic_is_no_failure_to_recover(study):
    lines = [line("A", "Z", 500, hours_max=14), SPARE]
    case = case_of(lines, [demand("A", "Z", 123, promised_hours=10)], [closed("X", 2, 3)], days=10)
    run = study("compare", case, strategies="reroute")
    assert 0 < run.results.on_time_share[0] < 1
    assert {*run.results.days_to_recover, *run.replications.days_to_recover} == {0}
    alone = study("replay", case, strategy="reroute").summary
    assert alone["recovery_is_noisy"] and "Noise hides" in " ".join(alone["notes"])


def dear_line(last, **more):
    """The line saves 100 km × 30.75 - 75 = 3,000 a day, so its set-up is paid on its fourth day."""
    lines = [
        *via("H", 100),
        *via("G", 150),
        candidate("A", "Z", 200, fixed_cost=75, setup_cost=11_000),
    ]
    return case_of(lines, A_TO_Z, [closed("H", 1, last)], **more)


def test_lines_are_not_paid_back_before_they_open(study):
    """`mean` trusts a route that `reroute` finds too risky, and so saves while it waits for A>Z."""
    lines = [*via("H", 100), *via("G", 150, hours_max=9), *via("K", 160)]
    lines.append(candidate("A", "Z", 200, fixed_cost=75))
    freight = [demand("A", "Z", 123, promised_hours=7.5)]
    case = case_of(lines, freight, [closed("H", 1, 6)], simulation={"lead_days": 2})
    run = study("compare", case, strategies=["mean", "reroute"])
    saving = run.series.query("strategy == 'mean' and measure == 'cumulative_saving'")
    assert saving["mean"].iloc[1] > 0
    assert by_strategy(run).payback_day["mean"] == str(day(3))


def test_payback_is_in_money_and_says_when_the_baseline_strands_freight(study):
    case = dear_line(6, limits=[dc("G", transit_capacity_m3=122)])
    run = study("compare", case, strategies=["mean", "reroute"])
    assert by_strategy(run).payback_day["mean"] == str(day(4))
    assert "pays nothing for the freight that it strands" not in answer(run)
    never = study(
        "compare",
        dear_line(40, limits=[dc("G", transit_capacity_m3=0)]),
        strategies=["mean", "reroute"],
    )
    assert pd.isna(by_strategy(never).payback_day["mean"])
    assert (
        "in money, though rerouting alone pays nothing for the freight that it strands"
        in answer(never)
    )


def test_a_sweep_replays_a_setting_that_single_days_cannot_feel(study):
    vary = {"events.0.until": [day(1), day(6)], "simulation.lead_days": [0, 2], "risk.delta": [0]}
    run = study("sweep", dear_line(6), vary=vary, strategies="mean", replications=2)
    usual = 200 * TRUCK
    # For a closure of one day, the detour of 100 km is cheaper than setting up the line.
    extra = [100 * TRUCK, 11_000 + 6 * 75, 11_000 + 6 * 75, 11_000 + 4 * 75 + 2 * 100 * TRUCK]
    expected = [*(usual + more / 7 for more in extra), usual + 75 + 11_000 / 6]
    assert run.results.total_cost.tolist() == pytest.approx(expected)
    assert run.results.tested_by.tolist() == ["replays"] * 4 + ["days"]


def test_a_sweep_replays_an_event_that_is_not_in_force_on_the_planning_date(study):
    case = dear_line(1)
    events = [closed("H", 1, 1), event("scale_cost", 3, 3, factor=1.0)]
    vary = {"events.1.factor": [1, 8]}
    run = study(
        "sweep", case.replace({"events": events}), vary=vary, strategies="reroute", replications=1
    )
    assert run.results.total_cost.diff()[1] == pytest.approx(200 * TRUCK)


def test_a_sweep_says_why_its_replays_left_freight(study):
    case = case_of(via("H", 100), A_TO_Z, [closed("H", 1, 1)], days=3, simulation={"drain_days": 0})
    vary = {"events.0.until": [day(1), day(2)]}
    run = study("sweep", case, vary=vary, strategies="reroute", replications=1)
    assert run.results.unserved_m3.tolist() == pytest.approx([0, 246 / 3])
    [said] = run.summary["warnings"]
    assert said.startswith(f"events.0.until={day(2)}: Some freight") and "no route is open" in said


def test_a_sweep_with_too_few_days_for_a_replay_says_so(study):
    days = pd.DataFrame({"day": ["a"], "origin": "A", "destination": "Z", "volume_m3": 123})
    run = study("sweep", dear_line(6), vary={"simulation.spot_premium": [0, 1]}, days=days)
    assert "too few to fill one" in warnings(run)


@pytest.mark.parametrize(("lead_days", "opened"), [(24, 1), (25, 0), (28, 0)])
def test_set_up_is_spread_over_the_days_that_the_lead_time_leaves(study, lead_days, opened):
    case = dear_line(6, planning_days=28, simulation={"lead_days": lead_days})
    run = study("plan", case, strategy="mean")
    assert len(run.summary["opened"]) == opened
    assert run.summary["fixed_cost"] == pytest.approx(opened * (75 + 11_000 / 4))
    assert ("raise planning_days" in warnings(run)) == (lead_days == 28)


def test_a_sweep_of_a_large_case_names_what_only_compare_meets(study, monkeypatch):
    monkeypatch.setattr("twin.replaying.trials._MOST_WORK", 0)
    options = {"vary": {"risk.delta": [0]}, "strategies": "reroute"}
    assert "may differ" not in warnings(study("sweep", dear_line(40), **options))
    sorter = [dc("G", sort_m3_per_hour=50)]
    busy = dear_line(6, limits=sorter, planning_days=28, simulation={"lead_days": 1})
    said = warnings(study("sweep", busy, **options))
    for words in ("sorters", "wait for new lines", "too short", "compare", "may differ"):
        assert words in said
    driven = warnings(study("sweep", with_fleet(busy, ("A", "17.5m", 2)), **options))
    assert "still away" in driven and "sorters" in driven


def two_kinds_of_line():
    """B>C always saves 50 km. A>Z saves 100 km only while H is closed. Each costs 75 a day."""
    lines = [*via("H", 100), *via("G", 150), *via("K", 100, "B", "C")]
    lines += [candidate("A", "Z", 200, fixed_cost=75), candidate("B", "C", 150, fixed_cost=75)]
    return case_of(lines, [*A_TO_Z, demand("B", "C", 123)], [closed("H", 1, 2)], days=3)


@pytest.mark.parametrize(
    ("command", "days", "per"), [("validate", 1, " a day"), ("compare", 2, "")]
)
def test_the_saving_is_split_between_lines_that_answer_the_closure_and_the_rest(
    study, command, days, per
):
    run = study(command, two_kinds_of_line(), strategies=["mean", "reroute"])
    best, baseline = (row for _, row in run.results.iterrows())
    assert run.opened.set_index("origin").opens_anyway.to_dict() == {"A": False, "B": True}
    assert baseline.total_cost - best.anyway_cost == pytest.approx(days * (50 * TRUCK - 75))
    assert best.anyway_cost - best.total_cost == pytest.approx(days * 3000)
    assert f"saves {days * 3000:,} CNY{per} against the same plan without them." in answer(run)
    assert set(run.days.strategy) == {"mean", "reroute"}


def test_a_line_that_repays_its_set_up_only_in_a_long_run_would_not_open_anyway(study):
    """With H closed for two days, A>Z saves 3,075 a day. With nothing closed it saves 1,537.50."""
    lines = [*via("H", 125), *via("G", 150), candidate("A", "Z", 200, setup_cost=4000)]
    case = case_of(lines, [demand("A", "Z", 123)], [closed("H", 1, 2)], days=3)
    assert study("plan", case, strategy="mean").opened.opens_anyway.tolist() == [False]
    compared = study("compare", case, strategies=["mean", "reroute"], replications=1)
    assert compared.opened.opens_anyway.tolist() == [False]


def test_a_plan_marks_the_lines_that_would_open_anyway(study):
    run = study("plan", two_kinds_of_line())
    marks = {line["origin"]: line["opens_anyway"] for line in run.summary["opened"]}
    assert marks == {"A": False, "B": True}
    tested = study("validate", two_kinds_of_line(), plans=[run, Plan((("A", "Z"),))])
    assert tested.results.lines_anyway.tolist() == [1, 0]
