"""The cost of changing routes, the standing timetable, and the list of changes."""

import openpyxl
import pandas as pd
import pytest

import twin
from scenarios.base.errors import InputError
from scenarios.bundled import wuhan_case
from tests.support.cases import candidate, case_of, dc, demand, line, via
from tests.support.replays import days_of, event, replayed
from tests.support.reports import QUICK

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_documents")]

NO_WARM_UP = {"simulation": {"warm_up_days": 0}}
ALONE, SHARED = [60, 0], [60, 60]


def sharing(change_cost, **settings):
    lines = [line("A", "Z", 300), line("A", "B", 50), line("B", "Z", 300)]
    freight = [demand("A", "Z", 60), demand("B", "Z", 60)]
    return case_of(
        lines, freight, days=2, routes={"change_cost": change_cost}, **NO_WARM_UP, **settings
    )


# Apart, each goes as 56 m³ in a truck and 4 as LTL: 5,292. Together they pay 9,225 and 882.
SAVING = 2 * 5292 - 9225 - 882


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(("cost", "path"), [(SAVING - 50, "A>B>Z"), (SAVING + 50, "A>Z")])
def test_a_route_is_added_only_if_it_saves_more_than_the_change_cost(cost, path, timed):
    run = replayed(sharing(cost, timetable={"enabled": timed}), days=days_of([ALONE, SHARED]))
    assert run.flows[run.flows.origin == "A"].path.tolist() == ["A>Z", path]
    assert run.summary["route_changes"] == (path != "A>Z")
    assert run.days.penalty.tolist() == [0, cost * (path != "A>Z")]
    assert run.days.planned_cost[1] == pytest.approx(2 * 5292 - SAVING * (path != "A>Z"))


def test_no_change_cost_strands_freight_whose_route_closes_or_fills():
    lines, limits = [*via("G", 100), *via("H", 200)], [dc("G", transit_capacity_m3=10)]
    closed = [event("close_dc", 2, 2, dc="G")]
    case = case_of(
        lines, [demand("A", "Z", 5)], closed, limits, days=3, routes={"change_cost": 1e9}
    )
    run = replayed(case, "reroute", days=days_of([[5], [10.5], [5]]))
    assert run.days.unserved_m3.sum() == pytest.approx(0)


def day_of(label, volumes):
    return pd.DataFrame(
        {"day": label, "origin": ["A", "B"], "destination": "Z", "volume_m3": volumes}
    )


@pytest.mark.documents
def test_route_starts_from_yesterday_and_lists_the_changes(tmp_path):
    def routed(cost, days, name, **options):
        options |= {"plan": twin.Plan(()), "days": days, "out": tmp_path / name}
        return twin.route(sharing(cost), **options, **QUICK)

    monday, tuesday = day_of("Mon", ALONE), day_of("Tue", SHARED)
    first = routed(1000, monday, "first")
    assert "changes" not in first.tables
    kept, changed = (routed(cost, tuesday, str(cost), after=first.folder) for cost in (1000, 0))
    assert kept.changes[["change", "path"]].to_numpy().tolist() == [["new route", "B>Z"]]
    assert changed.changes.change.tolist() == ["new route", "route dropped", "new route"]
    assert (kept.summary["route_changes"], changed.summary["route_changes"]) == (0, 1)
    sheet = openpyxl.load_workbook(changed.folder / "plan.xlsx")["Changes"]
    assert sheet.max_row == 4 and "A>B>Z" in [cell.value for cell in sheet[2]]
    both = routed(1000, pd.concat([monday, tuesday]), "both")
    assert both.changes.equals(kept.changes)


def detour(change_cost, events, days, *more_lines, **settings):
    """A's ten trucks cost 2,460 a day more by G than by H."""
    lines, routes = [*via("H", 100), *via("G", 104), *more_lines], {"change_cost": change_cost}
    freight = [demand("A", "Z", 1230)]
    return case_of(lines, freight, events, days=days, routes=routes, **NO_WARM_UP, **settings)


def hubs_by_day(run):
    return "".join(path[2] for path in run.flows.path)


