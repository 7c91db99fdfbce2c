"""This module splits timestamps into their day and their time of day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.arrays import Bools, Floats
from scenarios.reading.files.sheets import Texts, full_matches

DAY_SECONDS = 86_400

_TIME = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[ap]m)? ?"
    r"(?:(?P<utc>Z|UTC|GMT)?(?P<sign>[-+])(?P<ahead>\d\d):?(?P<more>\d\d)?|(?P<zone>[a-z]{1,4}))?"
)
_ISO = r"(\d{4}-\d\d-\d\d([T ]\d\d:.*)?)?"
_SERIAL = r"(?P<day>[3-6]\d{4})(?:[.,](?P<time>\d+))?"
_EPOCH = r"1\d{9}(\d{3})?"
_DATED = r"(?P<day>[\d/.年月日-]{6,}|.*[a-z].*\d\d)[T ,]+(?P<time>\d{1,2}:\d\d.*)"


@dataclass(frozen=True, eq=False)
class TimesOfDay:
    """These are the times of day in a column of timestamps.

    `seconds` counts from midnight, and `ahead` is the seconds by which a cell's zone is ahead of
    UTC. Either is NaN if unknown. A `bare` cell has no time written in it.
    """

    seconds: Floats
    ahead: Floats
    bare: Bools


def is_time_of_day(texts: Texts) -> bool:
    """Return whether most of the filled cells are times of day with no date."""
    return _mostly(texts.cells, _TIME)


def are_parts_of_dates(year: Texts, day: Texts) -> bool:
    """Return whether two columns are years and days of the month. A count of days goes past 31."""
    if not (_mostly(year.cells, r"\d{4}") and _mostly(day.cells, r"\d\d?")):
        return False
    return not full_matches(day.cells, r"0+|3[2-9]|[4-9]\d|\d{3,}").any()


def whole_dates(year: Texts, month: Texts, day: Texts) -> Texts:
    """Return dates joined from three columns. A month may be a number or a name."""
    numbered = pc.binary_join_element_wise(year.cells, month.cells, day.cells, "-")
    named = pc.binary_join_element_wise(day.cells, month.cells, year.cells, " ")
    dates = pc.if_else(full_matches(month.cells, r"\d*"), numbered, named)
    return Texts(dates, np.zeros(len(day.stored), bool))


def split_stamps(texts: Texts, *, dated: bool = True) -> tuple[Texts, TimesOfDay | None]:
    """Split timestamps into days, which have few distinct values, and times of day if any.

    Unless `dated` is true, a cell may be a time with no date.
    """
    cells = texts.cells
    if _mostly(cells, _SERIAL):
        days, fractions = _halves(cells, _SERIAL)
        shares = pc.binary_join_element_wise("0.", fractions, "0", "").cast(pa.float64()).to_numpy()
        seconds = np.minimum(np.round(shares * DAY_SECONDS), DAY_SECONDS - 1)
        found = TimesOfDay(seconds, np.full(len(seconds), np.nan), seconds == 0)
        return Texts(days, texts.stored), found if seconds.any() else None
    if _mostly(cells, _EPOCH):
        return split_stamps(Texts(_from_epoch(cells), texts.stored))
    if not pc.any(pc.match_substring(cells, ":")).as_py():
        return texts, None
    if full_matches(cells, _ISO).all():
        days, times = pc.utf8_slice_codeunits(cells, 0, 10), pc.utf8_slice_codeunits(cells, 11)
    elif not dated and is_time_of_day(texts):
        alone = full_matches(cells, _TIME)
        days, times = pc.if_else(alone, "", cells), pc.if_else(alone, cells, "")
    else:
        days, times = _halves(cells, _DATED)
    return Texts(days, texts.stored), _times_of_day(times)


def in_zone(days: Floats, times: TimesOfDay, zone: str) -> tuple[Floats, Floats]:
    """Return days since 1970 and seconds of the day in `zone`. Cells with no zone are unchanged."""
    zoned = ~np.isnan(days + times.seconds + times.ahead)
    utc = (days * DAY_SECONDS + times.seconds - times.ahead)[zoned].astype("datetime64[s]")
    local = pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone).tz_localize(None)
    days, seconds = days.copy(), times.seconds.copy()
    days[zoned], seconds[zoned] = np.divmod(local.as_unit("s").asi8, DAY_SECONDS)
    return days, seconds


def _mostly(cells: pa.ChunkedArray, pattern: str) -> bool:
    """Return whether most filled cells, in a sample of about a thousand, match the pattern."""
    sample = cells.take(np.arange(0, len(cells), max(1, len(cells) // 1000)))
    return bool(2 * full_matches(sample, pattern).sum() > (~full_matches(sample, "")).sum())


def _halves(cells: pa.ChunkedArray, pattern: str) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    """Return the pattern's `day` and `time` groups. A cell that does not match is all day."""
    found = pc.extract_regex(cells, f"(?i)^{pattern}$")
    day, time = (pc.struct_field(found, name) for name in ("day", "time"))
    return pc.coalesce(day, cells), pc.fill_null(time, "")


def _from_epoch(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return seconds or milliseconds since 1970 as ISO timestamps in UTC."""
    counted = full_matches(cells, _EPOCH)
    seconds = pc.utf8_slice_codeunits(pc.if_else(counted, cells, "0"), 0, 10).cast(pa.int64())
    stamps = seconds.cast(pa.timestamp("s")).cast(pa.string())
    written = pc.binary_join_element_wise(stamps, "Z", "")
    return pc.if_else(counted, written, cells)


def _times_of_day(times: pa.ChunkedArray) -> TimesOfDay | None:
    if not pc.any(pc.not_equal(times, "")).as_py():
        return None
    coded = times.dictionary_encode().combine_chunks()
    found = pc.extract_regex(coded.dictionary, f"(?i)^{_TIME}$")

    def text(name: str) -> pa.Array:
        return pc.fill_null(pc.struct_field(found, name), "")

    def figure(name: str) -> Floats:
        return pc.utf8_lpad(text(name), 1, "0").cast(pa.float64()).to_numpy()

    hour, minute, second = map(figure, ("hour", "minute", "second"))
    is_pm = full_matches(text("half"), "pm")
    hour = np.where(full_matches(text("half"), ""), hour, hour % 12 + 12 * is_pm)
    seconds = 3600 * hour + 60 * minute + second
    valid = ~full_matches(text("hour"), "") & (seconds <= DAY_SECONDS) & (minute < 60)
    sign = np.where(full_matches(text("sign"), "-"), -1, 1)
    ahead = sign * (3600 * figure("ahead") + 60 * figure("more"))
    zoned = ~full_matches(text("sign"), "") | full_matches(text("zone"), "z|utc|gmt")
    codes = coded.indices.to_numpy()
    known = np.where(valid, seconds, np.nan), np.where(zoned, ahead, np.nan)
    return TimesOfDay(known[0][codes], known[1][codes], full_matches(coded.dictionary, "")[codes])
