"""This module says where tonight's departures must wait for a truck, and what to hire."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from scenarios.base.phrases import counted, some_of
from scenarios.model.snapshot import Snapshot
from twin.commands.bookings import Vehicle
from twin.measures import LEAST_M3
from twin.replaying.tonight import Orders


def waiting_for_trucks(orders: Orders) -> dict[str, list[Vehicle]]:
    """Return, for each DC, the trips that lack a truck, each at the time when it should leave."""
    case, found = orders.case, defaultdict(list)
    for trip in sorted(orders.log.without_truck, key=lambda trip: (trip.due, trip.line)):
        origin, destination = case.lines.pairs[trip.line]
        mode = case.vehicles.modes[trip.vehicle.mode]
        found[origin].append(Vehicle(origin, destination, mode, trip.due, trip.vehicle.m3))
    return dict(sorted(found.items()))


def hiring_warnings(snapshot: Snapshot, waiting: dict[str, list[Vehicle]]) -> Iterator[str]:
    """Yield a warning for each DC whose fleet cannot keep the timetable."""
    for dc, trips in waiting.items():
        alike = Counter((trip.mode, trip.destination, trip.leaves) for trip in trips)
        wanted = [
            f"{count} {mode} to {destination} at {snapshot.moment(leaves):%H:%M on %Y-%m-%d}"
            for (mode, destination, leaves), count in alike.items()
        ]
        yield (
            f"The fleet of {dc} is too small: {counted(len(trips), 'departure')} must wait for a "
            "truck. The orders and the late freight allow for that wait. To leave on time, hire "
            f"{counted(len(trips), 'truck')} at {dc}: {some_of(wanted, len(wanted))}."
        )


def empty_fleet_warnings(orders: Orders) -> Iterator[str]:
    """Yield a warning if freight is left behind while some open DC has no truck to send."""
    case, decision = orders.case, orders.nights[0].decision
    has_none = (case.fleet <= 0).all(axis=1) & decision.context.state.dc_open
    empty = [case.dcs.ids[dc] for dc in np.flatnonzero(has_none) if dc in case.lines.origin]
    if empty and not case.settings.trucks.roam and decision.plan.unserved_m3.sum() >= LEAST_M3:
        yield (
            f"The fleet of {some_of(empty)} has no truck, which may be why freight is left behind. "
            "If you can hire trucks there, add them to the fleet and run this again."
        )
