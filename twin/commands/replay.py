"""The `replay` command simulates the disruption day by day."""

import datetime
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import pyarrow as pa

from optimizer.model.effort import Solver
from scenarios.base.errors import InputError
from scenarios.base.phrases import day_label
from scenarios.model.digest import digest
from scenarios.reading import DaysSource
from scenarios.reading.snapshots import SnapshotSource, read_moment
from twin.commands.inputs import (
    CaseSource,
    case_for_plans,
    load_snapshot,
    policy_code,
    prepare_case,
    snapshot_arguments,
    training_and_test,
)
from twin.commands.instructions import Instructed, LineNames, on_each_disruption, with_instructions
from twin.commands.recording import RunOptions, with_price
from twin.commands.sort_plans import replayed_cost_of_limit, unused_sort_plan_warnings
from twin.progress import OnProgress, silent
from twin.replaying.periods import Camera
from twin.replaying.policies import Policy, Saved, name_of, policy_for
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.hubs import unstated_capacity_warnings
from twin.runs.plan import PlanSource, load_plan
from twin.runs.replay_tables import replay_tables
from twin.runs.run import Run
from twin.runs.snapshot_files import write_snapshot
from twin.runs.summary import CalibrationEffect, Outcome, ReplaySummary
from twin.runs.table import TEXT, Column, Table, stack_drafts
from twin.runs.writer import RunWriter, Step
from twin.solving import Optimiser, Solutions
from twin.studies.holdout import plan_overlap

_SECONDS_BETWEEN_PARTS = 0.5
_ANSWERS = Table(
    "solved_days",
    "The optimiser's answers, kept until the run is finished.",
    (Column("key", TEXT, "what was asked"), Column("answer", pa.binary(), "what was answered")),
)


def replay(
    case: CaseSource,
    *,
    strategy: str | None = None,
    plan: PlanSource | None = None,
    policy: Policy | str | None = None,
    days: DaysSource | None = None,
    from_day: str | datetime.date | None = None,
    train_from: str | datetime.date | None = None,
    train_until: str | datetime.date | None = None,
    replan_every: int | None = None,
    calibrate: bool = False,
    gap: float | None = None,
    effort: str = "full",
    solver: Solver = "highs",
    timetable: bool | None = None,
    require: LineNames = (),
    forbid: LineNames = (),
    snapshot: SnapshotSource | None = None,
    at: str | datetime.date | None = None,
    snapshot_at: str | datetime.date | None = None,
    seed: int = 0,
    workers: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
) -> Run:
    """Simulate the case's horizon day by day, under a strategy, a saved plan or a policy.

    Give at most one of `strategy`, `plan` and `policy`.

    Parameters
    ----------
    case : Case, str or Path
        The case, or the path of its folder or workbook.
    strategy : {"robust", "cvar", "mean", "reroute", "wait"}, optional
        The built-in strategy that makes the decisions. The default is "robust".
    plan : Plan, Run, str or Path, optional
        A saved plan whose lines are opened when the disruption begins.
    policy : Policy or str, optional
        An object that chooses the lines and routes each day, or "FILE.py:NAME" to load one.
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
    calibrate : bool, default False
        Whether to rehearse each new state of the network first, to learn how long routes really
        take, and to plan with those times.
    gap : float, optional
        Stop a search once it is proved to be within this share of the optimum; 0.005 is 0.5%. The
        default is 0.003 for choosing lines and 0.005 for planning a day.
    effort : {"quick", "full"}, default "full"
        How hard to search. "quick" skips the MILP, and still reports a true gap.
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
    snapshot_at : str or datetime, optional
        Write a snapshot of that minute into `snapshot/` in the run folder. The replay goes on.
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
        The finished run, with tables such as `days`, `trips` and `shipments`.
    """
    if sum(choice is not None for choice in (strategy, plan, policy)) > 1:
        raise InputError("give one of strategy, plan and policy")
    options = RunOptions.from_arguments(locals())
    saved = None if plan is None else load_plan(plan)
    case = with_instructions(prepare_case(case, timetable, train_from), require, forbid)
    case = case_for_plans(case, [saved] if saved else [])
    choices = (strategy, saved, policy, "robust")
    chosen = policy_for(next(choice for choice in choices if choice is not None))
    case, given_days = training_and_test(case, days, train_until)
    first_day = None if from_day is None else day_label(from_day)
    start = load_snapshot(case, snapshot, at)
    setup = ReplaySetup.starting_from(
        start,
        case,
        options.solve_effort,
        given_days,
        first_day,
        replan_every=replan_every,
        calibrate=calibrate,
    )
    case, camera = setup.case, _camera(setup, snapshot_at)
    arguments: dict[str, object] = {"strategy": name_of(chosen), "from_day": first_day}
    arguments |= {"train_until": train_until, "replan_every": replan_every, "calibrate": calibrate}
    arguments |= policy_code([chosen]) | snapshot_arguments(start)
    arguments |= {"snapshot_at": camera.at} if camera else {}
    chooses = [name_of(chosen)] if plan is None and policy is None else []
    instructed = Instructed.among(chooses, on_each_disruption(case), insist=bool(require or forbid))
    work = with_price(partial(_replay_and_log, setup, chosen, camera), instructed)
    tables = replay_tables(case)
    return options.record("replay", case, work, arguments, (given_days, saved), tables)


