"""This module evaluates a plan or a policy on test days that run in a row, and measures each day.

The result has the same measures as that of single days. A day's service is that of the freight
released on it, whenever the freight arrives.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimizer.model.check import check_plan
from scenarios.model.case import Case
from scenarios.model.network import Prices
from twin.measures import Outcomes, Totals, trip_totals
from twin.replaying.loop import SimulatedDay
from twin.replaying.policies import policy_for
from twin.replaying.replication import Replication
from twin.runs.plan import Plan, plan_from_json
from twin.runs.replay_tables import (
    CANCELLATIONS,
    DAYS,
    NEW_LINES,
    SHIPMENTS,
    TRIPS,
    UPGRADES,
    replay_tables,
)
from twin.runs.table import Drafts, Rows, Table, join_rows, stack_drafts
from twin.runs.writer import Step
from twin.solving import Optimiser, Solutions
from twin.studies.evaluation.replays import choose_lines_ahead
from twin.studies.evaluation.request import Request
from twin.studies.evaluation.single_days import OUTCOMES, UNLOGGED, result_of, single_day_tables
from twin.studies.results import Layout, Result
from twin.studies.stretches import Stretch, StretchedHoldout
from twin.studies.tasks import SOLVER_GAPS, Tasks, on_behalf_of


def stretch_tables(layout: Layout, case: Case) -> list[Table]:
    """Return the log tables of a study on stretches: those of single days, and of a replay."""
    replayed = [table.in_study(*layout.labels) for table in replay_tables(case)]
    return list({t.name: t for t in (*single_day_tables(layout, case), *replayed)}.values())


def evaluate(
    tasks: Tasks, requests: Sequence[Request], case: Case, logs: Sequence[Table], step: str
) -> dict[Request, Result]:
    """Evaluate the requests, with a task for each stretch of each of their holdouts.

    The plan of a policy's result holds all the lines that it chose in one stretch, which is the
    stretch in which it chose most.
    """
    if not requests:
        return {}
    groups: dict[StretchedHoldout, list[Request]] = {}
    for request in requests:
        if not isinstance(request.days, StretchedHoldout):
            raise TypeError("stretches need a holdout that has been cut into them")
        groups.setdefault(request.days, []).append(request)
    # The tasks need only their own stretch, and a holdout is large to send.
    light = {days: [replace(r, days=days.stretches[0]) for r in groups[days]] for days in groups}
    jobs = [(days.stretches[0], request) for days in light for request in light[days]]
    solved = choose_lines_ahead(
        tasks, [job for job in jobs if not isinstance(job[1].subject, Plan)]
    )
    judging = {"delta": case.settings.risk.delta, "prices": case.prices}
    arguments = [(s, light[days], solved, judging, logs) for days in light for s in days.stretches]
    steps = tasks.run(step, _run_stretch, arguments)
    outcomes = tasks.frame(OUTCOMES.name if logs else UNLOGGED, steps)
    results, notes = {}, iter(tasks.notes(steps))
    for days, group in groups.items():
        for request, *by_stretch in zip(group, *islice(notes, len(days.stretches)), strict=True):
            plans, causes = zip(*by_stretch, strict=True)
            chosen = max(plans, key=lambda plan: len(plan["opened"]) + len(plan["upgrades"]))
            plan = request.subject if isinstance(request.subject, Plan) else plan_from_json(chosen)
            result = result_of(request, plan, request.rows_in(outcomes), case, days.units)
            results[request] = result.with_facts(why_undelivered=max(causes, key=len))
    return results


def _run_stretch(
    stretch: Stretch,
    requests: Sequence[Request],
    solved: Mapping[str, Plan],
    judging: Mapping[str, Any],
    logs: Sequence[Table],
) -> Step:
    """Run each request through the stretch, and note its lines and why it left freight.

    `judging` holds the δ and the prices at which each day is judged.
    """
    # The cache keeps every day that is solved, for the requests that act alike.
    optimiser = Optimiser(stretch.effort, solutions=Solutions(None, dict(solved)))
    parts, notes = [], []
    for request in requests:
        run = Replication(stretch, deepcopy(policy_for(request.subject)), optimiser, stretch.number)
        with on_behalf_of(request.name):
            rows = _logs_of(run, stretch, judging)
        notes.append([run.plan.as_json(), run.why_undelivered()])
        labels = {**request.labels, "replication": stretch.number}
        if logs:
            parts.append(
                {t.name: t.complete(rows[t.name], **labels) for t in logs if t.name in rows}
            )
        else:
            parts.append({UNLOGGED: OUTCOMES.in_study().complete(rows[OUTCOMES.name], **labels)})
    return Step(join_rows(parts), notes)


def _logs_of(run: Replication, stretch: Stretch, judging: Mapping[str, Any]) -> Rows:
    """Run the replay, and return its logs and outcomes under the labels of the test days."""
    judged: list[dict[str, Any]] = []
    days = list(run.days(watch=lambda day: judged.append(_judged_plan(day, judging))))
    outcomes = zip(days, judged, _daily_totals(days, stretch, judging["prices"]), strict=True)
    for position, (logs, of_plan, totals) in enumerate(outcomes):
        row, weight = logs[DAYS.name].cells, stretch.tested.weight_of(position)
        cells = asdict(totals) | of_plan | {"unserved_m3": totals.undelivered_m3, "weight": weight}
        cells |= {name: row[name] for name in ("day", "suspended_m3", "transfers")}
        logs[OUTCOMES.name] = OUTCOMES.draft(**{n: cells[n] for n in OUTCOMES.schema.names})
        logs[DAYS.name] = DAYS.draft(**row | {"weight": weight})
    return {name: _relabelled(rows, stretch) for name, rows in stack_drafts(days).items()}


def _judged_plan(day: SimulatedDay, judging: Mapping[str, Any]) -> dict[str, Any]:
    """Return the outcomes that follow from a day's plan alone."""
    decision, plan = day.decision, day.decision.plan
    judge = decision.instance.with_rules(**judging, strict=False, keeps_delta=False)
    judged = check_plan(judge, decision.context.volumes, plan.flow, plan.trucks, plan.ltl_m3)
    return {
        "penalty": judged.penalty,
        "broken_promises": np.count_nonzero(judged.late_m3_hours),
        **dict(zip(SOLVER_GAPS, decision.possible_savings, strict=True)),
    }


