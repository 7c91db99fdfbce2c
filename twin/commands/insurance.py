"""This module tells whether a plan's new lines pay only on the busiest days."""

from dataclasses import replace

from optimizer.design.incumbent import LinePlan
from optimizer.model.effort import ANY_GAP, Effort
from optimizer.model.response import Response
from optimizer.routing.greedy import greedy_flow
from scenarios.base.phrases import number, percent
from twin.progress import silent
from twin.solving import FirstStage, Optimiser

# This is well above the luck of two quick searches.
_WORTH_TELLING = 0.03
_SHARE_CARRIED = 0.99


def insurance_warnings(
    stage: FirstStage, solved: LinePlan, optimiser: Optimiser, currency: str
) -> list[str]:
    """Return a warning if lines that were chosen for the dearest days lose on the mean day."""
    options = stage.instance.options
    least = options.required_response
    if stage.alpha >= 1 or len(stage.days) == 1 or solved.response.key == least.key:
        return []
    offered = stage.instance.with_more_routes(solved.routes)
    offered = offered.with_rules(strict=False, next_hops=None)
    mean_m3 = stage.days.average().volumes[0]
    rerouting = offered.with_response(least).without_fleets()
    if greedy_flow(rerouting, mean_m3).sum() < _SHARE_CARRIED * offered.unsuspended(mean_m3).sum():
        return []
    effort = Effort(quick=True, gap=ANY_GAP, seed=optimiser.effort.seed)
    quick = replace(optimiser, effort=effort, progress=silent)

    def ranking_cost(response: Response) -> float:
        instance = offered.with_response(response)
        plan = quick.day(instance, "mean", mean_m3)
        return plan.rank(instance.with_routes(plan.routes))[1] + options.cost_of(response)

    loss = ranking_cost(solved.response) - (without := ranking_cost(least))
    if loss <= _WORTH_TELLING * without:
        return []
    return [
        "This plan is insurance against the busiest days. On a mean day it costs about "
        f"{number(loss)} {currency} ({percent(loss / without)}) more than rerouting alone, "
        "counting service as well as money. To plan for ordinary days, give --strategy mean."
    ]
