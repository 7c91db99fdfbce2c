"""The compiled bookkeeping of itineraries: loading freight on dispatches and taking it off.

The module `state` explains the records. `tables[0]` is the `SearchTables`, passed by reference.
"""

import numpy as np

from optimizer.runtime.compiled import Records, Reference, called, inlined
from optimizer.scheduling.dispatches import (
    begin_edit,
    dispatch_cost,
    place,
    reserve,
    reset_dispatch,
    schedule,
    slack,
    undo,
)
from optimizer.scheduling.sorters import earliest_cleared, ends_at_sorter, keeps_up, list_at_sorters
from optimizer.scheduling.state import (
    FREE_DISPATCH,
    FREE_ITINERARY,
    ITINERARIES_USED,
    NEVER,
    NEW_EXTRA,
    RouteTables,
    ServiceNetwork,
)


@inlined
def leg_count(routing: RouteTables, route: int) -> int:
    """Return the number of lines on a route."""
    count = 1
    while count < routing.legs.shape[1] and routing.legs[route, count] >= 0:
        count += 1
    return count


@inlined
def passes_sorter(network: ServiceNetwork, routing: RouteTables, route: int) -> bool:
    """Return whether a route stops at a DC that sorts at a limited rate."""
    found = False
    for leg in range(leg_count(routing, route) - 1):
        found |= ends_at_sorter(network, routing.legs[route, leg])
    return found


@inlined
def can_be_on_time(routing: RouteTables, release: Records, route: int) -> bool:
    """Return whether a release would be on time on a route if it never had to wait."""
    return release.ready + routing.to_go[route, 0] <= release.due


@called
def add_to_route(tables: Reference, route: int, m3: float) -> float:
    """Add volume to the day's totals, and return the change in prices per m³ and shortfalls."""
    network, _, routing, freight = tables[0]
    change = m3 * routing.price[route]
    for leg in range(leg_count(routing, route)):
        line = routing.legs[route, leg]
        short = routing.min_m3[line] - freight.line_m3[line]
        change += (max(short - m3, 0.0) - max(short, 0.0)) * routing.shortfall_price
        freight.line_m3[line] += m3
        freight.line_room[line] -= m3
        if leg > 0:
            freight.dc_room[network.services[line].origin] -= m3
    return change


@called
def route_room(tables: Reference, source: int, target: int) -> float:
    """Return the most m³ that the day's limits let the target route take over from the source."""
    network, _, routing, freight = tables[0]
    room = np.inf
    for leg in range(leg_count(routing, target)):
        line = routing.legs[target, leg]
        dc = network.services[line].origin
        same_line = same_dc = False
        for other in range(leg_count(routing, source)):
            same_line |= routing.legs[source, other] == line
            same_dc |= network.services[routing.legs[source, other]].origin == dc
        room = min(room, np.inf if same_line else freight.line_room[line])
        room = min(room, np.inf if same_dc else freight.dc_room[dc])
    return room


@called
def load_freight(tables: Reference, release: Records, route: int, m3: float, late: bool) -> float:
    """Load freight on the `chosen` dispatches, and return the change in cost.

    If a dispatch cannot take it, the whole journal is undone and the result is infinite.
    """
    network, state, routing, freight = tables[0]
    ready, change, legs = release.ready, 0.0, leg_count(routing, route)
    unused = freight.pool[FREE_DISPATCH]
    for leg in range(legs):
        is_new, is_extra = freight.chosen[leg] < 0, freight.chosen[leg] == NEW_EXTRA
        if is_new:
            if unused < 0:
                undo(tables, last_is_reserved=True)
                return np.inf
            freight.chosen[leg], unused = unused, freight.next_on_line[unused]
            reset_dispatch(state.dispatches[freight.chosen[leg]], routing.legs[route, leg])
        dispatch = begin_edit(tables, freight.chosen[leg])
        change += routing.complexity_price * is_new - dispatch_cost(network, dispatch)
        latest = NEVER if is_new else dispatch.leave + slack(dispatch)
        sort_at = dispatch.sort_at
        dispatch.extra += is_extra
        dispatch.m3 += m3
        dispatch.kg += m3 * release.kg_per_m3
        dispatch.itineraries += 1
        dispatch.late_itineraries += late
        if leg < legs - 1:
            dispatch.transit_m3 += m3
        elif late:
            dispatch.late_m3 += m3 * release.late_share
            change -= network.late_per_m3_minute * m3 * release.late_share * release.due
        else:
            dispatch.due = min(dispatch.due, release.due)
        keeps_time = not is_new and ready <= dispatch.cutoff and place(tables, dispatch)
        ready = ready if is_new else max(ready, dispatch.cutoff)
        if not (keeps_time or schedule(tables, dispatch, ready, latest)):
            undo(tables, last_is_reserved=False)
            return np.inf
        reserve(tables, dispatch, 1)
        if leg > 0:
            feeder = state.dispatches[freight.chosen[leg - 1]]
            feeder.connect_by = min(feeder.connect_by, dispatch.cutoff)
        change, ready = change + dispatch_cost(network, dispatch), dispatch.cleared
        if leg < legs - 1 and ends_at_sorter(network, dispatch.line):
            ready = max(ready, earliest_cleared(tables, dispatch.line, dispatch.sort_at, m3))
        elif not (is_new or can_wait_for(tables, dispatch, sort_at)):
            ready = NEVER
        if ready == NEVER:
            undo(tables, last_is_reserved=True)
            return np.inf
    return change