def _daily_totals(days: Sequence[Drafts], stretch: Stretch, prices: Prices) -> list[Totals]:
    """Return the totals of each day of a stretch.

    What is paid only once is spread evenly, so that it does not pass for a dear day: set-up costs
    over the disruption, and the cost of the drain over the days whose freight it carries.
    """
    service = defaultdict[str, Totals](Totals)
    for logs in days:
        outcomes, released = Outcomes.of(logs[SHIPMENTS.name]), logs[SHIPMENTS.name]["day"]
        for day in dict.fromkeys(released.tolist()):
            service[day] += outcomes.totals(prices, released == day)
    set_up = [
        sum(logs[table.name]["setup_cost"].sum() for table in (NEW_LINES, UPGRADES))
        for logs in days
    ]
    drain_share = days[-1][DAYS.name].cells["drain_cost"] / len(days)
    set_up_share = sum(set_up) / stretch.full_length
    totals = []
    for logs, set_up_today in zip(days, set_up, strict=True):
        row = logs[DAYS.name].cells
        paid = replace(
            trip_totals(logs[TRIPS.name], logs[CANCELLATIONS.name]),
            transport_cost=row["realized_cost"] - row["drain_cost"] + drain_share,
            fixed_cost=row["fixed_cost"] - set_up_today + set_up_share,
        )
        totals.append(paid + service[row["day"]])
    return totals


def _relabelled(rows: pa.Table, stretch: Stretch) -> pa.Table:
    """Return the rows with the label of each test day in place of the date that it stood for."""
    if "day" not in rows.column_names:
        return rows
    dates = pa.array([str(day) for day in stretch.case.horizon])
    labels = pa.array(stretch.tested.labels).take(pc.index_in(rows["day"], dates))
    return rows.set_column(rows.column_names.index("day"), rows.field("day"), labels)
