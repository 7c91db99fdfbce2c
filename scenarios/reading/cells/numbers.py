"""This module reads numbers as people write them: with either decimal mark, groups or a unit."""

import re
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.arrays import Bools, Floats
from scenarios.reading.cells.clock import read_times, with_whole_digits
from scenarios.reading.cells.column import Cells
from scenarios.reading.faults import Faults
from scenarios.reading.files.sheets import full_matches
from scenarios.reading.schema import HOURS, MONEY, InputColumn
from scenarios.reading.units import PERCENT, Unit, currency_code, unit_for, words_of

BLANK = r"|na|n/a|null|none|\\N"
"""This pattern matches what programs write for an empty cell."""
_PLAIN = r"[-+]?[\d.,]*(e[-+]?\d+)?"
_OPENING_HOURS = ("opens", "closes")
_CLOCK = r"\d{1,4}:[0-5]\d(:[0-5]\d(\.\d+)?)?"


@dataclass(frozen=True, eq=False)
class Numbers:
    """This is a column of numbers whose decimal mark is not yet settled.

    `by_point` and `by_comma` have each distinct value as read with a decimal point and with a
    decimal comma, or NaN where that reading is impossible. Both are still in `unit`.
    """

    cells: Cells
    column: InputColumn
    by_point: Floats
    by_comma: Floats
    unit: Unit

    @staticmethod
    def of(cells: Cells, column: InputColumn, unit: Unit) -> "Numbers":
        """Parse a column with both decimal marks."""
        # Under a header in minutes, `2 h` is refused and not read as two minutes.
        units = column.units if unit.factor == 1 and not unit.is_counted else unit.spellings
        if column.name == "sd_m3":
            units += f" {PERCENT}"
        by_point, by_comma = both_readings(cells.values, units)
        if column.is_time_of_day:
            hours = _clock_hours(cells.values, by_point, wraps=column.name in _OPENING_HOURS)
            by_point, by_comma = (np.where(np.isnan(hours), n, hours) for n in (by_point, by_comma))
        if column.low < 0:
            # No coordinate runs to thousands, so 30.590 has only one reading.
            by_point[np.abs(by_comma) * 100 < np.abs(by_point)] = np.nan
            by_comma[np.abs(by_point) * 100 < np.abs(by_comma)] = np.nan
        return Numbers(cells, column, by_point, by_comma, unit)

    @property
    def are_shares(self) -> Bools:
        """Return which cells are percentages, which `read` returns as shares."""
        has_sign = full_matches(self.cells.values, f".*{PERCENT}")[self.cells.codes]
        return has_sign | (self.unit.volume == PERCENT)

    @property
    def typed_hours(self) -> Floats:
        """Return the distinct times of day that are written as plain numbers of hours."""
        is_plain = full_matches(self.cells.values, r"\d?([.,]\d+)?|\d\d([.,]\d+)?")
        hours = np.fmin(self.by_point, self.by_comma)[is_plain & self.column.is_time_of_day]
        return hours[~np.isnan(hours)]

    @property
    def currencies(self) -> list[str]:
        """Return the codes of the currencies that the header and the cells name."""
        if self.column.units != MONEY:
            return []
        words = pc.unique(pc.replace_substring_regex(self.cells.values, r"[-+\d.,'’\s\pZ]", ""))
        codes = (currency_code(word) for word in words.to_pylist())
        return list(dict.fromkeys(filter(None, (self.unit.currency, *codes))))

    @cached_property
    def marks(self) -> set[str]:
        """Return the decimal marks that the typed cells prove."""
        typed = np.zeros(len(self.by_point), bool)
        typed[self.cells.codes[~self.cells.stored]] = True
        point, comma = ~np.isnan(self.by_point[typed]), ~np.isnan(self.by_comma[typed])
        return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}

    @cached_property
    def in_doubt(self) -> Bools:
        """Return which typed cells have a different value under each decimal mark."""
        return (np.abs(self.by_point - self.by_comma) > 0)[self.cells.codes] & ~self.cells.stored

    def read(self, mark: str | None, faults: Faults) -> Floats:
        """Return the numbers in the column's standard unit, with NaN for blank or faulty cells.

        `mark` is the decimal mark for the cells that are in doubt.
        """
        cells = self.cells
        first, second = self.by_point, self.by_comma
        if mark == ",":
            first, second = second, first
        numbers = np.where(np.isnan(first), second, first)[cells.codes]
        numbers[cells.stored] = self.by_point[cells.codes[cells.stored]]
        blank = full_matches(cells.values, "" if self.column.required else BLANK)[cells.codes]
        unread = np.isnan(numbers) & ~blank
        faults.add_rows(unread, lambda n: cells.fault(n, self._not_a_number(n)))
        if self.column.required:
            faults.add_rows(blank, lambda n: cells.fault(n, "a number is needed here"))
        if mark is None:
            faults.add_where(self.in_doubt, lambda n: cells.fault(n, self._two_readings(n)))
            numbers[self.in_doubt] = np.nan
        is_share = self.are_shares if self.column.name == "sd_m3" else False
        numbers *= np.where(is_share, 0.01, self.unit.factor)
        for wrong, cause in self._broken_rules(numbers):
            faults.add_rows(wrong, partial(cells.fault, cause=cause))
            numbers[wrong] = np.nan
        return numbers

    def _not_a_number(self, position: int) -> str:
        text = self.cells.values[int(self.cells.codes[position])].as_py()
        words = words_of(re.sub(r"^[\d\s.,]+", "", text))
        if (
            words
            and PERCENT not in words
            and (unit := unit_for(self.column, words))
            and unit.factor != self.unit.factor
        ):
            return (
                f"it is in another unit than its column; give the whole column in one unit, and "
                f"name that in the header, as in '({unit.text})'"
            )
        if text.endswith(PERCENT):
            return f"{self.column.name} cannot be a percentage; give the figure itself"
        hint = "" if self.column.required else "; an empty cell takes the default"
        return f"this is not a finite number{hint}"

    def _two_readings(self, position: int) -> str:
        code = self.cells.codes[position]
        return (
            f'this is {self.by_point[code]:g} if reading.decimal = "." and '
            f'{self.by_comma[code]:g} if reading.decimal = ","; set one of them'
        )

    def _broken_rules(self, numbers: Floats) -> list[tuple[Bools, str]]:
        """Return, for each rule of the column, the cells that break it and the cause."""
        column = self.column
        if column.low < 0:
            swapped = "; are lat and lon swapped?" if column.name == "lat" else ""
            return [(np.abs(numbers) > column.high, f"it must be within ±{column.high:g}{swapped}")]
        rules = [
            (numbers < 0, "it cannot be negative"),
            (numbers > column.high, f"it is past the limit of {column.high:g}"),
        ]
        if column.positive:
            rules.append((numbers == 0, "it must be above 0"))
        if column.whole:
            rules.append((numbers > np.floor(numbers), "it must be a whole number"))
        return rules


