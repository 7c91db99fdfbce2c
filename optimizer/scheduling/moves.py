"""The timetable search's compiled moves: freight changes departures, and departures change times.

No move makes freight late that was on time, and one that brings late freight in on time is always
made. That is what keeps the promise for each m³.
"""

import math
from typing import NamedTuple

import numpy as np

from optimizer.runtime.compiled import Reference, by_reference, called, inlined, kernel, uniform
from optimizer.scheduling.departures import (
    NEVER,
    Board,
    Ground,
    charge,
    edit,
    hold,
    ltl_left,
    priced,
    schedule,
    settle,
    slack,
    undo,
)
from optimizer.search.line_costs import Records, corner_above, corner_below, line_cost
from scenarios.base.arrays import Bools, Floats, Ints, Keys
from scenarios.model.times import DAY_MINUTES

ITINERARY = np.dtype(
    [("m3", "f8"), *((name, "i8") for name in ("release", "route", "late", "next"))]
)
RELEASE = np.dtype([(name, "i8") for name in ("first_route", "last_route", "ready", "due")])
LABEL = np.dtype([("cost", "f8"), *((name, "i8") for name in ("ready", "departure", "parent"))])
LABELS_A_LEG = 16
_LEAST_M3 = 1e-6
_STEPS_PER_TEMPERATURE = 256
# How departures are chosen for freight: at least cost, as few as possible, or all new.
_CHEAPEST, _FEWEST, _NEW = 0, 1, 2
# In place of a departure's number: a new one, and a new one at other than a usual time.
_ANOTHER, _AN_EXTRA = -1, -2
_FREE_DEPARTURE, _FREE_ITINERARY, _ITINERARIES_USED = 0, 1, 2


class Routing(NamedTuple):
    """The freight and its routes. `to_go[route, leg]` is the least time from that leg to the end.

    `by_rate` lists each commodity's routes, the cheapest first. `clutter_price` is no part of the
    model: it keeps a timetable free of pointless departures and splits.
    """

    releases: Records
    legs: Ints
    to_go: Ints
    is_open: Bools
    by_rate: Ints
    price: Floats
    least_m3: Floats
    shortfall_price: float
    clutter_price: float
    truck_m3: float
    keeps_routes: int  # numba cannot hand on a tuple with a bool by reference


class Freight(NamedTuple):
    """The itineraries, with the totals and lists that follow from them, and room to work in.

    Lists are linked, and end in -1: a release's itineraries from `first_of_release`, a line's
    departures from `first_on_line`, and the unused records from `heads`.
    """

    itineraries: Records
    taken: Ints
    first_of_release: Ints
    first_on_line: Ints
    next_on_line: Ints
    heads: Ints
    line_m3: Floats
    line_room: Floats
    dc_room: Floats
    labels: Records
    chosen: Ints
    first_rider: Ints
    next_rider: Ints


class SearchTables(NamedTuple):
    """All that a search works on. Compiled functions get it by reference, as `tables`."""

    ground: Ground
    board: Board
    routing: Routing
    freight: Freight


@inlined
def _length(routing: Routing, route: int) -> int:
    count = 1
    while count < routing.legs.shape[1] and routing.legs[route, count] >= 0:
        count += 1
    return count


@inlined
def _can_be_on_time(routing: Routing, release: Records, route: int) -> bool:
    return release.ready + routing.to_go[route, 0] <= release.due


@called
def _add_to_route(tables: Reference, route: int, m3: float) -> float:
    """Count freight in the day's totals. Returns what it pays by the m³, and for shortfalls."""
    ground, _, routing, freight = tables[0]
    change = m3 * routing.price[route]
    for leg in range(_length(routing, route)):
        line = routing.legs[route, leg]
        short = routing.least_m3[line] - freight.line_m3[line]
        change += (max(short - m3, 0.0) - max(short, 0.0)) * routing.shortfall_price
        freight.line_m3[line] += m3
        freight.line_room[line] -= m3
        if leg > 0:
            freight.dc_room[ground.roads[line].origin] -= m3
    return change


@called
def _room(tables: Reference, source: int, target: int) -> float:
    """The most that the day's limits let one route take over from another."""
    ground, _, routing, freight = tables[0]
    room = np.inf
    for leg in range(_length(routing, target)):
        line = routing.legs[target, leg]
        dc = ground.roads[line].origin
        same_line = same_dc = False
        for other in range(_length(routing, source)):
            same_line |= routing.legs[source, other] == line
            same_dc |= ground.roads[routing.legs[source, other]].origin == dc
        room = min(room, np.inf if same_line else freight.line_room[line])
        room = min(room, np.inf if same_dc else freight.dc_room[dc])
    return room


