"""The demands' part of the relaxation when each demand may take any path.

A demand pays the price of its link on a line where it has one, and otherwise the price of the
line's *pool*, which is one link that stands for all other demands. A promise is kept at mean hours
only, since freight that is spread over ever more routes escapes ever more of the budget δ.

Functions that take `tables` get the `PathData` by reference, and read it as `tables[0]`.
"""

from typing import NamedTuple

import numpy as np

from optimizer.bounds.rounding import steepness
from optimizer.runtime.compiled import (
    Records,
    Reference,
    by_reference,
    called,
    inlined,
    kernel,
    record_type,
)
from optimizer.search.heap import pop, push
from scenarios.base.arrays import Bools, Floats, Ints

ARC = record_type(
    floats="price hours most_pool_price", ints="origin destination column pool any_stand_in"
)
DEMAND = record_type(floats="promised late_price counted", ints="origin destination most_legs")
LABEL = record_type(floats="cost hours", ints="search line parent legs")
# These are the positions in `counts`.
SEARCHES, WANTED, WORK = range(3)
_MAX_TANGENTS = 8


class PathData(NamedTuple):
    """The path data are what the demands need to find their cheapest paths at given prices.

    Attributes
    ----------
    arcs
        An ARC record for each line. `column` is the price that the current demand pays, `pool` is
        the column of the line's pool, and `hours` are those of the current day.
    demands, demand_cuts, truck_m3
        A DEMAND record for each demand, and the rounding cuts as in `SharedData`. `counted` is
        what a m³ of the demand counts for on a line on the current day.
    between, first, onward, transit
        The `Adjacency` of the lines, and whether each DC allows transit.
    dc_price, dc_hours, dc_column
        Each DC's price and hours for a m³ in transit, and the column of its capacity or -1.
    first_link
        Where each line's links begin among the columns.
    first_own, own_line, own_column
        Where each demand's links begin in the other two, which give their lines and columns.
    weight, volumes, counted, unserved_price, line_hours
        Each day's weight, and its rows of figures by demand and by line.
    to_go
        The least that a m³ which counts in full pays from a DC that allows transit to each other.
    layers, labels, heap
        The number of labels for each DC, and the labels and the heap of A*.
    legs
        Three paths, each ending at a -1: a late one, a punctual one, and the last one found.
    wanted
        The pairs of a line and a demand for which a pool was used.
    counts
        The numbers of searches and of wanted pairs, and the work done in lines looked at.
    """

    arcs: Records
    demands: Records
    demand_cuts: Ints
    truck_m3: float
    between: Ints
    first: Ints
    onward: Ints
    transit: Bools
    dc_price: Floats
    dc_hours: Floats
    dc_column: Ints
    first_link: Ints
    first_own: Ints
    own_line: Ints
    own_column: Ints
    weight: Floats
    volumes: Floats
    counted: Floats
    unserved_price: Floats
    line_hours: Floats
    to_go: Floats
    layers: int
    labels: Records
    heap: Records
    legs: Ints
    wanted: Ints
    counts: Ints


@kernel
def route_on_paths(paths: PathData, prices: Floats, m3: Floats, routed: Floats) -> float:
    """Send every demand of every day on its cheapest paths, and return their weighted cost.

    The last three arguments are as in `Multipliers` and `DailyData`. The volumes that pay each
    price are added to `routed`.
    """
    tables, total = by_reference(paths), 0.0
    for day in range(len(paths.weight)):
        price = prices[day]
        _prepare_day(tables, price, day)
        for demand in range(len(paths.demands)):
            volume = paths.volumes[day, demand]
            if volume <= 0:
                continue
            first, last = paths.first_own[demand], paths.first_own[demand + 1]
            for link in range(first, last):
                paths.arcs[paths.own_line[link]].column = paths.own_column[link]
            unserved_price = paths.unserved_price[day, demand]
            paths.demands[demand].counted = counted = paths.counted[day, demand]
            for cut in paths.demand_cuts[demand]:
                unserved_price -= counted * price[cut] * steepness(paths.truck_m3, -m3[day, cut])
            cost, punctual_share = _best_mix(tables, price, demand, unserved_price)
            total += paths.weight[day] * volume * cost
            unserved = _ship(tables, routed[day], demand, 0, volume * (1 - punctual_share))
            unserved += _ship(tables, routed[day], demand, 1, volume * punctual_share)
            for cut in paths.demand_cuts[demand]:
                routed[day, cut] -= counted * unserved * steepness(paths.truck_m3, -m3[day, cut])
            for link in range(first, last):
                arc = paths.arcs[paths.own_line[link]]
                arc.column = arc.pool
    return total


@called
def _prepare_day(tables: Reference, price: Floats, day: int) -> None:
    """Bring the day's prices within their limits, and fill `to_go` by Floyd and Warshall's rule."""
    paths = tables[0]
    to_go, count = paths.to_go, len(paths.transit)
    for start in range(count):
        for end in range(count):
            to_go[start, end], line = 0.0 if start == end else np.inf, paths.between[start, end]
            if line < 0:
                continue
            arc, least = paths.arcs[line], np.inf
            arc.hours, arc.column = paths.line_hours[day, line], arc.pool
            price[arc.pool] = min(price[arc.pool], arc.most_pool_price)
            for column in range(paths.first_link[line], paths.first_link[line + 1]):
                price[column] = max(price[column], 0.0)
                least = min(least, price[column])
            to_go[start, end] = least + arc.price
    for stop in range(count):
        for start in range(count if paths.transit[stop] else 0):
            cost = to_go[start, stop] + paths.dc_price[stop] + price[paths.dc_column[stop]]
            if paths.transit[start] and cost < np.inf:
                paths.counts[WORK] += count // 4
                for end in range(count):
                    to_go[start, end] = min(to_go[start, end], cost + to_go[stop, end])


