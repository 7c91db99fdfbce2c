"""The road of a line, and the vehicles on it from the call for a truck until it is free."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil
from typing import Any

import simpy

from scenarios.model.times import first_departure
from twin.simulation.clock import DAY, Clock, Steps
from twin.simulation.depot import Depot
from twin.simulation.freight import Lot, Pile, Service, volume
from twin.simulation.journal import Cancellation, Departure, Journal, Shipment, Vehicle
from twin.simulation.trucks import Claim, Truck, Trucks
from twin.simulation.world import Traffic


@dataclass(eq=False)
class Road:
    """A line as its vehicles meet it.

    `final_dc` is each demand's destination. `times` are the only times of day at which it runs, if
    it has any. `traffic` is today's; `planned_minutes` and `mean_minutes` are what a timetable
    expects of it, and `expected_minutes` what any plan does. `trucks` is there if its origin's are
    followed, and `arrive_by` then says how urgent a lot is.
    """

    clock: Clock
    journal: Journal
    line: int
    origin: Depot
    destination: Depot
    final_dc: list[int]
    dock_minutes: int
    times: list[int]
    traffic: Traffic = field(init=False)
    planned_minutes: int = 0
    mean_minutes: float = 0.0
    cost_per_m3: float = 0.0
    expected_minutes: int = 0
    trucks: Trucks | None = None
    arrive_by: Callable[[Lot], float] = field(init=False)
    convoys: "dict[Convoy, None]" = field(default_factory=dict)
    handovers: dict[Any, None] = field(default_factory=dict)

    @cached_property
    def leaves_at_once(self) -> bool:
        """Whether its origin can load at any minute, and the line can leave at any."""
        return self.origin.docks is None and self.origin.shift.length == DAY and not self.times

    @property
    def loading(self) -> int:
        return 0 if self.origin.docks is None else self.dock_minutes

    @property
    def unloading(self) -> int:
        return 0 if self.destination.docks is None else self.dock_minutes

    @property
    def trip_minutes(self) -> int:
        """How long a truck is expected to be busy, from when it is taken for loading."""
        ways = 1 if self.trucks is not None and self.trucks.roam else 2
        return self.loading + ways * self.expected_minutes + self.unloading

    def claim(self, mode: int, logged: bool, minute: int, has_truck: bool = False) -> Claim:
        ends = self.origin.dc, self.destination.dc
        return Claim(*ends, mode, logged, minute, self.trip_minutes, has_truck)

    def last_call(self, since: int, hold: int, vehicles: int) -> int:
        """When to load, for freight that has waited from `since` and may be held that long.

        It is not held past closing time. A line with set times takes it at the first of them.
        """
        if self.leaves_at_once:
            return since + hold
        docks, shift = self.origin.docks, self.origin.shift
        lead = 0 if docks is None else self.dock_minutes * ceil(max(vehicles, 1) / docks.capacity)
        if self.times:
            return first_departure(since + lead, self.times) - lead
        lead = min(lead, shift.length)
        opens = shift.first_open(since + hold + lead, lead) - lead
        last_before_closing = opens - (DAY - shift.length) - lead
        return (
            last_before_closing if opens > since + hold and last_before_closing >= since else opens
        )


class Convoy:
    """Vehicles that leave together. Where any of them could have to queue, it is a single one.

    `bound_for` is the DC where its cargo will next stand. `service` is its place in a timetable.
    Most convoys never queue, so there is a process only for each stage in which one may.
    """

    def __init__(
        self, road: Road, vehicles: list[Vehicle], cargo: Pile, service: Service | None
    ) -> None:
        self.road, self.vehicles, self.cargo, self._service = road, vehicles, cargo, service
        self.bound_for = road.destination
        self.departure: Departure | None = None
        self._logged = cargo[0].released >= 0
        self._travel_minutes = 0
        self._truck: Truck | None = None
        trucks = road.trucks
        self._trucks = trucks if trucks is not None and vehicles[0].mode < trucks.kinds else None
        road.convoys[self] = None
        if self._trucks is None and service is None and road.leaves_at_once:
            road.origin.today.loading.add(volume(cargo), 0)
            self._depart()
        else:
            self._turn = int(max(vehicles[0].turn, road.clock.minute))
            self._loading = road.clock.process(self._load_and_depart())

    def call_off(self) -> None:
        """It has not left and never will: its bookings lapse, and its cargo stays."""
        road = self.road
        if self._logged:
            booked = (vehicle for vehicle in self.vehicles if vehicle.booked)
            road.journal.log.cancellations += (Cancellation(road.line, v, True) for v in booked)
        road.origin.held += self.cargo
        del road.convoys[self]
        self._loading.interrupt()

    def turn_back(self, departure: Departure) -> None:
        departure.way_back = (self.road.clock.minute - departure.departed) / self._travel_minutes
        self.bound_for = self.road.origin
        self.road.clock.process(self._drive_back(departure))
        if self._trucks is not None and self._truck is not None:
            ends = self.road.destination.dc, self.road.origin.dc
            self._trucks.count_trip(*ends, self._truck.mode, self._logged)
            self._expect_truck(self.cleared(), self.road.origin)

    def claims(self) -> list[Claim]:
        """The convoy's claim on its truck, which lasts until it leaves."""
        if self._trucks is None or self.departure is not None:
            return []
        mode, has_truck = self.vehicles[0].mode, self._truck is not None
        return [self.road.claim(mode, self._logged, self._turn, has_truck)]

    def cleared(self) -> int:
        """When its cargo should be ready for another line, by what is known of it now."""
        road, departure, now = self.road, self.departure, self.road.clock.minute
        if departure is not None and departure.way_back is not None:
            turned = round(departure.way_back * self._travel_minutes)
            return max(departure.departed + 2 * turned, now) + road.loading
        left = now + road.loading if departure is None else departure.departed
        arrived = departure is not None and departure.arrived is not None
        arrives = now if arrived else max(left + road.planned_minutes, now)
        return road.destination.cleared(arrives + road.unloading, volume(self.cargo))

    def _load_and_depart(self) -> Steps:
        road, trucks, mode = self.road, self._trucks, self.vehicles[0].mode
        call = None
        if trucks is not None:
            leave_by = min(map(road.arrive_by, self.cargo)) - road.expected_minutes
            call = trucks.call(road.origin.dc, mode, (self._turn, leave_by))
        try:
            yield from self._load(call)
        except simpy.Interrupt:
            if trucks is not None and call is not None:
                trucks.withdraw(road.origin.dc, mode, call)
        else:
            self._depart()

    def _expect_truck(self, minute: int, depot: Depot | None = None) -> None:
        if self._trucks is not None and self._truck is not None:
            usual = self.road.destination if self._trucks.roam else self.road.origin
            self._truck.dc, self._truck.free_at = (depot or usual).dc, minute

    def _load(self, truck: simpy.Event | None) -> Steps:
        road, origin, clock = self.road, self.road.origin, self.road.clock
        called, m3 = clock.minute, volume(self.cargo)
        if truck is not None or origin.docks is not None or origin.shift.length < DAY:
            with origin.queueing(m3):
                if truck is not None:
                    self._truck = yield truck
                    self._expect_truck(clock.minute + road.trip_minutes)
                yield from origin.load(road.loading)
        origin.today.loading.add(m3, clock.minute - called)
        if self._service is not None:
            yield from clock.wait_until(self._service.leave)
        if road.times:
            yield from clock.wait_until(first_departure(clock.minute, road.times))

    def _depart(self) -> None:
        road, now = self.road, self.road.clock.minute
        self._travel_minutes = road.traffic.minutes(road.line, now)
        self.departure = Departure(road.line, self.vehicles, now, cost_per_m3=road.cost_per_m3)
        if self._trucks is not None and self._truck is not None:
            self.departure.truck, ends = self._truck.number, (road.origin.dc, road.destination.dc)
            self._trucks.count_trip(*ends, self._truck.mode, self._logged)
            self._expect_truck(now + road.trip_minutes - road.loading)
        if road.mean_minutes:
            expected = now + road.mean_minutes + road.unloading + road.destination.handling
            for lot in self.cargo:
                lot.expected = expected
        if self._logged:
            road.journal.log.departures.append(self.departure)
            waits = road.journal.log.line_waits[road.line]
            for lot in self.cargo:
                waits.add(lot.m3, now - lot.since)
        road.clock.at(now + self._travel_minutes, self._arrive)

    def _arrive(self, _: object) -> None:
        road, departure = self.road, self.departure
        if departure is None or departure.way_back is not None:
            return
        departure.arrived = road.clock.minute
        for lot in self.cargo:
            lot.behind += (road.line,)
        if self._truck is None and road.destination.docks is None:
            self._hand_in(departure.arrived)
        else:
            road.clock.process(self._unload())

    def _drive_back(self, departure: Departure) -> Steps:
        clock = self.road.clock
        yield clock.timeout(clock.minute - departure.departed)
        while not self.bound_for.is_open:
            yield clock.until(clock.next_midnight)
        yield from self._unload()

    def _unload(self) -> Steps:
        """At a dock, if the DC has any. A truck that is followed is then free, or drives home."""
        road, depot, arrived = self.road, self.bound_for, self.road.clock.minute
        if depot.docks is not None:
            with depot.queueing(volume(self.cargo)):
                yield from road.clock.wait_until(depot.dock_slots.start_of(self._service, arrived))
                yield from depot.use_dock(road.dock_minutes)
        self._hand_in(arrived)
        if self._trucks is not None and self._truck is not None:
            if not self._trucks.roam and depot is road.destination:
                self._expect_truck(road.clock.minute + self._travel_minutes, road.origin)
                yield road.clock.timeout(self._travel_minutes)
            self._trucks.park(self._truck, self._truck.dc)

    def _hand_in(self, arrived: int) -> None:
        """The cargo is delivered, or left with the DC to send on."""
        road, depot = self.road, self.bound_for
        del road.convoys[self]
        if depot is road.origin:
            depot.send_on(self.cargo)
            return
        onward = Pile()
        for lot in self.cargo:
            if road.final_dc[lot.demand] != depot.dc:
                onward.append(lot)
            elif self._logged:
                road.journal.log.shipments.append(Shipment(lot, "delivered", road.clock.minute))
        self.cargo = onward
        if onward:
            depot.pass_through(onward, arrived, self._service)
