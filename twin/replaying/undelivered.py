"""This module says why freight is still undelivered when a replay ends."""

import numpy as np

from optimizer.routing.greedy import greedy_plan
from twin.measures import LEAST_M3
from twin.replaying.context import DayDecision, PlanningContext
from twin.runs.causes import CLOSED_DC, NO_ROUTE, Causes, Offer, causes_of, describe_causes


def why_undelivered(ending: DayDecision | PlanningContext, undelivered_m3: float) -> list[str]:
    """Return a clause for each cause of the freight that a replay did not deliver.

    `ending` is the last plan, or what the planner last knew if there was nothing that it could
    route. Earlier days do not count, since what they left behind may have been delivered.
    """
    if undelivered_m3 < LEAST_M3:
        return []
    causes = _causes_at(ending)
    clauses = describe_causes(causes)
    if not clauses or undelivered_m3 - sum(causes.values()) >= LEAST_M3:
        clauses.append(
            f"{'some' if clauses else 'it'} is on the road, in a queue or held by a closed DC"
        )
    return clauses


def _causes_at(ending: DayDecision | PlanningContext) -> Causes:
    """Return the freight that the last plan left waiting, by cause and commodity."""
    if isinstance(ending, DayDecision):
        context, instance = ending.context, ending.instance
        # A night that chooses its lines is offered every line, and not only those that it opened.
        offer = context.instance.with_response(instance.response)
        unserved_m3 = ending.plan.unserved_m3
        found = causes_of(instance, ending.plan, Offer(offer, ending.by_solver))
    else:
        context, instance = ending, ending.instance
        plan = greedy_plan(instance.without_fleets(), context.volumes)
        unserved_m3, found = plan.unserved_m3, causes_of(instance, plan)
    commodities, causes = instance.commodities, Causes()
    for commodity, cause in zip(np.flatnonzero(unserved_m3).tolist(), found, strict=True):
        causes[cause, commodities.ids[commodity]] += unserved_m3[commodity]
    waiting_m3 = np.append(context.waiting.backlog_m3, context.waiting.m3)
    for commodity in np.flatnonzero(commodities.suspended & (waiting_m3 >= LEAST_M3)).tolist():
        ends = [instance.dcs.index[dc] for dc in commodities.pairs[commodity]]
        cause = NO_ROUTE if context.state.dc_open[ends].all() else CLOSED_DC
        causes[cause, commodities.ids[commodity]] += waiting_m3[commodity]
    return causes
