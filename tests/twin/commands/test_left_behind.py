"""Freight is carried however late it will be, and any that is left behind has its cause named."""

import pytest

import twin
from tests.support.cases import candidate, case_of, dc, demand, line, via
from tests.support.replays import event, replayed

pytestmark = pytest.mark.usefixtures("without_documents")

A_TO_Z = [demand("A", "Z", 246)]


@pytest.fixture
def planned(tmp_path):
    return lambda case, **options: twin.plan(case, workers=1, out=tmp_path, **options)


@pytest.mark.parametrize("policy", ["robust", "mean", "wait"])
def test_freight_that_must_be_late_is_still_shipped(policy):
    lines, events = [line("A", "Z", 5000), line("X", "Y", 5)], [event("close_dc", 0, 1, dc="X")]
    run = replayed(case_of(lines, A_TO_Z, events, days=2), policy)
    assert run.summary["delivered_m3"] == 492
    assert run.days.penalty.tolist() == pytest.approx([246 * 76 * 200] * 2)


@pytest.mark.parametrize("options", [{"effort": "quick"}, {"gap": 0}, {"method": "extensive"}])
def test_what_the_quick_route_cannot_take_goes_by_a_very_slow_one(planned, options):
    lines = [*via("H", 100), candidate("A", "Z", 300, hours=200, fixed_cost=1000)]
    run = planned(case_of(lines, A_TO_Z, limits=[dc("H", transit_capacity_m3=123)]), **options)
    assert run.summary["unserved_m3"] == 0
    # On average the two halves take (5 + 200) / 2 hours.
    expected = 1000 + 500 * 30.75 + 200 * 246 * (102.5 - 24)
    assert (run.summary["objective"], run.summary["bound"]) == pytest.approx(
        (expected, expected), rel=1e-3
    )


@pytest.mark.parametrize(("price", "unserved"), [(260, 0), (240, 246)])
def test_only_an_unserved_price_below_the_cost_of_transport_leaves_freight(
    planned, price, unserved
):
    case = case_of([line("A", "Z", 1000, hours=30)], A_TO_Z, penalties={"unserved_per_m3": price})
    run = planned(case, effort="quick")
    assert run.summary["unserved_m3"] == unserved
    said = "carrying A>Z would cost more than your price for unserved freight"
    assert (said in " ".join(run.summary["warnings"])) == bool(unserved)


def test_each_cause_is_told_from_the_others(planned):
    lines = [*via("H", 100), line("B", "Z", 100, modes="LTL"), line("Z", "C", 100)]
    demands = [*A_TO_Z, demand("B", "Z", 60), demand("C", "Z", 7)]
    case = case_of(lines, demands, limits=[dc("H", transit_capacity_m3=123)], ltl={"max_m3": 50})
    slack = planned(case, strategy="mean", effort="quick").slack.query("kind == 'unserved'")
    found = slack[["origin", "amount", "cause"]].round(3).to_numpy().tolist()
    assert found == [["A", 123, "no room"], ["B", 10, "no room"], ["C", 7, "no route"]]


def test_freight_that_the_drain_ends_without_is_accounted_for():
    case = case_of([line("A", "Z", 5000)], A_TO_Z, days=1, simulation={"drain_days": 1})
    assert "it is on the road" in replayed(case).summary["warnings"][0]


def test_a_plan_is_not_offered_the_candidates_of_a_later_closure(planned):
    lines = [*via("H", 100), *via("K", 100, "B", "C")]
    events = [event("close_dc", 0, 1, dc="H"), event("close_dc", 4, 5, dc="K")]
    case = case_of(lines, [*A_TO_Z, demand("B", "C", 246)], events, defaults={"fixed_cost": 0})
    # By their coordinates, a direct line from B to C would pay on any day.
    case = case.replace(
        {"routes.max_lines": 1},
        dcs=case.tables["dcs"].assign(lat=30.0, lon=[110 + n / 99 for n in range(6)]),
    )
    assert planned(case, effort="quick").opened.origin.tolist() == ["A"]


@pytest.mark.parametrize("capacity", [0, 100])
def test_a_stand_in_with_no_capacity_left_is_named(planned, capacity):
    served = event("close_dc", 0, 6, dc="A", served_from=["B"], handover_hours=1)
    served["handover_cost_per_m3"] = 1
    lines, limits = (
        [line("A", "Z", 100), line("B", "Z", 100)],
        [dc("B", transit_capacity_m3=capacity)],
    )
    run = planned(case_of(lines, A_TO_Z, [served], limits), strategy="mean", effort="quick")
    [left] = run.slack.query("kind == 'unserved'").itertuples()
    assert (left.amount, left.cause) == (pytest.approx(246 - capacity), "stand-in")
    assert "stands in for the closed one" in " ".join(run.summary["warnings"])


def test_freight_in_a_closed_dc_is_not_blamed_on_routes_that_were_full_before_the_drain():
    """The first day's freight is inside H when it closes. G clears the second's in three days."""
    lines, limits = [*via("H", 100), *via("G", 200)], [dc("G", transit_capacity_m3=100)]
    freight = [demand("A", "Z", 246, ready_hour=21.5)]
    settings = {"days": 2, "simulation": {"warm_up_days": 0, "drain_days": 4}}
    case = case_of(lines, freight, [event("close_dc", 1, 30, dc="H")], limits, **settings)
    summary = replayed(case, "reroute").summary
    assert summary["undelivered_m3"] == pytest.approx(246)
    assert "closed DC" in summary["warnings"][0] and "full" not in summary["warnings"][0]


def test_a_replay_names_the_price_that_held_freight_back():
    case = case_of([line("A", "Z", 1000)], A_TO_Z, days=1, penalties={"unserved_per_m3": 60})
    assert "raise or remove that price" in " ".join(replayed(case).summary["warnings"])


def test_a_sort_plan_that_leaves_another_hub_empty_is_named(planned):
    hubs = [dc(hub, transit_capacity_m3=123) for hub in "GH"]
    case = case_of([*via("H", 100), *via("G", 100)], A_TO_Z, limits=hubs, routes={"next_hops": 1})
    slack = planned(case, strategy="mean", effort="quick").slack.query("kind == 'unserved'")
    assert slack[["amount", "cause"]].round(3).to_numpy().tolist() == [[123, "sort plan"]]
