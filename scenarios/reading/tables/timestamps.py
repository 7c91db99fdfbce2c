"""Timestamps give a shipment's local day and ready time, and a trip's day and hours."""

from dataclasses import dataclass, replace
from datetime import UTC, date, timedelta

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.phrases import counted, some_of
from scenarios.model.days import iso_date
from scenarios.model.times import clock_time
from scenarios.reading.cells.clock import DAY_SECONDS, TimesOfDay
from scenarios.reading.cells.column import Coded, recode
from scenarios.reading.cells.zones import meanings_of, to_local, to_utc, why_unusable, zone_named
from scenarios.reading.faults import Faults
from scenarios.reading.tables.rows import RawTable

_EPOCH = date(1970, 1, 1)
_EARLIEST_EASTERN_MIDNIGHT = 10 * 3600
# A trip with no date is put on a day when no clocks change.
_ANY_DAY = (date(2025, 1, 15) - _EPOCH).days
_ENDS = ("start", "end")


@dataclass(frozen=True)
class Timestamps:
    """This class reads one file's timestamps, and appends its notes to `choices` and `doubts`.

    `zone` is `reading.timezone`.
    """

    raw: RawTable
    zone: str | None
    choices: list[str]
    doubts: list[str]

    def apply(self, words: dict[str, Coded], numbers: dict[str, Floats], faults: Faults) -> None:
        """Put `day`, `hours`, `ready_hour` and `leave_hour` in the place of their timestamps."""
        start, end = words.pop("start", None), words.pop("end", None)
        end_day = words.pop("end_day", None)
        if start and end:
            dated = _with_dates(start, words.get("day")), _with_dates(end, end_day)
            numbers["hours"] = self._trip_hours(*dated, faults)
            self.choices.append("hours run from start to end")
        left = (
            ("start", _with_dates(start, words.get("day"))) if start else ("day", words.get("day"))
        )
        if "day" in words and self.raw.schema.name == "history":
            name = "ready_hour" if "ready_hour" in self.raw.times else "day"
            words["day"], hours = self._shipped(name, words["day"], faults)
            if hours is not None:
                numbers["ready_hour"] = hours
        elif "day" in words:
            words["day"] = self._local("day", words["day"], faults)[0]
        elif start and all(map(iso_date, start[0])):
            words["day"] = self._local("start", start, faults)[0]
        if self.raw.schema.name == "travel_times" and left[1] and "day" in words:
            numbers |= self._leave_hours(left[0], left[1], words["day"], has_end=bool(end))
        self._doubt_unknown_zones()

    def _leave_hours(self, name: str, left: Coded, day: Coded, has_end: bool) -> dict[str, Floats]:
        """Return when each trip left, in hours from 00:00 on its `day`, if the file tells.

        `name` is the column with the times, and `left` has their dates.
        """
        if name not in self.raw.times:
            return {}
        # Reading the day has made any notes and faults already.
        left, hours = replace(self, choices=[], doubts=[])._local(name, left, Faults())
        if hours is None and not has_end:
            return {}
        hours = self.raw.times[name].seconds / 3600 if hours is None else hours
        hours = np.where(np.isnan(hours) & ~self.raw.times[name].unread, 0.0, hours)
        return {"leave_hour": hours + 24 * np.nan_to_num(_day_numbers(left) - _day_numbers(day))}

    def _shipped(self, name: str, days: Coded, faults: Faults) -> tuple[Coded, Floats | None]:
        """Return each shipment's day and hour. `name` is the column that has the times."""
        if name != "day" and not any(self.raw.times[name].zones):
            days = self._local("day", days, faults)[0]
            hours: Floats | None = self.raw.times[name].seconds / 3600
        else:
            days, hours = self._local(name, days, faults)
        if name in self.raw.times and (unread := self.raw.times[name].unread).any():
            first = self.raw.cells[name].fault(int(unread.argmax()), "")
            self.doubts.append(
                f"the time of day cannot be read in {counted(int(unread.sum()), 'row')}, such as "
                f"{first.value!r} in row {first.row}. Those rows count, but set no ready time."
            )
        if hours is None or not (late := hours > 24).any():
            return days, hours
        if all(map(iso_date, days[0])):
            days = _coded(_day_numbers(days) + np.where(late, hours // 24, 0))
            self.choices.append("a time past 24:00 is on the next day")
        return days, np.where(late, hours % 24, hours)

    def _local(self, name: str, days: Coded, faults: Faults) -> tuple[Coded, Floats | None]:
        """Return a column's days and hours of the day, in `reading.timezone` if that is set."""
        times = self.raw.times.get(name)
        if times is None:
            return days, None
        seconds, named = times.seconds, [zone for zone in times.zones if zone]
        if self.zone and named and all(map(iso_date, days[0])):
            readings = _day_numbers(days) * DAY_SECONDS + seconds
            zoned = (recode((times.zones, times.zone), named) >= 0) & ~np.isnan(readings)
            moments = self._in_utc(name, np.where(zoned, readings, np.nan), faults)
            zoned &= ~np.isnan(moments)
            numbers, seconds = _day_numbers(days), seconds.copy()
            local = to_local(moments[zoned], self.zone)
            numbers[zoned], seconds[zoned] = np.divmod(local, DAY_SECONDS)
            days = _coded(numbers)
            self.choices.append(f"times are moved to {self.zone}")
        elif named and all(zone_named(zone, None) == UTC for zone in named):
            if self._are_utc_midnights(seconds):
                return days, None
            self.choices.append("times are kept in UTC, as reading.timezone is not set")
        # A bare midnight is how a date with no time is stored.
        hours = np.where(seconds > 0, seconds / 3600, np.nan)
        return days, None if np.isnan(hours).all() else hours

    def _in_utc(
        self, name: str, readings: Floats, faults: Faults, *, second_time: bool = False
    ) -> Floats:
        """Return a column's clock readings in UTC, with a fault where the zone is not certain."""
        times, moments = self.raw.times[name], np.full(len(readings), np.nan)
        given = ~np.isnan(readings)
        for position, written in enumerate(times.zones):
            if zone := zone_named(written, self.zone):
                rows = given & (times.zone == position)
                moments[rows] = to_utc(readings[rows], zone, second_time=second_time)
        faults.add_rows(
            given & np.isnan(moments),
            lambda n: self.raw.cells[name].fault(n, why_unusable(times.zones[times.zone[n]])),
        )
        return moments

    def _doubt_unknown_zones(self) -> None:
        """Warn of a word after the times that was passed over, as it may mean the afternoon."""
        written = dict.fromkeys(zone for times in self.raw.times.values() for zone in times.zones)
        unknown = [w for w in written if w and not (zone_named(w, self.zone) or meanings_of(w))]
        if unknown:
            self.doubts.append(
                f"{some_of([*map(repr, unknown)])} after its times is not a known time zone, so "
                "they are read as they stand, on a clock of 24 hours."
            )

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
        """Return the hours from each trip's start to its end.

        Unless both have dates, a trip ends when the clock next shows its time of arrival.
        """
        cells, count = self.raw.cells, len(self.raw.rows)
        if lacking := [name for name in _ENDS if name not in self.raw.times]:
            cause = "it has no times of day, so it gives no travel times"
            faults.add(*(cells[lacking[0]].fault(n, cause) for n in range(min(count, 1))))
            return np.full(count, np.nan)
        has_dates = [any(map(iso_date, days[0])) for days in (start, end)]
        dated = all(has_dates)
        on_one_day = np.nan_to_num(_day_numbers(end if has_dates[1] else start), nan=_ANY_DAY)
        left, arrived = (
            self._readings(name, days, None if dated else on_one_day, faults)
            for name, days in zip(_ENDS, (start, end), strict=True)
        )
        seconds = self._elapsed(left, arrived, faults)
        if not dated and (early := seconds < 0).any():
            shift = np.where(early, -(seconds // DAY_SECONDS) * DAY_SECONDS, 0)
            shifted = (left - shift, arrived) if has_dates[1] else (left, arrived + shift)
            seconds = self._elapsed(*shifted, Faults())
            self.choices.append("a trip whose end is earlier in the day ends on the next day")
        backwards = seconds <= 0
        cause = f"the trip does not end after it starts, in {cells['start'].headers[0]!r}"
        faults.add_rows(backwards, lambda n: cells["end"].fault(n, cause))
        return np.where(backwards, np.nan, seconds / 3600)

    def _readings(self, name: str, days: Coded, assumed: Floats | None, faults: Faults) -> Floats:
        """Return what a column's clocks show, in seconds since 1970.

        `assumed` has the days to use if the trips lack dates. A bare date counts as midnight.
        """
        cells, times = self.raw.cells[name], self.raw.times[name]
        numbers = _day_numbers(days) if assumed is None else assumed
        seconds = np.where(times.bare & (assumed is None), 0, times.seconds)
        readings = numbers * DAY_SECONDS + seconds
        blank = np.array([not text for text in cells.values.to_pylist()], bool)[cells.codes]
        reported = (days[1] < 0) & ~blank
        cause = "a date and time are needed here, as in 2025-03-31 22:15"
        faults.add_rows(np.isnan(readings) & ~reported, lambda n: cells.fault(n, cause))
        return readings

    def _elapsed(self, left: Floats, arrived: Floats, faults: Faults) -> Floats:
        """Return the seconds between the readings of two clocks, which may differ in zone."""
        seconds = arrived - left
        zoned = _need_zones(self.raw.times["start"], self.raw.times["end"], self.zone)
        if not zoned.any():
            return seconds
        left, arrived = (np.where(zoned, readings, np.nan) for readings in (left, arrived))
        left = self._in_utc("start", left, faults)
        elapsed = self._in_utc("end", arrived, faults) - left
        # A short trip may end in the hour that comes again when the clocks go back.
        if (again := elapsed <= 0).any():
            arrived = np.where(again, arrived, np.nan)
            elapsed[again] = (self._in_utc("end", arrived, faults, second_time=True) - left)[again]
        return np.where(zoned, elapsed, seconds)


def _need_zones(start: TimesOfDay, end: TimesOfDay, home: str | None) -> Bools:
    """Return which trips cannot be timed by the difference of their clocks alone.

    Two ends with one unknown name share a clock. So does an end that names no zone, unless `home`
    gives it one.
    """

    def needs(first: str, second: str) -> bool:
        if first.upper() == second.upper():
            return zone_named(first, home) is not None
        return bool(home or (first and second))

    pairs, position = np.unique(
        start.zone * np.int64(len(end.zones)) + end.zone, return_inverse=True
    )
    ends = (divmod(pair, len(end.zones)) for pair in pairs.tolist())
    return np.array([needs(start.zones[a], end.zones[b]) for a, b in ends], bool)[position]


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
