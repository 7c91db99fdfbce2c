"""The urgency of freight, which settles the order of all that joins a queue in the same minute."""

from collections.abc import Iterable

import numpy as np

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

    def open_day(self, state: NetworkState) -> None:
        """Take on the day's mean travel times. Each includes the handling before the trip."""
        case, lines = self._case, self._case.lines
        hours = lines.hours * state.hours_factor + case.dcs.handling_hours[lines.origin]
        if case.handovers is not None:
            hours = np.append(hours, case.handovers.lines.hours)
        if (minutes := (60 * hours).tolist()) != self._line_minutes:
            self._line_minutes, self._route_minutes = minutes, {}

    def of(self, lot: Lot) -> Rank:
        """Return a lot's rank, which begins with the minute by which it should reach its next stop.

        For a lot that is in a DC, that stop is the DC.
        """
        to_go = self._route_minutes.get(lot.ahead)
        if to_go is None:
            to_go = sum([self._line_minutes[line] for line in lot.ahead])
            self._route_minutes[lot.ahead] = to_go
        needed_by = lot.released + self._promised[lot.demand] - to_go
        return round(needed_by, 6), round(lot.m3, 6), self._position[lot.demand]

    def of_cargo(self, cargo: Iterable[Lot], line: int | None = None) -> Rank:
        """Return the rank of the most urgent lot on a vehicle, which may have a `line` to drive."""
        needed_by, m3, position = min(map(self.of, cargo))
        if line is not None:
            handling = 60 * self._case.dcs.handling_hours[self._case.lines.origin[line]]
            needed_by = round(needed_by - self._line_minutes[line] + handling, 6)
        return needed_by, m3, position
