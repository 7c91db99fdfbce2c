"""A case is read and checked once, and then frozen."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.base import notebook
from scenarios.base.arrays import Bools, Floats
from scenarios.base.phrases import counted, some_of
from scenarios.model.commodities import Commodities
from scenarios.model.days import Days
from scenarios.model.events import Event, expected_days, first_closure_day
from scenarios.model.network import Dcs, Handovers, Lines, Prices, Upgrades, Vehicles
from scenarios.model.routes import Routes
from scenarios.model.settings import Settings
from scenarios.model.times import DAY_MINUTES
from scenarios.model.trips import Trips

if TYPE_CHECKING:
    import pandas as pd

Reviser = Callable[["Case", Mapping[str, Any], Mapping[str, "pd.DataFrame | None"]], "Case"]
"""A reviser makes the copy for `Case.replace`. The reader that built the case supplies it."""


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A case is a network with its demand, its events and its settings.

    Attributes
    ----------
    settings
        Everything in case.toml, including the events.
    dcs, lines, demand, vehicles, prices, upgrades
        The parts of the case, with every default filled in.
    fleet
        The number of trucks, as DCs × truck types. It is infinite where the case sets no limit.
    listed_routes, history, trips
        The routes table, the past days of demand and the observed trips, if the case has them.
    tables
        The tables as they were given, blanks included, so that `replace` can derive the rest again.
    notes
        Sentences that say what was assumed.
    handovers
        The handovers between closed DCs and their stand-ins, if any closure has stand-ins.
    generated_for
        For each generated candidate line, a commodity that could use it. These candidates
        are the last of the `lines`.
    disruption_days
        How long the disruption is expected to last, if `as_of` has fixed the day of the decision.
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
    disruption_days: float | None = None

    def __repr__(self) -> str:
        size = f"{len(self.dcs)} DCs, {len(self.lines)} lines, {len(self.demand)} demands"
        return f"<Case {self.settings.name!r}: {size}>"

    def _repr_html_(self) -> str:
        settings, candidates = self.settings, int(self.lines.candidate.sum())
        facts = {
            "DCs": f"{len(self.dcs):,}",
            "Lines": f"{len(self.lines) - candidates:,} existing, {candidates:,} candidate",
            "Demands": f"{len(self.demand):,}",
            "Mean volume": f"{np.nansum(self.demand.mean_m3):,.0f} m³ a day",
            "Truck types": ", ".join(self.vehicles.trucks),
            "History": None if self.history is None else counted(len(self.history), "day"),
            "Horizon": f"{self.horizon[0]} to {self.horizon[-1]}",
            "Timetable": "yes" if settings.timetable.enabled else "no",
            "Events": some_of([event.in_words() for event in settings.events])
            if settings.events
            else None,
        }
        return notebook.paragraph(f"Case: {settings.name}", bold=True) + notebook.facts(facts)

    @property
    def horizon(self) -> tuple[date, ...]:
        """Return the dates of the days that a replay covers, without its warm-up."""
        return tuple(self.settings.start + timedelta(n) for n in range(self.settings.days))

    @property
    def planning_date(self) -> date:
        """Return the first day of the first closure, else of a loss of capacity, else the start."""
        return first_closure_day(self.settings.events) or self.settings.start

    @property
    def planning_days(self) -> float:
        """Return the setting `planning_days` if it is set, and else the disruption's length."""
        if self.settings.states_planning_days:
            return self.settings.planning_days
        events, lead_days = self.settings.events, self.settings.simulation.lead_days
        length = self.disruption_days or expected_days(events, self.planning_date, lead_days)
        return length or self.settings.planning_days

    @property
    def paying_days(self) -> float:
        """Return the number of days in which a new line must earn its set-up cost. It may be 0."""
        return max(self.planning_days - self.settings.simulation.lead_days, 0)

    def too_late(self, setup_cost: Floats) -> Bools:
        """Return which new lines or upgrades the lead time rules out.

        Nothing is opened that would start after the disruption. Where the user has set
        `planning_days`, only what has a set-up cost and no day to earn it back is ruled out.

        Parameters
        ----------
        setup_cost : ndarray of float
            The set-up cost of each line or upgrade.

        Returns
        -------
        ndarray of bool
            For each of them, whether it is ruled out.
        """
        needs_days = (setup_cost > 0) | (not self.settings.states_planning_days)
        return needs_days & (self.paying_days == 0)

    def as_of(self, day: date, events: Iterable[Event] | None = None) -> Case:
        """Return the case for a decision on `day`, whose set-up costs last as its disruption does.

        Parameters
        ----------
        day : date
            The day of the decision.
        events : iterable of Event, optional
            The events as they were stated, in place of the case's events.

        Returns
        -------
        Case
            A copy whose `planning_days`, unless it is set, is what remains of that disruption.
        """
        stated = self.settings.events if events is None else events
        length = expected_days(stated, day, self.settings.simulation.lead_days)
        return replace(self, disruption_days=length or self.settings.planning_days)

    @property
    def generated(self) -> Bools:
        """Return, for each line, whether it is a candidate that the lines table does not list."""
        roads, generated = int(self.lines.needs_vehicles.sum()), np.zeros(len(self.lines), bool)
        generated[roads - len(self.generated_for) : roads] = True
        return generated

    @property
    def usable_modes(self) -> Bools:
        """Return each line's modes, less the truck types that its origin can never have."""
        trucks = self.trucks_at_start
        if self.settings.trucks.roam:
            trucks = np.broadcast_to(trucks.sum(axis=0), trucks.shape)
        has_trucks = trucks[self.lines.origin] >= 1
        return self.lines.modes & np.column_stack([has_trucks, np.ones(len(has_trucks), bool)])

    @property
    def trucks_at_start(self) -> Floats:
        """Return the trucks at each DC at the start, as DCs × truck types.

        This is `fleet`, except that when trucks roam, a DC that the fleet table leaves out starts
        with no trucks and not with an unlimited number.
        """
        if self.settings.trucks.roam and np.isfinite(self.fleet).any():
            return np.nan_to_num(self.fleet, posinf=0)
        return self.fleet

    @property
    def standing(self) -> bool:
        """Return whether the days keep to a standing timetable."""
        return self.settings.timetable.enabled and self.settings.timetable.standing

    @property
    def replans_within_days(self) -> bool:
        """Return whether a replay may have to plan again while freight is under way."""
        timed = any(event.has_time_of_day for event in self.settings.events)
        return timed or self.settings.simulation.divert

    def waves(self) -> list[list[int]]:
        """Return the times at which each commodity is released, in equal parts.

        Returns
        -------
        list of list of int
            For each commodity, the minutes of the day at which a part of it is released.
        """

        def minute(hour: float) -> int:
            return min(round(hour * 60), DAY_MINUTES - 1)

        releases = sorted(map(minute, self.settings.simulation.release_hours))
        return [releases if np.isnan(h) else [minute(h)] for h in self.demand.ready_hour.tolist()]

    def replace(
        self, settings: Mapping[str, Any] | None = None, **tables: pd.DataFrame | None
    ) -> Case:
        """Return a checked copy of the case with other settings or tables.

        Parameters
        ----------
        settings : mapping, optional
            New values of settings, by dotted name, as in `{"risk.alpha": 0.1}`.
        **tables : DataFrame or None
            Tables that replace the case's tables of the same name. None drops a table.

        Returns
        -------
        Case
            The changed copy. The original case is left as it was.
        """
        return self._revise(self, settings or {}, tables)
