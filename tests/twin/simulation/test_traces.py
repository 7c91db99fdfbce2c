"""Small cases worked out on paper. Lines take 1 h for 50 km; a van holds 10 m³ and costs 1 a km."""

import pandas as pd
import pytest

from tests.support.cases import dc, demand, line, make_case
from tests.support.replays import clock, days_of, event, replayed, with_fleet

VAN = [("van", 10, 1.0)]
DEAR_LTL = {"cost_per_m3_km": 5.0}


def small(dcs, lines, demands, trucks=VAN, days=1, ltl=DEAR_LTL, events=(), **simulation):
    terms = {"warm_up_days": 0} | simulation
    return make_case(
        dcs, lines, demands, trucks, days=days, ltl=ltl, events=events, simulation=terms
    )


def trace(run):
    trips = run.trips
    columns = (trips.origin + ">" + trips.destination, clock(trips.departed), clock(trips.arrived))
    return list(zip(*columns, trips.volume_m3.round(6), trips.cost.round(6), strict=True))


def chain(hub, m3=20, **options):
    lines = [line("A", "B", 100), line("B", "C", 50)]
    return small(["A", hub, "C"], lines, [demand("A", "C", m3, promised_hours=5)], **options)


def test_freight_that_cannot_wait_takes_the_booking_and_what_follows_hires():
    # B>C is booked one van for 4 + 6 m³. The 4 have waited 2 h at 08:00; the 6 are ready at 09:00.
    lines = [line("A", "B", 100), line("B", "C", 50)]
    demands = [demand("A", "C", 6, promised_hours=5), demand("B", "C", 4, promised_hours=5)]
    run = replayed(small("ABC", lines, demands))
    assert trace(run) == [
        ("A>B", "0 06:00", "0 08:00", 6, 100),
        ("B>C", "0 08:00", "0 09:00", 4, 50),
        ("B>C", "0 11:00", "0 12:00", 6, 55),
    ]
    assert run.trips.booked.tolist() == [True, True, False]
    assert run.shipments.delay_hours.tolist() == [0, 1]
    figures = run.summary
    assert (figures["planned_cost"], figures["transport_cost"]) == (150, pytest.approx(205))
    assert figures["account"]["part_filled_cost"] == pytest.approx(50)
    assert figures["account"]["hired_cost"] == pytest.approx(5)
    assert (figures["on_time_share"], figures["mean_delay_hours"]) == (0.4, 0.6)
    assert figures["delay_of_delayed_hours"] == 1
    assert figures["loading_rate"] == pytest.approx(16 / 30)


def test_freight_that_comes_in_the_last_minute_of_the_hold_makes_the_vehicle():
    lines = [line("A", "B", 100), line("B", "C", 50)]
    demands = [demand("A", "C", 6), demand("B", "C", 4)]
    run = replayed(small("ABC", lines, demands, max_hold_hours=3))
    assert trace(run)[1:] == [("B>C", "0 09:00", "0 10:00", 10, 50)]


def test_waves_too_far_apart_hire_small_vehicles_and_cancel_the_large_one():
    trucks = [*VAN, ("lorry", 20, 1.6)]
    case = small("AB", [line("A", "B", 100)], [demand("A", "B", 20)], trucks, release_hours=[6, 12])
    run = replayed(case)
    assert trace(run) == [
        ("A>B", "0 08:00", "0 10:00", 10, 110),
        ("A>B", "0 14:00", "0 16:00", 10, 110),
    ]
    assert run.cancellations[["mode", "price", "cost"]].to_numpy().tolist() == [["lorry", 160, 16]]
    assert run.summary["transport_cost"] == pytest.approx(236)


def test_a_booked_truck_goes_part_filled_when_that_is_cheaper_than_hiring():
    trucks = [*VAN, ("lorry", 20, 1.2)]
    case = small("AB", [line("A", "B", 100)], [demand("A", "B", 20)], trucks, release_hours=[6, 12])
    assert replayed(case).trips[["mode", "booked"]].to_numpy().tolist() == [
        ["lorry", True],
        ["van", False],
    ]


def test_a_booking_lasts_past_midnight():
    run = replayed(chain(dc("B"), m3=10, days=2, release_hours=[22]))
    assert trace(run)[:2] == [
        ("A>B", "0 22:00", "1 00:00", 10, 100),
        ("B>C", "1 01:00", "1 02:00", 10, 50),
    ]
    assert run.trips.booked.all()
    assert run.days.realized_cost.tolist() == [100, 200]
    assert run.days.carried_over_cost.tolist() == [-50, 50]
    assert run.days.delivered_m3.tolist() == [0, 20]


def test_one_dock_serves_loading_and_unloading_in_turn():
    # Unloading 08:00-08:30 and 08:30-09:00, an hour's handling each, then half an hour's loading.
    run = replayed(chain(dc("B", docks=1)))
    assert [row[1] for row in trace(run)] == ["0 06:00", "0 06:00", "0 10:00", "0 10:30"]
    hub = run.dcs.set_index("dc").loc["B"]
    assert (hub.peak_queue_m3, hub.mean_wait_hours, hub.loading_wait_hours) == (20, 0.75, 0.5)


