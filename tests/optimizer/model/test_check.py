import numpy as np
import pytest

from optimizer.costs.packing import loads_of
from optimizer.model.check import check_plan, refuse_slack, worst_m3_hours
from optimizer.model.effort import Effort
from optimizer.model.plans import BrokenPlanError, LoadPlan, sound_bound
from optimizer.pipeline import solve_day
from optimizer.routing.improving import start_plan
from scenarios.base.errors import InputError
from tests.support.brute_force import budget_corners
from tests.support.cases import bypass_case, dc, demand, line, make_case, random_case
from tests.support.problems import problem_of


@pytest.fixture(scope="module")
def good():
    """100 m³ over A>B>C, one 17.5m truck a line; A>C is a candidate that is not open."""
    lines = [
        line("A", "B", 100, modes="17.5m|LTL"),
        line("B", "C", 100),
        line("A", "C", 150, status="candidate"),
    ]
    case = make_case(["A", dc("B", transit_capacity_m3=100), "C"], lines, [demand("A", "C", 100)])
    instance = problem_of(case)
    trucks = np.zeros((3, 5))
    trucks[:2, 0] = 1
    return instance, {
        "volumes": np.array([100.0]),
        "flow": 100.0 * instance.route_open,
        "trucks": trucks,
        "ltl_m3": np.zeros(3),
    }


def test_a_good_plan_is_priced(good):
    plan = check_plan(good[0], **good[1])
    assert (plan.cost, plan.penalty) == (2 * 100 * 30.75, 0)


@pytest.mark.parametrize(
    ("part", "where", "value", "message"),
    [
        ("volumes", 0, 90, "more than the demand is shipped for A>C"),
        ("flow", slice(None), 50, "not open"),
        ("flow", slice(None), np.nan, "not finite"),
        ("flow", slice(None), 101, "transit capacity is passed at B"),
        ("trucks", (1, 0), 0, "too little room on B>C"),
        ("trucks", (1, 0), 0.9, "part of a truck on B>C"),
        ("trucks", (0, 1), 1, "not allowed on A>B"),
        ("trucks", (2, 0), 1, "not open: A>C"),
        ("ltl_m3", 0, 10_001, "too much LTL on A>B"),
    ],
)
def test_each_broken_rule_is_named(good, part, where, value, message):
    parts = {name: array.copy() for name, array in good[1].items()}
    parts[part][where] = value
    with pytest.raises(BrokenPlanError, match=message):
        check_plan(good[0], **parts)


@pytest.mark.parametrize("delta", [0, 0.1, 0.25, 0.6, 5])
def test_the_worst_case_is_the_worst_corner_of_the_budget_set(delta):
    instance = problem_of(random_case(3, dcs=5, demands=6), delta, open_all=True)
    flow = np.random.default_rng(0).uniform(0, 50, len(instance.routes))
    worst = worst_m3_hours(instance, flow)
    for number in np.unique(instance.routes.demand):
        own = instance.routes.demand == number
        corners = budget_corners(
            instance.route_set.hours[own], instance.route_set.hours_max[own], delta
        )
        assert worst[number] == pytest.approx((corners @ flow[own]).max())


def test_loads_add_up_to_the_plan():
    case = bypass_case()
    instance = problem_of(case, open_all=True)
    loads = loads_of(
        instance, LoadPlan.when_full(instance, start_plan(instance, case.demand.mean_m3))
    )
    rows = zip(
        loads.line,
        loads.mode,
        loads.trucks,
        loads.volume_m3.round(6),
        loads.cost.round(6),
        strict=True,
    )
    assert {(case.lines.pairs[n], case.vehicles.modes[mode], *rest) for n, mode, *rest in rows} == {
        (("A", "B"), "17.5m", 2, 246, 6_150),
        (("B", "D"), "17.5m", 2, 246, 15_375),
        (("D", "E"), "5.2m", 1, 21, 651),
        (("D", "E"), "LTL", 0, 12, 420),
    }


def test_a_strict_day_names_what_cannot_be_met():
    case = bypass_case(strict=True)
    instance = problem_of(case)
    plan = solve_day(instance, case.demand.mean_m3, Effort())
    with pytest.raises(InputError, match="day Monday: A>D has 123 m³ that cannot be carried"):
        refuse_slack(instance, plan, "Monday")


def test_a_bound_above_a_checked_cost_is_a_fault_and_is_not_hidden():
    assert sound_bound(1e6 + 0.01, 1e6) == 1e6
    with pytest.raises(BrokenPlanError):
        sound_bound(1.001e6, 1e6)
