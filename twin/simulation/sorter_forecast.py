"""The forecast of a DC's sorter, for the freight that is queued there or on its way."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from math import inf
from operator import attrgetter
from typing import NamedTuple

from twin.simulation.clock import DAY
from twin.simulation.depot import Depot
from twin.simulation.freight import CRUMB_M3, Lot, volume
from twin.simulation.urgency import Rank

# Sums of work are shortened by this many minutes, so that rounding never adds a whole one.
_DUST_MINUTES = 1e-9
_PUT_OFF_MINUTES = 12 * 60


class SortOrder(Enum):
    """A sorter under a timetable works for the next departure, so a plan may choose its order.

    Attributes
    ----------
    URGENCY
        The lot with the least time to spare comes first.
    DESTINATION
        All freight for the most urgent destination comes first, so that it can share a truck.
    PATIENT_LATER
        As by urgency, but freight with time to spare makes way for what has yet to set off.
    """

    URGENCY = auto()
    DESTINATION = auto()
    PATIENT_LATER = auto()


class _Job(NamedTuple):
    """A job is freight that can be sorted from a `minute` on, in `work` minutes."""

    minute: int
    rank: Rank
    lots: Sequence[Lot]
    work: float = 0.0


class SorterForecast:
    """A forecast follows the rules of `Sorter`, with each lot's urgency in place of its dispatch.

    `ready` has the minute at which each lot will be ready for a line. `slots` are the spans of
    minutes in which the sorter is busy, and `taken_m3` is its transit by day. With no timetable
    there is no `order`, and freight is sorted as it comes.
    """

    def __init__(
        self,
        depot: Depot,
        arrivals: Sequence[tuple[int, Sequence[Lot]]],
        final_dc: Sequence[int],
        order: SortOrder | None,
    ) -> None:
        self._depot, self._now, self._final_dc = depot, depot.clock.minute, final_dc
        self.slots: list[tuple[int, int]] = []
        self._busy_for = 0.0
        self.taken_m3 = defaultdict(float, {self._now // DAY: depot.today.transit_m3})
        rate, daily_m3 = depot.sorting_limits
        jobs = [_Job(minute, (0.0, 0.0, 0.0), lots) for minute, lots in arrivals]
        m3 = depot.today.transit_m3 + sum(volume(job.lots) for job in jobs)
        if rate < inf or m3 > daily_m3:
            jobs = self._lot_by_lot(jobs)
        if daily_m3 <= 0:
            done = [(job, job.minute) for job in jobs]
        elif order is None or rate == inf:
            done = self._in_turn(jobs)
        else:
            done = self._in_order(jobs, order)
        self.ready: dict[Lot, int] = {}
        for job, minute in done:
            self.ready |= dict.fromkeys(job.lots, depot.shift.after(minute, depot.handling))

    def _lot_by_lot(self, jobs: list[_Job]) -> list[_Job]:
        """Return a job for each lot, in order of arrival and then of urgency."""
        urgency, dc = self._depot.urgency, self._depot.dc
        single = (_Job(job.minute, urgency.at(dc, lot), [lot]) for job in jobs for lot in job.lots)
        return sorted(single, key=attrgetter("minute", "rank"))

    def _in_turn(self, jobs: list[_Job]) -> list[tuple[_Job, int]]:
        """Return each job with its end, if it is taken in when the one before it is done."""
        done: list[tuple[_Job, int]] = []
        for job in jobs:
            earliest = max(job.minute, done[-1][1] if done else self._now)
            taken = self._taken_in(job, earliest)
            # The rest of a minute goes to the next job, unless that had not come by then.
            comes = job.minute if taken.minute == earliest else taken.minute
            done.append((job, max(taken.minute, self._occupy(comes, taken.work))))
        return done

    def _in_order(self, jobs: list[_Job], order: SortOrder) -> list[tuple[_Job, int]]:
        """Return each job with its end, if jobs are taken in at once and sorted in that order."""
        taken: list[_Job] = []
        for job in jobs:
            taken.append(self._taken_in(job, max(job.minute, taken[-1].minute if taken else 0)))
        if order is SortOrder.DESTINATION:
            taken = self._by_destination(taken)
        elif order is SortOrder.PATIENT_LATER:
            taken = _with_patient_later(taken)
        for job in taken:
            self._occupy(job.minute, job.work)
        return list(self._most_urgent_first(taken))

    def _by_destination(self, jobs: list[_Job]) -> list[_Job]:
        """Return the jobs of single lots, each ranked as the most urgent for its destination."""
        ends = [self._final_dc[job.lots[0].demand] for job in jobs]
        first: dict[int, Rank] = {}
        for end, job in zip(ends, jobs, strict=True):
            first[end] = min(first.get(end, job.rank), job.rank)
        return [
            job._replace(rank=(first[end][0], first[end][2], job.rank[0]))
            for end, job in zip(ends, jobs, strict=True)
        ]

    def _taken_in(self, job: _Job, earliest: int) -> _Job:
        """Count a job toward the daily capacity, and return it as of when its last part gets in."""
        shift, (rate, daily_m3) = self._depot.shift, self._depot.sorting_limits
        start, m3 = shift.first_open(earliest + 1, 1) - 1, volume(job.lots)
        while m3 > (room_m3 := max(daily_m3 - self.taken_m3[start // DAY], 0.0)) + CRUMB_M3:
            self.taken_m3[start // DAY] += room_m3
            m3 -= room_m3
            start = shift.first_open((start // DAY + 1) * DAY + 1, 1) - 1
        self.taken_m3[start // DAY] += m3
        return job._replace(minute=start, work=m3 / rate)

    def _occupy(self, comes: int, work: float) -> int:
        """Keep the sorter busy with more work that comes at a minute, and return when it ends."""
        start = max(comes, self._after(self._busy_for))
        self._busy_for = max(self._busy_for, self._worked_by(comes)) + work
        if start < (end := self._after(self._busy_for)):
            goes_on = self.slots and self.slots[-1][1] == start
            self.slots.append((self.slots.pop()[0] if goes_on else start, end))
        return end

    def _most_urgent_first(self, jobs: list[_Job]) -> Iterator[tuple[_Job, int]]:
        """Yield each job with its end, if the sorter always works on the most urgent that is in."""
        at_work: list[tuple[Rank, int, float]] = []
        worked = 0.0
        for number, comes in enumerate([*(self._worked_by(job.minute) for job in jobs), inf]):
            while at_work and worked + at_work[0][2] <= comes + _DUST_MINUTES:
                _, finished, work = heapq.heappop(at_work)
                worked += work
                yield jobs[finished], max(jobs[finished].minute, self._after(worked))
            if at_work:
                rank, first, work = at_work[0]
                at_work[0] = rank, first, work - (comes - worked)
            if comes < inf:
                worked = comes
                heapq.heappush(at_work, (jobs[number].rank, number, jobs[number].work))

    def _worked_by(self, minute: int) -> int:
        """Return the working minutes from now until `minute`."""
        return self._depot.shift.worked_by(minute) - self._depot.shift.worked_by(self._now)

    def _after(self, work: float) -> int:
        """Return the minute by which that many working minutes have passed from now."""
        return self._depot.shift.after(self._now, max(work - _DUST_MINUTES, 0.0))


def _with_patient_later(jobs: list[_Job]) -> list[_Job]:
    """Return the jobs in order of time, with those put off that could still be sorted last."""
    needed = _PUT_OFF_MINUTES + sum(job.work for job in jobs)
    later = (
        job._replace(minute=job.minute + _PUT_OFF_MINUTES * (job.rank[0] - job.minute >= needed))
        for job in jobs
    )
    return sorted(later, key=attrgetter("minute"))
