"""Steering a day's routes toward the trucks that exist, and away from dear empty moves.

The routing stage knows nothing of fleets. It is steered by giving it prices and limits that stand
for them: lower rates on lines that save an empty move, and less transit capacity at a DC whose
fleet is too small. Each result is then judged with its real trucks.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.costs.packing import packed_plan
from optimizer.fleet.booking import assign_trucks
from optimizer.mip.relaxed import solve_relaxed
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan, LoadPlan
from optimizer.routing.improving import searched_flow
from optimizer.routing.paths.pricing import Priced, priced
from optimizer.routing.solve import first_plan
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Floats

_LEAST_SHARE_OF_PRICE = 0.05
_MOST_DETOURS = 3


@dataclass(frozen=True, eq=False)
class Steered:
    """The `flows` of an instance whose prices or limits stand for the fleets.

    `booked` is the same plan with its real trucks, and with no timetable yet.
    """

    instance: Instance
    flows: FlowPlan
    booked: LoadPlan

    def rank(self) -> tuple[bool, float]:
        """Return a key that sorts steered plans, the best first."""
        return self.booked.rank(self.instance)


def steer_routes(
    instance: Instance, volumes: Floats, flows: FlowPlan, effort: Effort
) -> tuple[Steered, FlowPlan]:
    """Return the best steered plan found from `flows`, and a plan that holds the day's bounds."""
    assert instance.fleets is not None

    def book(steering: Instance, plan: FlowPlan, real: Instance = instance) -> Steered:
        unproven = plan.with_certificate(bound=0.0, bound_all_routes=None)
        load_plan = LoadPlan.when_full(real, unproven)
        booked = assign_trucks(real.with_routes(plan.routes), volumes, load_plan, effort)
        return Steered(steering, unproven, booked)

    unlimited = replace(instance, fleets=instance.fleets.unlimited())
    tried, proof = [book(instance.without_fleets(), flows, unlimited)], flows
    if instance.roams:
        with suppress(SolverError):
            relaxed = _relax(instance.with_routes(flows.routes), volumes)
            for steering, plan in _flows_with_empty_moves_priced(relaxed, volumes, effort):
                tried.append(book(steering, plan, unlimited))
            proof = _with_bounds_of(relaxed, flows, instance)
    if instance.previous is not None:
        # The cost of a change is no reason to leave freight behind.
        tried = [steered for steered in tried if not steered.booked.ships_less_than(flows)]
    best = min(tried, key=Steered.rank)
    proof = proof.with_certificate(steady_objective=best.booked.objective)
    if instance.fleets.limited.any():
        best = book(best.instance, best.flows)
    for _ in range(_MOST_DETOURS):
        if (tight := _with_less_transit_at_short_dcs(best)) is None:
            break
        detour = book(tight, first_plan(tight, volumes, effort.seed).as_plan_of(instance))
        if detour.rank() >= best.rank() or detour.booked.ships_less_than(best.booked):
            break
        best = detour
    return best, proof


def _relax(instance: Instance, volumes: Floats) -> Priced:
    """Solve the LP in which trucks balance, with new routes if the instance allows them."""
    if instance.route_set.max_lines:
        return priced(instance, volumes)
    return Priced(instance, solve_relaxed(instance, volumes), 0.0)


def _flows_with_empty_moves_priced(
    found: Priced, volumes: Floats, effort: Effort
) -> Iterator[tuple[Instance, FlowPlan]]:
    """Yield the LP's flows, and then the flows that the search makes of them at the LP's prices."""
    free = found.instance.without_fleets()
    share = found.relaxed.duals.least_rate / LineTariffs.of(free).least_rates.clip(1e-12)
    steering = free.with_network(rates=free.rates.times(share.clip(_LEAST_SHARE_OF_PRICE)))
    searched = searched_flow(steering, volumes, found.relaxed.flow, 0, effort.seed)
    for flow in (found.relaxed.flow, searched):
        yield steering, replace(packed_plan(steering, volumes, flow), routes=steering.routes)


def _with_bounds_of(found: Priced, flows: FlowPlan, instance: Instance) -> FlowPlan:
    """Raise the bounds of `flows` to those of the LP that counts empty moves."""
    same_routes = found.instance.routes is instance.with_routes(flows.routes).routes
    on_all_routes = flows.certificate.bound_all_routes
    return replace(flows, routes=found.instance.routes).with_certificate(
        bound=max(found.relaxed.bound, flows.bound if same_routes else 0.0),
        bound_all_routes=None if on_all_routes is None else max(on_all_routes, found.bound),
    )


def _with_less_transit_at_short_dcs(best: Steered) -> Instance | None:
    """Cut the transit at each DC whose fleet is too small. Return None if there is no such DC."""
    instance, shortage = best.instance.with_routes(best.flows.routes), best.booked.shortage
    if shortage is None:
        return None
    transit = instance.incidence.through_dc @ best.flows.flow
    short, capacity = (shortage.m3 > 0) & (transit > 0), instance.network.transit_capacity_m3
    if not short.any():
        return None
    room = np.where(short, (transit - shortage.m3).clip(0), capacity)
    if instance.timing is not None:
        # Earlier days' freight counts against a DC's real limit, and not against this one.
        cut = np.subtract(capacity, room, out=np.zeros(len(room)), where=short)
        instance = instance.with_timing(earlier=instance.timing.earlier.with_less_transit(cut))
    return instance.with_network(transit_capacity_m3=room)
