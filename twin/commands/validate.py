"""The `validate` command tests plans and policies on days that they were not trained on."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from optimizer.design.strategies import STRATEGIES
from optimizer.model.effort import Solver
from scenarios.base.errors import InputError
from scenarios.model.state import state_on
from scenarios.reading import DaysSource
from scenarios.variants.lengths import for_decision_on
from twin.commands import inputs
from twin.commands.instructions import Instructed, LineNames, with_instructions
from twin.commands.recording import RunOptions
from twin.progress import OnProgress, silent
from twin.replaying.policies import Optimised, Policy
from twin.runs.plan import PlanSource
from twin.runs.run import Run
from twin.studies.evaluation.method import Method, choose_method_to_rank
from twin.studies.holdout import Holdout
from twin.studies.stretches import StretchedHoldout
from twin.studies.validate import SAMPLED_LINES, Validation

_TEST_DAYS = 1000


def validate(
    case: inputs.CaseSource,
    *,
    plans: PlanSource | Iterable[PlanSource] = (),
    strategies: str | Policy | Iterable[str | Policy] = (),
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
    """Test several plans and policies on days that they were not trained on.

    The days run in a row through the simulation if a policy takes part, or if the case has queues
    or other state that carries over from day to day. Otherwise each day is tested alone.

    Parameters
    ----------
    case : Case, str or Path
        The case, or the path of its folder or workbook.
    plans : Plan, Run, str or Path, or an iterable of them
        Saved plans to include. Each is named after its folder or file.
    strategies : str or Policy, or an iterable of them
        The strategies to test: "robust", "cvar", "mean", "reroute", "wait" or your policies, as
        objects or as "FILE.py:NAME". With no strategies and no plans, the first four are tested.
    days : str, Path or DataFrame, optional
        The test days. By default they come from `train_until`, or else are sampled.
    samples : int, optional
        The number of test days to sample, by default 1,000. It cannot be combined with test days
        that are given or taken from the history. Days that run in a row are rounded up to whole
        runs through the disruption.
    train_from : str or date, optional
        Leave out the history before this day. This overrides the setting `sampling.from_day`.
    train_until : str or date, optional
        Learn only from the history up to and including this day. Unless `days` is given, the later
        days of the history are the test days.
    baseline : str, optional
        The strategy or plan against which the others are measured. The default is "reroute" if it
        takes part, or else "wait", or else the first one named.
    sampling_gap : int, default 0
        The number of fresh training samples on which to plan again, to tell whether one sample is
        enough. It must be 2 or more, or 0 to leave this out.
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
        The finished run. Its `results` table ranks the plans, and `estimates` has the confidence
        intervals.
    """
    options = RunOptions.from_arguments(locals())
    choices = inputs.as_list(strategies)
    names, policies, in_order = _strategies_and_policies(choices)
    saved = inputs.saved_plans(plans, taken=in_order)
    if not (choices or saved):
        names = in_order = list(STRATEGIES)
    baseline = inputs.choose_baseline([*in_order, *saved], baseline)
    if sampling_gap:
        inputs.require_at_least(2, "--sampling-gap", sampling_gap)
        if {*names, *(plan.strategy for plan in saved.values())}.isdisjoint(SAMPLED_LINES):
            raise InputError("--sampling-gap needs lines chosen on a sample: add robust or cvar")
    case = with_instructions(inputs.prepare_case(case, timetable, train_from), require, forbid)
    case = inputs.case_for_plans(case, list(saved.values()))
    case, test_days = inputs.training_and_test(case, days, train_until, samples)
    dates = {inputs.planned_date(case, plan) for plan in saved.values()} or {case.planning_date}
    if len(dates) > 1:
        raise InputError("these plans were made for different dates, so they cannot be compared")
    day = dates.pop()
    case = for_decision_on(case, day)
    instructed = Instructed.among(names, [(case, day)], insist=bool(require or forbid))
    holdout = Holdout.of(case, state_on(case, day), test_days, samples or _TEST_DAYS, seed)
    method = choose_method_to_rank(holdout, day, has_policy=bool(policies))
    if method is Method.STRETCHES:
        holdout = StretchedHoldout.cut(holdout, day, options.solve_effort)
    study = Validation(names, saved, policies, holdout, day, method, baseline, sampling_gap)
    arguments = {"strategies": in_order, "plans": list(saved), "test_days": len(holdout.days)}
    arguments |= inputs.policy_code(policies.values())
    if method is Method.STRETCHES:
        # This keeps a run that began on single days from being resumed on days in a row.
        arguments["days_in_a_row"] = True
    arguments |= {"train_until": train_until, "baseline": baseline, "sampling_gap": sampling_gap}
    return options.record_study("validate", case, study, arguments, (test_days, saved), instructed)


def _strategies_and_policies(
    choices: Sequence[str | Policy],
) -> tuple[list[str], dict[str, Policy], list[str]]:
    """Return the strategies that make a plan, the policies by name, and all names as given."""
    everything = inputs.policies_by_name(choices)
    names = [name for name, policy in everything.items() if policy == Optimised(name)]
    policies = {name: policy for name, policy in everything.items() if name not in names}
    return names, policies, list(everything)
