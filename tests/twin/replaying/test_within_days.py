"""Events at any minute, the trucks that they cut off, and demand that comes back."""

from datetime import time
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from tests.support.cases import START, case_of, demand, line
from tests.support.live import ROAD_KM_A_DEGREE, closing, equator_case, moment, two_hub_case
from tests.support.replays import clock, day, days_of, replayed
from tests.support.seeds import thorough
from twin.runs.replay_tables import ACCOUNT

TO_G_KM = 2.5 * ROAD_KM_A_DEGREE


def test_a_truck_diverts_and_pays_for_the_km_that_it_adds():
    run = replayed(equator_case())
    [order] = run.diversions.itertuples()
    extra_km = TO_G_KM - 150
    assert (order.origin, order.destination, order.action, order.to) == ("A", "H", "divert", "G")
    assert (order.extra_km, order.extra_cost) == approx((extra_km, 2 * extra_km), rel=1e-5)
    assert (order.lat, order.lon) == approx((0, 0.5))
    # It drives 339.1 km at 50 km/h, is handled for an hour, and has 4 hours to go.
    assert clock([order.arrives, *run.shipments.delivered]) == ["0 13:47", "0 18:47"]
    assert run.shipments.path.tolist() == ["A>G>Z"]
    cancelled = 0.1 * 2 * 50
    cost = 2 * (200 + extra_km + 200) + cancelled
    assert run.summary["transport_cost"] == approx(cost, rel=1e-5)
    assert run.revised_departures[["origin", "destination"]].to_numpy().tolist() == [["G", "Z"]]


@pytest.mark.parametrize(("spare_km", "action"), [(188, "turn_back"), (190, "divert")])
def test_a_truck_turns_back_exactly_when_that_is_cheaper(spare_km, action):
    """Diverting adds 189.1 km. Turning back adds none, but needs another trip from A to G."""
    run = replayed(equator_case(spare_km))
    assert run.diversions.action.tolist() == [action]
    assert run.trips.turned_back.sum() == (action == "turn_back")


def test_a_truck_may_go_straight_to_a_depot_for_which_it_has_all_its_load():
    run = replayed(equator_case(mapped="AHGZ"))
    assert run.diversions.extra_km.tolist() == approx([3.5 * ROAD_KM_A_DEGREE - 150])
    assert run.shipments.path.tolist() == ["A>Z"]


def test_with_no_coordinates_a_truck_can_only_turn_back():
    events = [closing("H", moment(0, "09:00"))]
    [order] = replayed(equator_case(mapped="", events=events)).diversions.itertuples()
    # It drives 150 km back in place of the last 50.
    assert (order.action, order.to, order.extra_km, order.extra_cost) == (
        "turn_back",
        "A",
        100,
        200,
    )
    assert clock([order.arrives]) == ["0 12:00"]


def test_waiting_turns_every_truck_back():
    assert replayed(equator_case(), "wait").diversions.action.tolist() == ["turn_back"]


@pytest.mark.parametrize("strategy", ["wait", "mean"])
@pytest.mark.parametrize("loss", [{}, {"kind": "scale_capacity", "factor": 0}])
def test_a_truck_drives_on_if_its_dc_will_be_back_when_it_is_due(strategy, loss):
    events = [closing("H", moment(0, "07:00"), moment(0, "10:00"), **loss)]
    run = replayed(equator_case(events=events), strategy)
    assert set(run.diversions.action) == {"continue"}
    assert clock(run.shipments.delivered) == ["0 12:00"]
    # The booking from H lapses when the disruption begins, at a tenth of its price.
    assert run.summary["transport_cost"] == approx(2 * 250 + 0.1 * 2 * 50)


@pytest.mark.parametrize(
    "ends",
    [
        [moment(0, "16:01")],
        [[moment(0, "08:00"), moment(1, "08:00")]],
        [moment(0, "08:00"), moment(0, "17:00")],
    ],
    ids=["a minute beyond the longest wait", "uncertain", "extended"],
)
def test_a_truck_does_not_drive_on_if_its_dc_may_still_be_closed(ends):
    events = [closing("H", *span) for span in pairwise([moment(0, "07:00"), *ends])]
    for replication in range(3):
        run = replayed(equator_case(events=events), "wait", replication=replication)
        assert run.diversions.action[0] == "turn_back"


def test_a_truck_with_nowhere_to_go_waits_at_the_gate():
    events = [closing(dc, moment(0, "07:00"), moment(0, "15:00")) for dc in "AH"]
    run = replayed(equator_case(mapped="", events=events))
    assert set(run.diversions.action) == {"continue"}
    assert clock(run.shipments.delivered) == ["0 17:00"]


@pytest.mark.parametrize("divert", [False, True])
def test_at_a_midnight_trucks_divert_only_if_the_setting_says_so(divert):
    simulation = {"warm_up_days": 0, "release_hours": [23], "divert": divert}
    run = replayed(equator_case(events=[closing("H", day(1))], simulation=simulation))
    assert run.shipments.path.tolist() == ["A>G>Z"]
    assert run.trips.turned_back.any() != divert
    assert run.trips.cost.sum() == approx(2 * (400 + (TO_G_KM - 150 if divert else 450)), rel=1e-5)


