"""Timestamps give a shipment's local day and ready time, and a trip's day and hours."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.model.days import iso_date
from scenarios.model.times import clock_time
from scenarios.reading.cells.column import Coded
from scenarios.reading.cells.stamps import DAY_SECONDS, TimesOfDay, in_zone
from scenarios.reading.faults import Faults
from scenarios.reading.tables.rows import RawTable

_EPOCH = date(1970, 1, 1)
_EARLIEST_EASTERN_MIDNIGHT = 10 * 3600


@dataclass(frozen=True)
class Timestamps:
    """This class reads one file's timestamps, and appends its notes to `choices` and `doubts`."""

    raw: RawTable
    zone: str | None
    choices: list[str]
    doubts: list[str]

    def apply(self, words: dict[str, Coded], numbers: dict[str, Floats], faults: Faults) -> None:
        """Put `day`, `hours` and `ready_hour` in the place of the timestamps that give them."""
        start, end = words.pop("start", None), words.pop("end", None)
        end_day = words.pop("end_day", None)
        if start and end:
            dated = _with_dates(start, words.get("day")), _with_dates(end, end_day)
            numbers["hours"] = self._trip_hours(*dated, faults)
            self.choices.append("hours run from start to end")
        if "day" in words:
            words["day"], hours = self._local("day", words["day"])
            if apart := self.raw.times.get("ready_hour"):
                hours = apart.seconds / 3600
            if hours is not None and self.raw.schema.name == "history":
                numbers["ready_hour"] = hours
        elif start and all(map(iso_date, start[0])):
            words["day"] = self._local("start", start)[0]

    def _local(self, name: str, days: Coded) -> tuple[Coded, Floats | None]:
        """Return a column's days and hours of the day, in `reading.timezone` if that is set."""
        times = self.raw.times.get(name)
        if times is None:
            return days, None
        seconds = times.seconds
        if self.zone and not np.isnan(times.ahead).all() and all(map(iso_date, days[0])):
            numbers, seconds = in_zone(_day_numbers(days), times, self.zone)
            days = _coded(numbers)
            self.choices.append(f"times are moved to {self.zone}")
        elif (times.ahead == 0).any() and not (np.abs(times.ahead) > 0).any():
            if self._are_utc_midnights(seconds):
                return days, None
            self.choices.append("times are kept in UTC, as reading.timezone is not set")
        # A bare midnight is how a date with no time is stored.
        hours = np.where(seconds > 0, seconds / 3600, np.nan)
        return days, None if np.isnan(hours).all() else hours

    def _are_utc_midnights(self, seconds: Floats) -> bool:
        """Return whether the times look like local midnights stored as UTC, and warn if days shift.

        Such timestamps all have one time of day, or two where there is summer time.
        """
        first, last = np.nanmin(seconds, initial=DAY_SECONDS), np.nanmax(seconds, initial=0)
        others = ((seconds > first) & (seconds < last)).any()
        if others or first % 900 or last - first not in (0, 3600, 23 * 3600):
            return False
        if last >= _EARLIEST_EASTERN_MIDNIGHT:
            self.doubts.append(
                f"its times are {clock_time(int(last) // 60)} UTC, which looks like midnight "
                "further east. If so, each day is read a day early: set reading.timezone, such as "
                '"Asia/Shanghai".'
            )
        return True

    def _trip_hours(self, start: Coded, end: Coded, faults: Faults) -> Floats:
        """Return the hours from each trip's start to its end. Undated times may pass one
        midnight.
        """
        cells, count = self.raw.cells, len(self.raw.rows)
        dated = any(map(iso_date, start[0])) and any(map(iso_date, end[0]))
        moments, offsets = [], []
        for name, days in (("start", start), ("end", end)):
            times = self.raw.times.get(name)
            if times is None:
                cause = "it has no times of day, so it gives no travel times"
                faults.add(*(cells[name].fault(n, cause) for n in range(min(count, 1))))
                return np.full(count, np.nan)
            moments.append(self._moments(name, days, times, dated, faults))
            offsets.append(times.ahead)
        hours = (moments[1] - moments[0] - np.nan_to_num(offsets[1] - offsets[0])) / 3600
        if not dated and (hours < 0).any():
            hours = hours % 24
            self.choices.append("a trip whose end is earlier in the day ends on the next day")
        backwards = hours <= 0
        cause = f"the trip does not end after it starts, in {cells['start'].headers[0]!r}"
        faults.add_rows(backwards, lambda n: cells["end"].fault(n, cause))
        return np.where(backwards, np.nan, hours)

    def _moments(
        self, name: str, days: Coded, times: TimesOfDay, dated: bool, faults: Faults
    ) -> Floats:
        """Return seconds since 1970, or since midnight if undated. A bare date counts as
        midnight.
        """
        cells = self.raw.cells[name]
        numbers = _day_numbers(days) if dated else np.zeros(len(times.seconds))
        seconds = np.where(times.bare & dated, 0, times.seconds)
        moments = numbers * DAY_SECONDS + seconds
        blank = np.array([not text for text in cells.values.to_pylist()], bool)[cells.codes]
        reported = (days[1] < 0) & ~blank
        cause = "a date and time are needed here, as in 2025-03-31 22:15"
        faults.add_rows(np.isnan(moments) & ~reported, lambda n: cells.fault(n, cause))
        return moments


def _with_dates(days: Coded, beside: Coded | None) -> Coded:
    """Return the days of a timestamp column, or the days in `beside` if it has only times."""
    return days if beside is None or any(map(iso_date, days[0])) else beside


def _day_numbers(days: Coded) -> Floats:
    """Return each row's days since 1970, or NaN where it has no date."""
    dates = map(iso_date, days[0])
    return np.array([*((day - _EPOCH).days if day else np.nan for day in dates), np.nan])[days[1]]


def _coded(numbers: Floats) -> Coded:
    distinct = np.unique(numbers[~np.isnan(numbers)])
    labels = [(_EPOCH + timedelta(number)).isoformat() for number in distinct.tolist()]
    return labels, np.where(np.isnan(numbers), -1, np.searchsorted(distinct, numbers))
