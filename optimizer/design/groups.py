"""The tail cut into groups of days, whose own optima add up to a lower bound.

Any weights that CVaR could give the days make a lower bound, and so does letting each group choose
its own lines. That holds however a line's fixed cost is shared among the groups.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from optimizer.design.sample import Sample
from scenarios.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Groups:
    """Each group's first stage, the positions of its days, and its share of the tail's weight."""

    samples: list[Sample]
    days: list[list[int]]
    shares: Floats

    @staticmethod
    def of(whole: Sample, costs: Floats, most_days: int) -> "Groups":
        """Of the days that make the tail at those costs."""
        weights = whole.tail_weights(costs)
        tail = np.flatnonzero(weights).tolist()
        count = -(-len(tail) // max(most_days, 1))
        members = [tail[first::count] for first in range(count)]
        shares = np.array([weights[days].sum() for days in members])
        samples = [
            Sample(whole.instance, whole.days.take(days), 1.0, weights[days] / share)
            for days, share in zip(members, shares, strict=True)
        ]
        return Groups(samples, members, shares)

    def __len__(self) -> int:
        return len(self.samples)

    def bound(self, bounds: Iterable[float]) -> float:
        """On the whole first stage, from one on each group."""
        return float(self.shares @ list(bounds))

    def paying_as_they_earn(self, earnings: Floats) -> "Groups":
        """With more of each line's fixed cost on the groups that earn more by it.

        They then tend to choose alike, and little is lost by parting them. `earnings` is days ×
        lines. A group's part may be below 0.
        """
        pairs = zip(self.samples, self.days, strict=True)
        earned = np.array([sample.mean_weights @ earnings[days] for sample, days in pairs])
        extras = earned - np.average(earned, axis=0, weights=self.shares)
        samples = [
            replace(
                one,
                instance=one.instance.with_options(
                    fixed_cost=one.instance.options.fixed_cost + extra
                ),
            )
            for one, extra in zip(self.samples, extras, strict=True)
        ]
        return replace(self, samples=samples)
