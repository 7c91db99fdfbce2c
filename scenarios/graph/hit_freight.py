"""This module finds the freight that a disruption hits, and the new lines that it could use.

A commodity is hit if its usual route, or a route that the case lists for it, meets a closed DC, a
closed line or a DC that has lost capacity. Its usual route is its quickest on existing lines.
A commodity is also hit if that route has too little room even for its usual freight, since the
overflow may have gone by way of what is now closed, or if it passes a DC that rerouted freight
would overload.
"""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints, group_starts, matches, sum_by
from scenarios.graph.shortest import detours, may_pass_freight, usual_routes
from scenarios.model.case import Case
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState, undisturbed

_STAND_INS_LINKED = 3


@dataclass(frozen=True, eq=False)
class HitFreight:
    """The journeys of the commodities that are hit, each from one open DC to another.

    A commodity with a closed end has a journey for each DC that stands in for that end.
    """

    commodity: Ints
    origin: Ints
    destination: Ints

    @staticmethod
    def of(
        case: Case, state: NetworkState, routes: Routes, is_any_full: bool = False
    ) -> "HitFreight":
        """Return the journeys of the commodities with a disturbed or overfull route in `routes`.

        With `is_any_full`, every limit counts as overfull, whatever the volumes are.
        """
        is_hit = ~undisturbed(routes, case.lines, state)
        if state.disrupted:
            is_hit |= _overfull(case, routes, is_any_full) | _crowded(case, state, routes, is_hit)
        hit = np.unique(routes.demand[is_hit])
        first, entries = _entry_points(case, state)
        by_origin, entry = matches(first, case.demand.origin[hit])
        by_destination, exit_ = matches(first, case.demand.destination[hit[by_origin]])
        commodity = hit[by_origin][by_destination]
        origin, destination = entries[entry][by_destination], entries[exit_]
        driven = origin != destination
        return HitFreight(commodity[driven], origin[driven], destination[driven])

    def users(self, case: Case, state: NetworkState) -> Ints:
        """Return, as DCs × DCs, a commodity that could use a line between the two, or else -1.

        The line must lie on a route of up to `routes.max_lines` lines whose other stops can pass
        freight on. A direct line gets the commodity whose ends it joins.
        """
        count, max_lines = len(case.dcs), case.settings.routes.max_lines
        user, hubs = np.full((count, count), -1), np.flatnonzero(may_pass_freight(case, state))
        if max_lines >= 3:
            for hub in hubs.tolist():
                user[hub, hubs] = self._users_between(hub, hubs)
        if max_lines >= 2:
            origins, sender = np.unique(self.origin, return_index=True)
            user[np.ix_(origins, hubs)] = self.commodity[sender, None]
            destinations, receiver = np.unique(self.destination, return_index=True)
            user[np.ix_(hubs, destinations)] = self.commodity[receiver]
        user[self.origin, self.destination] = self.commodity
        np.fill_diagonal(user, -1)
        return user

    def _users_between(self, hub: int, next_hubs: Ints) -> Ints:
        """Return a commodity that could go from `hub` to each of the `next_hubs`, or else -1.

        Freight never leaves its destination, and never returns to its origin.
        """
        onward = np.flatnonzero(self.destination != hub)
        if not len(onward):
            return np.full(len(next_hubs), -1)
        first_origin = self.origin[onward[0]]
        from_elsewhere = self.commodity[onward[self.origin[onward] != first_origin]]
        second = from_elsewhere[0] if len(from_elsewhere) else -1
        return np.where(next_hubs == first_origin, second, self.commodity[onward[0]])


def _overfull(case: Case, routes: Routes, is_any_full: bool) -> Bools:
    """Return which routes meet a DC or a line whose limit their mean volumes together exceed."""
    dcs, lines, m3 = case.dcs, case.lines, _mean_m3(case, routes)
    daily_m3 = np.minimum(dcs.transit_capacity_m3, dcs.sort_m3_per_hour * dcs.open_hours)
    at_dcs = np.inf if is_any_full else routes.through_dcs(dcs, lines, m3)
    on_lines = np.inf if is_any_full else routes.on_lines(lines, m3)
    return _passes(routes, case, at_dcs > daily_m3) | ~routes.within(~(on_lines > lines.max_m3))


