"""The compiled choice of dispatches for some freight, and the first timetable built from it.

The module `state` explains the records.
"""

import numpy as np

from optimizer.runtime.compiled import Records, Reference, by_reference, called, inlined, kernel
from optimizer.scheduling.dispatches import (
    cheapest_cost,
    ltl_left,
    reset_dispatch,
    schedule,
    slack,
    vehicles_cost,
)
from optimizer.scheduling.itineraries import (
    add_to_route,
    can_be_on_time,
    commit_itinerary,
    leg_count,
    load_freight,
    route_room,
)
from optimizer.scheduling.sorters import cleared_among, ends_at_sorter, work_through
from optimizer.scheduling.state import (
    FREE_ITINERARY,
    LABELS_PER_LEG,
    MIN_M3,
    NEVER,
    NEW_DISPATCH,
    NEW_EXTRA,
    SearchTables,
)
from scenarios.base.arrays import Floats, Ints

# These rules choose the cheapest dispatches, as few new ones as possible, or only new ones. The
# first is a quick estimate of the second, which assumes that no freight is in the way at a sorter.
CHEAPEST_UNQUEUED, CHEAPEST, _FEWEST, _ALL_NEW = range(4)


@called
def choose_dispatches(
    tables: Reference,
    release: Records,
    route: int,
    m3: float,
    may_be_late: bool,
    rule: int,
    excluded: int,
) -> tuple[float, bool]:
    """Choose the best dispatch for each leg of a route. Return the cost and whether it is late.

    The choice is written to `chosen`, and never includes the dispatch `excluded`. It is a shortest
    path over pairs of a leg and a dispatch, whose labels hold a cost and a time. It assumes that a
    dispatch can keep its slots with more freight, so `load_freight` may still fail.
    """
    network, state, routing, freight = tables[0]
    labels, legs = freight.labels, leg_count(routing, route)
    probe = state.saved[len(state.saved) - 1]
    labels[0].ready, labels[0].cost = release.ready, 0.0
    first, last, kg = 0, 1, m3 * release.kg_per_m3
    for leg in range(legs):
        line, final, count = routing.legs[route, leg], leg == legs - 1, last
        latest = NEVER if may_be_late else release.due - routing.to_go[route, leg]
        service = network.services[line]
        # The sorter's present work is the same whichever dispatch is chosen.
        is_queued = not final and rule != CHEAPEST_UNQUEUED and ends_at_sorter(network, line)
        pieces = work_through(tables, service.destination) if is_queued and last > first else 0
        number = -1 if rule == _ALL_NEW else freight.first_on_line[line]
        while number >= 0:
            dispatch = state.dispatches[number]
            if dispatch.itineraries > 0 and number != excluded and dispatch.leave <= latest:
                # A dispatch may wait for more freight, unless some of its freight is late already.
                leeway = min(slack(dispatch), latest - dispatch.leave)
                cutoff, parent = dispatch.cutoff + (0 if dispatch.late_itineraries else leeway), -1
                for label in range(first, last):
                    fits = labels[label].ready <= cutoff
                    if fits and (parent < 0 or labels[label].cost < labels[parent].cost):
                        parent = label
                if parent >= 0:
                    wait = max(labels[parent].ready - dispatch.cutoff, 0)
                    ready = wait + dispatch.delivered
                    ready = ready if final else _cleared(tables, dispatch, wait, m3, rule, pieces)
                    load_m3, load_kg = dispatch.m3 + m3, dispatch.kg + kg
                    if rule == _FEWEST:
                        cost = 1e-6 * (ready + 100 * wait) + 2 * dispatch.extra
                    elif service.limited:
                        ltl_limit = dispatch.ltl_m3 + ltl_left(state, line, dispatch.leave)
                        cost = cheapest_cost(tables, line, load_m3, load_kg, ltl_limit)
                        cost -= dispatch.cost
                    else:
                        cost = vehicles_cost(network, line, load_m3, load_kg) - dispatch.cost
                    count = _add_label(labels, last, count, parent, number, ready, cost)
            number = freight.next_on_line[number]
        reset_dispatch(probe, line)
        probe.m3, probe.kg, probe.transit_m3 = m3, kg, 0.0 if final else m3
        for attempt in range((last - first) * (1 + service.standing)):
            probe.extra, parent = attempt // (last - first), first + attempt % (last - first)
            if schedule(tables, probe, labels[parent].ready, latest):
                cost = probe.cost + routing.complexity_price + network.extra_price * probe.extra
                cost = cost if rule <= CHEAPEST else 1.0 + 8 * probe.extra
                ready = probe.delivered if final else _cleared(tables, probe, 0, m3, rule, pieces)
                new = NEW_EXTRA if probe.extra else NEW_DISPATCH
                count = _add_label(labels, last, count, parent, new, ready, cost)
        first, last = last, count
    best, best_cost, best_late = -1, np.inf, True
    late_price = network.late_per_m3_minute * m3 * release.late_share
    for label in range(first, last):
        late = labels[label].ready - release.due
        cost = labels[label].cost + late_price * max(late, 0)
        if (may_be_late or late <= 0) and (late > 0, cost) < (best_late, best_cost):
            best, best_cost, best_late = label, cost, late > 0
    for leg in range(legs - 1, -1, -1):
        if best >= 0:
            freight.chosen[leg], best = labels[best].dispatch, labels[best].parent
    return best_cost, best_late


