"""`plan`: which new lines to open."""

import datetime
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from optimizer.design.incumbent import LinePlan
from optimizer.design.strategies import lead_time_warnings, strategy_named
from optimizer.model.effort import ANY_GAP, Effort, Method, Solver
from optimizer.model.instance import Instance
from scenarios.base.errors import InputError
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import state_on
from scenarios.reading import DaysSource
from twin.commands.inputs import (
    CaseSource,
    load_case,
    parse_date,
    prepare_case,
    refuse_short_limit,
    training_and_test,
)
from twin.commands.planned_days import summarise_days
from twin.commands.recording import RunOptions
from twin.progress import OnProgress, Status, silent
from twin.runs import day_tables, plan_tables
from twin.runs.plan import PROOF, Plan, bought_upgrades, mark_opens_anyway
from twin.runs.run import Run
from twin.runs.summary import BoughtUpgrade, PlanSummary
from twin.runs.writer import RunWriter
from twin.solving import FirstStage, Optimiser

_DEMANDS_NAMED = 5
_SECONDS_OF_GRACE = 1
_CUT_SHORT = ("time limit", "interrupt")


def plan(
    case: CaseSource,
    *,
    strategy: str = "robust",
    days: DaysSource | None = None,
    samples: int | None = None,
    train_from: str | datetime.date | None = None,
    train_until: str | datetime.date | None = None,
    date: str | datetime.date | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    effort: str = "full",
    method: Method = "tail",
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
    """Choose the new lines for the network on `date`, by default the first day of the closure.

    It trains on `days`, or else on sampled ones. `time_limit` counts from this call, or from the
    `time.monotonic()` reading `started`. A time limit or Ctrl-C leaves the best checked plan.
    """
    started = time.monotonic() if started is None else started
    options = RunOptions(
        *(effort, gap, solver, seed, workers, out, force, resume, progress),
        method=method,
        time_limit=time_limit,
    )
    if days is not None and (samples is not None or train_until is not None):
        raise InputError(
            "--days gives the days to train on: it takes no --samples or --train-until"
        )
    case = load_case(
        prepare_case(case, timetable, train_from),
        settings=None if samples is None else {"risk.samples": samples},
    )
    case, given = training_and_test(case, days, train_until)
    given = None if days is None else given
    asked_day = parse_date(date)
    day = asked_day or case.planning_date
    state, draws = state_on(case, day), Draws(seed, "training")
    stage = FirstStage.of(strategy, case, state, draws, given)
    refuse_short_limit(time_limit, len(stage.days), len(stage.instance.routes))

    def work(writer: RunWriter, optimiser: Optimiser) -> PlanSummary:
        solved = optimiser.solve(stage, explain=True, started=started)
        instance = stage.instance.with_routes(solved.routes).under(solved.response)
        chosen = stage.plan(solved, **{"date": asked_day} if asked_day else {})
        writer.write_plan(chosen)
        if chosen.opened and state.disrupted and solved.stopped_by not in _CUT_SHORT:
            usual = FirstStage.with_nothing_closed(chosen, case, state, draws, given)
            chosen = _marked(chosen, usual, optimiser, started)
            writer.write_plan(chosen)
        progress(Status("Writing the logs"))
        _write_logs(writer, case, instance, stage.days, solved, chosen)
        run = Run(writer.folder)
        summary = summarise_days(
            *(PlanSummary, run, case, instance, day, options.solve_effort),
            **{name: getattr(solved, name) for name in (*PROOF, "stopped_by")},
            steady_gap=solved.steady_gap,
            bound_all_routes=solved.bound_all_routes,
            strategy=strategy,
            opened=_opened_with_reasons(run),
            upgrades=_bought_with_reasons(chosen, case, instance, solved),
        )
        summary.warnings[:0] = _why_it_stopped(solved, options.solve_effort)
        if strategy_named(strategy).opens_lines:
            none = ["There was no candidate line to choose from on that day."]
            summary.warnings += lead_time_warnings(case) or none * (
                not instance.options.choices.any()
            )
        return summary

    asked = {"strategy": strategy, "date": day, "train_until": train_until}
    asked |= {"time_limit": time_limit, "method": method}
    deadline = None if time_limit is None else started + time_limit + _SECONDS_OF_GRACE
    return options.record("plan", case, work, asked, given, deadline=deadline)


def _marked(chosen: Plan, usual: FirstStage, optimiser: Optimiser, started: float) -> Plan:
    """With the lines marked that would open anyway, unless that search is cut short."""
    optimiser.progress(Status("Choosing lines with nothing closed"))
    effort = replace(optimiser.effort, quick=True, method="tail", gap=ANY_GAP)
    solved = replace(optimiser, effort=effort, progress=silent).solve(usual, started=started)
    return (
        chosen if solved.stopped_by in _CUT_SHORT else mark_opens_anyway(chosen, usual.plan(solved))
    )


def _write_logs(
    writer: RunWriter, case: Case, instance: Instance, days: Days, solved: LinePlan, chosen: Plan
) -> None:
    positions = range(len(days))
    plans = list(zip(days.labels, solved.day_plans, strict=True))
    drafts = {
        day_tables.FLOWS: (day_tables.flow_rows(instance, *day) for day in plans),
        day_tables.LOADS: (day_tables.load_rows(instance, *day) for day in plans),
        day_tables.SLACK: (day_tables.slack_rows(instance, *day) for day in plans),
        day_tables.DAYS: (
            day_tables.total_row(instance, label, days.volumes[n], day_plan, days.weight_of(n))
            for n, (label, day_plan) in enumerate(plans)
        ),
        plan_tables.TRAINING_DAYS: (plan_tables.training_rows(case, days, n) for n in positions),
    }
    if instance.timing is not None:
        drafts[day_tables.DEPARTURES] = (day_tables.departure_rows(instance, *d) for d in plans)
        drafts[day_tables.ITINERARIES] = (day_tables.itinerary_rows(instance, *d) for d in plans)
    if case.handovers is not None:
        drafts[day_tables.HANDOVERS] = (day_tables.handover_rows(instance, *day) for day in plans)
    if days.hours is not None:
        hours = day_tables.LINE_HOURS
        drafts[hours] = (
            day_tables.line_hour_rows(instance, days, n)[hours.name] for n in positions
        )
    whole = {
        plan_tables.OPENED: plan_tables.opened_rows(instance, solved, chosen),
        plan_tables.REASONS: plan_tables.reason_rows(instance, solved),
        plan_tables.TRACE: plan_tables.trace_rows(solved),
    }
    writer.write_tables({table: table.chunks(own) for table, own in drafts.items()} | whole)


def _opened_with_reasons(run: Run) -> list[dict[str, Any]]:
    """The busiest line first, each with the largest demands on it."""
    demands: dict[tuple[str, str], list[dict[str, Any]]] = {}
    largest = run.reasons.groupby(["origin", "destination"]).head(_DEMANDS_NAMED)
    for start, end, origin, destination, volume in largest.itertuples(index=False):
        demand = {"origin": origin, "destination": destination, "volume_m3": volume}
        demands.setdefault((start, end), []).append(demand)
    opened = run.opened.sort_values("volume_m3", ascending=False, kind="stable")
    return [
        line | {"demands": demands.get((line["origin"], line["destination"]), [])}
        for line in opened.to_dict("records")
    ]


def _bought_with_reasons(
    plan: Plan, case: Case, instance: Instance, solved: LinePlan
) -> list[BoughtUpgrade]:
    reasons = (reason for reason in solved.reasons if reason.choice >= len(instance.lines))
    return [
        one.model_copy(update={"volume_m3": why.volume_m3, "closing_cost": why.closing_cost})
        for one, why in zip(bought_upgrades(plan, case), reasons, strict=True)
    ]


def _why_it_stopped(solved: LinePlan, how: Effort) -> list[str]:
    best = f"This is the best checked plan so far, with a gap of {solved.gap:.2%}."
    asked, proved = how.plan_gap, solved.gap if solved.steady_gap is None else solved.steady_gap
    match solved.stopped_by:
        case "interrupt":
            return [f"Ctrl-C cut the search short. {best}"]
        case "time limit":
            return [f"The time limit cut the search short, so another run may differ. {best}"]
        case "work limit" if not how.quick:
            return [f"The search reached its work limit at a gap of {proved:.2%}, not {asked:.2%}."]
    return []
