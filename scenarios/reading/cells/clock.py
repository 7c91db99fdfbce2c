"""This module reads times of day: `18:30`, `6:30 PM`, `18h30`, `1830`, `26:15`, `18:30 EDT`.

It is the one grammar for the times in timestamps, opening hours, departures and settings.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.reading.files.sheets import full_matches

DAY_SECONDS = 86_400
NEARLY_ALL = 0.9

_MORNING, _AFTERNOON = "上午|早上|凌晨|午前|오전", "下午|晚上|午後|오후"
_HALF = rf"{_MORNING}|{_AFTERNOON}|[ap](?:\.? ?m)?\b\.?"
_OFFSET = r"(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?"
TIME_OF_DAY = (
    rf"(?:(?P<before>{_HALF}) ?)?(?P<hour>\d\d?)"
    r"(?:(?P<mark> ?[:.h时時点시] ?)(?P<minute>\d\d)?[分분]?"
    r"(?:[:. ]?(?P<second>\d\d)[秒초]?(?:[.,:]\d+)?)?"
    r"|(?P<packed>\d\d(?:\d\d(?:[.,]?\d{3,})?)?))?"
    rf" ?(?P<after>{_HALF})?(?: ?(?:uhr|hrs?|h)\b)?"
    rf" ?(?:(?P<offset>{_OFFSET})(?: ?[(\[a-z].*)?|(?P<zone>[a-z]{{1,5}}|[a-z]+/[a-z_/-]+))?"
)
"""This pattern is written so that both Arrow and `re` can use it, ignoring letter case."""

# Timetables count on past midnight, to keep a night's trips on one date.
_LATEST_HOUR = 71
_DIGITS_ALONE = r"([0-2]\d|3[0-5])([0-5]\d)+"
_SAMPLED = 1000


@dataclass(frozen=True, eq=False)
class TimesOfDay:
    """These are the times of day in a column.

    Attributes
    ----------
    seconds
        The seconds since midnight, which may be more than a day's, or NaN if there is no time.
    zones, zone
        The distinct zones or offsets as they were written, and each cell's position among them.
        A cell that names no zone has "".
    bare
        Which cells have nothing written in the place of a time.
    """

    seconds: Floats
    zones: list[str]
    zone: Ints
    bare: Bools

    def take(self, positions: Ints) -> "TimesOfDay":
        """Return the times of the cells at the positions."""
        seconds, zone, bare = self.seconds[positions], self.zone[positions], self.bare[positions]
        return TimesOfDay(seconds, self.zones, zone, bare)

    @property
    def unread(self) -> Bools:
        """Return which cells have text that is not a time of day."""
        return np.isnan(self.seconds) & ~self.bare


def read_times(texts: pa.Array) -> TimesOfDay:
    """Read each text as a time of day. Digits alone must have two for the hour, as in `0630`."""
    found = pc.extract_regex(plain_forms(texts), f"(?i)^{TIME_OF_DAY}$")

    def text(*names: str) -> pa.Array:
        parts = (pc.fill_null(pc.struct_field(found, name), "") for name in names)
        return pc.binary_join_element_wise(*parts, "")

    def figure(digits: pa.Array) -> Floats:
        return pc.utf8_lpad(digits, 1, "0").cast(pa.float64()).to_numpy()

    digits, half = text("minute", "second", "packed"), text("before", "after")
    hour = figure(text("hour"))
    minute, second = (figure(pc.utf8_slice_codeunits(digits, n, n + 2)) for n in (0, 2))
    has_half = ~full_matches(half, "")
    # A number alone, such as the 2 in `2026-03-09 2`, is not surely an hour.
    valid = has_half | ~full_matches(digits, "") | full_matches(text("mark"), " ?[h时時点시] ?")
    valid &= (hour <= np.where(has_half, 23, _LATEST_HOUR)) & (minute < 60) & (second <= 60)
    is_afternoon = full_matches(half, f"p.*|{_AFTERNOON}")
    hour = np.where(has_half & (hour <= 12), hour % 12 + 12 * is_afternoon, hour)
    seconds = np.where(valid, 3600 * hour + 60 * minute + second, np.nan)
    zones = text("offset", "zone").dictionary_encode()
    names, codes = zones.dictionary.to_pylist(), zones.indices.to_numpy()
    return TimesOfDay(seconds, names, codes, full_matches(texts, ""))


def plain_forms(texts: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return the texts with ordinary spaces, digits and colons for narrow and full-width ones."""
    if pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        return texts
    if not pc.any(pc.match_substring_regex(texts, "[\xa0\u2000-\u202f\u3000！-～]")).as_py():
        return texts
    return pc.utf8_normalize(texts, "NFKC")


def with_whole_digits(cells: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return a column of times such as `630` and `1830` with its leading zeros put back.

    Any other column is returned as it is. Minutes since midnight look alike, but two in five of
    those are not times of day, and so the column is judged as a whole.
    """
    sample = pc.replace_substring_regex(sample_of(cells), r"\.0$", "")
    for width in (4, 6):
        is_long = full_matches(sample, rf"\d{{{width - 1},{width}}}")
        if not len(sample) or is_long.mean() <= 0.5:
            continue
        numbers = pc.utf8_lpad(sample.filter(full_matches(sample, r"\d+")), width, "0")
        if full_matches(numbers, _DIGITS_ALONE).mean() >= NEARLY_ALL:
            digits = pc.replace_substring_regex(cells, r"\.0$", "")
            return pc.if_else(full_matches(digits, r"\d+"), pc.utf8_lpad(digits, width, "0"), cells)
    return cells


def sample_of(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return the filled cells among about a thousand that are spread evenly over a column."""
    sample = cells.take(np.arange(0, len(cells), max(1, len(cells) // _SAMPLED)))
    sample = sample.combine_chunks() if isinstance(sample, pa.ChunkedArray) else sample
    return sample.filter(pc.not_equal(sample, ""))
