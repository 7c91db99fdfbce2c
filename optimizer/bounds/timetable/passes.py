"""The compiled passes over the bound's network: shortest paths, smoothed paths and new prices."""

import numpy as np

from optimizer.bounds.timetable.network import Rides, Services
from optimizer.runtime.compiled import inlined, kernel, unsigned
from scenarios.base.arrays import Floats

_TINY = 1e-300
# A service has no rate for its payload unless its weight responds to that rate at least this much.
_LEAST_STIFFNESS = 1e-200
_MOST_NEWTON_STEPS = 8


@kernel
def cheapest_itineraries(rides: Rides, seat_price: Floats, least: Floats, best: Floats) -> None:
    """Lower each release's `least` cost for a m³ to that of its shortest path.

    `best` is working space, with a place for each ride.
    """
    for release in range(len(least)):
        for ride in range(rides.first[release], rides.first[release + 1]):
            cost = seat_price[rides.seat[ride]]
            if rides.feeder[ride] >= 0:
                cost += best[rides.feeder[ride]]
            if rides.late_cost[ride] >= 0:
                least[release] = min(least[release], cost + rides.late_cost[ride])
            best[ride] = cost if rides.opens_group[ride] else min(cost, best[ride - 1])


@kernel
def weigh_seats(
    services: Services,
    base: Floats,
    payload_rate: Floats,
    premium: Floats,
    coldness: Floats,
    weight: Floats,
) -> None:
    """Set each seat's `weight` to the sum of exp(-price ÷ temperature) over its offers."""
    weight[:] = 0.0
    for service in range(len(base)):
        for offer in range(services.first[service], services.first[service + 1]):
            price = base[service] + premium[offer]
            price += payload_rate[service] * services.payload_m3[offer]
            exponent = price * coldness[services.release[offer]]
            weight[unsigned(services.seat[offer])] += np.exp(-exponent)


@kernel
def spread_freight(
    rides: Rides, weight: Floats, end_weight: Floats, stays: Floats, demand: Floats, space: Floats
) -> None:
    """Spread each release over all its paths, in proportion to the products of their weights.

    This is the forward-backward algorithm. `stays` holds the weight of taking no path, and is
    turned into the share that takes none. A seat's share of its release is `demand` × `weight`.
    """
    reaching, onward = space[0], space[1]
    demand[:] = 0.0
    for release in range(len(stays)):
        first, count = rides.first[release], rides.first[release + 1] - rides.first[release]
        total = stays[release] + _TINY
        for n in range(count):
            feeder = rides.feeder[first + n]
            paths = weight[unsigned(rides.seat[first + n])]
            if feeder >= 0:
                paths *= reaching[unsigned(feeder - first)]
            total += paths * end_weight[first + n]
            reaching[n] = paths if rides.opens_group[first + n] else paths + reaching[n - 1]
            onward[n] = 0.0
        scale = 1 / total
        stays[release] *= scale
        for n in range(count - 1, -1, -1):
            seat, feeder = unsigned(rides.seat[first + n]), rides.feeder[first + n]
            if not rides.opens_group[first + n]:
                onward[n - 1] += onward[n]
            paths = onward[n] + end_weight[first + n] * scale
            if feeder >= 0:
                onward[unsigned(feeder - first)] += paths * weight[seat]
                paths *= reaching[unsigned(feeder - first)]
            demand[seat] += paths


@kernel
def reprice(
    services: Services,
    m3: Floats,
    coldness: Floats,
    base: Floats,
    log_demand: Floats,
    prices: tuple[Floats, Floats, Floats],
    earlier: tuple[Floats, Floats, Floats],
    log_trucks: Floats,
    load: Floats,
    step: float,
    momentum: float,
    space: Floats,
) -> None:
    """Move each truck's price toward the releases that want the most of it, and set its `load`.

    `prices` has each service's rates for room and for payload, and each offer's premium. `earlier`
    has those of the round before. A premium rises if its release needs more trucks than the service
    runs, and a rate rises if the whole load's volume or weight does. The number of trucks is the
    one at which the prices just pay for a truck.
    """
    rate, payload_rate, premium = prices
    earlier_rate, earlier_payload_rate, earlier_premium = earlier
    size, target, slope = space[0], space[1], space[2]
    for service in range(len(rate)):
        first, room = services.first[service], services.room[service]
        count, carried, warmth = services.first[service + 1] - first, _TINY, _TINY
        weighed = stiffness = 0.0
        for n in range(count):
            release, paid = unsigned(services.release[first + n]), premium[first + n]
            heft = services.payload_m3[first + n]
            log_share = log_demand[unsigned(services.seat[first + n])]
            log_share -= (base[service] + paid + payload_rate[service] * heft) * coldness[release]
            volume = m3[release] * np.exp(log_share) + _TINY
            holds = room / heft if heft > 1 else room
            size[n], slope[n] = min(m3[release], holds), step / coldness[release]
            carried, warmth = carried + volume, warmth + volume * slope[n]
            weighed += volume * heft
            stiffness += volume * heft * heft * coldness[release]
            if 0 < holds < m3[release]:
                log_share += np.log(m3[release] / holds)
            target[n] = paid + momentum * (paid - earlier_premium[first + n]) + slope[n] * log_share
            earlier_premium[first + n] = paid
        load[service] = carried
        if room == 0 or count == 0:
            continue
        size[count], slope[count] = room, warmth / carried
        target[count] = rate[service] + momentum * (rate[service] - earlier_rate[service])
        target[count] += slope[count] * np.log(carried / room)
        last, paid = count, payload_rate[service]
        if stiffness > _LEAST_STIFFNESS:
            last += 1
            size[last], slope[last] = room, step * weighed / stiffness
            target[last] = paid + momentum * (paid - earlier_payload_rate[service])
            target[last] += slope[last] * np.log(weighed / room)
        level = _level(size, target, slope, last + 1, services.price[service], log_trucks[service])
        earlier_payload_rate[service] = paid
        payload_rate[service] = max(target[last] - slope[last] * level, 0.0) * (last > count)
        log_trucks[service], earlier_rate[service] = level, rate[service]
        rate[service] = max(target[count] - slope[count] * level, 0.0)
        for n in range(count):
            premium[first + n] = max(target[n] - slope[n] * level, 0.0)


@inlined
def _level(
    size: Floats, target: Floats, slope: Floats, count: int, price: float, level: float
) -> float:
    """Solve Σ size × max(target - slope × level, 0) = price by Newton's method, from `level`."""
    floor = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        paid, fall = 0.0, 0.0
        for n in range(count):
            part = target[n] - slope[n] * level
            weight = size[n] if part > floor else 0.0
            paid, fall = paid + weight * part, fall + weight * slope[n]
        if fall == 0:
            # The level is above every target, so the next step counts them all.
            floor = -np.inf
            continue
        if floor == 0 and abs(paid - price) <= 1e-6 * price:
            break
        level, floor = level + (paid - price) / fall, 0.0
    return level
