"""This module splits compiling into parts, so each worker compiles one and loads the rest."""

from collections.abc import Callable

import numpy as np

from optimizer.bounds import ascent, shortest_paths
from optimizer.bounds.all_routes import PathRelaxation
from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.bounds.timetable import passes
from optimizer.bounds.timetable.solve import timetable_bound
from optimizer.costs.packing import packed_plan
from optimizer.model.instance import Instance
from optimizer.routing.flows import moves
from optimizer.routing.flows.search import FlowSearch
from optimizer.routing.paths import moves as path_moves
from optimizer.routing.paths.search import PathSearch
from optimizer.routing.paths.start import StartingDay
from optimizer.runtime.compiled import is_compiled
from optimizer.scheduling import insertion
from optimizer.scheduling.consolidation import rounds
from optimizer.scheduling.consolidation.search import ConsolidationSearch
from optimizer.scheduling.search import TimetableSearch
from optimizer.search.stopping import SearchBudget
from optimizer.sort_plans import moves as sort_moves
from optimizer.sort_plans.rules import rounded
from optimizer.sort_plans.search import SortPlanSearch
from scenarios.base.arrays import Floats
from scenarios.model.days import Days

Part = Callable[[Instance, Floats, Floats], None]


def parts_to_compile(timetables: bool, any_route: bool, sort_plans: bool = False) -> list[Part]:
    """Return the parts that are not yet in numba's cache, slowest first.

    Some parts serve only cases with `timetables`, cases that may use `any_route`, or cases that
    choose `sort_plans`.
    """
    kernels = [(moves.anneal, _search), (ascent.ascend, _bound)]
    if any_route:
        kernels += [(path_moves.anneal, _path_search), (shortest_paths.route_on_paths, _path_bound)]
    if sort_plans:
        kernels.append((sort_moves.anneal, _sort_plan))
    if timetables:
        kernels[:0] = [(rounds.anneal, _consolidation), (insertion.build, _timetable)]
        kernels.append((passes.reprice, _timetable_bound))
    return [part for kernel, part in kernels if not is_compiled(kernel)]


def compile_part(part: Part, instance: Instance) -> None:
    """Compile a part by running it on a day with no freight."""
    part(instance, np.zeros(len(instance.commodities)), np.zeros(len(instance.routes)))


def _timetable(instance: Instance, volumes: Floats, flow: Floats) -> None:
    TimetableSearch(instance, volumes, flow, [0]).compile()


def _consolidation(instance: Instance, volumes: Floats, flow: Floats) -> None:
    search = ConsolidationSearch(instance, np.zeros((1, 0)), [0])
    search.start_on(instance.line_open)
    search.improve_until(0.0)


def _sort_plan(instance: Instance, volumes: Floats, flow: Floats) -> None:
    start, days = rounded(instance, [], volumes > 0), Days(("none",), volumes[None, :])
    search = SortPlanSearch(instance, days, 1.0, instance.opened, start, (0,))
    sort_moves.anneal(search.tables, 0, 0.0, 0.0)


def _timetable_bound(instance: Instance, volumes: Floats, flow: Floats) -> None:
    timetable_bound(instance, volumes)


def _search(instance: Instance, volumes: Floats, flow: Floats) -> None:
    search = FlowSearch(instance, volumes, flow, [0])
    search.improve(0)
    moves.anneal(search.tables, search.state, search.picks(), 0, 0.0, search.random)


def _bound(instance: Instance, volumes: Floats, flow: Floats) -> None:
    Relaxation([WeightedDay(instance, volumes, 1.0, None)]).ascend(1)
    search = FlowSearch(instance, volumes, flow, [0])
    for line in np.flatnonzero(instance.options.candidate)[:1].tolist():
        search.with_line_flipped(line).with_line_flipped(line)


def _path_search(instance: Instance, volumes: Floats, flow: Floats) -> None:
    day = StartingDay(instance, volumes, packed_plan(instance, volumes, flow))
    PathSearch([day], [0]).spend(SearchBudget(1))


def _path_bound(instance: Instance, volumes: Floats, flow: Floats) -> None:
    PathRelaxation([WeightedDay(instance, volumes, 1.0, None)]).ascend(1)
