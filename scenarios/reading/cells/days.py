"""This module reads days as people write them: ISO, local and spreadsheet dates, or labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from scenarios.base import limits
from scenarios.base.errors import Fault, InputError
from scenarios.reading.cells.clock import TIME_OF_DAY
from scenarios.reading.cells.column import Cells, Coded, clean_text, recode
from scenarios.reading.faults import Faults
from scenarios.reading.schema import name_key

ORDER_UNKNOWN = 'day and month could be either way round; set reading.date_order to "dmy" or "mdy"'

# A summed table has a column for each day beside these.
_NO_LABELS = ("origin", "destination", "product")
_SERIALS = range(30_000, 70_000)
_SERIAL_EPOCH = date(1899, 12, 30)
_ZEROS = (date(1904, 1, 1), date(1970, 1, 1))
# Empty dates with two digits for the year, which are read as 20xx.
_SHORT_ZEROS = {
    *(date(year, 1, 1) for year in (2000, 2001, 2004, 2070)),
    *(date(2099, 12, day) for day in (30, 31)),
}
_NO_NUMBER = re.compile(r"0+|9{5,}|99991231|00010101|18991230")
_YEAR_FIRST = r"(\d{4}) ?[-/.年년] ?(\d\d?) ?[-/.月월] ?(\d\d?)[日일.]?"
_PACKED = r"(19\d\d|20\d\d)(\d\d)(\d\d)"
_YEAR_LAST = r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)"
_WORD, _ORDINAL = "([a-zà-ž]{3,})", r"(\d\d?)(?:st|nd|rd|th|er)?"
_DAY_THEN_MONTH = rf"{_ORDINAL}[-. /]*(?:de |of )?{_WORD}[-., /]*(?:de )?(\d{{4}}|\d\d)"
_MONTH_THEN_DAY = rf"{_WORD}[-./ ]+{_ORDINAL}[-., /]+(\d{{4}}|\d\d)"
_YEAR_THEN_MONTH = rf"(\d{{4}})[-./ ]{_WORD}[-./ ](\d\d?)"
_STYLES = (_YEAR_FIRST, _PACKED, _YEAR_LAST, _DAY_THEN_MONTH, _MONTH_THEN_DAY, _YEAR_THEN_MONTH)
_DAY_NAME = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so|(?:星期|周).)"

# Arrow splits whole columns by these patterns, and `re` single cells. Both ignore letter case.
DATE = "|".join(re.sub(r"\((?!\?)", "(?:", style) for style in _STYLES)
WEEKDAY = rf"(?:{_DAY_NAME}\.?,? )?"
BEFORE_TIME = rf"(?:[ ,]*\(?{_DAY_NAME}\b\)?)?(?: (?:at|um|à) |[-T ,_@:]*)"
NO_TIME = rf"[ ,]*\(?{_DAY_NAME}\)?|\.0|Z|\+\d\d:\d\d|"
CLOCK = r"\d\d?:\d\d"

_STAMP = re.compile(rf"{WEEKDAY}({DATE})(.*)", re.I)
_SURELY_A_TIME = r"(?=.*\d(?:[:.]\d\d|[h时時点시]| ?[ap]\.?m)|[0-2]\d[0-5]\d)"
_AFTER_DATE = re.compile(rf"{NO_TIME}|{BEFORE_TIME}{_SURELY_A_TIME}(?:{TIME_OF_DAY})", re.I)
_LIKE_A_DATE = re.compile(
    r"\d\d?\W*[^\W\d]{3,}\W*(19|20)\d\d"  # with a month in another language
    r"|(?=.*(19|20)\d\d).*\d[:h时時]\d\d"  # with a year and a time of day in any order
    r"|[12][.,]\d+e\+(09|1\d)$|/Date\(",  # as a spreadsheet or a program prints a long number
    re.I,
)
_MONTH_OR_WEEK = re.compile(r"(19|20)\d\d([-/.年]|[- ]?W)\d\d?月?|\d\d?[-/.](19|20)\d\d")
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)


@dataclass(frozen=True)
class WrittenDate:
    """A written date has two readings: with the day first (`dmy`) and with the month first (`mdy`).

    A reading is None if there is no such date.
    """

    dmy: date | None
    mdy: date | None

    @property
    def exists(self) -> bool:
        """Return whether either reading is a real date."""
        return bool(self.dmy or self.mdy)

    def under(self, order: str | None) -> date | None:
        """Return the date in the given order, or with no order only if both readings agree."""
        if order is None:
            return self.dmy if self.dmy == self.mdy else None
        return self.dmy if order == "dmy" else self.mdy


def written_date(text: str, *, serials: bool = True, shift: int = 0) -> WrittenDate | None:
    """Return the readings of a date, or None if the text does not even look like a date.

    A bare number counts as a date only if `serials` is true. `shift` is added to a serial number.
    """
    text = unicodedata.normalize("NFKC", text).strip()
    if serials and re.fullmatch(r"\d{5}([.,]\d+)?", text) and int(text[:5]) in _SERIALS:
        return _unambiguous(_SERIAL_EPOCH + timedelta(int(text[:5]) + shift))
    stamp = _STAMP.fullmatch(text)
    if not (stamp and _AFTER_DATE.fullmatch(stamp[2])):
        return None
    written = _readings(stamp[1])
    return None if stamp[1].isdigit() and not (serials and written and written.exists) else written


def _readings(text: str) -> WrittenDate | None:
    """Return the readings of a text that matches `DATE`, or None if its word is not a month."""
    style, parts = next(
        (style, found.groups()) for style in _STYLES if (found := re.fullmatch(style, text, re.I))
    )
    if style in (_YEAR_FIRST, _PACKED):
        return _unambiguous(_date(*parts))
    if style == _YEAR_LAST:
        first, mark, second, year = parts
        day_first = _date(year, second, first)
        # Nobody who writes dates with dots puts the month first.
        return WrittenDate(day_first, day_first if mark == "." else _date(year, first, second))
    order = {_DAY_THEN_MONTH: (2, 1, 0), _MONTH_THEN_DAY: (2, 0, 1), _YEAR_THEN_MONTH: (0, 1, 2)}
    year, word, day = (parts[position] for position in order[style])
    return _unambiguous(_date(year, str(month), day)) if (month := _month(word)) else None


def _looks_like_a_date(text: str, *, records: bool) -> bool:
    """Return whether a text that gave no date was meant as one, and so cannot stand as a label.

    As labels, the timestamps of one day would each become a day. Among `records` of what happened,
    any text with a time of day is such a timestamp.
    """
    text = unicodedata.normalize("NFKC", text)
    if (stamp := _STAMP.fullmatch(text)) and stamp[2] and written_date(stamp[1]):
        return True
    return bool(_LIKE_A_DATE.match(text) or (records and re.search(r"\d[:h时時]\d\d", text)))


def _unambiguous(day: date | None) -> WrittenDate:
    return WrittenDate(dmy=day, mdy=day)


def proven_order(dates: Iterable[WrittenDate]) -> str | None:
    """Return the order of day and month that most days past the 12th prove, if there is one."""
    lead = sum((written.mdy is None) - (written.dmy is None) for written in dates)
    return None if lead == 0 else "dmy" if lead > 0 else "mdy"


def order_within(dates: Collection[WrittenDate], horizon: Collection[date]) -> str | None:
    """Return the order that puts every date in the horizon, if only one order does."""
    fits = [o for o in ("dmy", "mdy") if all(written.under(o) in horizon for written in dates)]
    return fits[0] if len(fits) == 1 else None


def may_be_year_first(texts: Iterable[str]) -> bool:
    """Return whether dates such as 25/03/14 lie closer together as 14 March than as 25 March."""
    parts = [re.split("[-/.]", t) for t in texts if re.fullmatch(r"\d\d([-/.]\d\d){2}", t)]
    first, last = ([d for p in parts if (d := _date(*p[::step]))] for step in (1, -1))
    if not parts or not len(parts) == len(first) == len(last):
        return False
    return max(first) - min(first) < max(last) - min(last)


def _date(year: str, month: str, day: str) -> date | None:
    try:
        return date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except ValueError:
        return None


def _month(word: str) -> int | None:
    for number, names in enumerate(_MONTHS, start=1):
        if any(name.startswith(name_key(word)) for name in names.split()):
            return number
    return None


@dataclass(frozen=True, eq=False)
class Labels:
    """Labels are the cells of a day column, which may be dates or plain names.

    `texts` has each distinct value, and `written` has its date or None. `doubts` are warnings,
    and `records` says whether the rows are records of what happened.
    """

    cells: Cells
    texts: list[str]
    written: list[WrittenDate | None]
    doubts: tuple[str, ...] = ()
    records: bool = False

    @staticmethod
    def of(cells: Cells, serial_shift: int = 0, *, records: bool = False) -> "Labels":
        """Parse a day column. If one of its numbers is not a date, all its numbers are labels.

        Among `records` of what happened, a number such as 00000000 is an empty date instead.
        """
        # Several ways of writing one day may be mixed, so this is only a first, loose bound.
        _refuse_too_many(len(cells.values) // 10, cells.file)
        texts = [clean_text(text) for text in cells.values.to_pylist()]
        written = [written_date(text, shift=serial_shift) for text in texts]
        strays = [n for n, text in enumerate(texts) if text.isdigit() and written[n] is None]
        are_empty = records and all(_NO_NUMBER.fullmatch(texts[n]) for n in strays)
        doubts: tuple[str, ...] = ()
        if strays and not (are_empty and _mostly_dates(texts, written)):
            as_labels = [written_date(text, serials=False) for text in texts]
            if _mostly_dates(texts, written) and not _mostly_dates(texts, as_labels):
                stray = cells.fault(int(np.isin(cells.codes, strays).argmax()), "")
                doubts = (
                    f"{stray.value!r} in row {stray.row} is no date, so all its days are read as "
                    "labels, with no weekdays and in the file's order. Mend it if they are dates.",
                )
            written = as_labels
        if may_be_year_first(texts):
            raise InputError(cells.fault(0, "the year may come first here; give it four digits"))
        if texts and all(_MONTH_OR_WEEK.fullmatch(text) for text in texts):
            doubts += (f"{texts[0]!r} looks like a month or a week, but each is read as one day.",)
        return Labels(cells, texts, written, doubts, records)

    @property
    def dates(self) -> list[WrittenDate]:
        """Return the distinct values that are dates."""
        return [written for written in self.written if written is not None]

    @property
    def in_doubt(self) -> bool:
        """Return whether the order of day and month matters for any date."""
        return any(written.dmy != written.mdy for written in self.dates)

    def read(self, order: str | None, faults: Faults, *, required: bool) -> Coded:
        """Return the days, and each cell's position among them, or -1 if blank or faulty."""
        cells = self.cells
        all_dated = _mostly_dates(self.texts, self.written)
        dates = [written.under(order) if written else None for written in self.written]
        labels, causes, placeholders = [], [], self._placeholders(dates)
        for text, written, day in zip(self.texts, self.written, dates, strict=True):
            must_be_date = all_dated or _looks_like_a_date(text, records=self.records)
            causes.append("" if day else _cause(text, written, order, must_be_date, required))
            if day in placeholders:
                causes[-1] = "this is how some programs write an empty date; give the true one"
            labels.append("" if causes[-1] else day.isoformat() if day else text)
        if any(causes):
            self._report(causes, faults)
        days = [label for label in dict.fromkeys(labels) if label]
        days = sorted(days) if all_dated else days
        _refuse_too_many(len(days), cells.file)
        return days, recode((labels, cells.codes), days)

    def _placeholders(self, dates: list[date | None]) -> set[date]:
        """Return the dates that spreadsheets and databases write in place of an empty date.

        These are the first and last dates of their calendars, unless history really is that old.
        """
        days = set(filter(None, dates))
        years = Counter(day.year for day in days)
        found = {
            d for d in days if not 1900 < d.year < 2200 or (d in _ZEROS and years[d.year] == 1)
        }
        true_years = {day.year for day in days - _SHORT_ZEROS}
        for text, day in zip(self.texts, dates, strict=True):
            if day and day in _SHORT_ZEROS and str(day.year) not in text and not text.isdigit():
                is_far = min((abs(day.year - year) for year in true_years), default=0) > 1
                found |= {day} if is_far else set()
        return found

    def _report(self, causes: list[str], faults: Faults) -> None:
        """Add the faults. An unknown order is a fault of the file, reported once for each date."""
        cells = self.cells

        def describe(position: int) -> Fault:
            return cells.fault(position, causes[cells.codes[position]])

        wrong = np.array([bool(cause) for cause in causes])[cells.codes]
        unordered = np.array([cause == ORDER_UNKNOWN for cause in causes])[cells.codes]
        first_uses = np.zeros(len(cells.codes), bool)
        first_uses[np.unique(cells.codes, return_index=True)[1]] = True
        faults.add_where(unordered & first_uses, describe)
        faults.add_rows(wrong & ~unordered, describe)


def _mostly_dates(texts: Iterable[str], written: Iterable[WrittenDate | None]) -> bool:
    return 2 * sum(day is not None for day in written) > sum(map(bool, texts))


def _cause(
    text: str, written: WrittenDate | None, order: str | None, must_be_date: bool, required: bool
) -> str:
    """Return why a cell that gave no date is faulty, or "" if it may stand as a label."""
    if not text:
        return "a day is needed here" if required else ""
    if written is None:
        unusable = must_be_date or text in _NO_LABELS or re.match(r"#\D", text)
        return "this is not a date; write it as 2025-03-31 or 2025-03-31 18:30" if unusable else ""
    if not written.exists:
        return "there is no such date"
    return ORDER_UNKNOWN if order is None else f"the other dates are in {order} order; this is not"


def _refuse_too_many(days: int, file: str) -> None:
    if days > limits.SAMPLES:
        raise InputError(Fault(f"it has more days than the limit of {limits.SAMPLES:,}", file))
