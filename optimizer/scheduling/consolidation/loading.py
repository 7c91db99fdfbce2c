"""The compiled bookkeeping of a round: putting itineraries on, taking them off, and undoing both.

Every change adds its cost to `terms.cost`. The module `state` explains the records.
"""

from optimizer.runtime.compiled import Records, Reference, called, inlined
from optimizer.scheduling.consolidation.state import NEVER, NEW_DISPATCH
from optimizer.scheduling.consolidation.windows import BACKWARD, FORWARD, edit, mark_stale
from optimizer.search.load_costs import load_cost


@inlined
def begin_round(terms: Records) -> None:
    """Start a round with empty lists, and with every line at its true price."""
    terms.round += 1
    terms.saved = terms.removed = terms.added = terms.parts = 0
    terms.offered = terms.banned = -1
    terms.discount = 0.0


@called
def new_dispatch(tables: Reference, day: int, line: int) -> int:
    """Return the number of a new, empty dispatch on a line, whose window is not limited yet."""
    plan, terms = tables[0].plan, tables[0].terms[0]
    number = terms.free_dispatch
    terms.free_dispatch = plan.next_on_line[number]
    plan.next_on_line[number], plan.first_on_line[day, line] = plan.first_on_line[day, line], number
    dispatch = plan.dispatches[number]
    dispatch.day, dispatch.line = day, line
    dispatch.m3 = dispatch.kg = dispatch.cost = 0.0
    dispatch.ready = dispatch.earliest = dispatch.cleared = -NEVER
    dispatch.connect_by = dispatch.due = dispatch.latest = NEVER
    edit(tables, number)
    return number


@called
def new_itinerary(tables: Reference, release: int, m3: float, legs: int, arrival: int) -> int:
    """Return the number of a new itinerary, whose dispatches the caller must fill in and `load`."""
    terms = tables[0].terms[0]
    number = terms.free_itinerary
    itinerary = tables[0].plan.itineraries[number]
    terms.free_itinerary, terms.itineraries = itinerary.next, terms.itineraries + 1
    itinerary.release, itinerary.m3, itinerary.legs = release, m3, legs
    itinerary.deadline = max(arrival, tables[0].plan.releases[release].due)
    tables[0].space.added[terms.added] = number
    terms.added += 1
    return number


@called
def put_on_path(tables: Reference, release: int, m3: float, label: int) -> None:
    """Send freight along the path that ends at a label. With -1, leave the freight unserved."""
    plan, labels = tables[0].plan, tables[0].space.labels
    legs, arrival = (0, 0) if label < 0 else (labels[label].legs, labels[label].time)
    number = new_itinerary(tables, release, m3, legs, arrival)
    for leg in range(legs - 1, -1, -1):
        dispatch = labels[label].dispatch
        if dispatch == NEW_DISPATCH:
            dispatch = new_dispatch(tables, plan.releases[release].day, labels[label].line)
        plan.dispatch_of[number, leg], label = dispatch, labels[label].parent
    load(tables, number, 1)


@called
def take_off(tables: Reference, number: int) -> None:
    """Take an itinerary off the network, and add its freight to the parts to be put back."""
    plan, space, terms = tables[0].plan, tables[0].space, tables[0].terms[0]
    itinerary = plan.itineraries[number]
    release = plan.releases[itinerary.release]
    load(tables, number, -1)
    space.removed[terms.removed] = number
    terms.removed += 1
    if release.part >= terms.parts or space.parts[release.part].release != itinerary.release:
        release.part, terms.parts = terms.parts, terms.parts + 1
        space.parts[release.part].release, space.parts[release.part].m3 = itinerary.release, 0.0
    space.parts[release.part].m3 += itinerary.m3


@called
def load(tables: Reference, number: int, sign: int) -> None:
    """Put an itinerary on its dispatches, or with a `sign` of -1 take it off them.

    The windows that this may change are marked as stale.
    """
    graph, plan, terms = tables[0].graph, tables[0].plan, tables[0].terms[0]
    itinerary = plan.itineraries[number]
    release, m3 = plan.releases[itinerary.release], sign * itinerary.m3
    _enter(tables, number, sign)
    change = sign * terms.complexity_price
    if itinerary.legs == 0:
        change += m3 * release.unserved_price
    elif itinerary.deadline > release.due:
        minutes = itinerary.deadline - release.due
        change += m3 * (release.late_surcharge + release.late_price * minutes)
    ready = release.ready
    for leg in range(itinerary.legs):
        taken = plan.dispatch_of[number, leg]
        dispatch = edit(tables, taken)
        line, service = dispatch.line, graph.services[dispatch.line]
        dispatch.itineraries += sign
        dispatch.m3, cost = (dispatch.m3 + m3) * (dispatch.itineraries > 0), 0.0
        dispatch.kg = (dispatch.kg + m3 * release.kg_per_m3) * (dispatch.itineraries > 0)
        if dispatch.itineraries > 0:
            cost = load_cost(graph.lines[line], graph.steps, graph.trucks, dispatch.m3, dispatch.kg)
            cost += terms.complexity_price
        change, dispatch.cost = change + cost - dispatch.cost + m3 * service.price, cost
        on_line = plan.line_m3[release.day, line]
        less_short = min(on_line, service.min_m3) - min(on_line - m3, service.min_m3)
        change -= terms.shortfall_price * less_short
        if leg > 0:
            change += m3 * graph.dcs[service.origin].price
        # A window changes if this freight sets its limit, or used to.
        if leg + 1 == itinerary.legs:
            spare = itinerary.deadline - dispatch.due
        else:
            spare = plan.dispatches[plan.dispatch_of[number, leg + 1]].latest - dispatch.connect_by
        if spare < 0 or (spare == 0 and sign < 0):
            mark_stale(tables, BACKWARD, taken)
        if ready > dispatch.ready or (ready == dispatch.ready and sign < 0):
            mark_stale(tables, FORWARD, taken)
        ready = dispatch.cleared
    terms.cost += release.weight * change


