"""The tables of the trip search, built from an instance. The module `state` explains them."""

from dataclasses import replace

import numpy as np

from optimizer.fleet.hours import LineHours
from optimizer.fleet.requests import Requests
from optimizer.fleet.shortage import Workload
from optimizer.fleet.trip_search import state
from optimizer.model.commitments import by_day
from optimizer.model.empty_moves import EmptyRoads, ranks_of
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan, LoadPlan
from optimizer.model.timing import Releases, Timing
from optimizer.runtime.compiled import Records
from scenarios.base.arrays import Bools, Floats, Ints, group_starts, matches
from scenarios.model.times import DAY_MINUTES, whole_minutes

_MOST_TRIPS, _MOST_PARTS = 96, 128


def timing_of(instance: Instance) -> Timing:
    """Return the instance's timing, or else the times by which its fleets are reckoned.

    With no timetable, each commodity is released at its mean time and meets no queue.
    """
    if instance.timing is not None:
        return instance.timing
    fleets, lines, count = instance.fleets, instance.lines, len(instance.commodities)
    assert fleets is not None
    commodity = np.arange(count)
    ready = fleets.mean_release(commodity).round().astype(np.int64)
    promised = np.floor(60 * instance.commodities.promised_hours + 1e-6).clip(max=state.NEVER)
    handling = whole_minutes(instance.dcs.handling_hours)[lines.destination]
    return Timing(
        travel=fleets.travel,
        handling=handling * lines.needs_vehicles,
        dock_minutes=fleets.dock_minutes,
        sort_m3_per_minute=np.full(len(instance.dcs), np.inf),
        releases=Releases(commodity, np.ones(count), ready, ready, ready + promised.astype(int)),
    )


def search_tables(
    instance: Instance, volumes: Floats, flows: FlowPlan
) -> tuple[state.SearchTables, Floats]:
    """Return the tables for shipping what `flows` ships, and the flows' m³ on each journey."""
    timing, routes = timing_of(instance), instance.routes
    is_allowed = _modes_at_hand(instance)
    can_be_driven = routes.within(np.asarray(is_allowed.any(axis=1))) & ~instance.off_sort_plan
    usable = np.flatnonzero(instance.live_routes(volumes) & can_be_driven)
    shipped = instance.incidence.of_demand @ flows.flow
    going = timing.releases.volumes(instance.unsuspended(volumes), shipped)
    release, position = matches(
        group_starts(routes.demand[usable], len(volumes)), timing.releases.commodity
    )
    release, route = release[going[release] > 0], usable[position[going[release] > 0]]

    is_offered = np.isin(np.arange(len(instance.lines)), routes.legs[route])
    requests = Requests.of(instance, LoadPlan.when_full(instance, flows))
    workload = Workload.of(instance, volumes, replace(requests, m3=is_offered.astype(float)))
    pools = np.unique(workload.pool[is_offered & np.isfinite(workload.available[workload.pool])])
    services, dcs, room_m3 = _network(instance, timing)
    services["busy_minutes"] = workload.minutes
    services["pool"] = np.where(
        np.isin(workload.pool, pools), np.searchsorted(pools, workload.pool), -1
    )

    releases = np.zeros(len(going), state.RELEASE)
    releases["m3"], releases["ready"] = going, timing.releases.ready
    releases["kg_per_m3"] = instance.commodities.kg_per_m3[timing.releases.commodity]
    releases["late_price"] = instance.late_prices[timing.releases.commodity] / 60
    first = group_starts(release, len(going))
    releases["first_journey"], releases["end_journey"] = first[:-1], first[1:]
    times = np.sort(np.where(instance.lines.departures < 0, state.NEVER, instance.lines.departures))
    held = np.vstack([timing.earlier.docks, timing.earlier.sorters])
    held[len(timing.earlier.docks) :, 0] += len(dcs)
    day = state.Day(
        services=services,
        dcs=dcs,
        times=_padded(np.where(times == state.NEVER, -1, times)),
        prices=np.ascontiguousarray(instance.rates.prices),
        is_allowed=is_allowed,
        capacity_m3=np.append(instance.vehicles.capacity_m3, np.inf),
        payload_kg=np.append(instance.vehicles.payload_kg, np.inf),
        releases=releases,
        journeys=_journeys(instance, volumes, timing, services, release, route),
        legs=np.ascontiguousarray(routes.legs[route], np.int64),
        new_lines=np.flatnonzero(instance.least_volume > 0),
        shortfall_price=float(instance.slack_prices.shortfall),
        room_m3=room_m3,
        held=np.array([*map(tuple, held.tolist())], state.SLOT),
    )
    trucks = _trucks(instance, workload.available[pools], shipped)
    plans = state.Plans(
        trips=np.zeros((3, _MOST_TRIPS), state.TRIP),
        parts=np.zeros((3, _MOST_PARTS), state.PART),
        taken=np.full((3, _MOST_PARTS, day.legs.shape[1]), -1),
        sizes=np.zeros(3, state.SIZE),
    )
    start_m3 = flows.flow[route] * going[release] / shipped[routes.demand[route]]
    return state.SearchTables(day, trucks, plans, _workspace(day, trucks)), start_m3


