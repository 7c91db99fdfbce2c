"""A study's tasks, its first stages among them: pure, cut alike anywhere, and saved as they end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from optimizer.model.effort import Effort
from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from twin.runs.causes import Causes, tally_causes
from twin.runs.day_tables import SLACK
from twin.runs.folder import MANIFEST
from twin.runs.plan import PLAN, Plan, plan_from_json
from twin.runs.run import Run
from twin.runs.writer import RunWriter, Step
from twin.solving import FirstStage, Optimiser


@dataclass(frozen=True)
class Tasks:
    """The runner of a study's tasks. Each is a step of the run, and is read back from there."""

    writer: RunWriter
    optimiser: Optimiser

    @property
    def effort(self) -> Effort:
        return self.optimiser.effort

    def run(
        self, name: str, task: Callable[..., Step], arguments: Sequence[tuple[Any, ...]]
    ) -> range:
        """Call `task` with each tuple of arguments. Returns the numbers of those steps."""

        def work(left: list[int]) -> Iterator[tuple[int, Step]]:
            ended = self.optimiser.executor.run(task, [arguments[n] for n in left])
            return ((left[position], step) for position, step in ended)

        return self.writer.steps(len(arguments), work, name)

    def notes(self, steps: range) -> list[Any]:
        return [self.writer.notes[number] for number in steps]

    def causes(self, day: str | None = None) -> Causes:
        """Why the logged days, or that one of them, left freight behind."""
        parts = self.writer.rows(SLACK.name)
        return tally_causes(
            parts if day is None else (p.filter(pc.equal(p["day"], day)) for p in parts)
        )

    def frame(self, table: str, steps: range) -> pd.DataFrame:
        return pa.concat_tables(self.writer.rows(table, steps)).to_pandas()


@contextmanager
def on_behalf_of(name: str) -> Iterator[None]:
    """Among a study's many plans, say which one could not be made."""
    try:
        yield
    except InputError as error:
        first, *others = error.faults
        raise InputError(f"{name}: {first}", *others) from None


@dataclass(frozen=True, eq=False)
class Trained:
    """A plan, and its transport cost on each training day where that is known."""

    plan: Plan
    costs: Floats | None = None
    weights: Floats | None = None

    @staticmethod
    def saved(plan: Plan) -> "Trained":
        run = run_that_made(plan)
        if run is None:
            return Trained(plan)
        days = run.days
        return Trained(
            plan, days.planned_cost.to_numpy(), days.weight.to_numpy() if "weight" in days else None
        )


def plan_all(
    tasks: Tasks, stages: Sequence[tuple[str, FirstStage]], step: str = "Choosing lines"
) -> list[Trained]:
    """Each stage comes with the name by which a message calls it."""
    notes = tasks.notes(tasks.run(step, _solve, [(*stage, tasks.effort) for stage in stages]))
    return [Trained(plan_from_json(note["plan"]), np.array(note["costs"])) for note in notes]


def run_that_made(plan: Plan) -> Run | None:
    """The run of `plan` whose logs are the plan's training days, if it came from one."""
    if plan.file is None or plan.file.name != PLAN or not plan.file.with_name(MANIFEST).exists():
        return None
    run = Run(plan.file.parent)
    return run if run.command == "plan" and "days" in run.tables else None


def proven(plan: Plan, figure: str) -> float:
    """A figure of the plan's proof; NaN in a plan that somebody wrote."""
    value = plan.details.get(figure)
    return value if isinstance(value, int | float) else np.nan


SOLVER_GAPS = ("solver_gap", "solver_gap_all_routes")


def lines_gaps(plan: Plan) -> Floats:
    """The most that better lines might save a day, as each of the `SOLVER_GAPS`."""
    objective = np.fmin(proven(plan, "objective"), proven(plan, "steady_objective"))
    return objective - np.array([proven(plan, "bound"), proven(plan, "bound_all_routes")])


def solver_gaps(of_days: Floats, of_lines: Floats) -> dict[str, float]:
    """What better days, or better lines, might save: whichever is more."""
    own, on_all = np.fmax(of_days, of_lines).tolist()
    return dict(zip(SOLVER_GAPS, (own, float(np.maximum(own, on_all))), strict=True))


def _solve(name: str, stage: FirstStage, effort: Effort) -> Step:
    with on_behalf_of(name):
        solved = Optimiser(effort).solve(stage)
    costs = [day_plan.cost for day_plan in solved.day_plans]
    return Step(note={"plan": stage.plan(solved).as_json(), "costs": costs})
