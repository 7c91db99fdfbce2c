from datetime import date

import pandas as pd
import pytest

from tests.scenarios.networks import candidates, dcs, event, hub_case, pairs

HUB_CLOSED = event("close_dc", dc="H")


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([], []),
        ([HUB_CLOSED], ["AC", "BC"]),
        ([HUB_CLOSED | {"until": date.max}], ["AC", "BC"]),
        ([event("close_line", origin="B", destination="H")], ["BC"]),
        ([event("close_line", origin="A", destination="B")], []),
        ([HUB_CLOSED, event("close_dc", dc="A")], ["BC"]),
        ([HUB_CLOSED, event("close_dc", dc="A", until=8)], ["AC", "BC"]),
        ([HUB_CLOSED, event("close_dc", dc="A", until=(5, 12))], ["AC", "BC"]),
        ([event("close_dc", dc="C", first=1, until=2), HUB_CLOSED], ["AC", "BC"]),
    ],
)
def test_a_cut_demand_gets_a_direct_line_unless_it_has_one_or_is_suspended(events, expected):
    assert candidates(hub_case({"events": events})) == expected


def test_its_km_is_from_the_map_or_else_its_usual_route():
    places = dcs("ABCH", lat=[0, None, 0, None], lon=[0, None, 1, None])
    case = hub_case({"events": [HUB_CLOSED]}, dcs=places)
    assert case.lines.km[-2:] == pytest.approx([1.22 * 111.195, 65 + 260], abs=1e-3)
    assert any("as long as the route that it replaces (1 line)" in note for note in case.notes)


def test_listed_routes_gain_the_direct_route_and_no_other():
    routes = pd.DataFrame({"path": ["A>H>C", "A > H > C", "H>C"]})
    case = hub_case({"events": [HUB_CLOSED]}, routes=routes)
    assert case.listed_routes.paths(case.lines) == ["A>H>C", "A>C", "B>C"]


def test_a_listed_candidate_stops_generation_until_it_is_taken_out():
    lines = pairs("AH BH HC AC", km=100, status=["", "", "", "candidate"])
    case = hub_case({"events": [HUB_CLOSED]}, lines=lines)
    assert candidates(case) == ["AC"]
    generated = case.replace(lines=lines[:3])
    assert candidates(generated) == ["AC", "BC"]
    assert candidates(generated.replace({"events": []})) == []
