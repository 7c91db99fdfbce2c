"""The `plan` command chooses which new lines to open."""

import datetime
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optimizer.design.backlog import Backlog
from optimizer.design.incumbent import CUT_SHORT, LinePlan
from optimizer.design.strategies import lead_time_warnings, strategy_named
from optimizer.model.effort import ANY_GAP, Method, Solver
from optimizer.model.instance import Instance
from optimizer.model.punctuality import on_slow_routes
from optimizer.routing.greedy import greedy_flow
from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.events import is_brief
from scenarios.model.state import changes_in_disruption, state_on
from scenarios.reading import DaysSource
from scenarios.variants.lengths import for_decision_on
from scenarios.variants.waiting import most_can_wait
from twin.commands import inputs
from twin.commands.instructions import Instructed, LineNames, with_instructions
from twin.commands.insurance import insurance_warnings
from twin.commands.planned_days import summarise_days
from twin.commands.recording import RunOptions
from twin.commands.sort_plans import cost_of_limit
from twin.commands.unlisted import direct_line_warnings, unlisted_line_warnings
from twin.progress import OnProgress, Status, silent
from twin.replaying.rehearsal import day_to_rehearse, rehearse
from twin.replaying.trials import first_stage_on
from twin.runs import day_tables, plan_tables
from twin.runs.plan import PROOF, Plan, bought_upgrades, mark_opens_anyway, trial_of
from twin.runs.run import Run
from twin.runs.summary import BoughtUpgrade, PlanSummary
from twin.runs.writer import RunWriter
from twin.solving import FirstStage, Optimiser
from twin.studies.caveats import BUSIER_DAYS, Caveat, single_day_warnings

_DEMANDS_NAMED = 5
_SECONDS_OF_GRACE = 1
_SHARE_WORTH_A_WARNING = 0.01
_SEARCH_FIELDS = (*PROOF, "stopped_by", "steady_gap", "bound_all_routes")


