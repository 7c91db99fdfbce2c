"""Making room in a timetable for trucks that start later than their dispatch.

Such trucks get a dispatch of their own. Onward dispatches wait for their freight, and every
dispatch that moves takes the next free slots at docks.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import add

import numpy as np

from optimizer.fleet.hours import LineHours, keeps_hours
from optimizer.model.commitments import by_day
from optimizer.model.instance import Instance
from optimizer.model.loads import measures
from optimizer.model.plans import TOLERANCE_M3, Dispatches, Itineraries, LoadPlan
from optimizer.model.sorting import Connections
from optimizer.model.stowing import stow
from optimizer.model.timetable_check import dock_use
from optimizer.model.timing import Releases
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.model.network import Vehicles
from scenarios.model.times import DAY_MINUTES

_CRUMB_M3 = 1e-9
_TIMES = ("load_at", "leave", "unload_at", "sort_at")


def leeway(instance: Instance, plan: LoadPlan) -> Ints:
    """Return how much later each dispatch could leave with no freight later than it is promised.

    Onward dispatches are taken to wait as long as they can. Queues at docks and sorters are taken
    to stay as they are.
    """
    assert instance.timing is not None
    leaving, parts = plan.dispatches, plan.itineraries
    minutes = _before_full_days(instance, plan)
    last = parts.taken[np.arange(len(parts.m3)), (parts.taken >= 0).sum(axis=1) - 1]
    np.minimum.at(
        minutes, last, instance.timing.releases.due[parts.release] - leaving.sort_at[last]
    )
    connections = Connections.of(instance, leaving, parts)
    feeder, onward = connections.feeder, connections.onward
    spare = (leaving.load_at[onward] - connections.cleared).clip(0)
    restricted = np.flatnonzero(keeps_hours(instance)[leaving.line]).tolist()
    hours = {n: LineHours.of(instance, leaving.line[n]) for n in restricted}
    while True:
        for n, of_line in hours.items():
            first, loading = leaving.load_at[n], leaving.leave[n] - leaving.load_at[n]
            minutes[n] = of_line.last_start(first + minutes[n], loading) - first
        minutes = minutes.clip(0)
        shorter = minutes.copy()
        np.minimum.at(shorter, feeder, minutes[onward] + spare)
        if (shorter == minutes).all():
            return minutes
        minutes = shorter


def _before_full_days(instance: Instance, plan: LoadPlan) -> Ints:
    """Return the minutes by which each dispatch may move before a daily limit could be passed.

    A dispatch stays on its calendar day only where earlier days have taken so much of a limit that
    today's freight would not fit into every day.
    """
    assert instance.timing is not None
    earlier, today, leaving = instance.timing.earlier, plan.held, plan.dispatches
    days = (earlier + today).last_minute // DAY_MINUTES + 1

    def is_tight(before: Floats, now: Floats, limit: Floats) -> Bools:
        used = by_day(before, len(limit), days).max(axis=1) + by_day(now, len(limit), days).sum(1)
        return used > limit + TOLERANCE_M3

    lines = is_tight(earlier.line_m3, today.line_m3, instance.lines.max_m3)
    lines |= is_tight(earlier.ltl_m3, today.ltl_m3, instance.rates.ltl_max_m3)
    dcs = is_tight(earlier.transit_m3, today.transit_m3, instance.network.transit_capacity_m3)
    minutes = np.full(len(leaving), np.iinfo(np.int32).max)
    for tight, time in ((lines, leaving.leave), (dcs[instance.lines.destination], leaving.sort_at)):
        to_midnight = DAY_MINUTES - 1 - time % DAY_MINUTES
        minutes = np.where(tight[leaving.line], np.minimum(minutes, to_midnight), minutes)
    return minutes


def with_trips(
    instance: Instance, plan: LoadPlan, trips: Ints, ltl_m3: Floats
) -> tuple[LoadPlan, Bools]:
    """Return the unchecked timetable with those vehicles, and which dispatches missed their start.

    A row of `trips` holds a dispatch, a truck type, the minutes of delay and a number of trucks.
    A dispatch misses its start if it has to wait for freight or for a dock.
    """
    old = plan.dispatches
    undelayed = np.column_stack([np.arange(len(old)), np.zeros(len(old), np.int64)])
    starts = np.vstack([undelayed, trips[:, [0, 2]]])
    starts, which = np.unique(starts, axis=0, return_inverse=True)
    (source, delay), which = starts.T, which.ravel()
    trucks = np.zeros((len(source), old.trucks.shape[1]), np.int64)
    np.add.at(trucks, (which[len(old) :], trips[:, 1]), trips[:, 3])
    split = old.take(source)
    times = {name: getattr(split, name) + delay for name in _TIMES}
    split = replace(split, trucks=trucks, ltl_m3=ltl_m3[source] * (delay == 0), **times)

    parts = replace(
        plan.itineraries, taken=np.append(which[: len(old)], -1)[plan.itineraries.taken]
    )
    divided = np.unique(source[delay > 0])
    for n in divided[np.argsort(old.load_at[divided], kind="stable")].tolist():
        group = np.flatnonzero(source == n)
        parts = _shared_out(instance, plan.releases, split, parts, group, delay)

    vehicles, before = (d.trucks.sum(axis=1) + (d.ltl_m3 > 0) for d in (split, old))
    changed = np.isin(source, divided) | (vehicles > before[source])
    return with_slots(instance, replace(plan, dispatches=split, itineraries=parts), changed)


def with_slots(instance: Instance, plan: LoadPlan, changed: Bools) -> tuple[LoadPlan, Bools]:
    """Give the `changed` dispatches the first free slots, and drop the dispatches that are empty.

    Return the unchecked timetable, and which of its dispatches missed their start.
    """
    used = plan.itineraries.carried(len(plan.dispatches)) > 0
    split, parts = _only(plan.dispatches, plan.itineraries, np.flatnonzero(used))
    placed = _Timetable(instance, split, parts).with_moved(changed[used])
    order = np.lexsort((placed.leave, placed.line))
    missed = (placed.load_at > split.load_at) | (placed.unload_at > split.unload_at)
    placed, parts = _only(placed, parts, order)
    return replace(plan, dispatches=placed, itineraries=parts), missed[order]


def _only(dispatches: Dispatches, parts: Itineraries, kept: Ints) -> tuple[Dispatches, Itineraries]:
    """Return the `kept` dispatches in that order, and the itineraries with their new numbers."""
    number = np.full(len(dispatches) + 1, -1)
    number[kept] = np.arange(len(kept))
    return dispatches.take(kept), replace(parts, taken=number[parts.taken])


def _shared_out(
    instance: Instance,
    releases: Releases,
    dispatches: Dispatches,
    parts: Itineraries,
    group: Ints,
    delay: Ints,
) -> Itineraries:
    """Share the freight of a group's first dispatch among the group, filling the earliest first.

    The freight that is delayed least on its way there goes first, and then the most urgent.
    """
    riders, leg = np.nonzero(parts.taken == group[0])
    behind = np.append(delay, 0)[parts.taken[riders]] * (
        np.arange(parts.taken.shape[1]) < leg[:, None]
    )
    order = np.lexsort((releases.due[parts.release[riders]], behind.max(axis=1, initial=0)))
    riders, leg = riders[order], leg[order]
    density = instance.commodities.kg_per_m3[releases.commodity[parts.release[riders]]]
    m3 = _in_turn(instance.vehicles, parts.m3[riders], density, dispatches.take(group))
    rider, dispatch = np.nonzero(m3 > _CRUMB_M3)
    others = np.delete(np.arange(len(parts.m3)), riders)
    rows = np.append(others, riders[rider])
    taken = parts.taken[rows]
    taken[len(others) + np.arange(len(rider)), leg[rider]] = group[dispatch]
    volumes = np.append(parts.m3[others], m3[rider, dispatch])
    return Itineraries(parts.release[rows], parts.route[rows], volumes, taken)


def _in_turn(vehicles: Vehicles, m3: Floats, kg_per_m3: Floats, dispatches: Dispatches) -> Floats:
    """Return the m³ of each part on each dispatch, with the first parts on the first dispatches.

    If that would overload a truck, the freight is divided by its density instead.
    """
    counted, room = measures(vehicles, kg_per_m3)
    room, loaded = room @ dispatches.trucks.T + dispatches.ltl_m3, m3.cumsum()
    limits = np.concatenate([[0.0], room[0, :-1].cumsum(), [np.inf]])
    starts = np.maximum((loaded - m3)[:, None], limits[:-1])
    shared = (np.minimum(loaded[:, None], limits[1:]) - starts).clip(0)
    if (counted[1:] @ shared <= room[1:] + TOLERANCE_M3 / 2).all():
        return shared
    booked = np.column_stack([dispatches.trucks, dispatches.ltl_m3])
    dispatch, mode = np.nonzero(booked)
    capacity, payload = (
        booked[dispatch, mode] * np.append(of_trucks, of_ltl)[mode]
        for of_trucks, of_ltl in ((vehicles.capacity_m3, 1.0), (vehicles.payload_kg, np.inf))
    )
    shared = stow(m3, kg_per_m3, capacity, payload) @ np.eye(len(dispatches))[dispatch]
    shared[:, -1] += m3 - shared.sum(axis=1)
    return shared


class _Slots:
    """The docks of one DC, and the slots (start, end, how many) that are held."""

    def __init__(self, most: float, earlier: Ints) -> None:
        self._most = most
        self.held: dict[object, tuple[int, ...]] = dict(enumerate(map(tuple, earlier.tolist())))

    def first_free(self, minute: int, end_of: Callable[[int], int], width: int) -> int:
        """Return the first time from `minute` on at which a slot of that width can start."""
        slots = [slot for slot in self.held.values() if slot[1] > minute]
        if not slots or end_of(minute) == minute:
            return minute
        starts, ends, widths = np.array(slots).T
        for start in [minute, *np.unique(ends).tolist()]:
            moments = np.append(start, starts[(starts > start) & (starts < end_of(start))])[:, None]
            if (((starts <= moments) & (moments < ends)) @ widths).max() + width <= self._most:
                break
        return start


class _Timetable:
    """A timetable in which dispatches can be moved to later times."""

    def __init__(self, instance: Instance, dispatches: Dispatches, parts: Itineraries) -> None:
        assert instance.timing is not None
        self._instance, self._timing, self._parts = instance, instance.timing, parts
        self._now = replace(dispatches, **{n: getattr(dispatches, n).copy() for n in _TIMES})
        self._origin = instance.lines.origin[dispatches.line]
        self._end = instance.lines.destination[dispatches.line]
        self._loading = dock_use(instance, self._timing, dispatches, self._origin)
        self._unloading = dock_use(instance, self._timing, dispatches, self._end)
        docks = self._timing.earlier.docks
        most = instance.dcs.docks.tolist()
        self._docks = [_Slots(n, docks[docks[:, 0] == dc, 1:]) for dc, n in enumerate(most)]

    def with_moved(self, changed: Bools) -> Dispatches:
        """Find slots for the `changed` dispatches and for all that must wait for their freight."""
        now, moving = self._now, np.flatnonzero(changed)
        for n in np.flatnonzero(~changed).tolist():
            self._hold(n)
        while len(moving):
            for n in moving[np.argsort(now.load_at[moving], kind="stable")].tolist():
                self._place(n)
            connections = Connections.of(self._instance, now, self._parts)
            ready = now.load_at.copy()
            np.maximum.at(ready, connections.onward, connections.cleared)
            moving = np.flatnonzero(ready > now.load_at)
            now.load_at[moving] = ready[moving]
            for n in moving.tolist():
                self._release(n)
        return now

    def _place(self, n: int) -> None:
        """Give a dispatch the first slots that are free from its present start of loading."""
        now, hours = self._now, LineHours.of(self._instance, self._now.line[n])
        self._release(n)
        (width, loading), docks = (row[n] for row in self._loading), self._docks[self._origin[n]]
        start, free = None, now.load_at[n]
        while start != free:
            start = hours.first_loading(free, loading)
            free = docks.first_free(start, partial(add, loading), width)
        now.load_at[n] = free
        now.leave[n] = hours.first_leave(free + loading)
        (width, unloading), docks = (row[n] for row in self._unloading), self._docks[self._end[n]]
        arrives = now.leave[n] + self._timing.travel[now.line[n]]
        now.unload_at[n] = docks.first_free(arrives, partial(add, unloading), width)
        now.sort_at[n] = now.unload_at[n] + unloading
        self._hold(n)

    def _hold(self, n: int) -> None:
        now = self._now
        for dc, start, (width, minutes) in (
            (self._origin[n], now.load_at[n], self._loading),
            (self._end[n], now.unload_at[n], self._unloading),
        ):
            if minutes[n]:
                self._docks[dc].held["today", n] = start, start + minutes[n], width[n]

    def _release(self, n: int) -> None:
        origin, end = self._origin[n], self._end[n]
        for slots in (self._docks[origin], self._docks[end]):
            slots.held.pop(("today", n), None)
