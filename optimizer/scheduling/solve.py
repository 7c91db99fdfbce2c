"""A day's timetable: the search from its steady plan, then the exact MILP if the day is small."""

from dataclasses import replace

import numpy as np

from optimizer.mip.model import Limits
from optimizer.model.check import DayPlan
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.timetable_check import check_timetable
from optimizer.runtime.errors import SolverError
from optimizer.scheduling.exact import exact_timetable
from optimizer.scheduling.search import TimetableSearch
from scenarios.base.arrays import Floats

# The work limit. Full effort makes four times the moves.
MOVES_PER_PICK, FEWEST_MOVES, MOST_MOVES = 50, 4_000, 700_000
MOVES_PER_ROUND, FEWEST_ROUNDS, MOST_ROUNDS = 1_000, 20, 60
MILP_MOST_COLUMNS, MILP_NODES = 150, 200


def with_timetable(instance: Instance, volumes: Floats, steady: DayPlan, effort: Effort) -> DayPlan:
    """The checked timetable that ships what the steady plan does; without `timing`, that plan."""
    if instance.timing is None:
        return steady
    search = searched(instance, volumes, steady.flow, effort)
    plan = check_timetable(instance, volumes, steady, *search.result())
    if _adds_slack(instance, steady, plan) and not instance.timing.keeps_routes:
        kept = replace(instance, timing=replace(instance.timing, keeps_routes=True))
        return with_timetable(kept, volumes, steady, effort)
    if effort.quick or (instance.usual is not None and instance.usual.times is not None):
        return plan
    limits = Limits(min(effort.day_gap, 1e-4), nodes=MILP_NODES)
    try:
        found = exact_timetable(instance, plan, effort.solver, limits, MILP_MOST_COLUMNS)
    except SolverError:
        return replace(plan, solver_failed=True)
    if found is None:
        return plan
    exact = check_timetable(instance, volumes, steady, *found)
    gain = timed_objective(instance, plan) - timed_objective(instance, exact)
    return exact if gain > 1e-6 * plan.cost and not _adds_slack(instance, plan, exact) else plan


def _adds_slack(instance: Instance, before: DayPlan, after: DayPlan) -> bool:
    """Whether a strict day is lost, as when a route keeps the steady promise only in a mix."""
    return instance.strict and after.uses_slack and not before.uses_slack


def first_timetable(instance: Instance, volumes: Floats, steady: DayPlan) -> DayPlan:
    """A checked timetable with no search, for when time has run out."""
    search = TimetableSearch(instance, volumes, steady.flow, [0])
    search.tighten()
    return check_timetable(instance, volumes, steady, *search.result())


def searched(instance: Instance, volumes: Floats, flow: Floats, effort: Effort) -> TimetableSearch:
    """The search from those flows, at the end of its work."""
    search = TimetableSearch(instance, volumes, flow, [effort.seed])
    moves = int(np.clip(MOVES_PER_PICK * len(search.picks), FEWEST_MOVES, MOST_MOVES))
    rounds = int(np.clip(moves // MOVES_PER_ROUND, FEWEST_ROUNDS, MOST_ROUNDS))
    search.improve(*((moves, rounds) if effort.quick else (4 * moves, 2 * rounds)))
    return search


def timed_objective(instance: Instance, plan: DayPlan) -> float:
    """Cost plus penalties, with the lateness of each m³ in place of the steady-flow promise."""
    assert plan.timetable is not None
    later = plan.timetable.late_m3_hours - plan.late_m3_hours.sum()
    return float(plan.objective + instance.slack_prices.late * later)
