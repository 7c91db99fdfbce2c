"""This module runs a study's tasks, among them the first stages that choose new lines.

A task is a pure function of its arguments, and the work is cut into the same tasks on any number of
workers. Each task is saved when it ends, so that an interrupted study can resume.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from optimizer.model.effort import Effort
from optimizer.model.risk import cvar, relative_gap
from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.model.case import Case
from twin.runs.causes import Causes, tally_causes
from twin.runs.day_tables import SLACK
from twin.runs.folder import MANIFEST
from twin.runs.plan import PLAN, Plan, plan_from_json, trial_of
from twin.runs.run import Run
from twin.runs.writer import RunWriter, Step
from twin.solving import FirstStage, Optimiser


@dataclass(frozen=True)
class Tasks:
    """This class runs a study's tasks. Each is saved as a step of the run, and read from there."""

    writer: RunWriter
    optimiser: Optimiser

    @property
    def effort(self) -> Effort:
        """Return the optimiser's effort, which includes the study's seed."""
        return self.optimiser.effort

    def run(
        self, name: str, task: Callable[..., Step], arguments: Sequence[tuple[Any, ...]]
    ) -> range:
        """Call `task` with each tuple of arguments, and return the numbers of the steps."""

        def work(left: list[int]) -> Iterator[tuple[int, Step]]:
            ended = self.optimiser.executor.run(task, [arguments[n] for n in left])
            return ((left[position], step) for position, step in ended)

        return self.writer.steps(len(arguments), work, name)

    def notes(self, steps: range) -> list[Any]:
        """Return the note that each of the steps saved."""
        return [self.writer.notes[number] for number in steps]

    def causes(self) -> Causes:
        """Return why freight was left behind on the logged days."""
        return tally_causes(self.writer.rows(SLACK.name))

    def frame(self, table: str, steps: range) -> pd.DataFrame:
        """Return the rows that the steps saved for a table, in order of step."""
        return pa.concat_tables(self.writer.rows(table, steps)).to_pandas()


@contextmanager
def on_behalf_of(name: str) -> Iterator[None]:
    """Put `name` before any input error, to say which of a study's plans could not be made."""
    try:
        yield
    except InputError as error:
        first, *others = error.faults
        named = InputError(f"{name}: {first}", *others)
        for note in getattr(error, "__notes__", ()):
            named.add_note(note)
        raise named from error.__cause__


@dataclass(frozen=True, eq=False)
class TrainedPlan:
    """A trained plan has the transport cost and the weight of each training day, where known."""

    plan: Plan
    costs: Floats | None = None
    weights: Floats | None = None

    @staticmethod
    def from_saved(plan: Plan) -> "TrainedPlan":
        """Return a saved plan with the training costs from its run folder, if it has one."""
        run = run_that_made(plan)
        if run is None:
            return TrainedPlan(plan)
        days = run.days
        weights = days.weight.to_numpy() if "weight" in days else None
        return TrainedPlan(plan, days.planned_cost.to_numpy(), weights)

    def facts(self, case: Case) -> dict[str, float]:
        """Return the in-sample costs, at the case's α, and the plan's gaps. Unknowns are NaN."""
        costs, weights, alpha = self.costs, self.weights, case.settings.risk.alpha
        objective, bound = _proof(self.plan, "objective"), _proof(self.plan, "bound_all_routes")
        unknown = np.isnan(objective + bound)
        return {
            "in_sample_cost": np.nan if costs is None else np.average(costs, weights=weights),
            "in_sample_cvar": np.nan if costs is None else cvar(costs, alpha, weights),
            "plan_gap": _proof(self.plan, "gap"),
            "plan_gap_all_routes": np.nan if unknown else relative_gap(objective, bound),
        }


def plan_all(
    tasks: Tasks, stages: Sequence[tuple[str, FirstStage]], step: str = "Choosing lines"
) -> list[TrainedPlan]:
    """Solve each first stage. Each comes with the name that an error message gives it."""
    notes = tasks.notes(tasks.run(step, _solve, [(*stage, tasks.effort) for stage in stages]))
    return [TrainedPlan(plan_from_json(note["plan"]), np.array(note["costs"])) for note in notes]


def run_that_made(plan: Plan) -> Run | None:
    """Return the run of `twin plan` that made the plan and logged its training days, if any."""
    if plan.file is None or plan.file.name != PLAN or not plan.file.with_name(MANIFEST).exists():
        return None
    run = Run(plan.file.parent)
    return run if run.command == "plan" and "days" in run.tables else None


def _proof(plan: Plan, figure: str) -> float:
    """Return a figure that the solver recorded in the plan, or NaN if a person wrote the plan."""
    value = plan.details.get(figure)
    return value if isinstance(value, int | float) else np.nan


# These are what a better solution might save on the routes that were offered, and on any route.
SOLVER_GAPS = ("solver_gap", "solver_gap_all_routes")


def design_gaps(plan: Plan) -> Floats:
    """Return the most that better lines might save per day, for each of the `SOLVER_GAPS`."""
    objective = np.fmin(_proof(plan, "objective"), _proof(plan, "steady_objective"))
    if (trial := trial_of(plan)) is not None:
        # Lines that replays have preferred cost more on a single day, which is no gap of a solver.
        objective = np.fmin(objective, trial.single_day_objective)
    return objective - np.array([_proof(plan, "bound"), _proof(plan, "bound_all_routes")])


def solver_gaps(day_gaps: Floats, line_gaps: Floats) -> dict[str, float]:
    """Return, by name, the larger of what better day plans and better lines might save."""
    offered, all_routes = np.fmax(day_gaps, line_gaps).tolist()
    return dict(zip(SOLVER_GAPS, (offered, float(np.maximum(offered, all_routes))), strict=True))


def _solve(name: str, stage: FirstStage, effort: Effort) -> Step:
    with on_behalf_of(name):
        solved = Optimiser(effort).solve(stage)
    costs = [day_plan.cost for day_plan in solved.day_plans]
    return Step(note={"plan": stage.plan(solved).as_json(), "costs": costs})
