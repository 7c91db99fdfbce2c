"""Putting freight on its cheapest paths, in the compiled path search.

Paths are compared in the money of their own day, with the whole charge of a shut line, as if every
day would do likewise. Only `add_volume` returns a true change in the weighted cost of all days.

Functions that take `tables` get the `PathState` by reference, and read it as `tables[0]`.
"""

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.routing.paths.tables import MAX_PARTS, PathState
from optimizer.runtime.compiled import Records, Reference, called, inlined, unsigned
from optimizer.search.heap import pop, push
from optimizer.search.load_costs import load_cost, m3_to_breakpoint
from optimizer.search.random_numbers import uniform


@called
def add_volume(tables: Reference, slot: int, m3: float) -> float:
    """Add volume to a flow, or remove it if `m3` is negative. Return the change in cost."""
    paths = tables[0]
    flow = paths.flows[slot]
    commodity, was_riding = paths.commodities[flow.commodity], flow.m3 > 0
    flow.m3 += m3
    boarding, charges = int(flow.m3 > 0) - int(was_riding), 0.0
    change = m3 * (commodity.unserved_price if flow.legs == 0 else flow.late_price)
    for leg in range(flow.legs):
        arc = paths.arcs[paths.legs[slot, leg]]
        arc.m3, arc.kg = max(arc.m3 + m3, 0.0), max(arc.kg + m3 * commodity.kg_per_m3, 0.0)
        if arc.is_linear:
            cost = arc.m3 * arc.rate
        else:
            cost = load_cost(paths.lines[arc.line], paths.steps, paths.trucks, arc.m3, arc.kg)
        change, arc.cost = change + cost - arc.cost + m3 * arc.price, cost
        charges += _board(paths, arc.line, boarding)
        if leg > 0:
            node = paths.nodes[commodity.first_node + arc.origin]
            node.room -= m3
            change += m3 * node.price
    return commodity.weight * change + charges


@inlined
def _board(paths: PathState, line: int, riders: int) -> float:
    """Add riders to a line. Return its charge if that opens it, or the refund if that shuts it."""
    gate = paths.gates[line]
    opening = int(gate.riders + riders > 0) - int(gate.riders > 0)
    gate.riders += riders
    if opening == 0 or not gate.undecided:
        return 0.0
    paths.status[0].open_lines += opening
    for arc in range(line, len(paths.arcs), len(paths.gates)):
        paths.arcs[arc].charge = 0.0 if opening > 0 else gate.charge
    return opening * gate.charge


@inlined
def _cost_on_arc(paths: PathState, status: Records, arc: Records, m3: float, kg: float) -> float:
    """Return what more freight would cost on an arc, under the terms of the current round."""
    if arc.line == status.barred:
        return np.inf
    if arc.is_linear and arc.m3 + m3 <= arc.most_m3 + SNUG_M3 / 4:
        cost = m3 * arc.rate
    else:
        status.might_split = True
        if arc.m3 + m3 > arc.most_m3 + SNUG_M3 / 4:
            return np.inf
        line = paths.lines[unsigned(arc.line)]
        cost = load_cost(line, paths.steps, paths.trucks, arc.m3 + m3, arc.kg + kg) - arc.cost
    if arc.line == status.offered:
        return min(cost, m3 * arc.rate) + m3 * arc.price
    if arc.charge > 0 and status.open_lines >= status.most_lines:
        return np.inf
    return cost + m3 * arc.price + status.charge_share * arc.charge


@called
def _added_cost(tables: Reference, slot: int, m3: float) -> float:
    """Return what `m3` more would cost on a flow's path, without adding it."""
    paths = tables[0]
    flow, status = paths.flows[slot], paths.status[0]
    total, commodity = m3 * flow.late_price, paths.commodities[flow.commodity]
    for leg in range(flow.legs):
        arc = paths.arcs[paths.legs[slot, leg]]
        total += _cost_on_arc(paths, status, arc, m3, m3 * commodity.kg_per_m3)
        if leg > 0:
            node = paths.nodes[commodity.first_node + arc.origin]
            total += m3 * node.price if m3 <= node.room + 1e-9 else np.inf
    return total


@inlined
def _late_price(status: Records, commodity: Records, hours: float, hours_max: float) -> float:
    """Return the penalty for a m³ on a path of those hours, with the budget δ spent on it."""
    late = min(max(hours_max, hours), hours * (1 + status.delta)) - commodity.promised
    return commodity.late_price * late if late > 1e-9 else 0.0


