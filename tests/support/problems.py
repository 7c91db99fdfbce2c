"""Shortcuts from a case to the optimiser's inputs."""

import json

import numpy as np

from optimizer.effort import Effort
from optimizer.lines.solve import plan_lines
from optimizer.problem import Response, build_problem
from optimizer.strategies import STRATEGIES
from optimizer.workers import InlineExecutor
from scenarios.reading import read_case, read_days
from scenarios.state import state_on
from scenarios.streams import Draws
from tests.support.cases import WUHAN, WUHAN_DAYS


def problem_of(case, delta=0.25, open_all=False):
    problem = build_problem(case, state_on(case, case.planning_date), delta)
    return problem.under(Response(problem.candidate)) if open_all else problem


def posed(case, strategy="robust", days=None):
    """The problem and training days of a strategy."""
    state, chosen = state_on(case, case.planning_date), STRATEGIES[strategy]
    return chosen.problem(case, state), chosen.training_days(
        case, state, Draws(0, "training"), given=days
    )


def planned(case, strategy="robust", days=None, executor=None, **effort):
    alpha = case.settings.risk.alpha
    return plan_lines(
        *posed(case, strategy, days), alpha, Effort(**effort), executor or InlineExecutor()
    )


def wuhan_reference():
    """The problem under the reference plan, its test days, and the known range of each optimum."""
    folder, case = WUHAN_DAYS, read_case(WUHAN)
    plan = json.loads((folder / "reference-plan" / "plan.json").read_text(encoding="utf-8"))
    opened = np.zeros(len(case.lines), bool)
    opened[[case.lines.index[line["origin"], line["destination"]] for line in plan["opened"]]] = (
        True
    )
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    return (
        problem_of(case).under(Response(opened)),
        read_days(folder / "test-days.csv", case),
        expected,
    )
