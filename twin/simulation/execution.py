"""The execution of a load plan, which is the only way in which a plan enters the simulation.

The plan's dispatches become bookings on the lines, and its itineraries become the
routes of the lots. The lines and DCs then act on these by their own rules.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from operator import attrgetter

import numpy as np

from optimizer.costs.packing import dispatch_loads
from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from optimizer.model.timetable_check import dock_use
from optimizer.model.timing import Timing
from scenarios.base.arrays import sum_by
from twin.simulation.bookings import Bookings
from twin.simulation.clock import DAY
from twin.simulation.freight import Dispatch, Itinerary, Lot, rows_of, share_out
from twin.simulation.journal import Vehicle
from twin.simulation.network import Network


def execute(network: Network, instance: Instance, plan: LoadPlan) -> None:
    """Start a day's load plan in a network whose day has just been opened or interrupted.

    The plan's commodities are the case's demands and then the groups of `Waiting`, in that order.
    """
    midnight, planned = network.clock.midnight, plan.dispatches
    times = rows_of(
        planned.line,
        midnight + planned.load_at,
        midnight + planned.leave,
        midnight + planned.sort_at,
    )
    dispatches = [Dispatch(*row) for row in times]
    if instance.timing is not None:
        for n in np.flatnonzero(planned.hosts_in(instance.timing.earlier.spare_room) >= 0).tolist():
            dispatches[n] = network.lines[dispatches[n].line].booked_like(dispatches[n])
    network.equip(instance.lines.modes, instance.response.upgrades)
    if instance.fleets is not None:
        for line, travel in zip(network.lines, instance.fleets.travel.tolist(), strict=False):
            line.road.expected_minutes = travel
    if instance.roams:
        network.trucks.take_plan(instance, plan.shortage)
    if instance.timing is not None:
        _keep_times(network, instance, instance.timing, plan, dispatches)
    _book(network, instance, plan, dispatches, *_route(network, plan, dispatches))


def _route(
    network: Network, plan: LoadPlan, dispatches: list[Dispatch]
) -> tuple[list[float], list[float]]:
    """Put the waiting freight on its itineraries, and return each line's m³ and kg to carry.

    With no timetable, the freight of earlier days is released with the day's first wave, unless it
    was under way when the network was interrupted.
    """
    now, demands = network.clock.minute, len(network.case.demand)
    first_release = now if plan.timed or network.is_interrupted else now + network.first_wave
    rerouted: list[Lot] = []
    waves: dict[int, list[Lot]] = defaultdict(list)
    for commodity, wave, m3, itineraries in _releases(plan, dispatches):
        if commodity >= demands:
            rerouted += network.stranded.route(commodity - demands, m3, itineraries, now // DAY)
            continue
        released_by = now - 1 if wave < 0 else network.clock.midnight + wave
        for lot in network.backlog.take(commodity, m3, released_by):
            waves[max(lot.released, first_release)] += share_out(lot, itineraries, now // DAY)
    line_m3, line_kg = [0.0] * len(network.lines), [0.0] * len(network.lines)
    for lot in chain(rerouted, *waves.values()):
        for leg in lot.ahead:
            line_m3[leg] += lot.m3
            line_kg[leg] += lot.m3 * lot.kg_per_m3
    network.clock.at(first_release, network.release_held)
    for minute, lots in waves.items():
        network.release_at(minute, sorted(lots, key=attrgetter("released")))
    return line_m3, line_kg


def _releases(
    plan: LoadPlan, dispatches: list[Dispatch]
) -> Iterator[tuple[int, int, float, list[Itinerary]]]:
    """Yield the commodity, the wave, the m³ to send and the itineraries of each release that moves.

    If the plan leaves none of a commodity behind, a wave goes whole, whatever the forecast was.
    """
    releases, parts, timed = plan.releases, plan.itineraries, plan.timed
    going = sum_by(parts.release, parts.m3, len(releases.wave))
    whole = (releases.wave >= 0) & (plan.unserved_m3[releases.commodity] == 0)
    shares, lengths = parts.m3 / going[parts.release], (parts.taken >= 0).sum(axis=1)
    rows = rows_of(parts.release, shares, lengths, parts.taken, plan.dispatches.line[parts.taken])
    itineraries: dict[int, list[Itinerary]] = defaultdict(list)
    for release, share, legs, taken, lines in rows:
        booked = tuple([dispatches[number] for number in taken[:legs]]) if timed else ()
        itineraries[release].append(Itinerary(tuple(lines[:legs]), share, booked))
    rows = rows_of(releases.commodity, releases.wave, np.where(whole, np.inf, going))
    for release, (commodity, wave, m3) in enumerate(rows):
        if release in itineraries:
            yield commodity, wave, m3, itineraries[release]


def _book(
    network: Network,
    instance: Instance,
    plan: LoadPlan,
    dispatches: list[Dispatch],
    line_m3: list[float],
    line_kg: list[float],
) -> None:
    """Book the vehicles of each dispatch, and log the cost that is put down to the forecast."""
    now, (numbers, loads) = network.clock.minute, dispatch_loads(instance, plan)
    days_ahead = plan.dispatches.leave[numbers].clip(0) // DAY
    vehicles: list[list[Vehicle]] = [[] for _ in dispatches]
    terms = loads.volume_m3, loads.cost, days_ahead, loads.weight_kg
    rows = rows_of(numbers, loads.line, loads.mode, loads.trucks, *terms)
    for number, line, mode, trucks, m3, cost, days, kg in rows:
        carriers = network.lines[line].carriers
        if trucks or mode == carriers.ltl:
            vehicles[number] += carriers.book(mode, trucks, m3, cost, days, kg)
    # Trucks wait for their turn only with no timetable, where a dispatch has its line's number.
    for line, mode, minute, count in plan.later_trucks.tolist():
        booked = vehicles[line]
        free = [n for n, truck in enumerate(booked) if truck.mode == mode and np.isinf(truck.turn)]
        for position in free[-count:]:
            booked[position] = replace(booked[position], turn=network.clock.midnight + minute)
    for dispatch, booked in zip(dispatches, vehicles, strict=True):
        if booked or line_m3[dispatch.line]:
            bookings = Bookings(now // DAY, network.warm_up, booked)
            bookings.expected_kg = line_kg[dispatch.line]
            network.lines[dispatch.line].book(dispatch, bookings, line_m3[dispatch.line])
    if network.case.settings.simulation.forecast_error:
        planned, count = instance.incidence.on_line @ plan.flow, len(line_m3)
        surplus = np.divide(line_m3 - planned, planned, out=np.zeros(count), where=planned > 0)
        network.journal.log.forecast_cost = surplus @ sum_by(loads.line, loads.cost, count)


def _keep_times(
    network: Network, instance: Instance, timing: Timing, plan: LoadPlan, dispatches: list[Dispatch]
) -> None:
    """Tell the lines a timetable's travel times, and hold its slots at docks."""
    midnight, planned, lines = network.clock.midnight, plan.dispatches, instance.lines
    travel = rows_of(timing.travel, 60 * lines.hours * instance.network.hours_factor)
    for line, (planned_minutes, mean_minutes) in zip(network.lines, travel, strict=True):
        line.road.planned_minutes, line.road.mean_minutes = planned_minutes, mean_minutes
    start, end = lines.origin[planned.line], lines.destination[planned.line]
    for dcs, first in ((start, planned.load_at), (end, planned.unload_at)):
        width, work = dock_use(instance, timing, planned, dcs)
        for n in np.flatnonzero(work).tolist():
            # Only the slot for unloading is ever looked up, so the slot for loading needs no name.
            key = dispatches[n] if dcs is end else object()
            if (docks := network.depots[dcs[n]].docks) is not None:
                docks.slots.hold(key, midnight + int(first[n]), int(work[n]), int(width[n]))
