"""The commands start from a snapshot, and `route` gives tonight's orders."""

import pandas as pd
import pytest
from pytest import approx

import twin
from scenarios.model.snapshot import Snapshot
from tests.support.cases import candidate, demand, line, make_case
from tests.support.live import ROAD_KM_A_DEGREE, TRUCK, closing, equator_case, moment
from tests.support.replays import clock
from tests.support.workbooks import sheets_of
from twin.commands.bookings import Vehicle, order_rows
from twin.runs.plan import load_plan

AT = moment(0, "07:00")
EXTRA_KM = 2.5 * ROAD_KM_A_DEGREE - 150
QUICK = {"effort": "quick", "workers": 1}


def snapshot(*floor, due=None):
    """The day's truck is on its way to H, with more freight for Z on the `floor` of G."""
    rows = [("A", "Z", 70, None, "T1", due), *(("A", "Z", m3, "G", None, None) for m3 in floor)]
    columns = ["origin", "destination", "volume_m3", "at", "truck", "due"]
    truck = {"truck": ["T1"], "origin": "A", "destination": "H", "left": moment(0, "06:00")}
    return {"freight": pd.DataFrame(rows, columns=columns), "trucks": pd.DataFrame(truck)}


def test_route_gives_the_orders_that_arithmetic_gives(tmp_path):
    start = snapshot(30, due=moment(0, "18:00"))
    run = twin.route(equator_case(), snapshot=start, at=AT, out=tmp_path, **QUICK)
    [order] = run.diversions.itertuples()
    assert (order.truck, order.action, order.to) == ("T1", "divert", "G")
    changes = run.table("orders")
    assert changes[["origin", "action", "vehicles", "volume_m3"]].to_numpy().tolist() == [
        ["G", "add", 1, 100],
        ["H", "cancel", 1, 100],
    ]
    assert clock(changes.leaves) == ["0 14:47", "0 11:00"]
    [late] = run.table("late_freight").itertuples()
    assert (late.volume_m3, late.late_hours, late.path) == (70, approx(47 / 60), "A>G>Z")
    night = run.summary["tonight"]
    assert night["transport_cost"] == approx(2 * (EXTRA_KM + 200))
    assert night["ranking_cost"] == approx(night["transport_cost"] + 200 * 70 * 47 / 60)
    # Back at A at 08:00, it would take 8 + 1 + 4 hours more, and be 3 hours late.
    assert night["turn_back_ranking_cost"] == approx(2 * (400 + 200) + 200 * 70 * 3)
    assert run.summary["answer"][0] == "Divert 1 truck; change 2 departures."
    assert run.summary["details"][0] == "Divert 1 truck; add 1 departure and cancel 1."
    sheets = list(sheets_of(tmp_path / "plan.xlsx"))
    assert sheets[:4] == ["Drivers", "Departures to change", "Late freight", "Summary"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("<h3>Drivers</h3>") < page.index('<section id="map">')
    assert '"trucks":[{"name":"T1","action":"divert"' in page


@pytest.mark.parametrize(("fixed_cost", "action"), [(150, "turn_back"), (200, "divert")])
def test_route_chooses_the_lines_together_with_the_diversions(fixed_cost, action, tmp_path):
    """By way of G costs 2 × (189.1 + 200) = 778. A new line from A costs 2 × 300 and its own."""
    case = equator_case()
    new = pd.DataFrame([candidate("A", "Z", 300, fixed_cost=fixed_cost)])
    case = case.replace(lines=pd.concat([case.tables["lines"], new]))
    run = twin.route(case, snapshot=snapshot(), at=AT, out=tmp_path, **QUICK)
    assert run.diversions.action.tolist() == [action]
    assert len(run.summary["opened"]) == (action == "turn_back")


def with_direct_line(settings):
    case = equator_case()
    lines = pd.concat([case.tables["lines"], pd.DataFrame([candidate("A", "Z", 300)])])
    return case.replace(settings, lines=lines)


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        (None, "One that you order today can run from 2025-03-05"),
        (twin.Plan([("A", "Z")]), "the plan's new lines do not run before 2025-03-05"),
    ],
)
def test_late_orders_say_that_the_lead_time_keeps_new_lines_shut(plan, said, tmp_path):
    case = with_direct_line({"simulation.lead_days": 2})
    start = snapshot(due=moment(0, "08:00"))
    run = twin.route(case, plan=plan, snapshot=start, at=AT, out=tmp_path, **QUICK)
    assert said in " ".join(run.summary["warnings"])
    assert run.summary["tonight"]["lines_to_start"] == []


