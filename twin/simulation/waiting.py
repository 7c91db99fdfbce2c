"""The freight that waits for a route, and the account of it that the planner gets each midnight."""

from collections import defaultdict, deque
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from math import floor, inf

import numpy as np

from optimizer.model.timing import Leftovers
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.model.commodities import Commodities
from twin.simulation.freight import CRUMB_M3, Itinerary, Lot, Pile, share_out, take, volume, weight


@dataclass(frozen=True, eq=False)
class HubLoads:
    """The m³ that each DC has yet to sort: the freight queued there, and that routed to it."""

    queued_m3: Floats
    inbound_m3: Floats


@dataclass(frozen=True, eq=False)
class Waiting:
    """The state of the network at midnight, as the planner is told of it.

    Stranded freight, whose route broke, is grouped by the DC where it is or next will be, by its
    destination and by its product.

    Attributes
    ----------
    backlog_m3
        For each demand, the freight that is still at its origin without a route.
    at, destination, m3
        The DC, the destination and the volume of each group of stranded freight.
    hours_left
        For each group, the mean time from midnight to its deadline.
    leftovers
        The backlog and the stranded freight again, in the detail that a timetable needs.
    hubs
        The loads on the hubs, if any DC limits its transit.
    trucks, trucks_gained
        The trucks, in the form of `Fleets.supply` and `Fleets.gained`, if any DC has a fleet.
    blocked
        Whether each group has yet to pass a sorter that has stopped.
    backlog_kg
        For each demand, the weight of its backlog.
    products, kg_per_m3, late_prices
        The product, the mean density and the late price of each group of stranded freight.
    lines_ahead
        The lines that freight under way was still to take, if its plan has just been withdrawn.
    """

    backlog_m3: Floats
    at: Ints
    destination: Ints
    m3: Floats
    hours_left: Floats
    leftovers: Leftovers = field(default_factory=lambda: Leftovers.of([]))
    hubs: HubLoads | None = None
    trucks: Ints | None = None
    trucks_gained: Ints | int = 0
    backlog_kg: Floats | float = 0.0
    products: tuple[str, ...] = ()
    kg_per_m3: Floats = field(default_factory=lambda: np.zeros(0))
    late_prices: Floats = field(default_factory=lambda: np.zeros(0))
    blocked: Bools = field(default_factory=lambda: np.zeros(0, bool))
    lines_ahead: frozenset[int] = frozenset()

    @property
    def densities(self) -> Floats:
        """Return the mean density of each demand's backlog, and then that of each group."""
        m3 = self.backlog_m3
        backlog = np.divide(self.backlog_kg, m3, out=np.zeros(len(m3)), where=m3 > 0)
        return np.append(backlog, self.kg_per_m3)


class Backlog:
    """The backlog is freight at its origin that has had no route yet, oldest first.

    `m3` is its volume for each demand.
    """

    def __init__(self, demands: int) -> None:
        self._piles: list[Pile] = [deque() for _ in range(demands)]
        self.m3 = [0.0] * demands

    def __iter__(self) -> Iterator[Lot]:
        return (lot for pile in self._piles for lot in pile)

    @property
    def kg(self) -> Floats:
        """Return the weight of each demand's backlog."""
        kg = np.zeros(len(self.m3))
        for lot in self:
            kg[lot.demand] += lot.m3 * lot.kg_per_m3
        return kg

    def add(self, lot: Lot) -> None:
        """Put a lot at the back of its demand's backlog."""
        self._piles[lot.demand].append(lot)
        self.m3[lot.demand] += lot.m3

    def take(self, demand: int, m3: float, released_by: float = inf) -> Pile:
        """Remove and return up to `m3` of a demand's oldest freight released by a given minute."""
        pile = self._piles[demand]
        if pile and pile[-1].released > released_by:
            m3 = min(m3, volume(lot for lot in pile if lot.released <= released_by))
        taken = take(pile, m3)
        self.m3[demand] = self.m3[demand] - volume(taken) if pile else 0.0
        return taken


class Stranded:
    """The lots whose route broke, grouped by where they are, their destination and their product.

    Each lot stays in its pile, which is on a DC's floor, in a sorter or in a vehicle. `found` gives
    for each lot the DC where it will be ready for a line, the minute of that, the lot and its pile.
    The lots that are `blocked` by a sorter that has stopped form groups of their own.
    """

    def __init__(
        self,
        demand: Commodities,
        found: Iterable[tuple[int, int, Lot, Pile]],
        blocked: Container[Lot] = (),
    ) -> None:
        groups = defaultdict(list)
        for dc, ready, lot, pile in found:
            lot.expected = ready
            key = dc, int(demand.destination[lot.demand]), demand.products[lot.demand]
            groups[*key, lot in blocked].append((lot, pile))
        self._promised_hours, self._late_prices = demand.promised_hours, demand.late_prices
        self._keys = sorted(groups)
        self._groups = [deque(sorted(groups[key], key=self._seniority)) for key in self._keys]

    def waiting(self, backlog: Backlog, now: int) -> Waiting:
        """Return the planner's account of the stranded freight and the backlog."""
        m3 = np.array([volume(lot for lot, _ in group) for group in self._groups])
        m3_hours = [
            sum(lot.m3 * self._hours_left(lot, now) for lot, _ in group) for group in self._groups
        ]
        at, destination = np.array([key[:2] for key in self._keys], np.int64).reshape(-1, 2).T
        return Waiting(
            np.array(backlog.m3),
            at,
            destination,
            m3,
            hours_left=m3_hours / m3,
            leftovers=self._leftovers(backlog, now),
            backlog_kg=backlog.kg,
            products=tuple(key[2] for key in self._keys),
            blocked=np.array([key[3] for key in self._keys], bool),
            kg_per_m3=[weight(lot for lot, _ in group) for group in self._groups] / m3,
            late_prices=self._late_prices[[group[0][0].demand for group in self._groups]],
        )

    def route(self, group: int, m3: float, itineraries: list[Itinerary], day: int) -> Iterator[Lot]:
        """Put the oldest unrouted `m3` of a group on the itineraries, and yield the lots."""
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
            pieces = share_out(lot, itineraries, day)
            pile.extend(pieces[:-1])
            yield from pieces

    def _seniority(self, entry: tuple[Lot, Pile]) -> tuple[int, float, float]:
        """Return a key that puts the oldest lot first, and then the most urgent."""
        lot = entry[0]
        return lot.released, self._promised_hours[lot.demand], lot.expected

    def _leftovers(self, backlog: Backlog, now: int) -> Leftovers:
        """Total each run of lots that have the same commodity, ready time and deadline."""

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
