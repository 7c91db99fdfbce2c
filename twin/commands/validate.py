"""`validate`: plans on days that they have not seen."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from optimizer.design.strategies import STRATEGIES
from optimizer.model.effort import Solver
from scenarios.base.errors import InputError
from scenarios.model.state import state_on
from scenarios.reading import DaysSource
from twin.commands.inputs import (
    CaseSource,
    case_for_plans,
    choose_baseline,
    planned_date,
    prepare_case,
    require_at_least,
    saved_plans,
    strategy_names,
    training_and_test,
)
from twin.commands.recording import RunOptions
from twin.progress import OnProgress, silent
from twin.runs.plan import PlanSource
from twin.runs.run import Run
from twin.studies.holdout import Holdout
from twin.studies.validate import SAMPLED_LINES, Validation

_TEST_DAYS = 1000


def validate(
    case: CaseSource,
    *,
    plans: PlanSource | Iterable[PlanSource] = (),
    strategies: str | Iterable[str] = (),
    days: DaysSource | None = None,
    samples: int | None = None,
    train_from: str | date | None = None,
    train_until: str | date | None = None,
    baseline: str | None = None,
    sampling_gap: int = 0,
    effort: str = "quick",
    gap: float | None = None,
    solver: Solver = "highs",
    timetable: bool | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
) -> Run:
    """Fix the lines of saved `plans`, or of `strategies` (by default all four), and test them.

    The test days are `days`, or the history after `train_until`, or else `samples` sampled ones.
    `sampling_gap` is a number of fresh training samples, to tell whether one is enough.
    """
    options = RunOptions(
        effort, gap, solver, seed, workers, out, force, resume, progress, scheduler
    )
    chosen = strategy_names(strategies)
    saved = saved_plans(plans, taken=chosen)
    chosen = chosen if chosen or saved else list(STRATEGIES)
    baseline = choose_baseline([*chosen, *saved], baseline)
    if sampling_gap:
        require_at_least(2, "--sampling-gap", sampling_gap)
        if {*chosen, *(plan.strategy for plan in saved.values())}.isdisjoint(SAMPLED_LINES):
            raise InputError("--sampling-gap needs lines chosen on a sample: add robust or cvar")
    case = case_for_plans(prepare_case(case, timetable, train_from), list(saved.values()))
    case, given = training_and_test(case, days, train_until, samples)
    dates = {planned_date(case, plan) for plan in saved.values()} or {case.planning_date}
    if len(dates) > 1:
        raise InputError("these plans were made for different dates, so they cannot be compared")
    state = state_on(case, dates.pop())
    holdout = Holdout.of(case, state, given, samples or _TEST_DAYS, seed)
    study = Validation(case, state, chosen, saved, holdout, baseline, sampling_gap)
    asked = {"strategies": chosen, "plans": list(saved), "test_days": len(holdout.days)}
    asked |= {"train_until": train_until, "baseline": baseline, "sampling_gap": sampling_gap}
    return options.record_study("validate", case, study, asked, (given, saved))
