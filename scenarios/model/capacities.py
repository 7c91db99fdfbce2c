"""This module says how much freight each DC can pass on in one state, with and without upgrades."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints, sum_by
from scenarios.model.case import Case
from scenarios.model.state import NetworkState


@dataclass(frozen=True, eq=False)
class Capacities:
    """The capacities of the DCs are their limits in one state, and what each upgrade would add.

    In the methods, `chosen` marks the upgrades that have been bought.

    Attributes
    ----------
    transit_m3, sort_m3_per_hour
        Each DC's daily transit capacity and its sorting rate, before any upgrade.
    sorting_hours
        The hours a day for which a steady flow can count on each DC's sorter. They are infinite, so
        that the sorter is no limit, unless an event has slowed it or an upgrade could speed it up.
        `Instance.with_sorters_counted` makes every sorter a limit.
    dc, extra_transit_m3, extra_sort_m3_per_hour
        Each upgrade's DC and what it adds there. It adds nothing at a closed DC.
    """

    transit_m3: Floats
    sort_m3_per_hour: Floats
    sorting_hours: Floats
    dc: Ints
    extra_transit_m3: Floats
    extra_sort_m3_per_hour: Floats

    @staticmethod
    def of(case: Case, state: NetworkState) -> "Capacities":
        """Return the capacities of a case's DCs in a state of the network."""
        dcs, upgrades, factor = case.dcs, case.upgrades, state.capacity_factor
        rate = dcs.sort_m3_per_hour * np.where(np.isinf(dcs.sort_m3_per_hour), 1.0, factor)
        upgradable = sum_by(upgrades.dc, upgrades.extra_sort_m3_per_hour, len(dcs)) > 0
        hours = np.where((factor < 1) | upgradable | (rate == 0), dcs.open_hours, np.inf)
        transit = np.where(state.dc_open[upgrades.dc], upgrades.extra_transit_m3, 0.0)
        sorting = np.where(state.dc_open[upgrades.dc], upgrades.extra_sort_m3_per_hour, 0.0)
        return Capacities(state.transit_capacity_m3, rate, hours, upgrades.dc, transit, sorting)

    def with_built(self, chosen: Bools) -> "Capacities":
        """Return the capacities in which the `chosen` upgrades are part of their DCs."""
        return replace(
            self,
            transit_m3=self.transit(chosen),
            sort_m3_per_hour=self.sort_rate(chosen),
            extra_transit_m3=self.extra_transit_m3 * ~chosen,
            extra_sort_m3_per_hour=self.extra_sort_m3_per_hour * ~chosen,
        )

    def transit(self, chosen: Bools) -> Floats:
        """Return each DC's daily transit capacity in m³."""
        return self.transit_m3 + self._by_dc(chosen * self.extra_transit_m3)

    def sort_rate(self, chosen: Bools) -> Floats:
        """Return each DC's sorting rate in m³ an hour."""
        return self.sort_m3_per_hour + self._by_dc(chosen * self.extra_sort_m3_per_hour)

    def throughput(self, chosen: Bools) -> Floats:
        """Return the transit volume that a day's plan may count on at each DC."""
        return np.minimum(self.transit(chosen), self.sort_rate(chosen) * self.sorting_hours)

    def limits(self, chosen: Bools) -> list[tuple[Floats, Floats]]:
        """Return the transit limit and the sorting limit, of which `throughput` is the lesser.

        Each comes as the limit at each DC and the amount that each further upgrade adds to it.
        """
        hours = np.nan_to_num(self.sorting_hours[self.dc], posinf=0)
        return [
            (self.transit(chosen), self.extra_transit_m3),
            (self.sort_rate(chosen) * self.sorting_hours, self.extra_sort_m3_per_hour * hours),
        ]

    def most_gained(self, chosen: Bools, undecided: Bools) -> Floats:
        """Return the most that each undecided upgrade can add to `throughput`.

        The bound holds whichever other undecided upgrades are bought with it.
        """
        now, full = (self.throughput(some)[self.dc] for some in (chosen, chosen | undecided))
        room = np.subtract(full, now, out=np.zeros(len(now)), where=np.isfinite(now))
        (_, transit), (_, sorting) = self.limits(chosen)
        return np.where(undecided, np.minimum(np.maximum(transit, sorting), room), 0.0)

    def _by_dc(self, by_upgrade: Floats) -> Floats:
        return sum_by(self.dc, by_upgrade, len(self.transit_m3))
