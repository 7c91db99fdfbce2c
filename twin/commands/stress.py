"""The `stress` command closes each DC in turn and plans a response."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from optimizer.design.strategies import strategy_named
from optimizer.model.effort import Solver
from scenarios.variants.closures import close_instead
from twin.commands.inputs import CaseSource, as_list, prepare_case, training_and_test
from twin.commands.instructions import Instructed, LineNames, with_instructions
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
    """Close each DC in turn, plan a response, and rank the closures by their harm.

    Each closure takes the place of the case's closures.

    Parameters
    ----------
    case : Case, str or Path
        The case, or the path of its folder or workbook.
    strategy : {"robust", "cvar", "mean", "reroute"}, default "mean"
        The strategy that plans the response to each closure.
    dcs : str or iterable of str
        The ids of the DCs to close. The default is every DC.
    lines : bool, default False
        Whether also to close, in turn, each existing line from or to those DCs.
    served_from : str or iterable of str
        The ids of the DCs that stand in for each closed DC, or "any".
    samples : int, optional
        The number of test days to sample, by default 20. It cannot be combined with test days that
        are given or taken from the history.
    train_from : str or date, optional
        Leave out the history before this day. This overrides the setting `sampling.from_day`.
    train_until : str or date, optional
        Learn only from the history up to and including this day, and test on the later days.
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
        The finished run. Its `results` table ranks the closures. Its `plans` folder keeps each plan
        with its closure, ready for `replay`.
    """
    options = RunOptions.from_arguments(locals())
    case = with_instructions(prepare_case(case, timetable, train_from), require, forbid)
    case, test_days = training_and_test(case, None, train_until, samples)
    dc_ids, stand_ins = as_list(dcs), as_list(served_from)
    closures = closures_to_try(case, dc_ids, lines, stand_ins)
    name = strategy_named(strategy).name
    study = Stress(case, name, closures, test_days, samples or _TEST_DAYS, seed)
    arguments = {"strategy": strategy, "dcs": dc_ids, "lines": lines, "served_from": stand_ins}
    arguments |= {"test_days": len(study.holdout.days), "train_until": train_until}
    instructed = None
    if case.settings.candidates.are_instructed:
        closed = [close_instead(study.lenient, closure) for closure in closures]
        occasions = [(each, each.planning_date) for each in closed]
        instructed = Instructed.among([name], occasions, insist=bool(require or forbid))
    return options.record_study("stress", study.lenient, study, arguments, test_days, instructed)
