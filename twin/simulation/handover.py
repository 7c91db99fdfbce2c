"""A handover between a closed DC and a stand-in: it takes time and money, but no vehicle."""

from twin.simulation.clock import Steps
from twin.simulation.freight import Lot, Pile
from twin.simulation.journal import Shipment
from twin.simulation.line import Line
from twin.simulation.road import Road


class HandoverLine(Line):
    """A line on which each lot goes by itself, as soon as it comes."""

    def board(self, lot: Lot) -> None:
        Handover(self.road, lot)

    def forget(self, lot: Lot) -> None:
        """Nothing was booked for it."""


class Handover:
    """One lot that is being handed over. To the network it is like a convoy."""

    def __init__(self, road: Road, lot: Lot) -> None:
        self._road, self.cargo, self.bound_for = road, Pile([lot]), road.destination
        self._service = lot.services[0] if lot.services else None
        self._done = road.clock.minute + round(road.mean_minutes)
        lot.ahead, lot.services, lot.expected = lot.ahead[1:], lot.services[1:], self._done
        if lot.released >= 0:
            road.journal.log.handling_cost += lot.m3 * road.cost_per_m3
        road.handovers[self] = None
        road.clock.process(self._run())

    def cleared(self) -> int:
        return self._done

    def _run(self) -> Steps:
        road = self._road
        yield road.clock.until(self._done)
        del road.handovers[self]
        for lot in self.cargo:
            lot.behind += (road.line,)
        if road.final_dc[self.cargo[0].demand] != road.destination.dc:
            road.destination.pass_through(self.cargo, self._done, self._service)
        elif self.cargo[0].released >= 0:
            road.journal.log.shipments += (
                Shipment(lot, "delivered", self._done) for lot in self.cargo
            )
