"""The only caller of the optimiser, and the cache of its answers."""

import io
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from optimizer.check import DayPlan
from optimizer.day.batch import solve_days
from optimizer.effort import Effort
from optimizer.lines.incumbent import LinePlan, Milestone
from optimizer.lines.solve import plan_lines
from optimizer.problem import Problem, Response, build_problem
from optimizer.strategies import strategy_named
from optimizer.timetable.solve import with_timetable
from optimizer.timing import Commitments, Departures, Itineraries, Timetable
from optimizer.workers import Executor, InlineExecutor, LocalExecutor
from scenarios.arrays import Floats
from scenarios.case import Case
from scenarios.days import Days
from scenarios.digest import digest
from scenarios.errors import InputError
from scenarios.state import NetworkState
from scenarios.streams import Draws
from twin.progress import OnProgress, Status, silent
from twin.runs.plan import PROOF, Plan

Answer = TypeVar("Answer")
_SOLVERS = "optimizer.lines.solve"


def local_executor(workers: int | None) -> Executor:
    return LocalExecutor(workers, preload=[_SOLVERS])


@dataclass(frozen=True, eq=False)
class FirstStage:
    """A choice of lines to be made: a strategy's problem, and the days that it trains on."""

    strategy: str
    problem: Problem
    days: Days
    alpha: float

    @staticmethod
    def of(
        strategy: str, case: Case, state: NetworkState, draws: Draws, given: Days | None = None
    ) -> "FirstStage":
        chosen = strategy_named(strategy)
        days = chosen.training_days(case, state, draws, given=given)
        return FirstStage(strategy, chosen.problem(case, state), days, case.settings.risk.alpha)

    def plan(self, solved: LinePlan, **details: Any) -> Plan:
        pairs = self.problem.lines.pairs
        opened = tuple(pairs[line] for line in np.flatnonzero(solved.response.lines))
        proof = {name: getattr(solved, name) for name in (*PROOF, "stopped_by")}
        if solved.steady_objective is not None:
            proof["steady_objective"] = solved.steady_objective
        return Plan(opened, self.strategy, details=proof | details)


def problem_under(plan: Plan, case: Case, state: NetworkState) -> Problem:
    """The day model with a plan's lines open, at the δ of its strategy."""
    return build_problem(case, state, plan.delta(case)).under(Response(plan.mask(case)))


def day_key(problem: Problem, *asked: object) -> str:
    """Equal where days have the same plans. Every field of the problem goes into it."""
    return digest(problem.without_choices(), *asked)


@dataclass
class Solutions:
    """A cache of solved first stages and days, which keeps the latest `most_days` days.

    `recall` may know an answer that is not here. With it, `unsaved` gathers each new one.
    """

    most_days: int | None = 1
    plans: dict[str, Plan] = field(default_factory=dict)
    days: dict[str, DayPlan] = field(default_factory=dict)
    recall: Callable[[str], bytes | None] | None = None
    unsaved: dict[str, bytes] = field(default_factory=dict)

    def plan(self, key: str, solve: Callable[[], Plan]) -> Plan:
        if key not in self.plans:
            self.plans[key] = self._answer(key, solve)
        return self.plans[key]

    def day(self, key: str, solve: Callable[[], DayPlan]) -> DayPlan:
        plan = self.days[key] = self.days.pop(key) if key in self.days else self._answer(key, solve)
        if self.most_days is not None and len(self.days) > self.most_days:
            del self.days[next(iter(self.days))]
        return plan

    def _answer(self, key: str, solve: Callable[[], Answer]) -> Answer:
        if self.recall is None:
            return solve()
        if saved := self.recall(key):
            return _AnswerReader(io.BytesIO(saved)).load()
        answer = solve()
        self.unsaved[key] = pickle.dumps(answer)
        return answer


class _AnswerReader(pickle.Unpickler):
    """A reader of saved answers. It builds only plans and arrays, so a folder cannot run code."""

    _ARRAYS = ("_reconstruct", "_frombuffer", "ndarray", "dtype", "scalar")

    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "numpy" and name in self._ARRAYS:
            return super().find_class(module, name)
        for kind in (Plan, DayPlan, Timetable, Departures, Itineraries, Commitments):
            if (module, name) == (kind.__module__, kind.__name__):
                return kind
        raise InputError("this run's saved answers are damaged; use --force to start again")


@dataclass(frozen=True)
class Optimiser:
    """The optimiser, with how hard it tries and where it works: by default, in this process."""

    effort: Effort
    executor: Executor = field(default_factory=InlineExecutor)
    solutions: Solutions = field(default_factory=Solutions)
    progress: OnProgress = silent

    def solve(
        self, stage: FirstStage, *, explain: bool = False, started: float | None = None
    ) -> LinePlan:
        """`explain` prices each line. A time limit counts from `started`."""

        def pass_on(best: Milestone) -> None:
            self.progress(Status("Choosing lines", objective=best.objective, bound=best.bound))

        self.progress(Status("Choosing lines"))
        posed = stage.problem, stage.days, stage.alpha
        return plan_lines(*posed, self.effort, self.executor, pass_on, started, explain)

    def lines(self, stage: FirstStage) -> Plan:
        """The first stage's plan, solved at most once."""

        def solve() -> Plan:
            solved = self.solve(stage)
            if solved.stopped_by == "interrupt":
                raise KeyboardInterrupt
            return stage.plan(solved)

        return self.solutions.plan(digest(self.effort, stage), solve)

    def days(self, problem: Problem, days: Days) -> Iterator[tuple[int, DayPlan]]:
        """Each day's position and plan, in any order."""
        return solve_days(problem, days, self.effort, self.executor)

    def day(self, problem: Problem, label: str, volumes: Floats) -> DayPlan:
        """One day's plan, from the cache if it is there."""

        def solve() -> DayPlan:
            [(_, plan)] = self.days(problem, Days((label,), volumes[None, :]))
            return plan

        return self.solutions.day(day_key(problem, self.effort, volumes), solve)

    def timetable(self, problem: Problem, volumes: Floats, steady: DayPlan) -> DayPlan:
        """The timetable of a plan that somebody else made."""

        def solve() -> DayPlan:
            task = (problem, volumes, steady, self.effort)
            [(_, plan)] = self.executor.run(with_timetable, [task])
            return plan

        return self.solutions.day(day_key(problem, self.effort, volumes, steady.flow), solve)
