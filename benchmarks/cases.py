"""This module provides the benchmark cases. A generated network replaces absent public data."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import PUBLIC_DATA, ROOT, Measured, measure
from benchmarks.networks import hub_network, with_few_modes
from optimizer.design.incumbent import LinePlan
from optimizer.design.solve import plan_lines
from optimizer.design.strategies import STRATEGIES
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.response import Response
from optimizer.runtime.workers import LocalExecutor
from scenarios.base.streams import Draws
from scenarios.bundled import wuhan_case
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import state_on
from scenarios.reading import read_case, read_days
from scenarios.sampling.days import sample_days
from twin import Plan, Run, replay

_FEW_MODES_ALLOWANCE = 0.0025


@dataclass(frozen=True)
class BenchmarkCase:
    """A benchmark case is a case together with its test days and any known answers.

    Attributes
    ----------
    training_days
        The days to train on. They are sampled if none are given.
    reference_lines
        The new lines of a reference plan.
    reference
        The best known cost of each test day.
    allowance
        An amount by which every gap target is widened.
    """

    name: str
    case: Case
    test_days: Days
    training_days: Days | None = None
    reference_lines: tuple[tuple[str, str], ...] | None = None
    reference: tuple[float, ...] | None = None
    allowance: float = 0.0

    def and_with_few_modes(self) -> tuple["BenchmarkCase", "BenchmarkCase"]:
        """Return this case and its variant with few vehicle types."""
        name, case = f"{self.name}, few modes", with_few_modes(self.case)
        return self, replace(
            self, name=name, case=case, reference=None, allowance=_FEW_MODES_ALLOWANCE
        )

    def plan(self, strategy: str, effort: Effort, **settings: float) -> Measured[LinePlan]:
        """Measure the first stage, from the case to a checked plan for every day.

        `settings` override the case's [risk] settings.
        """
        case = self.case.replace({f"risk.{name}": value for name, value in settings.items()})
        chosen, state = STRATEGIES[strategy], state_on(case, case.planning_date)
        given = self.training_days if chosen.samples_days and "samples" not in settings else None

        def work() -> LinePlan:
            days = chosen.training_days(case, state, Draws(0, "training"), given=given)
            instance, alpha = chosen.instance(case, state), case.settings.risk.alpha
            return plan_lines(instance, days, alpha, effort, LocalExecutor())

        return measure(work)

    def day_problem(self, plan: LinePlan | None = None) -> Instance:
        """Return the instance of a day with the lines of `plan` open.

        By default, the lines are those of the reference plan or, failing that, of a quick `mean`
        plan.
        """
        case = self.case
        instance = STRATEGIES["robust"].instance(case, state_on(case, case.planning_date))
        if plan is None and self.reference_lines is not None:
            return instance.with_response(
                Response(np.array([p in self.reference_lines for p in case.lines.pairs]))
            )
        return instance.with_response(
            (plan or self.plan("mean", Effort(quick=True)).value).response
        )

    def fixed_plan(self) -> Plan:
        """Return the lines that `day_problem` opens, as a plan for a replay."""
        instance = self.day_problem()
        return Plan(tuple(instance.lines.pairs[line] for line in np.flatnonzero(instance.opened)))

    def replay(self, plan: Plan, settings: dict[str, Any], folder: str) -> Run:
        """Replay `plan` at quick effort in one process, with some of the settings replaced."""
        return replay(self.case.replace(settings), plan=plan, effort="quick", workers=1, out=folder)


def wuhan() -> BenchmarkCase:
    """Return wuhan-14, with its reference plan and the best known cost of each test day."""
    folder, case = ROOT / "tests" / "cases" / "wuhan-14", wuhan_case()
    tests, training = (read_days(folder / f"{kind}-days.csv", case) for kind in ("test", "train"))
    known = json.loads((folder / "expected.json").read_bytes())["test_days"]
    costs = tuple(known[label]["upper"] for label in tests.labels)
    return BenchmarkCase("wuhan-14", case, tests, training, _reference_lines(folder), costs)


def turkey() -> BenchmarkCase:
    """Return turkey-81, or a generated network of the same size if the public data is absent."""
    folder = PUBLIC_DATA / "turkey-81"
    if not folder.is_dir():
        return generated(81, 6_480)
    case = read_case(folder)
    tests = read_days(folder / "test-days.csv", case)
    return BenchmarkCase("turkey-81", case, tests, reference_lines=_reference_lines(folder))


def _reference_lines(folder: Path) -> tuple[tuple[str, str], ...]:
    opened = json.loads((folder / "reference-plan" / "plan.json").read_bytes())["opened"]
    return tuple((line["origin"], line["destination"]) for line in opened)


def generated(dcs: int, demands: int) -> BenchmarkCase:
    """Return a generated hub network with two sampled test days."""
    case = hub_network(dcs, demands)
    test_days = sample_days(case, 2, Draws(0, "validation"))
    return BenchmarkCase(f"{dcs} DCs, {demands:,} demands", case, test_days)
