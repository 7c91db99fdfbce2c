"""The compiled rounds of the Lagrangian ascent, which looks for prices that give a high bound.

A *link* is a pair of a demand and a line that the demand may use. Each day has a row of prices,
with a column for each link, then for each DC whose capacity can bind, then for each rounding cut. A
last column stays 0, so that -1 can stand for "no cut".

One round of `ascend` has three steps:

1. Each line chooses the load that earns it the most at those prices. The lines and upgrades that
are undecided are chosen if they pay.
2. Each demand chooses its cheapest split over its routes. The optima of these two steps add up to a
lower bound.
3. Each price rises if the demands route more than the lines carry, and falls if they route less.
"""

import math
from typing import NamedTuple

import numpy as np

from optimizer.bounds.rounding import sawtooth, steepness
from optimizer.bounds.subproblems import CutPrices, best_load, best_split
from optimizer.runtime.compiled import Records, inlined, kernel
from scenarios.base.arrays import Bools, Floats, Ints

_MOMENTUM_RATE, _MEAN_SQUARE_RATE = 0.6, 0.3
_MEMORY_RATE = 0.01


class SharedData(NamedTuple):
    """The shared data are the parts of the relaxation that are the same on every day.

    Attributes
    ----------
    lines, steps
        The cost tables of `optimizer.search.line_costs`.
    first_link, first_route
        Where each line's links begin, and where each demand's routes begin.
    route_columns
        For each route, the columns of the prices that it pays: links, then DCs, padded with -1.
    line_cuts, demand_cuts
        The columns of the rounding cuts at the two ends of each line and of each demand.
    truck_m3
        The size of truck to which the cuts round.
    fixed_cost, undecided, most_lines
        Each line's cost of opening, whether that choice is open, and how many lines may open.
    upgrade_column, upgrade_m3, upgrade_cost
        For each upgrade, the column of its DC, the capacity that it adds, and its cost.
    route_price, late_price
        Each route's cost per m³ besides vehicles, and each demand's penalty for a m³·h of lateness.
    """

    lines: Records
    steps: Records
    first_link: Ints
    first_route: Ints
    route_columns: Ints
    line_cuts: Ints
    demand_cuts: Ints
    truck_m3: float
    fixed_cost: Floats
    undecided: Bools
    most_lines: int
    upgrade_column: Ints
    upgrade_m3: Floats
    upgrade_cost: Floats
    route_price: Floats
    late_price: Floats


class DailyData(NamedTuple):
    """The daily data are the parts of the relaxation that have a row for each day.

    Attributes
    ----------
    weight, delta
        The day's weight in the objective, and its budget δ of delay.
    volumes, unserved_price
        Each demand's m³, and its penalty for an unserved m³.
    counted
        What a m³ of each demand counts for on a line, in whose measure the links and cuts are.
    m3
        For each price, a link's demand, a DC's capacity, or minus a cut's peak.
    hours, spare, late_alone
        Each route's mean hours, its promised less its mean hours, and its worst hours past the
        promise when it carries all of its demand.
    """

    weight: Floats
    delta: Floats
    volumes: Floats
    counted: Floats
    m3: Floats
    hours: Floats
    spare: Floats
    late_alone: Floats
    unserved_price: Floats


class Multipliers(NamedTuple):
    """The multipliers are the prices, with everything else that the ascent changes.

    Attributes
    ----------
    price, scale
        The prices of each day, and the size of a full step for each column.
    momentum, mean_square
        The running moments of each price's subgradient, as in the Adam method.
    order
        Each line's links by falling price, kept from one round to the next.
    carried, routed
        For each price, the m³ that the lines carry, and the m³ that the demands route.
    load, value
        Each line's best load on each day, and its costs less its income if it is open.
    openness
        A running mean of whether each line, and then each upgrade, is chosen.
    earnings
        A running mean of each line's income less its vehicles on each day, if it is open.
    scratch
        Working space of four rows, with a column for each route of one demand.
    """

    price: Floats
    scale: Floats
    momentum: Floats
    mean_square: Floats
    order: Ints
    carried: Floats
    load: Floats
    value: Floats
    openness: Floats
    earnings: Floats
    routed: Floats
    scratch: Floats


@kernel
def ascend(shared: SharedData, days: DailyData, prices: Multipliers, step_sizes: Floats) -> float:
    """Run one round for each step size, and return the best bound met."""
    best = -np.inf
    for step_size in step_sizes:
        _load_lines(shared, days, prices)
        bound = _open_lines(shared, days, prices) + _buy_upgrades(shared, days, prices)
        for day in range(len(days.weight)):
            bound += days.weight[day] * _route_day(shared, days, prices, day)
            _move_prices(shared, days, prices, day, step_size)
        best = max(best, bound)
    return best


@inlined
def _load_lines(shared: SharedData, days: DailyData, prices: Multipliers) -> None:
    """Find each line's best load on each day, and its `value`, supposing that the line is open."""
    for line in range(len(shared.lines)):
        first, last = shared.first_link[line], shared.first_link[line + 1]
        value = shared.fixed_cost[line]
        for day in range(len(days.weight)):
            price, m3, carried = prices.price[day], days.m3[day], prices.carried[day]
            start, end = shared.line_cuts[line, 0], shared.line_cuts[line, 1]
            cut_prices = CutPrices(shared.truck_m3, price[start], -m3[start], price[end], -m3[end])
            order = prices.order[day, first:last]
            cost, prices.load[line, day] = best_load(
                shared.lines[line], shared.steps, cut_prices, order, price, m3, carried
            )
            value += days.weight[day] * cost
            prices.earnings[line, day] -= _MEMORY_RATE * (cost + prices.earnings[line, day])
        prices.value[line] = value


