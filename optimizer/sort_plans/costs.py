"""The compiled expected costs of the search for a sort plan. The module `state` explains them."""

import math

import numpy as np

from optimizer.runtime.compiled import Records, Reference, called, inlined, unsigned
from optimizer.search.line_costs import line_cost

# A curve has a row for every second point of standard deviation.
POINTS_PER_ROW = 2


@inlined
def lane_cost(tables: Reference, lane: Records, load: Records, sign: int) -> float:
    """Return a line's expected cost with a load added, taken away, or ignored if `sign` is 0."""
    if lane.users + sign * load.users == 0:
        return lane.idle_cost
    terms, mean = tables[0].terms[0], max(lane.mean + sign * load.mean, 1e-4)
    spread = _spread(lane, load, sign)
    cost = lane.fixed_cost + lane.price * mean
    if lane.max_m3 < np.inf:
        cost += terms.overflow_price * _expected_excess(mean - lane.max_m3, spread)
    if lane.min_m3 > 0:
        cost += terms.shortfall_price * _expected_excess(lane.min_m3 - mean, spread)
    # Freight that is heavy for its volume needs the trucks of a larger volume.
    by_weight = (lane.kg + sign * load.kg) * lane.m3_per_kg
    if by_weight > mean:
        mean, spread = by_weight, spread * by_weight / mean
    mean = min(mean, lane.most_booked)
    if spread * lane.points_per_m3 < 0.5:
        return cost + lane.scale * line_cost(tables[0].lines[lane.curve], tables[0].steps, mean)
    return cost + lane.scale * _on_curve(tables, lane, mean, spread)


@inlined
def _on_curve(tables: Reference, lane: Records, mean: float, spread: float) -> float:
    """Interpolate in a lane's curve. Beyond the curve's end, its last truckload repeats."""
    curves, period = tables[0].curves, tables[0].terms[0].points_per_truck
    curve, last = unsigned(lane.curve), curves.shape[2] - 1
    across = max(mean * lane.points_per_m3 - 0.5, 0.0)
    down = min(spread * lane.points_per_m3 / POINTS_PER_ROW, curves.shape[1] - 1.001)
    row, beyond = int(down), 0.0
    if across >= last:
        trucks = math.floor((across - last) / period) + 1
        across -= trucks * period
        beyond = trucks * (curves[curve, 0, last] - curves[curve, 0, last - period])
    left = int(across)
    top, bottom, here, there = unsigned(row), unsigned(row + 1), unsigned(left), unsigned(left + 1)
    across, down = across - left, down - row
    upper = curves[curve, top, here] * (1 - across) + curves[curve, top, there] * across
    lower = curves[curve, bottom, here] * (1 - across) + curves[curve, bottom, there] * across
    return beyond + upper + down * (lower - upper)


@inlined
def hub_cost(tables: Reference, hub: Records, load: Records, sign: int) -> float:
    """Return the expected cost of a DC's transit with a load added or taken away."""
    mean = hub.mean + sign * load.mean
    if hub.max_m3 == np.inf:
        return hub.price * mean
    excess = _expected_excess(mean - hub.max_m3, _spread(hub, load, sign))
    return hub.price * mean + tables[0].terms[0].overflow_price * excess


@inlined
def _spread(place: Records, load: Records, sign: int) -> float:
    swing = place.swing + sign * load.swing
    return math.sqrt(max(place.variance + sign * load.variance, 0.0) + swing * swing)


@called
def _expected_excess(mean: float, spread: float) -> float:
    """Return the mean of the positive part of a normal variable."""
    if abs(mean) >= 5 * spread:
        return max(mean, 0.0)
    z = mean / spread
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return spread * density + mean * math.erfc(-z / math.sqrt(2)) / 2


@called
def target_penalty(tables: Reference, number: int) -> float:
    """Return what a target's demands pay for lateness, and for routes that they may not take."""
    cells, lanes, hubs, terms = tables[0].cells, tables[0].lanes, tables[0].hubs, tables[0].terms[0]
    target, penalty = tables[0].targets[number], 0.0
    for position in range(target.first_demand, target.last_demand):
        demand = tables[0].demands[position]
        lane = lanes[cells[number, demand.origin].line]
        legs, key, hours, longest = 1, lane.key, lane.hours, lane.hours_max
        while lane.destination != target.destination:
            hub, lane = hubs[lane.destination], lanes[cells[number, lane.destination].line]
            hours, longest = (
                hours + hub.hours + lane.hours,
                longest + hub.hours_max + lane.hours_max,
            )
            legs, key = legs + 1, key + lane.key
        allowed = legs <= demand.most_legs and not (legs == 1 and lane.any_stand_in)
        for listed in range(demand.first_listed, demand.last_listed):
            allowed |= tables[0].listed[listed] == key
        if allowed:
            late = min(longest, hours * (1 + terms.delta)) - demand.promised
            penalty += demand.late_price * late * (late > 1e-9)
        else:
            penalty += demand.unserved_price
    terms.work += target.last_demand - target.first_demand
    return penalty
