"""The room that earlier days' freight leaves at each hub for today's plan."""

import numpy as np

from optimizer.model.instance import Instance
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Floats
from scenarios.model.case import Case
from scenarios.model.state import NetworkState
from twin.simulation.waiting import HubLoads


def transit_room(case: Case, state: NetworkState, instance: Instance, loads: HubLoads) -> Floats:
    """Each DC's daily limit, less the queue that today's freight would find there.

    A hub at full use always has freight on its way to it, which is no queue: only what the hub
    cannot have worked off before today's freight comes is.
    """
    first, last = _days_until_arrival(instance, case)
    capacities, upgrades = instance.network.capacities, instance.response.upgrades
    sorting = capacities.sort_rate(upgrades) * [shift.length / 60 for shift in case.dcs.shifts]
    room = instance.network.transit_capacity_m3.copy()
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
    if instance.timing is None:
        return room
    # A timetable holds its own slots at a hub, and is wrong about them only where capacity is lost.
    return np.where(state.dc_short, room, instance.network.transit_capacity_m3)


@remembered
def _days_until_arrival(instance: Instance, case: Case) -> tuple[Floats, Floats]:
    """From midnight until the first of today's freight in transit reaches each DC, and the last."""
    terms, dcs, lines = case.settings.simulation, case.dcs, instance.lines
    legs, stops = (a[instance.route_open] for a in (instance.routes.legs, instance.incidence.stops))
    handling = np.append(dcs.handling_hours, 0.0)[stops]
    ready = np.append(terms.release_hours, case.demand.ready_hour)

    def arrivals(start: float, hours: Floats) -> Floats:
        driven = np.append(hours, 0.0)[legs[:, : stops.shape[1]]]
        return (start + (driven + handling).cumsum(axis=1) - handling)[stops >= 0] / 24

    first, last = np.full(len(dcs), np.inf), np.zeros(len(dcs))
    slowest = lines.hours_max * instance.network.hours_factor + terms.max_hold_hours
    np.minimum.at(
        first,
        stops[stops >= 0],
        arrivals(np.nanmin(ready), lines.hours * instance.network.hours_factor),
    )
    np.maximum.at(last, stops[stops >= 0], arrivals(np.nanmax(ready), slowest))
    return first, last
