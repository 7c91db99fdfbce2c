"""The inventory of a network, which finds the freight wherever it is."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial

import numpy as np

from scenarios.model.case import Case
from twin.simulation.depot import Depot
from twin.simulation.freight import Lot, Pile, volume
from twin.simulation.hauls import Haul, is_sorted_after
from twin.simulation.line import Line
from twin.simulation.waiting import HubLoads


class Inventory:
    """The inventory is a view of the freight in DCs, in vehicles and in the queues of lines."""

    def __init__(
        self, case: Case, depots: Sequence[Depot], lines: Sequence[Line], hauls: Collection[Haul]
    ) -> None:
        self._dcs, self._depots, self.lines, self._hauls = case.dcs, depots, lines, hauls
        self._final_dc: list[int] = case.demand.destination.tolist()

    def piles(self) -> Iterator[tuple[int, Pile, Callable[[], int]]]:
        """Yield each pile of freight that is not in the queue of a line.

        A pile comes after the DC where it is or next will be, and before a function that returns
        the minute at which it should be ready for a line there.
        """
        for depot in self._depots:
            for pile in filter(None, depot.piles()):
                yield depot.dc, pile, partial(depot.ready, pile)
        for line in self.lines:
            for moving in (*line.road.convoys, *line.road.handovers):
                yield moving.bound_for.dc, moving.cargo, moving.cleared
        for haul in self._hauls:
            yield haul.bound_for.dc, haul.cargo, haul.cleared

    def logged_lots(self) -> list[Lot]:
        """Return the lots in the network, other than those of the warm-up."""
        return [lot for lot in self._lots() if not lot.warm_up]

    def unrouted(self, warm_up: bool) -> Iterator[tuple[int, int, Lot, Pile]]:
        """Yield the lots that need a route, in the form that `Stranded` takes.

        `warm_up` is the flag of the day: no logged plan takes on the warm-up's freight.
        """
        for dc, pile, cleared in self.piles():
            ready = None
            for lot in pile:
                if not lot.ahead and lot.warm_up == warm_up and self._final_dc[lot.demand] != dc:
                    ready = cleared() if ready is None else ready
                    yield dc, ready, lot, pile

    def blocked(self) -> set[Lot]:
        """Return the lots that wait for a sorter that has stopped, or are on their way to it."""
        coming = [(depot, pile) for depot in self._depots for pile, _ in depot.unsorted()]
        for road in (line.road for line in self.lines):
            coming += [
                (c.bound_for, c.cargo) for c in road.convoys if c.bound_for is not road.origin
            ]
        coming += [
            (h.bound_for, h.cargo) for h in self._hauls if is_sorted_after(h.leg, h.bound_for)
        ]
        return {lot for depot, pile in coming if depot.sorter_is_stopped for lot in pile}

    def lines_ahead(self, warm_up: bool) -> frozenset[int]:
        """Return the lines on the routes of the freight that has left the floor of its origin."""
        queues = (bookings.queue for line in self.lines for bookings in line.all_bookings())
        floors = [*queues, *(depot.held for depot in self._depots)]
        at_origin = {lot for pile in floors for lot in pile if not lot.behind}
        lots = (lot for lot in self._lots() if lot.warm_up == warm_up and lot not in at_origin)
        return frozenset(line for lot in lots for line in lot.ahead)

    def hub_loads(self) -> HubLoads | None:
        """Return the freight that each DC has yet to sort, or None if no DC limits its transit."""
        dcs, origins = self._dcs, [line.road.origin.dc for line in self.lines]
        if np.isinf(dcs.transit_capacity_m3).all() and np.isinf(dcs.sort_m3_per_hour).all():
            return None
        inbound = [0.0] * len(dcs)
        for lot in self._lots():
            for leg in lot.ahead[1:]:
                inbound[origins[leg]] += lot.m3
        for line in self.lines:
            for convoy in line.road.convoys:
                if (end := convoy.bound_for) is line.road.destination:
                    onward = [lot for lot in convoy.cargo if self._final_dc[lot.demand] != end.dc]
                    inbound[end.dc] += volume(onward)
        for haul in (haul for haul in self._hauls if not haul.leg.is_way_back):
            dc = haul.bound_for.dc
            inbound[dc] += volume(lot for lot in haul.cargo if self._final_dc[lot.demand] != dc)
        return HubLoads(np.array([depot.unsorted_m3 for depot in self._depots]), np.array(inbound))

    def _lots(self) -> list[Lot]:
        piles = [pile for _, pile, _ in self.piles()]
        piles += [bookings.queue for line in self.lines for bookings in line.all_bookings()]
        return [lot for pile in piles for lot in pile]
