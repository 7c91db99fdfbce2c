"""This module reads the last day of an earlier run, from which `route --after` continues.

It also reads any run day by day, so that `route` can list what changes from one day to the next.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from optimizer.model.instance import Instance
from optimizer.model.previous import PreviousPlan
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import stops_of
from scenarios.model.case import Case
from scenarios.model.commodities import DEMAND_KEY
from scenarios.model.days import iso_date
from scenarios.model.routes import Routes
from twin.runs.day_tables import (
    DEPARTURES,
    EARLIER_DEPARTURES,
    EARLIER_ITINERARIES,
    FLOWS,
    ITINERARIES,
    STANDING,
)
from twin.runs.folder import read_manifest
from twin.runs.network_tables import network_rows
from twin.runs.plan import Plan
from twin.runs.run import Run, batches_with
from twin.runs.table import Rows, Table, join_rows

_DAYS_IN_MEMORY = 50
_Route = tuple[str, str, str, str]


@dataclass(frozen=True, eq=False)
class Yesterday:
    """This is the last day of an earlier run, with that day's rows of the logs.

    `routes` has the origin, destination, product and path of each route that a demand took on the
    last day on which it had freight.
    """

    run: Run
    day: str
    rows: Rows
    routes: list[_Route]

    @staticmethod
    def of(source: str | Path | Run) -> "Yesterday":
        """Read the last day of a finished run of `route` or `replay`."""
        run = source if isinstance(source, Run) else Run(source)
        if run.command not in ("route", "replay") or not run.finished:
            cause = "--after needs a finished run of twin route or twin replay"
            raise InputError(Fault(cause, str(run.folder)))
        days = run.arrow("days", columns=["day"])["day"].to_pylist()
        rows = next(rows_by_day(run, days[-1:]))
        return Yesterday(run, days[-1], rows, _latest_routes(run, days))

    def was_planned_for(self, case: Case, plan: Plan, day: date) -> bool:
        """Return whether the run was a `route` of the same network, new lines and date."""
        summary, settings = self.run.summary, case.settings.model_dump(mode="json", by_alias=True)
        if self.run.command != "route" or read_manifest(self.run.folder)["settings"] != settings:
            return False
        if (summary["date"], summary["opened"]) != (str(day), plan.as_json()["opened"]):
            return False
        network = network_rows(case)
        logged = {name: self.run.arrow(name) for name in network if name in self.run.tables}
        # An older run has fewer columns.
        return all(rows.equals(network[n].select(rows.column_names)) for n, rows in logged.items())

    def bookings_before(self, first_day: date) -> dict[Table, pa.Table]:
        """Return the timetable of the last days before `first_day`, whose trucks may leave on it.

        A dispatcher's board for a day needs the trucks that earlier days booked for it. A replay
        books no real trucks, so it gives none.
        """
        run = self.run
        if run.command != "route" or DEPARTURES.name not in run.tables:
            return {}

        def rows_of(*logs: Table) -> pa.Table:
            parts = (run.batches(log.name) for log in logs if log.name in run.tables)
            return pa.concat_tables(chain.from_iterable(parts), promote_options="default")

        departures = rows_of(EARLIER_DEPARTURES, DEPARTURES)
        reach = max(1, (pc.max(departures["leave_hour"]).as_py() or 0) / 24)
        days = [
            label
            for label in departures["day"].unique().to_pylist()
            if (day := iso_date(label)) and 0 < (first_day - day).days <= reach
        ]
        logs = {
            EARLIER_DEPARTURES: departures,
            EARLIER_ITINERARIES: rows_of(EARLIER_ITINERARIES, ITINERARIES),
        }
        return {log: _completed(log, _rows_on(rows, days)) for log, rows in logs.items() if days}

    def previous_plan(self, instance: Instance) -> PreviousPlan:
        """Return the routes last used, except any whose demand or lines are no longer available."""
        return PreviousPlan(Routes.union([Routes.of(_routes_along(instance, self.routes))]))


def rows_by_day(run: Run, days: Sequence[str]) -> Iterator[Rows]:
    """Yield each day's flows, with its departures and standing timetable if the run has them."""
    logs = [table for table in (FLOWS, DEPARTURES, STANDING) if table.name in run.tables]
    for first in range(0, len(days), _DAYS_IN_MEMORY):
        batch = days[first : first + _DAYS_IN_MEMORY]
        parts = ((t.name, rows) for t in logs for rows in batches_with(run, t.name, t.schema.names))
        tables = join_rows([{name: _rows_on(rows, batch)} for name, rows in parts])
        yield from ({name: _rows_on(rows, [day]) for name, rows in tables.items()} for day in batch)


def _completed(log: Table, rows: pa.Table) -> pa.Table:
    """Return the rows with every column of a log, of which an older run has fewer."""
    return log.complete(rows, **dict.fromkeys({*log.schema.names} - {*rows.column_names}))


def _rows_on(rows: pa.Table, days: Sequence[str]) -> pa.Table:
    return rows.filter(pc.is_in(rows["day"], pa.array(days)))


def _latest_routes(run: Run, days: Sequence[str]) -> list[_Route]:
    """Return the routes that each demand took on the last day on which it had freight."""
    order, latest = {day: number for number, day in enumerate(days)}, pd.DataFrame()
    for rows in batches_with(run, FLOWS.name, ["day", *DEMAND_KEY, "path"]):
        flows = rows.to_pandas().fillna({"product": ""})
        both = pd.concat([latest, flows.assign(day=flows.day.map(order))], ignore_index=True)
        latest = both[both.day == both.groupby(DEMAND_KEY).day.transform("max")]
    return list(zip(*(latest[name] for name in (*DEMAND_KEY, "path")), strict=True))


def _routes_along(instance: Instance, routes: list[_Route]) -> Iterator[tuple[int, list[int]]]:
    """Yield the commodity and the lines of each logged route that exists in the instance.

    If only one of the two runs has products, a route counts for all the freight of its pair.
    """
    commodities, of_pair = instance.commodities, defaultdict(list)
    for commodity, pair in enumerate(commodities.pairs):
        of_pair[pair].append(commodity)
    # A handover has the same ends as a line, and only one of the two is up.
    lines_up = np.flatnonzero(instance.network.line_up).tolist()
    lines = {instance.lines.pairs[line]: line for line in lines_up}
    for origin, destination, product, path in routes:
        stops = stops_of(path)
        # A logged path leaves out the handover at a closed DC.
        if stops[0] != origin:
            stops = [origin, *stops]
        if stops[-1] != destination:
            stops = [*stops, destination]
        legs = list(pairwise(stops))
        for commodity in of_pair[origin, destination] if lines.keys() >= set(legs) else ():
            if not product or commodities.products[commodity] in ("", product):
                yield commodity, [lines[leg] for leg in legs]
