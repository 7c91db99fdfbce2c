"""What changes from one day's plan to the next, and how much keeps to a standing timetable."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from scenarios.base.arrays import Ints
from scenarios.model.times import DAY_MINUTES
from twin.measures import Columns
from twin.runs.day_tables import CHANGES, DEPARTURES, FLOWS, STANDING
from twin.runs.table import Drafts

_Volumes = dict[tuple[Any, ...], float]
_KINDS = {
    FLOWS.name: ("path", "new route", "route dropped"),
    DEPARTURES.name: ("leave_hour", "new departure", "departure dropped"),
}


class ChangeTracker:
    """A follower of days in order. Departures count only where they are `listed`."""

    def __init__(self, listed: bool) -> None:
        self._listed = listed
        self._yesterday: dict[str, _Volumes] = {}
        self._demands = self._changed = self._trips = self._usual_trips = 0

    def figures(self) -> dict[str, Any]:
        """Route changes are of the demands that have freight on both of two days."""
        return {
            "route_changes": self._changed / self._demands if self._demands else None,
            "usual_time_share": self._usual_trips / self._trips if self._trips else None,
        }

    def follow(self, day: str, rows: Mapping[str, Columns]) -> Drafts:
        """Take in the next day, and give its list if there is to be one."""
        names = [name for name in (_KINDS if self._listed else [FLOWS.name]) if name in rows]
        today = {name: _volumes(rows[name], _KINDS[name][0]) for name in names}
        before, self._yesterday = self._yesterday, today
        if FLOWS.name in before:
            old, new = before[FLOWS.name].keys(), today[FLOWS.name].keys()
            both = {key[:2] for key in old} & {key[:2] for key in new}
            self._demands += len(both)
            self._changed += len(both & {key[:2] for key in old ^ new})
        if not self._listed:
            return {}
        found = (_changes(n, before[n], today[n]) for n in names if n in before)
        return {CHANGES.name: CHANGES.draft_records((day, *row) for own in found for row in own)}

    def count_trips(
        self, rows: Mapping[str, Columns], trips: Columns, minutes: Ints, counts: Ints
    ) -> None:
        """Those `counts` of trips on the lines of `trips`, which leave at those minutes."""
        if STANDING.name not in rows:
            return
        usual = rows[STANDING.name]
        times = set(_keys(usual, np.round(60 * np.asarray(usual["leave_hour"]))))
        kept = np.array([key in times for key in _keys(trips, minutes % DAY_MINUTES)], bool)
        self._trips += int(counts.sum())
        self._usual_trips += int(counts @ kept)


def _keys(rows: Columns, third: np.ndarray) -> Iterator[tuple[Any, ...]]:
    columns = rows["origin"], rows["destination"], third
    return zip(*(np.asarray(column).tolist() for column in columns), strict=True)


def _volumes(rows: Columns, column: str) -> _Volumes:
    volumes: _Volumes = defaultdict(float)
    m3 = np.asarray(rows["volume_m3"]).tolist()
    for key, own in zip(_keys(rows, rows[column]), m3, strict=True):
        volumes[key] += own
    return volumes


def _changes(table: str, before: _Volumes, today: _Volumes) -> Iterator[tuple[Any, ...]]:
    column, added, dropped = _KINDS[table]
    for key in sorted(before.keys() ^ today.keys()):
        change, m3 = (added, today[key]) if key in today else (dropped, before[key])
        yield change, *key[:2], *((key[2], None) if column == "path" else (None, key[2])), m3
