"""The first stage as one MILP over every day."""

import math

from optimizer.costs.packing import packed_plan
from optimizer.design.incumbent import Evaluation, Incumbent
from optimizer.design.proposals import closing_costs
from optimizer.design.sample import solve_first_stage
from optimizer.mip.model import Limits
from optimizer.model.effort import Effort
from optimizer.routing.greedy import least_unit_costs
from optimizer.runtime.workers import Executor


def solve_extensive(
    incumbent: Incumbent, effort: Effort, executor: Executor, deadline: float | None, explain: bool
) -> None:
    """Solve every day in one MILP, as the source paper does. This is a check on the tail method."""
    whole = incumbent.whole
    limits = Limits(effort.plan_gap).by(None if deadline is None else deadline - 1)
    incumbent.report("solving the MILP")
    task = (whole, not effort.quick, effort.solver, limits)
    ((_, answer),) = executor.run(solve_first_stage, [task], deadline)
    # Under `strict` the MILP may have no solution. The plan with slack is then refused by name.
    if answer.bound < math.inf:
        incumbent.prove(answer.bound)
    if answer.response is not None:
        instance, evaluation = (
            whole.instance.with_response(answer.response),
            Evaluation(answer.response),
        )
        bounds = whole.days.volumes @ instance.unsuspended(least_unit_costs(instance))
        for day, flow in enumerate(answer.flows):
            plan = packed_plan(instance.on_day(whole.days, day), whole.days.volumes[day], flow)
            evaluation.plans[day] = plan.with_bound(bounds[day])
        incumbent.offer(evaluation)
        if explain:
            pricing = (whole, evaluation.response, answer.flows, effort.seed)
            ((_, evaluation.closing_costs),) = executor.run(closing_costs, [pricing], deadline)
    if answer.timed_out:
        raise TimeoutError
