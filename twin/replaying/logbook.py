"""The logbook, which hands on each day's logs as soon as nothing can change them."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import reduce
from math import isclose
from operator import add

import numpy as np

from optimizer.model.check import check_plan
from scenarios.model.case import Case
from scenarios.model.commodities import Commodities
from twin.measures import Outcomes, Totals, transfer_totals, trip_totals
from twin.replaying.cost_variance import cost_variance
from twin.replaying.log_rows import RowMaker
from twin.replaying.loop import SimulatedDay
from twin.runs.causes import Offer
from twin.runs.day_tables import day_rows
from twin.runs.live_tables import DIVERSIONS, REVISED, live_tables
from twin.runs.replay_tables import CANCELLATIONS, DAYS, DCS, NEW_LINES, SHIPMENTS, TRIPS, UPGRADES
from twin.runs.table import Drafts, RowDraft
from twin.simulation.freight import CRUMB_M3
from twin.simulation.journal import DayLog, Waits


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
    maker = RowMaker(case, case.settings.simulation.warm_up_days, case.settings.days)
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


def total_cost(case: Case, records: Iterable[SimulatedDay]) -> float:
    """Return the total cost that `logged_days` would give, and make only the rows that it needs."""
    maker = RowMaker(case, case.settings.simulation.warm_up_days, case.settings.days)
    waiting, totals = deque[SimulatedDay](), Totals()
    for record in records:
        waiting.append(record)
        while waiting and _trips_have_ended(waiting[0].log):
            totals += _priced(maker, waiting.popleft())[1]
    return float(sum((_priced(maker, record)[1] for record in waiting), totals).total_cost)


def totals_of(case: Case, log: DayLog, days: int) -> Totals:
    """Return the totals of a log that holds the whole journey of the freight of some `days`.

    Freight that a day's plan left behind has no lateness here, since no later day was planned.
    """
    maker, day = RowMaker(case, warm_up_days=0, days=days), case.settings.start
    driven = trip_totals(maker.trips(day, log), maker.cancellations(day, log))
    driven += Totals(transport_cost=log.handling_cost)
    shipments = maker.shipments(log)
    overdue = shipments["overdue_hours"] * (shipments["status"] == "in_network")
    return driven + Outcomes.of(shipments)._replace(overdue_hours=overdue).totals(case.prices)


def expected_rows(case: Case, log: DayLog) -> Drafts:
    """Return the diversions and the shipments of a log that holds all of the case's days."""
    maker, day = RowMaker(case, warm_up_days=0, days=case.settings.days), case.settings.start
    return {DIVERSIONS.name: maker.diversions(day, log), SHIPMENTS.name: maker.shipments(log)}


def _trips_have_ended(log: DayLog) -> bool:
    return not any(trip.on_its_way for trips in (log.departures, log.diversions) for trip in trips)


def _is_settled(day: _OpenDay, past_deadlines: bool) -> bool:
    is_delivered = day.released.delivered_m3 > day.due_m3 - CRUMB_M3 / 100
    return (past_deadlines or is_delivered) and _trips_have_ended(day.record.log)


def _priced(maker: RowMaker, record: SimulatedDay) -> tuple[Drafts, Totals]:
    """Return a day's rows of the logs that hold costs, and their totals with the handling."""
    date, log = record.day.date, record.log
    trips, cancellations = maker.trips(date, log), maker.cancellations(date, log)
    responses = {NEW_LINES.name: maker.new_lines(record), UPGRADES.name: maker.upgrades(record)}
    costs = (table[name] for table in responses.values() for name in ("fixed_cost", "setup_cost"))
    fixed_cost = sum(cost.sum() for cost in costs)
    totals = trip_totals(trips, cancellations) + Totals(log.handling_cost, fixed_cost)
    return {TRIPS.name: trips, CANCELLATIONS.name: cancellations, **responses}, totals


def _day_logs(case: Case, maker: RowMaker, open_day: _OpenDay) -> tuple[Drafts, Totals]:
    record = open_day.record
    day, decision, log = record.day, record.decision, record.log
    volumes, offer = decision.context.volumes, Offer(decision.context.instance, decision.by_solver)
    rows = day_rows(decision.instance, str(day.date), volumes, decision.plan, offer=offer)
    priced, totals = _priced(maker, record)
    trips, cancellations = priced[TRIPS.name], priced[CANCELLATIONS.name]
    totals += open_day.outcomes.totals(case.prices) + transfer_totals(rows["flows"])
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
    rows |= {DAYS.name: row, SHIPMENTS.name: open_day.shipments, DCS.name: maker.dcs(record)}
    if case.replans_within_days:
        rows |= {DIVERSIONS.name: maker.diversions(day.date, log), **_revised_rows(case, record)}
    return rows | priced, totals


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
