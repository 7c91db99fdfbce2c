"""The compiled cost of a load that has both a volume and a weight, which every search reads.

A load is *light* if it fills the volume of every truck type that its line allows. It then costs
what the line's cost curve says, and the module `line_costs` explains that. A heavier load is priced
on the same curve, by its weight, if the line `is_proportional`: it has no LTL, and all its trucks
have one payload for each m³.

Any other heavy load is taken to be evenly dense, and gets the cheapest of some likely bookings.
Those vehicles always hold it. `LineTariffs.book` may later find cheaper ones, since it tries every
booking and may divide the freight by its density.
"""

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.runtime.compiled import Records, called, inlined
from optimizer.search.line_costs import breakpoint_above, breakpoint_below, vehicle_cost

_LEAST_KG_PER_M3 = 1e-9
# A booking has up to this many fewer trucks of the best rate than would carry the whole load.
_MOST_REPLACED = 3


@inlined
def is_heavy(line: Records, m3: float, kg: float) -> bool:
    """Return whether a load is so dense that the payload of one of a line's trucks could bind."""
    return kg * line.m3_per_kg > max(m3, SNUG_M3)


@inlined
def load_cost(line: Records, steps: Records, trucks: Records, m3: float, kg: float) -> float:
    """Return the cost of the vehicles for a load, plus the penalty for any shortfall."""
    if m3 > line.max_m3 + SNUG_M3:
        return np.inf
    shortfall = max(line.min_m3 - m3, 0.0) * line.shortfall_price
    if is_heavy(line, m3, kg):
        if not line.is_proportional:
            return shortfall + heavy_packing(line, trucks, m3, kg, np.inf)[0]
        m3 = kg * line.m3_per_kg
    return shortfall + vehicle_cost(line, steps, m3)


@called
def heavy_packing(
    line: Records, trucks: Records, m3: float, kg: float, most_ltl: float
) -> tuple[float, int, float]:
    """Return the cost, the number of trucks and the m³ of LTL for a heavy, evenly dense load.

    The bookings that are tried have trucks of the best rate, trucks of one other type, and LTL.
    """
    m3_per_kg = m3 / kg
    main = trucks[_best_truck(line, trucks, m3_per_kg)]
    main_m3 = min(main.capacity, main.payload * m3_per_kg)
    main_rate, ltl_rate, ltl_max = main.price / main_m3, line.ltl_price, line.ltl_max_m3
    if line.softness * main_rate < ltl_rate:
        ltl_rate, ltl_max = line.softness * main_rate, main_m3
    ltl_max = min(ltl_max, most_ltl)
    by_truck = m3 - SNUG_M3 - (ltl_max if ltl_rate < main_rate else 0.0)
    most = max(np.ceil(by_truck / main_m3), 0.0)
    best, best_count, best_ltl = np.inf, 0.0, 0.0
    for kind in range(line.first_truck, line.last_truck):
        other = trucks[kind]
        other_m3 = min(other.capacity, other.payload * m3_per_kg)
        trucks_per_m3, mains = 1 / other_m3, most
        least_rate = min(other.price * trucks_per_m3, ltl_rate)
        while mains >= max(most - _MOST_REPLACED, 0.0):
            left, paid = m3 - mains * main_m3, mains * main.price
            if paid + left * least_rate >= best and least_rate >= main_rate:
                break
            enough = max(np.ceil((by_truck - mains * main_m3) * trucks_per_m3), 0.0)
            for others in (enough, max(enough - 1, 0.0)):
                ltl, cost = left - others * other_m3, paid + others * other.price
                ltl, cost = (ltl, cost + ltl * ltl_rate) if ltl > SNUG_M3 else (0.0, cost)
                if cost < best - 1e-9 and ltl <= ltl_max + SNUG_M3:
                    best, best_count, best_ltl = cost, mains + others, ltl
            mains -= 1
    return line.km * best, int(best_count), best_ltl


@inlined
def _best_truck(line: Records, trucks: Records, m3_per_kg: float) -> int:
    """Return the truck with the lowest price for a m³ of freight of some density."""
    best, best_price, best_m3 = line.first_truck, 1.0, 0.0
    for kind in range(line.first_truck, line.last_truck):
        room = min(trucks[kind].capacity, trucks[kind].payload * m3_per_kg)
        if trucks[kind].price * best_m3 < best_price * room:
            best, best_price, best_m3 = kind, trucks[kind].price, room
    return best