@inlined
def _blank(one: Records, line: int) -> None:
    one.line, one.riders, one.hurried, one.onward, one.due = line, 0, 0, NEVER, NEVER
    one.m3 = one.transit_m3 = one.late_m3 = one.ltl_m3 = one.cost = 0.0
    one.extra = 0


@called
def _choose(
    tables: Reference,
    release: Records,
    route: int,
    m3: float,
    may_be_late: bool,
    rule: int,
    shunned: int,
) -> tuple[float, bool]:
    """The best departure for each leg, into `chosen`; its cost and its lateness.

    A shortest path over (leg, departure). It is hopeful about slots, which boarding then finds.
    """
    ground, board, routing, freight = tables[0]
    labels, probe, legs = freight.labels, board.saved[len(board.saved) - 1], _length(routing, route)
    labels[0].ready, labels[0].cost = release.ready, 0.0
    first, last = 0, 1
    for leg in range(legs):
        line, final, count = routing.legs[route, leg], leg == legs - 1, last
        latest = NEVER if may_be_late else release.due - routing.to_go[route, leg]
        road = ground.roads[line]
        rate = ground.depots[road.destination].rate
        number = -1 if rule == _NEW else freight.first_on_line[line]
        while number >= 0:
            one = board.departures[number]
            if one.riders > 0 and number != shunned and one.leave <= latest:
                leeway = 0 if one.hurried else min(slack(one), latest - one.leave)
                parent = -1
                for label in range(first, last):
                    fits = labels[label].ready <= one.cutoff + leeway
                    if fits and (parent < 0 or labels[label].cost < labels[parent].cost):
                        parent = label
                if parent >= 0:
                    wait = max(labels[parent].ready - one.cutoff, 0)
                    ready = wait + (one.delivered if final else one.cleared)
                    ready += int(m3 / rate) if rate > 0 and not final else 0
                    if rule == _FEWEST:
                        cost = 1e-6 * (ready + 100 * wait) + 2 * one.extra
                    elif road.limited:
                        most_ltl = one.ltl_m3 + ltl_left(board, line, one.leave)
                        cost = priced(tables, line, one.m3 + m3, most_ltl)[0] - one.cost
                    else:
                        cost = line_cost(ground.lines[line], ground.steps, one.m3 + m3) - one.cost
                    count = _label(labels, last, count, parent, number, ready, cost)
            number = freight.next_on_line[number]
        _blank(probe, line)
        probe.m3, probe.transit_m3 = m3, 0.0 if final else m3
        for attempt in range((last - first) * (1 + road.standing)):
            probe.extra, parent = attempt // (last - first), first + attempt % (last - first)
            if schedule(tables, probe, labels[parent].ready, latest):
                cost = probe.cost + routing.clutter_price + ground.extra_price * probe.extra
                cost = cost if rule == _CHEAPEST else 1.0 + 8 * probe.extra
                ready = probe.delivered if final else probe.cleared
                new = _AN_EXTRA if probe.extra else _ANOTHER
                count = _label(labels, last, count, parent, new, ready, cost)
        first, last = last, count
    best, best_cost, best_late = -1, np.inf, True
    for label in range(first, last):
        late = labels[label].ready - release.due
        cost = labels[label].cost + ground.late_per_m3_minute * m3 * max(late, 0)
        if (may_be_late or late <= 0) and (late > 0, cost) < (best_late, best_cost):
            best, best_cost, best_late = label, cost, late > 0
    for leg in range(legs - 1, -1, -1):
        if best >= 0:
            freight.chosen[leg], best = labels[best].departure, labels[best].parent
    return best_cost, best_late


@inlined
def _label(
    labels: Records, first: int, count: int, parent: int, departure: int, ready: int, cost: float
) -> int:
    """Add to a leg's labels, unless one is as early and as cheap. Returns their new end."""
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
    slot = dearest if slot == first + LABELS_A_LEG else slot
    label = labels[slot]
    label.ready, label.cost, label.departure, label.parent = ready, cost, departure, parent
    return max(count, slot + 1)


