"""The room that earlier days' freight leaves at each hub for today's plan."""

import numpy as np

from optimizer.problem import Problem
from optimizer.remembered import remembered
from scenarios.arrays import Floats
from scenarios.case import Case
from scenarios.state import NetworkState
from twin.simulation.freight import HubLoads


def transit_room(case: Case, state: NetworkState, problem: Problem, loads: HubLoads) -> Floats:
    """Each DC's daily limit, less the queue that today's freight would find there.

    A hub at full use always has freight on its way to it, which is no queue: only what the hub
    cannot have worked off before today's freight comes is.
    """
    first, last = _days_until_arrival(problem, case)
    capacities, upgrades = problem.capacities, problem.response.upgrades
    sorting = capacities.sort_rate(upgrades) * [shift.length / 60 for shift in case.dcs.shifts]
    room = problem.transit_capacity_m3.copy()
    # The transit capacity is given afresh each midnight, where a sorter works all the time.
    for daily, soonest, latest in (
        (capacities.transit(upgrades), np.floor(first), np.floor(last)),
        (sorting, first, last),
    ):
        dcs = np.flatnonzero(np.isfinite(daily) & np.isfinite(first))
        limit, inbound = daily[dcs], loads.inbound_m3[dcs]
        worked_off = inbound.clip(limit * soonest[dcs], limit * latest[dcs])
        queue = (loads.queued_m3[dcs] + inbound - worked_off).clip(0, limit)
        room[dcs] = np.minimum(room[dcs], limit - queue)
    if problem.timing is None:
        return room
    # A timetable holds its own slots at a hub, and is wrong about them only where capacity is lost.
    return np.where(state.dc_short, room, problem.transit_capacity_m3)


@remembered
def _days_until_arrival(problem: Problem, case: Case) -> tuple[Floats, Floats]:
    """From midnight until the first of today's freight in transit reaches each DC, and the last."""
    terms, dcs, lines = case.settings.simulation, case.dcs, problem.lines
    legs, stops = (a[problem.route_open] for a in (problem.routes.legs, problem.incidence.stops))
    handling = np.append(dcs.handling_hours, 0.0)[stops]
    ready = np.append(terms.release_hours, case.demand.ready_hour)

    def arrivals(start: float, hours: Floats) -> Floats:
        driven = np.append(hours, 0.0)[legs[:, : stops.shape[1]]]
        return (start + (driven + handling).cumsum(axis=1) - handling)[stops >= 0] / 24

    first, last = np.full(len(dcs), np.inf), np.zeros(len(dcs))
    slowest = lines.hours_max * problem.hours_factor + terms.max_hold_hours
    np.minimum.at(
        first, stops[stops >= 0], arrivals(np.nanmin(ready), lines.hours * problem.hours_factor)
    )
    np.maximum.at(last, stops[stops >= 0], arrivals(np.nanmax(ready), slowest))
    return first, last