@inlined
def m3_to_whole_trucks(
    line: Records, trucks: Records, m3: float, kg: float, kg_per_m3: float, filling: bool
) -> float:
    """Return the m³ of some freight to add, or else to remove, to leave only full trucks.

    The load is `m3` and `kg`, the freight has the density `kg_per_m3`, and the trucks are those of
    the best rate.
    """
    over = m3 - line.best_m3 * np.floor(m3 / line.best_m3 + (1e-9 if filling else -1e-9))
    amount = line.best_m3 - over if filling else over
    if _stays_light(line, m3, kg, kg_per_m3, amount if filling else -amount):
        return amount
    return _m3_to_full_trucks(line, trucks, m3, kg, kg_per_m3, 0.0, filling, 0)


@inlined
def m3_to_breakpoint(
    line: Records,
    steps: Records,
    trucks: Records,
    m3: float,
    kg: float,
    kg_per_m3: float,
    skip: float,
    filling: bool,
) -> float:
    """Return the m³ of some freight to add, or else to remove, to bring a load to a breakpoint.

    The breakpoint is the first that is over `skip` m³ away. A negative `skip` starts the search on
    the other side of the load, and the result may then be negative too.
    """
    if filling:
        amount = breakpoint_above(line, steps, m3 + skip) - m3
    else:
        amount = m3 - breakpoint_below(line, steps, m3 - skip)
    if _stays_light(line, m3, kg, kg_per_m3, amount if filling else -amount):
        return amount
    kinds = line.last_truck - line.first_truck
    return _m3_to_full_trucks(line, trucks, m3, kg, kg_per_m3, skip, filling, kinds)


@inlined
def _stays_light(line: Records, m3: float, kg: float, kg_per_m3: float, added: float) -> bool:
    return not (is_heavy(line, m3, kg) | is_heavy(line, m3 + added, kg + added * kg_per_m3))


@called
def _m3_to_full_trucks(
    line: Records,
    trucks: Records,
    m3: float,
    kg: float,
    kg_per_m3: float,
    skip: float,
    filling: bool,
    kinds: int,
) -> float:
    """Return `m3_to_breakpoint` for a heavy load.

    Its breakpoints are taken to be the line's limits, and the loads that just fill some trucks of
    the best rate, alone or with one truck of any of the line's first `kinds` types.
    """
    sign, density = 1.0 if filling else -1.0, max(kg_per_m3, _LEAST_KG_PER_M3)
    from_m3, from_kg = max(m3 + sign * skip, 0.0), max(kg + sign * skip * density, 0.0)
    main = trucks[_best_truck(line, trucks, (from_m3 + SNUG_M3) / (from_kg + SNUG_M3 * density))]
    whole = np.floor(max(from_m3 / main.capacity, from_kg / main.payload) + sign * 1e-9)
    nearest = np.inf if filling else m3
    for limit in (line.min_m3, line.max_m3):
        amount = sign * (limit - m3)
        nearest = amount if skip + SNUG_M3 < amount < nearest else nearest
    for mains in (max(whole, 0.0), max(whole + sign, 0.0)):
        for kind in range(-1, kinds):
            other, count = trucks[line.first_truck + max(kind, 0)], 1.0 * (kind >= 0)
            first, second = (mains * main.capacity, mains * main.payload), _room(other, count)
            amount = sign * _most_added(first, second, m3, kg, density)
            nearest = amount if skip + SNUG_M3 < amount < nearest else nearest
    return nearest


@inlined
def _room(truck: Records, count: float) -> tuple[float, float]:
    return count * truck.capacity, count * truck.payload


@inlined
def _most_added(
    first: tuple[float, float], second: tuple[float, float], m3: float, kg: float, density: float
) -> float:
    """Return the most m³ of some freight that can join a load in two vehicles, evenly mixed.

    Each vehicle is a capacity and a payload. The result is negative if freight has to come off.
    """
    most = min(first[0] + second[0] - m3, (first[1] + second[1] - kg) / density)
    if first[0] == 0 or second[0] == 0:
        return most
    # The vehicle with the higher payload for each m³ may be full by volume, and the other by
    # weight. The load then keeps to (m³ - capacity) × kg ≤ payload × m³, which is a quadratic.
    first_is_stronger = first[1] * second[0] > second[1] * first[0]
    capacity, payload = (first[0], second[1]) if first_is_stronger else (second[0], first[1])
    linear, constant = kg + density * (m3 - capacity) - payload, (m3 - capacity) * kg - payload * m3
    root = np.sqrt(max(linear * linear - 4 * density * constant, 0.0))
    return min(
        most, -2 * constant / (linear + root) if linear > 0 else (root - linear) / (2 * density)
    )
