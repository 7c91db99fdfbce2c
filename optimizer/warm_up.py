"""The compiled code in parts, so that workers can each compile one and load the others."""

from collections.abc import Callable

import numpy as np

from optimizer.bounds import ascent
from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.compiled import is_compiled
from optimizer.day import moves
from optimizer.day.search import Search
from optimizer.problem import Problem
from optimizer.timetable import moves as timetable_moves
from optimizer.timetable.search import TimetableSearch
from scenarios.arrays import Floats

Part = Callable[[Problem, Floats, Floats], None]


def uncompiled(timetables: bool) -> list[Part]:
    """The slowest first."""
    kernels = [(moves.anneal, _search), (ascent.ascend, _bound)]
    kernels[:0] = [(timetable_moves.build, _timetable)] * timetables
    return [part for kernel, part in kernels if not is_compiled(kernel)]


def compile_part(part: Part, problem: Problem) -> None:
    """By running it on a day with no freight."""
    part(problem, np.zeros(len(problem.pairs)), np.zeros(len(problem.routes)))


def _timetable(problem: Problem, volumes: Floats, flow: Floats) -> None:
    TimetableSearch(problem, volumes, flow, [0]).compile()


def _search(problem: Problem, volumes: Floats, flow: Floats) -> None:
    search = Search(problem, volumes, flow, [0])
    search.improve(0)
    moves.anneal(search.terms, search.state, search.picks(), 0, 0.0, search.random)


def _bound(problem: Problem, volumes: Floats, flow: Floats) -> None:
    Relaxation([WeightedDay(problem, volumes, 1.0, None)]).ascend(1)
    search = Search(problem, volumes, flow, [0])
    for line in np.flatnonzero(problem.candidate)[:1].tolist():
        search.flipped(line).flipped(line)
