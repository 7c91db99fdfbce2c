"""A load plan as requests for vehicles: how much leaves on which line, and when it may leave."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.commitments import by_day
from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from optimizer.scheduling.tables import has_slots
from scenarios.base.arrays import Floats, Ints, sum_by
from scenarios.model.times import DAY_MINUTES, Shift


@dataclass(frozen=True, eq=False)
class Booking:
    """The vehicles that are booked for each request. `trucks` is requests × types."""

    trucks: Ints
    ltl_m3: Floats


@dataclass(frozen=True, eq=False)
class Requests:
    """The request for vehicles that each dispatch of a load plan makes.

    A request's trucks may start from minute `first` to minute `last`, and are free again `minutes`
    later at the DC `back_at`. Where docks are reserved, it may have only `most_vehicles`.
    `ltl_spare` is the LTL that each line could still take on any day.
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
    def of(instance: Instance, plan: LoadPlan) -> "Requests":
        """Return the requests of a load plan's dispatches."""
        fleets, lines, timing = instance.fleets, instance.lines, instance.timing
        assert fleets is not None
        at_dock = fleets.dock_minutes * np.isfinite(instance.dcs.docks)
        ltl_room = instance.rates.ltl_max_m3 * lines.modes[:, -1]
        leaving, line = plan.dispatches, plan.dispatches.line
        m3, booked = plan.itineraries.carried(len(line)), Booking(leaving.trucks, leaving.ltl_m3)
        if not plan.timed or timing is None:
            first, last = _steady_windows(instance, plan.flow)
            travel, loading, most = fleets.travel, at_dock[lines.origin], np.full(len(line), np.inf)
        else:
            first, last = leaving.load_at, leaving.load_at + _leeway(instance, plan)
            travel = timing.travel[line]
            loading = leaving.unload_at - travel - leaving.load_at
            docked = (at_dock[lines.origin] + at_dock[lines.destination] > 0)[line]
            most = np.where(docked, leaving.trucks.sum(axis=1) + (leaving.ltl_m3 > 0), np.inf)
            days = timing.earlier.last_minute // DAY_MINUTES + 1
            ltl_room = ltl_room - by_day(timing.earlier.ltl_m3, len(lines), days).max(axis=1)
        origin, end = lines.origin[line], lines.destination[line]
        return Requests(
            line=line,
            origin=origin,
            back_at=end if fleets.roam else origin,
            m3=m3,
            first=first,
            last=last,
            minutes=(loading + at_dock[end] + travel * (1 if fleets.roam else 2)).clip(1),
            most_vehicles=most,
            ltl_spare=(ltl_room - sum_by(line, booked.ltl_m3, len(lines))).clip(0),
            booked=booked,
        )


def _steady_windows(instance: Instance, flow: Floats) -> tuple[Ints, Ints]:
    """Return when each line's freight is there on average, and when its most urgent must leave.

    A route's spare time is shared equally among its lines.
    """
    assert instance.fleets is not None
    used, count = np.flatnonzero(flow > 0), len(instance.lines)
    routes, released = instance.routes.take(used), instance.fleets.released
    steps = instance.network.line_hours[0] + instance.dcs.handling_hours[instance.lines.destination]
    hours = np.append(steps, 0.0)[routes.legs]
    start = np.append(released, released.min(initial=0))[routes.demand.clip(max=len(released))]
    there = start[:, None] + 60 * (hours.cumsum(axis=1) - hours)
    margin = instance.fleets.travel / 60 - instance.network.line_hours[0]
    slow = instance.route_set.hours[used] + routes.total(margin).clip(0)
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
    """Return how much later each dispatch could leave. One with a slot or a set time
    has no leeway.
    """
    assert instance.timing is not None
    timing, lines, leaving = instance.timing, instance.lines, plan.dispatches
    parts, line = plan.itineraries, leaving.line
    row, leg = np.nonzero(parts.taken >= 0)
    taken, onward = parts.taken[row, leg], np.pad(parts.taken, ((0, 0), (0, 1)), constant_values=-1)
    following = onward[row, leg + 1]
    needed = np.where(
        following < 0,
        timing.releases.due[parts.release[row]],
        leaving.load_at[following] - timing.handling[line[taken]],
    )
    # Limits by the calendar day would no longer hold past a midnight.
    leeway = DAY_MINUTES - 1 - leaving.leave % DAY_MINUTES
    counted = np.isfinite(instance.network.transit_capacity_m3)[lines.destination[line]]
    counted &= parts.carried(len(line), last_legs=False) > 0
    leeway[counted] = np.minimum(leeway, DAY_MINUTES - 1 - leaving.sort_at % DAY_MINUTES)[counted]
    np.minimum.at(leeway, taken, needed - leaving.sort_at[taken])
    booked = has_slots(instance) | np.array([shift != Shift() for shift in instance.dcs.shifts])
    fixed = booked[lines.origin] | booked[lines.destination] | (lines.departures >= 0).any(axis=1)
    return leeway.clip(0) * ~fixed[line]
