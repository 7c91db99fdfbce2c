"""The operators that take freight off its paths, in the compiled path search.

Each lists the freight in `removed` and returns the change in cost. Functions that take `tables` get
the `PathState` by reference, and read it as `tables[0]`.
"""

import numpy as np

from optimizer.routing.paths.insertion import add_volume
from optimizer.routing.paths.tables import MAX_REMOVED, PathState
from optimizer.runtime.compiled import Reference, called, inlined, unsigned
from optimizer.search.random_numbers import one_in, random_index, uniform

_MOST_NEIGHBOURS_REMOVED = 40
_MIN_M3 = 1e-6
_DRAWS_FOR_A_SHUT_LINE = 20


@called
def ruin_neighbours(tables: Reference) -> float:
    """Remove one day's flows from one to five neighbouring lines."""
    paths = tables[0]
    random, status = paths.random, paths.status[0]
    seed = random_index(random, status.flows)
    flow = paths.flows[seed]
    commodity, line = paths.commodities[flow.commodity], -1
    if flow.legs:
        line = paths.arcs[paths.legs[seed, random_index(random, flow.legs)]].line
    dc = commodity.origin
    for _ in range(1 + int(5 * uniform(random) ** 0.7)):
        if line >= 0:
            paths.gates[line].ruined = status.rounds
            dc = _either_end(paths, line)
        seen = 0
        for position in range(paths.first_touching[dc], paths.first_touching[dc + 1]):
            other = paths.touching[position]
            is_used = paths.arcs[commodity.first_arc + other].m3 > _MIN_M3
            if is_used and paths.gates[other].ruined != status.rounds:
                seen += 1
                line = other if one_in(random, seen) else line
    change = _remove(tables, seed)
    return change + _clear_ruined(tables, seed, commodity.first_arc, _MOST_NEIGHBOURS_REMOVED)


@called
def close_lines(tables: Reference) -> float:
    """Remove the flows of all days from one or two open lines, and bar the first for the round.

    After `offer_line`, the first line shares an end with the line that is offered.
    """
    paths = tables[0]
    random, status = paths.random, paths.status[0]
    line = _open_line(paths, -1 if status.offered < 0 else _either_end(paths, status.offered))
    if line < 0:
        return 0.0
    paths.gates[line].ruined, status.barred = status.rounds, line
    if status.offered < 0 and uniform(random) < 0.5:
        second = _open_line(paths, _either_end(paths, line))
        if second >= 0:
            paths.gates[second].ruined = status.rounds
    return _clear_ruined(tables, 0, -1, MAX_REMOVED)


@called
def offer_line(tables: Reference) -> float:
    """Offer a shut line for nothing in this round, and remove the flows that might gain by it.

    A flow might gain if the best rates by way of the line beat what it pays now. Besides the best
    rates of its own path, it counts as paying a random share of that path's charges and empty room.
    """
    paths = tables[0]
    random, status = paths.random, paths.status[0]
    status.offered = line = _shut_line(paths)
    if line < 0:
        return 0.0
    _find_reach(tables, line)
    share, change = uniform(random) ** 2, 0.0
    days = len(paths.arcs) // len(paths.gates)
    rate = paths.arcs[line].price + paths.arcs[line].rate
    first, count = random_index(random, status.flows), status.flows
    for step in range(count):
        slot = first + step - count * (first + step >= count)
        flow = paths.flows[slot]
        commodity = paths.commodities[flow.commodity]
        offer = paths.reach[0, commodity.origin] + rate + paths.reach[1, commodity.destination]
        if offer == np.inf or flow.m3 <= 0:
            continue
        paid = flow.late_price if flow.legs else commodity.unserved_price
        for leg in range(flow.legs):
            arc = paths.arcs[paths.legs[slot, leg]]
            average = (arc.cost + paths.gates[arc.line].charge) / max(arc.m3, _MIN_M3)
            paid += arc.price + arc.rate + share * (average - arc.rate)
        if offer < paid and status.removed < min(_MOST_NEIGHBOURS_REMOVED * days, MAX_REMOVED):
            change += _remove(tables, slot)
    status.work += status.flows // 2
    return change


@called
def remove_unserved(tables: Reference) -> float:
    """Remove some of the flows that have no path, from a random place in the list onward."""
    paths, change = tables[0], 0.0
    status = paths.status[0]
    first = random_index(paths.random, status.flows)
    for step in range(status.flows):
        slot = (first + step) % status.flows
        if paths.flows[slot].legs == 0 and status.removed < MAX_REMOVED:
            change += _remove(tables, slot)
    status.work += status.flows // 4
    return change


