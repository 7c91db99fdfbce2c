"""The routing stage, which plans a day as a steady flow.

It solves the LP, adding routes as its prices call for them, and improves the result by local
search. While the gap is open and the budget allows, it goes on with the path search, with longer
local searches and with the MILP.
"""

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optimizer.bounds.all_routes import PathRelaxation, affordable_rounds
from optimizer.bounds.relaxation import WeightedDay
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan
from optimizer.model.risk import relative_gap
from optimizer.routing.budget import Budget, WorkBudget
from optimizer.routing.improving import (
    BOUND_ROUNDS,
    day_relaxation,
    plan_of_lp,
    polish,
    searched_plan,
    solve_exactly,
    start_plan,
)
from optimizer.routing.paths.pricing import priced, with_every_route
from optimizer.routing.paths.search import PathSearch
from optimizer.routing.paths.start import StartingDay
from optimizer.runtime.errors import SolverError
from optimizer.search.stopping import SearchBudget
from scenarios.base.arrays import Floats

MOST_ROUTES_BOUNDED, MOST_DEMANDS_BOUNDED, PATH_BOUND_WORK = 5_000, 2_000, 10e6
_BOUND_SHARE_OF_TIME = 0.1
# The path search counts its work in lines looked at.
TRIAL_WORK, PATH_WORK_PER_DEMAND, MOST_PATH_WORK = 4_000_000, 500_000, 300_000_000
WORTHWHILE_GAIN = 0.001


@dataclass(frozen=True, eq=False)
class RoutedDay:
    """A flow plan, with the instance that has all the routes found for it.

    `bound_all_routes` is None where no route may be added. If the instance `has_every_route`, the
    plan's ordinary bound already holds for all routes. The bound `counts_trucks` unless it is the
    LP's.
    """

    instance: Instance
    plan: FlowPlan
    bound_all_routes: float | None = None
    has_every_route: bool = False
    counts_trucks: bool = False

    def wants_paths(self, gap: float) -> bool:
        """Return whether routes that the instance lacks might save more than `gap`."""
        if self.bound_all_routes is None or self.has_every_route:
            return False
        return relative_gap(self.plan.objective, self.bound_all_routes) > gap

    def as_plan_of(self, original: Instance) -> FlowPlan:
        """Return the plan with both bounds, and with its routes if they are not the original's."""
        plan, bound = self.plan, self.bound_all_routes
        if bound is not None:
            bound = plan.bound if self.has_every_route else min(bound, plan.objective)
            plan = plan.with_certificate(bound=max(plan.bound, bound), bound_all_routes=bound)
        grown = self.instance.routes is not original.routes
        return replace(plan, routes=self.instance.routes if grown else None)


def route_day(instance: Instance, volumes: Floats, budget: Budget) -> FlowPlan:
    """Return the best flow plan that the budget allows.

    The cost of changing a route never leaves freight behind: if it would, the day is planned again
    without that cost.
    """
    plan = _search(instance, volumes, budget).as_plan_of(instance)
    if not (instance.previous and instance.change_price_by_commodity(volumes) @ plan.unserved_m3):
        return plan
    if budget.deadline is not None:
        budget = WorkBudget(replace(budget.effort, quick=True))
    free = _search(replace(instance, previous=None), volumes, budget).as_plan_of(instance)
    if not plan.ships_less_than(free):
        return plan
    changes = instance.with_routes(free.routes).change_prices(volumes) @ (free.flow > 0)
    return replace(free, penalty=free.penalty + float(changes))


def _search(instance: Instance, volumes: Floats, budget: Budget) -> RoutedDay:
    seed, gap, deadline = budget.effort.seed, budget.effort.day_gap, budget.deadline

    def has_time_left() -> bool:
        return deadline is not None and time.monotonic() < deadline

    day = first_plan(instance, volumes, seed, proven=budget.wants_proof)
    if budget.stops_at_first_plan(instance):
        return day
    if day.wants_paths(gap) and budget.wants_proof:
        day = _with_path_bound(day, volumes, deadline)
    if day.wants_paths(gap):
        trial = search_paths(day, volumes, [seed, 0], TRIAL_WORK)
        if trial.plan.objective < day.plan.objective * (1 - WORTHWHILE_GAIN):
            work = min(PATH_WORK_PER_DEMAND * int((volumes > 0).sum()), MOST_PATH_WORK)
            day = search_paths(trial, volumes, [seed, 1], work, deadline)
            if not has_time_left():
                return day
    day = replace(day, plan=_close_gap(day.instance, volumes, day.plan, budget))
    if day.wants_paths(gap) and has_time_left():
        return search_paths(day, volumes, [seed, 2], deadline=deadline)
    return day


