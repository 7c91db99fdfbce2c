"""The `route` command plans routes and vehicles for given days on the disrupted network."""

import datetime
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from optimizer.model.effort import Solver
from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3, LoadPlan
from optimizer.model.punctuality import on_slow_routes
from optimizer.model.risk import relative_gap
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted, number, some_of
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.events import Event, is_brief, some_events
from scenarios.model.state import NetworkState, state_on, state_under
from scenarios.reading import DaysSource, with_days
from scenarios.reading.snapshots import SnapshotSource
from scenarios.variants.lengths import for_decision_on
from scenarios.variants.under_way import events_met, events_not_met, events_overlooked
from twin.commands import inputs
from twin.commands.planned_days import objective_of, routed_fields, summarise_days
from twin.commands.recording import RunOptions
from twin.commands.routing import PlannedDay, routing_for
from twin.commands.sort_plans import unfit_sort_plan_warnings
from twin.commands.tonight import route_from
from twin.commands.yesterday import Yesterday, rows_by_day
from twin.progress import OnProgress, silent
from twin.replaying.rehearsal import day_to_rehearse, rehearse
from twin.replaying.route_memory import RouteMemory
from twin.runs import day_tables
from twin.runs.changes import ChangeTracker
from twin.runs.day_tables import CHANGES, DEPARTURES, STANDING
from twin.runs.plan import Plan, PlanSource, load_plan
from twin.runs.run import Run
from twin.runs.summary import RouteSummary
from twin.runs.table import Drafts, Table, stack_drafts
from twin.runs.writer import RunWriter, Step
from twin.solving import Optimiser, with_lines_of

_A_DAY = datetime.timedelta(1)
# The rehearsal of a larger day takes seconds, which would overrun a time limit.
_MOST_DEMANDS_REHEARSED_IN_TIME = 1_000


