"""These checks find events that do nothing, and freight that no plan can move or move in time."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.phrases import counted, number, some_of
from scenarios.graph.shortest import offered_routes, usual_routes
from scenarios.model.case import Case
from scenarios.model.routes import Routes
from scenarios.model.state import Timeline, state_under, with_handover_lines
from scenarios.model.times import DAY_MINUTES, clock_time

_MOST_STATES = 10


def event_warnings(case: Case) -> Iterator[str]:
    """Warn of events outside the case's days, and of a case in which nothing closes."""
    first, last = case.horizon[0], case.horizon[-1]
    for event in case.settings.events:
        if event.first_day > last or event.possible_ends[1] < first:
            yield (
                f"The {event.kind} event from {event.first_day} lies outside the case's days, "
                f"{first} to {last}, so no replay meets it."
            )
    if not any(event.is_disruption for event in case.settings.events):
        yield "Nothing closes, so a replay opens no new line. Add a close_dc or close_line event."


def idle_event_warnings(case: Case) -> Iterator[str]:
    """Warn of factors that multiply nothing, as when a pair is written the wrong way round."""
    limited = np.isfinite(case.dcs.transit_capacity_m3) | np.isfinite(case.dcs.sort_m3_per_hour)
    for event in case.settings.events:
        if event.factor in (None, 1):
            continue
        state, start = state_under(case, [event]), f"The {event.kind} event from {event.first_day}"
        if event.kind == "scale_capacity":
            if event.factor and not limited[state.capacity_factor != 1].any():
                yield (
                    f"{start} changes nothing: {event.dc} has no transit_capacity_m3 or "
                    "sort_m3_per_hour to scale."
                )
        elif state.key == state_under(case, []).key:
            scaled = "demand" if event.kind == "scale_demand" else "line"
            yield f"{start} changes nothing: no {scaled} matches it."


def direction_warnings(case: Case) -> Iterator[str]:
    """Warn if lines seem to be listed in one direction only, though they run both ways."""
    lines, demand = case.lines, case.demand
    existing = {lines.pairs[line] for line in np.flatnonzero(~lines.candidate)}
    if sum(pair[::-1] in existing for pair in existing) * 4 >= len(existing):
        return
    unserved = np.ones(len(demand), bool)
    unserved[usual_routes(case.dcs, lines, demand).demand] = False
    if stranded := int((unserved & (demand.mean_m3 > 0)).sum()):
        yield (
            f"Lines run one way, most have no way back, and {counted(stranded, 'demand')} cannot "
            "get through. Add a row for each direction, or set defaults.both_ways = true."
        )


def service_warnings(case: Case) -> Iterator[str]:
    """Warn of demands that have no route or no timely route, normally and under each closure.

    A demand that is in trouble with nothing closed is not mentioned again for each closure.
    """
    routes = offered_routes(case, state_under(case, []), np.zeros(len(case.lines), bool))
    on_existing = routes.take(routes.within(~case.lines.candidate))
    normal_hours = _quickest(case, on_existing, case.lines.hours)
    unrouted = np.isinf(normal_hours)
    if case.listed_routes is not None:
        usual = usual_routes(case.dcs, case.lines, case.demand)
        connected = np.isfinite(_quickest(case, usual, case.lines.hours))
        text = "No listed route on existing lines serves {}; only listed routes are used"
        yield from _about(case, unrouted & connected, text)
        unrouted &= ~connected
    yield from _about(case, unrouted, "Even with nothing closed, no existing lines connect {}")
    late = np.isfinite(normal_hours) & _is_late(case, normal_hours)
    yield from _about(case, late, "Even with nothing closed, no route keeps the promise to {}")
    for minute in _closure_minutes(case):
        yield from _closure_warnings(case, minute, np.isfinite(normal_hours), late)


def _closure_minutes(case: Case) -> list[int]:
    """Return the first minute of each different set of closures."""
    closures = [event for event in case.settings.events if event.is_closure]
    start = case.settings.start
    minutes: dict[tuple[bool, ...], int] = {}
    for minute in Timeline.of(case, closures).changes:
        if any(in_force := tuple(closure.in_force_at(minute, start) for closure in closures)):
            minutes.setdefault(in_force, minute)
    return list(minutes.values())[:_MOST_STATES]


def _closure_warnings(case: Case, minute: int, served: Bools, always_late: Bools) -> Iterator[str]:
    """Warn of the demands that the closures in force at a minute suspend, cut off or delay."""
    days, clock = divmod(minute, DAY_MINUTES)
    when = f"{case.settings.start + timedelta(days)}{f' at {clock_time(clock)}' if clock else ''}"
    case, state = with_handover_lines(case, Timeline.of(case).state_at(minute))
    routes, hours = offered_routes(case, state), case.lines.hours * state.hours_factor
    passable = np.append(state.transit_capacity_m3 > 0, True)[routes.transit_stops(case.lines)]
    routes = routes.take(np.flatnonzero(passable.all(axis=1)))
    best = _quickest(case, routes, hours)
    on_existing = _quickest(case, routes.take(routes.within(~case.lines.candidate)), hours)
    active, reachable = served & ~state.suspended, np.isfinite(best)
    newly_late = active & reachable & _is_late(case, best) & ~always_late
    for affected, text in (
        (state.suspended, "a closed DC suspends {}"),
        (active & ~reachable, "the closure cuts off {}, whatever lines are opened"),
        (active & reachable & np.isinf(on_existing), "the closure cuts off {} unless a line opens"),
        (newly_late, "no route keeps the promise to {}"),
    ):
        yield from _about(case, affected, f"From {when}, {text}")


def _quickest(case: Case, routes: Routes, line_hours: Floats) -> Floats:
    """Return each demand's least mean hours over the routes, or infinity if it has no route."""
    least = np.full(len(case.demand), np.inf)
    np.minimum.at(least, routes.demand, routes.hours(case.dcs, case.lines, line_hours))
    return least


def _is_late(case: Case, hours: Floats) -> Bools:
    return hours > case.demand.promised_hours + 1e-9


def _about(case: Case, affected: Bools, sentence: str) -> Iterator[str]:
    """Yield the sentence with the count of the affected demands, and name the largest of them."""
    mean = case.demand.mean_m3
    positions = np.flatnonzero(affected & (mean > 0))
    if len(positions):
        size = f"{counted(len(positions), 'demand')} ({number(mean[positions].sum())} m³ a day)"
        largest = positions[np.argsort(-mean[positions], kind="stable")]
        yield f"{sentence.format(size)}: {some_of([case.demand.ids[n] for n in largest])}."
