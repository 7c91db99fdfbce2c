"""From flows to a checked plan: trim what does not fit, then book the cheapest vehicles."""

from dataclasses import dataclass

import numpy as np

from optimizer.check import DayPlan, check_plan
from optimizer.costs.tariff import SNUG_M3, Tariff, softened_tariff
from optimizer.problem import Problem
from scenarios.arrays import Floats, Ints

_DUST_M3 = 1e-7


def packed_plan(problem: Problem, volumes: Floats, flow: Floats) -> DayPlan:
    flow = fit_flow(problem, volumes, flow)
    trucks, ltl_m3 = pack_lines(problem, problem.incidence.on_line @ flow)
    return check_plan(problem, volumes, flow, trucks, ltl_m3)


def fit_flow(problem: Problem, volumes: Floats, flow: Floats) -> Floats:
    """Scale flows down until every hard limit holds; what is cut goes unserved."""
    incidence, routes = problem.incidence, problem.routes
    flow = np.where(problem.route_open & (flow > _DUST_M3), flow, 0.0)
    for matrix, touched, limit in (
        (incidence.of_demand, routes.demand[:, None], problem.live(volumes)),
        (incidence.through_dc, incidence.stops, problem.transit_capacity_m3),
        (incidence.on_line, routes.legs, line_limits(problem)),
    ):
        total = matrix @ flow
        over = total > limit + SNUG_M3 / 4
        if over.any():
            share = np.divide(limit, total, out=np.ones(len(limit)), where=over)
            flow = flow * np.append(share, 1.0)[touched].min(axis=1, initial=1.0)
    return flow


def line_limits(problem: Problem) -> Floats:
    """Only a line with no truck has a limit."""
    modes = problem.lines.modes
    return np.where(modes[:, :-1].any(axis=1), np.inf, modes[:, -1] * problem.vehicles.ltl_max_m3)


def line_tariffs(problem: Problem, softness: float = np.inf) -> tuple[list[Tariff], Ints]:
    """The distinct tariffs, and the one that each line has."""
    modes = problem.lines.modes
    packed = np.ascontiguousarray(np.packbits(modes, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return [softened_tariff(problem.vehicles, modes[line], softness) for line in first], which


def pack_lines(problem: Problem, line_volumes: Floats) -> tuple[Ints, Floats]:
    """The cheapest trucks (lines × types) and LTL m³ for those volumes."""
    trucks = np.zeros((len(line_volumes), len(problem.vehicles.trucks)), np.int64)
    ltl_m3 = np.zeros(len(line_volumes))
    tariffs, which = line_tariffs(problem)
    for line in np.flatnonzero(line_volumes).tolist():
        trucks[line], ltl_m3[line] = tariffs[which[line]].pack(float(line_volumes[line]))
    return trucks, ltl_m3


def least_rates(problem: Problem) -> Floats:
    """No m³ on a line costs less than this."""
    tariffs, which = line_tariffs(problem)
    return problem.cost_km * np.array([tariff.least_rate for tariff in tariffs])[which]


@dataclass(frozen=True, eq=False)
class Loads:
    """A plan's bookings, a row for each line and mode.

    `mode` is a position in `Vehicles.modes`; `trucks` is 0 for LTL.
    """

    line: Ints
    mode: Ints
    trucks: Ints
    volume_m3: Floats
    cost: Floats


def loads_of(problem: Problem, plan: DayPlan) -> Loads:
    """What LTL does not take fills the largest trucks first."""
    vehicles = problem.vehicles
    in_trucks = problem.incidence.on_line @ plan.flow - plan.ltl_m3
    order = np.argsort(-vehicles.capacity_m3, kind="stable")
    room = (plan.trucks * vehicles.capacity_m3)[:, order]
    carried = np.empty(room.shape)
    carried[:, order] = np.clip(in_trucks[:, None] - (room.cumsum(axis=1) - room), 0, room)
    volume = np.column_stack([carried, plan.ltl_m3])
    trucks = np.column_stack([plan.trucks, np.zeros(len(volume), np.int64)])
    per_km = np.column_stack(
        [plan.trucks * vehicles.cost_per_km, plan.ltl_m3 * vehicles.ltl_cost_per_m3_km]
    )
    line, mode = booked = np.nonzero((trucks > 0) | (volume > 0))
    return Loads(line, mode, trucks[booked], volume[booked], per_km[booked] * problem.cost_km[line])
