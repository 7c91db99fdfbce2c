"""Tonight's orders list only departures that will happen, and cancel all that cannot."""

import pandas as pd
import pytest
from pytest import approx

import twin
from tests.support.cases import candidate, case_of, closure, demand, via
from tests.support.live import ROAD_KM_A_DEGREE, closing, equator_case, moment
from tests.support.replays import clock

pytestmark = pytest.mark.usefixtures("without_documents")

AT = moment(0, "07:00")
QUICK = {"effort": "quick", "workers": 1}
NOTHING = {"freight": pd.DataFrame()}


def orders_of(run, action):
    rows = run.table("orders").query("action == @action")
    names = rows.origin + ">" + rows.destination
    return list(zip(names, clock(rows.leaves), rows["mode"], rows.vehicles, strict=True))


def at_the_gate(origin, hub, trucks):
    """Full trucks for Z that reach a hub at the minute of the snapshot."""
    names = [f"T{n}" for n in range(trucks)]
    freight = {"origin": "A", "destination": "Z", "volume_m3": 100, "truck": names}
    trips = {"truck": names, "origin": origin, "destination": hub, "left": "03:00", "arrives": AT}
    return {"freight": pd.DataFrame(freight), "trucks": pd.DataFrame(trips)}


def test_a_departure_waits_for_the_fleets_truck_and_the_warning_says_what_to_hire(tmp_path):
    """Both loads must leave G now. Its one truck needs 2 × 4 hours to come back for the second."""
    case = equator_case().replace(fleet=pd.DataFrame({"dc": ["G"], "mode": "truck", "trucks": 1}))
    freight = {"origin": ["A"], "destination": "Z", "volume_m3": 200, "at": "G", "due": "11:00"}
    run = twin.route(
        case, snapshot={"freight": pd.DataFrame(freight)}, at=AT, out=tmp_path, **QUICK
    )
    assert orders_of(run, "add") == [("G>Z", "0 07:00", "truck", 1), ("G>Z", "0 15:00", "truck", 1)]
    assert run.table("late_freight").late_hours.tolist() == [8]
    assert run.summary["short_fleets"] == ["G"]
    [warning] = (text for text in run.summary["warnings"] if "fleet" in text)
    assert warning.endswith("hire 1 truck at G: 1 truck to Z at 07:00 on 2025-03-03.")


def test_a_fleet_with_no_truck_is_named(tmp_path):
    case = equator_case().replace(fleet=pd.DataFrame({"dc": ["G"], "mode": "truck", "trucks": 0}))
    run = twin.route(case, snapshot=at_the_gate("A", "G", 1), at=AT, out=tmp_path, **QUICK)
    assert orders_of(run, "add") == []
    assert any("fleet of G has no truck" in text for text in run.summary["warnings"])


def test_the_timetable_allows_for_the_trucks_that_queue_at_a_dock(tmp_path):
    """G's one dock unloads three trucks until 08:30, and then loads one each half hour."""
    case = equator_case()
    dcs = case.tables["dcs"]
    case = case.replace(dcs=dcs.assign(docks=dcs.dc.map({"G": 1})))
    start = at_the_gate("A", "G", 3)
    start["freight"]["due"] = "13:00"
    run = twin.route(case, snapshot=start, at=AT, out=tmp_path, **QUICK)
    leaving = [(leaves, trucks) for _, leaves, _, trucks in orders_of(run, "add")]
    assert leaving == [("0 09:00", 1), ("0 09:30", 1), ("0 10:00", 1)]
    assert run.departures.leave_hour.tolist() == [9, 9.5, 10]


def test_a_truck_is_diverted_from_a_hub_whose_line_onward_is_closed(tmp_path):
    cut = {"kind": "close_line", "origin": "H", "destination": "Z", "from": AT, "until": AT.date()}
    start = at_the_gate("A", "H", 1)
    run = twin.route(equator_case(events=[cut]), snapshot=start, at=AT, out=tmp_path, **QUICK)
    assert run.diversions.to.tolist() == ["G"]
    assert run.summary["tonight"]["ranking_cost"] == approx(2 * (ROAD_KM_A_DEGREE + 200))


