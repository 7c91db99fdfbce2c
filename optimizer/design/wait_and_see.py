"""The wait-and-see bound: the CVaR of what each day would cost if it could choose lines for itself.

A plan's dearest days are partly those that its lines suit worst, and they gain most by choosing. So
the days that are still dearest after choosing are looked for beyond the plan's tail.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimizer.costs.packing import packed_plan
from optimizer.design.incumbent import Incumbent
from optimizer.design.proposals import propose
from optimizer.design.sample import Sample, solve_first_stage
from optimizer.mip.model import Limits
from optimizer.model.effort import Effort
from optimizer.model.plans import FlowPlan
from optimizer.model.response import Response
from optimizer.routing.improving import searched_flow, start_plan
from optimizer.runtime.workers import Executor, results_of

_TAILS_LOOKED_AT = 2.5
_SEEDS = 2


class DayOptimum(NamedTuple):
    """The best response found for one day alone, and that day's plan."""

    objective: float
    response: Response
    plan: FlowPlan


def prove_wait_and_see(
    incumbent: Incumbent, effort: Effort, limits: Limits, executor: Executor, deadline: float | None
) -> None:
    """Solve the MILPs of the days that look dearest, until no day left could raise the bound."""
    whole, best = incumbent.whole, incumbent.finished()
    wider = replace(whole, alpha=min(_TAILS_LOOKED_AT * whole.alpha, 1.0))
    alone = {
        day: Sample(whole.instance, whole.days.take([day]), 1.0)
        for day in wider.tail_days(incumbent.day_costs)
    }
    tasks = [(sample, best.response, best.plans[day], effort) for day, sample in alone.items()]
    results = results_of(executor, _best_for_one_day, tasks, deadline)
    unsolved = dict(zip(alone, results, strict=True))
    bounds, hopes = np.zeros((2, len(whole.days)))
    hopes[list(unsolved)] = [found.objective for found in unsolved.values()]
    while days := [day for day in whole.tail_days(hopes) if day in unsolved]:
        turns = limits.in_turns(len(days), executor.workers, deadline)
        milps = [
            (alone[day], True, effort.solver, turn, (found.response, [found.plan]))
            for day, found, turn in zip(days, map(unsolved.pop, days), turns, strict=True)
        ]
        for position, answer in executor.run(solve_first_stage, milps, deadline):
            bounds[days[position]] = hopes[days[position]] = answer.bound
            incumbent.prove(float(whole.tail_weights(bounds) @ bounds))
        if incumbent.within(effort.plan_gap):
            return


def _best_for_one_day(
    alone: Sample, response: Response, plan: FlowPlan, effort: Effort
) -> DayOptimum:
    instance, volumes = alone.instance.on_day(alone.days, 0), alone.days.volumes[0]
    found = [DayOptimum(instance.options.cost_of(response) + plan.objective, response, plan)]
    efforts = [replace(effort, seed=effort.seed + n) for n in range(_SEEDS)]
    proposed = [propose(alone, response, seeded).response for seeded in efforts]
    for tried in {each.key: each for each in [response, *proposed]}.values():
        under = instance.with_response(tried)
        flow = searched_flow(under, volumes, start_plan(under, volumes).flow, 1, effort.seed)
        plan = packed_plan(under, volumes, flow)
        found.append(DayOptimum(instance.options.cost_of(tried) + plan.objective, tried, plan))
    return min(found, key=lambda optimum: optimum.objective)