@pytest.mark.parametrize(
    ("settings", "plan", "action"),
    [
        ({}, None, "divert"),
        ({}, twin.Plan([("G", "Y")]), "divert"),
        ({}, twin.Plan([]), "turn_back"),
        ({"max_new_lines": 0}, None, "turn_back"),
        ({"simulation.lead_days": 40}, None, "turn_back"),
    ],
)
def test_a_truck_diverts_if_a_line_will_take_the_rest_of_its_load_on(
    settings, plan, action, tmp_path
):
    """Only H has a line to Y. One from G could start after the lead time."""
    case, start = equator_case(), snapshot(due=moment(0, "19:00"))
    more = {"dcs": [{"dc": "Y"}], "lines": [line("H", "Y", 50), candidate("G", "Y", 50)]}
    tables = {name: pd.concat([case.tables[name], pd.DataFrame(more[name])]) for name in more}
    case = case.replace({"simulation.lead_days": 1} | settings, **tables)
    parcel = start["freight"].assign(destination="Y", volume_m3=0.2)
    start["freight"] = pd.concat([start["freight"], parcel])
    run = twin.route(case, plan=plan, snapshot=start, at=AT, out=tmp_path, **QUICK)
    assert run.diversions.action.tolist() == [action]
    assert ("were not tried at G" in " ".join(run.summary["warnings"])) == (action == "turn_back")


def test_the_orders_name_the_lines_that_start_tonight(tmp_path):
    run = twin.route(with_direct_line({}), snapshot=snapshot(), at=AT, out=tmp_path, **QUICK)
    assert run.summary["tonight"]["lines_to_start"] == [["A", "Z"]]
    assert "lead time" not in " ".join(run.summary["warnings"])


def test_the_evening_routine_books_tomorrow_and_lists_what_changed(tmp_path):
    case = equator_case(events=[], days=3)
    volumes = {"origin": "A", "destination": "Z"}
    today = pd.DataFrame({"day": ["2025-03-03"], "volume_m3": 70} | volumes)
    booked = twin.route(case, plan=twin.Plan([]), days=today, out=tmp_path / "booked", **QUICK)
    tomorrow = today.assign(day="2025-03-04", volume_m3=150)
    start = {"snapshot": snapshot(), "at": AT, "after": booked}
    run = twin.route(case, days=tomorrow, out=tmp_path / "evening", **start, **QUICK)
    assert run.days.planned_cost.tolist() == [2 * 50, 2 * 2 * 250]
    changes = run.table("orders")
    assert (changes.action.tolist(), clock(changes.leaves)) == (["add"] * 2, ["1 06:00", "1 11:00"])


def test_a_replay_writes_a_snapshot_from_which_strategies_are_compared(tmp_path):
    case = equator_case()
    night = twin.replay(case, strategy="reroute", snapshot_at=AT, out=tmp_path / "night", **QUICK)
    start = {"snapshot": night.folder / "snapshot", "at": "2025-03-03 07:00", "replications": 1}
    study = twin.compare(case, strategies=["reroute", "wait"], out=tmp_path / "s", **start, **QUICK)
    costs = study.results.set_index("strategy").total_cost
    assert costs["reroute"] == approx(2 * (EXTRA_KM + 200))
    assert set(study.diversions.action) == {"divert", "turn_back"}


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        (twin.route, {}, "needs --plan and --days"),
        (twin.route, {"snapshot": {}}, "needs the time when it was taken"),
        (twin.replay, {"at": AT}, "needs --snapshot"),
        (twin.replay, {"snapshot_at": moment(1, "07:00")}, "not within the days"),
    ],
)
def test_options_that_do_not_fit_are_refused(command, options, cause, tmp_path):
    with pytest.raises(twin.InputError, match=cause):
        command(equator_case(), out=tmp_path, **options, **QUICK)


