"""This module is about the days over which a disruption lets a new line earn its cost."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from scenarios.model.events import Event, disruptions_on
from scenarios.model.routes import Routes
from scenarios.model.state import state_under, undisturbed
from scenarios.model.times import DAY_MINUTES


def for_decision_on(case: Case, day: date, events: Iterable[Event] | None = None) -> Case:
    """Return the case as `Case.as_of` does, with each disruption weighed by the freight it hits.

    Set-up costs are spread over the mean time for which a m³ of that freight stays disrupted. A
    long closure of something that little freight uses then hardly lengthens a short closure of a
    hub. The disruptions that begin on `day` are taken first. A disruption with a time of day lasts
    for as many days' freight as it hits, whatever its hours.
    """
    stated = tuple(case.settings.events if events is None else events)
    known, in_force = case.as_of(day, stated), disruptions_on(stated, day)
    if len(in_force) < 2 and not any(event.has_time_of_day for event in in_force):
        return known
    beginning = [event for event in in_force if event.first_day == day]
    length = _mean_length(case, beginning, day) or _mean_length(case, in_force, day)
    return replace(known, disruption_days=length) if length else known


def _mean_length(case: Case, events: Sequence[Event], day: date) -> float | None:
    """Return the mean days for which the events hit a m³ on its usual route, if they hit any."""
    routes, days = normal_routes(case), np.zeros(len(case.demand))
    for event in events:
        hit = routes.take(~undisturbed(routes, case.lines, state_under(case, [event])))
        length = event.expected_days(day, case.settings.simulation.lead_days)
        if event.has_time_of_day and (case.demand.mean_m3[hit.demand] > 0).any():
            length = _days_of_freight(case, event, day, hit)
        days[hit.demand] = np.maximum(days[hit.demand], length)
    m3 = np.nan_to_num(case.demand.mean_m3) * (days > 0)
    return round(float(np.average(days, weights=m3)), 9) if m3.any() else None


def _days_of_freight(case: Case, event: Event, day: date, hit: Routes) -> float:
    """Return the lead time plus the mean number of days' freight that a new line could carry.

    That is the freight on the `hit` routes that is released while the event is in force and the
    line runs. With no lead time, it includes what is still on its first line as the event begins.
    """
    lead_days, waves = case.settings.simulation.lead_days, case.waves()
    parts = np.array([len(waves[demand]) for demand in hit.demand])
    ready = np.concatenate([waves[demand] for demand in hit.demand])
    m3 = np.repeat(np.nan_to_num(case.demand.mean_m3[hit.demand]) / parts, parts)
    since = np.full(len(ready), float(lead_days * DAY_MINUTES))
    if not lead_days and (begins := event.first_minute(day)) > 0:
        since = begins - 60 * np.repeat(case.lines.hours[hit.legs[:, 0]], parts)
    before_end = np.ceil((event.ends_from(day)[:, None] - ready) / DAY_MINUTES)
    releases = (before_end - np.ceil((since - ready) / DAY_MINUTES)).clip(0)
    days = releases @ m3 / m3.sum()
    if lead_days and not days.any():
        return min(event.expected_days(day, lead_days), lead_days)
    return lead_days + float(np.where((days > 0) | (lead_days == 0), days.clip(1), 0).mean())
