"""The room that earlier days' freight leaves at each hub for today's plan."""

import numpy as np

from optimizer.model.instance import Instance
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Floats
from scenarios.model.case import Case
from scenarios.model.state import NetworkState
from twin.simulation.waiting import HubLoads


def transit_room(case: Case, state: NetworkState, instance: Instance, loads: HubLoads) -> Floats:
    """Return each DC's daily limit, less the queue that today's freight would find there.

    A hub in full use always has freight on its way to it, and that is not a queue. Only the freight
    that the hub cannot work off before today's freight arrives is counted.
    """
    first, last = _days_until_arrival(instance, case)
    capacities, upgrades = instance.network.capacities, instance.response.upgrades
    sorting = capacities.sort_rate(upgrades) * [shift.length / 60 for shift in case.dcs.shifts]
    room = instance.network.transit_capacity_m3.copy()
    # The transit capacity is renewed each midnight, whereas a sorter works continuously.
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
    """Return the days from midnight until today's first and last transit freight reach each DC."""
    terms, dcs, lines = case.settings.simulation, case.dcs, instance.lines
    legs, stops = (a[instance.route_open] for a in (instance.routes.legs, instance.incidence.stops))
    handling = np.append(dcs.handling_hours, 0.0)[stops]
    ready = np.append(terms.release_hours, case.demand.ready_hour)

    def arrivals(start: float, hours: Floats) -> Floats:
        driven = np.append(hours, 0.0)[legs[:, : stops.shape[1]]]
        return (start + (driven + handling).cumsum(axis=1) - handling)[stops >= 0] / 24

    first, last = np.full(len(dcs), np.inf), np.zeros(len(dcs))
    slowest = lines.hours_max * instance.network.hours_factor + terms.max_hold_hours
    fastest = lines.hours * instance.network.hours_factor
    np.minimum.at(first, stops[stops >= 0], arrivals(np.nanmin(ready), fastest))
    np.maximum.at(last, stops[stops >= 0], arrivals(np.nanmax(ready), slowest))
    return first, last
