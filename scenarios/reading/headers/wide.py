"""This module decides which columns of a wide table are days."""

import re
from collections.abc import Sequence

from scenarios.reading.cells.days import written_date
from scenarios.reading.schema import TOTALS, name_key
from scenarios.reading.units import is_quantity_word, words_of

_WEEKDAY = re.compile(r"(?i)(mon|tue|wed|thu|fri|sat|sun)(|s|.*day)|(周|星期).")
_OTHER_SUMS = (
    "subtotal subtotals ytd mtd insgesamt ergebnis gesamtergebnis teilergebnis gesamtsumme "
    "zwischensumme totale subtotale totaal subtotaal razem 小计 汇总 小計 合計 総計"
)
SUMS = {*TOTALS, *_OTHER_SUMS.split()}
_QUANTITIES = "volume vol cube amount load freight demand mean average avg median cost price value"
_DATE_FIELDS = "day days week weekday month year period quarter time hour when"
_QUALIFIERS = (
    "of no nr number per in daily gross net actual chargeable planned ship shipment shipping "
    "delivery pickup order booking created calendar fiscal iso id name cubic feet metres meters m3"
)


def is_total(header: str) -> bool:
    """Return whether a header names a total, like `Total 3 days`, `Sum of volume` or `合计`."""
    joined = name_key(header)
    within = any(word in joined for word in SUMS if not word.isascii())
    words = (re.sub(r"\d", "", word) for word in words_of(header))
    return within or not SUMS.isdisjoint((joined, *words))


def names_a_field(header: str) -> bool:
    """Return whether a header names a quantity or a date field, and so is not a day's label.

    `volume_kg` names a field, but `peak volume` does not.
    """
    words = words_of(header)
    has_digit = re.search(r"\d", re.sub(r"(?i)(m|ft)[3³]", "", header))
    if has_digit or any(map(_WEEKDAY.fullmatch, words)):
        return False
    if {"date", "datetime", "timestamp", "datum"} & set(words) or words[1:][-1:] == ["at"]:
        return True
    named = f"{_QUANTITIES} {_DATE_FIELDS}".split()
    nouns = [word for word in words if word not in _QUALIFIERS.split()]
    return all(word in named or is_quantity_word(word) for word in nouns) or "日期" in header


def is_plainly_a_day(header: str) -> bool:
    """Return whether a header is a date, a weekday or a numbered day."""
    numbered = re.fullmatch(r"(?i)(d|day|tag|jour)?[ _]?\d+", header)
    return bool(written_date(header) or _WEEKDAY.fullmatch(header) or numbered)


def day_columns(cells: Sequence[str], spare: Sequence[int]) -> list[int]:
    """Return which `spare` columns are days.

    Dates are preferred, then weekdays, then numbered labels, and last any labels.
    """
    spare = [n for n in spare if not (is_total(cells[n]) or "Unnamed" in cells[n])]
    if any(written_date(cells[n]) for n in spare):
        # A mistyped date stays among the days, to be reported there.
        return [n for n in spare if written_date(cells[n]) or cells[n][0].isdigit()]
    # Beside `weekend`, `weekday` is a kind of day.
    kinds = {"weekday"} if any(name_key(cells[n]) == "weekend" for n in spare) else ()
    spare = [n for n in spare if name_key(cells[n]) in kinds or not names_a_field(cells[n])]
    weekdays = [n for n in spare if _WEEKDAY.fullmatch(cells[n])]
    numbered = [n for n in spare if re.search(r"\d", cells[n]) and not re.search("m[3³]", cells[n])]
    return weekdays or numbered or spare
