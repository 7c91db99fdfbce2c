"""A DC in the simulation, with its opening hours, docks, sorter and daily transit capacity."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from scenarios.model.case import Case
from scenarios.model.state import NetworkState
from twin.simulation.clock import DAY, Clock, Steps, minutes
from twin.simulation.docks import Docks
from twin.simulation.freight import CRUMB_M3, Dispatch, Lot, Pile
from twin.simulation.journal import DepotDay
from twin.simulation.sorter import Job, Sorter, SorterRules
from twin.simulation.urgency import Rank, Urgency


class Depot:
    """A depot is a DC at work: it unloads, sorts and loads freight.

    `board` puts a lot in the queue of its next line. Lots that have no route stay in `held`.
    `handling` is in minutes, and `today` records the day's work. `sorting_limits` are the sorter's
    m³ a minute and its m³ a day.
    """

    def __init__(
        self, clock: Clock, case: Case, dc: int, board: Callable[[Lot], None], urgency: Urgency
    ) -> None:
        self.clock, self.dc, self._board, self.urgency = clock, dc, board, urgency
        self.is_open = True
        docks = case.dcs.docks[dc]
        self.docks = Docks(clock, int(docks)) if 1 <= docks < math.inf else None
        self.shift, self.handling = case.dcs.shifts[dc], minutes(case.dcs.handling_hours[dc])
        self.held: Pile = deque()
        self._cost_per_m3 = float(case.dcs.cost_per_m3[dc])
        self._first_handover = math.inf if case.handovers is None else len(case.lines)
        self._limits = self._extra = (0.0, 0.0)
        self.today = DepotDay()
        self._being_handled: dict[Job, int] = {}
        self._has_sorter = bool(case.dcs.transit_capacity_m3[dc] > 0)
        self.sorting_limits = 0.0, 0.0
        self._full_rate = float(case.dcs.sort_m3_per_hour[dc]) / 60
        deadline = self._sorting_deadline if case.settings.timetable.enabled else None
        rules = SorterRules(urgency.of, deadline, self._charge, self._handle)
        self._sorter = Sorter(clock, self.shift, self._full_rate, rules)
        self._queue_m3, self._queue_since = 0.0, clock.minute

    @property
    def takes_vehicles_singly(self) -> bool:
        """Return whether vehicles may have to queue here, for a dock or for the sorter."""
        return self.docks is not None or self._full_rate < math.inf

    @property
    def sorts(self) -> bool:
        """Return whether the DC passes freight on when it is at work."""
        return self._has_sorter or self._extra[0] > 0

    @property
    def sorter_is_stopped(self) -> bool:
        """Return whether the DC is open and has a sorter, but has lost all its capacity."""
        return self.is_open and self.sorts and self.sorting_limits[1] <= 0

    @property
    def unsorted_m3(self) -> float:
        """Return the freight that waits for the sorter."""
        return self._sorter.unsorted_m3()

    def open_day(self, state: NetworkState) -> None:
        """Take on a state of the network. At midnight this renews the daily transit capacity."""
        self.is_open = bool(state.dc_open[self.dc])
        factor = float(state.capacity_factor[self.dc]) if self._full_rate < math.inf else 1.0
        self._limits = float(state.transit_capacity_m3[self.dc]), self._full_rate * factor
        self.upgrade(*self._extra)
        if self.docks is not None:
            self.docks.slots.forget(self.clock.minute // DAY - 1)

    def upgrade(self, transit_m3: float, sort_m3_per_hour: float) -> None:
        """Set the capacity that upgrades add today.

        A DC that can pass freight only because of an upgrade keeps the upgrade's capacity after it
        ends, for the freight that is still on its way there.
        """
        if transit_m3 or sort_m3_per_hour or min(self._limits) > 0:
            self._extra = transit_m3, sort_m3_per_hour
        rate = self._limits[1] + self._extra[1] / 60
        if self.is_open and rate > 0:
            self.sorting_limits = rate, self._limits[0] + self._extra[0]
        else:
            self.sorting_limits = 0.0 if rate < math.inf else rate, 0.0
        rate, daily_m3 = self.sorting_limits
        self._sorter.open_day(rate, max(daily_m3 - self.today.transit_m3, 0.0))

    def close_day(self) -> DepotDay:
        """Return the record of the day's work, and start a new record."""
        self._change_queue(0.0)
        finished, self.today = self.today, DepotDay()
        return finished

    def piles(self) -> Iterator[Pile]:
        """Yield the freight that is held here, and each batch that is being sorted or handled."""
        yield self.held
        yield from (job.lots for job in (*self._sorter.jobs(), *self._being_handled))

    def unsorted(self) -> Iterator[tuple[Pile, int]]:
        """Yield each batch that has yet to pass the sorter, with the minute from which it may."""
        return ((job.lots, max(job.arrived, self.clock.minute)) for job in self._sorter.jobs())

    def being_handled(self) -> Iterator[tuple[Pile, int]]:
        """Yield each batch that has been sorted, with the minute at which its handling ends."""
        return ((job.lots, minute) for job, minute in self._being_handled.items())

    def hold_until(self, batch: Pile, minute: int) -> None:
        """Keep sorted freight until its handling ends at `minute`, and then send it on."""
        job = Job.of(batch, self.clock.minute)
        self._being_handled[job] = minute
        self.clock.at(minute, partial(self._finish, job))

    def ready(self, pile: Pile) -> int:
        """Return the minute at which one of the DC's piles should be ready for a line."""
        return self.clock.minute if pile is self.held else self.cleared(self.clock.minute, 0.0)

    def cleared(self, arrives: int, m3: float) -> int:
        """Return when `m3` arriving at a minute can go on, if the queue stays as it is."""
        rate = self._sorter.rate
        work = (m3 + self._queue_m3) / rate if rate > 0 else 0
        return self.shift.after(arrives, work + self.handling)

    def use_dock(self, duration: int, rank: Rank) -> Steps:
        """Occupy a dock. Loading and unloading share the docks."""
        if self.docks is not None and duration > 0:
            with self.docks.request(rank) as turn:
                yield turn
                yield self.clock.timeout(duration)

    def load(self, duration: int, rank: Rank) -> Steps:
        """Occupy a dock for loading, which begins only if it can end before the DC shuts."""
        while True:
            yield from self.clock.wait_until(self._next_loading(duration))
            if self.docks is None or duration == 0:
                return
            with self.docks.request(rank) as turn:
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
        """Sort and handle freight in transit, and then send it on."""
        job, earliest = Job.of(batch, arrived), arrived
        if dispatch is not None and self._sorter.allowance_m3 < math.inf:
            # Freight sorted before its planned day would use capacity that other freight needs.
            earliest = dispatch.sort_at // DAY * DAY
        self._change_queue(job.m3)
        self._sorter.receive(job, earliest)

    def _sorting_deadline(self, lot: Lot) -> float:
        """Return the working minute by which a lot must be sorted to make its next dispatch.

        A lot that has no dispatch to make must be sorted in time to keep its promise.
        """
        if not (lot.dispatches and lot in lot.dispatches[0].lots):
            return self.shift.worked_by(int(self.urgency.of(lot)[0]))
        was_handed_over = lot.behind[-1] >= self._first_handover
        handling = 0 if was_handed_over else self.handling
        return self.shift.worked_by(lot.dispatches[0].load_at) - handling

    def _charge(self, job: Job) -> None:
        """Log freight as today's transit, and charge for its handling."""
        self.today.transit_m3 += job.m3
        if self._cost_per_m3 and not job.lots[0].warm_up:
            self.today.handling_cost += job.m3 * self._cost_per_m3

    def _handle(self, job: Job) -> None:
        """Start to handle freight that has been sorted."""
        self._change_queue(-job.m3)
        self.today.sorting.add(job.m3, self.clock.minute - job.arrived)
        if self._first_handover < math.inf:
            self._send_on_unhandled(job.lots)
        self.hold_until(job.lots, self.shift.after(self.clock.minute, self.handling))

    def _send_on_unhandled(self, part: Pile) -> None:
        """Send on at once the lots next to a handover, whose hours include the handling."""
        lots = list(part)
        part.clear()
        for lot in lots:
            if max(lot.behind[-1:] + lot.ahead[:1], default=-1) >= self._first_handover:
                self.send_on([lot])
            else:
                part.append(lot)

    def _finish(self, job: Job) -> None:
        del self._being_handled[job]
        self.send_on(job.lots)

    def _change_queue(self, m3: float) -> None:
        """Track the peak of the queue, ignoring freight that comes and goes in one minute."""
        now = self.clock.minute
        if now > self._queue_since and self._queue_m3 > CRUMB_M3:
            self.today.peak_queue_m3 = max(self.today.peak_queue_m3, self._queue_m3)
        self._queue_m3, self._queue_since = self._queue_m3 + m3, now
