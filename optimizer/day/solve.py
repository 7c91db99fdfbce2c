"""The day solver: LP, packing, local search and bound, then the MILP if the gap is still open."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.check import DayPlan
from optimizer.costs.packing import packed_plan
from optimizer.day.greedy import greedy_plan
from optimizer.day.search import Search
from optimizer.effort import ANY_GAP, DAY_GAP, Effort, Solver
from optimizer.errors import SolverError
from optimizer.mip.day import DayBlock
from optimizer.mip.model import Limits, Model, solve
from optimizer.mip.relaxed import Relaxed, solve_relaxed
from optimizer.problem import Problem
from optimizer.risk import relative_gap
from optimizer.routes.pricing import priced, with_every_route, with_punctual_routes
from optimizer.routes.search import PathSearch
from optimizer.timetable.solve import timed_objective, with_timetable
from scenarios.arrays import Floats

# The work limit. Each level of polish allows four times the moves of the one before.
MOVES_PER_PICK, QUICK_MOVES_PER_PICK, MOST_MOVES = 80, 40, 600_000
_FEWEST_MOVES_IN_A_RUN = 15_000
ROUNDS = 100
MILP_MOST_ROUTES = 3_000
MILP_ROUTE_NODES, MILP_ROUTE_NODES_IF_ASKED = 2_000, 200_000
MOST_ROUTES_BOUNDED = 5_000
TRIAL_WORK, PATH_WORK_PER_DEMAND, MOST_PATH_WORK = 4_000_000, 500_000, 300_000_000
_FEW_ROUTES = 50
WORTHWHILE_GAIN = 0.001


def timetabled(problem: Problem, volumes: Floats, steady: DayPlan, effort: Effort) -> DayPlan:
    if problem.timing is None:
        return steady
    own = problem.with_routes(steady.routes)
    grown = with_punctual_routes(own, volumes)
    if grown is not own:
        flow = np.zeros(len(grown.routes))
        flow[grown.routes.positions_of(own.routes)] = steady.flow
        bound = steady.bound_all_routes or 0.0
        steady = replace(steady, flow=flow, routes=grown.routes, bound=bound)
    plan = with_timetable(grown, volumes, steady, effort)
    return replace(plan, routes=steady.routes, bound_all_routes=steady.bound_all_routes)


def solve_steady_day(problem: Problem, volumes: Floats, effort: Effort) -> DayPlan:
    """The day as a steady flow, whether or not it is to have a timetable."""
    return unstranded(problem, volumes, _steady_day(problem, volumes, effort), effort)


def unstranded(problem: Problem, volumes: Floats, plan: DayPlan, effort: Effort) -> DayPlan:
    """That steady plan, or one made with no cost of change if that leaves less freight behind."""
    if problem.usual is None or not problem.change_price_by_commodity(volumes) @ plan.unserved_m3:
        return plan
    free = _steady_day(replace(problem, usual=None), volumes, effort)
    if not plan.ships_less_than(free):
        return plan
    changes = problem.with_routes(free.routes).change_prices(volumes) @ (free.flow > 0)
    return replace(free, penalty=free.penalty + float(changes))


def _steady_day(problem: Problem, volumes: Floats, effort: Effort) -> DayPlan:
    day = first_plan(problem, volumes, effort.seed, proven=effort.day_gap < ANY_GAP)
    is_tiny = len(problem.routes) <= _FEW_ROUTES
    # A plan that keeps to its usual routes stays well above any bound.
    if effort.quick or (problem.usual is not None and effort.gap is None and not is_tiny):
        return day.as_plan_of(problem)
    if day.wants_paths(effort.day_gap):
        tried = with_paths(day, volumes, [effort.seed, 0], TRIAL_WORK)
        if tried.plan.objective < day.plan.objective * (1 - WORTHWHILE_GAIN):
            work = min(PATH_WORK_PER_DEMAND * int((volumes > 0).sum()), MOST_PATH_WORK)
            return with_paths(tried, volumes, [effort.seed, 1], work).as_plan_of(problem)
    return replace(day, plan=_closed(day.problem, volumes, day.plan, effort)).as_plan_of(problem)


@dataclass(frozen=True, eq=False)
class GrownDay:
    """A plan, with its problem and the routes that were found for it.

    `bound_all_routes` is None where no route may be added. `has_every_route` makes it needless.
    """

    problem: Problem
    plan: DayPlan
    bound_all_routes: float | None = None
    has_every_route: bool = False

    def wants_paths(self, gap: float) -> bool:
        if self.bound_all_routes is None or self.has_every_route:
            return False
        return relative_gap(self.plan.objective, self.bound_all_routes) > gap

    def as_plan_of(self, posed: Problem) -> DayPlan:
        plan, bound = self.plan, self.bound_all_routes
        if bound is not None:
            bound = plan.bound if self.has_every_route else min(bound, plan.objective)
            plan = replace(plan, bound=max(plan.bound, bound), bound_all_routes=bound)
        grown = self.problem.routes is not posed.routes
        return replace(plan, routes=self.problem.routes if grown else None)


def first_plan(problem: Problem, volumes: Floats, seed: int, proven: bool = True) -> GrownDay:
    """The quick plan, on the routes that the LP calls for. Unless `proven`, with the LP's bound."""
    improved = partial(polish if proven else searched_plan, level=0, seed=seed)
    if not problem.max_lines:
        return GrownDay(problem, improved(problem, volumes, start_plan(problem, volumes)))
    try:
        found = priced(problem, volumes)
    except SolverError:
        return GrownDay(problem, improved(problem, volumes, start_plan(problem, volumes)), 0.0)
    problem, start = found.problem, _packed(found.problem, volumes, found.relaxed)
    day = GrownDay(problem, improved(problem, volumes, start), found.bound)
    whole = (
        with_every_route(problem, MOST_ROUTES_BOUNDED)
        if proven and len(problem.routes) < MOST_ROUTES_BOUNDED
        else None
    )
    if whole is None or not np.array_equal(whole.unserved_prices, problem.unserved_prices):
        return day
    if whole is problem:
        return replace(day, has_every_route=True)
    bound = Relaxation([WeightedDay(whole, volumes, 1.0, start.capacity_prices)]).ascend(ROUNDS)
    return replace(day, bound_all_routes=max(bound, found.bound))


