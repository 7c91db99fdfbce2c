"""The compiled test of what a sorter can do in time. The module `state` explains the records.

A *job* is the freight of one itinerary at one sorter. It can start when its dispatch has been
unloaded, and must end in time to be handled for its next dispatch. A sorter always works on the job
that must end soonest, and sets it aside if a more urgent one comes. That order meets every deadline
if any order does (Horn, 1974), so freight gains nothing by arriving in a vehicle of its own.

Times of jobs are counted in the DC's working minutes since the day's midnight. A place in the
sorter's work is counted as the m³ that it can have done by then. A *span* is the work between two
successive minutes at which jobs can start, and it always fills from its beginning.
"""

import numpy as np

from optimizer.runtime.compiled import Records, Reference, called, inlined
from optimizer.scheduling.opening_hours import work_end
from optimizer.scheduling.state import NEVER, ServiceNetwork, Sorters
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
    return tables[0].network.dcs[dc].sort_rate == 0 or _work_through(tables, dc, 0) >= 0


@called
def earliest_cleared(tables: Reference, line: int, sort_at: int, m3: float) -> int:
    """Return when `m3` more, which come on a line and may be sorted from `sort_at`, can go on.

    The new freight goes ahead of all freight that can wait for it. The result is NEVER if the
    sorter cannot keep up even without it.
    """
    network, sorters = tables[0].network, tables[0].freight.sorters
    service = network.services[line]
    dc = network.dcs[service.destination]
    capacity = sorters.capacity[dc.row]
    start = min(_working_minutes(dc, sort_at), len(capacity) - 1)
    count = _work_through(tables, service.destination, start)
    if count < 0:
        return NEVER
    needed = with_others = capacity[start] + m3 - _ROUNDING_M3
    for position in range(count):
        job = sorters.jobs[sorters.order[position]]
        with_others += job.later_m3
        if job.later_m3 > 0 and with_others > capacity[job.deadline]:
            needed = with_others
    end = _first_minute_with(capacity, needed, start)
    if end == len(capacity):
        return NEVER
    return max(work_end(dc, 0, end + service.handling), sort_at)


@called
def sorted_for(tables: Reference, number: int) -> int:
    """Return when the freight of a dispatch is through its origin's sorter and has been handled.

    The result is 0 if none of the freight passes a sorter there.
    """
    network, sorters = tables[0].network, tables[0].freight.sorters
    origin = network.services[tables[0].state.dispatches[number].line].origin
    if network.dcs[origin].sort_rate == 0:
        return 0
    capacity, handled = sorters.capacity[network.dcs[origin].row], 0
    for position in range(_work_through(tables, origin, 0)):
        job = sorters.jobs[sorters.order[position]]
        if job.onward == number:
            end = _first_minute_with(capacity, job.done - _DUST_M3, job.start + 1)
            handled = max(handled, end + job.handling)
    return work_end(network.dcs[origin], 0, handled)


@called
def list_at_sorters(tables: Reference, number: int, is_listed: bool) -> None:
    """Add an itinerary to the list of each sorter that it passes, or take it off those lists."""
    network, _, routing, freight = tables[0]
    sorters, legs = freight.sorters, routing.legs[freight.itineraries[number].route]
    for leg in range(len(legs) - 1):
        if legs[leg + 1] < 0 or not ends_at_sorter(network, legs[leg]):
            continue
        dc, entry = network.services[legs[leg]].destination, number * len(legs) + leg
        before = sorters.first_passing[dc]
        if is_listed:
            sorters.next_passing[entry], sorters.first_passing[dc] = before, entry
        elif before == entry:
            sorters.first_passing[dc] = sorters.next_passing[entry]
        else:
            while sorters.next_passing[before] != entry:
                before = sorters.next_passing[before]
            sorters.next_passing[before] = sorters.next_passing[entry]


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


