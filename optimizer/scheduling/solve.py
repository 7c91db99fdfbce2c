"""The scheduling stage for a day with a timetable.

The timetable search gives the flow plan its dispatches, with slots at docks and sorters. The
consolidation search then looks for better routes and groupings with the clock in view. A small day
is finally solved by an exact MILP.
"""

import numpy as np

from optimizer.costs.packing import fit_flow
from optimizer.mip.model import Limits
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan, LoadPlan
from optimizer.model.timetable_check import check_timetable, needs_slots
from optimizer.model.timing import Timing
from optimizer.runtime.errors import SolverError
from optimizer.scheduling.consolidation.search import ConsolidationSearch
from optimizer.scheduling.exact import exact_timetable
from optimizer.scheduling.search import TimetableSearch
from optimizer.scheduling.tables import has_slots
from scenarios.base.arrays import Floats, sum_by
from scenarios.model.times import DAY_MINUTES

# These are the work limits of quick effort. Full effort makes three times the moves.
MOVES_PER_PICK, FEWEST_MOVES, MOST_MOVES = 50, 4_000, 700_000
MOVES_PER_ROUND, FEWEST_ROUNDS, MOST_ROUNDS = 1_000, 20, 60
# A move is slow at a sorter, or behind a queue of more days than this, so a small day makes fewer.
LONG_QUEUE_DAYS, SLOW_MOVES_DIVISOR = 2, 10
MILP_MOST_COLUMNS, MILP_NODES = 150, 200
# These limit the consolidation search at full effort. Quick effort divides the work.
WORK_PER_RELEASE, MOST_WORK, LEAST_WORK, QUICK_DIVISOR = 200_000, 120_000_000, 50_000, 12


def best_timetable(
    instance: Instance,
    volumes: Floats,
    flows: FlowPlan,
    effort: Effort,
    deadline: float | None = None,
) -> LoadPlan:
    """Return the best timetable found that ships what `flows` ships.

    If there is a `deadline`, the consolidation search runs until then.
    """
    assert instance.timing is not None
    plan = _on_known_routes(instance, volumes, flows.flow, _with_steady_costs(flows), effort)
    if finds_routes(instance):
        plan = _consolidate(instance, volumes, plan, effort, deadline)
    if _adds_slack(instance, flows, plan) and not instance.timing.keeps_routes:
        kept = best_timetable(instance.with_timing(keeps_routes=True), volumes, flows, effort)
        return plan if kept.uses_slack else kept
    if effort.quick or (instance.previous is not None and instance.previous.times is not None):
        return plan
    instance, limits = (
        instance.with_routes(plan.routes),
        Limits(min(effort.day_gap, 1e-4), MILP_NODES),
    )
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
    return check_timetable(instance, volumes, _with_steady_costs(flows), *search.result())


def finds_routes(instance: Instance) -> bool:
    """Return whether the instance is to have a timetable that may take any route."""
    timing = instance.timing
    return timing is not None and not timing.keeps_routes and instance.route_set.max_lines > 0


def relies_on_consolidation(instance: Instance, volumes: Floats) -> bool:
    """Return whether the consolidation search, and not the flow plan, decides the day's routes."""
    return finds_routes(instance) and _is_thin(instance, volumes)


def _with_steady_costs(flows: FlowPlan) -> FlowPlan:
    """Return a flow plan whose certificate keeps its costs, for a timetable to be compared with."""
    return flows.with_certificate(steady_cost=flows.cost, steady_objective=flows.objective)


def _is_thin(instance: Instance, volumes: Floats) -> bool:
    """Return whether most demands are less than a truckload, so that they must share vehicles."""
    moving = volumes[instance.unsuspended(volumes) > 0]
    return bool(len(moving) and np.median(moving) < instance.vehicles.capacity_m3.max())


def _on_known_routes(
    instance: Instance, volumes: Floats, flow: Floats, source: FlowPlan, effort: Effort
) -> LoadPlan:
    """Run the timetable search from `flow`. The plan gets the certificate of `source`."""
    search = TimetableSearch(instance, volumes, flow, [effort.seed])
    divisor = SLOW_MOVES_DIVISOR if _has_slow_moves(instance, search.timing) else 1
    moves = int(np.clip(MOVES_PER_PICK * len(search.picks), FEWEST_MOVES // divisor, MOST_MOVES))
    rounds = int(np.clip(moves // MOVES_PER_ROUND, FEWEST_ROUNDS // divisor, MOST_ROUNDS))
    search.improve(moves if effort.quick else 3 * moves, rounds if effort.quick else 2 * rounds)
    return check_timetable(instance, volumes, source, *search.result())


def _has_slow_moves(instance: Instance, timing: Timing) -> bool:
    """Return whether a move must look through a sorter's work, or through days of a queue."""
    has_long_queue = timing.earlier.last_minute > LONG_QUEUE_DAYS * DAY_MINUTES
    has_sorter = np.isfinite(timing.sort_m3_per_minute).any()
    return bool(has_sorter or (has_long_queue and has_slots(instance).any()))


def _consolidate(
    instance: Instance, volumes: Floats, plan: LoadPlan, effort: Effort, deadline: float | None
) -> LoadPlan:
    """Return the better of a timetable and the one that the consolidation search makes of it.

    That search reserves no slots and knows no previous plan. Where either matters, it only supplies
    the flows of a second timetable search, and with a previous plan only those of late freight.
    """
    follows = instance.previous is not None
    hurried = effort.quick and deadline is None and not _is_thin(instance, volumes)
    if not len(plan.itineraries.m3) or ((follows or hurried) and plan.late_m3 == 0):
        return plan
    search = ConsolidationSearch.of_timetable(instance, plan, [effort.seed])
    if deadline is None:
        work = min(WORK_PER_RELEASE * len(np.unique(plan.itineraries.release)), MOST_WORK)
        search.improve(max(work // QUICK_DIVISOR if effort.quick else work, LEAST_WORK))
    else:
        search.improve_until(deadline)
    return better_of(instance, volumes, plan, search, effort)


def better_of(
    instance: Instance, volumes: Floats, plan: LoadPlan, search: ConsolidationSearch, effort: Effort
) -> LoadPlan:
    """Return the better of a day's timetable and that of a consolidation search of the same day."""
    follows = instance.previous is not None
    grown, dispatches, itineraries = search.timetable(instance)
    source = plan
    if grown.routes is not instance.routes:
        # Only the bound for all routes covers the routes that are new.
        source = plan.on_routes(instance.routes, grown.routes)
        source = source.with_certificate(bound=plan.certificate.bound_all_routes or 0.0)
    if follows or needs_slots(grown, dispatches, itineraries):
        flow = sum_by(itineraries.route, itineraries.m3, len(grown.routes))
        if follows:
            late = grown.routes.demand[source.itineraries.route[plan.late_minutes > 0]]
            flow = np.where(np.isin(grown.routes.demand, late), flow, source.flow)
        found = _on_known_routes(grown, volumes, fit_flow(grown, volumes, flow), source, effort)
    else:
        found = check_timetable(grown, volumes, source, dispatches, itineraries)
    cures = found.late_m3 == 0 < plan.late_m3 and not _adds_slack(instance, plan, found)
    better = cures or found.rank(grown) < plan.rank(instance)
    return found if better and not found.ships_less_than(plan) else plan


def _adds_slack(instance: Instance, before: FlowPlan, after: FlowPlan) -> bool:
    """Return whether a strict day is lost, as when a route keeps a promise only in a mix."""
    return instance.rules.strict and after.uses_slack and not before.uses_slack
