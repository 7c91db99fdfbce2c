"""Assigning the trucks that exist to a load plan's dispatches, with their empty moves counted."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from optimizer.fleet.assignment import Assignment, reassign, short_of_trucks
from optimizer.fleet.balance import balance_with_ltl, booking_cost
from optimizer.fleet.requests import Booking, Requests
from optimizer.model.effort import Effort
from optimizer.model.empty_moves import EmptyRoads
from optimizer.model.fleets import Shortage
from optimizer.model.instance import Instance
from optimizer.model.plans import Dispatches, Itineraries, LoadPlan
from optimizer.model.timetable_check import check_load_plan
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Floats, sum_by

# Roaming trucks get the MILP too if the requests have no more truck types than this in all.
_FEW_CHOICES, _FEW_WITH_FULL_EFFORT = 40, 150


def assign_trucks(instance: Instance, volumes: Floats, plan: LoadPlan, effort: Effort) -> LoadPlan:
    """Assign the available trucks to each dispatch, and return the checked plan.

    The flows stay as they are. A truck that has to start later makes a dispatch of its own in a
    timetable, and otherwise waits for its turn.
    """
    requests = Requests.of(instance, plan)
    wanted = requests.booked
    if instance.roams:
        wanted = _cheapest_with_empty_moves(instance, requests, effort)
    found = Assignment.as_booked(wanted)
    short = np.flatnonzero(short_of_trucks(instance, requests, wanted))
    # Trucks that drive home tie their DC to no other, but roaming trucks tie all DCs together.
    groups = short[:, None] == np.arange(len(instance.dcs))
    groups = np.ones_like(groups[:1]) if instance.roams else groups
    try:
        for group in groups:
            found = reassign(instance, requests, found, group, effort.solver)
    except SolverError:
        plan = plan.with_certificate(solver_failed=True)
    if plan.timed:
        dispatches, itineraries = _split_by_start(instance, plan, found)
        plan = replace(plan, dispatches=dispatches, itineraries=itineraries)
    else:
        later, booking = found.later.copy(), found.booking
        later[:, 2] += requests.first[later[:, 0]]
        dispatches = replace(plan.dispatches, trucks=booking.trucks, ltl_m3=booking.ltl_m3)
        plan = replace(plan, dispatches=dispatches, later_trucks=later)
    shortage = _shortage(instance, requests, wanted, found)
    return check_load_plan(instance, volumes, replace(plan, shortage=shortage))


def _cheapest_with_empty_moves(instance: Instance, requests: Requests, effort: Effort) -> Booking:
    """Return the booking that is cheapest with its empty moves. Only the MILP can swap types."""
    assert instance.fleets is not None
    booking, roads = balance_with_ltl(instance, requests), EmptyRoads.of(instance)
    choices = instance.lines.modes[requests.line[requests.m3 > 0], :-1].sum()
    if choices > (_FEW_CHOICES if effort.quick else _FEW_WITH_FULL_EFFORT):
        return booking
    free = replace(instance, fleets=instance.fleets.unlimited())
    found = [booking]
    with suppress(SolverError):
        start = Assignment.as_booked(booking)
        every_dc = np.ones(len(instance.dcs), bool)
        found.append(reassign(free, requests, start, every_dc, effort.solver).booking)
    return min(found, key=lambda booking: booking_cost(instance, requests, roads, booking))


def _shortage(
    instance: Instance, requests: Requests, wanted: Booking, found: Assignment
) -> Shortage | None:
    """Return what each fleet could not carry of the `wanted` booking, or None if all
    was carried.
    """
    capacity, count = instance.vehicles.capacity_m3, len(instance.dcs)
    waiting = np.minimum(found.missing @ capacity, requests.m3)
    m3 = (found.booking.ltl_m3 - wanted.ltl_m3).clip(0) + waiting
    if not m3.any():
        return None
    prices = instance.rates.prices[requests.line]
    needed = instance.lines.modes[requests.line, :-1] * m3[:, None] / capacity
    trucks, saved = np.zeros((2, count, len(capacity)))
    np.add.at(trucks, requests.origin, needed)
    np.add.at(saved, requests.origin, needed * (prices[:, -1:] * capacity - prices[:, :-1]))
    waiting = sum_by(requests.origin, waiting, count)
    worth = np.where(waiting[:, None] > 0, np.inf, saved / trucks.clip(1))
    return Shortage(sum_by(requests.origin, m3, count), waiting, trucks, worth)


def _split_by_start(
    instance: Instance, plan: LoadPlan, found: Assignment
) -> tuple[Dispatches, Itineraries]:
    """Give trucks that start later a separate dispatch, which takes a share of each itinerary."""
    capacity, parts = instance.vehicles.capacity_m3, plan.itineraries
    columns = vars(plan.dispatches) | vars(found.booking)
    leaving = {name: list(column) for name, column in columns.items()}
    left = parts.carried(len(plan.dispatches.line))
    for request, minutes in np.unique(found.later[:, [0, 2]], axis=0).tolist():
        rows = found.later[(found.later[:, 0] == request) & (found.later[:, 2] == minutes)]
        trucks = sum_by(rows[:, 1], rows[:, 3], len(capacity)).astype(np.int64)
        leaving["trucks"][request] = leaving["trucks"][request] - trucks
        stays = leaving["trucks"][request] @ capacity + leaving["ltl_m3"][request]
        # The room that later trucks have yet to take out counts as staying.
        share = float(np.clip(1 - stays / left[request], 0, 1)) if left[request] > 0 else 0.0
        left[request] *= 1 - share
        for name, column in leaving.items():
            new = {"line": column[request], "trucks": trucks, "ltl_m3": 0.0}
            column.append(new[name] if name in new else column[request] + minutes)
        parts = _with_share_moved(parts, request, len(leaving["line"]) - 1, share)
    used = np.flatnonzero(parts.carried(len(leaving["line"])) > 0)
    order = used[np.lexsort([np.array(leaving[name])[used] for name in ("leave", "line")])]
    number = np.full(len(leaving["line"]) + 1, -1)
    number[order] = np.arange(len(order))
    arrays = (
        np.array(leaving[n], old.dtype).reshape(-1, *old.shape[1:]) for n, old in columns.items()
    )
    dispatches = Dispatches(*(column[order] for column in arrays))
    return dispatches, replace(parts, taken=number[parts.taken])


def _with_share_moved(parts: Itineraries, source: int, target: int, share: float) -> Itineraries:
    """Return the itineraries with that share of the freight on one dispatch moved to another."""
    riding = (parts.taken == source).any(axis=1)
    rows = np.append(np.arange(len(riding)), np.flatnonzero(riding))
    m3 = np.append(parts.m3 * (1 - share * riding), parts.m3[riding] * share)
    taken = np.vstack([parts.taken, np.where(parts.taken == source, target, parts.taken)[riding]])
    rows, taken, m3 = rows[m3 > 0], taken[m3 > 0], m3[m3 > 0]
    return Itineraries(parts.release[rows], parts.route[rows], m3, taken)