@called
def _embark(tables: Reference, release: Records, route: int, m3: float, late: bool) -> float:
    """Put freight on the `chosen` departures, and return the cost. If it fails, all is undone."""
    ground, board, routing, freight = tables[0]
    ready, change, legs = release.ready, 0.0, _length(routing, route)
    unused = freight.heads[_FREE_DEPARTURE]
    for leg in range(legs):
        is_new, is_extra = freight.chosen[leg] < 0, freight.chosen[leg] == _AN_EXTRA
        if is_new:
            if unused < 0:
                undo(tables, True)
                return np.inf
            freight.chosen[leg], unused = unused, freight.next_on_line[unused]
            _blank(board.departures[freight.chosen[leg]], routing.legs[route, leg])
        one = edit(tables, freight.chosen[leg])
        change += routing.clutter_price * is_new - charge(ground, one)
        latest, one.extra = NEVER if is_new else one.leave + slack(one), one.extra + is_extra
        one.m3, one.riders, one.hurried = one.m3 + m3, one.riders + 1, one.hurried + late
        if leg < legs - 1:
            one.transit_m3 += m3
        elif late:
            one.late_m3 += m3
            change -= ground.late_per_m3_minute * m3 * release.due
        else:
            one.due = min(one.due, release.due)
        as_it_is = not is_new and ready <= one.cutoff and settle(tables, one)
        ready = ready if is_new else max(ready, one.cutoff)
        if not (as_it_is or schedule(tables, one, ready, latest)):
            undo(tables, False)
            return np.inf
        hold(tables, one, 1)
        if leg > 0:
            feeder = board.departures[freight.chosen[leg - 1]]
            feeder.onward = min(feeder.onward, one.cutoff)
        change, ready = change + charge(ground, one), one.cleared
    return change


@called
def _disembark(tables: Reference, number: int, m3: float) -> float:
    """Take some of an itinerary off its departures, and return the cost, as `_embark` does."""
    ground, _, routing, freight = tables[0]
    itinerary, change = freight.itineraries[number], 0.0
    legs, whole = _length(routing, itinerary.route), m3 == itinerary.m3
    for leg in range(legs):
        one = edit(tables, freight.taken[number, leg])
        change -= charge(ground, one)
        one.m3, one.riders = one.m3 - m3, one.riders - whole
        one.hurried -= whole and itinerary.late
        if leg < legs - 1:
            one.transit_m3 -= m3
        elif itinerary.late:
            one.late_m3 -= m3
            change += ground.late_per_m3_minute * m3 * routing.releases[itinerary.release].due
        if one.riders == 0:
            change -= routing.clutter_price
        elif settle(tables, one):
            hold(tables, one, 1)
            change += charge(ground, one)
        else:
            undo(tables, False)
            return np.inf
    return change


@called
def _record(tables: Reference, release: int, route: int, m3: float, late: bool) -> None:
    """Keep what `_embark` did: list its new departures, and note the itinerary."""
    _, board, routing, freight = tables[0]
    legs = _length(routing, route)
    for leg in range(legs):
        number, line = freight.chosen[leg], routing.legs[route, leg]
        if number == freight.heads[_FREE_DEPARTURE]:
            freight.heads[_FREE_DEPARTURE] = freight.next_on_line[number]
            freight.next_on_line[number] = freight.first_on_line[line]
            freight.first_on_line[line] = number
    board.journal[0] = 0
    number = _twin(tables, release, route, late)
    if number >= 0:
        freight.itineraries[number].m3 += m3
        for leg in range(legs):
            board.departures[freight.chosen[leg]].riders -= 1
            board.departures[freight.chosen[leg]].hurried -= late
        return
    number = freight.heads[_FREE_ITINERARY]
    itinerary = freight.itineraries[number]
    freight.heads[_FREE_ITINERARY] = itinerary.next
    freight.heads[_ITINERARIES_USED] = max(freight.heads[_ITINERARIES_USED], number + 1)
    itinerary.release, itinerary.route, itinerary.m3, itinerary.late = release, route, m3, late
    itinerary.next, freight.first_of_release[release] = freight.first_of_release[release], number
    for leg in range(freight.taken.shape[1]):
        freight.taken[number, leg] = freight.chosen[leg] if leg < legs else -1


@called
def _twin(tables: Reference, release: int, route: int, late: bool) -> int:
    """The release's itinerary that takes the `chosen` departures already, or -1."""
    routing, freight = tables[0].routing, tables[0].freight
    number = freight.first_of_release[release]
    while number >= 0:
        itinerary = freight.itineraries[number]
        same = itinerary.route == route and itinerary.late == late and itinerary.m3 > 0
        for leg in range(_length(routing, route)):
            same = same and freight.taken[number, leg] == freight.chosen[leg]
        if same:
            break
        number = itinerary.next
    return number


