"""The steps that make and improve a flow plan on the routes that an instance already has."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.costs.packing import packed_plan
from optimizer.mip.day import DayBlock
from optimizer.mip.model import Limits, Model, solve
from optimizer.mip.relaxed import Relaxed, solve_relaxed
from optimizer.model.effort import Solver
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan
from optimizer.routing.budget import MILP_MOST_ROUTES
from optimizer.routing.flows.search import FlowSearch
from optimizer.routing.greedy import greedy_plan
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Floats

# These are the work limits of level 0. Each further level allows four times the moves.
MOVES_PER_PICK, QUICK_MOVES_PER_PICK, MOST_MOVES = 80, 40, 600_000
_FEWEST_MOVES_IN_A_RUN = 15_000
BOUND_ROUNDS = 100


def start_plan(instance: Instance, volumes: Floats) -> FlowPlan:
    """Return the LP's flows in their cheapest vehicles, or the greedy plan if the LP fails."""
    try:
        relaxed = solve_relaxed(instance, volumes)
    except SolverError:
        return greedy_plan(instance, volumes).with_certificate(solver_failed=True)
    return plan_of_lp(instance, volumes, relaxed)


def plan_of_lp(instance: Instance, volumes: Floats, relaxed: Relaxed) -> FlowPlan:
    """Return the flows of a solved LP in their cheapest vehicles, with the LP's bound."""
    plan = packed_plan(instance, volumes, relaxed.flow)
    return plan.with_certificate(bound=relaxed.bound, capacity_prices=relaxed.duals.of_capacity)


def day_relaxation(instance: Instance, volumes: Floats, plan: FlowPlan) -> Relaxation:
    """Return the Lagrangian relaxation of one day, which starts from the plan's LP prices."""
    return Relaxation([WeightedDay(instance, volumes, 1.0, plan.certificate.capacity_prices)])


def polish(instance: Instance, volumes: Floats, plan: FlowPlan, level: int, seed: int) -> FlowPlan:
    """Search for a cheaper plan and a higher bound. A higher `level` does more work."""
    ascend = partial(day_relaxation(instance, volumes, plan).ascend, BOUND_ROUNDS * 3**level)
    with ThreadPoolExecutor(1) as beside:
        # The search and the bound are both compiled, so on a large day they can use two cores.
        bound = beside.submit(ascend).result if len(instance.routes) > MILP_MOST_ROUTES else ascend
        plan = searched_plan(instance, volumes, plan, level, seed)
    return plan.with_bound(max(plan.bound, bound()))


def searched_plan(
    instance: Instance, volumes: Floats, plan: FlowPlan, level: int, seed: int, share: float = 1.0
) -> FlowPlan:
    """Search for a cheaper plan with that share of the level's moves, and keep the bound."""
    flow = searched_flow(instance, volumes, plan.flow, level, seed, share)
    return better_plan(instance, plan, packed_plan(instance, volumes, flow))


def searched_flow(
    instance: Instance, volumes: Floats, flow: Floats, level: int, seed: int, share: float = 1.0
) -> Floats:
    """Return the best flows that the local search finds from `flow`."""
    search = FlowSearch(instance, volumes, flow, [seed, level])
    picks = len(search.picks())
    per_pick = MOVES_PER_PICK if level else QUICK_MOVES_PER_PICK
    moves = int(share * min(per_pick * picks, MOST_MOVES) * 4**level)
    # A small day gains more from several runs than from one long run.
    runs = max(moves // max(picks**2, _FEWEST_MOVES_IN_A_RUN), 1)
    return search.best_of(runs, moves // runs).flow


def solve_exactly(
    instance: Instance, volumes: Floats, start: FlowPlan, solver: Solver, limits: Limits
) -> FlowPlan:
    """Return the better of `start` and the MILP's plan, with the better of their bounds."""
    model = Model()
    day = DayBlock(model, instance, volumes, whole_trucks=True)
    model.minimise(day.cost_variables, day.cost_rates)
    hint = np.zeros(model.variable_count)
    day.write_hint(hint, start)
    solution = solve(model, solver, limits, hint)
    if solution.values is None:
        return start
    found = packed_plan(instance, volumes, day.flow_in(solution.values))
    return better_plan(instance, start, found.with_certificate(bound=solution.bound))


def better_plan(instance: Instance, first: FlowPlan, second: FlowPlan) -> FlowPlan:
    """Return the better of two plans for one day, with the higher of their bounds."""
    best = min(first, second, key=lambda plan: plan.rank(instance)).with_certificate(
        capacity_prices=first.certificate.capacity_prices,
        solver_failed=first.certificate.solver_failed or second.certificate.solver_failed,
    )
    return best.with_bound(max(first.bound, second.bound))
