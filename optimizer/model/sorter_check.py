"""The check that every sorter has its freight ready in time, by code that no search uses."""

import heapq

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3, Dispatches, Itineraries
from optimizer.model.timing import Timing
from scenarios.base.arrays import Floats, Ints
from scenarios.model.times import DAY_MINUTES, clock_time


def check_sorters(
    instance: Instance, timing: Timing, dispatches: Dispatches, itineraries: Itineraries
) -> tuple[Ints, list[str]]:
    """Return the slots in which the sorters work, and a sentence for each that falls behind.

    A sorter always takes the waiting freight whose next dispatch is loaded soonest. It has only
    the minutes in which its DC is open and that earlier days do not hold. The slots have the form
    of `Commitments.sorters`.
    """
    row, leg = np.nonzero(itineraries.taken[:, 1:] >= 0)
    feeder, onward = itineraries.taken[row, leg], itineraries.taken[row, leg + 1]
    stop = instance.lines.destination[dispatches.line[feeder]]
    slots, faults = [], []
    for dc in np.unique(stop[np.isfinite(timing.sort_m3_per_minute[stop])]).tolist():
        here, shift = stop == dc, instance.dcs.shifts[dc]
        start = dispatches.sort_at[feeder[here]].clip(0)
        needed_at = dispatches.load_at[onward[here]].clip(0)
        minutes = np.arange(max(start.max(), needed_at.max()))
        is_open = (minutes - shift.opens) % DAY_MINUTES < shift.length
        is_free = is_open & timing.earlier.sorter_is_free(dc, len(minutes))
        worked = np.append(0, is_open.cumsum())
        capacity = np.append(0, is_free.cumsum()) * timing.sort_m3_per_minute[dc]
        handling = timing.handling[dispatches.line[feeder[here]]]
        deadline = np.searchsorted(worked, worked[needed_at] - handling)
        end = _ends(capacity[start], capacity[deadline], itineraries.m3[row[here]])
        for minute in np.sort(needed_at[end > capacity[deadline] + TOLERANCE_M3])[:1].tolist():
            name = instance.dcs.ids[dc]
            faults.append(f"too much for the sorter of {name} by {clock_time(minute)}")
        done = np.searchsorted(capacity, end - TOLERANCE_M3 / 100)
        slots += [(dc, first, last, 1) for first, last in _merged(start, done)]
    return np.array(slots, np.int64).reshape(-1, 4), faults


def _ends(start: Floats, deadline: Floats, m3: Floats) -> Floats:
    """Return when each job ends, if the waiting job with the earliest deadline always goes first.

    Time is measured by the m³ that the sorter could have done since midnight.
    """
    coming = np.argsort(-start).tolist()
    left, end, now = m3.tolist(), np.zeros(len(m3)), 0.0
    waiting: list[tuple[float, int]] = []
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
