"""Moving a truckload at a time to another route, for as long as that eases a shortage of trucks.

The model in `rerouting` only estimates what waiting for a truck costs. On a small day each move is
therefore judged with the trucks that it would really get.
"""

from collections.abc import Iterator

import numpy as np

from optimizer.costs.packing import packed_plan
from optimizer.fleet.booking import assign_trucks
from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3, LoadPlan
from scenarios.base.arrays import Floats

_MOST_ROUTES, _MOST_TRIALS, _MOST_STEPS = 30, 80, 4
# The search runs only if the shortage adds more than this share to the day's cost.
_WORTH_EASING = 0.05


def is_worth_easing(instance: Instance, volumes: Floats, plan: LoadPlan) -> bool:
    """Return whether a plan is short of trucks on a day that is small enough to try many plans."""
    price = 0.0 if plan.shortage is None else plan.shortage.price
    return price > _WORTH_EASING * plan.cost and len(_live(instance, volumes)) <= _MOST_ROUTES


def eased_flows(instance: Instance, volumes: Floats, booked: LoadPlan) -> Iterator[Floats]:
    """Yield ever better flows that ship as much as `booked`, which is on the instance's routes."""
    if not is_worth_easing(instance, volumes, booked):
        return
    best, trials = _with_trucks(instance, volumes, booked.flow), 0
    for _ in range(_MOST_STEPS):
        before = best
        for flow in _moves(instance, before.flow, _live(instance, volumes)):
            if (trials := trials + 1) > _MOST_TRIALS:
                break
            plan = _with_trucks(instance, volumes, flow)
            if plan.rank(instance) < best.rank(instance) and not plan.ships_less_than(booked):
                best = plan
        if best is before:
            return
        yield best.flow


def _live(instance: Instance, volumes: Floats) -> list[int]:
    """Return the open routes of the commodities that have freight."""
    has_freight = instance.unsuspended(volumes)[instance.routes.demand] > 0
    return np.flatnonzero(instance.route_open & has_freight).tolist()


def _moves(instance: Instance, flow: Floats, routes: list[int]) -> Iterator[Floats]:
    """Yield the flows in which all of a route's freight, or one truckload, takes another route."""
    demand = instance.routes.demand
    for source in np.flatnonzero(flow > TOLERANCE_M3).tolist():
        sizes = instance.vehicles.room_m3(instance.route_kg_per_m3[source])
        amounts = {flow[source], min(sizes.max(), flow[source]), min(sizes.min(), flow[source])}
        for target in routes:
            if target != source and demand[target] == demand[source]:
                for m3 in sorted(amounts):
                    moved = flow.copy()
                    moved[source] -= m3
                    moved[target] += m3
                    yield moved


def _with_trucks(instance: Instance, volumes: Floats, flow: Floats) -> LoadPlan:
    """Return the plan of the flows with the trucks that the dispatcher's rule gives them."""
    flows = packed_plan(instance.without_fleets(), volumes, flow)
    return assign_trucks(instance, volumes, LoadPlan.when_full(instance, flows), effort=None)
