"""Shortcuts from a case to the optimiser's inputs."""

import json

import numpy as np

from optimizer.design.incumbent import Incumbent
from optimizer.design.solve import plan_lines
from optimizer.design.strategies import STRATEGIES
from optimizer.model.effort import Effort
from optimizer.model.instance import build_instance
from optimizer.model.response import Response
from optimizer.runtime.workers import InlineExecutor
from scenarios.base.streams import Draws
from scenarios.model.state import state_on
from scenarios.reading import read_case, read_days
from tests.support.cases import WUHAN, WUHAN_DAYS


def problem_of(case, delta=0.25, open_all=False):
    instance = build_instance(case, state_on(case, case.planning_date), delta)
    return instance.with_response(Response(instance.options.candidate)) if open_all else instance


def posed(case, strategy="robust", days=None):
    """The problem and training days of a strategy."""
    state, chosen = state_on(case, case.planning_date), STRATEGIES[strategy]
    return chosen.instance(case, state), chosen.training_days(
        case, state, Draws(0, "training"), given=days
    )


def planned(case, strategy="robust", days=None, executor=None, **effort):
    alpha = case.settings.risk.alpha
    return plan_lines(
        *posed(case, strategy, days), alpha, Effort(**effort), executor or InlineExecutor()
    )


def record_incumbents(patch):
    """Return a list that gains each incumbent that a first stage makes from now on.

    A finished plan's bound is clamped to its objective, but the incumbent's is as it was proven.
    `patch` is `setattr`, or `monkeypatch.setattr` in a process that runs other tests.
    """
    incumbents, initialise = [], Incumbent.__init__

    def initialise_and_record(incumbent, *arguments, **options):
        initialise(incumbent, *arguments, **options)
        incumbents.append(incumbent)

    patch(Incumbent, "__init__", initialise_and_record)
    return incumbents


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
        problem_of(case).with_response(Response(opened)),
        read_days(folder / "test-days.csv", case),
        expected,
    )