def first_plan(instance: Instance, volumes: Floats, seed: int, proven: bool = True) -> RoutedDay:
    """Return the quick plan, on the routes that the LP calls for.

    Unless it is to be `proven`, the plan keeps the LP's bound.
    """
    improve = partial(polish if proven else searched_plan, level=0, seed=seed)
    if not instance.route_set.max_lines:
        return RoutedDay(instance, improve(instance, volumes, start_plan(instance, volumes)))
    try:
        found = priced(instance, volumes)
    except SolverError:
        return RoutedDay(instance, improve(instance, volumes, start_plan(instance, volumes)), 0.0)
    instance, start = found.instance, plan_of_lp(found.instance, volumes, found.relaxed)
    day = RoutedDay(instance, improve(instance, volumes, start), found.bound)
    if not proven or len(instance.routes) >= MOST_ROUTES_BOUNDED:
        return day
    whole = with_every_route(instance, MOST_ROUTES_BOUNDED)
    if whole is None or not np.array_equal(whole.unserved_prices, instance.unserved_prices):
        return day
    if whole is instance:
        return replace(day, has_every_route=True)
    bound = day_relaxation(whole, volumes, start).ascend(BOUND_ROUNDS)
    return replace(day, bound_all_routes=max(bound, found.bound), counts_trucks=True)


def _with_path_bound(day: RoutedDay, volumes: Floats, deadline: float | None) -> RoutedDay:
    """Raise the LP's bound for all routes by the relaxation with whole trucks, if affordable."""
    instance = day.instance
    if day.counts_trucks or len(instance.commodities) > MOST_DEMANDS_BOUNDED:
        return day
    if deadline is not None:
        deadline -= (1 - _BOUND_SHARE_OF_TIME) * (deadline - time.monotonic())
    today = WeightedDay(instance, volumes, 1.0, day.plan.certificate.capacity_prices)
    rounds = affordable_rounds(instance, 1, PATH_BOUND_WORK)
    bound = max(PathRelaxation([today]).ascend(rounds, deadline), day.bound_all_routes or 0.0)
    return replace(day, bound_all_routes=bound, counts_trucks=True)


def search_paths(
    day: RoutedDay, volumes: Floats, seed: list[int], work: int = 0, deadline: float | None = None
) -> RoutedDay:
    """Run the path search until `deadline`, or else for that much work. Return the better day."""
    search = PathSearch([StartingDay(day.instance, volumes, day.plan)], seed)
    search.spend(SearchBudget(work if deadline is None else None, deadline))
    instance, plan = search.result()
    if plan.rank(instance) >= day.plan.rank(day.instance):
        return day
    bound = day_relaxation(instance, volumes, day.plan).ascend(BOUND_ROUNDS)
    plan = replace(plan, certificate=day.plan.certificate).with_bound(bound)
    return replace(day, instance=instance, plan=plan)


def _close_gap(instance: Instance, volumes: Floats, plan: FlowPlan, budget: Budget) -> FlowPlan:
    """Work on the instance's present routes while the gap is open: by search, then by the MILP."""
    gap = budget.effort.day_gap
    for level, seed in budget.polish_rounds(instance):
        if (before := plan.gap) <= gap:
            return plan
        plan = polish(instance, volumes, plan, level, seed)
        if budget.deadline is None and before - plan.gap <= WORTHWHILE_GAIN:
            break
    try:
        for limits in budget.milp_limits(instance) if budget.has_milp(instance) else ():
            if plan.gap > gap:
                plan = solve_exactly(instance, volumes, plan, budget.effort.solver, limits)
    except SolverError:
        return plan.with_certificate(solver_failed=True)
    return plan
