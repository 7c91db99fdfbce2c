"""Tonight's plan from a snapshot, the plans of any later days, and what they will deliver."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from itertools import chain
from operator import attrgetter

import numpy as np

from optimizer.model.timing import planned_hours
from scenarios.base.arrays import Bools, Floats
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.network import Pair
from scenarios.model.snapshot import Snapshot
from scenarios.model.state import NetworkState, Timeline
from scenarios.model.times import DAY_MINUTES, whole_minutes
from twin.replaying.context import PlanningContext
from twin.replaying.diversions import Diversions, Night
from twin.replaying.loop import Planner, PlanningRules
from twin.replaying.periods import Opening
from twin.replaying.policies import Saved
from twin.replaying.reopening import Reopenings, is_used_before
from twin.runs.plan import Plan
from twin.simulation.execution import execute
from twin.simulation.freight import CRUMB_M3
from twin.simulation.journal import DayLog
from twin.simulation.network import Network
from twin.simulation.world import Day, Traffic, World
from twin.solving import Optimiser


@dataclass(frozen=True, eq=False)
class Orders:
    """The orders from a snapshot are a plan for each day, and a log of what is to come of them.

    `turning_back` is the first night as it would be if every truck that is cut off turned back.
    The `could_drive_on` trucks, whose DC has lost capacity or a line onward, would then drive on.
    `case` has the snapshot's commodities among its demands, as the log needs. The orders count on
    the DCs in `back` being whole again from the minute that is given for each. `transit_m3` is
    all that each DC passes on. `gate_minutes` has the wait of each truck that waits at a gate.
    """

    nights: list[Night]
    turning_back: Night
    could_drive_on: int
    log: DayLog
    case: Case
    back: dict[int, int]
    transit_m3: Floats
    gate_minutes: tuple[int, ...] = ()


def plan_from(
    snapshot: Snapshot, case: Case, days: Days, plan: Plan | None, optimiser: Optimiser
) -> Orders:
    """Plan the case's days, which begin with the snapshot's and have the volumes of `days`.

    With no `plan`, each day opens the lines that pay on that day, and keeps those of earlier days.
    If next DCs are limited, each disrupted day then also chooses the sort plan for its freight.
    Every trip is driven in its planned time, to learn when each m³ arrives.

    If a DC is about to be back, the days are first planned as if it were. Those orders stand if no
    vehicle then calls there too early. Trucks that are due some hours before may wait at the gate.
    """
    orders = _counting_on_reopening(snapshot, case, days, plan, optimiser)
    found = [orders or _plan_days(snapshot, case, days, plan, optimiser, {})]
    waiting = _waiting_at_gates(snapshot, case)
    if waiting is not None and (
        orders := _counting_on_reopening(waiting, case, days, plan, optimiser)
    ):
        pairs = zip(snapshot.trucks, waiting.trucks, strict=True)
        waits = tuple(enters.arrives - due.arrives for due, enters in pairs if enters != due)
        found.append(replace(orders, gate_minutes=waits))
    return min(found, key=lambda orders: sum(night.cost for night in orders.nights))


def _waiting_at_gates(snapshot: Snapshot, case: Case) -> Snapshot | None:
    """Return the snapshot with trucks arriving as their DC reopens, if any may wait for that."""
    reopenings, trucks = Reopenings.at(case, snapshot.day, snapshot.minute), []
    for truck in snapshot.trucks:
        enters = reopenings.entry(case, truck.destination, truck.arrives)
        trucks.append(truck if enters is None else truck._replace(arrives=enters))
    return None if trucks == list(snapshot.trucks) else replace(snapshot, trucks=tuple(trucks))


def due_too_early(case: Case, snapshot: Snapshot) -> int:
    """Count the trucks that may not wait for their DC, though it is to be back within a day."""
    reopenings = Reopenings.at(case, snapshot.day, snapshot.minute)
    return sum(
        reopenings.is_working(truck.destination, snapshot.minute + DAY_MINUTES)
        and reopenings.entry(case, truck.destination, truck.arrives) is None
        for truck in snapshot.trucks
    )


def _counting_on_reopening(
    snapshot: Snapshot, case: Case, days: Days, plan: Plan | None, optimiser: Optimiser
) -> Orders | None:
    """Return the orders that count on the next reopening, or None if they cannot."""
    if back := _back_in_time(snapshot, case):
        orders = _plan_days(snapshot, case, days, plan, optimiser, back)
        if not is_used_before(max(back.values()), back, orders.log, case):
            return orders
    return None


def _back_in_time(snapshot: Snapshot, case: Case) -> dict[int, int]:
    """Return the DCs that will be whole first, with the minute, if tonight may count on them.

    That is within a day, unless there are trucks on their way there and all are due sooner.
    """
    ends = Reopenings.at(case, snapshot.day, snapshot.minute).whole
    soonest = min(ends.values(), default=0)
    back = {dc: end for dc, end in ends.items() if end == soonest < snapshot.minute + DAY_MINUTES}
    due = [truck.arrives for truck in snapshot.trucks if truck.destination in back]
    return back if max(due, default=soonest) >= soonest else {}


def _plan_days(
    snapshot: Snapshot,
    case: Case,
    days: Days,
    plan: Plan | None,
    optimiser: Optimiser,
    back: dict[int, int],
) -> Orders:
    """Plan the days as if the DCs in `back` were whole, except for trucks that are due too soon."""
    ends, events = {case.dcs.ids[dc]: end for dc, end in back.items()}, case.settings.events
    over = [
        event
        for event in events
        if event.is_disruption
        and event.dc in ends
        and event.end_minute(snapshot.day) <= ends[event.dc]
    ]
    is_open = Timeline.of(case).state_at(snapshot.minute).dc_open
    closed = back.keys() & np.flatnonzero(~is_open).tolist()
    lasting = Timeline.of(case, (event for event in events if event not in over))
    timeline = Timeline(partial(_with_given_volumes, lasting))
    world = World(case, Draws(0, "replay"), timeline, days.volumes, snapshot=snapshot)
    world = replace(world, given_densities=days.kg_per_m3)
    since = _disrupted_since(case, snapshot)
    rules = PlanningRules(
        case,
        date.max,
        since,
        knows_all_history=True,
        lines_when_open=True,
        open_lines=snapshot.lines,
        from_snapshot=True,
    )
    planner = Planner(rules, Saved(plan or Plan(snapshot.lines)), optimiser)
    network, log = Network(case, world.commodities), DayLog()
    nights: list[Night] = []
    logs: list[DayLog] = []
    rivals, drive_on, chosen = [], [], np.zeros(len(case.lines), bool)
    for day in _at_planned_times(case, world.days()):
        opening = Opening.of(network, world, day)
        if opening.interruption is not None and not day.number:
            trucks = opening.interruption.trucks
            opening.interruption.cut_off += [t for t in trucks if t.leg.destination in closed]
        context = planner.review_lines_alone(day, opening.waiting)
        if plan is not None or not day.state.disrupted:
            context = planner.with_sort_plan(context)
        context = planner.with_earlier_plans(context)
        kept = chosen & day.state.line_up & day.state.disrupted
        context = replace(context, ordered=context.ordered | kept, running=context.running | kept)
        since = (since or day.date) if day.state.disrupted else None
        optional = _optional_lines(context, since) if plan is None else None
        if plan is None and day.state.disrupted and nights:
            context = _with_upgrades(context, nights[-1].response.upgrades)
        orderable = _orderable_lines(context) if plan is None else None
        night, rival = _best_night(context, opening, optional, orderable)
        drive_on.append(sum(leg is haul.leg for haul, leg in rival.legs.items()))
        if opening.interruption is not None:
            context = _with_upgrades(context, night.response.upgrades)
            planner.start_afresh(opening.send_trucks(context, night.legs, night.sort_order))
        planner.adopt(night.decision)
        execute(network, night.decision.instance, night.decision.plan)
        logs.append(network.run_day())
        log.absorb(logs[-1])
        chosen = night.response.lines[: len(chosen)]
        nights.append(night)
        rivals.append(rival)
    for _ in range(case.settings.simulation.drain_days):
        if log.in_network_m3 - network.unrouted_m3() <= CRUMB_M3:
            break
        network.open_day(day.state, day.traffic, np.zeros_like(day.volumes))
        logs.append(network.run_day())
        log.absorb(logs[-1])
    log.absorb(network.close())
    transit_m3 = np.sum([[depot.transit_m3 for depot in each.depots] for each in logs], axis=0)
    return Orders(
        nights,
        rivals[0],
        drive_on[0],
        log,
        replace(case, demand=world.commodities),
        back,
        transit_m3,
    )


def _best_night(
    context: PlanningContext, opening: Opening, optional: Bools | None, orderable: Bools | None
) -> tuple[Night, Night]:
    """Return the best night that is found, and the night on which trucks only turn back.

    When freight under way gets through a DC is settled before the night is planned. So if the night
    buys upgrades, or is late without them, it is planned again with the upgrades in place.
    """

    def planned(context: PlanningContext) -> list[Night]:
        diversions = Diversions(context, opening.interruption, optional, orderable=orderable)
        return diversions.nights([diversions.best_legs(), diversions.turning_back])

    cost, found = attrgetter("cost"), [planned(context)]
    best = min(found[0], key=cost)
    wanted = best.response.upgrades & ~context.upgrades_running
    if not wanted.any() and best.decision.plan.uses_slack:
        wanted = context.base.options.upgradable & ~context.upgrades_running
    if optional is not None and opening.interruption is not None and wanted.any():
        found.append(planned(_with_upgrades(context, wanted)))
    return min(chain(*found), key=cost), min((rival for _, rival in found), key=cost)


def _with_upgrades(context: PlanningContext, upgrades: Bools) -> PlanningContext:
    """Return the context in which those upgrades run too."""
    running = context.upgrades_running | upgrades
    return replace(context, upgrades_ordered=running, upgrades_running=running)


def _with_given_volumes(timeline: Timeline, minute: int) -> NetworkState:
    """Return the state at a minute with no factor on demand, since the volumes are known."""
    state = timeline.state_at(minute)
    return replace(state, demand_factor=np.ones_like(state.demand_factor))


def _at_planned_times(case: Case, days: Iterator[Day]) -> Iterator[Day]:
    """Yield the days with traffic in which each trip takes the time that a timetable allows it."""
    hours = planned_hours(case)
    for day in days:
        minutes = whole_minutes(hours * day.state.hours_factor).clip(1).tolist()
        yield replace(day, traffic=Traffic.fixed(minutes))


def _disrupted_since(case: Case, snapshot: Snapshot) -> date | None:
    """Return the first day of the earliest disruption that is in force at the snapshot."""
    events = (event for event in case.settings.events if event.is_disruption)
    in_force = (event for event in events if event.in_force_at(snapshot.minute, snapshot.day))
    return min((event.first_day for event in in_force), default=None)


def first_day_of_new_lines(case: Case, snapshot: Snapshot) -> date | None:
    """Return when lines start that were ordered as the snapshot's disruption began, if any did."""
    since = _disrupted_since(case, snapshot)
    return since and since + timedelta(case.settings.simulation.lead_days)


def served_lead_time_warnings(case: Case, snapshot: Snapshot, opened: Iterable[Pair]) -> list[str]:
    """Return a warning if any `opened` line counts on lead time from before the snapshot's day."""
    since, lead_days = _disrupted_since(case, snapshot), case.settings.simulation.lead_days
    if since in (None, snapshot.day) or not lead_days or set(opened) <= set(snapshot.lines):
        return []
    return [
        f"New lines are taken to have been ordered on {since}, when the disruption began. A line "
        f"that you order now cannot run until {snapshot.day + timedelta(lead_days)}. If none was "
        "ordered, let the disruption begin at the snapshot's minute, and run this again."
    ]


def _optional_lines(context: PlanningContext, since: date | None) -> Bools | None:
    """Return the candidates that could run today, if ordered when the disruption began."""
    if (
        since is None
        or since + timedelta(context.case.settings.simulation.lead_days) > context.date
    ):
        return None
    return context.base.options.candidate[: len(context.running)] & ~context.running


def _orderable_lines(context: PlanningContext) -> Bools:
    """Return the candidates, unless the case allows no new line."""
    options = context.base.options
    return options.candidate[: len(context.running)] & (options.most_lines > 0)