@called
def _enter(tables: Reference, number: int, sign: int) -> None:
    """Add an itinerary to the lists and to the totals of its lines and DCs, or remove it from them.

    This is all of `load` that an undo needs, since it restores the dispatches as they were saved.
    """
    graph, plan, terms = tables[0].graph, tables[0].plan, tables[0].terms[0]
    itinerary = plan.itineraries[number]
    release, m3 = plan.releases[itinerary.release], sign * itinerary.m3
    _list_under_release(tables, number, sign)
    for leg in range(itinerary.legs):
        taken = plan.dispatch_of[number, leg]
        line = plan.dispatches[taken].line
        service = graph.services[line]
        _list_aboard(tables, taken, (number << terms.leg_bits) + leg, sign)
        plan.line_m3[release.day, line] += m3
        service.itineraries += sign
        if terms.next_hops and service.is_road:
            rule = plan.rules[release.target, service.origin, rule_for(tables, release, line)]
            rule.line, rule.itineraries = line, rule.itineraries + sign
        if service.is_candidate and service.itineraries == (sign > 0):
            terms.open, terms.cost = terms.open + sign, terms.cost + sign * service.opening_cost
        if leg > 0:
            plan.dc_room[release.day, service.origin] -= m3
    terms.work += 4 * itinerary.legs


@inlined
def rule_for(tables: Reference, release: Records, line: int) -> int:
    """Return the rule that sends a release on a road, or else a spare rule of its DC, or -1."""
    rules, dc, spare = tables[0].plan.rules, tables[0].graph.services[line].origin, -1
    for number in range(tables[0].terms[0].next_hops):
        rule = rules[release.target, dc, number]
        if rule.itineraries == 0:
            spare = number
        elif rule.line == line:
            return number
    return spare


@inlined
def _list_under_release(tables: Reference, number: int, sign: int) -> None:
    itineraries = tables[0].plan.itineraries
    release = tables[0].plan.releases[itineraries[number].release]
    if sign > 0:
        itineraries[number].next, release.first_itinerary = release.first_itinerary, number
    elif release.first_itinerary == number:
        release.first_itinerary = itineraries[number].next
    else:
        before = release.first_itinerary
        while itineraries[before].next != number:
            before = itineraries[before].next
        itineraries[before].next = itineraries[number].next


@inlined
def _list_aboard(tables: Reference, dispatch: int, entry: int, sign: int) -> None:
    plan = tables[0].plan
    if sign > 0:
        after, plan.first_aboard[dispatch] = plan.first_aboard[dispatch], entry
        plan.next_aboard[entry], plan.previous_aboard[entry], before = after, -1, entry
    else:
        after, before = plan.next_aboard[entry], plan.previous_aboard[entry]
        if before >= 0:
            plan.next_aboard[before] = after
        else:
            plan.first_aboard[dispatch] = after
    if after >= 0:
        plan.previous_aboard[after] = before


@called
def end_round(tables: Reference, accepted: bool, cost_before: float) -> None:
    """Keep the round's changes or undo them, and free the records that are no longer in use."""
    plan, space, terms = tables[0].plan, tables[0].space, tables[0].terms[0]
    if not accepted:
        for position in range(terms.added):
            _enter(tables, space.added[position], -1)
        for position in range(terms.removed):
            _enter(tables, space.removed[position], 1)
        terms.cost = cost_before
    terms.forward = terms.backward = 0
    for position in range(terms.removed if accepted else terms.added):
        number = space.removed[position] if accepted else space.added[position]
        plan.itineraries[number].next, plan.itineraries[number].m3 = terms.free_itinerary, 0.0
        terms.free_itinerary, terms.itineraries = number, terms.itineraries - 1
    for position in range(terms.saved):
        number = space.saved_numbers[position]
        space.queued[FORWARD, number] = space.queued[BACKWARD, number] = 0
        if not accepted:
            plan.dispatches[number] = space.saved[position]
        dispatch = plan.dispatches[number]
        if dispatch.itineraries > 0:
            continue
        before = plan.first_on_line[dispatch.day, dispatch.line]
        if before == number:
            plan.first_on_line[dispatch.day, dispatch.line] = plan.next_on_line[number]
        else:
            while plan.next_on_line[before] != number:
                before = plan.next_on_line[before]
            plan.next_on_line[before] = plan.next_on_line[number]
        plan.next_on_line[number], terms.free_dispatch = terms.free_dispatch, number
