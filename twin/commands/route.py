"""`route`: routes and vehicles for given days, on the disrupted network."""

import datetime
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from optimizer.model.effort import Solver
from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3, LoadPlan
from optimizer.model.previous import PreviousPlan
from optimizer.model.risk import cvar, relative_gap
from scenarios.base.phrases import counted, number
from scenarios.model.days import Days
from scenarios.model.state import state_on
from scenarios.reading import DaysSource, with_days
from twin.commands.inputs import (
    CaseSource,
    parse_date,
    planned_date,
    prepare_case,
    refuse_short_limit,
)
from twin.commands.planned_days import summarise_days
from twin.commands.recording import RunOptions
from twin.commands.yesterday import Yesterday, rows_by_day
from twin.progress import OnProgress, silent
from twin.runs.changes import ChangeTracker
from twin.runs.day_tables import (
    CHANGES,
    DAY_TABLES,
    DEPARTURES,
    STANDING,
    day_rows,
    lists_changes,
    optional_tables,
)
from twin.runs.plan import PlanSource, bought_upgrades, load_plan
from twin.runs.run import Run
from twin.runs.summary import RouteSummary
from twin.runs.table import Drafts, stack_drafts
from twin.runs.writer import RunWriter, Step
from twin.solving import Optimiser, instance_under


def route(
    case: CaseSource,
    *,
    plan: PlanSource,
    days: DaysSource,
    date: str | datetime.date | None = None,
    after: str | Path | Run | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    effort: str = "full",
    solver: Solver = "highs",
    timetable: bool | None = None,
    seed: int = 0,
    workers: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
    started: float | None = None,
) -> Run:
    """Route each of `days` and book its vehicles, with the plan's lines open.

    The network is that of `date`: by default the one that the plan was made for. A `time_limit`,
    counted as in `plan`, is used in full unless every day comes within `gap`. `after` is the run
    whose last day comes before the first of these. They list what changes, and where a change
    costs and no timetable stands, they keep to its routes.
    """
    started = time.monotonic() if started is None else started
    options = RunOptions(
        *(effort, gap, solver, seed, workers, out, force, resume, progress), time_limit=time_limit
    )
    chosen = load_plan(plan)
    case = chosen.case_for(prepare_case(case, timetable))
    day = parse_date(date) or planned_date(case, chosen)
    instance = instance_under(chosen, case, state_on(case, day))
    case, given = with_days(case, days)
    refuse_short_limit(time_limit, len(given), len(instance.routes))

    yesterday = None if after is None else Yesterday.of(after)
    listed = yesterday is not None or (lists_changes(case) and len(given) > 1)
    deadline = None if time_limit is None else started + time_limit

    def work(writer: RunWriter, optimiser: Optimiser) -> RouteSummary:
        def route_days(left: list[int]) -> Iterator[tuple[int, Step]]:
            solved = _solved(optimiser, instance, given, left, yesterday, deadline)
            for n, own, day_plan in solved:
                rows = day_rows(
                    own, given.labels[n], given.volumes[n], day_plan, given.weight_of(n)
                )
                note = [day_plan.steady_objective, _waiting_m3(own, day_plan)]
                yield n, Step(stack_drafts([rows]), note)

        writer.write_plan(chosen)
        writer.steps(len(given), route_days, "Routing days")
        run, alpha = writer.merge(), case.settings.risk.alpha
        routed, fixed_cost = run.days, instance.options.cost_of(instance.response)
        objective = fixed_cost + cvar(
            np.asarray(routed.planned_cost + routed.penalty), alpha, given.weights
        )
        bound = fixed_cost + cvar(np.asarray(routed.bound), alpha, given.weights)
        steady = fixed_cost + cvar(
            np.array([writer.notes[n][0] for n in range(len(given))]), alpha, given.weights
        )
        of_all = routed.bound_all_routes.fillna(0).to_numpy()
        summary = summarise_days(
            *(RouteSummary, run, case, instance, day, options.solve_effort),
            strategy=chosen.strategy,
            opened=chosen.as_json()["opened"],
            upgrades=bought_upgrades(chosen, case),
            objective=objective,
            bound=bound,
            bound_all_routes=fixed_cost + cvar(of_all, alpha, given.weights)
            if instance.route_set.max_lines
            else None,
            gap=relative_gap(objective, bound),
            steady_gap=None if instance.timing is None else relative_gap(steady, bound),
            largest_day_gap=routed.gap.max(),
            **_changes(writer, run, given.labels, yesterday, listed),
        )
        summary.warnings.extend(_shortages([writer.notes[n][1] for n in range(len(given))]))
        if time_limit is not None:
            summary.notes.append("The search ran against the clock, so another run may differ.")
        return summary

    tables = (*DAY_TABLES, *optional_tables(case))
    asked = {"date": day, "time_limit": time_limit}
    inputs = (given, chosen) if yesterday is None else (given, chosen, yesterday.routes)
    return options.record("route", case, work, asked, inputs, tables, deadline and deadline + 1)


