"""The compiled test of what a sorter can do in time. The module `state` explains the records.

A *job* is the freight of one itinerary at one sorter. It can start when its dispatch has been
unloaded, and must end in time to be handled for its next dispatch. A sorter always works on the job
that must end soonest, and sets it aside if a more urgent one comes. That order meets every deadline
if any order does (Horn, 1974), so freight gains nothing by arriving in a vehicle of its own.

Times of jobs are counted in the DC's working minutes since the day's midnight. A place in the
sorter's work is counted as the m³ that it can have done by then. A *span* is the work between two
successive minutes at which jobs can start, and it always fills from its beginning. A *piece* is the
part of one job that is done in one span.
"""

import numpy as np

from optimizer.runtime.compiled import Records, Reference, called, inlined, unsigned
from optimizer.scheduling.opening_hours import work_end
from optimizer.scheduling.state import (
    BY_DEADLINE,
    BY_START,
    NEVER,
    RESULTS_KEPT,
    ServiceNetwork,
    Sorters,
)
from scenarios.base.arrays import Floats
from scenarios.model.times import DAY_MINUTES

# A new job may overfill the sorter by the first amount, which the second must always forgive.
_ROUNDING_M3, _DUST_M3 = 1e-8, 1e-7


@inlined
def ends_at_sorter(network: ServiceNetwork, line: int) -> bool:
    """Return whether a line leads to a DC that sorts at a limited rate."""
    return network.dcs[network.services[line].destination].sort_rate > 0


@called
def keeps_up(tables: Reference, dc: int) -> bool:
    """Return whether a DC sorts all its freight in time for the dispatches that take it on."""
    return tables[0].network.dcs[dc].sort_rate == 0 or work_through(tables, dc) >= 0


@inlined
def earliest_cleared(tables: Reference, line: int, sort_at: int, m3: float) -> int:
    """Return when `m3` more, which come on a line and may be sorted from `sort_at`, can go on.

    The new freight goes ahead of all freight that can wait for it. The result is NEVER if the
    sorter cannot keep up even without it.
    """
    pieces = work_through(tables, tables[0].network.services[line].destination)
    return cleared_among(tables, pieces, line, sort_at, m3)


@called
def cleared_among(tables: Reference, pieces: int, line: int, sort_at: int, m3: float) -> int:
    """Return `earliest_cleared`, given what `work_through` has just returned for that sorter."""
    if pieces < 0:
        return NEVER
    network, sorters = tables[0].network, tables[0].freight.sorters
    service = network.services[line]
    dc = network.dcs[service.destination]
    capacity = sorters.capacity[dc.row]
    start = min(_working_minutes(dc, sort_at), len(capacity) - 1)
    begins = capacity[start]
    needed = with_others = begins + m3 - _ROUNDING_M3
    for position in range(unsigned(pieces)):
        piece = sorters.pieces[_result_row(service.destination), position]
        later_m3 = max(piece.end - max(piece.start, begins), 0.0)
        with_others += later_m3
        needed = with_others if (later_m3 > 0) & (with_others > piece.limit) else needed
    end = _first_minute_with(capacity, needed, start)
    if end == len(capacity):
        return NEVER
    return max(work_end(dc, 0, end + service.handling), sort_at)


@called
def sorted_for(tables: Reference, number: int, other: int) -> int:
    """Return when the freight of two dispatches of a line is sorted and handled at their origin.

    The two may be the same. The result is 0 if none of the freight passes a sorter there. This may
    be called only during a pass over the lines.
    """
    network, sorters = tables[0].network, tables[0].freight.sorters
    origin = network.services[tables[0].state.dispatches[number].line].origin
    if network.dcs[origin].sort_rate == 0:
        return 0
    if not (_takes_transit(tables, number) or _takes_transit(tables, other)):
        return 0
    capacity, handled = sorters.capacity[network.dcs[origin].row], 0
    for position in range(work_through(tables, origin)):
        piece = sorters.pieces[_result_row(origin), position]
        job = sorters.jobs[piece.job]
        if job.onward == number or job.onward == other:
            end = _first_minute_with(capacity, piece.end - _DUST_M3, job.start + 1)
            handled = max(handled, end + job.handling)
    return work_end(network.dcs[origin], 0, handled)


@inlined
def _takes_transit(tables: Reference, number: int) -> bool:
    """Return whether any of a dispatch's freight comes from another dispatch."""
    freight = tables[0].freight
    entry = freight.first_aboard[number]
    while entry >= 0 and entry % freight.dispatch_of.shape[1] == 0:
        entry = freight.next_aboard[entry]
    return entry >= 0


@called
def list_at_sorters(tables: Reference, number: int, is_listed: bool) -> None:
    """Add an itinerary to the lists of each sorter that it passes, or take it off those lists."""
    network, _, routing, freight = tables[0]
    sorters, legs = freight.sorters, routing.legs[freight.itineraries[number].route]
    for leg in range(len(legs) - 1):
        if legs[leg + 1] < 0 or not ends_at_sorter(network, legs[leg]):
            continue
        service, entry = network.services[legs[leg]], number * len(legs) + leg
        job, dc = sorters.jobs[entry], service.destination
        job.itinerary, job.leg, job.handling = number, leg, service.handling
        sorters.results[_result_row(dc)].is_valid = False
        for order in range(len(sorters.first_job)):
            first, following = sorters.first_job[order], sorters.next_job[order]
            before = first[dc]
            if is_listed:
                following[entry], first[dc] = before, entry
            elif before == entry:
                first[dc] = following[entry]
            else:
                while following[before] != entry:
                    before = following[before]
                following[before] = following[entry]


