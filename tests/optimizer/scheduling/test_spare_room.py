"""A day's use of the room in vans that the day before booked, worked out on paper.

Lines take 1 h for 50 km. A van holds 10 m³ and costs 1 a km. A's freight is ready at 22:00, and
leaves B at 09:00 the next morning. B's own is ready at 06:00, and cannot wait for the next night's.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from optimizer.model.commitments import Commitments
from optimizer.model.effort import Effort
from optimizer.model.plans import BrokenPlanError
from optimizer.model.timetable_check import check_timetable
from optimizer.pipeline import solve_day
from tests.support.cases import dc, demand, line, make_case
from tests.support.problems import problem_of
from tests.support.replays import replayed
from tests.support.seeds import thorough
from tests.support.weights import weighed, with_products


def relay(from_b=4, promise=6, end="Z", warm_up_days=0):
    lines = [line("A", "B", 500), line("B", "Z", 100)]
    demands = [demand("A", "Z", 6, ready_hour=22), demand("B", "Z", from_b, promised_hours=promise)]
    settings = {"ltl": {"max_m3": 0}, "timetable": {"enabled": True}, "days": 3}
    settings["simulation"] = {"warm_up_days": warm_up_days}
    return make_case(["A", "B", end], lines, demands, [("van", 10, 1.0)], **settings)


@pytest.mark.parametrize(
    ("options", "costs", "spare_m3"),
    [
        ({}, [700, 600, 600], 8),
        ({"end": dc("Z", docks=1)}, [700, 600, 600], 8),
        ({"from_b": 13}, [800, 700, 700], 6),
        ({"from_b": 5}, [700, 700, 700], 0),
        ({"promise": 4.9}, [700, 700, 700], 0),
        ({"promise": 5.2, "end": dc("Z", docks=1)}, [700, 700, 700], 0),
        ({"warm_up_days": 2}, [700, 600, 600], 8),
    ],
)
def test_freight_rides_in_yesterdays_van_if_that_saves_one_and_is_on_time(options, costs, spare_m3):
    run = replayed(relay(**options))
    assert run.days.planned_cost.tolist() == pytest.approx(costs)
    assert (run.days.bound <= run.days.planned_cost + run.days.penalty).all()
    assert run.summary["transport_cost"] == pytest.approx(sum(costs))
    assert (run.summary["on_time_share"], run.summary["booked_share"]) == (1, 1)
    assert not len(run.cancellations)
    assert run.departures.spare_m3.sum() == run.loads.spare_m3.sum() == pytest.approx(spare_m3)


def with_a_van_at_nine(case, m3, kg=np.inf):
    """Return the instance of a day on which a van to Z with that much room leaves B at 09:00."""
    row = [case.lines.index["B", "Z"], 540, 540, 660, 660, 0, m3, kg]
    return problem_of(case, delta=0).with_timing(earlier=Commitments(spare=np.array([row], float)))


def test_room_that_was_used_is_gone_and_the_new_room_is_left_for_tomorrow():
    case = relay(from_b=3)
    instance = with_a_van_at_nine(case, 5)
    held = (
        instance.timing.earlier + solve_day(instance, case.demand.mean_m3, Effort(quick=True)).held
    )
    today, tomorrow = held.spare_room, held.a_day_later().spare_room
    assert (today.leave.tolist(), today.m3.tolist()) == ([540, 1980], [2, 4])
    assert (tomorrow.leave.tolist(), tomorrow.m3.tolist()) == ([540], [4])


@pytest.mark.parametrize(("times", "cost"), [("07:00|09:00|09:30", 600), ("07:00|09:30", 700)])
def test_a_van_that_is_off_the_set_times_of_its_line_takes_no_more_freight(times, cost):
    """Such a van was booked on the last day of a closure, when any time was allowed."""
    case = relay()
    lines = case.tables["lines"].assign(departures=[None, times])
    instance = with_a_van_at_nine(case.replace(lines=lines), 4)
    assert solve_day(instance, case.demand.mean_m3, Effort(quick=True)).cost == cost


def test_the_bound_of_a_full_effort_allows_for_the_room_that_is_used():
    case = relay()
    plan = solve_day(with_a_van_at_nine(case, 4), case.demand.mean_m3, Effort())
    assert plan.objective == 600
    assert 500 <= plan.bound <= 600


@pytest.mark.parametrize(("kg", "cost"), [(400, 600), (399, 700)])
def test_freight_rides_in_spare_room_only_within_its_payload(kg, cost):
    """B's 4 m³ weigh 400 kg. A's 6 m³ weigh 900 kg, which leaves 100 kg for tomorrow."""
    case = relay()
    instance = weighed(with_a_van_at_nine(case, 4, kg), [1_000], [150, 100])
    plan = solve_day(instance, case.demand.mean_m3, Effort(quick=True))
    tomorrow = (instance.timing.earlier + plan.held).a_day_later().spare_room
    assert (plan.cost, tomorrow.m3.tolist(), tomorrow.kg.tolist()) == (cost, [4], [100])
    if cost == 600:
        weaker = weighed(with_a_van_at_nine(case, 4, 399), [1_000], [150, 100])
        with pytest.raises(BrokenPlanError, match="too little payload on B>Z at 09:00"):
            check_timetable(weaker, case.demand.mean_m3, plan, plan.dispatches, plan.itineraries)


def test_just_enough_weight_moves_to_spare_room_to_save_a_van():
    """B's 4 m³ weigh 1,200 kg, and so need two vans unless 200 kg ride in yesterday's."""
    case = relay()
    instance = weighed(with_a_van_at_nine(case, 4, 900), [1_000], [150, 300])
    plan = solve_day(instance, case.demand.mean_m3, Effort(quick=True))
    assert plan.cost == 700
    assert (instance.timing.earlier + plan.held).spare_room.kg[0] == pytest.approx(700)


def test_the_check_refuses_a_ride_in_room_that_is_not_there():
    case = relay()
    instance, volumes = with_a_van_at_nine(case, 4), case.demand.mean_m3
    plan = solve_day(instance, volumes, Effort(quick=True))
    assert plan.cost == 600
    rides = plan.dispatches.trucks.sum(axis=1) == 0
    sooner = replace(plan.dispatches, load_at=plan.dispatches.load_at - rides)
    for posed, dispatches in ((with_a_van_at_nine(case, 3.9), plan.dispatches), (instance, sooner)):
        with pytest.raises(BrokenPlanError, match="too little room on B>Z at 09:00"):
            check_timetable(posed, volumes, plan, dispatches, plan.itineraries)


@pytest.mark.parametrize("seed", [2, 3, *thorough(4, 5, 9)])
def test_no_truck_is_overloaded_by_freight_in_its_spare_room(seed):
    rng = np.random.default_rng(seed)
    case = relay().replace({"ltl.max_m3": 3, "ltl.cost_per_m3_km": 0.5})
    trucks = pd.DataFrame(
        {"mode": ["van", "lorry"], "capacity_m3": [10, 30], "cost_per_km": [1, 1.6]}
    )
    volumes = case.tables["demand"].assign(mean_m3=[rng.uniform(5, 40), rng.uniform(1, 6)])
    run = replayed(with_products(case.replace(vehicles=trucks, demand=volumes), seed))
    assert not (run.trips.weight_kg > run.trips.payload_kg + 0.01).any()
    assert run.summary["booked_share"] == 1
    assert run.loads.spare_m3.any()
