"""The whole network, which is built from a case and run one day at a time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from optimizer.costs.packing import dispatch_loads, loads_of
from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from optimizer.model.timetable_check import dock_use, sorting_minutes
from scenarios.base.arrays import Bools, Floats, Ints, sum_by
from scenarios.model.case import Case
from scenarios.model.rates import RateCards
from scenarios.model.state import NetworkState
from twin.simulation.carriers import Carriers
from twin.simulation.clock import DAY, Clock, minutes
from twin.simulation.depot import Depot
from twin.simulation.disruption import break_routes
from twin.simulation.freight import (
    Dispatch,
    Itinerary,
    Lot,
    planned_ways,
    rows_of,
    share_out,
    volume,
)
from twin.simulation.handover import HandoverLine
from twin.simulation.inventory import Inventory
from twin.simulation.journal import DayLog, Journal, Shipment, Vehicle
from twin.simulation.line import Line
from twin.simulation.road import Road
from twin.simulation.timetabled import Promises, TimetabledLine, timetabled_ways
from twin.simulation.trucks import Claim, Trucks
from twin.simulation.waiting import Backlog, Stranded, Waiting
from twin.simulation.when_full import WhenFullLine
from twin.simulation.world import Traffic


class Network:
    """The network holds the DCs and lines at work.

    For each day, call `open_day`, `follow` and `run_day`. Call `close` after the last day.
    """

    def __init__(self, case: Case) -> None:
        self._case, self._waves = case, case.waves()
        self._clock, self._journal = Clock(), Journal()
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
        self._inventory = Inventory(case, self._depots, self._lines)
        self._warm_up = False
        self._backlog = Backlog(len(case.demand))
        self._stranded = Stranded(case.demand, ())
        self._state_key, self._modes = b"", case.usable_modes

    def open_day(
        self, state: NetworkState, traffic: Traffic, volumes: Floats, warm_up: bool = False
    ) -> Waiting:
        """Begin a day at midnight, and return what the planner must know of earlier days.

        The day's state takes effect, and its `volumes` join the backlog after the planner's account
        has been made. When the warm-up ends, its backlog is dropped.
        """
        for depot in self._depots:
            depot.open_day(state)
        lines = self._case.lines
        factor = state.cost_factor
        terms = rows_of(self._rates.scale * factor, lines.cost_per_m3 * factor, lines.max_m3)
        for line, (scale, price, max_m3) in zip(self._driven, terms, strict=True):
            line.road.traffic, line.road.cost_per_m3 = traffic, price
            line.carriers.open_day(scale)
            line.open_day(max_m3)
        if state.key != self._state_key:
            self._state_key = state.key
            break_routes(self._inventory, self._lines_up(state), state)
        if self._warm_up and not warm_up:
            self._backlog = Backlog(len(self._case.demand))
        self._warm_up = warm_up
        self._stranded = Stranded(self._case.demand, self._inventory.unrouted(warm_up))
        waiting = self._stranded.waiting(self._backlog, self._clock.minute)
        self._take_orders(volumes, state)
        return replace(waiting, hubs=self._inventory.hub_loads(), trucks=self._trucks.supply())

    def follow(self, instance: Instance, plan: LoadPlan) -> None:
        """Route freight and book vehicles. The plan's commodities are as `Waiting` lists them."""
        now, demands = self._clock.minute, len(self._case.demand)
        self._take_modes(instance.lines.modes[: len(self._driven)])
        self._take_upgrades(instance.response.upgrades)
        self._take_fleets(instance, plan)
        parts: Iterator[tuple[int, int, float, list[Itinerary]]]
        if not plan.timed:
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
        """Run until the next midnight, and return the day's log."""
        self._trucks.plan_empty_moves(self._warm_up)
        self._clock.run_day()
        log = self._journal.next_day()
        log.depots = [depot.close_day() for depot in self._depots]
        log.handling_cost += sum(depot.handling_cost for depot in log.depots)
        log.backlog_m3 = sum(self._backlog.m3)
        log.in_network_m3 = volume(self._inventory.logged_lots())
        return log

    def close(self) -> DayLog:
        """End the run, and return a log of the open bookings and the undelivered freight."""
        log = self._journal.log
        for line in self._lines:
            line.cancel_all()
            for convoy in list(line.road.convoys):
                if convoy.departure is None:
                    convoy.call_off()
        self._trucks.settle()
        log.shipments += (Shipment(lot, "in_network") for lot in self._inventory.logged_lots())
        log.in_network_m3 = sum(shipment.lot.m3 for shipment in log.shipments)
        log.shipments += (Shipment(lot, "backlog") for lot in self._backlog)
        log.backlog_m3 = sum(self._backlog.m3)
        return self._journal.next_day()

    def _new_road(self, line: int, origin: int, destination: int) -> Road:
        start, end = self._depots[origin], self._depots[destination]
        return Road(self._clock, self._journal, line, start, end, self._final_dc, self._trucks)

    def _new_line(self, line: int, modes: Bools) -> Line:
        lines, settings = self._case.lines, self._case.settings
        road = self._new_road(line, lines.origin[line], lines.destination[line])
        road.dock_minutes = round(settings.simulation.dock_minutes)
        road.times, road.arrive_by = lines.times_of_day(line), self._promises.arrive_by
        road.tracks_trucks = self._trucks.tracks(road.origin.dc)
        carriers = Carriers(self._case, self._rates.vehicles_on(line), modes)
        max_hold = minutes(settings.simulation.max_hold_hours)
        if not settings.timetable.enabled:
            return WhenFullLine(road, carriers, max_hold)
        max_wait = minutes(settings.timetable.max_wait_hours)
        return TimetabledLine(road, carriers, max_hold, max_wait, self._promises)

    def _handover_lines(self) -> Iterator[Line]:
        if self._case.handovers is None:
            return
        lines = self._case.handovers.lines
        rows = rows_of(lines.origin, lines.destination, lines.hours, lines.cost_per_m3)
        for line, (origin, destination, hours, price) in enumerate(rows, len(self._driven)):
            road = self._new_road(line, origin, destination)
            road.mean_minutes, road.cost_per_m3 = 60 * hours, price
            # A handover hires no vehicle, so the carriers of any line will do.
            yield HandoverLine(road, self._driven[0].carriers)

    def _lines_up(self, state: NetworkState) -> Bools:
        """Return which lines can run. A planned handover is made even if the closure is over."""
        if self._case.handovers is None:
            return state.line_up
        return np.append(state.line_up, state.dc_open[self._case.handovers.lines.stand_in])

    def _take_upgrades(self, running: Bools) -> None:
        upgrades = self._case.upgrades
        for dc in set(upgrades.dc.tolist()):
            here = running & (upgrades.dc == dc)
            transit_m3 = upgrades.extra_transit_m3 @ here
            self._depots[dc].upgrade(transit_m3, upgrades.extra_sort_m3_per_hour @ here)

    def _claims_on(self, dc: int) -> Iterator[Claim]:
        return (claim for line in self._leaving[dc] for claim in line.claims())

    def _take_fleets(self, instance: Instance, plan: LoadPlan) -> None:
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

    def _take_orders(self, volumes: Floats, state: NetworkState) -> None:
        """Add the day's freight to the backlog in equal waves, or log it as suspended."""
        now, suspended = self._clock.minute, state.suspended.tolist()
        for demand, (m3, waves) in enumerate(zip(volumes.tolist(), self._waves, strict=True)):
            for wave in waves if m3 > 0 else ():
                lot = Lot(demand, now + wave, m3 / len(waves), self._warm_up)
                if suspended[demand]:
                    self._journal.log.shipments.append(Shipment(lot, "suspended"))
                else:
                    self._backlog.add(lot)

    def _schedule(self, instance: Instance, plan: LoadPlan) -> list[Dispatch]:
        """Book a timetable's vehicles, and hold its slots at docks and sorters."""
        timing, now = instance.timing, self._clock.minute
        assert timing is not None
        planned = plan.dispatches
        times = (now + one for one in (planned.load_at, planned.leave, planned.sort_at))
        dispatches = [Dispatch(*row) for row in np.column_stack([planned.line, *times]).tolist()]
        vehicles: list[list[Vehicle]] = [[] for _ in dispatches]
        numbers, loads = dispatch_loads(instance, plan)
        columns = (numbers, loads.line, planned.leave[numbers] // DAY, loads.mode, loads.trucks)
        rows = zip(*(c.tolist() for c in (*columns, loads.volume_m3, loads.cost)), strict=True)
        for number, line, days, mode, trucks, m3, cost in rows:
            vehicles[number] += self._lines[line].carriers.book(mode, trucks, m3, cost, days)
        for dispatch, its_own in zip(dispatches, vehicles, strict=True):
            line = self._lines[dispatch.line]
            if isinstance(line, TimetabledLine):
                line.schedule(dispatch, now // DAY, self._warm_up, its_own)
        mean = 60 * instance.lines.hours * instance.network.hours_factor
        for line, *expected in zip(self._lines, timing.travel.tolist(), mean.tolist(), strict=True):
            line.road.planned_minutes, line.road.mean_minutes = expected
        self._hold_slots(instance, plan, dispatches)
        return dispatches

    def _hold_slots(self, instance: Instance, plan: LoadPlan, dispatches: list[Dispatch]) -> None:
        timing, now = instance.timing, self._clock.minute
        assert timing is not None
        planned = plan.dispatches
        start, end = instance.lines.origin[planned.line], instance.lines.destination[planned.line]
        for dcs, first in ((start, planned.load_at), (end, planned.unload_at)):
            width, work = dock_use(instance, timing, planned, dcs)
            for n in np.flatnonzero(work).tolist():
                # Only the slot for unloading is ever looked up, so the other needs no name.
                key = dispatches[n] if dcs is end else object()
                slot = now + int(first[n]), int(work[n]), int(width[n])
                self._depots[dcs[n]].dock_slots.hold(key, *slot)
        work = sorting_minutes(instance, timing, planned, plan.itineraries)
        for n in np.flatnonzero(work).tolist():
            self._depots[end[n]].sorter_slots.hold(
                dispatches[n], dispatches[n].sort_at, int(work[n]), 1
            )

    def _book(self, instance: Instance, plan: LoadPlan, routed: list[Lot]) -> None:
        expected = [0.0] * len(self._lines)
        for lot in routed:
            for leg in lot.ahead:
                expected[leg] += lot.m3
        loads = loads_of(instance, plan)
        if not plan.timed:
            vehicles: dict[int, list[Vehicle]] = defaultdict(list)
            columns = (loads.line, loads.mode, loads.trucks, loads.volume_m3, loads.cost)
            for line, *row in zip(*(column.tolist() for column in columns), strict=True):
                vehicles[line] += self._lines[line].carriers.book(*row)
            self._give_turns(vehicles, plan.later_trucks)
            awaited = np.flatnonzero(expected[: len(self._driven)]).tolist()
            for line in sorted(vehicles.keys() | set(awaited)):
                day = self._clock.minute // DAY
                self._lines[line].book(day, self._warm_up, vehicles[line], expected[line])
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

    def _release(self, wave: list[Lot]) -> None:
        for lot in wave:
            self._board(lot)

    def _release_held(self) -> None:
        for depot in self._depots:
            depot.release_held()
