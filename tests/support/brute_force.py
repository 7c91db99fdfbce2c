"""Optima by enumeration, sharing no code with the optimiser's model, packing or search."""

from itertools import combinations, permutations, product
from math import ceil

import numpy as np
from scipy.optimize import linprog

from optimizer.model.response import Response


def cheapest_load(sizes, prices, ltl_rate, ltl_max, m3):
    """Cost per km of the best trucks and LTL for one load."""
    best = np.inf
    for counts in product(*(range(ceil(m3 / size) + 1) for size in sizes)):
        left = max(0.0, m3 - np.dot(counts, sizes))
        if left <= ltl_max + 1e-9:
            best = min(best, np.dot(counts, prices) + left * ltl_rate)
    return best


def budget_corners(mean, longest, delta):
    """Every vertex of the budget set at which the worst case can lie."""
    corners = set()
    for order in permutations(range(len(mean))):
        hours, left = list(mean), delta
        for route in order:
            stretch = min(left, longest[route] / mean[route] - 1)
            hours[route] *= 1 + stretch
            left -= stretch
        corners.add(tuple(hours))
    return np.array(sorted(corners))


def best_day(instance, volumes):
    """The least cost plus penalty: an LP over the flows for every way to book trucks."""
    routes = np.flatnonzero(instance.route_open)
    on_line = instance.incidence.on_line.toarray()[:, routes]
    of_demand = instance.incidence.of_demand.toarray()[:, routes]
    most_m3 = ((on_line @ of_demand.T) > 0) @ volumes
    flows_cost = _flow_pricer(instance, volumes, routes, on_line, of_demand)
    bookings = [_bookings(instance, line, m3) for line, m3 in enumerate(most_m3)]
    floor = flows_cost([options[-1][1] for options in bookings])
    best = np.inf
    for booking in sorted(product(*bookings), key=lambda each: sum(cost for cost, _ in each)):
        trucks = sum(cost for cost, _ in booking)
        if trucks + floor >= best:
            break
        best = min(best, trucks + flows_cost([room for _, room in booking]))
    return best


def best_first_stage(instance, days, alpha):
    candidates, best = np.flatnonzero(instance.options.candidate), np.inf
    for count in range(len(candidates) + 1):
        for lines in combinations(candidates, count):
            opened = np.isin(np.arange(len(instance.lines)), lines)
            costs = np.array(
                [best_day(instance.with_response(Response(opened)), day) for day in days.volumes]
            )
            risk = min(z + np.maximum(costs - z, 0).mean() / alpha for z in costs)
            best = min(best, instance.options.fixed_cost @ opened + risk)
    return best


def _bookings(instance, line, m3):
    """(cost, room) of the truck counts that no other beats on both, smallest first."""
    allowed, vehicles = instance.lines.modes[line, :-1], instance.vehicles
    sizes, prices = vehicles.capacity_m3[allowed], vehicles.cost_per_km[allowed]
    every = sorted(
        (instance.rates.scale[line] * np.dot(counts, prices), -min(m3, np.dot(counts, sizes)))
        for counts in product(*(range(ceil(m3 / size) + 1) for size in sizes))
    )
    kept = []
    for cost, minus_room in every:
        if not kept or -minus_room > kept[-1][1]:
            kept.append((cost, -minus_room))
    return kept


def _flow_pricer(instance, volumes, routes, on_line, of_demand):
    """Columns: flows, then LTL and shortfall by line, then unserved and late by demand."""
    lines, demands, prices = len(on_line), len(volumes), instance.rules.prices
    ltl, short, unserved, late = np.split(
        len(routes) + np.arange(2 * lines + 2 * demands), np.cumsum([lines, lines, demands])
    )
    unit = np.eye(len(routes) + 2 * lines + 2 * demands)
    flow = unit[: len(routes)]
    through = instance.incidence.through_dc.toarray()[:, routes]
    rows = [on_line @ flow - unit[ltl], -on_line @ flow - unit[short], through @ flow]
    limits = [-instance.least_volume, instance.network.transit_capacity_m3]
    for demand in np.flatnonzero(of_demand.any(axis=1)):
        own = np.flatnonzero(of_demand[demand])
        times = instance.route_set.hours[routes[own]], instance.route_set.hours_max[routes[own]]
        corners = (
            budget_corners(*times, instance.rules.delta)
            - instance.commodities.promised_hours[demand]
        )
        rows.append(corners @ flow[own] - unit[late[demand]])
        limits.append(np.zeros(len(corners)))
    cost, upper = np.zeros(len(unit)), np.full(len(unit), np.inf)
    cost[ltl] = instance.rates.scale * instance.vehicles.ltl_cost_per_m3_km
    cost[short], cost[unserved], cost[late] = prices.shortfall, prices.unserved, prices.late
    upper[ltl] = instance.lines.modes[:, -1] * instance.vehicles.ltl_max_m3
    bounds = np.column_stack([np.zeros(len(unit)), upper])
    equal = of_demand @ flow + unit[unserved]

    def price(room):
        return linprog(
            cost, np.vstack(rows), np.concatenate([room, *limits]), equal, volumes, bounds
        ).fun

    return price
