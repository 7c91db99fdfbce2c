"""The `compare` command replays several strategies on the same days and traffic."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from optimizer.design.strategies import STRATEGIES
from optimizer.model.effort import Solver
from scenarios.base.phrases import day_label
from scenarios.reading import DaysSource
from scenarios.reading.snapshots import SnapshotSource
from twin.commands import inputs
from twin.commands.instructions import Instructed, LineNames, on_each_disruption, with_instructions
from twin.commands.recording import RunOptions
from twin.progress import OnProgress, silent
from twin.replaying.policies import Policy, policy_for
from twin.replaying.setup import ReplaySetup
from twin.runs.plan import PlanSource
from twin.runs.run import Run
from twin.studies.compare import Comparison


def compare(
    case: inputs.CaseSource,
    *,
    strategies: str | Policy | Iterable[str | Policy] = (),
    plans: PlanSource | Iterable[PlanSource] = (),
    replications: int = 10,
    days: DaysSource | None = None,
    from_day: str | date | None = None,
    train_from: str | date | None = None,
    train_until: str | date | None = None,
    replan_every: int | None = None,
    baseline: str | None = None,
    effort: str = "quick",
    gap: float | None = None,
    solver: Solver = "highs",
    timetable: bool | None = None,
    require: LineNames = (),
    forbid: LineNames = (),
    snapshot: SnapshotSource | None = None,
    at: str | date | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
) -> Run:
    """Replay several strategies on the same days and traffic, and rank them.

    Replication 0 of each strategy is what `replay` gives with the same seed and effort.

    Parameters
    ----------
    case : Case, str or Path
        The case, or the path of its folder or workbook.
    strategies : str or Policy, or an iterable of them
        The strategies to compare: "robust", "cvar", "mean", "reroute", "wait" or your policies,
        as objects or as "FILE.py:NAME". With no strategies and no plans, the first four are
        compared.
    plans : Plan, Run, str or Path, or an iterable of them
        Saved plans to include. Each is named after its folder or file.
    replications : int, default 10
        The number of times that each strategy is replayed.
    days : str, Path or DataFrame, optional
        The demand of the simulated days. By default it comes from `train_until`, or else is
        sampled.
    from_day : str or date, optional
        The label of the given day at which to start. The days are then taken in order and not
        matched by date.
    train_from : str or date, optional
        Leave out the history before this day. This overrides the setting `sampling.from_day`.
    train_until : str or date, optional
        Learn only from the history up to and including this day. Unless `days` is given, the later
        days of the history are the test days.
    replan_every : int, optional
        Choose the lines again at this interval, in days, from the latest days seen.
    baseline : str, optional
        The strategy or plan against which the others are measured. The default is "reroute" if it
        takes part, or else "wait", or else the first one named.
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
    snapshot : str, Path or dict of DataFrame, optional
        The freight at the DCs and the trucks on the road from which to start: a folder or a
        workbook, or the tables "freight" and "trucks".
    at : str or datetime, optional
        When the snapshot was taken, as in "2026-03-10 21:40".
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
        The finished run. Its `results` table ranks the strategies, and `estimates` has the
        confidence intervals.
    """
    options = RunOptions.from_arguments(locals())
    inputs.require_at_least(1, "replications", replications)
    policies = inputs.policies_by_name(inputs.as_list(strategies))
    saved = inputs.saved_plans(plans, taken=list(policies))
    policies |= {name: policy_for(plan) for name, plan in saved.items()}
    policies = policies or inputs.policies_by_name(list(STRATEGIES))
    baseline = inputs.choose_baseline(list(policies), baseline)
    case = with_instructions(inputs.prepare_case(case, timetable, train_from), require, forbid)
    case = inputs.case_for_plans(case, list(saved.values()))
    case, test_days = inputs.training_and_test(case, days, train_until)
    first_day = None if from_day is None else day_label(from_day)
    start = inputs.load_snapshot(case, snapshot, at)
    setup = ReplaySetup.starting_from(
        start, case, options.solve_effort, test_days, first_day, replan_every=replan_every
    )
    case = setup.case
    study = Comparison(setup, policies, saved, replications, baseline)
    arguments = {"strategies": list(policies), "replications": replications, "baseline": baseline}
    arguments |= {"from_day": first_day, "train_until": train_until, "replan_every": replan_every}
    arguments |= inputs.policy_code(policies.values()) | inputs.snapshot_arguments(start)
    instructed = Instructed.among(
        policies, on_each_disruption(case), insist=bool(require or forbid)
    )
    return options.record_study("compare", case, study, arguments, (test_days, saved), instructed)
