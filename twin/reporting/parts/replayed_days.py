"""This module builds the sums, tables and charts of one replay."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.phrases import path_of
from scenarios.model.network import ENDS
from twin.measures import SHARE
from twin.reporting.content import Field, Section, Table
from twin.reporting.map import traffic
from twin.reporting.parts import charts, tables
from twin.reporting.parts.dc_freight import dc_freight_table, replayed_freight
from twin.reporting.parts.freight import delivery_totals
from twin.reporting.source import Source, index_by_demand


class ReplayTraffic:
    """The traffic of one replay, from which its map view, load charts and tables are built.

    `volumes` holds what left on each line on each day, and `routes` holds the mean planned flows
    of each phase. `opened` holds the keys of the new lines. `shipments` holds the replay's
    `shipment_sums`, which a comparison reads for all its strategies at once.
    """

    def __init__(self, source: Source, opened: Sequence[str], shipments: pd.DataFrame) -> None:
        self.source, self.opened, self.shipments = source, opened, shipments
        self.freight = replayed_freight(source, shipments)
        self.phases = traffic.phases_of(source)
        self.volumes = traffic.daily_volumes(source, "trips")
        self.routes = _routes_by_phase(source, self.phases)

    def view(self, name: str, colour: str, views: int = 1) -> traffic.MapView:
        """Return the replay's view on a map that holds `views` replays."""
        routes = pd.concat(self.routes.values()).drop_duplicates(traffic.ROUTE)
        frames = traffic.dated_frames(self.source, self.volumes, self.phases, views, routes)
        return traffic.MapView(name, colour, self.opened, frames, routes, self.freight)

    def sections(self, note: str = "") -> list[Section]:
        """Return the section on load and the section of tables, each headed by `note`."""
        source, closures = self.source, self.source.closure_dates
        work = source.sums("dcs", ["dc", "day"], ["transit_m3", "peak_queue_m3", "mean_wait_hours"])
        transit = work.pivot(index="dc", columns="day", values="transit_m3").fillna(0.0)
        worst = work.groupby("dc").max(numeric_only=True)
        load = [
            *charts.transit_by_day(source, transit, closures=closures),
            *charts.vehicle_mix(source, "trips", closures=closures),
        ]
        details = Section("Lines, DCs and demands", tables=self._tables(transit, worst), note=note)
        return [Section("Load", load, note=note), details]

    def _tables(self, transit: pd.DataFrame, worst: pd.DataFrame) -> list[Table]:
        """Return the tables of the demands, the lines and the DCs, given each DC's `worst` day."""
        source = self.source
        phase = traffic.DURING if traffic.DURING in self.routes else next(iter(self.routes))
        waits = {
            Field("queue", "Longest queue", "m³"): worst.peak_queue_m3,
            Field("wait", "Wait, worst day", "h"): worst.mean_wait_hours,
        }
        closed = [path_of(closure.place) for closure in source.closures]
        service = _service_columns(self.shipments)
        return [
            tables.demand_table(source, service, self.routes[phase], ["left", "late"], closed),
            dc_freight_table(source, self.freight),
            self._line_table(phase),
            tables.dc_table(source, transit, closed, waits),
        ]

    def _line_table(self, main_phase: str) -> Table:
        def days_in(phase: str) -> list[str]:
            return [day for day in self.phases if self.phases[day] == phase]

        def in_main_phase(trips: pa.Table) -> pa.Table:
            trips = trips.filter(pc.is_in(trips["day"], pa.array(days)))
            trips = trips.filter(pc.greater(trips["volume_m3"], 0))
            return trips.append_column("trucks", trips["capacity_m3"].is_valid().cast(pa.int64()))

        days, by, values = days_in(main_phase), [*ENDS, "mode"], ["trucks", "volume_m3", "cost"]
        reads = ["day", *by, "volume_m3", "capacity_m3", "cost"]
        carried = self.source.sums("trips", by, values, prepare=in_main_phase, reads=reads)
        carried[values] /= len(days)
        closes = main_phase == traffic.DURING
        volumes = {
            phase.title() if closes else "Volume": self.volumes[days_in(phase)].mean(axis=1)
            for phase in dict.fromkeys([traffic.BEFORE, main_phase])
            if phase in self.routes
        }
        note = "Means of what left each day."
        if closes:
            note += " Trucks, loading and cost are those during the closure."
        return tables.line_table(self.source, volumes, carried, self.opened, note)


def _routes_by_phase(source: Source, phases: dict[str, str]) -> dict[str, pd.DataFrame]:
    """Return the mean daily volume planned on each route, for each phase."""
    days, of_day = pa.array(list(phases)), pa.array(list(phases.values()))

    def with_phase(flows: pa.Table) -> pa.Table:
        return flows.append_column("phase", of_day.take(pc.index_in(flows["day"], days)))

    by, reads = ["phase", *traffic.ROUTE], ["day", *traffic.ROUTE, "volume_m3"]
    flows = source.sums("flows", by, ["volume_m3"], prepare=with_phase, reads=reads)
    return {
        phase: flows[flows.phase == phase].assign(volume_m3=flows.volume_m3 / count)
        for phase, count in Counter(phases.values()).items()
    }


def _service_columns(shipments: pd.DataFrame) -> dict[Field, pd.Series]:
    """Return the columns that show each demand's service over the whole replay."""
    totals = delivery_totals(index_by_demand(shipments))
    return {
        Field("left", "Undelivered", "m³"): totals.undelivered_m3,
        Field("late", "Late", "m³"): totals.late_m3,
        Field("on_time", "On time", SHARE): totals.on_time_share,
        Field("delay", "Delay", "h"): totals.mean_delay_hours,
    }
