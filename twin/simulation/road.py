"""The road of a line, and the vehicles on it from the call for a truck until it is back."""

from contextlib import nullcontext
from dataclasses import dataclass, field

import simpy

from twin.simulation.clock import Clock, Steps
from twin.simulation.depot import Depot
from twin.simulation.freight import Pile, volume
from twin.simulation.journal import Cancellation, Departure, Journal, Shipment, Vehicle, Waits
from twin.simulation.world import Traffic


@dataclass(eq=False)
class Road:
    """A line as its vehicles meet it.

    `final_dc` is each demand's destination. `traffic` is today's.
    """

    clock: Clock
    journal: Journal
    line: int
    origin: Depot
    destination: Depot
    final_dc: list[int]
    dock_minutes: int
    traffic: Traffic = field(init=False)
    convoys: "dict[Convoy, None]" = field(default_factory=dict)


class Convoy:
    """Vehicles that leave together. Where any of them could have to queue, it is a single one.

    `bound_for` is the DC where its cargo will next stand.
    """

    def __init__(self, road: Road, vehicles: list[Vehicle], cargo: Pile) -> None:
        self.road, self.vehicles, self.cargo = road, vehicles, cargo
        self.bound_for = road.destination
        self.departure: Departure | None = None
        self._logged = cargo[0].released >= 0
        self._travel_minutes = 0
        self._process = road.clock.process(self._run())
        road.convoys[self] = None

    def call_off(self) -> None:
        """It has not left and never will: its bookings lapse, and its cargo stays."""
        road = self.road
        if self._logged:
            booked = (vehicle for vehicle in self.vehicles if vehicle.booked)
            road.journal.log.cancellations += (Cancellation(road.line, v, True) for v in booked)
        road.origin.held += self.cargo
        del road.convoys[self]
        self._process.interrupt()

    def turn_back(self, departure: Departure) -> None:
        departure.way_back = (self.road.clock.minute - departure.departed) / self._travel_minutes
        self.bound_for = self.road.origin
        self._process.interrupt()

    def _run(self) -> Steps:
        road = self.road
        fleet = road.origin.fleets[self.vehicles[0].mode]
        with nullcontext() if fleet is None else fleet.request() as truck:
            try:
                yield from self._load(truck)
            except simpy.Interrupt:
                return
            yield from self._drive(self._depart())
            yield from self._unload()
            if fleet is not None and self.bound_for is road.destination:
                yield road.clock.timeout(self._travel_minutes)

    def _load(self, truck: simpy.Event | None) -> Steps:
        origin, clock = self.road.origin, self.road.clock
        called, m3 = clock.minute, volume(self.cargo)
        if truck is not None or origin.docks is not None:
            with origin.queueing(m3):
                if truck is not None:
                    yield truck
                yield from origin.use_dock(self.road.dock_minutes)
        origin.today.loading.add(m3, clock.minute - called)

    def _depart(self) -> Departure:
        road, now = self.road, self.road.clock.minute
        self._travel_minutes = road.traffic.minutes(road.line, now)
        self.departure = Departure(road.line, self.vehicles, now)
        if self._logged:
            road.journal.log.departures.append(self.departure)
            waits = road.journal.log.line_waits.setdefault(road.line, Waits())
            for lot in self.cargo:
                waits.add(lot.m3, now - lot.since)
        return self.departure

    def _drive(self, departure: Departure) -> Steps:
        clock = self.road.clock
        try:
            yield clock.timeout(self._travel_minutes)
        except simpy.Interrupt:
            yield clock.timeout(clock.minute - departure.departed)
            while not self.bound_for.is_open:
                yield clock.until(clock.next_midnight)
        else:
            departure.arrived = clock.minute
            self._deliver(departure.arrived)

    def _deliver(self, now: int) -> None:
        road, onward = self.road, Pile()
        for lot in self.cargo:
            lot.behind += (road.line,)
            if road.final_dc[lot.demand] != road.destination.dc:
                onward.append(lot)
            elif self._logged:
                road.journal.log.shipments.append(Shipment(lot, "delivered", now))
        self.cargo = onward

    def _unload(self) -> Steps:
        depot, arrived = self.bound_for, self.road.clock.minute
        if depot.docks is not None:
            with depot.queueing(volume(self.cargo)):
                yield from depot.use_dock(self.road.dock_minutes)
        del self.road.convoys[self]
        if depot is self.road.origin:
            depot.send_on(self.cargo)
        elif self.cargo:
            depot.pass_through(self.cargo, arrived)
