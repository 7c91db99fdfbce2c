"""The best plan and bound so far, kept so that a first stage can be stopped at any moment."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from optimizer.design.sample import Sample
from optimizer.model.plans import FlowPlan, LoadPlan
from optimizer.model.response import Response
from optimizer.model.risk import relative_gap
from optimizer.model.sort_plan import SortPlan
from optimizer.routing.greedy import greedy_plan, least_unit_costs
from scenarios.base.arrays import Floats
from scenarios.model.routes import Routes

Stop = Literal["gap", "work limit", "time limit", "interrupt"]
# These stops cut a search short. Where both occur, the first is the one that is reported.
CUT_SHORT: tuple[Stop, ...] = ("interrupt", "time limit")


@dataclass(frozen=True)
class Milestone:
    """A record of the best objective and bound so far, and of the step that is under way.

    Where routes may be added, only `bound_all_routes` holds for those that have not been tried.
    """

    seconds: float
    objective: float
    bound: float
    step: str
    bound_all_routes: float | None = None

    @property
    def gap(self) -> float:
        """Return the relative gap between the objective and the bound."""
        return relative_gap(self.objective, self.bound)


@dataclass(frozen=True)
class Reason:
    """The reason for a choice: its mean daily volume, and the demands behind it, largest first.

    An upgrade's volume is all that passes through its DC. `closing_cost` is the rise in the
    objective, net of the choice's fixed cost, when that choice alone is undone and its freight is
    rerouted. It is None if the run was cut short before the choice was priced.
    """

    choice: int
    volume_m3: float
    demands: tuple[tuple[int, float], ...]
    closing_cost: float | None


@dataclass(frozen=True)
class FreeRouting:
    """The best objective found with no limit on next DCs, and whether that search was cut short."""

    objective: float
    cut_short: bool


@dataclass(frozen=True, eq=False)
class LinePlan:
    """A solved first stage.

    `objective` is `fixed_cost` plus the CVaR of the days' cost and penalty. Where the days have
    timetables, `steady_objective` is that of the best steady-flow plan, which the bound was for.
    The days' flows are by `routes`. Where routes are generated, `bound_all_routes` holds for any.
    Under a limit on next DCs, there is a `sort_plan`, and `free_routing` to compare it with.
    """

    response: Response
    day_plans: tuple[LoadPlan, ...]
    fixed_cost: float
    objective: float
    bound: float
    seconds: float
    stopped_by: Stop
    reasons: tuple[Reason, ...]
    trace: tuple[Milestone, ...]
    routes: Routes
    steady_objective: float | None = None
    bound_all_routes: float | None = None
    sort_plan: SortPlan | None = None
    free_routing: FreeRouting | None = None

    @property
    def gap(self) -> float:
        """Return the relative gap between the objective and the bound."""
        return relative_gap(self.objective, self.bound)

    @property
    def steady_gap(self) -> float | None:
        """Return the gap of the steady-flow plan, or None if the days have no timetables."""
        steady = self.steady_objective
        return None if steady is None else relative_gap(steady, self.bound)


@dataclass(eq=False)
class Evaluation:
    """A response, the days planned under it so far, and the level to which each was polished."""

    response: Response
    plans: dict[int, FlowPlan] = field(default_factory=dict)
    levels: dict[int, int] = field(default_factory=dict)
    closing_costs: dict[int, float] | None = None

    def costs(self, count: int) -> Floats:
        """Return the objective of each of `count` days.

        A day that is not planned yet counts as free, so an unfinished evaluation gives a lower
        bound.
        """
        return np.array([self.plans[n].objective if n in self.plans else 0 for n in range(count)])


class Incumbent:
    """The best response and bound found so far.

    `best` has a plan for every day. `draft` is what to fall back on until there is one.
    """

    def __init__(
        self, whole: Sample, started: float, on_progress: Callable[[Milestone], None] | None
    ) -> None:
        self.whole, self.started, self.on_progress = whole, started, on_progress
        instance, days = whole.instance, whole.days
        self.best: Evaluation | None = None
        self.draft = Evaluation(instance.options.no_response)
        self.trace: list[Milestone] = []
        unit_costs = least_unit_costs(instance.with_response(instance.options.full_response))
        self._least_costs = days.volumes @ instance.unsuspended(unit_costs)
        self.bound = whole.objective(instance.options.no_response, self._least_costs)

    def on_routes(self, routes: Routes) -> "Incumbent":
        """Return an incumbent with no plan yet, on other routes, that continues the same trace."""
        whole = replace(self.whole, instance=self.whole.instance.with_routes(routes))
        incumbent = Incumbent(whole, self.started, self.on_progress)
        incumbent.trace = self.trace
        return incumbent

    def objective_of(self, evaluation: Evaluation | None) -> float:
        """Return the first stage's objective under an evaluation, or infinity for None."""
        if evaluation is None:
            return np.inf
        return self.whole.objective(evaluation.response, evaluation.costs(len(self.whole.days)))

    @property
    def objective(self) -> float:
        """Return the objective of the best response, or infinity if there is none yet."""
        return self.objective_of(self.best)

    def within(self, gap: float) -> bool:
        """Return whether the gap is at most `gap`. A gap of 0 is met to the solvers' tolerances."""
        return self.gap <= gap + 1e-7

    @property
    def day_costs(self) -> Floats:
        """Return each day's cost under the best response, or a first estimate if there is none."""
        return self._least_costs if self.best is None else self.best.costs(len(self.whole.days))

    @property
    def gap(self) -> float:
        """Return the relative gap between the best objective and the bound."""
        return np.inf if self.best is None else relative_gap(self.objective, self.bound)

    def offer(self, evaluation: Evaluation) -> None:
        """Keep an evaluation as the best if its objective is lower."""
        if self.objective_of(evaluation) < self.objective:
            self.best = evaluation

    def prove(self, bound: float) -> None:
        """Keep a lower bound if it is higher than the present one."""
        self.bound = max(self.bound, bound)

    def report(self, step: str) -> None:
        """Record the progress so far, and tell the caller which step begins.

        Under `strict`, a plan that uses slack counts as no plan, whatever price the search puts on
        it.
        """
        days = self.best.plans.values() if self.best and self.whole.instance.rules.strict else ()
        objective = np.inf if any(day.uses_slack for day in days) else self.objective
        seconds = time.monotonic() - self.started
        progress = Milestone(seconds, objective, min(self.bound, objective), step)
        if objective < np.inf:
            self.trace.append(progress)
        if self.on_progress is not None:
            self.on_progress(progress)

    def greedy_day(self, day: int) -> FlowPlan:
        """Return the greedy plan of one day under the draft's response."""
        instance, days = self.whole.instance.with_response(self.draft.response), self.whole.days
        return greedy_plan(instance.on_day(days, day), days.volumes[day])

    def finished(self) -> Evaluation:
        """Return the best evaluation, or else the draft completed with greedy day plans."""
        if self.best is None:
            for day in range(len(self.whole.days)):
                if day not in self.draft.plans:
                    self.draft.plans[day] = self.greedy_day(day)
            self.best = self.draft
        return self.best
