"""The timetable search's view of a departure, compiled: its cost, its slots, and undoing a change.

A departure's `cutoff` is when its freight must be there, and `cleared` is when what goes on is
ready at the far end. `onward` and `due` are the latest that `cleared` and `delivered` may be. They
can be stricter than need be between two passes over the lines, but never looser. An `extra` one
need not keep to a standing timetable's times, and pays for that.
"""

import math
from typing import NamedTuple

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.runtime.compiled import Reference, called, inlined
from optimizer.search.line_costs import Records, corner_above, line_cost, line_packing
from scenarios.base.arrays import Floats, Ints
from scenarios.model.times import DAY_MINUTES

NEVER = 2**40
_TIMES = ("cutoff", "load_at", "leave", "unload_at", "delivered", "sort_at", "sorted", "cleared")
_COUNTS = ("line", "onward", "due", "inward", "vehicles", "riders", "hurried", "extra")
DEPARTURE = np.dtype(
    [
        *((name, "f8") for name in ("m3", "transit_m3", "late_m3", "ltl_m3", "cost")),
        *((name, "i8") for name in (*_TIMES, *_COUNTS)),
    ]
)
# A line is `limited` if docks, a sorter, or a limit by the calendar day can bind on it. A
# handover is not `driven`, and needs no dock. One that is `standing` has usual times.
_OF_A_ROAD = ("origin", "destination", "travel", "handling", "limited", "driven", "standing")
ROAD = np.dtype([(name, "i8") for name in _OF_A_ROAD])
# `docks` and `rate` are 0 where there is no limit. `row` is the DC's in the tables of slots.
DEPOT = np.dtype([*((name, "i8") for name in ("opens", "length", "docks", "row")), ("rate", "f8")])
_RETRY_MINUTES = 30


class Tariffs(NamedTuple):
    """The cost tables of all lines, for one choice of modes."""

    lines: Records
    steps: Records
    packings: Records


class Ground(NamedTuple):
    """The network that departures run on.

    `lines` and `steps` steer the search, and may be smoother than the true tariffs. `times` has a
    row for each line, and then one for each line's extra departures.
    """

    roads: Records
    depots: Records
    times: Ints
    dock_minutes: int
    late_per_m3_minute: float
    extra_price: float
    lines: Records
    steps: Records
    true: Tariffs
    trucks_only: Tariffs


class Board(NamedTuple):
    """All departures, what they hold, and a journal of the change under way.

    The room tables have a column for each calendar day; `ltl_room` has a last for the whole plan.
    `saved[: journal[0]]` are the departures `journal[1:]` as they were.
    """

    departures: Records
    docks: Ints
    sorters: Ints
    transit_room: Floats
    ltl_room: Floats
    line_room: Floats
    saved: Records
    journal: Ints


@inlined
def after(depot: Records, minute: int, work: int) -> int:
    """When that many minutes of work end, if they begin as soon as they can."""
    if depot.length == DAY_MINUTES:
        return minute + work
    into = (minute - depot.opens) % DAY_MINUTES
    done = min(into, depot.length) + work
    days = max(done - 1, 0) // depot.length
    return max(minute, minute - into + days * DAY_MINUTES + done - days * depot.length)


@inlined
def _first_open(depot: Records, minute: int, work: int) -> int:
    """The first start of that many minutes of unbroken work."""
    into = (minute - depot.opens) % DAY_MINUTES
    if depot.length == DAY_MINUTES or into + work <= depot.length:
        return minute
    return minute - into + DAY_MINUTES


@inlined
def next_time(ground: Ground, one: Records, minute: int) -> int:
    """The first time from that minute on at which the departure may leave."""
    line = one.line + one.extra * len(ground.roads)
    if ground.times.shape[1] == 0 or ground.times[line, 0] < 0:
        return _first_open(ground.depots[ground.roads[one.line].origin], minute, 0)
    midnight = minute - minute % DAY_MINUTES
    for slot in range(ground.times.shape[1]):
        if midnight + ground.times[line, slot] >= minute and ground.times[line, slot] >= 0:
            return midnight + ground.times[line, slot]
    return midnight + DAY_MINUTES + ground.times[line, 0]


@inlined
def charge(ground: Ground, departure: Records) -> float:
    """Its vehicles, and as much of the price of lateness as its time decides."""
    lateness = ground.late_per_m3_minute * departure.late_m3 * departure.delivered
    return departure.cost + lateness + ground.extra_price * departure.extra


