"""This module estimates the freight that is already on its way when a disruption begins."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from optimizer.model.set_waits import SetWaits
from scenarios.base.arrays import Floats, Ints
from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from scenarios.model.events import Event, disruptions_on
from scenarios.model.state import state_under
from scenarios.model.times import DAY_MINUTES
from scenarios.variants.weekdays import has_freight_on

# Freight with time to spare may be held at a DC for about this long, to share a truck.
_LONGEST_HOLD_MINUTES = 6 * 60
_LEAST_SHARE = 0.1


class Caught(NamedTuple):
    """These are the usual volumes of two days that the disruptions beginning on a day may catch.

    Each is 0 unless it is over a tenth of a day's freight, or of that for a DC with a stand-in.
    """

    day_before_m3: float = 0.0
    same_day_m3: float = 0.0


def caught_on(case: Case, day: date) -> Caught:
    """Return the freight that may not have passed a place by the time it is disrupted on `day`.

    The freight takes its usual route. Freight of the same day counts only if it may have set off
    for that place, because the rest can still be sent another way.
    """
    events = [e for e in disruptions_on(case.settings.events, day) if e.first_day == day]
    if not events:
        return Caught()
    routes, lines, times = normal_routes(case), case.lines, SetWaits.of_any(case)
    trips, releases = times.journeys(routes, lines, lines.hours, len(case.demand)), times.releases
    legs, leaves = routes.legs[trips.route], trips.leaves
    hold = (releases.due[trips.release] - trips.arrives).clip(0, _LONGEST_HOLD_MINUTES)
    set_off = np.column_stack([np.full(len(legs), np.inf), leaves[:, :-1]])
    day_before, same_day = np.zeros((2, len(legs)))
    mean_m3 = np.nan_to_num(case.demand.mean_m3)
    at_stake_m3 = mean_m3.sum()
    for event in events:
        begins, ends = event.first_minute(day), event.end_minute(day)
        lost, gone = _lost(case, event, legs), leaves + hold[:, None]
        if event.served_from:
            # Freight for the closed DC that has not arrived may be stuck at its last hub.
            dc = case.dcs.index[event.dc or ""]
            is_last = (legs >= 0) & (lines.destination[legs] == dc) & (np.arange(legs.shape[1]) > 0)
            lost, gone = np.maximum(lost, is_last), gone + 60 * lines.hours[legs] * is_last
            at_stake_m3 = min(at_stake_m3, mean_m3 @ (case.demand.destination == dc) or np.inf)
        is_met = (gone - DAY_MINUTES > begins) & (np.minimum(leaves, set_off) - DAY_MINUTES < ends)
        day_before = np.maximum(day_before, (lost * is_met).max(axis=1))
        same_day = np.maximum(same_day, (lost * (set_off < begins) * (gone > begins)).max(axis=1))
    m3 = releases.share[trips.release] * mean_m3[routes.demand[trips.route]]
    volumes = (
        float(m3 @ day_before) * has_freight_on(case, day - timedelta(1)),
        float(m3 @ same_day) * has_freight_on(case, day),
    )
    return Caught(*(each if each > _LEAST_SHARE * at_stake_m3 else 0.0 for each in volumes))


def _lost(case: Case, event: Event, legs: Ints) -> Floats:
    """Return, for each leg of each route, the share of its freight that an event keeps from it."""
    state, dcs = state_under(case, [event]), case.dcs
    if event.kind == "close_line":
        return ((legs >= 0) & ~state.line_up[legs]).astype(float)
    has_limit = np.isfinite(np.minimum(dcs.transit_capacity_m3, dcs.sort_m3_per_hour))
    factor = state.capacity_factor * state.dc_open
    at_dc = np.where(has_limit | (factor == 0), 1 - factor, 0.0)
    lost = np.where(legs >= 0, at_dc[case.lines.origin[legs]], 0.0)
    lost[:, 0] = 0  # Freight is not in transit at its origin.
    return lost
