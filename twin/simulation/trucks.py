"""The trucks of fleets, and those that roam: where each is, who waits for one, and empty moves."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple

import numpy as np
import simpy

from optimizer.model.empty_moves import EmptyMoves, EmptyRoads
from optimizer.model.fleets import Shortage
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints
from scenarios.model.case import Case
from twin.simulation.clock import Clock, minutes
from twin.simulation.journal import EmptyMove, Journal

_DAYS_TO_PAY_BACK = 7


@dataclass(slots=True, eq=False)
class Truck:
    """A truck, which is free at `dc` or is expected to be at the minute `free_at`."""

    number: int
    mode: int
    dc: int
    free_at: int = 0
    is_transferred: bool = False


class Claim(NamedTuple):
    """A truck that is booked or called for, and has not left.

    It is wanted at `minute`, and is free again `lasts` later. One that is loading `has_truck`.
    """

    origin: int
    destination: int
    mode: int
    logged: bool
    minute: int
    lasts: int
    has_truck: bool = False


class _Order(NamedTuple):
    """An empty move that waits for its truck."""

    move: EmptyMove
    logged: bool


@dataclass(eq=False)
class _Yard:
    """One type's trucks at one DC. `calls` is a heap, the most urgent first."""

    standing: list[Truck] = field(default_factory=list)
    calls: list[tuple[tuple[float, float], int, simpy.Event]] = field(default_factory=list)
    orders: list[_Order] = field(default_factory=list)


