"""The last day of an earlier run, for `route` to start from."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import pyarrow.compute as pc

from optimizer.problem import Problem
from optimizer.usual import Usual
from scenarios.errors import Fault, InputError
from scenarios.network import stops_of
from scenarios.routes import Routes
from twin.runs.day_tables import DEPARTURES, FLOWS, STANDING
from twin.runs.run import Run
from twin.runs.table import Rows, joined


@dataclass(frozen=True, eq=False)
class Yesterday:
    """Its flows, and any departures and standing timetable."""

    day: str
    rows: Rows

    @staticmethod
    def of(source: str | Path | Run) -> "Yesterday":
        run = source if isinstance(source, Run) else Run(source)
        if run.command not in ("route", "replay") or not run.finished:
            cause = "--after needs a finished run of twin route or twin replay"
            raise InputError(Fault(cause, str(run.folder)))
        day = run.arrow("days", columns=["day"])["day"][-1].as_py()
        return Yesterday(day, rows_of_day(run, day))

    @property
    def routes(self) -> list[tuple[str, str, str]]:
        flows = self.rows[FLOWS.name]
        cells = (flows[name].to_pylist() for name in ("origin", "destination", "path"))
        return list(zip(*cells, strict=True))

    def usual(self, problem: Problem) -> Usual:
        """Its routes, but for any whose demand or lines the case no longer has."""
        return Usual(Routes.union([Routes.of(_routes_along(problem, self.routes))]))


def rows_of_day(run: Run, day: str) -> Rows:
    names = [table.name for table in (FLOWS, DEPARTURES, STANDING) if table.name in run.tables]
    return joined(
        [{n: rows.filter(pc.equal(rows["day"], day))} for n in names for rows in run.batches(n)]
    )


def _routes_along(
    problem: Problem, routes: list[tuple[str, str, str]]
) -> Iterator[tuple[int, list[int]]]:
    demands, lines = {pair: n for n, pair in enumerate(problem.pairs)}, problem.lines.index
    for origin, destination, path in routes:
        stops = stops_of(path)
        # A logged path leaves out the handover at a closed DC.
        stops = [origin] * (stops[0] != origin) + stops + [destination] * (stops[-1] != destination)
        legs = list(pairwise(stops))
        if (origin, destination) in demands and all(leg in lines for leg in legs):
            yield demands[origin, destination], [lines[leg] for leg in legs]
