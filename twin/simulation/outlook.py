"""The outlook after an interruption: where and when each lot can next be put on a line."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import isfinite
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from optimizer.model.commitments import Commitments
from twin.simulation.clock import DAY
from twin.simulation.freight import Lot, Pile
from twin.simulation.hauls import Haul, is_sorted_after
from twin.simulation.legs import Leg
from twin.simulation.network import Network
from twin.simulation.sorter_forecast import SorterForecast, SortOrder
from twin.simulation.waiting import Stranded, Waiting


@dataclass(frozen=True, eq=False)
class Outlook:
    """The outlook is what a planner is told after an interruption. Times count from midnight.

    `stranded` has the lots behind the groups of `waiting`. `committed` is what the day has used of
    its limits so far, and what the freight under way will take of the docks and sorters.
    """

    stranded: Stranded
    waiting: Waiting
    committed: Commitments

    @staticmethod
    def of(
        network: Network, legs: Mapping[Haul, Leg], order: SortOrder = SortOrder.URGENCY
    ) -> "Outlook":
        """Return the outlook if some hauls take other `legs`, and sorters work in that `order`.

        A leg may end at a position beyond the case's DCs. Its cargo is then reported as ready
        there, so that a caller can plan from where the truck is.
        """
        now, midnight = network.clock.minute, network.clock.midnight
        final_dc = network.commodities.destination.tolist()
        found, blocked = [], set[Lot]()
        arrivals = _after_dock_queues(network, _arrivals(network, legs))
        queues = _sorter_forecasts(network, arrivals, order)
        for minute, dc, pile, is_sorted, _ in arrivals:
            onward = [lot for lot in pile if final_dc[lot.demand] != dc]
            for lot in (lot for lot in onward if lot.warm_up == network.warm_up):
                found.append((dc, queues[dc].ready[lot] if is_sorted else minute, lot, pile))
            if is_sorted and network.depots[dc].sorter_is_stopped:
                blocked.update(onward)
        stranded = Stranded(network.commodities, found, blocked)
        waiting, minute = stranded.waiting(network.backlog, midnight), now - midnight
        supply = network.trucks.supply()
        waiting = replace(
            waiting,
            leftovers=replace(waiting.leftovers, ready=waiting.leftovers.ready.clip(minute)),
            hubs=network.inventory.hub_loads(),
            trucks=None if supply is None else supply + np.array([0, 0, minute, 0]),
            trucks_gained=network.trucks.gained(),
        )
        return Outlook(stranded, waiting, _commitments(network, queues, arrivals))


class _Arrival(NamedTuple):
    """An arrival is a pile that is put down at a DC by a minute, after any minutes `at_dock`."""

    minute: int
    dc: int
    pile: Pile
    is_sorted: bool
    at_dock: int = 0


def _arrivals(network: Network, legs: Mapping[Haul, Leg]) -> Iterator[_Arrival]:
    """Yield the arrival of each pile, as it would be if no truck had to wait for a dock."""
    now = network.clock.minute
    # A convoy is broken up into single trucks as soon as one of them takes another leg.
    broken_up = {haul.convoy for haul, leg in legs.items() if haul.convoy and leg is not haul.leg}
    for depot in network.depots:
        yield _Arrival(now, depot.dc, depot.held, False)
        yield from (_Arrival(done, depot.dc, pile, False) for pile, done in depot.being_handled())
        yield from (_Arrival(comes, depot.dc, pile, True) for pile, comes in depot.unsorted())
    for line in network.lines:
        road = line.road
        for handover in road.handovers:
            yield _Arrival(handover.cleared(), road.destination.dc, handover.cargo, False)
        for convoy in (convoy for convoy in road.convoys if convoy not in broken_up):
            if convoy.bound_for is road.origin:
                yield _Arrival(convoy.cleared(), road.origin.dc, convoy.cargo, False, road.loading)
            else:
                unloaded = convoy.unloaded(road.planned_minutes or network.mean_minutes[road.line])
                yield _Arrival(unloaded, road.destination.dc, convoy.cargo, True, road.unloading)
    for haul in (*network.hauls, *(haul for haul in legs if haul.convoy in broken_up)):
        leg = legs.get(haul, haul.leg)
        if leg.destination >= len(network.depots):
            yield _Arrival(now, leg.destination, haul.cargo, False)
            continue
        depot = network.depots[leg.destination]
        at_dock = haul.road.dock_minutes if depot.docks else 0
        unloaded = max(leg.arrives, now) + at_dock
        yield _Arrival(unloaded, depot.dc, haul.cargo, is_sorted_after(leg, depot), at_dock)


def _after_dock_queues(network: Network, arrivals: Iterable[_Arrival]) -> list[_Arrival]:
    """Return the arrivals in order of time, with each truck unloaded once a dock is free."""
    free = {depot.dc: [0] * depot.docks.capacity for depot in network.depots if depot.docks}
    queued = []
    for arrival in sorted(arrivals, key=attrgetter("minute")):
        minute = arrival.minute
        if arrival.at_dock:
            minute = max(minute, free[arrival.dc][0] + arrival.at_dock)
            heapq.heapreplace(free[arrival.dc], minute)
        queued.append(arrival._replace(minute=minute))
    return sorted(queued, key=attrgetter("minute"))


def _sorter_forecasts(
    network: Network, arrivals: list[_Arrival], order: SortOrder
) -> list[SorterForecast]:
    """Return the forecast of each DC's sorter, for the freight that has to pass it."""
    final_dc, coming = network.commodities.destination.tolist(), defaultdict(list)
    for minute, dc, pile, is_sorted, _ in arrivals:
        if is_sorted and (onward := [lot for lot in pile if final_dc[lot.demand] != dc]):
            coming[dc].append((minute, onward))
    kept = order if network.case.settings.timetable.enabled else None
    return [SorterForecast(depot, coming[depot.dc], final_dc, kept) for depot in network.depots]


def _commitments(
    network: Network, queues: list[SorterForecast], arrivals: list[_Arrival]
) -> Commitments:
    """Return the use of the docks, sorters and daily limits, with times counted from midnight."""
    midnight, lines, today = network.clock.midnight, network.case.lines, network.clock.minute // DAY
    docks = [
        (arrival.dc, arrival.minute - arrival.at_dock - midnight, arrival.minute - midnight, 1)
        for arrival in arrivals
        if arrival.at_dock
    ]
    sorters = [
        (dc, start - midnight, end - midnight, 1)
        for dc, queue in enumerate(queues)
        for start, end in queue.slots
    ]
    transit = [
        (dc, day - today, m3)
        for dc, queue in enumerate(queues)
        for day, m3 in queue.taken_m3.items()
        if m3 > 0
    ]
    ltl, carried = [], []
    for position, (line, max_m3) in enumerate(zip(network.lines, lines.max_m3, strict=False)):
        if line.carriers.ltl_sent_m3 > 0:
            ltl.append((position, 0, line.carriers.ltl_sent_m3))
        if isfinite(max_m3) and line.room_m3 < max_m3:
            carried.append((position, 0, max_m3 - line.room_m3))
    return Commitments(
        docks=np.array(docks, np.int64).reshape(-1, 4),
        sorters=np.array(sorters, np.int64).reshape(-1, 4),
        transit_m3=np.array(transit, float).reshape(-1, 3),
        ltl_m3=np.array(ltl, float).reshape(-1, 3),
        line_m3=np.array(carried, float).reshape(-1, 3),
    )
