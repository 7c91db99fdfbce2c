"""This module warns if a short disruption ends as the trucks of its last night would arrive."""

from datetime import date

import numpy as np

from optimizer.model.set_waits import SetWaits
from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from scenarios.model.events import Event, disruptions_on
from scenarios.model.times import DAY_MINUTES

_SHARE_WORTH_A_WARNING = 0.1
# In a longer disruption, one night seldom decides whether a line pays.
_LONGEST_DAYS = 5


def last_night_warnings(case: Case, day: date) -> list[str]:
    """Return a warning if trucks could set off before a DC is back, but the run sends none."""
    settings = case.settings
    if settings.simulation.count_on_reopening is False:
        return []
    least_m3 = _SHARE_WORTH_A_WARNING * np.nansum(case.demand.mean_m3)
    for event in disruptions_on(settings.events, day):
        is_short = event.end_minute(day) <= _LONGEST_DAYS * DAY_MINUTES
        is_missed = event.dc is not None and is_short and not settings.counts_on_end_of(event)
        if is_missed and _in_time_m3(case, event, day) > least_m3:
            return [
                f"On the last night, trucks would reach {event.dc} at about the time when it is "
                "back, but this run takes that night to be lost. If you can count on the stated "
                f"end, new lines are worth less. Before you open any, {_cure(case, event)}."
            ]
    return []


def _cure(case: Case, event: Event) -> str:
    if case.settings.trucks.roam or event.served_from:
        return "see what that night needs with twin route --snapshot"
    timetable = "" if case.settings.timetable.enabled else "--timetable and "
    return f"run this again with {timetable}--set simulation.count_on_reopening=true"


def _in_time_m3(case: Case, event: Event, day: date) -> float:
    """Return the usual freight that could set off before the event ends, and be on time.

    It passes the event's DC on its usual route, and arrives there after the end or soon before it.
    """
    routes, lines, times = normal_routes(case), case.lines, SetWaits.of_any(case)
    trips, releases = times.journeys(routes, lines, lines.hours, len(case.demand)), times.releases
    legs, end = routes.legs[trips.route], (event.end_minute(day) - 1) % DAY_MINUTES + 1
    passes = (legs[:, 1:] >= 0) & (
        lines.destination[legs[:, :-1]] == case.dcs.index[event.dc or ""]
    )
    leaves = trips.leaves[:, :-1]
    reaches = leaves + 60 * lines.hours[legs[:, :-1]]
    spare = (releases.due[trips.release] - trips.arrives).clip(0)
    longest = np.minimum(spare, 60 * case.settings.simulation.max_gate_hours)[:, None]
    in_time = np.zeros(len(legs), bool)
    # An end in the small hours concerns the freight of the day before.
    for ends in (end, end + DAY_MINUTES):
        in_time |= (passes & (leaves < ends) & (ends - reaches <= longest)).any(axis=1)
    mean_m3 = np.nan_to_num(case.demand.mean_m3)[routes.demand[trips.route]]
    return float(releases.share[trips.release] * mean_m3 @ in_time)
