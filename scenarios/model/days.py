"""Days of demand come from history, from a days file or from sampling."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from hashlib import blake2b

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.model.observed import ObservedTrips


def iso_date(label: str) -> date | None:
    """Return the date that a label spells in ISO form, or None if it is not such a date."""
    try:
        return date.fromisoformat(label) if re.fullmatch(r"\d{4}-\d\d-\d\d", label) else None
    except ValueError:
        return None


@dataclass(frozen=True, eq=False)
class Days:
    """A series of labelled days gives the volume of each commodity on each day.

    Attributes
    ----------
    labels
        The name of each day.
    volumes
        The volumes in m³, as days × commodities.
    dates
        The date of each day, if every label is a date. The labels are then ISO dates, in order.
    hours, hours_max
        The mean and longest travel times as days × lines, if they vary by day.
    trips
        The trips that were observed on test days. Those days meet them, and no plan is shown them.
    weights, deltas
        The weight and the δ that a days file gives each day. A δ of NaN stands for the case's δ.
    kg_per_m3
        The density of the freight as days × commodities, if any day states a weight. NaN stands
        for the commodity's usual density.
    """

    labels: tuple[str, ...]
    volumes: Floats
    dates: tuple[date, ...] | None = None
    hours: Floats | None = None
    hours_max: Floats | None = None
    trips: ObservedTrips | None = None
    weights: Floats | None = None
    deltas: Floats | None = None
    kg_per_m3: Floats | None = None

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def probabilities(self) -> Floats:
        """Return the probability of each day, which is in proportion to its weight."""
        weights = np.ones(len(self)) if self.weights is None else self.weights
        return weights / weights.sum()

    def weight_of(self, day: int) -> float:
        """Return the weight of the day at a position, which is 1 unless weights were given."""
        return 1.0 if self.weights is None else float(self.weights[day])

    def densities_on(self, day: int, usual: Floats) -> Floats:
        """Return each commodity's density on the day at a position, or else its `usual` one."""
        if self.kg_per_m3 is None:
            return usual
        return np.where(np.isnan(self.kg_per_m3[day]), usual, self.kg_per_m3[day])

    def mean_densities(self) -> Floats:
        """Return each commodity's total weight over its weighed volume, or NaN if it has none."""
        unknown = np.full(self.volumes.shape[1], np.nan)
        if self.kg_per_m3 is None or not len(self):
            return unknown
        weighed = self.volumes * ~np.isnan(self.kg_per_m3) * self.probabilities[:, None]
        m3, kg = weighed.sum(axis=0), np.nansum(weighed * self.kg_per_m3, axis=0)
        return np.divide(kg, m3, out=unknown, where=m3 > 0)

    def take(self, positions: Sequence[int] | Ints) -> "Days":
        """Return the days at the given positions, in that order."""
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
            kg_per_m3=None if self.kg_per_m3 is None else self.kg_per_m3[rows],
        )

    def first_alike(self) -> Ints:
        """Return, for each day, the position of the first day that poses the same problem."""
        columns = (self.volumes, self.hours, self.hours_max, self.deltas, self.kg_per_m3)
        parts = [column for column in columns if column is not None]
        first: dict[bytes, int] = {}
        keys = (blake2b(np.hstack([part[n] for part in parts]).data) for n in range(len(self)))
        return np.array([first.setdefault(key.digest(), n) for n, key in enumerate(keys)], np.int64)

    def average(self) -> "Days":
        """Return one day, labelled `mean`, with the mean volumes and the case's travel times."""
        volumes = np.average(self.volumes, axis=0, weights=self.weights, keepdims=True)
        densities = None if self.kg_per_m3 is None else self.mean_densities()[None, :]
        return Days(("mean",), volumes, kg_per_m3=densities)
