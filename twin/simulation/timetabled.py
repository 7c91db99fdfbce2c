"""The rule for departures under a timetable, and for freight that is late or finds no room."""

from collections import deque
from dataclasses import dataclass, field
from functools import partial

from twin.simulation.bookings import Bookings
from twin.simulation.carriers import Carriers
from twin.simulation.clock import Stage
from twin.simulation.freight import CRUMB_M3, Dispatch, Lot, volume
from twin.simulation.journal import load_of
from twin.simulation.road import Road
from twin.simulation.urgency import Rank
from twin.simulation.when_full import WhenFullLine


@dataclass(eq=False)
class Promises:
    """The promises say how late freight may leave and still be on time.

    `minutes` is the promised time of each demand, and `roads` has the road of each line.
    """

    minutes: list[float]
    roads: list[Road] = field(default_factory=list)

    def latest(self, lot: Lot) -> tuple[float, float]:
        """Return the last minute at which a lot can leave on its next line and be on time.

        The first value assumes the planned travel times, and the second the mean travel times.
        """
        planned = mean = lot.released + self.minutes[lot.demand]
        for leg, line in enumerate(lot.ahead):
            road = self.roads[line]
            stop = road.unloading + (road.origin.handling + road.loading if leg > 0 else 0)
            planned, mean = planned - road.planned_minutes - stop, mean - road.mean_minutes - stop
        return planned, mean

    def arrive_by(self, lot: Lot) -> float:
        """Return about when a lot that is in a vehicle has to reach the far end of its line."""
        onward = sum([self.roads[line].expected_minutes for line in lot.ahead])
        return lot.released + self.minutes[lot.demand] - onward


