import numpy as np

from scenarios.model.state import Timeline, state_on, with_handover_lines
from tests.scenarios.networks import day, dcs, event, hub_case


def state(*events, on=5, **tables):
    return state_on(hub_case({"events": events}, **tables), day(on))


def test_a_closed_dc_stops_its_lines_its_demands_and_its_transit():
    closed = state(event("close_dc", dc="H"))
    assert closed.line_up[:4].tolist() == [False, False, False, True]
    assert closed.suspended.tolist() == [False, False, False, True]
    assert closed.transit_capacity_m3.tolist() == [np.inf, np.inf, np.inf, 0]
    assert closed.disrupted and not state(event("close_dc", dc="H"), on=10).disrupted


def test_a_closed_line_is_closed_one_way_and_suspends_nothing():
    closed = state(event("close_line", origin="A", destination="B"))
    assert closed.line_up[:4].tolist() == [True, True, True, False] and not closed.suspended.any()


def test_factors_are_narrowed_and_multiply():
    scaled = state(
        event("scale_demand", factor=2),
        event("scale_demand", factor=3, origin="A", destination="C"),
        event("scale_hours", factor=1.5, dc="B"),
        event("scale_cost", factor=4, destination="H"),
        event("scale_capacity", factor=0.5, dc="H"),
        event("scale_capacity", factor=0, dc="A"),
        dcs=dcs("ABCH", transit_capacity_m3=[None, None, 7, 100]),
    )
    assert scaled.demand_factor.tolist() == [6, 2, 2, 2]
    # The candidates that are generated for the loss at H follow the four lines.
    assert scaled.hours_factor[:6].tolist() == [1, 1.5, 1, 1.5, 1, 1.5]
    assert scaled.cost_factor[:6].tolist() == [4, 4, 1, 1, 1, 1]
    assert scaled.transit_capacity_m3.tolist() == [0, np.inf, 7, 50]


def test_a_state_tells_nothing_of_when_it_ends():
    short, long = (state(event("close_dc", until=end, dc="H")) for end in (6, 12))
    assert short.key == long.key != state(event("close_dc", dc="H"), on=1).key


def test_a_timeline_changes_at_the_minute_that_an_event_begins_or_ends():
    events = [event("close_dc", 3, (4, 5), dc="H"), event("scale_demand", 1, 2, factor=2)]
    timeline = Timeline.of(hub_case({"events": events}))
    assert timeline.changes == (0, 2880, 7200)
    states = [timeline.state_at(minute) for minute in (-1, 0, 2879, 2880, 7199, 7200)]
    assert [state.demand_factor[0] for state in states] == [1, 2, 2, 1, 1, 1]
    assert [state.disrupted for state in states] == [False, False, False, True, True, False]


def test_a_line_is_a_road_or_a_handover_to_a_named_stand_in_or_to_any():
    for served_from, stand_ins in ((["B"], 1), ("any", 3)):
        case = hub_case({"events": [event("close_dc", dc="H", served_from=served_from)]})
        lines = with_handover_lines(case, state_on(case, day(5)))[0].lines
        roads, handovers = [False] * len(case.lines), [True] * stand_ins
        assert lines.handover.tolist() == (~lines.needs_vehicles).tolist() == roads + handovers * 2
        assert lines.to_stand_in.tolist() == roads + handovers + [False] * stand_ins
        assert lines.any_stand_in.tolist() == roads + [served_from == "any"] * 2 * stand_ins
