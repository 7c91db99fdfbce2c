"""The times that a day's timetable must keep to.

Times are whole minutes from the midnight at which the day begins.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from optimizer.model.commitments import Commitments
from scenarios.base import limits
from scenarios.base.arrays import Floats, Ints, rank_in_group
from scenarios.base.errors import InputError
from scenarios.base.phrases import path_of
from scenarios.model.capacities import Capacities
from scenarios.model.case import Case
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState, with_handover_lines
from scenarios.model.times import DAY_MINUTES, whole_minutes
from scenarios.model.waits import causes_of_waiting
from scenarios.sampling.distributions import travel_hours


@dataclass(frozen=True, eq=False)
class Leftovers:
    """The freight of earlier days that needs a route, sorted by commodity and then oldest first."""

    commodity: Ints
    ready: Ints
    due: Ints
    m3: Floats

    @staticmethod
    def of(rows: Sequence[tuple[int, int, int, float]]) -> "Leftovers":
        """Return the leftovers in rows of (commodity, ready, due, m³)."""
        commodity, ready, due, m3 = np.array(rows, float).reshape(-1, 4).T
        return Leftovers(
            commodity.astype(np.int64), ready.astype(np.int64), due.astype(np.int64), m3
        )


@dataclass(frozen=True, eq=False)
class Releases:
    """The parts in which commodities become ready, sorted by commodity and then oldest first.

    Each release is a `share` of its commodity's volume. `wave` is the minute at which it enters the
    network, or -1 for freight of an earlier day.
    """

    commodity: Ints
    share: Floats
    wave: Ints
    ready: Ints
    due: Ints

    @staticmethod
    def of(case: Case) -> "Releases":
        """Return the releases of the case's demands on any day."""
        waves = case.waves()
        counts = np.array([len(minutes) for minutes in waves])
        keys = np.repeat(np.arange(len(waves)), counts) * DAY_MINUTES + [*chain(*waves)]
        distinct, times = np.unique(keys, return_counts=True)
        commodity, wave = np.divmod(distinct, DAY_MINUTES)
        promised = np.floor(case.demand.promised_hours[commodity] * 60 + 1e-6).astype(np.int64)
        return Releases(commodity, times / counts[commodity], wave, wave, wave + promised)

    @staticmethod
    def whole_days(commodities: int) -> "Releases":
        """Return one release for each commodity, which holds all that comes during the day."""
        start, end = np.zeros(commodities, np.int64), np.full(commodities, DAY_MINUTES)
        return Releases(np.arange(commodities), np.ones(commodities), end, start, end)

    def for_more(self, promised_hours: Floats) -> "Releases":
        """Return the releases with one more, ready at once, for each commodity that has none."""
        more = np.arange(self.commodity.max(initial=-1) + 1, len(promised_hours))
        due, at_once = np.floor(promised_hours[more] * 60).astype(np.int64), np.zeros_like(more)
        added = Releases(more, np.ones(len(more)), at_once - 1, at_once, due)
        return Releases(*map(np.append, vars(self).values(), vars(added).values()))

    def from_minute(self, minute: int) -> "Releases":
        """Return the releases of the rest of a day, in which the earlier waves have no share."""
        if not minute:
            return self
        share = self.share * (self.wave >= minute)
        left = np.bincount(self.commodity, share)[self.commodity]
        share = np.where(left > 0, share / np.where(left > 0, left, 1.0), self.share)
        return replace(self, share=share, ready=self.ready.clip(minute))

    def after(self, leftovers: Leftovers, new_m3: Floats) -> "Releases":
        """Return the releases with `leftovers` ahead of each demand's `new_m3`."""
        if not len(leftovers.m3):
            return self
        commodity = np.append(leftovers.commodity, self.commodity)
        m3 = np.append(leftovers.m3, self.share * new_m3[self.commodity])
        totals = np.bincount(commodity, m3)[commodity]
        columns: tuple[np.ndarray, ...] = (
            commodity,
            m3 / np.where(totals > 0, totals, 1.0),
            np.append(np.full(len(leftovers.m3), -1), self.wave),
            np.append(leftovers.ready, self.ready),
            np.append(leftovers.due, self.due),
        )
        order = np.argsort(commodity, kind="stable")
        return Releases(*(column[order] for column in columns))

    def volumes(self, whole: Floats, shipped: Floats) -> Floats:
        """Return the m³ that go of each release, if `shipped` of each commodity's `whole` goes.

        The oldest freight goes first.
        """
        offered = self.share * whole[self.commodity]
        before = np.cumsum(self.share) - self.share
        before -= before[np.arange(len(before)) - rank_in_group(self.commodity)]
        return np.clip((shipped[self.commodity] - before * whole[self.commodity]), 0, offered)