@inlined
def _open_lines(shared: SharedData, days: DailyData, prices: Multipliers) -> float:
    """Choose the lines to open, and return the total value of all open lines.

    An undecided line opens only if it pays and is among the `most_lines` that pay best.
    """
    total, paying = 0.0, 0
    for line in range(len(shared.lines)):
        paying += shared.undecided[line] and prices.value[line] < 0
    threshold, ties = 0.0, 0
    if paying > shared.most_lines:
        threshold, ties = _last_to_open(shared, prices.value)
    prices.carried[:, shared.first_link[-1] :] = 0
    for line in range(len(shared.lines)):
        first, last = shared.first_link[line], shared.first_link[line + 1]
        value = prices.value[line]
        stays_closed = shared.undecided[line] and value >= threshold
        if stays_closed and value == threshold and ties > 0:
            stays_closed, ties = False, ties - 1
        prices.openness[line] += _MEMORY_RATE * ((not stays_closed) - prices.openness[line])
        if stays_closed:
            prices.carried[:, first:last] = 0
            continue
        total += value
        for day in range(len(days.weight)):
            for cut in shared.line_cuts[line]:
                load, peak = prices.load[line, day], -days.m3[day, cut]
                prices.carried[day, cut] += sawtooth(load, shared.truck_m3, peak)
    return total


@inlined
def _last_to_open(shared: SharedData, value: Floats) -> tuple[float, int]:
    """Return the value of the last line within `most_lines`, and how many such lines may open."""
    threshold, below = -np.inf, 0
    for _ in range(shared.most_lines):
        following, count = np.inf, 0
        for line in range(len(value)):
            if shared.undecided[line] and threshold < value[line] <= following:
                count = count + 1 if value[line] == following else 1
                following = value[line]
        if below + count >= shared.most_lines:
            return following, shared.most_lines - below
        threshold, below = following, below + count
    return threshold, 0


@inlined
def _buy_upgrades(shared: SharedData, days: DailyData, prices: Multipliers) -> float:
    """Buy each upgrade whose capacity is worth more than it costs, and return their net cost."""
    total = 0.0
    for upgrade in range(len(shared.upgrade_m3)):
        column, m3 = shared.upgrade_column[upgrade], shared.upgrade_m3[upgrade]
        value, choice = shared.upgrade_cost[upgrade], len(shared.lines) + upgrade
        for day in range(len(days.weight)):
            value -= days.weight[day] * prices.price[day, column] * m3
        prices.openness[choice] += _MEMORY_RATE * ((value < 0) - prices.openness[choice])
        if value < 0:
            total += value
            for day in range(len(days.weight)):
                prices.carried[day, column] += m3
    return total


@inlined
def _route_day(shared: SharedData, days: DailyData, prices: Multipliers, day: int) -> float:
    """Split each demand of a day at the least cost, and return the demands' part of the bound."""
    price, routed, route_columns = prices.price[day], prices.routed[day], shared.route_columns
    total, links = 0.0, shared.first_link[-1]
    for limit in range(links, len(price)):
        total -= price[limit] * days.m3[day, limit]
    for demand in range(len(shared.first_route) - 1):
        first, last = shared.first_route[demand], shared.first_route[demand + 1]
        volume, counted = days.volumes[day, demand], days.counted[day, demand]
        if volume <= 0:
            continue
        cost, share = prices.scratch[2, : last - first], prices.scratch[3, : last - first]
        for route in range(first, last):
            paid = shared.route_price[route]
            for slot in range(route_columns.shape[1]):
                column = route_columns[route, slot]
                if column >= 0:
                    paid += price[column] * (counted if column < links else 1.0)
            cost[route - first] = paid
        unserved_price, unserved = days.unserved_price[day, demand], volume
        for cut in shared.demand_cuts[demand]:
            unserved_price -= counted * price[cut] * steepness(shared.truck_m3, -days.m3[day, cut])
        total += volume * best_split(
            cost,
            days.spare[day, first:last],
            days.hours[day, first:last],
            days.late_alone[day, first:last],
            days.delta[day],
            shared.late_price[demand],
            unserved_price,
            share,
            prices.scratch,
        )
        for route in range(first, last):
            if share[route - first] > 0:
                m3 = volume * share[route - first]
                unserved -= m3
                for slot in range(route_columns.shape[1]):
                    column = route_columns[route, slot]
                    if column >= 0:
                        routed[column] += m3 * (counted if column < links else 1.0)
        for cut in shared.demand_cuts[demand]:
            routed[cut] -= counted * unserved * steepness(shared.truck_m3, -days.m3[day, cut])
    return total


@inlined
def _move_prices(
    shared: SharedData, days: DailyData, prices: Multipliers, day: int, size: float
) -> None:
    """Raise a day's prices where more is routed than carried, and lower them where less is.

    Adam's steps are used because they suit large and tiny demands alike.
    """
    price, momentum, mean_square = prices.price[day], prices.momentum[day], prices.mean_square[day]
    links = shared.first_link[-1]
    for column in range(len(price)):
        is_limit = column >= links
        excess = prices.routed[day, column] - prices.carried[day, column]
        prices.routed[day, column] = 0
        excess -= is_limit * days.m3[day, column]
        momentum[column] += _MOMENTUM_RATE * (excess - momentum[column])
        mean_square[column] += _MEAN_SQUARE_RATE * (excess * excess - mean_square[column])
        scale = prices.scale[column] if is_limit else max(prices.scale[column], abs(price[column]))
        price[column] += size * scale * momentum[column] / (math.sqrt(mean_square[column]) + 1e-4)
        if is_limit:
            price[column] = max(price[column], 0.0)