def _solved(
    optimiser: Optimiser,
    instance: Instance,
    days: Days,
    wanted: list[int],
    yesterday: Yesterday | None,
    deadline: float | None,
) -> Iterator[tuple[int, Instance, LoadPlan]]:
    """Where a change costs and no timetable stands, each day follows the one before."""
    usual = optimiser.standing(instance)
    if usual is not None or not instance.rules.change_cost:
        instance = instance.following(usual)
        for position, plan in optimiser.days(instance, days.take(wanted), deadline):
            yield wanted[position], instance.with_routes(plan.routes), plan
        return
    usual = None if yesterday is None else yesterday.usual(instance)
    for day in range(max(wanted, default=-1) + 1):
        own, now = instance.following(usual), time.monotonic()
        until = deadline and now + (deadline - now) / (len(days) - day)
        [(_, plan)] = optimiser.days(own, days.take([day]), until)
        own = own.with_routes(plan.routes)
        used = own.routes.take(plan.flow > 0)
        usual = PreviousPlan(used) if usual is None else usual.after(used)
        if day in wanted:
            yield day, own, plan


def _waiting_m3(instance: Instance, plan: LoadPlan) -> dict[str, float]:
    """By DC: the freight that waits for a truck of its fleet."""
    waiting = [] if plan.shortage is None else plan.shortage.waiting_m3.tolist()
    return {dc: m3 for dc, m3 in zip(instance.dcs.ids, waiting, strict=False) if m3 > TOLERANCE_M3}


def _shortages(waiting: Sequence[Mapping[str, float]]) -> Iterator[str]:
    for dc in dict.fromkeys(dc for day in waiting for dc in day):
        short = [day[dc] for day in waiting if dc in day]
        yield (
            f"The fleet of {dc} is too small on {counted(len(short), 'day')}: up to "
            f"{number(max(short))} m³ is booked on trucks that will not be there in time, and "
            "will be late. twin replay shows by how much."
        )


def _changes(
    writer: RunWriter, run: Run, days: Sequence[str], yesterday: Yesterday | None, listed: bool
) -> dict[str, Any]:
    """Write the list of changes if there is to be one, and give its figures."""
    changes = ChangeTracker(listed)

    def lists() -> Iterator[Drafts]:
        if yesterday is not None:
            changes.follow(yesterday.day, yesterday.rows)
        for day, rows in zip(days, rows_by_day(run, days), strict=True):
            if STANDING.name in rows:
                leaving = rows[DEPARTURES.name]
                minutes = np.round(60 * leaving["leave_hour"].to_numpy()).astype(np.int64)
                changes.count_trips(rows, leaving, minutes, leaving["trucks"].to_numpy().clip(1))
            yield changes.follow(day, rows)

    if listed:
        writer.write_table(CHANGES, CHANGES.chunks(rows[CHANGES.name] for rows in lists()))
    elif STANDING.name in run.tables:
        list(lists())
    return changes.figures()
