"""Candidate lines for a case that lists none: a direct one wherever a usual route is cut."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.building.columns import Notes, located
from scenarios.building.network import road_km
from scenarios.building.prices import default_fixed_cost
from scenarios.case import Case
from scenarios.events import Event
from scenarios.network import Lines
from scenarios.phrases import counted, number
from scenarios.routes import Routes
from scenarios.routing import usual_routes
from scenarios.state import state_under, undisturbed
from scenarios.tables import as_given


def with_generated_candidates(case: Case, notes: Notes) -> Case:
    closures = [event for event in case.settings.events if event.is_disruption]
    if not closures:
        return case
    usual = usual_routes(case.dcs, case.lines, case.demand)
    cut = np.zeros(len(usual), bool)
    for in_force in _mildest_states(closures):
        state = state_under(case, in_force)
        cut |= ~undisturbed(usual, case.lines, state) & ~state.suspended[usual.demand]
    unlinked = np.array([pair not in case.lines.index for pair in case.demand.pairs])
    usual = usual.take(cut & unlinked[usual.demand])
    if not len(usual):
        return case
    added = _direct_lines(case, usual.demand, usual.total(case.lines.km))
    notes.append(
        f"No candidate lines: a direct one for each demand whose usual route is cut "
        f"({counted(len(added), 'line')}), at {number(added.fixed_cost[0])} "
        f"{case.settings.currency} a day and {case.settings.defaults.speed_kmh:g} km/h."
    )
    return _with_lines(case, added, usual.demand)


def bypassed_routes(case: Case) -> Routes:
    """The usual route that each generated candidate stands in for, with that line as `demand`."""
    if "candidate" in as_given(case.tables).given["lines"].texts("status"):
        return Routes.of(())
    usual = usual_routes(case.dcs, case.lines, case.lines)
    return usual.take(case.lines.candidate[usual.demand])


def days_after(ends: Iterable[date]) -> set[date]:
    """An end on 9999-12-31, the usual way to say "until further notice", has no day after."""
    return {end + timedelta(1) for end in ends if end < date.max}


def _mildest_states(closures: Sequence[Event]) -> Iterator[list[Event]]:
    """Each closure with those sure to hold beside it, as it begins and as each of them ends."""
    reopenings = days_after(closure.possible_ends[0] for closure in closures)
    for closure in closures:
        for day in filter(closure.covers, {closure.first_day, *reopenings}):
            yield [closure, *(e for e in closures if e.first_day <= day <= e.possible_ends[0])]


def _direct_lines(case: Case, demands: Ints, usual_km: Floats) -> Lines:
    defaults, factors, count = case.settings.defaults, case.settings.factors, len(demands)
    pairs, origin, destination = located([case.demand.pairs[n] for n in demands], case.dcs)
    km = road_km(case.dcs, origin, destination)
    km = np.where(np.isnan(km), usual_km, km)
    fixed_cost = default_fixed_cost(case.vehicles, case.settings) * factors.fixed_cost
    return Lines(
        pairs,
        origin,
        destination,
        km=km,
        hours=km / defaults.speed_kmh,
        hours_max=km / defaults.speed_kmh * defaults.hours_max_factor,
        candidate=np.ones(count, bool),
        fixed_cost=np.full(count, fixed_cost, float),
        setup_cost=np.full(count, defaults.setup_cost, float),
        min_volume_m3=np.full(count, defaults.min_volume_m3 * factors.min_volume, float),
        modes=np.ones((count, len(case.vehicles.modes)), bool),
        departures=np.full((count, case.lines.departures.shape[1]), -1),
    )


def _with_lines(case: Case, added: Lines, demands: Ints) -> Case:
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(case.lines, name), getattr(added, name)])
        for name in (field.name for field in fields(Lines))
        if name != "pairs"
    }
    routes, trips = case.listed_routes, case.trips
    if routes is not None:
        direct = Routes(demands, len(case.lines) + np.arange(len(added))[:, None])
        routes = Routes.union([routes, direct])
    if trips is not None:
        trips = replace(
            trips,
            stated_hours=np.append(trips.stated_hours, added.hours),
            stated_hours_max=np.append(trips.stated_hours_max, added.hours_max),
        )
    lines = Lines(pairs=case.lines.pairs + added.pairs, **columns)
    return replace(case, lines=lines, listed_routes=routes, trips=trips)
