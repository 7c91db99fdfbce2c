"""The tables of the timetable search, built from an instance. The module `state` explains them."""

from dataclasses import replace

import numpy as np

from optimizer.costs.packing import line_limits, route_rates
from optimizer.model.commitments import by_day, by_minute
from optimizer.model.instance import Instance
from optimizer.model.timing import Timing
from optimizer.runtime.compiled import Records
from optimizer.scheduling import state
from optimizer.search.line_costs import cost_tables, packing_table, truck_table
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.model.times import DAY_MINUTES


def route_tables(instance: Instance, timing: Timing, had_flow: Bools) -> state.RouteTables:
    """Return the releases and their routes. `had_flow` marks the routes of the flow plan."""
    legs = instance.routes.legs
    releases = np.zeros(len(timing.releases.ready), state.RELEASE)
    first = instance.incidence.first_route
    releases["first_route"] = first[timing.releases.commodity]
    releases["last_route"] = first[timing.releases.commodity + 1]
    releases["ready"], releases["due"] = timing.releases.ready, timing.releases.due
    releases["kg_per_m3"] = instance.commodities.kg_per_m3[timing.releases.commodity]
    releases["truck_m3"] = instance.vehicles.room_m3(releases["kg_per_m3"]).max(axis=1)
    late_prices = instance.late_prices[timing.releases.commodity]
    releases["late_share"] = late_prices / (instance.late_prices.max(initial=0) or 1.0)
    minutes = timing.minutes_by_leg(legs)
    return state.RouteTables(
        releases=releases,
        legs=np.ascontiguousarray(legs),
        to_go=np.ascontiguousarray(minutes[:, ::-1].cumsum(axis=1)[:, ::-1]),
        is_open=usable_routes(instance, had_flow),
        by_rate=np.lexsort((route_rates(instance), instance.routes.demand)),
        price=instance.route_price,
        min_m3=instance.least_volume,
        shortfall_price=float(instance.slack_prices.shortfall),
        complexity_price=0.0,
        keeps_routes=int(timing.keeps_routes),
    )


def network_and_dispatches(
    instance: Instance, timing: Timing, extra_price: float, total_m3: float, room: int, days: int
) -> tuple[state.ServiceNetwork, state.DispatchState]:
    """Return the service network, and a state with no dispatches but those of earlier days.

    The state has space for the dispatches of `room` itineraries, over `days` calendar days. A limit
    that the day's `total_m3` cannot reach does not make a line `limited`.
    """
    earlier, width = timing.earlier, instance.routes.legs.shape[1]
    dcs, lines, slotted = instance.dcs, instance.lines, has_slots(instance)
    dc_records = np.zeros(len(dcs), state.DC)
    dc_records["opens"] = [shift.opens for shift in dcs.shifts]
    dc_records["open_minutes"] = [shift.length for shift in dcs.shifts]
    dc_records["row"] = slotted * np.cumsum(slotted)
    dc_records["docks"] = np.nan_to_num(dcs.docks, posinf=0) * (timing.dock_minutes > 0)
    dc_records["sort_rate"] = np.nan_to_num(timing.sort_m3_per_minute, posinf=0)
    transit_used = by_day(earlier.transit_m3, len(dcs), days)
    transit_room = instance.network.transit_capacity_m3[:, None] - transit_used
    ltl_room = instance.rates.ltl_max_m3[:, None] - by_day(earlier.ltl_m3, len(lines), days + 1)
    line_room = lines.max_m3[:, None] - by_day(earlier.line_m3, len(lines), days)
    services = np.zeros(len(lines), state.SERVICE)
    services["origin"], services["destination"] = lines.origin, lines.destination
    crowded = slotted | ((transit_used * (transit_room < total_m3)).sum(axis=1) > 0)
    services["travel"], services["handling"] = timing.travel, timing.handling
    services["driven"] = lines.needs_vehicles
    services["limited"] = (dc_records["docks"] > 0)[lines.origin] | crowded[lines.destination]
    services["limited"] |= _ltl_can_run_out(instance, ltl_room.min(axis=1), total_m3)
    services["limited"] |= line_room.min(axis=1) < np.minimum(lines.max_m3, total_m3)
    times, services["standing"] = _times_of_day(instance)
    is_truck = np.arange(lines.modes.shape[1]) < len(instance.vehicles.trucks)
    no_ltl = instance.with_network(lines=replace(lines, modes=lines.modes & is_truck))
    all_modes = _true_tariffs(instance)
    docks = _slots_in_use(earlier.docks, dc_records["row"], days)
    first_loading, first_unloading = _first_gaps(timing, dc_records, docks)
    network = state.ServiceNetwork(
        services=services,
        dcs=dc_records,
        times=times,
        dock_minutes=timing.dock_minutes,
        first_loading=first_loading,
        first_unloading=first_unloading,
        late_per_m3_minute=float(instance.late_prices.max(initial=0)) / 60,
        extra_price=float(extra_price),
        lines=all_modes.lines,
        steps=all_modes.steps,
        trucks=truck_table(instance),
        all_modes=all_modes,
        trucks_only=_true_tariffs(no_ltl),
    )
    edits = 2 * width + 2
    return network, state.DispatchState(
        dispatches=np.zeros(room * width, state.DISPATCH),
        docks=docks,
        transit_room=transit_room,
        ltl_room=ltl_room,
        line_room=line_room,
        saved=np.zeros(edits, state.DISPATCH),
        journal=np.zeros(edits, np.int64),
    )


