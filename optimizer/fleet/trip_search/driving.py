"""The compiled times of a trial plan's trips. The module `state` explains the records."""

import math

from optimizer.fleet.trip_search.empty_trucks import plan_empty_moves
from optimizer.fleet.trip_search.state import (
    LINE_LIMIT,
    LTL_LIMIT,
    NEVER,
    TRANSIT_LIMIT,
    TRIAL,
    Day,
    Workspace,
)
from optimizer.runtime.compiled import Records, Reference, called, inlined
from optimizer.scheduling.opening_hours import first_open, next_set_departure, work_end
from scenarios.base.arrays import Ints
from scenarios.model.times import DAY_MINUTES

_LONGEST_WAIT = 60 * DAY_MINUTES


@called
def drive(tables: Reference) -> tuple[float, int]:
    """Give the trips their times. Return the price of lateness, and how many trips cannot run.

    The plan must have been priced. A trip loses its turn for as long as its freight or its truck
    depends on a trip that has no times yet.
    """
    day, _, plans, work = tables[0]
    count, width = plans.sizes[TRIAL].trips, day.legs.shape[1]
    _list_trips(tables)
    _fill_yards(tables)
    work.counts[0].slots = len(day.held)
    late, stuck, first, position = 0.0, count, 0, 0
    while position < count:
        number = work.order[position]
        times = work.times[number]
        position += 1
        if times.is_driven or times.feeders or not _start(tables, number):
            continue
        service = day.services[plans.trips[TRIAL, number].line]
        cleared = work_end(day.dcs[service.destination], times.sort_at, service.handling)
        entry = times.first_aboard
        while entry >= 0:
            part, leg = plans.parts[TRIAL, entry // width], entry % width
            journey = day.journeys[part.journey]
            if leg + 1 < journey.legs:
                onward = work.times[plans.taken[TRIAL, entry // width, leg + 1]]
                onward.feeders, onward.ready = onward.feeders - 1, max(onward.ready, cleared)
            elif times.delivered > journey.due:
                price = day.releases[journey.release].late_price
                late += part.m3 * price * (times.delivered - journey.due)
            entry = work.next_aboard[entry]
        while first < count and work.times[work.order[first]].is_driven:
            first += 1
        position, stuck = first, stuck - 1
    return late + _lateness_of_earlier_days(tables), stuck


@inlined
def _list_trips(tables: Reference) -> None:
    """Put the trips in turn, and list the freight of each."""
    day, _, plans, work = tables[0]
    trips, width = plans.trips[TRIAL], day.legs.shape[1]
    for number in range(plans.sizes[TRIAL].trips):
        times, place = work.times[number], number
        times.ready, times.feeders, times.is_driven, times.first_aboard = 0, 0, 0, -1
        while place and trips[work.order[place - 1]].turn > trips[number].turn:
            work.order[place], place = work.order[place - 1], place - 1
        work.order[place] = number
    for number in range(plans.sizes[TRIAL].parts):
        journey = day.journeys[plans.parts[TRIAL, number].journey]
        for leg in range(journey.legs):
            times, entry = work.times[plans.taken[TRIAL, number, leg]], number * width + leg
            work.next_aboard[entry], times.first_aboard = times.first_aboard, entry
            times.feeders += leg > 0
            times.ready = max(times.ready, day.releases[journey.release].ready)


@inlined
def _fill_yards(tables: Reference) -> None:
    """Put each fleet in its yard, and add the empty moves that earlier days call for."""
    _, trucks, _, work = tables[0]
    has_gained = False
    for number in range(len(work.yards)):
        yard, fleet = work.yards[number], trucks.fleets[number]
        yard.arrivals, yard.starts, yard.taken, yard.sent = fleet.supplied, 0, fleet.promised, 0
        yard.surplus += fleet.gained
        has_gained |= fleet.gained != 0
        for truck in range(fleet.supplied):
            work.arrivals[number, truck] = trucks.supply[number, truck]
    if has_gained:
        plan_empty_moves(tables)
        for number in range(len(work.yards)):
            for _truck in range(trucks.fleets[number].promised):
                _send_promised_truck(tables, number)


@inlined
def _send_promised_truck(tables: Reference, number: int) -> None:
    """Send a yard the first empty truck that earlier days leave over, ahead of today's trips."""
    _, trucks, _, work = tables[0]
    best, soonest = -1, NEVER
    for position in range(work.counts[0].empty_moves):
        move = work.empty_moves[position]
        yard, gained = work.yards[move.origin], trucks.fleets[move.origin].gained
        has_truck = move.trucks > 0 and yard.sent < gained and yard.taken < yard.arrivals
        if move.destination == number and has_truck:
            comes = work.arrivals[move.origin, yard.taken] + move.minutes
            if comes < soonest:
                best, soonest = position, comes
    if best >= 0:
        work.yards[work.empty_moves[best].origin].taken += 1
        _send_empty(work, work.empty_moves[best], soonest)


@inlined
def _lateness_of_earlier_days(tables: Reference) -> float:
    """Return the price of keeping the loads of earlier days waiting for their trucks.

    Today's trips decide which empty moves are made, and so when those trucks come. Each is taken
    to be full, and to be no more than a day late.
    """
    day, trucks, _, work = tables[0]
    m3_minutes, kinds = 0.0, len(day.capacity_m3) - 1
    for number in range(len(work.yards)):
        for truck in range(trucks.fleets[number].promised):
            comes = work.arrivals[number, truck] if truck < work.yards[number].arrivals else NEVER
            minutes = min(max(comes - trucks.supply[number, truck], 0), DAY_MINUTES)
            m3_minutes += minutes * day.capacity_m3[number % kinds]
    return m3_minutes * trucks.late_price / 60


@inlined
def _start(tables: Reference, number: int) -> bool:
    """Give a trip whose freight is on its way the first times at which it can run, if any."""
    day, trucks, plans, work = tables[0]
    trip, times, kinds = plans.trips[TRIAL, number], work.times[number], len(day.capacity_m3) - 1
    service, slots = day.services[trip.line], work.counts[0].slots
    home = service.origin * kinds + trip.mode
    has_fleet = trip.mode < kinds and trucks.fleets[home].is_limited != 0
    truck_at = _first_truck(tables, home, times.ready) if has_fleet else 0
    if truck_at == NEVER:
        return False
    ready = _sort_freight(tables, number) if day.dcs[service.origin].sort_rate else times.ready
    times.load_at = _first_loading(tables, trip, max(ready, truck_at))
    if times.load_at == NEVER:
        work.counts[0].slots = slots
        return False
    times.waited, times.leave = max(truck_at - ready, 0), times.load_at + service.loading
    end, minute, free = day.dcs[service.destination], -NEVER, times.leave + service.travel
    while minute != free:
        minute = free
        free = _busy_until(work, service.destination, end.docks, minute, minute + service.unloading)
    times.unload_at, times.delivered = minute, minute + service.unloading
    _hold(work, service.origin, day.dcs[service.origin].docks, times.load_at, times.leave)
    _hold(work, service.destination, end.docks, minute, times.delivered)
    times.sort_at = times.delivered
    while end.is_held and not _has_room(tables, trip, TRANSIT_LIMIT, times.sort_at):
        times.sort_at = first_open(end, _next_midnight(times.sort_at), 1)
    if has_fleet:
        away = service.destination * kinds + trip.mode if trucks.roam else home
        work.yards[home].taken += 1
        _add_arrival(work, away, times.delivered + service.way_back)
        _insert(work.starts[away], work.yards[away].starts, times.leave)
        work.yards[away].starts += 1
    times.is_driven = 1
    return True


@inlined
def _first_truck(tables: Reference, number: int, ready: int) -> int:
    """Return when a yard has its next truck. If that is after `ready`, empty trucks are sent."""
    _, trucks, _, work = tables[0]
    yard = work.yards[number]
    while True:
        there = work.arrivals[number, yard.taken] if yard.taken < yard.arrivals else NEVER
        best, soonest = -1, there
        for position in range(work.counts[0].empty_moves if there > ready else 0):
            move = work.empty_moves[position]
            if move.destination == number and move.trucks:
                comes = _spare_from(work, trucks.fleets[move.origin], move.origin) + move.minutes
                if comes < soonest:
                    best, soonest = position, comes
        if best < 0:
            return there
        _send_empty(work, work.empty_moves[best], soonest)


@inlined
def _send_empty(work: Workspace, move: Records, arrives: int) -> None:
    move.trucks -= 1
    work.yards[move.origin].sent += 1
    _add_arrival(work, move.destination, arrives)


@inlined
def _spare_from(work: Workspace, fleet: Records, number: int) -> int:
    """Return when a yard sends a truck away empty: once it has gained one and can spare it."""
    yard = work.yards[number]
    kept, lost = yard.booked + yard.sent + fleet.promised, yard.booked + yard.sent - fleet.gained
    if kept >= yard.arrivals or lost >= yard.starts:
        return NEVER
    return max(work.arrivals[number, kept], work.starts[number, lost] if lost >= 0 else 0)


@inlined
def _sort_freight(tables: Reference, number: int) -> int:
    """Give a trip's freight the first free time at its origin's sorter. Return when it is ready."""
    day, _, plans, work = tables[0]
    origin = day.services[plans.trips[TRIAL, number].line].origin
    dc, sorter, width = day.dcs[origin], len(day.dcs) + origin, day.legs.shape[1]
    ready, entry = work.times[number].ready, work.times[number].first_aboard
    while entry >= 0:
        part, leg = entry // width, entry % width
        if leg:
            feeder = plans.taken[TRIAL, part, leg - 1]
            minutes = math.ceil(plans.parts[TRIAL, part].m3 / dc.sort_rate - 1e-9)
            start, end = _first_sorting(work, dc, sorter, work.times[feeder].sort_at, minutes)
            _hold(work, sorter, 1, start, end)
            handling = day.services[plans.trips[TRIAL, feeder].line].handling
            ready = max(ready, work_end(dc, end, handling))
        entry = work.next_aboard[entry]
    return ready


@inlined
def _first_sorting(
    work: Workspace, dc: Records, sorter: int, start: int, minutes: int
) -> tuple[int, int]:
    """Return the start and end of the first free time for some work at a sorter, from `start` on.

    The slots are mostly in order of time, so one pass steps over a whole queue.
    """
    end, has_moved = work_end(dc, start, minutes), minutes > 0
    while has_moved:
        has_moved = False
        for number in range(work.counts[0].slots):
            slot = work.slots[number]
            if slot.resource == sorter and slot.start < end and slot.end > start:
                start, end, has_moved = slot.end, work_end(dc, slot.end, minutes), True
    return start, end


@inlined
def _first_loading(tables: Reference, trip: Records, ready: int) -> int:
    """Return the first time from `ready` on to load a trip and leave straight afterwards."""
    day, work = tables[0].day, tables[0].work
    service, minute = day.services[trip.line], ready
    dc, loading = day.dcs[service.origin], service.loading
    while minute < ready + _LONGEST_WAIT:
        later = _next_departure(day, trip.line, first_open(dc, minute, loading) + loading) - loading
        later = _busy_until(work, service.origin, dc.docks, later, later + loading)
        for limit in range(LINE_LIMIT, LTL_LIMIT + 1 if service.is_held else 0):
            if not _has_room(tables, trip, limit, later + loading):
                later = _next_midnight(later + loading) - loading
        if later == minute:
            return minute
        minute = later
    return NEVER


@inlined
def _next_departure(day: Day, line: int, minute: int) -> int:
    """Return the first time from `minute` on at which a line may leave."""
    return minute if day.times[line, 0] < 0 else next_set_departure(day.times, line, minute)


@inlined
def _next_midnight(minute: int) -> int:
    return minute - minute % DAY_MINUTES + DAY_MINUTES


@called
def _has_room(tables: Reference, trip: Records, limit: int, minute: int) -> bool:
    """Return whether a daily limit leaves room for a trip on the day of that minute."""
    day, _, plans, work = tables[0]
    today, (place, m3) = minute // DAY_MINUTES, _use_of_limit(day, trip, limit)
    if today >= day.room_m3.shape[2] or m3 < 1e-9:
        return True
    for number in range(plans.sizes[TRIAL].trips):
        times = work.times[number]
        other, more = _use_of_limit(day, plans.trips[TRIAL, number], limit)
        when = times.sort_at if limit == TRANSIT_LIMIT else times.leave
        m3 += more if times.is_driven and other == place and when // DAY_MINUTES == today else 0.0
    return m3 <= day.room_m3[limit, place, today] + 1e-6


@inlined
def _use_of_limit(day: Day, trip: Records, limit: int) -> tuple[int, float]:
    """Return the line or DC at which a trip uses one kind of daily limit, and its m³."""
    if limit == TRANSIT_LIMIT:
        return day.services[trip.line].destination, trip.transit_m3
    return trip.line, trip.m3 * (limit == LINE_LIMIT or trip.mode == len(day.capacity_m3) - 1)


@inlined
def _busy_until(work: Workspace, resource: int, most: int, start: int, end: int) -> int:
    """Return `start` if a resource is free until `end`, or else when a slot in the way ends."""
    used, first_end = 0, NEVER
    for number in range(work.counts[0].slots if most and end > start else 0):
        slot = work.slots[number]
        if slot.resource == resource and slot.start < end and slot.end > start:
            used, first_end = used + slot.width, min(first_end, slot.end)
    return first_end if used >= most > 0 else start


@inlined
def _hold(work: Workspace, resource: int, most: int, start: int, end: int) -> None:
    """Take a slot at a resource, if it is limited to `most` at a time."""
    if most and end > start:
        slot = work.slots[work.counts[0].slots]
        slot.resource, slot.start, slot.end, slot.width = resource, start, end, 1
        work.counts[0].slots += 1


@inlined
def _add_arrival(work: Workspace, yard: int, minute: int) -> None:
    _insert(work.arrivals[yard], work.yards[yard].arrivals, minute)
    work.yards[yard].arrivals += 1


@inlined
def _insert(minutes: Ints, count: int, minute: int) -> None:
    """Add a minute to the first `count` minutes, which are in order."""
    while count and minutes[count - 1] > minute:
        minutes[count], count = minutes[count - 1], count - 1
    minutes[count] = minute