@called
def _best_mix(
    tables: Reference, price: Floats, demand: int, unserved_price: float
) -> tuple[float, float]:
    """Return a bound on the cost of one m³, and the share of it on the second path of `legs`.

    With a price θ on lateness, the cost of the cheapest path is a concave function of θ, and each
    of its values is a bound. Its maximum is found by intersecting tangents.
    """
    paths = tables[0]
    best, low_slope = _cheapest_path(tables, price, demand, 0.0, unserved_price)
    _keep_path(paths, 0)
    if low_slope <= 0:
        return best, 0.0
    low_cost, high_cost, high_slope, theta = best, unserved_price, 0.0, 0.0
    paths.legs[1, 0], late_price = -1, paths.demands[demand].late_price
    for _ in range(_MAX_TANGENTS):
        theta = min(late_price, (high_cost - low_cost) / (low_slope - high_slope))
        value, slope = _cheapest_path(tables, price, demand, theta, unserved_price)
        best = max(best, value)
        if value >= low_cost + theta * low_slope - 1e-9 * (1 + abs(value)):
            break
        _keep_path(paths, 0 if slope > 0 else 1)
        if slope > 0:
            low_cost, low_slope = value - theta * slope, slope
        else:
            high_cost, high_slope = value - theta * slope, slope
    return best, 0.0 if theta == late_price else low_slope / (low_slope - high_slope)


@inlined
def _keep_path(paths: PathData, row: int) -> None:
    for leg in range(paths.legs.shape[1]):
        paths.legs[row, leg] = paths.legs[2, leg]


@called
def _cheapest_path(
    tables: Reference, price: Floats, number: int, theta: float, unserved_price: float
) -> tuple[float, float]:
    """Find a demand's cheapest path by A*, when each hour past the promise costs θ.

    Return its cost and its hours past the promise, and write it to the last row of `legs`. The path
    is empty if it is cheaper to leave the freight unserved.
    """
    paths = tables[0]
    demand, labels, layers, heap = paths.demands[number], paths.labels, paths.layers, paths.heap
    paths.counts[SEARCHES] += 1
    search, start, end = paths.counts[SEARCHES], demand.origin * layers, demand.destination
    labels[start].search, labels[start].legs = search, 0
    labels[start].cost, labels[start].hours = 0.0, 0.0
    heap[0].cost, heap[0].label = 0.0, start
    limit, size, work = unserved_price + theta * demand.promised, 1, 10
    last_label, last_line, path_hours = -1, -1, 0.0
    # An infinite `to_go` must stay infinite for freight that counts for nothing.
    counted = max(demand.counted, 1e-300)
    while size > 0 and heap[0].cost < limit:
        at, estimate, size = heap[0].label, heap[0].cost, size - 1
        pop(heap, size)
        dc, cost, hours, legs = at // layers, labels[at].cost, labels[at].hours, labels[at].legs
        if at != start:
            if estimate > cost + counted * paths.to_go[dc, end]:
                continue
            hours += paths.dc_hours[dc]
        line = paths.between[dc, end]
        if line >= 0 and not (legs == 0 and paths.arcs[line].any_stand_in):
            arc = paths.arcs[line]
            total = cost + arc.price + counted * price[arc.column] + theta * arc.hours
            if total < limit:
                limit, last_label, last_line, path_hours = total, at, line, hours + arc.hours
        if layers > 1 and legs + 2 > demand.most_legs:
            continue
        work += paths.first[dc + 1] - paths.first[dc]
        for position in range(paths.first[dc], paths.first[dc + 1]):
            line = paths.onward[position]
            arc = paths.arcs[line]
            stop = arc.destination
            total = cost + arc.price + counted * price[arc.column] + paths.dc_price[stop]
            total += price[paths.dc_column[stop]] + theta * (arc.hours + paths.dc_hours[stop])
            estimate = total + counted * paths.to_go[stop, end]
            if estimate >= limit or stop == end or stop == demand.origin:
                continue
            target = stop * layers + (legs + 1) * (layers > 1)
            label = labels[target]
            if label.search == search and total >= label.cost - 1e-12 * total:
                continue
            label.search, label.cost, label.hours = search, total, hours + arc.hours
            label.line, label.parent, label.legs = line, at, legs + 1
            push(heap, size, estimate, target)
            size += 1
    paths.counts[WORK] += work
    paths.legs[2, 0], leg = last_line, 1
    while last_line >= 0 and last_label != start:
        paths.legs[2, leg], last_label = labels[last_label].line, labels[last_label].parent
        leg += 1
    paths.legs[2, leg] = -1
    if last_line < 0:
        return unserved_price, 0.0
    return limit - theta * demand.promised, path_hours - demand.promised


@called
def _ship(tables: Reference, routed: Floats, demand: int, row: int, m3: float) -> float:
    """Add `m3` to each price that a row of `legs` pays. Return the m³ that are left unserved."""
    paths = tables[0]
    if m3 <= 0 or paths.legs[row, 0] < 0:
        return m3
    for line in paths.legs[row]:
        if line < 0:
            break
        arc = paths.arcs[line]
        routed[arc.column] += m3 * paths.demands[demand].counted
        if arc.origin != paths.demands[demand].origin and paths.dc_column[arc.origin] >= 0:
            routed[paths.dc_column[arc.origin]] += m3
        if arc.column == arc.pool and paths.counts[WANTED] < len(paths.wanted):
            paths.wanted[paths.counts[WANTED], 0] = line
            paths.wanted[paths.counts[WANTED], 1] = demand
            paths.counts[WANTED] += 1
    return 0.0
