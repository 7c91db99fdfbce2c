"""The rule for departures with no timetable: leave when full, or when freight can wait no more."""

from twin.simulation.bookings import Bookings
from twin.simulation.carriers import Carriers
from twin.simulation.freight import CRUMB_M3, Lot
from twin.simulation.journal import load_of
from twin.simulation.line import Line
from twin.simulation.road import Road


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
        if ready:
            if not bookings.vehicles:
                spare_m3 = min(bookings.waiting_m3, self.room_m3) - load_of(ready)
                ready = self.carriers.top_up(ready, spare_m3)
            self._send(ready, [bookings])

    def _send_waiting(self, queued: list[Bookings]) -> None:
        """Send all the queued freight that today's limits allow. The rest waits for midnight."""
        m3 = min(sum([bookings.waiting_m3 for bookings in queued]), self.room_m3)
        spare = self.road.trucks.spare(self.road.origin.dc) if self.road.tracks_trucks else None
        if self.room_m3 > CRUMB_M3 and (chosen := self.carriers.choose_cheapest(m3, queued, spare)):
            self._send(chosen, queued)
        if any(bookings.queue for bookings in queued):
            self._decide_at(self.road.clock.next_midnight)
