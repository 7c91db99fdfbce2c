"""The logbook, which hands on each day's logs as soon as nothing can change them."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache, reduce
from math import isclose
from operator import add, attrgetter

import numpy as np

from optimizer.model.check import check_plan
from scenarios.base.arrays import Floats, Ints
from scenarios.base.phrases import path_of
from scenarios.model.case import Case
from scenarios.model.commodities import Commodities
from twin.measures import Outcomes, Totals, delay_hours, transfer_totals, trip_totals
from twin.replaying.cost_variance import cost_variance
from twin.replaying.loop import SimulatedDay
from twin.runs.causes import Offer
from twin.runs.day_tables import day_rows, dc_ids, products_at
from twin.runs.live_tables import DIVERSIONS, REVISED, live_tables
from twin.runs.replay_tables import CANCELLATIONS, DAYS, DCS, NEW_LINES, SHIPMENTS, TRIPS, UPGRADES
from twin.runs.table import Drafts, RowDraft, Texts, texts_at
from twin.simulation.clock import DAY
from twin.simulation.freight import CRUMB_M3, Legs
from twin.simulation.journal import CONTINUE, TURN_BACK, DayLog, Vehicle, Waits


@dataclass
class _OpenDay:
    """An open day is a day whose logs can still change. `released` totals its own freight."""

    record: SimulatedDay
    shipments: RowDraft
    outcomes: Outcomes
    released: Totals

    @property
    def due_m3(self) -> float:
        """Return the freight that was released on the day and was not suspended."""
        return self.record.day.released_m3(suspended=False) + self.record.snapshot_m3


def logged_days(
    case: Case, records: Iterable[SimulatedDay], commodities: Commodities | None = None
) -> Iterator[tuple[Drafts, Totals]]:
    """Yield the logs and the totals of each day, in order.

    A day is held back until its vehicles have arrived and its freight is delivered or late.
    `commodities` are those of the simulation, if a snapshot has added any to the case's demands.
    """
    case = case if commodities is None else replace(case, demand=commodities)
    maker = _RowMaker(case, case.settings.simulation.warm_up_days, case.settings.days)
    waiting = deque[_OpenDay]()
    last_release = max(map(max, case.waves()), default=0) / 60
    last_deadline = last_release + case.demand.promised_hours.max(initial=0) + 1
    for record in records:
        shipments = maker.shipments(record.log)
        outcomes = Outcomes.of(shipments)
        waiting.append(_OpenDay(record, shipments, outcomes, Totals()))
        # The freight of a snapshot counts toward the first day.
        first_day = np.datetime64(case.settings.start)
        released_on = np.maximum(shipments["released"].astype("datetime64[D]"), first_day)
        for day in waiting:
            of_day = released_on == np.datetime64(day.record.day.date)
            day.released += outcomes.totals(case.prices, of_day)
        while waiting and _is_settled(waiting[0], 24 * len(waiting) > last_deadline):
            yield _day_logs(case, maker, waiting.popleft())
    yield from (_day_logs(case, maker, day) for day in waiting)


def totals_of(case: Case, log: DayLog) -> Totals:
    """Return the totals of a log that holds the whole journey of a single day's freight.

    Freight that the day's plan left behind has no lateness here, since no later day was planned.
    """
    maker, day = _RowMaker(case, warm_up_days=0, days=1), case.settings.start
    driven = trip_totals(maker.trips(day, log), maker.cancellations(day, log))
    driven += Totals(transport_cost=log.handling_cost)
    shipments = maker.shipments(log)
    overdue = shipments["overdue_hours"] * (shipments["status"] == "in_network")
    return driven + Outcomes.of(shipments)._replace(overdue_hours=overdue).totals(case.prices)


def expected_rows(case: Case, log: DayLog) -> Drafts:
    """Return the diversions and the shipments of a log that holds all of the case's days."""
    maker, day = _RowMaker(case, warm_up_days=0, days=case.settings.days), case.settings.start
    return {DIVERSIONS.name: maker.diversions(day, log), SHIPMENTS.name: maker.shipments(log)}


