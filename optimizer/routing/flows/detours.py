"""How often the local search tries each route: as often as detours of that size turn out to pay.

Where demands are small beside a truck, a route a third dearer than the present one is hardly ever
used. Where they fill many trucks, it is as likely as any other.
"""

import numpy as np

from optimizer.costs.packing import route_rates
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints, sum_by

# A route's least rate, over that of its demand's flow at the start. The first band is no detour.
_BAND_TOPS = (1.0001, 1.02, 1.05, 1.1, 1.2, 1.35, 1.6, 2.0)
_SHARPNESS, _LEAST_APPEAL = 0.75, 0.02
# What a demand with one route is worth trying for, in routes of the least appeal.
_ALONE = 0.25


class Detours:
    """A day's routes in bands, by how much dearer they are than those of a starting flow."""

    def __init__(self, instance: Instance, volumes: Floats, flow: Floats) -> None:
        self.demand, rates, count = instance.routes.demand, route_rates(instance), len(volumes)
        shipped = sum_by(self.demand, flow, count)
        paid = sum_by(self.demand, flow * rates, count) / np.maximum(shipped, 1e-9)
        paid[shipped < volumes - 1e-6] = np.inf
        self.band = np.searchsorted(_BAND_TOPS, rates / np.maximum(paid, 1e-9)[self.demand])
        self.usable = instance.route_open & (volumes[self.demand] > 0)
        self._offered = np.bincount(self.band[self.usable], minlength=len(_BAND_TOPS) + 1)

    def appeal(self, flow: Floats) -> Floats:
        """By route, up to 1: from the share of its band that carries some of that flow."""
        offered = self._offered
        taken = np.bincount(self.band[flow > 0], minlength=len(offered))
        used = (taken + 1) / (offered + 2) * (offered > 0)
        used[0] = used[1:].max() or 1.0
        return np.maximum((used / used[0]) ** _SHARPNESS, _LEAST_APPEAL)[self.band]

    def picks(self, appeal: Floats, count: int, most_routes: float) -> Ints:
        """About that many demands to draw from, each as often as its other routes appeal."""
        total = np.minimum(np.bincount(self.demand, appeal * self.usable), most_routes)
        ends = (np.maximum(total - 1, 0) + _ALONE * appeal.min() * (total > 0)).cumsum()
        times = np.rint(ends * count / ends[-1]).astype(np.int64)
        times[1:] -= times[:-1].copy()
        return np.arange(len(times)).repeat(times)
