"""This module compiles each search ahead of time, by running it briefly on a tiny example.

A kernel's argument types are the same for every case, so the compiled code then serves them all.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from optimizer.bounds.all_routes import PathRelaxation
from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.bounds.timetable.solve import timetable_bound
from optimizer.costs.heavy import cheapest_booking
from optimizer.fleet.trip_search.search import searched_plan
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance, build_instance
from optimizer.model.plans import FlowPlan
from optimizer.routing.flows.search import FlowSearch
from optimizer.routing.greedy import greedy_plan
from optimizer.routing.paths.search import PathSearch
from optimizer.routing.paths.start import StartingDay
from optimizer.runtime.compiled import is_compiled, kernels_in
from optimizer.scheduling.consolidation.search import ConsolidationSearch
from optimizer.scheduling.search import TimetableSearch
from optimizer.search.stopping import SearchBudget
from optimizer.sort_plans.rules import rounded
from optimizer.sort_plans.search import SortPlanSearch
from optimizer.startup.searches import Search
from scenarios.base.arrays import Floats
from scenarios.model.days import Days
from scenarios.model.network import ENDS
from scenarios.model.state import state_on
from scenarios.reading import case_from_tables


def uncompiled(searches: Iterable[Search]) -> list[Search]:
    """Return the searches that have a kernel which is not in numba's cache."""
    return [search for search in searches if not all(map(is_compiled, kernels_in(search.value)))]


def compile_search(search: Search) -> None:
    """Compile a search, unless it is in the cache. Each kernel is saved as soon as it is ready."""
    if uncompiled([search]):
        run_on_example(search)


def run_on_example(search: Search) -> None:
    """Call each of a search's kernels at least once."""
    _RUNS[search](_example())


@dataclass(frozen=True, eq=False)
class _Example:
    """The example is one day of a network of three DCs, with a timetable and a candidate line.

    Only `with_fleet` has a fleet.
    """

    instance: Instance
    with_fleet: Instance
    volumes: Floats
    plan: FlowPlan

    @property
    def weighted(self) -> list[WeightedDay]:
        """Return the day in the form that a bound takes."""
        return [WeightedDay(self.instance, self.volumes, 1.0, None)]


@cache
def _example() -> _Example:
    lines = pd.DataFrame([("A", "H"), ("H", "B"), ("A", "B")], columns=ENDS)
    case = case_from_tables(
        {"start": date(2025, 3, 3), "days": 1, "timetable": {"enabled": True}},
        dcs=pd.DataFrame({"dc": ["A", "H", "B"]}),
        lines=lines.assign(km=100, status=["existing", "existing", "candidate"]),
        demand=lines.assign(mean_m3=10.0),
        fleet=pd.DataFrame({"dc": ["A"], "mode": "17.5m", "trucks": 1}),
    )
    with_fleet = build_instance(case, state_on(case, case.planning_date), 0.0)
    instance, volumes = with_fleet.without_fleets(), case.demand.mean_m3
    return _Example(instance, with_fleet, volumes, greedy_plan(instance, volumes))


def _consolidation(day: _Example) -> None:
    assert day.instance.timing is not None
    volumes = np.ones((1, len(day.instance.timing.releases.commodity)))
    search = ConsolidationSearch(day.instance, volumes, [0])
    search.start_on(day.instance.line_open)
    search.improve_until(0.0)


def _timetable(day: _Example) -> None:
    TimetableSearch(day.instance, day.volumes, day.plan.flow, [0]).compile()


def _paths(day: _Example) -> None:
    PathSearch([StartingDay(day.instance, day.volumes, day.plan)], [0]).spend(SearchBudget(1))


def _flows(day: _Example) -> None:
    search = FlowSearch(day.instance, day.volumes, day.plan.flow, [0])
    search.improve(0)
    candidate = int(day.instance.options.candidate.argmax())
    search.with_line_flipped(candidate).with_line_flipped(candidate)


def _sort_plan(day: _Example) -> None:
    instance, days = day.instance.with_rules(next_hops=1), Days(("example",), day.volumes[None, :])
    start = rounded(instance, [], day.volumes > 0)
    SortPlanSearch(instance, days, 1.0, instance.opened, start, (0,)).improve(SearchBudget(1))


_RUNS: dict[Search, Callable[[_Example], object]] = {
    Search.CONSOLIDATION: _consolidation,
    Search.TIMETABLE: _timetable,
    Search.TRIPS: lambda day: searched_plan(day.with_fleet, day.volumes, day.plan, Effort()),
    Search.PATHS: _paths,
    Search.FLOWS: _flows,
    Search.SORT_PLAN: _sort_plan,
    Search.BOUND: lambda day: Relaxation(day.weighted).ascend(1),
    Search.TIMETABLE_BOUND: lambda day: timetable_bound(day.instance, day.volumes),
    Search.HEAVY_LOADS: lambda _: cheapest_booking(np.ones(2), np.ones((2, 2)), np.ones(3), 1, 9),
    Search.PATH_BOUND: lambda day: PathRelaxation(day.weighted).ascend(1),
}