@inlined
def slack(departure: Records) -> int:
    return min(departure.onward - departure.cleared, departure.due - departure.delivered)


@called
def priced(tables: Reference, line: int, m3: float, most_ltl: float) -> tuple[float, int, float]:
    """The cost, number and LTL m³ of the cheapest vehicles that keep to a limit on LTL."""
    ground = tables[0].ground
    true, trucks_only = ground.true, ground.trucks_only
    trucks, ltl = line_packing(true.lines[line], true.steps, true.packings, m3)
    if ltl <= most_ltl + SNUG_M3:
        vehicles = (trucks + (ltl > 0)) * ground.roads[line].driven
        return line_cost(ground.lines[line], ground.steps, m3), vehicles, ltl
    tariff, steps = trucks_only.lines[line], trucks_only.steps
    if tariff.best_cost == np.inf:
        return np.inf, 1, ltl
    in_trucks = m3
    best = line_cost(tariff, steps, m3)
    filled = corner_above(tariff, steps, m3 - most_ltl - 2 * SNUG_M3)
    while filled < m3:
        cost = line_cost(tariff, steps, filled) + tariff.km * tariff.ltl_rate * (m3 - filled)
        if cost < best:
            best, in_trucks = cost, filled
        filled = corner_above(tariff, steps, filled)
    trucks = line_packing(tariff, steps, trucks_only.packings, in_trucks)[0]
    return best, trucks + (in_trucks < m3), m3 - in_trucks


