"""This module finds the end of a disruption that tonight's freight might wait for."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios.base.phrases import path_of
from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from scenarios.model.events import Event, disruptions_on
from scenarios.model.snapshot import Snapshot
from scenarios.model.state import Timeline, undisturbed
from scenarios.model.times import DAY_MINUTES
from twin.measures import LEAST_M3
from twin.replaying.tonight import Orders


class Reopening(NamedTuple):
    """The disrupted `places` that may be back first are named if that bears on the orders.

    `could_wait_share` is the share of the freight that is hit which could wait until then, and
    still be on time.
    """

    places: list[str]
    at: datetime | None = None
    could_wait_share: float = 0.0


def next_reopening(
    case: Case, snapshot: Snapshot, orders: Orders, shipments: pd.DataFrame
) -> Reopening:
    """Return the next reopening, if it is within a day or most of the freight could wait for it."""
    if orders.back:
        places = [case.dcs.ids[dc] for dc in orders.back]
        return Reopening(places, snapshot.moment(max(orders.back.values())))
    day, now = snapshot.day, snapshot.minute
    in_force = (e for e in disruptions_on(case.settings.events, day) if e.in_force_at(now, day))
    felt = (event for event in in_force if not _leaves_room(event, case, orders))
    ends = {path_of(event.place): event.end_minute(day, earliest=True) for event in felt}
    if (soonest := min((end for end in ends.values() if end > now), default=None)) is None:
        return Reopening([])
    share = _share_that_can_wait(snapshot, orders, shipments, soonest - now)
    if soonest >= now + DAY_MINUTES and share <= 0.5:
        return Reopening([], None, share)
    places = [place for place, end in ends.items() if end == soonest]
    return Reopening(places, snapshot.moment(soonest), share)


def _leaves_room(event: Event, case: Case, orders: Orders) -> bool:
    """Return whether the event only lowers a transit capacity that the orders do not fill."""
    if event.kind != "scale_capacity" or event.dc is None:
        return False
    dc, network = case.dcs.index[event.dc], orders.nights[0].decision.instance.network
    is_full = orders.transit_m3[dc] >= network.transit_capacity_m3[dc] - LEAST_M3
    return not is_full and bool(np.isinf(case.dcs.sort_m3_per_hour[dc]))


def _share_that_can_wait(
    snapshot: Snapshot, orders: Orders, shipments: pd.DataFrame, minutes: int
) -> float:
    """Return the share of the freight that is hit which the orders deliver that long before due."""
    case, routes = orders.case, normal_routes(orders.case)
    state = Timeline.of(case).state_at(snapshot.minute)
    hit = {case.demand.pairs[n] for n in routes.demand[~undisturbed(routes, case.lines, state)]}
    pairs = zip(shipments.origin, shipments.destination, strict=True)
    freight = shipments[np.array([pair in hit for pair in pairs], bool)]
    freight = freight[freight.status != "suspended"]
    hours = (freight.delivered - freight.released) / pd.Timedelta(hours=1)
    can_wait = 60 * (freight.promised_hours - hours) >= minutes
    return float(freight.volume_m3[can_wait].sum() / max(freight.volume_m3.sum(), LEAST_M3))
