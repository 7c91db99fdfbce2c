"""The stages that plan one day, and the one place that decides which of them run.

Routing turns an instance and the day's volumes into a flow plan. Scheduling turns that into a load
plan: with a timetable if the case has one, and otherwise with dispatches that leave when full.
Where trucks are limited or roam, the fleet stage first steers the routes toward the trucks that
exist, and at the end assigns those trucks to the dispatches. On a small day the trip search then
chooses routes, times and trucks together. Last, a timetable moves freight into the spare room of
trucks that earlier days booked.
"""

import time
from dataclasses import replace

from optimizer.bounds.timetable.solve import timetable_bound
from optimizer.fleet.booking import assign_trucks
from optimizer.fleet.steering import (
    Steered,
    steer_for_empty_moves,
    steer_within_fleets,
    with_routes_round_shortage,
)
from optimizer.fleet.trip_search.search import searched_plan, suits_trip_search
from optimizer.model.effort import DAY_GAP, Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan, LoadPlan
from optimizer.routing.budget import Budget, TimeBudget, WorkBudget
from optimizer.routing.carrying import at_plain_prices, posed_day
from optimizer.routing.greedy import greedy_plan
from optimizer.routing.solve import route_day
from optimizer.scheduling.queues import round_queues
from optimizer.scheduling.solve import (
    best_timetable,
    finds_routes,
    first_timetable,
    relies_on_consolidation,
)
from optimizer.scheduling.spare_room import use_spare_room
from scenarios.base.arrays import Floats

# Under a time limit, routing gets this share of the time if a later stage has a search to run.
_ROUTING_SHARE_OF_TIME = 0.7
# If the timetable finds routes itself, routing gets less, and scheduling most of what is left.
_ROUTING_SHARE_BEFORE_CONSOLIDATION, _CONSOLIDATION_SHARE = 0.4, 0.85


def solve_day(instance: Instance, volumes: Floats, effort: Effort) -> LoadPlan:
    """Return the day's checked load plan, which depends on the arguments alone.

    Under `strict` the plan may still use slack. It is for the caller to refuse it.
    """
    plain, instance = instance, posed_day(instance, volumes)
    budget = WorkBudget(replace(effort, quick=True) if _reroutes(instance, volumes) else effort)
    flows = _route(instance, volumes, budget, effort)
    plan = _later_stages(instance, volumes, flows, effort)
    if bounds_by_clock(instance, effort) and plan.widest_gap > effort.day_gap:
        enough = (1 - effort.day_gap) * plan.objective
        plan = plan.with_timetable_bound(timetable_bound(instance, volumes, enough))
    # The bounds know of no spare room, so the step that uses it comes last and lowers them.
    return at_plain_prices(plain, instance, use_spare_room(instance, volumes, plan))


def solve_day_within(
    instance: Instance, volumes: Floats, effort: Effort, seconds: float
) -> LoadPlan:
    """Return the day's load plan after about that many seconds, or once its gap has closed."""
    plain, instance = instance, posed_day(instance, volumes)
    quick, end = replace(effort, quick=True), time.monotonic() + _CONSOLIDATION_SHARE * seconds
    share = _ROUTING_SHARE_OF_TIME if searches_after_routing(instance) else 1.0
    share = _ROUTING_SHARE_BEFORE_CONSOLIDATION if finds_routes(instance) else share
    budget: Budget = TimeBudget.starting_now(effort, share * seconds)
    if relies_on_consolidation(instance, volumes):
        budget = WorkBudget(quick)
    flows = _route(instance, volumes, budget, effort)
    plan = _later_stages(instance, volumes, flows, quick, end)
    return at_plain_prices(plain, instance, use_spare_room(instance, volumes, plan))


def load_plan_for(instance: Instance, volumes: Floats, flows: FlowPlan, effort: Effort) -> LoadPlan:
    """Return the dispatches and trucks for flows that somebody else chose, on the same routes."""
    fixed = instance.without_fleets().with_timing(keeps_routes=True)
    plan = schedule(fixed, volumes, flows.with_certificate(bound=0.0), effort)
    if instance.fleets is not None:
        plan = assign_trucks(instance, volumes, plan, effort)
    return use_spare_room(instance, volumes, plan.with_bound(flows.bound))


def last_resort(instance: Instance, volumes: Floats) -> LoadPlan:
    """Return a checked load plan that needs no solver, for when time or the workers have gone."""
    free = instance.without_fleets()
    flows = greedy_plan(free, volumes).with_certificate(solver_failed=True)
    plan = schedule_at_once(free, volumes, flows)
    return plan if instance.fleets is None else assign_trucks(instance, volumes, plan, effort=None)


def bounds_by_clock(instance: Instance, effort: Effort) -> bool:
    """Return whether the day is worth a bound that holds for timetables alone."""
    return instance.timing is not None and not effort.quick


def searches_after_routing(instance: Instance) -> bool:
    """Return whether any stage after routing has a search to run."""
    return instance.timing is not None or instance.fleets is not None


