"""This module describes the traffic on the map.

A map has a view for each plan, and a view has a frame for each position of the day slider. Each
frame belongs to a phase: before, during or after the disruption.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.arrays import Floats
from scenarios.base.phrases import BETWEEN_STOPS
from scenarios.model.commodities import DEMAND_KEY
from scenarios.model.network import ENDS
from twin.reporting.source import Source, index_by_key
from twin.reporting.vocabulary import capitalised, date_text, day_text

BEFORE, DURING, AFTER = "before", "during", "after"

ROUTE = [*DEMAND_KEY, "path"]
USUAL_ROUTES = "Usual routes at mean demand"
_MOST_VOLUMES = 400_000  # This limits lines × frames. Each adds about 5 bytes to the page.
_MOST_FLOWS = 300_000  # This limits demands × frames. Each adds about 7 bytes.
_TRAINING_ROOM = 0.2  # A plan's training days are only samples, and get this share of the limits.
_MOST_ROUTED_DEMANDS = 30_000  # This limits demands × views. Each adds about 100 bytes.

Volumes: TypeAlias = pd.Series
"""Volumes are in m³ a day, indexed by the key of a line."""


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame is the traffic at one position of the slider.

    `closed` holds the keys of the closed DCs and lines. A `typical` frame is the one shown when the
    reader chooses its phase. `flows` holds the m³ that are planned on each of the view's routes. A
    frame with no flows shows every demand on its usual route.
    """

    label: str
    phase: str
    volumes: Volumes
    closed: Sequence[str] = ()
    typical: bool = False
    flows: Floats | None = None


@dataclass(frozen=True, eq=False)
class DcFreight:
    """This says what becomes of the freight that each DC sends and receives.

    `sent` and `received` have a row for each DC, and a column for each label in `units`.
    """

    units: Mapping[str, str]
    sent: pd.DataFrame
    received: pd.DataFrame
    note: str


@dataclass(frozen=True, eq=False)
class MapView:
    """A view shows one plan on the map, with the keys of its new lines in `opened`.

    `routes` has a row, with the columns of `ROUTE`, for each route that any frame uses. `freight`
    gives the summary of each DC.
    """

    name: str
    colour: str
    opened: Sequence[str]
    frames: Sequence[Frame]
    routes: pd.DataFrame | None = None
    freight: DcFreight | None = None

    @property
    def opened_busiest_first(self) -> list[str]:
        """The new lines, in falling order of the volume that they carry over all frames."""
        carried = sum(self.volumes_on(pd.Index(self.opened)))
        return [self.opened[line] for line in np.argsort(-carried, kind="stable")]

    def volumes_on(self, lines: pd.Index) -> Iterator[Floats]:
        """Yield each frame's volumes on `lines`.

        Consecutive frames usually share an index, so the lines are looked up only when it changes.
        """
        known, places = None, None
        for frame in self.frames:
            if known is None or not frame.volumes.index.is_(known):
                known, places = frame.volumes.index, frame.volumes.index.get_indexer(lines)
            yield np.append(frame.volumes.to_numpy(), 0.0)[places]


@dataclass(frozen=True)
class NetworkMap:
    """A network map holds the views among which the reader can choose.

    `choice` labels the menu of views, such as "Strategy". If `idle_lines` is set, lines that carry
    nothing are drawn too. `trucks` are rows of `diversions`, to draw where they are.
    """

    views: Sequence[MapView]
    choice: str = ""
    note: str = ""
    idle_lines: bool = False
    trucks: pd.DataFrame | None = None