def route(
    case: inputs.CaseSource,
    *,
    plan: PlanSource | None = None,
    days: DaysSource | None = None,
    date: str | datetime.date | None = None,
    after: str | Path | Run | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    effort: str = "full",
    solver: Solver = "highs",
    timetable: bool | None = None,
    snapshot: SnapshotSource | None = None,
    at: str | datetime.date | None = None,
    seed: int = 0,
    workers: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
    started: float | None = None,
) -> Run:
    """Route the freight of given days and book its vehicles, with a plan's lines open.

    Parameters
    ----------
    case : Case, str or Path
        The case, or the path of its folder or workbook.
    plan : Plan, Run, str or Path, optional
        The plan whose lines are open. With a snapshot it may be left out, and the lines are then
        chosen too.
    days : str, Path or DataFrame, optional
        The demand of the days to route. With a snapshot it may be left out, and only the snapshot's
        freight is then planned.
    date : str or date, optional
        Use the network as it is on this day. The default is the day that the plan was made for,
        unless all of `days` are later and share another network, which is then used.
        A warning names any of `days` whose own date has another network.
    after : Run, str or Path, optional
        A finished run of `route` or `replay` whose last day comes before the first of `days`. The
        changes from that day on are listed. If changing a route has a cost and there is no standing
        timetable, the first day also prefers the routes of that run. With a snapshot, it is the run
        whose departures were booked, and against which the orders are set.
    gap : float, optional
        Stop a search once it is proved to be within this share of the optimum; 0.005 is 0.5%. The
        default is 0.003 for choosing lines and 0.005 for planning a day.
    time_limit : float, optional
        The number of seconds to search for. They are used in full unless every day comes within
        `gap`.
    effort : {"quick", "full"}, default "full"
        How hard to search. "quick" skips the MILP, and still reports a true gap.
    solver : {"highs", "scip"}, default "highs"
        The MILP solver.
    timetable : bool, optional
        Whether to plan when each vehicle leaves and what it carries. This overrides the setting
        `timetable.enabled`.
    snapshot : str, Path or dict of DataFrame, optional
        The freight at the DCs and the trucks on the road from which to start: a folder or a
        workbook, or the tables "freight" and "trucks". The run then gives tonight's orders,
        and always has a timetable.
    at : str or datetime, optional
        When the snapshot was taken, as in "2026-03-10 21:40".
    seed : int, default 0
        The seed of every random draw.
    workers : int, optional
        The number of worker processes. The default is one for each core.
    out : str or Path, optional
        The run folder to write. The default is a new folder in `runs/`.
    force : bool, default False
        Whether to replace a run that is already in `out`.
    resume : bool, default False
        Whether to continue the unfinished run in `out`. It takes precedence over `force`.
    progress : callable, optional
        A function that is called with a `Status` as the work advances.
    started : float, optional
        The `time.monotonic()` reading from which `time_limit` counts. The default is the moment of
        this call.

    Returns
    -------
    Run
        The finished run. Its `flows` table has the routes, and `loads` has the vehicles.
    """
    started = time.monotonic() if started is None else started
    options = RunOptions.from_arguments(locals())
    if snapshot is not None or at is not None:
        refused = {"--date": date, "--time-limit": time_limit, "--no-timetable": timetable is False}
        if names := [name for name, value in refused.items() if value]:
            raise InputError(f"a route from a snapshot takes no {' or '.join(names)}")
        saved = None if plan is None else load_plan(plan)
        case = inputs.case_for_plans(inputs.prepare_case(case, True), [saved] if saved else [])
        case, volumes = (case, None) if days is None else with_days(case, days)
        start = inputs.load_snapshot(case, snapshot, at)
        assert start is not None
        earlier = None if after is None else Yesterday.of(after)
        return route_from(options, case, start, saved, volumes, earlier)
    if plan is None or days is None:
        raise InputError("route needs --plan and --days, unless it starts from a --snapshot")
    chosen = load_plan(plan)
    case = chosen.case_for(inputs.prepare_case(case, timetable))
    case, demand = with_days(case, days)
    planned = inputs.planned_date(case, chosen)
    day = inputs.parse_date(date) or _day_of_network(case, planned, demand)
    known, state = for_decision_on(case, day), state_on(case, day)
    is_over = state_on(case, planned).disrupted and not state.disrupted
    if is_over and not date:
        # New lines and upgrades end with the disruption, as they do in a replay.
        chosen = replace(chosen, opened=(), upgrades=())
    instance = with_lines_of(chosen, known, state)
    inputs.refuse_short_limit(time_limit, len(demand), len(instance.routes))

    other_state = _days_in_other_state(case, day, demand)
    alike = [each for each in demand.dates or ([day] if date else ()) if each not in other_state]
    overlooked = {each: met for each in alike if (met := events_overlooked(case, each, day))}
    too_early = _days_in_lead_time(case, chosen, demand)

    yesterday = None if after is None else Yesterday.of(after)
    is_unchanged = yesterday is not None and yesterday.was_planned_for(case, chosen, day)
    listed = yesterday is not None or (day_tables.lists_changes(case) and len(demand) > 1)
    busy = day_to_rehearse(demand)
    has_time_to_rehearse = time_limit is None or len(case.demand) <= _MOST_DEMANDS_REHEARSED_IN_TIME
    deadline = None if time_limit is None else started + time_limit

    def work(writer: RunWriter, optimiser: Optimiser) -> RouteSummary:
        end = deadline and deadline + optimiser.compile_seconds
        routing = routing_for(chosen, instance, known, state, demand, writer, optimiser)

        def plan_days(wanted: list[int], of: Instance, share: float) -> Iterator[PlannedDay]:
            used = None if yesterday is None else yesterday.previous_plan(of)
            memory, now = RouteMemory(used, days=int(is_unchanged)), time.monotonic()
            until = end and now + share * (end - now)
            return _plan_days(optimiser, of, case, day, demand, wanted, memory, until)

        def route_days(remaining: list[int]) -> Iterator[tuple[int, Step]]:
            for (n, day_instance, day_plan), free in routing.days(partial(plan_days, remaining)):
                label, volumes, weight = demand.labels[n], demand.volumes[n], demand.weight_of(n)
                weighed = day_tables.as_weighed(day_instance, demand, n)
                rows = day_tables.day_rows(weighed, label, volumes, day_plan, weight)
                steady = day_plan.steady_objective, day_plan.steady_bounds[0]
                slow = on_slow_routes(day_instance, day_plan)
                is_due = n == busy and has_time_to_rehearse
                tried = is_due and rehearse(known, state, weighed, label, volumes, day_plan)
                rehearsal = tried.model_dump() if tried else None
                note = [*steady, _waiting_m3(day_instance, day_plan), slow, free, rehearsal]
                yield n, Step(stack_drafts([rows]), note)

        writer.write_plan(routing.plan)
        writer.write_tables(_logs_for_dispatchers(instance, demand, yesterday))
        writer.steps(len(demand), route_days, "Routing days")
        run = writer.merge()
        over_days = partial(objective_of, run=run, case=case, instance=instance)
        notes = (writer.notes[n] for n in range(len(demand)))
        by_day = zip(*notes, strict=True)
        steady_costs, steady_bounds, waiting, slow_by_day, free_costs, rehearsals = by_day
        steady_gap = relative_gap(over_days(steady_costs), over_days(steady_bounds))
        fields = {
            **routed_fields(run, case, instance, chosen),
            "bound_all_routes": routing.bound_all_routes(
                over_days(run.days.bound_all_routes.fillna(0))
            ),
            "steady_gap": None if instance.timing is None else steady_gap,
            "other_network_days": sorted({*other_state, *overlooked, *too_early}),
            # Dated days within the lead time are among the days on another network.
            "lead_days": 0 if demand.dates else case.settings.simulation.lead_days,
            "short_fleets": sorted({dc for of_day in waiting for dc in of_day}),
            "rehearsal": rehearsals[busy],
            **_track_changes(writer, run, demand.labels, yesterday, listed),
        }
        slow = {commodity for of_day in slow_by_day for commodity in of_day}
        summary = summarise_days(
            RouteSummary, run, case, instance, day, optimiser.effort, fields, slow
        )
        summary.sort_plan_cost = routing.cost_of_limit(summary.objective, over_days(free_costs))
        summary.warnings.extend(unfit_sort_plan_warnings(chosen, instance, known, state))
        if not date and day != planned:
            summary.warnings.append(
                f"The days are routed on their own network, that of {day}. To route them on the "
                f"network that the plan was made for, give --date {planned}."
            )
        if is_over and (chosen.opened or chosen.upgrades):
            summary.warnings.append(
                "The plan's new lines and upgrades are still paid for here, used or not. To book "
                "without them, give a plan that opens nothing, or leave out --date."
            )
        summary.warnings.extend(_other_network_warnings(day, other_state, too_early))
        summary.warnings.extend(_changing_network_warnings(case, day, alike, overlooked))
        if state.disrupted and is_brief(case.settings.events, day):
            summary.warnings.append(
                "The disruption lasts only some hours, but these bookings take it to last all day. "
                "Before you book, see what waiting would do with twin replay --strategy wait."
            )
        summary.warnings.extend(_shortage_warnings(waiting))
        if time_limit is not None:
            summary.notes.append("The search ran against the clock, so another run may differ.")
        return summary

    tables = (*day_tables.DAY_TABLES, *day_tables.optional_tables(case))
    arguments = {"date": day, "time_limit": time_limit}
    given = (
        (demand, chosen) if yesterday is None else (demand, chosen, yesterday.routes, is_unchanged)
    )
    return options.record("route", case, work, arguments, given, tables, deadline and deadline + 1)


