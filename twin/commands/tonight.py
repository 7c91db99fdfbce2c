"""This module gives `route` its start from a snapshot, and writes tonight's orders."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from scenarios.base.errors import InputError
from scenarios.base.phrases import counted
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.digest import digest
from scenarios.model.snapshot import Snapshot
from scenarios.variants.lengths import for_decision_on
from twin.commands.bookings import Booked, order_rows, require_timetable, vehicles_sent
from twin.commands.planned_days import routed_fields, summarise_days
from twin.commands.recording import RunOptions
from twin.commands.tonight_reopening import next_reopening
from twin.commands.tonight_warnings import (
    input_warnings,
    order_warnings,
    unplanned_freight_warnings,
)
from twin.commands.truck_waits import waiting_for_trucks
from twin.commands.yesterday import Yesterday
from twin.progress import Status
from twin.replaying.logbook import expected_rows
from twin.replaying.setup import case_from
from twin.replaying.tonight import Orders, plan_from
from twin.runs import day_tables
from twin.runs.live_tables import DIVERSIONS, LATE_FREIGHT, ORDERS
from twin.runs.plan import Plan, upgrade_keys
from twin.runs.replay_tables import SHIPMENTS
from twin.runs.run import Run
from twin.runs.sort_rules import NETWORK, network_mark, rules_of, rules_that_run
from twin.runs.summary import RouteSummary, Tonight
from twin.runs.table import stack_drafts
from twin.runs.writer import RunWriter, Step
from twin.solving import Optimiser

_MOST_DAYS = 14


def route_from(
    options: RunOptions,
    case: Case,
    snapshot: Snapshot,
    plan: Plan | None,
    given: Days | None,
    yesterday: Yesterday | None,
) -> Run:
    """Record a run of `route` that starts from a snapshot. The case must have a timetable."""
    days, planned, matching = _days_from(snapshot, case, given)
    case = _for_tonight(case_from(snapshot, case, len(days)), snapshot, plan)
    if yesterday is not None:
        require_timetable(yesterday)

    def work(writer: RunWriter, optimiser: Optimiser) -> RouteSummary:
        optimiser.progress(Status("Planning tonight"))
        orders = plan_from(snapshot, case, days, plan, optimiser)
        usual = partial(Booked.as_usual, case, snapshot, plan or Plan(snapshot.lines), optimiser)
        booked = Booked.of_run(yesterday, snapshot, len(days), usual) if yesterday else usual()

        def log_days(remaining: list[int]) -> Iterator[tuple[int, Step]]:
            for n in remaining:
                decision = orders.nights[n].decision
                volumes, label = decision.context.volumes, days.labels[n]
                rows = day_tables.day_rows(decision.instance, label, volumes, decision.plan)
                yield n, Step(stack_drafts([rows]))

        writer.steps(len(days), log_days)
        writer.merge()
        # The orders are what the simulated night sends, which allows for every wait for a truck.
        wanted = vehicles_sent(case, orders.log)
        until = booked.cancels_until(snapshot, planned)
        changes = order_rows(snapshot, booked.vehicles(case, snapshot, planned), wanted, until)
        expected = stack_drafts([expected_rows(orders.case, orders.log)])
        shipments = expected[SHIPMENTS.name].to_pandas()
        writer.write_tables(
            {
                DIVERSIONS: expected[DIVERSIONS.name],
                ORDERS: ORDERS.stack([changes]),
                LATE_FREIGHT: LATE_FREIGHT.rows(**_late_freight(shipments)),
            }
        )
        writer.write_plan(chosen := _plan_of(case, orders, plan))
        run = Run(writer.folder)
        tonight = _tonight(run, case, snapshot, orders, shipments, booked.source)
        summary = _summary(run, case, orders, chosen, tonight, optimiser)
        summary.short_fleets = list(waiting_for_trucks(orders))
        summary.warnings[:0] = input_warnings(case, snapshot)
        summary.warnings += order_warnings(case, snapshot, orders, tonight, plan, chosen)
        if 0 not in planned:
            summary.warnings += unplanned_freight_warnings(case, snapshot)
        summary.notes[:0] = [snapshot.in_words(), matching, *_notes(plan, chosen, yesterday)]
        return summary

    tables = (*day_tables.DAY_TABLES, *day_tables.optional_tables(case))
    inputs = (digest(snapshot), days, plan, yesterday and yesterday.routes)
    return options.record("route", case, work, {"at": snapshot.at}, inputs, tables)


def _days_from(snapshot: Snapshot, case: Case, given: Days | None) -> tuple[Days, set[int], str]:
    """Return a day for each date from the snapshot's, the numbers of the given ones, and a note.

    Dated days that are near are matched by date. Others are taken in order, from the first day on
    which freight is still to be released.
    """
    rows: dict[int, int] = {}
    note = "Only the snapshot's freight is planned. To book for later freight too, give --days."
    if given is not None:
        ahead = {(day - snapshot.day).days: row for row, day in enumerate(given.dates or ())}
        rows = {number: row for number, row in ahead.items() if number >= 0}
        note = "The days given are matched by date."
        if not rows or min(rows) >= _MOST_DAYS:
            first = int(max(map(max, case.waves())) < snapshot.minute)
            rows = {first + row: row for row in range(len(given))}
            note = f"The days given are taken in order, from {snapshot.day + timedelta(first)}."
        note += " Freight that is released before the snapshot comes from the snapshot alone."
    if (count := max(rows, default=0) + 1) > _MOST_DAYS:
        raise InputError(
            f"from a snapshot, route plans at most {counted(_MOST_DAYS, 'day')}, and the days "
            f"given reach {count:,}: give fewer, or use twin replay"
        )
    dates = tuple(snapshot.day + timedelta(number) for number in range(count))
    days = Days(tuple(map(str, dates)), np.zeros((count, len(case.demand))), dates)
    if given is not None:
        days.volumes[list(rows)] = given.volumes[list(rows.values())]
        weighed = given.take([rows.get(number, 0) for number in range(count)])
        days = replace(days, kg_per_m3=weighed.kg_per_m3)
    return days, set(rows), note


def _for_tonight(case: Case, snapshot: Snapshot, plan: Plan | None) -> Case:
    """Return the case with known volumes, the plan's δ, and no refusal of freight that is late."""
    settings = case.settings
    # The orders are read from the simulation, so it must run until the last of them has left.
    drain_days = max(settings.simulation.drain_days, _MOST_DAYS)
    simulation = {"forecast_error": 0, "drain_days": drain_days}
    changes = {
        "strict": False,
        "simulation": settings.simulation.model_copy(update=simulation),
        "risk": settings.risk.model_copy(update={"delta": (plan or Plan(())).delta(case)}),
    }
    return for_decision_on(
        replace(case, settings=settings.model_copy(update=changes)), snapshot.day
    )


