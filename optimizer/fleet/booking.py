"""Assigning the trucks that exist to a load plan's dispatches, with their empty moves counted."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from optimizer.fleet.advancing import sent_when_ready
from optimizer.fleet.assignment import cheapest_booking, reassign
from optimizer.fleet.balance import balance_with_ltl, booking_cost
from optimizer.fleet.postponing import with_trips
from optimizer.fleet.requests import Booking, Requests
from optimizer.fleet.shortage import price_of_waiting, shortage_of
from optimizer.fleet.yards import Assignment, assign_in_turn
from optimizer.model.effort import Effort, Solver
from optimizer.model.instance import Instance
from optimizer.model.plans import BrokenPlanError, LoadPlan
from optimizer.model.timetable_check import check_load_plan
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Floats, sum_by

# Roaming trucks get the MILP too if the requests have no more truck types than this in all.
_FEW_CHOICES, _FEW_WITH_FULL_EFFORT = 40, 150
# A delay may make the next DC short of trucks. This many rounds follow it along the routes.
_MOST_ROUNDS = 3


def assign_trucks(
    instance: Instance, volumes: Floats, plan: LoadPlan, effort: Effort | None
) -> LoadPlan:
    """Assign the available trucks to each dispatch, and return the checked plan.

    The flows stay as they are. A truck that has to start later makes a dispatch of its own in a
    timetable, and otherwise waits for its turn. Where freight would be late for want of a truck, a
    timetable may also send it as soon as it is released. With no `effort`, no MILP is solved.
    """
    best = _assigned(instance, volumes, plan, effort)
    if not plan.timed or effort is None or best.shortage is None:
        return best
    # Freight that leaves sooner may reach a DC on a day whose limit is taken.
    with suppress(BrokenPlanError):
        if (sooner := sent_when_ready(instance, plan, best.waiting_m3 > 0)) is not None:
            sooner = check_load_plan(instance, volumes, sooner)
            best = min(
                best,
                _assigned(instance, volumes, sooner, effort),
                key=lambda plan: plan.rank(instance),
            )
    return best


def _assigned(
    instance: Instance, volumes: Floats, plan: LoadPlan, effort: Effort | None
) -> LoadPlan:
    """Return the best plan found in which no truck starts before its dispatch."""
    requests = Requests.of(instance, plan)
    wanted = requests.booked
    if instance.roams:
        wanted = _cheapest_with_empty_moves(instance, requests, effort)
    wanted_ltl_m3 = sum_by(requests.line, wanted.ltl_m3, len(instance.lines))
    day = _Day(instance, volumes, wanted_ltl_m3, None if effort is None else effort.solver)
    return day.with_trucks(plan, requests, wanted)


def _cheapest_with_empty_moves(
    instance: Instance, requests: Requests, effort: Effort | None
) -> Booking:
    """Return the booking that is cheapest with its empty moves. Only the MILP can swap types."""
    found = [balance_with_ltl(instance, requests)]
    choices = instance.lines.modes[requests.line[requests.m3 > 0], :-1].sum()
    if effort is not None and choices <= (_FEW_CHOICES if effort.quick else _FEW_WITH_FULL_EFFORT):
        with suppress(SolverError):
            found.append(cheapest_booking(instance, requests, effort.solver))
    return min(found, key=lambda booking: booking_cost(instance, requests, booking))


@dataclass(eq=False)
class _Day:
    """A day whose trucks are being assigned. `solver` becomes None if it fails."""

    instance: Instance
    volumes: Floats
    wanted_ltl_m3: Floats
    solver: Solver | None
    solver_failed: bool = False

    def with_trucks(self, plan: LoadPlan, requests: Requests, wanted: Booking) -> LoadPlan:
        """Return the plan with the trucks that are `wanted`, or with the best that stand in."""
        instance = self.instance
        if not plan.timed:
            return self.without_times(plan, requests, wanted)
        if not assign_in_turn(instance, requests, wanted.as_trips(), wanted.ltl_m3).refused.any():
            return self.at_set_times(plan, wanted)
        plans = []
        # A dispatch that waits for a dock may pass a midnight, and with it a daily limit.
        with suppress(BrokenPlanError):
            plans.append(self.with_delays(plan, wanted))
        if not plans or plans[0].late_m3_hours.sum() > plan.late_m3_hours.sum() + 1e-6:
            plans.append(self.at_set_times(plan, wanted))
        return min(plans, key=lambda plan: plan.rank(instance))

    def without_times(self, plan: LoadPlan, requests: Requests, wanted: Booking) -> LoadPlan:
        """Return a plan with no timetable, in which the later trucks have their turns."""
        found = self._assign(requests, wanted)
        if self.instance.roams:
            requests, found = self._after_delays_on_the_way(plan, requests, found)
        later = np.vstack([found.trips, found.overdue])
        later = later[later[:, 2] > 0]
        later[:, 2] += requests.first[later[:, 0]]
        dispatches = replace(plan.dispatches, **vars(found.booking))
        return self._checked(
            replace(plan, dispatches=dispatches, later_trucks=later), requests, found
        )

    def at_set_times(self, plan: LoadPlan, wanted: Booking) -> LoadPlan:
        """Return a timetable with the trucks that are there at the times that it has."""
        requests = Requests.of(self.instance, plan)
        found = self._assign(requests, wanted)
        dispatches = replace(plan.dispatches, **vars(found.booking))
        return self._checked(replace(plan, dispatches=dispatches), requests, found)

    def with_delays(self, plan: LoadPlan, wanted: Booking) -> LoadPlan:
        """Return a timetable in which trucks go again, and connections wait, as promises allow."""
        instance = self.instance
        assert instance.fleets is not None
        for _ in range(_MOST_ROUNDS):
            requests = Requests.of(instance, plan).with_leeway(instance, plan)
            found = self._assign(requests, wanted)
            # No connection waits for overdue trucks, so they are booked with their request's last.
            latest, overdue = np.zeros(len(requests.line), np.int64), found.overdue.copy()
            np.maximum.at(latest, found.trips[:, 0], found.trips[:, 2])
            overdue[:, 2] = latest[overdue[:, 0]]
            trips = np.vstack([found.trips, overdue])
            plan, missed = with_trips(instance, plan, trips, found.booking.ltl_m3)
            plan = self._checked(plan, requests, found)
            if not instance.fleets.limited[
                instance.lines.origin[plan.dispatches.line[missed]]
            ].any():
                return plan
            wanted = Booking(plan.dispatches.trucks, plan.dispatches.ltl_m3)
        return self.at_set_times(plan, wanted)

    def _after_delays_on_the_way(
        self, plan: LoadPlan, undelayed: Requests, found: Assignment
    ) -> tuple[Requests, Assignment]:
        """Assign the trucks again, with each line's freight as late as the lines before make it.

        A roaming truck that waits for such freight is late for its next load too.
        """
        taken = plan.itineraries.taken
        row, leg = np.nonzero(taken[:, 1:] >= 0)
        feeder, onward = taken[row, leg], taken[row, leg + 1]
        requests, held_up = undelayed, np.zeros(len(undelayed.line), np.int64)
        for _ in range(_MOST_ROUNDS):
            delay, request = held_up.copy(), found.trips[:, 0]
            np.maximum.at(delay, request, held_up[request] + found.trips[:, 2])
            if (delay[feeder] <= held_up[onward]).all():
                break
            np.maximum.at(held_up, onward, delay[feeder])
            requests = undelayed.within(undelayed.first + held_up, undelayed.due + held_up)
            found = self._assign(requests, found.booking)
        return requests, found

    def _assign(self, requests: Requests, wanted: Booking) -> Assignment:
        """Return the better of the dispatcher's assignment and, if it falls short, the MILP's."""
        instance = self.instance
        found = assign_in_turn(instance, requests, wanted.as_trips(), wanted.ltl_m3)
        if self.solver is None or not found.refused.any():
            return found
        try:
            solved = reassign(instance, requests, found, self.solver)
        except SolverError:
            self.solver, self.solver_failed = None, True
            return found

        def price(assignment: Assignment) -> float:
            booked = booking_cost(instance, requests, assignment.booking)
            return booked + price_of_waiting(instance, self.volumes, requests, assignment)

        return min(solved, found, key=price)

    def _checked(self, plan: LoadPlan, requests: Requests, found: Assignment) -> LoadPlan:
        if self.solver_failed:
            plan = plan.with_certificate(solver_failed=True)
        shortage = shortage_of(self.instance, self.volumes, requests, self.wanted_ltl_m3, found)
        return check_load_plan(self.instance, self.volumes, replace(plan, shortage=shortage))
