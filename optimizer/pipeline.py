"""A whole day: its routes steered by fleets and empty moves, its timetable, and its trucks."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from optimizer.costs.packing import least_rates, packed_plan
from optimizer.fleet.booking import with_trucks
from optimizer.mip.relaxed import solve_relaxed
from optimizer.model.check import DayPlan
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.routing.paths.pricing import Priced, priced
from optimizer.routing.solve import first_plan, rank, searched_flow, solve_steady_day, timetabled
from optimizer.runtime.errors import SolverError
from optimizer.scheduling.solve import with_timetable
from scenarios.base.arrays import Floats

_LEAST_SHARE_OF_PRICE = 0.05
_MOST_DETOURS = 3


@dataclass(frozen=True, eq=False)
class _Steered:
    """A `plan` of a problem whose prices or limits stand for the fleets, and that plan `booked`."""

    instance: Instance
    plan: DayPlan
    booked: DayPlan

    @property
    def worth(self) -> tuple[bool, float]:
        return rank(self.instance, self.booked)


def solve_day(instance: Instance, volumes: Floats, effort: Effort) -> DayPlan:
    """A day's checked plan, from the arguments alone. Under `strict` it may still use slack."""
    first = replace(effort, quick=True) if instance.roams else effort
    plain = instance if instance.fleets is None else replace(instance, fleets=None)
    steady = solve_steady_day(plain, volumes, first)
    return finished_day(instance, volumes, steady, effort)


def finished_day(instance: Instance, volumes: Floats, steady: DayPlan, effort: Effort) -> DayPlan:
    """The whole day's plan, from the steady one that knows nothing of fleets."""
    if instance.fleets is None:
        return timetabled(instance, volumes, steady, effort)

    def judged(steering: Instance, plan: DayPlan, posed: Instance = instance) -> _Steered:
        true, unproven = (
            posed.with_routes(plan.routes),
            replace(plan, bound=0.0, bound_all_routes=None),
        )
        return _Steered(steering, unproven, with_trucks(true, volumes, plan, unproven, effort))

    unlimited = replace(instance, fleets=instance.fleets.unlimited())
    tried, proof = [judged(replace(instance, fleets=None), steady, unlimited)], steady
    if instance.roams:
        with suppress(SolverError):
            relaxed = _relaxed(instance.with_routes(steady.routes), volumes)
            steered = _priced_by_empty_moves(relaxed, volumes, effort)
            tried += (judged(*one, unlimited) for one in steered)
            proof = _with_bounds_of(relaxed, steady, instance)
    if instance.usual is not None:
        # The cost of a change is no reason to leave freight behind.
        tried = [one for one in tried if not one.booked.ships_less_than(steady)]
    best = min(tried, key=lambda one: one.worth)
    proof = replace(proof, objective_with_any_truck=best.booked.objective)
    if instance.fleets.limited.any():
        best = judged(best.instance, best.plan)
    for _ in range(_MOST_DETOURS):
        if (tight := _round_short_dcs(best)) is None:
            break
        detour = judged(tight, first_plan(tight, volumes, effort.seed).as_plan_of(instance))
        if detour.worth >= best.worth or detour.booked.ships_less_than(best.booked):
            break
        best = detour
    plan = best.booked
    if instance.timing is not None:
        plan = timetabled(best.instance, volumes, best.plan, effort)
        plan = with_trucks(instance.with_routes(plan.routes), volumes, plan, best.booked, effort)
    return _with_proof(instance, plan, proof)


def given_day(instance: Instance, volumes: Floats, steady: DayPlan, effort: Effort) -> DayPlan:
    """The timetable and the trucks for flows that are not to change."""
    timed = with_timetable(
        replace(instance, fleets=None), volumes, replace(steady, bound=0.0), effort
    )
    plan = with_trucks(instance, volumes, timed, steady, effort)
    return replace(plan, bound=steady.bound).with_sound_bound()


def _relaxed(instance: Instance, volumes: Floats) -> Priced:
    if instance.max_lines:
        return priced(instance, volumes)
    return Priced(instance, solve_relaxed(instance, volumes), 0.0)


def _priced_by_empty_moves(
    found: Priced, volumes: Floats, effort: Effort
) -> Iterator[tuple[Instance, DayPlan]]:
    """The flows of the LP in which trucks balance, and the search's from there at its prices."""
    free = replace(found.instance, fleets=None)
    share = found.relaxed.duals.least_rate / least_rates(free).clip(1e-12)
    steered = replace(free, rates=free.rates.times(share.clip(_LEAST_SHARE_OF_PRICE)))
    searched = searched_flow(steered, volumes, found.relaxed.flow, 0, effort.seed)
    for flow in (found.relaxed.flow, searched):
        yield steered, replace(packed_plan(steered, volumes, flow), routes=steered.routes)


def _with_bounds_of(found: Priced, steady: DayPlan, posed: Instance) -> DayPlan:
    same = found.instance.routes is posed.with_routes(steady.routes).routes
    of_all = steady.bound_all_routes
    return replace(
        steady,
        routes=found.instance.routes,
        bound=max(found.relaxed.bound, steady.bound if same else 0.0),
        bound_all_routes=None if of_all is None else max(of_all, found.bound),
    )


def _round_short_dcs(best: _Steered) -> Instance | None:
    """With less transit at each DC whose fleet is too small, if any such passes freight on."""
    instance, shortage = best.instance.with_routes(best.plan.routes), best.booked.shortage
    if shortage is None:
        return None
    transit = instance.incidence.through_dc @ best.plan.flow
    short = (shortage.m3 > 0) & (transit > 0)
    room = np.where(short, (transit - shortage.m3).clip(0), instance.transit_capacity_m3)
    if not short.any():
        return None
    # Earlier days' freight counts against a DC's own limit, not against this one.
    cut = np.subtract(instance.transit_capacity_m3, room, out=np.zeros(len(room)), where=short)
    timing = instance.timing
    timing = timing and replace(timing, earlier=timing.earlier.with_less_transit(cut))
    return replace(instance, transit_capacity_m3=room, timing=timing)


def _with_proof(instance: Instance, plan: DayPlan, proof: DayPlan) -> DayPlan:
    """A bound holds only for the routes that it was proven on."""
    own, proven = (instance.with_routes(one.routes).routes for one in (plan, proof))
    covered = own is proven or (proven.positions_of(own) >= 0).all()
    return replace(
        plan,
        routes=None if own is instance.routes else own,
        bound=proof.bound if covered else proof.bound_all_routes or 0.0,
        bound_all_routes=proof.bound_all_routes,
        capacity_prices=proof.capacity_prices,
        objective_with_any_truck=proof.objective_with_any_truck,
    ).with_sound_bound()
