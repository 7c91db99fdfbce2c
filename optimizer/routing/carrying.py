"""This module keeps the searches from leaving freight behind because it is small.

The unserved price is by the m³, so a truck or a new line can cost more than the penalty for the
little freight that needs it. Unless the user chose that price, freight that has a route with room
must go. The searches then see a far higher price for it, and their plan is priced again afterwards.

A price is raised only where a greedy plan shows that the freight fits. So it is hardly ever paid,
and a bound at the raised prices holds for every plan that carries the freight.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from optimizer.costs.packing import line_limits
from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3, FlowPlan
from optimizer.routing.greedy import greedy_flow
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Bools, Floats

AnyPlan = TypeVar("AnyPlan", bound=FlowPlan)


def posed_day(instance: Instance, volumes: Floats) -> Instance:
    """Return the instance on which a day is searched.

    Freight that must go is marked. A steady flow also keeps within what each sorter can do in a
    day, unless that would strand freight, which is better left to queue.
    """
    if instance.timing is None and (limited := _within_sorters(instance)) is not None:
        free_flow, limited_flow = (greedy_flow(each, volumes) for each in (instance, limited))
        if limited_flow.sum() >= free_flow.sum() - TOLERANCE_M3:
            instance = limited
    if not instance.rules.carries_all or instance.commodities.must_go is not None:
        return instance
    if not (at_risk := _needs_whole_trucks(instance)).any():
        return instance
    return _with_must_go(instance, (at_risk & _fits(instance, volumes)).tobytes())


def posed_first_stage(instance: Instance, volumes: Floats) -> Instance:
    """Return the instance on which lines are chosen, given a row of volumes for each day."""
    if not instance.rules.carries_all:
        return instance
    options = instance.options
    all_open = instance.with_response(options.full_response)
    at_risk = _needs_whole_trucks(all_open) | _too_small_for_a_line(all_open, volumes)
    if not at_risk.any():
        return instance
    may_all_open = options.candidate.sum() <= options.most_lines
    fits = _fits(all_open if may_all_open else instance, volumes.max(axis=0))
    return _with_must_go(instance, (at_risk & fits).tobytes())


def surcharge(plain: Instance, posed: Instance, plan: FlowPlan) -> float:
    """Return the part of a plan's penalty that comes from the prices that `posed` has raised."""
    return float(np.sum((posed.unserved_surcharge - plain.unserved_surcharge) * plan.unserved_m3))


def at_plain_prices(plain: Instance, posed: Instance, plan: AnyPlan) -> AnyPlan:
    """Return a plan that was made for `posed`, with its penalty and bounds at `plain`'s prices.

    The bounds then hold for any plan that leaves behind no more of the freight that must go.
    """
    if not (extra := surcharge(plain, posed, plan)):
        return plan
    known = plan.certificate

    def lowered(figure: float | None) -> float | None:
        return None if figure is None else max(figure - extra, 0.0)

    return replace(plan, penalty=max(plan.penalty - extra, 0.0)).with_certificate(
        bound=lowered(known.bound),
        bound_all_routes=lowered(known.bound_all_routes),
        steady_objective=lowered(known.steady_objective),
    )


@remembered
def _within_sorters(instance: Instance) -> Instance | None:
    """Return the instance with its sorters counted, or None if no sorter is a further limit."""
    limited = instance.with_sorters_counted()
    tighter = limited.network.transit_capacity_m3 < instance.network.transit_capacity_m3
    return limited if tighter.any() else None


def _with_must_go(instance: Instance, must_go: bytes) -> Instance:
    return _marked(instance, must_go) if any(must_go) else instance


@remembered
def _marked(instance: Instance, must_go: bytes) -> Instance:
    """Return the marked instance, as the same object each day so that its caches are kept."""
    marked = replace(instance.commodities, must_go=np.frombuffer(must_go, bool))
    return replace(instance, commodities=marked)


@remembered
def _needs_whole_trucks(instance: Instance) -> Bools:
    """Return, for each commodity, whether a last m³ could cost more to carry than to leave.

    That cannot happen on a route where every line offers LTL at a fair price.
    """
    has_ltl = instance.lines.modes[:, -1] & (
        instance.rates.ltl_max_m3 >= instance.vehicles.capacity_m3.max()
    )
    by_ltl = instance.routes.total(np.where(has_ltl, instance.rates.prices[:, -1], np.inf))
    dear = by_ltl + instance.route_price > instance.rules.prices.unserved / 2
    return instance.incidence.of_demand @ (dear & instance.route_open).astype(float) > 0


def _too_small_for_a_line(all_open: Instance, volumes: Floats) -> Bools:
    """Return, for each commodity, whether it needs a new line that its penalty may not pay for."""
    lines, routes, prices = all_open.lines, all_open.routes, all_open.rules.prices
    to_open = (
        all_open.options.fixed_cost + prices.shortfall * lines.min_volume_m3
    ) * all_open.opened
    opening_cost = np.full(len(all_open.commodities), np.inf)
    np.minimum.at(
        opening_cost, routes.demand, np.where(all_open.route_open, routes.total(to_open), np.inf)
    )
    least_m3 = np.where(volumes > 0, volumes, np.inf).min(axis=0)
    return least_m3 * prices.unserved / 2 < opening_cost


def _fits(instance: Instance, volumes: Floats) -> Bools:
    """Return, for each commodity, whether it has a route with room that no other freight needs."""
    incidence, everything = instance.incidence, np.ones(len(instance.commodities), bool)
    flow = greedy_flow(_marked(instance, everything.tobytes()), volumes)
    routed = incidence.of_demand @ instance.route_open.astype(float) > 0
    carried = incidence.of_demand @ flow >= instance.unsuspended(volumes) - TOLERANCE_M3
    if carried[routed].all():
        return routed
    full_dc = incidence.through_dc @ flow >= instance.network.transit_capacity_m3 - TOLERANCE_M3
    full_line = incidence.on_line @ flow >= line_limits(instance) - TOLERANCE_M3
    limits_met = incidence.total_at_stops(full_dc * 1.0) + instance.routes.total(full_line * 1.0)
    competes = incidence.of_demand @ (flow * limits_met) > 0
    return routed & carried & ~competes