@called
def _release_if_empty(tables: Reference, number: int) -> None:
    freight = tables[0].freight
    itinerary = freight.itineraries[number]
    if itinerary.m3 > 0:
        return
    before = freight.first_of_release[itinerary.release]
    if before == number:
        freight.first_of_release[itinerary.release] = itinerary.next
    else:
        while freight.itineraries[before].next != number:
            before = freight.itineraries[before].next
        freight.itineraries[before].next = itinerary.next
    itinerary.next, freight.heads[_FREE_ITINERARY] = freight.heads[_FREE_ITINERARY], number


@called
def _move(
    tables: Reference,
    number: int,
    route: int,
    m3: float,
    shunned: int,
    allowance: float,
    may_be_late: bool,
) -> bool:
    """Send some of an itinerary by the best departures of a route, if that costs little enough."""
    routing, freight = tables[0].routing, tables[0].freight
    itinerary = freight.itineraries[number]
    release, source = routing.releases[itinerary.release], itinerary.route
    if route != source:
        m3 = min(m3, _room(tables, source, route))
    m3 = itinerary.m3 if m3 > itinerary.m3 - _LEAST_M3 / 10 else m3
    if m3 < min(_LEAST_M3, itinerary.m3) or freight.heads[_FREE_ITINERARY] < 0:
        return False
    change = _disembark(tables, number, m3)
    if change == np.inf:
        return False
    if route != source:
        change += _add_to_route(tables, source, -m3)
        change += _add_to_route(tables, route, m3)
    cost, late = _choose(tables, release, route, m3, may_be_late, _CHEAPEST, shunned)
    if itinerary.late and not late:
        allowance = np.inf
    if cost < np.inf and change + cost - routing.clutter_price <= allowance:
        change += _embark(tables, release, route, m3, late)
        kept, itinerary.m3 = itinerary.m3, itinerary.m3 - m3
        splits = int(_twin(tables, itinerary.release, route, late) < 0) - (m3 == kept)
        if change < np.inf and change + splits * routing.clutter_price <= allowance:
            _record(tables, itinerary.release, route, m3, late)
            _release_if_empty(tables, number)
            return True
        itinerary.m3 = kept
    undo(tables, True)
    if route != source:
        _add_to_route(tables, route, -m3)
        _add_to_route(tables, source, m3)
    return False


@kernel
def build(search: SearchTables, releases: Ints, routes: Ints, volumes: Floats) -> bool:
    """Give each flow its departures: on its own route, or on another if only that is on time.

    False if the tables are too small for them.
    """
    tables, (ground, _, routing, freight) = by_reference(search), search
    for flow in range(len(volumes)):
        _add_to_route(tables, routes[flow], volumes[flow])
    for flow in range(len(volumes)):
        release, own, left = routing.releases[releases[flow]], routes[flow], volumes[flow]
        others = 0 if routing.keeps_routes else release.last_route - release.first_route
        attempt = -1
        while left > 0:
            if attempt > others or freight.heads[_FREE_ITINERARY] < 0:
                return False
            may_be_late = attempt == others
            route = (
                own
                if attempt < 0 or may_be_late
                else routing.by_rate[release.first_route + attempt]
            )
            m3 = min(left, _room(tables, own, route))
            for leg in range(_length(routing, route)):
                road = ground.roads[routing.legs[route, leg]]
                start, end = ground.depots[road.origin], ground.depots[road.destination]
                m3 = min(m3, routing.truck_m3) if start.row + end.row > 0 else m3
            m3 = left if m3 > left - _LEAST_M3 / 10 else m3
            hopeful = may_be_late or _can_be_on_time(routing, release, route)
            placed = False
            for rule in (_FEWEST, _NEW):
                if placed or not (
                    routing.is_open[route] and hopeful and m3 >= min(_LEAST_M3, left)
                ):
                    break
                cost, late = _choose(tables, release, route, m3, may_be_late, rule, -1)
                if cost < np.inf:
                    placed = _embark(tables, release, route, m3, late) < np.inf
                if placed:
                    _record(tables, releases[flow], route, m3, late)
                    _add_to_route(tables, own, -m3)
                    _add_to_route(tables, route, m3)
                    left -= m3
            attempt += not placed
    return True


