"""A series of days of demand: history, a days file, or a sample."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from hashlib import blake2b

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.model.observed import ObservedTrips


def iso_date(label: str) -> date | None:
    """The date of a label that the reader has written as one."""
    try:
        return date.fromisoformat(label) if re.fullmatch(r"\d{4}-\d\d-\d\d", label) else None
    except ValueError:
        return None


@dataclass(frozen=True, eq=False)
class Days:
    """Labelled days of demand.

    `volumes` is days × demands. `hours` and `hours_max`, if the days have them, days × lines.

    `dates` is there when every label is a date; the labels are then ISO dates, in order.
    Test days may have `trips` of their own, which they meet and no plan is shown. A days file may
    give each day a weight and a δ; a NaN among `deltas` stands for the case's.
    """

    labels: tuple[str, ...]
    volumes: Floats
    dates: tuple[date, ...] | None = None
    hours: Floats | None = None
    hours_max: Floats | None = None
    trips: ObservedTrips | None = None
    weights: Floats | None = None
    deltas: Floats | None = None

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def probabilities(self) -> Floats:
        weights = np.ones(len(self)) if self.weights is None else self.weights
        return weights / weights.sum()

    def weight_of(self, day: int) -> float:
        return 1.0 if self.weights is None else float(self.weights[day])

    def take(self, positions: Sequence[int] | Ints) -> "Days":
        rows = np.asarray(positions, dtype=np.int64)
        return Days(
            labels=tuple(self.labels[row] for row in rows),
            volumes=self.volumes[rows],
            dates=None if self.dates is None else tuple(self.dates[row] for row in rows),
            hours=None if self.hours is None else self.hours[rows],
            hours_max=None if self.hours_max is None else self.hours_max[rows],
            trips=self.trips,
            weights=None if self.weights is None else self.weights[rows],
            deltas=None if self.deltas is None else self.deltas[rows],
        )

    def first_alike(self) -> Ints:
        """For each day, the first that poses the same problem."""
        parts = [
            p for p in (self.volumes, self.hours, self.hours_max, self.deltas) if p is not None
        ]
        first: dict[bytes, int] = {}
        keys = (blake2b(np.hstack([part[n] for part in parts]).data) for n in range(len(self)))
        return np.array([first.setdefault(key.digest(), n) for n, key in enumerate(keys)], np.int64)

    def average(self) -> "Days":
        """One day, labelled `mean`, at the mean volumes and the case's own hours."""
        volumes = np.average(self.volumes, axis=0, weights=self.weights, keepdims=True)
        return Days(("mean",), volumes)
