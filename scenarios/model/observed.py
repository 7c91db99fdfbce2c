"""The trips that were observed on test days, which those days meet and no plan is shown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats, Ints, group_starts
from scenarios.model.network import Lines, Pair
from scenarios.model.trips import Trips


@dataclass(frozen=True, eq=False)
class TripTimes:
    """The times that trips take on one day. Line l has `count[l]` of `hours`, from `first[l]`."""

    first: Ints
    count: Ints
    hours: Floats

    def hours_at(self, lines: Ints, shares: Floats) -> Floats:
        """The quantiles of those lines' times; NaN for a line that has none."""
        count = self.count[lines]
        position = self.first[lines] + np.minimum((shares * count).astype(np.int64), count - 1)
        return np.where(count > 0, self.hours[position], np.nan)


@dataclass(frozen=True, eq=False)
class ObservedTrips:
    """Trips, sorted by line and hours. `line` is a position in `pairs`, and `day` in `labels`."""

    pairs: tuple[Pair, ...]
    labels: tuple[str, ...]
    line: Ints
    day: Ints
    hours: Floats

    @staticmethod
    def of(trips: Trips | None, lines: Lines, labels: Sequence[str]) -> "ObservedTrips | None":
        """Those of the days with those labels, if there are any."""
        if trips is None:
            return None
        kept = np.isin(trips.labels, labels)[trips.day]
        own = trips.line[kept], trips.day[kept], trips.hours[kept]
        return ObservedTrips(lines.pairs, trips.labels, *own) if kept.any() else None

    def on(self, label: str | None, lines: Lines) -> TripTimes:
        """A line has its trips of that day, or if it made none, those of all the test days."""
        today = self.day == (self.labels.index(label) if label in self.labels else -1)
        kept = today | ~np.isin(self.line, self.line[today])
        starts = group_starts(self.line[kept], len(self.pairs) + 1)
        position = {pair: n for n, pair in enumerate(self.pairs)}
        own = np.array([position.get(pair, len(self.pairs)) for pair in lines.pairs])
        return TripTimes(starts[own], np.diff(starts)[own], self.hours[kept])