def with_set_departures(event, days=1):
    """A's freight is ready at 06:00 and takes the first of its two set departures."""
    case = equator_case(events=[event], days=days)
    return case.replace(lines=case.tables["lines"].assign(departures=["06:30 09:00", "", "", ""]))


FIVE = moment(0, "05:00")
BOTH = [("A>H", "0 06:30", "truck", 1), ("A>H", "0 09:00", "any", 1)]
LINE = {"kind": "close_line", "origin": "A", "destination": "H", "from": FIVE}


@pytest.mark.parametrize(
    ("event", "cancelled"),
    [
        (closing("H", FIVE), [*BOTH, ("H>Z", "0 11:30", "truck", 1)]),
        (
            closing("H", FIVE, kind="scale_capacity", factor=0),
            [*BOTH, ("H>Z", "0 11:30", "truck", 1)],
        ),
        (closing("H", FIVE, moment(0, "08:00")), BOTH[:1]),
        (LINE | {"until": FIVE.date()}, BOTH),
    ],
)
def test_a_departure_that_is_cut_off_is_cancelled_though_its_freight_is_unknown(
    event, cancelled, tmp_path
):
    run = twin.route(with_set_departures(event), snapshot=NOTHING, at=FIVE, out=tmp_path, **QUICK)
    assert orders_of(run, "cancel") == cancelled
    assert any("100 m³ becomes ready later today at A" in w for w in run.summary["warnings"])


def test_the_set_departures_after_midnight_are_cancelled_too(tmp_path):
    at = moment(0, "23:00")
    case = with_set_departures(closing("H", at))
    run = twin.route(case, snapshot=NOTHING, at=at, out=tmp_path, **QUICK)
    assert orders_of(run, "cancel") == [
        ("A>H", "1 06:30", "truck", 1),
        ("A>H", "1 09:00", "any", 1),
    ]
    assert not any("later today" in text for text in run.summary["warnings"])


def test_what_was_booked_for_later_days_is_cancelled_as_far_as_the_closure_lasts(tmp_path):
    days = pd.DataFrame({"day": ["2025-03-03", "2025-03-04", "2025-03-05"]})
    days = days.assign(origin="A", destination="Z", volume_m3=70)
    usual = equator_case(events=[], days=3)
    booked = twin.route(usual, plan=twin.Plan([]), days=days, out=tmp_path / "booked", **QUICK)
    case = equator_case(events=[closing("H", AT, moment(1, "00:00").date())], days=3)
    run = twin.route(case, snapshot=NOTHING, at=AT, after=booked, out=tmp_path / "now", **QUICK)
    cancelled = [order[:2] for order in orders_of(run, "cancel")]
    assert cancelled == [("A>H", "1 06:00"), ("H>Z", "0 11:00"), ("H>Z", "1 11:00")]


@pytest.mark.parametrize("is_open", [False, True])
def test_the_trucks_of_a_line_that_is_not_open_yet_are_added(tmp_path, is_open):
    lines = [*via("H", 100), *via("G", 200), candidate("A", "Z", 200)]
    case = case_of(lines, [demand("A", "Z", 123)], [closure("H")], timetable={"enabled": True})
    open_lines = pd.DataFrame([("A", "Z")] * is_open, columns=["origin", "destination"])
    days = pd.DataFrame(
        {"day": ["2025-03-05"], "origin": "A", "destination": "Z", "volume_m3": 123}
    )
    run = twin.route(
        case,
        plan=twin.Plan([("A", "Z")]),
        days=days,
        snapshot=NOTHING | {"open_lines": open_lines},
        at=moment(2, "05:00"),
        out=tmp_path,
        **QUICK,
    )
    assert [order[0] for order in orders_of(run, "add")] == ["A>Z"] * (not is_open)
