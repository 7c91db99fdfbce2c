"""The compiled moves that change when dispatches leave. The module `state` outlines them."""

import numpy as np

from optimizer.runtime.compiled import Reference, by_reference, called, kernel
from optimizer.scheduling.dispatches import (
    begin_edit,
    cheapest_vehicles,
    dispatch_cost,
    reserve,
    schedule,
    slack,
    undo,
    vehicles_cost,
)
from optimizer.scheduling.itineraries import can_wait_for
from optimizer.scheduling.sorters import keeps_up, sorted_for
from optimizer.scheduling.state import FREE_DISPATCH, ITINERARIES_USED, NEVER, SearchTables
from optimizer.search.random_numbers import random_index, uniform
from scenarios.base.arrays import Keys
from scenarios.model.times import DAY_MINUTES


@kernel
def pass_over_lines(search: SearchTables, random_share: float, random: Keys) -> None:
    """Join dispatches that can leave together, and slide the rest within their windows.

    A `random_share` of the dispatches slide to a random time, and the others to the earliest.
    """
    tables, state, freight = by_reference(search), search.state, search.freight
    freight.first_aboard[:] = -1
    width = freight.dispatch_of.shape[1]
    for number in range(freight.pool[ITINERARIES_USED]):
        for leg in range(width if freight.itineraries[number].m3 > 0 else 0):
            dispatch = freight.dispatch_of[number, leg]
            if dispatch >= 0:
                freight.next_aboard[number * width + leg] = freight.first_aboard[dispatch]
                freight.first_aboard[dispatch] = number * width + leg
    lines = len(freight.first_on_line)
    offset = random_index(random, lines)
    for position in range(lines):
        line = (position + offset) % lines
        _refresh_line(tables, line)
        number = freight.first_on_line[line]
        while number >= 0:
            other = freight.next_on_line[number]
            while other >= 0 and state.dispatches[number].itineraries > 0:
                if state.dispatches[other].itineraries > 0:
                    join(tables, number, other)
                other = freight.next_on_line[other]
            if state.dispatches[number].itineraries > 0:
                at_random = uniform(random) < random_share
                # An extra dispatch moves to a standing time if there is one in its window.
                for extra in range(state.dispatches[number].extra, -1, -1):
                    to_standing = extra < state.dispatches[number].extra
                    slide(tables, number, at_random and not to_standing, extra, random)
            number = freight.next_on_line[number]
    for line in range(lines):
        _refresh_line(tables, line)


@called
def _refresh_line(tables: Reference, line: int) -> None:
    """Free a line's empty dispatches, and compute the others' windows and costs afresh."""
    network, state, routing, freight = tables[0]
    number, before, width = freight.first_on_line[line], -1, freight.dispatch_of.shape[1]
    while number >= 0:
        dispatch, following = state.dispatches[number], freight.next_on_line[number]
        if dispatch.itineraries == 0:
            if before < 0:
                freight.first_on_line[line] = following
            else:
                freight.next_on_line[before] = following
            freight.next_on_line[number] = freight.pool[FREE_DISPATCH]
            freight.pool[FREE_DISPATCH], number = number, following
            continue
        dispatch.connect_by = dispatch.due = NEVER
        dispatch.freight_ready, dispatch.late_itineraries, dispatch.late_m3 = 0, 0, 0.0
        entry = freight.first_aboard[number]
        while entry >= 0:
            row, leg = entry // width, entry % width
            itinerary, legs = freight.itineraries[row], freight.dispatch_of[row]
            release = routing.releases[itinerary.release]
            ready = state.dispatches[legs[leg - 1]].cleared if leg else release.ready
            dispatch.freight_ready = max(dispatch.freight_ready, ready)
            if leg + 1 < width and legs[leg + 1] >= 0:
                cutoff = state.dispatches[legs[leg + 1]].cutoff
                dispatch.connect_by = min(dispatch.connect_by, cutoff)
            elif dispatch.delivered <= release.due:
                dispatch.due, itinerary.late = min(dispatch.due, release.due), False
            else:
                dispatch.late_m3 += itinerary.m3 * release.late_share
            dispatch.late_itineraries += itinerary.late
            entry = freight.next_aboard[entry]
        m3, kg = dispatch.m3, dispatch.kg
        if network.services[line].limited:
            dispatch.cost = cheapest_vehicles(tables, line, m3, kg, dispatch.ltl_m3)[0]
        else:
            dispatch.cost = vehicles_cost(network, line, m3, kg)
        before, number = number, following


