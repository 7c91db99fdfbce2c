"""This module splits compiling into parts, so each worker compiles one and loads the rest."""

from collections.abc import Callable

import numpy as np

from optimizer.bounds import ascent
from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.bounds.timetable import passes
from optimizer.bounds.timetable.solve import timetable_bound
from optimizer.model.instance import Instance
from optimizer.routing.flows import moves
from optimizer.routing.flows.search import FlowSearch
from optimizer.runtime.compiled import is_compiled
from optimizer.scheduling import insertion
from optimizer.scheduling.consolidation import rounds
from optimizer.scheduling.consolidation.search import ConsolidationSearch
from optimizer.scheduling.search import TimetableSearch
from scenarios.base.arrays import Floats

Part = Callable[[Instance, Floats, Floats], None]


def parts_to_compile(timetables: bool) -> list[Part]:
    """Return the parts that are not yet in numba's cache, slowest first."""
    kernels = [(moves.anneal, _search), (ascent.ascend, _bound)]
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
