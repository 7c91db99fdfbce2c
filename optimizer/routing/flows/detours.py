"""How often the flow search tries each route, judged by how often such detours turn out to pay.

Where demands are small beside a truck, a route a third dearer than the present one is hardly ever
used. Where they fill many trucks, it is as likely to be used as any other.
"""

import numpy as np

from optimizer.costs.packing import route_rates
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints, sum_by

# A route's band follows from its least rate, divided by the rate of its demand's starting flow.
# The routes in the first band are no detour at all.
_BAND_TOPS = (1.0001, 1.02, 1.05, 1.1, 1.2, 1.35, 1.6, 2.0)
_SHARPNESS, _MIN_WEIGHT = 0.75, 0.02
# A demand with one route is still drawn, at this share of the lowest weight of any route.
_SINGLE_ROUTE_WEIGHT = 0.25


class Detours:
    """Detours sort a day's routes into bands by how much dearer they are than a starting flow."""

    def __init__(self, instance: Instance, volumes: Floats, flow: Floats) -> None:
        self.demand, rates, count = instance.routes.demand, route_rates(instance), len(volumes)
        shipped = sum_by(self.demand, flow, count)
        paid = sum_by(self.demand, flow * rates, count) / np.maximum(shipped, 1e-9)
        paid[shipped < volumes - 1e-6] = np.inf
        self.band = np.searchsorted(_BAND_TOPS, rates / np.maximum(paid, 1e-9)[self.demand])
        self.usable = instance.route_open & (volumes[self.demand] > 0)
        self._offered = np.bincount(self.band[self.usable], minlength=len(_BAND_TOPS) + 1)

    def draw_weights(self, flow: Floats) -> Floats:
        """Return each route's weight, up to 1, from the share of its band that `flow` uses."""
        offered = self._offered
        taken = np.bincount(self.band[flow > 0], minlength=len(offered))
        used = (taken + 1) / (offered + 2) * (offered > 0)
        used[0] = used[1:].max() or 1.0
        return np.maximum((used / used[0]) ** _SHARPNESS, _MIN_WEIGHT)[self.band]

    def picks(self, weights: Floats, count: int, max_routes: float) -> Ints:
        """Return about `count` demands to draw from, each repeated by its other routes' weight."""
        total = np.minimum(np.bincount(self.demand, weights * self.usable), max_routes)
        floor = _SINGLE_ROUTE_WEIGHT * weights.min() * (total > 0)
        ends = (np.maximum(total - 1, 0) + floor).cumsum()
        times = np.rint(ends * count / ends[-1]).astype(np.int64)
        times[1:] -= times[:-1].copy()
        return np.arange(len(times)).repeat(times)