def test_freight_of_a_snapshot_keeps_to_one_next_dc(tmp_path):
    case = equator_case().replace({"routes.next_hops": 1})
    run = twin.route(case, plan=twin.Plan(()), snapshot=snapshot(30), at=AT, out=tmp_path, **QUICK)
    assert run.sort_plan.volume_m3.sum() >= 100 and (run.sort_plan.share == 1).all()
    assert any("that the sort plan allows" in note for note in run.summary["notes"])


@pytest.mark.parametrize("candidates", [0, 1, 8])
def test_with_no_plan_the_night_chooses_a_sort_plan_and_keeps_to_it(candidates, tmp_path):
    """Free routing sends the urgent half direct, at 2 × 400, and the rest by G with other freight.

    That costs 2 × 50 more. With one next DC, all that is bound for Z must go direct.
    """
    roads = [line("A", "Z", 400), line("A", "G", 50), line("G", "Z", 400), line("A", "H", 9)]
    roads += [candidate(f"X{n}", "Z", 900, fixed_cost=500) for n in range(candidates)]
    case = make_case(
        [*"AGHZ", *(f"X{n}" for n in range(candidates))],
        roads,
        [demand("A", "Z", 60), demand("G", "Z", 30)],
        TRUCK,
        events=[closing("H", AT)],
        ltl={"max_m3": 0},
        candidates={"generate": False},
    )
    rows = [("A", 90, moment(0, "15:30")), ("A", 60, None), ("G", 30, None)]
    freight = pd.DataFrame(rows, columns=["at", "volume_m3", "due"])
    start = {"freight": freight.assign(origin=freight["at"], destination="Z")}
    free, limited = (
        twin.route(case.replace(limit), snapshot=start, at=AT, out=tmp_path / str(n), **QUICK)
        for n, limit in enumerate(({}, {"routes.next_hops": 1}))
    )
    assert free.summary["tonight"]["ranking_cost"] == approx(2 * (400 + 50 + 400))
    assert limited.summary["tonight"]["ranking_cost"] == approx(2 * 3 * 400)
    assert (limited.sort_plan.share == 1).all()
    assert ("A", "Z", "", "Z") in load_plan(limited).sort_plan


def test_the_orders_say_that_they_do_not_count_on_a_reopening(tmp_path):
    case = equator_case(events=[closing("H", AT, moment(0, "16:01"))])
    run = twin.route(case, snapshot=snapshot(), at=AT, out=tmp_path, **QUICK)
    assert run.summary["answer"][0].startswith(
        "Waiting may do better, since H may be back at 16:01"
    )


@pytest.mark.usefixtures("without_documents")
@pytest.mark.parametrize(("due_day", "can_wait"), [(2, False), (3, True)])
def test_the_orders_name_a_later_reopening_if_the_freight_could_wait(due_day, can_wait, tmp_path):
    """The orders deliver at 18:47, and the hub is back 39 hours after the snapshot."""
    case = equator_case(events=[closing("H", AT, moment(1, "22:00"))])
    start = snapshot(due=moment(due_day, "09:00"))
    run = twin.route(case, snapshot=start, at=AT, out=tmp_path, **QUICK)
    said = f"Waiting may do better, since H may be back at 22:00 on {moment(1, '22:00'):%Y-%m-%d}"
    assert run.summary["answer"][0].startswith(said) == can_wait
    assert run.summary["tonight"]["could_wait_share"] == can_wait


