"""This module turns flows into a checked plan: it trims what does not fit, and books vehicles."""

from dataclasses import dataclass

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.costs.tariff import SNUG_M3
from optimizer.model.check import check_plan
from optimizer.model.instance import Instance
from optimizer.model.loads import Load
from optimizer.model.plans import FlowPlan, LoadPlan
from optimizer.model.stowing import stow_by_mode
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Floats, Ints, sum_by

_DUST_M3 = 1e-7


def packed_plan(instance: Instance, volumes: Floats, flow: Floats) -> FlowPlan:
    """Return the checked plan that carries as much of `flow` as fits, in the cheapest vehicles."""
    flow = fit_flow(instance, volumes, flow)
    load = Load.of_flow(instance, flow)
    return check_plan(instance, volumes, flow, *LineTariffs.of(instance).book(load))


def fit_flow(
    instance: Instance, volumes: Floats, flow: Floats, beside: Floats | None = None
) -> Floats:
    """Scale flows down until every hard limit holds, counting any other flows `beside` them."""
    incidence, routes = instance.incidence, instance.routes
    flow = np.where(instance.route_open & (flow > _DUST_M3), flow, 0.0)
    transit, lines = instance.network.transit_capacity_m3, line_limits(instance)
    if beside is not None:
        transit = (transit - incidence.through_dc @ beside).clip(0)
        lines = (lines - incidence.on_line @ beside).clip(0)
    for matrix, touched, limit in (
        (incidence.of_demand, routes.demand[:, None], instance.unsuspended(volumes)),
        (incidence.through_dc, incidence.stops, transit),
        (incidence.on_line, routes.legs, lines),
    ):
        total = matrix @ flow
        over = total > limit + SNUG_M3 / 4
        if over.any():
            share = np.divide(limit, total, out=np.ones(len(limit)), where=over)
            flow = flow * np.append(share, 1.0)[touched].min(axis=1, initial=1.0)
    return flow


@remembered
def line_limits(instance: Instance) -> Floats:
    """Return each line's `max_m3`, or its LTL limit if that is less and it has no truck."""
    modes = instance.lines.modes
    by_modes = np.where(modes[:, :-1].any(axis=1), np.inf, modes[:, -1] * instance.rates.ltl_max_m3)
    return np.minimum(by_modes, instance.lines.max_m3)


@remembered
def route_rates(instance: Instance) -> Floats:
    """Return the lowest cost of a m³ on each route."""
    return instance.routes.total(LineTariffs.of(instance).least_rates) + instance.route_price


@dataclass(frozen=True, eq=False)
class Loads:
    """The vehicles that a plan books, with a row for each mode on a line or dispatch.

    `mode` is a position in `Vehicles.modes`, and `trucks` is 0 for LTL. `cost` is that of the
    vehicles alone. A handover books nothing. `spare_m3` is the part of the volume that rides in
    trucks which an earlier day booked.
    """

    line: Ints
    mode: Ints
    trucks: Ints
    volume_m3: Floats
    cost: Floats
    spare_m3: Floats
    weight_kg: Floats


def loads_of(instance: Instance, plan: LoadPlan) -> Loads:
    """Return the plan's bookings, with a row for each line and mode."""
    _, loads = dispatch_loads(instance, plan)
    keys, which = np.unique(
        loads.line * len(instance.vehicles.modes) + loads.mode, return_inverse=True
    )
    trucks = sum_by(which, loads.trucks.astype(np.float64), len(keys))
    m3 = sum_by(which, loads.volume_m3, len(keys))
    cost = sum_by(which, loads.cost, len(keys))
    line, mode = np.divmod(keys, len(instance.vehicles.modes))
    spare_m3 = sum_by(which, loads.spare_m3, len(keys))
    kg = sum_by(which, loads.weight_kg, len(keys))
    return Loads(line, mode, trucks.astype(np.int64), m3, cost, spare_m3, kg)


def dispatch_loads(instance: Instance, plan: LoadPlan) -> tuple[Ints, Loads]:
    """Return the plan's bookings with a row for each dispatch and mode, and each row's dispatch.

    `stow_by_mode` divides a dispatch's freight among its modes.
    """
    lines, trucks, ltl_m3 = plan.dispatches.line, plan.dispatches.trucks, plan.dispatches.ltl_m3
    load = Load.of_plan(instance, plan)
    volume, kg = stow_by_mode(instance.vehicles, load, trucks, ltl_m3)
    rides = np.zeros(len(lines), bool)
    if instance.timing is not None:
        spare = instance.timing.earlier.spare_room
        hosts = plan.dispatches.hosts_in(spare)
        rides = hosts >= 0
        cells = rides, spare.mode[hosts[rides]]
        volume[cells], kg[cells] = load.m3[rides], load.weight_kg[rides]
    count = np.column_stack([trucks, np.zeros(len(volume), np.int64)])
    driven = instance.lines.needs_vehicles[lines, None]
    row, mode = booked = np.nonzero(((count > 0) | (volume > 0)) & driven)
    cost = np.column_stack([trucks, ltl_m3])[booked] * instance.rates.prices[lines[row], mode]
    spare_m3 = volume[booked] * rides[row]
    return row, Loads(lines[row], mode, count[booked], volume[booked], cost, spare_m3, kg[booked])
