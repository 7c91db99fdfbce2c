"""The compiled work on one dispatch: its cost, its times and slots, and undoing a change to it.

The module `state` explains the records.
"""

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.runtime.compiled import Records, Reference, called, inlined
from optimizer.scheduling.opening_hours import first_open, next_set_departure, work_end
from optimizer.scheduling.state import NEVER, DispatchState, ServiceNetwork
from optimizer.search.line_costs import breakpoint_above, line_cost, line_packing
from optimizer.search.load_costs import heavy_packing, is_heavy, load_cost
from scenarios.base.arrays import Ints
from scenarios.model.times import DAY_MINUTES

_RETRY_MINUTES = 30


@inlined
def reset_dispatch(dispatch: Records, line: int) -> None:
    """Make a record an empty dispatch on the given line."""
    dispatch.line = line
    dispatch.connect_by = dispatch.due = NEVER
    dispatch.itineraries = dispatch.late_itineraries = dispatch.extra = 0
    dispatch.m3 = dispatch.kg = dispatch.transit_m3 = dispatch.late_m3 = 0.0
    dispatch.ltl_m3 = dispatch.cost = 0.0


@inlined
def next_departure(network: ServiceNetwork, dispatch: Records, minute: int) -> int:
    """Return the first time from `minute` on at which the dispatch may leave."""
    line = dispatch.line + dispatch.extra * len(network.services)
    if network.times.shape[1] == 0 or network.times[line, 0] < 0:
        return first_open(network.dcs[network.services[dispatch.line].origin], minute, 0)
    return next_set_departure(network.times, line, minute)


@inlined
def dispatch_cost(network: ServiceNetwork, dispatch: Records) -> float:
    """Return the cost of a dispatch's vehicles, plus the penalties that depend on its time.

    Lateness is counted from minute 0. Loading and unloading correct that by the freight's due time.
    """
    lateness = network.late_per_m3_minute * dispatch.late_m3 * dispatch.delivered
    return dispatch.cost + lateness + network.extra_price * dispatch.extra


@inlined
def slack(dispatch: Records) -> int:
    """Return the minutes by which a dispatch can be delayed without missing a deadline."""
    return min(dispatch.connect_by - dispatch.cleared, dispatch.due - dispatch.delivered)


@inlined
def vehicles_cost(network: ServiceNetwork, line: int, m3: float, kg: float) -> float:
    """Return the cost of a load on a line, by the tables that steer the search."""
    return load_cost(network.lines[line], network.steps, network.trucks, m3, kg)


@called
def cheapest_vehicles(
    tables: Reference, line: int, m3: float, kg: float, ltl_limit: float
) -> tuple[float, int, float]:
    """Return the cost, number and LTL m³ of the cheapest vehicles within a limit on LTL."""
    network = tables[0].network
    all_modes, trucks_only = network.all_modes, network.trucks_only
    tariff = all_modes.lines[line]
    heavy = is_heavy(tariff, m3, kg)
    if heavy:
        _, trucks, ltl = heavy_packing(tariff, network.trucks, m3, kg, np.inf)
    else:
        trucks, ltl = line_packing(tariff, all_modes.steps, all_modes.packings, m3)
    if ltl <= ltl_limit + SNUG_M3:
        vehicles = (trucks + (ltl > 0)) * network.services[line].driven
        return vehicles_cost(network, line, m3, kg), vehicles, ltl
    if heavy:
        cost, trucks, ltl = heavy_packing(tariff, network.trucks, m3, kg, ltl_limit)
        return cost if m3 <= tariff.max_m3 + SNUG_M3 else np.inf, trucks + (ltl > 0), ltl
    tariff, steps = trucks_only.lines[line], trucks_only.steps
    if tariff.best_cost == np.inf:
        return np.inf, 1, ltl
    in_trucks = m3
    best = line_cost(tariff, steps, m3)
    filled = breakpoint_above(tariff, steps, m3 - ltl_limit - 2 * SNUG_M3)
    while filled < m3:
        cost = line_cost(tariff, steps, filled) + tariff.km * tariff.ltl_rate * (m3 - filled)
        if cost < best:
            best, in_trucks = cost, filled
        filled = breakpoint_above(tariff, steps, filled)
    trucks = line_packing(tariff, steps, trucks_only.packings, in_trucks)[0]
    return best, trucks + (in_trucks < m3), m3 - in_trucks


@inlined
def cheapest_cost(tables: Reference, line: int, m3: float, kg: float, ltl_limit: float) -> float:
    """Return the cost that `cheapest_vehicles` gives. It needs no packing if LTL cannot run out."""
    if m3 <= ltl_limit:
        return vehicles_cost(tables[0].network, line, m3, kg)
    return cheapest_vehicles(tables, line, m3, kg, ltl_limit)[0]