@pytest.mark.usefixtures("without_documents")
@pytest.mark.parametrize(("patient_m3", "is_warned"), [(5, False), (30, True)])
def test_a_new_line_comes_with_a_warning_if_some_freight_could_wait(
    patient_m3, is_warned, tmp_path
):
    roads = [line("A", "H", 200), line("H", "Z", 200), candidate("A", "Z", 400, fixed_cost=50)]
    events = [closing("H", AT, moment(1, "22:00"))]
    case = make_case([*"AHZ"], roads, [demand("A", "Z", 100)], TRUCK, events=events)
    freight = {"volume_m3": [70, patient_m3], "due": [moment(1, "08:00"), moment(5, "08:00")]}
    start = {"freight": pd.DataFrame(freight).assign(origin="A", destination="Z", at="A")}
    run = twin.route(case, snapshot=start, at=AT, out=tmp_path, **QUICK)
    assert run.summary["answer"][0].endswith("this needs a new line.")
    assert ("could wait for the disruption" in " ".join(run.summary["warnings"])) == is_warned


@pytest.mark.usefixtures("without_documents")
@pytest.mark.parametrize("loss", [{}, {"kind": "scale_capacity", "factor": 0}])
def test_nothing_changes_if_the_hub_is_back_when_the_truck_is_due(loss, tmp_path):
    case = equator_case(events=[closing("H", AT, moment(0, "10:00"), **loss)])
    run = twin.route(case, snapshot=snapshot(), at=AT, out=tmp_path, **QUICK)
    assert run.summary["answer"][0] == (
        "Provided that H is back by 10:00, keep every truck and departure as it is."
    )
    night = run.summary["tonight"]
    assert (night["ranking_cost"], night["held_m3"]) == (2 * 50, 0)


@pytest.mark.usefixtures("without_documents")
def test_only_the_truck_that_is_due_too_soon_leaves_its_way(tmp_path):
    """T2 is due at 09:00. It turns back, is at A at 09:00 and could be at H again at 13:00."""
    start = snapshot()
    start["freight"].loc[1] = ("A", "Z", 20, None, "T2", None)
    start["trucks"].loc[1] = ("T2", "A", "H", moment(0, "05:00"))
    case = equator_case(mapped="", events=[closing("H", AT, moment(0, "09:30"))])
    case = case.replace({"simulation.max_gate_hours": 0.25})
    run = twin.route(case, snapshot=start, at=AT, out=tmp_path, **QUICK)
    assert run.diversions.action.tolist() == ["continue", "turn_back"]
    night = run.summary["tonight"]
    assert (night["transport_cost"], night["held_m3"]) == (2 * (200 + 50), 0)


@pytest.mark.usefixtures("without_documents")
def test_orders_that_would_need_the_hub_too_soon_do_not_count_on_it(tmp_path):
    """Freight in H is due at Z by 08:00, so with H open it would leave at once."""
    start = snapshot()
    start["freight"].loc[1] = ("A", "Z", 20, "H", None, moment(0, "08:00"))
    case = equator_case(events=[closing("H", AT, moment(0, "09:30"))])
    run = twin.route(case, snapshot=start, at=AT, out=tmp_path, **QUICK)
    assert run.diversions.action.tolist() == ["continue"]
    assert run.summary["tonight"]["held_m3"] == 90
    assert "plan again at 09:30" in " ".join(run.summary["warnings"])


@pytest.mark.usefixtures("without_documents")
def test_the_rest_of_one_night_does_not_stand_for_the_whole_of_the_next(tmp_path):
    """The first run begins after A's truck has left. The next day's usual truck needs no order."""
    case = equator_case(events=[], days=3)
    first = twin.route(case, snapshot=snapshot(), at=AT, out=tmp_path / "first", **QUICK)
    usual = pd.DataFrame({"day": ["2025-03-04"], "origin": "A", "destination": "Z", "m3": 100})
    start = {"snapshot": {"freight": pd.DataFrame()}, "at": moment(1, "05:00"), "after": first}
    assert (
        twin.route(case, days=usual, out=tmp_path / "next", **start, **QUICK).table("orders").empty
    )


