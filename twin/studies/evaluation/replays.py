"""This module evaluates a plan or a policy on days in a row, by replaying them several times.

Lines are chosen once, ahead of the replications, and each replication draws its days and traffic.
One task runs one replication of all the requests that have the same days, so that a day on which
their policies act alike is solved only once.
"""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from twin.measures import MEASURES, MONEY, days_to_recover
from twin.replaying.loop import Order
from twin.replaying.policies import is_built_in, policy_for
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.day_tables import CHANGES, DAY, OPTIONAL_TABLES
from twin.runs.live_tables import DIVERSIONS, REVISED
from twin.runs.plan import Plan, plan_from_json
from twin.runs.replay_tables import DAYS, REPLAY_TABLES, replay_tables
from twin.runs.table import (
    NUMBER,
    Column,
    Rows,
    Table,
    join_rows,
    measure_column,
    measure_columns,
    stack_drafts,
)
from twin.runs.writer import Step
from twin.solving import Optimiser, Solutions
from twin.studies.evaluation.request import Request
from twin.studies.evaluation.single_days import DAY_MEASURES
from twin.studies.holdout import Holdout
from twin.studies.intervals import Estimate, mean_over_replications
from twin.studies.results import Replayed, Result
from twin.studies.tasks import SOLVER_GAPS, Tasks, design_gaps, on_behalf_of, solver_gaps

OPEN_DAYS = Table(
    "open_days",
    "The same days and traffic with nothing closed, less the demand that the closure suspends.",
    (
        DAY,
        Column("open_cost", NUMBER, "realised cost, without the drain", MONEY),
        measure_column("open_on_time_share", "the share of that day's freight that came on time"),
    ),
).in_study()
REPLAY_MEASURES = measure_columns(
    "ranking_cost total_cost transport_cost fixed_cost undelivered_m3 mean_delay_hours "
    "delay_of_delayed_hours on_time_share loading_rate ltl_share transfers solver_gap "
    "days_to_recover suspended_m3 late_m3 delay_m3_hours open_cost open_on_time_share extra_cost "
    "harm empty_km_share route_changes solver_gap_all_routes overdue_m3_hours"
)
REPLICATIONS = Table("replications", "The measures of each replay.", REPLAY_MEASURES).in_study()
_LOGS = {
    table.name: table.in_study()
    for table in (*REPLAY_TABLES, *OPTIONAL_TABLES, CHANGES, DIVERSIONS, *REVISED.values())
}
_TRAINING_FACTS = ("in_sample_cost", "in_sample_cvar", "plan_gap", "plan_gap_all_routes")


def replay_log_tables(setup: ReplaySetup) -> list[Table]:
    """Return the log tables of a study that keeps the logs of its replays."""
    return [*(_LOGS[log.name] for log in replay_tables(setup.case)), REPLICATIONS, OPEN_DAYS]


def evaluate(
    tasks: Tasks, requests: Sequence[Request], logged: bool, step: str
) -> dict[Request, Result]:
    """Replay each request. The plan of a result holds all the lines that its policy chose.

    Replays that are `logged` are also measured against the same days with nothing closed.
    """
    if not requests:
        return {}
    groups: dict[ReplaySetup, list[Request]] = {}
    for days in dict.fromkeys(request.days for request in requests):
        setup = days.replay_setup(tasks.effort) if isinstance(days, Holdout) else days
        groups[setup] = [request for request in requests if request.days is days]
    jobs = [(setup, request) for setup, group in groups.items() for request in group]
    solved = choose_lines_ahead(tasks, jobs)
    arguments = []
    for setup, group in groups.items():
        for number in range(max(request.replications for request in group)):
            arguments.append((setup, [r for r in group if number < r.replications], solved, number))
    steps = tasks.run(step, _replicate, [(*task, logged) for task in arguments])
    notes: dict[Request, list[Any]] = {request: [] for request in requests}
    for (_, group, _, _), task_notes in zip(arguments, tasks.notes(steps), strict=True):
        for request, note in zip(group, task_notes, strict=True):
            notes[request].append(note)
    kept = (DAYS, OPEN_DAYS) if logged else ()
    logs = {table.name: tasks.frame(table.name, steps) for table in kept}
    return {request: _result(request, notes[request], logs) for request in requests}


def choose_lines_ahead(
    tasks: Tasks, jobs: Sequence[tuple[ReplaySetup, Request]]
) -> dict[str, Plan]:
    """Return the first stages that the requests' policies ask for, by their keys in the cache."""
    chosen = tasks.notes(tasks.run("Choosing lines", _choose_lines, jobs))
    return {key: plan_from_json(plan) for note in chosen for key, plan in note.items()}


def _choose_lines(setup: ReplaySetup, request: Request) -> Step:
    """Solve the first stages that all replications share, and note them by their cache keys.

    A first stage that depends on one replication's days or end dates is left to that replication.
    """
    optimiser, policy = Optimiser(setup.effort), deepcopy(policy_for(request.subject))
    with on_behalf_of(request.name):
        Replication(replace(setup, replan_every=None), policy, optimiser).choose_lines_ahead()
    return Step(note={key: plan.as_json() for key, plan in optimiser.solutions.plans.items()})


