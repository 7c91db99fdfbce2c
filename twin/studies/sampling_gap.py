"""This module estimates what a plan loses by being trained on a finite sample of days."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.risk import cvar
from scenarios.base.arrays import Floats
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import NetworkState
from twin.findings.answer import Finding
from twin.findings.responses import EnoughTrainingDays
from twin.runs.plan import Plan
from twin.runs.writer import Step
from twin.solving import FirstStage, Optimiser
from twin.studies.answers import Findings
from twin.studies.intervals import Estimate, mean_of, tail_threshold
from twin.studies.results import Result
from twin.studies.tasks import Tasks, design_gaps, plan_all


class SamplingGap(BaseModel):
    """The sampling gap is what a plan loses per day because it was trained on a finite sample.

    Attributes
    ----------
    samples, days
        The number of fresh training samples that the plan was judged on, and the days in each.
    estimate, at_most
        The estimated loss, and the upper end of its 95% interval.
    share
        `at_most` as a share of the plan's objective.
    solver_gap
        The mean of what better lines might save on a fresh sample.
    lines_that_differ
        The mean number of lines in which a fresh sample's plan differs from the plan.
    """

    samples: int
    days: int
    estimate: float
    at_most: float
    share: float
    solver_gap: float
    lines_that_differ: float


def estimate_sampling_gap(
    tasks: Tasks, case: Case, state: NetworkState, plan: Plan, repeats: int
) -> SamplingGap:
    """Estimate the plan's sampling gap by the method of Mak, Morton and Wood (1999).

    On each fresh sample, the plan's objective is set against that of the lines which suit the
    sample best. Such lines are fitted to the sample, so on average the difference overstates the
    true loss.
    """
    effort = tasks.effort
    samples = [Draws(effort.seed, "training", number + 1) for number in range(repeats)]
    stages = [FirstStage.of(str(plan.strategy), case, state, draws) for draws in samples]
    named = [(stage.strategy, stage) for stage in stages]
    rivals = [trained.plan for trained in plan_all(tasks, named, "Planning afresh")]
    # Both plans are priced by the same solver, so that its gap does not pass for sampling error.
    arguments = []
    for stage, rival in zip(stages, rivals, strict=True):
        instances = [stage.instance.with_response(p.response(case)) for p in (plan, rival)]
        arguments.append((stage.days, instances, effort))
    priced = tasks.notes(tasks.run("Pricing the fresh plans", _daily_objectives, arguments))
    plan_costs, rival_costs = np.array([note["objectives"] for note in priced]).transpose(1, 0, 2)
    gap = gap_estimate(plan_costs, rival_costs, case.settings.risk.alpha)
    at_most = max((gap.interval() or (0.0, np.nan))[1], 0.0)
    objective = np.mean([cvar(days, case.settings.risk.alpha) for days in plan_costs])
    return SamplingGap(
        samples=repeats,
        days=case.settings.risk.samples,
        estimate=max(gap.value, 0.0),
        at_most=at_most,
        share=at_most / objective if objective else 0.0,
        solver_gap=float(np.mean([design_gaps(rival)[0] for rival in rivals])),
        lines_that_differ=float(np.mean([len({*p.opened} ^ {*plan.opened}) for p in rivals])),
    )


def gap_estimate(plan_costs: Floats, rival_costs: Floats, alpha: float) -> Estimate:
    """Estimate how far the plan's CVaR lies above that of the best plan for each sample.

    Both arrays hold fixed cost plus transport cost plus penalty, as samples × days.
    """
    gaps = []
    for sample, (days, rival) in enumerate(zip(plan_costs, rival_costs, strict=True)):
        # A threshold fitted to the same days would make the plan's CVaR look lower than it is.
        threshold = tail_threshold(np.delete(plan_costs, sample, axis=0).ravel(), alpha)
        excess = days - threshold if alpha == 1 else np.maximum(days - threshold, 0)
        least = min(cvar(days, alpha), cvar(rival, alpha))
        gaps.append(threshold + excess.mean() / alpha - least)
    return mean_of(np.array(gaps))


def sampling_gap_finding(result: Result, gap: SamplingGap, findings: Findings) -> Finding:
    """Return the finding on whether the result's plan was trained on enough days."""
    figures = gap.model_dump(exclude={"estimate"})
    return EnoughTrainingDays(of=result.named, unit=findings.unit("total_cost"), **figures)


def _daily_objectives(days: Days, problems: Sequence[Instance], effort: Effort) -> Step:
    """Note each problem's objective on each day. Problems with equal lines are solved once."""
    objectives: dict[bytes, list[float]] = {}
    for instance in problems:
        if (lines := instance.response.key) not in objectives:
            plans = dict(Optimiser(effort).days(instance, days))
            fixed_cost = instance.options.cost_of(instance.response)
            objectives[lines] = [fixed_cost + plans[day].objective for day in range(len(days))]
    return Step(note={"objectives": [objectives[p.response.key] for p in problems]})
