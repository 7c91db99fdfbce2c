"""The path search's compiled rounds: take the freight off a few lines, and put it back.

A *flow* is some m³ of a commodity on one path. One with no legs is unserved.
"""

import math
from typing import NamedTuple

import numpy as np

from optimizer.runtime.compiled import Reference, by_reference, called, inlined, kernel, uniform
from optimizer.search.line_costs import Records, corner_above, corner_below, line_cost
from scenarios.base.arrays import Floats, Ints, Keys

ARC = np.dtype(
    [
        *((name, "i8") for name in ("origin", "destination", "handover", "is_any")),
        *((name, "f8") for name in ("price", "hours", "hours_max", "m3", "cost")),
    ]
)
NODE = np.dtype([(name, "f8") for name in ("price", "room", "handling", "wait", "wait_max")])
COMMODITY = np.dtype(
    [
        *((name, "i8") for name in ("origin", "destination", "most_legs")),
        *((name, "f8") for name in ("promised", "unserved_price", "least_price")),
    ]
)
FLOW = np.dtype([("commodity", "i8"), ("legs", "i8"), ("m3", "f8"), ("before", "f8")])
LABEL = np.dtype([("cost", "f8"), *((name, "i8") for name in ("search", "line", "parent", "legs"))])
MOST_TAKEN = 40
# The positions in `counts`.
FLOWS, BEST_FLOWS, SEARCHES, WORK = range(4)
_LEAST_M3 = 1e-6
_MOST_PARTS = 6