def with_paths(
    day: GrownDay, volumes: Floats, seed: list[int], work: int = 0, deadline: float | None = None
) -> GrownDay:
    """The better of that day and the path search's, after that much work or at the deadline."""
    search = PathSearch(day.problem, volumes, day.plan, seed)
    if deadline is None:
        search.improve(work)
    else:
        search.improve_until(deadline)
    problem, plan = search.result()
    if rank(problem, plan) >= rank(day.problem, day.plan):
        return day
    prices = day.plan.capacity_prices
    bound = Relaxation([WeightedDay(problem, volumes, 1.0, prices)]).ascend(ROUNDS)
    plan = replace(plan, bound=bound, capacity_prices=prices, solver_failed=day.plan.solver_failed)
    return replace(day, problem=problem, plan=plan.with_sound_bound())


def _closed(problem: Problem, volumes: Floats, plan: DayPlan, effort: Effort) -> DayPlan:
    """With more work on the problem's own routes, while the gap is open."""
    gap, quick_gap = effort.day_gap, plan.gap
    if quick_gap <= gap:
        return plan
    plan = polish(problem, volumes, plan, 1, effort.seed)
    routes = max(int(problem.route_open.sum()), 1)
    if routes > MILP_MOST_ROUTES:
        if plan.gap > gap and quick_gap - plan.gap > WORTHWHILE_GAIN:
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
    return _packed(problem, volumes, relaxed)


def _packed(problem: Problem, volumes: Floats, relaxed: Relaxed) -> DayPlan:
    plan = packed_plan(problem, volumes, relaxed.flow)
    return replace(plan, bound=relaxed.bound, capacity_prices=relaxed.duals.of_capacity)


def rank(problem: Problem, plan: DayPlan) -> tuple[bool, float]:
    """A plan's place among others for its day: the least is the best.

    Freight that waits for a truck is worse than any price, and better than freight left behind.
    """
    waiting = 0.0 if plan.shortage is None else plan.shortage.waiting_m3.sum()
    objective = plan.objective if plan.timetable is None else timed_objective(problem, plan)
    return problem.strict and plan.uses_slack, objective + waiting * problem.prices.unserved / 2


def polish(problem: Problem, volumes: Floats, plan: DayPlan, level: int, seed: int) -> DayPlan:
    """Search for a cheaper plan and a higher bound."""
    relaxation = Relaxation([WeightedDay(problem, volumes, 1.0, plan.capacity_prices)])
    ascend = partial(relaxation.ascend, ROUNDS * 3**level)
    with ThreadPoolExecutor(1) as beside:
        # Both are compiled, so on a large day they can share out two cores.
        bound = beside.submit(ascend).result if len(problem.routes) > MILP_MOST_ROUTES else ascend
        plan = searched_plan(problem, volumes, plan, level, seed)
    return replace(plan, bound=max(plan.bound, bound())).with_sound_bound()


def searched_plan(
    problem: Problem, volumes: Floats, plan: DayPlan, level: int, seed: int, share: float = 1.0
) -> DayPlan:
    """Search for a cheaper plan alone, with that share of the level's moves."""
    flow = searched_flow(problem, volumes, plan.flow, level, seed, share)
    return better_plan(problem, plan, packed_plan(problem, volumes, flow))


def searched_flow(
    problem: Problem, volumes: Floats, flow: Floats, level: int, seed: int, share: float = 1.0
) -> Floats:
    """A small day gains more from several runs than from one long one."""
    search = Search(problem, volumes, flow, [seed, level])
    picks = len(search.picks())
    per_pick = MOVES_PER_PICK if level else QUICK_MOVES_PER_PICK
    moves = int(share * min(per_pick * picks, MOST_MOVES) * 4**level)
    runs = max(moves // max(picks**2, _FEWEST_MOVES_IN_A_RUN), 1)
    return search.best_of(runs, moves // runs).flow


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
    best = min(first, second, key=lambda plan: rank(problem, plan))
    return replace(
        best,
        bound=max(first.bound, second.bound),
        capacity_prices=first.capacity_prices,
        solver_failed=first.solver_failed or second.solver_failed,
    ).with_sound_bound()