class Trucks:
    """All the trucks that are followed one by one. `claims(dc)` gives those on a DC's trucks.

    Where trucks roam, `_surplus` holds what each DC has gained by trips and empty moves: first the
    warm-up's, then the logged ones. Each is made good by empty moves of its own.
    """

    def __init__(
        self, clock: Clock, journal: Journal, case: Case, claims: Callable[[int], Iterable[Claim]]
    ) -> None:
        self._clock, self._journal, self._claims = clock, journal, claims
        given = case.trucks_at_start
        self.roam = case.settings.trucks.roam
        self.limited: list[bool] = [any(row) for row in np.isfinite(given).tolist()]
        self.kinds = given.shape[1]
        self._by_rate = np.argsort(case.vehicles.cost_per_km / case.vehicles.capacity_m3).tolist()
        self._all: list[Truck] = []
        self._yards: dict[tuple[int, int], _Yard] = defaultdict(_Yard)
        self._surplus = np.zeros((2, *given.shape), np.int64)
        self._roads: EmptyRoads | None = None
        self._problem: Instance | None = None
        self._shortage: Shortage | None = None
        self._turn = count()
        for dc, mode in np.argwhere(np.isfinite(given)).tolist():
            standing = [self._new_truck(dc, mode) for _ in range(int(given[dc, mode]))]
            self._yards[dc, mode].standing = standing[::-1]

    def follows(self, dc: int) -> bool:
        """Whether that DC's trucks are followed."""
        return self.roam or self.limited[dc]

    def call(self, dc: int, mode: int, rank: tuple[float, float]) -> simpy.Event:
        """An event whose value is a truck. The least `rank` of those waiting is served first."""
        event = self._clock.event()
        heapq.heappush(self._yards[dc, mode].calls, (rank, next(self._turn), event))
        self._serve_soon(dc, mode)
        return event

    def withdraw(self, dc: int, mode: int, event: simpy.Event) -> None:
        if event.triggered and isinstance(event.value, Truck):
            self.park(event.value, dc)
        else:
            yard = self._yards[dc, mode]
            yard.calls = sorted(call for call in yard.calls if call[2] is not event)

    def park(self, truck: Truck, dc: int) -> None:
        truck.dc, truck.free_at, truck.is_transferred = dc, self._clock.minute, False
        self._yards[dc, truck.mode].standing.append(truck)
        self._serve_soon(dc, truck.mode)

    def count_trip(self, origin: int, destination: int, mode: int, logged: bool) -> None:
        self._surplus[int(logged), origin, mode] -= 1
        self._surplus[int(logged), destination, mode] += 1

    def spare(self, dc: int) -> list[float]:
        """By type: the trucks that stand there, and that nothing has a claim on."""
        if not self.limited[dc]:
            return [np.inf] * self.kinds
        return [max(left, 0) for left in self._unclaimed(dc)]

    def supply(self) -> Ints | None:
        """`Fleets.supply` as it is now; None where there is no limit."""
        if not any(self.limited):
            return None
        now = self._clock.minute
        rows = Counter((one.dc, one.mode, max(one.free_at - now, 0)) for one in self._all)
        for claim in self._all_claims():
            if not claim.has_truck:
                start = max(claim.minute - now, 0)
                end = claim.destination if self.roam else claim.origin
                rows[claim.origin, claim.mode, start] -= 1
                rows[end, claim.mode, start + claim.lasts] += 1
        return np.array([(*key, n) for key, n in sorted(rows.items())], np.int64).reshape(-1, 4)

    def take_plan(self, instance: Instance, shortage: Shortage | None) -> None:
        self._problem, self._roads, self._shortage = instance, EmptyRoads.of(instance), shortage

    def plan_empty_moves(self) -> None:
        """At midnight: from where trucks will be left over to where they will be missing."""
        if self._roads is None:
            return
        for yard in self._yards.values():
            yard.orders = []
        expected = self._surplus.copy()
        for claim in self._all_claims():
            expected[int(claim.logged), claim.origin, claim.mode] -= 1
            expected[int(claim.logged), claim.destination, claim.mode] += 1
        for logged, surplus in enumerate(expected):
            for move in _one_by_one(self._roads.moves(surplus)):
                self._yards[move.origin, move.mode].orders.append(_Order(move, bool(logged)))
        if any(self.limited):
            self._transfer(self._roads)
        for (dc, mode), yard in list(self._yards.items()):
            if yard.orders:
                self._serve_soon(dc, mode)

    def settle(self) -> None:
        """At the end: the moves that the logged trips still call for, as far as trucks stand.

        One that a closure still blocks is paid for too, or the closure would show as a saving.
        """
        if self._problem is None or self._roads is None:
            return
        reopened = replace(self._problem, line_up=np.ones_like(self._problem.line_up))
        for roads in (self._roads, EmptyRoads.of(reopened)):
            for move in _one_by_one(roads.moves(self._surplus[1])):
                if standing := self._yards[move.origin, move.mode].standing:
                    self.count_trip(move.origin, move.destination, move.mode, logged=True)
                    self._drive_empty(standing.pop(), move, logged=True)

    def _transfer(self, roads: EmptyRoads) -> None:
        """Trucks that stand idle go for good to where the plan had too few, if that soon pays."""
        spare = np.array([self.spare(dc) for dc in range(len(self.limited))], np.int64)
        lacking, worth, waiting = np.zeros((3, *spare.shape))
        if self._shortage is not None:
            lacking, worth = self._shortage.trucks.copy(), self._shortage.worth
        for (dc, mode), yard in self._yards.items():
            spare[dc, mode] = max(spare[dc, mode] - max(self._surplus[:, dc, mode].sum(), 0), 0)
            waiting[dc, mode] = len(yard.calls)
        for truck in self._all:
            waiting[truck.dc, truck.mode] -= truck.free_at > self._clock.minute
            if truck.is_transferred:
                _lack_less(lacking, truck.dc, truck.mode)
        for mode in self._by_rate:
            wanted = np.maximum(np.ceil(lacking[:, mode] - 1e-6), waiting[:, mode])
            surplus = np.zeros_like(spare)
            surplus[:, mode] = np.where(wanted > 0, -wanted, spare[:, mode])
            for move in _one_by_one(roads.moves(surplus)):
                pays = move.price <= _DAYS_TO_PAY_BACK * worth[move.destination, mode]
                if not (pays or waiting[move.destination, mode] > 0):
                    continue
                truck = self._yards[move.origin, mode].standing.pop(0)
                truck.is_transferred = True
                self._drive_empty(truck, move, logged=self._clock.minute >= 0)
                _lack_less(lacking, move.destination, mode)
        self._shortage = None

    def _serve_soon(self, dc: int, mode: int) -> None:
        yard = self._yards[dc, mode]
        if yard.calls or yard.orders:
            self._clock.at_end_of(self._clock.minute, lambda _: self._serve(dc, mode))

    def _serve(self, dc: int, mode: int) -> None:
        """Loads first. A truck leaves empty only if the DC has gained it and can do without it."""
        yard = self._yards[dc, mode]
        if served := bool(yard.calls) and bool(yard.standing or not self.limited[dc]):
            while yard.calls and (yard.standing or not self.limited[dc]):
                truck = yard.standing.pop() if yard.standing else self._new_truck(dc, mode)
                heapq.heappop(yard.calls)[2].succeed(truck)
            self._serve_soon(dc, mode)
        if served or not (yard.orders and yard.standing):
            return
        spare = self._unclaimed(dc)[mode]
        for order in list(yard.orders):
            if spare > 0 and self._surplus[int(order.logged), dc, mode] > 0:
                yard.orders.remove(order)
                self.count_trip(dc, order.move.destination, mode, order.logged)
                self._drive_empty(yard.standing.pop(), *order)
                spare -= 1

    def _drive_empty(self, truck: Truck, move: EmptyMove, logged: bool) -> None:
        now, end = self._clock.minute, move.destination
        truck.dc, truck.free_at = end, now + move.minutes
        self._clock.until(truck.free_at).callbacks.append(lambda _: self.park(truck, end))
        if logged:
            self._journal.log.empty_moves.append(move._replace(truck=truck.number, departed=now))

    def _unclaimed(self, dc: int) -> list[int]:
        left = [len(self._yards[dc, mode].standing) for mode in range(self.kinds)]
        for claim in self._claims(dc):
            left[claim.mode] -= not claim.has_truck
        return left

    def _all_claims(self) -> Iterator[Claim]:
        return (
            one for dc in range(len(self.limited)) if self.follows(dc) for one in self._claims(dc)
        )

    def _new_truck(self, dc: int, mode: int) -> Truck:
        self._all.append(Truck(len(self._all) + 1, mode, dc, self._clock.minute))
        return self._all[-1]


def _lack_less(lacking: Floats, dc: int, mode: int) -> None:
    """Count one truck as come. It takes the place of some of any other type too."""
    if lacking[dc, mode] > 0:
        lacking[dc] *= max(1 - 1 / lacking[dc, mode], 0)


def _one_by_one(moves: EmptyMoves) -> Iterator[EmptyMove]:
    columns = (column.tolist() for column in vars(moves).values())
    for origin, end, mode, trucks, km, hours, price in zip(*columns, strict=True):
        yield from [EmptyMove(origin, end, mode, km, max(minutes(hours), 1), price)] * trucks
