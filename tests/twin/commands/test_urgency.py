"""When a hub cannot take everything, the freight that can least afford to wait goes first.

A and B send freight to Z through H. A is nearer, so its freight is the cheaper to carry.
"""

import pandas as pd
import pytest
from pytest import approx

import twin
from tests.support.cases import START, case_of, dc, demand, line
from tests.support.replays import days_of, event, replayed

pytestmark = pytest.mark.usefixtures("without_documents")

LINES = [line("A", "H", 50), line("B", "H", 300), line("H", "Z", 100)]
HUB = [dc("H", transit_capacity_m3=200)]
HALVED = event("scale_capacity", 0, 0, dc="H", factor=0.5)


def with_products(near, far, **settings):
    """Each product is given as its promised hours and its late price."""
    demands = [
        demand("A", "Z", 100, product="Near", promised_hours=near[0]),
        demand("B", "Z", 100, product="Far", promised_hours=far[0]),
    ]
    products = pd.DataFrame({"product": ["Near", "Far"], "late_per_m3_hour": [near[1], far[1]]})
    plain = [demand("A", "Z", 100), demand("B", "Z", 100)]
    case = case_of(LINES, plain, [HALVED], limits=HUB, max_new_lines=0, **settings)
    return case.replace(demand=pd.DataFrame(demands), products=products)


@pytest.mark.parametrize("timetable", [False, True])
@pytest.mark.parametrize("penalties", [{}, {"unserved_per_m3": 500}])
@pytest.mark.parametrize(
    ("near", "far", "left"),
    [
        ((48, 15), (12, 15), "A"),  # Only A's freight can wait for a day.
        ((12, 3), (12, 15), "A"),  # Neither can, and B's lateness costs more.
        ((12, 15), (12, 3), "B"),
        ((48, 3), (48, 15), "B"),  # Both can, so the cost of transport decides.
    ],
)
def test_plan_and_route_leave_the_freight_that_loses_least(
    near, far, left, penalties, timetable, tmp_path
):
    case = with_products(near, far, penalties=penalties)
    options = {"timetable": timetable, "effort": "quick", "workers": 1}
    planned = twin.plan(case, strategy="mean", out=tmp_path / "plan", **options)
    days = case.tables["demand"].assign(day=str(START), volume_m3=100)
    days = days[["day", "origin", "destination", "product", "volume_m3"]]
    routed = twin.route(case, plan=planned, days=days, out=tmp_path / "route", **options)
    for run in (planned, routed):
        [row] = run.slack.query("kind == 'unserved'").itertuples()
        assert (row.origin, row.amount) == (left, approx(100))
        assert run.summary["penalty"] == approx(100 * case.prices.unserved)
        assert run.summary["bound"] <= run.summary["objective"] + 1e-6


def test_a_replay_without_products_holds_the_freight_that_can_wait():
    demands = [demand("A", "Z", 100, promised_hours=60), demand("B", "Z", 100, promised_hours=12)]
    run = replayed(case_of(LINES, demands, [HALVED], limits=HUB, days=1), "reroute")
    assert run.summary["on_time_share"] == 1


def test_freight_that_has_waited_for_a_day_is_not_held_again():
    """H takes 100 m³ on each of two days, and all freight can wait for one of them."""
    demands = [demand(origin, "Z", 100, promised_hours=40) for origin in "AB"]
    events = [event("scale_capacity", 0, 1, dc="H", factor=0.5)]
    case = case_of(LINES, demands, events, limits=HUB, days=2)
    run = replayed(case, "reroute", days=days_of([[100, 100], [100, 0]]))
    assert run.summary["on_time_share"] == 1