def test_only_freight_in_transit_is_sorted():
    lines = [line("A", "B", 100), line("B", "C", 50)]
    demands = [demand("A", "C", 20), demand("B", "C", 10)]
    run = replayed(small(["A", dc("B", sort_m3_per_hour=5), "C"], lines, demands))
    assert [row[1] for row in trace(run) if row[0] == "B>C"] == ["0 06:00", "0 11:00", "0 13:00"]
    assert run.dcs.set_index("dc").transit_m3.to_dict() == {"A": 0, "B": 20, "C": 0}


def test_freight_beyond_the_days_transit_capacity_waits_for_the_next():
    # Day 0's 20 m³ reach B on day 1, whose capacity is halved.
    half = event("scale_capacity", 1, 1, dc="B", factor=0.5)
    case = chain(dc("B", transit_capacity_m3=20), days=3, release_hours=[23], events=[half])
    run = replayed(case, days=days_of([[20], [0], [0]]))
    assert [row[1] for row in trace(run) if row[0] == "B>C"] == ["1 02:00", "2 01:00"]
    assert run.dcs[run.dcs.dc == "B"].transit_m3.tolist() == [0, 10, 10]


def test_a_truck_serves_again_once_it_is_back():
    case = small("AB", [line("A", "B", 100)], [demand("A", "B", 30)])
    run = replayed(with_fleet(case, ("A", "van", 1)))
    assert [row[1] for row in trace(run)] == ["0 06:00", "0 10:00", "0 14:00"]


def test_a_truck_type_that_the_fleet_lacks_is_not_booked():
    case = small("AB", [line("A", "B", 100)], [demand("A", "B", 20)], [*VAN, ("lorry", 20, 1.6)])
    run = replayed(with_fleet(case, ("A", "van", 2)))
    assert trace(run) == [("A>B", "0 06:00", "0 08:00", 10, 100)] * 2


def test_ltl_past_its_daily_limit_waits():
    lines, ltl = [line("A", "B", 100, modes="LTL")], {"cost_per_m3_km": 1.0, "max_m3": 10}
    run = replayed(small("AB", lines, [demand("A", "B", 25)], ltl=ltl))
    assert [row[1:4:2] for row in trace(run)] == [("0 06:00", 10), ("1 06:00", 10), ("2 06:00", 5)]
    assert run.summary["account"]["backlog_cost"] == pytest.approx(1500)


def test_ltl_that_leaves_after_midnight_counts_on_that_day():
    # Day 0's freight reaches H on day 1, just before day 1's, whose first line is quicker.
    lines = [line("A", "H", 100, hours=20.0), line("H", "B", 100, modes="LTL")]
    ltl, quicker = {"cost_per_m3_km": 1.0, "max_m3": 10}, event("scale_hours", 1, 1, factor=0.5)
    case = small("AHB", lines, [demand("A", "B", 10, promised_hours=99)], ltl=ltl)
    trips = replayed(case.replace({"days": 2, "events": [quicker]})).trips.query("origin == 'H'")
    assert clock(trips.departed) == ["1 03:00", "2 00:00"]


def test_hired_ltl_stops_at_the_days_limit():
    # A van is booked for both waves. The first goes by LTL, which leaves the second too little.
    ltl = {"cost_per_m3_km": 0.12, "max_m3": 6}
    case = small(
        "AB", [line("A", "B", 100)], [demand("A", "B", 10)], ltl=ltl, release_hours=[6, 12]
    )
    trips = replayed(case).trips
    assert trips[["mode", "volume_m3", "booked"]].to_numpy().tolist() == [
        ["LTL", 5, False],
        ["van", 5, True],
    ]


def detour_case(*events, **options):
    lines = [line("A", "B", 200), line("B", "C", 100), line("A", "D", 250), line("D", "C", 250)]
    return small("ABCD", lines, [demand("A", "C", 10)], days=4, events=events, **options)


ONE_LOAD = days_of([[10], [0], [0], [0]])


def test_a_vehicle_turns_back_from_a_closed_dc_and_its_freight_goes_another_way():
    # It is 3 h into its 4 at midnight, so it pays for three quarters of the line again.
    run = replayed(detour_case(event("close_dc", 1, 3, dc="B"), release_hours=[21]), days=ONE_LOAD)
    assert trace(run) == [
        ("A>B", "0 21:00", None, 10, 350),
        ("A>D", "1 03:00", "1 08:00", 10, 250),
        ("D>C", "1 09:00", "1 14:00", 10, 250),
    ]
    assert run.trips.turned_back.tolist() == [True, False, False]
    assert run.shipments[["day", "path", "status"]].to_numpy().tolist() == [
        ["2025-03-03", "A>D>C", "delivered"]
    ]
    account = run.summary["account"]
    assert (account["turn_back_cost"], account["cancellation_cost"]) == (150, 10)
    assert account["backlog_cost"] == -100


