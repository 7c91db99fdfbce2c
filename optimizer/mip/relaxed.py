"""A day's LP, in which trucks may be fractional."""

from dataclasses import dataclass

import numpy as np

from optimizer.costs.packing import route_rates
from optimizer.mip.day import DayBlock, Duals
from optimizer.mip.model import Model, solve
from optimizer.model.instance import Instance
from optimizer.model.loads import share_counted
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Bools, Floats, rank_in_group

_SMALL_LP_ROUTES, _MOST_ATTEMPTS = 3_000, 6
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The solution of a day's LP."""

    flow: Floats
    bound: float
    duals: Duals


def solve_relaxed(instance: Instance, volumes: Floats) -> Relaxed:
    """Solve the day's LP. An infeasible strict day is solved again with slack allowed.

    The solver is always HiGHS, since SCIP gives no duals. Most demands of a large network simply
    take their cheapest route, so its LP starts from those and adds others only as its prices call
    for them.
    """
    is_open = instance.route_open
    starts_with_few = is_open.sum() > _SMALL_LP_ROUTES and not instance.rules.strict
    offered = _likely_routes(instance) if starts_with_few else is_open
    for _ in range(0 if offered is is_open else _MOST_ATTEMPTS):
        relaxed = _solve(instance, volumes, offered)
        wanted = is_open & ~offered & _would_gain(instance, volumes, relaxed.duals)
        if not wanted.any():
            return relaxed
        offered |= wanted
    return _solve(instance, volumes, is_open)


def _solve(instance: Instance, volumes: Floats, offered: Bools) -> Relaxed:
    model = Model()
    day = DayBlock(model, instance, volumes, whole_trucks=False, only=offered)
    model.minimise(day.cost_variables, day.cost_rates)
    solution = solve(model)
    if solution.values is None and instance.rules.strict:
        return solve_relaxed(instance.with_slack_at(instance.slack_prices), volumes)
    if solution.values is None or solution.duals is None:
        raise SolverError("the LP of a day was not solved")
    return Relaxed(day.flow_in(solution.values), solution.bound, day.duals_in(solution.duals))


def _likely_routes(instance: Instance) -> Bools:
    """Return which routes the first LP has: each demand's cheapest and previous ones.

    A demand has all of its routes if one of those could be late.
    """
    demand, is_open = instance.routes.demand, instance.route_open
    order = np.lexsort((np.where(is_open, route_rates(instance), np.inf), demand))
    likely = np.zeros(len(demand), bool)
    likely[order[rank_in_group(demand[order]) == 0]] = True
    if instance.previous is not None:
        likely |= instance.was_used
    return is_open & (likely | np.isin(demand, demand[likely & (instance.hours_late_alone > 0)]))


def _would_gain(instance: Instance, volumes: Floats, duals: Duals) -> Bools:
    """Return, for each route, whether it would lower the LP's value at those prices."""
    routes, demand = instance.routes, instance.routes.demand
    paid = routes.total(duals.on_line) + instance.incidence.total_at_stops(duals.at_dc)
    for reference, tolls in zip(
        duals.for_weight.references, duals.for_weight.on_line.T, strict=True
    ):
        paid += routes.total(tolls) * share_counted(instance.route_kg_per_m3, reference)
    hours_late = instance.route_set.hours - instance.commodities.promised_hours[demand]
    paid += duals.per_hour[demand] * hours_late
    paid += instance.change_prices(volumes) / volumes[demand].clip(_TOLERANCE)
    worth = duals.of_demand[demand]
    has_freight = instance.unsuspended(volumes)[demand] > 0
    return has_freight & (paid < worth - _TOLERANCE * (1 + np.abs(worth)))
