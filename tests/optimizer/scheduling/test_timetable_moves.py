"""Each move of the timetable search changes the cost by what is found afresh from its freight.

Lines take 1 h for 50 km. A van holds 10 m³ and costs 1 a km, and LTL is never worth taking.
"""

from itertools import product

import numpy as np
import pytest

from optimizer.routing.greedy import greedy_plan
from optimizer.scheduling import moves, retiming
from optimizer.scheduling.search import TimetableSearch
from tests.support.cases import dc, demand, line, make_case, via
from tests.support.interpreted import interpret
from tests.support.problems import problem_of

LATE_PER_M3_MINUTE = 200 / 60


def search_of(dcs, lines, demands, **settings):
    settings |= {"ltl": {"cost_per_m3_km": 50.0}, "timetable": {"enabled": True}}
    case = make_case(dcs, lines, demands, [("van", 10, 1.0)], **settings)
    instance, volumes = problem_of(case, delta=0, open_all=True), case.demand.mean_m3
    search = TimetableSearch(instance, volumes, greedy_plan(instance, volumes).flow, [0])
    search.routing = search.routing._replace(complexity_price=3.0)
    return search


def cost_afresh(search, complexity_price=3.0):
    """Return the cost of vans and lateness, and of each dispatch and itinerary in use."""
    dispatches, freight = search.dispatch_state.dispatches, search.freight
    loads, cost = np.zeros(len(dispatches)), 0.0
    for itinerary, legs in zip(freight.itineraries, freight.dispatch_of, strict=True):
        if itinerary["m3"] > 0:
            legs, due = legs[legs >= 0], search.routing.releases["due"][itinerary["release"]]
            loads[legs] += itinerary["m3"]
            late = max(dispatches["delivered"][legs[-1]] - due, 0)
            cost += LATE_PER_M3_MINUTE * itinerary["m3"] * late + complexity_price
    vans = np.ceil(loads / 10 - 1e-9) @ search.network.lines["km"][dispatches["line"]]
    return cost + vans + complexity_price * np.count_nonzero(loads)


def in_use(search):
    return np.flatnonzero(search.dispatch_state.dispatches["itineraries"])


def list_itineraries_aboard(search):
    """Prepare for a join or a slide as a pass over the lines does, but make none."""
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(retiming, "join", lambda *_: 0.0)
        patched.setattr(retiming, "slide", lambda *_: 0.0)
        interpret(retiming.pass_over_lines, search._tables, 0.0, search.random)


@pytest.mark.parametrize("hub", ["B", dc("B", docks=1, sort_m3_per_hour=20)])
def test_moving_freight_costs_what_it_says_and_a_refused_move_costs_nothing(hub):
    demands = [demand("A", "Z", 14), demand("A", "B", 7), demand("B", "Z", 5, promised_hours=0.5)]
    search = search_of(["A", hub, "Z"], [line("A", "Z", 150), *via("B", 50)], demands)
    changes = []
    for m3, threshold, number in product([3.0, np.inf], [1e9, 0.0], range(5)):
        itinerary = search.freight.itineraries[number]
        release = search.routing.releases[itinerary["release"]]
        for route in range(release["first_route"], release["last_route"]):
            if itinerary["m3"] == 0:
                break
            before, current = cost_afresh(search), search.freight.dispatch_of[number, 0]
            move = number, route, m3, current, threshold, bool(itinerary["late"])
            changes.append(interpret(moves.move_freight, [search._tables], *move))
            made = changes[-1] if changes[-1] < np.inf else 0
            assert cost_afresh(search) - before == pytest.approx(made, abs=1e-6)
    assert min(changes) < 0 and np.inf in changes
    assert any(0 < change < np.inf for change in changes)


def two_vans(promised_hours):
    """Return a search in which 4 m³ leave at 06:00 and 4 m³ at 09:00, in a van each."""
    demands = [demand("A", "Z", 8, promised_hours=promised_hours)]
    search = search_of("AZ", [line("A", "Z", 50)], demands, simulation={"release_hours": [6, 9]})
    if len(in_use(search)) == 1:
        interpret(moves.move_freight, [search._tables], 0, 0, np.inf, in_use(search)[0], 1e9, False)
    list_itineraries_aboard(search)
    return search


@pytest.mark.parametrize(("promised_hours", "saving"), [(4, 50 + 3), (3.9, 0)])
def test_a_join_saves_a_van_only_if_the_earlier_freight_can_wait(promised_hours, saving):
    search = two_vans(promised_hours)
    before = cost_afresh(search)
    change = interpret(retiming.join, [search._tables], *in_use(search))
    assert change == (-saving if saving else np.inf)
    assert before - cost_afresh(search) == pytest.approx(saving)


def test_a_slide_within_the_window_costs_nothing():
    search = two_vans(3.9)
    before, number = cost_afresh(search), in_use(search)[0]
    dispatch = search.dispatch_state.dispatches[number]
    earliest = dispatch["leave"]
    assert interpret(retiming.slide, [search._tables], number, True, 0, search.random) == 0
    assert earliest < dispatch["leave"] <= earliest + 2.9 * 60
    assert cost_afresh(search) == before


def test_sliding_late_freight_forward_saves_its_lateness():
    search = search_of("AZ", [line("A", "Z", 100)], [demand("A", "Z", 6, promised_hours=1)])
    list_itineraries_aboard(search)
    (number,) = in_use(search)
    for time in ("cutoff", "leave", "delivered", "cleared"):
        search.dispatch_state.dispatches[time][number] += 30
    before = cost_afresh(search)
    change = interpret(retiming.slide, [search._tables], number, False, 0, search.random)
    assert change == pytest.approx(-6 * 30 * LATE_PER_M3_MINUTE)
    assert cost_afresh(search) - before == pytest.approx(change)
