"""This module tells whether freight could wait, for a disruption to end, for room or for a load."""

from datetime import date

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.graph.shortest import detours, normal_routes, rerouted
from scenarios.model.case import Case
from scenarios.model.events import disruptions_on
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState, state_on, undisturbed
from scenarios.model.times import DAY_MINUTES

# Lines are also opened for the overflow of a day that is this many times the mean.
_BUSY_DAY = 1.1
# A line may be needless if over this share of the freight that calls for it could go later.
_TELLING_SHARE = 0.1


def most_can_wait(case: Case, day: date) -> bool:
    """Return whether over half of the freight that a day's disruption hits could wait it out.

    Such freight keeps its promise if it takes its usual route once the disruption is over. A plan
    for a single day cannot see that, since it must move the freight on that day.
    """
    end, promises = _end_minute(case, day), 60 * case.demand.promised_hours
    if not 0 < end <= 2 * (promises.max(initial=0) + DAY_MINUTES):
        return False
    state, routes = state_on(case, day), normal_routes(case)
    routes = routes.take(~undisturbed(routes, case.lines, state) & ~state.suspended[routes.demand])
    arrives = end + 60 * routes.hours(case.dcs, case.lines, case.lines.hours)
    first_due = (np.array([min(waves) for waves in case.waves()]) + promises)[routes.demand]
    on_time = arrives[:, None] <= first_due[:, None] + np.arange(0, end, DAY_MINUTES)
    m3 = np.nan_to_num(case.demand.mean_m3[routes.demand])
    return bool(m3 @ on_time.mean(axis=1) > m3.sum() / 2)


def waiting_warnings(case: Case, day: date) -> list[str]:
    """Return a warning for a run that has not tried waiting, if most of the freight could wait."""
    if not most_can_wait(case, day):
        return []
    return [
        f"Most of the freight that is hit by the disruption of {day} could wait for it to end and "
        "still be on time, which was not tried here. Before you open a line or reroute, run twin "
        "compare with --strategy wait among the strategies."
    ]


def overflow_can_wait(case: Case, day: date) -> bool:
    """Return whether some freight that rerouting gives no room or no route could go later.

    A plan for a single day takes such freight never to arrive, though it could wait for the next
    day's room or for the end of the disruption, and be on time or cost little in lateness.
    """
    state = state_on(case, day)
    if not state.disrupted:
        return False
    return _can_wait_for_room(case, state) or _can_wait_for_route(case, state, day)


def _can_wait_for_room(case: Case, state: NetworkState) -> bool:
    """Return whether rerouting overfills a DC or a line with freight that could go a day later."""
    lines, demand = case.lines, case.demand
    limits = np.append(state.transit_capacity_m3, lines.max_m3)
    busy_m3 = _BUSY_DAY * np.nan_to_num(demand.mean_m3 * state.demand_factor)
    if not ((limits > 0) & (limits < busy_m3.sum())).any():
        return False
    routes = rerouted(case, state)
    m3 = busy_m3[routes.demand]
    load, can_wait = (
        routes.at_dcs_and_lines(case.dcs, lines, each)
        for each in (m3, m3 * (_hours_it_may_wait(case, routes) >= 24))
    )
    overflow = load - limits
    return bool(((limits > 0) & (overflow > 0) & (can_wait > _TELLING_SHARE * overflow)).any())


def _can_wait_for_route(case: Case, state: NetworkState, day: date) -> bool:
    """Return whether some freight that is cut off could wait from `day` until it has a route."""
    routes = normal_routes(case)
    routes = routes.take(~routes.within(state.line_up) & ~state.suspended[routes.demand])
    released = np.array([min(waves) for waves in case.waves()])[routes.demand]
    can_wait = 60 * _hours_it_may_wait(case, routes) >= _end_minute(case, day) - released
    if not can_wait.any():
        return False
    is_cut_off = ~np.isin(routes.demand, detours(case, state, routes.demand).demand)
    m3 = np.nan_to_num(case.demand.mean_m3[routes.demand]) * is_cut_off
    return bool(m3 @ can_wait > _TELLING_SHARE * m3.sum())


def _end_minute(case: Case, day: date) -> int:
    return max((e.end_minute(day) for e in disruptions_on(case.settings.events, day)), default=0)


def _hours_it_may_wait(case: Case, routes: Routes) -> Floats:
    """Return the hours that each route has to spare, plus any that cost less than its trip."""
    vehicles, demand = case.vehicles, case.demand
    rate = (vehicles.cost_per_km / vehicles.capacity_m3).min(initial=vehicles.ltl_cost_per_m3_km)
    late_prices = demand.late_prices_or(case.prices.late)[routes.demand]
    cheap_hours = rate * routes.total(case.lines.km) / late_prices.clip(1e-9)
    return _hours_to_spare(case, routes) + cheap_hours


def _hours_to_spare(case: Case, routes: Routes) -> Floats:
    hours = routes.hours(case.dcs, case.lines, case.lines.hours)
    return case.demand.promised_hours[routes.demand] - hours


def holding_warnings(case: Case) -> list[str]:
    """Return a warning if most freight could wait a day, and two days' loads would share a truck.

    The loads are those of a mean day on the normal routes. Part loads by the m³ gain nothing.
    """
    lines, smallest = case.lines, case.vehicles.capacity_m3.min(initial=np.inf)
    if case.usable_modes[~lines.candidate, -1].any() and case.vehicles.ltl_max_m3 > 0:
        return []
    routes = normal_routes(case)
    m3 = np.nan_to_num(case.demand.mean_m3[routes.demand])
    loads = routes.on_lines(lines, m3)
    km = lines.km * (loads > 0)
    is_half_empty = 2 * km @ (2 * loads <= smallest) > km.sum()
    if not is_half_empty or 2 * m3 @ (_hours_to_spare(case, routes) >= 24) <= m3.sum():
        return []
    return [
        "On the usual routes, most lines carry under half a truckload, and most freight has a day "
        "to spare, but no strategy holds freight back. Running trucks only every second day may "
        "cost far less. To test that, write it as a policy, and give it to twin compare."
    ]