@pytest.mark.parametrize("timed", [False, True])
def test_freight_returns_after_a_closure_although_one_day_saves_less_than_the_change(timed):
    case = detour(50_000, [event("close_dc", 1, 2, dc="H")], 5, timetable={"enabled": timed})
    assert hubs_by_day(replayed(case, "reroute")) == "HGGHH"


def test_a_change_that_four_weeks_do_not_repay_is_made_once_the_network_has_lasted():
    case = detour(30 * 2460, [event("close_dc", 1, 1, dc="H")], 38)
    assert hubs_by_day(replayed(case, "reroute")) == "H" + "G" * 36 + "H"


@pytest.mark.parametrize(("last_day", "hubs"), [(2, "HHH"), (3, "HGG")])
def test_a_price_rise_moves_freight_only_if_it_lasts_long_enough(last_day, hubs):
    """While H costs 8% more, going by G saves 2,460 a day."""
    dearer = [event("scale_cost", 1, last_day, dc="H", factor=1.08)]
    assert hubs_by_day(replayed(detour(2.5 * 2460, dearer, 3), "reroute")) == hubs


def test_a_new_line_is_used_when_its_lead_time_is_over():
    closed, line_to_z = [event("close_dc", 0, 5, dc="H")], candidate("A", "Z", 190, fixed_cost=100)
    case = detour(1e6, closed, 4, line_to_z, **{"simulation.lead_days": 2})
    assert hubs_by_day(replayed(case)) == "GGZZ"


def test_route_brings_freight_back_after_a_closure(tmp_path):
    case, days = detour(50_000, [event("close_dc", 0, 0, dc="H")], 3), day_of("day", 1230)[:1]
    options = {"plan": twin.Plan(()), "days": days, **QUICK}
    closed = twin.route(case, date="2025-03-03", out=tmp_path / "closed", **options)
    again = twin.route(case, date="2025-03-04", after=closed, out=tmp_path / "open", **options)
    assert hubs_by_day(closed) + hubs_by_day(again) == "GH"


def test_after_needs_a_run_of_days(tmp_path):
    plan = twin.plan(sharing(0), out=tmp_path / "plan", **QUICK)
    with pytest.raises(InputError, match="finished run of twin route"):
        twin.route(
            sharing(0), plan=plan, days=day_of("Tue", SHARED), after=plan, out=tmp_path / "x"
        )


def two_ready_times(change_cost):
    """On a mean day A's freight of 06:00 waits until noon, to share a truck with B's."""
    lines = [line("B", "A", 100), line("A", "Z", 100)]
    freight = [demand("A", "Z", 60, ready_hour=6), demand("B", "Z", 60, ready_hour=9)]
    settings = {"timetable": {"enabled": True, "standing": True}, "days": 2, **NO_WARM_UP}
    return case_of(lines, freight, routes={"change_cost": change_cost}, **settings)


def test_a_standing_timetable_keeps_its_time_on_a_day_that_could_leave_earlier():
    run = replayed(two_ready_times(100), days=days_of([SHARED, ALONE]))
    assert run.departures[run.departures.origin == "A"].leave_hour.unique().tolist() == [12]
    assert run.standing[run.standing.origin == "A"].leave_hour.tolist() == [12, 12]
    assert run.summary["usual_time_share"] == run.summary["on_time_share"] == 1


def test_it_adds_a_departure_for_freight_that_its_times_would_make_late():
    case = two_ready_times(1e6)
    rare = pd.DataFrame([demand("B", "A", 0, ready_hour=15, promised_hours=3)])
    case = case.replace(demand=pd.concat([case.tables["demand"], rare]))
    volumes = [
        [{"AZ": 60, "BZ": 60}.get("".join(p), m3) for p in case.demand.pairs] for m3 in (0, 9)
    ]
    run = replayed(case, days=days_of(volumes))
    added = run.changes[run.changes.change == "new departure"]
    assert added[["origin", "leave_hour"]].to_numpy().tolist() == [["B", 15]]
    assert run.summary["on_time_share"] == 1 > run.summary["usual_time_share"]