def test_a_booking_that_the_new_plan_repeats_costs_no_fee():
    """G closes, which touches nothing, while the truck is on its way to H."""
    run = replayed(equator_case(events=[closing("G", moment(0, "07:00"))]))
    assert run.cancellations.empty
    assert run.summary["transport_cost"] == run.summary["planned_cost"] == 2 * 250
    assert run.diversions.action.tolist() == ["continue"]


def test_a_closure_suspends_only_the_waves_that_it_covers():
    events = [closing("B", moment(0, "10:00"), moment(1, "12:30"))]
    simulation = {"warm_up_days": 1, "release_hours": [2, 10, 18]}
    case = case_of(
        [line("A", "B", 50)], [demand("A", "B", 90)], events, simulation=simulation, days=2
    )
    run = replayed(case)
    suspended = run.shipments[run.shipments.status == "suspended"]
    assert clock(suspended.released) == ["0 10:00", "0 18:00", "1 02:00", "1 10:00"]
    assert run.days.demand_m3.tolist() == approx([90, 90])
    assert run.days.suspended_m3.tolist() == approx([60, 60])
    assert run.days.on_time_share.tolist() == [1, 1]


def test_a_share_of_the_suspended_demand_comes_back_evenly():
    events = [closing("B", day(1), day(2), returns_share=0.75, returns_days=3)]
    lines, demands = [line("A", "B", 50), line("A", "C", 50)], [demand("A", n, 1) for n in "BC"]
    volumes = [[10, 5], [30, 5], [50, 5], *[[10, 5]] * 4]
    run = replayed(case_of(lines, demands, events), days=days_of(volumes))
    assert run.days.demand_m3.tolist() == approx([15, 35, 55, 35, 35, 35, 15])
    assert run.summary["delivered_m3"] == approx(225 - 80)


def test_a_policy_is_asked_in_the_minute_of_each_change_and_sees_nothing_later():
    asked = []

    class Spy:
        def __deepcopy__(self, _):
            return self

        def choose_lines(self, morning):
            return ()

        def plan_day(self, morning):
            asked.append((morning.date, morning.time, morning.closed_dcs))
            return morning.best_flows()

    replayed(equator_case(events=[closing("H", moment(0, "07:00"), moment(0, "09:15"))]), Spy())
    assert asked == [(START, time(0), ()), (START, time(7), ("H",)), (START, time(9, 15), ())]


def test_what_happens_later_changes_no_earlier_decision():
    first = closing("H", moment(0, "21:40"))
    later = {"kind": "scale_hours", "factor": 3, "from": moment(0, "21:41"), "until": day(9)}
    runs = [
        replayed(two_hub_case(1, days=2, events=events), days=days_of([[50] * 5, [second] * 5]))
        for events, second in (([first], 50), ([first, later], 200))
    ]
    cut = np.datetime64(moment(0, "21:40"))
    for table, column in (("diversions", "ordered"), ("revised_departures", "planned_at")):
        one, other = (getattr(r, table)[getattr(r, table)[column] <= cut] for r in runs)
        assert len(one) and one.equals(other)


@pytest.mark.parametrize("seed", [0, 1, *thorough(*range(2, 24))])
def test_freight_and_money_add_up_whenever_things_happen(seed):
    rng = np.random.default_rng(seed)
    minutes = np.sort(rng.choice(np.arange(400, 2 * 1440), 3, replace=False)).tolist()
    begins, middle, ends = (moment(m // 1440, f"{m % 1440 // 60:02}:{m % 60:02}") for m in minutes)
    second = {"kind": "scale_capacity", "dc": "G", "factor": 0.5, "from": middle, "until": day(2)}
    events = [closing("H", begins, ends), closing("A", middle, ends) if seed % 2 else second]
    case = two_hub_case(
        seed,
        events=events,
        timetable={"enabled": seed % 3 > 0},
        **{"trucks.roam": seed % 4 == 2},
        ltl={"max_m3": 30 * (seed % 5 < 2)},
        simulation={"warm_up_days": seed % 2},
    )
    limits = {"docks": 2, "sort_m3_per_hour": 80} if seed % 4 < 2 else {}
    run = replayed(case.replace(dcs=case.tables["dcs"].assign(**limits)))
    summary, trips = run.summary, run.trips
    assert summary["delivered_m3"] + summary["suspended_m3"] == approx(summary["demand_m3"])
    assert run.shipments.volume_m3.sum() == approx(3 * case.demand.mean_m3.sum())
    entered = trips.arrived[(trips.destination == "H") & ~trips.empty_move]
    assert not entered.between(begins, ends, inclusive="left").any()
    assert trips.cost.sum() + run.cancellations.cost.sum() == approx(summary["transport_cost"])
    explained = summary["planned_cost"] + sum(summary["account"][part.name] for part in ACCOUNT)
    assert explained == approx(summary["transport_cost"])
    assert summary["account"]["carried_over_cost"] == approx(0, abs=1e-6)
