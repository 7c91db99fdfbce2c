from itertools import pairwise, permutations

import numpy as np
import pandas as pd
import pytest

from scenarios.graph.shortest import offered_routes, usual_routes
from scenarios.model.state import state_on
from scenarios.reading import read_case
from tests.scenarios.networks import day, dcs, event, hub_case, pairs

IDS = "ABCDEFG"


def random_network(seed):
    rng = np.random.default_rng(seed)
    every = pairs(" ".join(map("".join, permutations(IDS, 2))))
    lines = every.sample(frac=rng.uniform(0.25, 0.8), random_state=seed)
    lines["km"], lines["hours"] = rng.uniform(10, 500, len(lines)), rng.uniform(1, 9, len(lines))
    lines["status"] = ["candidate", *rng.choice(["existing"] * 3 + ["candidate"], len(lines) - 1)]
    places = dcs(IDS, transit_capacity_m3=rng.choice([0, 9, 9, 9, 9], 7), handling_hours=range(7))
    settings = {"events": [event("close_dc", dc="G")], "routes.max_lines": int(rng.integers(1, 5))}
    return hub_case(settings, dcs=places, lines=lines, demand=every.assign(mean_m3=1))


def every_path(case, usable, pair):
    """Each loop-free path, as its stops and its lines."""
    known = {pair: line for pair, line in case.lines.index.items() if usable[line]}
    through = [dc for dc, m3 in zip(IDS, case.dcs.transit_capacity_m3, strict=True) if m3]
    paths = [(pair[0],)]
    for stops in paths:
        if (stops[-1], pair[1]) in known:
            yield (*stops, pair[1]), [known[leg] for leg in pairwise((*stops, pair[1]))]
        onward = (dc for dc in through if dc not in (*stops, pair[1]) and (stops[-1], dc) in known)
        paths.extend([(*stops, dc) for dc in onward])


@pytest.mark.parametrize("seed", range(25))
def test_generated_routes_are_the_shortest_by_brute_force(seed):
    case = random_network(seed)
    state, expected = state_on(case, day(5)), set()
    for pair in case.demand.pairs:
        for usable, count in ((state.line_up, 4), (state.line_up & ~case.lines.candidate, 3)):
            paths = list(every_path(case, usable, pair))
            fewest = min((len(legs) for _, legs in paths), default=0)
            short = [p for p in paths if len(p[1]) <= max(fewest, case.settings.routes.max_lines)]
            short.sort(key=lambda path: case.lines.km[path[1]].sum())
            expected |= {">".join(stops) for stops, _ in short[:count]}
    routes = offered_routes(case, state)
    paths = routes.paths(case.lines)
    assert sorted(paths) == sorted(expected)
    assert [(p[0], p[-1]) for p in paths] == [case.demand.pairs[n] for n in routes.demand]


@pytest.mark.parametrize("seed", range(10))
def test_the_usual_route_is_the_quickest_by_brute_force(seed):
    case, expected = random_network(seed), {}
    for position, pair in enumerate(case.demand.pairs):
        for stops, legs in every_path(case, ~case.lines.candidate, pair):
            hours = case.lines.hours[legs].sum() + sum(map(IDS.index, stops[1:-1]))
            expected[position] = min(hours, expected.get(position, np.inf))
    routes = usual_routes(case.dcs, case.lines, case.demand)
    hours = routes.hours(case.dcs, case.lines, case.lines.hours)
    assert dict(zip(routes.demand.tolist(), hours, strict=True)) == pytest.approx(expected)


def test_a_case_that_lists_routes_is_offered_only_those_that_are_up():
    closed = {"events": [event("close_line", origin="A", destination="H")]}
    case = hub_case(
        closed | {"candidates.generate": False}, routes=pd.DataFrame({"path": ["A>H>C", "A>B>H>C"]})
    )
    offered = offered_routes(case, state_on(case, day(5)))
    assert offered.paths(case.lines) == ["A>B>H>C"]


def test_turkey_has_the_published_number_of_routes(public_data):
    case = read_case(public_data / "turkey-81")
    assert len(offered_routes(case, state_on(case, case.planning_date))) == 27_245
