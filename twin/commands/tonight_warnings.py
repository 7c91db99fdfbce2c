"""This module warns of what the orders from a snapshot leave out."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from scenarios.base.phrases import counted, number, percent, some_of
from scenarios.model.case import Case
from scenarios.model.events import some_events
from scenarios.model.snapshot import Snapshot
from scenarios.model.state import Timeline
from scenarios.model.times import DAY_MINUTES
from scenarios.variants.under_way import minutes_under_way, network_events
from twin.commands.sort_plans import unfit_sort_plan_warnings
from twin.commands.truck_waits import empty_fleet_warnings, hiring_warnings, waiting_for_trucks
from twin.measures import LEAST_M3
from twin.replaying.tonight import (
    Orders,
    due_too_early,
    first_day_of_new_lines,
    served_lead_time_warnings,
)
from twin.replaying.undelivered import why_undelivered
from twin.runs.causes import why_sentence
from twin.runs.hubs import night_hub_warnings
from twin.runs.plan import Plan
from twin.runs.summary import Tonight

_TELLING_SHARE = 0.1


def input_warnings(case: Case, snapshot: Snapshot) -> list[str]:
    """Return the warnings about the snapshot and the events, which come before all others."""
    return [*snapshot.warnings, *_later_event_warnings(case, snapshot)]


def order_warnings(
    case: Case,
    snapshot: Snapshot,
    orders: Orders,
    tonight: Tonight,
    given: Plan | None,
    chosen: Plan,
) -> Iterator[str]:
    """Yield the warnings about the orders. Their lines are `chosen`, unless a plan was `given`."""
    yield from hiring_warnings(snapshot, waiting_for_trucks(orders))
    if why := why_undelivered(orders.nights[-1].decision, tonight.held_m3):
        yield f"Some freight has no route yet, and moving it is in no cost.{why_sentence(why)}"
    yield from _lead_time_warnings(case, snapshot, tonight, given)
    if dead_ends := sorted(case.dcs.ids[dc] for dc in orders.nights[0].dead_ends):
        yield (
            f"Trucks turn back and were not tried at {some_of(dead_ends)}, since no line could "
            "ever take a part of their load on from there. If you can move that part another way, "
            "diverting may do better: take it out of the snapshot, and run this again."
        )
    yield from _overflow_warnings(case, orders)
    yield from night_hub_warnings(case, orders.transit_m3 / len(orders.nights))
    yield from empty_fleet_warnings(orders)
    if given is None:
        yield from _set_up_warnings(case, tonight)
    yield from served_lead_time_warnings(case, snapshot, chosen.opened)
    if tonight.reopens_at is not None and not tonight.count_on_reopening:
        yield (
            "Before you give these orders, set them against waiting: run twin compare from the "
            "same snapshot with --strategy wait and --strategy reroute. It allows for the "
            "reopening. These orders keep no departure that the disruption would stop, even "
            "if it is for after the reopening. A truck that is due only then drives on, so "
            f"plan again at {tonight.reopening_time} for its freight."
        )
    elif (tonight.new_lines or tonight.upgrades) and tonight.could_wait_share > _TELLING_SHARE:
        yield (
            f"Of the freight that is hit, {percent(tonight.could_wait_share)} could wait for the "
            "disruption to end and still be on time, which was not tried. Before you open anything "
            "new, run twin compare from the same snapshot with this plan and --strategy reroute."
        )
    yield from _gate_warnings(case, snapshot, orders, tonight)
    if given is not None:
        first = orders.nights[0].decision.context
        yield from unfit_sort_plan_warnings(given, first.usual_instance, first.case, first.state)


def _lead_time_warnings(
    case: Case, snapshot: Snapshot, tonight: Tonight, given: Plan | None
) -> Iterator[str]:
    """Warn that new lines cannot yet help the freight that is held or late."""
    start = first_day_of_new_lines(case, snapshot)
    if start is None or start <= snapshot.day or tonight.held_m3 + tonight.late_m3 < LEAST_M3:
        return
    days = case.settings.simulation.lead_days
    lead = f"With a lead time of {counted(days, 'day')}"
    if given is None and case.lines.candidate.any():
        yield (
            f"{lead}, these orders can open no line. One that you order today can run from "
            f"{snapshot.day + timedelta(days)}, and twin plan says which to order."
        )
    elif given is not None and not set(given.opened) <= set(snapshot.lines):
        yield f"{lead}, the plan's new lines do not run before {start}."


def _gate_warnings(
    case: Case, snapshot: Snapshot, orders: Orders, tonight: Tonight
) -> Iterator[str]:
    """Warn of trucks that wait at a gate, and of trucks that the limit may keep from waiting."""
    if waits := orders.gate_minutes:
        yield (
            f"These orders keep {counted(len(waits), 'truck')} waiting at the gate of "
            f"{some_of(tonight.reopening)}, for up to {number(max(waits) / 60)} h, and that wait "
            "is in no cost. If drivers cannot wait so long, lower simulation.max_gate_hours."
        )
    if too_early := due_too_early(case, snapshot):
        yield (
            f"Waiting at the gate was not tried for {counted(too_early, 'truck')}, since the wait "
            f"would be over {number(case.settings.simulation.max_gate_hours)} h. If drivers can "
            "wait longer, raise simulation.max_gate_hours, which may cost less."
        )


def _later_event_warnings(case: Case, snapshot: Snapshot) -> Iterator[str]:
    """Warn of changes to the network that begin while the planned freight may be under way."""
    events = network_events(case)
    last = (case.settings.days - 1) * DAY_MINUTES + minutes_under_way(case)[1]
    last = max(last, snapshot.minute + DAY_MINUTES)
    soon = [e for e in events if snapshot.minute < e.first_minute(snapshot.day) < last]
    if soon:
        yield (
            "Each night is planned on the network as it is beforehand, so the plan does not allow "
            f"for {some_events(soon)} while freight is under way. To plan for it, let that begin "
            "at the snapshot's minute."
        )


def _overflow_warnings(case: Case, orders: Orders) -> Iterator[str]:
    """Warn of each DC that passes on more than its capacity for the planned days."""
    networks = ((n.decision.instance.network, n.response.upgrades) for n in orders.nights)
    room = np.sum([network.capacities.transit(upgrades) for network, upgrades in networks], axis=0)
    for dc in np.flatnonzero((room > 0) & (orders.transit_m3 > room + LEAST_M3)).tolist():
        yield (
            f"{case.dcs.ids[dc]} passes on {number(orders.transit_m3[dc])} m³, against a capacity "
            f"of {number(room[dc])}. The rest is sorted after midnight, and uses up capacity of "
            "the next day. If the limit is for a night's work, give it as sort_m3_per_hour."
        )


def _set_up_warnings(case: Case, tonight: Tonight) -> Iterator[str]:
    """Warn that a set-up cost is repaid only by later nights, which have not been planned."""
    if tonight.setup_cost > 0 and case.paying_days > case.settings.days:
        yield (
            f"Setting up costs {number(tonight.setup_cost)} {case.settings.currency}, which is "
            f"repaid only if each of {case.paying_days:,.0f} days gains as much as those planned "
            "here. If there is more freight now than usual, it may never be. Before you commit to "
            "it, see which lines twin plan opens, and what tonight costs with "
            "--set max_new_lines=0."
        )


def unplanned_freight_warnings(case: Case, snapshot: Snapshot) -> Iterator[str]:
    """Warn of the freight that is usually released later on the snapshot's day."""
    state = Timeline.of(case).state_at(snapshot.minute)
    to_come = np.array([np.mean(np.array(waves) >= snapshot.minute) for waves in case.waves()])
    m3 = case.demand.mean_m3 * state.demand_factor * to_come * ~state.suspended
    if m3.sum() >= LEAST_M3:
        origins = [case.dcs.ids[dc] for dc in np.unique(case.demand.origin[m3 > 0])]
        yield (
            f"On a usual day, another {number(m3.sum())} m³ becomes ready later today at "
            f"{some_of(origins)}. These orders book nothing for it, and may cancel trucks that it "
            "would have taken. To plan it too, give today's volumes as --days."
        )
