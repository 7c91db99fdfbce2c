"""This module reads a date with a time of day, in the forms that people and programs write."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

from scenarios.reading.cells.days import ORDER_UNKNOWN, WrittenDate, written_date

_CLOCK = re.compile(
    r"(?:^|[T ,]+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?"
    r"(?P<half>[ap]m)? ?(?:(?P<utc>Z|UTC)|(?P<sign>[-+])(?P<ahead>\d\d):?(?P<more>\d\d)?)?$",
    re.IGNORECASE,
)
_SERIAL_WITH_TIME = re.compile(r"\d{5}[.,](\d+)")
_DAY = timedelta(1)
NOT_A_MOMENT = "this is not a date and time; write it as 2025-03-31 21:40"


@dataclass(frozen=True)
class WrittenMoment:
    """A written moment is a date, a time of day or both, before the order of the date is known.

    `clock` is the time since midnight. `ahead` is the offset from UTC, if one was written.
    """

    day: WrittenDate | None
    clock: timedelta | None
    ahead: timedelta | None = None

    @staticmethod
    def of(text: str) -> "WrittenMoment | None":
        """Return the parts of a text, or None if it is neither a date nor a time of day."""
        text = unicodedata.normalize("NFKC", text).strip()
        if serial := _SERIAL_WITH_TIME.fullmatch(text):
            day, seconds = written_date(text), round(float(f"0.{serial[1]}") * 86_400)
            return WrittenMoment(day, timedelta(seconds=seconds)) if day else None
        found = _CLOCK.search(text)
        day = written_date(rest) if (rest := text[: found.start()] if found else text) else None
        if not (day and day.exists) and (rest or not found):
            return None
        if found is None:
            return WrittenMoment(day, None)
        hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"].casefold() == "pm")
        clock = timedelta(hours=hour, minutes=minute, seconds=second)
        offset = timedelta(hours=int(found["ahead"] or 0), minutes=int(found["more"] or 0))
        if max(minute, second) >= 60 or clock > _DAY or offset >= _DAY:
            return None
        ahead = -offset if found["sign"] == "-" else offset
        return WrittenMoment(day, clock, ahead if found["sign"] or found["utc"] else None)

    def under(self, order: str | None, zone: str | None = None) -> datetime:
        """Return the moment with its date read in that order, or raise ValueError with the cause.

        A moment with an offset from UTC is moved to `zone`. With no zone, its clock is kept.
        """
        if self.day is None:
            raise ValueError(NOT_A_MOMENT)
        if (day := self.day.under(order)) is None:
            raise ValueError(f"the other dates are in {order} order" if order else ORDER_UNKNOWN)
        if not self.clock and self.ahead is None:
            return datetime.combine(day, time())
        if not date.min + 2 * _DAY < day < date.max - 2 * _DAY:
            raise ValueError(NOT_A_MOMENT)
        moment = datetime.combine(day, time()) + (self.clock or timedelta())
        if zone is None or self.ahead is None:
            return moment
        zoned = moment.replace(tzinfo=timezone(self.ahead))
        return zoned.astimezone(ZoneInfo(zone)).replace(tzinfo=None)