@inlined
def _working_minutes(dc: Records, minute: int) -> int:
    """Return for how many minutes a DC works between the day's midnight and `minute`."""
    if dc.open_minutes == DAY_MINUTES:
        return minute
    since = minute + DAY_MINUTES - dc.opens
    worked = since // DAY_MINUTES * dc.open_minutes + min(since % DAY_MINUTES, dc.open_minutes)
    return worked - min(DAY_MINUTES - dc.opens, dc.open_minutes)


@called
def _first_minute_with(capacity: Floats, m3: float, first: int) -> int:
    """Return the first minute from `first` on by which a sorter can have done `m3`.

    The result is the length of `capacity` if there is no such minute.
    """
    last = len(capacity)
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if capacity[middle] < m3 else (first, middle)
    return first


@inlined
def _result_row(dc: int) -> unsigned:
    return unsigned(dc % RESULTS_KEPT)


@called
def work_through(tables: Reference, dc: int) -> int:
    """Write the `pieces` of a sorter's work. Return their number, or -1 if it misses a deadline.

    Most moves are rejected, so the jobs are often the same as at the sorter's last test.
    """
    result = tables[0].freight.sorters.results[_result_row(dc)]
    has_changed = _refresh_jobs(tables, dc)
    if has_changed or not (result.is_valid and result.dc == dc):
        result.dc, result.is_valid, result.pieces = dc, True, _share_capacity(tables, dc)
    return result.pieces


@inlined
def _share_capacity(tables: Reference, dc: int) -> int:
    """Give each job, the most urgent first, the earliest capacity that is still free."""
    sorters = tables[0].freight.sorters
    capacity, spans = sorters.capacity[tables[0].network.dcs[dc].row], sorters.spans
    pieces, number, minute = sorters.pieces[_result_row(dc)], -1, -1
    for position in range(_put_in_order(sorters, dc, BY_START)):
        job = sorters.jobs[unsigned(sorters.sorted_jobs[position])]
        if job.start > minute and job.m3 > _DUST_M3:
            number, minute = number + 1, job.start
            spans[number].start = spans[number].filled = capacity[minute]
            spans[number].next_free = number
        job.span = number
    spans[number + 1].start, spans[number + 1].next_free = np.inf, number + 1
    count = 0
    for position in range(_put_in_order(sorters, dc, BY_DEADLINE)):
        entry = sorters.sorted_jobs[position]
        job = sorters.jobs[unsigned(entry)]
        number, left = job.span, job.m3
        while left > _DUST_M3:
            number = _first_with_room(spans, number)
            span, piece = spans[unsigned(number)], pieces[unsigned(count)]
            start, end = span.filled, spans[unsigned(number + 1)].start
            done, limit = min(start + left, end), capacity[unsigned(job.deadline)]
            if done > limit + _DUST_M3:
                return -1
            piece.start, piece.end, piece.limit, piece.job = start, done, limit, entry
            left, count = left - (end - start) if done == end else 0.0, count + 1
            span.filled, span.next_free = done, number + (done == end)
    return count


@inlined
def _first_with_room(spans: Records, number: int) -> int:
    """Return the first span from `number` on that is not full, and shorten the way to it."""
    while spans[number].next_free != number:
        spans[number].next_free = spans[spans[number].next_free].next_free
        number = spans[number].next_free
    return number


@inlined
def _refresh_jobs(tables: Reference, number: int) -> bool:
    """Give each job at a DC's sorter its present volume and times, and say if any has changed."""
    network, state, _, freight = tables[0]
    sorters, dc = freight.sorters, network.dcs[number]
    horizon, entry = sorters.capacity.shape[1] - 1, sorters.first_job[BY_START, number]
    has_changed = False
    while entry >= 0:
        job = sorters.jobs[unsigned(entry)]
        row, leg = unsigned(job.itinerary), unsigned(job.leg)
        m3, start, deadline = job.m3, job.start, job.deadline
        job.m3, job.onward = (
            freight.itineraries[row].m3,
            freight.dispatch_of[row, leg + unsigned(1)],
        )
        if job.m3 > _DUST_M3:
            sort_at = state.dispatches[unsigned(freight.dispatch_of[row, leg])].sort_at
            job.start = min(_working_minutes(dc, sort_at), horizon)
            cutoff = _working_minutes(dc, state.dispatches[unsigned(job.onward)].cutoff)
            job.deadline = min(max(cutoff - job.handling, job.start), horizon)
        has_changed |= (job.m3 != m3) | (job.start != start) | (job.deadline != deadline)
        entry = sorters.next_job[BY_START, unsigned(entry)]
    return has_changed


@inlined
def _put_in_order(sorters: Sorters, dc: int, order: int) -> int:
    """Write a DC's jobs to `sorted_jobs` in one of the two orders, and return their number.

    The DC's list keeps that order until the next call. Few jobs change in between, so an insertion
    sort has next to nothing to do.
    """
    entries, keys, following = sorters.sorted_jobs, sorters.keys, sorters.next_job[order]
    count, moved, entry = 0, False, sorters.first_job[order, dc]
    while entry >= 0:
        job, place = sorters.jobs[unsigned(entry)], count
        key = job.deadline if order == BY_DEADLINE else job.start
        while place > 0 and keys[unsigned(place - 1)] > key:
            entries[place], keys[place] = entries[place - 1], keys[place - 1]
            place, moved = place - 1, True
        entries[unsigned(place)], keys[unsigned(place)] = entry, key
        count, entry = count + 1, following[unsigned(entry)]
    if moved:
        for position in range(count - 1, -1, -1):
            following[entries[position]], entry = entry, entries[position]
        sorters.first_job[order, dc] = entry
    return count
