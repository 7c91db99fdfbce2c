"""The compiled search for the cheapest way to send some freight, with the clock in view.

It is an A* search over labels. A label is a way to reach a DC: its cost, the time at which the
freight is ready there, and its number of legs. A label is dropped if a cheaper one is at the same
DC as early, in as few legs. The module `state` explains the other records.
"""

import numpy as np

from optimizer.runtime.compiled import Records, Reference, called, inlined
from optimizer.scheduling.consolidation.loading import rule_for
from optimizer.scheduling.consolidation.state import MIN_M3, MOST_LABELS, NEVER, NEW_DISPATCH
from optimizer.scheduling.consolidation.windows import cleared_at, next_departure
from optimizer.search.heap import pop, push
from optimizer.search.load_costs import load_cost, m3_to_breakpoint


@called
def cheapest_path(tables: Reference, release: Records, m3: float, limit: float, start: int) -> int:
    """Return the last label of the cheapest path that costs less than `limit`, or -1 if none does.

    The costs are those that the round's terms show, which may be below the true ones. A path that
    arrives late is taken only if there is none that is on time. The search uses the labels from
    `start` on. The first is the origin, and the second is the best way to the destination so far.
    """
    for due, surcharge in ((release.due, 0.0), (NEVER, m3 * release.late_surcharge)):
        if limit > surcharge and _search(tables, release, m3, limit - surcharge, due, start):
            tables[0].space.labels[start + 1].cost += surcharge
            return start + 1
    return -1


@called
def _search(
    tables: Reference, release: Records, m3: float, limit: float, due: int, start: int
) -> bool:
    graph, space, terms = tables[0].graph, tables[0].space, tables[0].terms[0]
    terms.searches, terms.alone_tariff = terms.searches + 1, -1
    origin, best = space.labels[start], space.labels[start + 1]
    origin.dc, origin.time, origin.cost, origin.legs = release.origin, release.ready, 0.0, 0
    best.cost, best.legs = limit, 0
    space.heap[0].label, space.heap[0].cost = start, 0.0
    waiting, used = 1, 2
    while waiting > 0 and space.heap[0].cost < best.cost:
        number, waiting = space.heap[0].label, waiting - 1
        pop(space.heap, waiting)
        label = space.labels[number]
        if _is_dominated(tables, label.dc, label.time, label.legs):
            continue
        dc = graph.dcs[label.dc]
        label.next = dc.first_label if dc.search == terms.searches else -1
        dc.search, dc.first_label = terms.searches, number
        first, legs_left = graph.first_onward[label.dc], release.most_legs - label.legs - 1
        last = graph.first_onward[label.dc + 1] if legs_left > 0 else first
        # The line to the destination comes first, since a whole path rules out many labels.
        for position in range(first - 1, last):
            if position < first:
                line = graph.between[label.dc, release.destination]
                usable = line >= 0 and not (label.legs == 0 and graph.services[line].any_stand_in)
            else:
                line = graph.onward[position]
                stop = graph.services[line].destination
                usable = 0 < graph.legs_to_go[release.destination, stop] <= legs_left
                usable &= tables[0].plan.dc_room[release.day, stop] >= m3 - MIN_M3 / 10
            if usable and terms.next_hops and graph.services[line].is_road:
                usable = rule_for(tables, release, line) >= 0
            if usable:
                waiting, used = _extend(
                    tables, release, m3, due, start, number, line, waiting, used
                )
        terms.work += 4 + (last - first) // 2
    return best.legs > 0


@inlined
def _is_dominated(tables: Reference, dc: int, time: int, legs: int) -> bool:
    """Return whether a label that has left the heap, and so is no dearer, is as good at that DC."""
    at = tables[0].graph.dcs[dc]
    number = at.first_label if at.search == tables[0].terms[0].searches else -1
    while number >= 0:
        other = tables[0].space.labels[number]
        if other.time <= time and other.legs <= legs:
            return True
        number = other.next
    return False