def _plan_of(case: Case, orders: Orders, given: Plan | None) -> Plan:
    """Return the given plan, or else all that the days have opened, with the last sort plan."""
    if given is not None:
        return given
    lines = np.any([night.response.lines for night in orders.nights], axis=0)
    upgrades = np.any([night.response.upgrades for night in orders.nights], axis=0)
    plan = Plan(
        tuple(compress(case.lines.pairs, lines)),
        upgrades=tuple(compress(upgrade_keys(case), upgrades)),
        details={"date": str(case.settings.start)},
    )
    last = orders.nights[-1].decision
    if last.instance.sort_plan is None:
        return plan
    rules = rules_that_run(last.instance, rules_of(last.instance, last.instance.sort_plan))
    mark = network_mark(last.context.case, last.context.state)
    return replace(plan, sort_plan=rules, details={**plan.details, NETWORK: mark})


def _late_freight(shipments: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the columns of the log of late freight, with the latest first."""
    late = shipments[(shipments.status != "suspended") & ~(shipments.delay_hours <= 0)]
    due = late.released + pd.to_timedelta(late.promised_hours, "h").dt.round("s")
    late = late.assign(due=due, arrives=late.delivered, late_hours=late.delay_hours)
    keys = [column.name for column in LATE_FREIGHT.columns if column.name != "volume_m3"]
    rows = late.groupby(keys, dropna=False).volume_m3.sum().reset_index()
    rows = rows.sort_values(["late_hours", "volume_m3"], ascending=False, na_position="first")
    rows["product"] = rows["product"].astype(object)
    rows[["due", "arrives"]] = rows[["due", "arrives"]].astype("datetime64[ms]")
    return {name: rows[name] for name in LATE_FREIGHT.schema.names}


def _tonight(
    run: Run, case: Case, snapshot: Snapshot, orders: Orders, shipments: pd.DataFrame, source: str
) -> Tonight:
    """Return the figures of the orders."""
    trucks, changes = run.table(DIVERSIONS.name), run.table(ORDERS.name)
    told, vehicles = trucks.action.value_counts(), changes.groupby("action").vehicles.sum()
    carried = shipments[shipments.status != "suspended"]
    m3, delay = carried.volume_m3, carried.delay_hours
    opened = np.any([night.response.lines[: len(case.lines)] for night in orders.nights], axis=0)
    opened[[case.lines.index[line] for line in snapshot.lines]] = False
    bought = np.any([night.response.upgrades for night in orders.nights], axis=0)
    reopening = next_reopening(case, snapshot, orders, shipments)
    # The orders differ from the timetable if freight misses a departure and needs a further truck.
    sent = ((trip, vehicle) for trip in orders.log.departures for vehicle in trip.vehicles)
    ordered_cost = sum(vehicle.price + vehicle.m3 * trip.cost_per_m3 for trip, vehicle in sent)
    unplanned = round(ordered_cost - run.departures.cost.sum(), 2)
    return Tonight(
        at=snapshot.at,
        freight_m3=m3.sum(),
        trucks_on_road=len(trucks),
        diverted=told.get("divert", 0),
        turned_back=told.get("turn_back", 0),
        extra_km=trucks.extra_km.sum(),
        extra_cost=trucks.extra_cost.sum(),
        compared_with=source,
        added=vehicles.get("add", 0),
        moved=vehicles.get("move", 0),
        swapped=vehicles.get("swap", 0),
        cancelled=vehicles.get("cancel", 0),
        transport_cost=run.days.planned_cost.sum() + trucks.extra_cost.sum() + unplanned,
        new_lines=int(opened.sum()),
        lines_to_start=list(compress(case.lines.pairs, opened)),
        upgrades=[f"{name} at {dc}" for dc, name in compress(upgrade_keys(case), bought)],
        setup_cost=case.lines.setup_cost[opened].sum() + case.upgrades.setup_cost[bought].sum(),
        daily_cost=case.lines.fixed_cost[opened].sum() + case.upgrades.fixed_cost[bought].sum(),
        late_m3=m3[delay > 0].sum(),
        most_late_hours=delay.max() if (delay > 0).any() else 0.0,
        held_m3=m3[delay.isna()].sum(),
        within_a_day_share=m3[delay <= 24].sum() / m3.sum() if len(m3) else None,
        ranking_cost=orders.nights[0].cost,
        turn_back_ranking_cost=orders.turning_back.cost,
        turn_back_unrouted_m3=orders.turning_back.unrouted_m3 - orders.nights[0].unrouted_m3,
        could_drive_on=orders.could_drive_on,
        cut_off=len(orders.turning_back.legs) - orders.could_drive_on,
        reopening=reopening.places,
        reopens_at=reopening.at,
        could_wait_share=reopening.could_wait_share,
        count_on_reopening=bool(orders.back),
    )


def _summary(
    run: Run, case: Case, orders: Orders, plan: Plan, tonight: Tonight, optimiser: Optimiser
) -> RouteSummary:
    """Return the summary of the planned days, whose bounds hold for the lines and legs chosen."""
    instance = orders.nights[-1].decision.instance
    fields = routed_fields(run, case, instance, plan) | {"tonight": tonight}
    start = case.settings.start
    return summarise_days(RouteSummary, run, case, instance, start, optimiser.effort, fields, ())


def _notes(given: Plan | None, chosen: Plan, yesterday: Yesterday | None) -> Iterator[str]:
    if yesterday is None:
        yield (
            "Departures to add, move and cancel are set against the timetable of a mean day, and "
            "on a night that is not planned only the next set departures that are cut off are "
            "cancelled. To set them against what you booked, give that run as --after."
        )
    if given is None and chosen.opened:
        yield (
            "The new lines are chosen for this freight alone, each at its fixed cost and a day's "
            "share of its set-up cost. twin plan chooses lines for the rest of the closure."
        )
