"""The planner's response to queues and lost capacity, and what carrying on as before means."""

import numpy as np
import pandas as pd
import pytest

from tests.support.cases import candidate, case_of, dc, demand, line, via
from tests.support.replays import day, days_of, event, replayed

TRUCK = 30.75
TWO_HUBS = [*via("H", 200), *via("G", 220)]
SPARE = line("X", "Y", 5)


def lost(factor, first, last):
    return event("scale_capacity", first, last, dc="H", factor=factor)


def through(run, hub):
    flows = run.flows[run.flows.path.str.contains(hub)]
    return (
        flows.groupby("day").volume_m3.sum().reindex(run.days.day, fill_value=0).round(3).tolist()
    )


def overnight(lines, **settings):
    """Freight leaves at 22:00, and reaches its hub the next day. H is halved from day 2."""
    demands, limits = [demand("A", "Z", 246, promised_hours=12)], [dc("H", transit_capacity_m3=246)]
    return case_of(
        lines, demands, [lost(0.5, 2, 9)], limits, simulation={"release_hours": [22]}, **settings
    )


@pytest.mark.parametrize("settings", [{}, {"strict": True}, {"timetable": {"enabled": True}}])
def test_a_queue_at_a_hub_is_cleared_by_the_route_that_has_room(settings):
    run = replayed(overnight(TWO_HUBS, **settings), "reroute")
    assert through(run, "H") == [246, 246, 0, 123, 123, 123, 123]
    assert run.days.on_time_share.tolist() == [1, 0.5, 1, 1, 1, 1, 1]


def test_with_no_other_route_freight_joins_the_queue_and_the_hub_never_idles():
    run = replayed(overnight(via("H", 200)), "reroute")
    assert run.dcs.query("dc == 'H'").transit_m3.tolist() == [246, 246, *[123] * 5]
    assert set(run.slack.query("kind == 'unserved'").cause) == {"no room"}


def test_a_sorter_is_sent_no_more_than_it_can_do_in_a_day():
    limits = [dc("H", sort_m3_per_hour=123 / 24), dc("G", sort_m3_per_hour=np.nan)]
    case = case_of(TWO_HUBS, [demand("A", "Z", 246, promised_hours=36)], limits=limits)
    run = replayed(case, "reroute")
    assert through(run, "H") == [123] * 7 and run.summary["on_time_share"] == 1


def test_a_policy_may_still_fill_a_hub_that_has_a_queue():
    class Full:
        def choose_lines(self, morning):
            return ()

        def plan_day(self, morning):
            return (
                {"A>H>Z": min(123, morning.demand["A", "Z"])}
                if morning.disrupted
                else morning.best_flows()
            )

    case = overnight(TWO_HUBS, days=4)
    assert through(replayed(case.replace({"simulation.drain_days": 0}), Full()), "H")[2:] == [
        123,
        123,
    ]


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize(
    ("factor", "limit"),
    [(0, {}), (0.5, {"transit_capacity_m3": 246}), (0.01, {"sort_m3_per_hour": 500})],
)
def test_lost_capacity_gets_new_lines_for_as_long_as_it_lasts(factor, limit, listed):
    lines = [*via("H", 200), *[candidate("A", "Z", 400, fixed_cost=2000)] * listed]
    run = replayed(
        case_of(lines, [demand("A", "Z", 246)], [lost(factor, 1, 2)], [dc("H", **limit)], days=4)
    )
    assert run.days.fixed_cost.tolist() == [0, 2000, 2000, 0]
    assert (run.summary["on_time_share"], run.summary["days_to_recover"]) == (1, 0)


def test_scaling_a_limit_that_is_not_there_is_no_disruption():
    limits = [dc("H", transit_capacity_m3=np.nan)]
    case = case_of(
        [*via("H", 200), candidate("A", "Z", 100)],
        [demand("A", "Z", 123)],
        [lost(0.5, 0, 1)],
        limits,
        days=2,
    )
    assert replayed(case).plan.opened == ()