def _is_settled(day: _OpenDay, past_deadlines: bool) -> bool:
    log = day.record.log
    if any(trip.on_its_way for trips in (log.departures, log.diversions) for trip in trips):
        return False
    return past_deadlines or day.released.delivered_m3 > day.due_m3 - CRUMB_M3 / 100


def _day_logs(case: Case, maker: "_RowMaker", open_day: _OpenDay) -> tuple[Drafts, Totals]:
    record = open_day.record
    day, decision, log = record.day, record.decision, record.log
    volumes, offer = decision.context.volumes, Offer(decision.context.instance, decision.by_solver)
    rows = day_rows(decision.instance, str(day.date), volumes, decision.plan, offer=offer)
    trips, cancellations = maker.trips(day.date, log), maker.cancellations(day.date, log)
    responses = {NEW_LINES.name: maker.new_lines(record), UPGRADES.name: maker.upgrades(record)}
    costs = (table[name] for table in responses.values() for name in ("fixed_cost", "setup_cost"))
    fixed_cost = sum(cost.sum() for cost in costs)
    totals = trip_totals(trips, cancellations) + open_day.outcomes.totals(case.prices)
    totals += transfer_totals(rows["flows"]) + Totals(log.handling_cost, fixed_cost)
    demand_m3 = day.released_m3() + record.snapshot_m3
    actual_demand = {"demand_m3": demand_m3, "suspended_m3": day.released_m3(suspended=True)}
    row = DAYS.draft(
        **rows[DAYS.name].cells | actual_demand,
        realized_cost=totals.transport_cost,
        fixed_cost=totals.fixed_cost,
        handling_cost=log.handling_cost,
        delivered_m3=totals.delivered_m3,
        backlog_m3=log.backlog_m3,
        in_network_m3=log.in_network_m3,
        mean_delay_hours=totals.mean_delay_hours,
        on_time_share=_on_time_share(open_day),
        loading_rate=totals.loading_rate,
        transfers=int(totals.transfers),
        penalty_at_case_delta=_penalty_at(case.settings.risk.delta, record),
        drain_cost=_drain_cost(case, record, trips, cancellations),
        sorting_wait_hours=_sorting_wait(log),
        held_m3=record.held_m3,
        **cost_variance(record, trips, cancellations),
    )
    rows |= {DAYS.name: row, TRIPS.name: trips, CANCELLATIONS.name: cancellations}
    rows |= {SHIPMENTS.name: open_day.shipments, DCS.name: maker.dcs(record)}
    if case.replans_within_days:
        rows |= {DIVERSIONS.name: maker.diversions(day.date, log), **_revised_rows(case, record)}
    return rows | responses, totals


def _revised_rows(case: Case, record: SimulatedDay) -> Drafts:
    """Return the rows of the plans that replaced the day's first plan."""
    tables = {name: table for name, table in REVISED.items() if table in live_tables(case)}
    parts: dict[str, list[RowDraft]] = {name: [] for name in tables}
    for revision in record.revisions:
        context = revision.context
        rows = day_rows(revision.instance, str(context.date), context.volumes, revision.plan)
        moment = np.datetime64(context.date) + np.timedelta64(context.minute, "m")
        for name, table in tables.items():
            planned_at = np.full(len(rows[name]), moment)
            parts[name].append(table.draft(**rows[name].cells, planned_at=planned_at))
    return {
        table.name: reduce(add, parts[name]) if parts[name] else table.draft_records([])
        for name, table in tables.items()
    }


def _sorting_wait(log: DayLog) -> float:
    waits = [depot.sorting for depot in log.depots]
    return Waits(sum(w.m3 for w in waits), sum(w.m3_minutes for w in waits)).mean_hours


def _drain_cost(case: Case, record: SimulatedDay, trips: RowDraft, lapsed: RowDraft) -> float:
    """Return the part of the day's transport cost that arose during the drain."""
    if record.lapsed_before_drain is None:
        return 0.0
    end = np.datetime64(case.settings.start + timedelta(case.settings.days))
    driven = trips["cost"][trips["departed"] >= end]
    handling = record.log.handling_cost - record.handling_before_drain
    return handling + driven.sum() + lapsed["cost"][record.lapsed_before_drain :].sum()


