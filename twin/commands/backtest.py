"""The `backtest` command checks the twin against the carrier's own records."""

from pathlib import Path

from optimizer.model.effort import Solver
from twin.commands.inputs import CaseSource, prepare_case
from twin.commands.recording import RunOptions
from twin.progress import OnProgress, silent
from twin.runs.run import Run
from twin.studies.backtest import Backtest


def backtest(
    case: CaseSource,
    *,
    gap: float | None = None,
    effort: str = "quick",
    solver: Solver = "highs",
    timetable: bool | None = None,
    seed: int = 0,
    workers: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
) -> Run:
    """Replay the recorded days, and compare the result with the recorded trips.

    The replay keeps to the case's routes and set departures. A second replay without those shows
    what the optimiser would have spent. The case is never changed: tables with the prices and times
    that the records show are written to the run's `corrected` folder.

    Parameters
    ----------
    case : Case, str or Path
        The case, or the path of its folder or workbook. It needs a `history` table and a
        `travel_times` table, both with dates.
    gap : float, optional
        Stop the search of a day once it is proved to be within this share of the optimum. The
        default is 0.005, which is 0.5%.
    effort : {"quick", "full"}, default "quick"
        How hard to search. "quick" skips the MILP.
    solver : {"highs", "scip"}, default "highs"
        The MILP solver.
    timetable : bool, optional
        Whether to plan when each vehicle leaves and what it carries. This overrides the setting
        `timetable.enabled`.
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

    Returns
    -------
    Run
        The finished run, with tables such as `lanes`, `lane_days`, `days` and `corrections`.
    """
    options = RunOptions.from_arguments(locals())
    case = prepare_case(case, timetable)
    study = Backtest.of(case, options.solve_effort)
    return options.record_study("backtest", case, study, {}, study.records.fingerprint)
