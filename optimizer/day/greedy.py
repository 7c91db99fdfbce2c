"""A plan and a bound that need no solver and no compiler: the last resort when time is up."""

from dataclasses import replace

import numpy as np

from optimizer.check import DayPlan
from optimizer.costs.packing import fit_flow, packed_plan, route_rates
from optimizer.problem import Problem
from scenarios.arrays import Floats, rank_in_group

_PASSES = 3


def greedy_plan(problem: Problem, volumes: Floats) -> DayPlan:
    """Each demand on its cheapest route, and what does not fit there on its next cheapest."""
    prices, demand = problem.slack_prices, problem.routes.demand
    rate = _route_rates(problem) + prices.late * np.maximum(problem.hours_late_alone, 0)
    worthwhile = np.flatnonzero(rate < problem.unserved_prices[demand])
    worthwhile = worthwhile[np.lexsort((rate[worthwhile], demand[worthwhile]))]
    rank = rank_in_group(demand[worthwhile])
    flow, left = np.zeros(len(rate)), problem.live(volumes)
    for choice in range(_PASSES):
        routes, more = worthwhile[rank == choice], np.zeros(len(rate))
        more[routes] = left[demand[routes]]
        more = fit_flow(problem, left, more, beside=flow)
        flow += more
        left = np.maximum(left - problem.incidence.of_demand @ more, 0)
        if not left.any():
            break
    bound = problem.live(volumes) @ least_unit_costs(problem)
    return replace(packed_plan(problem, volumes, flow), bound=float(bound))


def least_unit_costs(problem: Problem) -> Floats:
    """No m³ of a demand costs less than this, served or not."""
    costs = problem.unserved_prices.copy()
    np.minimum.at(costs, problem.routes.demand, _route_rates(problem))
    return costs


def _route_rates(problem: Problem) -> Floats:
    return np.where(problem.route_open, route_rates(problem), np.inf)
