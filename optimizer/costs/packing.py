"""From flows to a checked plan: trim what does not fit, then book the cheapest vehicles."""

from dataclasses import dataclass

import numpy as np

from optimizer.costs.tariff import SNUG_M3, Tariff, softened_tariff, tariff_for
from optimizer.model.check import check_plan
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan, LoadPlan
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Floats, Ints, sum_by
from scenarios.model.network import Lines
from scenarios.model.rates import RateCards

_DUST_M3 = 1e-7


def packed_plan(instance: Instance, volumes: Floats, flow: Floats) -> FlowPlan:
    flow = fit_flow(instance, volumes, flow)
    trucks, ltl_m3 = pack_lines(instance, instance.incidence.on_line @ flow)
    return check_plan(instance, volumes, flow, trucks, ltl_m3)


def fit_flow(
    instance: Instance, volumes: Floats, flow: Floats, beside: Floats | None = None
) -> Floats:
    """Scale flows down until every hard limit holds, with any others `beside` them."""
    incidence, routes = instance.incidence, instance.routes
    flow = np.where(instance.route_open & (flow > _DUST_M3), flow, 0.0)
    transit, lines = instance.network.transit_capacity_m3, line_limits(instance)
    if beside is not None:
        transit = (transit - incidence.through_dc @ beside).clip(0)
        lines = (lines - incidence.on_line @ beside).clip(0)
    for matrix, touched, limit in (
        (incidence.of_demand, routes.demand[:, None], instance.live(volumes)),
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
    """Each line's `max_m3`, or its LTL limit if that is less and it has no truck."""
    modes = instance.lines.modes
    by_modes = np.where(modes[:, :-1].any(axis=1), np.inf, modes[:, -1] * instance.rates.ltl_max_m3)
    return np.minimum(by_modes, instance.lines.max_m3)


def line_tariffs(instance: Instance, softness: float = np.inf) -> tuple[tuple[Tariff, ...], Ints]:
    """The distinct tariffs, and the one that each line has."""
    return _line_tariffs(instance.rates, instance.lines, softness)


@remembered
def _line_tariffs(
    rates: RateCards, lines: Lines, softness: float
) -> tuple[tuple[Tariff, ...], Ints]:
    modes = lines.modes
    card = rates.card.astype(np.uint32)[:, None].view(np.uint8)
    packed = np.ascontiguousarray(np.hstack([np.packbits(modes, axis=1), card]))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    tariffs = (softened_tariff(rates.vehicles_on(line), modes[line], softness) for line in first)
    return tuple(tariffs), which


def pack_lines(instance: Instance, line_volumes: Floats) -> tuple[Ints, Floats]:
    """The cheapest trucks (lines × types) and LTL m³ for those volumes."""
    count = len(line_volumes)
    return pack_loads(instance, np.arange(count), line_volumes, np.full(count, np.inf))


def pack_loads(
    instance: Instance, lines: Ints, m3: Floats, most_ltl: Floats
) -> tuple[Ints, Floats]:
    """The same for loads on those lines. One that would pass its `most_ltl` takes that much."""
    trucks, ltl_m3 = np.zeros((len(m3), len(instance.vehicles.trucks)), np.int64), np.zeros(len(m3))
    tariffs, which = line_tariffs(instance)
    if len(used := np.flatnonzero(m3)):
        loads = zip(which[lines[used]].tolist(), m3[used].tolist(), strict=True)
        trucks[used], ltl_m3[used] = zip(*(tariffs[n].pack(load) for n, load in loads), strict=True)
    for load in np.flatnonzero(ltl_m3 > most_ltl + 2 * SNUG_M3).tolist():
        trucks_only = tariff_for(
            instance.rates.vehicles_on(lines[load]),
            np.append(instance.lines.modes[lines[load], :-1], False),
        )
        trucks[load], ltl_m3[load] = trucks_only.pack(m3[load] - most_ltl[load])[0], most_ltl[load]
    return trucks, ltl_m3


def least_rates(instance: Instance) -> Floats:
    """No m³ on a line costs less than this."""
    tariffs, which = line_tariffs(instance)
    return instance.rates.scale * np.array([tariff.least_rate for tariff in tariffs])[which]


@remembered
def route_rates(instance: Instance) -> Floats:
    """No m³ costs less than this on each route."""
    return instance.routes.total(least_rates(instance)) + instance.route_price


@dataclass(frozen=True, eq=False)
class Loads:
    """Bookings, a row for each mode on a line or departure.

    `mode` is a position in `Vehicles.modes`; `trucks` is 0 for LTL. `cost` is that of the vehicles
    alone. A handover books nothing.
    """

    line: Ints
    mode: Ints
    trucks: Ints
    volume_m3: Floats
    cost: Floats


def loads_of(instance: Instance, plan: LoadPlan) -> Loads:
    """Return the plan's bookings, with a row for each line and mode."""
    _, loads = dispatch_loads(instance, plan)
    keys, which = np.unique(
        loads.line * len(instance.vehicles.modes) + loads.mode, return_inverse=True
    )
    trucks, m3, cost = (
        sum_by(which, part, len(keys))
        for part in (loads.trucks.astype(np.float64), loads.volume_m3, loads.cost)
    )
    return Loads(*np.divmod(keys, len(instance.vehicles.modes)), trucks.astype(np.int64), m3, cost)


def dispatch_loads(instance: Instance, plan: LoadPlan) -> tuple[Ints, Loads]:
    """Return the plan's bookings with a row for each dispatch and mode, and each row's dispatch.

    What does not go by LTL fills the largest trucks first.
    """
    lines, trucks, ltl_m3 = plan.dispatches.line, plan.dispatches.trucks, plan.dispatches.ltl_m3
    m3 = plan.itineraries.carried(len(lines))
    vehicles = instance.vehicles
    order = np.argsort(-vehicles.capacity_m3, kind="stable")
    room = (trucks * vehicles.capacity_m3)[:, order]
    carried = np.empty(room.shape)
    carried[:, order] = np.clip((m3 - ltl_m3)[:, None] - (room.cumsum(axis=1) - room), 0, room)
    volume = np.column_stack([carried, ltl_m3])
    count = np.column_stack([trucks, np.zeros(len(volume), np.int64)])
    driven = ~instance.lines.handover[lines, None]
    row, mode = booked = np.nonzero(((count > 0) | (volume > 0)) & driven)
    cost = np.column_stack([trucks, ltl_m3])[booked] * instance.rates.prices[lines[row], mode]
    return row, Loads(lines[row], mode, count[booked], volume[booked], cost)