def test_wait_keeps_a_listed_route_and_an_overflow_that_the_closure_does_not_touch():
    events, one = [event("close_dc", 1, 2, dc="X")], [demand("A", "Z", 246)]
    listed = case_of([*TWO_HUBS, SPARE], one, events, days=3).replace(
        routes=pd.DataFrame({"path": ["A>G>Z"]})
    )
    full = case_of([*TWO_HUBS, SPARE], one, events, [dc("H", transit_capacity_m3=123)], days=3)
    assert through(replayed(listed, "wait"), "G") == [246] * 3
    assert through(replayed(full, "wait"), "G") == [123] * 3


def test_wait_holds_only_the_demand_that_is_hit():
    lines = [*TWO_HUBS, *via("K", 100, "B", "C"), *via("J", 110, "B", "C")]
    demands, limits = (
        [demand("A", "Z", 123), demand("B", "C", 100)],
        [dc("K", transit_capacity_m3=123)],
    )
    case = case_of(lines, demands, [event("close_dc", 0, 30, dc="H")], limits, days=2)
    run = replayed(case, "wait", days=days_of([[123, 246]] * 2))
    assert (through(run, "G"), through(run, "J")) == ([0, 0], [123, 123])
    assert "the policy held back A>Z" in run.summary["warnings"][0]


def test_wait_does_not_reroute_round_lost_capacity():
    assert through(replayed(overnight(TWO_HUBS), "wait"), "G") == [0] * 7


def test_the_drain_is_not_a_dear_day():
    case = case_of(
        via("H", 500), [demand("A", "Z", 123)], days=3, simulation={"release_hours": [20]}
    )
    run, leg = replayed(case), 500 * TRUCK
    assert run.days.realized_cost.tolist() == [leg, 2 * leg, 3 * leg]
    assert (run.days.drain_cost.tolist(), run.summary["cvar_cost"]) == ([0, 0, leg], 2 * leg)


def test_banded_modes_change_when_the_closure_comes_and_not_before():
    demands = [demand("A", "Z", 1230), demand("A", "G", 21)]
    lines, events = [*TWO_HUBS, candidate("Z", "A", 999)], [event("close_dc", 2, 2, dc="H")]
    trips = replayed(case_of(lines, demands, events, days=4, mode_rule="banded"), "reroute").trips
    modes = trips.query("destination == 'G'").groupby("day")["mode"].agg(set).tolist()
    assert modes == [{"5.2m"}, {"5.2m"}, {"17.5m"}, {"5.2m"}]


def with_a_demand_from(first):
    """History has A>Z throughout, and B>Z only from that day. H closes on day 1."""
    rows = [(str(day(n)), "A", "Z", 123) for n in range(-3, 4)]
    rows += [(str(day(n)), "B", "Z", 123) for n in range(first, 4)]
    lines = [line("A", "B", 10), line("B", "H", 100), line("H", "Z", 100)]
    case = case_of(lines, [demand("A", "Z", 123)], [event("close_dc", 1, 3, dc="H")], days=4)
    return case.replace(
        history=pd.DataFrame(rows, columns=["day", "origin", "destination", "volume_m3"])
    )


@pytest.mark.parametrize(("first", "expected"), [(0, {("A", "Z"), ("B", "Z")}), (3, {("A", "Z")})])
def test_a_demand_that_only_later_history_has_is_not_shown_and_gets_no_candidate(first, expected):
    shown, before = [], []

    class Spy:
        def choose_lines(self, morning):
            shown.extend([set(morning.candidates), set(morning.routes)])
            return ()

        def plan_day(self, morning):
            before.extend(() if morning.disrupted else morning.candidates)
            return morning.best_flows()

        def __deepcopy__(self, _):
            return self

    case = with_a_demand_from(first)
    replayed(case, Spy(), days=case.history)
    offered, routed = shown[:2]
    assert routed == expected and not before
    # B>Z also serves A's freight. B>A could serve only the freight from B.
    assert offered == {("A", "Z"), ("B", "Z")} | ({("B", "A")} if first == 0 else set())