def _clock_hours(texts: pa.Array, numbers: Floats, *, wraps: bool) -> Floats:
    """Return the hours of the texts that are times of day, such as `6:30 PM` or `1830`, or NaN.

    `17.5` and `17.30` are decimal numbers. If the column `wraps`, `26:30` is half past two.
    """
    times = read_times(texts := with_whole_digits(texts))
    is_decimal = ~np.isnan(numbers) & ~full_matches(texts, r"\d{4}|.*:.*")
    has_zone = np.array([bool(zone) for zone in times.zones], bool)[times.zone]
    hours = np.where(is_decimal | has_zone, np.nan, times.seconds / 3600)
    return np.where(hours > 24, hours % 24, hours) if wraps else hours


def both_readings(texts: pa.Array, units: str = "") -> tuple[Floats, Floats]:
    """Return the texts as read with a decimal point and with a decimal comma, or NaN.

    A number may carry any of `units`. Hours may also be written as `2:30`.
    """
    if not full_matches(texts, _PLAIN).all():
        texts = _bare(texts, units)
    by_point, by_comma = _read(texts, ".", ","), _read(texts, ",", ".")
    for position in np.flatnonzero(full_matches(texts, _CLOCK)) if units == HOURS else ():
        parts = texts[int(position)].as_py().split(":")
        by_point[position] = by_comma[position] = sum(float(p) / 60**n for n, p in enumerate(parts))
    return by_point, by_comma


def _bare(texts: pa.Array, units: str) -> pa.Array:
    """Return the texts without their unit, and with `_` for each space or apostrophe."""
    texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "−", "-")
    if units:
        unit = "|".join(map(re.escape, units.split()))
        texts = pc.replace_substring_regex(texts, rf"(?i)^(?:{unit}) ?| ?(?:{unit})$", "")
    return pc.replace_substring_regex(texts, "[ '’]", "_")


def _read(texts: pa.Array, decimal: str, group: str) -> Floats:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:_\d{{3}})+)"
    valid = full_matches(
        texts, rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"
    )
    digits = texts.filter(valid)
    for mark, replacement in ((group, ""), ("_", ""), (decimal, ".")):
        if mark != replacement:
            digits = pc.replace_substring(digits, mark, replacement)
    numbers = np.full(len(texts), np.nan)
    numbers[valid] = digits.cast(pa.float64()).to_numpy()
    return np.where(np.isinf(numbers), np.nan, numbers)
