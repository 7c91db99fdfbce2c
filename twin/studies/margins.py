"""This module warns where a timetable's allowance for slow trips may cost more than it is worth."""

from datetime import date

import numpy as np

from optimizer.model.set_waits import SetWaits
from optimizer.model.timing import planned_hours
from scenarios.base.phrases import percent
from scenarios.graph.shortest import rerouted
from scenarios.model.case import Case
from scenarios.model.state import state_on
from scenarios.model.usual import lines_as_run

_SHARE_WORTH_A_WARNING = 0.1
# At this service level or below, little is allowed beyond the mean trip.
_LOW_LEVEL = 0.7


def margin_warnings(case: Case, day: date) -> list[str]:
    """Return a warning if much freight is late on the existing lines only when trips are slow."""
    timetable = case.settings.timetable
    if not timetable.enabled or timetable.service_level <= _LOW_LEVEL:
        return []
    state, times = state_on(case, day), SetWaits.of_any(case)
    routes, lines = rerouted(case, state), lines_as_run(case, state)
    usual, slow = (
        times.journeys(routes, lines, hours * state.hours_factor, len(case.demand))
        for hours in (case.lines.hours, planned_hours(case))
    )
    due, mean_m3 = times.releases.due[usual.release], np.nan_to_num(case.demand.mean_m3)
    m3 = times.releases.share[usual.release] * mean_m3[routes.demand[usual.route]]
    at_risk = m3 @ ((usual.arrives <= due) & (slow.arrives > due))
    if at_risk <= _SHARE_WORTH_A_WARNING * mean_m3.sum():
        return []
    return [
        f"On the existing lines, {percent(at_risk / mean_m3.sum())} of the freight is late only if "
        "trips run slow. Plans take every trip to be slow, so they may pay to avoid lateness that "
        "is rare. Before you decide, see what that buys: run twin sweep with --vary "
        f"timetable.service_level={_LOW_LEVEL:g},{timetable.service_level:g}."
    ]