@kernel
def shift_freight(
    search: SearchTables, picks: Ints, moves: int, temperature: float, random: Keys
) -> None:
    """Try that many moves, each of an itinerary of one of the releases in `picks`."""
    tables, (ground, board, routing, freight) = by_reference(search), search
    for _ in range(moves):
        number, count = freight.first_of_release[picks[int(uniform(random) * len(picks))]], 1
        other = -1 if number < 0 else freight.itineraries[number].next
        while other >= 0:
            count += 1
            number = other if uniform(random) * count < 1 else number
            other = freight.itineraries[other].next
        if number < 0:
            continue
        itinerary = freight.itineraries[number]
        release, route = routing.releases[itinerary.release], itinerary.route
        if not routing.keeps_routes:
            count = 0
            for other in range(release.first_route, release.last_route):
                if routing.is_open[other] and (
                    itinerary.late or _can_be_on_time(routing, release, other)
                ):
                    count += 1
                    route = other if uniform(random) * count < 1 else route
        left = freight.taken[number, int(uniform(random) * _length(routing, itinerary.route))]
        m3 = _pick_amount(ground, board, routing, freight, itinerary, left, route, random)
        # Heat alone must not make late freight later.
        allowance = (0.0 if itinerary.late else 2 * temperature * uniform(random)) - 1e-7
        shunned = left if route == itinerary.route else -1
        _move(tables, number, route, m3, shunned, allowance, itinerary.late > 0)


@inlined
def _pick_amount(
    ground: Ground,
    board: Board,
    routing: Routing,
    freight: Freight,
    itinerary: Records,
    left: int,
    route: int,
    random: Keys,
) -> float:
    """All of it, or what brings the departure `left`, or one on the route, to full vehicles."""
    kind = uniform(random)
    if kind < 0.25:
        return itinerary.m3 * (uniform(random) if itinerary.late and kind < 0.1 else 1.0)
    filling, number, count = kind < 0.6, left, 0
    other = freight.first_on_line[
        routing.legs[route, int(uniform(random) * _length(routing, route))]
    ]
    while filling and other >= 0:
        count += 1
        number = other if uniform(random) * count < 1 else number
        other = freight.next_on_line[other]
    one, reach = board.departures[number], uniform(random)
    line = ground.lines[one.line]
    if reach < 0.5:
        over = one.m3 - line.best_m3 * math.floor(
            one.m3 / line.best_m3 + (1e-9 if filling else -1e-9)
        )
        return line.best_m3 - over if filling else over
    skipped = max(0.0, reach - 0.7) / 0.3 * min(line.best_m3, itinerary.m3)
    if filling:
        return corner_above(line, ground.steps, one.m3 + skipped) - one.m3
    return one.m3 - corner_below(line, ground.steps, one.m3 - skipped)


@kernel
def vacate(search: SearchTables) -> bool:
    """Move all freight off routes that are no longer open. False if some has nowhere to go."""
    tables, routing, freight = by_reference(search), search.routing, search.freight
    for number in range(freight.heads[_ITINERARIES_USED]):
        itinerary = freight.itineraries[number]
        release = routing.releases[itinerary.release]
        for may_be_late in (False, True):
            for route in routing.by_rate[release.first_route : release.last_route]:
                if itinerary.m3 > 0 and routing.is_open[route] > routing.is_open[itinerary.route]:
                    _move(tables, number, route, np.inf, -1, np.inf, may_be_late)
        if itinerary.m3 > 0 and not routing.is_open[itinerary.route]:
            return False
    return True


@kernel
def pass_over_lines(search: SearchTables, slide: float, random: Keys) -> None:
    """Join departures that can leave together, and slide the rest within their windows.

    A share `slide` of them goes to a random time, and the others as early as they can.
    """
    tables, board, freight = by_reference(search), search.board, search.freight
    freight.first_rider[:] = -1
    width = freight.taken.shape[1]
    for number in range(freight.heads[_ITINERARIES_USED]):
        for leg in range(width if freight.itineraries[number].m3 > 0 else 0):
            taken = freight.taken[number, leg]
            if taken >= 0:
                freight.next_rider[number * width + leg] = freight.first_rider[taken]
                freight.first_rider[taken] = number * width + leg
    lines = len(freight.first_on_line)
    offset = int(uniform(random) * lines)
    for position in range(lines):
        line = (position + offset) % lines
        _tidy_line(tables, line)
        number = freight.first_on_line[line]
        while number >= 0:
            other = freight.next_on_line[number]
            while other >= 0 and board.departures[number].riders > 0:
                if board.departures[other].riders > 0:
                    _join(tables, number, other)
                other = freight.next_on_line[other]
            if board.departures[number].riders > 0:
                at_random = uniform(random) < slide
                # An extra departure takes a usual time if there is one in its window.
                for extra in range(board.departures[number].extra, -1, -1):
                    is_back = extra < board.departures[number].extra
                    _slide(tables, number, at_random and not is_back, extra, random)
            number = freight.next_on_line[number]
    for line in range(lines):
        _tidy_line(tables, line)