class TimetabledLine(WhenFullLine):
    """A timetabled line sends its booked vehicles at their times.

    A dispatch may wait up to `max_wait` minutes for a late feeder. Freight that misses its
    dispatch, or finds no room on it, takes a later dispatch or queues as on a line with no
    timetable.
    """

    def __init__(
        self, road: Road, carriers: Carriers, max_hold: int, max_wait: int, promises: Promises
    ) -> None:
        super().__init__(road, carriers, max_hold)
        self._max_wait, self._promises = max_wait, promises
        self._dispatches: dict[Dispatch, Bookings] = {}
        self._missed: list[Lot] = []

    def all_bookings(self) -> list[Bookings]:
        """Return every set of bookings that is still open, including those of dispatches."""
        return [*super().all_bookings(), *self._dispatches.values()]

    def _bookings_by_time(self) -> list[tuple[int, Bookings]]:
        timed = [(dispatch.load_at, bookings) for dispatch, bookings in self._dispatches.items()]
        return super()._bookings_by_time() + timed

    def book(self, dispatch: Dispatch, bookings: Bookings, line_m3: float) -> None:
        """Book the vehicles of a dispatch, unless an earlier day has, and set their time."""
        if dispatch not in self._dispatches:
            self._dispatches[dispatch] = bookings
            self._call_at(dispatch.load_at, dispatch)

    def clear(self, warm_up: bool) -> None:
        """Cancel the bookings and the dispatches with that flag."""
        super().clear(warm_up)
        self._dispatches = {d: b for d, b in self._dispatches.items() if b.warm_up != warm_up}

    def booked_like(self, dispatch: Dispatch) -> Dispatch:
        """Return the earlier dispatch with the same times and the most room, or else this one."""
        times = dispatch.load_at, dispatch.leave
        alike = [other for other in self._dispatches if (other.load_at, other.leave) == times]
        return max(alike, key=self._spare_m3, default=dispatch)

    def _spare_m3(self, dispatch: Dispatch) -> float:
        return self.carriers.room(self._dispatches[dispatch].vehicles) - volume(dispatch.lots)

    def board(self, lot: Lot) -> None:
        """Put a lot in the queue of its dispatch, or rebook it if the dispatch has left."""
        dispatch, now = lot.dispatches[0], self.road.clock.minute
        if dispatch not in self._dispatches:
            if not self._missed:
                self.road.clock.at_end_of(now, self._rebook_missed, Stage.SORTERS)
            self._missed.append(lot)
            return
        lot.since = now
        self._dispatches[dispatch].queue.append(lot)
        self._dispatches[dispatch].waiting_m3 += lot.m3
        if now > dispatch.load_at:
            self._call_at(now, dispatch)

    def forget(self, lot: Lot) -> None:
        """Take a lot that has lost its route off this line's dispatches."""
        for dispatch in lot.dispatches:
            if dispatch in self._dispatches:
                dispatch.lots.pop(lot, None)
                self._dispatches[dispatch].rerouted = True

    def _call_at(self, minute: int, dispatch: Dispatch) -> None:
        self.road.clock.at_end_of(minute, partial(self._call, dispatch))

    def _call(self, dispatch: Dispatch) -> None:
        """Send a dispatch that is due, unless it should wait for more freight."""
        if dispatch not in self._dispatches:
            return
        until = self._waits_until(dispatch, self._dispatches[dispatch])
        if until > self.road.clock.minute:
            self._call_at(until, dispatch)
        else:
            self._leave(dispatch, self._dispatches.pop(dispatch))

    def _waits_until(self, dispatch: Dispatch, bookings: Bookings) -> int:
        """Return until when a dispatch waits for booked freight that is still on its way.

        It waits only for as long as waiting keeps more promises, by volume, than it breaks.
        """
        road, now = self.road, self.road.clock.minute
        if road.times or len(bookings.queue) == len(dispatch.lots):
            return now
        limit = road.last_call(dispatch.load_at, self._max_wait, len(bookings.vehicles))
        here, loading = set(bookings.queue), dispatch.leave - dispatch.load_at
        absent = (lot for lot in dispatch.lots if lot not in here)
        coming = [lot for lot in absent if lot.dispatches[0] is dispatch and lot.expected <= limit]
        if not coming:
            return now
        # A promise is broken once it cannot be kept at the service level, and lost already if it
        # could not be kept even at mean travel times.
        latest = {lot: self._promises.latest(lot) for lot in (*bookings.queue, *coming)}
        at_stake = [
            (latest[lot][0], lot.m3) for lot in bookings.queue if latest[lot][1] >= dispatch.leave
        ]
        broken = 0.0
        for last, m3 in sorted(at_stake):
            broken, leaving = broken + m3, max(last, now + loading)
            if broken > volume(lot for lot in coming if latest[lot][1] > leaving):
                return int(min(last - loading, limit))
        return limit

    def _leave(self, dispatch: Dispatch, bookings: Bookings) -> None:
        """Send a dispatch with the most urgent freight, and cancel the vehicles not needed."""
        # A dispatch that leaves after midnight counts toward that day's limit.
        tomorrow, room_m3 = dispatch.leave >= self.road.clock.next_midnight, self.room_m3
        m3 = bookings.waiting_m3 if tomorrow else min(bookings.waiting_m3, max(room_m3, 0.0))
        if self._scales_for([bookings]):
            bookings.queue = deque(sorted(bookings.queue, key=self._rank))
            bookings.vehicles = self._send_heavy(bookings.vehicles, [bookings], m3, dispatch)
        else:
            vehicles, bookings.vehicles = self.carriers.fill(bookings.vehicles, m3)
            if self._singly or load_of(vehicles) < bookings.waiting_m3 - CRUMB_M3:
                bookings.queue = deque(sorted(bookings.queue, key=self._rank))
            if vehicles:
                self._send(vehicles, [bookings], dispatch)
        if tomorrow:
            self.room_m3, self.used_ahead_m3 = room_m3, self.used_ahead_m3 + m3
        self._cancel(bookings)
        dispatch.lots.clear()
        for lot in bookings.queue:
            self._rebook(lot)

    def _rank(self, lot: Lot) -> tuple[tuple[float, float], Rank]:
        """Return a key that puts first the lot that has to leave soonest."""
        return self._promises.latest(lot), self.road.origin.urgency.of(lot)

    def _rebook_missed(self) -> None:
        """Rebook the lots that came in this minute after their dispatches had left."""
        missed, self._missed = self._missed, []
        for lot in sorted(missed, key=self._rank):
            self._rebook(lot)

    def _rebook(self, lot: Lot) -> None:
        """Move a lot to spare room on later dispatches that keep its promise.

        Any part of the lot that finds no room waits for a hired vehicle.
        """
        now, latest = self.road.clock.minute, self._promises.latest(lot)[0]
        for dispatch in sorted(self._dispatches, key=lambda dispatch: dispatch.leave):
            bookings = self._dispatches[dispatch]
            if max(dispatch.leave, now) > latest or bookings.warm_up != lot.warm_up:
                continue
            room = self._spare_m3(dispatch)
            if self.scales is not None and room > CRUMB_M3:
                room = self.scales.room_for(lot, bookings.vehicles, dispatch.lots)
            if room > CRUMB_M3:
                part = lot if lot.m3 <= room + CRUMB_M3 else lot.split(room)
                part.dispatches = (dispatch, *part.dispatches[1:])
                dispatch.lots[part] = None
                self.board(part)
                if part is lot:
                    return
        super().board(lot)

    def _hold(self, queued: list[Bookings], since: int) -> int:
        """Return a hold no longer than the promises, and the connections within reach, allow."""
        road, now = self.road, self.road.clock.minute
        last = float(since + self._max_hold + road.loading)
        for lot in (lot for bookings in queued for lot in bookings.queue):
            last = min(last, self._promises.latest(lot)[0])
            if len(lot.dispatches) > 1:
                by = lot.dispatches[1].load_at - road.unloading - road.destination.handling
                if by + self._max_wait - road.mean_minutes >= now:
                    last = min(last, by - road.planned_minutes)
        return max(int(last) - road.loading - since, 0)
