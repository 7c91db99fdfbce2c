"""Opening hours, set departures and ready times, as they are read and refused."""

import pytest

from scenarios.base.errors import InputError
from scenarios.model.times import Shift, first_departure
from tests.support.cases import dc, demand, line, make_case


def case_with(hub=(), road=(), freight=(), **settings):
    lines, demands = [line("A", "B", 100, **dict(road))], [demand("A", "B", 9, **dict(freight))]
    return make_case([dc("A", **dict(hub)), "B"], lines, demands, **settings)


def test_times_are_read_as_clocks_or_as_hours():
    hub, road = {"opens": "18:00", "closes": 6.5}, {"departures": "22:00|04:30"}
    case = case_with(hub, road, {"ready_hour": "17:30"})
    assert case.dcs.shifts[0] == Shift(18 * 60, 750)
    assert (case.lines.times_of_day(0), case.waves()) == ([270, 1320], [[1050]])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"hub": {"opens": "08:00"}}, "dcs.*row.*both opens and closes"),
        ({"hub": {"opens": 8, "closes": "08:00"}}, "dcs.*row.*closes as it opens"),
        ({"hub": {"opens": "8 sharp", "closes": 9}}, "dcs.*row.*opens"),
        ({"road": {"departures": "22:00|22:75"}}, "lines.*row.*22:75"),
        ({"hub": {"opens": 8, "closes": 12}, "road": {"departures": "13:00"}}, "lines.*row.*13:00"),
        ({"freight": {"ready_hour": 31}}, "demand.*row.*ready_hour"),
        ({"timetable": {"service_level": 98}}, "timetable.service_level"),
        ({"timetable": {"max_wait_hours": -1}}, "timetable.max_wait_hours"),
    ],
)
def test_a_bad_time_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        case_with(**given)


def test_work_stops_while_a_dc_is_shut():
    night = Shift(18 * 60, 12 * 60)
    assert night.after(5 * 60, 90) == 18 * 60 + 30
    assert night.first_open(7 * 60, lead=30) == 18 * 60 + 30
    assert first_departure(23 * 60, [270, 1320]) == 1440 + 270