def _replicate(
    setup: ReplaySetup,
    requests: Sequence[Request],
    solved: Mapping[str, Plan],
    number: int,
    logged: bool,
) -> Step:
    """Run replication `number` of each request, and note the plan and the figures of each."""
    # The cache keeps every day that is solved, for the other replays of this replication.
    # The unproven optimiser computes no daily bounds, and makes the same plans.
    unproven = Optimiser(setup.effort, solutions=Solutions(None, dict(solved)), proves_days=False)
    closure_day, open_setup = setup.first_disrupted_day(number), replace(setup, nothing_closed=True)
    rows: list[Rows] = []
    open_runs: dict[Request | None, Replication] = {}
    notes = []
    for request in requests:
        policy = policy_for(request.subject)
        optimiser = replace(unproven, proves_days=request.proves_days)
        run = Replication(setup, deepcopy(policy), optimiser, number)
        # With nothing closed, the built-in policies all act alike, so they share one open run.
        kind = None if is_built_in(policy) else request
        with on_behalf_of(request.name):
            logs = stack_drafts([drafts for drafts in run.days() if logged])
            if logged and closure_day is not None and kind not in open_runs:
                open_runs[kind] = Replication(open_setup, deepcopy(policy), unproven, number)
                open_runs[kind].finish()
        line_gaps = design_gaps(run.plan) * (run.daily("fixed_cost") > 0).sum()
        figures = run.summary().model_dump() | solver_gaps(run.possible_savings, line_gaps)
        if logged:
            open_run, labels = open_runs.get(kind, run), {**request.labels, "replication": number}
            figures |= _against_open_network(run, open_run, figures, closure_day)
            rows.append({name: _LOGS[name].complete(logs[name], **labels) for name in logs})
            rows.append(_summary_rows(figures, open_run, logs[DAYS.name]["day"], labels))
        notes.append({"plan": run.plan.as_json(), "figures": figures, "orders": run.orders})
    return Step(join_rows(rows), notes)


def _against_open_network(
    run: Replication, open_run: Replication, figures: Mapping[str, Any], closure_day: int | None
) -> dict[str, Any]:
    """Return the figures that set a replay against the same days with nothing closed."""
    undisrupted, recovery = open_run.summary(), None
    if closure_day is not None:
        on_time, normal = run.daily("on_time_share"), open_run.daily("on_time_share")
        recovery = days_to_recover(on_time, closure_day, normal, run.daily("held_m3"))
    return {
        "days_to_recover": recovery,
        "open_cost": undisrupted.total_cost,
        "open_on_time_share": undisrupted.on_time_share,
        "extra_cost": figures["total_cost"] - undisrupted.total_cost,
        "harm": figures["ranking_cost"] - undisrupted.ranking_cost,
    }


def _summary_rows(
    figures: Mapping[str, Any], open_run: Replication, days: Any, labels: Mapping[str, Any]
) -> Rows:
    """Return a replay's row of `replications`, and its rows of `open_days`."""
    measures = {column.name: figures[column.name] for column in REPLAY_MEASURES}
    cost = open_run.daily("realized_cost") - open_run.daily("drain_cost")
    on_time = open_run.daily("on_time_share")
    open_days = OPEN_DAYS.rows(day=days, open_cost=cost, open_on_time_share=on_time, **labels)
    return {REPLICATIONS.name: REPLICATIONS.rows(**measures, **labels), OPEN_DAYS.name: open_days}


def _result(request: Request, notes: Sequence[Any], logs: Mapping[str, pd.DataFrame]) -> Result:
    """Return the request's result, with the warnings of its worst replication for delivery."""
    figures = pd.DataFrame(note["figures"] for note in notes)
    measure = _per_day if isinstance(request.days, Holdout) else _over_horizon
    estimates = measure(figures)
    facts: dict[str, Any] = {name: estimates.pop(name).value for name in SOLVER_GAPS}
    facts["route_changes"] = figures.route_changes.astype(float).mean()
    plans = [plan_from_json(note["plan"]) for note in notes]
    plan = max(plans, key=lambda plan: (len(plan.opened), len(plan.upgrades)))
    facts["replays"] = [
        Replayed(len(chosen.opened), note["figures"], [Order(*order) for order in note["orders"]])
        for chosen, note in zip(plans, notes, strict=True)
    ]
    rows = {name: request.rows_in(log) for name, log in logs.items()}
    worst = figures.loc[figures.undelivered_m3.idxmax()]
    facts["why_undelivered"] = worst.why_undelivered
    return Result(request.name, request.labels, plan, estimates, facts, rows, worst.warnings)


def _over_horizon(figures: pd.DataFrame) -> dict[str, Estimate]:
    """Return estimates of the totals over the horizon, from one row for each replication."""
    names = [c.name for c in REPLAY_MEASURES if c.name in figures and c.name != "days_to_recover"]
    estimates = {name: mean_over_replications(figures[name].to_numpy(float)) for name in names}
    if "open_cost" in estimates:
        estimates["extra_cost"] = estimates["total_cost"] - estimates["open_cost"]
        estimates["harm"] = replace(estimates["harm"], kind="difference")
    return estimates


def _per_day(figures: pd.DataFrame) -> dict[str, Estimate]:
    """Return estimates of the measures of single days. One that a replay lacks is NaN."""
    figures = figures.rename(columns={"undelivered_m3": "unserved_m3"})
    # Demand that came back was carried, so it must not count as dropped when values are ranked.
    figures["suspended_m3"] = (figures.suspended_m3 - figures.returned_m3).clip(lower=0)

    def estimate(name: str) -> Estimate:
        if name not in figures:
            return Estimate(np.nan, None)
        is_total = MEASURES[name].unit in (MONEY, "m³", "m³·h") and not MEASURES[name].daily
        values = figures[name] / (figures.days if is_total else 1)
        return mean_over_replications(values.to_numpy(float))

    return {c.name: estimate(c.name) for c in DAY_MEASURES if c.name not in _TRAINING_FACTS}
