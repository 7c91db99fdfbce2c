"""The day solver: LP, packing, local search and bound, then the MILP if the gap is still open."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.costs.packing import packed_plan
from optimizer.mip.day import DayBlock
from optimizer.mip.model import Limits, Model, solve
from optimizer.mip.relaxed import Relaxed, solve_relaxed
from optimizer.model.check import DayPlan
from optimizer.model.effort import ANY_GAP, DAY_GAP, Effort, Solver
from optimizer.model.instance import Instance
from optimizer.model.risk import relative_gap
from optimizer.routing.flows.search import Search
from optimizer.routing.greedy import greedy_plan
from optimizer.routing.paths.pricing import priced, with_every_route, with_punctual_routes
from optimizer.routing.paths.search import PathSearch
from optimizer.runtime.errors import SolverError
from optimizer.scheduling.solve import timed_objective, with_timetable
from scenarios.base.arrays import Floats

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


def timetabled(instance: Instance, volumes: Floats, steady: DayPlan, effort: Effort) -> DayPlan:
    if instance.timing is None:
        return steady
    own = instance.with_routes(steady.routes)
    grown = with_punctual_routes(own, volumes)
    if grown is not own:
        flow = np.zeros(len(grown.routes))
        flow[grown.routes.positions_of(own.routes)] = steady.flow
        bound = steady.bound_all_routes or 0.0
        steady = replace(steady, flow=flow, routes=grown.routes, bound=bound)
    plan = with_timetable(grown, volumes, steady, effort)
    return replace(plan, routes=steady.routes, bound_all_routes=steady.bound_all_routes)


def solve_steady_day(instance: Instance, volumes: Floats, effort: Effort) -> DayPlan:
    """The day as a steady flow, whether or not it is to have a timetable."""
    return unstranded(instance, volumes, _steady_day(instance, volumes, effort), effort)


def unstranded(instance: Instance, volumes: Floats, plan: DayPlan, effort: Effort) -> DayPlan:
    """That steady plan, or one made with no cost of change if that leaves less freight behind."""
    if instance.usual is None or not instance.change_price_by_commodity(volumes) @ plan.unserved_m3:
        return plan
    free = _steady_day(replace(instance, usual=None), volumes, effort)
    if not plan.ships_less_than(free):
        return plan
    changes = instance.with_routes(free.routes).change_prices(volumes) @ (free.flow > 0)
    return replace(free, penalty=free.penalty + float(changes))


def _steady_day(instance: Instance, volumes: Floats, effort: Effort) -> DayPlan:
    day = first_plan(instance, volumes, effort.seed, proven=effort.day_gap < ANY_GAP)
    is_tiny = len(instance.routes) <= _FEW_ROUTES
    # A plan that keeps to its usual routes stays well above any bound.
    if effort.quick or (instance.usual is not None and effort.gap is None and not is_tiny):
        return day.as_plan_of(instance)
    if day.wants_paths(effort.day_gap):
        tried = with_paths(day, volumes, [effort.seed, 0], TRIAL_WORK)
        if tried.plan.objective < day.plan.objective * (1 - WORTHWHILE_GAIN):
            work = min(PATH_WORK_PER_DEMAND * int((volumes > 0).sum()), MOST_PATH_WORK)
            return with_paths(tried, volumes, [effort.seed, 1], work).as_plan_of(instance)
    return replace(day, plan=_closed(day.instance, volumes, day.plan, effort)).as_plan_of(instance)


@dataclass(frozen=True, eq=False)
class GrownDay:
    """A plan, with its problem and the routes that were found for it.

    `bound_all_routes` is None where no route may be added. `has_every_route` makes it needless.
    """

    instance: Instance
    plan: DayPlan
    bound_all_routes: float | None = None
    has_every_route: bool = False

    def wants_paths(self, gap: float) -> bool:
        if self.bound_all_routes is None or self.has_every_route:
            return False
        return relative_gap(self.plan.objective, self.bound_all_routes) > gap

    def as_plan_of(self, posed: Instance) -> DayPlan:
        plan, bound = self.plan, self.bound_all_routes
        if bound is not None:
            bound = plan.bound if self.has_every_route else min(bound, plan.objective)
            plan = replace(plan, bound=max(plan.bound, bound), bound_all_routes=bound)
        grown = self.instance.routes is not posed.routes
        return replace(plan, routes=self.instance.routes if grown else None)


def first_plan(instance: Instance, volumes: Floats, seed: int, proven: bool = True) -> GrownDay:
    """The quick plan, on the routes that the LP calls for. Unless `proven`, with the LP's bound."""
    improved = partial(polish if proven else searched_plan, level=0, seed=seed)
    if not instance.max_lines:
        return GrownDay(instance, improved(instance, volumes, start_plan(instance, volumes)))
    try:
        found = priced(instance, volumes)
    except SolverError:
        return GrownDay(instance, improved(instance, volumes, start_plan(instance, volumes)), 0.0)
    instance, start = found.instance, _packed(found.instance, volumes, found.relaxed)
    day = GrownDay(instance, improved(instance, volumes, start), found.bound)
    whole = (
        with_every_route(instance, MOST_ROUTES_BOUNDED)
        if proven and len(instance.routes) < MOST_ROUTES_BOUNDED
        else None
    )
    if whole is None or not np.array_equal(whole.unserved_prices, instance.unserved_prices):
        return day
    if whole is instance:
        return replace(day, has_every_route=True)
    bound = Relaxation([WeightedDay(whole, volumes, 1.0, start.capacity_prices)]).ascend(ROUNDS)
    return replace(day, bound_all_routes=max(bound, found.bound))


