"""The routes that freight takes with nothing closed, and what a disruption leaves of them."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.base.arrays import rank_in_group
from scenarios.model.commodities import with_product
from scenarios.model.routes import Routes
from scenarios.model.state import undisturbed, without_disruption
from scenarios.variants.offer import with_modes_of
from twin.replaying.context import PlanningContext, day_instance
from twin.replaying.paths import product_paths
from twin.runs.plan import Plan, SortRule


@dataclass(frozen=True, eq=False)
class UsualPlan:
    """The usual plan has the routes `offered` with nothing closed, and `used` on a mean day."""

    offered: Routes
    used: Routes

    @staticmethod
    def of(context: PlanningContext) -> "UsualPlan":
        """Solve a mean day with nothing closed, and return its routes.

        A demand that has no freight on a mean day is taken to use its quickest route.
        """
        case, state = context.case, context.state_now
        whole = without_disruption(case, state)
        no_lines = np.zeros(len(case.lines), bool)
        instance = day_instance(with_modes_of(case, whole), whole, None, no_lines)
        instance = replace(instance, timing=None).with_rules(strict=False)
        volumes = case.demand.mean_m3 * state.demand_factor * ~state.suspended
        plan = context.optimiser.day(instance, "usual", volumes)
        instance, flow = instance.with_routes(plan.routes), plan.flow
        offered, used = instance.routes.take(instance.route_open), instance.routes.take(flow > 0)
        idle = np.flatnonzero(instance.route_open & ~np.isin(instance.routes.demand, used.demand))
        idle = idle[np.lexsort((instance.route_set.hours[idle], instance.routes.demand[idle]))]
        quickest = idle[rank_in_group(instance.routes.demand[idle]) == 0]
        return UsualPlan(offered, Routes.union([used, instance.routes.take(quickest)]))

    def paths_left(self, context: PlanningContext) -> list[str] | None:
        """Return the paths that today's freight may take, or None if none of it is disrupted."""
        lines, state, demands = context.case.lines, context.state, context.case.demand
        hit = self.used.demand[~undisturbed(self.used, lines, context.state_now)]
        moving = context.instance.unsuspended(context.volumes) > 0
        if not (moving[hit].any() or moving[len(demands) :].any()):
            return None
        free = self.offered.take(~np.isin(self.offered.demand, hit))
        kept = Routes.union([free, self.used])
        # Freight that was caught on the way goes on by the quickest route from where it is.
        commodities, quickest = context.instance.commodities, context.usual_paths()
        rerouted = zip(commodities.pairs, commodities.products, commodities.ids, strict=True)
        listed = set(demands.ids)
        caught = [
            with_product(quickest[pair], product)
            for pair, product, name in rerouted
            if name not in listed and pair in quickest
        ]
        kept = kept.take(kept.within(state.line_up))
        return [*product_paths(kept, lines, demands.products), *caught]


def usual_sort_rules(context: PlanningContext) -> tuple[SortRule, ...]:
    """Choose the sort plan of the network with nothing closed, and return its rules."""
    whole = without_disruption(context.case, context.state_now)
    case = with_modes_of(context.case, whole)
    instance = day_instance(case, whole, None, np.zeros(len(case.lines), bool))
    return context.optimiser.with_sort_plan(Plan(()), instance, case, whole).sort_plan