def empty_freight(instance: Instance, dcs: Records, room: int, days: int) -> state.FreightState:
    """Return a state with no freight, and space for `room` itineraries over `days` days."""
    assert instance.timing is not None
    width = instance.routes.legs.shape[1]
    itineraries = np.zeros(room, state.ITINERARY)
    itineraries["next"] = _free_list(room)
    return state.FreightState(
        itineraries=itineraries,
        dispatch_of=np.full((room, width), -1),
        first_of_release=np.full(len(instance.timing.releases.ready), -1),
        first_on_line=np.full(len(instance.lines), -1),
        next_on_line=_free_list(room * width),
        pool=np.zeros(3, np.int64),
        line_m3=np.zeros(len(instance.lines)),
        line_room=line_limits(instance).astype(float),
        dc_room=instance.network.transit_capacity_m3.astype(float),
        labels=np.zeros(1 + width * state.LABELS_PER_LEG, state.LABEL),
        chosen=np.zeros(width, np.int64),
        first_aboard=np.zeros(room * width, np.int64),
        next_aboard=np.zeros(room * width, np.int64),
        sorters=_idle_sorters(instance.timing, dcs, room, width, days),
    )


def _idle_sorters(timing: Timing, dcs: Records, room: int, width: int, days: int) -> state.Sorters:
    """Return the sorters with none of today's freight, and without the minutes of earlier days."""
    limited = np.flatnonzero(dcs["sort_rate"] > 0)
    minutes = np.arange(days * DAY_MINUTES if len(limited) else 0)
    capacity = np.zeros((1 + dcs["row"].max(), len(minutes) + 1))
    for number, dc in zip(limited.tolist(), dcs[limited], strict=True):
        is_free = timing.earlier.sorter_is_free(number, len(minutes))
        is_open = (minutes - dc["opens"]) % DAY_MINUTES < dc["open_minutes"]
        by_working_minute = np.pad(is_free[is_open], (1, int((~is_open).sum())))
        capacity[dc["row"]] = dc["sort_rate"] * by_working_minute.cumsum()
    return state.Sorters(
        capacity=capacity,
        jobs=np.zeros(room * width if len(limited) else 0, state.JOB),
        first_job=np.full((2, len(dcs)), -1),
        next_job=np.zeros((2, room * width), np.int64),
        sorted_jobs=np.zeros(room, np.int64),
        keys=np.zeros(room, np.int64),
        spans=np.zeros(room + 1, state.SPAN),
        results=np.zeros(state.RESULTS_KEPT, state.RESULT),
        pieces=np.empty((state.RESULTS_KEPT, 2 * room if len(limited) else 0), state.PIECE),
    )


