"""What each DC can pass on in one state of the network, with and without upgrades."""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints, sum_by
from scenarios.model.case import Case
from scenarios.model.state import NetworkState


@dataclass(frozen=True, eq=False)
class Capacities:
    """The DCs' transit capacities and sorting rates, and what each upgrade adds at its `dc`.

    A steady flow counts on `sorting_hours` of a DC's sorter a day. That is infinite, so that the
    sorter is no limit, unless an event has slowed it or an upgrade could speed it up.
    """

    transit_m3: Floats
    sort_m3_per_hour: Floats
    sorting_hours: Floats
    dc: Ints
    extra_transit_m3: Floats
    extra_sort_m3_per_hour: Floats

    @staticmethod
    def of(case: Case, state: NetworkState) -> "Capacities":
        dcs, upgrades, factor = case.dcs, case.upgrades, state.capacity_factor
        works = state.dc_open[upgrades.dc]
        rate = dcs.sort_m3_per_hour * np.where(np.isinf(dcs.sort_m3_per_hour), 1.0, factor)
        counts = (factor < 1) | (sum_by(upgrades.dc, upgrades.extra_sort_m3_per_hour, len(dcs)) > 0)
        hours = np.where(counts | (rate == 0), [shift.length / 60 for shift in dcs.shifts], np.inf)
        extra = works * upgrades.extra_transit_m3, works * upgrades.extra_sort_m3_per_hour
        return Capacities(state.transit_capacity_m3, rate, hours, upgrades.dc, *extra)

    def transit(self, chosen: Bools) -> Floats:
        return self.transit_m3 + self._by_dc(chosen * self.extra_transit_m3)

    def sort_rate(self, chosen: Bools) -> Floats:
        return self.sort_m3_per_hour + self._by_dc(chosen * self.extra_sort_m3_per_hour)

    def throughput(self, chosen: Bools) -> Floats:
        """The transit that a day's plan may count on."""
        return np.minimum(self.transit(chosen), self.sort_rate(chosen) * self.sorting_hours)

    def limits(self, chosen: Bools) -> list[tuple[Floats, Floats]]:
        """The two limits of `throughput`: each by DC, with what each further upgrade adds."""
        hours = np.nan_to_num(self.sorting_hours[self.dc], posinf=0)
        return [
            (self.transit(chosen), self.extra_transit_m3),
            (self.sort_rate(chosen) * self.sorting_hours, self.extra_sort_m3_per_hour * hours),
        ]

    def most_gained(self, chosen: Bools, undecided: Bools) -> Floats:
        """No undecided upgrade adds more to `throughput`, whichever others come with it."""
        now, full = (self.throughput(some)[self.dc] for some in (chosen, chosen | undecided))
        room = np.subtract(full, now, out=np.zeros(len(now)), where=np.isfinite(now))
        (_, transit), (_, sorting) = self.limits(chosen)
        return np.where(undecided, np.minimum(np.maximum(transit, sorting), room), 0.0)

    def _by_dc(self, of_upgrades: Floats) -> Floats:
        return sum_by(self.dc, of_upgrades, len(self.transit_m3))
