"""Giving each request the trucks that will be there, as a dispatcher would, with no solver.

This is the whole of the assignment where the fleets are large enough. Elsewhere it checks and
completes the trips that the MILP proposes, or stands in for the MILP.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import accumulate
from math import ceil, inf

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.fleet.requests import Booking, Requests
from optimizer.model.instance import Instance
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.model.times import DAY_MINUTES, whole_minutes

_CRUMB_M3 = 5 * SNUG_M3


@dataclass(frozen=True, eq=False)
class Assignment:
    """The vehicles of each request, and when its trucks start.

    Attributes
    ----------
    trips, overdue
        Each row holds a request, a type, the minutes after the request's first, and a number of
        trucks. The `overdue` trucks come only after the request's last minute.
    refused
        Whether each request has to do without a truck that it asked for.
    overdue_m3, late_m3, late_m3_hours
        The freight of each request that waits for overdue trucks, the part of it that then misses
        its promise, and by how much.
    """

    booking: Booking
    trips: Ints
    overdue: Ints
    refused: Bools
    overdue_m3: Floats
    late_m3: Floats
    late_m3_hours: Floats


def assign_in_turn(
    instance: Instance, requests: Requests, wishes: Ints, ltl_m3: Floats
) -> Assignment:
    """Return the assignment that comes nearest to `wishes`, which are trips, and to `ltl_m3`.

    Each truck that is wished for starts as soon as one is there. Freight whose truck would come too
    late takes another type, or else LTL, or else waits for the first truck of any type.
    """
    dispatcher = _Dispatcher(instance, requests, wishes, ltl_m3)
    dispatcher.grant_wishes()
    refused = dispatcher.left > _CRUMB_M3
    urgent_first = np.flatnonzero(refused)[
        np.argsort(requests.due[refused], kind="stable")
    ].tolist()
    for request in urgent_first:
        dispatcher.find_other_means(request)
    for request in urgent_first:
        dispatcher.wait_for_trucks(request)
    trips, overdue = (
        np.array(rows, np.int64).reshape(-1, 4) for rows in (dispatcher.trips, dispatcher.overdue)
    )
    left = requests.needs.left_by(dispatcher.trucks)
    # A larger truck than was wished for may leave less for LTL.
    spared = refused & (dispatcher.ltl_m3 > left)
    ltl_m3 = np.where(spared, left.clip(0), dispatcher.ltl_m3)
    return Assignment(
        Booking(dispatcher.trucks, ltl_m3), trips, overdue, refused, *dispatcher.waits
    )


class _Yard:
    """The trucks of one type at one DC, as the change in their number at each minute."""

    def __init__(self) -> None:
        self.changes: Counter[int] = Counter()
        self._arrivals: Counter[int] = Counter()

    def add(self, minute: int, trucks: int) -> None:
        """Note that so many trucks come at that minute, or leave if the number is negative."""
        self.changes[minute] += trucks
        self._arrivals[minute if trucks > 0 else 0] += trucks

    def first_spare(self, trucks: int) -> int | None:
        """Return when so many more trucks have come than are booked to leave at any time."""
        minutes = sorted(self._arrivals)
        totals = accumulate(self._arrivals[minute] for minute in minutes)
        return next(
            (at for at, total in zip(minutes, totals, strict=True) if total >= trucks), None
        )

    def least(self, start: int, end: float) -> int:
        """Return the fewest trucks that stand in the yard at any time from `start` until `end`."""
        stock, least = 0, inf
        for minute, change in sorted(self.changes.items()):
            if minute >= end:
                break
            if minute > start:
                least = min(least, stock)
            stock += change
        return int(min(least, stock))

    def first_free(self, start: int, minutes: float) -> int | None:
        """Return the first time from `start` on when a truck is free for so long."""
        stock, since = 0, None
        for minute, change in sorted(self.changes.items()):
            if since is not None and minute >= since + minutes:
                break
            stock += change
            if stock < 1:
                since = None
            elif since is None:
                since = max(minute, start)
        return since


@dataclass(eq=False)
class _OwedMove:
    """The empty moves from one DC that another can still count on."""

    origin: int
    minutes: int
    trucks: int


class _Dispatcher:
    """The yards of all fleets, the trips that are booked so far, and the m³ that are `left`."""

    def __init__(
        self, instance: Instance, requests: Requests, wishes: Ints, ltl_m3: Floats
    ) -> None:
        assert instance.fleets is not None
        self._instance, self._requests, self._last = instance, requests, requests.last
        self._capacity, self._ltl_spare = instance.vehicles.capacity_m3, requests.ltl_spare.copy()
        np.add.at(self._ltl_spare, requests.line, requests.booked.ltl_m3 - ltl_m3)
        self._wished = np.zeros_like(requests.booked.trucks)
        np.add.at(self._wished, (wishes[:, 0], wishes[:, 1]), wishes[:, 3])
        limited = instance.fleets.limited[requests.origin]
        self._wishes = wishes[limited[wishes[:, 0]]]
        self.trips: list[list[int]] = wishes[~limited[wishes[:, 0]]].tolist()
        self.overdue: list[list[int]] = []
        self.trucks, self.ltl_m3 = self._wished * ~limited[:, None], ltl_m3.copy()
        self.left = (requests.m3 - ltl_m3) * limited * self._wished.any(axis=1)
        self.waits = np.zeros((3, len(limited)))
        self._yards: dict[tuple[int, int], _Yard] = defaultdict(_Yard)
        for dc, kind, minute, trucks in instance.fleets.supply.tolist():
            self._yards[dc, kind].add(minute, trucks)
        # These count the roaming trucks that each DC has gained, from when they set out for it.
        self._gains: dict[tuple[int, int], _Yard] = defaultdict(_Yard)
        gained = (
            np.zeros((len(instance.dcs), len(self._capacity)), np.int64) + instance.fleets.gained
        )
        for dc, kind in np.argwhere(gained).tolist():
            self._gains[dc, kind].add(0, gained[dc, kind])
        self._claims: Counter[tuple[int, int]] = Counter()
        self._owed: dict[tuple[int, int], list[_OwedMove]] = defaultdict(list)
        if len(self._wishes):
            moves = requests.empty_moves(instance, self._wished)
            columns = moves.origin, whole_minutes(moves.hours), moves.trucks
            for end, kind, *move in np.column_stack(
                [moves.destination, moves.kind, *columns]
            ).tolist():
                self._owed[end, kind].append(_OwedMove(*move))

    def grant_wishes(self) -> None:
        """Book the trucks that are wished for, in the order of their starts."""
        requests, (request, _, delay, _) = self._requests, self._wishes.T
        order = np.lexsort((requests.due[request], requests.first[request] + delay))
        pending = self._wishes[order].tolist()
        for n, kind, _, trucks in pending:
            self._claims[requests.origin[n], kind] += trucks
        while True:
            granted = len(self.trips)
            for wish in pending:
                wish[3] -= self._grant(*wish)
            pending = [wish for wish in pending if wish[3]]
            # A roaming truck that was booked later in this pass may serve an earlier wish.
            if len(self.trips) == granted or not self._instance.roams:
                break
        self._claims.clear()

    def _grant(self, request: int, kind: int, delay: int, trucks: int) -> int:
        """Book up to so many trucks from that delay on, and return how many came in time."""
        granted, wished = 0, int(self._requests.first[request]) + delay
        while granted < trucks and (found := self._first_truck(request, kind, wished)):
            if found[0] > self._last[request]:
                break
            booked = self._book(request, kind, *found, trucks - granted)
            self._claims[self._requests.origin[request], kind] -= booked
            granted += booked
        return granted

    def find_other_means(self, request: int) -> None:
        """Book what a request has left on the cheapest trucks that come in time, and on LTL."""
        line, most = self._requests.line[request], self._requests.most_vehicles[request]
        prices, truck_m3 = self._instance.rates.prices[line], self._requests.truck_m3[request]
        while (left := self.left[request]) > _CRUMB_M3:
            found = self._first_trucks(request)
            rates = {
                kind: prices[kind] / min(left, truck_m3[kind])
                for kind, (start, _) in found.items()
                if start <= self._last[request]
            }
            takes_all = self._ltl_spare[line] >= left
            if not rates or (takes_all and prices[-1] < min(rates.values())):
                if takes_all or np.isinf(most):
                    by_ltl = min(left, max(self._ltl_spare[line], 0.0))
                    self.ltl_m3[request] += by_ltl
                    self.left[request] -= by_ltl
                    self._ltl_spare[line] -= by_ltl
                return
            kind = min(rates, key=rates.__getitem__)
            self._book(request, kind, *found[kind], max(int(left / truck_m3[kind]), 1))

    def wait_for_trucks(self, request: int) -> None:
        """Book what a request has left on the trucks that are free first, however late."""
        first, due = int(self._requests.first[request]), self._requests.due[request]
        while (left := self.left[request]) > _CRUMB_M3:
            if found := self._first_trucks(request):
                kind = min(found, key=lambda kind: self._finish(request, kind, found[kind][0]))
                start = found[kind][0]
                self._book(request, kind, *found[kind], self._trucks_for(request, kind))
            else:
                # No truck is on its way here. One is fetched at midnight, and may take a day.
                kind = int(((self._wished > self.trucks)[request] * self._capacity).argmax())
                trucks, start = self._trucks_for(request, kind), first + DAY_MINUTES
                self.overdue.append([request, kind, 0, trucks])
                self.trucks[request, kind] += trucks
                self.left[request] = 0
            m3, hours_late = left - max(self.left[request], 0), max(start - due, 0) / 60
            self.waits[:, request] += m3, m3 * (hours_late > 0), m3 * hours_late

    def _trucks_for(self, request: int, kind: int) -> int:
        """Return the trucks of one type for what a request has left, beyond a rounding error."""
        left, room = self._left_by_weight(request)
        by_volume = (self.left[request] - _CRUMB_M3) / self._capacity[kind]
        return ceil(((left - _CRUMB_M3) / room[:, kind]).max(initial=by_volume))

    def _left_by_weight(self, request: int) -> tuple[Floats, Floats]:
        """Return the m³ that a request has left in each condition on weight, and a truck's room."""
        needs = self._requests.needs
        rows = needs.rows_of(request)
        room = needs.room_m3[rows]
        return needs.m3[rows] - room @ self.trucks[request] - self.ltl_m3[request], room

    def _finish(self, request: int, kind: int, start: int) -> tuple[float, float]:
        """Return a key that prefers a truck that starts soon and leaves little for a later trip."""
        carried = min(self._requests.truck_m3[request, kind] / self.left[request], 1.0)
        price = self._instance.rates.prices[self._requests.line[request], kind]
        return start + (1 - carried) * self._requests.minutes[request], price

    def _first_trucks(self, request: int) -> dict[int, tuple[int, _OwedMove | None]]:
        """Return the first truck of each type that the request's line and docks allow."""
        requests = self._requests
        vehicles = self.trucks[request].sum() + (self.ltl_m3[request] > 0)
        most = requests.most_vehicles[request] - vehicles
        allowed = self._instance.lines.modes[requests.line[request], :-1]
        kinds = [
            k for k in np.flatnonzero(allowed).tolist() if self._trucks_for(request, k) <= most
        ]
        found = {kind: self._first_truck(request, kind, 0) for kind in kinds}
        return {kind: truck for kind, truck in found.items() if truck is not None}

    def _first_truck(
        self, request: int, kind: int, minute: int
    ) -> tuple[int, _OwedMove | None] | None:
        """Return the first start from `minute` on, and the empty move that it needs, if any."""
        requests, origin = self._requests, self._requests.origin[request]
        yard, start = self._yards[origin, kind], requests.start_from(request, minute)
        earliest = start
        while (free := yard.first_free(start, self._away(request))) is not None and free > start:
            start = requests.start_from(request, free)
        found: tuple[int, _OwedMove | None] | None = None if free is None else (start, None)
        for move in self._owed[origin, kind] if free != earliest else ():
            if move.trucks and (leaves := self._spare_from(move.origin, kind)) is not None:
                start = requests.start_from(request, max(leaves + move.minutes, earliest))
                if found is None or start < found[0]:
                    found = start, move
        return found

    def _spare_from(self, dc: int, kind: int) -> int | None:
        """Return when a DC sends a truck away empty: once it has gained one and can spare it."""
        spare = self._yards[dc, kind].first_spare(1 + self._claims[dc, kind])
        gained = self._gains[dc, kind].first_free(0, inf)
        return None if spare is None or gained is None else max(spare, gained)

    def _away(self, request: int) -> float:
        return inf if self._instance.roams else self._requests.minutes[request]

    def _book(self, request: int, kind: int, start: int, move: _OwedMove | None, most: int) -> int:
        """Book up to `most` trucks that start then, and return their number."""
        requests = self._requests
        origin, end = requests.origin[request], requests.back_at[request]
        if move is None:
            trucks = min(self._yards[origin, kind].least(start, start + self._away(request)), most)
        else:
            trucks, leaves = 1, self._spare_from(move.origin, kind) or 0
            move.trucks -= 1
            self._drive((move.origin, kind), (origin, kind), leaves, move.minutes, trucks)
        self._drive((origin, kind), (end, kind), start, int(requests.minutes[request]), trucks)
        rows = self.trips if start <= self._last[request] else self.overdue
        rows.append([request, kind, start - requests.first[request], trucks])
        self.trucks[request, kind] += trucks
        by_volume = self.left[request] - trucks * self._capacity[kind]
        self.left[request] = self._left_by_weight(request)[0].max(initial=by_volume)
        return trucks

    def _drive(
        self, origin: tuple[int, int], end: tuple[int, int], start: int, minutes: int, trucks: int
    ) -> None:
        """Move trucks from one yard to another, or away from a yard and back."""
        self._yards[origin].add(start, -trucks)
        self._yards[end].add(start + minutes, trucks)
        self._gains[origin].add(start, -trucks)
        self._gains[end].add(start, trucks)
