import pandas as pd
import pytest

from scenarios.bundled import wuhan_case
from scenarios.reading import read_case
from scenarios.review import input_warnings, review_case
from tests.scenarios.networks import dcs, event, history, hub_case, pairs
from tests.support.cases import WUHAN_DAYS

CLOSED = {"events": [event("close_dc", dc="H")]}
ONE_CANDIDATE = pairs("AH BH HC AB AC", km=100, status=["", "", "", "", "candidate"])


@pytest.mark.parametrize(
    ("settings", "tables", "warning"),
    [
        ({}, {}, "Nothing closes"),
        ({}, {}, "every sampled day is the same"),
        ({}, {"demand": pairs("CA", mean_m3=1)}, "defaults.both_ways"),
        ({"events": [event("close_dc", 20, 21, dc="H")]}, {}, "outside the case's days"),
        (CLOSED, {}, "suspends 1 demand (10 m³ a day): A>H"),
        (CLOSED, {}, "cuts off 2 demands (150 m³ a day) unless a line opens: A>C, B>C"),
        (CLOSED, {"lines": ONE_CANDIDATE}, "whatever lines are opened: B>C"),
        ({}, {"demand": pairs("CA", mean_m3=1)}, "no existing lines connect 1 demand"),
        ({"defaults.promised_hours": 7.5}, {}, "promise to 1 demand (100 m³ a day): A>C"),
        ({}, {"routes": pd.DataFrame({"path": ["A>H>C"]})}, "No listed route"),
        ({}, {"lines": pairs("AC", km=200, hours=180)}, "minutes"),
        ({}, {"lines": pairs("AC", km=200_000, hours=3)}, "metres"),
        ({}, {"dcs": dcs("ABCH", lat=[0, 0, 0, 2], lon=0)}, "miles"),
        ({}, {"dcs": dcs("ABCH", handling_hours=90)}, "minutes"),
        ({}, {"demand": pairs("AC", mean_m3=80_000)}, "parcels"),
        ({}, {"demand": pairs("AC", mean_m3=1, lead=5)}, "not read: 'lead'"),
        ({"ltl.cost_per_m3_km": 35}, {}, "one currency"),
        ({"penalties.unserved_per_m3": 1}, {}, "leave freight behind"),
        ({}, {"history": history({"AC": [9000] * 20})}, "both in m³ a day"),
        ({}, {"history": history({"AC": [180] * 20}).drop(index=3)}, "for 1 date"),
    ],
)
def test_warnings(settings, tables, warning):
    assert any(warning in text for text in review_case(hub_case(settings, **tables)).warnings)


@pytest.mark.parametrize(
    ("kind", "fields", "warning"),
    [
        ("scale_demand", {"origin": "C", "destination": "A"}, "no demand matches it"),
        ("scale_demand", {"origin": "A", "destination": "C"}, None),
        ("scale_hours", {"origin": "A", "destination": "C"}, "no line matches it"),
        ("scale_cost", {"origin": "C"}, "no line matches it"),
        ("scale_cost", {"dc": "C"}, None),
        ("scale_capacity", {"dc": "B"}, "B has no transit_capacity_m3"),
        ("scale_capacity", {"dc": "B", "factor": 0}, None),
        ("scale_capacity", {"dc": "H"}, None),
    ],
)
def test_every_command_is_warned_of_an_event_that_changes_nothing(kind, fields, warning):
    sorters = dcs("ABCH", sort_m3_per_hour=[None, None, None, 50])
    case = hub_case({"events": [event(kind, **{"factor": 0.5} | fields)]}, dcs=sorters)
    assert [warning in text for text in input_warnings(case)] == ([True] if warning else [])


def test_a_sound_case_has_no_warning():
    assert review_case(wuhan_case(), WUHAN_DAYS / "train-days.csv").warnings == ()


def test_swapped_coordinates_have_a_warning(public_data):
    turkey = read_case(public_data / "turkey-81")
    swapped = turkey.replace(dcs=turkey.tables["dcs"].rename(columns={"lat": "lon", "lon": "lat"}))
    assert not any("swapped" in warning for warning in review_case(turkey).warnings)
    assert any("swapped" in warning for warning in review_case(swapped).warnings)


def test_demands_that_move_together_are_said_to_make_busy_days():
    swings = [40, 50] * 10
    case = hub_case(history=history(dict.fromkeys(["AC", "BC", "AB", "AH"], swings)))
    assert any("varies 2.0 times" in warning for warning in review_case(case).warnings)


def test_real_days_swing_more_than_sampled_ones(public_data):
    review = review_case(wuhan_case(), public_data / "wuhan-14" / "real-days.csv")
    assert "3.8 times" in review.warnings[0] and review.sources[-1].table == "days"