def test_freight_inside_a_closed_dc_waits_for_it_to_reopen():
    run = replayed(detour_case(event("close_dc", 1, 2, dc="B"), release_hours=[19]), days=ONE_LOAD)
    assert trace(run) == [
        ("A>B", "0 19:00", "0 23:00", 10, 200),
        ("B>C", "3 19:00", "3 21:00", 10, 100),
    ]
    assert run.shipments.delay_hours.tolist() == [74 - 24]
    assert run.days.in_network_m3.tolist() == [10, 10, 10, 0]


def test_a_vehicle_with_both_ends_closed_waits_outside():
    closures = [event("close_dc", 1, 3, dc="B"), event("close_dc", 1, 1, dc="A")]
    run = replayed(detour_case(*closures, release_hours=[21]), days=ONE_LOAD)
    assert trace(run)[1][:2] == ("A>D", "2 00:00")


def test_freight_on_the_road_is_planned_again_from_its_next_stop():
    lines = [line("A", "B", 200), line("B", "C", 100), line("B", "D", 100), line("D", "C", 100)]
    cut = event("close_line", 1, 3, origin="B", destination="C")
    case = small("ABCD", lines, [demand("A", "C", 10)], days=4, events=[cut], release_hours=[21])
    listed = case.replace(routes=pd.DataFrame({"path": ["A>B>C"]}))
    run = replayed(listed, days=ONE_LOAD)
    assert run.shipments.path.tolist() == ["A>B>D>C"]
    assert run.flows.path.tolist() == ["A>B>C", "B>D>C"]
    assert clock(run.shipments.delivered) == ["1 07:00"]


def test_events_scale_demand_hours_and_cost():
    events = [event(f"scale_{kind}", 1, 1, factor=2) for kind in ("demand", "hours", "cost")]
    run = replayed(
        small("AB", [line("A", "B", 100)], [demand("A", "B", 10)], days=2, events=events)
    )
    assert trace(run) == [
        ("A>B", "0 06:00", "0 08:00", 10, 100),
        *[("A>B", "1 06:00", "1 10:00", 10, 200)] * 2,
    ]


def test_demand_of_a_closed_dc_is_suspended_and_never_carried():
    closed = [event("close_dc", 0, 0, dc="B")]
    run = replayed(
        small("AB", [line("A", "B", 100)], [demand("A", "B", 10)], days=2, events=closed)
    )
    assert run.shipments.status.tolist() == ["suspended", "delivered"]
    assert (run.summary["on_time_share"], run.summary["undelivered_m3"]) == (1, 0)


def test_the_warm_up_takes_up_the_sorter_but_is_in_no_log():
    hub = dc("B", sort_m3_per_hour=10 / 30)
    cold, warm = (replayed(chain(hub, m3=10, warm_up_days=days)) for days in (0, 2))
    assert clock(cold.shipments.delivered) == ["1 16:00"]
    assert clock(warm.shipments.delivered) == ["2 04:00"]
    assert warm.summary["transport_cost"] == cold.summary["transport_cost"] == 150


def test_with_no_drain_freight_on_its_way_is_reported():
    run = replayed(chain(dc("B"), m3=10, release_hours=[23], drain_days=0))
    assert run.shipments[["path", "status"]].to_numpy().tolist() == [["A", "in_network"]]
    assert run.summary["ranking_cost"] == 100 + 5 + 10 * 10_000


def test_ready_hours_opening_hours_and_set_times_hold_with_no_timetable_too():
    # At B from 19:30, which shuts at 20:00: half of the handling is left for 07:00.
    lines = [line("A", "B", 100), line("B", "C", 50, departures="07:15|12:00")]
    hub = dc("B", opens="07:00", closes="20:00")
    run = replayed(small(["A", hub, "C"], lines, [demand("A", "C", 10, ready_hour="17:30")]))
    assert [trip[:3] for trip in trace(run)] == [
        ("A>B", "0 17:30", "0 19:30"),
        ("B>C", "1 12:00", "1 13:00"),
    ]


def test_freight_is_not_held_for_a_fuller_van_past_closing_time():
    lines = [line("A", "B", 700), line("B", "C", 50)]
    hub = dc("B", opens="05:00", closes="07:00")
    run = replayed(small(["A", hub, "C"], lines, [demand("A", "C", 6), demand("B", "C", 4)]))
    assert trace(run)[1][:2] == ("B>C", "0 07:00")


def test_freight_is_delivered_when_it_is_unloaded_where_docks_are_limited():
    run = replayed(small(["A", dc("B", docks=1)], [line("A", "B", 100)], [demand("A", "B", 20)]))
    assert clock(run.trips.arrived) == ["0 08:00", "0 08:00"]
    assert clock(run.shipments.delivered) == ["0 08:30", "0 09:00"]
