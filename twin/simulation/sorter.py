"""The sorter of a DC, with its rate and its daily transit capacity."""

import heapq
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from math import inf

from scenarios.model.times import Shift
from twin.simulation.clock import Clock, Stage
from twin.simulation.freight import CRUMB_M3, Lot, Pile, take, volume
from twin.simulation.urgency import Rank


@dataclass(slots=True, eq=False)
class Job:
    """A job is freight that is sorted as one. `left_m3` of its `m3` is still to be done."""

    lots: Pile
    arrived: int
    m3: float
    left_m3: float

    @staticmethod
    def of(lots: Pile, arrived: int) -> "Job":
        """Return the job of sorting the lots, which reached the DC at the minute `arrived`."""
        m3 = volume(lots)
        return Job(lots, arrived, m3, m3)


@dataclass(frozen=True)
class SorterRules:
    """The rules say in what order a sorter works, and whom it tells of its work.

    Attributes
    ----------
    urgency
        The rank of a lot among those that came in the same minute.
    deadline
        Under a timetable, the working minute by which a lot must be sorted. Otherwise None.
    on_taken_in, on_sorted
        What to call when a job is counted toward the day's capacity, and when it is done.
    """

    urgency: Callable[[Lot], Rank]
    deadline: Callable[[Lot], float] | None
    on_taken_in: Callable[[Job], None]
    on_sorted: Callable[[Job], None]


class Sorter:
    """A sorter takes freight in as far as the day's capacity allows, and sorts it lot by lot.

    Freight is taken in by the minute in which it came, and then by urgency. With no timetable, a
    lot is taken in when the one before it is done. Under a timetable it is taken in at once, and
    the sorter always works on the lot with the earliest deadline, as the timetable assumes.

    `rate` is in m³ a minute, and `allowance_m3` is what may still be taken in today.
    """

    def __init__(self, clock: Clock, shift: Shift, rate: float, rules: SorterRules) -> None:
        self._clock, self._shift, self._rules = clock, shift, rules
        self.rate, self.allowance_m3 = rate, inf
        self._put_off: dict[Job, None] = {}
        self._arrivals: list[Job] = []
        self._queue: deque[Job] = deque()
        self._at_work: list[tuple[float, Rank, int, Job]] = []
        self._numbers = count()
        self._runs_at: set[int] = set()
        self._worked, self._done_m3 = shift.worked_by(clock.minute), 0.0
        self._is_new_day = False

    def open_day(self, rate: float, allowance_m3: float) -> None:
        """Set today's rate and capacity, at midnight or when they change."""
        self._count_work()
        self.rate, self.allowance_m3, self._is_new_day = rate, allowance_m3, True
        if self._queue or self._at_work:
            self._run_at(self._clock.minute)

    def jobs(self) -> Iterator[Job]:
        """Yield all the jobs that are not done."""
        yield from (*self._put_off, *self._arrivals, *self._queue)
        yield from (entry[-1] for entry in self._at_work)

    def unsorted_m3(self) -> float:
        """Return the m³ that are still to be sorted. This is called right after `open_day`."""
        return max(sum(job.left_m3 for job in self.jobs()) - self._done_m3, 0.0)

    def receive(self, job: Job, earliest: int) -> None:
        """Accept a job, which joins the queue now, or at the minute `earliest` if that is later."""
        if earliest > self._clock.minute:
            self._put_off[job] = None
            self._clock.at(earliest, partial(self.receive, job, earliest))
            return
        self._put_off.pop(job, None)
        self._arrivals.append(job)
        self._run_at(self._clock.minute)

    def _run_at(self, minute: int) -> None:
        if minute not in self._runs_at:
            self._runs_at.add(minute)
            self._clock.at_end_of(minute, self._run, Stage.SORTERS)

    def _run(self) -> None:
        """Finish what the time since the last run allowed, and go on with what has come since."""
        now = self._clock.minute
        self._runs_at.remove(now)
        self._finish_work()
        if self._is_new_day:
            # The day's plan may have given some lots other dispatches.
            self._at_work = sorted(self._entry(entry[-1]) for entry in self._at_work)
            self._is_new_day = False
        self._queue_arrivals()
        working = self._shift.first_open(now + 1, 1) - 1
        while working == now and self._wants_more():
            self._take_in()
        if self._wants_more():
            self._run_at(working)
        if self._at_work and self.rate > 0:
            left_m3 = max(self._at_work[0][-1].left_m3 - CRUMB_M3 / 2, 0.0)
            self._run_at(self._shift.after(now, left_m3 / self.rate))

    def _count_work(self) -> None:
        """Add what the sorter has done since it was last counted to `_done_m3`."""
        worked = self._shift.worked_by(self._clock.minute)
        if self._at_work:
            self._done_m3 += (worked - self._worked) * self.rate
        self._worked = worked

    def _finish_work(self) -> None:
        """Share the work done among the jobs. The rest of a minute goes to the next in line."""
        self._count_work()
        done_m3, self._done_m3 = self._done_m3, 0.0
        while self._at_work:
            job = self._at_work[0][-1]
            if job.left_m3 > done_m3 + CRUMB_M3:
                job.left_m3 -= done_m3
                return
            heapq.heappop(self._at_work)
            done_m3 = max(done_m3 - job.left_m3, 0.0)
            self._rules.on_sorted(job)
            if done_m3 > CRUMB_M3 and self._wants_more():
                self._take_in()

    def _queue_arrivals(self) -> None:
        """Queue this minute's freight, lot by lot by urgency unless it can all go at once."""
        jobs, self._arrivals = self._arrivals, []
        if self.rate < inf or self._queue or sum(job.m3 for job in jobs) > self.allowance_m3:
            jobs = self._by_urgency(jobs)
        self._queue += jobs

    def _by_urgency(self, jobs: list[Job]) -> list[Job]:
        """Return a job for each lot of the jobs, the most urgent first."""
        single = [Job.of(Pile([lot]), job.arrived) for job in jobs for lot in job.lots]
        return sorted(single, key=lambda job: self._rules.urgency(job.lots[0]))

    def _wants_more(self) -> bool:
        """Return whether there is a job to take in, and room for some of it."""
        has_turn = self._rules.deadline is not None or not self._at_work
        return bool(self._queue) and has_turn and self.allowance_m3 > CRUMB_M3

    def _take_in(self) -> None:
        """Take in the first job of the queue, or as much of it as the day's capacity allows."""
        job = self._queue.popleft()
        if job.m3 > self.allowance_m3 + CRUMB_M3:
            lots = Pile(sorted(job.lots, key=self._rules.urgency))
            job = Job.of(take(lots, self.allowance_m3), job.arrived)
            if lots:
                self._queue.appendleft(Job.of(lots, job.arrived))
        self.allowance_m3 -= job.m3
        self._rules.on_taken_in(job)
        if self.rate < inf:
            heapq.heappush(self._at_work, self._entry(job))
        else:
            self._rules.on_sorted(job)

    def _entry(self, job: Job) -> tuple[float, Rank, int, Job]:
        """Return a job's entry in the heap of the jobs at work."""
        rules = self._rules
        deadline = 0.0 if rules.deadline is None else min(map(rules.deadline, job.lots))
        return deadline, rules.urgency(job.lots[0]), next(self._numbers), job
