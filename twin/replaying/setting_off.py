"""Trucks may set off before a disruption's stated end, so as to arrive when it is over.

Without that, a hub that is back at 22:45 would lose a whole night, though its first truck is due at
23:22. The day is planned with the lines and the capacity that will be back, and each of those lines
gets set departures that begin when its trucks can no longer come too early.
"""

from dataclasses import replace

import numpy as np

from optimizer.model.effort import ANY_GAP, Effort
from optimizer.model.timing import planned_hours
from scenarios.base.arrays import Floats, Ints
from scenarios.graph.shortest import may_pass_freight
from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.state import NetworkState, state_under
from scenarios.model.times import DAY_MINUTES, whole_minutes
from scenarios.model.usual import lines_as_run
from twin.measures import LEAST_M3
from twin.replaying.context import PlanningContext, day_instance

# A line with no set departures of its own may leave this often.
_STEP_MINUTES = 15


def counting_on_ends(context: PlanningContext, from_snapshot: bool) -> PlanningContext:
    """Return the context in which today's trucks count on the disruptions that are about to end.

    A DC that is closed only adds routes. One that has lost capacity can take some freight already,
    so trucks are held back for it only if a quick plan shows that to be better.
    """
    settings = context.case.settings
    ends = {
        event: end
        for event, end in context.reopenings.ends
        if settings.counts_on_end_of(event, from_snapshot) and _is_near(context, event, end)
    }
    closures = {event: end for event, end in ends.items() if event.is_closure}
    reopened = _counting_on(context, closures) if closures else context
    if len(ends) == len(closures):
        return reopened
    whole = _counting_on(context, ends)
    holds_back = whole.departures is not None
    return reopened if holds_back and not _is_as_good(whole, reopened) else whole


def _is_near(context: PlanningContext, event: Event, end: int) -> bool:
    """Return whether a truck that leaves today could be in time to gain from an event's end."""
    first = _first_departures(context.case, context.state, {event: end})
    return bool((first[np.isfinite(first)] < DAY_MINUTES).any())


def _travel_minutes(case: Case, state: NetworkState) -> Ints:
    return whole_minutes(planned_hours(case) * state.hours_factor).clip(1)


def _first_departures(case: Case, state: NetworkState, ends: dict[Event, int]) -> Floats:
    """Return the minute from which each line is clear of the events, or -inf if none touches it."""
    lines, travel = case.lines, _travel_minutes(case, state)
    first = np.full(len(lines), -np.inf)
    for event, end in ends.items():
        if event.dc is None:
            is_hit, clear = ~state_under(case, [event]).line_up, np.full(len(lines), end)
        else:
            is_hit, clear = lines.destination == case.dcs.index[event.dc], end - travel
        first = np.where(is_hit & ~lines.candidate, np.maximum(first, clear), first)
    return first


def _counting_on(context: PlanningContext, ends: dict[Event, int]) -> PlanningContext:
    """Return the context with the network as it will be after those ends.

    A closed DC still counts as closed, so its own freight and what is caught there stay put.
    """
    case, now = context.case, context.state
    later = state_under(case, (event for event, _ in context.reopenings.ends if event not in ends))
    state = replace(
        now,
        line_up=now.line_up | later.line_up & ~case.lines.candidate,
        transit_capacity_m3=later.transit_capacity_m3,
        capacity_factor=later.capacity_factor,
        dc_short=later.dc_short,
        throughput_m3=later.throughput_m3,
    )
    first, travel = _first_departures(case, state, ends), _travel_minutes(case, state)
    ready = _first_freight(context, state, travel)[case.lines.origin]
    line_up, hours_factor = state.line_up.copy(), state.hours_factor.copy()
    departures = {}
    for line in np.flatnonzero(line_up & (first > ready)).tolist():
        minutes = _departures(case, state, line, int(ready[line]), int(first[line]))
        if not minutes:
            line_up[line] = False
            continue
        # A set departure that comes too early waits at the gate, which is planned as a longer trip.
        hours_factor[line] *= 1 + max(first[line] - minutes[0], 0) / travel[line]
        departures[line] = sorted(minute % DAY_MINUTES for minute in minutes)
    state = replace(state, line_up=line_up, hours_factor=hours_factor)
    holds_back = departures or (now.line_up & ~line_up).any()
    base = day_instance(case, state, context.delays, context.ordered)
    held = departures if holds_back else None
    return replace(context, state=state, before_end=now, base=base, departures=held)


def _first_freight(context: PlanningContext, state: NetworkState, travel: Ints) -> Floats:
    """Return the first minute at which any of today's freight could be ready to leave each DC."""
    case, lines, waiting = context.case, context.case.lines, context.waiting
    origin, waves, ready = case.demand.origin, case.waves(), np.full(len(case.dcs), np.inf)
    for demand in np.flatnonzero((context.forecast > 0) & ~state.suspended).tolist():
        to_come = (wave for wave in waves[demand] if wave >= context.minute)
        ready[origin[demand]] = min(ready[origin[demand]], min(to_come, default=context.minute))
    at = np.append(origin, waiting.at)[waiting.leftovers.commodity]
    np.minimum.at(ready, at, waiting.leftovers.ready.clip(context.minute))
    ready[~state.dc_open] = np.inf
    runs = state.line_up & (context.running | ~lines.candidate)
    onward = np.flatnonzero(runs & may_pass_freight(case, state)[lines.destination])
    for _ in range(case.settings.routes.max_lines - 1):
        np.minimum.at(ready, lines.destination[onward], (ready[lines.origin] + travel)[onward])
    return ready


def _departures(case: Case, state: NetworkState, line: int, ready: int, first: int) -> list[int]:
    """Return the minutes from `first` on at which a line may leave, for freight that is `ready`.

    They are all within 24 hours of `ready`, since set departures recur each day. A line that has
    set departures keeps to them, with the last one before `first` if its truck may wait at the gate
    and that is the shorter wait.
    """
    end, origin = ready + DAY_MINUTES, case.lines.origin[line]
    if times := lines_as_run(case, state).times_of_day(line):
        minutes = sorted(ready + (time - ready) % DAY_MINUTES for time in times)
        in_time = [minute for minute in minutes if minute >= first]
        early = max((minute for minute in minutes if minute < first), default=None)
        longest = min([60 * case.settings.simulation.max_gate_hours, *(m - first for m in in_time)])
        may_wait = not state.dc_open[case.lines.destination[line]]
        return [early, *in_time] if may_wait and early and first - early <= longest else in_time
    steps = range(first - first % _STEP_MINUTES + _STEP_MINUTES, end, _STEP_MINUTES)
    shift = case.dcs.shifts[origin]
    return [m for m in (first, *steps) if m < end and shift.first_open(m) == m]


def _is_as_good(context: PlanningContext, other: PlanningContext) -> bool:
    """Return whether a quick plan in `context` has no more late freight, and ranks no worse."""
    quick = Effort(quick=True, gap=ANY_GAP, seed=context.optimiser.effort.seed)

    def outcome(each: PlanningContext) -> tuple[float, float]:
        instance = each.instance.with_rules(strict=False)
        plan = replace(each.optimiser, effort=quick).day(instance, str(each.date), each.volumes)
        late_or_left_m3 = plan.late_m3 + plan.unserved_m3.sum()
        return late_or_left_m3, plan.rank(instance.with_routes(plan.routes))[1]

    (late_m3, cost), (other_late_m3, other_cost) = outcome(context), outcome(other)
    return late_m3 <= other_late_m3 + LEAST_M3 and cost <= other_cost
