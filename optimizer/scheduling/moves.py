"""The compiled moves that put freight on other dispatches. The module `state` outlines them."""

import numpy as np

from optimizer.runtime.compiled import Records, Reference, by_reference, called, inlined, kernel
from optimizer.scheduling.dispatches import undo
from optimizer.scheduling.insertion import CHEAPEST, CHEAPEST_UNQUEUED, choose_dispatches
from optimizer.scheduling.itineraries import (
    add_to_route,
    can_be_on_time,
    commit_itinerary,
    free_if_empty,
    leg_count,
    load_freight,
    matching_itinerary,
    passes_sorter,
    route_room,
    unload_freight,
)
from optimizer.scheduling.state import FREE_ITINERARY, MIN_M3, SearchTables
from optimizer.search.acceptance import uniform_threshold
from optimizer.search.load_costs import m3_to_breakpoint, m3_to_whole_trucks
from optimizer.search.random_numbers import one_in, random_index, uniform
from scenarios.base.arrays import Ints, Keys


@called
def move_freight(
    tables: Reference,
    number: int,
    route: int,
    m3: float,
    excluded: int,
    threshold: float,
    may_be_late: bool,
) -> float:
    """Move up to `m3` of an itinerary to the best dispatches of a route.

    Return the change in cost. If that would be above `threshold`, or the move is not feasible,
    nothing changes and the result is infinite.
    """
    network, _, routing, freight = tables[0]
    itinerary = freight.itineraries[number]
    release, source = routing.releases[itinerary.release], itinerary.route
    if route != source:
        m3 = min(m3, route_room(tables, source, route))
    m3 = itinerary.m3 if m3 > itinerary.m3 - MIN_M3 / 10 else m3
    if m3 < min(MIN_M3, itinerary.m3) or freight.pool[FREE_ITINERARY] < 0:
        return np.inf
    change = unload_freight(tables, number, m3)
    if change == np.inf:
        return np.inf
    if route != source:
        change += add_to_route(tables, source, -m3)
        change += add_to_route(tables, route, m3)
    kept, itinerary.m3 = itinerary.m3, itinerary.m3 - m3
    # Most moves fail on their cost, so the queues at sorters are worked out only for the others.
    for rule in (CHEAPEST_UNQUEUED, CHEAPEST):
        cost, late = choose_dispatches(tables, release, route, m3, may_be_late, rule, excluded)
        limit = np.inf if itinerary.late and not late else threshold
        may_pay = cost < np.inf and change + cost - routing.complexity_price <= limit
        if not (may_pay and passes_sorter(network, routing, route)):
            break
    if may_pay:
        change += load_freight(tables, release, route, m3, late)
        splits = int(matching_itinerary(tables, itinerary.release, route, late) < 0) - (m3 == kept)
        if change < np.inf and change + splits * routing.complexity_price <= limit:
            commit_itinerary(tables, itinerary.release, route, m3, late)
            free_if_empty(tables, number)
            return change + splits * routing.complexity_price
    itinerary.m3 = kept
    undo(tables, True)
    if route != source:
        add_to_route(tables, route, -m3)
        add_to_route(tables, source, m3)
    return np.inf


@kernel
def shift_freight(
    search: SearchTables, picks: Ints, moves: int, temperature: float, random: Keys
) -> None:
    """Try `moves` random moves, each of an itinerary of one of the releases in `picks`."""
    tables, routing, freight = by_reference(search), search.routing, search.freight
    for _ in range(moves):
        number, count = freight.first_of_release[picks[random_index(random, len(picks))]], 1
        other = -1 if number < 0 else freight.itineraries[number].next
        while other >= 0:
            count += 1
            number = other if one_in(random, count) else number
            other = freight.itineraries[other].next
        if number < 0:
            continue
        itinerary = freight.itineraries[number]
        release, route = routing.releases[itinerary.release], itinerary.route
        if not routing.keeps_routes:
            count = 0
            for other in range(release.first_route, release.last_route):
                may_fit = itinerary.late or can_be_on_time(routing, release, other)
                if routing.is_open[other] and may_fit:
                    count += 1
                    route = other if one_in(random, count) else route
        leg = random_index(random, leg_count(routing, itinerary.route))
        current = freight.dispatch_of[number, leg]
        m3 = _pick_amount(search, itinerary, current, route, random)
        # Never accept a worsening move of freight that is already late.
        threshold = (0.0 if itinerary.late else uniform_threshold(temperature, random)) - 1e-7
        excluded = current if route == itinerary.route else -1
        move_freight(tables, number, route, m3, excluded, threshold, itinerary.late > 0)


@inlined
def _pick_amount(
    search: SearchTables, itinerary: Records, current: int, route: int, random: Keys
) -> float:
    """Draw the volume to move, which is the whole itinerary or a part that leaves full vehicles.

    The part either relieves the `current` dispatch or fills a dispatch on the target route.
    """
    network, state, routing, freight = search
    kind = uniform(random)
    if kind < 0.25:
        return itinerary.m3 * (uniform(random) if itinerary.late and kind < 0.1 else 1.0)
    filling, number, count = kind < 0.6, current, 0
    leg = random_index(random, leg_count(routing, route))
    candidate = freight.first_on_line[routing.legs[route, leg]]
    while filling and candidate >= 0:
        count += 1
        number = candidate if one_in(random, count) else number
        candidate = freight.next_on_line[candidate]
    dispatch, reach = state.dispatches[number], uniform(random)
    line, m3, kg = network.lines[dispatch.line], dispatch.m3, dispatch.kg
    density = routing.releases[itinerary.release].kg_per_m3
    if reach < 0.5:
        return m3_to_whole_trucks(line, network.trucks, m3, kg, density, filling)
    skip = max(0.0, reach - 0.7) / 0.3 * min(line.best_m3, itinerary.m3)
    return m3_to_breakpoint(line, network.steps, network.trucks, m3, kg, density, skip, filling)
