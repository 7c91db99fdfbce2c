"""This module generates a candidate line wherever freight that a disruption hits could use one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import compress

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from scenarios.base.arrays import Bools, Floats, Ints, sum_by
from scenarios.base.phrases import counted, number
from scenarios.building.columns import Notes
from scenarios.building.network import plain_lines, road_km
from scenarios.building.prices import default_fixed_cost
from scenarios.graph.hit_freight import HitFreight, routes_at_risk
from scenarios.graph.shortest import usual_routes
from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.network import Lines, Pair, Pairs, joined_lines
from scenarios.model.routes import Routes
from scenarios.model.state import state_under

# Beyond the direct lines, a case gets at most this many candidates. That is every pair of 250 DCs.
MOST_INDIRECT_CANDIDATES = 62_500


def with_generated_candidates(case: Case, notes: Notes) -> Case:
    """Return the case with the candidates that its disruptions call for, the direct ones first.

    These are the candidates of all the disruptions. `variants.offer` decides which of them one
    decision may see.
    """
    disruptions = [event for event in case.settings.events if event.is_disruption]
    if not disruptions:
        return case
    at_risk, count = routes_at_risk(case), len(case.dcs)
    user, direct_user = np.full((count, count), -1), np.full((count, count), -1)
    for in_force in _mildest_states(disruptions, case.settings.start):
        state = state_under(case, in_force)
        # A decision sees only part of a history, whose volumes may fill what the whole does not.
        hit = HitFreight.of(case, state, at_risk, is_any_full=case.history is not None)
        user = np.maximum(user, hit.users(case, state))
        direct_user[hit.origin, hit.destination] = hit.commodity
    # Where a stand-in's line has the ends of a commodity, it counts as that commodity's line.
    demand = case.demand
    direct = np.flatnonzero(direct_user[demand.origin, demand.destination] >= 0)
    direct_user[demand.origin[direct], demand.destination[direct]] = direct
    user = np.where(direct_user >= 0, direct_user, user)
    user[case.lines.origin, case.lines.destination] = -1
    left_out = _beyond_the_limit(case, (user >= 0) & (direct_user < 0))
    origin, destination = np.nonzero((user >= 0) & ~left_out)
    order = np.argsort(direct_user[origin, destination] < 0, kind="stable")
    origin, destination = origin[order], destination[order]

    km = road_km(case.dcs, origin, destination)
    unmapped = np.isnan(km)
    ends = Pairs((), origin[unmapped], destination[unmapped])
    km[unmapped] = _km_by_existing_lines(case, ends, direct_user[ends.origin, ends.destination])
    measured = np.isfinite(km)
    if not measured.any():
        return case
    origin, destination, ids = origin[measured], destination[measured], case.dcs.ids
    pairs = [(ids[a], ids[b]) for a, b in zip(origin.tolist(), destination.tolist(), strict=True)]
    added = _new_lines(case, pairs, km[measured])
    notes.append(
        f"A candidate is generated between any two DCs that the disrupted freight could use "
        f"({counted(len(added), 'line')}), at {number(added.fixed_cost[0])} "
        f"{case.settings.currency} a day and {case.settings.defaults.speed_kmh:g} km/h."
    )
    if left_out.any():
        notes.append(
            f"The network is too large for a candidate between every such pair, so the pairs with "
            f"the fewest existing lines are left out ({counted(int(left_out.sum()), 'pair')}). "
            f"List any of them that you want considered, and set candidates.generate."
        )
    if guessed := int((unmapped & measured).sum()):
        notes.append(
            f"With no lat and lon, a candidate is as long as the route that it replaces "
            f"({counted(guessed, 'line')}), which can be far too long. Give the DCs coordinates."
        )
    return _with_lines(case, added, user[origin, destination])


def _beyond_the_limit(case: Case, is_offered: Bools) -> Bools:
    """Return the offered pairs (DCs × DCs) that are too many to keep, the least connected first.

    A DC with many existing lines is a hub, and new lines to and from hubs gather the most freight.
    """
    origin, destination = np.nonzero(is_offered)
    existing, count = ~case.lines.candidate, len(case.dcs)
    ends = np.append(case.lines.origin[existing], case.lines.destination[existing])
    lines_at = np.bincount(ends, minlength=count)
    order = np.argsort(-lines_at[origin] * lines_at[destination], kind="stable")
    surplus, left_out = order[MOST_INDIRECT_CANDIDATES:], np.zeros_like(is_offered)
    left_out[origin[surplus], destination[surplus]] = True
    return left_out


def _km_by_existing_lines(case: Case, ends: Pairs, direct_user: Ints) -> Floats:
    """Return the km between DCs that have no coordinates, or infinity where no road joins them.

    A direct line is as long as the usual route of its commodity, which `direct_user` gives or marks
    with -1. Another line is as long as the usual route between its ends. With no such route, it is
    as long as the shortest way over the existing lines, driven in either direction.
    """
    lines, demand, count = case.lines, case.demand, len(case.dcs)
    if not len(direct_user):
        return np.zeros(0)
    origin = np.where(direct_user >= 0, demand.origin[direct_user], ends.origin)
    destination = np.where(direct_user >= 0, demand.destination[direct_user], ends.destination)
    usual = usual_routes(case.dcs, lines, Pairs((), origin, destination))
    usual_km = sum_by(usual.demand, usual.total(lines.km), len(origin))
    existing = ~lines.candidate
    roads = (lines.km[existing], (lines.origin[existing], lines.destination[existing]))
    shortest = dijkstra(csr_matrix(roads, shape=(count, count)), directed=False)
    return np.where(usual_km > 0, usual_km, shortest[ends.origin, ends.destination])


def _mildest_states(closures: Sequence[Event], start: date) -> Iterator[list[Event]]:
    """Yield each closure with the others that are sure to be in force beside it.

    A closure is yielded as it begins, and again whenever another closure may end during it.
    """
    sure = [range(e.first_minute(start), e.end_minute(start, earliest=True)) for e in closures]
    for closure in closures:
        for minute in sorted({closure.first_minute(start), *(span.stop for span in sure)}):
            if closure.in_force_at(minute, start):
                yield [closure, *compress(closures, [minute in span for span in sure])]


def _new_lines(case: Case, pairs: Sequence[Pair], km: Floats) -> Lines:
    """Return candidate lines between the pairs, on the case's default terms."""
    defaults, factors, count = case.settings.defaults, case.settings.factors, len(pairs)
    hours = km / defaults.speed_kmh
    fixed_cost = default_fixed_cost(case.vehicles, case.settings) * factors.fixed_cost
    return replace(
        plain_lines(case, pairs, km, hours, hours * defaults.hours_max_factor),
        candidate=np.ones(count, bool),
        fixed_cost=np.full(count, fixed_cost, float),
        setup_cost=np.full(count, defaults.setup_cost, float),
        min_volume_m3=np.full(count, defaults.min_volume_m3 * factors.min_volume, float),
    )


def _with_lines(case: Case, added: Lines, demands: Ints) -> Case:
    """Return the case with the added candidates, each of use to one of the `demands`.

    If the case lists its routes, a candidate that serves its commodity directly becomes a route.
    """
    routes, trips = case.listed_routes, case.trips
    if routes is not None:
        same_origin = case.demand.origin[demands] == added.origin
        same_destination = case.demand.destination[demands] == added.destination
        direct = np.flatnonzero(same_origin & same_destination)
        routes = Routes.union([routes, Routes(demands[direct], len(case.lines) + direct[:, None])])
    if trips is not None:
        hours = np.append(trips.stated_hours, added.hours)
        hours_max = np.append(trips.stated_hours_max, added.hours_max)
        trips = replace(trips, stated_hours=hours, stated_hours_max=hours_max)
    case = replace(case, lines=joined_lines([case.lines, added]), listed_routes=routes, trips=trips)
    return replace(case, generated_for=tuple(demands.tolist()))
