"""When the freight of a given timetable is sorted, by code that no search uses.

A sorter always works on the waiting freight whose next dispatch is loaded soonest. It has only the
minutes in which its DC is open and that earlier days do not hold.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3, Dispatches, Itineraries
from optimizer.model.timing import Timing
from scenarios.base.arrays import Floats, Ints
from scenarios.model.times import DAY_MINUTES, Shift


@dataclass(frozen=True, eq=False)
class Connections:
    """The connections of a timetable, with a row for each stop of each itinerary.

    At the DC `stop`, freight comes off the dispatch `feeder`, and is ready for the dispatch
    `onward` at the minute `cleared`. `sorter_slots` says when the sorters work, in the form of
    `Commitments.sorters`.
    """

    itinerary: Ints
    stop: Ints
    feeder: Ints
    onward: Ints
    cleared: Ints
    sorter_slots: Ints

    @staticmethod
    def of(instance: Instance, dispatches: Dispatches, itineraries: Itineraries) -> "Connections":
        """Work out when the freight at each stop has been sorted and handled."""
        timing, shifts = instance.timing, instance.dcs.shifts
        assert timing is not None
        row, leg = np.nonzero(itineraries.taken[:, 1:] >= 0)
        feeder, onward = itineraries.taken[row, leg], itineraries.taken[row, leg + 1]
        line, start = dispatches.line[feeder], dispatches.sort_at[feeder]
        stop, handling = instance.lines.destination[line], timing.handling[line]
        done, slots = start.copy(), []
        # A DC that sorts nothing has no transit capacity, which is checked elsewhere.
        has_sorter = np.isfinite(timing.sort_m3_per_minute) & (timing.sort_m3_per_minute > 0)
        for dc in np.unique(stop[has_sorter[stop]]).tolist():
            here = stop == dc
            jobs = start[here], dispatches.load_at[onward[here]], handling[here]
            done[here] = _sorted_at(timing, dc, shifts[dc], *jobs, itineraries.m3[row[here]])
            slots += [(dc, first, last, 1) for first, last in _merged(start[here], done[here])]
        cleared = done + handling
        for n in np.flatnonzero(np.array([shift != Shift() for shift in shifts])[stop]).tolist():
            cleared[n] = shifts[stop[n]].after(int(done[n]), int(handling[n]))
        sorter_slots = np.array(slots, np.int64).reshape(-1, 4)
        return Connections(row, stop, feeder, onward, cleared, sorter_slots)


def _sorted_at(
    timing: Timing, dc: int, shift: Shift, start: Ints, needed_at: Ints, handling: Ints, m3: Floats
) -> Ints:
    """Return when a DC has sorted each job, which is `needed_at` a minute after its handling."""
    rate, start, needed_at = timing.sort_m3_per_minute[dc], start.clip(0), needed_at.clip(0)
    all_there = max(start.max(), timing.earlier.sorters[:, 2].max(initial=0))
    minutes = np.arange(max(shift.after(all_there, m3.sum() / rate + 1), needed_at.max()))
    is_open = (minutes - shift.opens) % DAY_MINUTES < shift.length
    is_free = is_open & timing.earlier.sorter_is_free(dc, len(minutes))
    capacity, worked = np.append(0, is_free.cumsum()) * rate, np.append(0, is_open.cumsum())
    end = _ends(capacity[start], worked[needed_at] - handling, m3)
    return np.maximum(np.searchsorted(capacity, end - TOLERANCE_M3), start)


def _ends(start: Floats, deadline: Ints, m3: Floats) -> Floats:
    """Return when each job ends, if the waiting job with the earliest deadline always goes first.

    The starts and ends are measured by the m³ that the sorter could have done since midnight.
    """
    coming = np.argsort(-start).tolist()
    left, end, now = m3.tolist(), np.zeros(len(m3)), 0.0
    waiting: list[tuple[int, int]] = []
    while coming or waiting:
        next_start = start[coming[-1]] if coming else np.inf
        if waiting and now + left[waiting[0][1]] <= next_start + TOLERANCE_M3 / 2:
            job = heapq.heappop(waiting)[1]
            now = end[job] = now + left[job]
            continue
        if waiting:
            left[waiting[0][1]] -= max(next_start - now, 0.0)
        now, job = max(now, next_start), coming.pop()
        heapq.heappush(waiting, (deadline[job], job))
    return end


def _merged(start: Ints, end: Ints) -> list[list[int]]:
    """Return the spans that cover the given spans, with none that is empty or meets another."""
    spans: list[list[int]] = []
    for first, last in sorted(zip(start.tolist(), end.tolist(), strict=True)):
        if spans and first <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], last)
        elif last > first:
            spans.append([first, last])
    return spans
