"""The road of a line, and the vehicles on it from the call for a truck until the truck is free."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import ceil
from typing import Any

import simpy

from scenarios.model.times import first_departure
from twin.simulation.clock import DAY, Clock, Steps
from twin.simulation.depot import Depot
from twin.simulation.freight import Dispatch, Lot, Pile, volume
from twin.simulation.journal import (
    Cancellation,
    Departure,
    Journal,
    Shipment,
    TripWithoutTruck,
    Vehicle,
)
from twin.simulation.trucks import Claim, Truck, Trucks
from twin.simulation.urgency import Rank
from twin.simulation.world import Traffic


@dataclass(eq=False)
class Road:
    """A road is the physical side of a line: its two ends, its travel times and its vehicles.

    Attributes
    ----------
    line
        The position of the line in the case. Handovers are numbered after the case's lines.
    final_dc
        The destination of each demand.
    trucks, tracks_trucks
        The network's trucks, and whether those that leave on this line are tracked one by one.
    dock_minutes
        How long a vehicle occupies a dock.
    times
        The only times of day at which the line runs, if it has set times.
    traffic, cost_per_m3
        Today's travel times, and today's charge by volume.
    planned_minutes, mean_minutes
        The travel time that a timetable plans with, and the mean travel time.
    expected_minutes
        The travel time with which tracked trucks are planned.
    arrive_by
        The minute by which a lot should reach the far end. It ranks the calls for trucks.
    convoys, handovers
        What is under way on the line, as ordered sets.
    """

    clock: Clock
    journal: Journal
    line: int
    origin: Depot
    destination: Depot
    final_dc: list[int]
    trucks: Trucks
    dock_minutes: int = 0
    times: list[int] = field(default_factory=list)
    tracks_trucks: bool = False
    traffic: Traffic = field(init=False)
    planned_minutes: int = 0
    mean_minutes: float = 0.0
    cost_per_m3: float = 0.0
    expected_minutes: int = 0
    arrive_by: Callable[[Lot], float] = field(init=False)
    convoys: "dict[Convoy, None]" = field(default_factory=dict)
    handovers: dict[Any, None] = field(default_factory=dict)

    @property
    def leaves_at_once(self) -> bool:
        """Return whether a vehicle can be loaded and leave at any minute, with no queue."""
        return self.origin.docks is None and self.origin.shift.length == DAY and not self.times

    @property
    def loading(self) -> int:
        """Return the minutes that loading takes, which count only where docks are limited."""
        return 0 if self.origin.docks is None else self.dock_minutes

    @property
    def unloading(self) -> int:
        """Return the minutes that unloading takes, which count only where docks are limited."""
        return 0 if self.destination.docks is None else self.dock_minutes

    @property
    def trip_minutes(self) -> int:
        """Return how long a truck is expected to be busy, from the start of its loading."""
        ways = 1 if self.trucks.roam else 2
        return self.loading + ways * self.expected_minutes + self.unloading

    def claim(self, mode: int, warm_up: bool, minute: int, has_truck: bool = False) -> Claim:
        """Return a claim on a truck for a trip on this line from `minute`."""
        origin, destination = self.origin.dc, self.destination.dc
        return Claim(origin, destination, mode, warm_up, minute, self.trip_minutes, has_truck)

    def hand_in(self, cargo: Pile, arrived: int, dispatch: Dispatch | None) -> None:
        """Deliver the lots that end at the far DC, and leave the others with its sorter."""
        onward = Pile()
        for lot in cargo:
            if self.final_dc[lot.demand] != self.destination.dc:
                onward.append(lot)
            elif not lot.warm_up:
                self.journal.log.shipments.append(Shipment(lot, "delivered", self.clock.minute))
        if onward:
            self.destination.pass_through(onward, arrived, dispatch)

    def last_call(self, since: int, hold: int, vehicles: int) -> int:
        """Return when to load freight that has waited from `since` and may be held for `hold`.

        Freight is not held past closing time. A line with set times takes it at the first of them.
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
        if opens > since + hold and last_before_closing >= since:
            return last_before_closing
        return opens


