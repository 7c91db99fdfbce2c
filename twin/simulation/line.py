"""A line: its queues, and the rule for when vehicles leave."""

from collections import deque
from collections.abc import Iterator
from math import inf
from operator import attrgetter

from twin.simulation.bookings import Bookings
from twin.simulation.carriers import Carriers
from twin.simulation.freight import CRUMB_M3, Lot, Pile, Service, take
from twin.simulation.journal import Cancellation, Vehicle, load_of
from twin.simulation.road import Convoy, Road
from twin.simulation.trucks import Claim

_LOAD, _WAITING, _QUEUE = map(attrgetter, ("m3", "waiting_m3", "queue"))


class Line:
    """A line at work. Freight queues with the bookings of the day that routed it.

    `room_m3` is what it may still carry today. The rest waits for midnight.
    """

    def __init__(self, road: Road, carriers: Carriers, max_hold: int) -> None:
        self.road, self.carriers, self._max_hold = road, carriers, max_hold
        self.bookings: dict[int, Bookings] = {}
        self.room_m3, self.used_ahead_m3 = inf, 0.0
        self._decisions: set[int] = set()
        self._singly = (
            road.origin.docks is not None
            or road.trucks is not None
            or road.destination.takes_vehicles_singly
        )

    def open_day(self, max_m3: float) -> None:
        self.room_m3, self.used_ahead_m3 = max_m3 - self.used_ahead_m3, 0.0

    def all_bookings(self) -> list[Bookings]:
        return list(self.bookings.values())

    def claims(self) -> Iterator[Claim]:
        """The line's claims on the trucks of its origin."""
        for minute, bookings in self._bookings_by_time():
            for one in bookings.vehicles:
                if one.mode != self.carriers.ltl:
                    yield self.road.claim(one.mode, bookings.day >= 0, int(max(one.turn, minute)))
        for convoy in self.road.convoys:
            yield from convoy.claims()

    def _bookings_by_time(self) -> list[tuple[int, Bookings]]:
        """With the soonest that each may be wanted."""
        return [(self.road.clock.minute, one) for one in self.bookings.values()]

    def book(self, day: int, vehicles: list[Vehicle], expected_m3: float) -> None:
        if self.road.trucks is not None:
            vehicles = [part for one in vehicles for part in self.carriers.in_truckloads(one)]
        largest_first = sorted(vehicles, key=_LOAD, reverse=True)
        self.bookings[day] = Bookings(day, largest_first, expected_m3)
        self._lapse_if_spent(self.bookings[day])

    def board(self, lot: Lot) -> None:
        bookings = self.bookings.get(lot.plan_day)
        if bookings is None:
            bookings = self.bookings[lot.plan_day] = Bookings(lot.plan_day)
        lot.since = self.road.clock.minute
        bookings.queue.append(lot)
        bookings.waiting_m3 += lot.m3
        self._decide_at(lot.since)

    def withdraw(self, lots: set[Lot]) -> None:
        """Take those lots out of the queue, and leave them at the origin."""
        for bookings in self.all_bookings():
            gone = [lot for lot in bookings.queue if lot in lots]
            bookings.queue = deque(lot for lot in bookings.queue if lot not in lots)
            bookings.waiting_m3 -= sum(lot.m3 for lot in gone)
            self.road.origin.held += gone

    def forget(self, lot: Lot) -> None:
        """The lot has lost its route, and will not come."""
        if bookings := self.bookings.get(lot.plan_day):
            bookings.expected_m3 -= lot.m3
            bookings.rerouted = True
            self._lapse_if_spent(bookings)

    def cancel_all(self) -> None:
        for bookings in self.all_bookings():
            bookings.rerouted = True
            self._cancel(bookings)

    def _decide_at(self, minute: int) -> None:
        if minute not in self._decisions:
            self._decisions.add(minute)
            self.road.clock.at_end_of(minute, self._decide)

    def _decide(self, _: object) -> None:
        now = self.road.clock.minute
        self._decisions.remove(now)
        warm_up: list[Bookings] = []
        logged: list[Bookings] = []
        for bookings in [*self.bookings.values()]:
            if bookings.queue and bookings.vehicles:
                self._send_planned(bookings)
            if bookings.queue:
                (warm_up if bookings.day < 0 else logged).append(bookings)
        # The warm-up's freight shares no vehicle, so that no logged trip carries any of it.
        if warm_up:
            self._hold_or_send(warm_up, now)
        if logged:
            self._hold_or_send(logged, now)

    def _hold_or_send(self, queued: list[Bookings], now: int) -> None:
        since, vehicles = now, 0
        for bookings in queued:
            if bookings.queue[0].since < since:
                since = bookings.queue[0].since
            vehicles += len(bookings.vehicles)
        held_until = self.road.last_call(since, self._hold(queued, since), vehicles)
        if held_until > now:
            self._decide_at(held_until)
        else:
            self._send_waiting(queued)

    def _hold(self, queued: list[Bookings], since: int) -> int:
        """How long from `since` that freight may wait for a fuller vehicle."""
        return self._max_hold

    def _send_planned(self, bookings: Bookings) -> None:
        ready, carriers = bookings.take_ready(self.room_m3), self.carriers
        if ready and carriers.ltl_in(ready) > carriers.ltl_unsent_m3 + CRUMB_M3:
            bookings.vehicles += [vehicle for vehicle in ready if vehicle.mode == carriers.ltl]
            ready = [vehicle for vehicle in ready if vehicle.mode != carriers.ltl]
        if ready:
            if not bookings.vehicles:
                spare_m3 = min(bookings.waiting_m3, self.room_m3) - load_of(ready)
                ready = self.carriers.topped_up(ready, spare_m3)
            self._send(ready, [bookings])

    def _send_waiting(self, queued: list[Bookings]) -> None:
        m3 = min(sum(map(_WAITING, queued)), self.room_m3)
        spare = None if self.road.trucks is None else self.road.trucks.spare(self.road.origin.dc)
        if self.room_m3 > CRUMB_M3 and (vehicles := self.carriers.cheapest(m3, queued, spare)):
            self._send(vehicles, queued)
        if any(map(_QUEUE, queued)):
            self._decide_at(self.road.clock.next_midnight)

    def _send(
        self, vehicles: list[Vehicle], queued: list[Bookings], service: Service | None = None
    ) -> None:
        for group in [[vehicle] for vehicle in vehicles] if self._singly else [vehicles]:
            if cargo := self._load(load_of(group), queued):
                self.carriers.ltl_unsent_m3 -= self.carriers.ltl_in(group)
                Convoy(self.road, group, cargo, service)
            else:
                self._cancel(Bookings(queued[0].day, [one for one in group if one.booked]))
        for bookings in queued if service is None else ():
            self._lapse_if_spent(bookings)

    def _load(self, room_m3: float, queued: list[Bookings]) -> Pile:
        cargo: Pile = deque()
        for bookings in queued:
            taken, m3 = take(bookings.queue, room_m3), 0.0
            for lot in taken:
                lot.ahead = lot.ahead[1:]
                if lot.services:
                    lot.services, lot.expected = lot.services[1:], inf
                m3 += lot.m3
            bookings.expected_m3 -= m3
            bookings.waiting_m3 = bookings.waiting_m3 - m3 if bookings.queue else 0.0
            cargo += taken
            room_m3 -= m3
            self.room_m3 -= m3
        return cargo

    def _lapse_if_spent(self, bookings: Bookings) -> None:
        if bookings.spent:
            del self.bookings[bookings.day]
            self._cancel(bookings)

    def _cancel(self, bookings: Bookings) -> None:
        if bookings.day >= 0 and bookings.vehicles:
            self.road.journal.log.cancellations += (
                Cancellation(self.road.line, vehicle, bookings.rerouted)
                for vehicle in bookings.vehicles
            )
