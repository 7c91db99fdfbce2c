"""This module tells what a case has that a day cannot show if it is planned or tested alone."""

import math
from datetime import date

import numpy as np

from scenarios.model.case import Case
from scenarios.model.waits import has_waits
from scenarios.variants.waiting import most_can_wait, overflow_can_wait


def multi_day_features(case: Case) -> list[str]:
    """Return a phrase for each feature of the case that single days cannot show."""
    settings, dcs = case.settings, case.dcs
    durations: list[int] = []
    for event in settings.events:
        if event.is_disruption and event.first_day == case.planning_date:
            durations += [(end - event.first_day).days + 1 for end in event.possible_ends]
    brief = max(durations, default=math.inf) < case.planning_days
    has_trucks = (np.isfinite(case.fleet) & (case.fleet > 0)).any()
    features = {
        "trucks that are still away from earlier days": has_trucks,
        "earlier days' queues at its sorters": np.isfinite(dcs.sort_m3_per_hour).any(),
        "earlier days' queues at its docks": np.isfinite(dcs.docks).any(),
        "freight that could wait for room or a route": overflow_can_wait(case, case.planning_date),
        "the cost of changing routes": settings.routes.change_cost > 0 and not case.standing,
        "the wait for new lines": settings.simulation.lead_days > 0,
        "a disruption that begins or ends within a day": any(
            event.is_disruption and event.has_time_of_day for event in settings.events
        ),
        "trucks that set off before a disruption ends": any(
            event.is_disruption and not event.has_time_of_day and settings.counts_on_end_of(event)
            for event in settings.events
        ),
        "its forecast error": settings.simulation.forecast_error > 0,
        "a disruption too short for the days over which set-up costs are spread": (
            brief and case.lines.setup_cost.any()
        ),
    }
    return [feature for feature, present in features.items() if present]


def carries_over(case: Case, day: date) -> bool:
    """Return whether, in the disruption of `day`, a day's cost depends on the days around it."""
    # With no timetable, freight that waits overnight shares the next day's vehicles.
    waits_overnight = has_waits(case) and not case.settings.timetable.enabled
    return bool(waits_overnight or multi_day_features(case) or most_can_wait(case, day))
