"""Freight, in lots that split wherever only part of one fits, and the lots that need a route."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from optimizer.check import DayPlan
from optimizer.problem import Problem
from scenarios.arrays import Floats, Ints
from scenarios.network import Demand

# Rounding in a solver's flows must never leave a crumb behind, nor call another vehicle.
CRUMB_M3 = 2e-5

Legs = tuple[int, ...]


@dataclass(slots=True, eq=False)
class Lot:
    """Freight of one demand, released at one minute. Before minute 0 it belongs to the warm-up.

    `ahead` holds the lines that it has yet to board, as planned on `plan_day`; it is empty for a
    lot with no route. `since` is when it joined its present line's queue.
    """

    demand: int
    released: int
    m3: float
    behind: Legs = ()
    ahead: Legs = ()
    plan_day: int = 0
    since: int = 0

    def split(self, m3: float) -> "Lot":
        self.m3 -= m3
        return Lot(
            self.demand, self.released, m3, self.behind, self.ahead, self.plan_day, self.since
        )


Pile = deque[Lot]


def volume(lots: Iterable[Lot]) -> float:
    return sum([lot.m3 for lot in lots])


def take(pile: Pile, m3: float) -> Pile:
    """Remove that much from the front of the pile, or all of it."""
    taken: Pile = deque()
    while pile and pile[0].m3 <= m3 + CRUMB_M3:
        m3 -= pile[0].m3
        taken.append(pile.popleft())
    if pile and m3 > CRUMB_M3:
        taken.append(pile[0].split(m3))
    return taken


Ways = list[tuple[Legs, float]]
"""Routes, each with its share of the freight that goes."""


@dataclass(frozen=True, eq=False)
class Waiting:
    """The freight from earlier days that needs a route, as the planner is told of it.

    Backlog is by demand. Freight whose route broke is grouped by the DC where it is, or next will
    be, and its destination; `hours_left` is its mean time from midnight to its deadline.
    """

    backlog_m3: Floats
    at: Ints
    destination: Ints
    m3: Floats
    hours_left: Floats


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

    def take(self, demand: int, m3: float) -> Pile:
        pile = self._piles[demand]
        taken = take(pile, m3)
        self.m3[demand] = self.m3[demand] - volume(taken) if pile else 0.0
        return taken


class Stranded:
    """Lots whose route broke. Each stays in its pile: a DC's floor or sorter, or a vehicle."""

    def __init__(self, demand: Demand, found: Iterable[tuple[int, Lot, Pile]]) -> None:
        groups = defaultdict(list)
        for dc, lot, pile in found:
            groups[dc, int(demand.destination[lot.demand])].append((lot, pile))
        self._promised_hours = demand.promised_hours
        self._pairs = sorted(groups)
        self._groups = [sorted(groups[pair], key=lambda g: g[0].released) for pair in self._pairs]

    def waiting(self, backlog: Backlog, now: int) -> Waiting:
        m3 = np.array([volume(lot for lot, _ in group) for group in self._groups])
        m3_hours = [
            sum(lot.m3 * self._hours_left(lot, now) for lot, _ in group) for group in self._groups
        ]
        at, destination = np.array(self._pairs, np.int64).reshape(-1, 2).T
        return Waiting(np.array(backlog.m3), at, destination, m3, np.array(m3_hours) / m3)

    def route(self, group: int, m3: float, ways: Ways, day: int) -> Iterator[Lot]:
        """Give the oldest `m3` of a group those ways; yield each lot that gets one."""
        for lot, pile in self._groups[group]:
            if lot.m3 > m3 + CRUMB_M3:
                if m3 <= CRUMB_M3:
                    return
                pile.append(lot.split(lot.m3 - m3))
            m3 -= lot.m3
            pieces = share_out(lot, ways, day)
            pile.extend(pieces[:-1])
            yield from pieces

    def _hours_left(self, lot: Lot, now: int) -> float:
        return self._promised_hours[lot.demand] - (now - lot.released) / 60


def planned_ways(problem: Problem, plan: DayPlan) -> Iterator[tuple[int, float, Ways]]:
    """Each commodity that moves, how much of it, and how.

    Where the plan leaves none behind, all that comes goes, whatever the forecast was.
    """
    used = np.flatnonzero(plan.flow > 0)
    commodity, shipped = problem.routes.demand[used], problem.incidence.of_demand @ plan.flow
    shares = (plan.flow[used] / shipped[commodity]).tolist()
    limit = np.where(plan.unserved_m3 > 0, shipped, np.inf).tolist()
    legs = problem.routes.legs[used]
    lengths = (legs >= 0).sum(axis=1).tolist()
    ways: dict[int, Ways] = defaultdict(list)
    for number, row, n, share in zip(
        commodity.tolist(), legs.tolist(), lengths, shares, strict=True
    ):
        ways[number].append((tuple(row[:n]), share))
    return ((number, limit[number], its_ways) for number, its_ways in ways.items())


def share_out(lot: Lot, ways: Ways, day: int) -> list[Lot]:
    """A piece for each way. The last is the lot itself."""
    lot.plan_day, whole, pieces = day, lot.m3, []
    for legs, share in ways[:-1]:
        if 0 < whole * share < lot.m3:
            pieces.append(lot.split(whole * share))
            pieces[-1].ahead = legs
    lot.ahead = ways[-1][0]
    return [*pieces, lot]