@called
def _remove(tables: Reference, slot: int) -> float:
    """Empty a flow, and add its volume to its commodity's entry in `removed`."""
    paths = tables[0]
    flow, status = paths.flows[slot], paths.status[0]
    commodity = paths.commodities[flow.commodity]
    if commodity.mark != status.rounds:
        commodity.mark, commodity.entry = status.rounds, status.removed
        entry = paths.removed[status.removed]
        entry.commodity, entry.m3 = flow.commodity, 0.0
        status.removed += 1
    paths.removed[commodity.entry].m3 += flow.m3
    return add_volume(tables, slot, -flow.m3)


@called
def _clear_ruined(tables: Reference, first: int, first_arc: int, most: int) -> float:
    """Remove flows from the ruined lines, from the slot `first` on, until `most` are listed.

    Only the day whose arcs begin at `first_arc` is cleared, or every day if that is -1.
    """
    paths, change = tables[0], 0.0
    status = paths.status[0]
    count, mark = status.flows, status.rounds
    for step in range(count):
        slot = first + step - count * (first + step >= count)
        flow, hit = paths.flows[unsigned(slot)], False
        for leg in range(flow.legs):
            line = paths.arcs[unsigned(paths.legs[unsigned(slot), unsigned(leg)])].line
            hit |= paths.gates[unsigned(line)].ruined == mark
        if hit and flow.m3 > 0 and status.removed < most:
            on_the_day = first_arc < 0 or paths.commodities[flow.commodity].first_arc == first_arc
            change += _remove(tables, slot) if on_the_day else 0.0
    status.work += count // 4
    return change


@inlined
def _either_end(paths: PathState, line: int) -> int:
    arc = paths.arcs[line]
    return arc.origin if uniform(paths.random) < 0.5 else arc.destination


@inlined
def _open_line(paths: PathState, dc: int) -> int:
    """Draw an open undecided line at a DC, or anywhere if `dc` is -1. Return -1 if there is none.

    A line with little favour is drawn more often.
    """
    status, chosen, total = paths.status[0], -1, 0.0
    first, last = paths.first_touching[max(dc, 0)], paths.first_touching[dc + 1]
    lines = paths.undecided if dc < 0 else paths.touching[first:last]
    for line in lines:
        gate = paths.gates[line]
        if 0 < gate.riders <= MAX_REMOVED and gate.undecided and gate.ruined != status.rounds:
            total += 1.2 - gate.favour
            chosen = line if uniform(paths.random) * total < 1.2 - gate.favour else chosen
    status.work += len(lines) // 8
    return chosen


@inlined
def _shut_line(paths: PathState) -> int:
    """Draw a shut undecided line in proportion to its favour, or return -1 if none turns up."""
    for _ in range(_DRAWS_FOR_A_SHUT_LINE):
        drawn = uniform(paths.random) * paths.total_favour[-1]
        low, high = 0, len(paths.undecided) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if paths.total_favour[middle] < drawn else (low, middle)
        if paths.gates[paths.undecided[low]].riders == 0:
            return paths.undecided[low]
    return -1


@called
def _find_reach(tables: Reference, offered: int) -> None:
    """Write to `reach` each DC's best rate to a line's start, and from its end, on open lines."""
    paths = tables[0]
    reach, count, status = paths.reach, 0, paths.status[0]
    for line in range(len(paths.gates)):
        gate = paths.gates[line]
        paths.running[count] = line
        count += gate.riders > 0 or not (gate.undecided or paths.arcs[line].most_m3 == 0)
    reach[:] = np.inf
    reach[0, paths.arcs[offered].origin] = reach[1, paths.arcs[offered].destination] = 0.0
    passes = 3 if status.layers == 1 else status.layers - 2
    for _ in range(passes):
        for line in paths.running[:count]:
            arc = paths.arcs[line]
            start, end, rate = arc.origin, arc.destination, arc.price + arc.rate
            if paths.nodes[end].sorts:
                reach[0, start] = min(reach[0, start], rate + reach[0, end])
            if paths.nodes[start].sorts:
                reach[1, end] = min(reach[1, end], reach[1, start] + rate)
    status.work += len(paths.gates) // 8 + passes * count // 2