def plan(
    case: inputs.CaseSource,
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
    require: LineNames = (),
    forbid: LineNames = (),
    seed: int = 0,
    workers: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
    started: float | None = None,
) -> Run:
    """Choose the new lines to open on the disrupted network.

    If the time limit or Ctrl-C stops the search, the result is the best checked plan so far.

    Parameters
    ----------
    case : Case, str or Path
        The case, or the path of its folder or workbook.
    strategy : {"robust", "cvar", "mean", "reroute"}, default "robust"
        "cvar" minimises the mean cost of the most expensive training days. "robust" does the same
        and also keeps promises when trips are slow. "mean" plans for the average day, and "reroute"
        opens no line.
    days : str, Path or DataFrame, optional
        The training days. By default they are sampled. They exclude `samples` and `train_until`.
    samples : int, optional
        The number of training days to sample. This overrides the setting `risk.samples`.
    train_from : str or date, optional
        Leave out the history before this day. This overrides the setting `sampling.from_day`.
    train_until : str or date, optional
        Learn only from the history up to and including this day.
    date : str or date, optional
        Plan for the network as it is on this day. The default is the first day of the closure.
    gap : float, optional
        Stop a search once it is proved to be within this share of the optimum; 0.005 is 0.5%. The
        default is 0.003 for choosing lines and 0.005 for planning a day.
    time_limit : float, optional
        The number of seconds after which the search stops.
    effort : {"quick", "full"}, default "full"
        How hard to search. "quick" skips the MILP, and still reports a true gap.
    method : {"tail", "extensive"}, default "tail"
        "tail" concentrates on the most expensive days, which decide the CVaR. "extensive" solves
        one MILP over all the training days.
    solver : {"highs", "scip"}, default "highs"
        The MILP solver.
    timetable : bool, optional
        Whether to plan when each vehicle leaves and what it carries. This overrides the setting
        `timetable.enabled`.
    require : iterable of (str, str), optional
        New lines that must open. The other lines are chosen around them, and the summary's
        `instructions` says what that costs.
    forbid : iterable of (str, str), optional
        New lines that must stay shut. They are priced together with `require`.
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
        The run. Its `opened` table lists the new lines, and the run can be passed as the `plan` of
        other commands.
    """
    started = time.monotonic() if started is None else started
    options = RunOptions.from_arguments(locals())
    if days is not None and (samples is not None or train_until is not None):
        raise InputError(
            "--days gives the days to train on: it takes no --samples or --train-until"
        )
    case = with_instructions(inputs.prepare_case(case, timetable, train_from), require, forbid)
    if samples is not None:
        case = case.replace({"risk.samples": samples})
    case, training_days = inputs.training_and_test(case, days, train_until)
    training_days = None if days is None else training_days
    requested_day = inputs.parse_date(date)
    day = requested_day or case.planning_date
    case, state, draws = for_decision_on(case, day), state_on(case, day), Draws(seed, "training")
    instructed = Instructed.among(
        [strategy], [(case, day)], training_days, insist=bool(require or forbid)
    )
    stage = first_stage_on(day, strategy, case, draws, training_days)
    inputs.refuse_short_limit(time_limit, len(stage.days), len(stage.instance.routes))

    def work(writer: RunWriter, optimiser: Optimiser) -> PlanSummary:
        began = started + optimiser.compile_seconds
        if instructed and time_limit is not None:
            # The choice with no instruction gets as much time, so that the two can be compared.
            optimiser = replace(
                optimiser, effort=replace(optimiser.effort, time_limit=time_limit / 2)
            )
        solved = optimiser.solve(stage, explain=True, started=began)
        instance = stage.instance.with_routes(solved.routes).with_response(solved.response)
        chosen = stage.plan(solved, date=requested_day) if requested_day else stage.plan(solved)
        writer.write_plan(chosen)
        if chosen.opened and state.disrupted and solved.stopped_by not in CUT_SHORT:
            open_network = FirstStage.with_nothing_closed(chosen, case, state, draws, training_days)
            chosen = _compare_with_open(chosen, open_network, optimiser, began)
            writer.write_plan(chosen)
        progress(Status("Writing the logs"))
        _write_logs(writer, case, instance, stage.days, solved, chosen)
        run = Run(writer.folder)
        fields = {name: getattr(solved, name) for name in _SEARCH_FIELDS}
        fields["strategy"] = strategy
        fields["opened"] = _opened_with_reasons(run)
        fields["upgrades"] = _bought_with_reasons(chosen, case, instance, solved)
        changes = changes_in_disruption(case, day)
        fields["network_changes_on"] = changes[0][0] if changes else None
        fields["lead_days"] = case.settings.simulation.lead_days
        fields["assumes_enough_trucks"] = bool(np.isfinite(case.fleet).any())
        fields["disruption_is_brief"] = is_brief(case.settings.events, day)
        fields["most_can_wait"] = most_can_wait(case, day)
        fields["trial"] = trial = trial_of(chosen)
        if solved.stopped_by not in CUT_SHORT and not (trial and trial.decides):
            n = day_to_rehearse(stage.days)
            busy = stage.days.labels[n], stage.days.volumes[n], solved.day_plans[n]
            weighed = day_tables.as_weighed(instance, stage.days, n)
            fields["rehearsal"] = rehearse(case, state, weighed, *busy)
        backlog = stage.backlog(solved)
        fields["lead_backlog_m3"] = 0.0 if backlog is None else backlog.m3.sum()
        slow = {n for day_plan in solved.day_plans for n in on_slow_routes(instance, day_plan)}
        summary = summarise_days(
            PlanSummary, run, case, instance, day, optimiser.effort, fields, slow
        )
        if (free := solved.free_routing) is not None:
            summary.sort_plan_cost = cost_of_limit(
                case, solved.objective, free.objective, free.cut_short
            )
        summary.warnings[:0] = _why_it_stopped(solved)
        covered = _covered(summary, strategy, days_are_given=training_days is not None)
        if not strategy_named(strategy).samples_days:
            days = strategy_named("cvar").training_days(case, state, draws, given=training_days)
            summary.warnings += _busier_day_warnings(instance, stage.days, days)
        if strategy_named(strategy).opens_lines:
            summary.warnings += _why_no_line(case, instance, chosen)
            if state.disrupted and instance.options.most_lines > len(chosen.opened):
                summary.warnings += direct_line_warnings(case, instance, solved)
        summary.warnings += [*single_day_warnings(case, day, covered), *_backlog_warnings(backlog)]
        if solved.stopped_by == "work limit" and not optimiser.effort.quick:
            summary.notes.append(
                "The search did all its work without proving the plan to be within "
                f"{optimiser.effort.plan_gap:.2%} of the best."
            )
        if solved.stopped_by != "interrupt":
            # Ctrl-C during these further searches must not lose the plan.
            with suppress(KeyboardInterrupt):
                if time_limit is None and not (trial and trial.decides):
                    currency = case.settings.currency
                    summary.warnings[:0] = insurance_warnings(stage, solved, optimiser, currency)
                if instructed:
                    instructed.add_price(summary, optimiser, chosen)
                elif solved.stopped_by != "time limit":
                    summary.warnings += unlisted_line_warnings(stage, case, day, optimiser, began)
        return summary

    arguments = {"strategy": strategy, "date": day, "train_until": train_until}
    arguments |= {"time_limit": time_limit, "method": method}
    deadline = None if time_limit is None else started + time_limit + _SECONDS_OF_GRACE
    return options.record("plan", case, work, arguments, training_days, deadline=deadline)


