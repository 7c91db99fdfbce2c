"""The two sides of the relaxation: at given prices, how a demand splits and what a line carries."""

from typing import NamedTuple

import numpy as np

from optimizer.bounds.rounding import next_peak, sawtooth
from optimizer.runtime.compiled import inlined
from optimizer.search.line_costs import Records, corner_above, corner_below, line_cost
from scenarios.base.arrays import Floats, Ints

_MOST_ROUNDS = 20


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
    """The least cost of one m³, with its penalties. Sets `share` to a split that reaches it.

    `spare` is each route's promised less mean hours. With a price θ on lateness the cheapest split
    is a concave function of θ, whose top is found by crossing tangents.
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
    for _ in range(_MOST_ROUNDS):
        cost, slope = _split_at(
            theta, price, spare, hours, late_alone, delta, unserved_price, trial
        )
        best = max(best, cost + theta * slope)
        if (
            best >= min(low_cost + theta * low_slope, high_cost + theta * high_slope) - 1e-9
            and theta < late_price
        ):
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
    """Cost and lateness of the best split at θ.

    It is one route alone, or equal m³·h on the cheapest few routes, which thins the budget δ.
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


_GAPS = (701, 301, 132, 57, 23, 10, 4, 1)


class Rewards(NamedTuple):
    """The prices and peaks of the rounding cuts at a line's two ends."""

    truck_m3: float
    start_price: float
    start_peak: float
    end_price: float
    end_peak: float


@inlined
def best_load(
    line: Records,
    steps: Records,
    rewards: Rewards,
    order: Ints,
    price: Floats,
    m3: Floats,
    carried: Floats,
) -> tuple[float, float]:
    """The least of exact cost minus income, and its load. Sets `carried` for the links in `order`.

    Income is concave in the load, since the best payers go first. The search starts where income
    stops beating the line's least rate, and walks both ways until that rate rules out the rest.
    """
    _sort_dearest_first(order, price)
    rate = line.km * line.least_rate
    most_reward = rewards.start_price * rewards.start_peak + rewards.end_price * rewards.end_peak
    start, start_m3, start_income = 0, 0.0, 0.0
    while start < len(order) and price[order[start]] > rate:
        start_m3 += m3[order[start]]
        start_income += m3[order[start]] * price[order[start]]
        start += 1
    best, best_m3 = _net_cost(line, steps, rewards, start_m3) - start_income, start_m3

    for direction in (1, -1):
        position, load, income = start + min(direction, 0), start_m3, start_income
        while 0 <= position < len(order) and rate * load - income - most_reward < best - 1e-9:
            link = order[position]
            end = load + direction * m3[link]
            while load != end and rate * load - income - most_reward < best - 1e-9:
                reached = _next_stop(line, steps, rewards, load, end)
                income += (reached - load) * price[link]
                load = reached
                value = _net_cost(line, steps, rewards, max(load, 0.0)) - income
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
def _net_cost(line: Records, steps: Records, rewards: Rewards, load: float) -> float:
    cost = line_cost(line, steps, load)
    for price, peak in (rewards[1:3], rewards[3:5]):
        if price > 0:
            cost -= price * sawtooth(load, rewards.truck_m3, peak)
    return cost


@inlined
def _next_stop(line: Records, steps: Records, rewards: Rewards, load: float, end: float) -> float:
    """The nearest load on the way to `end` at which the net cost could have a minimum."""
    direction = 1 if end > load else -1
    corner = corner_above(line, steps, load) if direction > 0 else corner_below(line, steps, load)
    stop = end
    for kink in (
        corner,
        next_peak(load, rewards.truck_m3, rewards.start_peak, direction),
        next_peak(load, rewards.truck_m3, rewards.end_peak, direction),
    ):
        if (kink - load) * direction > 0 and (stop - kink) * direction > 0:
            stop = kink
    return stop


@inlined
def _sort_dearest_first(order: Ints, price: Floats) -> None:
    """Shell sort: in place, and quick on the last round's nearly sorted order."""
    for gap in _GAPS:
        for position in range(gap, len(order)):
            link, slot = order[position], position
            while slot >= gap and price[order[slot - gap]] < price[link]:
                order[slot] = order[slot - gap]
                slot -= gap
            order[slot] = link
