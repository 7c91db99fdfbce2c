"""A case that lists no candidate lines gets a direct one wherever a usual route is cut.

A commodity's usual route is its quickest on existing lines with no event.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import compress

import numpy as np

from scenarios.base.arrays import Floats, Ints, sum_by
from scenarios.base.phrases import counted, number
from scenarios.building.columns import Notes, locate_pairs
from scenarios.building.network import plain_lines, road_km
from scenarios.building.prices import default_fixed_cost
from scenarios.graph.shortest import usual_routes
from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.network import Lines, Pair, Pairs, joined_lines
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState, state_under, undisturbed

_STAND_INS_LINKED = 3


def with_generated_candidates(case: Case, notes: Notes) -> Case:
    """Return the case with the candidates that its disruptions call for."""
    closures = [event for event in case.settings.events if event.is_disruption]
    if not closures:
        return case
    usual = usual_routes(case.dcs, case.lines, case.demand)
    cut, at_stand_ins = np.zeros(len(usual), bool), dict[Pair, int]()
    for in_force in _mildest_states(closures, case.settings.start):
        state = state_under(case, in_force)
        both_open = state.dc_open[case.demand.origin] & state.dc_open[case.demand.destination]
        cut |= ~undisturbed(usual, case.lines, state) & both_open[usual.demand]
        at_stand_ins |= _lines_at_stand_ins(case, state, usual.demand)
    direct = {case.demand.pairs[demand]: demand for demand in usual.demand[cut].tolist()}
    # The direct lines come first, and keep their commodity if a stand-in needs the same line.
    needed = direct | at_stand_ins | direct
    wanted = {pair: demand for pair, demand in needed.items() if pair not in case.lines.index}
    if not wanted:
        return case
    usual_km = sum_by(usual.demand, usual.total(case.lines.km), len(case.demand))
    pairs, origin, destination = locate_pairs(list(wanted), case.dcs)
    km = road_km(case.dcs, origin, destination)
    unmapped = np.isnan(km)
    added = _new_lines(case, pairs, np.where(unmapped, usual_km[list(wanted.values())], km))
    notes.append(
        f"No candidate lines: a direct one for each demand whose usual route is cut "
        f"({counted(len(added), 'line')}), at {number(added.fixed_cost[0])} "
        f"{case.settings.currency} a day and {case.settings.defaults.speed_kmh:g} km/h."
    )
    if count := int(unmapped.sum()):
        notes.append(
            f"With no lat and lon, a candidate is as long as the route that it replaces "
            f"({counted(count, 'line')}), which can be far too long. Give the DCs coordinates."
        )
    return _with_lines(case, added, np.array(list(wanted.values())))


def _lines_at_stand_ins(case: Case, state: NetworkState, routed: Ints) -> dict[Pair, int]:
    """Return the lines that would link a closed DC's stand-ins with the other end of its freight.

    Each line maps to the one of the `routed` commodities that it is for. Where any DC may stand
    in, only the nearest few are linked, and among equally near ones the busiest.
    """
    if case.handovers is None:
        return {}
    handovers, demand, found = case.handovers.lines, case.demand, dict[Pair, int]()
    traffic = sum_by(demand.origin, demand.mean_m3, len(case.dcs))
    traffic += sum_by(demand.destination, demand.mean_m3, len(case.dcs))
    for closed in np.flatnonzero(~state.dc_open).tolist():
        linked = np.flatnonzero(state.handover_up & (handovers.origin == closed))
        linked = linked[np.lexsort((-traffic[handovers.destination[linked]], handovers.km[linked]))]
        nearest = np.arange(len(linked)) < _STAND_INS_LINKED
        linked = linked[nearest | ~handovers.any_stand_in[linked]]
        stand_ins = [handovers.pairs[handover][1] for handover in linked]
        for commodity in routed.tolist():
            (start, end), dc = demand.pairs[commodity], case.dcs.ids[closed]
            if dc in (start, end) and state.dc_open[case.dcs.index[end if dc == start else start]]:
                pairs = ((other, end) if dc == start else (start, other) for other in stand_ins)
                found |= {pair: commodity for pair in pairs if pair[0] != pair[1]}
    return found


def bypassed_routes(case: Case) -> Routes:
    """Return the usual route that each generated candidate would replace.

    `Routes.demand` holds the position of the candidate line, and not that of a commodity.
    """
    demands = np.array(case.generated_for, np.int64)
    ends = Pairs((), case.demand.origin[demands], case.demand.destination[demands])
    usual = usual_routes(case.dcs, case.lines, ends)
    return Routes(usual.demand + len(case.lines) - len(demands), usual.legs)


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
    """Return the case with the added candidates, each generated for one of the `demands`.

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