def _covered(summary: PlanSummary, strategy: str, *, days_are_given: bool) -> list[Caveat]:
    """Return the caveats of a single day that the run has tested, or that do not bear on it."""
    was_tried, opens = summary.trial is not None, bool(summary.opened or summary.upgrades)
    has_trial_figures = summary.trial is not None and summary.trial.decides
    is_covered = {
        # The answer itself names the queues, the fleet and the lead time on which it depends.
        Caveat.CARRY_OVER: True,
        Caveat.LEAD_TIME: not strategy_named(strategy).opens_lines,
        Caveat.BRIEF: was_tried,
        Caveat.WAITING: was_tried,
        Caveat.OVERFLOW: was_tried or not opens,
        Caveat.IDLE_DAYS: was_tried or not opens,
        Caveat.WEEKDAYS: was_tried or days_are_given,
        Caveat.PAST_DAYS: not opens,
        Caveat.LAST_NIGHT: not opens,
        Caveat.KEPT_DAYS: not opens,
        Caveat.CAUGHT: summary.trial is not None and summary.trial.has_day_before,
        Caveat.ONSET: has_trial_figures,
        Caveat.SHARED_TRUCKS: has_trial_figures or summary.rehearsal is not None,
    }
    return [caveat for caveat in is_covered if is_covered[caveat]]


def _compare_with_open(
    chosen: Plan, open_network: FirstStage, optimiser: Optimiser, started: float
) -> Plan:
    """Return the plan with a record of which of its lines would open with nothing closed.

    If that second search is cut short, the plan is returned unchanged.
    """
    optimiser.progress(Status("Choosing lines with nothing closed"))
    effort = replace(optimiser.effort, quick=True, method="tail", gap=ANY_GAP)
    solved = replace(optimiser, effort=effort, progress=silent).solve(open_network, started=started)
    if solved.stopped_by in CUT_SHORT:
        return chosen
    return mark_opens_anyway(chosen, open_network.plan(solved))


def _write_logs(
    writer: RunWriter, case: Case, instance: Instance, days: Days, solved: LinePlan, chosen: Plan
) -> None:
    """Write the plans of the training days, the opened lines and the trace of the search."""
    positions = range(len(days))
    plans = list(zip(days.labels, solved.day_plans, strict=True))

    def weighed() -> Iterator[tuple[Instance, str, Any]]:
        return ((day_tables.as_weighed(instance, days, n), *day) for n, day in enumerate(plans))

    drafts = {
        day_tables.FLOWS: (day_tables.flow_rows(instance, *day) for day in plans),
        day_tables.LOADS: (day_tables.load_rows(*day) for day in weighed()),
        day_tables.SLACK: (day_tables.slack_rows(instance, *day) for day in plans),
        day_tables.DAYS: (
            day_tables.total_row(instance, label, days.volumes[n], day_plan, days.weight_of(n))
            for n, (label, day_plan) in enumerate(plans)
        ),
        plan_tables.TRAINING_DAYS: (plan_tables.training_rows(case, days, n) for n in positions),
    }
    optional = {
        day_tables.DEPARTURES: (day_tables.departure_rows(*day) for day in weighed()),
        day_tables.ITINERARIES: (day_tables.itinerary_rows(instance, *day) for day in plans),
        day_tables.HANDOVERS: (day_tables.handover_rows(instance, *day) for day in plans),
    }
    drafts |= {log: optional[log] for log in day_tables.optional_tables(case) if log in optional}
    if days.hours is not None:
        hours = day_tables.LINE_HOURS
        drafts[hours] = (
            day_tables.line_hour_rows(instance, days, n)[hours.name] for n in positions
        )
    whole = {
        plan_tables.OPENED: plan_tables.opened_rows(case, instance, solved, chosen),
        plan_tables.REASONS: plan_tables.reason_rows(instance, solved),
        plan_tables.TRACE: plan_tables.trace_rows(solved),
    }
    writer.write_tables({table: table.chunks(rows) for table, rows in drafts.items()} | whole)


