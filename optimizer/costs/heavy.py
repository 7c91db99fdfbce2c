"""The cheapest vehicles for a load whose weight binds, found by branch and bound.

The module `optimizer.model.loads` explains the conditions that the vehicles must meet.
"""

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.runtime.compiled import inlined, kernel
from scenarios.base.arrays import Floats, Ints

# Only a load of dozens of trucks, with many types at nearly one rate, needs more nodes than this.
# It then gets the best booking found.
_MOST_NODES = 5_000


def cheapest_booking(
    needed: Floats, room: Floats, prices: Floats, most_ltl: float, most_vehicles: float
) -> tuple[Ints, float]:
    """Return the trucks of each type and the m³ of LTL that meet a load's conditions most cheaply.

    Parameters
    ----------
    needed, room
        The m³ that each condition needs, and the room in one truck as conditions × types.
    prices
        The price of each truck type, and then of a m³ of LTL.
    most_ltl, most_vehicles
        The limits on the booking, in which any LTL counts as one vehicle. The limit on vehicles is
        ignored if no booking can keep to it.
    """
    worst_first = np.argsort(-prices[:-1] * (needed[:, None] / room).max(axis=0), kind="stable")
    room, price = np.ascontiguousarray(room.T[worst_first]), prices[worst_first]
    # Row k has the least price of a m³ in each condition, by LTL or in the types after the k-th.
    rates = np.vstack([price[1:, None] / room[1:], np.full(len(needed), np.inf)])
    rates = np.minimum.accumulate(rates[::-1])[::-1].clip(max=prices[-1] if most_ltl else np.inf)
    counts, left = np.zeros((2, len(price)), np.int64), np.tile(needed, (len(price), 1))
    terms = float(prices[-1]), float(most_ltl)
    ltl_m3 = search(left, room, price, rates.copy(), *terms, float(most_vehicles), counts)
    if ltl_m3 < 0:
        ltl_m3 = search(left, room, price, rates.copy(), *terms, np.inf, counts)
    return counts[1, np.argsort(worst_first)], ltl_m3


@kernel
def search(
    left: Floats,
    room: Floats,
    price: Floats,
    rates: Floats,
    ltl_price: float,
    most_ltl: float,
    most_vehicles: float,
    counts: Ints,
) -> float:
    """Write the cheapest trucks to `counts[1]`, and return their m³ of LTL, or -1 if none fit.

    The types run from the dearest to the cheapest, and each is tried with 0, 1, 2, ... trucks in
    `counts[0]`. So the likeliest bookings come first. Row k of `left` is what the types before the
    k-th leave of each condition.
    """
    trial, last = counts[0], len(price) - 1
    best, best_ltl, nodes, kind = np.inf, -1.0, 0, 0
    trial[0] = -1
    while kind >= 0 and (nodes < _MOST_NODES or best_ltl < 0):
        nodes, paid, vehicles = nodes + 1, 0.0, 0
        for other in range(kind):
            paid, vehicles = paid + trial[other] * price[other], vehicles + trial[other]
        if kind == last:
            trial[last], ltl_m3 = _last_type(
                left[last], room[last], price[last], ltl_price, most_ltl, most_vehicles - vehicles
            )
            cost = paid + trial[last] * price[last] + ltl_m3 * ltl_price
            if trial[last] >= 0 and cost < best - 1e-9:
                best, best_ltl = cost, ltl_m3
                for other in range(len(price)):
                    counts[1, other] = trial[other]
            kind -= 1
            continue
        trial[kind] += 1
        paid += trial[kind] * price[kind]
        is_needless = trial[kind] > 0 and _most_left(left[kind], room[kind], trial[kind] - 1) == 0
        if is_needless or paid >= best or vehicles + trial[kind] > most_vehicles:
            kind -= 1
            continue
        least = 0.0
        for row in range(left.shape[1]):
            left[kind + 1, row] = left[kind, row] - trial[kind] * room[kind, row]
            least = max(least, (left[kind + 1, row] - SNUG_M3) * rates[kind, row])
        if paid + least < best - 1e-9:
            kind += 1
            trial[kind] = -1
    return best_ltl


@inlined
def _most_left(left: Floats, room: Floats, trucks: int) -> float:
    """Return the m³ that so many more trucks of one type leave for LTL."""
    most = 0.0
    for row in range(len(left)):
        most = max(most, left[row] - trucks * room[row])
    return most if most > SNUG_M3 else 0.0


@inlined
def _last_type(
    left: Floats, room: Floats, price: float, ltl_price: float, most_ltl: float, vehicles: float
) -> tuple[int, float]:
    """Return the cheapest number of one type of truck and their LTL, or -1 trucks if none fit.

    The cost is convex in the number of trucks, so its minimum is found by bisection.
    """
    fewest = enough = 0
    for row in range(len(left)):
        fewest = max(fewest, int(np.ceil((left[row] - most_ltl - SNUG_M3) / room[row])))
        enough = max(enough, int(np.ceil((left[row] - SNUG_M3) / room[row])))
    low, high = fewest, int(min(enough, vehicles)) - 1
    if low > high:
        return enough if enough <= vehicles else -1, 0.0
    while low < high:
        middle = (low + high) // 2
        saved = _most_left(left, room, middle) - _most_left(left, room, middle + 1)
        low, high = (middle + 1, high) if saved * ltl_price >= price else (low, middle)
    ltl_m3 = min(_most_left(left, room, low), most_ltl)
    if enough <= vehicles and enough * price <= low * price + ltl_m3 * ltl_price + 1e-9:
        return enough, 0.0
    return low, ltl_m3