def _padded(times: Ints) -> Ints:
    """Return the departure times with one more column of -1, so that every line has a first."""
    return np.ascontiguousarray(np.pad(times, ((0, 0), (0, 1)), constant_values=-1), np.int64)


def _modes_at_hand(instance: Instance) -> Bools:
    """Return the modes that each line allows, without the truck types that its fleet lacks."""
    fleets, lines = instance.fleets, instance.lines
    assert fleets is not None
    owned = np.zeros((len(instance.dcs), len(instance.vehicles.trucks)), bool)
    owned[fleets.supply[:, 0], fleets.supply[:, 1]] = True
    owned |= ~fleets.limited[:, None] | (owned.any(axis=0) & fleets.roam)
    at_hand = np.column_stack([owned[lines.origin], instance.rates.ltl_max_m3 > 0])
    return np.ascontiguousarray(lines.modes & at_hand)


def _network(instance: Instance, timing: Timing) -> tuple[Records, Records, Floats]:
    """Return the records of the lines and of the DCs, and `Day.room_m3`."""
    lines, earlier, has_docks = instance.lines, timing.earlier, np.isfinite(instance.dcs.docks)
    services, dcs = np.zeros(len(lines), state.SERVICE), np.zeros(len(has_docks), state.DC)
    services["origin"], services["destination"] = lines.origin, lines.destination
    services["travel"], services["handling"] = timing.travel, timing.handling
    for name, dc in (("loading", lines.origin), ("unloading", lines.destination)):
        services[name] = timing.dock_minutes * has_docks[dc] * lines.needs_vehicles
    services["way_back"] = 0 if instance.roams else timing.travel
    services["most_m3"], services["most_ltl_m3"] = lines.max_m3, instance.rates.ltl_max_m3
    services["least_m3"] = instance.least_volume
    dcs["opens"] = [shift.opens for shift in instance.dcs.shifts]
    dcs["open_minutes"] = [shift.length for shift in instance.dcs.shifts]
    dcs["docks"] = np.nan_to_num(instance.dcs.docks, posinf=0) * (instance.timing is not None)
    dcs["sort_rate"] = np.nan_to_num(timing.sort_m3_per_minute, posinf=0)
    dcs["most_transit_m3"] = instance.network.transit_capacity_m3

    days = earlier.last_minute // DAY_MINUTES + 1
    room_m3 = np.zeros((3, max(len(lines), len(dcs)), days))
    for limit, records, most, uses in (
        (state.LINE_LIMIT, services, services["most_m3"], earlier.line_m3),
        (state.LTL_LIMIT, services, services["most_ltl_m3"], earlier.ltl_m3),
        (state.TRANSIT_LIMIT, dcs, dcs["most_transit_m3"], earlier.transit_m3),
    ):
        used = by_day(uses, len(most), days)
        room_m3[limit, : len(most)] = most[:, None] - used
        records["is_held"] |= np.isfinite(most) & used.any(axis=1)
    return services, dcs, room_m3


