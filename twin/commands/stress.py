"""`stress`: close each DC in turn, and plan the response."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from optimizer.design.strategies import strategy_named
from optimizer.model.effort import Solver
from twin.commands.inputs import CaseSource, as_list, prepare_case, training_and_test
from twin.commands.recording import RunOptions
from twin.progress import OnProgress, silent
from twin.runs.run import Run
from twin.studies.stress import Stress, closures_to_try

_TEST_DAYS = 20


def stress(
    case: CaseSource,
    *,
    strategy: str = "mean",
    dcs: str | Iterable[str] = (),
    lines: bool = False,
    served_from: str | Iterable[str] = (),
    samples: int | None = None,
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
    """Close each of `dcs` (by default all) in place of the case's closures, and rank the harm.

    With `lines`, each existing line from or to those DCs is closed in turn as well. Each plan is
    kept in the run's `plans` folder with its closure, ready for `replay`. `served_from` names the
    DCs that stand in for each closed one, or is `"any"`.
    """
    options = RunOptions(
        effort, gap, solver, seed, workers, out, force, resume, progress, scheduler
    )
    case, given = training_and_test(
        prepare_case(case, timetable, train_from), None, train_until, samples
    )
    named = as_list(dcs)
    closures = closures_to_try(case, named, lines, as_list(served_from))
    study = Stress(
        case, strategy_named(strategy).name, closures, given, samples or _TEST_DAYS, seed
    )
    asked = {
        "strategy": strategy,
        "dcs": named,
        "lines": lines,
        "served_from": as_list(served_from),
    }
    asked |= {"test_days": len(study.holdout.days), "train_until": train_until}
    return options.record_study("stress", study.lenient, study, asked, given)
