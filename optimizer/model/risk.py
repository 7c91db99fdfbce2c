"""CVaR of days, equally likely unless they have `weights`; and the gap to a bound."""

import numpy as np

from scenarios.base.arrays import Floats


def tail_weights(costs: Floats, alpha: float, weights: Floats | None = None) -> Floats:
    """Each day's weight in the mean of the dearest share `alpha`; the weights sum to 1."""
    order = np.argsort(-costs, kind="stable")
    own = np.ones(len(costs)) if weights is None else weights[order]
    tail, inside = alpha * own.sum(), np.empty(len(costs))
    inside[order] = np.clip(tail - (own.cumsum() - own), 0, own)
    # 0.07 * 100 is a hair above 7, which must not pull in an eighth day.
    inside[inside < 1e-9 * min(tail, own.min(initial=np.inf))] = 0
    return inside / inside.sum()


def tail_days(costs: Floats, alpha: float, weights: Floats | None = None) -> list[int]:
    return np.flatnonzero(tail_weights(costs, alpha, weights)).tolist()


def cvar(costs: Floats, alpha: float, weights: Floats | None = None) -> float:
    return float(tail_weights(costs, alpha, weights) @ costs)


def relative_gap(objective: float, bound: float) -> float:
    return max(0.0, (objective - bound) / objective) if objective > 0 else 0.0
