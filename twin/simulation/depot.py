"""A DC in the simulation, with its opening hours, docks, sorter and daily transit capacity."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import simpy

from scenarios.model.case import Case
from scenarios.model.state import NetworkState
from scenarios.model.times import Shift
from twin.simulation.clock import DAY, Clock, Steps, minutes
from twin.simulation.freight import CRUMB_M3, Dispatch, Lot, Pile, take, volume
from twin.simulation.journal import DepotDay
from twin.simulation.slots import Slots


class Depot:
    """A depot is a DC at work: it unloads, sorts and loads freight.

    `board` puts a lot in the queue of its next line. Lots that have no route stay in `held`.
    `handling` is in minutes, `today` records the day's work, and `unsorted_m3` waits for the
    sorter.
    """

    def __init__(self, clock: Clock, case: Case, dc: int, board: Callable[[Lot], None]) -> None:
        self.clock, self.dc, self._board = clock, dc, board
        self.is_open = True
        docks = case.dcs.docks[dc]
        self.docks = simpy.Resource(clock, int(docks)) if 1 <= docks < math.inf else None
        self.shift, self.handling = case.dcs.shifts[dc], minutes(case.dcs.handling_hours[dc])
        self.dock_slots = Slots(docks, Shift())
        self.sorter_slots = Slots(1, self.shift)
        self.held: Pile = deque()
        self._cost_per_m3 = float(case.dcs.cost_per_m3[dc])
        self._first_handover = math.inf if case.handovers is None else len(case.lines)
        self._limits = self._extra = (0.0, 0.0)
        self.today = DepotDay()
        self.unsorted_m3 = 0.0
        self._in_transit: dict[int, Pile] = {}
        self._sorter, self._batches_queued = simpy.Resource(clock), 0
        self._full_rate = self._rate = float(case.dcs.sort_m3_per_hour[dc]) / 60
        self._sorter_free = -math.inf
        self._allowance_m3 = math.inf
        self._queue_m3, self._queue_since = 0.0, clock.minute

    @property
    def takes_vehicles_singly(self) -> bool:
        """Return whether vehicles may have to queue here, for a dock or for the sorter."""
        return self.docks is not None or self._full_rate < math.inf

    def open_day(self, state: NetworkState) -> None:
        """Take on the day's state at midnight, and renew the daily transit capacity."""
        self.is_open = bool(state.dc_open[self.dc])
        factor = float(state.capacity_factor[self.dc]) if self._full_rate < math.inf else 1.0
        self._limits = float(state.transit_capacity_m3[self.dc]), self._full_rate * factor
        self.upgrade(*self._extra)
        self.dock_slots.forget_before(self.clock.minute)
        self.sorter_slots.forget_before(self.clock.minute)

    def upgrade(self, transit_m3: float, sort_m3_per_hour: float) -> None:
        """Set the capacity that upgrades add today. This is called at midnight.

        A DC that can pass freight only because of an upgrade keeps the upgrade's capacity after it
        ends, for the freight that is still on its way there.
        """
        if transit_m3 or sort_m3_per_hour or min(self._limits) > 0:
            self._extra = transit_m3, sort_m3_per_hour
        self._rate = self._limits[1] + self._extra[1] / 60
        works = self.is_open and self._rate > 0
        self._allowance_m3 = self._limits[0] + self._extra[0] if works else 0.0

    def close_day(self) -> DepotDay:
        """Return the record of the day's work, and start a new record."""
        self._change_queue(0.0)
        finished, self.today = self.today, DepotDay()
        return finished

    def piles(self) -> Iterator[Pile]:
        """Yield the freight that is held here, and each batch that is being sorted or handled."""
        yield self.held
        yield from self._in_transit.values()

    def ready(self, pile: Pile) -> int:
        """Return the minute at which one of the DC's piles should be ready for a line."""
        return self.clock.minute if pile is self.held else self.cleared(self.clock.minute, 0.0)

    def cleared(self, arrives: int, m3: float) -> int:
        """Return when `m3` arriving at a minute can go on, if the queue stays as it is."""
        work = (m3 + self._queue_m3) / self._rate if self._rate > 0 else 0
        return self.shift.after(arrives, work + self.handling)

    def use_dock(self, duration: int) -> Steps:
        """Occupy a dock. Loading and unloading share the docks, first come first served."""
        if self.docks is not None:
            with self.docks.request() as turn:
                yield turn
                yield self.clock.timeout(duration)

    def load(self, duration: int) -> Steps:
        """Occupy a dock for loading, which begins only if it can end before the DC shuts."""
        while True:
            yield from self.clock.wait_until(self._next_loading(duration))
            if self.docks is None:
                return
            with self.docks.request() as turn:
                yield turn
                if self._next_loading(duration) == self.clock.minute:
                    yield self.clock.timeout(duration)
                    return

    def _next_loading(self, duration: int) -> int:
        """Return the first minute from which loading can be finished within opening hours."""
        duration = min(duration, self.shift.length)
        return self.shift.first_open(self.clock.minute + duration, duration) - duration

    @contextmanager
    def queueing(self, m3: float) -> Iterator[None]:
        """Count `m3` as queueing at the DC for as long as the context lasts."""
        self._change_queue(m3)
        try:
            yield
        finally:
            self._change_queue(-m3)

    def send_on(self, lots: Iterable[Lot]) -> None:
        """Put each lot in the queue of its next line, or hold it if it has no route."""
        for lot in lots:
            if lot.ahead:
                self._board(lot)
            else:
                self.held.append(lot)

    def release_held(self) -> None:
        """Send on the held lots that have been given a route."""
        held, self.held = self.held, deque()
        self.send_on(held)

    def pass_through(self, batch: Pile, arrived: int, dispatch: Dispatch | None = None) -> None:
        """Sort and handle freight in transit, and then send it on.

        A SimPy process is started only if the batch may have to queue.
        """
        m3 = volume(batch)
        at_once = self._rate == math.inf and self.shift.length == DAY and not self._batches_queued
        if at_once and dispatch is None and m3 < self._allowance_m3:
            self._take_in(batch, m3)
            self._handle(batch, m3, arrived)
            return
        self._in_transit[id(batch)] = batch
        self.unsorted_m3 += m3
        self._batches_queued += 1
        self.clock.process(self._sort(batch, arrived, dispatch))

    def _sort(self, batch: Pile, arrived: int, dispatch: Dispatch | None) -> Steps:
        """Queue for the sorter, and sort the batch as the daily capacity allows."""
        self._change_queue(volume(batch))
        if dispatch is not None:
            # Freight sorted before its planned day would use capacity that other freight needs.
            earliest = dispatch.sort_at // DAY * DAY if self._allowance_m3 < math.inf else arrived
            ready = max(self.clock.minute, earliest)
            yield from self.clock.wait_until(self.sorter_slots.start_of(dispatch, ready))
        with self._sorter.request() as turn:
            yield turn
            while batch:
                working = self.shift.first_open(self.clock.minute + 1, 1) - 1
                yield from self.clock.wait_until(working)
                if self._allowance_m3 > CRUMB_M3 and (part := take(batch, self._allowance_m3)):
                    yield from self._sort_part(part, arrived)
                else:
                    yield self.clock.until(self.clock.next_midnight)
        del self._in_transit[id(batch)]
        self._batches_queued -= 1

    def _sort_part(self, part: Pile, arrived: int) -> Steps:
        m3, now = volume(part), self.clock.minute
        self._take_in(part, m3)
        self.unsorted_m3 -= m3
        if self._rate < math.inf:
            # A busy sorter carries the rest of its last minute over, so that its rate is exact.
            start = self._sorter_free if self._sorter_free > now - 1 else now
            free = start + m3 / self._rate
            work = max(math.ceil(free - 1e-9) - now, 0)
            done = self.shift.after(now, work)
            self._sorter_free = free + (done - now - work)
            yield self.clock.until(done)
        self._change_queue(-m3)
        self._handle(part, m3, arrived)

    def _take_in(self, part: Pile, m3: float) -> None:
        """Count freight against the day's transit capacity, and charge for its handling."""
        self._in_transit[id(part)] = part
        self._allowance_m3 -= m3
        self.today.transit_m3 += m3
        if self._cost_per_m3 and not part[0].warm_up:
            self.today.handling_cost += m3 * self._cost_per_m3

    def _handle(self, part: Pile, m3: float, arrived: int) -> None:
        self.today.sorting.add(m3, self.clock.minute - arrived)
        if self._first_handover < math.inf:
            self._send_on_unhandled(part)
        handled = self.shift.after(self.clock.minute, self.handling)
        self.clock.at(handled, partial(self._finish, part))

    def _send_on_unhandled(self, part: Pile) -> None:
        """Send on at once the lots next to a handover, whose hours include the handling."""
        lots = list(part)
        part.clear()
        for lot in lots:
            if max(lot.behind[-1:] + lot.ahead[:1], default=-1) >= self._first_handover:
                self.send_on([lot])
            else:
                part.append(lot)

    def _finish(self, part: Pile) -> None:
        self.send_on(self._in_transit.pop(id(part)))

    def _change_queue(self, m3: float) -> None:
        """Track the peak of the queue, ignoring freight that comes and goes in one minute."""
        now = self.clock.minute
        if now > self._queue_since and self._queue_m3 > CRUMB_M3:
            self.today.peak_queue_m3 = max(self.today.peak_queue_m3, self._queue_m3)
        self._queue_m3, self._queue_since = self._queue_m3 + m3, now