@called
def _work_through(tables: Reference, dc: int, since: int) -> int:
    """Give each job of a sorter, the most urgent first, the earliest capacity that is still free.

    Return the number of jobs, or -1 if one misses its deadline. Each job notes where it is `done`,
    and in `later_m3` how much of it is sorted from the working minute `since` on.
    """
    sorters, count = tables[0].freight.sorters, _list_jobs(tables, dc)
    capacity, spans = sorters.capacity[tables[0].network.dcs[dc].row], sorters.spans
    _sort_jobs(sorters, count, False)
    number, minute = -1, -1
    for position in range(count):
        job = sorters.jobs[sorters.order[position]]
        if job.start > minute:
            number, minute = number + 1, job.start
            spans[number].start = spans[number].filled = capacity[minute]
            spans[number].next_free = number
        job.span = number
    spans[number + 1].start, spans[number + 1].next_free = np.inf, number + 1
    _sort_jobs(sorters, count, True)
    for position in range(count):
        job = sorters.jobs[sorters.order[position]]
        number, left, job.later_m3 = job.span, job.m3, 0.0
        while left > _DUST_M3:
            number = _first_with_room(spans, number)
            start, end = spans[number].filled, spans[number + 1].start
            job.done = min(start + left, end)
            if job.done > capacity[job.deadline] + _DUST_M3:
                return -1
            job.later_m3 += max(job.done - max(start, capacity[since]), 0.0)
            left = left - (end - start) if job.done == end else 0.0
            spans[number].filled, spans[number].next_free = job.done, number + (job.done == end)
    return count


@inlined
def _first_with_room(spans: Records, number: int) -> int:
    """Return the first span from `number` on that is not full, and shorten the way to it."""
    while spans[number].next_free != number:
        spans[number].next_free = spans[spans[number].next_free].next_free
        number = spans[number].next_free
    return number


@called
def _list_jobs(tables: Reference, number: int) -> int:
    """List the jobs at a DC's sorter, and return their number."""
    network, state, _, freight = tables[0]
    sorters, dc, width = freight.sorters, network.dcs[number], freight.dispatch_of.shape[1]
    horizon, count, entry = sorters.capacity.shape[1] - 1, 0, sorters.first_passing[number]
    while entry >= 0:
        row, leg = divmod(entry, width)
        job = sorters.jobs[count]
        job.m3, job.onward = freight.itineraries[row].m3, freight.dispatch_of[row, leg + 1]
        if job.m3 > _DUST_M3:
            feeder = state.dispatches[freight.dispatch_of[row, leg]]
            job.handling = network.services[feeder.line].handling
            job.start = min(_working_minutes(dc, feeder.sort_at), horizon)
            deadline = _working_minutes(dc, state.dispatches[job.onward].cutoff) - job.handling
            job.deadline = min(max(deadline, job.start), horizon)
            count += 1
        entry = sorters.next_passing[entry]
    return count


@called
def _sort_jobs(sorters: Sorters, count: int, by_deadline: bool) -> None:
    """Put the first `count` jobs in `order` of their deadlines, or else of their starts.

    This is a bucket sort with a few buckets for each job, however long the queue lasts.
    """
    jobs, order, buckets = sorters.jobs, sorters.order, sorters.buckets
    first, last, shift, position = NEVER, 0, 0, 0
    for number in range(count):
        job = jobs[number]
        job.key = job.deadline if by_deadline else job.start
        first, last = min(first, job.key), max(last, job.key)
    while (last - first) >> shift > 4 * count:
        shift += 1
    for number in range(count):
        bucket = (jobs[number].key - first) >> shift
        jobs[number].next, buckets[bucket] = buckets[bucket], number
    for bucket in range(((last - first) >> shift) + 1):
        while buckets[bucket] >= 0:
            number, place = buckets[bucket], position
            while place > 0 and jobs[order[place - 1]].key > jobs[number].key:
                order[place], place = order[place - 1], place - 1
            order[place], buckets[bucket], position = number, jobs[number].next, position + 1
