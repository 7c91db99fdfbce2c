"""A rehearsal finds what a day that is planned alone hides. A full truck holds 123 m³."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import twin
from scenarios.model.days import Days
from tests.support.cases import case_of, dc, demand, line, via
from tests.support.claims import Audit
from twin.replaying.rehearsal import day_to_rehearse

pytestmark = pytest.mark.usefixtures("without_documents")


@pytest.fixture(params=["route", "plan"])
def planned(request, tmp_path):
    def planned(case, **options):
        options |= {"effort": "quick", "workers": 1, "out": tmp_path / "run", "force": True}
        days = case.tables["demand"][["origin", "destination", "mean_m3"]].assign(day=1)
        days = days.rename(columns={"mean_m3": "volume_m3"})
        if request.param == "route":
            run = twin.route(case, plan=twin.Plan(()), days=days, **options)
        else:
            run = twin.plan(case, days=days, **options)
        Audit(run).check()
        return run.summary

    return planned


@pytest.mark.parametrize("timetable", [False, True])
@pytest.mark.parametrize(("trucks", "late_days"), [(1, 3), (2, 0)])
def test_a_truck_that_is_back_after_26_hours_leaves_later_each_day(
    planned, timetable, trucks, late_days
):
    """The days leave 0, 2, 4, 6 and 8 hours late, and the promise has 3 hours to spare."""
    case = case_of([line("A", "Z", 650)], [demand("A", "Z", 123, promised_hours=16)])
    fleet = pd.DataFrame({"dc": ["A"], "mode": case.vehicles.trucks[0], "trucks": trucks})
    summary = planned(case.replace(fleet=fleet), timetable=timetable)
    assert summary["rehearsal"]["more_late_m3"] == approx(123 * late_days / 5)
    assert ("delays will build up" in summary["answer"][2]) == bool(late_days)
    assert ("builds up at A as" in " ".join(summary["warnings"])) == bool(late_days)


@pytest.mark.parametrize(("rate", "builds_up_at"), [(4, ["H"]), (6, [])])
def test_a_sorter_that_needs_over_a_day_for_a_days_freight_is_named(planned, rate, builds_up_at):
    hub = dc("H", sort_m3_per_hour=rate)
    case = case_of(via("H", 100), [demand("A", "Z", 123, promised_hours=40)], limits=[hub])
    summary = planned(case.replace({"days": 1, "simulation.drain_days": 2}), timetable=True)
    assert summary["planned_late_m3"] == 0
    assert summary["rehearsal"]["builds_up_at"] == builds_up_at


def test_a_shared_truck_that_set_departures_split_is_priced(planned):
    """The two half loads reach H ten hours apart, and each takes the next departure."""
    lines = [line("A", "H", 50), line("B", "H", 550), line("H", "Z", 100, departures="09:00|19:00")]
    case = case_of(lines, [demand(origin, "Z", 61.5) for origin in "AB"])
    summary = planned(case, timetable=False)
    rehearsal = summary["rehearsal"]
    assert rehearsal["driven_cost"] > 1.03 * rehearsal["booked_cost"]
    assert "a busy day is simulated, transport costs" in " ".join(summary["warnings"])


def meeting_at_hub(promised_hours):
    """A's half load is ready at H after 2 hours, waits 1 hour for B's, and arrives after 5."""
    lines = [line("A", "H", 50), line("B", "H", 100), line("H", "Z", 100)]
    freight = [demand("A", "Z", 61.5, promised_hours=promised_hours), demand("B", "Z", 61.5)]
    return case_of(lines, freight)


@pytest.mark.parametrize(("promised_hours", "late_m3"), [(4.5, 61.5), (5, 0)])
def test_a_wait_for_a_shared_truck_is_counted(planned, tmp_path, promised_hours, late_m3):
    case = meeting_at_hub(promised_hours)
    summary = planned(case, timetable=False)
    assert summary["rehearsal"]["held_up_m3"] == approx(late_m3)
    assert ("waits for shared trucks" in summary["answer"][2]) == bool(late_m3)
    tested = twin.validate(case, strategies="reroute", samples=2, workers=1, out=tmp_path / "test")
    assert tested.results.on_time_share[0] == approx(1 - late_m3 / 123)


@pytest.mark.parametrize(("leaves", "is_at_risk"), [("09:05", True), ("09:30", False)])
def test_a_connection_that_a_slow_trip_misses_is_not_vouched_for(planned, leaves, is_at_risk):
    """The freight is ready at H at 09:00, or at 09:12 after a slow trip."""
    lines = [line("A", "H", 100, hours_max=2.2), line("H", "Z", 100, departures=leaves)]
    case = case_of(lines, [demand("A", "Z", 123, promised_hours=12)], risk={"delta": 0.1})
    service = planned(case, timetable=False)["answer"][2]
    assert ("1 of 1 demand may be late" in service) == is_at_risk
    assert ("even when trips run slow" in service) != is_at_risk


def test_a_case_with_nothing_to_wait_for_is_not_rehearsed(planned):
    assert planned(case_of(via("H", 100), [demand("A", "Z", 123)]))["rehearsal"] is None


@pytest.mark.parametrize(("m3", "position"), [([5], 0), ([2, 9, 4], 1), ([1, 2, 3, 4, 99], 3)])
def test_the_rehearsed_day_is_busy_but_no_rare_peak(m3, position):
    days = Days(tuple(map(str, m3)), np.array(m3, float)[:, None])
    assert day_to_rehearse(days) == position
