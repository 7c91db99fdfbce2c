"""The two subproblems of the relaxation: how a demand splits, and what a line carries."""

from typing import NamedTuple

import numpy as np

from optimizer.bounds.rounding import next_peak, sawtooth
from optimizer.runtime.compiled import Records, inlined
from optimizer.search.line_costs import breakpoint_above, breakpoint_below, line_cost
from scenarios.base.arrays import Floats, Ints

_MAX_ROUNDS = 20


@inlined
def best_split(
    price: Floats,
    spare: Floats,
    hours: Floats,
    late_alone: Floats,
    delta: float,
    late_price: float,
    unserved_price: float,
    share: Floats,
    scratch: Floats,
) -> float:
    """Return the least cost of one m³ of a demand, with penalties, and write its split to `share`.

    The first four arrays have an entry for each route, as in `DailyData`. With a price θ on
    lateness, the cost of the cheapest split is a concave function of θ. Its maximum is the answer,
    and is found by intersecting tangents.
    """
    share[:] = 0
    cheapest = -1
    for route in range(len(price)):
        if price[route] < (unserved_price if cheapest < 0 else price[cheapest]):
            cheapest = route
    if cheapest < 0:
        return unserved_price
    share[cheapest] = 1
    low_cost, low_slope = price[cheapest], late_alone[cheapest]
    if low_slope <= 0:
        return low_cost

    high, trial = scratch[0, : len(price)], scratch[1, : len(price)]
    high_cost, high_slope, theta, best = unserved_price, 0.0, late_price, low_cost
    high[:] = 0
    for _ in range(_MAX_ROUNDS):
        cost, slope = _split_at(
            theta, price, spare, hours, late_alone, delta, unserved_price, trial
        )
        best = max(best, cost + theta * slope)
        ceiling = min(low_cost + theta * low_slope, high_cost + theta * high_slope)
        if best >= ceiling - 1e-9 and theta < late_price:
            break
        kept = share if slope > 0 else high
        for route in range(len(price)):
            kept[route] = trial[route]
        if slope <= 0:
            high_cost, high_slope = cost, slope
        elif theta == late_price:
            return best
        else:
            low_cost, low_slope = cost, slope
        theta = min(late_price * (1 - 1e-12), (high_cost - low_cost) / (low_slope - high_slope))
    weight = low_slope / (low_slope - high_slope)
    for route in range(len(price)):
        share[route] += weight * (high[route] - share[route])
    return best


@inlined
def _split_at(
    theta: float,
    price: Floats,
    spare: Floats,
    hours: Floats,
    late_alone: Floats,
    delta: float,
    unserved_price: float,
    share: Floats,
) -> tuple[float, float]:
    """Return the cost and the lateness of the best split when lateness has the price θ.

    The best split is either one route alone, or equal m³·h on the cheapest few routes, which
    spreads the budget δ thinly.
    """
    best, best_cost, best_slope, alone = unserved_price, unserved_price, 0.0, -1
    for route in range(len(price)):
        if price[route] + theta * late_alone[route] < best:
            best, alone = price[route] + theta * late_alone[route], route
            best_cost, best_slope = price[route], late_alone[route]
    share[:] = 0
    if alone >= 0:
        share[alone] = 1
    # Dinkelbach's method: a route joins the mix if it is cheaper than the mix's own average.
    # The mix only shrinks, so the count of routes limits the rounds even when rounding dithers.
    for _ in range(len(price) + 1):
        weight, cost, slope = 0.0, 0.0, delta
        for route in range(len(price)):
            if price[route] - theta * spare[route] < best:
                weight += 1 / hours[route]
                cost += price[route] / hours[route]
                slope -= spare[route] / hours[route]
        if weight == 0 or (cost + theta * slope) / weight >= best - 1e-10 * abs(best):
            break
        for route in range(len(price)):
            joins = price[route] - theta * spare[route] < best
            share[route] = 1 / (hours[route] * weight) if joins else 0.0
        best_cost, best_slope = cost / weight, slope / weight
        best = best_cost + theta * best_slope
    return best_cost, best_slope


