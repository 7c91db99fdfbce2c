"""The compiled test of what a sorter can do in time. The module `state` explains the records.

A *job* is the freight of one itinerary at one sorter. It can start when its dispatch has been
unloaded, and must end in time to be handled for its next dispatch. A sorter always works on the job
that must end soonest, and sets it aside if a more urgent one comes. That order meets every deadline
if any order does (Horn, 1974), so freight gains nothing by arriving in a vehicle of its own.

Times of jobs are counted in the DC's working minutes since the day's midnight.
"""

from optimizer.runtime.compiled import Records, Reference, called, inlined
from optimizer.scheduling.opening_hours import work_end
from optimizer.scheduling.state import NEVER, ServiceNetwork, Sorters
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
    end = start
    while capacity[end] < needed:
        end += 1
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
    handled = 0
    for position in range(_work_through(tables, origin, 0)):
        job = sorters.jobs[sorters.order[position]]
        if job.onward == number:
            handled = max(handled, job.end + job.handling)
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
def _work_through(tables: Reference, dc: int, since: int) -> int:
    """Give each job of a sorter, the most urgent first, the earliest minutes that are still free.

    Return the number of jobs, or -1 if one misses its deadline. Each job notes its `end`, and in
    `later_m3` how much of it is sorted from the working minute `since` on.
    """
    sorters = tables[0].freight.sorters
    count, first, last = _list_jobs(tables, dc)
    capacity, room = sorters.capacity[tables[0].network.dcs[dc].row], sorters.room
    for minute in range(first, last):
        room[minute], sorters.next_free[minute] = capacity[minute + 1] - capacity[minute], minute
    sorters.next_free[last] = last
    for position in range(count):
        job = sorters.jobs[sorters.order[position]]
        minute, left, later_m3 = job.start, job.m3, 0.0
        while left > _DUST_M3:
            minute = _first_with_room(sorters, minute)
            if minute >= job.deadline:
                return -1
            m3 = min(left, room[minute])
            room[minute], left = room[minute] - m3, left - m3
            later_m3 += m3 * (minute >= since)
            sorters.next_free[minute] = minute + (room[minute] <= 0)
        job.end, job.later_m3 = minute + 1, later_m3 + left * (minute >= since)
    return count


@inlined
def _first_with_room(sorters: Sorters, minute: int) -> int:
    """Return the first minute from `minute` on that is not full, and shorten the way to it."""
    following = sorters.next_free
    while following[minute] != minute:
        following[minute] = following[following[minute]]
        minute = following[minute]
    return minute


@called
def _list_jobs(tables: Reference, number: int) -> tuple[int, int, int]:
    """List the jobs at a DC's sorter, and put them in `order` of their deadlines.

    Return their number, and the first and the last of their times.
    """
    network, state, _, freight = tables[0]
    sorters, dc, width = freight.sorters, network.dcs[number], freight.dispatch_of.shape[1]
    horizon = len(sorters.room) - 1
    count, first, last, entry = 0, horizon, 0, sorters.first_passing[number]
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
            job.next, sorters.first_due[job.deadline] = sorters.first_due[job.deadline], count
            count, first, last = count + 1, min(first, job.start), max(last, job.deadline)
        entry = sorters.next_passing[entry]
    position = 0
    for minute in range(first, last + 1):
        while sorters.first_due[minute] >= 0:
            sorters.order[position] = sorters.first_due[minute]
            sorters.first_due[minute] = sorters.jobs[sorters.order[position]].next
            position += 1
    return count, first, last