def _plan_days(
    optimiser: Optimiser,
    instance: Instance,
    case: Case,
    date: datetime.date,
    days: Days,
    wanted: list[int],
    memory: RouteMemory,
    deadline: float | None,
) -> Iterator[PlannedDay]:
    """Yield the position, instance and load plan of each of the `wanted` days.

    Days are independent, unless changing a route has a cost and there is no standing timetable.
    Each day then depends on the day before, so the days are planned in order from the first.
    """
    previous = optimiser.standing(instance)
    if previous is not None or not instance.rules.change_cost:
        instance = instance.with_previous(previous)
        for position, plan in optimiser.days(instance, days.take(wanted), deadline):
            yield PlannedDay(wanted[position], instance.with_routes(plan.routes), plan)
        return
    mean_m3 = case.demand.mean_m3 * state_on(case, date).demand_factor

    def end_of_turn(turns_left: int) -> float | None:
        now = time.monotonic()
        return deadline and now + (deadline - now) / turns_left

    for day in range(max(wanted, default=-1) + 1):
        turns_left = len(days) - day
        if memory.review_is_due:
            # The days that are given all have this network, so it lasts at least that long.
            days_left = max(memory.days_left(case.settings.events, date), turns_left)
            until = end_of_turn(turns_left + 1)
            memory.review(optimiser, instance, mean_m3, days.volumes[day], days_left, until)
        today = instance.with_previous(memory.previous)
        [(_, plan)] = optimiser.days(today, days.take([day]), end_of_turn(turns_left))
        today = today.with_routes(plan.routes)
        memory.note_day(today.routes.take(plan.flow > 0))
        if day in wanted:
            yield PlannedDay(day, today, plan)


def _day_of_network(case: Case, planned: datetime.date, days: Days) -> datetime.date:
    """Return the day on whose network the days are routed, if the user names none.

    Days after the `planned` day that share another network are routed on it. Earlier days stand for
    the demand that the plan may meet.
    """
    if not days.dates or days.dates[0] <= planned:
        return planned
    is_other = _days_in_other_state(case, planned, days)
    are_alike = not _days_in_other_state(case, days.dates[0], days)
    return days.dates[0] if is_other and are_alike else planned


def _days_in_other_state(case: Case, routed_on: datetime.date, days: Days) -> list[datetime.date]:
    """Return the dated days on which the network is not as it is on `routed_on`."""
    used = state_on(case, routed_on)

    def is_used(state: NetworkState) -> bool:
        # Given days have their own volumes, so a factor on demand makes no difference to them.
        return replace(state, demand_factor=used.demand_factor).key == used.key

    def fits(day: datetime.date) -> bool:
        """Return whether the network is the day's, or has just the events that it meets."""
        return is_used(state_on(case, day)) or is_used(state_under(case, events_met(case, day)))

    return [day for day in days.dates or () if not fits(day)]


