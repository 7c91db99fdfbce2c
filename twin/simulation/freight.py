"""Freight, in lots that split wherever only part of one fits, and the lots that need a route."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from math import floor, inf
from typing import NamedTuple

import numpy as np

from optimizer.model.check import DayPlan
from optimizer.model.instance import Instance
from optimizer.model.timing import Leftovers
from scenarios.base.arrays import Floats, Ints
from scenarios.model.commodities import Commodities

# Rounding in a solver's flows must never leave a crumb behind, nor call another vehicle.
CRUMB_M3 = 2e-5

Legs = tuple[int, ...]


@dataclass(slots=True, eq=False)
class Service:
    """A timetable's departure, and the lots that are booked on it."""

    line: int
    load_at: int
    leave: int
    sort_at: int
    lots: "dict[Lot, None]" = field(default_factory=dict)


@dataclass(slots=True, eq=False)
class Lot:
    """Freight of one demand, released at one minute. Before minute 0 it belongs to the warm-up.

    `ahead` holds the lines that it has yet to board, as planned on `plan_day`; it is empty for a
    lot with no route. `since` is when it joined its present line's queue. Under a timetable it has
    one of `services` for each line ahead, and is `expected` in the next queue at that minute.
    """

    demand: int
    released: int
    m3: float
    behind: Legs = ()
    ahead: Legs = ()
    plan_day: int = 0
    since: int = 0
    services: tuple[Service, ...] = ()
    expected: float = 0.0

    def split(self, m3: float) -> "Lot":
        self.m3 -= m3
        piece = Lot(
            self.demand, self.released, m3, self.behind, self.ahead, self.plan_day, self.since
        )
        if self.services:
            piece.book(self.services)
            piece.expected = self.expected
        return piece

    def book(self, services: tuple[Service, ...]) -> None:
        self.services = services
        for service in services:
            service.lots[self] = None


Pile = deque[Lot]


def volume(lots: Iterable[Lot]) -> float:
    m3 = 0.0
    for lot in lots:
        m3 += lot.m3
    return m3


def take(pile: Pile, m3: float) -> Pile:
    """Remove that much from the front of the pile, or all of it."""
    taken: Pile = deque()
    while pile and pile[0].m3 <= m3 + CRUMB_M3:
        m3 -= pile[0].m3
        taken.append(pile.popleft())
    if pile and m3 > CRUMB_M3:
        taken.append(pile[0].split(m3))
    return taken


class Way(NamedTuple):
    """A route, its share of the freight that goes, and under a timetable its departures."""

    legs: Legs
    share: float
    services: tuple[Service, ...] = ()


@dataclass(frozen=True, eq=False)
class HubLoads:
    """The freight that each DC has yet to sort: that which waits there, and that routed to it."""

    queued_m3: Floats
    inbound_m3: Floats


@dataclass(frozen=True, eq=False)
class Waiting:
    """The freight from earlier days that needs a route, as the planner is told of it.

    Backlog is by demand. Freight whose route broke is grouped by the DC where it is, or next will
    be, and its destination; `hours_left` is its mean time from midnight to its deadline.
    `leftovers` is all of it again, in the detail that a timetable needs.
    `hubs` is there if any DC limits its transit, and `trucks` if any has a fleet: it is
    their `Fleets.supply`.
    """

    backlog_m3: Floats
    at: Ints
    destination: Ints
    m3: Floats
    hours_left: Floats
    leftovers: Leftovers = field(default_factory=lambda: Leftovers.of([]))
    hubs: HubLoads | None = None
    trucks: Ints | None = None


class Backlog:
    """Freight at its origin that has had no route yet, oldest first."""

    def __init__(self, demands: int) -> None:
        self._piles: list[Pile] = [deque() for _ in range(demands)]
        self.m3 = [0.0] * demands

    def __iter__(self) -> Iterator[Lot]:
        return (lot for pile in self._piles for lot in pile)

    def add(self, lot: Lot) -> None:
        self._piles[lot.demand].append(lot)
        self.m3[lot.demand] += lot.m3

    def take(self, demand: int, m3: float, released_by: float = inf) -> Pile:
        pile = self._piles[demand]
        if pile and pile[-1].released > released_by:
            m3 = min(m3, volume(lot for lot in pile if lot.released <= released_by))
        taken = take(pile, m3)
        self.m3[demand] = self.m3[demand] - volume(taken) if pile else 0.0
        return taken


