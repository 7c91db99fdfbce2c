"""A greedy plan and its bound need no solver or compiler, and are the last resort."""

import numpy as np

from optimizer.costs.packing import fit_flow, packed_plan, route_rates
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan
from scenarios.base.arrays import Floats, rank_in_group

_PASSES = 3


def greedy_plan(instance: Instance, volumes: Floats) -> FlowPlan:
    """Return the checked plan of `greedy_flow`, with a bound."""
    bound = instance.unsuspended(volumes) @ least_unit_costs(instance)
    plan = packed_plan(instance, volumes, greedy_flow(instance, volumes))
    return plan.with_certificate(bound=float(bound))


def greedy_flow(instance: Instance, volumes: Floats, start: Floats | None = None) -> Floats:
    """Put each demand on its cheapest route, and what does not fit there on its next cheapest.

    As much of the flow `start` as fits stays where it is.
    """
    demand, hours_late = instance.routes.demand, np.maximum(instance.hours_late_alone, 0)
    rate = _route_rates(instance) + instance.late_prices[demand] * hours_late
    worthwhile = np.flatnonzero(rate < instance.unserved_prices[demand])
    worthwhile = worthwhile[np.lexsort((rate[worthwhile], demand[worthwhile]))]
    rank = rank_in_group(demand[worthwhile])
    flow = np.zeros(len(rate)) if start is None else fit_flow(instance, volumes, start)
    left = np.maximum(instance.unsuspended(volumes) - instance.incidence.of_demand @ flow, 0)
    for choice in range(_PASSES):
        routes, more = worthwhile[rank == choice], np.zeros(len(rate))
        more[routes] = left[demand[routes]]
        more = fit_flow(instance, left, more, beside=flow)
        flow += more
        left = np.maximum(left - instance.incidence.of_demand @ more, 0)
        if not left.any():
            break
    return flow


def least_unit_costs(instance: Instance) -> Floats:
    """Return the least that a m³ of each demand can cost, whether it is served or not."""
    costs = instance.unserved_prices.copy()
    np.minimum.at(costs, instance.routes.demand, _route_rates(instance))
    return costs


def _route_rates(instance: Instance) -> Floats:
    return np.where(instance.route_open, route_rates(instance), np.inf)