@inlined
def _cleared(
    tables: Reference, dispatch: Records, wait: int, m3: float, rule: int, pieces: int
) -> int:
    """Return when `m3` on a dispatch that leaves `wait` minutes later can go on from its end.

    `pieces` is what `work_through` returned for the sorter there.
    """
    network, cleared = tables[0].network, dispatch.cleared + wait
    if not ends_at_sorter(network, dispatch.line):
        return cleared
    if rule == CHEAPEST_UNQUEUED:
        end = network.dcs[network.services[dispatch.line].destination]
        return cleared + int(m3 / end.sort_rate)
    return max(cleared, cleared_among(tables, pieces, dispatch.line, dispatch.sort_at + wait, m3))


@inlined
def _add_label(
    labels: Records, first: int, count: int, parent: int, dispatch: int, ready: int, cost: float
) -> int:
    """Add a label to a leg unless another is as early and as cheap. Return where its labels end.

    If the leg has no room for another label, the new one replaces the dearest.
    """
    cost += labels[parent].cost
    slot, dearest = count, first
    for other in range(first, count):
        if labels[other].ready <= ready and labels[other].cost <= cost:
            return count
        if labels[other].ready >= ready and labels[other].cost >= cost:
            slot = other
        if labels[other].cost > labels[dearest].cost:
            dearest = other
    if cost == np.inf:
        return count
    slot = dearest if slot == first + LABELS_PER_LEG else slot
    label = labels[slot]
    label.ready, label.cost, label.dispatch, label.parent = ready, cost, dispatch, parent
    return max(count, slot + 1)


@kernel
def build(search: SearchTables, releases: Ints, routes: Ints, volumes: Floats) -> bool:
    """Build a first timetable, and return whether the tables were large enough for it.

    Each flow is tried on time on its planned route, then on time on the other routes, the cheapest
    first, and at last late on its planned route.
    """
    tables, (network, _, routing, freight) = by_reference(search), search
    for flow in range(len(volumes)):
        add_to_route(tables, routes[flow], volumes[flow])
    for flow in range(len(volumes)):
        release, planned, left = routing.releases[releases[flow]], routes[flow], volumes[flow]
        others = 0 if routing.keeps_routes else release.last_route - release.first_route
        attempt = -1
        while left > 0:
            if attempt > others or freight.pool[FREE_ITINERARY] < 0:
                return False
            may_be_late = attempt == others
            route = planned
            if 0 <= attempt < others:
                route = routing.by_rate[release.first_route + attempt]
            m3 = min(left, route_room(tables, planned, route))
            for leg in range(leg_count(routing, route)):
                service = network.services[routing.legs[route, leg]]
                start, end = network.dcs[service.origin], network.dcs[service.destination]
                m3 = min(m3, release.truck_m3) if start.row + end.row > 0 else m3
            m3 = left if m3 > left - MIN_M3 / 10 else m3
            may_fit = may_be_late or can_be_on_time(routing, release, route)
            is_usable = routing.is_open[route] and may_fit and m3 >= min(MIN_M3, left)
            placed = False
            for rule in (_FEWEST, _ALL_NEW):
                if placed or not is_usable:
                    break
                cost, late = choose_dispatches(tables, release, route, m3, may_be_late, rule, -1)
                if cost < np.inf:
                    placed = load_freight(tables, release, route, m3, late) < np.inf
                if placed:
                    commit_itinerary(tables, releases[flow], route, m3, late)
                    add_to_route(tables, planned, -m3)
                    add_to_route(tables, route, m3)
                    left -= m3
            attempt += not placed
    return True
