"""`route`: routes and vehicles for given days, on the disrupted network."""

import datetime
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from optimizer.effort import Solver
from optimizer.risk import cvar, relative_gap
from scenarios.reading import DaysSource, with_days
from scenarios.state import state_on
from twin.commands.inputs import (
    CaseSource,
    case_given,
    date_given,
    planned_date,
    refuse_short_limit,
)
from twin.commands.planned_days import summarise_days
from twin.commands.recording import RunOptions
from twin.progress import OnProgress, silent
from twin.runs.day_tables import DAY_TABLES, day_rows, optional_tables
from twin.runs.plan import PlanSource, bought, load_plan
from twin.runs.run import Run
from twin.runs.summary import RouteSummary
from twin.runs.writer import RunWriter, Step
from twin.solving import Optimiser, problem_under


def route(
    case: CaseSource,
    *,
    plan: PlanSource,
    days: DaysSource,
    date: str | datetime.date | None = None,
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
    counted as in `plan`, is used in full unless every day comes within `gap`.
    """
    started = time.monotonic() if started is None else started
    options = RunOptions(
        *(effort, gap, solver, seed, workers, out, force, resume, progress), time_limit=time_limit
    )
    chosen = load_plan(plan)
    case = chosen.case_for(case_given(case, timetable))
    day = date_given(date) or planned_date(case, chosen)
    problem = problem_under(chosen, case, state_on(case, day))
    case, given = with_days(case, days)
    refuse_short_limit(time_limit, len(given), len(problem.routes))

    deadline = None if time_limit is None else started + time_limit

    def work(writer: RunWriter, optimiser: Optimiser) -> RouteSummary:
        def route_days(left: list[int]) -> Iterator[tuple[int, Step]]:
            for position, day_plan in optimiser.days(problem, given.take(left), deadline):
                n, own = left[position], problem.with_routes(day_plan.routes)
                rows = day_rows(
                    own, given.labels[n], given.volumes[n], day_plan, given.weight_of(n)
                )
                yield n, Step(rows, day_plan.steady_objective)

        writer.write_plan(chosen)
        writer.steps(len(given), route_days, "Routing days")
        run, alpha = writer.merge(), case.settings.risk.alpha
        routed, fixed_cost = run.days, problem.cost_of(problem.response)
        objective = fixed_cost + cvar(
            np.asarray(routed.planned_cost + routed.penalty), alpha, given.weights
        )
        bound = fixed_cost + cvar(np.asarray(routed.bound), alpha, given.weights)
        steady = fixed_cost + cvar(
            np.array([writer.notes[n] for n in range(len(given))]), alpha, given.weights
        )
        of_all = routed.bound_all_routes.fillna(0).to_numpy()
        summary = summarise_days(
            *(RouteSummary, run, case, problem, day, options.how),
            strategy=chosen.strategy,
            opened=chosen.as_json()["opened"],
            upgrades=bought(chosen, case),
            objective=objective,
            bound=bound,
            bound_all_routes=fixed_cost + cvar(of_all, alpha, given.weights)
            if problem.max_lines
            else None,
            gap=relative_gap(objective, bound),
            steady_gap=None if problem.timing is None else relative_gap(steady, bound),
            largest_day_gap=routed.gap.max(),
        )
        if time_limit is not None:
            summary.notes.append("The search ran against the clock, so another run may differ.")
        return summary

    tables = (*DAY_TABLES, *optional_tables(case))
    asked = {"date": day, "time_limit": time_limit}
    return options.record(
        "route", case, work, asked, (given, chosen), tables, deadline and deadline + 1
    )
