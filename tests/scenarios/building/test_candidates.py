from datetime import date
from itertools import compress, pairwise, permutations

import numpy as np
import pandas as pd
import pytest

from scenarios.graph.shortest import offered_routes
from scenarios.model.state import state_on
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
    assert candidates(hub_case({"events": events, "routes.max_lines": 1})) == expected


@pytest.mark.parametrize("max_lines", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_the_candidates_are_the_legs_of_every_route_that_cut_freight_could_take(max_lines, seed):
    rng, ids = np.random.default_rng(seed), "ABCDEF"
    sorts = rng.random(len(ids)) < 0.5
    cut = [tuple(rng.choice(list(ids), 2, replace=False)) for _ in range(1 + seed)]
    case = hub_case(
        {"events": [HUB_CLOSED], "routes.max_lines": max_lines},
        dcs=dcs(ids + "H", role=[*np.where(sorts, "hub", "Depot"), "hub"]),
        lines=pairs(" ".join(f"{dc}H H{dc}" for dc in ids), km=100),
        demand=pairs(" ".join({o + d for o, d in cut}), mean_m3=1),
    )
    expected = {
        start + end
        for o, d in cut
        for stops in range(max_lines)
        for via in permutations(set(compress(ids, sorts)) - {o, d}, stops)
        for start, end in pairwise([o, *via, d])
    }
    assert set(candidates(case)) == expected


def test_a_depot_sorts_nothing_unless_it_has_a_capacity_and_an_unknown_role_is_noted():
    roles = dcs("ABCH", role=["depot", "depot", "store", ""], capacity=[None, 5, None, None])
    case = hub_case(dcs=roles)
    assert case.dcs.transit_capacity_m3.tolist() == [0, 5, np.inf, np.inf]
    assert any("DCs with the role 'store' may sort" in note for note in case.notes)


def test_the_setting_generates_candidates_beside_listed_ones_or_none_at_all():
    lines = pairs("AH BH HC AC", km=100, status=["", "", "", "candidate"])
    case = hub_case({"events": [HUB_CLOSED], "candidates.generate": True}, lines=lines)
    assert candidates(case) == ["AC", "BC", "AB", "BA"]
    assert candidates(hub_case({"events": [HUB_CLOSED], "candidates.generate": False})) == []


def test_a_case_that_lists_its_routes_is_offered_routes_over_generated_candidates():
    case = hub_case({"events": [HUB_CLOSED]}, routes=pd.DataFrame({"path": ["A>H>C", "B>H>C"]}))
    state = state_on(case, case.planning_date)
    assert {"A>C", "A>B>C", "B>A>C"} <= set(offered_routes(case, state).paths(case.lines))
    opened = np.array([pair == ("B", "C") for pair in case.lines.pairs])
    assert set(offered_routes(case, state, opened).paths(case.lines)) == {"A>B>C", "B>C"}


def test_its_km_is_from_the_map_or_else_its_usual_route():
    places = dcs("ABCH", lat=[0, None, 0, None], lon=[0, None, 1, None])
    case = hub_case({"events": [HUB_CLOSED]}, dcs=places)
    assert case.lines.km[-3:] == pytest.approx([1.22 * 111.195, 65 + 260, 195], abs=1e-3)
    assert any("as long as the route that it replaces (2 lines)" in note for note in case.notes)


def test_listed_routes_gain_the_direct_route_and_no_other():
    routes = pd.DataFrame({"path": ["A>H>C", "A > H > C", "H>C"]})
    case = hub_case({"events": [HUB_CLOSED]}, routes=routes)
    assert case.listed_routes.paths(case.lines) == ["A>H>C", "A>C", "B>C"]


def test_a_listed_candidate_stops_generation_until_it_is_taken_out():
    lines = pairs("AH BH HC AC", km=100, status=["", "", "", "candidate"])
    case = hub_case({"events": [HUB_CLOSED]}, lines=lines)
    assert candidates(case) == ["AC"]
    generated = case.replace(lines=lines[:3])
    assert candidates(generated) == ["AC", "BC", "AB", "BA"]
    assert candidates(generated.replace({"events": []})) == []
