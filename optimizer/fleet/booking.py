"""A plan's vehicles booked again, for the trucks that exist and the empty moves that they need."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from optimizer.fleet.assignment import Assignment, assigned, short_of_trucks
from optimizer.fleet.balance import balanced, booking_cost
from optimizer.fleet.calls import Booking, Calls
from optimizer.model.effort import Effort
from optimizer.model.empty_moves import EmptyRoads
from optimizer.model.fleets import Shortage
from optimizer.model.instance import Instance
from optimizer.model.plans import Dispatches, Itineraries, LoadPlan
from optimizer.model.timetable_check import check_load_plan
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Floats, sum_by

# Roaming trucks get the MILP too if the calls have no more truck types than this between them.
_FEW_CHOICES, _FEW_WITH_FULL_EFFORT = 40, 150


def assign_trucks(instance: Instance, volumes: Floats, plan: LoadPlan, effort: Effort) -> LoadPlan:
    """Assign the available trucks to each dispatch, and return the checked plan.

    The flows stay as they are. A truck that has to start later makes a dispatch of its own in a
    timetable, and otherwise waits for its turn.
    """
    calls = Calls.of(instance, plan)
    wanted = _balanced(instance, calls, effort) if instance.roams else calls.booked
    found = Assignment.as_booked(wanted)
    short = np.flatnonzero(short_of_trucks(instance, calls, wanted))
    dcs = np.arange(len(instance.dcs))
    try:
        # Trucks that go back to their own DC tie it to no other.
        for group in [dcs >= 0][: len(short)] if instance.roams else short[:, None] == dcs:
            found = assigned(instance, calls, found, group, effort.solver)
    except SolverError:
        plan = plan.with_certificate(solver_failed=True)
    if plan.timed:
        dispatches, itineraries = _split_by_start(instance, plan, found)
        plan = replace(plan, dispatches=dispatches, itineraries=itineraries)
    else:
        later, booking = found.later.copy(), found.booking
        later[:, 2] += calls.first[later[:, 0]]
        dispatches = replace(plan.dispatches, trucks=booking.trucks, ltl_m3=booking.ltl_m3)
        plan = replace(plan, dispatches=dispatches, later_trucks=later)
    shortage = _shortage(instance, calls, wanted, found)
    return check_load_plan(instance, volumes, replace(plan, shortage=shortage))


def _balanced(instance: Instance, calls: Calls, effort: Effort) -> Booking:
    """The booking that is cheapest with its empty moves. Only the MILP can swap types."""
    assert instance.fleets is not None
    booking, roads = balanced(instance, calls), EmptyRoads.of(instance)
    choices = instance.lines.modes[calls.line[calls.m3 > 0], :-1].sum()
    if choices > (_FEW_CHOICES if effort.quick else _FEW_WITH_FULL_EFFORT):
        return booking
    free = replace(instance, fleets=instance.fleets.unlimited())
    found = [booking]
    with suppress(SolverError):
        start = Assignment.as_booked(booking)
        found.append(
            assigned(free, calls, start, np.ones(len(instance.dcs), bool), effort.solver).booking
        )
    return min(found, key=lambda one: booking_cost(instance, calls, roads, one))


def _shortage(
    instance: Instance, calls: Calls, wanted: Booking, found: Assignment
) -> Shortage | None:
    capacity, count = instance.vehicles.capacity_m3, len(instance.dcs)
    waiting = np.minimum(found.missing @ capacity, calls.m3)
    m3 = (found.booking.ltl_m3 - wanted.ltl_m3).clip(0) + waiting
    if not m3.any():
        return None
    prices = instance.rates.prices[calls.line]
    needed = instance.lines.modes[calls.line, :-1] * m3[:, None] / capacity
    trucks, saved = np.zeros((2, count, len(capacity)))
    np.add.at(trucks, calls.origin, needed)
    np.add.at(saved, calls.origin, needed * (prices[:, -1:] * capacity - prices[:, :-1]))
    waiting = sum_by(calls.origin, waiting, count)
    worth = np.where(waiting[:, None] > 0, np.inf, saved / trucks.clip(1))
    return Shortage(sum_by(calls.origin, m3, count), waiting, trucks, worth)


def _split_by_start(
    instance: Instance, plan: LoadPlan, found: Assignment
) -> tuple[Dispatches, Itineraries]:
    """Trucks that start later make a departure of their own, with a share of each rider."""
    capacity, own = instance.vehicles.capacity_m3, plan.itineraries
    columns = vars(plan.dispatches) | vars(found.booking)
    leaving = {name: list(column) for name, column in columns.items()}
    left = own.carried(len(plan.dispatches.line))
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
    return Dispatches(*(one[order] for one in arrays)), replace(own, taken=number[own.taken])


def _with_share_moved(own: Itineraries, source: int, target: int, share: float) -> Itineraries:
    riding = (own.taken == source).any(axis=1)
    rows = np.append(np.arange(len(riding)), np.flatnonzero(riding))
    m3 = np.append(own.m3 * (1 - share * riding), own.m3[riding] * share)
    taken = np.vstack([own.taken, np.where(own.taken == source, target, own.taken)[riding]])
    rows, taken, m3 = rows[m3 > 0], taken[m3 > 0], m3[m3 > 0]
    return Itineraries(own.release[rows], own.route[rows], m3, taken)
