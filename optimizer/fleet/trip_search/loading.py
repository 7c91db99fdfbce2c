"""The compiled changes to a trial plan's freight. The module `state` explains the records.

A trip whose freight is taken off stays on offer until `drop_empty_trips`, unless its line is -1.
"""

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.fleet.trip_search.state import LINE_LIMIT, LTL_LIMIT, TRANSIT_LIMIT, TRIAL, Day
from optimizer.runtime.compiled import Records, Reference, called, inlined
from optimizer.search.random_numbers import one_in, random_index, uniform
from scenarios.base.arrays import Keys

_LEAST_ROOM_M3, _DUST_M3 = 1e-3, SNUG_M3 / 100
# These are the chances that freight keeps its journey, that it takes a trip with room if there is
# one, and that a new trip has the mode that is cheapest for it.
_SAME_JOURNEY, _SHARES_TRIP, _CHEAPEST_MODE = 0.35, 0.85, 0.4
_MOST_FAILURES = 8
_LATEST_TURN_MINUTES = 900


@inlined
def vehicle_price(day: Day, line: int, mode: int, m3: float) -> float:
    """Return the price of one truck, or of that much LTL."""
    return day.prices[line, mode] * (m3 if mode == len(day.capacity_m3) - 1 else 1.0)


@called
def carried_on(tables: Reference, place: int, limit: int) -> float:
    """Return the m³ that the plan uses of one kind of limit at a line or DC."""
    day, _, plans, _ = tables[0]
    m3, ltl = 0.0, len(day.capacity_m3) - 1
    for number in range(plans.sizes[TRIAL].trips):
        trip = plans.trips[TRIAL, number]
        if limit == TRANSIT_LIMIT:
            m3 += trip.transit_m3 * (day.services[trip.line].destination == place)
        elif trip.line == place and (limit == LINE_LIMIT or trip.mode == ltl):
            m3 += trip.m3
    return m3


@called
def unload(tables: Reference, number: int) -> None:
    """Take a part off its trips. The last part takes over its number."""
    day, _, plans, work = tables[0]
    part, size = plans.parts[TRIAL, number], plans.sizes[TRIAL]
    journey = day.journeys[part.journey]
    work.left_m3[journey.release] += part.m3
    work.last_journey[journey.release] = part.journey
    size.parts -= 1
    for leg in range(day.legs.shape[1]):
        if leg < journey.legs:
            trip = plans.trips[TRIAL, plans.taken[TRIAL, number, leg]]
            trip.parts -= 1
            _add_to_trip(day, trip, journey, leg, -part.m3)
        plans.taken[TRIAL, number, leg] = plans.taken[TRIAL, size.parts, leg]
    plans.parts[TRIAL, number] = plans.parts[TRIAL, size.parts]


@called
def unload_trip(tables: Reference, trip: int) -> None:
    """Take every part that uses a trip off all its trips."""
    day, _, plans, _ = tables[0]
    for number in range(plans.sizes[TRIAL].parts - 1, -1, -1):
        for leg in range(day.legs.shape[1]):
            if plans.taken[TRIAL, number, leg] == trip:
                unload(tables, number)
                break


@called
def load_what_is_left(tables: Reference, random: Keys) -> bool:
    """Put all the freight that has no trips on random journeys. Return whether it found room."""
    day, work, failures = tables[0].day, tables[0].work, 0
    while failures < _MOST_FAILURES:
        number, count = -1, 0
        for other in range(len(day.releases)):
            if work.left_m3[other] > 0:
                count += 1
                number = other if one_in(random, count) else number
        if number < 0:
            return True
        release, journey = day.releases[number], work.last_journey[number]
        if uniform(random) > _SAME_JOURNEY:
            choices = release.end_journey - release.first_journey
            journey = release.first_journey + random_index(random, choices)
        failures += load(tables, journey, work.left_m3[number], random) == 0
    return False


@called
def load(tables: Reference, number: int, most_m3: float, random: Keys) -> float:
    """Put up to `most_m3` of a release on random trips of one journey, and return how much."""
    day, _, plans, work = tables[0]
    journey, size, m3 = day.journeys[number], plans.sizes[TRIAL], most_m3
    release = day.releases[journey.release]
    if size.parts == plans.parts.shape[1] or size.trips + journey.legs > plans.trips.shape[1]:
        return 0.0
    for leg in range(journey.legs):
        line = day.legs[number, leg]
        service = day.services[line]
        if service.most_m3 < np.inf:
            m3 = min(m3, service.most_m3 - carried_on(tables, line, LINE_LIMIT))
        most = day.dcs[service.origin].most_transit_m3
        if leg and most < np.inf:
            m3 = min(m3, most - carried_on(tables, service.origin, TRANSIT_LIMIT))
    ready = float(release.ready)
    for leg in range(journey.legs):
        line = day.legs[number, leg]
        work.chosen[leg] = _choose_trip(tables, line, m3, release.kg_per_m3, ready, random)
        trip = plans.trips[TRIAL, work.chosen[leg]]
        m3 = min(m3, _room(tables, trip, release.kg_per_m3))
        ready = max(ready, trip.turn) + day.services[line].travel + day.services[line].handling
    if m3 >= most_m3 - SNUG_M3 / 4:
        m3 = most_m3
    elif m3 < _LEAST_ROOM_M3:
        return 0.0
    work.left_m3[journey.release] -= m3
    if work.left_m3[journey.release] < _DUST_M3:
        work.left_m3[journey.release] = 0.0
    _add_part(tables, number, m3)
    return m3


