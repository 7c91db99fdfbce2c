"""The compiled rounds of the relaxation: solve both sides, then move prices toward agreement."""

import math
from typing import NamedTuple

import numpy as np

from optimizer.bounds.rounding import sawtooth
from optimizer.bounds.subproblems import Rewards, best_load, best_split
from optimizer.runtime.compiled import inlined, kernel
from optimizer.search.line_costs import Records
from scenarios.base.arrays import Bools, Floats, Ints

_DRIFT_RATE, _SWING_RATE = 0.6, 0.3
_MEMORY_RATE = 0.01


class Structure(NamedTuple):
    """The data that all days share. A route pays the prices in its `tolls`: links, then DCs."""

    lines: Records
    steps: Records
    first_link: Ints
    first_route: Ints
    tolls: Ints
    line_cuts: Ints
    demand_cuts: Ints
    truck_m3: float
    fixed_cost: Floats
    undecided: Bools
    most_lines: int
    upgrade_toll: Ints
    upgrade_m3: Floats
    upgrade_cost: Floats
    route_price: Floats
    late_price: float


class Weighted(NamedTuple):
    """The data of each day, in a row of its own.

    `m3` has a column for each price: a link's demand, a DC's capacity, or minus a cut's peak.
    """

    weight: Floats
    delta: Floats
    volumes: Floats
    m3: Floats
    hours: Floats
    spare: Floats
    late_alone: Floats
    unserved_price: Floats


class Multipliers(NamedTuple):
    """The multipliers, with Adam's running moments, and room to work in.

    Two running means are kept: each choice's `openness`, and each line's `earnings` on each day if
    it is open, which are its income less its vehicles.
    """

    price: Floats
    scale: Floats
    drift: Floats
    swing: Floats
    order: Ints
    carried: Floats
    load: Floats
    value: Floats
    openness: Floats
    earnings: Floats
    routed: Floats
    scratch: Floats


@kernel
def ascend(structure: Structure, days: Weighted, prices: Multipliers, step_sizes: Floats) -> float:
    """One round for each step size. Returns the best bound met."""
    best = -np.inf
    for step_size in step_sizes:
        _load_lines(structure, days, prices)
        bound = _open_lines(structure, days, prices) + _buy_upgrades(structure, days, prices)
        for day in range(len(days.weight)):
            bound += days.weight[day] * _route_day(structure, days, prices, day)
            _move_prices(structure, days, prices, day, step_size)
        best = max(best, bound)
    return best


@inlined
def _load_lines(structure: Structure, days: Weighted, prices: Multipliers) -> None:
    """Each line's best loads if it is open, and its `value`: its costs less its income."""
    for line in range(len(structure.lines)):
        first, last = structure.first_link[line], structure.first_link[line + 1]
        value = structure.fixed_cost[line]
        for day in range(len(days.weight)):
            price, m3, carried = prices.price[day], days.m3[day], prices.carried[day]
            start, end = structure.line_cuts[line, 0], structure.line_cuts[line, 1]
            rewards = Rewards(structure.truck_m3, price[start], -m3[start], price[end], -m3[end])
            order = prices.order[day, first:last]
            cost, prices.load[line, day] = best_load(
                structure.lines[line], structure.steps, rewards, order, price, m3, carried
            )
            value += days.weight[day] * cost
            prices.earnings[line, day] -= _MEMORY_RATE * (cost + prices.earnings[line, day])
        prices.value[line] = value


@inlined
def _open_lines(structure: Structure, days: Weighted, prices: Multipliers) -> float:
    """An undecided line opens only if it pays, and is among the `most_lines` that pay best."""
    total, paying = 0.0, 0
    for line in range(len(structure.lines)):
        paying += structure.undecided[line] and prices.value[line] < 0
    threshold, ties = 0.0, 0
    if paying > structure.most_lines:
        threshold, ties = _last_to_open(structure, prices.value)
    prices.carried[:, structure.first_link[-1] :] = 0
    for line in range(len(structure.lines)):
        first, last = structure.first_link[line], structure.first_link[line + 1]
        value = prices.value[line]
        stays_shut = structure.undecided[line] and value >= threshold
        if stays_shut and value == threshold and ties > 0:
            stays_shut, ties = False, ties - 1
        prices.openness[line] += _MEMORY_RATE * ((not stays_shut) - prices.openness[line])
        if stays_shut:
            prices.carried[:, first:last] = 0
            continue
        total += value
        for day in range(len(days.weight)):
            for cut in structure.line_cuts[line]:
                prices.carried[day, cut] += sawtooth(
                    prices.load[line, day], structure.truck_m3, -days.m3[day, cut]
                )
    return total