class Stranded:
    """Lots whose route broke. Each stays in its pile: a DC's floor or sorter, or a vehicle.

    Each is `found` with the DC where it will be ready for a line, the minute, and its pile.
    """

    def __init__(self, demand: Commodities, found: Iterable[tuple[int, int, Lot, Pile]]) -> None:
        groups = defaultdict(list)
        for dc, ready, lot, pile in found:
            lot.expected = ready
            groups[dc, int(demand.destination[lot.demand])].append((lot, pile))
        self._promised_hours = demand.promised_hours
        self._pairs = sorted(groups)
        self._groups = [
            deque(sorted(groups[pair], key=lambda g: g[0].released)) for pair in self._pairs
        ]

    def waiting(self, backlog: Backlog, now: int) -> Waiting:
        m3 = np.array([volume(lot for lot, _ in group) for group in self._groups])
        m3_hours = [
            sum(lot.m3 * self._hours_left(lot, now) for lot, _ in group) for group in self._groups
        ]
        at, destination = np.array(self._pairs, np.int64).reshape(-1, 2).T
        leftovers = self._leftovers(backlog, now)
        return Waiting(np.array(backlog.m3), at, destination, m3, m3_hours / m3, leftovers)

    def route(self, group: int, m3: float, ways: list[Way], day: int) -> Iterator[Lot]:
        """Give those ways to the oldest `m3` of a group that has none; yield each such lot."""
        left = self._groups[group]
        while left:
            lot, pile = left[0]
            if lot.m3 > m3 + CRUMB_M3:
                if m3 <= CRUMB_M3:
                    return
                pile.append(lot.split(lot.m3 - m3))
                left[0] = pile[-1], pile
            else:
                left.popleft()
            m3 -= lot.m3
            pieces = share_out(lot, ways, day)
            pile.extend(pieces[:-1])
            yield from pieces

    def _leftovers(self, backlog: Backlog, now: int) -> Leftovers:
        def kind(found: tuple[int, Lot]) -> tuple[int, int, int]:
            commodity, lot = found
            due = floor(60 * self._hours_left(lot, now) + 1e-6)
            return commodity, int(max(lot.expected - now, 0)) if commodity >= demands else 0, due

        demands = len(backlog.m3)
        lots = [(lot.demand, lot) for lot in backlog]
        lots += [(n, lot) for n, group in enumerate(self._groups, demands) for lot, _ in group]
        alike = groupby(lots, kind)
        return Leftovers.of([(*key, volume(lot for _, lot in same)) for key, same in alike])

    def _hours_left(self, lot: Lot, now: int) -> float:
        return self._promised_hours[lot.demand] - (now - lot.released) / 60


def planned_ways(instance: Instance, plan: DayPlan) -> Iterator[tuple[int, float, list[Way]]]:
    """Each commodity that moves, how much of it, and how.

    Where the plan leaves none behind, all that comes goes, whatever the forecast was.
    """
    used = np.flatnonzero(plan.flow > 0)
    commodity, shipped = instance.routes.demand[used], instance.incidence.of_demand @ plan.flow
    shares = (plan.flow[used] / shipped[commodity]).tolist()
    limit = np.where(plan.unserved_m3 > 0, shipped, np.inf).tolist()
    legs = instance.routes.legs[used]
    lengths = (legs >= 0).sum(axis=1).tolist()
    ways: dict[int, list[Way]] = defaultdict(list)
    for number, row, n, share in zip(
        commodity.tolist(), legs.tolist(), lengths, shares, strict=True
    ):
        ways[number].append(Way(tuple(row[:n]), share))
    return ((number, limit[number], its_ways) for number, its_ways in ways.items())


def share_out(lot: Lot, ways: list[Way], day: int) -> list[Lot]:
    """A piece for each way. The last is the lot itself."""
    lot.plan_day, whole, pieces = day, lot.m3, []
    for legs, share, services in ways[:-1]:
        if 0 < whole * share < lot.m3:
            pieces.append(lot.split(whole * share))
            pieces[-1].ahead = legs
            pieces[-1].book(services)
    lot.ahead = ways[-1].legs
    lot.book(ways[-1].services)
    return [*pieces, lot]
