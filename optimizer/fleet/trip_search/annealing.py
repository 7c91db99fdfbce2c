"""The compiled annealing of the trip search. The module `state` outlines the method."""

import numpy as np

from optimizer.fleet.trip_search.costs import price_plan
from optimizer.fleet.trip_search.driving import drive
from optimizer.fleet.trip_search.loading import (
    drop_empty_trips,
    is_overloaded,
    load,
    load_what_is_left,
    random_mode,
    unload,
    unload_trip,
    vehicle_price,
)
from optimizer.fleet.trip_search.state import BEST, CURRENT, TRIAL, Plans, SearchTables
from optimizer.runtime.compiled import Reference, by_reference, called, inlined, kernel
from optimizer.search.acceptance import metropolis_threshold
from optimizer.search.random_numbers import one_in, random_index, uniform
from scenarios.base.arrays import Floats, Keys

_LARGEST_STEP_MINUTES = 900


@kernel
def anneal(
    search: SearchTables, start_m3: Floats, temperatures: Floats, weights: Floats, random: Keys
) -> float:
    """Search from a random plan with `start_m3` on each journey, and return the least rank found.

    There is one move for each of the `temperatures`. The penalties count at the move's weight, so
    that the search can at first pass through late plans. The best plan is left as the trial, with
    its times. The result is infinite if no plan could be driven.
    """
    tables, plans, work = by_reference(search), search.plans, search.work
    if not _start(tables, start_m3, random):
        return np.inf
    _copy(plans, TRIAL, CURRENT)
    cost, penalty, stuck, least = np.inf, 0.0, plans.trips.shape[1], np.inf
    for move in range(len(temperatures)):
        _copy(plans, CURRENT, TRIAL)
        if move and not _change(tables, random):
            continue
        weight = weights[move]
        limit = cost + weight * penalty + metropolis_threshold(temperatures[move], random)
        new_cost, overwork = price_plan(tables)
        if new_cost + weight * overwork > limit and not stuck:
            continue
        late, now_stuck = drive(tables)
        if not now_stuck and new_cost + overwork + late < least:
            least = new_cost + overwork + late
            _copy(plans, TRIAL, BEST)
        if (now_stuck, new_cost + weight * (overwork + late)) <= (stuck, limit):
            cost, penalty, stuck = new_cost, overwork + late, now_stuck
            for number in range(0 if stuck else plans.sizes[TRIAL].trips):
                plans.trips[TRIAL, number].turn = work.times[number].load_at + uniform(random)
            _copy(plans, TRIAL, CURRENT)
    if least < np.inf:
        _copy(plans, BEST, TRIAL)
        price_plan(tables)
        drive(tables)
    return least


@inlined
def _start(tables: Reference, start_m3: Floats, random: Keys) -> bool:
    """Make a trial plan with those m³ on the journeys, and return whether all found room."""
    day, _, plans, work = tables[0]
    plans.sizes[TRIAL].trips = plans.sizes[TRIAL].parts = 0
    for number in range(len(day.releases)):
        work.left_m3[number] = day.releases[number].m3
        work.last_journey[number] = day.releases[number].first_journey
    for number in range(len(start_m3)):
        m3 = min(start_m3[number], work.left_m3[day.journeys[number].release])
        while m3 > 1e-9:
            loaded = load(tables, number, m3, random)
            m3 = m3 - loaded if loaded else 0.0
    has_room = load_what_is_left(tables, random)
    drop_empty_trips(tables)
    return has_room


@inlined
def _change(tables: Reference, random: Keys) -> bool:
    """Make a few random changes to the trial plan, and return whether all its freight has room."""
    day, _, plans, work = tables[0]
    size, trips, more = plans.sizes[TRIAL], plans.trips[TRIAL], True
    for number in range(len(day.releases)):
        work.left_m3[number] = 0.0
    while more and size.parts:
        kind, number = uniform(random), random_index(random, size.trips)
        part, more = random_index(random, size.parts), uniform(random) < 0.55
        journey = day.journeys[plans.parts[TRIAL, part].journey]
        if kind < 0.15:
            trips[number].turn += _LARGEST_STEP_MINUTES * (2 * uniform(random) - 1)
        elif kind < 0.25 and trips[number].line >= 0:
            _set_mode(tables, number, random_mode(day, trips[number].line, random))
        elif kind < 0.35:
            # Roaming trucks balance by type, so a part's trips often have to change together.
            mode = random_mode(day, trips[plans.taken[TRIAL, part, 0]].line, random)
            for leg in range(journey.legs):
                work.chosen[leg] = plans.taken[TRIAL, part, leg]
            for leg in range(journey.legs):
                _set_mode(tables, work.chosen[leg], mode)
        elif kind < 0.6:
            unload(tables, part)
        elif kind < 0.9:
            unload_trip(tables, number)
            trips[number].line = -1
        else:
            for other in range(size.parts - 1, -1, -1):
                if day.journeys[plans.parts[TRIAL, other].journey].release == journey.release:
                    unload(tables, other)
    if not load_what_is_left(tables, random):
        return False
    drop_empty_trips(tables)
    for number in range(size.trips if one_in(random, 2) else 0):
        if trips[number].m3 != plans.trips[CURRENT, number].m3:
            _take_cheapest_mode(tables, number)
    return True


@called
def _set_mode(tables: Reference, number: int, mode: int) -> None:
    """Give a trip a mode if its line allows it, and take off its freight if that does not fit."""
    trip = tables[0].plans.trips[TRIAL, number]
    if tables[0].day.is_allowed[trip.line, mode]:
        trip.mode = mode
        if is_overloaded(tables, trip):
            unload_trip(tables, number)


@inlined
def _take_cheapest_mode(tables: Reference, number: int) -> None:
    """Give a trip the cheapest mode that holds its freight."""
    day, trip = tables[0].day, tables[0].plans.trips[TRIAL, number]
    best, least = trip.mode, vehicle_price(day, trip.line, trip.mode, trip.m3)
    for mode in range(len(day.capacity_m3)):
        trip.mode, price = mode, vehicle_price(day, trip.line, mode, trip.m3)
        if day.is_allowed[trip.line, mode] and price < least and not is_overloaded(tables, trip):
            best, least = mode, price
    trip.mode = best


@called
def _copy(plans: Plans, source: int, target: int) -> None:
    plans.sizes[target] = plans.sizes[source]
    for number in range(plans.sizes[source].trips):
        plans.trips[target, number] = plans.trips[source, number]
    for number in range(plans.sizes[source].parts):
        plans.parts[target, number] = plans.parts[source, number]
        for leg in range(plans.taken.shape[2]):
            plans.taken[target, number, leg] = plans.taken[source, number, leg]