def _on_time_share(day: _OpenDay) -> float:
    """Return the day's on-time share. Freight that has no shipment row yet counts as late."""
    released = day.released
    all_in = isclose(released.due_m3, day.due_m3, rel_tol=1e-12)
    return (released if all_in else replace(released, due_m3=day.due_m3)).on_time_share


def _penalty_at(delta: float, record: SimulatedDay) -> float:
    """Return the penalty of the day's plan under the time budget `delta`."""
    decision, plan = record.decision, record.decision.plan
    if decision.instance.rules.delta == delta:
        return plan.penalty
    instance = decision.instance.with_delta(delta)
    return check_plan(
        instance, decision.context.volumes, plan.flow, plan.trucks, plan.ltl_m3
    ).penalty


_PATHS_KEPT = 2**17


class _RowMaker:
    """The row maker turns the journal's records into drafts of the logs.

    The simulation's clock began `warm_up_days` before the case's start date. Freight that is never
    delivered has waited for `days` days from that date, and for the whole drain.
    """

    def __init__(self, case: Case, warm_up_days: int, days: int) -> None:
        self._case, self._warm_up_days = case, warm_up_days
        self._last_minute = (warm_up_days + days + case.settings.simulation.drain_days) * DAY
        self._start = np.datetime64(case.settings.start - timedelta(warm_up_days), "m")
        self._labels = tuple(map(str, case.horizon))
        self._path = lru_cache(_PATHS_KEPT)(self._spell_path)

    def trips(self, day: date, log: DayLog) -> RowDraft:
        """Return a row for each loaded vehicle, each empty move and each diversion."""
        rows = self._loaded_trips(day, log)
        rows = rows + self._empty_moves(day, log) if log.empty_moves else rows
        return rows + self._added_legs(day, log) if log.diversions else rows

    def diversions(self, day: date, log: DayLog) -> RowDraft:
        """Return a row for each order that a truck on the road was given."""
        dcs, orders = self._case.dcs, log.diversions
        origin, end, to, mode = _columns(orders, "origin destination to mode").astype(np.int64)
        minute, arrives, km, cost, m3 = _columns(orders, "minute arrives extra_km extra_cost m3")
        lat, lon = np.array([order.position for order in orders], float).reshape(-1, 2).T
        return DIVERSIONS.draft(
            day=str(day),
            truck=[order.truck for order in orders],
            origin=dc_ids(dcs, origin),
            destination=dc_ids(dcs, end),
            action=[order.action for order in orders],
            to=dc_ids(dcs, to),
            arrives=self._times(arrives),
            extra_km=km,
            extra_cost=cost,
            ordered=self._times(minute),
            mode=texts_at(self._case.vehicles.modes, mode),
            volume_m3=m3,
            lat=lat,
            lon=lon,
        )

    def _added_legs(self, day: date, log: DayLog) -> RowDraft:
        """Return a row of `trips` for each diversion. Its load is counted on the trip before it."""
        orders = [order for order in log.diversions if order.action != CONTINUE]
        origin, to, mode = _columns(orders, "origin to mode").astype(np.int64)
        minute, arrived, km, cost = _columns(orders, "minute arrived extra_km extra_cost")
        return TRIPS.draft(
            day=str(day),
            origin=dc_ids(self._case.dcs, origin),
            destination=dc_ids(self._case.dcs, to),
            mode=texts_at(self._case.vehicles.modes, mode),
            departed=self._times(minute),
            arrived=self._times(arrived),
            km=km,
            cost=cost,
            turn_back_cost=cost,
            booked=True,
            diversion=True,
            **self._weights(np.zeros(len(mode)), mode),
            **dict.fromkeys(("capacity_m3", "truck"), np.full(len(orders), np.nan)),
            **dict.fromkeys(("empty_move", "turned_back"), False),
            **dict.fromkeys(("volume_m3", "premium", "volume_cost"), 0.0),
        )

    def _empty_moves(self, day: date, log: DayLog) -> RowDraft:
        origin, end, mode, km, minutes, price, truck, departed = _columns(
            log.empty_moves, "origin destination mode km minutes price truck departed"
        )
        origin, end, mode, truck = np.array([origin, end, mode, truck], np.int64)
        return TRIPS.draft(
            day=str(day),
            origin=dc_ids(self._case.dcs, origin),
            destination=dc_ids(self._case.dcs, end),
            mode=texts_at(self._case.vehicles.modes, mode),
            departed=self._times(departed),
            arrived=self._times(departed + minutes),
            km=km,
            capacity_m3=self._case.vehicles.capacity_m3[mode],
            cost=price,
            truck=truck,
            booked=True,
            empty_move=True,
            turned_back=False,
            **self._weights(np.zeros(len(mode)), mode),
            diversion=False,
            **dict.fromkeys(("volume_m3", "premium", "turn_back_cost", "volume_cost"), 0.0),
        )

    def _loaded_trips(self, day: date, log: DayLog) -> RowDraft:
        case, departures = self._case, log.departures
        convoys = _columns(departures, "line departed arrived way_back cost_per_m3 truck")
        sizes = np.array([len(departure.vehicles) for departure in departures], np.int64)
        line, departed, arrived, way_back, per_m3, truck = convoys.repeat(sizes, 1)
        vehicles = [vehicle for departure in departures for vehicle in departure.vehicles]
        mode, m3, price, booked = _vehicles(vehicles)
        premium = np.where(booked, 0.0, price * case.settings.simulation.spot_premium)
        actions = (left.actions or [CONTINUE] * len(left.vehicles) for left in departures)
        told_to_turn = np.array([action == TURN_BACK for each in actions for action in each], bool)
        share_back = np.where(np.isnan(way_back), 0.0, way_back)
        return TRIPS.draft(
            day=str(day),
            **self._ends(line.astype(np.int64)),
            mode=texts_at(self._case.vehicles.modes, mode),
            departed=self._times(departed),
            arrived=self._times(arrived),
            km=case.lines.km[line.astype(np.int64)] * (1 + share_back),
            volume_m3=m3,
            capacity_m3=np.append(case.vehicles.capacity_m3, np.nan)[mode],
            cost=(price + premium) * (1 + share_back) + per_m3 * m3,
            booked=booked > 0,
            turned_back=~np.isnan(way_back) | told_to_turn,
            diversion=False,
            premium=premium,
            turn_back_cost=(price + premium) * share_back,
            volume_cost=per_m3 * m3,
            empty_move=False,
            truck=truck,
            **self._weights((vehicle.kg for vehicle in vehicles), mode),
        )

    def _weights(self, kg: Iterable[float], mode: Ints) -> dict[str, Floats | float]:
        """Return the cells of trips' weights and payloads, which are empty with no payloads."""
        vehicles = self._case.vehicles
        if not vehicles.has_payloads:
            return {"weight_kg": np.nan, "payload_kg": np.nan}
        payload = np.append(np.nan_to_num(vehicles.payload_kg, posinf=np.nan), np.nan)
        return {"weight_kg": np.fromiter(kg, float), "payload_kg": payload[mode]}

    def cancellations(self, day: date, log: DayLog) -> RowDraft:
        """Return a row for each booking that lapsed."""
        lapsed = log.cancellations
        mode, m3, price, _ = _vehicles([booking.vehicle for booking in lapsed])
        return CANCELLATIONS.draft(
            day=str(day),
            **self._ends(np.array([booking.line for booking in lapsed], np.int64)),
            mode=texts_at(self._case.vehicles.modes, mode),
            volume_m3=m3,
            price=price,
            cost=price * self._case.settings.simulation.cancel_share,
            rerouted=[booking.rerouted for booking in lapsed],
        )

    def shipments(self, log: DayLog) -> RowDraft:
        """Return a row for each lot whose journey ended."""
        case, shipments = self._case, log.shipments
        positions, m3, released, delivered = _columns(
            shipments, "lot.demand lot.m3 lot.released delivered"
        )
        demand = positions.astype(np.int64)
        promised = case.demand.promised_hours[demand]
        is_left = np.array([s.status in ("in_network", "backlog") for s in shipments], bool)
        overdue = delay_hours((self._last_minute - released) / 60, promised)
        kg = m3 * _columns(shipments, "lot.kg_per_m3")[0] if case.vehicles.has_payloads else np.nan
        number = (released // DAY).astype(np.int64) - self._warm_up_days
        return SHIPMENTS.draft(
            day=texts_at(self._labels, number.clip(0)),
            origin=dc_ids(case.dcs, case.demand.origin[demand]),
            destination=dc_ids(case.dcs, case.demand.destination[demand]),
            path=[self._path(shipment.lot.demand, shipment.lot.behind) for shipment in shipments],
            volume_m3=m3,
            released=self._times(released),
            delivered=self._times(delivered),
            promised_hours=promised,
            delay_hours=delay_hours((delivered - released) / 60, promised),
            status=[shipment.status for shipment in shipments],
            overdue_hours=np.where(is_left, overdue, np.nan),
            product=products_at(case.demand.products, demand),
            weight_kg=kg,
            late_per_m3_hour=case.demand.late_prices_or(case.prices.late)[demand],
        )

    def dcs(self, record: SimulatedDay) -> RowDraft:
        """Return a row for each DC's work on the day."""
        depots = record.log.depots
        return DCS.draft(
            day=str(record.day.date),
            dc=self._case.dcs.ids,
            transit_m3=[depot.transit_m3 for depot in depots],
            peak_queue_m3=[depot.peak_queue_m3 for depot in depots],
            mean_wait_hours=[depot.sorting.mean_hours for depot in depots],
            loading_wait_hours=[depot.loading.mean_hours for depot in depots],
        )

    def new_lines(self, record: SimulatedDay) -> RowDraft:
        """Return a row for each new line that is paid for on the day."""
        lines = self._case.lines
        paid = np.flatnonzero(((record.days_paid > 0) | record.set_up)[: len(lines)])
        plans = (record.decision, *record.revisions)
        return NEW_LINES.draft(
            day=str(record.day.date),
            **self._ends(paid),
            running=np.any([plan.instance.opened[paid] for plan in plans], axis=0),
            fixed_cost=lines.fixed_cost[paid] * record.days_paid[paid],
            setup_cost=lines.setup_cost[paid] * record.set_up[paid],
        )

    def upgrades(self, record: SimulatedDay) -> RowDraft:
        """Return a row for each upgrade that is paid for on the day."""
        upgrades, first = self._case.upgrades, len(self._case.lines)
        days_paid, set_up = record.days_paid[first:], record.set_up[first:]
        paid = np.flatnonzero((days_paid > 0) | set_up)
        return UPGRADES.draft(
            day=str(record.day.date),
            dc=dc_ids(self._case.dcs, upgrades.dc[paid]),
            name=[upgrades.names[n] for n in paid],
            running=days_paid[paid] > 0,
            fixed_cost=(upgrades.fixed_cost * days_paid)[paid],
            setup_cost=(upgrades.setup_cost * set_up)[paid],
        )

    def _ends(self, line: Ints) -> dict[str, Texts]:
        dcs, lines = self._case.dcs, self._case.lines
        ends = {"origin": lines.origin, "destination": lines.destination}
        return {name: dc_ids(dcs, end[line]) for name, end in ends.items()}

    def _times(self, minutes: Floats) -> np.ndarray:
        """Return minutes of the clock as timestamps. NaN becomes an empty cell."""
        return self._start + minutes.astype("timedelta64[m]")

    def _spell_path(self, demand: int, legs: Legs) -> str:
        """Return a lot's path as text. With a handover, it starts or ends at the stand-in."""
        case, stops = self._case, [self._case.demand.pairs[demand][0]]
        for line in legs:
            if line < 0:
                stops += {case.dcs.ids[~line]} - {stops[-1]}
            elif line < len(case.lines):
                stops.append(case.lines.pairs[line][1])
            elif case.handovers is not None and len(stops) == 1:
                stops = [case.dcs.ids[case.handovers.lines.stand_in[line - len(case.lines)]]]
        return path_of(stops)


def _columns(records: list, names: str) -> Floats:
    """Return an array with a row for each named attribute of the records. None becomes NaN."""
    return np.array([list(map(attrgetter(name), records)) for name in names.split()], float)


def _vehicles(vehicles: list[Vehicle]) -> tuple[Ints, Floats, Floats, Floats]:
    mode, m3, price, booked = _columns(vehicles, "mode m3 price booked")
    return mode.astype(np.int64), m3, price, booked