def _first_gaps(timing: Timing, dcs: Records, docks: Ints) -> tuple[Ints, Ints]:
    """Return `first_loading` and `first_unloading`, given the `docks` that earlier days hold.

    With them, the search need not step through a queue that is many days long.
    """
    end = int(timing.earlier.docks[:, 2].max(initial=0))
    loading, unloading = np.zeros((2, len(docks), end), np.int64)
    minutes, needed = np.arange(end), timing.dock_minutes

    def first_from_each_minute(fits: Bools) -> Ints:
        return np.minimum.accumulate(np.where(fits, minutes, end)[::-1])[::-1]

    for dc in dcs[dcs["docks"] > 0]:
        full_so_far = np.pad(docks[dc["row"], :end] >= dc["docks"], (1, needed)).cumsum()
        fits = full_so_far[needed : needed + end] == full_so_far[:end]
        loading[dc["row"]] = unloading[dc["row"]] = first_from_each_minute(fits)
        if dc["open_minutes"] < DAY_MINUTES:
            fits &= (minutes - dc["opens"]) % DAY_MINUTES + needed <= dc["open_minutes"]
            loading[dc["row"]] = first_from_each_minute(fits)
    return loading, unloading


def _true_tariffs(instance: Instance) -> state.Tariffs:
    """Return the unsmoothed cost tables, with no minimum volume, which applies to a whole day."""
    lines, steps = cost_tables(instance, np.zeros(len(instance.lines)))
    return state.Tariffs(lines, steps, packing_table(instance))


def _slots_in_use(slots: Ints, row_of_dc: Ints, days: int) -> Ints:
    """Return how many docks earlier timetables hold, by DC row and minute."""
    by_row = np.column_stack([row_of_dc[slots[:, 0]], slots[:, 1:]])
    return np.ascontiguousarray(by_minute(by_row, 1 + row_of_dc.max(), days * DAY_MINUTES))


def usable_routes(instance: Instance, had_flow: Bools) -> Bools:
    """Return, for each route, whether a timetable may use it.

    `had_flow` marks the routes of the flow plan. A strict day adds none that would break the
    steady-flow promise. Where changes have a cost, a demand adds a route that the previous plan did
    not use only if the flow plan has the demand on a route that is too slow.
    """
    assert instance.timing is not None
    usable, demand = instance.route_open.copy(), instance.routes.demand
    if instance.rules.strict:
        usable &= had_flow | (instance.hours_late_alone <= 0)
    if instance.previous is not None and instance.rules.change_cost > 0:
        minutes = instance.timing.minutes_by_leg(instance.routes.legs).sum(axis=1)
        too_slow = had_flow & (minutes > instance.timing.allowed(len(instance.commodities))[demand])
        usable &= had_flow | instance.was_used | np.isin(demand, demand[too_slow])
    return usable


def _times_of_day(instance: Instance) -> tuple[Ints, Bools]:
    """Return `ServiceNetwork.times`, and which lines have standing rather than fixed times."""
    fixed, previous = instance.lines.departures, instance.previous
    before = fixed if previous is None or previous.times is None else previous.times
    standing = (before >= 0).any(axis=1) & ~(fixed >= 0).any(axis=1) & instance.lines.needs_vehicles
    times = np.full((2, len(fixed), max(fixed.shape[1], before.shape[1])), -1)
    times[:, :, : fixed.shape[1]] = fixed
    times[0, standing, : before.shape[1]] = before[standing]
    return np.vstack(list(times)), standing


def has_slots(instance: Instance) -> Bools:
    """Return, for each DC, whether its docks or its sorter are limited."""
    return np.isfinite(instance.dcs.docks) | np.isfinite(instance.dcs.sort_m3_per_hour)


def _ltl_can_run_out(instance: Instance, room: Floats, total_m3: float) -> Bools:
    """Return, for each line, whether its dispatches together might want more LTL than `room`.

    Where a truck is cheaper than LTL, a dispatch takes less than a truckload of LTL, and a line has
    far fewer than one dispatch an hour for two days.
    """
    vehicles, modes, prices = instance.vehicles, instance.lines.modes, instance.rates.prices
    least_room = vehicles.room_m3(instance.commodities.kg_per_m3.max(initial=0))
    cheaper = prices[:, :-1] / least_room < prices[:, -1:]
    most = np.where((modes[:, :-1] & cheaper).any(axis=1), 48 * vehicles.capacity_m3.max(), np.inf)
    return modes[:, -1] & (instance.rates.ltl_max_m3 > 0) & (room < np.minimum(most, total_m3))


def _free_list(count: int) -> Ints:
    """Return the links of a list that runs through `count` records in order."""
    return np.append(np.arange(1, count), -1)
