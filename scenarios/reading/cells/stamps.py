"""This module splits timestamps into their day and their time of day.

Whatever its style, a timestamp is a date and then a time. A cell whose rest is not a time stays
whole, so that `Labels` refuses it.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.reading.cells.clock import (
    DAY_SECONDS,
    NEARLY_ALL,
    TimesOfDay,
    plain_forms,
    read_times,
    sample_of,
    with_whole_digits,
)
from scenarios.reading.cells.days import BEFORE_TIME, CLOCK, DATE, NO_TIME, WEEKDAY
from scenarios.reading.files.sheets import Texts, full_matches

_SERIAL = r"(?P<day>[3-6]\d{4})(?:[.,](?P<time>\d+))?"
_EPOCH = r"1\d{9}(\d{3})*(\.\d+)?"
_DATE_LENGTH = len("2026-03-09")
_ISO = r"(\d{4}-\d\d-\d\d([T ].*)?)?"
_NUMERIC = r"(\d+[-/.]\d+[-/.]\d+( .*)?)?"
_STAMP = rf"{WEEKDAY}(?P<day>{DATE})(?P<time>.*)"
# These styles put the time before the date, or between the day and the year.
_OUT_OF_ORDER = {
    rf"(\D{{0,3}}\d\d?[:h]\d\d.*?)[ ,]+{WEEKDAY}({DATE})": r"\2 \1",
    rf"{WEEKDAY}([a-z]{{3}}) +(\d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{{4}})": r"\2 \1 \4 \3",
}


def is_time_of_day(texts: Texts) -> bool:
    """Return whether most of the filled cells are times of day with no date.

    A column such as `6.25` or `130` is more often a duration, and does not count.
    """
    sample = sample_of(texts.cells)
    if _mostly(sample, r"\d{1,3}|\d+[.,]\d+|\d+ ?h"):
        return False
    return _are_times(with_whole_digits(sample))


def _are_times(sample: pa.Array) -> bool:
    """Return whether most cells are times of day. `18.30` could as well be 18.3 hours."""
    is_time = ~read_times(sample).unread & ~full_matches(sample, rf"\d+\.\d+|\d{{7,}}|{DATE}")
    return bool(is_time.sum() > (NEARLY_ALL if _mostly(sample, r"\d+") else 0.5) * len(sample))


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
    cells, sample = texts.cells, sample_of(texts.cells)
    if _mostly(sample, _SERIAL):
        return _split_serials(texts)
    if _mostly(sample, _EPOCH):
        return split_stamps(Texts(_from_epoch(cells), texts.stored))
    if not dated and _are_times(with_whole_digits(sample)):
        return _times_alone(Texts(with_whole_digits(cells), texts.stored))
    if _has_no_times(cells, sample):
        return texts, None
    days, rests = _dates_and_rests(plain_forms(cells), plain_forms(sample))
    coded = rests.dictionary_encode().combine_chunks()
    written = pc.replace_substring_regex(coded.dictionary, f"(?i)^{BEFORE_TIME}", "")
    written = pc.if_else(full_matches(coded.dictionary, NO_TIME), "", written)
    times, codes = read_times(written), coded.indices.to_numpy()
    # After `25:61` the date is still certain, but not after a suffix such as `B`.
    is_foreign = times.unread & ~full_matches(written, f"{CLOCK}.*")
    if is_foreign.any():
        days = pc.if_else(is_foreign[codes], cells, days)
    has_times = not (times.bare | is_foreign).all()
    return Texts(days, texts.stored), times.take(codes) if has_times else None


def _has_no_times(cells: pa.ChunkedArray, sample: pa.Array) -> bool:
    """Return whether the cells are plainly dates or short labels, which need no slow splitting."""
    if (pc.max(pc.binary_length(cells)).as_py() or 0) <= _DATE_LENGTH:
        return True
    bare = f"{WEEKDAY}(?:{DATE})|"
    return bool(full_matches(sample, bare).all() and full_matches(pc.unique(cells), bare).all())


def _dates_and_rests(
    cells: pa.ChunkedArray, sample: pa.Array
) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    """Return the date that each cell begins with, and what follows it.

    The two usual styles are cut by simpler means, which are several times quicker.
    """
    if full_matches(cells, _ISO).all():
        cut = _DATE_LENGTH
        return pc.utf8_slice_codeunits(cells, 0, cut), pc.utf8_slice_codeunits(cells, cut)
    if full_matches(cells, _NUMERIC).all():
        return _halves(cells, "(?P<day>[^ ]*)(?P<time>.*)")
    for pattern, in_order in _OUT_OF_ORDER.items():
        if full_matches(sample, pattern).any():
            cells = pc.replace_substring_regex(cells, f"(?i)^{pattern}$", in_order)
    return _halves(cells, _STAMP)


def _times_alone(texts: Texts) -> tuple[Texts, TimesOfDay]:
    """Split a column of times with no dates. A cell that is not a time stays among the days."""
    coded = texts.cells.dictionary_encode().combine_chunks()
    times = read_times(coded.dictionary).take(coded.indices.to_numpy())
    return Texts(pc.if_else(times.unread, texts.cells, ""), texts.stored), times


def _split_serials(texts: Texts) -> tuple[Texts, TimesOfDay | None]:
    days, fractions = _halves(texts.cells, _SERIAL)
    shares = pc.binary_join_element_wise("0.", fractions, "0", "").cast(pa.float64()).to_numpy()
    seconds = np.minimum(np.round(shares * DAY_SECONDS), DAY_SECONDS - 1)
    found = TimesOfDay(seconds, [""], np.zeros(len(seconds), np.int32), seconds == 0)
    return Texts(days, texts.stored), found if seconds.any() else None


def _mostly(cells: pa.Array | pa.ChunkedArray, pattern: str) -> bool:
    """Return whether most filled cells, in a sample of about a thousand, match the pattern."""
    sample = sample_of(cells)
    return bool(2 * full_matches(sample, pattern).sum() > len(sample))


def _halves(cells: pa.ChunkedArray, pattern: str) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    """Return the pattern's `day` and `time` groups. A cell that does not match is all day."""
    found = pc.extract_regex(cells, f"(?i)^{pattern}$")
    day, time = (pc.struct_field(found, name) for name in ("day", "time"))
    return pc.coalesce(day, cells), pc.fill_null(time, "")


def _from_epoch(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return seconds since 1970, or thousandths or less of them, as ISO timestamps in UTC."""
    counted = full_matches(cells, _EPOCH)
    seconds = pc.utf8_slice_codeunits(pc.if_else(counted, cells, "0"), 0, 10).cast(pa.int64())
    stamps = seconds.cast(pa.timestamp("s")).cast(pa.string())
    written = pc.binary_join_element_wise(stamps, "Z", "")
    return pc.if_else(counted, written, cells)
