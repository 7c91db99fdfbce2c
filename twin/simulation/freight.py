"""Freight, which moves in lots, and the itineraries and dispatches that the lots are booked on."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

# Volumes this small are rounding errors in a solver's flows. They must never be left behind, and
# must never call for another vehicle.
CRUMB_M3 = 2e-5

Legs = tuple[int, ...]


@dataclass(slots=True, eq=False)
class Dispatch:
    """A dispatch is a planned departure on one line, with the lots that are booked on it.

    Loading begins at the minute `load_at`, the vehicles leave at `leave`, and the far end is due to
    sort the freight at `sort_at`. `lots` is used as an ordered set. A line whose vehicles leave
    when full ignores the times, and no lot is booked on its dispatch.
    """

    line: int
    load_at: int
    leave: int
    sort_at: int
    lots: "dict[Lot, None]" = field(default_factory=dict)


@dataclass(slots=True, eq=False)
class Lot:
    """A lot is freight of one demand that was released at one minute.

    A lot is split wherever only a part of it fits.

    Attributes
    ----------
    demand
        The position of its demand in the case.
    released
        The minute at which it was ready at its origin.
    m3
        Its volume.
    warm_up
        Whether it belongs to the warm-up. Such freight takes up capacity but is never logged.
    behind, ahead
        The lines that it has travelled, and the lines that it has yet to board. `ahead` is empty
        for a lot that has no route. A DC that it reached on no line is in `behind` as `~dc`.
    plan_day
        The day of the clock on which its route was planned.
    since
        The minute at which it joined the queue of its present line.
    dispatches
        Its dispatch on each line ahead. This is empty where vehicles leave when full.
    expected
        The minute at which it is expected to join its next queue.
    kg_per_m3
        Its density, which is that of its demand on the day of its release.
    """

    demand: int
    released: int
    m3: float
    warm_up: bool = False
    behind: Legs = ()
    ahead: Legs = ()
    plan_day: int = 0
    since: int = 0
    dispatches: tuple[Dispatch, ...] = ()
    expected: float = 0.0
    kg_per_m3: float = 0.0

    def split(self, m3: float) -> "Lot":
        """Take `m3` off this lot, and return it as a new lot with the same itinerary."""
        self.m3 -= m3
        piece = Lot(
            self.demand, self.released, m3, self.warm_up, self.behind, self.ahead, self.plan_day
        )
        piece.since, piece.kg_per_m3 = self.since, self.kg_per_m3
        if self.dispatches:
            piece.book(self.dispatches)
            piece.expected = self.expected
        return piece

    def book(self, dispatches: tuple[Dispatch, ...]) -> None:
        """Book this lot on the dispatches."""
        self.dispatches = dispatches
        for dispatch in dispatches:
            dispatch.lots[self] = None


Pile = deque[Lot]


def volume(lots: Iterable[Lot]) -> float:
    """Return the total m³ of the lots."""
    m3 = 0.0
    for lot in lots:
        m3 += lot.m3
    return m3


def weight(lots: Iterable[Lot]) -> float:
    """Return the total kg of the lots."""
    return sum([lot.m3 * lot.kg_per_m3 for lot in lots])


def take(pile: Pile, m3: float) -> Pile:
    """Remove and return `m3` from the front of the pile, or the whole pile if it holds less."""
    taken: Pile = deque()
    while pile and pile[0].m3 <= m3 + CRUMB_M3:
        m3 -= pile[0].m3
        taken.append(pile.popleft())
    if pile and m3 > CRUMB_M3:
        taken.append(pile[0].split(m3))
    return taken


class Itinerary(NamedTuple):
    """An itinerary is a route, with its share of the freight and any dispatches that it takes."""

    legs: Legs
    share: float
    dispatches: tuple[Dispatch, ...] = ()


def share_out(lot: Lot, itineraries: list[Itinerary], day: int) -> list[Lot]:
    """Split a lot among the itineraries and return the pieces. The last is the lot itself."""
    lot.plan_day, whole, pieces = day, lot.m3, []
    for legs, share, dispatches in itineraries[:-1]:
        if 0 < whole * share < lot.m3:
            pieces.append(lot.split(whole * share))
            pieces[-1].ahead = legs
            pieces[-1].book(dispatches)
    lot.ahead = itineraries[-1].legs
    lot.book(itineraries[-1].dispatches)
    return [*pieces, lot]


def rows_of(*columns: np.ndarray) -> Iterator[tuple]:
    """Return the rows of equally long arrays as Python numbers, which are quicker to work with."""
    return zip(*(column.tolist() for column in columns), strict=True)
