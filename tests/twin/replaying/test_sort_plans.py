"""Replays under `routes.next_hops`, checked from their logs."""

import numpy as np
import pytest

from scenarios.base.errors import InputError
from tests.support.cases import candidate, case_of, demand, line, via
from tests.support.replays import day, event, replayed
from tests.support.seeds import thorough
from tests.support.sort_plans import next_dcs, tiny_case
from twin.runs.plan import Plan

TRUCK = {"trucks": [("truck", 100, 1)], "ltl": {"max_m3": 0}}


def two_hub_case(next_hops=1, **settings):
    """A sends by B to Z, and from B by H until that closes. Freight is at B at midnight.

    From B, the way by G is cheaper than the way by F, whose trucks have 30 m³ to spare.
    """
    lines = [line("A", "B", 100, hours=20), candidate("B", "Z", 5, fixed_cost=900)]
    lines += [*via("H", 10, origin="B"), *via("G", 50, origin="B"), *via("F", 60, origin="B")]
    volumes = {"AZ": 100, "BZ": 30, "BF": 70, "FZ": 70}
    demands = [demand(*ends, m3, promised_hours=99) for ends, m3 in volumes.items()]
    events, routes = [event("close_dc", 2, 4, dc="H")], {"next_hops": next_hops}
    return case_of(lines, demands, events, routes=routes, **TRUCK | settings)


def sent_from_b(run):
    cells = next_dcs(run.flows, "day")
    return ["".join(sorted(cells[str(day(n)), "B", "Z", key])) for n, key in _days(cells)]


def _days(cells):
    [product] = {cell[-1] for cell in cells}
    return [(number, product) for number in range(7)]


@pytest.mark.parametrize("timetable", [False, True])
def test_each_state_has_one_sort_plan_and_freight_whose_route_broke_follows_it(timetable):
    run = replayed(two_hub_case(timetable={"enabled": timetable}))
    during = sent_from_b(run)[2]
    assert during in "FG" and sent_from_b(run) == ["H", "H", during, during, during, "H", "H"]
    caught = run.flows.query("origin == 'B' and destination == 'Z'").groupby("day").volume_m3.sum()
    # B sends 30 m³ a day itself, and A's 100 m³ of the day before are caught there.
    assert caught[str(day(2))] > 129.9 and run.summary["undelivered_m3"] == 0


def test_with_two_next_dcs_the_days_split_between_them():
    assert sent_from_b(replayed(two_hub_case(2)))[3:5] == ["FG", "FG"]


def test_a_saved_sort_plan_holds_in_its_closure_even_if_it_is_dear():
    plan = Plan((("B", "Z"),), sort_plan=[("B", "Z", "", "G")])
    assert "".join(sent_from_b(replayed(two_hub_case(), plan))) == "HHGGGHH"


def test_until_its_lines_run_a_plan_has_another_sort_plan():
    plan = Plan((("B", "Z"),), sort_plan=[("B", "Z", "", "Z")])
    run = replayed(two_hub_case(simulation={"lead_days": 1}), plan)
    assert "".join(sent_from_b(run)) in ("HHFZZHH", "HHGZZHH")


def test_waiting_keeps_the_sort_plan_of_before_the_closure():
    run = replayed(two_hub_case(), "wait")
    assert sent_from_b(run) == ["H", "H", "", "", "", "H", "H"]
    assert len(run.flows.query("path == 'B>F'")) == 7


class ByTheMorning:
    """This policy takes the first path on offer, or for A>Z a path of its own."""

    def __init__(self, path=None):
        self.path = path

    def choose_lines(self, morning):
        return []

    def plan_day(self, morning):
        paths = {pair: ways[0] for pair, ways in morning.routes.items() if ways}
        paths |= {("A", "Z"): self.path} if self.path else {}
        return {paths[pair]: m3 for pair, m3 in morning.demand.items() if pair in paths}


def test_a_policy_is_offered_the_sort_plans_routes_and_refused_any_other():
    assert all(len(sent) == 1 for sent in sent_from_b(replayed(two_hub_case(), ByTheMorning())))
    with pytest.raises(InputError, match="leaves the sort plan for A>Z"):
        replayed(two_hub_case(), ByTheMorning("A>B>G>Z"))


@pytest.mark.parametrize("seed", [1, *thorough(2, 3, 4)])
def test_no_freight_leaves_its_sort_plan_with_products_weight_and_varying_days(seed):
    next_hops = 1 + (seed % 2 == 0)
    case, _ = tiny_case(seed, next_hops)
    demands = case.tables["demand"].assign(sd_m3=lambda rows: rows.mean_m3 / 3)
    changes = {"events": [event("close_dc", 2, 4, dc="X")], "timetable.enabled": seed > 2}
    run = replayed(case.replace(changes | {"risk.samples": 4}, demand=demands), "cvar")
    flows = run.flows.assign(closed=np.isin(run.flows.day, [str(day(n)) for n in (2, 3, 4)]))
    assert max(map(len, next_dcs(flows, "closed").values())) <= next_hops
    assert flows.groupby("closed")["product"].nunique().tolist() == [2, 2]
