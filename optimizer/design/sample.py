"""The first stage on a sample of days, and its MILP.

A few days can stand for the tail of many. On all the days, the MILP is the source paper's model.
"""

from dataclasses import dataclass

import numpy as np

from optimizer.mip.day import DayBlock
from optimizer.mip.model import Limits, Model, solve
from optimizer.mip.next_hops import limit_next_hops
from optimizer.model.effort import Solver
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan
from optimizer.model.response import Response
from optimizer.model.risk import tail_weights
from scenarios.base.arrays import Floats, Ints
from scenarios.model.days import Days


@dataclass(frozen=True, eq=False)
class Sample:
    """The first stage on `days` alone, of which the dearest share `alpha` makes the tail.

    If `weights` are given, the objective has that weighted mean of the days in place of their CVaR.
    """

    instance: Instance
    days: Days
    alpha: float
    weights: Floats | None = None

    def objective(self, response: Response, costs: Floats) -> float:
        """Return the fixed cost of a response plus the CVaR of the days' `costs`."""
        return float(self.instance.options.cost_of(response) + self.tail_weights(costs) @ costs)

    def days_under(self, response: Response) -> list[tuple[Instance, Floats]]:
        """Return each day's instance with `response` in force, and the day's volumes."""
        instance, days = self.instance.with_response(response), self.days
        return [(instance.on_day(days, day), days.volumes[day]) for day in range(len(days))]

    def tail_weights(self, costs: Floats) -> Floats:
        """Return each day's weight in the objective when the days have those costs."""
        if self.weights is not None:
            return self.weights
        return tail_weights(costs, self.alpha, self.days.weights)

    def tail_days(self, costs: Floats) -> list[int]:
        """Return the positions of the days that count in the objective at those costs."""
        return np.flatnonzero(self.tail_weights(costs)).tolist()

    @property
    def mean_weights(self) -> Floats:
        """Return each day's weight in a mean over the whole sample."""
        return self.days.probabilities if self.weights is None else self.weights


def spread(count: int, most: int) -> list[int]:
    """Return at most `most` positions below `count`, each in the middle of an equal share."""
    taken = min(count, most)
    return ((np.arange(taken) + 0.5) * count / taken).astype(int).tolist()


@dataclass(frozen=True, eq=False)
class MilpResult:
    """The outcome of a first stage's MILP.

    `response` is None, and `flows` empty, if no solution was found.
    """

    bound: float
    timed_out: bool
    response: Response | None = None
    flows: tuple[Floats, ...] = ()


def solve_first_stage(
    sample: Sample,
    whole_trucks: bool,
    solver: Solver,
    limits: Limits,
    start: tuple[Response, list[FlowPlan]] | None = None,
) -> MilpResult:
    """Solve the sample's first stage as one MILP, from a response and its day plans if given."""
    instance, days, model = sample.instance, sample.days, Model()
    options = instance.options
    candidates = np.flatnonzero(options.choices)
    choice = np.full(len(options.choices), -1)
    choice[candidates] = model.variables(len(candidates), upper=1, integer=True)
    offset = _minimise_fixed_cost(model, choice[candidates], options.choice_cost[candidates])
    if options.candidate.sum() > options.most_lines:
        lines = choice[np.flatnonzero(options.candidate)]
        model.rows(1, (0, lines, 1), upper=options.most_lines)
    blocks = [
        DayBlock(model, instance.on_day(days, day), days.volumes[day], whole_trucks, choice)
        for day in range(len(days))
    ]
    if instance.rules.next_hops is not None:
        limit_next_hops(model, instance, blocks)
    # Costs are counted in a unit that keeps the CVaR rows within the solvers' tolerances.
    unit = max(1.0, instance.rules.prices.unserved * days.volumes.sum(axis=1).max() / 1e8)
    risk = _minimise_cvar(model, blocks, sample, unit)
    hint = None
    if start is not None:
        response, plans = start
        hint = np.zeros(model.variable_count)
        hint[offset] = 1
        hint[choice[candidates]] = response.chosen[candidates]
        for block, plan in zip(blocks, plans, strict=True):
            block.write_hint(hint, plan)
        if len(risk):
            costs = np.array([block.cost_rates @ hint[block.cost_variables] for block in blocks])
            threshold = costs[sample.tail_days(costs)].min()
            hint[risk] = np.append(threshold, np.maximum(costs - threshold, 0)) / unit
    solution = solve(model, solver, limits, hint)
    bound = solution.bound + options.choice_cost[candidates].clip(max=0).sum()
    if solution.values is None:
        return MilpResult(bound, solution.timed_out)
    response = options.response_to((choice >= 0) & (solution.values[choice] > 0.5))
    flows = tuple(day.flow_in(solution.values) for day in blocks)
    return MilpResult(bound, solution.timed_out, response, flows)


def _minimise_fixed_cost(model: Model, choices: Ints, costs: Floats) -> Ints:
    """Add the choices' costs to the objective, and return the variable of a constant offset.

    The offset makes up for any costs below 0, since a model's value must not be negative.
    """
    model.minimise(choices, costs)
    offset = model.variables(int((costs < 0).any()))
    model.rows(len(offset), (np.arange(len(offset)), offset, 1), lower=1)
    model.minimise(offset, -costs.clip(max=0).sum())
    return offset


def _minimise_cvar(model: Model, blocks: list[DayBlock], sample: Sample, unit: float) -> Ints:
    """Add the days' CVaR to the objective, and return the variables of its threshold and excesses.

    When every day is in the tail, the mean is added and no variable is needed.
    """
    if sample.alpha > 1 - 1e-9 or len(blocks) == 1:
        for day, weight in zip(blocks, sample.mean_weights, strict=True):
            model.minimise(day.cost_variables, weight * day.cost_rates)
        return np.zeros(0, np.int64)
    threshold, excess = model.variables(1), model.variables(len(blocks))
    model.minimise(threshold, unit)
    model.minimise(excess, unit * np.minimum(sample.days.probabilities / sample.alpha, 1))
    for day, over in zip(blocks, excess, strict=True):
        cost = (0, day.cost_variables, day.cost_rates / unit)
        model.rows(1, cost, (0, threshold, -1), (0, over, -1), upper=0)
    return np.append(threshold, excess)