@inlined
def ltl_left(board: Board, line: int, minute: int) -> float:
    last = board.ltl_room.shape[1] - 1
    day = min(minute // DAY_MINUTES, last - 1)
    return max(min(board.ltl_room[line, day], board.ltl_room[line, last]), 0.0)


@inlined
def _line_left(board: Board, line: int, minute: int) -> float:
    return board.line_room[line, min(minute // DAY_MINUTES, board.line_room.shape[1] - 1)]


@inlined
def _at_docks(ground: Ground, depot: Records, vehicles: int) -> tuple[int, int]:
    """How many docks those vehicles take, and for how long."""
    if depot.docks == 0:
        return 0, 0
    return min(vehicles, depot.docks), -(-vehicles // depot.docks) * ground.dock_minutes


@called
def _first_free(use: Ints, row: int, start: int, minutes: int, most_used: int) -> int:
    minute = start
    while minute < start + minutes:
        if minute >= use.shape[1]:
            return NEVER
        if use[row, minute] > most_used:
            start = minute + 1
        minute += 1
    return start


@called
def settle(tables: Reference, one: Records) -> bool:
    """Price a departure that holds nothing, and find its slots. False if it cannot run then."""
    ground = tables[0].ground
    road = ground.roads[one.line]
    end = ground.depots[road.destination]
    one.load_at = one.leave
    one.unload_at = one.delivered = one.sort_at = one.sorted = one.leave + road.travel
    if not road.limited:
        one.cost = line_cost(ground.lines[one.line], ground.steps, one.m3)
    elif not _find_slots(tables, one):
        return False
    one.cleared = after(end, one.sorted, road.handling)
    return one.cost < np.inf and slack(one) >= 0


@called
def _find_slots(tables: Reference, one: Records) -> bool:
    ground, board = tables[0].ground, tables[0].board
    road, horizon = ground.roads[one.line], board.docks.shape[1]
    start, end = ground.depots[road.origin], ground.depots[road.destination]
    most_ltl = ltl_left(board, one.line, one.leave)
    one.cost, one.vehicles, one.ltl_m3 = priced(tables, one.line, one.m3, most_ltl)
    if one.m3 > _line_left(board, one.line, one.leave) + SNUG_M3:
        one.cost = np.inf
    if one.unload_at >= horizon or one.leave >= horizon:
        return False
    width, minutes = _at_docks(ground, start, one.vehicles)
    minute = done = one.leave
    while minute > done - minutes and done - minutes >= one.cutoff:
        minute -= 1
        if board.docks[start.row, minute] > start.docks - width:
            done = minute
    one.load_at = done - minutes
    if one.load_at < one.cutoff or _first_open(start, one.load_at, minutes) != one.load_at:
        return False
    width, minutes = _at_docks(ground, end, one.vehicles)
    one.unload_at = _first_free(board.docks, end.row, one.unload_at, minutes, end.docks - width)
    one.delivered = one.sort_at = one.sorted = one.unload_at + minutes
    work = math.ceil(one.transit_m3 / end.rate - 1e-6) if end.rate > 0 else 0
    while one.transit_m3 > SNUG_M3 and one.sort_at < horizon:
        one.sort_at = _first_open(end, one.sort_at, 1)
        one.sorted, day = after(end, one.sort_at, work), one.sort_at // DAY_MINUTES
        if one.sorted >= horizon:
            return False
        if board.transit_room[road.destination, day] < one.transit_m3 - SNUG_M3:
            one.sort_at = (day + 1) * DAY_MINUTES
            continue
        free = _first_free(board.sorters, end.row, one.sort_at, one.sorted - one.sort_at, 0)
        if free == one.sort_at:
            break
        one.sort_at = free
    return one.sort_at < horizon


@called
def schedule(tables: Reference, one: Records, ready: int, latest: int) -> bool:
    """Settle a departure at the first time, up to `latest`, that freight ready then can leave."""
    ground, board = tables[0].ground, tables[0].board
    road = ground.roads[one.line]
    if not road.limited:
        one.cutoff = one.leave = next_time(ground, one, ready)
        return one.leave <= latest and settle(tables, one)
    start = ground.depots[road.origin]
    while ready <= min(latest, board.docks.shape[1]):
        cost, vehicles, _ = priced(tables, one.line, one.m3, ltl_left(board, one.line, ready))
        width, minutes = _at_docks(ground, start, vehicles)
        if minutes > start.length < DAY_MINUTES:
            return False
        fits = one.m3 <= _line_left(board, one.line, ready + minutes) + SNUG_M3
        if cost == np.inf or not fits:
            ready += DAY_MINUTES - ready % DAY_MINUTES
            continue
        ready = _first_open(start, ready, minutes)
        one.cutoff = _first_free(board.docks, start.row, ready, minutes, start.docks - width)
        one.leave = next_time(ground, one, one.cutoff + minutes)
        if one.leave > latest:
            return False
        if settle(tables, one):
            one.cutoff = one.load_at
            return True
        loads = (
            one.load_at >= one.cutoff and _first_open(start, one.load_at, minutes) == one.load_at
        )
        if loads and one.cost < np.inf:
            # It is the far end that fails, and leaving later cannot help there.
            return False
        ready = one.cutoff + _RETRY_MINUTES
    return False


@called
def hold(tables: Reference, one: Records, sign: int) -> None:
    """Take a settled departure's share of the limits, or with a `sign` of -1 give it back."""
    ground, board = tables[0].ground, tables[0].board
    road = ground.roads[one.line]
    if not road.limited or one.riders == 0:
        return
    start, end = ground.depots[road.origin], ground.depots[road.destination]
    for depot, first in ((start, one.load_at), (end, one.unload_at)):
        width, minutes = _at_docks(ground, depot, one.vehicles)
        for minute in range(first, first + minutes):
            board.docks[depot.row, minute] += sign * width
    for minute in range(one.sort_at, one.sorted):
        board.sorters[end.row, minute] += sign
    board.line_room[one.line, one.leave // DAY_MINUTES] -= sign * one.m3
    if one.transit_m3 != 0:
        board.transit_room[road.destination, one.sort_at // DAY_MINUTES] -= sign * one.transit_m3
    board.ltl_room[one.line, one.leave // DAY_MINUTES] -= sign * one.ltl_m3
    board.ltl_room[one.line, board.ltl_room.shape[1] - 1] -= sign * one.ltl_m3


@inlined
def edit(tables: Reference, number: int) -> Records:
    """A departure to change: it is noted in the journal, and holds nothing until `hold`."""
    ground, board = tables[0].ground, tables[0].board
    count = board.journal[0]
    board.saved[count], board.journal[count + 1] = board.departures[number], number
    board.journal[0] = count + 1
    if ground.roads[board.departures[number].line].limited:
        hold(tables, board.departures[number], -1)
    return board.departures[number]


@called
def undo(tables: Reference, last_holds: bool) -> None:
    """Put back all that the journal lists. `last_holds` is false if its last edit failed."""
    ground, board = tables[0].ground, tables[0].board
    for entry in range(board.journal[0] - 1, -1, -1):
        number = board.journal[entry + 1]
        limited = ground.roads[board.departures[number].line].limited
        if limited and (last_holds or entry < board.journal[0] - 1):
            hold(tables, board.departures[number], -1)
        board.departures[number] = board.saved[entry]
        if limited:
            hold(tables, board.departures[number], 1)
    board.journal[0] = 0
