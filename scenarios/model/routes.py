"""Routes are stored in arrays, so that all of them can be measured at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints, sum_by
from scenarios.base.phrases import path_of
from scenarios.model.network import Dcs, Lines

# A handover alone may take no time, and the model divides by a route's hours.
_LEAST_HOURS = 1e-6


@dataclass(frozen=True, eq=False)
class Routes:
    """A route is a sequence of lines that carries one commodity.

    Route j serves the commodity `demand[j]` over the lines `legs[j]`, which are padded with -1. The
    routes are sorted by commodity.
    """

    demand: Ints
    legs: Ints

    def __len__(self) -> int:
        return len(self.demand)

    @staticmethod
    def of(routes: Iterable[tuple[int, Sequence[int]]]) -> "Routes":
        """Return the routes that are given as pairs of a commodity and its lines."""
        listed = sorted(routes, key=lambda route: route[0])
        legs = np.full((len(listed), max((len(r[1]) for r in listed), default=1)), -1)
        for row, (_, lines) in zip(legs, listed, strict=True):
            row[: len(lines)] = lines
        return Routes(np.array([demand for demand, _ in listed], dtype=np.int64), legs)

    @staticmethod
    def union(parts: Sequence["Routes"]) -> "Routes":
        """Return the routes of all the parts, sorted and without repeats."""
        rows = Routes._rows(parts)
        rows = rows[np.lexsort(rows.T[::-1])]
        rows = rows[np.diff(rows, axis=0, prepend=-2).any(axis=1)]
        return Routes(rows[:, 0].copy(), rows[:, 1:].copy())

    @staticmethod
    def joined(parts: Sequence["Routes"]) -> "Routes":
        """Return the routes of all the parts, with each commodity's in the order given."""
        rows = Routes._rows(parts)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return Routes(rows[:, 0].copy(), rows[:, 1:].copy())

    @staticmethod
    def _rows(parts: Sequence["Routes"]) -> Ints:
        """Return a row for each route of the parts: its commodity, then its padded legs."""
        width = max(part.legs.shape[1] for part in parts)
        rows = np.full((sum(map(len, parts)), width + 1), -1)
        filled = 0
        for part in parts:
            block = rows[filled : filled + len(part)]
            block[:, 0], block[:, 1 : part.legs.shape[1] + 1] = part.demand, part.legs
            filled += len(part)
        return rows

    def positions_of(self, others: "Routes") -> Ints:
        """Return the position here of each of the other routes, or -1 where it is absent."""
        near = np.flatnonzero(np.isin(self.demand, others.demand))
        rows = Routes._rows([self.take(near), others])
        as_bytes = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
        _, distinct = np.unique(as_bytes, return_inverse=True)
        position = np.full(len(rows), -1)
        position[distinct[: len(near)]] = near
        return position[distinct[len(near) :]]

    def take(self, kept: Bools | Ints) -> "Routes":
        """Return the routes that a mask or a list of positions selects."""
        return Routes(self.demand[kept], self.legs[kept])

    def within(self, lines: Bools) -> Bools:
        """Return, for each route, whether it uses only the marked lines."""
        return np.logical_and.reduce(np.append(lines, True)[self.legs], axis=1)

    def total(self, per_line: Floats) -> Floats:
        """Return the sum of a figure over the lines of each route."""
        return np.append(per_line, 0.0)[self.legs].sum(axis=1)

    def transit_stops(self, lines: Lines) -> Ints:
        """Return the DCs between each route's legs, padded with -1."""
        return np.append(lines.origin, -1)[self.legs[:, 1:]]

    def on_lines(self, lines: Lines, per_route: Floats) -> Floats:
        """Return, for each line, the sum of a figure over the routes that take it."""
        route, leg = np.nonzero(self.legs >= 0)
        return sum_by(self.legs[route, leg], per_route[route], len(lines))

    def through_dcs(self, dcs: Dcs, lines: Lines, per_route: Floats) -> Floats:
        """Return, for each DC, the sum of a figure over the routes that pass through it."""
        stops = self.transit_stops(lines)
        route, leg = np.nonzero(stops >= 0)
        return sum_by(stops[route, leg], per_route[route], len(dcs))

    def at_dcs_and_lines(self, dcs: Dcs, lines: Lines, per_route: Floats) -> Floats:
        """Return the routes' sum through each DC, followed by their sum on each line."""
        return np.append(self.through_dcs(dcs, lines, per_route), self.on_lines(lines, per_route))

    def hours(self, dcs: Dcs, lines: Lines, line_hours: Floats) -> Floats:
        """Return each route's hours on its lines, plus handling at each stop between two roads."""
        handling = np.append(dcs.handling_hours, 0.0)[self.transit_stops(lines)]
        if lines.handover.any():
            driven = np.append(lines.needs_vehicles, False)[self.legs]
            handling = handling * (driven[:, :-1] & driven[:, 1:])
        return np.maximum(self.total(line_hours) + handling.sum(axis=1), _LEAST_HOURS)

    def paths(self, lines: Lines) -> list[str]:
        """Return each route as users write it, such as `A>B>D`."""
        pairs = lines.pairs
        return [
            path_of([pairs[legs[0]][0], *(pairs[leg][1] for leg in legs if leg >= 0)])
            for legs in self.legs.tolist()
        ]
