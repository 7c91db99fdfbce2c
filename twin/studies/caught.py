"""This module estimates the freight that is at a DC, or on its way there, when the DC closes."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from optimizer.model.set_waits import SetWaits
from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from scenarios.model.times import DAY_MINUTES
from scenarios.variants.weekdays import has_freight_on

# Freight with time to spare may be held at a hub for about this long, to share a truck.
_LONGEST_HOLD_MINUTES = 6 * 60


class Caught(NamedTuple):
    """These are the usual volumes of two days that the closures beginning on a day may catch."""

    day_before_m3: float = 0.0
    same_day_m3: float = 0.0


def caught_on(case: Case, day: date) -> Caught:
    """Return the freight that a DC which closes on `day` may not have passed on by then.

    The freight takes its usual route. Freight of the same day counts only if it may have set off
    for that DC, because the rest can still be sent another way.
    """
    closes = np.full(len(case.dcs), np.inf)
    for event in case.settings.events:
        if event.kind == "close_dc" and event.first_day == day:
            dc = case.dcs.index[event.dc or ""]
            closes[dc] = min(closes[dc], event.from_minute)
    if np.isinf(closes).all():
        return Caught()
    routes, lines, times = normal_routes(case), case.lines, SetWaits.of_any(case)
    trips = times.journeys(routes, lines, lines.hours, len(case.demand))
    onward, releases = routes.legs[trips.route, 1:], times.releases
    closes_at = np.where(onward >= 0, closes[lines.origin[onward]], np.inf)
    hold = (releases.due[trips.release] - trips.arrives).clip(0, _LONGEST_HOLD_MINUTES)
    gone = trips.leaves[:, 1:] + hold[:, None]
    mean_m3 = np.nan_to_num(case.demand.mean_m3)[routes.demand[trips.route]]
    m3 = releases.share[trips.release] * mean_m3
    day_before = (gone > closes_at + DAY_MINUTES).any(axis=1)
    same_day = ((trips.leaves[:, :-1] < closes_at) & (gone > closes_at)).any(axis=1)
    return Caught(
        float(m3 @ day_before) * has_freight_on(case, day - timedelta(1)),
        float(m3 @ same_day) * has_freight_on(case, day),
    )
