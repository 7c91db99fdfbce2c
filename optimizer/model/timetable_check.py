"""The check of a load plan and of its timetable, by code that no search uses."""

from collections.abc import Iterator
from dataclasses import astuple, replace

import numpy as np

from optimizer.model.check import check_plan
from optimizer.model.commitments import Commitments, by_day
from optimizer.model.instance import Instance
from optimizer.model.loads import Load, Needs
from optimizer.model.plans import (
    TOLERANCE_M3,
    BrokenPlanError,
    Dispatches,
    FlowPlan,
    Itineraries,
    LoadPlan,
)
from optimizer.model.sorting import Connections
from optimizer.model.stowing import stow_by_mode
from optimizer.model.timing import Timing
from scenarios.base.arrays import Floats, Ints, sum_by
from scenarios.base.phrases import path_of
from scenarios.model.times import DAY_MINUTES, clock_time


def check_load_plan(instance: Instance, volumes: Floats, plan: LoadPlan) -> LoadPlan:
    """Check a load plan's dispatches and itineraries, and return it with its totals priced anew.

    Raise `BrokenPlanError` with every rule that it breaks.
    """
    dispatches = plan.dispatches
    if plan.timed:
        checked = check_timetable(instance, volumes, plan, dispatches, plan.itineraries)
    else:
        totals = check_plan(instance, volumes, plan.flow, dispatches.trucks, dispatches.ltl_m3)
        totals = replace(totals, routes=plan.routes, certificate=plan.certificate)
        checked = LoadPlan.when_full(instance, totals).with_bound(plan.bound)
    return replace(checked, shortage=plan.shortage, later_trucks=plan.later_trucks)


def check_timetable(
    instance: Instance,
    volumes: Floats,
    source: FlowPlan,
    dispatches: Dispatches,
    itineraries: Itineraries,
) -> LoadPlan:
    """Return the priced load plan of a timetable, with the routes and certificate of `source`.

    Raise `BrokenPlanError` with every rule that the timetable breaks.
    """
    timing, line = instance.timing, dispatches.line
    assert timing is not None
    delivered, held = _trace_arrivals(instance, timing, dispatches, itineraries)
    connections = Connections.of(instance, dispatches, itineraries)
    load = Load.of_itineraries(instance, timing.releases, line, itineraries)
    faults = [
        *_missed_connections(instance, timing, dispatches, itineraries, connections),
        *_broken_itineraries(instance, timing, volumes, dispatches, itineraries),
        *_broken_departures(instance, timing, dispatches, load, delivered),
        *_passed_limits(instance, timing.earlier, held),
    ]
    if faults:
        raise BrokenPlanError("; ".join(faults))
    trucks = np.zeros((len(instance.lines), dispatches.trucks.shape[1]), np.int64)
    np.add.at(trucks, line, dispatches.trucks)
    flow = sum_by(itineraries.route, itineraries.m3, len(instance.routes))
    line_ltl_m3 = sum_by(line, dispatches.ltl_m3, len(trucks))
    totals = check_plan(instance, volumes, flow, trucks, line_ltl_m3)
    taken = itineraries.taken
    last = taken[np.arange(len(taken)), (taken >= 0).sum(axis=1) - 1]
    late = (delivered[last] - timing.releases.due[itineraries.release]).clip(0)
    # A commodity pays for its lateness by the clock, or as a steady flow if that is more, so that
    # the steady flow's bounds hold for the timetable too.
    commodity = instance.routes.demand[itineraries.route]
    by_clock = sum_by(commodity, itineraries.m3 * late / 60, len(instance.commodities))
    late_m3_hours = np.maximum(totals.late_m3_hours, by_clock)
    later = instance.late_prices @ (late_m3_hours - totals.late_m3_hours)
    totals = replace(totals, late_m3_hours=late_m3_hours, penalty=totals.penalty + float(later))
    return LoadPlan.of(
        replace(totals, routes=source.routes, certificate=source.certificate),
        releases=timing.releases,
        dispatches=dispatches,
        itineraries=itineraries,
        late_minutes=late,
        timed=True,
        held=replace(
            held,
            sorters=connections.sorter_slots,
            spare=_spare_rows(instance, timing, dispatches, load, delivered),
        ),
    ).with_bound(source.bound)


