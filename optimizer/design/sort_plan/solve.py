"""The driver of a first stage under `routes.next_hops`.

Lines are first chosen with free routing. That gives a start, a bound that holds for every sort
plan, and the cost against which the limit is priced. A sort plan is then chosen together with its
lines. Last, the training days are planned under both, by the same method as the free days were.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optimizer.design.choose import as_existing, choose_lines
from optimizer.design.incumbent import CUT_SHORT, FreeRouting, LinePlan, Milestone, Stop
from optimizer.design.sample import Sample
from optimizer.design.solve import cut_short
from optimizer.design.sort_plan.drafts import Draft, SortPlanDesign
from optimizer.design.values import with_every_value
from optimizer.model.effort import Effort
from optimizer.model.sort_plan import SortPlan
from optimizer.model.timing import Timing
from optimizer.routing.carrying import posed_first_stage
from optimizer.routing.paths.pricing import with_every_route
from optimizer.runtime.workers import Executor
from optimizer.sort_plans.rules import paths_by_volume, under_sort_plan

# Under a time limit, free routing ends at the first share of it, and the sort plan at the second.
_FREE_SHARE_OF_TIME, _SORTED_SHARE_OF_TIME = 0.3, 0.85
# Days that are driven take longer to plan, so more time is left for them.
_SORTED_SHARE_IF_DRIVEN = 0.75
_MOST_ROUTES_VALUED = 30_000


def choose_lines_and_sort_plan(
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
    """Solve a first stage whose instance limits next hops. `plan_lines` describes the arguments."""
    started = time.monotonic() if started is None else started
    instance, limit = sample.instance, effort.time_limit

    def solve(
        stage: Sample, seconds: float | None, report: Callable[[Milestone], None]
    ) -> LinePlan:
        return choose_lines(
            replace(stage, instance=stage.instance.with_rules(next_hops=None)),
            replace(effort, time_limit=seconds),
            executor,
            report,
            started=started,
            explain=False,
            every_day=every_day,
            clock=clock,
        )

    free = solve(sample, limit and _FREE_SHARE_OF_TIME * limit, on_progress)
    bound = free.bound if free.bound_all_routes is None else free.bound_all_routes
    required = instance.options.required_response
    posed = posed_first_stage(as_existing(instance, required), sample.days.volumes)
    paths = paths_by_volume(free.routes, np.sum([plan.flow for plan in free.day_plans], axis=0))
    start = instance.options.response_to(free.response.chosen & ~required.chosen)
    design = SortPlanDesign(replace(sample, instance=posed), start, clock, effort, executor, paths)
    stops: list[Stop | None] = [free.stopped_by]
    if free.stopped_by != "interrupt":
        on_progress(Milestone(time.monotonic() - started, np.inf, bound, "choosing the sort plan"))
        share = _SORTED_SHARE_OF_TIME if free.steady_objective is None else _SORTED_SHARE_IF_DRIVEN
        stops.append(cut_short(lambda: design.run(limit and started + share * limit)))
    if not any(plan.unserved_m3.any() for plan in free.day_plans):
        bound = max(bound, design.bound and design.bound + instance.options.cost_of(required))

    def with_bound(best: Milestone) -> Milestone:
        return replace(best, bound=min(bound, best.objective), bound_all_routes=None)

    kept = _keeping_to(sample, design.best)
    # After Ctrl-C, a limit that has passed gives every day a plan with no search.
    seconds = 1e-9 if "interrupt" in stops else limit
    solved = solve(kept, seconds, lambda best: on_progress(with_bound(best)))
    bound = min(bound, solved.objective)
    # A plan that keeps to the limit is open to free routing too.
    free_objective = min(free.objective, solved.objective)
    solved = replace(
        solved,
        bound=bound,
        bound_all_routes=None if free.bound_all_routes is None else bound,
        trace=tuple(map(with_bound, solved.trace)),
        sort_plan=kept.instance.sort_plan,
        free_routing=FreeRouting(free_objective, cut_short=free.stopped_by in CUT_SHORT),
    )
    stops.append(solved.stopped_by)
    closed = solved.gap <= effort.plan_gap + 1e-7
    finished: Stop = "gap" if closed else "work limit" if limit is None else "time limit"
    solved = replace(solved, stopped_by=next((s for s in CUT_SHORT if s in stops), finished))
    return _with_values(sample, solved) if explain else solved


def choose_sort_plan(
    sample: Sample, effort: Effort, executor: Executor, clock: Timing | None = None
) -> SortPlan:
    """Return a sort plan for the response that is in force in the sample's instance."""
    instance, no_choice = sample.instance, sample.instance.options.no_response
    instance = instance.with_options(
        candidate=no_choice.lines, upgradable=no_choice.upgrades, required=None
    )
    if instance.timing is None:
        instance = instance.with_sorters_counted()
    start = time.monotonic()
    design = SortPlanDesign(
        replace(sample, instance=instance), instance.response, clock, effort, executor
    )
    if (
        cut_short(lambda: design.run(effort.time_limit and start + effort.time_limit))
        == "interrupt"
    ):
        raise KeyboardInterrupt
    return design.best.sort_plan


def _keeping_to(sample: Sample, draft: Draft) -> Sample:
    """Return the first stage in which only the upgrades and the days are left to decide."""
    instance = sample.instance
    lines = draft.response.lines | instance.options.required_response.lines
    opened = instance.with_response(replace(draft.response, lines=lines))
    kept = under_sort_plan(opened, draft.sort_plan)
    kept = replace(instance, route_set=kept.route_set, sort_plan=kept.sort_plan)
    required = kept.options.requiring_lines(lines)
    return replace(sample, instance=kept.with_options(candidate=lines, required=required))


def _with_values(sample: Sample, solved: LinePlan) -> LinePlan:
    """Give each line a closing cost. Its freight may take any route, as it would get new rules."""
    instance = sample.instance.with_more_routes(solved.routes)
    if instance.route_set.max_lines:
        every = with_every_route(instance.with_response(solved.response), _MOST_ROUTES_VALUED)
        instance = instance if every is None else instance.with_routes(every.routes)
    plans = tuple(plan.on_routes(solved.routes, instance.routes) for plan in solved.day_plans)
    on_all = replace(solved, routes=instance.routes, day_plans=plans)
    return replace(solved, reasons=with_every_value(sample, on_all, instance).reasons)
