"""What moves on the network: the map's views, each with a frame for every stop of the slider."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd

from scenarios.base.arrays import Floats
from scenarios.base.phrases import path_of, stops_of
from scenarios.model.network import ENDS
from twin.reporting.source import Source, keyed
from twin.reporting.vocabulary import are_dates, written

BEFORE, DURING, AFTER = "before", "during", "after"

_USUAL = "Usual routes at mean demand"
_MOST_VOLUMES = 400_000  # lines × frames, at about 5 bytes each
_MOST_ROUTED_DEMANDS = 30_000  # demands × views, at about 100

Volumes: TypeAlias = pd.Series
"""m³ a day, by the key of a line."""


@dataclass(frozen=True, eq=False)
class Frame:
    """The traffic at one stop of the slider.

    `closed` holds the keys of DCs and lines. A `typical` frame stands for its phase.
    """

    label: str
    phase: str
    volumes: Volumes
    closed: Sequence[str] = ()
    typical: bool = False


@dataclass(frozen=True, eq=False)
class MapView:
    """One plan. `routes` are each phase's flows a day; a phase with none has the usual routes."""

    name: str
    colour: str
    opened: Sequence[str]
    frames: Sequence[Frame]
    routes: Mapping[str, pd.DataFrame]

    @property
    def opened_busiest_first(self) -> list[str]:
        carried = sum(self.volumes_on(pd.Index(self.opened)))
        return [self.opened[line] for line in np.argsort(-carried, kind="stable")]

    def volumes_on(self, lines: pd.Index) -> Iterator[Floats]:
        """Those of each frame. Days share an index, in which the lines are looked up once."""
        known, places = None, None
        for frame in self.frames:
            if known is None or not frame.volumes.index.is_(known):
                known, places = frame.volumes.index, frame.volumes.index.get_indexer(lines)
            yield np.append(frame.volumes.to_numpy(), 0.0)[places]


@dataclass(frozen=True)
class Atlas:
    """All the views of a map. `choice` names what tells them apart.

    With `idle_lines`, a line that carries nothing is drawn too.
    """

    views: Sequence[MapView]
    choice: str = ""
    note: str = ""
    idle_lines: bool = False


def most_views(source: Source) -> int:
    """How many plans the map can hold, each with the routes of every demand."""
    return max(1, _MOST_ROUTED_DEMANDS // max(len(source.demand), 1))


def usual_volumes(source: Source) -> Volumes:
    """Each line's volume when mean demand takes its usual routes."""
    volumes: dict[str, float] = defaultdict(float)
    routed = source.demand.dropna(subset="usual_path")
    for path, m3 in zip(routed.usual_path.tolist(), routed.mean_m3.tolist(), strict=True):
        for ends in pairwise(stops_of(path)):
            volumes[path_of(ends)] += m3
    return pd.Series(volumes, dtype=float)


def daily_volumes(source: Source, table: str) -> pd.DataFrame:
    """Lines by days, from `loads` or `trips`."""
    sums = keyed(source.sums(table, ["day", *ENDS], ["volume_m3"]))
    sums = sums[sums.volume_m3 > 0]  # an empty move may follow no line
    volumes = sums.set_index("day", append=True).volume_m3.unstack(fill_value=0.0)
    return volumes.reindex(columns=source.days, fill_value=0.0)


def between_usual_days(usual: Volumes, during: Sequence[Frame]) -> list[Frame]:
    """Planned days know no before and after, so the usual routes stand for both."""
    return [Frame(_USUAL, BEFORE, usual), *during, Frame(_USUAL, AFTER, usual)]


def planned_frames(source: Source, closed: Sequence[str]) -> list[Frame]:
    """The mean of the planned days, then the days themselves."""
    daily = daily_volumes(source, "loads")
    count = len(daily.columns)
    lead = "" if are_dates(daily.columns) else "Day: "
    days = [Frame(lead + written(day), DURING, daily[day], closed) for day in _thinned(daily)]
    mean = Frame(f"Mean of {count:,} days", DURING, source.mean_day(daily), closed, typical=True)
    return [mean, *days] if count > 1 else days


def dated_frames(
    source: Source, daily: pd.DataFrame, phases: Mapping[str, str], views: int
) -> list[Frame]:
    """`views` is the number of replays that share the page."""
    days = [
        Frame(written(day), phases[day], daily[day], source.closed_on(date.fromisoformat(day)))
        for day in _thinned(daily, views, phases)
    ]
    begins_closed = days[0].phase != BEFORE
    return [Frame(_USUAL, BEFORE, usual_volumes(source)), *days] if begins_closed else days


def phases_of(source: Source) -> dict[str, str]:
    """A day between two closures counts as after."""
    first = min((closure.first_day for closure in source.disruptions), default=date.max)

    def phase(day: date) -> str:
        disrupted = any(event.covers(day) for event in source.disruptions)
        return DURING if disrupted else BEFORE if day < first else AFTER

    return {day: phase(date.fromisoformat(day)) for day in source.days}


def _thinned(
    daily: pd.DataFrame, views: int = 1, phases: Mapping[str, str] | None = None
) -> list[str]:
    """Every day, or every few where that would swell the page, and each that begins a phase."""
    days, phases = list(daily.columns), phases or {}
    step = 1 + views * daily.size // _MOST_VOLUMES
    firsts = {day for last, day in pairwise(days) if phases.get(day) != phases.get(last)}
    return [day for position, day in enumerate(days) if position % step == 0 or day in firsts]
