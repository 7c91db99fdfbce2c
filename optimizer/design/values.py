"""This module gives a value to each chosen line or upgrade that the search left without one."""

from dataclasses import replace
from functools import cache

import numpy as np

from optimizer.costs.packing import packed_plan
from optimizer.design.incumbent import LinePlan, Reason
from optimizer.design.sample import Sample, spread
from optimizer.model.instance import Instance
from optimizer.routing.greedy import greedy_flow
from scenarios.base.arrays import Floats, sum_by

# The days that are rerouted, times the choices, times the routes, stay within this amount of work.
_MOST_ROUTE_DAYS = 2_000_000
_MOST_DAYS = 5


def with_every_value(sample: Sample, solved: LinePlan, posed: Instance) -> LinePlan:
    """Return the solution with a reason and a closing cost for every choice that it makes.

    The search gives no closing cost to a required line, or to any line once it is cut short. It
    also overstates one that strands freight whose price `posed` has raised. Those are found here.
    """
    instance = sample.instance.with_routes(solved.routes).with_response(solved.response)
    sample, chosen = replace(sample, instance=instance), np.flatnonzero(solved.response.chosen)
    flows = np.array([plan.flow for plan in solved.day_plans])
    weights = sample.tail_weights(np.array([plan.objective for plan in solved.day_plans]))
    affordable = _MOST_ROUTE_DAYS // (len(chosen) * len(instance.routes) + 1)
    tail = np.flatnonzero(weights)
    days = tail[spread(len(tail), min(max(affordable, 1), _MOST_DAYS))].tolist()

    @cache
    def cost_without(choice: int | None) -> float:
        response = solved.response if choice is None else solved.response.flipped(choice)
        shut = instance.with_response(response)
        costs = [
            _rerouted(shut.on_day(sample.days, n), sample.days.volumes[n], flows[n]) for n in days
        ]
        return instance.options.cost_of(response) + float(np.average(costs, weights=weights[days]))

    known, reasons = {reason.choice: reason for reason in solved.reasons}, []
    mean_flow = sample.days.probabilities @ flows
    is_raised = posed.commodities.surcharge is not None
    for choice in chosen.tolist():
        reason = known.get(choice) or reason_for(instance, choice, mean_flow)
        value = reason.closing_cost
        if value is not None and is_raised:
            most_m3 = flows[:, instance.routes_of(choice)].sum(axis=1).max()
            value = value if value <= most_m3 * instance.rules.prices.unserved else None
        if value is None:
            value = cost_without(choice) - cost_without(None)
        reasons.append(replace(reason, closing_cost=value))
    return replace(solved, reasons=tuple(reasons))


def reason_for(instance: Instance, choice: int, flow: Floats) -> Reason:
    """Return the volume and the demands that `flow` puts on a choice, with no closing cost."""
    routes = instance.routes_of(choice)
    m3 = sum_by(instance.routes.demand[routes], flow[routes], len(instance.commodities))
    users = np.argsort(-m3, kind="stable")[: np.count_nonzero(m3)]
    demands = tuple(zip(users.tolist(), m3[users].tolist(), strict=True))
    return Reason(choice, float(m3.sum()), demands, None)


def _rerouted(instance: Instance, volumes: Floats, flow: Floats) -> float:
    """Return a day's objective when what no longer fits of `flow` takes its cheapest routes."""
    instance = instance.without_fleets()
    return packed_plan(instance, volumes, greedy_flow(instance, volumes, flow)).objective
