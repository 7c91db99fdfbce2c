"""A case: read and checked once, then frozen."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.model.commodities import Commodities
from scenarios.model.days import Days
from scenarios.model.events import first_closure_day
from scenarios.model.network import Dcs, Handovers, Lines, Prices, Upgrades, Vehicles
from scenarios.model.routes import Routes
from scenarios.model.settings import Settings
from scenarios.model.times import DAY_MINUTES
from scenarios.model.trips import Trips

if TYPE_CHECKING:
    import pandas as pd

Reviser = Callable[["Case", Mapping[str, Any], Mapping[str, "pd.DataFrame | None"]], "Case"]
"""How `Case.replace` makes its copy. The reader that built the case supplies it."""


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A network, its demand, its events and its settings.

    `tables` holds the tables as they were given, blanks and all, so that `replace` can derive
    the rest again. `fleet` is DCs × truck types, infinite where the case sets no limit.
    `notes` says what was assumed. The last lines may be generated candidates, each
    `generated_for` one demand.
    """

    settings: Settings
    dcs: Dcs
    lines: Lines
    demand: Commodities
    vehicles: Vehicles
    prices: Prices
    fleet: Floats
    upgrades: Upgrades
    listed_routes: Routes | None
    history: Days | None
    tables: Mapping[str, pd.DataFrame]
    _revise: Reviser
    notes: tuple[str, ...] = ()
    trips: Trips | None = None
    handovers: Handovers | None = None
    generated_for: tuple[int, ...] = ()

    def __repr__(self) -> str:
        size = f"{len(self.dcs)} DCs, {len(self.lines)} lines, {len(self.demand)} demands"
        return f"<Case {self.settings.name!r}: {size}>"

    @property
    def horizon(self) -> tuple[date, ...]:
        return tuple(self.settings.start + timedelta(n) for n in range(self.settings.days))

    @property
    def planning_date(self) -> date:
        """The first day of the first closure or else loss of capacity; with neither, the start."""
        return first_closure_day(self.settings.events) or self.settings.start

    @property
    def paying_days(self) -> int:
        """The days over which a new line has to earn back its set-up cost; may be none."""
        return max(self.settings.planning_days - self.settings.simulation.lead_days, 0)

    @property
    def usable_modes(self) -> Bools:
        """Each line's modes, less the truck types that its origin can never have."""
        trucks = self.trucks_at_start
        if self.settings.trucks.roam:
            trucks = np.broadcast_to(trucks.sum(axis=0), trucks.shape)
        has_trucks = trucks[self.lines.origin] >= 1
        return self.lines.modes & np.column_stack([has_trucks, np.ones(len(has_trucks), bool)])

    @property
    def trucks_at_start(self) -> Floats:
        """`fleet`, except that trucks which roam are all in its table, if it has one."""
        if self.settings.trucks.roam and np.isfinite(self.fleet).any():
            return np.nan_to_num(self.fleet, posinf=0)
        return self.fleet

    @property
    def standing(self) -> bool:
        """Whether its days keep to a standing timetable."""
        return self.settings.timetable.enabled and self.settings.timetable.standing

    def waves(self) -> list[list[int]]:
        """The minutes of the day at which each demand enters, in equal parts."""

        def minute(hour: float) -> int:
            return min(round(hour * 60), DAY_MINUTES - 1)

        usual = sorted(map(minute, self.settings.simulation.release_hours))
        return [usual if np.isnan(h) else [minute(h)] for h in self.demand.ready_hour.tolist()]

    def replace(
        self, settings: Mapping[str, Any] | None = None, **tables: pd.DataFrame | None
    ) -> Case:
        """A checked copy with other settings (`{"risk.alpha": 0.1}`) or tables; None drops one."""
        return self._revise(self, settings or {}, tables)