def needs_slots(instance: Instance, dispatches: Dispatches, itineraries: Itineraries) -> bool:
    """Return whether a timetable made without slots meets a dock, a sorter or a daily limit."""
    timing, dcs = instance.timing, instance.dcs
    assert timing is not None
    if np.isfinite(dcs.docks).any() or np.isfinite(dcs.sort_m3_per_hour).any():
        return True
    held = _trace_arrivals(instance, timing, dispatches, itineraries)[1]
    ltl_m3 = sum_by(dispatches.line, dispatches.ltl_m3, len(instance.lines))
    too_much_ltl = (ltl_m3 > instance.rates.ltl_max_m3 + TOLERANCE_M3).any()
    return bool(too_much_ltl or any(_passed_limits(instance, timing.earlier, held)))


def dock_use(
    instance: Instance, timing: Timing, dispatches: Dispatches, dcs: Ints
) -> tuple[Ints, Ints]:
    """Return how many docks each dispatch takes at `dcs`, and for how long. LTL is one vehicle."""
    vehicles = dispatches.trucks.sum(axis=1) + (dispatches.ltl_m3 > 0)
    vehicles *= instance.lines.needs_vehicles[dispatches.line]
    docks = instance.dcs.docks[dcs]
    minutes = np.where(np.isfinite(docks), np.ceil(vehicles / docks) * timing.dock_minutes, 0)
    return np.minimum(vehicles, docks).astype(np.int64), minutes.astype(np.int64)


def _trace_arrivals(
    instance: Instance, timing: Timing, dispatches: Dispatches, itineraries: Itineraries
) -> tuple[Ints, Commitments]:
    """Return when each dispatch is unloaded, and what it reserves of docks and daily limits."""
    line = dispatches.line
    start, end = instance.lines.origin[line], instance.lines.destination[line]
    slots = []
    for dcs, first in ((start, dispatches.load_at), (end, dispatches.unload_at)):
        width, minutes = dock_use(instance, timing, dispatches, dcs)
        slots.append(np.column_stack([dcs, first, first + minutes, width])[minutes > 0])
    transit = itineraries.carried(len(line), last_legs=False)
    limited = np.isfinite(instance.lines.max_m3[line])
    held = Commitments(
        docks=np.concatenate(slots),
        transit_m3=_by_place_and_day(end, dispatches.sort_at, transit),
        ltl_m3=_by_place_and_day(line, dispatches.leave, dispatches.ltl_m3),
        line_m3=_by_place_and_day(line, dispatches.leave, limited * itineraries.carried(len(line))),
    )
    return dispatches.unload_at + minutes, held


def _spare_rows(
    instance: Instance, timing: Timing, dispatches: Dispatches, load: Load, delivered: Ints
) -> Floats:
    """Return rows of `Commitments.spare` for the room that today uses, and that it leaves."""
    earlier = timing.earlier.spare_room
    hosts = dispatches.hosts_in(earlier)
    times = (earlier.line, earlier.load_at, earlier.leave, earlier.delivered, earlier.sort_at)
    used = np.column_stack([*times, earlier.mode])[hosts[hosts >= 0]]
    used = np.column_stack([used, -load.m3[hosts >= 0], -load.weight_kg[hosts >= 0]])
    keys = np.column_stack([dispatches.line, dispatches.load_at, dispatches.leave])
    has_time = dispatches.trucks.any(axis=1) & (dispatches.load_at >= DAY_MINUTES)
    has_time &= earlier.rows_of(*keys.T) < 0
    mode, m3, kg = _room_left(
        instance, load.take(has_time), dispatches.take(np.flatnonzero(has_time))
    )
    left = np.column_stack([keys, delivered, dispatches.sort_at])[has_time]
    left = np.column_stack([left, mode, m3, kg])[m3 > TOLERANCE_M3]
    distinct = np.unique(left[:, : keys.shape[1]], axis=0, return_index=True)[1]
    return np.vstack([used, left[distinct]])


