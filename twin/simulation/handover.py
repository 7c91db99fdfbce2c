"""Handovers between a closed DC and its stand-in, which take time and money but no vehicle."""

from twin.simulation.bookings import Bookings
from twin.simulation.clock import Steps
from twin.simulation.freight import Dispatch, Lot, Pile
from twin.simulation.line import Line
from twin.simulation.road import Road


class HandoverLine(Line):
    """A handover line is a line on which each lot goes by itself, as soon as it comes."""

    def book(self, dispatch: Dispatch, bookings: Bookings, line_m3: float) -> None:
        """Do nothing, since a handover needs no vehicle."""

    def board(self, lot: Lot) -> None:
        """Start to hand the lot over."""
        Handover(self.road, lot)

    def forget(self, lot: Lot) -> None:
        """Do nothing, since no vehicle was booked for the lot."""


class Handover:
    """A handover moves one lot. Like a convoy, it has a `cargo` and a DC that it is `bound_for`."""

    def __init__(self, road: Road, lot: Lot) -> None:
        self._road, self.cargo, self.bound_for = road, Pile([lot]), road.destination
        self._dispatch = lot.dispatches[0] if lot.dispatches else None
        self._done = road.clock.minute + round(road.mean_minutes)
        lot.ahead, lot.dispatches, lot.expected = lot.ahead[1:], lot.dispatches[1:], self._done
        if not lot.warm_up:
            road.journal.log.handling_cost += lot.m3 * road.cost_per_m3
        road.handovers[self] = None
        road.clock.process(self._run())

    def cleared(self) -> int:
        """Return the minute at which the handover ends."""
        return self._done

    def _run(self) -> Steps:
        road = self._road
        yield road.clock.until(self._done)
        del road.handovers[self]
        for lot in self.cargo:
            lot.behind += (road.line,)
        road.hand_in(self.cargo, self._done, self._dispatch)
