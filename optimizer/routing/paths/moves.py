"""The compiled rounds of the path search, which reroutes freight by ruin and rebuild.

Unlike the flow search, this search is not confined to a list of routes. Its solution is a list of
*flows*, each of which is some m³ of one commodity on one path. A flow with no legs is unserved.
`PathState` holds the flows and the network, whose DCs are its nodes and whose lines are its arcs.

One round of `anneal` has three steps:

1. `_ruin` removes the flows from a few neighbouring lines.
2. `_reinsert` puts each commodity back, roughly the largest first, on the path where it adds the
least cost. A* finds that path. The volume is split where a part of it fills vehicles cheaply.
3. `_finish_round` keeps the new flows if the change in cost is within the annealing threshold, and
otherwise restores the old ones.

Functions that take `tables` get the `PathState` by reference, and read it as `tables[0]`.
"""

from typing import NamedTuple

import numpy as np

from optimizer.runtime.compiled import (
    Records,
    Reference,
    by_reference,
    called,
    inlined,
    kernel,
    record_type,
)
from optimizer.search.acceptance import metropolis_threshold
from optimizer.search.line_costs import breakpoint_above, breakpoint_below, line_cost
from optimizer.search.random_numbers import one_in, random_index, uniform
from scenarios.base.arrays import Floats, Ints, Keys

ARC = record_type(
    floats="price hours hours_max m3 cost", ints="origin destination handover any_stand_in"
)
NODE = record_type(floats="price room handling wait wait_max")
COMMODITY = record_type(
    floats="promised unserved_price least_price", ints="origin destination most_legs"
)
FLOW = record_type(floats="m3 kept_m3", ints="commodity legs")
REMOVED = record_type(floats="m3 priority", ints="commodity")
LABEL = record_type(floats="cost", ints="search line parent legs")
# These are the positions in `counts`, and those in `costs`.
FLOWS, BEST_FLOWS, SEARCHES, WORK = range(4)
CURRENT, BEST = range(2)
MAX_REMOVED = 40
_MIN_M3 = 1e-6
_MAX_PARTS = 6
_SLOTS_FOR_A_ROUND = MAX_REMOVED * (_MAX_PARTS + 1) + 3


class PathState(NamedTuple):
    """The path state is everything that the path search reads and changes.

    Attributes
    ----------
    lines, steps
        The cost tables of `optimizer.search.line_costs`.
    arcs
        An ARC record for each line, with its `price` per m³, its load `m3` and that load's `cost`.
        `any_stand_in` marks a handover to any DC, which may not be a path's only leg.
    nodes
        A NODE record for each DC, with its `price` per m³ in transit, the `room` that it has left,
        and its hours of handling and waiting.
    commodities
        A COMMODITY record for each commodity. No m³ of it can cost less than `least_price`.
    first, leaving
        The usable lines out of DC d are `leaving[first[d]:first[d + 1]]`.
    first_touching, touching
        The usable lines into or out of each DC, in the same form.
    to_go
        For each destination and DC, the least that a m³ has still to pay. This is A*'s estimate.
    delta
        The budget δ of delay that a path must withstand.
    layers
        The number of labels for each DC: one for each count of legs, or else just one.
    flows, legs
        A FLOW record and a row of lines in each slot. `kept_m3` is the flow's volume before the
        round. The slots past the last flow are working space.
    best_flows, best_legs
        The cheapest solution met so far.
    counts
        The numbers of flows, of best flows and of A* searches, and the work done.
    costs
        The current and the best cost, relative to the starting solution.
    labels, heap_cost, heap_label
        A*'s labels and its binary heap. A label is valid only in the `search` that wrote it.
    ruined
        For each line, the mark of the last round that ruined it.
    removed
        A REMOVED record for each commodity that the round has yet to put back.
    random
        The state of the random numbers.
    """

    lines: Records
    steps: Records
    arcs: Records
    nodes: Records
    commodities: Records
    first: Ints
    leaving: Ints
    first_touching: Ints
    touching: Ints
    to_go: Floats
    delta: float
    layers: int
    flows: Records
    legs: Ints
    best_flows: Records
    best_legs: Ints
    counts: Ints
    costs: Floats
    labels: Records
    heap_cost: Floats
    heap_label: Ints
    ruined: Ints
    removed: Records
    random: Keys


@called
def _add_volume(tables: Reference, slot: int, m3: float) -> float:
    """Add volume to a flow, or remove it if `m3` is negative. Return the change in cost."""
    paths = tables[0]
    flow = paths.flows[slot]
    flow.m3 += m3
    change = m3 * paths.commodities[flow.commodity].unserved_price if flow.legs == 0 else 0.0
    for leg in range(flow.legs):
        line = paths.legs[slot, leg]
        arc = paths.arcs[line]
        arc.m3 = max(arc.m3 + m3, 0.0)
        cost = line_cost(paths.lines[line], paths.steps, arc.m3)
        change, arc.cost = change + cost - arc.cost + m3 * arc.price, cost
        if leg > 0:
            paths.nodes[arc.origin].room -= m3
            change += m3 * paths.nodes[arc.origin].price
    return change


