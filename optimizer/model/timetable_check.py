"""The check of a load plan and of its timetable, by code that no search uses."""

from collections.abc import Iterator
from dataclasses import astuple, replace

import numpy as np

from optimizer.model.check import check_plan
from optimizer.model.commitments import Commitments, by_day
from optimizer.model.instance import Instance
from optimizer.model.plans import (
    TOLERANCE_M3,
    BrokenPlanError,
    Dispatches,
    FlowPlan,
    Itineraries,
    LoadPlan,
)
from optimizer.model.sorting import Connections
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
    timing, count, line = instance.timing, len(dispatches.line), dispatches.line
    assert timing is not None
    delivered, held = _trace_arrivals(instance, timing, dispatches, itineraries)
    connections = Connections.of(instance, dispatches, itineraries)
    m3 = itineraries.carried(count)
    faults = [
        *_missed_connections(instance, timing, dispatches, itineraries, connections),
        *_broken_itineraries(instance, timing, volumes, dispatches, itineraries),
        *_broken_departures(instance, timing, dispatches, m3, delivered),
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
    later = instance.slack_prices.late * (late_m3_hours - totals.late_m3_hours).sum()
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
            spare=_spare_rows(instance, timing, dispatches, m3, delivered),
        ),
    ).with_bound(source.bound)


def needs_slots(instance: Instance, dispatches: Dispatches, itineraries: Itineraries) -> bool:
    """Return whether dispatches that reserve nothing meet a dock or sorter, or pass a
    daily limit.
    """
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
    instance: Instance, timing: Timing, dispatches: Dispatches, m3: Floats, delivered: Ints
) -> Floats:
    """Return rows of `Commitments.spare` for the room that today uses, and that it leaves."""
    earlier, capacity = timing.earlier.spare_room, instance.vehicles.capacity_m3
    hosts = dispatches.hosts_in(earlier)
    times = (earlier.line, earlier.load_at, earlier.leave, earlier.delivered, earlier.sort_at)
    used = np.column_stack([*times, earlier.mode])[hosts[hosts >= 0]]
    free = dispatches.trucks @ capacity + dispatches.ltl_m3 - m3
    keys = (dispatches.line, dispatches.load_at, dispatches.leave)
    is_left = dispatches.trucks.any(axis=1) & (free > TOLERANCE_M3)
    is_left &= (dispatches.load_at >= DAY_MINUTES) & (earlier.rows_of(*keys) < 0)
    smallest = np.where(dispatches.trucks > 0, capacity, np.inf).argmin(axis=1)
    left = np.column_stack([*keys, delivered, dispatches.sort_at, smallest, free])[is_left]
    distinct = np.unique(left[:, : len(keys)], axis=0, return_index=True)[1]
    return np.vstack([np.column_stack([used, -m3[hosts >= 0]]), left[distinct]])


def _room_in_earlier_trucks(timing: Timing, dispatches: Dispatches, m3: Floats) -> Floats:
    """Return the spare room that each dispatch rides in, less what other dispatches take of it."""
    spare, room = timing.earlier.spare_room, np.zeros(len(dispatches))
    hosts = dispatches.hosts_in(spare)
    rides = np.flatnonzero(hosts >= 0)
    host = hosts[rides]
    others_m3 = sum_by(host, m3[rides], len(spare.m3))[host] - m3[rides]
    waits = dispatches.unload_at[rides] >= spare.delivered[host]
    waits &= dispatches.sort_at[rides] >= spare.sort_at[host]
    room[rides] = waits * (spare.m3[host] - others_m3)
    return room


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
    instance: Instance, timing: Timing, dispatches: Dispatches, m3: Floats, delivered: Ints
) -> Iterator[str]:
    """Yield a sentence for each rule that some dispatch breaks."""
    lines, line, leave = instance.lines, dispatches.line, dispatches.leave
    loading = dock_use(instance, timing, dispatches, lines.origin[line])[1]
    room = dispatches.trucks @ instance.vehicles.capacity_m3 + dispatches.ltl_m3
    room = room + _room_in_earlier_trucks(timing, dispatches, m3)
    times = lines.departures[line]
    opens, length = np.array([astuple(shift) for shift in instance.dcs.shifts])[
        lines.origin[line]
    ].T
    loads_too_late = (dispatches.load_at - opens) % DAY_MINUTES + loading > length
    shut = ((leave - opens) % DAY_MINUTES > length) | loads_too_late
    rules = {
        "too little room": m3 > room + TOLERANCE_M3,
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
