"""The entry to the first stage, which applies the rules that the searches know nothing of.

A required line or upgrade is posed as one that exists, and is paid for afterwards. Freight that
must go is posed with a raised price. Every search and bound therefore honours both as it stands.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optimizer.design.incumbent import LinePlan, Milestone
from optimizer.design.sample import Sample
from optimizer.design.solve import plan_lines
from optimizer.design.values import with_every_value
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.response import Response
from optimizer.model.timing import Timing
from optimizer.routing.carrying import at_plain_prices, posed_first_stage, surcharge
from optimizer.runtime.workers import Executor


def choose_lines(
    sample: Sample,
    effort: Effort,
    executor: Executor,
    on_progress: Callable[[Milestone], None],
    *,
    started: float | None = None,
    explain: bool = True,
    every_day: bool = True,
    clock: Timing | None = None,
) -> LinePlan:
    """Solve the first stage on a sample of days. `plan_lines` describes the arguments."""
    started = time.monotonic() if started is None else started
    options = sample.instance.options
    required = options.required_response
    paid = options.cost_of(required)
    posed = posed_first_stage(as_existing(sample.instance, required), sample.days.volumes)
    solved = plan_lines(
        posed,
        sample.days,
        sample.alpha,
        effort,
        executor,
        on_progress=lambda best: on_progress(_dearer(best, paid)),
        started=started,
        explain=explain,
        every_day=every_day,
        clock=clock,
    )
    solved = _at_plain_prices(sample, posed, solved)
    if required.chosen.any():
        solved = replace(
            _shifted(solved, paid, paid),
            response=options.response_to(solved.response.chosen | required.chosen),
            fixed_cost=solved.fixed_cost + paid,
            trace=tuple(_dearer(best, paid) for best in solved.trace),
        )
    return with_every_value(sample, solved, posed) if explain else solved


def as_existing(instance: Instance, required: Response) -> Instance:
    """Return the instance in which the required lines and upgrades are no choices, but exist.

    If the required lines leave no room for other lines, no other is a candidate.
    """
    if (built := required.upgrades).any():
        instance = instance.with_capacities(instance.network.capacities.with_built(built))
        upgradable = instance.options.upgradable & ~built
        instance = instance.with_options(upgradable=upgradable, required=None)
    if not required.lines.any() and instance.options.most_lines > 0:
        return instance
    lines, options = instance.lines, instance.options
    instance = instance.with_network(
        lines=replace(lines, candidate=lines.candidate & ~required.lines)
    )
    room = max(options.most_lines - int(required.lines.sum()), 0)
    candidate = options.candidate & ~required.lines & (room > 0)
    return instance.with_options(candidate=candidate, most_lines=room, required=None)


def _at_plain_prices(sample: Sample, posed: Instance, solved: LinePlan) -> LinePlan:
    """Return the solution with any freight that it left behind priced as the case prices it."""
    extra = np.array([surcharge(sample.instance, posed, plan) for plan in solved.day_plans])
    if not extra.any():
        return solved
    costs = np.array([plan.objective for plan in solved.day_plans])
    if len(costs) < len(sample.days):  # Only the days of the tail have plans.
        sample = Sample(sample.instance, sample.days.take(range(len(costs))), alpha=1.0)
    plain, raised = (sample.objective(solved.response, each) for each in (costs - extra, costs))
    day_plans = tuple(at_plain_prices(sample.instance, posed, plan) for plan in solved.day_plans)
    return replace(_shifted(solved, plain - raised, -float(extra.max())), day_plans=day_plans)


def _shifted(solved: LinePlan, objective: float, bound: float) -> LinePlan:
    """Return the solution with those amounts added to its objectives and to its bounds."""
    steady, of_all = solved.steady_objective, solved.bound_all_routes
    return replace(
        solved,
        objective=max(solved.objective + objective, 0.0),
        steady_objective=None if steady is None else max(steady + objective, 0.0),
        bound=max(solved.bound + bound, 0.0),
        bound_all_routes=None if of_all is None else max(of_all + bound, 0.0),
    )


def _dearer(best: Milestone, paid: float) -> Milestone:
    of_all = None if best.bound_all_routes is None else best.bound_all_routes + paid
    return replace(
        best, objective=best.objective + paid, bound=best.bound + paid, bound_all_routes=of_all
    )
