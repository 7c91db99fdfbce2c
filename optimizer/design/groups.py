"""A lower bound from groups of the tail's days, each of which may choose different lines.

Any weights that CVaR could give the days make a lower bound, and so does letting each group choose
its lines separately. That holds however a line's fixed cost is shared among the groups.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from optimizer.design.sample import Sample
from scenarios.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Groups:
    """The tail divided into groups, each with its first stage, days and share of the weight."""

    samples: list[Sample]
    days: list[list[int]]
    shares: Floats

    @staticmethod
    def of(whole: Sample, costs: Floats, most_days: int) -> "Groups":
        """Divide the days that make the tail at those costs into groups of at most `most_days`."""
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
        """Return a bound on the whole first stage, given a bound on each group."""
        return float(self.shares @ list(bounds))

    def paying_as_they_earn(self, earnings: Floats) -> "Groups":
        """Return a copy that puts more of a line's fixed cost on the groups that earn more by it.

        The groups then tend to choose alike, so little is lost by separating them. `earnings` is
        days × lines. A group's part of the cost may be below 0.
        """
        pairs = zip(self.samples, self.days, strict=True)
        earned = np.array([sample.mean_weights @ earnings[days] for sample, days in pairs])
        extras = earned - np.average(earned, axis=0, weights=self.shares)
        samples = []
        for sample, extra in zip(self.samples, extras, strict=True):
            instance, cost = sample.instance, sample.instance.options.fixed_cost + extra
            samples.append(replace(sample, instance=instance.with_options(fixed_cost=cost)))
        return replace(self, samples=samples)
