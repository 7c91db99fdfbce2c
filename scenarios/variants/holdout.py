"""This module separates the days that may be learnt from and the days held out for testing.

Days and trips with no date count as past.
"""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from scenarios.base.errors import InputError
from scenarios.base.phrases import day_label, some_of, suggestion
from scenarios.building.densities import fit_densities
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.tables import InputTable, Tables, as_given
from scenarios.sampling.distributions import fit_demand, stated_figures


def split_history(case: Case, until: str | date) -> tuple[Case, Days]:
    """Return the case as it was known at the end of day `until`, and the later days of history."""
    history = case.history
    if history is None:
        raise InputError("the case has no history table to split")
    label = day_label(until)
    known = _days_through(history, label)
    if not 0 < known < len(history):
        raise InputError(
            f"splitting history after {until} leaves no day to {'test' if known else 'train'} on: "
            f"it runs from {history.labels[0]} to {history.labels[-1]}"
        )
    later = history.take(range(known, len(history)))
    tables = as_given(case.tables)
    given = dict(tables.given, history=tables.given["history"].on_days(0, known))
    if case.trips is not None:
        unseen = list(later.labels)
        if history.dates:
            unseen += case.trips.labels_from(date.fromisoformat(label) + timedelta(1))
        given["travel_times"] = _without_days(given["travel_times"], unseen)
    # The network is a fact, whichever days showed it, so it is not derived again.
    given = {name: replace(table, settled=True) for name, table in given.items()}
    return replace(case, tables=replace(tables, given=given, uncut={})).replace(), later


def _without_days(trips: InputTable, labels: list[str]) -> InputTable:
    """Return the travel times table without the trips of the labelled days."""
    return trips.take(~trips.frame["day"].isin(labels).to_numpy())


def days_for(variant: Case, case: Case, days: Days | None) -> Days | None:
    """Return days that were read for `case`, in the unit and commodities of a variant of it."""
    if days is None:
        return None
    kept = case.demand.positions_of(variant.demand.ids)
    lost = np.setdiff1d(np.flatnonzero(days.volumes.any(axis=0)), kept)
    if len(lost):
        named = some_of([case.demand.ids[n] for n in lost])
        raise InputError(
            f"the test days have freight for {named}, but with one of the values tried the case "
            "has no such demand"
        )
    scale = variant.settings.units.m3_per_unit / case.settings.units.m3_per_unit
    if scale == 1 and variant.demand.ids == case.demand.ids:
        return days
    one_more, densities = ((0, 0), (0, 1)), days.kg_per_m3
    if densities is not None:
        densities = np.pad(densities, one_more, constant_values=np.nan)[:, kept] / scale
    volumes = np.pad(days.volumes, one_more)[:, kept] * scale
    return replace(days, volumes=volumes, kg_per_m3=densities)


def before_days(case: Case, test_days: Days) -> tuple[Case, date]:
    """Return the case to train on, and a date before which its history has no test day."""
    history = case.history
    if history is None:
        return case, date.max
    volumes = dict(zip(test_days.labels, test_days.volumes, strict=True))
    shared = [row for row, label in enumerate(history.labels) if label in volumes]
    if history.dates is not None:
        return case, history.dates[shared[0]] if shared else date.max
    # Labels such as 1, 2, 3 are the same days only if their volumes say so.
    same = (n for n in shared if np.array_equal(history.volumes[n], volumes[history.labels[n]]))
    first = next(same, None)
    if first == 0:
        raise InputError(
            "the days to replay begin with the first day of history, which leaves none to train "
            "on: start later with --from-day, or leave history out and give mean_m3"
        )
    return case if first is None else split_history(case, history.labels[first - 1])[0], date.max


def _days_through(history: Days, label: str) -> int:
    """Return the number of days of history up to and including the labelled day."""
    if history.dates is None:
        if label not in history.labels:
            raise InputError(f"history has no day {label!r}{suggestion(label, history.labels)}")
        return history.labels.index(label) + 1
    try:
        return bisect_right(history.dates, date.fromisoformat(label))
    except ValueError:
        raise InputError(f"{label!r} is not a date such as {history.labels[0]}") from None


def known_before(case: Case, day: date) -> Case:
    """Return the case with no events, fitted only to the history and trips before a day.

    The lines and the commodities stay the same.
    """
    case = replace(case, settings=case.settings.model_copy(update={"events": ()}))
    if case.history is None and case.trips is None:
        return case
    given = dict(as_given(case.tables).given)
    if case.history is not None:
        dates, table = case.history.dates, given["history"]
        known = len(case.history) if dates is None else bisect_left(dates, day)
        m3_per_unit = case.settings.units.m3_per_unit
        stated = stated_figures(given.get("demand"), len(case.demand), m3_per_unit)
        mean, sd, least = fit_demand(stated, case.history.volumes[:known])
        demand = replace(case.demand, mean_m3=mean, sd_m3=sd, min_m3=least)
        history = case.history.take(range(known))
        demand = replace(demand, kg_per_m3=fit_densities(given, demand, history))
        case = replace(case, demand=demand, history=history)
        given["history"] = table.on_days(0, known)
    if case.trips is not None:
        trips = case.trips.before(day)
        lines = replace(case.lines, hours=trips.fitted[0], hours_max=trips.fitted[1])
        case = replace(case, lines=lines, trips=trips)
        given["travel_times"] = _without_days(given["travel_times"], trips.labels_from(day))
    return replace(case, tables=Tables(given, as_given(case.tables).settings_source))
