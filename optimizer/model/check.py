"""The check of a day's flows and vehicles, by code that no solver or search uses."""

import numpy as np

from optimizer.model.empty_moves import NO_EMPTY_MOVES, empty_moves
from optimizer.model.instance import Instance
from optimizer.model.loads import Load, Needs
from optimizer.model.plans import TOLERANCE_M3, BrokenPlanError, FlowPlan
from scenarios.base.arrays import Floats, Ints, rank_in_group, sum_by
from scenarios.base.errors import InputError
from scenarios.base.phrases import path_of

_TOLERANCE_M3_HOURS = 1e-4
_MOST_NAMED = 10


def check_plan(
    instance: Instance, volumes: Floats, flow: Floats, trucks: Ints, ltl_m3: Floats
) -> FlowPlan:
    """Return the priced flow plan, or raise `BrokenPlanError` with every rule that it breaks."""
    incidence = instance.incidence
    on_line, shipped = incidence.on_line @ flow, incidence.of_demand @ flow
    unserved = instance.unsuspended(volumes) - shipped
    if faults := _broken_rules(instance, flow, trucks, ltl_m3, on_line, unserved):
        raise BrokenPlanError("; ".join(faults))
    late = worst_m3_hours(instance, flow) - shipped * instance.commodities.promised_hours
    slacks = (
        (unserved, TOLERANCE_M3, instance.unserved_prices),
        (late, _TOLERANCE_M3_HOURS, instance.late_prices),
        (instance.least_volume - on_line, TOLERANCE_M3, instance.slack_prices.shortfall),
    )
    used = [np.where(slack > tolerance, slack, 0.0) for slack, tolerance, _ in slacks]
    penalty = sum((slack * price).sum() for slack, (_, _, price) in zip(used, slacks, strict=True))
    penalty += instance.change_prices(volumes) @ (flow > 0)
    moves = empty_moves(instance, trucks) if instance.roams else NO_EMPTY_MOVES
    handling = instance.dcs.cost_per_m3 @ (incidence.through_dc @ flow)
    by_volume = instance.network.line_price @ on_line + handling
    vehicles = (instance.rates.prices * np.column_stack([trucks, ltl_m3])).sum()
    return FlowPlan(
        flow=flow,
        trucks=trucks,
        ltl_m3=ltl_m3,
        unserved_m3=used[0],
        late_m3_hours=used[1],
        shortfall_m3=used[2],
        cost=float(vehicles + by_volume + moves.cost),
        penalty=float(penalty),
        volume_cost=float(by_volume),
        empty_moves=moves,
    )


def worst_m3_hours(instance: Instance, flow: Floats) -> Floats:
    """Return each demand's volume × hours when the budget δ is spent where it hurts most."""
    used = np.flatnonzero(flow > 0)
    weight = flow[used] * instance.route_set.hours[used]
    order = np.lexsort((-weight, instance.routes.demand[used]))
    used, weight = used[order], weight[order]
    demand, stretch = instance.routes.demand[used], instance.stretch[used]
    spent = np.cumsum(stretch) - stretch
    spent -= spent[np.arange(len(used)) - rank_in_group(demand)]
    share = np.clip(instance.rules.delta - spent, 0, stretch)
    return sum_by(demand, weight * (1 + share), len(instance.commodities.ids))


def _broken_rules(
    instance: Instance,
    flow: Floats,
    trucks: Ints,
    ltl_m3: Floats,
    on_line: Floats,
    unserved: Floats,
) -> list[str]:
    """Return a sentence for each hard rule that the plan breaks, and where."""
    lines, vehicles = instance.lines, instance.vehicles
    if not all(np.isfinite(values).all() for values in (flow, trucks, ltl_m3)):
        return ["the plan has a number that is not finite"]
    booked = np.column_stack([trucks, ltl_m3])
    other_room = ltl_m3
    if instance.timing is not None:
        spare = instance.timing.earlier.spare_room
        other_room = ltl_m3 + sum_by(spare.line, spare.m3, len(lines))
    too_large = on_line > trucks @ vehicles.capacity_m3 + other_room + TOLERANCE_M3
    left = Needs.of(Load.of_flow(instance, flow), vehicles).left_by(trucks)
    transit = instance.incidence.through_dc @ flow
    misrouted = (flow < 0) | ((flow > 0) & ~instance.route_open)
    of_commodities = {
        "negative flow, or flow on a line that is not open, for": (
            instance.incidence.of_demand @ misrouted > 0
        ),
        "a route that leaves the sort plan for": (
            instance.incidence.of_demand @ ((flow > 0) & instance.off_sort_plan) > 0
        ),
        "more than the demand is shipped for": unserved < -TOLERANCE_M3,
    }
    over = transit > instance.network.transit_capacity_m3 + TOLERANCE_M3
    malformed = (booked < 0).any(axis=1) | (trucks % 1 != 0).any(axis=1)
    of_lines = {
        "too little room on": too_large,
        "too little payload on": (left > other_room + TOLERANCE_M3) & ~too_large,
        "a negative booking or part of a truck on": malformed,
        "a mode that is not allowed on": ((booked > 0) & ~lines.modes).any(axis=1),
        "a booking on a line that is not open:": (booked > 0).any(axis=1) & ~instance.line_open,
        "too much LTL on": ltl_m3 > instance.rates.ltl_max_m3 + TOLERANCE_M3,
        "more than max_m3 on": on_line > lines.max_m3 + TOLERANCE_M3,
    }
    return [
        f"{rule} {_name(names[position])}"
        for rules, names in (
            (of_commodities, instance.commodities.ids),
            ({"transit capacity is passed at": over}, instance.dcs.ids),
            (of_lines, lines.pairs),
        )
        for rule, broken in rules.items()
        for position in np.flatnonzero(broken)[:_MOST_NAMED]
    ]


def refuse_slack(instance: Instance, plan: FlowPlan, day: str) -> None:
    """Under `strict`, raise an error that names what the best plan for that day cannot meet."""
    if not (instance.rules.strict and plan.uses_slack):
        return
    instance, late = instance.with_routes(plan.routes), plan.late_m3_hours
    commodities, lines = instance.commodities.ids, instance.lines.pairs
    unmet = (
        ("{} has {:,.4g} m³ that cannot be carried", plan.unserved_m3, commodities),
        ("{} misses its promise by {:,.4g} m³·h", late, commodities),
        ("line {} is {:,.4g} m³ short of its least volume", plan.shortfall_m3, lines),
    )
    causes = [
        f"day {day}: " + text.format(_name(names[position]), slack[position])
        for text, slack, names in unmet
        for position in np.argsort(-slack)[: min(_MOST_NAMED, np.count_nonzero(slack))]
    ]
    transit = instance.incidence.through_dc @ plan.flow
    at_capacity = transit >= instance.network.transit_capacity_m3 - TOLERANCE_M3
    full = np.flatnonzero((transit > 0) & at_capacity)
    causes += [f"day {day}: {instance.dcs.ids[dc]} is at its transit capacity" for dc in full]
    line_m3 = instance.incidence.on_line @ plan.flow
    filled = np.flatnonzero(line_m3 >= instance.lines.max_m3 - TOLERANCE_M3)
    causes += [f"day {day}: line {_name(lines[n])} is at its max_m3" for n in filled[:_MOST_NAMED]]
    raise InputError(
        f"no plan was found for day {day} under strict = true; set it to false to price the slack",
        *causes,
    )


def _name(name: str | tuple[str, str]) -> str:
    return name if isinstance(name, str) else path_of(name)
