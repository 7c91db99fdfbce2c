"""This module reads a snapshot's times, as minutes from the midnight at which its day began."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.model.settings import Reading
from scenarios.model.tables import InputTable
from scenarios.model.times import DAY_MINUTES
from scenarios.reading.cells.days import WrittenDate, order_within, proven_order
from scenarios.reading.cells.moments import NOT_A_MOMENT, WrittenMoment
from scenarios.reading.faults import Faults

# A truck that is later than this has probably arrived, and been left in the file by mistake.
LONG_OVERDUE_MINUTES = 180
_FARTHEST_DAYS, _NEARBY_DAYS = 366, 14
_COLUMNS = {
    "freight": ("released", "due", "ready"),
    "trucks": ("left", "arrives"),
    "empty_trucks": ("free",),
}
_IN_THE_PAST = ("released", "left")


@dataclass(frozen=True, eq=False)
class Times:
    """The times of one column are its `minutes`, with NaN for a blank or faulty cell.

    If all its cells `are_dates` with no time of day, each minute is the start of that day.
    """

    minutes: Floats
    are_dates: bool


def read_snapshot_times(
    tables: Mapping[str, InputTable], at: datetime, reading: Reading, faults: Faults
) -> dict[str, Times]:
    """Return each column of times in the tables of a snapshot that was taken `at` a moment."""
    columns = {c: table for name, table in tables.items() for c in _COLUMNS.get(name, ())}
    written = {name: WrittenMoment.by_text(table.texts(name)) for name, table in columns.items()}
    dates = [m.day for found in written.values() for m in found.values() if m and m.day]
    near = {at.date() + timedelta(n) for n in range(-_NEARBY_DAYS, _NEARBY_DAYS + 1)}
    order = proven_order(dates) or reading.date_order or order_within(dates, near)
    clock = _Clock(at, order, reading.timezone)
    return {name: clock.column(t, name, written[name], faults) for name, t in columns.items()}


@dataclass(frozen=True)
class _Clock:
    """A clock has the snapshot's moment, the order of day and month, and the case's time zone."""

    at: datetime
    order: str | None
    zone: str | None

    def column(
        self,
        table: InputTable,
        name: str,
        written: Mapping[str, WrittenMoment | None],
        faults: Faults,
    ) -> Times:
        """Return the times of a column, given the parts of each of its distinct cells."""
        minutes, causes = {"": np.nan}, {}
        for text, moment in written.items():
            try:
                minutes[text] = self._minute_of(moment, name)
            except ValueError as error:
                minutes[text], causes[text] = np.nan, str(error)
        texts = table.texts(name)
        wrong = np.array([text in causes for text in texts])
        faults.add_cells(table, wrong, name, lambda n: causes[texts[n]])
        are_dates = not any(moment and moment.clock is not None for moment in written.values())
        return Times(np.array([minutes[text] for text in texts]), are_dates)

    def _minute_of(self, moment: WrittenMoment | None, name: str) -> float:
        """Return a cell's minute, or raise ValueError with the cause.

        A time with no date is the last such time up to the snapshot for what has happened. For
        what is to come, it is the next such time, unless that has only just passed.
        """
        if moment is None:
            raise ValueError(NOT_A_MOMENT)
        today, now = self.at.date(), 60 * self.at.hour + self.at.minute
        dated = replace(moment, day=moment.day or WrittenDate(today, today))
        since = dated.under(self.order, self.zone) - datetime.combine(today, time())
        minute = since / timedelta(minutes=1)
        if moment.day is None and name in _IN_THE_PAST:
            return now - (now - np.floor(minute)) % DAY_MINUTES
        if moment.day is None:
            return now + (minute - now + LONG_OVERDUE_MINUTES) % DAY_MINUTES - LONG_OVERDUE_MINUTES
        if abs(since.days) > _FARTHEST_DAYS:
            raise ValueError(f"this is over a year from the snapshot, at {self.at:%Y-%m-%d %H:%M}")
        if name in _IN_THE_PAST and minute >= now + 1:
            later = "; later freight belongs in a days file" if name == "released" else ""
            raise ValueError(f"this is after the snapshot, at {self.at:%Y-%m-%d %H:%M}{later}")
        return minute
