"""A plan and a bound that need no solver and no compiler: the last resort when time is up."""

import numpy as np

from optimizer.costs.packing import fit_flow, packed_plan, route_rates
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan
from scenarios.base.arrays import Floats, rank_in_group

_PASSES = 3


def greedy_plan(instance: Instance, volumes: Floats) -> FlowPlan:
    """Put each demand on its cheapest route, and what does not fit there on its next cheapest."""
    prices, demand = instance.slack_prices, instance.routes.demand
    rate = _route_rates(instance) + prices.late * np.maximum(instance.hours_late_alone, 0)
    worthwhile = np.flatnonzero(rate < instance.unserved_prices[demand])
    worthwhile = worthwhile[np.lexsort((rate[worthwhile], demand[worthwhile]))]
    rank = rank_in_group(demand[worthwhile])
    flow, left = np.zeros(len(rate)), instance.unsuspended(volumes)
    for choice in range(_PASSES):
        routes, more = worthwhile[rank == choice], np.zeros(len(rate))
        more[routes] = left[demand[routes]]
        more = fit_flow(instance, left, more, beside=flow)
        flow += more
        left = np.maximum(left - instance.incidence.of_demand @ more, 0)
        if not left.any():
            break
    bound = instance.unsuspended(volumes) @ least_unit_costs(instance)
    return packed_plan(instance, volumes, flow).with_certificate(bound=float(bound))


def least_unit_costs(instance: Instance) -> Floats:
    """Return the least that a m³ of each demand can cost, whether it is served or not."""
    costs = instance.unserved_prices.copy()
    np.minimum.at(costs, instance.routes.demand, _route_rates(instance))
    return costs


def _route_rates(instance: Instance) -> Floats:
    return np.where(instance.route_open, route_rates(instance), np.inf)