class Convoy:
    """A convoy is vehicles that leave together, or a single vehicle if it may have to queue.

    `bound_for` is the DC where its cargo will next stand, and `departure` is None until it leaves.
    Most convoys never queue, so a SimPy process is started only for a stage in which a queue is
    possible.
    """

    def __init__(
        self, road: Road, vehicles: list[Vehicle], cargo: Pile, dispatch: Dispatch | None
    ) -> None:
        self.road, self.vehicles, self.cargo, self._dispatch = road, vehicles, cargo, dispatch
        self.bound_for = road.destination
        self.departure: Departure | None = None
        self._warm_up = cargo[0].warm_up
        self._travel_minutes, self._is_at_gate = 0, False
        self.truck: Truck | None = None
        self._needs_truck = road.tracks_trucks and vehicles[0].mode < road.trucks.kinds
        road.convoys[self] = None
        if not self._needs_truck and dispatch is None and road.leaves_at_once:
            road.origin.today.loading.add(volume(cargo), 0)
            self._depart()
        else:
            self._turn = int(max(vehicles[0].turn, road.clock.minute))
            self._loading = road.clock.process(self._load_and_depart())

    def call_off(self) -> None:
        """Stop a convoy that has not left. Its bookings lapse, and its cargo stays at the DC."""
        road = self.road
        if not self._warm_up:
            booked = (vehicle for vehicle in self.vehicles if vehicle.booked)
            road.journal.log.cancellations += (Cancellation(road.line, v, True) for v in booked)
        if self._needs_truck and self.truck is None:
            self._note_any_wait_for_truck()
        road.origin.held += self.cargo
        del road.convoys[self]
        self._loading.interrupt()

    def turn_back(self, departure: Departure) -> None:
        """Send a convoy that is on the road back to its origin."""
        departure.way_back = (self.road.clock.minute - departure.departed) / self._travel_minutes
        self.bound_for = self.road.origin
        self.road.clock.process(self._drive_back(departure))
        if self.truck is not None:
            origin, destination = self.road.origin.dc, self.road.destination.dc
            self.road.trucks.count_trip(destination, origin, self.truck.mode, self._warm_up)
            self.truck.dc, self.truck.free_at = origin, self.cleared()

    def try_gate(self) -> None:
        """Go in, if the convoy has been waiting at the gate of a DC that is now open."""
        if self._is_at_gate:
            self.road.clock.at(self.road.clock.minute, self._arrive)

    def claims(self) -> list[Claim]:
        """Return the convoy's claim on a truck, if it has any. The claim ends when it leaves."""
        if not self._needs_truck or self.departure is not None:
            return []
        mode, has_truck = self.vehicles[0].mode, self.truck is not None
        return [self.road.claim(mode, self._warm_up, self._turn, has_truck)]

    def cleared(self) -> int:
        """Return when the cargo should be ready for another line, by what is known now."""
        road, departure = self.road, self.departure
        if departure is not None and departure.way_back is not None:
            return self.back_at(departure) + road.loading
        return road.destination.cleared(self.unloaded(road.planned_minutes), volume(self.cargo))

    def unloaded(self, travel: int) -> int:
        """Return when the convoy should have been unloaded, if its trip takes `travel` minutes."""
        road, departure, now = self.road, self.departure, self.road.clock.minute
        left = now + road.loading if departure is None else departure.departed
        arrived = departure is not None and departure.arrived is not None
        return (now if arrived else max(left + travel, now)) + road.unloading

    def back_at(self, departure: Departure) -> int:
        """Return when a convoy that has turned back is at its origin again."""
        turned = round((departure.way_back or 0.0) * self._travel_minutes)
        return max(departure.departed + 2 * turned, self.road.clock.minute)

    def _load_and_depart(self) -> Steps:
        road, trucks, mode = self.road, self.road.trucks, self.vehicles[0].mode
        call = None
        if self._needs_truck:
            leave_by = min(map(road.arrive_by, self.cargo)) - road.expected_minutes
            call = trucks.call(road.origin.dc, mode, (self._turn, leave_by, *self._rank()))
        try:
            yield from self._load(call)
        except simpy.Interrupt:
            if call is not None:
                trucks.withdraw(road.origin.dc, mode, call)
        else:
            self._depart()

    def _note_any_wait_for_truck(self) -> None:
        """Log the trip if a truck that comes only now can no longer leave when it was to."""
        road = self.road
        due = max(self._turn + road.loading, self._dispatch.leave if self._dispatch else 0)
        if road.clock.minute + road.loading > due and not self._warm_up:
            trip = TripWithoutTruck(road.line, self.vehicles[0], due)
            road.journal.log.without_truck.append(trip)

    def _rank(self) -> Rank:
        """Return the convoy's urgency at the DC where it waits to be loaded or unloaded."""
        to_drive = self.road.line if self.departure is None else None
        return self.road.origin.urgency.of_cargo(self.cargo, to_drive)

    def _expect_free(self, truck: Truck, minute: int) -> None:
        """Note when a truck will be free: at the far end if trucks roam, or else back at home."""
        depot = self.road.destination if self.road.trucks.roam else self.road.origin
        truck.dc, truck.free_at = depot.dc, minute

    def _load(self, call: simpy.Event | None) -> Steps:
        """Wait for the truck that was called for, for a dock and for the time to leave."""
        road, origin, clock = self.road, self.road.origin, self.road.clock
        called, m3 = clock.minute, volume(self.cargo)
        if call is not None or origin.docks is not None or origin.shift.length < DAY:
            with origin.queueing(m3):
                if call is not None:
                    self.truck = truck = yield call
                    self._note_any_wait_for_truck()
                    self._expect_free(truck, clock.minute + road.trip_minutes)
                yield from origin.load(road.loading, self._rank())
        origin.today.loading.add(m3, clock.minute - called)
        if self._dispatch is not None:
            yield from clock.wait_until(self._dispatch.leave)
        # A dispatch that was planned while the set times were lifted keeps its own time.
        if road.times and (self._dispatch is None or self._dispatch.leave % DAY in road.times):
            yield from clock.wait_until(first_departure(clock.minute, road.times))

    def _depart(self) -> None:
        road, now = self.road, self.road.clock.minute
        self._travel_minutes = road.traffic.minutes(road.line, now)
        self.departure = Departure(road.line, self.vehicles, now, cost_per_m3=road.cost_per_m3)
        if self.truck is not None:
            self.departure.truck, mode = self.truck.number, self.truck.mode
            road.trucks.count_trip(road.origin.dc, road.destination.dc, mode, self._warm_up)
            self._expect_free(self.truck, now + road.trip_minutes - road.loading)
        if road.mean_minutes:
            expected = now + road.mean_minutes + road.unloading + road.destination.handling
            for lot in self.cargo:
                lot.expected = expected
        if not self._warm_up:
            road.journal.log.departures.append(self.departure)
            waits = road.journal.log.line_waits[road.line]
            for lot in self.cargo:
                waits.add(lot.m3, now - lot.since)
        road.clock.at(now + self._travel_minutes, self._arrive)

    def _arrive(self) -> None:
        road, departure = self.road, self.departure
        if departure is None or not departure.on_its_way:
            return
        self._is_at_gate = not road.destination.is_open
        if self._is_at_gate:
            return
        departure.arrived = road.clock.minute
        for lot in self.cargo:
            lot.behind += (road.line,)
        if self.truck is None and road.destination.docks is None:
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
        """Unload, at a dock if the DC has any. A tracked truck is then free, or drives home."""
        road, depot, arrived = self.road, self.bound_for, self.road.clock.minute
        if depot.docks is not None:
            with depot.queueing(volume(self.cargo)):
                yield from road.clock.wait_until(
                    depot.docks.slots.start_of(self._dispatch, arrived)
                )
                yield from depot.use_dock(road.dock_minutes, self._rank())
        self._hand_in(arrived)
        if self.truck is not None:
            if not road.trucks.roam and depot is road.destination:
                self._expect_free(self.truck, road.clock.minute + self._travel_minutes)
                yield road.clock.timeout(self._travel_minutes)
            road.trucks.park(self.truck, self.truck.dc)

    def _hand_in(self, arrived: int) -> None:
        """Leave the cargo at the far end, or at the origin if the convoy turned back."""
        del self.road.convoys[self]
        if self.bound_for is self.road.origin:
            self.bound_for.send_on(self.cargo)
        else:
            self.road.hand_in(self.cargo, arrived, self._dispatch)