@dataclass(frozen=True, eq=False)
class Timing:
    """The data that a timetable needs beyond that of a steady flow.

    `travel` is the time planned for a trip on each line, and `handling` is the time at its far end.
    Freight that is handed over needs no handling, so the `travel` of a handover to a closed DC
    gives back the handling of the line before it.

    `earlier` is what earlier days' timetables still hold. With `keeps_routes`, freight stays on the
    routes that it is given. If there is to be a standing timetable, `standing` holds the volumes
    for which it is made.
    """

    travel: Ints
    handling: Ints
    dock_minutes: int
    sort_m3_per_minute: Floats
    releases: Releases
    earlier: Commitments = field(default_factory=Commitments)
    keeps_routes: bool = False
    standing: Floats | None = None

    @staticmethod
    def of(case: Case, state: NetworkState, routes: Routes) -> "Timing":
        """Return the timing of a case in one state of its network, for freight on `routes`."""
        lines, handling = case.lines, whole_minutes(case.dcs.handling_hours)
        hours = planned_hours(case) * state.hours_factor
        _refuse_endless(case, hours, routes)
        travel = whole_minutes(hours)
        given_back = handling[lines.origin] * (lines.stand_in == lines.origin)
        return Timing(
            travel=np.where(lines.handover, travel - given_back, np.maximum(travel, 1)),
            handling=handling[lines.destination] * lines.needs_vehicles,
            dock_minutes=round(case.settings.simulation.dock_minutes),
            sort_m3_per_minute=Capacities.of(case, state).sort_m3_per_hour / 60,
            releases=Releases.of(case),
            standing=case.demand.mean_m3 * state.demand_factor if case.standing else None,
        )

    @staticmethod
    def for_judging(case: Case, state: NetworkState, routes: Routes) -> "Timing | None":
        """Return the timing of a case with no timetable, if the clock still delays its freight.

        Set departures, opening hours, docks and sorters delay freight in any replay.
        """
        if case.settings.timetable.enabled or not causes_of_waiting(case):
            return None
        try:
            return Timing.of(*with_handover_lines(case, state), routes)
        except InputError:
            # A steady flow allows trips that are too long for a timetable to hold.
            return None

    def minutes_by_leg(self, legs: Ints) -> Ints:
        """Return the minutes of each leg: its travel, and the handling where the route goes on."""
        minutes = np.append(self.travel, 0)[legs]
        minutes[:, :-1] += np.append(self.handling, 0)[legs[:, :-1]] * (legs[:, 1:] >= 0)
        return minutes

    def allowed(self, commodities: int) -> Floats:
        """Return the most minutes that any release of each commodity may take."""
        minutes, releases = np.full(commodities, -np.inf), self.releases
        np.maximum.at(minutes, releases.commodity, releases.due - releases.ready)
        return minutes


def _refuse_endless(case: Case, hours: Floats, routes: Routes) -> None:
    """Refuse a route with a trip or a stop so long that no timetable could hold its minutes."""
    most, handling = 24 * limits.DAYS, case.dcs.handling_hours
    if hours.max(initial=0) <= most and handling.max(initial=0) <= most:
        return
    driven = np.unique(routes.legs[routes.legs >= 0])
    stops = np.unique(case.lines.destination[driven])
    causes = [
        f"line {path_of(case.lines.pairs[line])} is planned to take {hours[line]:,.0f} hours"
        for line in driven[hours[driven] > most]
    ]
    causes += [
        f"DC {case.dcs.ids[dc]} has handling_hours of {handling[dc]:,.0f}"
        for dc in stops[handling[stops] > most]
    ]
    if causes:
        cure = "check the hours in the lines and dcs tables, and their unit"
        raise InputError(f"a timetable allows {most:,} hours for a trip or a stop; {cure}", *causes)


def planned_hours(case: Case) -> Floats:
    """Return the hours within which a trip on each line ends, as often as the service level asks.

    The result is never less than the line's mean.
    """
    lines, trips, wanted = case.lines, case.trips, case.settings.timetable
    level, driven = wanted.service_level, np.flatnonzero(lines.needs_vehicles)

    def observed(share: float) -> Floats:
        assert trips is not None
        hours = trips.hours_at(driven, np.full(len(driven), share))
        return np.append(hours, np.full(len(lines) - len(driven), np.nan))

    if wanted.any_law:
        spread = travel_spread(lines.hours, lines.hours_max)
        if trips is not None:
            seen = np.std([observed(share) for share in (np.arange(200) + 0.5) / 200], axis=0)
            spread = np.where(np.isnan(seen), spread, seen)
        # This is the one-sided Chebyshev bound, which holds for any distribution.
        return np.minimum(lines.hours + np.sqrt(level / (1 - level)) * spread, lines.hours_max)
    levels = np.full(len(lines), level)
    hours = travel_hours(lines.hours, lines.hours_max, levels)
    if trips is not None:
        seen = observed(level)
        hours = np.where(np.isnan(seen), hours, seen)
    return np.maximum(hours, lines.hours)


def travel_spread(mean: Floats, longest: Floats) -> Floats:
    """Return the standard deviation of the distribution of `travel_hours`, a Beta(1, b)."""
    early = np.minimum(longest - mean, mean) / 2
    return early * np.sqrt((longest - mean) / np.maximum(longest - mean + 2 * early, 1e-12))