@called
def join(tables: Reference, number: int, other: int) -> float:
    """Merge the dispatch `other` into `number`, if they can leave together at no more cost.

    Return the change in cost, or infinity if nothing was changed.
    """
    network, state, routing, freight = tables[0]
    first, second = state.dispatches[number], state.dispatches[other]
    ready = max(first.freight_ready, second.freight_ready)
    latest = min(first.leave + slack(first), second.leave + slack(second))
    if ready > latest:
        return np.inf
    # If the sorter is not done with both loads by `latest`, it may be once they are more urgent.
    last_cutoff = min(first.cutoff + slack(first), second.cutoff + slack(second))
    ready = max(ready, min(sorted_for(tables, number, other), last_cutoff))
    before = dispatch_cost(network, first) + dispatch_cost(network, second)
    before += routing.complexity_price
    begin_edit(tables, other)
    moved, second.itineraries = second.itineraries, 0
    begin_edit(tables, number)
    first.m3 += second.m3
    first.kg += second.kg
    first.transit_m3 += second.transit_m3
    first.late_m3 += second.late_m3
    first.late_itineraries += second.late_itineraries
    first.itineraries += moved
    first.connect_by = min(first.connect_by, second.connect_by)
    first.freight_ready = max(first.freight_ready, second.freight_ready)
    first.due, first.extra = min(first.due, second.due), min(first.extra, second.extra)
    fits = schedule(tables, first, ready, latest)
    fits = fits and dispatch_cost(network, first) <= before + 1e-7
    # The itineraries still name `other`, so that is where the sorters look up their new times.
    second.cutoff, second.sort_at, service = (
        first.cutoff,
        first.sort_at,
        network.services[first.line],
    )
    if not (fits and keeps_up(tables, service.origin) and keeps_up(tables, service.destination)):
        undo(tables, False)
        return np.inf
    reserve(tables, first, 1)
    state.journal[0], entry, width = 0, freight.first_aboard[other], freight.dispatch_of.shape[1]
    while entry >= 0:
        freight.dispatch_of[entry // width, entry % width] = number
        following = freight.next_aboard[entry]
        freight.next_aboard[entry] = freight.first_aboard[number]
        freight.first_aboard[number], entry = entry, following
    return dispatch_cost(network, first) - before


@called
def slide(tables: Reference, number: int, at_random: bool, extra: int, random: Keys) -> float:
    """Move a dispatch to its earliest time, or to a random one in its window, at no more cost.

    `extra` says whether it may then leave outside the standing times. Return the change in cost, or
    infinity if nothing was changed.
    """
    network, state = tables[0].network, tables[0].state
    dispatch = begin_edit(tables, number)
    ready = max(dispatch.freight_ready, sorted_for(tables, number, number))
    before, sort_at = dispatch_cost(network, dispatch), dispatch.sort_at
    room = min(slack(dispatch), DAY_MINUTES)
    dispatch.extra = extra
    if at_random and not dispatch.late_itineraries:
        ready += int((dispatch.cutoff + room - ready) * min(2 * uniform(random), 1.0))
    fits = schedule(tables, dispatch, ready, dispatch.leave + room)
    fits = fits and dispatch_cost(network, dispatch) <= before + 1e-7
    if fits and can_wait_for(tables, dispatch, sort_at):
        reserve(tables, dispatch, 1)
        state.journal[0] = 0
        return dispatch_cost(network, dispatch) - before
    undo(tables, False)
    return np.inf
