"""Test days meet the trips that were observed on them. No plan is ever shown these trips."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats, Ints, group_starts
from scenarios.model.network import Lines, Pair
from scenarios.model.trips import Trips


@dataclass(frozen=True, eq=False)
class TripTimes:
    """The trip times of one day give line l `count[l]` sorted `hours`, starting at `first[l]`."""

    first: Ints
    count: Ints
    hours: Floats

    def hours_at(self, lines: Ints, shares: Floats) -> Floats:
        """Return the quantile of each line's times at its share, or NaN if it has no times."""
        count = self.count[lines]
        position = self.first[lines] + np.minimum((shares * count).astype(np.int64), count - 1)
        return np.where(count > 0, self.hours[position], np.nan)


@dataclass(frozen=True, eq=False)
class ObservedTrips:
    """The observed trips of the test days are sorted by line and then by hours.

    `line` is a position in `pairs`, and `day` is a position in `labels`.
    """

    pairs: tuple[Pair, ...]
    labels: tuple[str, ...]
    line: Ints
    day: Ints
    hours: Floats

    @staticmethod
    def of(trips: Trips | None, lines: Lines, labels: Sequence[str]) -> "ObservedTrips | None":
        """Return the trips of the days with the given labels, or None if there are none."""
        if trips is None:
            return None
        kept = np.isin(trips.labels, labels)[trips.day]
        line, day, hours = trips.line[kept], trips.day[kept], trips.hours[kept]
        return ObservedTrips(lines.pairs, trips.labels, line, day, hours) if kept.any() else None

    def on(self, label: str | None, lines: Lines) -> TripTimes:
        """Return a day's trip times. A line with no trip that day takes those of all test days."""
        today = self.day == (self.labels.index(label) if label in self.labels else -1)
        kept = today | ~np.isin(self.line, self.line[today])
        starts = group_starts(self.line[kept], len(self.pairs) + 1)
        position = {pair: n for n, pair in enumerate(self.pairs)}
        group = np.array([position.get(pair, len(self.pairs)) for pair in lines.pairs])
        return TripTimes(starts[group], np.diff(starts)[group], self.hours[kept])
