"""A line that runs to a timetable: waiting for late feeders, and freight with no booked place."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import inf

import numpy as np

from optimizer.model.check import DayPlan
from optimizer.model.instance import Instance
from scenarios.base.arrays import sum_by
from twin.simulation.bookings import Bookings
from twin.simulation.carriers import Carriers
from twin.simulation.freight import CRUMB_M3, Lot, Service, Way, volume
from twin.simulation.journal import Vehicle, load_of
from twin.simulation.line import Line
from twin.simulation.road import Road


def timetabled_ways(
    instance: Instance, plan: DayPlan, services: Sequence[Service]
) -> Iterator[tuple[int, int, float, list[Way]]]:
    """Each release that moves: its commodity, its wave, how much of it goes, and how.

    Where the plan leaves none of a commodity behind, a wave goes whole, whatever the forecast was.
    """
    assert instance.timing is not None and plan.timetable is not None
    releases, own = instance.timing.releases, plan.timetable.itineraries
    going = sum_by(own.release, own.m3, len(releases.wave))
    whole = (releases.wave >= 0) & (plan.unserved_m3[releases.commodity] == 0)
    ways: dict[int, list[Way]] = defaultdict(list)
    shares = own.m3 / going[own.release]
    for release, taken, share in zip(
        *(a.tolist() for a in (own.release, own.taken, shares)), strict=True
    ):
        booked = tuple([services[number] for number in taken if number >= 0])
        ways[release].append(Way(tuple([one.line for one in booked]), share, booked))
    columns = (releases.commodity, releases.wave, np.where(whole, inf, going))
    commodity, wave, m3 = (column.tolist() for column in columns)
    return ((commodity[n], wave[n], m3[n], ways[n]) for n in sorted(ways))


@dataclass(eq=False)
class Promises:
    """How late freight may leave and still be on time. `minutes` is each demand's promise."""

    minutes: list[float]
    roads: list[Road] = field(default_factory=list)

    def latest(self, lot: Lot) -> tuple[float, float]:
        """On its next line: at the planned travel times, and at the mean ones."""
        planned = mean = lot.released + self.minutes[lot.demand]
        for leg, line in enumerate(lot.ahead):
            road = self.roads[line]
            stop = road.unloading + (leg > 0) * (road.origin.handling + road.loading)
            planned, mean = planned - road.planned_minutes - stop, mean - road.mean_minutes - stop
        return planned, mean

    def arrive_by(self, lot: Lot) -> float:
        """For a lot in a vehicle: about when it has to be at the far end of that line."""
        onward = sum([self.roads[line].expected_minutes for line in lot.ahead])
        return lot.released + self.minutes[lot.demand] - onward


