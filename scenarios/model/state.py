"""This module gives the state of the network under a set of events, and its changes in time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from functools import cached_property, partial

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.network import Lines, Pairs, joined_lines
from scenarios.model.routes import Routes
from scenarios.model.times import Shift, minutes_between


@dataclass(frozen=True, eq=False)
class NetworkState:
    """A network state describes the network under the events that are in force.

    It holds no date, so it tells a decision nothing about the future.

    Attributes
    ----------
    dc_open
        Whether each DC is open.
    line_up
        Whether each line is free of closures, whether or not a candidate has been opened.
    suspended
        Whether each commodity has an end at a closed DC with no stand-in.
    transit_capacity_m3
        Each DC's daily transit capacity after the events.
    capacity_factor, demand_factor, hours_factor, cost_factor
        The product of the events' factors for each DC, commodity, line and line respectively.
    dc_short
        Whether each DC is open but has lost capacity.
    throughput_m3
        The transit that a plan may count on at each DC. It is the transit capacity, or what a
        slowed sorter can do in a day if that is less.
    disrupted
        Whether any DC or line is closed, or any DC has lost capacity.
    handover_up
        Whether each of the case's handovers is in force.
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

    @cached_property
    def key(self) -> bytes:
        """Return a key for caches that is equal for equal states."""
        return b"".join(np.asarray(getattr(self, part.name)).tobytes() for part in fields(self))


@dataclass(frozen=True, eq=False)
class Timeline:
    """A timeline gives the state of the network at each minute from 00:00 on the case's start.

    Attributes
    ----------
    state_at
        The function from a minute to the state that is in force then.
    changes
        The minutes at which an event begins or ends, in order. The state is constant between them.
    timed
        The minutes at which an event begins that has a time of day.
    """

    state_at: Callable[[int], NetworkState]
    changes: tuple[int, ...] = ()
    timed: frozenset[int] = frozenset()

    @staticmethod
    def of(case: Case, events: Iterable[Event] | None = None) -> "Timeline":
        """Return the timeline of the case's events, or of `events` in their place."""
        events = tuple(case.settings.events if events is None else events)
        start = case.settings.start
        changes = {e.first_minute(start) for e in events} | {e.end_minute(start) for e in events}
        timed = frozenset(event.first_minute(start) for event in events if event.has_time_of_day)
        return Timeline(partial(_state_at, case, events), tuple(sorted(changes)), timed)


def _state_at(case: Case, events: Sequence[Event], minute: int) -> NetworkState:
    return state_under(case, [e for e in events if e.in_force_at(minute, case.settings.start)])


def state_on(case: Case, day: date, events: Iterable[Event] | None = None) -> NetworkState:
    """Return the state for which a whole day is planned, under the case's events or `events`."""
    return state_under(case, events_planned_for(case, day, events))


def events_planned_for(case: Case, day: date, events: Iterable[Event] | None = None) -> list[Event]:
    """Return the events for which a whole day is planned.

    The disruptions are those in force at midnight, or at the minute when the day's last one begins,
    unless an earlier day's disruption ends before any freight is ready. The other events are those
    in force once the first freight is ready too.
    """
    events, start = tuple(case.settings.events if events is None else events), case.settings.start
    minute = ready = _planning_minute(case, events, day)
    if any(event.has_time_of_day for event in events):
        ready = minutes_between(start, day) + min(map(min, case.waves()), default=0)

    def counts(event: Event) -> bool:
        if not event.is_disruption:
            return event.in_force_at(max(minute, ready), start)
        is_over = event.first_day < day and event.end_minute(start) <= ready
        return event.in_force_at(minute, start) and not is_over

    return list(filter(counts, events))


def _planning_minute(case: Case, events: Sequence[Event], day: date) -> int:
    begins = [e.from_minute for e in events if e.is_disruption and e.first_day == day]
    return minutes_between(case.settings.start, day) + max(begins, default=0)


def changes_in_disruption(case: Case, day: date) -> list[tuple[date, Event]]:
    """Return each event that changes the state planned for `day`, while a disruption lasts.

    Each comes with the day on which its beginning or its end does so, in order of time.
    """
    events, start = case.settings.events, case.settings.start
    turns = [(event.first_minute(start), event) for event in events]
    turns += [(e.end_minute(start), e) for e in events if e.possible_ends[1] < date.max]
    planned = _planning_minute(case, events, day)
    before, changes = state_on(case, day), []
    for later in sorted({minute for minute, _ in turns if minute > planned}):
        state, when = _state_at(case, events, later), start + timedelta(minutes=later)
        if not (before.disrupted and state.disrupted):
            break
        if state.key != before.key:
            changes += [(when, event) for minute, event in turns if minute == later]
        before = state
    return changes