@called
def _cheapest_path(tables: Reference, number: int, m3: float, limit: float, slot: int) -> float:
    """Find the cheapest path for `m3` of a commodity by A*, and return its cost.

    The path is written to `slot` as an empty flow. The cost is infinite if no path costs less than
    `limit`. A label's `rank` adds the least that it has still to pay, with any lateness.
    """
    paths = tables[0]
    commodity, labels, status = paths.commodities[number], paths.labels, paths.status[0]
    layers, end, heap = status.layers, commodity.destination, paths.heap
    to_go, hours_to_go, start = paths.to_go[end], paths.hours_to_go[end], commodity.origin * layers
    status.searches += 1
    kg = m3 * commodity.kg_per_m3
    search, size, work, first = status.searches, 1, 20, labels[start]
    first.search, first.legs = search, 0
    first.cost, first.rank, first.hours, first.hours_max = 0.0, 0.0, 0.0, 0.0
    heap[0].cost, heap[0].label = 0.0, start
    while size > 0 and heap[0].cost < limit:
        at, rank, size = heap[0].label, heap[0].cost, size - 1
        pop(heap, size)
        dc, here = at // layers, labels[at]
        cost, hours, hours_max, legs = here.cost, here.hours, here.hours_max, here.legs
        if rank > here.rank:
            continue
        if at != start:
            node = paths.nodes[commodity.first_node + dc]
            if node.room < m3 - 1e-9:
                status.might_split = True
                continue
            cost += m3 * node.price
            hours += node.wait + node.handling
            hours_max += node.wait_max + node.handling
        # The position before the DC's onward lines stands for its line to the destination.
        begin = paths.first[dc]
        stop = paths.first[dc + 1] if legs + 1 < commodity.most_legs else begin
        work += stop - begin + 1
        for position in range(begin - 1, stop):
            ends = position < begin
            line = paths.between[dc, end] if ends else paths.onward[unsigned(position)]
            if line < 0:
                continue
            arc = paths.arcs[unsigned(commodity.first_arc + line)]
            rest = m3 * to_go[unsigned(arc.destination)]
            if cost + m3 * arc.floor + rest >= limit or arc.destination == commodity.origin:
                continue
            if (arc.destination == end) != ends or (ends and legs == 0 and arc.any_stand_in):
                continue
            total = cost + max(_cost_on_arc(paths, status, arc, m3, kg), 0.0)
            target = arc.destination * layers + (legs + 1) * (layers > 1 and not ends)
            label = labels[unsigned(target)]
            wanted = min(limit, label.rank - 1e-9) if label.search == search else limit
            if total + rest >= wanted:
                continue
            mean, longest = hours + arc.hours, hours_max + arc.hours_max
            ahead = hours_to_go[arc.destination]
            rest += m3 * _late_price(status, commodity, mean + ahead, longest + ahead)
            if total + rest >= wanted:
                continue
            label.search, label.cost, label.rank = search, total, total + rest
            label.hours, label.hours_max = mean, longest
            label.arc, label.parent, label.legs = commodity.first_arc + line, at, legs + 1
            if ends:
                limit = total + rest
            elif size < len(heap):
                push(heap, size, total + rest, target)
                size += 1
    status.work += work
    if labels[end * layers].search != search or not _trace_path(tables, number, end * layers, slot):
        return np.inf
    return _added_cost(tables, slot, m3)


@called
def _trace_path(tables: Reference, number: int, label: int, slot: int) -> bool:
    """Write the path that ends at a label to `slot`. Return whether it is whole and loop-free."""
    paths = tables[0]
    flow, commodity, mean, longest = paths.flows[slot], paths.commodities[number], 0.0, 0.0
    flow.commodity, flow.legs, flow.m3, flow.kept_m3 = number, paths.labels[label].legs, 0.0, 0.0
    for leg in range(flow.legs - 1, -1, -1):
        if paths.labels[label].legs != leg + 1:
            return False
        paths.legs[slot, leg], label = paths.labels[label].arc, paths.labels[label].parent
    for leg in range(flow.legs):
        arc = paths.arcs[paths.legs[slot, leg]]
        mean, longest = mean + arc.hours, longest + arc.hours_max
        if leg > 0:
            node = paths.nodes[commodity.first_node + arc.origin]
            handled = not paths.arcs[paths.legs[slot, leg - 1]].handover
            handling = node.handling * (handled and not arc.handover)
            mean, longest = mean + handling + node.wait, longest + handling + node.wait_max
        for earlier in range(leg):
            if paths.arcs[paths.legs[slot, earlier]].destination == arc.destination:
                return False
    flow.late_price = _late_price(paths.status[0], commodity, mean, longest)
    return paths.arcs[paths.legs[slot, 0]].origin == commodity.origin


