"""The wait-and-see bound: the CVaR of what each day would cost if it could choose its own lines.

A plan's dearest days are partly those that its lines suit worst, and they gain most by choosing. So
the days that are dearest with their own lines are looked for beyond the plan's tail.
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


class OwnLines(NamedTuple):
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
    unsolved = dict(zip(alone, results_of(executor, _own_lines, tasks, deadline), strict=True))
    bounds, hopes = np.zeros((2, len(whole.days)))
    hopes[list(unsolved)] = [own.objective for own in unsolved.values()]
    while days := [day for day in whole.tail_days(hopes) if day in unsolved]:
        turns = limits.in_turns(len(days), executor.workers, deadline)
        milps = [
            (alone[day], True, effort.solver, turn, (own.response, [own.plan]))
            for day, own, turn in zip(days, map(unsolved.pop, days), turns, strict=True)
        ]
        for position, answer in executor.run(solve_first_stage, milps, deadline):
            bounds[days[position]] = hopes[days[position]] = answer.bound
            incumbent.prove(float(whole.tail_weights(bounds) @ bounds))
        if incumbent.within(effort.plan_gap):
            return


def _own_lines(alone: Sample, response: Response, plan: FlowPlan, effort: Effort) -> OwnLines:
    instance, volumes = alone.instance.on_day(alone.days, 0), alone.days.volumes[0]
    found = [OwnLines(instance.options.cost_of(response) + plan.objective, response, plan)]
    efforts = [replace(effort, seed=effort.seed + n) for n in range(_SEEDS)]
    proposed = [propose(alone, response, one).response for one in efforts]
    for own in {one.key: one for one in [response, *proposed]}.values():
        under = instance.under(own)
        flow = searched_flow(under, volumes, start_plan(under, volumes).flow, 1, effort.seed)
        plan = packed_plan(under, volumes, flow)
        found.append(OwnLines(instance.options.cost_of(own) + plan.objective, own, plan))
    return min(found, key=lambda one: one.objective)