def _camera(setup: ReplaySetup, snapshot_at: str | datetime.date | None) -> Camera | None:
    """Return the camera that takes a snapshot, after checking that the replay has that minute."""
    if snapshot_at is None:
        return None
    at, horizon = read_moment(setup.case, snapshot_at, "--snapshot-at"), setup.case.horizon
    if at.date() not in horizon:
        span = f"{horizon[0]} to {horizon[-1]}"
        raise InputError(f"--snapshot-at {at:%Y-%m-%d %H:%M} is not within the days, {span}")
    if setup.snapshot is not None and at <= setup.snapshot.at:
        raise InputError("--snapshot-at must be later than --at, when the replay starts")
    return Camera(at)


def _replay_and_log(
    setup: ReplaySetup,
    policy: Policy,
    camera: Camera | None,
    writer: RunWriter,
    optimiser: Optimiser,
) -> ReplaySummary:
    """Replay the horizon, write its logs and return its summary.

    Simulating is quick and solving is slow, so each day is saved with the optimiser's answers. A
    resumed run simulates its saved days again, and looks those answers up.
    """
    is_limited = setup.case.settings.routes.next_hops is not None
    fresh_policy = deepcopy(policy) if is_limited else policy
    solutions = Solutions(recall=_saved_answers(writer))
    replication = Replication(setup, policy, replace(optimiser, solutions=solutions))
    replication.camera = camera

    def replay_days(remaining: list[int]) -> Iterator[tuple[int, Step]]:
        for number, drafts in enumerate(replication.days()):
            rows = stack_drafts([drafts])
            outcome, answers = digest(rows["days"].to_pylist()), solutions.unsaved
            if number not in writer.notes:
                solutions.unsaved = {}
                saved = _ANSWERS.rows(key=list(answers), answer=list(answers.values()))
                yield number, Step(rows | {_ANSWERS.name: saved}, outcome)
            elif writer.notes[number] != outcome:
                raise InputError(
                    f"this run cannot be resumed: {rows['days']['day'][0]} came out otherwise than "
                    "before, so its policy has changed or is random; use --force to start again"
                )

    writer.steps(setup.case.settings.days, replay_days, patience=_SECONDS_BETWEEN_PARTS)
    writer.write_plan(replication.plan)
    if camera is not None and camera.snapshot is not None:
        write_snapshot(writer, setup.case, camera.snapshot)
    summary = replication.summary()
    summary.warnings += _hub_warnings(setup, writer.merge())
    if isinstance(policy, Saved):
        summary.warnings[:0] = plan_overlap(setup.case, "the plan", policy.plan, setup.days_met)
        summary.warnings += unused_sort_plan_warnings(policy.plan, setup.case)
    if is_limited:
        summary.sort_plan_cost = replayed_cost_of_limit(
            setup, fresh_policy, optimiser, summary.ranking_cost
        )
    if replication.calibration is None:
        return summary
    unsaved = replace(optimiser, solutions=Solutions(plans=solutions.plans))
    plain_setup = replace(setup, calibrate=False)
    uncalibrated = Replication(plain_setup, replication.calibration.policy, unsaved)
    uncalibrated.finish("Replaying without calibration")
    before = Outcome(**uncalibrated.summary().model_dump())
    after = Outcome(**replication.summary().model_dump())
    effect = CalibrationEffect(before=before, after=after, rounds=replication.calibration.rounds)
    return summary.model_copy(update={"calibration": effect})


def _hub_warnings(setup: ReplaySetup, run: Run) -> list[str]:
    """Return a warning about any DC of no stated capacity that the disrupted days lean on."""
    disruptions = [event for event in setup.events(0) if event.is_disruption]
    days = [str(day) for day in setup.case.horizon if any(e.covers(day) for e in disruptions)]
    return unstated_capacity_warnings(run, setup.case, days)


def _saved_answers(writer: RunWriter) -> Callable[[str], bytes | None]:
    """Return a function that looks up a saved answer by key, holding one part in memory."""
    parts = writer.parts
    place = {
        key: (number, row)
        for number in parts.numbers()
        for row, key in enumerate(parts.read(number, _ANSWERS.name, ["key"])["key"].to_pylist())
    }
    answers = lru_cache(1)(lambda number: parts.read(number, _ANSWERS.name)["answer"])

    def look_up(key: str) -> bytes | None:
        if key not in place:
            return None
        number, row = place[key]
        return answers(number)[row].as_py()

    return look_up