def most_views(source: Source) -> int:
    """Return how many plans the map can hold, given that each has every demand's routes."""
    return max(1, _MOST_ROUTED_DEMANDS // max(len(source.demand), 1))


def daily_volumes(source: Source, table: str) -> pd.DataFrame:
    """Return the volume on each line (rows) on each day (columns), from `loads` or `trips`."""
    sums = index_by_key(source.sums(table, ["day", *ENDS], ["volume_m3"]))
    sums = sums[sums.volume_m3 > 0]  # An empty move need not follow any line.
    volumes = sums.set_index("day", append=True).volume_m3.unstack(fill_value=0.0)
    return volumes.reindex(columns=source.days, fill_value=0.0)


def between_usual_days(usual: Volumes, during: Sequence[Frame]) -> list[Frame]:
    """Return the frames `during` the closure, between two frames of the usual routes.

    Planned days have no before and after, so the usual routes stand in for both.
    """
    return [Frame(USUAL_ROUTES, BEFORE, usual), *during, Frame(USUAL_ROUTES, AFTER, usual)]


def planned_frames(source: Source, closed: Sequence[str], means: pd.DataFrame) -> list[Frame]:
    """Return a frame for the mean of the planned days, followed by frames for the days.

    `means` holds the mean flow on each route, and its rows are the routes of the view.
    """
    daily, mean_flows = daily_volumes(source, "loads"), means.volume_m3.to_numpy()
    count = len(daily.columns)
    shown = _days_to_show(source, daily, _TRAINING_ROOM if source.run.command == "plan" else 1)
    flows = _flows_by_day(source, means, shown) if count > 1 else {shown[0]: mean_flows}
    days = [
        Frame(capitalised(day_text(day)), DURING, daily[day], closed, flows=flows[day])
        for day in shown
    ]
    label, volumes = f"Mean of {count:,} days", source.mean_day(daily)
    mean = Frame(label, DURING, volumes, closed, typical=True, flows=mean_flows)
    return [mean, *days] if count > 1 else days


def dated_frames(
    source: Source,
    daily: pd.DataFrame,
    phases: Mapping[str, str],
    views: int,
    routes: pd.DataFrame | None = None,
) -> list[Frame]:
    """Return the frames of a replay, with each day's flows on any `routes`.

    `views` is the number of replays that share the page.
    """
    shown = _days_to_show(source, daily, 1 / views, phases)
    flows = {} if routes is None else _flows_by_day(source, routes, shown)
    days = [
        Frame(
            date_text(day),
            phases[day],
            daily[day],
            source.closed_on(date.fromisoformat(day)),
            flows=flows.get(day),
        )
        for day in shown
    ]
    begins_closed = days[0].phase != BEFORE
    return [Frame(USUAL_ROUTES, BEFORE, source.usual_volumes), *days] if begins_closed else days


def _flows_by_day(source: Source, routes: pd.DataFrame, days: Sequence[str]) -> dict[str, Floats]:
    """Return, for each of the `days`, the m³ that are planned on each of the `routes`."""

    def keys(rows: pa.Table) -> pa.ChunkedArray:
        texts = (rows[name].cast(pa.string()) for name in ROUTE)
        return pc.binary_join_element_wise(*texts, 2 * BETWEEN_STOPS, null_handling="replace")

    rows = source.rows("flows", ["day", *ROUTE, "volume_m3"], days)
    known = keys(pa.Table.from_pandas(routes[ROUTE])).combine_chunks()
    route = pc.index_in(keys(rows), known).to_numpy()
    day = pc.index_in(rows["day"], pa.array(days, pa.string())).to_numpy().astype(np.int64)
    flows = np.bincount(day * len(known) + route, rows["volume_m3"], len(days) * len(known))
    return dict(zip(days, flows.astype(float).reshape(len(days), len(known)), strict=True))


def phases_of(source: Source) -> dict[str, str]:
    """Return the phase of each replayed day. A day between two closures counts as after."""
    first = min((closure.first_day for closure in source.disruptions), default=date.max)

    def phase(day: date) -> str:
        disrupted = any(event.covers(day) for event in source.disruptions)
        return DURING if disrupted else BEFORE if day < first else AFTER

    return {day: phase(date.fromisoformat(day)) for day in source.days}


def _days_to_show(
    source: Source, daily: pd.DataFrame, room: float, phases: Mapping[str, str] | None = None
) -> list[str]:
    """Return the days that get a frame.

    These are all the days, or every few days if they would take more than the share `room` of the
    page's limits. The first day of a phase is always included.
    """
    days, phases = list(daily.columns), phases or {}
    size = max(daily.size / _MOST_VOLUMES, len(days) * len(source.demand) / _MOST_FLOWS)
    step = 1 + int(size / room)
    firsts = {day for last, day in pairwise(days) if phases.get(day) != phases.get(last)}
    return [day for position, day in enumerate(days) if position % step == 0 or day in firsts]