@inlined
def _last_to_open(structure: Structure, value: Floats) -> tuple[float, int]:
    """The value of the last line within `most_lines`, and how many of that value may open."""
    threshold, below = -np.inf, 0
    for _ in range(structure.most_lines):
        following, count = np.inf, 0
        for line in range(len(value)):
            if structure.undecided[line] and threshold < value[line] <= following:
                count = count + 1 if value[line] == following else 1
                following = value[line]
        if below + count >= structure.most_lines:
            return following, structure.most_lines - below
        threshold, below = following, below + count
    return threshold, 0


@inlined
def _buy_upgrades(structure: Structure, days: Weighted, prices: Multipliers) -> float:
    """An upgrade is bought if its m³, at its DC's prices, are worth more than it costs."""
    total = 0.0
    for upgrade in range(len(structure.upgrade_m3)):
        toll, m3 = structure.upgrade_toll[upgrade], structure.upgrade_m3[upgrade]
        value, choice = structure.upgrade_cost[upgrade], len(structure.lines) + upgrade
        for day in range(len(days.weight)):
            value -= days.weight[day] * prices.price[day, toll] * m3
        prices.openness[choice] += _MEMORY_RATE * ((value < 0) - prices.openness[choice])
        if value < 0:
            total += value
            for day in range(len(days.weight)):
                prices.carried[day, toll] += m3
    return total


@inlined
def _route_day(structure: Structure, days: Weighted, prices: Multipliers, day: int) -> float:
    price, routed, tolls = prices.price[day], prices.routed, structure.tolls
    routed[:] = 0
    total = 0.0
    for limit in range(structure.first_link[-1], len(price)):
        total -= price[limit] * days.m3[day, limit]
    for demand in range(len(structure.first_route) - 1):
        first, last = structure.first_route[demand], structure.first_route[demand + 1]
        volume = days.volumes[day, demand]
        if volume <= 0:
            continue
        cost, share = prices.scratch[2, : last - first], prices.scratch[3, : last - first]
        for route in range(first, last):
            paid = structure.route_price[route]
            for slot in range(tolls.shape[1]):
                if tolls[route, slot] >= 0:
                    paid += price[tolls[route, slot]]
            cost[route - first] = paid
        unserved_price, unserved = days.unserved_price[day, demand], volume
        for cut in structure.demand_cuts[demand]:
            unserved_price -= price[cut] * _steepness(structure, days.m3[day, cut])
        total += volume * best_split(
            cost,
            days.spare[day, first:last],
            days.hours[day, first:last],
            days.late_alone[day, first:last],
            days.delta[day],
            structure.late_price,
            unserved_price,
            share,
            prices.scratch,
        )
        for route in range(first, last):
            if share[route - first] > 0:
                unserved -= volume * share[route - first]
                for slot in range(tolls.shape[1]):
                    if tolls[route, slot] >= 0:
                        routed[tolls[route, slot]] += volume * share[route - first]
        for cut in structure.demand_cuts[demand]:
            routed[cut] -= unserved * _steepness(structure, days.m3[day, cut])
    return total


@inlined
def _steepness(structure: Structure, minus_peak: float) -> float:
    """Unserved freight counts toward a cut at the sawtooth's steepest slope."""
    return -minus_peak / (structure.truck_m3 + minus_peak)


@inlined
def _move_prices(
    structure: Structure, days: Weighted, prices: Multipliers, day: int, size: float
) -> None:
    """A price rises where more is routed than carried. Adam's steps suit large and tiny demands."""
    price, drift, swing, links = (
        prices.price[day],
        prices.drift[day],
        prices.swing[day],
        structure.first_link[-1],
    )
    for toll in range(len(price)):
        is_limit = toll >= links
        excess = prices.routed[toll] - prices.carried[day, toll] - is_limit * days.m3[day, toll]
        drift[toll] += _DRIFT_RATE * (excess - drift[toll])
        swing[toll] += _SWING_RATE * (excess * excess - swing[toll])
        scale = prices.scale[toll] if is_limit else max(prices.scale[toll], abs(price[toll]))
        price[toll] += size * scale * drift[toll] / (math.sqrt(swing[toll]) + 1e-4)
        if is_limit:
            price[toll] = max(price[toll], 0.0)