def _days_in_lead_time(case: Case, plan: Plan, days: Days) -> list[datetime.date]:
    """Return the dated days on which the plan's lines and upgrades are ordered but do not run."""
    if not (plan.opened or plan.upgrades):
        return []
    ordered, lead_days = inputs.planned_date(case, plan), case.settings.simulation.lead_days
    return [day for day in days.dates or () if 0 <= (day - ordered).days < lead_days]


def _other_network_warnings(
    routed_on: datetime.date,
    other_state: Sequence[datetime.date],
    too_early: Sequence[datetime.date],
) -> Iterator[str]:
    """Yield a warning for each way in which dated days differ from the network that was used."""
    if other_state:
        yield (
            f"Every day is routed on the network of {routed_on}, but the case's events give "
            f"another network on {some_of([*map(str, other_state)])}. To book trucks for such a "
            f"day, route it apart with its date, as in --date {other_state[0]}."
        )
    if too_early:
        yield (
            f"On {some_of([*map(str, too_early)])}, the lead time has not passed, so what "
            "the plan opens or buys does not run yet. To book trucks for such a day, give a plan "
            "that opens nothing, as twin plan --strategy reroute makes."
        )


def _changing_network_warnings(
    case: Case,
    routed_on: datetime.date,
    days: Sequence[datetime.date],
    overlooked: Mapping[datetime.date, Sequence[Event]],
) -> Iterator[str]:
    """Yield a warning if the network is not that of `routed_on` while freight is moving."""
    for day, events in islice(overlooked.items(), 1):
        later = max(day, *(event.first_day + (event.from_minute > 0) * _A_DAY for event in events))
        yield (
            f"The freight of {day} may still be under way during {some_events(events)}, which "
            f"these bookings do not allow for. To plan for that, give --date {later}."
        )
    if is_brief(case.settings.events, routed_on):
        return  # A brief disruption has a warning already.
    for day in days:
        if events := events_not_met(case, day, routed_on):
            yield (
                f"These bookings allow for {some_events(events)}, though the freight of {day} will "
                "not meet that. To book more cheaply, leave it out of the case's events."
            )
            return


def _logs_for_dispatchers(
    instance: Instance, days: Days, yesterday: Yesterday | None
) -> dict[Table, pa.Table]:
    """Return the logs of suspended demand and of earlier days' bookings, where there are any."""
    logs = yesterday.bookings_before(min(days.dates)) if yesterday and days.dates else {}
    if len(suspended := day_tables.suspended_rows(instance, days)):
        logs[suspended.table] = suspended.table.stack([suspended])
    return logs


def _waiting_m3(instance: Instance, plan: LoadPlan) -> dict[str, float]:
    """Return, for each DC, the volume that waits for a truck of its fleet."""
    waiting = zip(instance.dcs.ids, plan.waiting_m3.tolist(), strict=False)
    return {dc: m3 for dc, m3 in waiting if m3 > TOLERANCE_M3}


def _shortage_warnings(waiting: Sequence[Mapping[str, float]]) -> Iterator[str]:
    """Yield a warning for each DC whose fleet is too small on any day."""
    for dc in dict.fromkeys(dc for day in waiting for dc in day):
        volumes = [day[dc] for day in waiting if dc in day]
        yield (
            f"The fleet of {dc} is too small on {counted(len(volumes), 'day')}: up to "
            f"{number(max(volumes))} m³ is booked on trucks that will not be there in time, and "
            "will be late. Hire more trucks there, or see with twin replay how late it will be."
        )


def _track_changes(
    writer: RunWriter, run: Run, days: Sequence[str], yesterday: Yesterday | None, listed: bool
) -> dict[str, Any]:
    """Return the figures on changes between days, and with `listed` write their log."""
    changes = ChangeTracker(listed)

    def daily_changes() -> Iterator[Drafts]:
        if yesterday is not None:
            changes.follow(yesterday.day, yesterday.rows)
        for day, rows in zip(days, rows_by_day(run, days), strict=True):
            if STANDING.name in rows:
                leaving = rows[DEPARTURES.name]
                minutes = np.round(60 * leaving["leave_hour"].to_numpy()).astype(np.int64)
                changes.count_trips(rows, leaving, minutes, leaving["trucks"].to_numpy().clip(1))
            yield changes.follow(day, rows)

    if listed:
        writer.write_table(CHANGES, CHANGES.chunks(rows[CHANGES.name] for rows in daily_changes()))
    elif STANDING.name in run.tables:
        list(daily_changes())
    return changes.figures()
