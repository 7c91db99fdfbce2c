"""The whole network, which is built from a case and run one day at a time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.model.case import Case
from scenarios.model.commodities import Commodities
from scenarios.model.rates import RateCards
from scenarios.model.state import NetworkState
from scenarios.model.usual import lines_as_run
from twin.simulation.carriers import Carriers
from twin.simulation.clock import Clock, minutes
from twin.simulation.depot import Depot
from twin.simulation.disruption import break_routes
from twin.simulation.freight import Lot, rows_of, volume
from twin.simulation.handover import HandoverLine
from twin.simulation.hauls import Haul
from twin.simulation.inventory import Inventory
from twin.simulation.journal import DayLog, Journal, Shipment
from twin.simulation.line import Line
from twin.simulation.road import Road
from twin.simulation.timetabled import Promises, TimetabledLine
from twin.simulation.trucks import Claim, Trucks
from twin.simulation.urgency import Urgency
from twin.simulation.waiting import Backlog, Stranded, Waiting
from twin.simulation.weighing import WeighingCarriers
from twin.simulation.when_full import WhenFullLine
from twin.simulation.world import Traffic, mean_minutes


class Network:
    """The network holds the DCs, lines and trucks at work, and the freight with no route.

    For each day, call `open_day`, then `execution.execute` with the day's plan, and then `run_day`.
    Call `close` after the last day. `warm_up` is the flag of the day under way, and `first_wave` is
    the first minute of a day at which any freight is released. `is_interrupted` says whether the
    plan in force has been withdrawn since the day was opened.

    A lot's `demand` is a position in `commodities`. Those begin with the case's demands, and go on
    with any that only a snapshot has.
    """

    def __init__(self, case: Case, commodities: Commodities | None = None) -> None:
        self.case, self._waves = case, case.waves()
        self.commodities = case.demand if commodities is None else commodities
        case = replace(case, demand=self.commodities)
        self.first_wave = min((waves[0] for waves in self._waves), default=0)
        self.clock, self.journal = Clock(), Journal()
        self._promises = Promises((60 * case.demand.promised_hours).round(6).tolist())
        self._final_dc: list[int] = case.demand.destination.tolist()
        self._urgency = Urgency(case)
        self.depots = [
            Depot(self.clock, case, dc, self._board, self._urgency) for dc in range(len(case.dcs))
        ]
        self._rates = RateCards.of(case.lines, case.vehicles)
        self.trucks = Trucks(self.clock, self.journal, case, self._claims_on)
        self._driven = [self._new_line(*line) for line in enumerate(case.usable_modes)]
        self.lines = [*self._driven, *self._handover_lines()]
        self._leaving: dict[int, list[Line]] = defaultdict(list)
        for line in self._driven:
            self._leaving[line.road.origin.dc].append(line)
        self._promises.roads = [line.road for line in self.lines]
        self._kg_per_m3: list[float] = case.demand.kg_per_m3.tolist()
        self.hauls: dict[Haul, None] = {}
        self.inventory = Inventory(case, self.depots, self.lines, self.hauls)
        self.warm_up = self.is_interrupted = self._has_new_plan = False
        self.state: NetworkState | None = None
        self.mean_minutes: list[int] = []
        self._unreleased: list[list[Lot]] = []
        self.backlog = Backlog(len(self.case.demand))
        self.stranded = Stranded(case.demand, ())
        self._state_key, self._modes = b"", case.usable_modes

    def open_day(
        self,
        state: NetworkState,
        traffic: Traffic,
        volumes: Floats,
        warm_up: bool = False,
        kg_per_m3: Floats | None = None,
    ) -> Waiting:
        """Begin a day at midnight, and return what the planner must know of earlier days.

        The day's state takes effect, and its `volumes` join the backlog after the planner's account
        has been made. When the warm-up ends, its backlog is dropped. `kg_per_m3` is the density of
        the day's freight, if that is not the usual density.
        """
        for line, max_m3 in zip(self._driven, self.case.lines.max_m3.tolist(), strict=True):
            line.carriers.open_day()
            line.open_day(max_m3)
        self.change_state(state, traffic)
        self.is_interrupted, self._unreleased = False, []
        if self.warm_up and not warm_up:
            self.backlog = Backlog(len(self.case.demand))
        self.warm_up = warm_up
        self._kg_per_m3 = (self.case.demand.kg_per_m3 if kg_per_m3 is None else kg_per_m3).tolist()
        blocked = self.inventory.blocked() if self.case.replans_within_days else ()
        self.stranded = Stranded(self.commodities, self.inventory.unrouted(warm_up), blocked)
        waiting = self.stranded.waiting(self.backlog, self.clock.minute)
        self.take_orders(volumes, state)
        hubs, trucks = self.inventory.hub_loads(), self.trucks
        return replace(waiting, hubs=hubs, trucks=trucks.supply(), trucks_gained=trucks.gained())

    def change_state(self, state: NetworkState, traffic: Traffic) -> None:
        """Let a state and its traffic take effect now. The day's limits are not renewed."""
        self._urgency.open_day(state)
        for depot in self.depots:
            depot.open_day(state)
        factor = state.cost_factor
        terms = rows_of(self._rates.scale * factor, self.case.lines.cost_per_m3 * factor)
        for line, (scale, price) in zip(self._driven, terms, strict=True):
            line.road.traffic, line.road.cost_per_m3 = traffic, price
            line.carriers.set_prices(scale)
        self.state, self.is_interrupted, self._has_new_plan = state, True, True
        if state.key != self._state_key:
            self._state_key, self.mean_minutes = state.key, mean_minutes(self.case, state)
            self._set_departures(state)
            break_routes(self.inventory, self._lines_up(state), state)
            for haul in list(self.hauls):
                haul.start()
            for convoy in (convoy for line in self._driven for convoy in line.road.convoys):
                convoy.try_gate()

    def equip(self, modes: Bools, upgrades_running: Bools) -> None:
        """Set each line's modes, which rate bands can change, and the upgrades that run today."""
        modes = modes[: len(self._driven)]
        for line in np.flatnonzero((modes != self._modes).any(axis=1)).tolist():
            self.lines[line].carriers.allow(modes[line])
        self._modes = modes
        self.install(upgrades_running)

    def install(self, upgrades_running: Bools) -> None:
        """Give each DC the capacity of those of its upgrades that run."""
        upgrades = self.case.upgrades
        for dc in set(upgrades.dc.tolist()):
            here = upgrades_running & (upgrades.dc == dc)
            transit_m3 = upgrades.extra_transit_m3 @ here
            self.depots[dc].upgrade(transit_m3, upgrades.extra_sort_m3_per_hour @ here)

    def release_at(self, minute: int, lots: list[Lot]) -> None:
        """Put each of the lots in the queue of its first line, at a minute of today."""
        self._unreleased.append(lots)
        self.clock.at(minute, partial(self._release, lots))

    def unreleased(self) -> list[Lot]:
        """Return the lots that today's plan has routed, and that have yet to join a queue."""
        return [lot for lots in self._unreleased for lot in lots]

    def take_unreleased(self) -> list[Lot]:
        """Return the `unreleased` lots, and call off their release."""
        taken = self.unreleased()
        for lots in self._unreleased:
            lots.clear()
        return taken

    def release_held(self) -> None:
        """Send on the lots that DCs were holding and that now have a route."""
        for depot in self.depots:
            depot.release_held()

    def run_until(self, minute: int) -> None:
        """Run until a minute of the clock, and stop before anything of that minute happens."""
        if self._has_new_plan and minute > self.clock.minute:
            self._has_new_plan = False
            self.trucks.plan_empty_moves(self.warm_up)
        self.clock.run_until(minute)

    def run_day(self) -> DayLog:
        """Run until the next midnight, and return the day's log."""
        self.run_until(self.clock.next_midnight)
        log = self.journal.next_day()
        log.depots = [depot.close_day() for depot in self.depots]
        log.handling_cost += sum(depot.handling_cost for depot in log.depots)
        log.backlog_m3 = sum(self.backlog.m3)
        log.in_network_m3 = volume(self.inventory.logged_lots())
        return log

    def unrouted_m3(self) -> float:
        """Return the logged freight that is under way and has no route."""
        return sum(lot.m3 for _, _, lot, _ in self.inventory.unrouted(warm_up=False))

    def close(self) -> DayLog:
        """End the run, and return a log of the open bookings and the undelivered freight."""
        log = self.journal.log
        for line in self.lines:
            line.cancel_all()
            for convoy in list(line.road.convoys):
                if convoy.departure is None:
                    convoy.call_off()
        self.trucks.settle()
        log.shipments += (Shipment(lot, "in_network") for lot in self.inventory.logged_lots())
        log.in_network_m3 = sum(shipment.lot.m3 for shipment in log.shipments)
        log.shipments += (Shipment(lot, "backlog") for lot in self.backlog)
        log.backlog_m3 = sum(self.backlog.m3)
        return self.journal.next_day()

    def _set_departures(self, state: NetworkState) -> None:
        """Lift or restore the set departures, if they hold only on normal days."""
        if self.case.settings.routes.usual:
            lines = lines_as_run(self.case, state)
            for position, line in enumerate(self._driven):
                line.road.times = lines.times_of_day(position)

    def new_road(self, line: int, origin: int, destination: int) -> Road:
        """Return the road between two DCs of the line with that position, or of no line for -1."""
        start, end = self.depots[origin], self.depots[destination]
        road = Road(self.clock, self.journal, line, start, end, self._final_dc, self.trucks)
        if line < len(self.case.lines):
            road.dock_minutes = round(self.case.settings.simulation.dock_minutes)
        return road

    def _new_line(self, line: int, modes: Bools) -> Line:
        lines, settings = self.case.lines, self.case.settings
        road = self.new_road(line, lines.origin[line], lines.destination[line])
        road.times, road.arrive_by = lines.times_of_day(line), self._promises.arrive_by
        road.tracks_trucks = self.trucks.tracks(road.origin.dc)
        kind = WeighingCarriers if self.case.vehicles.has_payloads else Carriers
        carriers = kind(self.case, self._rates.vehicles_on(line), modes)
        max_hold = minutes(settings.simulation.max_hold_hours)
        if not settings.timetable.enabled:
            return WhenFullLine(road, carriers, max_hold)
        max_wait = minutes(settings.timetable.max_wait_hours)
        return TimetabledLine(road, carriers, max_hold, max_wait, self._promises)

    def _handover_lines(self) -> Iterator[Line]:
        if self.case.handovers is None:
            return
        lines = self.case.handovers.lines
        rows = rows_of(lines.origin, lines.destination, lines.hours, lines.cost_per_m3)
        for line, (origin, destination, hours, price) in enumerate(rows, len(self._driven)):
            road = self.new_road(line, origin, destination)
            road.mean_minutes, road.cost_per_m3 = 60 * hours, price
            # A handover hires no vehicle, so the carriers of any line will do.
            yield HandoverLine(road, self._driven[0].carriers)

    def _lines_up(self, state: NetworkState) -> Bools:
        """Return which lines can run. A planned handover is made even if the closure is over."""
        if self.case.handovers is None:
            return state.line_up
        return np.append(state.line_up, state.dc_open[self.case.handovers.lines.stand_in])

    def _claims_on(self, dc: int) -> Iterator[Claim]:
        return (claim for line in self._leaving[dc] for claim in line.claims())

    def take_orders(self, volumes: Floats, state: NetworkState) -> None:
        """Add the freight of the rest of the day to the backlog, or log it as suspended.

        Each demand comes in equal parts, at those of its waves that have not passed.
        """
        midnight, suspended = self.clock.midnight, state.suspended.tolist()
        minute = self.clock.minute - midnight
        for demand, (m3, waves) in enumerate(zip(volumes.tolist(), self._waves, strict=True)):
            waves = [wave for wave in waves if wave >= minute] if minute else waves
            for wave in waves if m3 > 0 else ():
                lot = Lot(demand, midnight + wave, m3 / len(waves), self.warm_up)
                lot.kg_per_m3 = self._kg_per_m3[demand]
                if suspended[demand]:
                    self.journal.log.shipments.append(Shipment(lot, "suspended"))
                else:
                    self.backlog.add(lot)

    def _release(self, lots: list[Lot]) -> None:
        for lot in lots:
            self._board(lot)
        lots.clear()

    def _board(self, lot: Lot) -> None:
        self.lines[lot.ahead[0]].board(lot)