def _journeys(
    instance: Instance,
    volumes: Floats,
    timing: Timing,
    services: Records,
    release: Ints,
    route: Ints,
) -> Records:
    """Return the records of those releases on those routes.

    With no timetable, a route that is too slow pays as a steady flow does. The clock then counts
    only the lateness that waiting adds.
    """
    journeys = np.zeros(len(route), state.JOURNEY)
    journeys["release"], journeys["route"] = release, route
    journeys["legs"] = (instance.routes.legs[route] >= 0).sum(axis=1)
    journeys["due"], journeys["price"] = timing.releases.due[release], instance.route_price[route]
    journeys["change_price"] = instance.change_prices(volumes)[route]
    if instance.timing is not None:
        return journeys
    late_prices = instance.late_prices[instance.routes.demand[route]]
    journeys["price"] += late_prices * instance.hours_late_alone[route].clip(0)
    for journey, legs in zip(journeys, instance.routes.legs[route], strict=True):
        ready = delivered = int(timing.releases.ready[journey["release"]])
        for line, service in zip(legs[legs >= 0], services[legs[legs >= 0]], strict=True):
            start = LineHours.of(instance, line).first_start(ready, service["loading"])
            delivered = start + service["loading"] + service["travel"] + service["unloading"]
            ready = instance.dcs.shifts[service["destination"]].after(
                delivered, service["handling"]
            )
        journey["due"] = max(journey["due"], delivered)
    return journeys


def _trucks(instance: Instance, available: Floats, shipped: Floats) -> state.Trucks:
    """Return the fleets, with the prices of their empty moves and of overworking them."""
    given, dcs, kinds = instance.fleets, len(instance.dcs), len(instance.vehicles.trucks)
    assert given is not None
    fleets = np.zeros(dcs * kinds, state.FLEET)
    fleets["is_limited"] = np.repeat(given.limited, kinds)
    fleets["gained"] = (np.zeros((dcs, kinds), np.int64) + given.gained).ravel()
    most = _MOST_TRIPS + np.abs(fleets["gained"]).sum()
    supply, yards = np.zeros((len(fleets), most), np.int64), given.supply[:, :2] @ [kinds, 1]
    for yard in np.unique(yards).tolist():
        minutes, changes = given.supply[yards == yard, 2:].T
        order = np.lexsort((-changes, minutes))
        minutes, stock = minutes[order], changes[order].cumsum()
        # A truck counts from when no booking of an earlier day needs it any more.
        lasting, count = np.minimum.accumulate(stock[::-1])[::-1], min(abs(stock[-1]), most)
        trucks = lasting if stock[-1] >= 0 else np.maximum.accumulate(-stock)
        fleets["supplied" if stock[-1] >= 0 else "promised"][yard] = count
        supply[yard, :count] = minutes[np.searchsorted(trucks, np.arange(count) + 1)]
    prices, ranks, hours = np.zeros((3, kinds, dcs, dcs))
    for kind in range(kinds if given.roam else 0):
        loaded, _, hours[kind] = EmptyRoads.of(instance).ways(kind)
        prices[kind] = given.empty_share * np.nan_to_num(loaded, posinf=0)
        ranks[kind] = ranks_of(loaded)
    late_prices = instance.commodities.late_prices_or(instance.rules.prices.late)
    return state.Trucks(
        fleets=fleets,
        supply=supply,
        roam=int(given.roam),
        empty_prices=prices,
        empty_ranks=ranks,
        empty_hours=hours,
        available=available,
        days=int(given.days),
        late_price=float(late_prices @ shipped / max(shipped.sum(), 1e-9)),
        unserved_price=float(instance.rules.prices.unserved),
    )


def _workspace(day: state.Day, trucks: state.Trucks) -> state.Workspace:
    """Return a workspace that is large enough for any plan, with the slots of earlier days."""
    dcs, yards, width = len(day.dcs), len(trucks.fleets), day.legs.shape[1]
    free_slots = np.zeros(2 * _MOST_TRIPS + _MOST_PARTS * width, state.SLOT)
    return state.Workspace(
        left_m3=np.zeros(len(day.releases)),
        last_journey=np.zeros(len(day.releases), np.int64),
        chosen=np.zeros(width, np.int64),
        times=np.zeros(_MOST_TRIPS, state.TIMES),
        order=np.zeros(_MOST_TRIPS, np.int64),
        next_aboard=np.zeros(_MOST_PARTS * width, np.int64),
        yards=np.zeros(yards, state.YARD),
        arrivals=np.zeros((yards, 3 * trucks.supply.shape[1]), np.int64),
        starts=np.zeros((yards, _MOST_TRIPS), np.int64),
        empty_moves=np.zeros(yards * dcs, state.EMPTY_MOVE),
        nodes=np.zeros(dcs, state.NODE),
        flow=np.zeros((dcs, dcs), np.int64),
        slots=np.append(day.held, free_slots),
        counts=np.zeros(1, state.COUNTS),
    )
