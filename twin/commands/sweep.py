"""`sweep`: how the plan, its cost and its service move with a setting."""

from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from optimizer.model.effort import Solver
from scenarios.base.errors import InputError
from scenarios.reading import DaysSource
from twin.commands.inputs import (
    CaseSource,
    as_list,
    prepare_case,
    require_at_least,
    strategy_names,
    training_and_test,
)
from twin.commands.recording import RunOptions
from twin.progress import OnProgress, silent
from twin.runs.run import Run
from twin.studies.sweep import Sweep, sweep_points

_TEST_DAYS = 200


def sweep(
    case: CaseSource,
    *,
    vary: Mapping[str, Iterable[Any]],
    strategies: str | Iterable[str] = (),
    days: DaysSource | None = None,
    samples: int | None = None,
    replications: int = 5,
    train_from: str | date | None = None,
    train_until: str | date | None = None,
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
    """Plan at each value of `vary`, as in `{"risk.alpha": [0.05, 1]}`, and test as `validate` does.

    Several settings are varied one at a time. The strategy is `robust` unless others are named.
    A setting that only a replay feels is replayed `replications` times at each value.
    """
    options = RunOptions(
        effort, gap, solver, seed, workers, out, force, resume, progress, scheduler
    )
    require_at_least(1, "replications", replications)
    chosen = strategy_names(strategies) or ["robust"]
    values = {key: {str(value): value for value in as_list(vary[key])} for key in vary}
    if not values or not all(values.values()):
        raise InputError("give a setting to vary and its values, as in risk.alpha=0.05,0.2,1")
    if timetable is None and any(key.startswith("timetable.") for key in values):
        timetable = True
    case, given = training_and_test(
        prepare_case(case, timetable, train_from), days, train_until, samples
    )
    points = sweep_points(case, values, chosen, given, samples or _TEST_DAYS, options.how)
    study = Sweep(case, points, replications)
    asked = {"vary": {key: list(texts) for key, texts in values.items()}, "strategies": chosen}
    asked_too = {"test_days": len(study.holdout.days), "train_until": train_until}
    asked_too["replications"] = replications
    return options.record_study("sweep", case, study, {**asked, **asked_too}, given)
