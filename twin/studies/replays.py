"""Replays as a study's tasks: lines are chosen once, and each replication draws its own days."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from twin.replaying.policies import Policy
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.plan import Plan, plan_from_json
from twin.runs.writer import Step
from twin.solving import Optimiser, Solutions
from twin.studies.tasks import Tasks, lines_gaps, on_behalf_of, solver_gaps


@dataclass(frozen=True, eq=False)
class Replicated:
    """A policy's first choice of lines, and a row of figures for each replication."""

    plan: Plan
    figures: pd.DataFrame

    @property
    def warnings(self) -> list[str]:
        """Those of the replication that left the most undelivered."""
        return self.figures.warnings[self.figures.undelivered_m3.idxmax()]


def choose_lines(tasks: Tasks, jobs: Sequence[tuple[ReplaySetup, Policy]]) -> dict[str, Plan]:
    """The first stages that all replications share, under their keys in the solver's cache."""
    notes = tasks.notes(tasks.run("Choosing lines", _choose_lines, jobs))
    return {key: plan_from_json(plan) for note in notes for key, plan in note.items()}


def optimiser_with(setup: ReplaySetup, solved: Mapping[str, Plan]) -> Optimiser:
    """It keeps every day that it solves, for the other replays of one replication."""
    return Optimiser(setup.effort, solutions=Solutions(None, dict(solved)))


def figures_of(run: Replication) -> dict[str, Any]:
    """Its summary, and the solver's gaps."""
    of_lines = lines_gaps(run.plan) * (run.daily("fixed_cost") > 0).sum()
    return run.summary().model_dump() | solver_gaps(run.possible_savings, of_lines)


def replicate(
    tasks: Tasks,
    jobs: Sequence[tuple[str, ReplaySetup, Policy]],
    count: int,
    step: str,
    proves_days: bool = True,
) -> list[Replicated]:
    """Replay each named job `count` times, keeping its figures and no logs."""
    solved = choose_lines(tasks, [(setup, policy) for _, setup, policy in jobs])
    arguments = [(*job, solved, number, proves_days) for job in jobs for number in range(count)]
    notes = tasks.notes(tasks.run(step, _replicate, arguments))
    groups = (notes[first : first + count] for first in range(0, len(notes), count))
    return [
        Replicated(plan_from_json(own[0]["plan"]), pd.DataFrame(note["figures"] for note in own))
        for own in groups
    ]


def _choose_lines(setup: ReplaySetup, policy: Policy) -> Step:
    """A first stage that depends on a replication's own days or ends is left to that one."""
    optimiser = Optimiser(setup.effort)
    Replication(replace(setup, replan_every=None), deepcopy(policy), optimiser).choose_lines_ahead()
    return Step(note={key: plan.as_json() for key, plan in optimiser.solutions.plans.items()})


def _replicate(
    name: str,
    setup: ReplaySetup,
    policy: Policy,
    solved: Mapping[str, Plan],
    number: int,
    proves_days: bool,
) -> Step:
    optimiser = replace(optimiser_with(setup, solved), proves_days=proves_days)
    run = Replication(setup, deepcopy(policy), optimiser, number)
    with on_behalf_of(name):
        run.finish()
    return Step(note={"plan": run.plan.as_json(), "figures": figures_of(run)})