@inlined
def _extend(
    tables: Reference,
    release: Records,
    m3: float,
    due: int,
    start: int,
    parent: int,
    line: int,
    waiting: int,
    used: int,
) -> tuple[int, int]:
    """Add a label for each dispatch of a line that the freight can join, and for a new dispatch.

    Return the new numbers of labels that are waiting in the heap and that are in use.
    """
    graph, plan, space, terms = tables[0].graph, tables[0].plan, tables[0].space, tables[0].terms[0]
    service, label, best = graph.services[line], space.labels[parent], space.labels[start + 1]
    stop = service.destination
    cost, leave_by = label.cost + m3 * service.price, due - service.travel
    rest = 0.0
    if stop != release.destination:
        cost += m3 * graph.dcs[stop].price
        rest = m3 * graph.price_to_go[release.destination, stop]
        leave_by -= service.handling + graph.minutes_to_go[release.destination, stop]
    if label.time > leave_by or cost + rest >= best.cost or line == terms.banned:
        return waiting, used
    if plan.line_m3[release.day, line] + m3 > plan.line_limit[line] + MIN_M3 / 10:
        return waiting, used
    tariff = graph.lines[line]
    discount = 1.0 if line == terms.offered else terms.discount
    if service.is_candidate and service.itineraries == 0:
        if terms.open >= terms.most_open:
            return waiting, used
        opening = service.opening_cost / release.weight
        cost += (1 - discount) * max(opening - terms.shortfall_price * min(m3, service.min_m3), 0.0)
    at_best_rate = m3 * tariff.km * tariff.least_rate
    soonest, to_beat = next_departure(graph, line, label.time), np.inf
    number, tried_new = plan.first_on_line[release.day, line], soonest > leave_by
    while not tried_new and to_beat > 0:
        tried_new, leave, paid = number < 0, soonest, 0.0
        taken = NEW_DISPATCH if tried_new else number
        if tried_new:
            if tariff.first_step != terms.alone_tariff:
                _price_alone(tables, line, m3, m3 * release.kg_per_m3)
            vehicles = tariff.km * terms.alone_per_km
        else:
            dispatch, number = plan.dispatches[number], plan.next_on_line[number]
            leave, paid = max(soonest, dispatch.earliest), dispatch.cost
            if dispatch.itineraries == 0 or leave > min(dispatch.latest, leave_by):
                continue
            load, kg = dispatch.m3 + m3, dispatch.kg + m3 * release.kg_per_m3
            vehicles = load_cost(tariff, graph.steps, graph.trucks, load, kg)
        terms.work += 2
        added = max(vehicles + terms.complexity_price - paid, 0.0)
        if added >= to_beat:
            continue
        to_beat = added if leave == soonest else to_beat
        total = cost + added - discount * max(added - at_best_rate, 0.0)
        if stop == release.destination:
            time, slot = leave + service.travel, start + 1
            total += m3 * release.late_price * max(time - release.due, 0)
            if total >= best.cost:
                continue
        else:
            time, slot = cleared_at(graph, line, leave), start + used
            hopeless = total + rest >= best.cost or used == MOST_LABELS
            if hopeless or _is_dominated(tables, stop, time, label.legs + 1):
                continue
            push(space.heap, waiting, total + rest, slot)
            waiting, used = waiting + 1, used + 1
        new = space.labels[slot]
        new.dc, new.time, new.cost, new.legs = stop, time, total, label.legs + 1
        new.line, new.dispatch, new.parent = line, taken, parent
    return waiting, used


@called
def _price_alone(tables: Reference, line: int, m3: float, kg: float) -> None:
    """Note the price for each km of a load that travels alone, which lines of one tariff share."""
    graph, terms, tariff = tables[0].graph, tables[0].terms[0], tables[0].graph.lines[line]
    terms.alone_tariff, terms.alone_per_km = -1, 0.0
    if tariff.km > 0:
        cost = load_cost(tariff, graph.steps, graph.trucks, m3, kg)
        terms.alone_tariff, terms.alone_per_km = tariff.first_step, cost / tariff.km


@called
def room_on_path(tables: Reference, release: Records, m3: float, last: int) -> float:
    """Return how much a path that was found for `m3` can take before it needs another vehicle."""
    graph, plan, labels = tables[0].graph, tables[0].plan, tables[0].space.labels
    room, label = np.inf, labels[last]
    while label.legs > 0:
        service, tariff = graph.services[label.line], graph.lines[label.line]
        load = kg = 0.0
        if label.dispatch != NEW_DISPATCH:
            load, kg = plan.dispatches[label.dispatch].m3, plan.dispatches[label.dispatch].kg
        density, skip = release.kg_per_m3, max(m3 - 10 * MIN_M3, -load)
        to_full = m3_to_breakpoint(tariff, graph.steps, graph.trucks, load, kg, density, skip, True)
        line_room = plan.line_limit[label.line] - plan.line_m3[release.day, label.line]
        room = min(room, to_full, line_room)
        if label.legs > 1:
            room = min(room, plan.dc_room[release.day, service.origin])
        label = labels[label.parent]
    return room
