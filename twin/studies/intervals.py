"""Estimates with 95% intervals, taken over the units that are really independent.

A figure is kept with each unit's influence on it, so that a mean, a ratio, a CVaR and the paired
difference of two such figures all get their intervals in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass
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
    """A figure, with what its interval needs.

    `value` errs like the mean of `influence`, which is None if the data cannot tell how much.
    """

    value: float
    influence: Floats | None
    kind: Literal["plain", "tail", "difference"] = "plain"

    def __sub__(self, other: "Estimate") -> "Estimate":
        """The paired difference: both must come from the same days or replications."""
        if self.influence is None or other.influence is None:
            return Estimate(self.value - other.value, None, "difference")
        return Estimate(self.value - other.value, self.influence - other.influence, "difference")

    def interval(self) -> tuple[float, float] | None:
        """Student's interval, bent by Hall's (1992) cubic so that it also holds for skewed data."""
        if self.influence is None or len(self.influence) < 2 or not np.isfinite(self.value):
            return None
        count, centred = len(self.influence), self.influence - self.influence.mean()
        if centred.std() <= _ROUNDING * abs(self.value):
            return self.value, self.value
        freedom, skew = count - 1.0, 0.0
        # Few units show skew by chance alone, but a tail is known to have it.
        if count >= _UNITS_TO_TELL_A_SHAPE or self.kind == "tail":
            standard = centred / centred.std()
            skew = (standard**3).mean() / np.sqrt(count)
            if self.kind == "difference":
                # A difference is often made on a few days, which are then all that tell its spread.
                freedom = 2 / (2 / freedom + max((standard**4).mean() - 3, 0) / count)
        from scipy.special import stdtrit  # slow to import, and only studies need it

        quantile = stdtrit(freedom, (1 + CONFIDENCE) / 2)
        error = centred.std(ddof=1) / np.sqrt(count)
        low, high = (self.value - error * _unbent(q, skew) for q in (quantile, -quantile))
        return float(low), float(high)


def _unbent(quantile: float, skew: float) -> float:
    """The inverse of Hall's cubic, written so that it needs no division by the skew."""
    shifted = quantile - skew / 6
    root = np.cbrt(1 + skew * shifted)
    return float(3 * shifted / (root**2 + root + 1))


def batches(count: int) -> Ints:
    """Units for days that follow one another: a few long stretches, nearly independent."""
    wanted = min(count, max(_FEWEST_BATCHES, min(count // _BATCH_DAYS, _MOST_BATCHES)))
    return np.arange(count) * wanted // count


def mean_of(values: Floats, units: Ints | None = None, weights: Floats | None = None) -> Estimate:
    """`units` numbers the independent group of each value from 0; by default each is its own.

    NaN, such as the delay of a day with no delivery, is left out.
    """
    known = ~np.isnan(values)
    weights = known * (1.0 if weights is None else weights)
    value = float(np.average(values[known], weights=weights[known])) if known.any() else np.nan
    if known.sum() < 2:
        return Estimate(value, None)
    return Estimate(
        value, _by_unit(np.where(known, values - value, 0) * weights / weights.mean(), units)
    )


def of_totals(statistic: Callable[[Floats], Floats], rows: Floats, units: Ints) -> Estimate:
    """A function of column totals, such as a ratio, by leaving out each unit in turn.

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
    excess = np.maximum(values - tail_threshold(values, alpha, weights), 0) / alpha
    enough = alpha * len(values) >= _LEAST_TAIL_DAYS
    influence = mean_of(excess, units, weights).influence if enough else None
    return Estimate(cvar(values, alpha, weights), influence, "tail" if alpha < 1 else "plain")


def tail_threshold(values: Floats, alpha: float, weights: Floats | None = None) -> float:
    """The value at risk: the largest value that is not wholly in the dearest share `alpha`."""
    own = np.ones(len(values)) if weights is None else weights
    outside = tail_weights(values, alpha, weights) * alpha * own.sum() < own * (1 - 1e-9)
    return float(values[outside].max() if outside.any() else values.min())


def _by_unit(influence: Floats, units: Ints | None) -> Floats:
    if units is None:
        return influence
    totals = np.bincount(units, influence)
    return totals * len(totals) / len(influence)