class Paths(NamedTuple):
    """All that the path search works on.

    A label is that of a DC and, if there are several `layers`, of a count of legs. `to_go` is
    destinations × DCs: the least that a m³ has still to pay. `costs` are the present and the best.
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
    taken: Records
    random: Keys


@called
def _load(tables: Reference, slot: int, m3: float) -> float:
    """Add to a flow, or take from it. Returns what that costs."""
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
def _price(tables: Reference, slot: int, m3: float) -> float:
    """What that much more on a flow's path would cost."""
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
def _push(paths: Paths, size: int, cost: float, label: int) -> None:
    while size > 0 and paths.heap_cost[(size - 1) // 2] > cost:
        above = (size - 1) // 2
        paths.heap_cost[size], paths.heap_label[size] = (
            paths.heap_cost[above],
            paths.heap_label[above],
        )
        size = above
    paths.heap_cost[size], paths.heap_label[size] = cost, label


@inlined
def _pop(paths: Paths, size: int) -> None:
    """Drop the first, from a heap that is then `size` long."""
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
def _cheapest(tables: Reference, number: int, m3: float, limit: float, slot: int) -> float:
    """The cost of the cheapest path for that much, by A*. It goes into an empty flow at `slot`.

    Infinite if it is not below `limit`, or could break the promise.
    """
    paths = tables[0]
    own, labels, layers = paths.commodities[number], paths.labels, paths.layers
    to_go, start = paths.to_go[own.destination], own.origin * layers
    paths.counts[SEARCHES] += 1
    search, size, found, work = paths.counts[SEARCHES], 1, -1, 0
    labels[start].search, labels[start].cost, labels[start].legs = search, 0.0, 0
    paths.heap_cost[0], paths.heap_label[0] = 0.0, start
    while size > 0 and paths.heap_cost[0] < limit:
        at, hope, size = paths.heap_label[0], paths.heap_cost[0], size - 1
        _pop(paths, size)
        dc, cost, legs = at // layers, labels[at].cost, labels[at].legs
        if at != start:
            if hope > cost + m3 * to_go[dc] + 1e-9 or paths.nodes[dc].room < m3 - 1e-9:
                continue
            cost += m3 * paths.nodes[dc].price
        work += paths.first[dc + 1] - paths.first[dc]
        for position in range(paths.first[dc], paths.first[dc + 1]):
            line = paths.leaving[position]
            arc = paths.arcs[line]
            ends, total = arc.destination == own.destination, cost + m3 * arc.price
            target = arc.destination * layers + (legs + 1) * (layers > 1 and not ends)
            if (not ends and legs + 1 >= own.most_legs) or arc.destination == own.origin:
                continue
            label, rest = labels[target], m3 * to_go[arc.destination]
            known = label.cost if label.search == search else np.inf
            if total + rest >= limit or total >= known or (ends and legs == 0 and arc.is_any):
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
    if found < 0 or not _traced(tables, number, found, slot):
        return np.inf
    return _price(tables, slot, m3)


@called
def _traced(tables: Reference, number: int, label: int, slot: int) -> bool:
    """Write the path that ends at a label. False if it has a loop, or could be late."""
    paths = tables[0]
    flow, mean, longest = paths.flows[slot], 0.0, 0.0
    flow.commodity, flow.legs, flow.m3, flow.before = number, paths.labels[label].legs, 0.0, 0.0
    for leg in range(flow.legs - 1, -1, -1):
        paths.legs[slot, leg], label = paths.labels[label].line, paths.labels[label].parent
    for leg in range(flow.legs):
        arc = paths.arcs[paths.legs[slot, leg]]
        mean, longest = mean + arc.hours, longest + arc.hours_max
        if leg > 0:
            node, handled = (
                paths.nodes[arc.origin],
                not paths.arcs[paths.legs[slot, leg - 1]].handover,
            )
            handling = node.handling * (handled and not arc.handover)
            mean, longest = mean + handling + node.wait, longest + handling + node.wait_max
        for earlier in range(leg):
            if paths.arcs[paths.legs[slot, earlier]].destination == arc.destination:
                return False
    own = paths.commodities[number]
    worst = min(max(longest, mean), mean * (1 + paths.delta))
    return worst <= own.promised and paths.arcs[paths.legs[slot, 0]].origin == own.origin


@called
def _best_part(tables: Reference, slot: int, m3: float) -> tuple[float, float]:
    """The part of that much that fills vehicles on a path most cheaply by the m³; its cost."""
    paths, best, best_cost = tables[0], 0.0, np.inf
    for leg in range(paths.flows[slot].legs):
        line = paths.legs[slot, leg]
        tariff, arc = paths.lines[line], paths.arcs[line]
        for part in (
            corner_above(tariff, paths.steps, max(arc.m3 - 1e-5, 0.0)) - arc.m3,
            corner_below(tariff, paths.steps, arc.m3 + m3) - arc.m3,
            paths.nodes[arc.origin].room if leg > 0 else 0.0,
        ):
            if 1e-4 < part < m3 - 1e-4:
                cost = _price(tables, slot, part)
                if cost < np.inf and (
                    best == 0 or (cost + 1e-6) * best < (best_cost + 1e-6) * part
                ):
                    best, best_cost = part, cost
    return best, best_cost


@inlined
def _copy(paths: Paths, source: int, target: int) -> None:
    paths.flows[target] = paths.flows[source]
    for leg in range(paths.flows[source].legs):
        paths.legs[target, leg] = paths.legs[source, leg]


@called
def _put_back(tables: Reference, number: int, m3: float, allowed: float) -> float:
    """Add flows for that much: all on one path, or in parts where that is cheaper.

    Returns their cost, which is infinite if it would pass what is `allowed`.
    """
    paths, total = tables[0], 0.0
    unserved_price, slot = paths.commodities[number].unserved_price, paths.counts[FLOWS]
    whole = _cheapest(tables, number, m3, min(m3 * unserved_price, 2 * allowed), slot)
    for _ in range(_MOST_PARTS):
        if whole <= m3 * paths.commodities[number].least_price + 1e-9:
            break
        part, cost = (0.0, np.inf) if whole == np.inf else _best_part(tables, slot, m3)
        _copy(paths, slot, slot + 1)
        some = m3 * (0.05 + 0.6 * uniform(paths.random) ** 2)
        rate = min(cost / part if part > 0 else np.inf, whole / m3, unserved_price)
        if _cheapest(tables, number, some, rate * some, slot + 2) < np.inf:
            other, other_cost = _best_part(tables, slot + 2, m3)
            if other > 0 and other_cost < rate * other:
                part, cost = other, other_cost
                _copy(paths, slot + 2, slot + 1)
        if part == 0 or cost >= part * min(whole / m3, unserved_price):
            break
        cost = _load(tables, slot + 1, part)
        most = min(whole - cost - 1e-7, (m3 - part) * unserved_price)
        rest = _cheapest(tables, number, m3 - part, min(most, 2 * allowed), slot + 2)
        if rest == np.inf and whole < np.inf:
            _load(tables, slot + 1, -part)
            break
        _copy(paths, slot + 1, slot)
        _copy(paths, slot + 2, slot + 1)
        slot, m3, whole, total = slot + 1, m3 - part, rest, total + cost
    flow = paths.flows[slot]
    flow.commodity, flow.m3, flow.before = number, 0.0, 0.0
    flow.legs = flow.legs if whole < np.inf else 0
    paths.counts[FLOWS] = slot + 1
    total += _load(tables, slot, m3)
    return total if total <= allowed else np.inf


@called
def _ruin(tables: Reference, mark: int) -> tuple[int, float]:
    """Take the freight off one to five neighbouring lines, into `taken`; its count and cost."""
    paths, random = tables[0], tables[0].random
    count = paths.counts[FLOWS]
    seed = int(uniform(random) * count)
    flow = paths.flows[seed]
    line = paths.legs[seed, int(uniform(random) * flow.legs)] if flow.legs else -1
    dc = paths.commodities[flow.commodity].origin
    for _ in range(1 + int(5 * uniform(random) ** 0.7)):
        if line >= 0:
            paths.ruined[line] = mark
            dc = paths.arcs[line].origin if uniform(random) < 0.5 else paths.arcs[line].destination
        seen = 0
        for position in range(paths.first_touching[dc], paths.first_touching[dc + 1]):
            other = paths.touching[position]
            if paths.arcs[other].m3 > _LEAST_M3 and paths.ruined[other] != mark:
                seen += 1
                line = other if uniform(random) * seen < 1 else line
    taken, change = 0, 0.0
    for step in range(count):
        slot = seed + step - count * (seed + step >= count)
        flow, hit = paths.flows[slot], step == 0
        for leg in range(flow.legs):
            hit |= paths.ruined[paths.legs[slot, leg]] == mark
        if hit and taken < MOST_TAKEN:
            own = 0
            while own < taken and paths.taken[own].commodity != flow.commodity:
                own += 1
            if own == taken:
                paths.taken[own].commodity, paths.taken[own].m3, taken = (
                    flow.commodity,
                    0.0,
                    taken + 1,
                )
            paths.taken[own].m3 += flow.m3
            change += _load(tables, slot, -flow.m3)
    paths.counts[WORK] += count // 4
    return taken, change


@called
def _settle(tables: Reference, before: int, accepted: bool) -> None:
    """Keep the round's flows, joining those on one path; or go back to the `before` old ones."""
    paths = tables[0]
    count, flows = paths.counts[FLOWS], paths.flows
    if not accepted:
        for slot in range(count - 1, -1, -1):
            if flows[slot].m3 != flows[slot].before:
                _load(tables, slot, flows[slot].before - flows[slot].m3)
                flows[slot].m3 = flows[slot].before
        paths.counts[FLOWS] = before
        return
    for slot in range(before, count):
        for other in range(slot):
            same = flows[other].commodity == flows[slot].commodity and flows[other].m3 > 0
            same = same and flows[other].legs == flows[slot].legs
            for leg in range(flows[slot].legs if same else 0):
                same &= paths.legs[other, leg] == paths.legs[slot, leg]
            if same:
                flows[other].m3, flows[slot].m3 = flows[other].m3 + flows[slot].m3, 0.0
    for slot in range(count - 1, -1, -1):
        flows[slot].before = flows[slot].m3
        if flows[slot].m3 <= 0:
            count -= 1
            _copy(paths, count, slot)
    paths.counts[FLOWS] = count


@kernel
def anneal(paths: Paths, work: int, temperature: float) -> None:
    """Rounds until that much more work is done. The best flows met are kept beside the present."""
    tables, counts, taken = by_reference(paths), paths.counts, paths.taken
    work += counts[WORK]
    while counts[WORK] < work and counts[FLOWS] + MOST_TAKEN * (_MOST_PARTS + 1) + 3 < len(
        paths.flows
    ):
        before = counts[FLOWS]
        count, change = _ruin(tables, counts[WORK] + 1)
        allowed = -temperature * math.log(uniform(paths.random))
        noise = 3 * uniform(paths.random)
        least = 0.0
        for own in range(count):
            taken[own].before = taken[own].m3 * uniform(paths.random) ** noise
            least += taken[own].m3 * paths.commodities[taken[own].commodity].least_price
        for _ in range(count):
            own = 0
            for other in range(count):
                own = other if taken[other].before > taken[own].before else own
            taken[own].before = -1.0
            number, m3 = taken[own].commodity, taken[own].m3
            least -= m3 * paths.commodities[number].least_price
            if change < np.inf:
                change += _put_back(tables, number, m3, allowed - change - least)
        _settle(tables, before, change <= allowed)
        paths.costs[0] += change if change <= allowed else 0.0
        if paths.costs[0] < paths.costs[1] - 1e-6:
            paths.costs[1], counts[BEST_FLOWS] = paths.costs[0], counts[FLOWS]
            for slot in range(counts[FLOWS]):
                paths.best_flows[slot] = paths.flows[slot]
                for leg in range(paths.flows[slot].legs):
                    paths.best_legs[slot, leg] = paths.legs[slot, leg]
