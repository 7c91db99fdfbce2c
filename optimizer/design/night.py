"""The plan of one night whose freight is known, with any new lines that it calls for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimizer.design import consolidated
from optimizer.design.choose import choose_lines
from optimizer.design.driven import MOST_CHOICES_FOR_ALL_SETS
from optimizer.design.sample import Sample
from optimizer.model.effort import ANY_GAP, Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from optimizer.model.response import Response
from optimizer.model.timetable_check import check_load_plan
from optimizer.pipeline import solve_day
from optimizer.runtime.workers import InlineExecutor
from optimizer.scheduling.solve import relies_on_consolidation
from optimizer.scheduling.tables import has_slots
from scenarios.base.arrays import Bools, Floats
from scenarios.model.days import Days

# Drivers are waiting for the answer, so a search for lines does less work than in a first stage.
_MOST_WORK, _MOST_QUICK_WORK = 60_000_000, 30_000_000


class NightPlan(NamedTuple):
    """A night plan is a load plan, with the lines and upgrades that it runs on."""

    response: Response
    plan: LoadPlan


def plan_night(
    instance: Instance, volumes: Floats, optional: Bools, start: Bools, effort: Effort
) -> NightPlan:
    """Choose among the `optional` lines, and plan the night on the lines that then run.

    The instance has every optional line open. The search for lines begins with those in `start`.
    """
    if not optional.any():
        return NightPlan(instance.response, solve_day(instance, volumes, effort))
    sample, running = _sample(instance, volumes, optional), instance.opened & ~optional
    options = instance.options
    is_plain = instance.fleets is None and not (
        has_slots(instance).any() or options.upgradable.any()
    )
    is_tiny = optional.sum() <= MOST_CHOICES_FOR_ALL_SETS
    if is_plain and not is_tiny and relies_on_consolidation(instance, volumes):
        sample = _carrying_all(sample)
        begin, work = replace(instance.response, lines=running | start), _work(sample, effort)
        search = consolidated.search_lines(sample, begin, work, effort.seed, None)
        response = consolidated.refine_lines(sample, begin, search, work)[0]
    else:
        whole = instance.with_options(candidate=optional | running, required=running)
        quick = Effort(quick=True, gap=ANY_GAP, solver=effort.solver, seed=effort.seed)
        stage = replace(sample, instance=whole.with_response(options.no_response))
        response = choose_lines(
            stage, quick, InlineExecutor(), lambda _: None, explain=False
        ).response
    plan = solve_day(instance.with_response(response), volumes, effort)
    planned = instance.with_routes(plan.routes)
    idle = optional & (planned.incidence.on_line @ plan.flow <= 0)
    response = replace(response, lines=response.lines & ~idle)
    if (plan.shortfall_m3 * idle).any():
        unproven = plan.with_certificate(bound=0.0, bound_all_routes=None)
        plan = check_load_plan(planned.with_response(response), volumes, unproven)
    return NightPlan(response, plan)


def line_volumes(instance: Instance, volumes: Floats, optional: Bools, effort: Effort) -> Floats:
    """Return the m³ on each line when the consolidation search plans the night and its lines.

    The instance has every `optional` line open. Each costs its fixed cost only if it is used.
    """
    sample = _sample(instance, volumes, optional)
    begin = replace(instance.response, lines=instance.opened & ~optional)
    search = consolidated.search_lines(sample, begin, _work(sample, effort), effort.seed, None)
    return search.plan.line_m3[0]


def _sample(instance: Instance, volumes: Floats, optional: Bools) -> Sample:
    """Return the night as a first stage of one day, whose candidates are the optional lines."""
    room = max(instance.options.most_lines - int((instance.opened & ~optional).sum()), 0)
    posed = instance.with_options(candidate=optional, most_lines=room)
    return Sample(posed, Days(("tonight",), np.array([volumes])), 1.0)


def _carrying_all(sample: Sample) -> Sample:
    """Return the sample in which no line is closed because its freight is small.

    That is left to the unserved price if the user has set one.
    """
    instance = sample.instance
    if not instance.rules.carries_all:
        return sample
    commodities = replace(instance.commodities, must_go=~instance.commodities.suspended)
    return replace(sample, instance=replace(instance, commodities=commodities))


def _work(sample: Sample, effort: Effort) -> int:
    most = _MOST_QUICK_WORK if effort.quick else _MOST_WORK
    return min(consolidated.run_work(sample, effort.quick), most)
