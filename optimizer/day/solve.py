"""The day solver: LP, packing, local search and bound, then the MILP if the gap is still open."""

from dataclasses import dataclass, replace

import numpy as np

from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.check import DayPlan
from optimizer.costs.packing import packed_plan
from optimizer.day.greedy import greedy_plan
from optimizer.day.search import Search
from optimizer.effort import DAY_GAP, Effort, Solver
from optimizer.errors import SolverError
from optimizer.mip.day import DayBlock
from optimizer.mip.model import Limits, Model, solve
from optimizer.problem import Problem
from optimizer.timetable.solve import with_timetable
from scenarios.arrays import Floats

# The work limit. Each level of polish makes four times the moves of the one before.
MOVES_PER_PICK, MOST_MOVES = 120, 1_300_000
ROUNDS = 100
MILP_MOST_ROUTES = 3_000
MILP_ROUTE_NODES, MILP_ROUTE_NODES_IF_ASKED = 2_000, 200_000
_FEW_ROUTES = 50
_WORTHWHILE_GAIN = 0.001


def solve_day(problem: Problem, volumes: Floats, effort: Effort) -> DayPlan:
    """The result depends on the arguments alone. Under `strict` it may still use slack."""
    return with_timetable(problem, volumes, solve_steady_day(problem, volumes, effort), effort)


def solve_steady_day(problem: Problem, volumes: Floats, effort: Effort) -> DayPlan:
    """The day as a steady flow, whether or not it is to have a timetable."""
    plan = polish(problem, volumes, start_plan(problem, volumes), 0, effort.seed)
    gap, quick_gap = effort.day_gap, plan.gap
    if effort.quick or quick_gap <= gap:
        return plan
    plan = polish(problem, volumes, plan, 1, effort.seed)
    routes = max(int(problem.route_open.sum()), 1)
    if routes > MILP_MOST_ROUTES:
        if plan.gap > gap and quick_gap - plan.gap > _WORTHWHILE_GAIN:
            plan = polish(problem, volumes, plan, 2, effort.seed)
        return plan
    # The root's cuts give nearly all of the bound. Branching pays only on a small or exacting day.
    attempts = [Limits(gap, nodes=1, heuristics=False)]
    if gap < DAY_GAP:
        attempts.append(Limits(gap, nodes=MILP_ROUTE_NODES_IF_ASKED // routes))
    elif routes <= _FEW_ROUTES:
        attempts.append(Limits(gap, nodes=MILP_ROUTE_NODES // routes))
    try:
        for limits in attempts:
            if plan.gap > gap:
                plan = solve_exactly(problem, volumes, plan, effort.solver, limits)
    except SolverError:
        plan = replace(plan, solver_failed=True)
    return plan


def start_plan(problem: Problem, volumes: Floats) -> DayPlan:
    """The packed LP plan, or the greedy one if even the LP fails."""
    try:
        relaxed = solve_relaxed(problem, volumes)
    except SolverError:
        return replace(greedy_plan(problem, volumes), solver_failed=True)
    plan = packed_plan(problem, volumes, relaxed.flow)
    return replace(plan, bound=relaxed.bound, capacity_prices=relaxed.capacity_prices)


def polish(problem: Problem, volumes: Floats, plan: DayPlan, level: int, seed: int) -> DayPlan:
    """Search for a cheaper plan and a higher bound."""
    search = Search(problem, volumes, plan.flow, [seed, level])
    search.improve(min(MOVES_PER_PICK * len(search.picks()), MOST_MOVES) * 4**level)
    relaxation = Relaxation([WeightedDay(problem, volumes, 1.0, plan.capacity_prices)])
    bound = relaxation.ascend(ROUNDS * 3**level)
    found = packed_plan(problem, volumes, search.flow)
    return better_plan(problem, plan, replace(found, bound=bound))


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The solution of a day's LP.

    `capacity_prices` is what one more m³ of capacity would save at each DC, then on each line.
    """

    flow: Floats
    bound: float
    capacity_prices: Floats


def solve_relaxed(problem: Problem, volumes: Floats) -> Relaxed:
    """Always by HiGHS, since SCIP gives no duals. A strict day that is infeasible gets slack."""
    model = Model()
    day = DayBlock(model, problem, volumes, whole_trucks=False)
    model.minimise(day.cost_variables, day.cost_rates)
    solution = solve(model)
    if solution.values is None and problem.strict:
        return solve_relaxed(replace(problem, strict=False, prices=problem.slack_prices), volumes)
    if solution.values is None or solution.duals is None:
        raise SolverError("the LP of a day was not solved")
    capacity_prices = np.zeros(len(problem.dcs) + len(problem.lines))
    limited = np.append(day.limited_dcs, len(problem.dcs) + day.limited_lines)
    capacity_prices[limited] = -solution.duals[np.append(day.transit_rows, day.capacity_rows)].clip(
        max=0
    )
    return Relaxed(day.flow_in(solution.values), solution.bound, capacity_prices)


def solve_exactly(
    problem: Problem, volumes: Floats, start: DayPlan, solver: Solver, limits: Limits
) -> DayPlan:
    """The better of `start` and the MILP's plan, with the better of their bounds."""
    model = Model()
    day = DayBlock(model, problem, volumes, whole_trucks=True)
    model.minimise(day.cost_variables, day.cost_rates)
    hint = np.zeros(model.variable_count)
    day.write_hint(hint, start)
    solution = solve(model, solver, limits, hint)
    if solution.values is None:
        return start
    found = packed_plan(problem, volumes, day.flow_in(solution.values))
    return better_plan(problem, start, replace(found, bound=solution.bound))


def better_plan(problem: Problem, first: DayPlan, second: DayPlan) -> DayPlan:
    """Of two plans for one day, the cheaper, with the higher bound. Strict days avoid slack."""
    best = min(first, second, key=lambda plan: (problem.strict and plan.uses_slack, plan.objective))
    return replace(
        best,
        bound=max(first.bound, second.bound),
        capacity_prices=first.capacity_prices,
        solver_failed=first.solver_failed or second.solver_failed,
    ).with_sound_bound()
