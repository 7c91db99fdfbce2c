"""A DC: its docks, its sorter, its daily transit capacity and its fleet."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import simpy

from scenarios.case import Case
from scenarios.state import NetworkState
from twin.simulation.clock import Clock, Steps, minutes
from twin.simulation.freight import CRUMB_M3, Lot, Pile, take, volume
from twin.simulation.journal import DepotDay


class Depot:
    """A DC at work.

    `board` puts a lot in the queue of its next line. Lots with no route stay in `held`.
    """

    def __init__(self, clock: Clock, case: Case, dc: int, board: Callable[[Lot], None]) -> None:
        self.clock, self.dc, self._board = clock, dc, board
        self.is_open = True
        self.docks = _resource(clock, case.dcs.docks[dc])
        self.fleets = [*(_resource(clock, trucks) for trucks in case.fleet[dc]), None]
        self.held: Pile = deque()
        self.today = DepotDay()
        self._in_transit: dict[int, Pile] = {}
        self._sorter = simpy.Resource(clock)
        self._full_rate = self._rate = float(case.dcs.sort_m3_per_hour[dc]) / 60
        self._sorter_free = -math.inf
        self._allowance_m3 = math.inf
        self._handling = minutes(case.dcs.handling_hours[dc])
        self._queue_m3, self._queue_since = 0.0, clock.minute

    @property
    def takes_vehicles_singly(self) -> bool:
        return self.docks is not None or self._full_rate < math.inf

    def open_day(self, state: NetworkState) -> None:
        self.is_open = bool(state.dc_open[self.dc])
        self._allowance_m3 = float(state.transit_capacity_m3[self.dc])
        self._rate = self._full_rate * float(state.capacity_factor[self.dc])

    def close_day(self) -> DepotDay:
        self._change_queue(0.0)
        finished, self.today = self.today, DepotDay()
        return finished

    def piles(self) -> Iterator[Pile]:
        yield self.held
        yield from self._in_transit.values()

    def use_dock(self, duration: int) -> Steps:
        """Loading and unloading share the docks, first come first served."""
        if self.docks is not None:
            with self.docks.request() as turn:
                yield turn
                yield self.clock.timeout(duration)

    @contextmanager
    def queueing(self, m3: float) -> Iterator[None]:
        self._change_queue(m3)
        try:
            yield
        finally:
            self._change_queue(-m3)

    def send_on(self, lots: Iterable[Lot]) -> None:
        for lot in lots:
            if lot.ahead:
                self._board(lot)
            else:
                self.held.append(lot)

    def release_held(self) -> None:
        held, self.held = self.held, deque()
        self.send_on(held)

    def pass_through(self, batch: Pile, arrived: int) -> None:
        """Sort and handle freight in transit, then send it on."""
        self._in_transit[id(batch)] = batch
        self.clock.process(self._sort(batch, arrived))

    def _sort(self, batch: Pile, arrived: int) -> Steps:
        self._change_queue(volume(batch))
        with self._sorter.request() as turn:
            yield turn
            while batch:
                if self._allowance_m3 > CRUMB_M3 and (part := take(batch, self._allowance_m3)):
                    yield from self._sort_part(part, arrived)
                else:
                    yield self.clock.until(self.clock.next_midnight)
        del self._in_transit[id(batch)]

    def _sort_part(self, part: Pile, arrived: int) -> Steps:
        m3, now = volume(part), self.clock.minute
        self._in_transit[id(part)] = part
        self._allowance_m3 -= m3
        self.today.transit_m3 += m3
        if self._rate < math.inf:
            # A busy sorter carries the rest of its last minute over, so that its rate is exact.
            start = self._sorter_free if self._sorter_free > now - 1 else now
            self._sorter_free = start + m3 / self._rate
            yield self.clock.until(max(math.ceil(self._sorter_free - 1e-9), now))
        self._change_queue(-m3)
        self.today.sorting.add(m3, self.clock.minute - arrived)
        self.clock.timeout(self._handling).callbacks.append(lambda _: self._finish(part))

    def _finish(self, part: Pile) -> None:
        self.send_on(self._in_transit.pop(id(part)))

    def _change_queue(self, m3: float) -> None:
        """Freight that comes and goes within one minute has not queued."""
        now = self.clock.minute
        if now > self._queue_since and self._queue_m3 > CRUMB_M3:
            self.today.peak_queue_m3 = max(self.today.peak_queue_m3, self._queue_m3)
        self._queue_m3, self._queue_since = self._queue_m3 + m3, now


def _resource(clock: Clock, count: float) -> simpy.Resource | None:
    """Nothing where there is no limit. A fleet of 0 has none either: no line may use its mode."""
    return simpy.Resource(clock, int(count)) if 1 <= count < math.inf else None
