"""The compiled choices of the freight that a round takes off. The module `state` outlines them."""

from optimizer.runtime.compiled import Reference, called, inlined
from optimizer.scheduling.consolidation.loading import take_off
from optimizer.scheduling.consolidation.windows import itinerary_and_leg
from optimizer.search.random_numbers import one_in, random_index, uniform

# A round takes about this many itineraries off one dispatch or for one offered line, at most.
_MOST_TAKEN = 30
_MOST_RELEASES_SCANNED = 200


@called
def ruin(tables: Reference) -> None:
    """Take some related freight off the network, starting from a random itinerary."""
    plan, terms, random = tables[0].plan, tables[0].terms[0], tables[0].space.random
    seed = plan.releases[random_index(random, len(plan.releases))].first_itinerary
    other, count = plan.itineraries[seed].next, 1
    while other >= 0:
        count += 1
        seed, other = other if one_in(random, count) else seed, plan.itineraries[other].next
    legs, kind = plan.itineraries[seed].legs, uniform(random)
    if legs == 0:
        take_off(tables, seed)
        return
    number = plan.dispatch_of[seed, random_index(random, legs)]
    line, day = plan.dispatches[number].line, plan.dispatches[number].day
    if terms.next_hops and one_in(random, 10):
        _clear_rule(tables, plan.itineraries[seed].release, line)
    elif kind < 0.2:
        offered = _line_near(tables, seed)
        take_off(tables, seed)
        if offered >= 0:
            _offer(tables, offered, day)
    elif kind < 0.3 and tables[0].graph.services[line].is_candidate:
        offered = _line_near(tables, seed) if one_in(random, 2) else -1
        close_line(tables, line)
        if offered >= 0 and offered != line:
            _offer(tables, offered, day)
    else:
        neighbour = _dispatch_near(tables, seed, number)
        second = _dispatch_near(tables, seed, number)
        take_off(tables, seed)
        # Emptying a dispatch saves its vehicles, and thinning two lets them exchange freight.
        most = _MOST_TAKEN if kind < 0.65 else 1 + 8 * uniform(random) ** 2
        _thin(tables, number, most)
        if one_in(random, 2):
            _thin(tables, neighbour, most if one_in(random, 2) else 8 * uniform(random))
            if one_in(random, 2):
                _thin(tables, second, 8 * uniform(random))
    if one_in(random, 2):
        # Under a limit on next DCs, a commodity can change its route only on all days at once.
        every_day = terms.next_hops > 0 and not one_in(random, 3)
        for part in range(terms.parts):
            first = number = tables[0].space.parts[part].release
            while True:
                while plan.releases[number].first_itinerary >= 0:
                    take_off(tables, plan.releases[number].first_itinerary)
                number = plan.releases[number].next_alike
                if number == first or not every_day:
                    break


@called
def _clear_rule(tables: Reference, release: int, line: int) -> None:
    """Take off a line all the freight that has the same target as a release, on every day."""
    plan, target = tables[0].plan, tables[0].plan.releases[release].target
    for day in range(len(plan.first_on_line)):
        number = plan.first_on_line[day, line]
        while number >= 0:
            entry = plan.first_aboard[number]
            while entry >= 0:
                itinerary, entry = itinerary_and_leg(tables, entry)[0], plan.next_aboard[entry]
                if plan.releases[plan.itineraries[itinerary].release].target == target:
                    take_off(tables, itinerary)
            number = plan.next_on_line[number]


@called
def close_line(tables: Reference, line: int) -> None:
    """Take all freight off a line on every day, and ban the line for this round."""
    plan = tables[0].plan
    tables[0].terms[0].banned = line
    for day in range(len(plan.first_on_line)):
        number = plan.first_on_line[day, line]
        while number >= 0:
            _thin(tables, number, float(plan.dispatches[number].itineraries))
            number = plan.next_on_line[number]


@called
def _thin(tables: Reference, number: int, most: float) -> None:
    """Take about `most` random itineraries off a dispatch, or all if it has no more than that."""
    plan = tables[0].plan
    entry, share = plan.first_aboard[number], most / max(plan.dispatches[number].itineraries, 1)
    while entry >= 0:
        itinerary, entry = itinerary_and_leg(tables, entry)[0], plan.next_aboard[entry]
        if uniform(tables[0].space.random) < share:
            take_off(tables, itinerary)


