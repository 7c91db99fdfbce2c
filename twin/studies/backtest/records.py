"""This module reads the carrier's records from a case: its trips, and the days that it shipped.

A night's trips run on past midnight, so trips are counted by *operating days*. Such a day begins in
the quiet hours before the day's first freight is ready.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scenarios.base.arrays import Floats
from scenarios.base.errors import Fault, InputError
from scenarios.model.case import Case
from scenarios.model.days import iso_date
from scenarios.model.network import ENDS
from scenarios.model.tables import InputTable, as_given
from scenarios.model.times import DAY_MINUTES
from scenarios.reading.ids import ModeNames
from scenarios.reading.units import M3

_FIGURES = ["hours", "leave_hour", "volume_m3", "weight_kg", "cost"]
_QUIET_MINUTES, _LONGEST_LEAD = 120, 12 * 60


@dataclass(frozen=True, eq=False)
class Records:
    """The records are the dated trips of a case, and what else a backtest must know of them.

    Attributes
    ----------
    trips
        A row for each trip. `minute` counts from 1970 to its departure, and `date` counts the days
        to its calendar date. A figure that is not recorded is NaN, and an unknown `mode` is "".
    undated
        The number of trips that have no date, and so are left out.
    unknown_modes
        The vehicles that trips name and the case lacks.
    """

    case: Case
    table: InputTable
    trips: pd.DataFrame
    undated: int
    unknown_modes: list[str]

    @staticmethod
    def of(case: Case) -> "Records":
        """Return the records of a case, or say what it lacks for a backtest."""
        table = as_given(case.tables).given.get("travel_times")
        if not table:
            raise InputError(
                "a backtest needs the recorded trips: name them as travel_times under [files]"
            )
        if case.history is None or case.history.dates is None:
            raise InputError(
                "a backtest needs the recorded shipments, as a history table with dates"
            )
        labels = table.frame["day"]
        dates = labels.map({label: _day_number(label) for label in labels.unique()}).astype(float)
        if dates.isna().all():
            cause = "a backtest needs each trip's date; name its start or day under [columns]"
            raise InputError(Fault(cause, table.source.file))
        trips = table.frame.reindex(columns=[*ENDS, *_FIGURES])
        written = table.frame.get("mode", pd.Series("", trips.index))
        names = ModeNames(case.vehicles.trucks)
        modes = {text: names.match_mode(text)[0] if text else "" for text in written.unique()}
        minute = dates * DAY_MINUTES + (60 * trips.pop("leave_hour")).round()
        trips = trips.assign(
            mode=written.map(modes),
            volume_m3=trips.volume_m3 * _m3_per_unit(case, table),
            minute=minute,
            date=(minute // DAY_MINUTES).fillna(dates),
        )
        dated = trips[dates.notna()].astype({"date": np.int64}).reset_index(drop=True)
        unknown = [text for text, mode in modes.items() if text and not mode]
        return Records(case, table, dated, len(trips) - len(dated), unknown)

    @property
    def fingerprint(self) -> int:
        """Return a number that changes with any recorded figure, so that no other run resumes."""
        return int(pd.util.hash_pandas_object(self.trips, index=False).sum() % 2**52)

    @cached_property
    def day_start(self) -> int:
        """Return the minute of the day at which an operating day begins."""
        return day_start(self.case, self.trips.minute.dropna().to_numpy())

    @cached_property
    def days(self) -> "pd.Series[int]":
        """Return the operating day of each trip. A trip with no time keeps its date."""
        days = (self.trips.minute - self.day_start) // DAY_MINUTES
        return days.fillna(self.trips.date).astype(np.int64)

    @cached_property
    def shipping_days(self) -> dict[int, int]:
        """Return the position in history of each day that had freight."""
        history = self.case.history
        assert history is not None
        rows = np.flatnonzero(history.volumes.any(axis=1)).tolist()
        return {int(_day_number(history.labels[row])): row for row in rows}

    @cached_property
    def shared_days(self) -> list[int]:
        """Return the days that have both shipments and trips, or refuse records that have none."""
        if shared := sorted(self.shipping_days.keys() & set(self.days.tolist())):
            return shared
        shipped, driven = (
            " to ".join(label_of(day) for day in (min(days), max(days))) if len(days) else "no day"
            for days in (list(self.shipping_days), self.days)
        )
        raise InputError(
            f"shipments and trips share no date: the shipments cover {shipped}, and the trips "
            f"{driven}"
        )


def day_start(case: Case, minutes: Floats) -> int:
    """Return the middle of the last quiet spell of departures before the first freight is ready.

    With no spell of two hours, the longest is taken. A day never begins before midnight.
    """
    moving = np.flatnonzero(case.demand.mean_m3 > 0).tolist()
    waves = case.waves()
    ready = min((waves[commodity][0] for commodity in moving), default=0)
    leads = np.unique((ready - minutes) % DAY_MINUTES)
    leads = np.unique([0, *leads[leads < _LONGEST_LEAD], _LONGEST_LEAD])
    gap = int(np.minimum(np.diff(leads), _QUIET_MINUTES).argmax())
    return max(int(ready - leads[gap : gap + 2].mean()), 0)


def label_of(day: int) -> str:
    """Return the ISO date of a day that is counted from 1970."""
    return str(np.datetime64(int(day), "D"))


def _day_number(label: str) -> float:
    day = iso_date(label)
    return np.nan if day is None else float(np.datetime64(day, "D").astype(np.int64))


def _m3_per_unit(case: Case, table: InputTable) -> float:
    """Return the m³ in one unit of a trip's load. Unless it says m³, it counts as in history."""
    header = table.headers.get("volume_m3", "")
    is_m3 = M3 in table.source.load_units or header == "volume_m3"
    return 1.0 if is_m3 else case.settings.units.m3_per_unit
