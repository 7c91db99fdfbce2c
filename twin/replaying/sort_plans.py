"""The sort plans that a replay's days keep to under `routes.next_hops`."""

from dataclasses import dataclass, field, replace

from twin.replaying.context import PlanningContext
from twin.runs.plan import Plan, SortRule
from twin.runs.sort_rules import network_mark


@dataclass(eq=False)
class SortPlans:
    """These are the sort plans so far, one for each state of the network and its new lines.

    A state that returns, as the open network does after a closure, gets its sort plan back.
    """

    _known: dict[tuple[str, bytes], tuple[SortRule, ...]] = field(default_factory=dict)

    def put_in_force(self, context: PlanningContext, chosen: Plan | None) -> PlanningContext:
        """Return the context with today's sort plan.

        That is the sort plan of the `chosen` plan if all of that plan runs in the state that it was
        made for. Otherwise one is chosen on the training days that are known today.
        """
        case, state, response = context.case, context.state, context.response
        if case.settings.routes.next_hops is None:
            return context
        if (key := (network_mark(case, state), response.key)) not in self._known:
            plan = chosen or Plan(())
            if plan.response(case).key != response.key:
                plan = Plan((), plan.strategy)
            instance = context.base.with_response(response).with_delta(plan.delta(case))
            sorted_plan = context.optimiser.with_sort_plan(plan, instance, case, state)
            self._known[key] = sorted_plan.sort_plan
        return replace(context, sort_rules=self._known[key])
