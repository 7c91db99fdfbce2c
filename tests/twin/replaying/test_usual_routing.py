"""With `routes.usual`, the routing and the set departures hold on normal days alone."""

from datetime import timedelta

import pandas as pd
import pytest

from optimizer.model.effort import Effort
from scenarios.graph.shortest import normal_routes, offered_routes
from scenarios.model.events import Event
from scenarios.model.state import state_under
from scenarios.variants.closures import close_instead
from tests.support.cases import START, closure, demand, line, make_case
from twin.replaying.policies import policy_for
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.table import stack_drafts
from twin.solving import Optimiser

SECOND_DAY = START + timedelta(1)


def carrier(usual=True, timetable=True):
    """A sends to Z by the far hub H, though G is nearer. H closes on the second of three days."""
    lines = [
        line("A", "H", 100, departures="08:00"),
        line("H", "Z", 100, departures="12:00"),
        line("A", "G", 50, departures="20:00"),
        line("G", "Z", 50, departures="05:00"),
    ]
    return make_case(
        "AGHZ",
        lines,
        [demand("A", "Z", 123, promised_hours=9), demand("G", "Z", 0)],
        days=3,
        events=[closure("H", SECOND_DAY, SECOND_DAY)],
        routes={"usual": usual},
        candidates={"generate": False},
        timetable={"enabled": timetable},
        simulation={"warm_up_days": 0, "drain_days": 1},
    ).replace(routes=pd.DataFrame({"path": ["A>H>Z"]}))


def trips_of(case):
    effort = Effort(quick=True)
    replay = Replication(ReplaySetup(case, effort), policy_for("reroute"), Optimiser(effort))
    trips = stack_drafts(list(replay.days()))["trips"].to_pandas()
    return [f"{t.departed:%d %H:%M} {t.origin}{t.destination}" for t in trips.itertuples()]


@pytest.mark.parametrize("timetable", [True, False])
def test_a_closure_frees_routes_and_times_and_they_return_after_it(timetable):
    assert trips_of(carrier(timetable=timetable)) == [
        *("03 08:00 AH", "03 12:00 HZ"),
        *("04 06:00 AG", "04 08:00 GZ"),
        *("05 08:00 AH", "05 12:00 HZ"),
    ]


def test_a_plain_routes_table_still_holds_in_a_closure():
    assert not any("G" in trip for trip in trips_of(carrier(usual=False)))


def test_a_demand_that_the_routing_leaves_out_gets_the_shortest_route():
    case = carrier()
    assert offered_routes(case, state_under(case, [])).paths(case.lines) == ["A>H>Z", "G>Z"]
    assert normal_routes(case).paths(case.lines) == ["A>H>Z", "G>Z"]
    assert normal_routes(carrier(usual=False)).paths(case.lines) == ["A>G>Z", "G>Z"]


def test_a_stress_test_keeps_the_usual_routing():
    other = Event.model_validate(closure("G"))
    assert "routes" in close_instead(carrier(), other).tables
    assert "routes" not in close_instead(carrier(usual=False), other).tables
