"""Routing round the queues at docks and sorters, for a day that is to have no timetable.

A steady flow sees no queue, so it may send freight through a slow sorter while a direct line stands
empty. A trial timetable shows such queues. Only its routes are kept, and not its times.
"""

from dataclasses import replace

import numpy as np

from optimizer.costs.packing import packed_plan
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan
from optimizer.scheduling.solve import best_timetable, first_timetable
from scenarios.base.arrays import Floats

# The vehicles will not keep to the trial's times, so a smaller gain than this is not believed.
_LEAST_GAIN = 0.02


def round_queues(instance: Instance, volumes: Floats, flows: FlowPlan, effort: Effort) -> FlowPlan:
    """Return `flows`, or other flows if those save more lateness in queues than they cost."""
    if instance.timing is not None or instance.network.queues is None:
        return flows
    steady = instance.with_routes(flows.routes)
    timed, quick = _with_clock(steady), replace(effort, quick=True)
    fixed = timed.with_timing(keeps_routes=True)
    if not _has_choice(steady, flows) or first_timetable(fixed, volumes, flows).late_m3 == 0:
        return flows
    kept = best_timetable(fixed, volumes, flows, quick)
    if kept.late_m3 == 0:
        return flows
    free = best_timetable(timed, volumes, flows, quick)
    grown = timed.with_routes(free.routes)
    pays = free.timed_objective(grown) < (1 - _LEAST_GAIN) * kept.timed_objective(timed)
    if not pays or free.ships_less_than(flows):
        return flows
    found = packed_plan(steady.with_routes(free.routes), volumes, free.flow)
    known = replace(flows.certificate, steady_objective=flows.objective)
    found = replace(found, routes=free.routes or flows.routes, certificate=known)
    return found.with_bound(min(free.bound, flows.bound))


def _with_clock(instance: Instance) -> Instance:
    """Return the instance with a timetable. Freight whose route broke is ready at midnight."""
    clock, capacities = instance.network.queues, instance.network.capacities
    assert clock is not None
    rates = capacities.sort_rate(instance.response.upgrades) / 60
    releases = clock.releases.for_more(instance.commodities.promised_hours)
    return replace(instance, timing=replace(clock, sort_m3_per_minute=rates, releases=releases))


def _has_choice(instance: Instance, flows: FlowPlan) -> bool:
    """Return whether any freight that moves has another route on offer."""
    of_demand = instance.incidence.of_demand
    routes = of_demand @ instance.route_open.astype(float)
    return bool(np.any(routes[of_demand @ flows.flow > 0] > 1))