def test_on_wuhan_days_keep_their_routes_and_times_for_little():
    daily = wuhan_case({"days": 7, "timetable.enabled": True})
    free, steady, standing = (
        replayed(daily.replace(more), "reroute").summary
        for more in ({}, {"routes.change_cost": 3000}, {"timetable.standing": True})
    )
    assert steady["route_changes"] < 0.05 < free["route_changes"]
    assert steady["transport_cost"] < 1.01 * free["transport_cost"]
    assert standing["usual_time_share"] > 0.9
    assert standing["transport_cost"] < 1.02 * free["transport_cost"]


def routed_after(case, before, today, folder, **options):
    options |= {"plan": twin.Plan(()), "date": "2025-03-03", **QUICK}
    first = twin.route(case, days=before, out=folder / "before", **options)
    return twin.route(case, days=today, after=first, out=folder / "today", **options)


@pytest.mark.parametrize("stand_in", [False, True])
def test_after_keeps_the_routes_of_a_demand_that_had_no_freight_yesterday(stand_in, tmp_path):
    later = [event("close_dc", 1, 1, dc="A", served_from=["B"])] * stand_in
    before = pd.concat([day_of("Sat", SHARED), day_of("Sun", [0, 60])])
    case = sharing(0, events=later)
    shared = routed_after(case, before, day_of("Mon", [123, 123]), tmp_path / "free")
    assert shared.flows.path.tolist() == ["A>Z", "B>Z"]
    case = sharing(1e5, events=later)
    kept = routed_after(case, before, day_of("Mon", [123, 123]), tmp_path / "kept")
    assert kept.flows.path.tolist() == ["A>B>Z", "B>Z"]


@pytest.mark.parametrize(("roam", "limit"), [(True, None), (False, 3)])
def test_no_change_cost_strands_a_crumb_with_roaming_trucks_or_a_time_limit(roam, limit, tmp_path):
    lines, limits = [*via("G", 100), *via("H", 120)], [dc("G", transit_capacity_m3=100)]
    case = case_of(lines, [demand("A", "Z", 90)], limits=limits, routes={"change_cost": 5e4})
    before, today = (day_of("day", [m3, 0])[:1] for m3 in (90, 100.5))
    case = case.replace({"trucks.roam": roam})
    run = routed_after(case, before, today, tmp_path, time_limit=limit, gap=0.5)
    assert run.summary["unserved_m3"] == 0


def test_a_sweep_of_the_change_cost_shows_the_changes(tmp_path):
    days = pd.concat([day_of("Mon", ALONE), day_of("Tue", SHARED)])
    vary = {"routes.change_cost": [0, 1000]}
    run = twin.sweep(sharing(0), vary=vary, days=days, replications=1, out=tmp_path, **QUICK)
    assert run.results.route_changes.tolist() == [1, 0]
    assert "route_changes" in run.summary["columns"]


def test_a_sweep_replays_the_timetable_on_and_off_and_keeps_every_table(tmp_path):
    vary = {"timetable.enabled": [False, True], "timetable.standing": [False, True]}
    case = sharing(0, timetable={"enabled": True})
    run = twin.sweep(case, vary=vary, samples=2, replications=1, out=tmp_path, **QUICK)
    assert run.results.tested_by.tolist() == ["replays", "replays", "days", "days"]
    assert len(run.standing) > 0


def test_stress_makes_the_open_networks_standing_timetable_for_the_freight_that_is_left(tmp_path):
    """With B closed A goes direct, and so it would on the open network with no freight from B."""
    case = sharing(1e5, timetable={"enabled": True, "standing": True})
    run = twin.stress(case, dcs="B", samples=2, out=tmp_path, **QUICK)
    assert run.results.extra_cost_without.tolist() == [0]


def test_a_day_with_no_freight_has_an_empty_timetable(tmp_path):
    options = {"plan": twin.Plan(()), "days": day_of("Sun", [0, 0]), "timetable": True}
    run = twin.route(sharing(0), out=tmp_path, **options, **QUICK)
    assert (run.summary["total_cost"], run.summary["planned_late_m3"]) == (0, 0)
