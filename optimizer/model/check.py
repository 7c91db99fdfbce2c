"""The plan check: every plan is tested and priced here, by code that no solver or search uses."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from optimizer.model.empty_moves import empty_moves
from optimizer.model.fleets import Shortage
from optimizer.model.instance import Instance
from optimizer.model.risk import relative_gap
from optimizer.model.timing import Timetable
from scenarios.base.arrays import Floats, Ints, rank_in_group, sum_by
from scenarios.base.errors import InputError
from scenarios.base.phrases import path_of
from scenarios.model.routes import Routes

TOLERANCE_M3 = 1e-5
_TOLERANCE_M3_HOURS = 1e-4
_MOST_NAMED = 10


class BrokenPlanError(RuntimeError):
    """A plan that breaks a hard rule of the model."""


@dataclass(frozen=True, eq=False)
class DayPlan:
    """A checked day. `flow` has one entry for each route of its problem; `trucks` is lines × types.

    `cost` is money: vehicles, the `volume_cost` that is paid by the m³, and the `empty_cost` of
    roaming trucks. `penalty` prices the three slacks, and routes that are not usual. `bound` is on
    their sum. `solver_failed` marks a day that had to do with a simpler method than was asked for.
    `capacity_prices` are the LP's duals of each DC's limit and then each line's. With a
    `timetable`, the rest are its totals. `shortage` is there if a fleet was too small.
    Without one, `later_trucks` has rows (line, type, minute, count) for those that wait their turn.
    `objective_with_any_truck` is that of the steady plan before fleets were held to their size.

    A day that found more routes than its problem had has them all as `routes`, and its `flow` is by
    those. `bound` holds for them, and `bound_all_routes` for any that it might have found.
    """

    flow: Floats
    trucks: Ints
    ltl_m3: Floats
    unserved_m3: Floats
    late_m3_hours: Floats
    shortfall_m3: Floats
    cost: float
    penalty: float
    bound: float = 0.0
    solver_failed: bool = False
    capacity_prices: Floats | None = None
    timetable: Timetable | None = None
    volume_cost: float = 0.0
    routes: Routes | None = None
    bound_all_routes: float | None = None
    empty_cost: float = 0.0
    shortage: Shortage | None = None
    later_trucks: Ints | None = None
    objective_with_any_truck: float | None = None

    @property
    def booked_cost(self) -> float:
        """The price of its loaded vehicles."""
        return self.cost - self.volume_cost - self.empty_cost

    def with_sound_bound(self) -> "DayPlan":
        return replace(self, bound=sound_bound(self.bound, self.objective))

    @property
    def objective(self) -> float:
        return self.cost + self.penalty

    @property
    def steady_objective(self) -> float:
        """That of the steady-flow plan with no limit on fleets, which the bound is made for."""
        if self.objective_with_any_truck is not None:
            return self.objective_with_any_truck
        return self.objective if self.timetable is None else self.timetable.steady_objective

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def possible_savings(self) -> Floats:
        """What a better steady plan might save: on its routes, and on all, or else NaN."""
        bounds = np.array([self.bound, self.bound_all_routes], float)
        return np.maximum(self.steady_objective - bounds, 0.0)

    def ships_less_than(self, other: "DayPlan") -> bool:
        return bool(self.unserved_m3.sum() > other.unserved_m3.sum() + TOLERANCE_M3)

    @property
    def uses_slack(self) -> bool:
        return bool(self.unserved_m3.any() or self.late_m3_hours.any() or self.shortfall_m3.any())


def sound_bound(bound: float, objective: float) -> float:
    """Rounding may lift a bound a hair above a checked plan's cost; any more is a fault."""
    if bound > objective * (1 + 1e-5) + 1:
        raise BrokenPlanError(f"the bound {bound} is above the cost {objective} of a checked plan")
    return float(min(bound, objective))


def check_plan(
    instance: Instance, volumes: Floats, flow: Floats, trucks: Ints, ltl_m3: Floats
) -> DayPlan:
    """Price a plan, or raise BrokenPlanError with every rule that it breaks."""
    incidence, prices = instance.incidence, instance.slack_prices
    on_line, shipped = incidence.on_line @ flow, incidence.of_demand @ flow
    unserved = instance.live(volumes) - shipped
    if faults := _broken_rules(instance, flow, trucks, ltl_m3, on_line, unserved):
        raise BrokenPlanError("; ".join(faults))
    late = worst_m3_hours(instance, flow) - shipped * instance.promised_hours
    slacks = (
        (unserved, TOLERANCE_M3, instance.unserved_prices),
        (late, _TOLERANCE_M3_HOURS, prices.late),
        (instance.least_volume - on_line, TOLERANCE_M3, prices.shortfall),
    )
    used = [np.where(slack > tolerance, slack, 0.0) for slack, tolerance, _ in slacks]
    penalty = sum((slack * price).sum() for slack, (_, _, price) in zip(used, slacks, strict=True))
    penalty += instance.change_prices(volumes) @ (flow > 0)
    empty = empty_moves(instance, trucks).cost if instance.roams else 0.0
    by_volume = instance.line_price @ on_line + instance.dcs.cost_per_m3 @ (
        incidence.through_dc @ flow
    )
    cost = (instance.rates.prices * np.column_stack([trucks, ltl_m3])).sum() + by_volume + empty
    plan = DayPlan(flow, trucks, ltl_m3, used[0], used[1], used[2], float(cost), float(penalty))
    return replace(plan, volume_cost=float(by_volume), empty_cost=empty)