class TimetabledLine(Line):
    """A line whose booked vehicles leave at their times.

    Freight that has missed its departure, or finds no room on it, queues as on any line.
    """

    def __init__(
        self, road: Road, carriers: Carriers, max_hold: int, max_wait: int, promises: Promises
    ) -> None:
        super().__init__(road, carriers, max_hold)
        self._max_wait, self._promises = max_wait, promises
        self._services: dict[Service, Bookings] = {}

    def all_bookings(self) -> list[Bookings]:
        return [*super().all_bookings(), *self._services.values()]

    def _bookings_by_time(self) -> list[tuple[int, Bookings]]:
        timed = [(service.load_at, bookings) for service, bookings in self._services.items()]
        return super()._bookings_by_time() + timed

    def schedule(self, service: Service, day: int, vehicles: list[Vehicle]) -> None:
        self._services[service] = Bookings(day, vehicles)
        self._call_at(service.load_at, service)

    def board(self, lot: Lot) -> None:
        service, now = lot.services[0], self.road.clock.minute
        if service not in self._services:
            self._rebook(lot)
            return
        lot.since = now
        self._services[service].queue.append(lot)
        self._services[service].waiting_m3 += lot.m3
        if now > service.load_at:
            self._call_at(now, service)

    def forget(self, lot: Lot) -> None:
        for service in lot.services:
            if service in self._services:
                service.lots.pop(lot, None)
                self._services[service].rerouted = True

    def _call_at(self, minute: int, service: Service) -> None:
        self.road.clock.at_end_of(minute, partial(self._call, service))

    def _call(self, service: Service, _: object) -> None:
        if service not in self._services:
            return
        until = self._waits_until(service, self._services[service])
        if until > self.road.clock.minute:
            self._call_at(until, service)
        else:
            self._leave(service, self._services.pop(service))

    def _waits_until(self, service: Service, bookings: Bookings) -> int:
        """For freight that is on its way here, while that keeps more promises than it breaks."""
        road, now = self.road, self.road.clock.minute
        if road.times or len(bookings.queue) == len(service.lots):
            return now
        limit = road.last_call(service.load_at, self._max_wait, len(bookings.vehicles))
        here, loading = set(bookings.queue), service.leave - service.load_at
        coming = [
            lot
            for lot in service.lots
            if lot not in here and lot.services[0] is service and lot.expected <= limit
        ]
        if not coming:
            return now
        # A promise is broken once it cannot be kept at the service level, and lost already if it
        # could not be kept even at mean travel times.
        latest = {lot: self._promises.latest(lot) for lot in (*bookings.queue, *coming)}
        at_stake = [
            (latest[lot][0], lot.m3) for lot in bookings.queue if latest[lot][1] >= service.leave
        ]
        broken = 0.0
        for last, m3 in sorted(at_stake):
            broken, leaving = broken + m3, max(last, now + loading)
            if broken > volume(lot for lot in coming if latest[lot][1] > leaving):
                return int(min(last - loading, limit))
        return limit

    def _leave(self, service: Service, bookings: Bookings) -> None:
        """The most urgent freight has the room. Vehicles that are not needed are cancelled."""
        # One that leaves after midnight counts toward that day's limit.
        tomorrow, room_m3 = service.leave >= self.road.clock.next_midnight, self.room_m3
        m3 = bookings.waiting_m3 if tomorrow else min(bookings.waiting_m3, max(room_m3, 0.0))
        vehicles, bookings.vehicles = self.carriers.loaded(bookings.vehicles, m3)
        if load_of(vehicles) < bookings.waiting_m3 - CRUMB_M3:
            bookings.queue = deque(sorted(bookings.queue, key=self._promises.latest))
        if vehicles:
            self._send(vehicles, [bookings], service)
        if tomorrow:
            self.room_m3, self.used_ahead_m3 = room_m3, self.used_ahead_m3 + m3
        self._cancel(bookings)
        service.lots.clear()
        for lot in bookings.queue:
            self._rebook(lot)

    def _rebook(self, lot: Lot) -> None:
        """Onto spare room in later departures that keep its promise; the rest waits for a hire."""
        now, latest = self.road.clock.minute, self._promises.latest(lot)[0]
        for service in sorted(self._services, key=lambda one: one.leave):
            bookings = self._services[service]
            if max(service.leave, now) > latest or (bookings.day < 0) != (lot.plan_day < 0):
                continue
            room = self.carriers.room(bookings.vehicles) - volume(service.lots)
            if room > CRUMB_M3:
                part = lot if lot.m3 <= room + CRUMB_M3 else lot.split(room)
                part.services = (service, *part.services[1:])
                service.lots[part] = None
                self.board(part)
                if part is lot:
                    return
        super().board(lot)

    def _hold(self, queued: list[Bookings], since: int) -> int:
        """No longer than a promise, or a connection that can still be made, allows."""
        road, now = self.road, self.road.clock.minute
        last = float(since + self._max_hold + road.loading)
        for lot in (lot for bookings in queued for lot in bookings.queue):
            last = min(last, self._promises.latest(lot)[0])
            if len(lot.services) > 1:
                by = lot.services[1].load_at - road.unloading - road.destination.handling
                if by + self._max_wait - road.mean_minutes >= now:
                    last = min(last, by - road.planned_minutes)
        return max(int(last) - road.loading - since, 0)
