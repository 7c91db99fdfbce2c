"""The CVaR of some days' costs, and the gap to a bound. Days are equally likely unless weighted."""

import numpy as np

from scenarios.base.arrays import Floats


def tail_weights(costs: Floats, alpha: float, weights: Floats | None = None) -> Floats:
    """Return each day's weight in the mean of the dearest share `alpha`. The weights sum to 1."""
    order = np.argsort(-costs, kind="stable")
    size = np.ones(len(costs)) if weights is None else weights[order]
    tail, inside = alpha * size.sum(), np.empty(len(costs))
    inside[order] = np.clip(tail - (size.cumsum() - size), 0, size)
    # 0.07 * 100 is a hair above 7, which must not pull in an eighth day.
    inside[inside < 1e-9 * min(tail, size.min(initial=np.inf))] = 0
    return inside / inside.sum()


def tail_days(costs: Floats, alpha: float, weights: Floats | None = None) -> list[int]:
    """Return the positions of the days in the dearest share `alpha`."""
    return np.flatnonzero(tail_weights(costs, alpha, weights)).tolist()


def cvar(costs: Floats, alpha: float, weights: Floats | None = None) -> float:
    """Return the mean cost of the dearest share `alpha` of the days."""
    return float(tail_weights(costs, alpha, weights) @ costs)


def relative_gap(objective: float, bound: float) -> float:
    """Return the share of the objective by which it is above the bound."""
    return max(0.0, (objective - bound) / objective) if objective > 0 else 0.0
