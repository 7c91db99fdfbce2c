"""This module gives estimates their 95% intervals, over units that are really independent.

A unit is a day, a stretch of days or a replication. A figure is kept with each unit's influence on
it, so that a mean, a ratio, a CVaR and the paired difference of two such figures all get their
intervals in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from optimizer.model.risk import cvar, tail_weights
from scenarios.base.arrays import Floats, Ints

CONFIDENCE = 0.95
# With fewer days in its tail, a CVaR's interval misses far more often than it claims.
_LEAST_TAIL_DAYS = 2
_FEWEST_BATCHES, _MOST_BATCHES, _BATCH_DAYS = 5, 10, 14
_UNITS_TO_TELL_A_SHAPE = 20
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate is a figure together with what is needed to compute its interval.

    Attributes
    ----------
    influence
        Each unit's influence on `value`. The sampling error of the value is that of the mean
        influence. It is None if there is too little data to tell the error.
    kind
        `tail` for a CVaR and `difference` for a paired difference, whose intervals need more care.
    by_replication
        The figure in each replication, if it is a mean over replications.
    """

    value: float
    influence: Floats | None
    kind: Literal["plain", "tail", "difference"] = "plain"
    by_replication: Floats | None = None

    def __sub__(self, other: "Estimate") -> "Estimate":
        """Return the paired difference. Both must come from the same days or replications."""
        return replace(self.plus(other, -1.0), kind="difference")

    def plus(self, other: "Estimate", factor: float) -> "Estimate":
        """Return this figure plus `factor` times another from the same days or replications."""

        def added(first: Floats | None, second: Floats | None) -> Floats | None:
            return None if first is None or second is None else first + factor * second

        return Estimate(
            value=self.value + factor * other.value,
            influence=added(self.influence, other.influence),
            kind=self.kind,
            by_replication=added(self.by_replication, other.by_replication),
        )

    def range(self) -> tuple[float, float] | None:
        """Return the least and the greatest value in any replication, if there were several."""
        values = np.zeros(0) if self.by_replication is None else self.by_replication
        known = values[~np.isnan(values)]
        return (float(known.min()), float(known.max())) if len(known) > 1 else None

    def interval(self) -> tuple[float, float] | None:
        """Return the 95% interval, or None if there is too little data.

        It is Student's interval, corrected for skew by Hall's (1992) cubic transformation.
        """
        if self.influence is None or len(self.influence) < 2 or not np.isfinite(self.value):
            return None
        count, centred = len(self.influence), self.influence - self.influence.mean()
        if centred.std() <= _ROUNDING * abs(self.value):
            return self.value, self.value
        freedom, skew = count - 1.0, 0.0
        # A small sample shows skew by chance alone, but a tail is known to be skewed.
        if count >= _UNITS_TO_TELL_A_SHAPE or self.kind == "tail":
            standard = centred / centred.std()
            skew = (standard**3).mean() / np.sqrt(count)
            if self.kind == "difference":
                # A difference often arises on a few days only, and then they alone show its spread.
                # So heavy tails lower the degrees of freedom.
                freedom = 2 / (2 / freedom + max((standard**4).mean() - 3, 0) / count)
        from scipy.special import stdtrit  # slow to import, and only studies need it

        quantile = stdtrit(freedom, (1 + CONFIDENCE) / 2)
        error = centred.std(ddof=1) / np.sqrt(count)
        low, high = (self.value - error * _inverse_hall(q, skew) for q in (quantile, -quantile))
        return float(low), float(high)


def _inverse_hall(quantile: float, skew: float) -> float:
    """Return the inverse of Hall's cubic, in a form that needs no division by the skew."""
    shifted = quantile - skew / 6
    root = np.cbrt(1 + skew * shifted)
    return float(3 * shifted / (root**2 + root + 1))


def batches(count: int) -> Ints:
    """Return a unit for each consecutive day. The units are long, nearly independent stretches."""
    wanted = min(count, max(_FEWEST_BATCHES, min(count // _BATCH_DAYS, _MOST_BATCHES)))
    return np.arange(count) * wanted // count


def mean_of(values: Floats, units: Ints | None = None, weights: Floats | None = None) -> Estimate:
    """Estimate the weighted mean of the values.

    `units` numbers the independent group of each value from 0. By default every value is a group.
    NaN, such as the delay of a day with no delivery, is left out.
    """
    known = ~np.isnan(values)
    weights = known * (1.0 if weights is None else weights)
    value = float(np.average(values[known], weights=weights[known])) if known.any() else np.nan
    if known.sum() < 2:
        return Estimate(value, None)
    influence = np.where(known, values - value, 0) * weights / weights.mean()
    return Estimate(value, _by_unit(influence, units))


def mean_over_replications(values: Floats) -> Estimate:
    """Estimate the mean of a figure from its value in each replication, and keep those values."""
    return replace(mean_of(values), by_replication=values)


def of_totals(statistic: Callable[[Floats], Floats], rows: Floats, units: Ints) -> Estimate:
    """Estimate a function of column totals, such as a ratio, by the jackknife over units.

    `statistic` is given one total for each column, or one array of them.
    """
    by_unit = np.array([np.bincount(units, column) for column in rows.T])
    totals = by_unit.sum(axis=1)
    left_out = statistic(totals[:, None] - by_unit)
    influence = (len(left_out) - 1) * (left_out.mean() - left_out)
    return Estimate(float(statistic(totals)), None if np.isnan(influence).any() else influence)


def cvar_of(
    values: Floats, alpha: float, units: Ints | None = None, weights: Floats | None = None
) -> Estimate:
    """Estimate the CVaR, which is the mean of the dearest share `alpha` of the values."""
    excess = np.maximum(values - tail_threshold(values, alpha, weights), 0) / alpha
    enough = alpha * len(values) >= _LEAST_TAIL_DAYS
    influence = mean_of(excess, units, weights).influence if enough else None
    return Estimate(cvar(values, alpha, weights), influence, "tail" if alpha < 1 else "plain")


def tail_threshold(values: Floats, alpha: float, weights: Floats | None = None) -> float:
    """Return the value at risk: the largest value not wholly in the dearest share `alpha`."""
    mass = np.ones(len(values)) if weights is None else weights
    outside = tail_weights(values, alpha, weights) * alpha * mass.sum() < mass * (1 - 1e-9)
    return float(values[outside].max() if outside.any() else values.min())


def _by_unit(influence: Floats, units: Ints | None) -> Floats:
    """Add up the influences within each unit, scaled so that their mean stays the same."""
    if units is None:
        return influence
    totals = np.bincount(units, influence)
    return totals * len(totals) / len(influence)