@called
def can_wait_for(tables: Reference, dispatch: Records, sort_at: int) -> bool:
    """Return whether the far end keeps up with a dispatch that it used to sort from `sort_at`."""
    if dispatch.itineraries == 0 or dispatch.transit_m3 <= 0 or dispatch.sort_at <= sort_at:
        return True
    return keeps_up(tables, tables[0].network.services[dispatch.line].destination)


@called
def unload_freight(tables: Reference, number: int, m3: float) -> float:
    """Take `m3` of an itinerary off its dispatches, and return the change in cost.

    If a dispatch can then no longer run, the journal is undone and the result is infinite.
    """
    network, _, routing, freight = tables[0]
    itinerary, change = freight.itineraries[number], 0.0
    legs, whole = leg_count(routing, itinerary.route), m3 == itinerary.m3
    release = routing.releases[itinerary.release]
    for leg in range(legs):
        dispatch = begin_edit(tables, freight.dispatch_of[number, leg])
        change, sort_at = change - dispatch_cost(network, dispatch), dispatch.sort_at
        dispatch.m3, dispatch.itineraries = dispatch.m3 - m3, dispatch.itineraries - whole
        dispatch.kg -= m3 * release.kg_per_m3
        dispatch.late_itineraries -= whole and itinerary.late
        if leg < legs - 1:
            dispatch.transit_m3 -= m3
        elif itinerary.late:
            dispatch.late_m3 -= m3 * release.late_share
            change += network.late_per_m3_minute * m3 * release.late_share * release.due
        if dispatch.itineraries == 0:
            change -= routing.complexity_price
        elif place(tables, dispatch) and can_wait_for(tables, dispatch, sort_at):
            reserve(tables, dispatch, 1)
            change += dispatch_cost(network, dispatch)
        else:
            undo(tables, last_is_reserved=False)
            return np.inf
    return change


@called
def commit_itinerary(tables: Reference, release: int, route: int, m3: float, late: bool) -> None:
    """Make the work of `load_freight` final: list its new dispatches and record the itinerary."""
    _, state, routing, freight = tables[0]
    legs = leg_count(routing, route)
    for leg in range(legs):
        number, line = freight.chosen[leg], routing.legs[route, leg]
        if number == freight.pool[FREE_DISPATCH]:
            freight.pool[FREE_DISPATCH] = freight.next_on_line[number]
            freight.next_on_line[number] = freight.first_on_line[line]
            freight.first_on_line[line] = number
    state.journal[0] = 0
    number = matching_itinerary(tables, release, route, late)
    if number >= 0:
        freight.itineraries[number].m3 += m3
        for leg in range(legs):
            state.dispatches[freight.chosen[leg]].itineraries -= 1
            state.dispatches[freight.chosen[leg]].late_itineraries -= late
        return
    number = freight.pool[FREE_ITINERARY]
    itinerary = freight.itineraries[number]
    freight.pool[FREE_ITINERARY] = itinerary.next
    freight.pool[ITINERARIES_USED] = max(freight.pool[ITINERARIES_USED], number + 1)
    itinerary.release, itinerary.route, itinerary.m3, itinerary.late = release, route, m3, late
    itinerary.next, freight.first_of_release[release] = freight.first_of_release[release], number
    for leg in range(freight.dispatch_of.shape[1]):
        freight.dispatch_of[number, leg] = freight.chosen[leg] if leg < legs else -1
    list_at_sorters(tables, number, True)


@called
def matching_itinerary(tables: Reference, release: int, route: int, late: bool) -> int:
    """Return the release's itinerary that already takes the `chosen` dispatches, or -1."""
    routing, freight = tables[0].routing, tables[0].freight
    number = freight.first_of_release[release]
    while number >= 0:
        itinerary = freight.itineraries[number]
        same = itinerary.route == route and itinerary.late == late and itinerary.m3 > 0
        for leg in range(leg_count(routing, route)):
            same = same and freight.dispatch_of[number, leg] == freight.chosen[leg]
        if same:
            break
        number = itinerary.next
    return number


@called
def free_if_empty(tables: Reference, number: int) -> None:
    """Return an itinerary's record to the pool if it has no freight left."""
    freight = tables[0].freight
    itinerary = freight.itineraries[number]
    if itinerary.m3 > 0:
        return
    list_at_sorters(tables, number, False)
    before = freight.first_of_release[itinerary.release]
    if before == number:
        freight.first_of_release[itinerary.release] = itinerary.next
    else:
        while freight.itineraries[before].next != number:
            before = freight.itineraries[before].next
        freight.itineraries[before].next = itinerary.next
    itinerary.next, freight.pool[FREE_ITINERARY] = freight.pool[FREE_ITINERARY], number
