"""The trucks of fleets and roaming trucks: where each is, who waits for it, and empty moves."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import simpy

from optimizer.model.empty_moves import EmptyMoves, EmptyRoads
from optimizer.model.fleets import Shortage
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints
from scenarios.model.case import Case
from scenarios.model.snapshot import EmptyTruck
from twin.simulation.clock import Clock, minutes
from twin.simulation.freight import rows_of
from twin.simulation.journal import EmptyMove, Journal

_DAYS_TO_PAY_BACK = 7


@dataclass(slots=True, eq=False)
class Truck:
    """A truck is free at `dc`, or is expected to be free there at the minute `free_at`.

    `is_transferred` is true while it drives empty to join the fleet of another DC.
    """

    number: int
    mode: int
    dc: int
    free_at: int = 0
    is_transferred: bool = False


class Claim(NamedTuple):
    """A claim is the need for a truck that is booked or called for, and has not yet left.

    The truck is wanted at `minute`, and is free again `lasts` minutes later. A claim whose loading
    has begun already `has_truck`.
    """

    origin: int
    destination: int
    mode: int
    warm_up: bool
    minute: int
    lasts: int
    has_truck: bool = False


class _Order(NamedTuple):
    """An order is an empty move that waits for its truck."""

    move: EmptyMove
    warm_up: bool


@dataclass(eq=False)
class _Yard:
    """A yard holds the trucks of one type at one DC. `calls` is a heap, most urgent first.

    `unused` holds the numbers of the fleet's trucks that have not yet moved. They become objects
    only when they are needed, so the size of a fleet costs no time.

    By the bookings, and with no more empty moves, the yard would lack one more truck at each minute
    of `short_at`, and could spare one more from each minute of `spare_from`.
    """

    unused: range = range(0)
    standing: list[Truck] = field(default_factory=list)
    calls: list[tuple[tuple[float, ...], int, simpy.Event]] = field(default_factory=list)
    orders: list[_Order] = field(default_factory=list)
    short_at: list[int] = field(default_factory=list)
    spare_from: list[int] = field(default_factory=list)

    @property
    def size(self) -> int:
        """Return the number of trucks that stand in the yard."""
        return len(self.standing) + len(self.unused)


class Trucks:
    """All the trucks that are tracked one by one, because they roam or belong to a fleet.

    `claims(dc)` gives the claims on a DC's trucks, and `limited` says which DCs have a fleet.

    Where trucks roam, `_surplus` counts the trucks of each type that each DC has gained by trips
    and empty moves. The warm-up has a separate count, which separate empty moves restore, so that
    no logged move is caused by the warm-up.
    """

    def __init__(
        self, clock: Clock, journal: Journal, case: Case, claims: Callable[[int], Iterable[Claim]]
    ) -> None:
        self._clock, self._journal, self._claims = clock, journal, claims
        given = self._at_start = case.trucks_at_start
        self.roam = case.settings.trucks.roam
        self.limited: list[bool] = [any(row) for row in np.isfinite(given).tolist()]
        self.kinds = given.shape[1]
        self._by_rate = np.argsort(case.vehicles.cost_per_km / case.vehicles.capacity_m3).tolist()
        self._all: list[Truck] = []
        self._yards: dict[tuple[int, int], _Yard] = defaultdict(_Yard)
        self._surplus = {warm_up: np.zeros(given.shape, np.int64) for warm_up in (True, False)}
        self._roads: EmptyRoads | None = None
        self._instance: Instance | None = None
        self._shortage: Shortage | None = None
        self._turn = count()
        self._numbered = 0
        for dc, mode in np.argwhere(np.isfinite(given)).tolist():
            first, self._numbered = self._numbered + 1, self._numbered + int(given[dc, mode])
            self._yards[dc, mode].unused = range(first, self._numbered + 1)

    def tracks(self, dc: int) -> bool:
        """Return whether the trucks that leave a DC are tracked one by one."""
        return self.roam or self.limited[dc]

    def call(self, dc: int, mode: int, rank: tuple[float, ...]) -> simpy.Event:
        """Call for a truck, and return an event whose value is the truck.

        Of the calls that wait, the call with the least `rank` is served first.
        """
        event = self._clock.event()
        heapq.heappush(self._yards[dc, mode].calls, (rank, next(self._turn), event))
        self._serve_soon(dc, mode)
        return event

    def withdraw(self, dc: int, mode: int, event: simpy.Event) -> None:
        """Withdraw a call, and give back its truck if it was already served."""
        if event.triggered and isinstance(event.value, Truck):
            self.park(event.value, dc)
        else:
            yard = self._yards[dc, mode]
            yard.calls = sorted(call for call in yard.calls if call[2] is not event)

    def park(self, truck: Truck, dc: int) -> None:
        """Make a truck available at a DC."""
        truck.dc, truck.free_at, truck.is_transferred = dc, self._clock.minute, False
        self._yards[dc, truck.mode].standing.append(truck)
        self._serve_soon(dc, truck.mode)

    def send_out(self, origin: int, destination: int, mode: int) -> Truck | None:
        """Return a truck of the origin for a trip that is under way, if one is tracked there."""
        if not (mode < self.kinds and self.tracks(origin)):
            return None
        if self.limited[origin] and not self._yards[origin, mode].size:
            return None
        self.count_trip(origin, destination, mode, warm_up=False)
        return self._take(origin, mode)

    def place(self, empty: EmptyTruck) -> None:
        """Take one of a DC's trucks to where a snapshot says that it will be free."""
        if (truck := self.send_out(empty.home, empty.at, empty.mode)) is None:
            return
        if empty.free <= self._clock.minute:
            self.park(truck, empty.at)
        else:
            truck.dc, truck.free_at = empty.at, empty.free
            self._clock.at(empty.free, lambda: self.park(truck, empty.at))

    def empty_trucks(
        self, loaded: Mapping[Truck, int], loading: Collection[tuple[Truck, int]]
    ) -> Iterator[EmptyTruck]:
        """Yield the trucks that a snapshot must list as empty. Their times are the clock's.

        A `loaded` truck counts as free at the DC that it comes from, since a restart takes it from
        there. So does a truck that is `loading`, whose freight is listed on that DC's floor.
        """
        now = self._clock.minute
        free = {t: (t.dc, max(t.free_at, now)) for t in self._all}
        free |= {truck: (dc, now) for truck, dc in (*loaded.items(), *loading)}
        if any(self.limited):
            gained = -np.nan_to_num(self._at_start, posinf=0).astype(np.int64)
            for (dc, mode), yard in self._yards.items():
                gained[dc, mode] += len(yard.unused)
            for truck, (dc, _) in free.items():
                gained[dc, truck.mode] += 1
        else:
            gained = self._surplus[False].copy()
            for truck, origin in loaded.items():
                gained[origin, truck.mode] += 1
                gained[truck.dc, truck.mode] -= 1
        for truck, (dc, minute) in free.items():
            home, short = dc, np.flatnonzero(gained[:, truck.mode] < 0)
            if gained[dc, truck.mode] > 0 and len(short):
                home = int(short[0])
                gained[[home, dc], truck.mode] += 1, -1
            if home != dc or (minute > now and self.limited[dc]):
                yield EmptyTruck(home, truck.mode, dc, minute)

    def count_trip(self, origin: int, destination: int, mode: int, warm_up: bool) -> None:
        """Count a truck as lost by the origin and gained by the destination."""
        self._surplus[warm_up][origin, mode] -= 1
        self._surplus[warm_up][destination, mode] += 1
        if self.limited[destination] and self._yards[destination, mode].orders:
            self._serve_soon(destination, mode)

    def spare(self, dc: int) -> list[float]:
        """Return, for each type, the number of trucks that stand at a DC with no claim on them."""
        if not self.limited[dc]:
            return [np.inf] * self.kinds
        return [max(left, 0) for left in self._unclaimed(dc)]

    def supply(self) -> Ints | None:
        """Return the present `Fleets.supply`, or None if no DC has a fleet."""
        if not any(self.limited):
            return None
        now = self._clock.minute
        rows = Counter((t.dc, t.mode, max(t.free_at - now, 0)) for t in self._all)
        for (dc, mode), yard in self._yards.items():
            if yard.unused:
                rows[dc, mode, 0] += len(yard.unused)
        for claim, start in self._expected_starts(rows):
            end = claim.destination if self.roam else claim.origin
            rows[claim.origin, claim.mode, start] -= 1
            rows[end, claim.mode, start + claim.lasts] += 1
        return np.array([(*key, n) for key, n in sorted(rows.items())], np.int64).reshape(-1, 4)

    def gained(self) -> Ints | int:
        """Return the present `Fleets.gained`, with the trips that are booked counted as driven."""
        return sum(self._expected_surplus().values()) if self.roam and any(self.limited) else 0

    def _expected_starts(self, free: Counter[tuple[int, int, int]]) -> list[tuple[Claim, int]]:
        """Return each claim that has no truck yet, with the minutes until it should start.

        `free` counts the trucks by DC, type and minutes until they are free. Claims on trucks that
        drive home take them in turn, so that a queue shows its true length.
        """
        claims = sorted(
            (c for c in self._all_claims() if not c.has_truck), key=attrgetter("minute")
        )
        yards: dict[tuple[int, int], list[int]] = defaultdict(list)
        for (dc, mode, minute), trucks in sorted(free.items()) if not self.roam else ():
            yards[dc, mode] += [minute] * min(trucks, len(claims))
        starts = []
        for claim in claims:
            start = max(claim.minute - self._clock.minute, 0)
            if yard := yards[claim.origin, claim.mode]:
                start = max(start, yard[0])
                heapq.heapreplace(yard, start + claim.lasts)
            starts.append((claim, start))
        return starts

    def _expected_surplus(self) -> dict[bool, Ints]:
        """Return `_surplus` as it will be when the trips that are claimed have been driven."""
        expected = {warm_up: surplus.copy() for warm_up, surplus in self._surplus.items()}
        for claim in self._all_claims():
            expected[claim.warm_up][claim.origin, claim.mode] -= 1
            expected[claim.warm_up][claim.destination, claim.mode] += 1
        return expected

    def take_plan(self, instance: Instance, shortage: Shortage | None) -> None:
        """Note today's roads for empty moves, and the trucks that the plan was short of."""
        self._instance, self._roads, self._shortage = instance, EmptyRoads.of(instance), shortage

    def plan_empty_moves(self, warm_up: bool) -> None:
        """Order empty moves from where trucks will be left over to where they will be missing.

        This is called after each new plan, and `warm_up` is the flag of the day.
        """
        if self._roads is None:
            return
        for yard in self._yards.values():
            yard.orders = []
        for of_warm_up, surplus in self._expected_surplus().items():
            for move in _single_moves(self._roads.moves(surplus)):
                self._yards[move.origin, move.mode].orders.append(_Order(move, of_warm_up))
        if any(self.limited):
            self._transfer(self._roads, warm_up)
            self._look_ahead()
        for (dc, mode), yard in list(self._yards.items()):
            if yard.orders:
                self._serve_soon(dc, mode)

    def settle(self) -> None:
        """Make the empty moves that the logged trips still call for at the end of the run.

        Only trucks that are standing are moved. A move that a closure still blocks is paid for too,
        or the closure would show as a saving.
        """
        if self._instance is None or self._roads is None:
            return
        reopened = self._instance.with_network(line_up=np.ones(len(self._instance.lines), bool))
        for roads in (self._roads, EmptyRoads.of(reopened)):
            for move in _single_moves(roads.moves(self._surplus[False])):
                if self._yards[move.origin, move.mode].size:
                    self.count_trip(move.origin, move.destination, move.mode, warm_up=False)
                    self._drive_empty(self._take(move.origin, move.mode), move, warm_up=False)

    def _transfer(self, roads: EmptyRoads, warm_up: bool) -> None:
        """Move idle trucks for good to where the plan had too few, if that soon pays back."""
        spare = np.array([self.spare(dc) for dc in range(len(self.limited))], np.int64)
        lacking, worth, waiting = np.zeros((3, *spare.shape))
        if self._shortage is not None:
            lacking, worth = self._shortage.trucks.copy(), self._shortage.worth
        gained = (self._surplus[True] + self._surplus[False]).clip(0)
        for (dc, mode), yard in self._yards.items():
            spare[dc, mode] = max(spare[dc, mode] - gained[dc, mode], 0)
            waiting[dc, mode] = len(yard.calls)
        for truck in self._all:
            waiting[truck.dc, truck.mode] -= truck.free_at > self._clock.minute
            if truck.is_transferred:
                _reduce_shortage(lacking, truck.dc, truck.mode)
        for mode in self._by_rate:
            wanted = np.maximum(np.ceil(lacking[:, mode] - 1e-6), waiting[:, mode])
            surplus = np.zeros_like(spare)
            surplus[:, mode] = np.where(wanted > 0, -wanted, spare[:, mode])
            for move in _single_moves(roads.moves(surplus)):
                pays = move.price <= _DAYS_TO_PAY_BACK * worth[move.destination, mode]
                if not (pays or waiting[move.destination, mode] > 0):
                    continue
                truck = self._take(move.origin, mode, longest_idle=True)
                truck.is_transferred = True
                self._drive_empty(truck, move, warm_up)
                _reduce_shortage(lacking, move.destination, mode)
        self._shortage = None

    def _serve_soon(self, dc: int, mode: int) -> None:
        yard = self._yards[dc, mode]
        if yard.calls or yard.orders:
            self._clock.at_end_of(self._clock.minute, lambda: self._serve(dc, mode))

    def _serve(self, dc: int, mode: int) -> None:
        """Give a yard's trucks to the loads that wait, and then to empty moves.

        A truck leaves empty only if the DC has gained it and can do without it. The DC keeps enough
        for all its booked trips, unless the truck is needed elsewhere now and others are booked to
        come in time. The most urgent move goes first.
        """
        yard = self._yards[dc, mode]
        if served := bool(yard.calls) and bool(yard.size or not self.limited[dc]):
            while yard.calls and (yard.size or not self.limited[dc]):
                heapq.heappop(yard.calls)[2].succeed(self._take(dc, mode))
            self._serve_soon(dc, mode)
        if served or not (yard.orders and yard.size):
            return
        spare, now = self._unclaimed(dc)[mode], self._clock.minute
        while yard.size and (
            orders := [order for order in yard.orders if self._surplus[order.warm_up][dc, mode] > 0]
        ):
            order = min(orders, key=self._leaves_by)
            is_replaced = bool(yard.spare_from) and yard.spare_from[0] <= now
            if spare <= 0 and not (is_replaced and self._leaves_by(order) <= now):
                return
            yard.orders.remove(order)
            del yard.spare_from[:1], self._yards[order.move.destination, mode].short_at[:1]
            self.count_trip(dc, order.move.destination, mode, order.warm_up)
            self._drive_empty(self._take(dc, mode), order.move, order.warm_up)
            spare -= 1

    def _leaves_by(self, order: _Order) -> float:
        """Return when an empty truck must leave, to be there before a booked trip lacks one."""
        short_at = self._yards[order.move.destination, order.move.mode].short_at
        return short_at[0] - order.move.minutes if short_at else np.inf

    def _look_ahead(self) -> None:
        """Note when the booked trips leave each yard short of trucks, or with some to spare."""
        supply, now = self.supply(), self._clock.minute
        assert supply is not None
        for yard in self._yards.values():
            yard.short_at, yard.spare_from = [], []
        for dc, mode in np.unique(supply[:, :2], axis=0).tolist():
            yard = self._yards[dc, mode]
            ahead, changes = supply[(supply[:, 0] == dc) & (supply[:, 1] == mode), 2:].T
            stock = changes.cumsum()
            lasting = np.minimum.accumulate(stock[::-1])[::-1]
            spared = np.arange(min(lasting[-1], len(yard.orders)))
            yard.spare_from = (now + ahead[np.searchsorted(lasting, spared + 1)]).tolist()
            lacking = np.maximum.accumulate(-stock)
            first = np.searchsorted(lacking, np.arange(lacking[-1]) + 1)
            yard.short_at = (now + ahead[first]).tolist()
        for (dc, mode), yard in list(self._yards.items()):
            moves = {order.move for order in yard.orders}
            for minute in sorted(
                {
                    minute - move.minutes
                    for move in moves
                    for minute in self._yards[move.destination, mode].short_at
                    if minute - move.minutes > now
                }
            ):
                self._clock.at(minute, partial(self._serve_soon, dc, mode))

    def _drive_empty(self, truck: Truck, move: EmptyMove, warm_up: bool) -> None:
        now, end = self._clock.minute, move.destination
        truck.dc, truck.free_at = end, now + move.minutes
        self._clock.at(truck.free_at, lambda: self.park(truck, end))
        if not warm_up:
            self._journal.log.empty_moves.append(move._replace(truck=truck.number, departed=now))

    def _unclaimed(self, dc: int) -> list[int]:
        left = [self._yards[dc, mode].size for mode in range(self.kinds)]
        for claim in self._claims(dc):
            left[claim.mode] -= not claim.has_truck
        return left

    def _all_claims(self) -> Iterator[Claim]:
        for dc in filter(self.tracks, range(len(self.limited))):
            yield from self._claims(dc)

    def _take(self, dc: int, mode: int, longest_idle: bool = False) -> Truck:
        """Take the truck that came last from a yard, or add a truck if the yard has none."""
        yard = self._yards[dc, mode]
        if yard.standing and not (longest_idle and yard.unused):
            return yard.standing.pop(0 if longest_idle else -1)
        if not yard.unused:
            self._numbered += 1
            yard.unused = range(self._numbered, self._numbered + 1)
        self._all.append(Truck(yard.unused[0], mode, dc, self._clock.minute))
        yard.unused = yard.unused[1:]
        return self._all[-1]


def _reduce_shortage(lacking: Floats, dc: int, mode: int) -> None:
    """Count one truck as supplied. It reduces the shortage of every type in proportion."""
    if lacking[dc, mode] > 0:
        lacking[dc] *= max(1 - 1 / lacking[dc, mode], 0)


def _single_moves(moves: EmptyMoves) -> Iterator[EmptyMove]:
    columns = (moves.origin, moves.destination, moves.kind, moves.km, moves.hours, moves.price)
    for trucks, origin, end, mode, km, hours, price in rows_of(moves.trucks, *columns):
        yield from [EmptyMove(origin, end, mode, km, max(minutes(hours), 1), price)] * trucks