_SHELL_SORT_GAPS = (701, 301, 132, 57, 23, 10, 4, 1)


class CutPrices(NamedTuple):
    """The cut prices are the prices and peaks of the rounding cuts at a line's two ends."""

    truck_m3: float
    start_price: float
    start_peak: float
    end_price: float
    end_peak: float


@inlined
def best_load(
    line: Records,
    steps: Records,
    cuts: CutPrices,
    order: Ints,
    price: Floats,
    m3: Floats,
    carried: Floats,
) -> tuple[float, float]:
    """Return the least value of a line's exact cost less its income, and the load that gives it.

    The volume that each link in `order` contributes is written to `carried`. Income is concave in
    the load, since the links that pay best are loaded first. The search starts where income stops
    beating the line's least rate, and walks both ways until that rate rules out the rest.
    """
    _sort_dearest_first(order, price)
    rate = line.km * line.least_rate
    most_reward = cuts.start_price * cuts.start_peak + cuts.end_price * cuts.end_peak
    start, start_m3, start_income = 0, 0.0, 0.0
    while start < len(order) and price[order[start]] > rate:
        start_m3 += m3[order[start]]
        start_income += m3[order[start]] * price[order[start]]
        start += 1
    best, best_m3 = _net_cost(line, steps, cuts, start_m3) - start_income, start_m3

    for direction in (1, -1):
        position, load, income = start + min(direction, 0), start_m3, start_income
        while 0 <= position < len(order) and rate * load - income - most_reward < best - 1e-9:
            link = order[position]
            end = load + direction * m3[link]
            while load != end and rate * load - income - most_reward < best - 1e-9:
                reached = _next_candidate(line, steps, cuts, load, end)
                income += (reached - load) * price[link]
                load = reached
                value = _net_cost(line, steps, cuts, max(load, 0.0)) - income
                if value < best:
                    best, best_m3 = value, load
                elif value == np.inf and direction > 0:
                    position, end = len(order), load
            position += direction

    left = best_m3
    for link in order:
        carried[link] = max(0.0, min(left, m3[link]))
        left -= m3[link]
    return best, max(best_m3, 0.0)


@inlined
def _net_cost(line: Records, steps: Records, cuts: CutPrices, load: float) -> float:
    """Return the cost of a load, less what the load earns from the rounding cuts."""
    cost = line_cost(line, steps, load)
    for price, peak in ((cuts.start_price, cuts.start_peak), (cuts.end_price, cuts.end_peak)):
        if price > 0:
            cost -= price * sawtooth(load, cuts.truck_m3, peak)
    return cost


@inlined
def _next_candidate(
    line: Records, steps: Records, cuts: CutPrices, load: float, end: float
) -> float:
    """Return the nearest load on the way to `end` at which the net cost could have a minimum."""
    direction = 1 if end > load else -1
    nearest = (
        breakpoint_above(line, steps, load)
        if direction > 0
        else breakpoint_below(line, steps, load)
    )
    stop = end
    for kink in (
        nearest,
        next_peak(load, cuts.truck_m3, cuts.start_peak, direction) if cuts.start_price else end,
        next_peak(load, cuts.truck_m3, cuts.end_peak, direction) if cuts.end_price else end,
    ):
        if (kink - load) * direction > 0 and (stop - kink) * direction > 0:
            stop = kink
    return stop


@inlined
def _sort_dearest_first(order: Ints, price: Floats) -> None:
    """Sort links in place by Shell's method, which is quick on the last round's order."""
    for gap in _SHELL_SORT_GAPS:
        for position in range(gap, len(order)):
            link, slot = order[position], position
            while slot >= gap and price[order[slot - gap]] < price[link]:
                order[slot] = order[slot - gap]
                slot -= gap
            order[slot] = link
