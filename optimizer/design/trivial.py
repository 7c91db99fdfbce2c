"""A first stage so small that the MILP has solved it before the compiled search could be loaded."""

from dataclasses import replace

import numpy as np

from optimizer.design.incumbent import Evaluation, Incumbent
from optimizer.design.sample import Sample, solve_first_stage
from optimizer.mip.model import Limits
from optimizer.model.effort import Effort
from optimizer.model.plans import FlowPlan
from optimizer.model.response import Response
from optimizer.routing.improving import solve_exactly, start_plan
from scenarios.base.arrays import sum_by

# The size is the number of routes times the number of different days.
_MOST_SIZE = 16
_LIMITS = Limits(nodes=200)


def is_trivial(whole: Sample) -> bool:
    """Return whether the first stage is small enough to give straight to the MILP."""
    size = len(whole.instance.routes)
    if whole.instance.rules.strict or size > _MOST_SIZE:
        return False
    return size * len(np.unique(whole.days.first_alike())) <= _MOST_SIZE


def solve_trivial(incumbent: Incumbent, effort: Effort, explain: bool) -> None:
    """Solve a trivial first stage by the MILP, and give the incumbent its plan and bound."""
    whole = incumbent.whole
    first, which = np.unique(whole.days.first_alike(), return_inverse=True)
    weights = sum_by(which, whole.days.probabilities, len(first))
    distinct = replace(whole, days=replace(whole.days.take(first), weights=weights))

    def evaluate(response: Response) -> Evaluation:
        plans: list[FlowPlan] = []
        for instance, volumes in distinct.days_under(response):
            start = start_plan(instance, volumes)
            plans.append(solve_exactly(instance, volumes, start, effort.solver, _LIMITS))
        return Evaluation(response, {day: plans[n] for day, n in enumerate(which)})

    answer = solve_first_stage(distinct, True, effort.solver, _LIMITS)
    best = evaluate(answer.response or whole.instance.options.no_response)
    incumbent.prove(answer.bound)
    incumbent.offer(best)
    incumbent.report("solving the MILP")
    if explain:
        best.closing_costs = {
            choice: incumbent.objective_of(evaluate(best.response.flipped(choice)))
            - incumbent.objective
            for choice in np.flatnonzero(best.response.chosen).tolist()
        }
