"""This module turns the records of the simulation's journal into rows of the logs."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache
from operator import attrgetter

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.phrases import path_of
from scenarios.model.case import Case
from twin.measures import delay_hours
from twin.replaying.loop import SimulatedDay
from twin.runs.day_tables import dc_ids, products_at
from twin.runs.live_tables import DIVERSIONS
from twin.runs.replay_tables import CANCELLATIONS, DCS, NEW_LINES, SHIPMENTS, TRIPS, UPGRADES
from twin.runs.table import RowDraft, Texts, texts_at
from twin.simulation.clock import DAY
from twin.simulation.freight import Legs
from twin.simulation.journal import CONTINUE, TURN_BACK, DayLog, Vehicle

_PATHS_KEPT = 2**17


class RowMaker:
    """The row maker turns the journal's records into drafts of the logs.

    The simulation's clock began `warm_up_days` before the case's start date. Freight that is never
    delivered has waited for `days` days from that date, and for the whole drain.
    """

    def __init__(self, case: Case, warm_up_days: int, days: int) -> None:
        self._case, self._warm_up_days = case, warm_up_days
        self._last_minute = (warm_up_days + days + case.settings.simulation.drain_days) * DAY
        self._start = np.datetime64(case.settings.start - timedelta(warm_up_days), "m")
        self._labels = tuple(str(case.settings.start + timedelta(n)) for n in range(days))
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
    columns = (map(attrgetter(name), records) for name in names.split())
    return np.array([np.fromiter(column, float, len(records)) for column in columns])


def _vehicles(vehicles: list[Vehicle]) -> tuple[Ints, Floats, Floats, Floats]:
    mode, m3, price, booked = _columns(vehicles, "mode m3 price booked")
    return mode.astype(np.int64), m3, price, booked
