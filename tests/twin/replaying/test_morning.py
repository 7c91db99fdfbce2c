"""A user's own policy: what it is shown, and the check of its answers."""

from dataclasses import dataclass

import pytest

from scenarios.base.errors import InputError
from tests.support.cases import bypass_case, dc, demand, line, make_case
from tests.support.replays import day, days_of, event, replayed
from twin.replaying.policies import Optimised


@dataclass
class Fixed:
    lines: object
    flows: object

    def choose_lines(self, morning):
        return self.lines

    def plan_day(self, morning):
        return self.flows if morning.disrupted else morning.best_flows()


class Quickest:
    def choose_lines(self, morning):
        return morning.candidates

    def plan_day(self, morning):
        routes = morning.routes
        return {routes[pair][0]: m3 for pair, m3 in morning.demand.items() if routes[pair]}


def test_a_policy_of_plain_dictionaries_gets_its_vehicles_booked():
    run = replayed(bypass_case(), Quickest())
    assert run.summary["total_cost"] == pytest.approx(172_172)
    assert (run.summary["strategy"], run.plan.opened) == ("Quickest", (("B", "D"),))


def test_what_a_morning_shows():
    mornings = {}

    class Watching(Optimised):
        def plan_day(self, morning):
            mornings[morning.date] = morning
            return super().plan_day(morning)

    replayed(bypass_case(simulation={"lead_days": 1}), Watching("mean"))
    first, second = mornings[day(0)], mornings[day(1)]
    assert (first.closed_dcs, first.candidates, first.opened) == (("C",), (("B", "D"),), ())
    assert set(first.closed_lines) == {("A", "C"), ("B", "C"), ("C", "D"), ("C", "E")}
    assert first.usual_routes == {("A", "B"): "A>B"}
    assert (first.routes["A", "D"], second.routes["A", "D"]) == ((), ("A>B>D",))
    assert second.demand == {("A", "B"): 123, ("A", "D"): 246, ("B", "D"): 180, ("B", "E"): 66}


def test_rerouted_freight_shares_a_path_with_the_demand_of_the_same_ends():
    lines = [line("A", "B", 200), line("B", "C", 100), line("B", "D", 100), line("D", "C", 100)]
    cut = event("close_line", 1, 1, origin="B", destination="C")
    demands = [demand("A", "C", 10), demand("B", "C", 30)]
    terms = {"release_hours": [21], "max_hold_hours": 0}
    case = make_case("ABCD", lines, demands, days=2, events=[cut], simulation=terms)
    run = replayed(case, Quickest(), days=days_of([[10, 0], [0, 30]]))
    assert run.shipments.groupby("path").volume_m3.sum().to_dict() == {"A>B>D>C": 10, "B>D>C": 30}


@pytest.mark.parametrize(
    ("lines", "flows", "cause"),
    [
        ([("A", "E")], {}, "no such line"),
        ([("A", "B")], {}, "exists already"),
        (["B>D"], {}, "must return lines as"),
        (None, {}, "must return lines as"),
        ([], None, "must return m³ by path"),
        ([], {"A>B": 124}, "more than the demand"),
        ([], {"A>B": -1}, "negative flow"),
        ([], {"A>B": float("nan")}, "not finite"),
        ([], {"A>B": "all"}, "must be a number"),
        ([], {("A",): 1}, "is not a path"),
        ([], {7: 1}, "is not a path"),
        ([], {("A", "B"): 62, "A>B": 62}, "more than the demand"),
        ([], {"B>D": 1}, "B>D, which does not run today"),
        ([], {"A>C>D": 1}, "A>C, which does not run today"),
        ([], {"A>D": 1}, "not in the case"),
        ([], {"D>E": 1}, "no freight goes"),
    ],
)
def test_an_answer_that_breaks_a_rule_is_refused(lines, flows, cause):
    with pytest.raises(InputError, match=cause):
        replayed(bypass_case(), Fixed(lines, flows))


def test_a_policy_cannot_pass_a_transit_capacity():
    lines = [line("A", "B", 100), line("B", "C", 100)]
    case = make_case(["A", dc("B", transit_capacity_m3=5), "C"], lines, [demand("A", "C", 9)])
    with pytest.raises(InputError, match="transit capacity is passed at B"):
        replayed(case, Quickest())