@inlined
def ltl_left(state: DispatchState, line: int, minute: int) -> float:
    """Return the m³ of LTL that a line can still book on the day of the given minute."""
    last = state.ltl_room.shape[1] - 1
    day = min(minute // DAY_MINUTES, last - 1)
    return max(min(state.ltl_room[line, day], state.ltl_room[line, last]), 0.0)


@inlined
def _line_left(state: DispatchState, line: int, minute: int) -> float:
    """Return the m³ that a line can still carry on the day of the given minute."""
    return state.line_room[line, min(minute // DAY_MINUTES, state.line_room.shape[1] - 1)]


@inlined
def _dock_need(network: ServiceNetwork, dc: Records, vehicles: int) -> tuple[int, int]:
    """Return how many docks the vehicles occupy at a DC, and for how many minutes."""
    if dc.docks == 0:
        return 0, 0
    return min(vehicles, dc.docks), -(-vehicles // dc.docks) * network.dock_minutes


@inlined
def _skip_queue(first_gap: Ints, dc: Records, minute: int) -> int:
    """Return the first time from `minute` on at which earlier days leave a gap at a DC's docks."""
    return max(first_gap[dc.row, minute], minute) if minute < first_gap.shape[1] else minute


@called
def _first_free(
    use: Ints, first_gap: Ints, dc: Records, start: int, width: int, minutes: int
) -> int:
    """Return the first start of a span of `minutes` in which a DC has `width` docks free."""
    minute = start
    while minute < start + minutes:
        if minute >= use.shape[1]:
            return NEVER
        minute += 1
        if use[dc.row, minute - 1] > dc.docks - width:
            start = minute = _skip_queue(first_gap, dc, minute)
    return start


@called
def place(tables: Reference, dispatch: Records) -> bool:
    """Work out the cost and times of a dispatch that leaves at `leave`. Return whether it can run.

    The dispatch must have nothing reserved.
    """
    network = tables[0].network
    service = network.services[dispatch.line]
    end = network.dcs[service.destination]
    dispatch.load_at = dispatch.leave
    arrival = dispatch.leave + service.travel
    dispatch.unload_at = dispatch.delivered = dispatch.sort_at = arrival
    if not service.limited:
        dispatch.cost = vehicles_cost(network, dispatch.line, dispatch.m3, dispatch.kg)
    elif not _find_slots(tables, dispatch):
        return False
    dispatch.cleared = work_end(end, dispatch.sort_at, service.handling)
    return dispatch.cost < np.inf and slack(dispatch) >= 0


@called
def _find_slots(tables: Reference, dispatch: Records) -> bool:
    """Choose a dispatch's vehicles and its slots at docks and its day of sorting, if it can."""
    network, state, line, leave = tables[0].network, tables[0].state, dispatch.line, dispatch.leave
    service, horizon = network.services[line], state.docks.shape[1]
    start, end = network.dcs[service.origin], network.dcs[service.destination]
    cheapest = cheapest_vehicles(
        tables, line, dispatch.m3, dispatch.kg, ltl_left(state, line, leave)
    )
    dispatch.cost, dispatch.vehicles, dispatch.ltl_m3 = cheapest
    if dispatch.m3 > _line_left(state, line, leave) + SNUG_M3:
        dispatch.cost = np.inf
    if dispatch.unload_at >= horizon or leave >= horizon:
        return False
    # Loading takes the last free slot between the cut-off and the departure.
    width, minutes = _dock_need(network, start, dispatch.vehicles)
    minute = done = leave
    while minute > done - minutes and done - minutes >= dispatch.cutoff:
        minute -= 1
        if state.docks[start.row, minute] > start.docks - width:
            done = minute
    dispatch.load_at = load_at = done - minutes
    if load_at < dispatch.cutoff or first_open(start, load_at, minutes) != load_at:
        return False
    # Unloading takes the first free slot, and sorting the first day with enough transit capacity.
    width, minutes = _dock_need(network, end, dispatch.vehicles)
    arrival, gaps = dispatch.unload_at, network.first_unloading
    dispatch.unload_at = _first_free(state.docks, gaps, end, arrival, width, minutes)
    dispatch.delivered = dispatch.sort_at = dispatch.unload_at + minutes
    while dispatch.transit_m3 > SNUG_M3:
        dispatch.sort_at = first_open(end, dispatch.sort_at, 1)
        if dispatch.sort_at >= horizon:
            break
        day = dispatch.sort_at // DAY_MINUTES
        if state.transit_room[service.destination, day] >= dispatch.transit_m3 - SNUG_M3:
            break
        dispatch.sort_at = (day + 1) * DAY_MINUTES
    return dispatch.sort_at < horizon


@called
def schedule(tables: Reference, dispatch: Records, ready: int, latest: int) -> bool:
    """Place a dispatch at the first time from `ready` to `latest` at which it can leave.

    Return whether there is such a time.
    """
    network, state = tables[0].network, tables[0].state
    service = network.services[dispatch.line]
    if not service.limited:
        dispatch.cutoff = dispatch.leave = next_departure(network, dispatch, ready)
        return dispatch.leave <= latest and place(tables, dispatch)
    start, gaps = network.dcs[service.origin], network.first_loading
    ready = _skip_queue(gaps, start, ready) if service.driven else ready
    while ready <= min(latest, state.docks.shape[1]):
        ltl_limit, m3, kg = ltl_left(state, dispatch.line, ready), dispatch.m3, dispatch.kg
        if start.docks:
            cost, vehicles, _ = cheapest_vehicles(tables, dispatch.line, m3, kg, ltl_limit)
        else:
            cost, vehicles = cheapest_cost(tables, dispatch.line, m3, kg, ltl_limit), 0
        width, minutes = _dock_need(network, start, vehicles)
        if minutes > start.open_minutes < DAY_MINUTES:
            return False
        fits = dispatch.m3 <= _line_left(state, dispatch.line, ready + minutes) + SNUG_M3
        if cost == np.inf or not fits:
            ready += DAY_MINUTES - ready % DAY_MINUTES
            continue
        ready = first_open(start, ready, minutes)
        dispatch.cutoff = _first_free(state.docks, gaps, start, ready, width, minutes)
        dispatch.leave = next_departure(network, dispatch, dispatch.cutoff + minutes)
        if dispatch.leave > latest:
            return False
        if place(tables, dispatch):
            dispatch.cutoff = dispatch.load_at
            return True
        start_is_open = first_open(start, dispatch.load_at, minutes) == dispatch.load_at
        if dispatch.load_at >= dispatch.cutoff and start_is_open and dispatch.cost < np.inf:
            # Loading succeeded, so the destination is at fault, and leaving later cannot help.
            return False
        ready = dispatch.cutoff + _RETRY_MINUTES
    return False


@called
def reserve(tables: Reference, dispatch: Records, sign: int) -> None:
    """Reserve a placed dispatch's docks and daily volumes. A `sign` of -1 frees them."""
    network, state = tables[0].network, tables[0].state
    service = network.services[dispatch.line]
    if not service.limited or dispatch.itineraries == 0:
        return
    start, end = network.dcs[service.origin], network.dcs[service.destination]
    for dc, first in ((start, dispatch.load_at), (end, dispatch.unload_at)):
        width, minutes = _dock_need(network, dc, dispatch.vehicles)
        for minute in range(first, first + minutes):
            state.docks[dc.row, minute] += sign * width
    line, day = dispatch.line, dispatch.leave // DAY_MINUTES
    state.line_room[line, day] -= sign * dispatch.m3
    if dispatch.transit_m3 != 0:
        sort_day = dispatch.sort_at // DAY_MINUTES
        state.transit_room[service.destination, sort_day] -= sign * dispatch.transit_m3
    state.ltl_room[line, day] -= sign * dispatch.ltl_m3
    state.ltl_room[line, state.ltl_room.shape[1] - 1] -= sign * dispatch.ltl_m3


@inlined
def begin_edit(tables: Reference, number: int) -> Records:
    """Save a dispatch in the journal, free what it reserves, and return it to be changed."""
    network, state = tables[0].network, tables[0].state
    count = state.journal[0]
    state.saved[count], state.journal[count + 1] = state.dispatches[number], number
    state.journal[0] = count + 1
    if network.services[state.dispatches[number].line].limited:
        reserve(tables, state.dispatches[number], -1)
    return state.dispatches[number]


@called
def undo(tables: Reference, last_is_reserved: bool) -> None:
    """Restore every dispatch in the journal.

    `last_is_reserved` is false if the last edit failed before its dispatch was reserved again.
    """
    network, state = tables[0].network, tables[0].state
    for entry in range(state.journal[0] - 1, -1, -1):
        number = state.journal[entry + 1]
        limited = network.services[state.dispatches[number].line].limited
        if limited and (last_is_reserved or entry < state.journal[0] - 1):
            reserve(tables, state.dispatches[number], -1)
        state.dispatches[number] = state.saved[entry]
        if limited:
            reserve(tables, state.dispatches[number], 1)
    state.journal[0] = 0