def worst_m3_hours(instance: Instance, flow: Floats) -> Floats:
    """Each demand's volume × hours when the budget δ is spent where it hurts most."""
    used = np.flatnonzero(flow > 0)
    weight = flow[used] * instance.route_hours[used]
    order = np.lexsort((-weight, instance.routes.demand[used]))
    used, weight = used[order], weight[order]
    demand, stretch = instance.routes.demand[used], instance.stretch[used]
    spent = np.cumsum(stretch) - stretch
    spent -= spent[np.arange(len(used)) - rank_in_group(demand)]
    share = np.clip(instance.delta - spent, 0, stretch)
    return sum_by(demand, weight * (1 + share), len(instance.pairs))


def _broken_rules(
    instance: Instance,
    flow: Floats,
    trucks: Ints,
    ltl_m3: Floats,
    on_line: Floats,
    unserved: Floats,
) -> list[str]:
    lines, vehicles = instance.lines, instance.vehicles
    if not all(np.isfinite(values).all() for values in (flow, trucks, ltl_m3)):
        return ["the plan has a number that is not finite"]
    booked = np.column_stack([trucks, ltl_m3])
    room = trucks @ vehicles.capacity_m3 + ltl_m3
    transit = instance.incidence.through_dc @ flow
    misrouted = (flow < 0) | ((flow > 0) & ~instance.route_open)
    rules: list[tuple[str, ArrayLike, tuple]] = [
        (
            "negative flow, or flow on a line that is not open, for",
            instance.incidence.of_demand @ misrouted > 0,
            instance.pairs,
        ),
        ("more than the demand is shipped for", unserved < -TOLERANCE_M3, instance.pairs),
        (
            "transit capacity is passed at",
            transit > instance.transit_capacity_m3 + TOLERANCE_M3,
            instance.dcs.ids,
        ),
        ("too little room on", on_line > room + TOLERANCE_M3, lines.pairs),
        (
            "a negative booking or part of a truck on",
            (booked < 0).any(axis=1) | (trucks % 1 != 0).any(axis=1),
            lines.pairs,
        ),
        ("a mode that is not allowed on", ((booked > 0) & ~lines.modes).any(axis=1), lines.pairs),
        (
            "a booking on a line that is not open:",
            (booked > 0).any(axis=1) & ~instance.line_open,
            lines.pairs,
        ),
        ("too much LTL on", ltl_m3 > instance.rates.ltl_max_m3 + TOLERANCE_M3, lines.pairs),
        ("more than max_m3 on", on_line > lines.max_m3 + TOLERANCE_M3, lines.pairs),
    ]
    return [
        f"{rule} {_name(names[position])}"
        for rule, broken, names in rules
        for position in np.flatnonzero(broken)[:_MOST_NAMED]
    ]


def refuse_slack(instance: Instance, plan: DayPlan, day: str) -> None:
    """Under `strict`, raise an error that names what the best plan for that day cannot meet."""
    late = plan.late_m3_hours
    if instance.strict and plan.timetable is not None:
        own, minutes = plan.timetable.itineraries, plan.timetable.late_minutes
        timed = sum_by(instance.routes.demand[own.route], own.m3 * minutes / 60, len(late))
        late = np.maximum(late, timed)
    if not (instance.strict and (plan.uses_slack or late.any())):
        return
    unmet = (
        ("{} has {:,.4g} m³ that cannot be carried", plan.unserved_m3, instance.pairs),
        ("{} misses its promise by {:,.4g} m³·h", late, instance.pairs),
        (
            "line {} is {:,.4g} m³ short of its least volume",
            plan.shortfall_m3,
            instance.lines.pairs,
        ),
    )
    causes = [
        f"day {day}: " + text.format(_name(names[position]), slack[position])
        for text, slack, names in unmet
        for position in np.argsort(-slack)[: min(_MOST_NAMED, np.count_nonzero(slack))]
    ]
    transit = instance.incidence.through_dc @ plan.flow
    full = np.flatnonzero((transit > 0) & (transit >= instance.transit_capacity_m3 - TOLERANCE_M3))
    causes += [f"day {day}: {instance.dcs.ids[dc]} is at its transit capacity" for dc in full]
    filled = np.flatnonzero(
        instance.incidence.on_line @ plan.flow >= instance.lines.max_m3 - TOLERANCE_M3
    )
    causes += [
        f"day {day}: line {_name(instance.lines.pairs[n])} is at its max_m3"
        for n in filled[:_MOST_NAMED]
    ]
    raise InputError(
        f"no plan was found for day {day} under strict = true; set it to false to price the slack",
        *causes,
    )


def _name(name: str | tuple[str, str]) -> str:
    return name if isinstance(name, str) else path_of(name)
