"""This module turns a trunk schedule into the `lines` table, with each line's set departures."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.base.errors import InputError
from scenarios.exports.choosing import Chooser, means, suggests
from scenarios.exports.movements import take_distance, take_duration
from scenarios.exports.survey import ExportColumn, minutes_in
from scenarios.model.network import ENDS
from scenarios.model.times import DAY_MINUTES, clock_time
from scenarios.reading.schema import SCHEMAS, InputColumn
from scenarios.reading.units import words_of

_NAMES = {"schedule", "schedules", "timetable", "fahrplan", "horaires", "lines", "lanes"}
_WEEKDAYS = "weekday weekdays days dow mon monday frequency wochentag* verkehrstag*"
_MOST_DEPARTURES, _SCHEDULED_TO_MINUTES = 24, 5
_TRUCK_KMH = 60
_TIMES = (InputColumn("departures", "text"), InputColumn("arrival", "text"))


def map_schedule(chooser: Chooser, ends: dict[str, str]) -> bool:
    """Map an undated export with two ends if it is a trunk schedule, and return whether it is."""
    leaving, arriving = _time_columns(chooser)
    if not leaving or not _is_schedule(chooser, leaving[0]):
        return False
    columns = ends | chooser.entry("departures", leaving)
    km = take_distance(chooser)
    columns |= {"km": km.header} if km else {}
    arrival = chooser.entry("arrival", arriving)
    columns |= {} if arrival else take_duration(chooser, km)
    for column in chooser.free(lambda c: means(c, "lines") not in (None, "modes", "status")):
        if (name := means(column, "lines")) and name not in columns and name != "lane":
            columns |= chooser.entry(name, [column])
    chooser.found.tables["lines"] = columns
    # If the copy cannot be made, the trial reading of the export itself names the faults.
    with suppress(InputError):
        stated = [c for c in SCHEMAS["lines"].columns if c.name != "departures"]
        rows = chooser.export.read(columns | arrival, (*stated, *_TIMES))
        if all(map(minutes_in, filter(None, rows.departures.unique()))):
            chooser.found.copies["lines"] = _lines(rows)
            columns |= arrival
    if days := chooser.free(lambda column: column.mentions(_WEEKDAYS)):
        chooser.ask(
            f"May every departure run on any day that has freight? {days[0].header!r} is not read."
        )
        chooser.found.used |= {column.header for column in days}
    chooser.ask_about_spare_columns("lines")
    return True


def _time_columns(chooser: Chooser) -> tuple[list[ExportColumn], list[ExportColumn]]:
    """Return the columns that may hold the times of leaving, and those of arriving."""
    clocks = chooser.free(lambda column: column.is_clock)
    leaving = [c for c in clocks if means(c, "lines") == "departures"]
    leaving = leaving or [c for c in clocks if suggests(c, "travel_times", "start")]
    arriving = [c for c in clocks if suggests(c, "travel_times", "end") and c not in leaving]
    plain = [column for column in clocks if column.is_timed and column not in arriving]
    if leaving or not plain or not (arriving or len(plain) == 2 or _is_named(chooser)):
        return leaving, arriving
    chooser.ask(f"Is {plain[0].header!r} the time at which each line leaves?")
    return plain[:1], arriving or plain[1:2]


def _is_named(chooser: Chooser) -> bool:
    return not _NAMES.isdisjoint(words_of(Path(chooser.export.file).name))


def _is_schedule(chooser: Chooser, leaving: ExportColumn) -> bool:
    """Return whether the times are set ones. Trips with no dates leave at odd minutes."""
    rows_of_line = Counter(chooser.found.pairs)
    if _is_named(chooser) or max(rows_of_line.values(), default=0) == 1:
        return True
    minutes = [minute for cell in leaving.distinct for minute in minutes_in(cell)]
    is_round = all(minute % _SCHEDULED_TO_MINUTES == 0 for minute in minutes)
    return is_round and max(rows_of_line.values(), default=0) <= _MOST_DEPARTURES


def _lines(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each line, with all its departures and its median scheduled hours."""
    leaving = [minutes_in(cell) for cell in rows.departures]
    if "arrival" in rows:
        km = rows.km if "km" in rows else pd.Series(np.nan, rows.index)
        rows = rows.assign(hours=[*map(_hours, leaving, rows.arrival, km)]).drop(columns="arrival")
    by_line = rows.assign(departures=leaving).groupby(ENDS, sort=False)
    lines = by_line.first()
    lines["departures"] = by_line.departures.agg(
        lambda cells: "|".join(sorted({clock_time(m % DAY_MINUTES) for c in cells for m in c}))
    )
    if "hours" in rows:
        minutes = (60 * by_line.hours.median()).round()
        lines["hours"] = [f"{m // 60:.0f}:{m % 60:02.0f}" if m > 0 else "" for m in minutes]
    return lines.reset_index()


def _hours(leaving: list[int], arrival: str, km: float) -> float:
    """Return the hours until the clock shows the arrival, on the day that suits the distance."""
    if not (leaving and (arriving := minutes_in(arrival))):
        return np.nan
    minutes = arriving[0] - leaving[0]
    if later := re.search(r"\+ ?(\d)\b", arrival):
        return minutes / 60 + 24 * int(later[1])
    hours = minutes % DAY_MINUTES / 60
    return hours + 24 * (max(round((km / _TRUCK_KMH - hours) / 24), 0) if km > 0 else 0)