def _room_left(
    instance: Instance, load: Load, dispatches: Dispatches
) -> tuple[Ints, Floats, Floats]:
    """Return the smallest truck type with room on each dispatch, and the m³ and kg that are free.

    Where several types have room, the weight is one that fits however it is spread over the room.
    """
    vehicles, trucks = instance.vehicles, dispatches.trucks
    m3, kg = stow_by_mode(vehicles, load, trucks, dispatches.ltl_m3)
    free_m3 = trucks * vehicles.capacity_m3 - m3[:, :-1]
    free_kg = trucks * np.where(trucks > 0, vehicles.payload_kg, 0.0) - kg[:, :-1]
    has_room = (free_m3 > TOLERANCE_M3) & (free_kg > TOLERANCE_M3 * load.kg_per_m3[:, None])
    per_m3 = np.divide(free_kg, free_m3, out=np.full(trucks.shape, np.inf), where=has_room)
    room_m3 = (free_m3 * has_room).sum(axis=1)
    smallest = np.where(has_room, vehicles.capacity_m3, np.inf).argmin(axis=1)
    return smallest, room_m3, room_m3 * np.where(room_m3 > 0, per_m3.min(axis=1), 0.0)


def _room_in_earlier_trucks(
    timing: Timing, dispatches: Dispatches, load: Load
) -> tuple[Floats, Floats]:
    """Return the spare m³ and kg that each dispatch rides in, less what other dispatches take.

    A dispatch that rides in no spare room gets 0 m³, and no limit on its weight.
    """
    spare, m3, kg = timing.earlier.spare_room, load.m3, load.weight_kg
    room_m3, room_kg = np.zeros(len(dispatches)), np.full(len(dispatches), np.inf)
    hosts = dispatches.hosts_in(spare)
    rides = np.flatnonzero(hosts >= 0)
    host = hosts[rides]
    others_m3, others_kg = (
        sum_by(host, x[rides], len(spare.m3))[host] - x[rides] for x in (m3, kg)
    )
    waits = dispatches.unload_at[rides] >= spare.delivered[host]
    waits &= dispatches.sort_at[rides] >= spare.sort_at[host]
    room_m3[rides], room_kg[rides] = (
        waits * (spare.m3[host] - others_m3),
        spare.kg[host] - others_kg,
    )
    return room_m3, room_kg


