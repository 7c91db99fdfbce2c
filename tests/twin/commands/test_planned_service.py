"""`plan` and `route` promise punctual freight only where, and for as long as, that holds."""

from datetime import timedelta

import pandas as pd
import pytest

import twin
from tests.support.cases import START, candidate, case_of, closure, demand, via
from tests.support.claims import Audit

pytestmark = pytest.mark.usefixtures("without_documents")

ON_TIME = "freight is planned to arrive on time, even when trips run slow."


def close(hub, first, last):
    return closure(hub, START + timedelta(first), START + timedelta(last))


def two_hubs(*events, **settings):
    lines = [*via("H", 100), *via("G", 200), candidate("A", "Z", 200)]
    return case_of(lines, [demand("A", "Z", 123)], events or [close("H", 0, 4)], **settings)


def day_of(label, m3=123):
    return pd.DataFrame([{"day": label, "origin": "A", "destination": "Z", "volume_m3": m3}])


@pytest.fixture
def answer(tmp_path):
    """Return a function that runs a command, and returns its service sentence and its warnings."""

    def run_command(command, case, **arguments):
        run = command(
            case, effort="quick", workers=1, out=tmp_path / "run", force=True, **arguments
        )
        Audit(run).check()
        return run.summary["answer"][2], " ".join(run.summary["warnings"])

    return run_command


def test_a_plan_names_the_events_that_it_does_not_see(answer):
    slow = close("G", 2, 4) | {"kind": "scale_hours", "factor": 5}
    after_the_closure = close(None, 5, 5) | {"kind": "scale_demand", "factor": 2}
    case = two_hubs(close("H", 0, 4), slow, after_the_closure, close("G", 6, 6))
    service, warnings = answer(twin.plan, case)
    assert service == f"Until conditions change on 2025-03-05, all {ON_TIME}"
    assert "Hours at G × 5" in warnings and "G is closed from 2025-03-09" in warnings
    assert "Demand" not in warnings


@pytest.mark.parametrize("day", ["2025-03-06", "2025-03-09"], ids=["G closed", "H open again"])
def test_a_day_that_is_routed_on_the_network_of_another_is_named(answer, day):
    case = two_hubs(close("H", 0, 4), close("G", 2, 4))
    given = {"plan": twin.Plan([("A", "Z")]), "days": day_of(day)}
    service, warnings = answer(twin.route, case, date="2025-03-03", **given)
    assert "on time" not in service and f"may not hold on {day}" in service
    assert f"--date {day}" in warnings
    service, warnings = answer(twin.route, case, date=day, **given)
    assert service == f"All {ON_TIME}" and "--date 20" not in warnings


@pytest.mark.parametrize(
    ("dates", "hub", "said"),
    [
        (["2025-03-09", "2025-03-10"], "H", "their own network, that of 2025-03-09"),
        (["2025-03-07", "2025-03-09"], "G", "another network on 2025-03-09"),
        (["2025-02-20"], "G", "another network on 2025-02-20"),
    ],
    ids=["after the closure", "across its end", "before it"],
)
def test_days_after_the_closure_go_through_the_hub_again(tmp_path, dates, hub, said):
    days = pd.concat(map(day_of, dates))
    run = twin.route(two_hubs(), plan=twin.Plan([]), days=days, workers=1, out=tmp_path)
    assert set(run.flows.path) == {f"A>{hub}>Z"} and said in " ".join(run.summary["warnings"])


@pytest.mark.parametrize(("day", "runs"), [("2025-03-04", False), ("2025-03-05", True)])
def test_a_day_within_the_lead_time_is_named(answer, day, runs):
    case = two_hubs(simulation={"lead_days": 2})
    service, warnings = answer(twin.route, case, plan=twin.Plan([("A", "Z")]), days=day_of(day))
    assert (service == f"All {ON_TIME}") == runs
    assert (f"On {day}, the lead time has not passed" in warnings) != runs


def test_freight_is_on_time_only_once_the_new_lines_run(answer):
    case = two_hubs(simulation={"lead_days": 2})
    expected = f"Once the new lines run (after 2 days), all {ON_TIME}"
    assert answer(twin.plan, case)[0] == expected
    given = {"days": day_of("Mon")}
    assert answer(twin.route, case, plan=twin.Plan([("A", "Z")]), **given)[0] == expected
    assert answer(twin.route, case, plan=twin.Plan([]), **given)[0] == f"All {ON_TIME}"


@pytest.mark.parametrize(("promise", "is_late"), [(18, True), (26, False)])
def test_a_promise_that_holds_only_on_average_is_not_called_kept(answer, promise, is_late):
    """Half of the freight takes 4 hours and half takes 25, which is 14.5 on average."""
    lines = [*via("H", 100), *via("G", 600), candidate("A", "Z", 200, max_m3=123)]
    case = case_of(lines, [demand("A", "Z", 246, promised_hours=promise)], [close("H", 0, 4)])
    given = {"plan": twin.Plan([("A", "Z")]), "days": day_of("Mon", 246)}
    for service, warnings in (answer(twin.plan, case), answer(twin.route, case, **given)):
        assert ("too slow for its promise" in warnings) == is_late
        assert ("1 of 1 demand may be late" in service) == is_late
        assert ("on time" in service) != is_late


def test_freight_that_waits_for_a_truck_is_not_called_on_time(answer):
    lines = [*via("H", 100), *via("G", 200)]
    case = case_of(lines, [demand("A", "Z", 492)], [close("H", 0, 4)], ltl={"max_m3": 0})
    case = case.replace(fleet=pd.DataFrame([{"dc": "A", "mode": "17.5m", "trucks": 1}]))
    service, _ = answer(twin.route, case, plan=twin.Plan([]), days=day_of("Mon", 492))
    assert service == "All freight is carried, but too few trucks at A will make some late."
    assert answer(twin.plan, case)[0].endswith("but delays will build up from day to day.")
    case = case.replace(fleet=case.tables["fleet"].assign(trucks=4))
    assert answer(twin.plan, case)[0] == f"If the fleet has enough trucks, all {ON_TIME}"
