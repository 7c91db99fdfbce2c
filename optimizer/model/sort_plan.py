"""The sort plan, which says on which lines each DC sends freight onward.

A sorter sees only a parcel's destination and product, which together are its *target*. A *cell* is
one DC and one target, and a *rule* is a line that a cell may use.
"""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Bools, Ints
from scenarios.model.routes import Routes

_MOST_LINES = 2**32


@dataclass(frozen=True, eq=False)
class SortPlan:
    """A sort plan lets freight for each `target` use the `line` in the same position.

    Targets are numbered by `Instance.sort_targets`. A handover needs a rule too, but it is no road,
    so it does not count against `routes.next_hops`.
    """

    target: Ints
    line: Ints

    @staticmethod
    def of_routes(routes: Routes, targets: Ints) -> "SortPlan":
        """Return the rules that `routes` need. `targets` has the target of each commodity."""
        keys = np.unique(_keys(routes, targets)[routes.legs >= 0])
        return SortPlan(*np.divmod(keys, _MOST_LINES))

    def allows(self, routes: Routes, targets: Ints) -> Bools:
        """Return, for each route, whether every one of its legs follows a rule."""
        has_rule = np.isin(_keys(routes, targets), self.target * _MOST_LINES + self.line)
        return np.logical_and.reduce(has_rule | (routes.legs < 0), axis=1)


def _keys(routes: Routes, targets: Ints) -> Ints:
    return targets[routes.demand, None] * _MOST_LINES + routes.legs