def with_paths(
    day: GrownDay, volumes: Floats, seed: list[int], work: int = 0, deadline: float | None = None
) -> GrownDay:
    """The better of that day and the path search's, after that much work or at the deadline."""
    search = PathSearch(day.instance, volumes, day.plan, seed)
    if deadline is None:
        search.improve(work)
    else:
        search.improve_until(deadline)
    instance, plan = search.result()
    if rank(instance, plan) >= rank(day.instance, day.plan):
        return day
    prices = day.plan.capacity_prices
    bound = Relaxation([WeightedDay(instance, volumes, 1.0, prices)]).ascend(ROUNDS)
    plan = replace(plan, bound=bound, capacity_prices=prices, solver_failed=day.plan.solver_failed)
    return replace(day, instance=instance, plan=plan.with_sound_bound())


def _closed(instance: Instance, volumes: Floats, plan: DayPlan, effort: Effort) -> DayPlan:
    """With more work on the problem's own routes, while the gap is open."""
    gap, quick_gap = effort.day_gap, plan.gap
    if quick_gap <= gap:
        return plan
    plan = polish(instance, volumes, plan, 1, effort.seed)
    routes = max(int(instance.route_open.sum()), 1)
    if routes > MILP_MOST_ROUTES:
        if plan.gap > gap and quick_gap - plan.gap > WORTHWHILE_GAIN:
            plan = polish(instance, volumes, plan, 2, effort.seed)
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
                plan = solve_exactly(instance, volumes, plan, effort.solver, limits)
    except SolverError:
        plan = replace(plan, solver_failed=True)
    return plan


def start_plan(instance: Instance, volumes: Floats) -> DayPlan:
    """The packed LP plan, or the greedy one if even the LP fails."""
    try:
        relaxed = solve_relaxed(instance, volumes)
    except SolverError:
        return replace(greedy_plan(instance, volumes), solver_failed=True)
    return _packed(instance, volumes, relaxed)


def _packed(instance: Instance, volumes: Floats, relaxed: Relaxed) -> DayPlan:
    plan = packed_plan(instance, volumes, relaxed.flow)
    return replace(plan, bound=relaxed.bound, capacity_prices=relaxed.duals.of_capacity)


def rank(instance: Instance, plan: DayPlan) -> tuple[bool, float]:
    """A plan's place among others for its day: the least is the best.

    Freight that waits for a truck is worse than any price, and better than freight left behind.
    """
    waiting = 0.0 if plan.shortage is None else plan.shortage.waiting_m3.sum()
    objective = plan.objective if plan.timetable is None else timed_objective(instance, plan)
    return instance.strict and plan.uses_slack, objective + waiting * instance.prices.unserved / 2


def polish(instance: Instance, volumes: Floats, plan: DayPlan, level: int, seed: int) -> DayPlan:
    """Search for a cheaper plan and a higher bound."""
    relaxation = Relaxation([WeightedDay(instance, volumes, 1.0, plan.capacity_prices)])
    ascend = partial(relaxation.ascend, ROUNDS * 3**level)
    with ThreadPoolExecutor(1) as beside:
        # Both are compiled, so on a large day they can share out two cores.
        bound = beside.submit(ascend).result if len(instance.routes) > MILP_MOST_ROUTES else ascend
        plan = searched_plan(instance, volumes, plan, level, seed)
    return replace(plan, bound=max(plan.bound, bound())).with_sound_bound()


def searched_plan(
    instance: Instance, volumes: Floats, plan: DayPlan, level: int, seed: int, share: float = 1.0
) -> DayPlan:
    """Search for a cheaper plan alone, with that share of the level's moves."""
    flow = searched_flow(instance, volumes, plan.flow, level, seed, share)
    return better_plan(instance, plan, packed_plan(instance, volumes, flow))


def searched_flow(
    instance: Instance, volumes: Floats, flow: Floats, level: int, seed: int, share: float = 1.0
) -> Floats:
    """A small day gains more from several runs than from one long one."""
    search = Search(instance, volumes, flow, [seed, level])
    picks = len(search.picks())
    per_pick = MOVES_PER_PICK if level else QUICK_MOVES_PER_PICK
    moves = int(share * min(per_pick * picks, MOST_MOVES) * 4**level)
    runs = max(moves // max(picks**2, _FEWEST_MOVES_IN_A_RUN), 1)
    return search.best_of(runs, moves // runs).flow


def solve_exactly(
    instance: Instance, volumes: Floats, start: DayPlan, solver: Solver, limits: Limits
) -> DayPlan:
    """The better of `start` and the MILP's plan, with the better of their bounds."""
    model = Model()
    day = DayBlock(model, instance, volumes, whole_trucks=True)
    model.minimise(day.cost_variables, day.cost_rates)
    hint = np.zeros(model.variable_count)
    day.write_hint(hint, start)
    solution = solve(model, solver, limits, hint)
    if solution.values is None:
        return start
    found = packed_plan(instance, volumes, day.flow_in(solution.values))
    return better_plan(instance, start, replace(found, bound=solution.bound))


def better_plan(instance: Instance, first: DayPlan, second: DayPlan) -> DayPlan:
    """Of two plans for one day, the cheaper, with the higher bound. Strict days avoid slack."""
    best = min(first, second, key=lambda plan: rank(instance, plan))
    return replace(
        best,
        bound=max(first.bound, second.bound),
        capacity_prices=first.capacity_prices,
        solver_failed=first.solver_failed or second.solver_failed,
    ).with_sound_bound()
