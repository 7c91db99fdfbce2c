"""This module reads single moments, such as the start of an event or when a truck left."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from math import isnan
from zoneinfo import ZoneInfo

from scenarios.reading.cells.days import ORDER_UNKNOWN, WrittenDate, written_date
from scenarios.reading.cells.stamps import split_stamps
from scenarios.reading.cells.zones import why_unusable, zone_named
from scenarios.reading.files.sheets import texts_of

NOT_A_MOMENT = "this is not a date and time; write it as 2025-03-31 21:40"
_MARGIN = timedelta(7)
# A column is read in its usual style. This many cells in other styles are then tried one by one.
_MOST_RETRIED = 300


@dataclass(frozen=True)
class WrittenMoment:
    """A written moment is a date, a time of day or both, before the order of the date is known.

    `clock` is the time since midnight, and `zone` is the time zone if one was written.
    """

    day: WrittenDate | None
    clock: timedelta | None
    zone: str = ""

    @staticmethod
    def of(text: str) -> "WrittenMoment | None":
        """Return the parts of a text, or None if it is neither a date nor a time of day."""
        return _in_one_style([text])[0]

    @staticmethod
    def by_text(texts: Sequence[str]) -> "dict[str, WrittenMoment | None]":
        """Return the parts of each distinct text of a column that is not blank."""
        distinct = list(dict.fromkeys(filter(None, texts)))
        found = dict(zip(distinct, _in_one_style(distinct), strict=True)) if distinct else {}
        unread = [text for text, moment in found.items() if moment is None]
        return found | {text: WrittenMoment.of(text) for text in unread[:_MOST_RETRIED]}

    def under(self, order: str | None, home: str | None = None) -> datetime:
        """Return the moment with its date read in that order, or raise ValueError with the cause.

        A moment that names a zone is moved to the zone `home`. Without one, its clock is kept.
        """
        if self.day is None:
            raise ValueError(NOT_A_MOMENT)
        if (day := self.day.under(order)) is None:
            raise ValueError(f"the other dates are in {order} order" if order else ORDER_UNKNOWN)
        if self.clock and not date.min + _MARGIN < day < date.max - _MARGIN:
            raise ValueError(NOT_A_MOMENT)
        moment = datetime.combine(day, time()) + (self.clock or timedelta())
        if not (home and self.zone):
            return moment
        if (zone := zone_named(self.zone, home)) is None:
            raise ValueError(why_unusable(self.zone))
        return moment.replace(tzinfo=zone).astimezone(ZoneInfo(home)).replace(tzinfo=None)


def _in_one_style(texts: Sequence[str]) -> list[WrittenMoment | None]:
    days, times = split_stamps(texts_of(texts), dated=False)
    moments: list[WrittenMoment | None] = []
    for n, text in enumerate(days.cells.to_pylist()):
        day, clock, zone = written_date(text) if text else None, None, ""
        is_wrong = bool(text) and not (day and day.exists)
        if times is not None and not times.bare[n]:
            is_wrong |= isnan(times.seconds[n])
            clock = None if is_wrong else timedelta(seconds=float(times.seconds[n]))
            zone = times.zones[times.zone[n]]
        is_wrong |= day is None and clock is None
        moments.append(None if is_wrong else WrittenMoment(day, clock, zone))
    return moments
