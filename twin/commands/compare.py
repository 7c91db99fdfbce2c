"""`compare`: replays of several strategies, on the same days and traffic."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from optimizer.design.strategies import STRATEGIES
from optimizer.model.effort import Solver
from scenarios.base.phrases import day_label
from scenarios.reading import DaysSource
from twin.commands.inputs import (
    CaseSource,
    as_list,
    case_for_plans,
    choose_baseline,
    prepare_case,
    require_at_least,
    saved_plans,
    training_and_test,
)
from twin.commands.recording import RunOptions
from twin.progress import OnProgress, silent
from twin.replaying.policies import Policy, name_of, policy_for
from twin.replaying.setup import ReplaySetup
from twin.runs.plan import PlanSource
from twin.runs.run import Run
from twin.studies.compare import Comparison
from twin.studies.results import distinct


def compare(
    case: CaseSource,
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
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
) -> Run:
    """Replay and rank `strategies` (names or policies; by default the four) and saved `plans`.

    Replication 0 of each is what `replay` gives with the same seed and effort.
    """
    options = RunOptions(
        effort, gap, solver, seed, workers, out, force, resume, progress, scheduler
    )
    require_at_least(1, "replications", replications)
    policies = _policies(as_list(strategies))
    saved = saved_plans(plans, taken=list(policies))
    policies |= {name: policy_for(plan) for name, plan in saved.items()}
    policies = policies or _policies(list(STRATEGIES))
    baseline = choose_baseline(list(policies), baseline)
    case = case_for_plans(prepare_case(case, timetable, train_from), list(saved.values()))
    case, given = training_and_test(case, days, train_until)
    first = None if from_day is None else day_label(from_day)
    setup = ReplaySetup(case, options.how, given, first, replan_every)
    study = Comparison(setup, policies, saved, replications, baseline)
    asked = {"strategies": list(policies), "replications": replications, "baseline": baseline}
    asked |= {"from_day": first, "train_until": train_until, "replan_every": replan_every}
    return options.record_study("compare", case, study, asked, (given, saved))


def _policies(choices: Sequence[str | Policy]) -> dict[str, Policy]:
    once = [c for n, c in enumerate(choices) if not (isinstance(c, str) and c in choices[:n])]
    policies = [policy_for(choice) for choice in once]
    return dict(zip(distinct(map(name_of, policies)), policies, strict=True))
