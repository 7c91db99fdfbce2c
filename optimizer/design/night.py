"""The plan of one night whose freight is known, with the new lines and the sort plan it needs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimizer.design import consolidated
from optimizer.design.choose import as_existing, choose_lines
from optimizer.design.driven import MOST_CHOICES_FOR_ALL_SETS, consolidation_suffices
from optimizer.design.sample import Sample
from optimizer.design.sort_plan.solve import choose_lines_and_sort_plan, choose_sort_plan
from optimizer.model.effort import ANY_GAP, Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from optimizer.model.response import Response
from optimizer.model.sort_plan import SortPlan
from optimizer.model.timetable_check import check_load_plan
from optimizer.pipeline import solve_day
from optimizer.routing.carrying import posed_first_stage
from optimizer.runtime.workers import InlineExecutor
from optimizer.sort_plans.rules import paths_by_volume, rounded, under_sort_plan
from scenarios.base.arrays import Bools, Floats
from scenarios.model.days import Days

# Drivers are waiting for the answer, so a search for lines does less work than in a first stage.
_MOST_WORK, _MOST_QUICK_WORK = 60_000_000, 30_000_000


class NightPlan(NamedTuple):
    """A night plan is a load plan, with the instance whose lines and sort plan it runs on."""

    instance: Instance
    plan: LoadPlan


def plan_night(
    instance: Instance, volumes: Floats, optional: Bools, start: Bools, effort: Effort, demands: int
) -> NightPlan:
    """Choose among the `optional` lines and the upgrades, and plan the night with them.

    The instance has every optional line open. The search for lines begins with those in `start`.
    If the instance limits next DCs and has no sort plan, one is chosen together with the lines.
    `under_sort_plan` explains `demands`.
    """
    if _has_choices(instance, optional) or _lacks_sort_plan(instance):
        response, sort_plan = _choose(instance, volumes, optional, start, effort)
        upgrades = response.upgrades | instance.response.upgrades
        instance = instance.with_response(replace(response, upgrades=upgrades))
        if sort_plan is not None:
            instance = under_sort_plan(instance, sort_plan, demands)
    plan = solve_day(instance, volumes, effort)
    instance = instance.with_routes(plan.routes)
    idle = optional & instance.opened & (instance.incidence.on_line @ plan.flow <= 0)
    if idle.any():
        instance = instance.with_response(replace(instance.response, lines=instance.opened & ~idle))
    if (plan.shortfall_m3 * idle).any():
        unproven = plan.with_certificate(bound=0.0, bound_all_routes=None)
        plan = check_load_plan(instance, volumes, unproven)
    return NightPlan(instance, plan)


def line_volumes(instance: Instance, volumes: Floats, optional: Bools, effort: Effort) -> Floats:
    """Return the m³ on each line when the consolidation search plans the night and its lines.

    The instance has every `optional` line open. Each costs its fixed cost only if it is used.
    """
    stage = _first_stage(instance, volumes, optional)
    sample = replace(stage, instance=_with_required_lines(stage))
    begin = replace(instance.response, lines=instance.opened & ~optional)
    search = consolidated.search_lines(sample, begin, _work(sample, effort), effort.seed, None)
    return search.plan.line_m3[0]


def _has_choices(instance: Instance, optional: Bools) -> bool:
    return bool(optional.any() or instance.options.upgradable.any())


def _lacks_sort_plan(instance: Instance) -> bool:
    return instance.rules.next_hops is not None and instance.sort_plan is None


def _choose(
    instance: Instance, volumes: Floats, optional: Bools, start: Bools, effort: Effort
) -> tuple[Response, SortPlan | None]:
    """Return the night's lines and upgrades, and its sort plan if the instance lacks one."""
    stage = _first_stage(instance, volumes, optional)
    is_tiny = optional.sum() <= MOST_CHOICES_FOR_ALL_SETS and optional.any()
    if not (is_tiny or instance.options.upgradable.any()) and consolidation_suffices(
        instance, volumes
    ):
        begin = replace(instance.response, lines=instance.opened & ~optional | start)
        return _consolidate(instance, stage, begin, effort)
    quick = Effort(quick=True, gap=ANY_GAP, solver=effort.solver, seed=effort.seed)
    if not _has_choices(instance, optional):
        sort_plan = choose_sort_plan(replace(stage, instance=instance), quick, InlineExecutor())
        return instance.response, sort_plan
    choose = choose_lines_and_sort_plan if _lacks_sort_plan(instance) else choose_lines
    solved = choose(stage, quick, InlineExecutor(), lambda _: None, explain=False)
    return solved.response, solved.sort_plan


def _consolidate(
    instance: Instance, stage: Sample, begin: Response, effort: Effort
) -> tuple[Response, SortPlan | None]:
    """Make the choices of a thin night by the consolidation search, which keeps to any limit."""
    posed = posed_first_stage(_with_required_lines(stage), stage.days.volumes)
    sample = replace(stage, instance=posed)
    work = _work(sample, effort)
    search = consolidated.search_lines(sample, begin, work, effort.seed, None)
    if not _lacks_sort_plan(instance):
        return consolidated.refine_lines(sample, begin, search, work).response, None
    lines = np.where(posed.options.candidate, search.used_lines, begin.lines)
    response, paths = replace(begin, lines=lines), paths_by_volume(*search.routes_used())
    return response, rounded(instance.with_response(response), paths, stage.days.volumes[0] > 0)


def _first_stage(instance: Instance, volumes: Floats, optional: Bools) -> Sample:
    """Return the night as a first stage of one day, in which the lines that run are required."""
    running = instance.opened & ~optional
    required = instance.options.requiring_lines(running)
    posed = instance.with_options(candidate=optional | running, required=required)
    night = Days(("tonight",), np.array([volumes]))
    return Sample(posed.with_response(instance.options.no_response), night, 1.0)


def _with_required_lines(stage: Sample) -> Instance:
    return as_existing(stage.instance, stage.instance.options.required_response)


def _work(sample: Sample, effort: Effort) -> int:
    most = _MOST_QUICK_WORK if effort.quick else _MOST_WORK
    return min(consolidated.run_work(sample, effort.quick), most)