def _passes(routes: Routes, case: Case, marked: Bools) -> Bools:
    """Return which routes pass through any of the marked DCs."""
    return np.isin(routes.transit_stops(case.lines), np.flatnonzero(marked)).sum(axis=1) > 0


def _crowded(case: Case, state: NetworkState, routes: Routes, is_cut: Bools) -> Bools:
    """Return which routes pass a DC that the quickest detours of the routes that are cut overload.

    A sorter has only the hours that its freight can spare, besides those over which it is released.
    """
    dcs, lines, demand = case.dcs, case.lines, case.demand
    limits = np.minimum(dcs.transit_capacity_m3, dcs.sort_m3_per_hour)
    if not ((limits > 0) & np.isfinite(limits)).any():
        return np.zeros(len(routes), bool)
    other_ways = detours(case, state, routes.demand[is_cut])
    now = Routes.joined([routes.take(~is_cut), other_ways])
    released_over = np.array([np.ptp(waves) for waves in case.waves()]) / 60
    spare = (demand.promised_hours[now.demand] - now.hours(dcs, lines, lines.hours)).clip(0)
    m3, hours = _mean_m3(case, now), released_over[now.demand] + spare
    load, m3_hours = (now.through_dcs(dcs, lines, each) for each in (m3, m3 * hours))
    window = np.minimum(m3_hours / np.maximum(load, 1e-9), dcs.open_hours).clip(1)
    is_over = load > np.minimum(dcs.transit_capacity_m3, dcs.sort_m3_per_hour * window)
    is_over &= np.isin(np.arange(len(dcs)), other_ways.transit_stops(lines))
    return _passes(routes, case, is_over)


def _mean_m3(case: Case, routes: Routes) -> Floats:
    """Return each route's equal share of its commodity's mean volume."""
    shares = np.bincount(routes.demand, minlength=len(case.demand))[routes.demand]
    return np.nan_to_num(case.demand.mean_m3)[routes.demand] / shares


def routes_at_risk(case: Case, known: Bools | None = None) -> Routes:
    """Return the usual and the listed routes on existing lines, of all or only `known` demands."""
    routes = usual_routes(case.dcs, case.lines, case.demand)
    if (listed := case.listed_routes) is not None:
        routes = Routes.joined([routes, listed.take(listed.within(~case.lines.candidate))])
    return routes if known is None else routes.take(known[routes.demand])


def _entry_points(case: Case, state: NetworkState) -> tuple[Ints, Ints]:
    """Return offsets and DCs, such that DC k's freight is loaded at `dcs[first[k]:first[k + 1]]`.

    An open DC loads its own freight, and a closed DC's freight is loaded at its stand-ins. Where
    any DC may stand in, only the nearest few count, and among equally near ones the busiest.
    """
    points = [[dc] if is_open else [] for dc, is_open in enumerate(state.dc_open.tolist())]
    if case.handovers is not None:
        handovers, demand = case.handovers.lines, case.demand
        traffic = sum_by(demand.origin, demand.mean_m3, len(case.dcs))
        traffic += sum_by(demand.destination, demand.mean_m3, len(case.dcs))
        for closed in np.flatnonzero(~state.dc_open).tolist():
            linked = np.flatnonzero(state.handover_up & (handovers.origin == closed))
            order = np.lexsort((-traffic[handovers.destination[linked]], handovers.km[linked]))
            linked = linked[order]
            nearest = np.arange(len(linked)) < _STAND_INS_LINKED
            linked = linked[nearest | ~handovers.any_stand_in[linked]]
            points[closed] = handovers.destination[linked].tolist()
    owner = np.repeat(np.arange(len(points)), [len(dcs) for dcs in points])
    entries = np.array([dc for dcs in points for dc in dcs], np.int64)
    return group_starts(owner, len(points)), entries
