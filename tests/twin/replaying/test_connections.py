"""A's truck leaves at 20:00, and takes 2 h on average and nearly 3 h when it is slow."""

import pytest

import twin
from tests.support.cases import dc, demand, line, make_case


@pytest.mark.parametrize(
    ("onward", "level", "is_missed"),
    [("22:45", 0.98, True), ("23:30", 0.98, False), ("22:45", 0.5, False), ("22:15", 0.98, False)],
    ids=["only a slow trip misses it", "all make it", "a lower level", "it never was a connection"],
)
def test_check_names_a_connection_that_only_the_planned_trip_misses(onward, level, is_missed):
    lines = [
        line("A", "H", 100) | {"hours": 2, "hours_max": 3, "departures": "20:00"},
        line("H", "B", 100) | {"departures": onward},
    ]
    case = make_case(
        ["A", dc("H", handling_hours=0.5), "B"],
        lines,
        [demand("A", "B", 6)],
        timetable={"enabled": True, "service_level": level},
    )
    warned = twin.check(case).finding.str.contains("1 connection that slow trips miss: A>H>B.")
    assert warned.any() == is_missed
