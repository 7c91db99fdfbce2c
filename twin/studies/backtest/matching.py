"""This module sets the recorded and the replayed trips side by side, on the days both cover."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scenarios.model.network import ENDS
from scenarios.model.times import DAY_MINUTES
from twin.studies.backtest.records import Records, day_start

LINE_DAY = ["day", *ENDS]
# A trip counts on the day of a departure of the other side that is at most this far from it.
_SAME_RUN_MINUTES = 3 * 60
# A date with no shipments only ends earlier journeys, if the replay drives this share of its lines.
_CARRIED_OVER = 0.75


@dataclass(frozen=True, eq=False)
class Matched:
    """These are the trips that are compared, and the days that are not.

    Each trip has its operating `day`, and as `nearest` the minute of the other side's nearest
    departure on its line, if there is one within half a day. Days are counted from 1970.

    Attributes
    ----------
    day_start
        The minute at which an operating day begins.
    without_trips
        The days whose freight called for trips, though none is recorded.
    without_shipments
        The days that have recorded trips and no shipments.
    with_earlier_freight
        The days whose trips also carried freight from before the shipments begin.
    """

    recorded: pd.DataFrame
    replayed: pd.DataFrame
    day_start: int
    without_trips: list[int]
    without_shipments: list[int]
    with_earlier_freight: list[int]


def match(records: Records, log: pd.DataFrame) -> Matched:
    """Return the recorded trips and those of a replay's log, on the days that can be compared."""
    replayed, recorded = as_records(log), records.trips.assign(day=records.days)
    start = _day_start(records, replayed)
    replayed["day"] = operating_days(replayed, start)
    recorded, replayed = _with_nearest(recorded, replayed), _with_nearest(replayed, recorded)
    same_run = (recorded.minute - recorded.nearest).abs() <= _SAME_RUN_MINUTES
    of_run = (recorded.nearest - start) // DAY_MINUTES
    recorded["day"] = np.where(same_run, of_run, recorded.day).astype(np.int64)

    shipped, shared = set(records.shipping_days), set(records.shared_days)
    # An export is usually cut at midnight, which may be in the middle of a night's trips.
    is_covered = replayed["day" if recorded.minute.isna().all() else "date"].isin(recorded.date)
    is_covered |= (replayed.minute - replayed.nearest).abs() <= _SAME_RUN_MINUTES
    # Within the records, a day off with no trips is no gap: the carrier had nothing to move.
    is_day_off = ~(replayed.day.isin(shipped) | replayed.date.isin(shipped))
    is_covered |= is_day_off & (replayed.date < recorded.date.max())
    without_trips = (shipped - shared) | set(replayed.date[~is_covered].tolist())
    lag = int(replayed.day.max()) - max(shared) if len(replayed) else 0
    replayed = replayed[is_covered & ~replayed.day.isin(shipped - shared)]

    driven = _share_also_driven(recorded, replayed)
    strays = {day for day in driven.index.tolist() if day not in shared}
    without_shipments = {day for day in strays if driven[day] < _CARRIED_OVER}
    unknown = {min(shared) - 1} | without_shipments | (shipped - shared)
    after_unknown = {day + later for day in unknown for later in range(1, lag + 1)} & shared
    on_known_lines = recorded[_keys(recorded, ENDS).isin(_keys(replayed, ENDS))]
    driven = _share_also_driven(on_known_lines, replayed)
    early = {day for day in after_unknown if driven.get(day, 1.0) < 1}
    early = early if early < shared else set()
    left_out = without_shipments | early
    return Matched(
        recorded[~recorded.day.isin(left_out)].reset_index(drop=True),
        replayed[~replayed.day.isin(left_out)].reset_index(drop=True),
        start,
        sorted(without_trips),
        sorted(without_shipments - shipped),
        sorted(early),
    )


def as_records(log: pd.DataFrame) -> pd.DataFrame:
    """Return a replay's log of trips with the columns that the recorded trips have."""
    minute = log.departed.to_numpy().astype("datetime64[m]").astype(np.int64)
    return log.reindex(columns=[*ENDS, "mode", "volume_m3", "weight_kg", "cost"]).assign(
        hours=(log.arrived - log.departed) / pd.Timedelta(hours=1),
        minute=minute.astype(float),
        date=minute // DAY_MINUTES,
    )


def operating_days(trips: pd.DataFrame, start: int) -> "pd.Series[int]":
    """Return the operating day of each trip, where such a day begins at the minute `start`."""
    return ((trips.minute - start) // DAY_MINUTES).astype(np.int64)


def _day_start(records: Records, replayed: pd.DataFrame) -> int:
    """Return when an operating day begins.

    Trips with no times may be dated by the calendar or by the evening on which their night began.
    The reading is taken under which more of the replayed trips have a recorded one.
    """
    if records.trips.minute.notna().any():
        return records.day_start
    recorded = _keys(records.trips.assign(day=records.days), LINE_DAY)

    def matches(start: int) -> int:
        days = operating_days(replayed, start)
        return int(_keys(replayed.assign(day=days), LINE_DAY).isin(recorded).sum())

    return max((0, day_start(records.case, replayed.minute.to_numpy())), key=matches)


def _with_nearest(trips: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Return the trips with the minute of the nearest of the `others` on the same line."""

    def timed(side: pd.DataFrame) -> pd.DataFrame:
        rows = side[[*ENDS, "minute"]].dropna().astype(dict.fromkeys(ENDS, object))
        return rows.sort_values("minute", kind="stable")

    left, right = timed(trips), timed(others).assign(nearest=lambda rows: rows.minute)
    found = pd.merge_asof(
        left, right, on="minute", by=ENDS, direction="nearest", tolerance=DAY_MINUTES / 2
    )
    return trips.assign(nearest=found.nearest.set_axis(left.index))


def _share_also_driven(recorded: pd.DataFrame, replayed: pd.DataFrame) -> "pd.Series[float]":
    """Return, for each day, the share of the recorded lines that the replay drives on it too."""
    lines = recorded[LINE_DAY].drop_duplicates()
    is_driven = _keys(lines, LINE_DAY).isin(_keys(replayed, LINE_DAY))
    return pd.Series(is_driven, lines.day.to_numpy(), float).groupby(level=0).mean()


def _keys(trips: pd.DataFrame, columns: list[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(trips[columns])
