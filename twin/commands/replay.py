"""`replay`: the disruption, simulated day by day."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import pyarrow as pa

from optimizer.model.effort import Solver
from scenarios.base.errors import InputError
from scenarios.base.phrases import day_label
from scenarios.model.digest import digest
from scenarios.reading import DaysSource
from twin.commands.inputs import CaseSource, case_for_plans, prepare_case, training_and_test
from twin.commands.recording import RunOptions
from twin.progress import OnProgress, silent
from twin.replaying.policies import Policy, Saved, name_of, policy_for
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.plan import PlanSource, load_plan
from twin.runs.replay_tables import replay_tables
from twin.runs.run import Run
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
    policy: Policy | None = None,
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
    seed: int = 0,
    workers: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
) -> Run:
    """Simulate the case's days under a `strategy` (by default `robust`), a `plan` or a `policy`.

    It meets `days`; or else, with `train_until`, the later days of history; or else sampled ones.
    """
    if sum(choice is not None for choice in (strategy, plan, policy)) > 1:
        raise InputError("give one of strategy, plan and policy")
    options = RunOptions(effort, gap, solver, seed, workers, out, force, resume, progress)
    saved = None if plan is None else load_plan(plan)
    case = case_for_plans(prepare_case(case, timetable, train_from), [saved] if saved else [])
    chosen = policy_for(next(one for one in (strategy, saved, policy, "robust") if one is not None))
    case, given = training_and_test(case, days, train_until)
    first = None if from_day is None else day_label(from_day)
    setup = ReplaySetup(case, options.how, given, first, replan_every, calibrate)
    asked = {"strategy": name_of(chosen), "from_day": first, "train_until": train_until}
    asked_too = {"replan_every": replan_every, "calibrate": calibrate}
    work = partial(_work, setup, chosen)
    tables = replay_tables(case)
    return options.record("replay", case, work, {**asked, **asked_too}, (given, saved), tables)


def _work(
    setup: ReplaySetup, policy: Policy, writer: RunWriter, optimiser: Optimiser
) -> ReplaySummary:
    """Simulating is quick and solving is not, so each day is saved with the optimiser's answers.

    A resumed run goes through its saved days again, with those answers at hand.
    """
    solutions = Solutions(recall=_saved_answers(writer))
    run = Replication(setup, policy, replace(optimiser, solutions=solutions))

    def replay_days(left: list[int]) -> Iterator[tuple[int, Step]]:
        for number, drafts in enumerate(run.days()):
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
    writer.write_plan(run.plan)
    summary = run.summary()
    if isinstance(policy, Saved):
        summary.warnings[:0] = plan_overlap(setup.case, "the plan", policy.plan, setup.days_met)
    if run.calibration is None:
        return summary
    unsaved = replace(optimiser, solutions=Solutions(plans=solutions.plans))
    plain_run = Replication(replace(setup, calibrate=False), run.calibration.policy, unsaved)
    plain_run.finish("Replaying without calibration")
    before, after = (Outcome(**one.summary().model_dump()) for one in (plain_run, run))
    calibrated = CalibrationEffect(before=before, after=after, rounds=run.calibration.rounds)
    return summary.model_copy(update={"calibration": calibrated})


def _saved_answers(writer: RunWriter) -> Callable[[str], bytes | None]:
    """A look-up that holds one part in memory at a time."""
    parts = writer.parts
    place = {
        key: (number, row)
        for number in parts.numbers()
        for row, key in enumerate(parts.read(number, _ANSWERS.name, ["key"])["key"].to_pylist())
    }
    answers = lru_cache(1)(lambda number: parts.read(number, _ANSWERS.name)["answer"])
    return lambda key: answers(place[key][0])[place[key][1]].as_py() if key in place else None
