"""A day's timetable: a search from its flows, then an exact MILP if the day is small."""

import numpy as np

from optimizer.mip.model import Limits
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan, LoadPlan
from optimizer.model.timetable_check import check_timetable
from optimizer.runtime.errors import SolverError
from optimizer.scheduling.exact import exact_timetable
from optimizer.scheduling.search import TimetableSearch
from scenarios.base.arrays import Floats

# These are the work limits of quick effort. Full effort makes four times the moves.
MOVES_PER_PICK, FEWEST_MOVES, MOST_MOVES = 50, 4_000, 700_000
MOVES_PER_ROUND, FEWEST_ROUNDS, MOST_ROUNDS = 1_000, 20, 60
MILP_MOST_COLUMNS, MILP_NODES = 150, 200


def best_timetable(
    instance: Instance, volumes: Floats, flows: FlowPlan, effort: Effort
) -> LoadPlan:
    """Return the best timetable found that ships what `flows` ships."""
    assert instance.timing is not None
    plan = _checked(search_timetable(instance, volumes, flows.flow, effort), volumes, flows)
    if _adds_slack(instance, flows, plan) and not instance.timing.keeps_routes:
        return best_timetable(instance.with_timing(keeps_routes=True), volumes, flows, effort)
    if effort.quick or (instance.previous is not None and instance.previous.times is not None):
        return plan
    limits = Limits(min(effort.day_gap, 1e-4), nodes=MILP_NODES)
    try:
        found = exact_timetable(instance, plan, effort.solver, limits, MILP_MOST_COLUMNS)
    except SolverError:
        return plan.with_certificate(solver_failed=True)
    if found is None:
        return plan
    exact = check_timetable(instance, volumes, plan, *found)
    gain = plan.timed_objective(instance) - exact.timed_objective(instance)
    return exact if gain > 1e-6 * plan.cost and not _adds_slack(instance, plan, exact) else plan


def first_timetable(instance: Instance, volumes: Floats, flows: FlowPlan) -> LoadPlan:
    """Return a checked timetable with no search, for when time has run out."""
    search = TimetableSearch(instance, volumes, flows.flow, [0])
    search.tighten()
    return _checked(search, volumes, flows)


def search_timetable(
    instance: Instance, volumes: Floats, flow: Floats, effort: Effort
) -> TimetableSearch:
    """Run the timetable search from `flow`, and return it at the end of its work."""
    search = TimetableSearch(instance, volumes, flow, [effort.seed])
    moves = int(np.clip(MOVES_PER_PICK * len(search.picks), FEWEST_MOVES, MOST_MOVES))
    rounds = int(np.clip(moves // MOVES_PER_ROUND, FEWEST_ROUNDS, MOST_ROUNDS))
    search.improve(moves if effort.quick else 4 * moves, rounds if effort.quick else 2 * rounds)
    return search


def _checked(search: TimetableSearch, volumes: Floats, flows: FlowPlan) -> LoadPlan:
    steady = flows.with_certificate(steady_cost=flows.cost, steady_objective=flows.objective)
    return check_timetable(search.instance, volumes, steady, *search.result())


def _adds_slack(instance: Instance, before: FlowPlan, after: FlowPlan) -> bool:
    """Return whether a strict day is lost, as when a route keeps a promise only in a mix."""
    return instance.rules.strict and after.uses_slack and not before.uses_slack