@called
def _added_cost(tables: Reference, slot: int, m3: float) -> float:
    """Return what `m3` more would cost on a flow's path, without adding it."""
    paths, total = tables[0], 0.0
    for leg in range(paths.flows[slot].legs):
        line = paths.legs[slot, leg]
        arc = paths.arcs[line]
        total += line_cost(paths.lines[line], paths.steps, arc.m3 + m3) - arc.cost + m3 * arc.price
        if leg > 0:
            node = paths.nodes[arc.origin]
            total += m3 * node.price if m3 <= node.room + 1e-9 else np.inf
    return total


@inlined
def _push(paths: PathState, size: int, cost: float, label: int) -> None:
    """Add a label to the heap, which has `size` entries beforehand."""
    while size > 0 and paths.heap_cost[(size - 1) // 2] > cost:
        above = (size - 1) // 2
        paths.heap_cost[size] = paths.heap_cost[above]
        paths.heap_label[size] = paths.heap_label[above]
        size = above
    paths.heap_cost[size], paths.heap_label[size] = cost, label


@inlined
def _pop(paths: PathState, size: int) -> None:
    """Remove the cheapest label from the heap, which has `size` entries afterwards."""
    cost, label, at = paths.heap_cost[size], paths.heap_label[size], 0
    while 2 * at + 1 < size:
        below = 2 * at + 1
        below += below + 1 < size and paths.heap_cost[below + 1] < paths.heap_cost[below]
        if paths.heap_cost[below] >= cost:
            break
        paths.heap_cost[at], paths.heap_label[at] = paths.heap_cost[below], paths.heap_label[below]
        at = below
    paths.heap_cost[at], paths.heap_label[at] = cost, label


@called
def _cheapest_path(tables: Reference, number: int, m3: float, limit: float, slot: int) -> float:
    """Find the cheapest path for `m3` of a commodity by A*, and return its cost.

    The path is written to `slot` as an empty flow. The cost is infinite if no path costs less than
    `limit`, or if the cheapest could break the promise.
    """
    paths = tables[0]
    commodity, labels, layers = paths.commodities[number], paths.labels, paths.layers
    to_go, start = paths.to_go[commodity.destination], commodity.origin * layers
    paths.counts[SEARCHES] += 1
    search, size, found, work = paths.counts[SEARCHES], 1, -1, 0
    labels[start].search, labels[start].cost, labels[start].legs = search, 0.0, 0
    paths.heap_cost[0], paths.heap_label[0] = 0.0, start
    while size > 0 and paths.heap_cost[0] < limit:
        at, estimate, size = paths.heap_label[0], paths.heap_cost[0], size - 1
        _pop(paths, size)
        dc, cost, legs = at // layers, labels[at].cost, labels[at].legs
        if at != start:
            if estimate > cost + m3 * to_go[dc] + 1e-9 or paths.nodes[dc].room < m3 - 1e-9:
                continue
            cost += m3 * paths.nodes[dc].price
        work += paths.first[dc + 1] - paths.first[dc]
        for position in range(paths.first[dc], paths.first[dc + 1]):
            line = paths.leaving[position]
            arc = paths.arcs[line]
            ends, total = arc.destination == commodity.destination, cost + m3 * arc.price
            target = arc.destination * layers + (legs + 1) * (layers > 1 and not ends)
            is_too_long = not ends and legs + 1 >= commodity.most_legs
            if is_too_long or arc.destination == commodity.origin:
                continue
            label, rest = labels[target], m3 * to_go[arc.destination]
            known = label.cost if label.search == search else np.inf
            is_barred = ends and legs == 0 and arc.any_stand_in
            if total + rest >= limit or total >= known or is_barred:
                continue
            total += max(line_cost(paths.lines[line], paths.steps, arc.m3 + m3) - arc.cost, 0.0)
            if total + rest >= limit or total >= known - 1e-9:
                continue
            label.search, label.cost, label.line = search, total, line
            label.parent, label.legs = at, legs + 1
            if ends:
                limit, found = total, target
            elif size < len(paths.heap_cost):
                _push(paths, size, total + rest, target)
                size += 1
    paths.counts[WORK] += work + 20
    if found < 0 or not _trace_path(tables, number, found, slot):
        return np.inf
    return _added_cost(tables, slot, m3)


@called
def _trace_path(tables: Reference, number: int, label: int, slot: int) -> bool:
    """Write the path that ends at a label to `slot`. Return whether it is loop-free and on time."""
    paths = tables[0]
    flow, mean, longest = paths.flows[slot], 0.0, 0.0
    flow.commodity, flow.legs, flow.m3, flow.kept_m3 = number, paths.labels[label].legs, 0.0, 0.0
    for leg in range(flow.legs - 1, -1, -1):
        paths.legs[slot, leg], label = paths.labels[label].line, paths.labels[label].parent
    for leg in range(flow.legs):
        arc = paths.arcs[paths.legs[slot, leg]]
        mean, longest = mean + arc.hours, longest + arc.hours_max
        if leg > 0:
            node = paths.nodes[arc.origin]
            handled = not paths.arcs[paths.legs[slot, leg - 1]].handover
            handling = node.handling * (handled and not arc.handover)
            mean, longest = mean + handling + node.wait, longest + handling + node.wait_max
        for earlier in range(leg):
            if paths.arcs[paths.legs[slot, earlier]].destination == arc.destination:
                return False
    commodity = paths.commodities[number]
    worst = min(max(longest, mean), mean * (1 + paths.delta))
    origin = paths.arcs[paths.legs[slot, 0]].origin
    return worst <= commodity.promised and origin == commodity.origin


@called
def _best_part(tables: Reference, slot: int, m3: float) -> tuple[float, float]:
    """Return the part of `m3` that costs the least per m³ on a flow's path, and the part's cost.

    The parts that are tried bring a line to a breakpoint or fill a DC. The part is 0 if none fits.
    """
    paths, best, best_cost = tables[0], 0.0, np.inf
    for leg in range(paths.flows[slot].legs):
        line = paths.legs[slot, leg]
        tariff, arc = paths.lines[line], paths.arcs[line]
        for part in (
            breakpoint_above(tariff, paths.steps, max(arc.m3 - 1e-5, 0.0)) - arc.m3,
            breakpoint_below(tariff, paths.steps, arc.m3 + m3) - arc.m3,
            paths.nodes[arc.origin].room if leg > 0 else 0.0,
        ):
            if 1e-4 < part < m3 - 1e-4:
                cost = _added_cost(tables, slot, part)
                is_better = best == 0 or (cost + 1e-6) * best < (best_cost + 1e-6) * part
                if cost < np.inf and is_better:
                    best, best_cost = part, cost
    return best, best_cost


@inlined
def _copy_flow(paths: PathState, source: int, target: int) -> None:
    paths.flows[target] = paths.flows[source]
    for leg in range(paths.flows[source].legs):
        paths.legs[target, leg] = paths.legs[source, leg]


@called
def _reinsert(tables: Reference, number: int, m3: float, budget: float) -> float:
    """Add flows for `m3` of a commodity, on one path or in parts where that is cheaper.

    What no path can take is left unserved. Return the added cost, or infinity if it is more than
    `budget`.
    """
    paths, total = tables[0], 0.0
    unserved_price, slot = paths.commodities[number].unserved_price, paths.counts[FLOWS]
    whole = _cheapest_path(tables, number, m3, min(m3 * unserved_price, 2 * budget), slot)
    for _ in range(_MAX_PARTS):
        if whole <= m3 * paths.commodities[number].least_price + 1e-9:
            break
        part, cost = (0.0, np.inf) if whole == np.inf else _best_part(tables, slot, m3)
        _copy_flow(paths, slot, slot + 1)
        trial_m3 = m3 * (0.05 + 0.6 * uniform(paths.random) ** 2)
        rate = min(cost / part if part > 0 else np.inf, whole / m3, unserved_price)
        if _cheapest_path(tables, number, trial_m3, rate * trial_m3, slot + 2) < np.inf:
            other, other_cost = _best_part(tables, slot + 2, m3)
            if other > 0 and other_cost < rate * other:
                part, cost = other, other_cost
                _copy_flow(paths, slot + 2, slot + 1)
        if part == 0 or cost >= part * min(whole / m3, unserved_price):
            break
        cost = _add_volume(tables, slot + 1, part)
        limit = min(whole - cost - 1e-7, (m3 - part) * unserved_price)
        rest = _cheapest_path(tables, number, m3 - part, min(limit, 2 * budget), slot + 2)
        if rest == np.inf and whole < np.inf:
            _add_volume(tables, slot + 1, -part)
            break
        _copy_flow(paths, slot + 1, slot)
        _copy_flow(paths, slot + 2, slot + 1)
        slot, m3, whole, total = slot + 1, m3 - part, rest, total + cost
    flow = paths.flows[slot]
    flow.commodity, flow.m3, flow.kept_m3 = number, 0.0, 0.0
    flow.legs = flow.legs if whole < np.inf else 0
    paths.counts[FLOWS] = slot + 1
    total += _add_volume(tables, slot, m3)
    return total if total <= budget else np.inf


@called
def _ruin(tables: Reference, mark: int) -> tuple[int, float]:
    """Remove the flows from one to five neighbouring lines, and list their freight in `removed`.

    Return the number of commodities that were removed, and the change in cost.
    """
    paths, random = tables[0], tables[0].random
    count = paths.counts[FLOWS]
    seed = random_index(random, count)
    flow = paths.flows[seed]
    line = paths.legs[seed, random_index(random, flow.legs)] if flow.legs else -1
    dc = paths.commodities[flow.commodity].origin
    for _ in range(1 + int(5 * uniform(random) ** 0.7)):
        if line >= 0:
            paths.ruined[line] = mark
            dc = paths.arcs[line].origin if uniform(random) < 0.5 else paths.arcs[line].destination
        seen = 0
        for position in range(paths.first_touching[dc], paths.first_touching[dc + 1]):
            other = paths.touching[position]
            if paths.arcs[other].m3 > _MIN_M3 and paths.ruined[other] != mark:
                seen += 1
                line = other if one_in(random, seen) else line
    entries, change = 0, 0.0
    for step in range(count):
        slot = seed + step - count * (seed + step >= count)
        flow, hit = paths.flows[slot], step == 0
        for leg in range(flow.legs):
            hit |= paths.ruined[paths.legs[slot, leg]] == mark
        if hit and entries < MAX_REMOVED:
            entry = 0
            while entry < entries and paths.removed[entry].commodity != flow.commodity:
                entry += 1
            if entry == entries:
                paths.removed[entry].commodity, paths.removed[entry].m3 = flow.commodity, 0.0
                entries += 1
            paths.removed[entry].m3 += flow.m3
            change += _add_volume(tables, slot, -flow.m3)
    paths.counts[WORK] += count // 4
    return entries, change


@called
def _finish_round(tables: Reference, old_count: int, accepted: bool) -> None:
    """Keep the round's flows and merge any on the same path, or else restore the old flows."""
    paths = tables[0]
    count, flows = paths.counts[FLOWS], paths.flows
    if not accepted:
        for slot in range(count - 1, -1, -1):
            if flows[slot].m3 != flows[slot].kept_m3:
                _add_volume(tables, slot, flows[slot].kept_m3 - flows[slot].m3)
                flows[slot].m3 = flows[slot].kept_m3
        paths.counts[FLOWS] = old_count
        return
    for slot in range(old_count, count):
        for other in range(slot):
            same = flows[other].commodity == flows[slot].commodity and flows[other].m3 > 0
            same = same and flows[other].legs == flows[slot].legs
            for leg in range(flows[slot].legs if same else 0):
                same &= paths.legs[other, leg] == paths.legs[slot, leg]
            if same:
                flows[other].m3, flows[slot].m3 = flows[other].m3 + flows[slot].m3, 0.0
    for slot in range(count - 1, -1, -1):
        flows[slot].kept_m3 = flows[slot].m3
        if flows[slot].m3 <= 0:
            count -= 1
            _copy_flow(paths, count, slot)
    paths.counts[FLOWS] = count


@kernel
def anneal(paths: PathState, work: int, temperature: float) -> None:
    """Run rounds at one temperature until `work` more work is done, and keep the best flows met.

    It stops early if the table of flows has no room for another round.
    """
    tables, counts, removed = by_reference(paths), paths.counts, paths.removed
    work += counts[WORK]
    while counts[WORK] < work and counts[FLOWS] + _SLOTS_FOR_A_ROUND < len(paths.flows):
        old_count = counts[FLOWS]
        count, change = _ruin(tables, counts[WORK] + 1)
        threshold = metropolis_threshold(temperature, paths.random)
        noise = 3 * uniform(paths.random)
        least = 0.0
        for entry in range(count):
            removed[entry].priority = removed[entry].m3 * uniform(paths.random) ** noise
            least += removed[entry].m3 * paths.commodities[removed[entry].commodity].least_price
        for _ in range(count):
            entry = 0
            for other in range(count):
                entry = other if removed[other].priority > removed[entry].priority else entry
            removed[entry].priority = -1.0
            number, m3 = removed[entry].commodity, removed[entry].m3
            least -= m3 * paths.commodities[number].least_price
            if change < np.inf:
                change += _reinsert(tables, number, m3, threshold - change - least)
        _finish_round(tables, old_count, change <= threshold)
        paths.costs[CURRENT] += change if change <= threshold else 0.0
        if paths.costs[CURRENT] < paths.costs[BEST] - 1e-6:
            paths.costs[BEST], counts[BEST_FLOWS] = paths.costs[CURRENT], counts[FLOWS]
            for slot in range(counts[FLOWS]):
                paths.best_flows[slot] = paths.flows[slot]
                for leg in range(paths.flows[slot].legs):
                    paths.best_legs[slot, leg] = paths.legs[slot, leg]