def schedule(
    instance: Instance,
    volumes: Floats,
    flows: FlowPlan,
    effort: Effort,
    deadline: float | None = None,
) -> LoadPlan:
    """Run the scheduling stage, and return a load plan that ships what `flows` ships."""
    if instance.timing is None:
        return LoadPlan.when_full(instance, flows)
    return best_timetable(instance.with_routes(flows.routes), volumes, flows, effort, deadline)


def schedule_at_once(instance: Instance, volumes: Floats, flows: FlowPlan) -> LoadPlan:
    """Run the scheduling stage with no search."""
    if instance.timing is None:
        return LoadPlan.when_full(instance, flows)
    return first_timetable(instance, volumes, flows)


def _route(instance: Instance, volumes: Floats, budget: Budget, effort: Effort) -> FlowPlan:
    """Run the routing stage as if any truck were at hand, and take its flows round any queue."""
    free = instance.without_fleets()
    return round_queues(free, volumes, route_day(free, volumes, budget), effort)


def _reroutes(instance: Instance, volumes: Floats) -> bool:
    """Return whether later stages change so many routes that a long search for them is wasted."""
    return instance.roams or relies_on_consolidation(instance, volumes)


def _later_stages(
    instance: Instance,
    volumes: Floats,
    flows: FlowPlan,
    effort: Effort,
    deadline: float | None = None,
) -> LoadPlan:
    """Complete a flow plan that was made as if any truck were at hand."""
    if instance.fleets is None:
        return schedule(instance, volumes, flows, effort, deadline)
    is_small = suits_trip_search(instance, volumes, flows)
    if is_small and instance.roams:
        if (plan := _by_trip_search(instance, volumes, flows, effort, deadline)) is not None:
            return plan
        is_small = False
    wanted, proof = steer_for_empty_moves(instance, volumes, flows, effort)
    options, plans = steer_within_fleets(instance, volumes, wanted, effort), []
    if instance.timing is None:
        plans.append(options[0].booked)
    else:
        # Only the likeliest option gets the time that is left.
        for steered, end in zip(options, (deadline, None), strict=False):
            plan = _scheduled(steered, volumes, effort, end)
            plans.append(assign_trucks(instance.with_routes(plan.routes), volumes, plan, effort))
    plan = _best(instance, *plans)
    if is_small and plan.shortage is not None and plan.shortage.price > 0:
        plan = _best(instance, plan, searched_plan(instance, volumes, plan, effort) or plan)
    return _with_proof(instance, plan, proof)


def _by_trip_search(
    instance: Instance, volumes: Floats, flows: FlowPlan, effort: Effort, deadline: float | None
) -> LoadPlan | None:
    """Plan a small day of roaming trucks, or return None if the trip search finds no plan.

    The search takes the place of the fleet stage's MILPs whether or not trucks are short, so that
    one more truck never hands the day to a weaker method.
    """
    wanted, proof = steer_for_empty_moves(instance, volumes, flows, effort, by_rule=True)
    plain = _scheduled(wanted, volumes, effort, deadline)
    plain = assign_trucks(instance.with_routes(plain.routes), volumes, plain, effort=None)
    proven, gap = _with_proof(instance, plain, proof), min(effort.day_gap, DAY_GAP)
    if plain.shortage is None and not plain.late_m3 and proven.widest_gap <= gap:
        return proven
    start = with_routes_round_shortage(instance, volumes, wanted, plain)
    plan = searched_plan(instance, volumes, start, effort)
    if plan is None or (instance.rules.strict and plan.uses_slack):
        return None
    # The rank of a plan whose freight waits for overdue trucks is only an estimate.
    plan = plan if plain.waiting_m3.any() else _best(instance, plain, plan)
    return _with_proof(instance, plan, proof)


def _scheduled(
    steered: Steered, volumes: Floats, effort: Effort, deadline: float | None
) -> LoadPlan:
    """Run the scheduling stage on steered flows. A timetable notes their cost with its trucks."""
    plan = schedule(steered.instance, volumes, steered.flows, effort, deadline)
    return plan.with_certificate(steady_cost=steered.booked.cost) if plan.timed else plan


def _best(instance: Instance, *plans: LoadPlan) -> LoadPlan:
    """Return the first of the plans that rank best."""
    return min(plans, key=lambda plan: plan.rank(instance))


def _with_proof(instance: Instance, plan: LoadPlan, proof: FlowPlan) -> LoadPlan:
    """Give a plan the bounds of `proof`. A bound holds only for the routes it was proven on."""
    routes, proven = (instance.with_routes(each.routes).routes for each in (plan, proof))
    covered, known = routes is proven or (proven.positions_of(routes) >= 0).all(), proof.certificate
    plan = replace(plan, routes=None if routes is instance.routes else routes).with_certificate(
        bound_all_routes=known.bound_all_routes,
        capacity_prices=known.capacity_prices,
        steady_objective=known.steady_objective,
    )
    return plan.with_bound(known.bound if covered else known.bound_all_routes or 0.0)
