"""Choosing the types of roaming trucks by what comes in time, where the cheapest ones do not.

Empty moves bring only the types that a booking asks for, and those may be the scarce ones.
"""

from collections.abc import Callable, Iterator

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.fleet.requests import Booking, Requests
from optimizer.model.instance import Instance
from scenarios.base.arrays import Ints

_MOST_TRIALS = 40


def with_better_types(
    instance: Instance, requests: Requests, wanted: Booking, price: Callable[[Booking], float]
) -> Booking:
    """Return the booking with the lowest `price` that a local search from `wanted` finds."""
    best, prices = wanted, {wanted.trucks.tobytes(): price(wanted)}
    while True:
        for trucks in _neighbours(instance, requests, best):
            if trucks.tobytes() in prices:
                continue
            if len(prices) == _MOST_TRIALS:
                return best
            booking, least = Booking(trucks, wanted.ltl_m3), min(prices.values())
            prices[trucks.tobytes()] = price(booking)
            if prices[trucks.tobytes()] < least:
                best = booking
                break
        else:
            return best


def _neighbours(instance: Instance, requests: Requests, booking: Booking) -> Iterator[Ints]:
    """Yield the trucks with one type on all requests, and then with one more of a type on one."""
    assert instance.fleets is not None
    capacity, booked = instance.vehicles.capacity_m3, booking.trucks
    most = requests.most_vehicles - (booking.ltl_m3 > 0)
    is_owned = np.isin(np.arange(len(capacity)), instance.fleets.supply[:, 1])
    allowed = (
        instance.lines.modes[requests.line, :-1] & is_owned & booked.any(axis=1, keepdims=True)
    )
    alone = requests.needs.trucks_alone(booking.ltl_m3 + SNUG_M3)
    may_go_alone = np.asarray(allowed & (alone <= most[:, None]))
    for kind, is_kind in enumerate(np.eye(len(capacity), dtype=bool)):
        yield np.where(may_go_alone[:, [kind]], alone * is_kind, booked)
    for request, kind in np.argwhere(allowed & (booked < alone)).tolist():
        trucks = booked.copy()
        trucks[request, kind] += 1
        needed, room = requests.needs.of_load(request)
        by_truck = needed - booking.ltl_m3[request] - SNUG_M3
        for other in np.argsort(-capacity).tolist():
            needless = int(((room @ trucks[request] - by_truck) / room[:, other]).min())
            trucks[request, other] -= min(needless, trucks[request, other]) * (other != kind)
        is_snug = (room @ trucks[request] - room[:, kind] < by_truck).any()
        if is_snug and trucks[request].sum() <= most[request]:
            yield trucks
