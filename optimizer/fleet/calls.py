"""A plan as calls for vehicles: how much leaves on which line, and when it may."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.commitments import by_day
from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from optimizer.scheduling.search import has_slots
from scenarios.base.arrays import Floats, Ints, sum_by
from scenarios.model.times import DAY_MINUTES, Shift


@dataclass(frozen=True, eq=False)
class Booking:
    """The vehicles of each call. `trucks` is calls × types."""

    trucks: Ints
    ltl_m3: Floats


@dataclass(frozen=True, eq=False)
class Calls:
    """A call for each departure of a timetable, or else for each line.

    Its trucks may start from `first` to `last`, and are free again `minutes` later at the DC
    `back_at`. Where docks are booked, it may have only `most_vehicles`. `ltl_spare` is the LTL that
    each line could still take on any day.
    """

    line: Ints
    origin: Ints
    back_at: Ints
    m3: Floats
    first: Ints
    last: Ints
    minutes: Ints
    most_vehicles: Floats
    ltl_spare: Floats
    booked: Booking

    @staticmethod
    def of(instance: Instance, plan: LoadPlan) -> "Calls":
        fleets, lines, timing = instance.fleets, instance.lines, instance.timing
        assert fleets is not None
        at_dock = fleets.dock_minutes * np.isfinite(instance.dcs.docks)
        ltl_room = instance.rates.ltl_max_m3 * lines.modes[:, -1]
        if not plan.timed or timing is None:
            line, m3 = np.arange(len(lines)), instance.incidence.on_line @ plan.flow
            first, last = _steady_windows(instance, plan.flow)
            travel, loading = fleets.travel, at_dock[lines.origin]
            booked, most = Booking(plan.trucks, plan.ltl_m3), np.full(len(lines), np.inf)
        else:
            leaving = plan.dispatches
            line, m3 = leaving.line, plan.itineraries.carried(len(leaving.line))
            first, last = leaving.load_at, leaving.load_at + _leeway(instance, plan)
            travel = timing.travel[line]
            loading = leaving.unload_at - travel - leaving.load_at
            booked = Booking(leaving.trucks, leaving.ltl_m3)
            docked = (at_dock[lines.origin] + at_dock[lines.destination] > 0)[line]
            most = np.where(docked, leaving.trucks.sum(axis=1) + (leaving.ltl_m3 > 0), np.inf)
            days = timing.earlier.last_minute // DAY_MINUTES + 1
            ltl_room = ltl_room - by_day(timing.earlier.ltl_m3, len(lines), days).max(axis=1)
        origin, end = lines.origin[line], lines.destination[line]
        return Calls(
            *(line, origin, end if fleets.roam else origin, m3, first, last),
            minutes=(loading + at_dock[end] + travel * (1 if fleets.roam else 2)).clip(1),
            most_vehicles=most,
            ltl_spare=(ltl_room - sum_by(line, booked.ltl_m3, len(lines))).clip(0),
            booked=booked,
        )


def _steady_windows(instance: Instance, flow: Floats) -> tuple[Ints, Ints]:
    """When each line's freight is there on average, and by when its most urgent has to leave.

    A route's spare time is shared equally among its lines.
    """
    assert instance.fleets is not None
    used, count = np.flatnonzero(flow > 0), len(instance.lines)
    routes, released = instance.routes.take(used), instance.fleets.released
    steps = instance.network.line_hours[0] + instance.dcs.handling_hours[instance.lines.destination]
    hours = np.append(steps, 0.0)[routes.legs]
    start = np.append(released, released.min(initial=0))[routes.demand.clip(max=len(released))]
    there = start[:, None] + 60 * (hours.cumsum(axis=1) - hours)
    slow = instance.route_set.hours[used] + routes.total(
        instance.fleets.travel / 60 - instance.network.line_hours[0]
    ).clip(0)
    spare = (
        60
        * (instance.commodities.promised_hours[routes.demand] - slow).clip(0)
        / (routes.legs >= 0).sum(1)
    )
    route, leg = np.nonzero(routes.legs >= 0)
    line, m3, there = routes.legs[route, leg], flow[used][route], there[route, leg]
    first = sum_by(line, m3 * there, count) / sum_by(line, m3, count).clip(1e-12)
    last = first + DAY_MINUTES - 1
    np.minimum.at(last, line, there + spare[route])
    return first.round().astype(np.int64), np.maximum(first, last).round().astype(np.int64)


def _leeway(instance: Instance, plan: LoadPlan) -> Ints:
    """How much later each departure could leave. One with a slot or a set time cannot."""
    assert instance.timing is not None
    timing, lines, leaving = instance.timing, instance.lines, plan.dispatches
    own, line = plan.itineraries, leaving.line
    row, leg = np.nonzero(own.taken >= 0)
    taken, onward = own.taken[row, leg], np.pad(own.taken, ((0, 0), (0, 1)), constant_values=-1)
    following = onward[row, leg + 1]
    needed = np.where(
        following < 0,
        timing.releases.due[own.release[row]],
        leaving.load_at[following] - timing.handling[line[taken]],
    )
    # Limits by the calendar day would no longer hold past a midnight.
    leeway = DAY_MINUTES - 1 - leaving.leave % DAY_MINUTES
    counted = np.isfinite(instance.network.transit_capacity_m3)[lines.destination[line]]
    counted &= own.carried(len(line), last_legs=False) > 0
    leeway[counted] = np.minimum(leeway, DAY_MINUTES - 1 - leaving.sort_at % DAY_MINUTES)[counted]
    np.minimum.at(leeway, taken, needed - leaving.sort_at[taken])
    bound = has_slots(instance) | np.array([shift != Shift() for shift in instance.dcs.shifts])
    fixed = bound[lines.origin] | bound[lines.destination] | (lines.departures >= 0).any(axis=1)
    return leeway.clip(0) * ~fixed[line]