@called
def _best_part(tables: Reference, slot: int, m3: float) -> tuple[float, float]:
    """Return the part of `m3` that costs the least per m³ on a flow's path, and the part's cost.

    The parts that are tried bring a line to a breakpoint or fill a DC. The part is 0 if none fits.
    """
    paths, best, best_cost = tables[0], 0.0, np.inf
    commodity = paths.commodities[paths.flows[slot].commodity]
    steps, trucks, density = paths.steps, paths.trucks, commodity.kg_per_m3
    for leg in range(paths.flows[slot].legs):
        arc = paths.arcs[paths.legs[slot, leg]]
        line, least, most = paths.lines[arc.line], arc.most_m3 - arc.m3, 0.0
        if not arc.is_linear:
            back = -min(arc.m3, 1e-5)
            least = m3_to_breakpoint(line, steps, trucks, arc.m3, arc.kg, density, back, True)
            most = -m3_to_breakpoint(line, steps, trucks, arc.m3, arc.kg, density, -m3, False)
        room = paths.nodes[commodity.first_node + arc.origin].room if leg > 0 else 0.0
        for part in (least, most, room):
            if 1e-4 < part < m3 - 1e-4:
                cost = _added_cost(tables, slot, part)
                is_better = best == 0 or (cost + 1e-6) * best < (best_cost + 1e-6) * part
                if cost < np.inf and is_better:
                    best, best_cost = part, cost
    return best, best_cost


@inlined
def copy_flow(paths: PathState, source: int, target: int) -> None:
    """Copy a flow and its legs to another slot."""
    paths.flows[target] = paths.flows[source]
    for leg in range(paths.flows[source].legs):
        paths.legs[target, leg] = paths.legs[source, leg]


@called
def reinsert(tables: Reference, number: int, m3: float, budget: float) -> float:
    """Add flows for `m3` of a commodity, on one path or in parts where that is cheaper.

    What no path can take is left unserved. Return the added cost, or infinity if it is more than
    `budget`.
    """
    paths, total = tables[0], 0.0
    commodity, status = paths.commodities[number], paths.status[0]
    unserved_price, slot = commodity.unserved_price, status.flows
    most = 2 * budget / commodity.weight
    status.might_split = False
    whole = _cheapest_path(tables, number, m3, min(m3 * unserved_price, most), slot)
    for _ in range(MAX_PARTS):
        if not status.might_split or whole <= m3 * commodity.least_price + 1e-9:
            break
        part, cost = (0.0, np.inf) if whole == np.inf else _best_part(tables, slot, m3)
        copy_flow(paths, slot, slot + 1)
        trial_m3 = m3 * (0.05 + 0.6 * uniform(paths.random) ** 2)
        rate = min(cost / part if part > 0 else np.inf, whole / m3, unserved_price)
        if _cheapest_path(tables, number, trial_m3, rate * trial_m3, slot + 2) < np.inf:
            other, other_cost = _best_part(tables, slot + 2, m3)
            if other > 0 and other_cost < rate * other:
                part, cost = other, other_cost
                copy_flow(paths, slot + 2, slot + 1)
        if part == 0 or cost >= part * min(whole / m3, unserved_price):
            break
        added = add_volume(tables, slot + 1, part)
        limit = min(whole - cost - 1e-7, (m3 - part) * unserved_price)
        rest = _cheapest_path(tables, number, m3 - part, min(limit, most), slot + 2)
        if rest == np.inf and whole < np.inf:
            add_volume(tables, slot + 1, -part)
            break
        copy_flow(paths, slot + 1, slot)
        copy_flow(paths, slot + 2, slot + 1)
        slot, m3, whole, total = slot + 1, m3 - part, rest, total + added
    flow = paths.flows[slot]
    flow.commodity, flow.m3, flow.kept_m3 = number, 0.0, 0.0
    flow.legs = flow.legs if whole < np.inf else 0
    status.flows = slot + 1
    total += add_volume(tables, slot, m3)
    return total if total <= budget else np.inf
