"""The network as it stands on one day."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.case import Case
from scenarios.events import Event
from scenarios.network import Pairs


@dataclass(frozen=True, eq=False)
class NetworkState:
    """The network under the events in force. It holds no date, so it tells nothing of the future.

    `line_up` says that no event stops a line, whether or not a candidate has been opened.
    """

    dc_open: Bools
    line_up: Bools
    suspended: Bools
    transit_capacity_m3: Floats
    capacity_factor: Floats
    demand_factor: Floats
    hours_factor: Floats
    cost_factor: Floats

    @property
    def disrupted(self) -> bool:
        return not (self.dc_open.all() and self.line_up.all())

    @property
    def key(self) -> bytes:
        """Equal for equal states, for caches."""
        return b"".join(column.tobytes() for column in vars(self).values())


def state_on(case: Case, day: date, events: Iterable[Event] | None = None) -> NetworkState:
    """The state under the case's events, or under `events` in their place."""
    known = case.settings.events if events is None else events
    return state_under(case, [event for event in known if event.covers(day)])


def state_under(case: Case, in_force: Iterable[Event]) -> NetworkState:
    dcs, lines, demand = case.dcs, case.lines, case.demand
    dc_open, line_up = np.ones(len(dcs), bool), np.ones(len(lines), bool)
    capacity, volume = np.ones(len(dcs)), np.ones(len(demand))
    hours, cost = np.ones(len(lines)), np.ones(len(lines))
    for event in in_force:
        factor = 1.0 if event.factor is None else event.factor
        match event.kind:
            case "close_dc":
                dc_open[dcs.index[event.dc or ""]] = False
            case "close_line":
                line_up &= ~_touched(case, lines, event)
            case "scale_capacity":
                capacity[dcs.index[event.dc or ""]] *= factor
            case "scale_demand":
                volume[_touched(case, demand, event)] *= factor
            case "scale_hours":
                hours[_touched(case, lines, event)] *= factor
            case "scale_cost":
                cost[_touched(case, lines, event)] *= factor
    passes_freight = dc_open & (capacity > 0)
    return NetworkState(
        dc_open=dc_open,
        line_up=line_up & dc_open[lines.origin] & dc_open[lines.destination],
        suspended=~(dc_open[demand.origin] & dc_open[demand.destination]),
        transit_capacity_m3=np.where(passes_freight, dcs.transit_capacity_m3, 0) * capacity,
        capacity_factor=capacity,
        demand_factor=volume,
        hours_factor=hours,
        cost_factor=cost,
    )


def _touched(case: Case, pairs: Pairs, event: Event) -> Bools:
    position = case.dcs.index
    touched = np.ones(len(pairs), bool)
    if event.origin is not None:
        touched &= pairs.origin == position[event.origin]
    if event.destination is not None:
        touched &= pairs.destination == position[event.destination]
    if event.dc is not None:
        touched &= (pairs.origin == position[event.dc]) | (pairs.destination == position[event.dc])
    return touched
