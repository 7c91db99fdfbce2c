"""The compiled prices of a trial plan that need no times. The module `state` has the records."""

from optimizer.fleet.trip_search.empty_trucks import count_trips, plan_empty_moves
from optimizer.fleet.trip_search.loading import carried_on, vehicle_price
from optimizer.fleet.trip_search.state import LINE_LIMIT, LTL_LIMIT, TRIAL
from optimizer.runtime.compiled import Reference, called

# Each trip and part adds this share to the cost, so that the simplest of equal plans is the best.
_COMPLEXITY_SHARE = 1e-7


@called
def price_plan(tables: Reference) -> tuple[float, float]:
    """Return the plan's cost, and the price of the work that its fleets cannot keep up."""
    day, trucks, plans, _ = tables[0]
    size = plans.sizes[TRIAL]
    count_trips(tables)
    cost, empty_work = plan_empty_moves(tables)
    for number in range(size.trips):
        trip = plans.trips[TRIAL, number]
        cost += vehicle_price(day, trip.line, trip.mode, trip.m3)
    for number in range(size.parts):
        part = plans.parts[TRIAL, number]
        journey = day.journeys[part.journey]
        change_price = journey.change_price
        for other in range(number if change_price else 0):
            change_price *= day.journeys[plans.parts[TRIAL, other].journey].route != journey.route
        cost += part.m3 * journey.price + change_price
    for line in day.new_lines:
        short = day.services[line].least_m3 - carried_on(tables, line, LINE_LIMIT)
        cost += day.shortfall_price * max(short, 0.0)
    overwork = 0.0
    for pool in range(len(trucks.available)):
        overwork += _price_of_overwork(tables, pool, empty_work)
    return cost * (1 + _COMPLEXITY_SHARE * (size.trips + size.parts)), overwork


@called
def _price_of_overwork(tables: Reference, pool: int, empty_work: float) -> float:
    """Return what one pool's excess work costs day after day, as in `price_of_waiting`."""
    day, trucks, plans, _ = tables[0]
    ltl, count = len(day.capacity_m3) - 1, plans.sizes[TRIAL].trips
    needed = empty_work
    for number in range(count):
        trip = plans.trips[TRIAL, number]
        if trip.mode < ltl and day.services[trip.line].pool == pool:
            needed += day.capacity_m3[trip.mode] * day.services[trip.line].busy_minutes
    load = needed / trucks.available[pool]
    if load <= 1:
        return 0.0
    m3, movable, premium = 1e-9, 1e-9, 0.0
    for number in range(count):
        trip = plans.trips[TRIAL, number]
        service, prices = day.services[trip.line], day.prices[trip.line]
        if trip.mode < ltl and service.pool == pool:
            m3 += trip.m3
            if day.is_allowed[trip.line, ltl]:
                room = min(trip.m3, service.most_ltl_m3 - carried_on(tables, trip.line, LTL_LIMIT))
                movable += room
                premium += room * max(prices[ltl] - prices[trip.mode] / trip.m3, 0.0)
    by_ltl = min(m3 * (1 - 1 / load), movable)
    price = trucks.late_price * 12 * (trucks.days - 1) * max(load * (1 - by_ltl / m3) - 1, 0.0)
    half = trucks.unserved_price / 2
    return by_ltl * premium / movable + m3 * (price if price <= half else half * (2 - half / price))
