"""The checked load plan of the trips that the trip search has found."""

from dataclasses import dataclass, replace

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.fleet.balance import balance_with_ltl
from optimizer.fleet.requests import Booking, Requests
from optimizer.fleet.shortage import shortage_of
from optimizer.fleet.trip_search.state import TRIAL, SearchTables
from optimizer.fleet.yards import Assignment
from optimizer.model.check import check_plan
from optimizer.model.instance import Instance
from optimizer.model.loads import Load
from optimizer.model.plans import Dispatches, FlowPlan, Itineraries, LoadPlan
from optimizer.model.timetable_check import check_timetable
from optimizer.runtime.compiled import Records
from scenarios.base.arrays import Floats, Ints, sum_by

_DISPATCH_TIMES = ("leave", "load_at", "unload_at", "sort_at")


@dataclass(frozen=True, eq=False)
class FoundTrips:
    """The TRIP and TIMES records of a plan, and its parts.

    The parts are `itineraries` whose dispatches are the trips. Each is so many minutes `late`.
    """

    trips: Records
    times: Records
    itineraries: Itineraries
    late: Ints

    @staticmethod
    def of(tables: SearchTables) -> "FoundTrips":
        """Return a copy of the trial plan."""
        plans, size = tables.plans, tables.plans.sizes[TRIAL]
        parts = plans.parts[TRIAL, : size["parts"]].copy()
        taken = plans.taken[TRIAL, : size["parts"]].copy()
        journeys, times = tables.day.journeys[parts["journey"]], tables.work.times[: size["trips"]]
        last = taken[np.arange(len(taken)), journeys["legs"] - 1]
        return FoundTrips(
            trips=plans.trips[TRIAL, : size["trips"]].copy(),
            times=times.copy(),
            itineraries=Itineraries(journeys["release"], journeys["route"], parts["m3"], taken),
            late=(times["delivered"][last] - journeys["due"]).clip(0),
        )

    def load_plan(self, instance: Instance, volumes: Floats, source: FlowPlan) -> LoadPlan:
        """Return the checked plan, with the routes and the certificate of `source`."""
        line, parts = self.trips["line"], self.itineraries
        if instance.timing is None:
            dispatch = line
            flow = sum_by(parts.route, parts.m3, len(instance.routes))
            vehicles = self._vehicles(instance, dispatch, len(instance.lines))
            flows = check_plan(instance, volumes, flow, *vehicles)
            flows = replace(flows, routes=source.routes, certificate=source.certificate)
            plan = replace(LoadPlan.when_full(instance, flows), later_trucks=self._later_trucks())
        else:
            keys = np.column_stack([line, *(self.times[name] for name in _DISPATCH_TIMES)])
            keys, dispatch = np.unique(keys, axis=0, return_inverse=True)
            dispatch, times = dispatch.ravel(), dict(zip(_DISPATCH_TIMES, keys.T[1:], strict=True))
            trucks, ltl_m3 = self._vehicles(instance, dispatch, len(keys))
            dispatches = Dispatches(keys[:, 0], trucks=trucks, ltl_m3=ltl_m3, **times)
            plan = check_timetable(instance, volumes, source, dispatches, self._on(dispatch))
        return self._with_shortage(instance, volumes, plan, dispatch)

    def _vehicles(self, instance: Instance, dispatch: Ints, count: int) -> tuple[Ints, Floats]:
        """Return the trucks and LTL of that many dispatches, given the dispatch of each trip."""
        modes = np.zeros((count, len(instance.vehicles.trucks) + 1), np.int64)
        np.add.at(modes, (dispatch, self.trips["mode"]), 1)
        by_ltl = self.itineraries.carried(len(dispatch)) * (
            self.trips["mode"] == modes.shape[1] - 1
        )
        return modes[:, :-1].copy(), sum_by(dispatch, by_ltl, count)

    def _on(self, dispatch: Ints) -> Itineraries:
        """Return the distinct itineraries of the parts, given the dispatch of each trip."""
        parts = self.itineraries
        return replace(parts, taken=np.append(dispatch, -1)[parts.taken]).merged()

    def _later_trucks(self) -> Ints:
        """Return the rows of `LoadPlan.later_trucks` for the trips that wait for their truck."""
        columns = self.trips["line"], self.trips["mode"], self.times["load_at"]
        return np.column_stack([*columns, np.ones(len(self.trips), np.int64)])[
            self.times["waited"] > 0
        ]

    def _with_shortage(
        self, instance: Instance, volumes: Floats, plan: LoadPlan, dispatch: Ints
    ) -> LoadPlan:
        """Return the plan with its shortage. Late freight counts where it waited longest."""
        parts, count = self.itineraries, len(plan.dispatches)
        waits = np.append(self.times["waited"], -1)[parts.taken]
        request = dispatch[parts.taken[np.arange(len(waits)), waits.argmax(axis=1)]]
        late_m3 = sum_by(request, parts.m3 * (self.late > 0) * (waits.max(axis=1) > 0), count)
        # A timetable pays for its lateness by the clock, so its shortage must not pay again.
        late_m3_hours = sum_by(request, parts.m3 * self.late / 60 * (not plan.timed), count)
        requests, no_trips = Requests.of(instance, plan), np.zeros((0, 4), np.int64)
        found = Assignment(
            requests.booked, no_trips, no_trips, late_m3 > 0, late_m3, late_m3, late_m3_hours
        )
        wanted = Booking(*LineTariffs.of(instance).book(Load.of_plan(instance, plan)))
        if instance.roams:
            wanted = balance_with_ltl(instance, requests)
        wanted_ltl_m3 = sum_by(requests.line, wanted.ltl_m3, len(instance.lines))
        requests = replace(requests, due=requests.first)
        return replace(
            plan, shortage=shortage_of(instance, volumes, requests, wanted_ltl_m3, found)
        )
