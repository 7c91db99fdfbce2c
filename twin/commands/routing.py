"""This module has the two ways in which `route` plans its days: freely, or under a sort plan."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import NetworkState
from twin.commands.sort_plans import cost_of_limit
from twin.runs.plan import Plan, load_plan
from twin.runs.sort_rules import keeping_to
from twin.runs.summary import SortPlanCost
from twin.runs.writer import RunWriter
from twin.solving import Optimiser

# Under a time limit, each of these steps gets a share of the time that is left when it begins.
_CHOOSING_SHARE, _FREE_SHARE, _BOUND_SHARE = 0.3, 0.45, 0.2


class PlannedDay(NamedTuple):
    """A planned day is the load plan of the day at a `position`, with its instance."""

    position: int
    instance: Instance
    plan: LoadPlan


PlanDays = Callable[[Instance, float], Iterator[PlannedDay]]
"""This function plans the days on an instance, in a share of the time that is left."""


@dataclass(frozen=True, eq=False)
class FreeRouting:
    """Free routing lets freight take any route of the `instance`, which has the `plan`'s lines."""

    case: Case
    plan: Plan
    instance: Instance

    def days(self, plan_days: PlanDays) -> Iterator[tuple[PlannedDay, float]]:
        """Yield each planned day, with its objective under free routing."""
        return ((day, day.plan.objective) for day in plan_days(self.instance, 1.0))

    def bound_all_routes(self, of_days: float) -> float | None:
        """Return the days' bound for all routes, or None if the case lists its routes."""
        return of_days if self.instance.route_set.max_lines else None

    def cost_of_limit(self, objective: float, free_objective: float) -> SortPlanCost | None:
        """Return what a limit on next DCs adds to the objective, or None if there is no limit."""
        return None


@dataclass(frozen=True, eq=False)
class SortedRouting(FreeRouting):
    """Sorted routing keeps to the sort plan of the `plan`, and routes freely too to price that."""

    def days(self, plan_days: PlanDays) -> Iterator[tuple[PlannedDay, float]]:
        """Yield each day under the sort plan, with its objective under free routing."""
        instance = self.instance
        free = bounds = {day.position: day.plan for day in plan_days(instance, _FREE_SHARE)}
        if instance.rules.change_cost:
            # The free days' bounds include penalties for changes that the sorted days never make.
            unpenalised = instance.with_rules(change_cost=0.0)
            bounds = {day.position: day.plan for day in plan_days(unpenalised, _BOUND_SHARE)}
        for day in plan_days(keeping_to(instance, self.plan.sort_plan), 1.0):
            bounded = _with_bound_of(bounds[day.position], day.plan)
            yield day._replace(plan=bounded), free[day.position].objective

    def bound_all_routes(self, of_days: float) -> float | None:
        """Return the bound of the free days, which holds for every sort plan."""
        return of_days

    def cost_of_limit(self, objective: float, free_objective: float) -> SortPlanCost | None:
        """Return what the limit on next DCs adds to the objective."""
        return cost_of_limit(self.case, objective, free_objective)


def routing_for(
    plan: Plan,
    instance: Instance,
    case: Case,
    state: NetworkState,
    days: Days,
    writer: RunWriter,
    optimiser: Optimiser,
) -> FreeRouting:
    """Return the way to route the days, after choosing any sort plan that the plan lacks.

    The `days` to be routed are trained on only if the case knows of no other demand.
    """
    if instance.rules.next_hops is None:
        return FreeRouting(case, plan, instance)
    if writer.notes:  # The run is resumed, and its first days have kept to this sort plan.
        return SortedRouting(case, load_plan(writer.folder), instance)
    limit = optimiser.effort.time_limit
    effort = replace(optimiser.effort, time_limit=limit and _CHOOSING_SHARE * limit)
    given = None if case.demand.mean_m3.any() else days
    plan = replace(optimiser, effort=effort).with_sort_plan(plan, instance, case, state, given)
    return SortedRouting(case, plan, instance)


def _with_bound_of(free: LoadPlan, plan: LoadPlan) -> LoadPlan:
    """Return a day's plan with the bound for all routes of the same day under free routing."""
    of_all = free.certificate.bound_all_routes
    bound = free.bound if of_all is None else of_all
    return plan.with_certificate(bound_all_routes=min(bound, plan.objective))
