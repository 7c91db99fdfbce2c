"""The queues and bookings of a line, and the loading of its vehicles.

The rules for when vehicles leave are in the subclasses, in `when_full`, `timetabled` and
`handover`.
"""

from collections import deque
from collections.abc import Iterator
from itertools import chain, compress
from math import inf
from operator import attrgetter

from scenarios.base.arrays import Floats
from twin.simulation.bookings import Bookings
from twin.simulation.carriers import Carriers
from twin.simulation.freight import CRUMB_M3, Dispatch, Lot, Pile, take, weight
from twin.simulation.journal import Cancellation, Vehicle, load_of
from twin.simulation.road import Convoy, Road
from twin.simulation.trucks import Claim
from twin.simulation.weighing import Freight, WeighingCarriers


class Line:
    """A line at work keeps each lot in a queue with the bookings of the day that routed it.

    `room_m3` is what the line may still carry today; any more freight waits for midnight.
    `used_ahead_m3` is the part of tomorrow's limit that has been used already. `scales` is the
    line's carriers again if any truck has a payload, and otherwise None.
    """

    def __init__(self, road: Road, carriers: Carriers) -> None:
        self.road, self.carriers = road, carriers
        self.scales = carriers if isinstance(carriers, WeighingCarriers) else None
        self.bookings: dict[int, Bookings] = {}
        self.room_m3, self.used_ahead_m3 = inf, 0.0
        queues_at_origin = road.origin.docks is not None or road.tracks_trucks
        self._singly = queues_at_origin or road.destination.takes_vehicles_singly

    def open_day(self, max_m3: float) -> None:
        """Renew the line's daily limit at midnight."""
        self.room_m3, self.used_ahead_m3 = max_m3 - self.used_ahead_m3, 0.0

    def all_bookings(self) -> list[Bookings]:
        """Return every set of bookings that is still open."""
        return list(self.bookings.values())

    def claims(self) -> Iterator[Claim]:
        """Yield the line's claims on the trucks of its origin."""
        for minute, bookings in self._bookings_by_time():
            for truck in bookings.vehicles:
                if truck.mode != self.carriers.ltl:
                    wanted = int(max(truck.turn, minute))
                    yield self.road.claim(truck.mode, bookings.warm_up, wanted)
        for convoy in self.road.convoys:
            yield from convoy.claims()

    def _bookings_by_time(self) -> list[tuple[int, Bookings]]:
        """Return each set of bookings with the first minute at which it may be wanted."""
        return [(self.road.clock.minute, bookings) for bookings in self.bookings.values()]

    def book(self, dispatch: Dispatch, bookings: Bookings, line_m3: float) -> None:
        """Book the vehicles of a dispatch. The day's plan sends `line_m3` on the whole line."""
        if self.road.tracks_trucks:
            parts = map(self.carriers.split_into_truckloads, bookings.vehicles)
            bookings.vehicles = list(chain(*parts))
        bookings.vehicles.sort(key=attrgetter("m3"), reverse=True)
        bookings.expected_m3 = line_m3
        self.bookings[bookings.day] = bookings
        self._lapse_if_spent(bookings)

    def booked_like(self, dispatch: Dispatch) -> Dispatch:
        """Return an earlier day's dispatch with the same times, or this one if there is none."""
        return dispatch

    def board(self, lot: Lot) -> None:
        """Put a lot in the queue."""
        bookings = self.bookings.get(lot.plan_day)
        if bookings is None:
            bookings = self.bookings[lot.plan_day] = Bookings(lot.plan_day, lot.warm_up)
        lot.since = self.road.clock.minute
        bookings.queue.append(lot)
        bookings.waiting_m3 += lot.m3
        bookings.unranked += 1

    def withdraw(self, lots: set[Lot]) -> None:
        """Take the lots out of the queue, and leave them at the origin."""
        for bookings in self.all_bookings():
            gone = [lot for lot in bookings.queue if lot in lots]
            bookings.queue = deque(lot for lot in bookings.queue if lot not in lots)
            bookings.waiting_m3 -= sum(lot.m3 for lot in gone)
            self.road.origin.held += gone

    def forget(self, lot: Lot) -> None:
        """Stop expecting a lot that has lost its route."""
        if bookings := self.bookings.get(lot.plan_day):
            bookings.expected_m3 -= lot.m3
            bookings.expected_kg -= lot.m3 * lot.kg_per_m3
            bookings.rerouted = True
            self._lapse_if_spent(bookings)

    def clear(self, warm_up: bool) -> None:
        """Cancel the bookings with that flag, and leave their freight at the origin."""
        for bookings in self.all_bookings():
            if bookings.warm_up == warm_up:
                self.road.origin.held += bookings.queue
                bookings.rerouted = True
                self._cancel(bookings)
        self.bookings = {day: b for day, b in self.bookings.items() if b.warm_up != warm_up}
        self.carriers.forget_bookings()

    def cancel_all(self) -> None:
        """Cancel every booking that is still open at the end of the run."""
        for bookings in self.all_bookings():
            bookings.rerouted = True
            self._cancel(bookings)

    def _send(
        self, vehicles: list[Vehicle], queued: list[Bookings], dispatch: Dispatch | None = None
    ) -> None:
        """Load the vehicles from the queues and send them. Cancel any that get no cargo."""
        for group in [[vehicle] for vehicle in vehicles] if self._singly else [vehicles]:
            if cargo := self._load(load_of(group), queued):
                self.carriers.ltl_unsent_m3 -= self.carriers.ltl_in(group)
                loaded = group if self.scales is None else self.scales.weighed(group, cargo)
                Convoy(self.road, loaded, cargo, dispatch)
            else:
                booked = [vehicle for vehicle in group if vehicle.booked]
                self._cancel(Bookings(queued[0].day, queued[0].warm_up, booked))
        for bookings in queued if dispatch is None else ():
            self._lapse_if_spent(bookings)

    def _load(self, room_m3: float, queued: list[Bookings]) -> Pile:
        """Take up to `room_m3` from the queues, in their order, and return it as cargo."""
        cargo: Pile = deque()
        for bookings in queued:
            if room_m3 < bookings.waiting_m3 - CRUMB_M3:
                bookings.rank(self.road.origin.urgency.of)
            taken = take(bookings.queue, room_m3)
            cargo += taken
            room_m3 -= self._put_aboard(taken, bookings)
        return cargo

    def _put_aboard(self, taken: Pile, bookings: Bookings) -> float:
        """Count the lots that were taken from a queue as gone, and return their volume."""
        m3 = 0.0
        for lot in taken:
            lot.ahead = lot.ahead[1:]
            if lot.dispatches:
                lot.dispatches, lot.expected = lot.dispatches[1:], inf
            m3 += lot.m3
        if self.scales is not None:
            bookings.expected_kg -= weight(taken)
        bookings.expected_m3 -= m3
        bookings.waiting_m3 = bookings.waiting_m3 - m3 if bookings.queue else 0.0
        self.room_m3 -= m3
        return m3

    def _scales_for(self, queued: list[Bookings]) -> WeighingCarriers | None:
        """Return the line's scales if a payload could limit any of the queued freight."""
        if self.scales is None:
            return None
        return self.scales if any(self.scales.is_heavy(b.queue) for b in queued) else None

    def _ranked(self, queued: list[Bookings]) -> Freight:
        """Put the queues in order, and return their freight."""
        for bookings in queued:
            bookings.rank(self.road.origin.urgency.of)
        return Freight([lot for bookings in queued for lot in bookings.queue])

    def _send_heavy(
        self,
        vehicles: list[Vehicle],
        queued: list[Bookings],
        most_m3: float,
        dispatch: Dispatch | None = None,
    ) -> list[Vehicle]:
        """Send all that the vehicles can carry, up to `most_m3`. Return the vehicles not needed.

        Each lot in turn gets all the room that is left for it, so a light lot may still go when a
        heavy one ahead of it has found the payload used up.
        """
        assert self.scales is not None
        freight = self._ranked(queued)
        m3 = freight.fitting(self.scales.room_in(vehicles, freight), most_m3)
        used, unused = self.scales.needed(vehicles, freight, m3)
        if not used:
            return unused
        loaded, shares = self.scales.stowed(used, freight, m3)
        has_cargo = shares.sum(axis=0) > 0
        unused += compress(used, ~has_cargo)
        loaded, shares = list(compress(loaded, has_cargo)), shares[:, has_cargo]
        groups = [[vehicle] for vehicle in loaded] if self._singly else [loaded]
        cargoes = self._unqueue(shares if self._singly else m3[:, None], queued)
        for group, cargo in zip(groups, cargoes, strict=True):
            self.carriers.ltl_unsent_m3 -= self.carriers.ltl_in(group)
            Convoy(self.road, group, cargo, dispatch)
        return unused

    def _unqueue(self, shares: Floats, queued: list[Bookings]) -> list[Pile]:
        """Take the m³ in `shares`, as queued lots × cargoes, and return the cargoes."""
        cargoes: list[Pile] = [deque() for _ in range(shares.shape[1])]
        rows = iter(shares.tolist())
        for bookings in queued:
            lots, bookings.queue, taken = bookings.queue, deque(), Pile()
            for lot, row in zip(lots, rows, strict=False):
                parts = [(cargo, m3) for cargo, m3 in zip(cargoes, row, strict=True) if m3 > 0]
                stays = not parts or lot.m3 > sum(row) + CRUMB_M3 / 100
                for number, (cargo, m3) in enumerate(parts, 1):
                    cargo.append(lot.split(m3) if stays or number < len(parts) else lot)
                    taken.append(cargo[-1])
                if stays:
                    bookings.queue.append(lot)
            self._put_aboard(taken, bookings)
        return cargoes

    def _lapse_if_spent(self, bookings: Bookings) -> None:
        if bookings.spent:
            del self.bookings[bookings.day]
            self._cancel(bookings)

    def _cancel(self, bookings: Bookings) -> None:
        if bookings.vehicles and not bookings.warm_up:
            cancellations = self.road.journal.log.cancellations
            for vehicle in bookings.vehicles:
                cancellations.append(Cancellation(self.road.line, vehicle, bookings.rerouted))