def _by_place_and_day(places: Ints, minutes: Ints, m3: Floats) -> Floats:
    return np.column_stack([places, minutes // DAY_MINUTES, m3])[m3 > 0]


def _broken_itineraries(
    instance: Instance,
    timing: Timing,
    volumes: Floats,
    dispatches: Dispatches,
    itineraries: Itineraries,
) -> Iterator[str]:
    """Yield a sentence for each rule that some itinerary breaks."""
    releases, release, taken = timing.releases, itineraries.release, itineraries.taken
    routes = instance.routes.take(itineraries.route)
    going = sum_by(release, itineraries.m3, len(releases.share))
    offered = releases.share * volumes[releases.commodity]
    rules = {
        "freight is not on the departures of its route": (
            (np.append(dispatches.line, -1)[taken] != routes.legs).any(axis=1)
            | (routes.demand != releases.commodity[release])
        ),
        "freight leaves before it is there": (
            np.append(dispatches.load_at, 0)[taken[:, 0]] < releases.ready[release]
        ),
        "more leaves than is ready by then": (going > offered + TOLERANCE_M3)[release],
        "an itinerary carries nothing": ~(itineraries.m3 > 0),
    }
    for rule, broken in rules.items():
        if broken.any():
            yield f"{rule} on {routes.take(broken).paths(instance.lines)[0]}"


def _missed_connections(
    instance: Instance,
    timing: Timing,
    dispatches: Dispatches,
    itineraries: Itineraries,
    connections: Connections,
) -> Iterator[str]:
    """Yield a sentence if any freight is not ready for its next dispatch."""
    load_at = dispatches.load_at[connections.onward]
    for n in np.flatnonzero(connections.cleared > load_at)[:1]:
        dc, route = connections.stop[n], itineraries.route[connections.itinerary[[n]]]
        [path] = instance.routes.take(route).paths(instance.lines)
        yield f"freight leaves before it is there on {path}"
        if np.isfinite(timing.sort_m3_per_minute[dc]):
            time = clock_time(int(load_at[n]))
            yield f"too much for the sorter of {instance.dcs.ids[dc]} by {time}"


def _broken_departures(
    instance: Instance, timing: Timing, dispatches: Dispatches, load: Load, delivered: Ints
) -> Iterator[str]:
    """Yield a sentence for each rule that some dispatch breaks."""
    lines, line, leave = instance.lines, dispatches.line, dispatches.leave
    loading = dock_use(instance, timing, dispatches, lines.origin[line])[1]
    spare_m3, spare_kg = _room_in_earlier_trucks(timing, dispatches, load)
    other_room = dispatches.ltl_m3 + spare_m3 + TOLERANCE_M3
    too_large = load.m3 > dispatches.trucks @ instance.vehicles.capacity_m3 + other_room
    too_heavy = Needs.of(load, instance.vehicles).left_by(dispatches.trucks) > other_room
    too_heavy |= load.weight_kg > spare_kg + TOLERANCE_M3 * load.kg_per_m3.clip(1)
    times = lines.departures[line]
    opens, length = np.array([astuple(shift) for shift in instance.dcs.shifts])[
        lines.origin[line]
    ].T
    loads_too_late = (dispatches.load_at - opens) % DAY_MINUTES + loading > length
    shut = ((leave - opens) % DAY_MINUTES > length) | loads_too_late
    rules = {
        "too little room": too_large,
        "too little payload": too_heavy & ~too_large,
        "a negative booking": (dispatches.trucks < 0).any(axis=1) | (dispatches.ltl_m3 < 0),
        "too little time to load": dispatches.load_at + loading > leave,
        "a time at which the line does not run": (times >= 0).any(axis=1)
        & ~(times == (leave % DAY_MINUTES)[:, None]).any(axis=1),
        "loading while the DC is shut": shut & (length < DAY_MINUTES),
        "unloading before it arrives": dispatches.unload_at < leave + timing.travel[line],
        "sorting before it is unloaded": dispatches.sort_at < delivered,
    }
    for rule, broken in rules.items():
        for n in np.flatnonzero(broken)[:1]:
            yield f"{rule} on {path_of(lines.pairs[line[n]])} at {clock_time(int(leave[n]))}"


def _passed_limits(instance: Instance, earlier: Commitments, today: Commitments) -> Iterator[str]:
    """Yield a sentence for each limit that today's dispatches pass, with earlier days counted.

    Earlier days may be past a limit that has since been lowered. Today may not add to that.
    """
    dcs, lines, both = instance.dcs, instance.lines, earlier + today
    days, paths = both.last_minute // DAY_MINUTES + 1, [*map(path_of, lines.pairs)]
    for rule, all_uses, uses, limit, names in (
        (
            "transit",
            both.transit_m3,
            today.transit_m3,
            instance.network.transit_capacity_m3[:, None],
            dcs.ids,
        ),
        ("LTL", both.ltl_m3, today.ltl_m3, instance.rates.ltl_max_m3[:, None], paths),
        ("freight", both.line_m3, today.line_m3, lines.max_m3[:, None], paths),
    ):
        over = by_day(all_uses, len(names), days) > limit + TOLERANCE_M3
        for place, day in np.argwhere(over & (by_day(uses, len(names), days) > TOLERANCE_M3))[:1]:
            yield f"too much {rule} at {names[place]} on day {day}"
    dc, start, end, width = both.docks.T
    places, minutes, change = np.tile(dc, 2), np.append(start, end), np.append(width, -width)
    # A slot that ends makes way for one that starts in the same minute.
    order = np.lexsort((change, minutes, places))
    for n in order[change[order].cumsum() > dcs.docks[places[order]]][:1]:
        yield f"too much for the docks of {dcs.ids[places[n]]} at {clock_time(int(minutes[n]))}"
