"""The whole network, run one day at a time, and what a change in it does to its freight."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from optimizer.check import DayPlan
from optimizer.costs.packing import loads_of
from optimizer.problem import Problem
from scenarios.arrays import Bools, Floats, sum_by
from scenarios.case import Case
from scenarios.state import NetworkState
from twin.simulation.clock import DAY, Clock, minutes
from twin.simulation.depot import Depot
from twin.simulation.freight import Backlog, Lot, Pile, Stranded, Waiting, planned_ways, share_out
from twin.simulation.journal import DayLog, Journal, Shipment, Vehicle
from twin.simulation.line import Carriers, Line
from twin.simulation.road import Road
from twin.simulation.world import Traffic


class Network:
    """The DCs and lines at work. Day 0 is the first that is logged; the warm-up's are negative."""

    def __init__(self, case: Case, first_day: int) -> None:
        self._case, terms = case, case.settings.simulation
        self._clock, self._journal = Clock(first_day * DAY), Journal()
        self._waves = sorted(min(minutes(hour), DAY - 1) for hour in terms.release_hours)
        self._final_dc: list[int] = case.demand.destination.tolist()
        self._depots = [Depot(self._clock, case, dc, self._board) for dc in range(len(case.dcs))]
        self._lines = [self._new_line(*line) for line in enumerate(case.usable_modes)]
        self._backlog = Backlog(len(case.demand))
        self._stranded = Stranded(case.demand, ())
        self._state_key = b""

    def open_day(self, state: NetworkState, traffic: Traffic, volumes: Floats) -> Waiting:
        """Midnight: events take effect. The day's `volumes` are no part of what is returned."""
        for depot in self._depots:
            depot.open_day(state)
        cost_km = (self._case.lines.km * state.cost_factor).tolist()
        for line, km in zip(self._lines, cost_km, strict=True):
            line.road.traffic = traffic
            line.carriers.open_day(km)
        if state.key != self._state_key:
            self._state_key = state.key
            _break_routes(self._depots, self._lines, state)
        if self._clock.minute == 0:
            self._backlog = Backlog(len(self._case.demand))
        self._stranded = Stranded(self._case.demand, self._lots_with_no_route())
        waiting = self._stranded.waiting(self._backlog, self._clock.minute)
        self._take_orders(volumes, state)
        return waiting

    def follow(self, problem: Problem, plan: DayPlan) -> None:
        """Route freight and book vehicles. The plan's commodities are as `Waiting` lists them."""
        now, demands = self._clock.minute, len(self._case.demand)
        first_wave = now + self._waves[0]
        routed: list[Lot] = []
        waves: dict[int, list[Lot]] = defaultdict(list)
        for commodity, m3, ways in planned_ways(problem, plan):
            if commodity >= demands:
                routed += self._stranded.route(commodity - demands, m3, ways, now // DAY)
                continue
            for lot in self._backlog.take(commodity, m3):
                waves[max(lot.released, first_wave)] += share_out(lot, ways, now // DAY)
        self._book(problem, plan, [*routed, *(lot for wave in waves.values() for lot in wave)])
        self._clock.until(first_wave).callbacks.append(self._release_held)
        for minute, wave in waves.items():
            wave.sort(key=lambda lot: lot.released)
            self._clock.until(minute).callbacks.append(partial(self._release, wave))

    def run_day(self) -> DayLog:
        self._clock.run_day()
        log = self._journal.next_day()
        log.depots = [depot.close_day() for depot in self._depots]
        log.backlog_m3 = sum(self._backlog.m3)
        log.in_network_m3 = sum(lot.m3 for lot in self._lots_in_network())
        return log

    def close(self) -> DayLog:
        """The end: bookings lapse, and what is undelivered is reported as it stands."""
        log = self._journal.log
        for line in self._lines:
            line.cancel_all()
            for convoy in [one for one in line.road.convoys if one.departure is None]:
                convoy.call_off()
        log.shipments += (Shipment(lot, "in_network") for lot in self._lots_in_network())
        log.in_network_m3 = sum(shipment.lot.m3 for shipment in log.shipments)
        log.shipments += (Shipment(lot, "backlog") for lot in self._backlog)
        log.backlog_m3 = sum(self._backlog.m3)
        return self._journal.next_day()

    def _new_line(self, line: int, modes: Bools) -> Line:
        lines, terms = self._case.lines, self._case.settings.simulation
        origin, end = self._depots[lines.origin[line]], self._depots[lines.destination[line]]
        docking = round(terms.dock_minutes)
        road = Road(self._clock, self._journal, line, origin, end, self._final_dc, docking)
        return Line(road, Carriers(self._case, modes), minutes(terms.max_hold_hours))

    def _take_orders(self, volumes: Floats, state: NetworkState) -> None:
        now, suspended = self._clock.minute, state.suspended.tolist()
        for demand, m3 in enumerate((volumes / len(self._waves)).tolist()):
            for wave in self._waves if m3 > 0 else ():
                lot = Lot(demand, now + wave, m3)
                if suspended[demand]:
                    self._journal.log.shipments.append(Shipment(lot, "suspended"))
                else:
                    self._backlog.add(lot)

    def _book(self, problem: Problem, plan: DayPlan, routed: list[Lot]) -> None:
        expected = [0.0] * len(self._lines)
        for lot in routed:
            for leg in lot.ahead:
                expected[leg] += lot.m3
        loads = loads_of(problem, plan)
        vehicles: dict[int, list[Vehicle]] = defaultdict(list)
        columns = (loads.line, loads.mode, loads.trucks, loads.volume_m3, loads.cost)
        for line, *row in zip(*(column.tolist() for column in columns), strict=True):
            vehicles[line] += self._lines[line].carriers.booked(*row)
        for line in sorted(vehicles.keys() | set(np.flatnonzero(expected).tolist())):
            self._lines[line].book(self._clock.minute // DAY, vehicles[line], expected[line])
        if self._case.settings.simulation.forecast_error:
            planned, count = problem.incidence.on_line @ plan.flow, len(expected)
            surplus = np.divide(expected - planned, planned, out=np.zeros(count), where=planned > 0)
            self._journal.log.forecast_cost = surplus @ sum_by(loads.line, loads.cost, count)

    def _board(self, lot: Lot) -> None:
        self._lines[lot.ahead[0]].board(lot)

    def _release(self, wave: list[Lot], _: object) -> None:
        for lot in wave:
            self._board(lot)

    def _release_held(self, _: object) -> None:
        for depot in self._depots:
            depot.release_held()

    def _lots_with_no_route(self) -> Iterator[tuple[int, Lot, Pile]]:
        """Once the logs have begun, no plan takes on freight that is left from the warm-up."""
        oldest = 0 if self._clock.minute >= 0 else -np.inf
        for dc, pile in _piles_off_queue(self._depots, self._lines):
            for lot in pile:
                if not lot.ahead and lot.released >= oldest and self._final_dc[lot.demand] != dc:
                    yield dc, lot, pile

    def _lots_in_network(self) -> Iterator[Lot]:
        piles = [pile for _, pile in _piles_off_queue(self._depots, self._lines)]
        for lots in (*piles, *map(_queued_lots, self._lines)):
            yield from (lot for lot in lots if lot.released >= 0)


def _piles_off_queue(depots: Sequence[Depot], lines: Sequence[Line]) -> Iterator[tuple[int, Pile]]:
    """All freight but that in a line's queue, with the DC where it is or next will be."""
    for depot in depots:
        yield from ((depot.dc, pile) for pile in depot.piles())
    for line in lines:
        yield from ((convoy.bound_for.dc, convoy.cargo) for convoy in line.road.convoys)


def _queued_lots(line: Line) -> Iterator[Lot]:
    return (lot for bookings in line.bookings.values() for lot in bookings.queue)


def _break_routes(depots: Sequence[Depot], lines: Sequence[Line], state: NetworkState) -> None:
    """Stop what cannot go on. A route breaks at a line that is down, or a stop with no transit."""
    down = {line.road.line for line in lines if not state.line_up[line.road.line]}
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
        if lots := broken(_queued_lots(line)):
            line.withdraw(set(lots))
            _lose_routes(lines, lots)
    for _, pile in _piles_off_queue(depots, lines):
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
        lot.ahead = ()
