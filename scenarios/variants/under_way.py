"""This module sets the events that a day is planned for against those that its freight meets."""

from datetime import date, timedelta
from math import inf

import numpy as np

from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.state import events_planned_for
from scenarios.model.times import DAY_MINUTES, first_departure
from scenarios.variants.weekdays import has_freight_on

# Freight with time to spare may be held at a hub for about this long, to share a truck.
_LONGEST_HOLD_MINUTES = 6 * 60


def minutes_under_way(case: Case) -> tuple[int, int]:
    """Return the first and the last minute, from its midnight, in which a day's freight may move.

    Freight with a long promise is taken to move for no more than a day.
    """
    waves, promises = case.waves(), (60 * case.demand.promised_hours).clip(max=DAY_MINUTES)
    ends = (max(each) + int(promise) for each, promise in zip(waves, promises, strict=True))
    return min(map(min, waves), default=0), max(ends, default=DAY_MINUTES)


def caught_m3(case: Case, day: date) -> float:
    """Return the usual volume of the day before that a DC may not have passed on when it closes.

    Only closures that begin on `day` count, and the freight takes its usual route.
    """
    closes = {
        case.dcs.index[event.dc or ""]: DAY_MINUTES + event.from_minute
        for event in case.settings.events
        if event.kind == "close_dc" and event.first_day == day
    }
    if not closes or not has_freight_on(case, day - timedelta(1)):
        return 0.0
    routes, waves = normal_routes(case), case.waves()
    routes = routes.take(np.isin(routes.transit_stops(case.lines), list(closes)).sum(axis=1) > 0)
    share = np.zeros(len(case.demand))
    for demand, legs in zip(routes.demand.tolist(), routes.legs.tolist(), strict=True):
        caught = [_may_be_caught(case, demand, legs, ready, closes) for ready in waves[demand]]
        share[demand] = np.mean(caught)
    return float(share @ np.nan_to_num(case.demand.mean_m3))


def _may_be_caught(
    case: Case, demand: int, legs: list[int], ready: int, closes: dict[int, int]
) -> bool:
    """Return whether freight that is `ready` at a minute may still be at a hub when that closes."""
    lines, dcs, minute, margin = case.lines, case.dcs, ready, inf
    for position, line in enumerate(leg for leg in legs if leg >= 0):
        dc = int(lines.origin[line])
        minute = dcs.shifts[dc].after(minute, round(60 * dcs.handling_hours[dc]) * (position > 0))
        if times := lines.times_of_day(line):
            minute = first_departure(minute, times)
        if position:
            margin = min(margin, closes.get(dc, inf) - minute)
        minute += round(60 * lines.hours[line])
    spare = ready + 60 * case.demand.promised_hours[demand] - minute
    return bool(margin < np.clip(spare, 0, _LONGEST_HOLD_MINUTES))


def events_met(case: Case, day: date) -> list[Event]:
    """Return the events that act on the network at some time while a day's freight may move."""
    first, last = minutes_under_way(case)
    return [
        e for e in network_events(case) if e.first_minute(day) < last and e.end_minute(day) > first
    ]


def events_overlooked(case: Case, day: date, planned: date) -> list[Event]:
    """Return the events that the freight of `day` may meet, but that the plan leaves out."""
    allowed_for = events_planned_for(case, planned)
    return [event for event in events_met(case, day) if event not in allowed_for]


def events_not_met(case: Case, day: date, planned: date) -> list[Event]:
    """Return the events of the plan's network that the freight of `day` will not meet."""
    allowed_for, met = events_planned_for(case, planned), events_met(case, day)
    return [event for event in network_events(case) if event in allowed_for and event not in met]


def network_events(case: Case) -> list[Event]:
    """Return the events that act on the network, and not on the demand."""
    return [event for event in case.settings.events if event.kind != "scale_demand"]
