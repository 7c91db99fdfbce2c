"""This module compares each day's plan with the previous day's and with a standing timetable."""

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
    """A change tracker is given the days in order, and counts what changes between them.

    With `listed`, it also returns the rows of the `changes` log. Only then does it compare
    departures as well as routes.
    """

    def __init__(self, listed: bool) -> None:
        self._listed = listed
        self._previous_day: dict[str, _Volumes] = {}
        self._demands = self._changed = self._trips = self._standing_trips = 0

    def figures(self) -> dict[str, Any]:
        """Return the share of demands that changed route and of trips that left at a standing time.

        Only demands that have freight on both of two consecutive days count for route changes.
        """
        return {
            "route_changes": self._changed / self._demands if self._demands else None,
            "usual_time_share": self._standing_trips / self._trips if self._trips else None,
        }

    def follow(self, day: str, rows: Mapping[str, Columns]) -> Drafts:
        """Take in the next day's logs, and return its rows of `changes` if they are listed."""
        names = [name for name in (_KINDS if self._listed else [FLOWS.name]) if name in rows]
        today = {name: _volumes(rows[name], name) for name in names}
        before, self._previous_day = self._previous_day, today
        if FLOWS.name in before:
            old, new = before[FLOWS.name].keys(), today[FLOWS.name].keys()
            both = {key[:3] for key in old} & {key[:3] for key in new}
            self._demands += len(both)
            self._changed += len(both & {key[:3] for key in old ^ new})
        if not self._listed:
            return {}
        records = (row for n in names if n in before for row in _changes(n, before[n], today[n]))
        return {CHANGES.name: CHANGES.draft_records((day, *row) for row in records)}

    def count_trips(
        self, rows: Mapping[str, Columns], trips: Columns, minutes: Ints, counts: Ints
    ) -> None:
        """Count a day's trips, and how many of them left at a time of the standing timetable.

        `rows` are the day's logs. Each row of `trips` names a line, on which `counts` vehicles left
        at `minutes`.
        """
        if STANDING.name not in rows:
            return
        standing = rows[STANDING.name]
        times = set(_keys(standing, np.round(60 * np.asarray(standing["leave_hour"]))))
        is_standing = np.array([key in times for key in _keys(trips, minutes % DAY_MINUTES)], bool)
        self._trips += int(counts.sum())
        self._standing_trips += int(counts @ is_standing)


def _keys(rows: Columns, details: np.ndarray) -> Iterator[tuple[Any, ...]]:
    """Yield the origin and destination of each row, with its path or time from `details`."""
    columns = rows["origin"], rows["destination"], details
    return zip(*(np.asarray(column).tolist() for column in columns), strict=True)


def _volumes(rows: Columns, table: str) -> _Volumes:
    """Return the total volume for each origin, destination, product, and path or time.

    The product is "" for a departure, and in a case with no products.
    """
    volumes: _Volumes = defaultdict(float)
    m3 = np.asarray(rows["volume_m3"]).tolist()
    products = np.asarray(rows["product"]).tolist() if table == FLOWS.name else [""] * len(m3)
    found = zip(_keys(rows, rows[_KINDS[table][0]]), products, m3, strict=True)
    for (origin, destination, detail), product, volume in found:
        volumes[origin, destination, product or "", detail] += volume
    return volumes


def _changes(table: str, before: _Volumes, today: _Volumes) -> Iterator[tuple[Any, ...]]:
    """Yield a row of `changes`, without its day, for each key that only one day has."""
    column, added, dropped = _KINDS[table]
    for key in sorted(before.keys() ^ today.keys()):
        change, m3 = (added, today[key]) if key in today else (dropped, before[key])
        origin, destination, product, detail = key
        path, leave_hour = (detail, None) if column == "path" else (None, detail)
        yield change, origin, destination, path, leave_hour, m3, product or None
