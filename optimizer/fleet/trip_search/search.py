"""The driver of the trip search. The module `state` explains the method."""

import numpy as np

from optimizer.fleet.trip_search.annealing import anneal
from optimizer.fleet.trip_search.result import FoundTrips
from optimizer.fleet.trip_search.state import MOST_DCS
from optimizer.fleet.trip_search.tables import search_tables, timing_of
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan, LoadPlan
from optimizer.search.random_numbers import random_state
from scenarios.base.arrays import Floats

# A day is small if it has no more than this of each. The slots are those that earlier days hold.
_MOST_TRUCKLOADS, _MOST_RELEASES, _MOST_JOURNEYS, _MOST_SLOTS = 24, 16, 100, 100
_MOVES_PER_TRUCKLOAD, _LEAST_MOVES = 800, 500
# The search is run afresh until a few runs have come this near to the best, or some more if others
# have not. Full effort asks for more runs to agree, and allows more in all.
_NEAR, _FEW_RUNS, _MORE_RUNS, _MOST_RUNS, _FULL_EFFORT_FACTOR = 0.002, 3, 5, 30, 3
# The temperature falls between these shares of a truckload's cost. The penalties start at this
# share of their price, and reach all of it when the last share of the moves has been made.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _FIRST_WEIGHT, _RISING_SHARE = 0.7, 0.05, 0.1, 0.8


def suits_trip_search(instance: Instance, volumes: Floats, flows: FlowPlan) -> bool:
    """Return whether a day has a fleet, and is small enough for the trip search.

    The search does not keep to given routes or to the times of a standing timetable.
    """
    if instance.fleets is None or not instance.fleets.limited.any():
        return False
    instance, timing = instance.with_routes(flows.routes), timing_of(instance)
    if timing.keeps_routes or (instance.previous and instance.previous.times is not None):
        return False
    routes = instance.incidence.of_demand @ (1.0 * instance.live_routes(volumes))
    journeys = routes[timing.releases.commodity] * (timing.releases.share > 0)
    return bool(
        0 < _truckloads(instance, flows) <= _MOST_TRUCKLOADS
        and np.count_nonzero(journeys) <= _MOST_RELEASES
        and journeys.sum() <= _MOST_JOURNEYS
        and len(instance.dcs) <= MOST_DCS
        and len(timing.earlier.docks) + len(timing.earlier.sorters) <= _MOST_SLOTS
    )


def searched_plan(
    instance: Instance, volumes: Floats, flows: FlowPlan, effort: Effort
) -> LoadPlan | None:
    """Return the best plan found that ships what `flows` ships, with its routes and certificate.

    Return None if some freight could not be given a truck, as where none ever comes to its DC.
    """
    instance = instance.with_routes(flows.routes)
    tables, start_m3 = search_tables(instance, volumes, flows)
    releases = tables.day.releases
    if ((releases["m3"] > 0) & (releases["first_journey"] == releases["end_journey"])).any():
        return None
    truckloads = _truckloads(instance, flows)
    moves = max(_MOVES_PER_TRUCKLOAD * truckloads, _LEAST_MOVES)
    temperatures = np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, moves)
    temperatures *= flows.cost / truckloads
    weights = _FIRST_WEIGHT ** (1 - np.linspace(0, 1 / _RISING_SHARE, moves)).clip(0)
    random, factor = random_state(effort.seed, "trips"), 1 if effort.quick else _FULL_EFFORT_FACTOR
    ranks: list[float] = []
    best = None
    while len(ranks) < (_FEW_RUNS if effort.rough else factor * _MOST_RUNS):
        rank = anneal(tables, start_m3, temperatures, weights, random)
        if rank < min(ranks, default=np.inf):
            best = FoundTrips.of(tables)
        ranks.append(rank)
        agreeing = sum(rank <= min(ranks) * (1 + _NEAR) for rank in ranks)
        if agreeing >= factor * (_FEW_RUNS if agreeing == len(ranks) else _MORE_RUNS):
            break
    return None if best is None else best.load_plan(instance, volumes, flows)


def _truckloads(instance: Instance, flows: FlowPlan) -> int:
    """Return how many of the largest trucks the flows would need."""
    line_m3 = instance.incidence.on_line @ flows.flow
    return int(np.ceil(line_m3 / instance.vehicles.capacity_m3.max()).sum())
