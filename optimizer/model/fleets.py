"""The trucks that a day's plan can count on."""

from dataclasses import dataclass, replace

import numpy as np

from optimizer.model.timing import planned_hours
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.model.case import Case
from scenarios.model.state import NetworkState
from scenarios.model.times import whole_minutes


@dataclass(frozen=True, eq=False)
class Fleets:
    """The trucks of a case that has a `fleet` table, or whose trucks roam.

    `limited` marks the DCs that have only the trucks in `supply`. A row of `supply` holds a DC, a
    type, a minute and a count: that many trucks are there by that minute. A negative count stands
    for trucks that an earlier day's booking takes then.

    `released` is the mean minute at which each demand enters the network. `travel` is the minutes
    allowed for a trip on each line, reckoned as in a timetable whether or not there is one.

    `gained` (DCs × types) counts the roaming trucks that earlier trips have left at each DC, and
    that empty moves have yet to take back. A shortage is priced as if `usual_m3` of freight came on
    each of that many `days`.
    """

    limited: Bools
    supply: Ints
    roam: bool
    empty_share: float
    dock_minutes: int
    released: Floats
    travel: Ints
    usual_m3: float
    days: int
    gained: Ints | int = 0

    @staticmethod
    def of(case: Case, state: NetworkState) -> "Fleets | None":
        """Return the fleets with every truck at its home DC, or None if trucks are no concern."""
        trucks, settings = case.trucks_at_start, case.settings
        limited = np.isfinite(trucks).sum(axis=1) > 0
        if not (limited.any() or settings.trucks.roam):
            return None
        dc, kind = np.nonzero(np.isfinite(trucks) & (trucks > 0))
        return Fleets(
            limited=limited,
            supply=np.column_stack([dc, kind, 0 * dc, trucks[dc, kind]]).astype(np.int64),
            roam=settings.trucks.roam,
            empty_share=settings.trucks.empty_cost_share,
            dock_minutes=round(settings.simulation.dock_minutes),
            released=np.array([np.mean(waves) for waves in case.waves()]),
            travel=whole_minutes(planned_hours(case) * state.hours_factor),
            usual_m3=float(case.demand.mean_m3 @ (state.demand_factor * ~state.suspended)),
            days=max(round(case.paying_days), 1),
        )

    def mean_release(self, commodity: Ints) -> Floats:
        """Return the mean minute at which each of those commodities is released.

        A commodity that is no demand of the case is rerouted freight, and gets the earliest time.
        """
        minutes = np.append(self.released, self.released.min(initial=0))
        return minutes[commodity.clip(max=len(self.released))]

    def unlimited(self) -> "Fleets":
        """Return a copy in which no DC can run out of trucks."""
        return replace(self, limited=np.zeros_like(self.limited))


@dataclass(frozen=True, eq=False)
class Shortage:
    """The freight that each DC's fleet could not carry in time.

    That `m3` goes by LTL or waits for a truck, and `waiting_m3` waits so long that it is late.
    `trucks` (DCs × types) is how many more trucks of any one type would have carried it, and
    `worth` is what one such truck would have saved. `price` is what the shortage will cost on a
    mean day beyond the plan's bookings, in lateness and in LTL, if every day is like this one.
    """

    m3: Floats
    waiting_m3: Floats
    trucks: Floats
    worth: Floats
    price: float = 0.0
