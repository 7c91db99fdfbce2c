"""The network as it stands on one day."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.network import Dcs, Lines, Pairs, joined_lines
from scenarios.model.routes import Routes
from scenarios.model.times import Shift, minutes_between


@dataclass(frozen=True, eq=False)
class NetworkState:
    """The network under the events in force. It holds no date, so it tells nothing of the future.

    `line_up` says that no event stops a line, whether or not a candidate has been opened.
    `dc_short` marks the DCs that have lost capacity. `throughput_m3` is the transit that a plan may
    count on: the transit capacity, or what a slowed sorter can do in a day if that is less.
    `handover_up` marks those of the case's handovers that are in force.
    """

    dc_open: Bools
    line_up: Bools
    suspended: Bools
    transit_capacity_m3: Floats
    capacity_factor: Floats
    demand_factor: Floats
    hours_factor: Floats
    cost_factor: Floats
    dc_short: Bools
    throughput_m3: Floats
    disrupted: bool
    handover_up: Bools

    @property
    def key(self) -> bytes:
        """Equal for equal states, for caches."""
        return b"".join(np.asarray(column).tobytes() for column in vars(self).values())


@dataclass(frozen=True, eq=False)
class Timeline:
    """A timeline gives the state of the network at each minute from 00:00 on the case's start.

    Attributes
    ----------
    state_at
        The function from a minute to the state that is in force then.
    changes
        The minutes at which an event begins or ends, in order. The state is constant between them.
    """

    state_at: Callable[[int], NetworkState]
    changes: tuple[int, ...] = ()

    @staticmethod
    def of(case: Case, events: Iterable[Event] | None = None) -> "Timeline":
        """Return the timeline of the case's events, or of `events` in their place."""
        events, start = (
            tuple(case.settings.events if events is None else events),
            case.settings.start,
        )
        changes = {e.first_minute(start) for e in events} | {e.end_minute(start) for e in events}
        return Timeline(partial(_state_at, case, events), tuple(sorted(changes)))


def _state_at(case: Case, events: Sequence[Event], minute: int) -> NetworkState:
    return state_under(case, [e for e in events if e.in_force_at(minute, case.settings.start)])


def state_on(case: Case, day: date, events: Iterable[Event] | None = None) -> NetworkState:
    """Return the state as a day begins, under the case's events or `events` in their place."""
    return Timeline.of(case, events).state_at(minutes_between(case.settings.start, day))


def state_under(case: Case, in_force: Iterable[Event]) -> NetworkState:
    dcs, lines, demand, in_force = case.dcs, case.lines, case.demand, list(in_force)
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
    transit = np.where(passes_freight, dcs.transit_capacity_m3, 0) * capacity
    sorting = np.where(passes_freight, sorted_in_a_day(dcs), 0) * capacity
    throughput = np.where(capacity < 1, np.minimum(transit, sorting), transit)
    short = dc_open & (throughput < dcs.transit_capacity_m3)
    handover_up, served = _handovers(case, in_force, dc_open)
    return NetworkState(
        dc_open=dc_open,
        line_up=line_up & dc_open[lines.origin] & dc_open[lines.destination],
        suspended=~(served[demand.origin] & served[demand.destination]),
        transit_capacity_m3=transit,
        capacity_factor=capacity,
        demand_factor=volume,
        hours_factor=hours,
        cost_factor=cost,
        dc_short=short,
        throughput_m3=throughput,
        disrupted=bool(short.any() or not (dc_open.all() and line_up.all())),
        handover_up=handover_up,
    )


def _handovers(case: Case, in_force: list[Event], dc_open: Bools) -> tuple[Bools, Bools]:
    """The handovers in force, and the DCs whose own freight moves: open, or with a stand-in."""
    if case.handovers is None:
        return np.zeros(0, bool), dc_open
    ways, terms = case.handovers.lines, {event.handover_terms for event in in_force}
    up = np.array([own in terms for own in case.handovers.terms])[case.handovers.of_terms]
    up &= dc_open[ways.stand_in]
    return up, dc_open | np.isin(np.arange(len(dc_open)), ways.origin[up])


def with_handover_lines(case: Case, state: NetworkState) -> tuple[Case, NetworkState]:
    """The network as the optimiser sees it: with the case's handovers after its lines."""
    if case.handovers is None or case.lines.handover.any():
        return case, state
    same = np.ones(len(case.handovers.lines))
    # A closed DC keeps no hours.
    shifts = (
        own if on else Shift() for own, on in zip(case.dcs.shifts, state.dc_open, strict=True)
    )
    return replace(
        case,
        dcs=replace(case.dcs, shifts=tuple(shifts)),
        lines=joined_lines([case.lines, case.handovers.lines]),
    ), replace(
        state,
        line_up=np.append(state.line_up, state.handover_up),
        hours_factor=np.append(state.hours_factor, same),
        cost_factor=np.append(state.cost_factor, same),
    )


def without_disruption(case: Case, state: NetworkState) -> NetworkState:
    """Every DC and existing line back at work; its candidates and its other factors stay."""
    return replace(
        state_under(case, []),
        line_up=state.line_up | ~case.lines.candidate,
        demand_factor=state.demand_factor,
        hours_factor=state.hours_factor,
        cost_factor=state.cost_factor,
    )


def sorted_in_a_day(dcs: Dcs) -> Floats:
    """The m³ that each DC's sorter can do while the DC is open."""
    return dcs.sort_m3_per_hour * [shift.length / 60 for shift in dcs.shifts]


def undisturbed(routes: Routes, lines: Lines, state: NetworkState) -> Bools:
    """Which routes meet neither a line that is down nor a DC that has lost capacity."""
    slowed = np.append(state.dc_short, False)[routes.transit_stops(lines)].any(axis=1)
    return routes.within(state.line_up) & ~slowed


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
