"""Finding the freight that is late because of the routes that it takes, or may take."""

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3, FlowPlan
from scenarios.base.arrays import Bools, Floats
from scenarios.base.limits import LINES_PER_ROUTE
from scenarios.model.times import first_departure

# Only the latest few commodities are looked at, since one is enough for a warning.
_MOST_CHECKED = 8


def on_slow_routes(instance: Instance, plan: FlowPlan) -> list[int]:
    """Return the commodities with freight on a route that can take longer than their promise.

    A steady flow keeps a promise on average over a commodity's routes, so it may allow that. It
    also counts only the waits that follow trips of mean length.
    """
    used = plan.flow > TOLERANCE_M3
    routes, late = instance.routes.take(used), instance.hours_late_alone[used]
    slow = np.maximum(late, _hours_late_after_slow_trips(instance, used)) > 1e-6
    return sorted(set(routes.demand[slow].tolist()))


def _hours_late_after_slow_trips(instance: Instance, used: Bools) -> Floats:
    """Return the hours past the promise of the `used` routes, if slow trips miss connections."""
    network, routes, lines = instance.network, instance.routes.take(used), instance.lines
    if network.set_waits is None:
        return np.zeros(len(routes))
    mean, longest = network.line_hours
    slow = np.minimum(longest, mean * (1 + instance.rules.delta))
    usual_wait, slow_wait = (
        network.set_waits.hours(routes, lines, hours, len(instance.commodities))
        for hours in (mean, slow)
    )
    hours = instance.route_set.hours[used] + routes.total(slow - mean) + slow_wait - usual_wait
    return hours - instance.commodities.promised_hours[routes.demand]


def late_for_want_of_lines(instance: Instance, plan: FlowPlan) -> list[int]:
    """Return the late commodities that only a route beyond `max_lines` would bring on time."""
    most, late = instance.route_set.max_lines, plan.late_m3_hours
    latest = np.argsort(-late, kind="stable")[: min(np.count_nonzero(late), _MOST_CHECKED)]
    return [n for n in latest.tolist() if most and _fewest_lines_on_time(instance, n) > most]


def _fewest_lines_on_time(instance: Instance, commodity: int) -> int:
    """Return the fewest lines of any route that keeps a commodity's promise, or 0 if none does."""
    lines, network, timing = instance.lines, instance.network, instance.timing
    origin, destination = (instance.dcs.index[dc] for dc in instance.commodities.pairs[commodity])
    ready, due = 0.0, 60 * instance.commodities.promised_hours[commodity]
    if timing is not None:
        releases = np.flatnonzero(timing.releases.commodity == commodity)
        first = releases[np.argmin((timing.releases.due - timing.releases.ready)[releases])]
        ready, due = timing.releases.ready[first], timing.releases.due[first]
    usable = network.line_up & instance.line_open & lines.needs_vehicles
    earliest, reached = {origin: ready}, {origin: ready}
    for count in range(1, LINES_PER_ROUTE + 1):
        starts, reached = reached, {}
        for line in np.flatnonzero(usable & np.isin(lines.origin, list(starts))).tolist():
            end = int(lines.destination[line])
            arrives, cleared = _times_on(instance, line, starts[int(lines.origin[line])])
            if end == destination and arrives <= due + 1e-6:
                return count
            if network.transit_capacity_m3[end] > 0 and cleared < earliest.get(end, due):
                earliest[end] = reached[end] = cleared
    return 0


def _times_on(instance: Instance, line: int, ready: float) -> tuple[float, float]:
    """Return when freight that is ready for a line arrives, and when it can travel on."""
    lines, timing, shifts = instance.lines, instance.timing, instance.dcs.shifts
    end = lines.destination[line]
    if timing is None:
        mean, longest = instance.network.line_hours[:, line]
        arrives = ready + 60 * min(longest, mean * (1 + instance.rules.delta))
        return arrives, arrives + 60 * instance.dcs.handling_hours[end]
    leave = shifts[lines.origin[line]].first_open(int(ready))
    if times := lines.times_of_day(line):
        leave = first_departure(int(ready), times)
    arrives = leave + int(timing.travel[line])
    return arrives, shifts[end].after(arrives, int(timing.handling[line]))
