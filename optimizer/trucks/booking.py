"""A plan's vehicles booked again, for the trucks that exist and the empty moves that they need."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from optimizer.check import DayPlan, check_plan
from optimizer.effort import Effort
from optimizer.empty_moves import EmptyRoads
from optimizer.errors import SolverError
from optimizer.fleets import Shortage
from optimizer.problem import Problem
from optimizer.timetable.check import check_timetable
from optimizer.timing import Departures, Itineraries, Timetable
from optimizer.trucks.assignment import Assignment, assigned, short_of_trucks
from optimizer.trucks.balance import balanced, booking_cost
from optimizer.trucks.calls import Booking, Calls
from scenarios.arrays import Floats, sum_by

# Roaming trucks get the MILP too if the calls have no more truck types than this between them.
_FEW_CHOICES, _FEW_WITH_FULL_EFFORT = 40, 150


def with_trucks(
    problem: Problem, volumes: Floats, plan: DayPlan, steady: DayPlan, effort: Effort
) -> DayPlan:
    """The same flows, checked. Its bounds, and a timetable's steady figures, are `steady`'s."""
    if problem.fleets is None:
        return plan
    calls = Calls.of(problem, plan)
    wanted = _balanced(problem, calls, effort) if problem.roams else calls.booked
    found, failed = Assignment.as_booked(wanted), plan.solver_failed
    short = np.flatnonzero(short_of_trucks(problem, calls, wanted))
    dcs = np.arange(len(problem.dcs))
    try:
        # Trucks that go back to their own DC tie it to no other.
        for group in [dcs >= 0][: len(short)] if problem.roams else short[:, None] == dcs:
            found = assigned(problem, calls, found, group, effort.solver)
    except SolverError:
        failed = True
    if plan.timetable is None:
        checked = check_plan(problem, volumes, plan.flow, *vars(found.booking).values())
        later = found.later.copy()
        later[:, 2] += calls.first[later[:, 0]]
        checked = replace(checked, later_trucks=later)
    else:
        checked = check_timetable(problem, volumes, steady, *_timed(problem, plan.timetable, found))
    return replace(
        checked,
        bound=steady.bound,
        bound_all_routes=steady.bound_all_routes,
        capacity_prices=steady.capacity_prices,
        routes=plan.routes,
        solver_failed=failed,
        shortage=_shortage(problem, calls, wanted, found),
    ).with_sound_bound()


def _balanced(problem: Problem, calls: Calls, effort: Effort) -> Booking:
    """The booking that is cheapest with its empty moves. Only the MILP can swap types."""
    assert problem.fleets is not None
    booking, roads = balanced(problem, calls), EmptyRoads.of(problem)
    choices = problem.lines.modes[calls.line[calls.m3 > 0], :-1].sum()
    if choices > (_FEW_CHOICES if effort.quick else _FEW_WITH_FULL_EFFORT):
        return booking
    free = replace(problem, fleets=problem.fleets.unlimited())
    found = [booking]
    with suppress(SolverError):
        start = Assignment.as_booked(booking)
        found.append(
            assigned(free, calls, start, np.ones(len(problem.dcs), bool), effort.solver).booking
        )
    return min(found, key=lambda one: booking_cost(problem, calls, roads, one))


def _shortage(
    problem: Problem, calls: Calls, wanted: Booking, found: Assignment
) -> Shortage | None:
    capacity, count = problem.vehicles.capacity_m3, len(problem.dcs)
    waiting = np.minimum(found.missing @ capacity, calls.m3)
    m3 = (found.booking.ltl_m3 - wanted.ltl_m3).clip(0) + waiting
    if not m3.any():
        return None
    prices = problem.rates.prices[calls.line]
    needed = problem.lines.modes[calls.line, :-1] * m3[:, None] / capacity
    trucks, saved = np.zeros((2, count, len(capacity)))
    np.add.at(trucks, calls.origin, needed)
    np.add.at(saved, calls.origin, needed * (prices[:, -1:] * capacity - prices[:, :-1]))
    waiting = sum_by(calls.origin, waiting, count)
    worth = np.where(waiting[:, None] > 0, np.inf, saved / trucks.clip(1))
    return Shortage(sum_by(calls.origin, m3, count), waiting, trucks, worth)


def _timed(
    problem: Problem, timetable: Timetable, found: Assignment
) -> tuple[Departures, Itineraries]:
    """Trucks that start later make a departure of their own, with a share of each rider."""
    capacity, own = problem.vehicles.capacity_m3, timetable.itineraries
    columns = vars(timetable.departures) | vars(found.booking)
    leaving = {name: list(column) for name, column in columns.items()}
    left = own.carried(len(timetable.departures.line))
    for call, minutes in np.unique(found.later[:, [0, 2]], axis=0).tolist():
        rows = found.later[(found.later[:, 0] == call) & (found.later[:, 2] == minutes)]
        trucks = sum_by(rows[:, 1], rows[:, 3], len(capacity)).astype(np.int64)
        leaving["trucks"][call] = leaving["trucks"][call] - trucks
        stays = leaving["trucks"][call] @ capacity + leaving["ltl_m3"][call]
        # The room that later trucks have yet to take out counts as staying.
        share = float(np.clip(1 - stays / left[call], 0, 1)) if left[call] > 0 else 0.0
        left[call] *= 1 - share
        for name, column in leaving.items():
            new = {"line": column[call], "trucks": trucks, "ltl_m3": 0.0}
            column.append(new[name] if name in new else column[call] + minutes)
        own = _with_share_moved(own, call, len(leaving["line"]) - 1, share)
    used = np.flatnonzero(own.carried(len(leaving["line"])) > 0)
    order = used[np.lexsort([np.array(leaving[name])[used] for name in ("leave", "line")])]
    number = np.full(len(leaving["line"]) + 1, -1)
    number[order] = np.arange(len(order))
    arrays = (
        np.array(leaving[n], old.dtype).reshape(-1, *old.shape[1:]) for n, old in columns.items()
    )
    return Departures(*(one[order] for one in arrays)), replace(own, taken=number[own.taken])


def _with_share_moved(own: Itineraries, source: int, target: int, share: float) -> Itineraries:
    riding = (own.taken == source).any(axis=1)
    rows = np.append(np.arange(len(riding)), np.flatnonzero(riding))
    m3 = np.append(own.m3 * (1 - share * riding), own.m3[riding] * share)
    taken = np.vstack([own.taken, np.where(own.taken == source, target, own.taken)[riding]])
    rows, taken, m3 = rows[m3 > 0], taken[m3 > 0], m3[m3 > 0]
    return Itineraries(own.release[rows], own.route[rows], m3, taken)