def _opened_with_reasons(run: Run) -> list[dict[str, Any]]:
    """Return the opened lines, busiest first, each with the largest demands that use it."""
    demands: dict[tuple[str, str], list[dict[str, Any]]] = {}
    largest = run.reasons.groupby(["origin", "destination"]).head(_DEMANDS_NAMED)
    for start, end, origin, destination, volume, product in largest.itertuples(index=False):
        demand = {"origin": origin, "destination": destination, "volume_m3": volume}
        demand["product"] = None if pd.isna(product) else product
        demands.setdefault((start, end), []).append(demand)
    opened = run.opened.sort_values("volume_m3", ascending=False, kind="stable")
    return [
        line | {"demands": demands.get((line["origin"], line["destination"]), [])}
        for line in opened.to_dict("records")
    ]


def _bought_with_reasons(
    plan: Plan, case: Case, instance: Instance, solved: LinePlan
) -> list[BoughtUpgrade]:
    """Return the plan's upgrades, each with the volume at its DC and what it is worth."""
    upgrades = bought_upgrades(plan, case)
    reasons = (reason for reason in solved.reasons if reason.choice >= len(instance.lines))
    for upgrade, reason in zip(upgrades, reasons, strict=True):
        upgrade.volume_m3, upgrade.closing_cost = reason.volume_m3, reason.closing_cost
    return upgrades


def _backlog_warnings(backlog: Backlog | None) -> list[str]:
    """Return a warning if the plan needs over a day to clear what piles up in the lead time."""
    if backlog is None or (days := backlog.days_to_clear) <= 1:
        return []
    when = f"needs about {days:,} days" if np.isfinite(days) else "has too little room"
    return [
        f"This plan {when} to clear the freight that piles up before it starts, and no further "
        "line was found that would be worth its cost. If that is too slow, look for more capacity "
        "at the DCs, and test the plan with twin replay."
    ]


def _busier_day_warnings(instance: Instance, mean_day: Days, days: Days) -> list[str]:
    """Return a warning if the lines for the mean day have less room than the busiest day needs."""

    def share_left(volumes: Floats) -> float:
        m3 = instance.unsuspended(volumes).sum()
        return 1 - greedy_flow(instance.without_fleets(), volumes).sum() / m3 if m3 else 0.0

    busiest = days.volumes[days.volumes.sum(axis=1).argmax()]
    is_short = share_left(busiest) > share_left(mean_day.volumes[0]) + _SHARE_WORTH_A_WARNING
    return [BUSIER_DAYS] if is_short else []


def _why_no_line(case: Case, instance: Instance, chosen: Plan) -> list[str]:
    """Return a warning if a lack of candidates, or their minimum volumes, may be why none opens."""
    if chosen.opened or lead_time_warnings(case):
        return []
    if instance.lines.min_volume_m3[instance.options.candidate[: len(instance.lines)]].any():
        return [
            "A new line is charged for what it lacks of its minimum volume, which may be why none "
            "opens. To plan without the minimums, give --set factors.min_volume=0."
        ]
    if instance.options.choices.any():
        return []
    generating = (
        "" if case.settings.candidates.generate else ", or give --set candidates.generate=true"
    )
    return [
        "There was no candidate line to choose from on that day, so the plan only reroutes. To "
        f"consider new lines, list some in the lines table{generating}."
    ]


def _why_it_stopped(solved: LinePlan) -> list[str]:
    """Return a warning if the search was cut short. The answer gives its gap."""
    valid = "The plan is valid, but a better one may exist"
    match solved.stopped_by:
        case "interrupt":
            return [f"Ctrl-C cut the search short. {valid}: let the search finish to find out."]
        case "time limit":
            return [
                f"The time limit cut the search short. {valid}, and another run may give another "
                "plan. Allow more time if the decision can wait."
            ]
    return []