@called
def _tidy_line(tables: Reference, line: int) -> None:
    """Free its empty departures, and work out the others' windows and costs from their freight."""
    ground, board, routing, freight = tables[0]
    number, before, width = freight.first_on_line[line], -1, freight.taken.shape[1]
    while number >= 0:
        one, following = board.departures[number], freight.next_on_line[number]
        if one.riders == 0:
            if before < 0:
                freight.first_on_line[line] = following
            else:
                freight.next_on_line[before] = following
            freight.next_on_line[number] = freight.heads[_FREE_DEPARTURE]
            freight.heads[_FREE_DEPARTURE], number = number, following
            continue
        one.inward, one.onward, one.due, one.hurried, one.late_m3 = 0, NEVER, NEVER, 0, 0.0
        rider = freight.first_rider[number]
        while rider >= 0:
            row, leg = rider // width, rider % width
            itinerary = freight.itineraries[row]
            release = routing.releases[itinerary.release]
            fed = board.departures[freight.taken[row, leg - 1]].cleared if leg else release.ready
            one.inward = max(one.inward, fed)
            if leg + 1 < width and freight.taken[row, leg + 1] >= 0:
                one.onward = min(one.onward, board.departures[freight.taken[row, leg + 1]].cutoff)
            elif one.delivered <= release.due:
                one.due, itinerary.late = min(one.due, release.due), False
            else:
                one.late_m3 += itinerary.m3
            one.hurried += itinerary.late
            rider = freight.next_rider[rider]
        if ground.roads[line].limited:
            one.cost = priced(tables, line, one.m3, one.ltl_m3)[0]
        else:
            one.cost = line_cost(ground.lines[line], ground.steps, one.m3)
        before, number = number, following


@called
def _join(tables: Reference, number: int, other: int) -> None:
    ground, board, routing, freight = tables[0]
    one, two = board.departures[number], board.departures[other]
    ready, latest = max(one.inward, two.inward), min(one.leave + slack(one), two.leave + slack(two))
    if ready > latest:
        return
    before = charge(ground, one) + charge(ground, two) + routing.clutter_price
    edit(tables, other)
    riders, two.riders = two.riders, 0
    edit(tables, number)
    one.m3, one.transit_m3 = one.m3 + two.m3, one.transit_m3 + two.transit_m3
    one.late_m3, one.hurried = one.late_m3 + two.late_m3, one.hurried + two.hurried
    one.onward, one.due, one.inward = min(one.onward, two.onward), min(one.due, two.due), ready
    one.riders, one.extra = one.riders + riders, min(one.extra, two.extra)
    if not (schedule(tables, one, ready, latest) and charge(ground, one) <= before + 1e-7):
        undo(tables, False)
        return
    hold(tables, one, 1)
    board.journal[0], rider, width = 0, freight.first_rider[other], freight.taken.shape[1]
    while rider >= 0:
        freight.taken[rider // width, rider % width] = number
        following, freight.next_rider[rider] = (
            freight.next_rider[rider],
            freight.first_rider[number],
        )
        freight.first_rider[number], rider = rider, following


@called
def _slide(tables: Reference, number: int, at_random: bool, extra: int, random: Keys) -> None:
    ground, board = tables[0].ground, tables[0].board
    one = edit(tables, number)
    ready, before, room = one.inward, charge(ground, one), min(slack(one), DAY_MINUTES)
    one.extra = extra
    if at_random and not one.hurried:
        ready += int((one.cutoff + room - ready) * min(2 * uniform(random), 1.0))
    if schedule(tables, one, ready, one.leave + room) and charge(ground, one) <= before + 1e-7:
        hold(tables, one, 1)
        board.journal[0] = 0
    else:
        undo(tables, False)
