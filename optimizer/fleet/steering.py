"""Steering a day's routes toward the trucks that exist, and away from dear empty moves.

The routing stage knows nothing of fleets. It is steered by giving it prices and limits that stand
for them: lower rates on lines that save an empty move, and limits on the lines that leave a DC
whose fleet is too small. Each result is then judged with its real trucks.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.costs.packing import packed_plan
from optimizer.costs.tariff import SNUG_M3
from optimizer.fleet.booking import assign_trucks
from optimizer.fleet.rerouting import flows_within_fleets
from optimizer.mip.relaxed import solve_relaxed
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.loads import Load, Needs
from optimizer.model.plans import FlowPlan, LoadPlan
from optimizer.routing.improving import searched_flow
from optimizer.routing.paths.pricing import Priced, priced
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Bools, Floats
from scenarios.model.routes import Routes

_LEAST_SHARE_OF_PRICE = 0.05
_MOST_DETOURS = 2
# New routes are looked for as if the lines that are short of trucks cost this many times as much.
_SHORT_LINE_FACTOR = 10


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


def steer_for_empty_moves(
    instance: Instance, volumes: Floats, flows: FlowPlan, effort: Effort, by_rule: bool = False
) -> tuple[Steered, FlowPlan]:
    """Return the best plan if any truck were at hand, and a plan that holds the day's bounds.

    With `by_rule`, the vehicles are booked without a MILP.
    """
    assert instance.fleets is not None
    unlimited = replace(instance, fleets=instance.fleets.unlimited())
    book = partial(_book, unlimited, volumes=volumes, effort=None if by_rule else effort)
    tried, proof = [book(instance.without_fleets(), flows)], flows
    if instance.roams:
        with suppress(SolverError):
            relaxed = _relax(instance.with_routes(flows.routes), volumes)
            for steering, plan in _flows_with_empty_moves_priced(relaxed, volumes, effort):
                tried.append(book(steering, plan))
            proof = _with_bounds_of(relaxed, flows, instance)
    if instance.previous is not None:
        # The cost of a change is no reason to leave freight behind.
        tried = [steered for steered in tried if not steered.booked.ships_less_than(flows)]
    best = min(tried, key=Steered.rank)
    return best, proof.with_certificate(steady_objective=best.booked.objective)


def steer_within_fleets(
    instance: Instance, volumes: Floats, best: Steered, effort: Effort
) -> list[Steered]:
    """Return the best plan found for the trucks that exist, given the `best` for any trucks.

    If it goes round a short fleet, the plan that does not follows it, since a timetable may find
    time for the trucks that a steady flow does not.
    """
    assert instance.fleets is not None
    if not instance.fleets.limited.any():
        return [best]
    book = partial(_book, volumes=volumes, effort=effort)
    wanted, plain = best.booked, book(instance, best.instance, best.flows)
    found, latest, short = [plain], plain, np.zeros(len(instance.lines), bool)
    for _ in range(_MOST_DETOURS):
        before, short = short, short | _short_lines(instance, wanted, latest.booked)
        if (short == before).all():
            break
        detours = [
            book(instance, *detour) for detour in _detours(instance, volumes, plain, short, effort)
        ]
        detours = [detour for detour in detours if not detour.booked.ships_less_than(plain.booked)]
        latest = min(detours, key=Steered.rank, default=latest)
        found, wanted = [*found, *detours], latest.booked
    best = min(found, key=Steered.rank)
    return [plain] if best is plain else [best, plain]


def with_routes_round_shortage(
    instance: Instance, volumes: Floats, wanted: Steered, booked: LoadPlan
) -> LoadPlan:
    """Return the `booked` plan, with routes on offer that avoid the DCs where it lacks trucks."""
    if booked.shortage is None:
        return booked
    steering, short = (
        wanted.instance.with_routes(booked.routes),
        _short_lines(instance, wanted.booked, booked),
    )
    with suppress(SolverError):
        return booked.on_routes(steering.routes, _routes_round(steering, volumes, short))
    return booked


def _book(
    real: Instance, steering: Instance, plan: FlowPlan, volumes: Floats, effort: Effort | None
) -> Steered:
    """Give a plan of the `steering` instance the trucks of the `real` one."""
    unproven = plan.with_certificate(bound=0.0, bound_all_routes=None)
    load_plan = LoadPlan.when_full(real, unproven)
    booked = assign_trucks(real.with_routes(plan.routes), volumes, load_plan, effort)
    return Steered(steering, unproven, booked)


def _short_lines(instance: Instance, wanted: LoadPlan, booked: LoadPlan) -> Bools:
    """Return which lines carry freight from a DC whose fleet makes the plan dearer."""
    assert instance.fleets is not None
    origin, short = instance.lines.origin, np.zeros(len(instance.dcs), bool)
    short[origin[(wanted.trucks != booked.trucks).any(axis=1)]] = True
    if booked.shortage is not None:
        short |= booked.shortage.m3 > 0
        # A fleet that keeps up today but not day after day leaves no other trace.
        short = short if short.any() else instance.fleets.limited
    return short[origin] & (booked.trucks.any(axis=1) | (booked.ltl_m3 > 0))


def _detours(
    instance: Instance, volumes: Floats, plain: Steered, short: Bools, effort: Effort
) -> Iterator[tuple[Instance, FlowPlan]]:
    """Yield flows that suit the fleets, and then the flows that the search makes of them.

    Each comes with an instance whose line limits keep a later search from undoing the detour.
    """
    lines, steering = instance.lines, plain.instance.with_routes(plain.flows.routes)
    dcs = np.isin(np.arange(len(instance.dcs)), lines.origin[short])
    booked = replace(plain.booked, routes=steering.routes)
    try:
        steering = steering.with_routes(_routes_round(steering, volumes, short))
        real = instance.with_routes(steering.routes)
        flow = flows_within_fleets(real, volumes, booked, dcs, effort)
    except SolverError:
        return
    if flow is None:
        return
    steering, plan = _held_to(steering, volumes, flow, dcs)
    yield steering, plan
    searched = packed_plan(
        steering, volumes, searched_flow(steering, volumes, plan.flow, 0, effort.seed)
    )
    if searched.objective < plan.objective * (1 - 1e-6):
        yield steering, replace(searched, routes=steering.routes)


def _routes_round(steering: Instance, volumes: Floats, short: Bools) -> Routes:
    """Return the routes on offer, and any others that would pay if the `short` lines were dear."""
    if not steering.route_set.max_lines:
        return steering.routes
    dear = steering.rates.times(np.where(short, _SHORT_LINE_FACTOR, 1.0))
    return priced(steering.with_network(rates=dear), volumes).instance.routes


def _held_to(
    steering: Instance, volumes: Floats, flow: Floats, dcs: Bools
) -> tuple[Instance, FlowPlan]:
    """Return the plan of the flows, and an instance in which those DCs can book no more than it."""
    plan, lines = packed_plan(steering, volumes, flow), steering.lines
    load = Load.of_flow(steering, plan.flow)
    room = load.m3 - Needs.of(load, steering.vehicles).left_by(plan.trucks) + plan.ltl_m3
    is_capped = dcs[lines.origin] & lines.needs_vehicles
    # Searches fill a line to its limit, so the margin must be one that every stage takes to fit.
    most = np.minimum(lines.max_m3, np.where(is_capped, room + SNUG_M3 / 4, np.inf))
    steering = steering.with_network(lines=replace(lines, max_m3=most))
    return steering, replace(plan, routes=steering.routes)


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
