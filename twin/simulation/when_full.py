"""The rule for departures with no timetable: leave when full, or when freight can wait no more."""

from operator import attrgetter

import numpy as np

from twin.simulation.bookings import Bookings
from twin.simulation.carriers import Carriers
from twin.simulation.freight import CRUMB_M3, Lot
from twin.simulation.journal import Vehicle, load_of
from twin.simulation.line import Line
from twin.simulation.road import Road
from twin.simulation.weighing import WeighingCarriers


class WhenFullLine(Line):
    """A line on which a booked vehicle leaves as soon as its planned load is there.

    Freight that has waited for `max_hold` minutes leaves in the cheapest vehicles that hold it.
    """

    def __init__(self, road: Road, carriers: Carriers, max_hold: int) -> None:
        super().__init__(road, carriers)
        self._max_hold = max_hold
        self._decisions: set[int] = set()

    def board(self, lot: Lot) -> None:
        """Put a lot in the queue, and decide at the end of this minute what leaves."""
        super().board(lot)
        self._decide_at(lot.since)

    def _decide_at(self, minute: int) -> None:
        if minute not in self._decisions:
            self._decisions.add(minute)
            self.road.clock.at_end_of(minute, self._decide)

    def _decide(self) -> None:
        """Send the vehicles that are full, and then hold or send the freight that is left."""
        now = self.road.clock.minute
        self._decisions.remove(now)
        warm_up: list[Bookings] = []
        logged: list[Bookings] = []
        for bookings in [*self.bookings.values()]:
            if bookings.queue and bookings.vehicles:
                self._send_planned(bookings)
            if bookings.queue:
                (warm_up if bookings.warm_up else logged).append(bookings)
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
        """Return for how many minutes from `since` the freight may wait for a fuller vehicle."""
        return self._max_hold

    def _send_planned(self, bookings: Bookings) -> None:
        """Send the booked vehicles whose planned load is there. The last take any extra too."""
        ready, carriers = bookings.take_ready(self.room_m3), self.carriers
        if ready and carriers.ltl_in(ready) > carriers.ltl_unsent_m3 + CRUMB_M3:
            bookings.vehicles += [vehicle for vehicle in ready if vehicle.mode == carriers.ltl]
            ready = [vehicle for vehicle in ready if vehicle.mode != carriers.ltl]
        if not ready:
            return
        if (
            self.scales is not None
            and bookings.vehicles
            and not self._is_well_mixed(ready, bookings)
        ):
            bookings.vehicles += ready
            bookings.vehicles.sort(key=attrgetter("m3"), reverse=True)
        elif self._scales_for([bookings]):
            most_m3 = load_of(ready) if bookings.vehicles else self.room_m3
            bookings.vehicles += self._send_heavy(ready, [bookings], most_m3)
            self._lapse_if_spent(bookings)
        else:
            if not bookings.vehicles:
                spare_m3 = min(bookings.waiting_m3, self.room_m3) - load_of(ready)
                ready = self.carriers.top_up(ready, spare_m3)
            self._send(ready, [bookings])

    def _is_well_mixed(self, ready: list[Vehicle], bookings: Bookings) -> bool:
        """Return whether some of the booked vehicles can leave without spoiling the plan's mix.

        They must be able to take their planned volume from the queue, and must not leave freight
        that is too heavy for the other vehicles.
        """
        assert self.scales is not None
        freight, planned_m3 = self._ranked([bookings]), load_of(ready)
        m3 = freight.fitting(self.scales.room_in(ready, freight), planned_m3)
        left_m3, left_kg = (
            bookings.expected_m3 - planned_m3,
            bookings.expected_kg - m3 @ freight.kg_per_m3,
        )
        # Freight beyond the forecast needs further vehicles, however it is mixed.
        extra = max(left_m3 / self.scales.room(bookings.vehicles), 1.0)
        payload = self.scales.payload(bookings.vehicles) * extra * (1 + CRUMB_M3)
        return bool(m3.sum() >= planned_m3 - 2 * CRUMB_M3 and left_kg <= payload)

    def _send_waiting(self, queued: list[Bookings]) -> None:
        """Send all the queued freight that today's limits allow. The rest waits for midnight."""
        m3 = min(sum([bookings.waiting_m3 for bookings in queued]), self.room_m3)
        spare = self.road.trucks.spare(self.road.origin.dc) if self.road.tracks_trucks else None
        if self.room_m3 > CRUMB_M3:
            if scales := self._scales_for(queued):
                self._send_cheapest_heavy(scales, queued, m3, spare)
            elif chosen := self.carriers.choose_cheapest(m3, queued, spare):
                self._send(chosen, queued)
        if any(bookings.queue for bookings in queued):
            self._decide_at(self.road.clock.next_midnight)

    def _send_cheapest_heavy(
        self, scales: WeighingCarriers, queued: list[Bookings], m3: float, spare: list[float] | None
    ) -> None:
        """Send the first `m3` of the queues in the cheapest vehicles that can carry its weight."""
        freight = self._ranked(queued)
        first = freight.fitting(np.full(len(freight.references), np.inf), m3)
        unused = self._send_heavy(scales.cheapest_for(freight, first, queued, spare), queued, m3)
        queued[0].vehicles += [vehicle for vehicle in unused if vehicle.booked]
        for bookings in queued:
            self._lapse_if_spent(bookings)
