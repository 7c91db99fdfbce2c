"""This module provides the benchmark cases. A generated network replaces absent public data."""

from dataclasses import dataclass
from pathlib import Path

from benchmarks.measure import PUBLIC_DATA, ROOT
from benchmarks.networks import hub_network
from optimizer.model.instance import Instance
from scenarios.base.streams import Draws
from scenarios.bundled import wuhan_case
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import state_on
from scenarios.reading import read_case, read_days
from scenarios.sampling.days import sample_days
from twin.runs.plan import Plan, load_plan
from twin.solving import with_lines_of

WUHAN, WUHAN_DAYS = ROOT / "scenarios" / "bundled" / "wuhan", ROOT / "tests" / "cases" / "wuhan-14"
TURKEY = PUBLIC_DATA / "turkey-81"


@dataclass(frozen=True)
class BenchmarkCase:
    """A benchmark case is a case with its test days, and a fixed plan of new lines to route on."""

    name: str
    case: Case
    test_days: Days
    plan: Plan

    def day_problem(self) -> Instance:
        """Return the instance of a day of the closure, with the plan's lines open."""
        case = self.case
        return with_lines_of(self.plan, case, state_on(case, case.planning_date))


def wuhan() -> BenchmarkCase:
    """Return wuhan-14, with its reference plan."""
    return _with_reference_plan("wuhan-14", wuhan_case(), WUHAN_DAYS)


def turkey() -> BenchmarkCase:
    """Return turkey-81, or a generated network of the same size if the public data is absent."""
    if TURKEY.is_dir():
        return _with_reference_plan("turkey-81", read_case(TURKEY), TURKEY)
    case = hub_network(81, 6_480)
    days = sample_days(case, 2, Draws(0, "validation"))
    return BenchmarkCase("81 generated DCs", case, days, Plan(()))


def _with_reference_plan(name: str, case: Case, folder: Path) -> BenchmarkCase:
    plan = Plan(load_plan(folder / "reference-plan").opened)
    return BenchmarkCase(name, case, read_days(folder / "test-days.csv", case), plan)
