"""This module tells whether the weekdays of a disruption are like the days that a plan trains on.

Training days are drawn from the whole history, whereas a replay keeps to the days of the week.
"""

from datetime import date
from itertools import compress
from math import ceil

import numpy as np

from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.events import disruptions_on
from scenarios.model.times import DAY_MINUTES

_WEEK = 7
# A difference counts if it is beyond these standard errors, and this share of all the freight.
_STANDARD_ERRORS, _LEAST_SHARE = 3, 0.05


def has_idle_days(case: Case, day: date) -> bool:
    """Return whether the disruption of `day` has weekdays on which history has no freight."""
    length = (
        min(ceil(case.planning_days), _WEEK) if disruptions_on(case.settings.events, day) else 0
    )
    return not _worked_weekdays(case).issuperset(_weekdays(day, length))


def has_freight_on(case: Case, day: date) -> bool:
    """Return whether that day of the week has freight, as far as the history shows."""
    return day.weekday() in _worked_weekdays(case)


def _worked_weekdays(case: Case) -> set[int]:
    if (history := _dated_history(case)) is None:
        return set(range(_WEEK))
    has_freight = history.volumes.sum(axis=1) > 0
    return {each.weekday() for each in compress(history.dates or (), has_freight)}


def has_unusual_weekdays(case: Case, day: date) -> bool:
    """Return whether the weekdays of the disruption of `day` have unusual volumes.

    The difference may be in the total or in single demands. It takes two weeks of history to tell.
    """
    end = max((e.end_minute(day) for e in disruptions_on(case.settings.events, day)), default=0)
    history = _dated_history(case)
    if history is None or case.settings.sampling.method == "independent":
        return False
    weekday = np.array([each.weekday() for each in history.dates or ()])
    is_hit = np.isin(weekday, _weekdays(day, min(ceil(end / DAY_MINUTES), _WEEK)))
    repeats = len(weekday) - len(set(weekday.tolist()))
    if is_hit.all() or not is_hit.any() or not repeats:
        return False
    m3 = np.column_stack([history.volumes, history.volumes.sum(axis=1)])
    squares = sum(m3[weekday == n].var(axis=0) * (weekday == n).sum() for n in np.unique(weekday))
    error = np.sqrt(squares / repeats * (1 / is_hit.sum() - 1 / len(weekday)))
    differences = np.abs(m3[is_hit].mean(axis=0) - m3.mean(axis=0))
    differences *= differences > _STANDARD_ERRORS * error
    return bool(max(differences[:-1].sum(), differences[-1]) > _LEAST_SHARE * m3[:, -1].mean())


def idle_day_warnings(case: Case, day: date) -> list[str]:
    """Return a warning if new lines are paid for on days with no freight."""
    if not has_idle_days(case, day):
        return []
    return [
        "These figures are for days with freight, but new lines are also paid for on the days of "
        "the week that have none, so they may save less. Before you open one, run twin compare, "
        "which counts every day."
    ]


def unusual_weekday_warnings(case: Case, day: date) -> list[str]:
    """Return a warning if the disruption's weekdays are unlike the days that were planned."""
    if not has_unusual_weekdays(case, day):
        return []
    return [
        "These figures are for any day of the week, but the disruption falls on weekdays whose "
        "freight differs. Before you decide, run twin compare, which keeps to the true weekdays, "
        "or give twin plan the history of those weekdays as --days."
    ]


def _dated_history(case: Case) -> Days | None:
    """Return the case's history, if it has dates that span more than a week."""
    history = case.history
    if history is None or not history.dates:
        return None
    return history if (history.dates[-1] - history.dates[0]).days >= _WEEK else None


def _weekdays(first: date, count: int) -> list[int]:
    return [(first.weekday() + later) % _WEEK for later in range(count)]
