"""This module sets the events that a day is planned for against those that its freight meets."""

from datetime import date

from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.state import events_planned_for
from scenarios.model.times import DAY_MINUTES


def minutes_under_way(case: Case) -> tuple[int, int]:
    """Return the first and the last minute, from its midnight, in which a day's freight may move.

    Freight with a long promise is taken to move for no more than a day.
    """
    waves, promises = case.waves(), (60 * case.demand.promised_hours).clip(max=DAY_MINUTES)
    ends = (max(each) + int(promise) for each, promise in zip(waves, promises, strict=True))
    return min(map(min, waves), default=0), max(ends, default=DAY_MINUTES)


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
