"""The cost of changing routes, the standing timetable, and the list of changes."""

import openpyxl
import pandas as pd
import pytest

import twin
from scenarios.bundled import wuhan_case
from scenarios.errors import InputError
from tests.support.cases import case_of, dc, demand, line, via
from tests.support.replays import days_of, event, replayed
from tests.support.reports import QUICK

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
