"""The urgency of freight, which settles the order of all that joins a queue in the same minute."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from scenarios.model.case import Case
from scenarios.model.state import NetworkState
from twin.simulation.freight import Legs, Lot

Rank = tuple[float, float, float]


class Urgency:
    """The urgency ranks freight so that the least time to spare comes first.

    Of equally urgent lots the smaller comes first. Lots that are alike in that too go by the names
    of their DCs and products, so that the order of a table's rows never matters.
    """

    def __init__(self, case: Case) -> None:
        self._case = case
        self._promised: list[float] = (60 * case.demand.promised_hours).tolist()
        names = list(zip(case.demand.pairs, case.demand.products, strict=True))
        by_name = sorted(range(len(names)), key=names.__getitem__)
        self._position: list[int] = np.argsort(by_name).tolist()
        self._line_minutes: list[float] = []
        self._route_minutes: dict[Legs, float] = {}
        self._line_up = np.zeros(len(case.lines), bool)
        self._quickest: dict[int, list[float]] = {}

    def open_day(self, state: NetworkState) -> None:
        """Take on the day's mean travel times. Each includes the handling before the trip."""
        case, lines = self._case, self._case.lines
        hours = lines.hours * state.hours_factor + case.dcs.handling_hours[lines.origin]
        if case.handovers is not None:
            hours = np.append(hours, case.handovers.lines.hours)
        if (minutes := (60 * hours).tolist()) != self._line_minutes:
            self._line_minutes, self._route_minutes = minutes, {}
        self._line_up, self._quickest = state.line_up, {}

    def of(self, lot: Lot) -> Rank:
        """Return a lot's rank, which begins with the minute by which it should reach its next stop.

        For a lot that is in a DC, that stop is the DC.
        """
        to_go = self._route_minutes.get(lot.ahead)
        if to_go is None:
            to_go = sum([self._line_minutes[line] for line in lot.ahead])
            self._route_minutes[lot.ahead] = to_go
        return self._rank(lot, to_go)

    def at(self, dc: int, lot: Lot) -> Rank:
        """Return a lot's rank at a DC. One with no route yet is taken to go on the quickest way."""
        if lot.ahead:
            return self.of(lot)
        if dc not in self._quickest:
            lines, up, count = self._case.lines, self._line_up, len(self._case.dcs)
            minutes = np.array(self._line_minutes[: len(lines)])[up]
            graph = csr_matrix((minutes, (lines.origin[up], lines.destination[up])), (count, count))
            self._quickest[dc] = np.nan_to_num(dijkstra(graph, indices=dc), posinf=0).tolist()
        return self._rank(lot, self._quickest[dc][self._case.demand.destination[lot.demand]])

    def of_cargo(self, cargo: Iterable[Lot], line: int | None = None) -> Rank:
        """Return the rank of the most urgent lot on a vehicle, which may have a `line` to drive."""
        needed_by, m3, position = min(map(self.of, cargo))
        if line is not None:
            handling = 60 * self._case.dcs.handling_hours[self._case.lines.origin[line]]
            needed_by = round(needed_by - self._line_minutes[line] + handling, 6)
        return needed_by, m3, position

    def _rank(self, lot: Lot, to_go: float) -> Rank:
        needed_by = lot.released + self._promised[lot.demand] - to_go
        return round(needed_by, 6), round(lot.m3, 6), self._position[lot.demand]