def events_missed(case: Case, day: date, seen_until: date | None) -> list[Event]:
    """Return the events that a study misses if it sees only the days from `day` to `seen_until`.

    They are the later changes within that disruption, and the disruptions that follow it. If `day`
    has no disruption, every later event counts. With no `seen_until`, the study sees one state of
    `day`, and so also misses changes later on that day.
    """
    changes = [e for when, e in changes_in_disruption(case, day) if when > (seen_until or date.min)]
    last, is_open = seen_until or day, not state_on(case, day).disrupted
    later = [e for e in case.settings.events if (is_open or e.is_disruption) and e.first_day > last]
    return list(dict.fromkeys([*changes, *later]))


def state_under(case: Case, in_force: Iterable[Event]) -> NetworkState:
    """Return the state of the network when all the given events are in force."""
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
                line_up &= ~_affected(case, lines, event)
            case "scale_capacity":
                capacity[dcs.index[event.dc or ""]] *= factor
            case "scale_demand":
                volume[_affected(case, demand, event)] *= factor
            case "scale_hours":
                hours[_affected(case, lines, event)] *= factor
            case "scale_cost":
                cost[_affected(case, lines, event)] *= factor
    passes_freight = dc_open & (capacity > 0)
    transit = np.where(passes_freight, dcs.transit_capacity_m3, 0) * capacity
    sorting = np.where(passes_freight, dcs.sort_m3_per_hour * dcs.open_hours, 0) * capacity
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
    """Return which handovers are in force, and which DCs are open or have a stand-in."""
    if case.handovers is None:
        return np.zeros(0, bool), dc_open
    lines, terms = case.handovers.lines, {event.handover_terms for event in in_force}
    up = np.array([key in terms for key in case.handovers.terms])[case.handovers.of_terms]
    up &= dc_open[lines.stand_in]
    return up, dc_open | np.isin(np.arange(len(dc_open)), lines.origin[up])


def with_handover_lines(case: Case, state: NetworkState) -> tuple[Case, NetworkState]:
    """Return the case and state as the optimiser sees them, with the handovers after the roads."""
    if case.handovers is None or case.lines.handover.any():
        return case, state
    unscaled = np.ones(len(case.handovers.lines))
    line_up = np.append(state.line_up, state.handover_up)
    hours, cost = np.append(state.hours_factor, unscaled), np.append(state.cost_factor, unscaled)
    state = replace(state, line_up=line_up, hours_factor=hours, cost_factor=cost)
    # The working hours of a closed DC do not hold up its handovers.
    shifts = [shift if state.dc_open[dc] else Shift() for dc, shift in enumerate(case.dcs.shifts)]
    lines = joined_lines([case.lines, case.handovers.lines])
    return replace(case, dcs=replace(case.dcs, shifts=tuple(shifts)), lines=lines), state


def without_disruption(case: Case, state: NetworkState) -> NetworkState:
    """Return the state with every DC and existing line back at work, at full capacity.

    The candidate lines, and the factors on demand, hours and cost, stay as they are in `state`.
    """
    return replace(
        state_under(case, []),
        line_up=state.line_up | ~case.lines.candidate,
        demand_factor=state.demand_factor,
        hours_factor=state.hours_factor,
        cost_factor=state.cost_factor,
    )


def hampered_dcs(case: Case, state: NetworkState) -> Bools:
    """Return, for each DC, whether it is open but has lost capacity or a line onward.

    A line to a closed DC counts only if a stand-in takes that DC's freight.
    """
    lines, is_served = case.lines, state.dc_open.copy()
    if case.handovers is not None:
        is_served[case.handovers.lines.destination[state.handover_up]] = True
    lost = ~state.line_up & ~lines.candidate & is_served[lines.destination]
    return state.dc_short | state.dc_open & np.isin(np.arange(len(case.dcs)), lines.origin[lost])


def undisturbed(routes: Routes, lines: Lines, state: NetworkState) -> Bools:
    """Return, for each route, whether it avoids closed lines and DCs that have lost capacity."""
    slowed = np.append(state.dc_short, False)[routes.transit_stops(lines)].any(axis=1)
    return routes.within(state.line_up) & ~slowed


def shows_in(case: Case, state: NetworkState, event: Event) -> bool:
    """Return whether what a disruption takes away is missing in a state."""
    if event.kind == "close_line":
        return not state.line_up[_affected(case, case.lines, event)].any()
    dc = case.dcs.index[event.dc or ""]
    return bool(not state.dc_open[dc] if event.is_closure else state.capacity_factor[dc] < 1)


def _affected(case: Case, pairs: Pairs, event: Event) -> Bools:
    """Return, for each line or commodity, whether it matches the DCs that the event names."""
    position = case.dcs.index
    affected = np.ones(len(pairs), bool)
    if event.origin is not None:
        affected &= pairs.origin == position[event.origin]
    if event.destination is not None:
        affected &= pairs.destination == position[event.destination]
    if event.dc is not None:
        affected &= (pairs.origin == position[event.dc]) | (pairs.destination == position[event.dc])
    return affected
