"""The compiled upkeep of the dispatches' time windows. The module `state` explains the records."""

from optimizer.runtime.compiled import Records, Reference, called, inlined
from optimizer.scheduling.consolidation.state import NEVER, Graph
from optimizer.scheduling.opening_hours import (
    first_open,
    last_open,
    next_set_departure,
    work_end,
    work_start,
)
from scenarios.model.times import DAY_MINUTES

FORWARD, BACKWARD = 0, 1


@inlined
def next_departure(graph: Graph, line: int, minute: int) -> int:
    """Return the first time from `minute` on at which a line may leave."""
    service = graph.services[line]
    if not service.has_times:
        return first_open(graph.dcs[service.origin], minute, 0)
    return next_set_departure(graph.times, line, minute)


@inlined
def _last_departure(graph: Graph, line: int, minute: int) -> int:
    """Return the last time up to `minute` at which a line may leave."""
    service = graph.services[line]
    if not service.has_times:
        return last_open(graph.dcs[service.origin], minute)
    midnight = minute - minute % DAY_MINUTES
    for slot in range(service.has_times - 1, -1, -1):
        if midnight + graph.times[line, slot] <= minute:
            return midnight + graph.times[line, slot]
    return midnight - DAY_MINUTES + graph.times[line, service.has_times - 1]


@inlined
def cleared_at(graph: Graph, line: int, leave: int) -> int:
    """Return when freight that leaves on a line at that minute can travel on from its far end."""
    service = graph.services[line]
    return work_end(graph.dcs[service.destination], leave + service.travel, service.handling)


@inlined
def itinerary_and_leg(tables: Reference, entry: int) -> tuple[int, int]:
    """Return the itinerary and the leg for which an entry in a dispatch's list stands."""
    bits = tables[0].terms[0].leg_bits
    return entry >> bits, entry & ((1 << bits) - 1)


@inlined
def edit(tables: Reference, number: int) -> Records:
    """Return a dispatch to change, having saved it if this round has not changed it yet."""
    dispatch, terms = tables[0].plan.dispatches[number], tables[0].terms[0]
    if dispatch.saved_in != terms.round:
        tables[0].space.saved[terms.saved] = dispatch
        tables[0].space.saved_numbers[terms.saved] = number
        terms.saved += 1
        dispatch.saved_in = terms.round
    return dispatch


@inlined
def mark_stale(tables: Reference, direction: int, number: int) -> None:
    """Note that a dispatch's earliest time (FORWARD) or latest time (BACKWARD) is out of date."""
    space, terms = tables[0].space, tables[0].terms[0]
    if space.queued[direction, number]:
        return
    space.queued[direction, number] = 1
    if direction == FORWARD:
        space.forward[terms.forward] = number
        terms.forward += 1
    else:
        space.backward[terms.backward] = number
        terms.backward += 1


@called
def update_windows(tables: Reference) -> bool:
    """Bring every stale window up to date. Return false if some window has closed.

    A change spreads along the connections. If connections form a circle, the times rise until a
    window closes, so that case needs no test of its own.
    """
    space, terms, is_open = tables[0].space, tables[0].terms[0], True
    while terms.backward > 0:
        terms.backward -= 1
        number = space.backward[terms.backward]
        space.queued[BACKWARD, number] = 0
        is_open = is_open and _update_latest(tables, number)
    while terms.forward > 0:
        terms.forward -= 1
        number = space.forward[terms.forward]
        space.queued[FORWARD, number] = 0
        is_open = is_open and _update_earliest(tables, number)
    return is_open


@called
def _update_earliest(tables: Reference, number: int) -> bool:
    plan = tables[0].plan
    dispatch, ready, entry = edit(tables, number), -NEVER, plan.first_aboard[number]
    if dispatch.itineraries == 0:
        return True
    while entry >= 0:
        itinerary, leg = itinerary_and_leg(tables, entry)
        if leg == 0:
            ready = max(ready, plan.releases[plan.itineraries[itinerary].release].ready)
        else:
            ready = max(ready, plan.dispatches[plan.dispatch_of[itinerary, leg - 1]].cleared)
        entry = plan.next_aboard[entry]
    tables[0].terms[0].work += dispatch.itineraries // 2
    before, dispatch.ready = dispatch.cleared, ready
    dispatch.earliest = next_departure(tables[0].graph, dispatch.line, ready)
    dispatch.cleared = cleared_at(tables[0].graph, dispatch.line, dispatch.earliest)
    entry = plan.first_aboard[number] if dispatch.cleared != before else -1
    while entry >= 0:
        itinerary, leg = itinerary_and_leg(tables, entry)
        if leg + 1 < plan.itineraries[itinerary].legs:
            onward = plan.dispatch_of[itinerary, leg + 1]
            if max(before, dispatch.cleared) >= plan.dispatches[onward].ready:
                mark_stale(tables, FORWARD, onward)
        entry = plan.next_aboard[entry]
    return dispatch.earliest <= dispatch.latest


@called
def _update_latest(tables: Reference, number: int) -> bool:
    plan = tables[0].plan
    dispatch, entry = edit(tables, number), plan.first_aboard[number]
    if dispatch.itineraries == 0:
        return True
    connect_by, due = NEVER, NEVER
    while entry >= 0:
        itinerary, leg = itinerary_and_leg(tables, entry)
        if leg + 1 == plan.itineraries[itinerary].legs:
            due = min(due, plan.itineraries[itinerary].deadline)
        else:
            onward = plan.dispatches[plan.dispatch_of[itinerary, leg + 1]]
            connect_by = min(connect_by, onward.latest)
        entry = plan.next_aboard[entry]
    tables[0].terms[0].work += dispatch.itineraries // 2
    service, before = tables[0].graph.services[dispatch.line], dispatch.latest
    dispatch.connect_by, dispatch.due = connect_by, due
    arrive_by = work_start(tables[0].graph.dcs[service.destination], connect_by, service.handling)
    leave_by = min(arrive_by, due) - service.travel
    dispatch.latest = _last_departure(tables[0].graph, dispatch.line, leave_by)
    entry = plan.first_aboard[number] if dispatch.latest != before else -1
    while entry >= 0:
        itinerary, leg = itinerary_and_leg(tables, entry)
        if leg > 0:
            feeder = plan.dispatch_of[itinerary, leg - 1]
            if min(before, dispatch.latest) <= plan.dispatches[feeder].connect_by:
                mark_stale(tables, BACKWARD, feeder)
        entry = plan.next_aboard[entry]
    return dispatch.earliest <= dispatch.latest
