"""Trucks that are bound for a DC that has lost capacity may divert, or drive on."""

import pandas as pd
import pytest
from pytest import approx

import twin
from tests.support.live import ROAD_KM_A_DEGREE, closing, equator_case, moment

pytestmark = pytest.mark.usefixtures("without_documents")

AT = moment(0, "07:00")
END = moment(30, "00:00").date()
QUICK = {"effort": "quick", "workers": 1}
BY_G = 2 * (2.5 * ROAD_KM_A_DEGREE - 150 + 200)


def slowed(factor, begins=AT, ends=END, **settings):
    """H sorts the day's 100 m³ in an hour, until it loses capacity with the truck on its way."""
    loss = closing("H", begins, ends, kind="scale_capacity", factor=factor)
    case = equator_case(events=[loss], **settings)
    dcs = case.tables["dcs"]
    return case.replace(dcs=dcs.assign(sort_m3_per_hour=dcs.dc.map({"H": 100})))


def on_the_road(destination="Z"):
    freight = {"origin": ["A"], "destination": destination, "volume_m3": 100, "truck": "T1"}
    truck = {"truck": ["T1"], "origin": "A", "destination": "H", "left": moment(0, "06:00")}
    return {"freight": pd.DataFrame(freight), "trucks": pd.DataFrame(truck)}


@pytest.mark.parametrize(
    ("factor", "action", "cost"),
    [(0, "divert", BY_G), (0.01, "divert", BY_G), (0.5, "continue", 100)],
)
def test_a_truck_leaves_its_way_only_if_the_sorter_is_too_slow(factor, action, cost, tmp_path):
    run = twin.route(slowed(factor), snapshot=on_the_road(), at=AT, out=tmp_path / "r", **QUICK)
    night = run.summary["tonight"]
    assert run.diversions.action.tolist() == [action]
    assert (night["ranking_cost"], night["late_m3"], night["held_m3"]) == (approx(cost), 0, 0)
    assert run.summary["answer"][-1].startswith("Driving on would") == (action == "divert")
    replay = twin.replay(slowed(factor), strategy="reroute", out=tmp_path / "s", **QUICK)
    assert replay.diversions.action.tolist() == [action]
    cancelling = 0.1 * 2 * 50 * (action == "divert")
    assert replay.summary["total_cost"] == approx(2 * 200 + cost + cancelling)
    # A truck that drives on is still an ordinary trip on its line.
    assert replay.trips.query("destination == 'H'").arrived.notna().all() == (action == "continue")


def test_a_truck_with_freight_only_for_that_dc_drives_on(tmp_path):
    run = twin.route(slowed(0), snapshot=on_the_road("H"), at=AT, out=tmp_path, **QUICK)
    assert run.diversions.action.tolist() == ["continue"]


def test_a_truck_drives_on_under_the_strategy_of_waiting(tmp_path):
    run = twin.replay(slowed(0), strategy="wait", out=tmp_path, **QUICK)
    assert run.diversions.action.tolist() == ["continue"]


@pytest.mark.parametrize("kind", ["scale_capacity", "close_line"])
@pytest.mark.parametrize(("ends", "action"), [("14:00", "continue"), ("20:00", "divert")])
def test_a_truck_drives_on_if_its_freight_can_wait_for_the_end(kind, ends, action, tmp_path):
    """The freight is due at 20:00. Sorting, handling and the trip from H take an hour each."""
    case = slowed(0, ends=moment(0, ends))
    if kind == "close_line":
        cut = {"kind": kind, "origin": "H", "destination": "Z"}
        case = equator_case(events=[cut | {"from": AT, "until": moment(0, ends)}])
    case = case.replace(demand=case.tables["demand"].assign(promised_hours=14))
    run = twin.replay(case, strategy="reroute", out=tmp_path, **QUICK)
    assert run.diversions.action.tolist()[0] == action
    assert run.summary["on_time_share"] == 1


def test_no_truck_is_booked_for_freight_behind_a_stopped_sorter(tmp_path):
    """Only the 30 m³ that are sorted already can leave H, today or tomorrow."""
    lots = {"origin": "A", "destination": "Z", "volume_m3": [30, 150], "sorted": ["yes", "no"]}
    start = {"snapshot": {"freight": pd.DataFrame(lots).assign(at="H")}, "at": AT}
    days = pd.DataFrame({"day": ["2025-03-04"], "origin": "A", "destination": "Z", "m3": 0})
    run = twin.route(slowed(0), days=days, out=tmp_path, **start, **QUICK)
    night = run.summary["tonight"]
    assert run.departures[["origin", "trucks", "volume_m3"]].to_numpy().tolist() == [["H", 1, 30]]
    assert (night["held_m3"], night["transport_cost"]) == (150, 2 * 50)
    assert night["ranking_cost"] == approx(2 * 50 + 150 * slowed(0).prices.unserved)


@pytest.mark.parametrize("divert", [False, True])
def test_a_loss_with_only_a_date_diverts_only_if_the_case_asks(divert, tmp_path):
    """The truck leaves at 23:00, so it has again driven a quarter of its way when H stops."""
    simulation = {"warm_up_days": 0, "divert": divert, "release_hours": [23]}
    case = slowed(0, moment(1, "00:00").date(), simulation=simulation)
    run = twin.replay(case, strategy="reroute", out=tmp_path, **QUICK)
    assert run.shipments.path.tolist() == ["A>G>Z" if divert else "A>H"]


@pytest.mark.parametrize(("back", "action"), [("13:00", "continue"), ("17:00", "divert")])
def test_a_truck_waits_at_the_gate_for_a_dc_that_is_back_soon(back, action, tmp_path):
    """The truck is due at 10:00, and may wait for six hours."""
    case = equator_case(events=[closing("H", AT, moment(0, back))])
    run = twin.route(case, snapshot=on_the_road(), at=AT, out=tmp_path / "r", **QUICK)
    assert run.diversions.action.tolist() == [action]
    assert run.summary["tonight"]["transport_cost"] == approx(BY_G if action == "divert" else 100)
    said = " ".join(run.summary["warnings"])
    assert ("1 truck waiting at the gate of H, for up to 3 h" in said) == (action == "continue")
    assert ("not tried for 1 truck" in said) == (action == "divert")
    for strategy in ("reroute", "wait"):
        replay = twin.replay(case, strategy=strategy, out=tmp_path / strategy, **QUICK)
        assert (replay.diversions.action[0] == "continue") == (action == "continue")
        assert replay.summary["on_time_share"] == 1


def test_a_truck_on_a_slowed_road_is_expected_later(tmp_path):
    """It left at 06:00 on a trip of four hours, which now takes six."""
    slow = {"kind": "scale_hours", "factor": 1.5, "from": AT.date(), "until": END}
    run = twin.route(
        equator_case(events=[slow]), snapshot=on_the_road(), at=AT, out=tmp_path, **QUICK
    )
    assert run.diversions.arrives.tolist() == [moment(0, "12:00")]
