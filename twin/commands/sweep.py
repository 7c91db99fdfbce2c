"""The `sweep` command shows how the plan, its cost and its service change with a setting."""

from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from optimizer.model.effort import Solver
from scenarios.base.errors import InputError
from scenarios.reading import DaysSource
from twin.commands import inputs
from twin.commands.instructions import Instructed, LineNames, with_instructions
from twin.commands.recording import RunOptions
from twin.progress import OnProgress, silent
from twin.runs.run import Run
from twin.studies.sweep import Sweep, sweep_points

_TEST_DAYS = 200
_SWITCH = "timetable.enabled"


def sweep(
    case: inputs.CaseSource,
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
    require: LineNames = (),
    forbid: LineNames = (),
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
) -> Run:
    """Show how the plan, its cost and its service change with a setting.

    A plan is made at each value and tested as in `validate`.

    Parameters
    ----------
    case : Case, str or Path
        The case, or the path of its folder or workbook.
    vary : mapping of str to iterable
        The values to try for each setting, as in `{"risk.alpha": [0.05, 1]}`. Several settings are
        varied one at a time.
    strategies : str or iterable of str
        The strategies to plan with. The default is "robust".
    days : str, Path or DataFrame, optional
        The test days. By default they come from `train_until`, or else are sampled.
    samples : int, optional
        The number of test days to sample, by default 200. It cannot be combined with test days that
        are given or taken from the history.
    replications : int, default 5
        The number of replays at each value of a setting that affects only a multi-day simulation.
    train_from : str or date, optional
        Leave out the history before this day. This overrides the setting `sampling.from_day`.
    train_until : str or date, optional
        Learn only from the history up to and including this day. Unless `days` is given, the later
        days of the history are the test days.
    effort : {"quick", "full"}, default "quick"
        How hard to search. "quick" skips the MILP, and still reports a true gap.
    gap : float, optional
        Stop a search once it is proved to be within this share of the optimum; 0.005 is 0.5%. The
        default is 0.003 for choosing lines and 0.005 for planning a day.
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
    scheduler : str, optional
        The address of a Dask scheduler, to run on its cluster. It excludes `workers`.
    out : str or Path, optional
        The run folder to write. The default is a new folder in `runs/`.
    force : bool, default False
        Whether to replace a run that is already in `out`.
    resume : bool, default False
        Whether to continue the unfinished run in `out`. It takes precedence over `force`.
    progress : callable, optional
        A function that is called with a `Status` as the work advances.

    Returns
    -------
    Run
        The finished run. Its `results` table has a row for each value and strategy.
    """
    options = RunOptions.from_arguments(locals())
    inputs.require_at_least(1, "replications", replications)
    names = inputs.strategy_names(strategies) or ["robust"]
    values = {key: {str(value): value for value in inputs.as_list(vary[key])} for key in vary}
    if not values or not all(values.values()):
        raise InputError("give a setting to vary and its values, as in risk.alpha=0.05,0.2,1")
    if timetable is None and any(key.startswith("timetable.") for key in values.keys() - {_SWITCH}):
        timetable = True
    case = with_instructions(inputs.prepare_case(case, timetable, train_from), require, forbid)
    case, test_days = inputs.training_and_test(case, days, train_until, samples)
    day_count = samples or _TEST_DAYS
    points = sweep_points(case, values, names, test_days, day_count, options.solve_effort)
    study = Sweep(case, points, replications)
    arguments: dict[str, Any] = {"vary": {key: list(texts) for key, texts in values.items()}}
    arguments |= {"strategies": names, "test_days": len(study.holdout.days)}
    arguments |= {"train_until": train_until, "replications": replications}
    instructed = Instructed.among(
        names, [(case, case.planning_date)], insist=bool(require or forbid)
    )
    return options.record_study("sweep", case, study, arguments, test_days, instructed)