@called
def _offer(tables: Reference, line: int, day: int) -> None:
    """Offer a line at its best rate, and take off freight for which it is hardly a detour.

    A line that is shut has to pay on all days together, so their freight is all considered.
    """
    graph, plan, terms, random = (
        tables[0].graph,
        tables[0].plan,
        tables[0].terms[0],
        tables[0].space.random,
    )
    service, detour = graph.services[line], 1 + 0.4 * uniform(random) ** 2
    every_day = service.is_candidate and service.itineraries == 0
    terms.offered = line
    most = terms.removed + _MOST_TAKEN * uniform(random) * (len(plan.line_m3) if every_day else 1)
    starts_first = one_in(random, 2)
    for end in range(2):
        dc = service.origin if (end == 0) == starts_first else service.destination
        first, count = plan.first_at_dc[dc], plan.first_at_dc[dc + 1] - plan.first_at_dc[dc]
        offset = random_index(random, count)
        for step in range(min(count, _MOST_RELEASES_SCANNED)):
            release = plan.releases[plan.at_dc[first + (offset + step) % count]]
            if terms.removed > most or release.first_itinerary < 0:
                continue
            minutes = graph.minutes_to_go[service.origin, release.origin] + service.travel
            minutes += graph.minutes_to_go[release.destination, service.destination]
            if not (every_day or release.day == day) or release.ready + minutes > release.due:
                continue
            if minutes <= detour * _minutes_on_way(tables, release.first_itinerary):
                take_off(tables, release.first_itinerary)
        terms.work += min(count, _MOST_RELEASES_SCANNED) // 2


@inlined
def _minutes_on_way(tables: Reference, number: int) -> int:
    """Return an itinerary's minutes of travel and handling, or its time allowed if unserved."""
    plan = tables[0].plan
    release = plan.releases[plan.itineraries[number].release]
    minutes = 0 if plan.itineraries[number].legs else release.due - release.ready
    for leg in range(plan.itineraries[number].legs):
        service = tables[0].graph.services[plan.dispatches[plan.dispatch_of[number, leg]].line]
        minutes += service.travel + service.handling
    return minutes


@inlined
def _line_near(tables: Reference, number: int) -> int:
    """Return a random line from or to one of an itinerary's stops, or -1 if none is found."""
    graph, plan, random = tables[0].graph, tables[0].plan, tables[0].space.random
    legs = plan.itineraries[number].legs
    first = random_index(random, legs)
    last = first + random_index(random, legs - first)
    start = graph.services[plan.dispatches[plan.dispatch_of[number, first]].line].origin
    end = graph.services[plan.dispatches[plan.dispatch_of[number, last]].line].destination
    if len(graph.hubs) == 0 or (last > first and one_in(random, 2)):
        return graph.between[start, end]
    for _ in range(4):
        hub = graph.hubs[random_index(random, len(graph.hubs))]
        line = graph.between[start, hub] if one_in(random, 2) else graph.between[hub, end]
        if line >= 0:
            return line
    return -1


@inlined
def _dispatch_near(tables: Reference, seed: int, number: int) -> int:
    """Return a dispatch of the same day that other freight takes near a given dispatch.

    That freight is on the dispatch, or starts or ends where the `seed` itinerary does.
    """
    plan, random = tables[0].plan, tables[0].space.random
    other, release = seed, plan.releases[plan.itineraries[seed].release]
    if one_in(random, 2):
        entry = plan.first_aboard[number]
        for _ in range(random_index(random, min(plan.dispatches[number].itineraries, 40))):
            entry = plan.next_aboard[entry]
        other = itinerary_and_leg(tables, entry)[0]
    else:
        dc = release.origin if one_in(random, 2) else release.destination
        first, count = plan.first_at_dc[dc], plan.first_at_dc[dc + 1] - plan.first_at_dc[dc]
        for _ in range(2 * len(plan.line_m3)):
            near = plan.releases[plan.at_dc[first + random_index(random, count)]]
            other = near.first_itinerary if near.day == release.day else other
    legs = plan.itineraries[other].legs
    return plan.dispatch_of[other, random_index(random, legs)] if legs else number
