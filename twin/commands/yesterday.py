"""The last day of an earlier run, for `route` to start from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from optimizer.model.instance import Instance
from optimizer.model.previous import PreviousPlan
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import stops_of
from scenarios.model.network import ENDS
from scenarios.model.routes import Routes
from twin.runs.day_tables import DEPARTURES, FLOWS, STANDING
from twin.runs.run import Run
from twin.runs.table import Rows, join_rows

_DAYS_IN_MEMORY = 50


@dataclass(frozen=True, eq=False)
class Yesterday:
    """An earlier run's last day, with its rows of the logs.

    `routes` has the ends and path of each route that a demand took on its last day with freight.
    """

    day: str
    rows: Rows
    routes: list[tuple[str, str, str]]

    @staticmethod
    def of(source: str | Path | Run) -> "Yesterday":
        run = source if isinstance(source, Run) else Run(source)
        if run.command not in ("route", "replay") or not run.finished:
            cause = "--after needs a finished run of twin route or twin replay"
            raise InputError(Fault(cause, str(run.folder)))
        days = run.arrow("days", columns=["day"])["day"].to_pylist()
        return Yesterday(days[-1], next(rows_by_day(run, days[-1:])), _latest_routes(run, days))

    def usual(self, instance: Instance) -> PreviousPlan:
        """Its routes, but for any whose demand or lines the case no longer has."""
        return PreviousPlan(Routes.union([Routes.of(_routes_along(instance, self.routes))]))


def rows_by_day(run: Run, days: Sequence[str]) -> Iterator[Rows]:
    """Each day's flows, and any departures and standing timetable."""
    names = [table.name for table in (FLOWS, DEPARTURES, STANDING) if table.name in run.tables]
    for first in range(0, len(days), _DAYS_IN_MEMORY):
        some = days[first : first + _DAYS_IN_MEMORY]
        held = join_rows([{n: _on(rows, some)} for n in names for rows in run.batches(n)])
        yield from ({name: _on(rows, [day]) for name, rows in held.items()} for day in some)


def _on(rows: pa.Table, days: Sequence[str]) -> pa.Table:
    return rows.filter(pc.is_in(rows["day"], pa.array(days)))


def _latest_routes(run: Run, days: Sequence[str]) -> list[tuple[str, str, str]]:
    order, latest = {day: number for number, day in enumerate(days)}, pd.DataFrame()
    for rows in run.batches(FLOWS.name, ["day", *ENDS, "path"]):
        flows = rows.to_pandas()
        both = pd.concat([latest, flows.assign(day=flows.day.map(order))], ignore_index=True)
        latest = both[both.day == both.groupby(ENDS).day.transform("max")]
    return list(zip(latest.origin, latest.destination, latest.path, strict=True))


def _routes_along(
    instance: Instance, routes: list[tuple[str, str, str]]
) -> Iterator[tuple[int, list[int]]]:
    demands = {pair: n for n, pair in enumerate(instance.commodities.pairs)}
    # A handover has the same ends as a line, and only one of the two is up.
    lines = {
        instance.lines.pairs[line]: line
        for line in np.flatnonzero(instance.network.line_up).tolist()
    }
    for origin, destination, path in routes:
        stops = stops_of(path)
        # A logged path leaves out the handover at a closed DC.
        stops = [origin] * (stops[0] != origin) + stops + [destination] * (stops[-1] != destination)
        legs = list(pairwise(stops))
        if (origin, destination) in demands and all(leg in lines for leg in legs):
            yield demands[origin, destination], [lines[leg] for leg in legs]