@inlined
def _choose_trip(
    tables: Reference, line: int, m3: float, kg_per_m3: float, ready: float, random: Keys
) -> int:
    """Return a random trip on a line that has room, which may be a new one."""
    day, _, plans, _ = tables[0]
    size, number, count = plans.sizes[TRIAL], -1, 0
    for other in range(size.trips if uniform(random) < _SHARES_TRIP else 0):
        trip = plans.trips[TRIAL, other]
        if trip.line == line and _room(tables, trip, kg_per_m3) >= _LEAST_ROOM_M3:
            count += 1
            number = other if one_in(random, count) else number
    if number >= 0:
        return number
    trip = plans.trips[TRIAL, size.trips]
    trip.line, trip.parts, trip.m3, trip.kg, trip.transit_m3 = line, 0, 0.0, 0.0, 0.0
    trip.turn = ready + _LATEST_TURN_MINUTES * uniform(random) ** 3
    trip.mode = random_mode(day, line, random)
    size.trips += 1
    if uniform(random) < _CHEAPEST_MODE:
        best, least = trip.mode, np.inf
        for mode in range(len(day.capacity_m3)):
            trip.mode = mode
            carried = min(m3, _room(tables, trip, kg_per_m3)) if day.is_allowed[line, mode] else 0.0
            if carried > 0 and vehicle_price(day, line, mode, carried) / carried < least:
                best, least = mode, vehicle_price(day, line, mode, carried) / carried
        trip.mode = best
    return size.trips - 1


@inlined
def random_mode(day: Day, line: int, random: Keys) -> int:
    """Return one of the modes that a line allows."""
    mode = random_index(random, len(day.capacity_m3))
    while not day.is_allowed[line, mode]:
        mode = random_index(random, len(day.capacity_m3))
    return mode


@called
def _room(tables: Reference, trip: Records, kg_per_m3: float) -> float:
    """Return how many more m³ of that density a trip can take."""
    day = tables[0].day
    if trip.mode == len(day.capacity_m3) - 1:
        most = day.services[trip.line].most_ltl_m3
        return most - carried_on(tables, trip.line, LTL_LIMIT) if most < np.inf else most
    room = day.capacity_m3[trip.mode] - trip.m3
    return min(room, (day.payload_kg[trip.mode] - trip.kg) / kg_per_m3) if kg_per_m3 else room


@called
def is_overloaded(tables: Reference, trip: Records) -> bool:
    """Return whether a trip's freight is too much for its mode."""
    return _room(tables, trip, trip.kg / max(trip.m3, _DUST_M3)) < -SNUG_M3 / 4


@inlined
def _add_part(tables: Reference, number: int, m3: float) -> None:
    """Put freight of a journey on the `chosen` trips, with any part that takes the same ones."""
    day, _, plans, work = tables[0]
    journey, size, position = day.journeys[number], plans.sizes[TRIAL], 0
    while position < size.parts:
        same = plans.parts[TRIAL, position].journey == number
        for leg in range(journey.legs):
            same = same and plans.taken[TRIAL, position, leg] == work.chosen[leg]
        if same:
            break
        position += 1
    part, is_new = plans.parts[TRIAL, position], position == size.parts
    part.journey, part.m3 = number, m3 if is_new else part.m3 + m3
    size.parts += is_new
    for leg in range(day.legs.shape[1]):
        plans.taken[TRIAL, position, leg] = work.chosen[leg] if leg < journey.legs else -1
        if leg < journey.legs:
            trip = plans.trips[TRIAL, work.chosen[leg]]
            trip.parts += is_new
            _add_to_trip(day, trip, journey, leg, m3)


@inlined
def _add_to_trip(day: Day, trip: Records, journey: Records, leg: int, m3: float) -> None:
    trip.m3 += m3
    trip.kg += m3 * day.releases[journey.release].kg_per_m3
    trip.transit_m3 += m3 * (leg + 1 < journey.legs)
    if trip.parts == 0:
        trip.m3 = trip.kg = trip.transit_m3 = 0.0


@called
def drop_empty_trips(tables: Reference) -> None:
    """Remove the trips that carry nothing. The last trip takes over the number of each."""
    day, _, plans, _ = tables[0]
    size = plans.sizes[TRIAL]
    for number in range(size.trips - 1, -1, -1):
        if plans.trips[TRIAL, number].parts:
            continue
        size.trips -= 1
        plans.trips[TRIAL, number] = plans.trips[TRIAL, size.trips]
        for part in range(size.parts if number < size.trips else 0):
            for leg in range(day.legs.shape[1]):
                if plans.taken[TRIAL, part, leg] == size.trips:
                    plans.taken[TRIAL, part, leg] = number