@pytest.mark.usefixtures("without_documents")
def with_usual_vans(case):
    """One big truck would be cheapest, but two vans left H at about 11:00 on most days."""
    van = pd.DataFrame({"mode": ["van"], "capacity_m3": 50, "cost_per_km": 50})
    vehicles = pd.concat([case.tables["vehicles"], van])
    big = vehicles["mode"].iloc[0]
    ran = [(24, 11, "Van"), (24, 11.2, "van"), (25, 10.9, "van"), (25, 11, "van"), (26, 11, big)]
    ran += [(24, 20, big), (25, 20, big)]
    trips = pd.DataFrame(
        [("H", "Z", 1, f"2025-02-{day}", hour, mode) for day, hour, mode in ran],
        columns=["origin", "destination", "hours", "day", "leave_hour", "mode"],
    )
    lines = case.tables["lines"].assign(departures=["", "11:00", "", ""])
    return case.replace(vehicles=vehicles, lines=lines, travel_times=trips)


def test_the_page_and_the_answer_say_which_truck_to_swap(tmp_path):
    case = with_usual_vans(equator_case(events=[]))
    run = twin.route(case, snapshot=snapshot(), at=AT, out=tmp_path, **QUICK)
    assert run.summary["answer"][0] == "Change the vehicle of 1 departure and cancel 1."
    orders = {row[1]: row[6] for row in sheets_of(tmp_path / "plan.xlsx")["Departures to change"]}
    assert (orders["Swap"], orders["Cancel"]) == ("truck instead of van", "van")


def test_the_truck_to_cancel_is_the_one_that_usually_runs(tmp_path):
    case = with_usual_vans(equator_case())
    run = twin.route(case, snapshot=snapshot(), at=AT, out=tmp_path, **QUICK)
    [order] = run.table("orders").query("action == 'cancel'").itertuples()
    assert (order.origin, order.mode, order.vehicles, order.volume_m3) == ("H", "van", 2, 100)


def test_a_usual_departure_of_a_later_night_may_move_but_is_not_cancelled():
    start = Snapshot(at=pd.Timestamp(AT).to_pydatetime(), freight=())
    booked = [Vehicle("H", end, "van", minute, 1) for end in "YZ" for minute in (600, 2040)]
    rows = order_rows(start, booked, [Vehicle("H", "Z", "van", 2050, 1)], cancels_until=1860)
    orders = rows.table.stack([rows]).to_pandas()
    assert orders.action.tolist() == ["cancel", "cancel", "move"]
    assert clock(orders.leaves) == ["0 10:00", "0 10:00", "1 10:10"]


def test_a_change_of_truck_type_is_one_order():
    start = Snapshot(at=pd.Timestamp(AT).to_pydatetime(), freight=())
    minutes = {"W": (600, 600), "X": (600, 660), "Y": (600, 1200), "Z": (2040, 2040)}
    booked = [Vehicle("H", end, "van", was, 1) for end, (was, _) in minutes.items()]
    wanted = [Vehicle("H", end, "big", now, 9) for end, (_, now) in minutes.items()]
    rows = order_rows(start, booked, wanted, cancels_until=1860)
    orders = rows.table.stack([rows]).to_pandas().fillna({"was_mode": ""})
    assert orders[["destination", "action", "mode", "was_mode"]].to_numpy().tolist() == [
        ["W", "swap", "big", "van"],
        ["Y", "cancel", "van", ""],
        ["X", "swap", "big", "van"],
        ["Y", "add", "big", ""],
        ["Z", "add", "big", ""],
    ]
    assert clock(orders.was.dropna()) == ["0 10:00"]
