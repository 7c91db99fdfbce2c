"""The whole network, run one day at a time, and what a change in it does to its freight."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from optimizer.costs.packing import departure_loads, loads_of
from optimizer.model.check import DayPlan
from optimizer.model.instance import Instance
from optimizer.model.timetable_check import dock_use, sorting_minutes
from scenarios.base.arrays import Bools, Floats, Ints, sum_by
from scenarios.model.case import Case
from scenarios.model.rates import RateCards
from scenarios.model.state import NetworkState
from twin.simulation.carriers import Carriers
from twin.simulation.clock import DAY, Clock, minutes
from twin.simulation.depot import Depot
from twin.simulation.freight import (
    Backlog,
    HubLoads,
    Lot,
    Pile,
    Service,
    Stranded,
    Waiting,
    Way,
    planned_ways,
    share_out,
    volume,
)
from twin.simulation.handover import HandoverLine
from twin.simulation.journal import DayLog, Journal, Shipment, Vehicle
from twin.simulation.line import Line
from twin.simulation.road import Road
from twin.simulation.timetabled import Promises, TimetabledLine, timetabled_ways
from twin.simulation.trucks import Claim, Trucks
from twin.simulation.world import Traffic


class Network:
    """The DCs and lines at work. Day 0 is the first that is logged; the warm-up's are negative."""

    def __init__(self, case: Case, first_day: int) -> None:
        self._case, self._waves = case, case.waves()
        self._clock, self._journal = Clock(first_day * DAY), Journal()
        self._promises = Promises((60 * case.demand.promised_hours).round(6).tolist())
        self._final_dc: list[int] = case.demand.destination.tolist()
        self._depots = [Depot(self._clock, case, dc, self._board) for dc in range(len(case.dcs))]
        self._rates = RateCards.of(case.lines, case.vehicles)
        self._trucks = Trucks(self._clock, self._journal, case, self._claims_on)
        self._driven = [self._new_line(*line) for line in enumerate(case.usable_modes)]
        self._lines = [*self._driven, *self._handover_lines()]
        self._leaving: dict[int, list[Line]] = defaultdict(list)
        for line in self._driven:
            self._leaving[line.road.origin.dc].append(line)
        self._promises.roads = [line.road for line in self._lines]
        self._backlog = Backlog(len(case.demand))
        self._stranded = Stranded(case.demand, ())
        self._state_key, self._modes = b"", case.usable_modes

    def open_day(self, state: NetworkState, traffic: Traffic, volumes: Floats) -> Waiting:
        """Midnight: events take effect. The day's `volumes` are no part of what is returned."""
        for depot in self._depots:
            depot.open_day(state)
        lines = self._case.lines
        terms = (
            self._rates.scale * state.cost_factor,
            lines.cost_per_m3 * state.cost_factor,
            lines.max_m3,
        )
        for line, (scale, price, max_m3) in zip(
            self._driven, np.column_stack(terms).tolist(), strict=True
        ):
            line.road.traffic, line.road.cost_per_m3 = traffic, price
            line.carriers.open_day(scale)
            line.open_day(max_m3)
        if state.key != self._state_key:
            self._state_key = state.key
            _break_routes(self._depots, self._lines, self._lines_up(state), state)
        if self._clock.minute == 0:
            self._backlog = Backlog(len(self._case.demand))
        self._stranded = Stranded(self._case.demand, self._lots_with_no_route())
        waiting = self._stranded.waiting(self._backlog, self._clock.minute)
        self._take_orders(volumes, state)
        return replace(waiting, hubs=self._hub_loads(), trucks=self._trucks.supply())

    def follow(self, instance: Instance, plan: DayPlan) -> None:
        """Route freight and book vehicles. The plan's commodities are as `Waiting` lists them."""
        now, demands = self._clock.minute, len(self._case.demand)
        self._take_modes(instance.lines.modes[: len(self._driven)])
        self._take_upgrades(instance.response.upgrades)
        self._take_fleets(instance, plan)
        parts: Iterator[tuple[int, int, float, list[Way]]]
        if plan.timetable is None:
            first_wave = now + min((waves[0] for waves in self._waves), default=0)
            parts = ((n, DAY, m3, ways) for n, m3, ways in planned_ways(instance, plan))
        else:
            first_wave, parts = now, timetabled_ways(instance, plan, self._schedule(instance, plan))
        routed: list[Lot] = []
        waves: dict[int, list[Lot]] = defaultdict(list)
        for commodity, wave, m3, ways in parts:
            if commodity >= demands:
                routed += self._stranded.route(commodity - demands, m3, ways, now // DAY)
                continue
            for lot in self._backlog.take(commodity, m3, now + wave):
                waves[max(lot.released, first_wave)] += share_out(lot, ways, now // DAY)
        self._book(instance, plan, [*routed, *(lot for wave in waves.values() for lot in wave)])
        self._clock.at(first_wave, self._release_held)
        for minute, lots in waves.items():
            lots.sort(key=lambda lot: lot.released)
            self._clock.at(minute, partial(self._release, lots))

    def run_day(self) -> DayLog:
        self._trucks.plan_empty_moves()
        self._clock.run_day()
        log = self._journal.next_day()
        log.depots = [depot.close_day() for depot in self._depots]
        log.handling_cost += sum(depot.handling_cost for depot in log.depots)
        log.backlog_m3 = sum(self._backlog.m3)
        log.in_network_m3 = volume(self._lots_in_network())
        return log

    def close(self) -> DayLog:
        """The end: bookings lapse, and what is undelivered is reported as it stands."""
        log = self._journal.log
        for line in self._lines:
            line.cancel_all()
            for convoy in [one for one in line.road.convoys if one.departure is None]:
                convoy.call_off()
        self._trucks.settle()
        log.shipments += (Shipment(lot, "in_network") for lot in self._lots_in_network())
        log.in_network_m3 = sum(shipment.lot.m3 for shipment in log.shipments)
        log.shipments += (Shipment(lot, "backlog") for lot in self._backlog)
        log.backlog_m3 = sum(self._backlog.m3)
        return self._journal.next_day()

    def _new_line(self, line: int, modes: Bools) -> Line:
        lines, terms = self._case.lines, self._case.settings.simulation
        origin, end = self._depots[lines.origin[line]], self._depots[lines.destination[line]]
        rules = self._final_dc, round(terms.dock_minutes), lines.times_of_day(line)
        road = Road(self._clock, self._journal, line, origin, end, *rules)
        if self._trucks.follows(origin.dc):
            road.trucks, road.arrive_by = self._trucks, self._promises.arrive_by
        carriers, timetable = (
            Carriers(self._case, self._rates.vehicles_on(line), modes),
            self._case.settings.timetable,
        )
        if not timetable.enabled:
            return Line(road, carriers, minutes(terms.max_hold_hours))
        waits = minutes(terms.max_hold_hours), minutes(timetable.max_wait_hours)
        return TimetabledLine(road, carriers, *waits, self._promises)

    def _handover_lines(self) -> Iterator[Line]:
        if self._case.handovers is None:
            return
        ways, nobody = self._case.handovers.lines, self._driven[0].carriers
        for way, line in enumerate(range(len(self._driven), len(self._driven) + len(ways))):
            ends = self._depots[ways.origin[way]], self._depots[ways.destination[way]]
            road = Road(self._clock, self._journal, line, *ends, self._final_dc, 0, [])
            road.mean_minutes, road.cost_per_m3 = 60 * ways.hours[way], ways.cost_per_m3[way]
            yield HandoverLine(road, nobody, 0)

    def _lines_up(self, state: NetworkState) -> Bools:
        """A handover that was planned is made even if the closure has ended since."""
        if self._case.handovers is None:
            return state.line_up
        return np.append(state.line_up, state.dc_open[self._case.handovers.lines.stand_in])

    def _take_upgrades(self, running: Bools) -> None:
        upgrades = self._case.upgrades
        for dc in set(upgrades.dc.tolist()):
            own = running & (upgrades.dc == dc)
            self._depots[dc].upgrade(
                upgrades.extra_transit_m3 @ own, upgrades.extra_sort_m3_per_hour @ own
            )

    def _claims_on(self, dc: int) -> Iterator[Claim]:
        return (claim for line in self._leaving[dc] for claim in line.claims())

    def _take_fleets(self, instance: Instance, plan: DayPlan) -> None:
        if instance.fleets is None:
            return
        for line, travel in zip(self._lines, instance.fleets.travel.tolist(), strict=False):
            line.road.expected_minutes = travel
        if instance.roams:
            self._trucks.take_plan(instance, plan.shortage)

    def _take_modes(self, modes: Bools) -> None:
        """Banded modes change with the state of the network."""
        for line in np.flatnonzero((modes != self._modes).any(axis=1)).tolist():
            self._lines[line].carriers.allow(modes[line])
        self._modes = modes

    def _hub_loads(self) -> HubLoads | None:
        dcs, starts = self._case.dcs, [line.road.origin.dc for line in self._lines]
        if np.isinf(dcs.transit_capacity_m3).all() and np.isinf(dcs.sort_m3_per_hour).all():
            return None
        inbound = [0.0] * len(dcs)
        off_queue = (pile for _, pile, _ in _piles_off_queue(self._depots, self._lines))
        for lot in chain(*off_queue, *_queues(self._lines)):
            for leg in lot.ahead[1:]:
                inbound[starts[leg]] += lot.m3
        for line in self._lines:
            for convoy in line.road.convoys:
                if (end := convoy.bound_for) is line.road.destination:
                    onward = [lot for lot in convoy.cargo if self._final_dc[lot.demand] != end.dc]
                    inbound[end.dc] += volume(onward)
        return HubLoads(np.array([depot.unsorted_m3 for depot in self._depots]), np.array(inbound))

    def _take_orders(self, volumes: Floats, state: NetworkState) -> None:
        now, suspended = self._clock.minute, state.suspended.tolist()
        for demand, (m3, waves) in enumerate(zip(volumes.tolist(), self._waves, strict=True)):
            for wave in waves if m3 > 0 else ():
                lot = Lot(demand, now + wave, m3 / len(waves))
                if suspended[demand]:
                    self._journal.log.shipments.append(Shipment(lot, "suspended"))
                else:
                    self._backlog.add(lot)

    def _schedule(self, instance: Instance, plan: DayPlan) -> list[Service]:
        """Book a timetable's vehicles, and hold its slots at docks and sorters."""
        timing, timetable, now = instance.timing, plan.timetable, self._clock.minute
        assert timing is not None and timetable is not None
        planned = timetable.departures
        times = (now + one for one in (planned.load_at, planned.leave, planned.sort_at))
        services = [Service(*row) for row in np.column_stack([planned.line, *times]).tolist()]
        vehicles: list[list[Vehicle]] = [[] for _ in services]
        numbers, loads = departure_loads(instance, timetable)
        columns = (numbers, loads.line, planned.leave[numbers] // DAY, loads.mode, loads.trucks)
        rows = zip(*(c.tolist() for c in (*columns, loads.volume_m3, loads.cost)), strict=True)
        for number, line, days, mode, trucks, m3, cost in rows:
            vehicles[number] += self._lines[line].carriers.booked(mode, trucks, m3, cost, days)
        for service, its_own in zip(services, vehicles, strict=True):
            line = self._lines[service.line]
            if isinstance(line, TimetabledLine):
                line.schedule(service, now // DAY, its_own)
        mean = 60 * instance.lines.hours * instance.hours_factor
        for line, *expected in zip(self._lines, timing.travel.tolist(), mean.tolist(), strict=True):
            line.road.planned_minutes, line.road.mean_minutes = expected
        self._hold_slots(instance, plan, services)
        return services

    def _hold_slots(self, instance: Instance, plan: DayPlan, services: list[Service]) -> None:
        timing, timetable, now = instance.timing, plan.timetable, self._clock.minute
        assert timing is not None and timetable is not None
        planned = timetable.departures
        start, end = instance.lines.origin[planned.line], instance.lines.destination[planned.line]
        for dcs, first in ((start, planned.load_at), (end, planned.unload_at)):
            width, work = dock_use(instance, timing, planned, dcs)
            for n in np.flatnonzero(work).tolist():
                # Only the slot for unloading is ever looked up, so the other needs no name.
                key = services[n] if dcs is end else object()
                slot = now + int(first[n]), int(work[n]), int(width[n])
                self._depots[dcs[n]].dock_slots.hold(key, *slot)
        work = sorting_minutes(instance, timing, planned, timetable.itineraries)
        for n in np.flatnonzero(work).tolist():
            self._depots[end[n]].sorter_slots.hold(
                services[n], services[n].sort_at, int(work[n]), 1
            )

    def _book(self, instance: Instance, plan: DayPlan, routed: list[Lot]) -> None:
        expected = [0.0] * len(self._lines)
        for lot in routed:
            for leg in lot.ahead:
                expected[leg] += lot.m3
        loads = loads_of(instance, plan)
        if plan.timetable is None:
            vehicles: dict[int, list[Vehicle]] = defaultdict(list)
            columns = (loads.line, loads.mode, loads.trucks, loads.volume_m3, loads.cost)
            for line, *row in zip(*(column.tolist() for column in columns), strict=True):
                vehicles[line] += self._lines[line].carriers.booked(*row)
            if plan.later_trucks is not None:
                self._give_turns(vehicles, plan.later_trucks)
            awaited = np.flatnonzero(expected[: len(self._driven)]).tolist()
            for line in sorted(vehicles.keys() | set(awaited)):
                self._lines[line].book(self._clock.minute // DAY, vehicles[line], expected[line])
        if self._case.settings.simulation.forecast_error:
            planned, count = instance.incidence.on_line @ plan.flow, len(expected)
            surplus = np.divide(expected - planned, planned, out=np.zeros(count), where=planned > 0)
            self._journal.log.forecast_cost = surplus @ sum_by(loads.line, loads.cost, count)

    def _give_turns(self, vehicles: dict[int, list[Vehicle]], later: Ints) -> None:
        for line, mode, minute, count in later.tolist():
            own = vehicles[line]
            free = [n for n, one in enumerate(own) if one.mode == mode and np.isinf(one.turn)]
            for n in free[-count:]:
                own[n] = replace(own[n], turn=self._clock.minute + minute)

    def _board(self, lot: Lot) -> None:
        self._lines[lot.ahead[0]].board(lot)

    def _release(self, wave: list[Lot], _: object) -> None:
        for lot in wave:
            self._board(lot)

    def _release_held(self, _: object) -> None:
        for depot in self._depots:
            depot.release_held()

    def _lots_with_no_route(self) -> Iterator[tuple[int, int, Lot, Pile]]:
        """Once the logs have begun, no plan takes on freight that is left from the warm-up."""
        oldest = 0 if self._clock.minute >= 0 else -np.inf
        for dc, pile, cleared in _piles_off_queue(self._depots, self._lines):
            ready = None
            for lot in pile:
                if not lot.ahead and lot.released >= oldest and self._final_dc[lot.demand] != dc:
                    ready = cleared() if ready is None else ready
                    yield dc, ready, lot, pile

    def _lots_in_network(self) -> list[Lot]:
        piles = [pile for _, pile, _ in _piles_off_queue(self._depots, self._lines)]
        return [lot for lot in chain(*piles, *_queues(self._lines)) if lot.released >= 0]


def _piles_off_queue(
    depots: Sequence[Depot], lines: Sequence[Line]
) -> Iterator[tuple[int, Pile, Callable[[], int]]]:
    """All freight but that in a line's queue: where it is or next will be, and when it is ready."""
    for depot in depots:
        for pile in filter(None, depot.piles()):
            yield depot.dc, pile, partial(depot.ready, pile)
    for line in lines:
        for one in (*line.road.convoys, *line.road.handovers):
            yield one.bound_for.dc, one.cargo, one.cleared


def _queues(lines: Sequence[Line]) -> list[Pile]:
    return [bookings.queue for line in lines for bookings in line.all_bookings()]


def _break_routes(
    depots: Sequence[Depot], lines: Sequence[Line], line_up: Bools, state: NetworkState
) -> None:
    """Stop what cannot go on. A route breaks at a line that is down, or a stop with no transit."""
    down = {line.road.line for line in lines if not line_up[line.road.line]}
    cut_off = down | {
        line.road.line for line in lines if state.transit_capacity_m3[line.road.origin.dc] <= 0
    }

    def broken(lots: Iterable[Lot]) -> list[Lot]:
        routed = (lot for lot in lots if lot.ahead)
        return [
            lot for lot in routed if lot.ahead[0] in down or cut_off.intersection(lot.ahead[1:])
        ]

    for line in lines:
        if line.road.line in down:
            _lose_routes(lines, _stop_vehicles(line))
        if lots := broken(chain(*_queues([line]))):
            line.withdraw(set(lots))
            _lose_routes(lines, lots)
    for _, pile, _ in _piles_off_queue(depots, lines):
        _lose_routes(lines, broken(pile))


def _stop_vehicles(line: Line) -> list[Lot]:
    """Those already on a closed line finish their trip, unless its far end is what closed."""
    stopped: list[Lot] = []
    for convoy in list(line.road.convoys):
        if convoy.departure is None:
            convoy.call_off()
        elif convoy.departure.on_its_way and not line.road.destination.is_open:
            convoy.turn_back(convoy.departure)
        else:
            continue
        stopped += convoy.cargo
    return stopped


def _lose_routes(lines: Sequence[Line], lots: list[Lot]) -> None:
    for lot in lots:
        for leg in lot.ahead:
            lines[leg].forget(lot)
        lot.ahead = lot.services = ()
