"""The search over lines and routes together, on a few days that share their lines."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from optimizer.costs.packing import packed_plan
from optimizer.design.sample import Sample, solve_first_stage
from optimizer.mip.model import Limits
from optimizer.model.effort import Solver
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan
from optimizer.model.response import Response
from optimizer.model.risk import relative_gap
from optimizer.routing.improving import plan_of_lp, start_plan
from optimizer.routing.paths.pricing import priced
from optimizer.routing.paths.search import PathSearch
from optimizer.routing.paths.start import StartingDay
from optimizer.runtime.errors import SolverError
from optimizer.search.stopping import SearchBudget
from scenarios.base.arrays import Floats, sum_by
from scenarios.model.routes import Routes

_WORK_FOR_ANY_GAP, _GAPS_FOR_LEAST_AND_FULL_WORK = 10_000_000, (0.03, 0.08)


@dataclass(frozen=True, eq=False)
class Design:
    """A design is a response with the flows of a sample's days, and their objective.

    `flows` has a row for each day and a column for each of `routes`. Some routes may be unused.
    """

    objective: float
    response: Response
    routes: Routes
    flows: Floats

    @staticmethod
    def of(sample: Sample, response: Response, flows: Sequence[tuple[Routes, Floats]]) -> "Design":
        """Return the checked design in which each day has the given routes and m³."""
        routes = Routes.union([of_day for of_day, _ in flows])
        rows = [sum_by(routes.positions_of(of_day), m3, len(routes)) for of_day, m3 in flows]
        design = Design(np.inf, response, routes, np.array(rows))
        instance = sample.instance.with_more_routes(routes)
        plans = design.plans_on(replace(sample, instance=instance))
        costs = np.array([plan.objective for plan in plans])
        return replace(design, objective=sample.objective(response, costs))

    def plans_on(self, sample: Sample) -> list[FlowPlan]:
        """Return the days' checked plans, on a sample whose instance has all the routes."""
        offered = sample.instance.routes
        positions = offered.positions_of(self.routes)
        return [
            packed_plan(instance, volumes, sum_by(positions, m3, len(offered)))
            for (instance, volumes), m3 in zip(
                sample.days_under(self.response), self.flows, strict=True
            )
        ]


def search_design(
    sample: Sample,
    start: Response,
    favour: Floats,
    seed: list[int],
    budget: SearchBudget,
    bound: float,
) -> Design:
    """Return the best design that annealing finds from the lines of `start`.

    The upgrades of `start` are kept. `favour` says how likely each line is to be in a good plan.
    `bound` is a lower bound on the sample. A start that is near it gets less of a long search.
    """
    options = sample.instance.options
    offered = replace(start, lines=start.lines | options.candidate)
    days = []
    for (today, volumes), weight in zip(sample.days_under(start), sample.mean_weights, strict=True):
        instance, plan = _lp_plan(today, volumes)
        days.append(StartingDay(instance.with_response(offered), volumes, plan, weight, True))
    if budget.work is not None and budget.work > _WORK_FOR_ANY_GAP:
        costs = np.array([day.plan.objective for day in days])
        gap = relative_gap(sample.objective(start, costs), bound)
        work = np.interp(gap, _GAPS_FOR_LEAST_AND_FULL_WORK, (_WORK_FOR_ANY_GAP, budget.work))
        budget = replace(budget, work=int(work))
    search = PathSearch(days, seed, options.candidate, favour)
    search.spend(budget)
    flows = [search.best_flows(day) for day in range(len(days))]
    used = np.isin(np.arange(len(start.lines)), np.concatenate([r.legs.ravel() for r, _ in flows]))
    response = replace(start, lines=np.where(options.candidate, used, start.lines))
    return _with_lp_flows(sample, response, flows)


def _with_lp_flows(
    sample: Sample, response: Response, flows: Sequence[tuple[Routes, Floats]]
) -> Design:
    """Return a design in which each day takes the LP's flows where those are cheaper.

    The design gets the routes of both, which the other training days may need.
    """
    best = []
    for (instance, volumes), (routes, m3) in zip(sample.days_under(response), flows, strict=True):
        instance, of_lp = _lp_plan(instance.with_more_routes(routes), volumes)
        flow = sum_by(instance.routes.positions_of(routes), m3, len(instance.routes))
        plans = packed_plan(instance, volumes, flow), of_lp
        used = (flow > 0) | (of_lp.flow > 0)
        cheaper = min(plans, key=lambda plan: plan.objective)
        best.append((instance.routes.take(used), cheaper.flow[used]))
    return Design.of(sample, response, best)


def routes_called_for(instance: Instance, volumes: Floats) -> Routes:
    """Return the routes that a day's LP uses, when any route may be added."""
    instance, plan = _lp_plan(instance, volumes)
    return instance.routes.take(plan.flow > 0)


def _lp_plan(instance: Instance, volumes: Floats) -> tuple[Instance, FlowPlan]:
    """Return the instance with the routes that its LP calls for, and the LP's plan."""
    try:
        found = priced(instance, volumes)
    except SolverError:
        return instance, start_plan(instance, volumes)
    return found.instance, plan_of_lp(found.instance, volumes, found.relaxed)


def best_nearby(
    sample: Sample, designs: Sequence[Design], solver: Solver, limits: Limits
) -> Design:
    """Return the best design that the MILP finds among the lines and routes of `designs`.

    The lines that every design opens stay open, so the MILP's bound proves nothing.
    """
    best = min(designs, key=lambda design: design.objective)
    opened = np.array([design.response.lines for design in designs])
    common = np.logical_and.reduce(opened)
    disputed = np.logical_or.reduce(opened) & ~common
    instance = sample.instance.with_routes(Routes.union([design.routes for design in designs]))
    instance = instance.with_response(replace(instance.options.no_response, lines=common))
    most_lines = instance.options.most_lines - int((common & instance.options.candidate).sum())
    nearby = replace(
        sample, instance=instance.with_options(candidate=disputed, most_lines=most_lines)
    )
    hint = best.response, best.plans_on(replace(sample, instance=instance))
    with suppress(SolverError):
        answer = solve_first_stage(nearby, True, solver, limits, hint)
        if answer.response is not None:
            response = replace(answer.response, lines=answer.response.lines | common)
            found = _with_lp_flows(sample, response, [(instance.routes, f) for f in answer.flows])
            return min(best, found, key=lambda design: design.objective)
    return best
