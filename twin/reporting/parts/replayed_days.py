"""Sums, tables and charts of one replay."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.phrases import path_of
from scenarios.model.network import ENDS
from twin.measures import SHARE, Totals
from twin.reporting.content import Chart, Field, Grid
from twin.reporting.map import traffic
from twin.reporting.parts import charts, grids
from twin.reporting.source import Source, keyed


@dataclass(frozen=True, eq=False)
class Replayed:
    """The traffic of one replay.

    `volumes` are what left on each line, by day. `routes` are each phase's planned flows.
    """

    source: Source
    opened: Sequence[str]
    phases: dict[str, str]
    volumes: pd.DataFrame
    routes: dict[str, pd.DataFrame]

    @staticmethod
    def of(source: Source, opened: Sequence[str]) -> "Replayed":
        phases = traffic.phases_of(source)
        volumes = traffic.daily_volumes(source, "trips")
        return Replayed(source, opened, phases, volumes, _routes_by_phase(source, phases))

    def view(self, name: str, colour: str, views: int = 1) -> traffic.MapView:
        frames = traffic.dated_frames(self.source, self.volumes, self.phases, views)
        return traffic.MapView(name, colour, self.opened, frames, self.routes)

    def load_charts(self) -> list[Chart]:
        source, closures = self.source, charts.closure_dates(self.source)
        return [
            *charts.transit_by_day(source, self._of_dcs("transit_m3"), closures=closures),
            *charts.vehicle_mix(source, "trips", closures=closures),
        ]

    def grids(self) -> list[Grid]:
        """The worst-served demands, the lines and the DCs."""
        source = self.source
        phase = traffic.DURING if traffic.DURING in self.routes else next(iter(self.routes))
        waits = {
            Field("queue", "Longest queue", "m³"): self._of_dcs("peak_queue_m3").max(axis=1),
            Field("wait", "Wait, worst day", "h"): self._of_dcs("mean_wait_hours").max(axis=1),
        }
        closed = [path_of(closure.place) for closure in source.closures]
        return [
            grids.demand_grid(source, _service(source), self.routes[phase], ["left", "late"]),
            self._line_grid(phase),
            grids.dc_grid(source, self._of_dcs("transit_m3"), closed, waits),
        ]

    def _of_dcs(self, column: str) -> pd.DataFrame:
        rows = self.source.sums("dcs", ["dc", "day"], [column])
        return rows.pivot(index="dc", columns="day", values=column).fillna(0.0)

    def _line_grid(self, main_phase: str) -> Grid:
        def days_in(phase: str) -> list[str]:
            return [day for day, own in self.phases.items() if own == phase]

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
        note += " Trucks, loading and cost are those during the closure." * closes
        return grids.line_grid(self.source, volumes, carried, self.opened, note)


def _routes_by_phase(source: Source, phases: dict[str, str]) -> dict[str, pd.DataFrame]:
    days, of_day = pa.array(list(phases)), pa.array(list(phases.values()))

    def with_phase(flows: pa.Table) -> pa.Table:
        return flows.append_column("phase", of_day.take(pc.index_in(flows["day"], days)))

    route = [*ENDS, "path"]
    reads = ["day", *route, "volume_m3"]
    flows = source.sums("flows", ["phase", *route], ["volume_m3"], prepare=with_phase, reads=reads)
    return {
        phase: flows[flows.phase == phase].assign(volume_m3=flows.volume_m3 / count)
        for phase, count in Counter(phases.values()).items()
    }


def _service(source: Source) -> dict[Field, pd.Series]:
    """Each demand's service over the whole replay."""
    totals = demand_totals(source)
    return {
        Field("left", "Undelivered", "m³"): totals.undelivered_m3,
        Field("late", "Late", "m³"): totals.late_m3,
        Field("on_time", "On time", SHARE): totals.on_time_share,
        Field("delay", "Delay", "h"): totals.mean_delay_hours,
    }


def demand_totals(source: Source) -> Totals:
    """Each field has a value for each demand."""

    def by_lateness(shipments: pa.Table) -> pa.Table:
        delay, volume = shipments["delay_hours"], shipments["volume_m3"]
        late, weighted = pc.greater(delay, 0).fill_null(False), pc.multiply(delay, volume)
        return shipments.append_column("late", late).append_column("m3_hours", weighted)

    by, reads = [*ENDS, "status", "late"], [*ENDS, "status", "volume_m3", "delay_hours"]
    sums = source.sums("shipments", by, ["volume_m3", "m3_hours"], prepare=by_lateness, reads=reads)
    sums = keyed(sums[sums.status != "suspended"])
    delivered, volume = sums.status == "delivered", sums.volume_m3
    parts = {
        "due_m3": volume,
        "delivered_m3": volume * delivered,
        "undelivered_m3": volume * ~delivered,
        "on_time_m3": volume * (delivered & ~sums.late),
        "late_m3": volume * sums.late,
        "delay_m3_hours": sums.m3_hours,
    }
    return Totals(**{name: part.groupby("key").sum() for name, part in parts.items()})
