"""This module keeps the searches from leaving the wrong freight behind.

The unserved price is by the m³, so a truck or a new line can cost more than the penalty for the
little freight that needs it. Unless the user chose that price, freight that has a route with room
must go. The searches then see a far higher price for it, and their plan is priced again afterwards.

A price is raised only where a greedy plan shows that the freight fits. So it is hardly ever paid,
and a bound at the raised prices holds for every plan that carries the freight.

Freight that competes for a full DC or line pays instead for the lateness of waiting a day, so that
urgent freight gets the room.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from optimizer.costs.packing import line_limits
from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3, FlowPlan
from optimizer.model.urgency import holding_prices
from optimizer.routing.greedy import greedy_flow
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Bools, Floats

AnyPlan = TypeVar("AnyPlan", bound=FlowPlan)
_MUST_GO_PRICE_FACTOR = 1e3


def posed_day(instance: Instance, volumes: Floats) -> Instance:
    """Return the instance on which a day is searched.

    Freight that must go or is urgent has a raised price. A steady flow also keeps within what each
    sorter can do in a day, unless that would strand freight, which is better left to queue.
    """
    if instance.timing is None and (limited := _within_sorters(instance)) is not None:
        free_flow, limited_flow = (greedy_flow(each, volumes) for each in (instance, limited))
        if limited_flow.sum() >= free_flow.sum() - TOLERANCE_M3:
            instance = limited
    if instance.commodities.surcharge is not None:
        return instance
    at_risk = instance.rules.carries_all and _needs_whole_trucks(instance)
    return _with_surcharges(instance, instance, volumes, at_risk)


def posed_first_stage(instance: Instance, volumes: Floats) -> Instance:
    """Return the instance on which lines are chosen, given a row of volumes for each day."""
    options = instance.options
    all_open = instance.with_response(options.full_response)
    at_risk = instance.rules.carries_all and (
        _needs_whole_trucks(all_open) | _too_small_for_a_line(all_open, volumes)
    )
    may_all_open = options.candidate.sum() <= options.most_lines
    tested = all_open if may_all_open else instance
    return _with_surcharges(instance, tested, volumes.max(axis=0), at_risk)


def surcharge(plain: Instance, posed: Instance, plan: FlowPlan) -> float:
    """Return the part of a plan's penalty that comes from the prices that `posed` has raised."""
    return float(np.sum((posed.unserved_surcharge - plain.unserved_surcharge) * plan.unserved_m3))


def at_plain_prices(plain: Instance, posed: Instance, plan: AnyPlan) -> AnyPlan:
    """Return a plan that was made for `posed`, with its penalty and bounds at `plain`'s prices.

    The bounds then hold for any plan that leaves behind no more of the freight that must go
    or is urgent.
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


def _with_surcharges(
    instance: Instance, tested: Instance, volumes: Floats, at_risk: Bools | bool
) -> Instance:
    """Raise the prices of `instance`, according to the freight that fits on the network `tested`.

    Freight is `at_risk` if it could be left behind to save a truck or a line.
    """
    if not (np.any(at_risk) or _may_compete(tested, volumes)):
        return instance
    fits = _fits(tested, volumes)
    raised = holding_prices(tested, ~fits & (instance.unsuspended(volumes) > 0))
    raised += (at_risk & fits) * _price_if_it_must_go(instance)
    return _raised(instance, raised.tobytes()) if raised.any() else instance


def _may_compete(instance: Instance, volumes: Floats) -> bool:
    """Return whether urgent freight goes first, and some DC or line could not take everything."""
    if instance.commodities.held_over is None:
        return False
    limits = np.append(instance.network.transit_capacity_m3, line_limits(instance))
    return bool(((limits > 0) & (limits < volumes.sum())).any())


def _price_if_it_must_go(instance: Instance) -> float:
    return instance.rules.prices.unserved * _MUST_GO_PRICE_FACTOR


@remembered
def _raised(instance: Instance, surcharge: bytes) -> Instance:
    """Return the posed instance, as the same object each day so that its caches are kept."""
    raised = replace(instance.commodities, surcharge=np.frombuffer(surcharge))
    return replace(instance, commodities=raised)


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
    incidence = instance.incidence
    all_must_go = np.full(len(instance.commodities), _price_if_it_must_go(instance), float)
    flow = greedy_flow(_raised(instance, all_must_go.tobytes()), volumes)
    routed = incidence.of_demand @ instance.route_open.astype(float) > 0
    carried = incidence.of_demand @ flow >= instance.unsuspended(volumes) - TOLERANCE_M3
    if carried[routed].all():
        return routed
    full_dc = incidence.through_dc @ flow >= instance.network.transit_capacity_m3 - TOLERANCE_M3
    full_line = incidence.on_line @ flow >= line_limits(instance) - TOLERANCE_M3
    limits_met = incidence.total_at_stops(full_dc * 1.0) + instance.routes.total(full_line * 1.0)
    competes = incidence.of_demand @ (flow * limits_met) > 0
    return routed & carried & ~competes
