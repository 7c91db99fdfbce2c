"""With `sampling.from_day`, history and trips lose the days before that day."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from scenarios.base.errors import InputError
from scenarios.base.phrases import counted, suggestion
from scenarios.model.days import iso_date
from scenarios.model.tables import InputTable

_SETTING = "sampling.from_day (--train-from)"


def cut_tables(tables: Mapping[str, InputTable], first: str | None) -> dict[str, InputTable]:
    """Return the tables that begin before day `first`, cut to begin on it. Undated trips stay."""
    history, trips = tables.get("history"), tables.get("travel_times")
    if first is None:
        return {}
    if not history and not (trips and trips.frame["day"].ne("").any()):
        raise InputError(f"{_SETTING} is {first}, but the case has no history and no dated trips")
    cut, earlier = {}, []
    if history and (start := _position(history.days, first)):
        earlier = history.days[:start]
        cut["history"] = _history_from(history, start)
    if trips:
        if not history and not iso_date(first):
            raise InputError(f"{_SETTING}: {first!r} is not a date; write it as 2025-03-31")
        days = trips.frame["day"]
        earlier += [
            day for day in days.unique() if iso_date(day) and iso_date(first) and day < first
        ]
        if (before := days.isin(earlier).to_numpy()).any():
            said = f"{_SETTING} leaves out {counted(int(before.sum()), 'trip')} before {first}"
            cut["travel_times"] = _with_choice(trips.take(~before), said)
    return cut


def _position(days: list[str], first: str) -> int:
    """Return the position of the first day of history to keep."""
    if not all(map(iso_date, days)):
        if first not in days:
            raise InputError(f"{_SETTING}: history has no day {first!r}{suggestion(first, days)}")
        return days.index(first)
    if not iso_date(first):
        raise InputError(f"{_SETTING}: {first!r} is not a date such as {days[0]}")
    if first > days[-1]:
        raise InputError(f"{_SETTING} is {first}, but history runs from {days[0]} to {days[-1]}")
    return bisect_left(days, first)


def _history_from(history: InputTable, start: int) -> InputTable:
    """Return history from position `start`, without the pairs whose freight all came earlier."""
    moved = history.volumes > 0
    retired = moved.any(axis=1) & ~moved[:, start:].any(axis=1)
    if retired.all():
        raise InputError(f"{_SETTING}: history has no freight from {history.days[start]} on")
    said = f"{_SETTING} leaves out {counted(start, 'day')} before {history.days[start]}"
    if retired.any():
        said += f", and {counted(int(retired.sum()), 'pair')} with no freight since"
    return _with_choice(history.on_days(start).take(np.flatnonzero(~retired)), said)


def _with_choice(table: InputTable, choice: str) -> InputTable:
    return replace(table, source=replace(table.source, choices=(*table.source.choices, choice)))
