"""This check finds a history whose recent days are unlike its earlier ones."""

from collections.abc import Iterator

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.phrases import number
from scenarios.model.case import Case

# A slow drift shows over two to four weeks. A sudden step may show after one working week.
_FEWEST_DAYS, _RECENT_DAYS, _FEWEST_DAYS_OF_A_STEP = 14, 28, 5
_WORST_DRIFT, _PAIRS_FOLLOWED = 0.2, 200
# A step is sought on many days and in many flows, so chance alone gives several standard errors.
_ERRORS_OF_A_STEP = 5


def drift_warnings(case: Case) -> Iterator[str]:
    """Warn if the last weeks of history are unlike the days before them."""
    history = case.history
    if history is None or history.dates is None:
        return
    volumes, weekdays = history.volumes, np.array([day.weekday() for day in history.dates])
    if not (first := _recent_step(volumes, weekdays) or _start_of_drift(volumes)):
        return
    before, lately = volumes[:first].mean(axis=0), volumes[first:].mean(axis=0)
    most = int(np.abs(lately - before).argmax())
    yield (
        f"Recent days differ from the rest of history: the last {len(history) - first:,} have "
        f"{number(lately.sum())} m³ a day against {number(before.sum())} before, and "
        f"{case.demand.ids[most]} has {number(lately[most])} against {number(before[most])}. Days "
        "are drawn from all of it, so the wrong lines may open. If the change will last, give "
        f"--train-from {history.labels[first]} (sampling.from_day)."
    )


def _recent_step(volumes: Floats, weekdays: Ints) -> int:
    """Return the first day of a new level that began in the last weeks, or 0 if there is none."""
    count = len(volumes)
    after = np.arange(_FEWEST_DAYS_OF_A_STEP, min(_RECENT_DAYS, count - _FEWEST_DAYS) + 1)
    if not len(after):
        return 0
    totals = volumes.sum(axis=1, keepdims=True)
    (of_flows, fit), (of_total, fit_of_total) = (
        _steps(series, weekdays, after) for series in (volumes, totals)
    )
    large = _WORST_DRIFT * totals.mean()
    best = int((fit if of_flows.max() > large else fit_of_total).argmax())
    is_large = max(of_flows[best], of_total[best]) > large
    # A step that fits best on the earliest day tried may have begun before that day.
    return count - int(after[best]) if is_large and after[best] < _RECENT_DAYS else 0


def _steps(series: Floats, weekdays: Ints, after: Ints) -> tuple[Floats, Floats]:
    """Return the sum of the columns' clear steps, if each number of days comes `after` the step.

    The second result is the sum of squares that those steps explain. Each day is set against the
    mean of its weekday.
    """
    count, (kinds, kind) = len(series), np.unique(weekdays, return_inverse=True)
    is_kind = kind == np.arange(len(kinds))[:, None]
    days_of_kind = is_kind.sum(axis=1)
    usual = is_kind @ series / days_of_kind[:, None]
    squares = np.einsum("ij,ij->j", series, series) - days_of_kind @ usual**2
    last = slice(-1, -after.max() - 1, -1)
    excess = np.cumsum(series[last] - usual[kind[last]], axis=0)[after - 1]
    # This is the least-squares step, which allows for its own effect on the weekdays' means.
    later = np.cumsum(is_kind.T[last], axis=0)[after - 1]
    weight = (later * (1 - later / days_of_kind)).sum(axis=1, keepdims=True)
    step = np.divide(excess, weight, out=np.zeros_like(excess), where=weight > 0)
    explained = step * excess
    noise = (squares - explained).clip(0) / (count - len(kinds) - 1)
    is_clear = explained > _ERRORS_OF_A_STEP**2 * noise
    return (np.abs(step) * is_clear).sum(axis=1), (explained * is_clear).sum(axis=1)


def _start_of_drift(volumes: Floats) -> int:
    """Return the day from which history no longer drifts, or 0 if it does not drift at all."""
    if not (recent := _drifted_days(volumes)):
        return 0
    moved = np.abs(volumes[-recent:].mean(axis=0) - volumes.mean(axis=0))
    most, first = np.argsort(-moved, kind="stable")[:_PAIRS_FOLLOWED], 0
    while _drifted_days(volumes[first:]):
        first += _turning_day(volumes[first:, most])
    return first


def _drifted_days(volumes: Floats) -> int:
    """Return the number of recent days compared, or 0 if noise explains how they differ."""
    recent = min(_RECENT_DAYS, len(volumes) // 14 * 7)
    if recent < _FEWEST_DAYS:
        return 0

    def change(series: Floats) -> float:
        moved = np.abs(series[-recent:].mean(axis=0) - series.mean(axis=0))
        return float(moved[moved > 3 * series.std(axis=0) / np.sqrt(recent)].sum())

    totals = volumes.sum(axis=1, keepdims=True)
    has_drifted = max(change(volumes), change(totals)) > _WORST_DRIFT * totals.mean()
    return recent if has_drifted else 0


def _turning_day(volumes: Floats) -> int:
    """Return the change point that best splits the days, with enough days left after it."""
    count = len(volumes)
    before = np.arange(1, count - _FEWEST_DAYS + 1)
    drift = np.cumsum(volumes - volumes.mean(axis=0), axis=0)[before - 1]
    return int(before[((drift**2).sum(axis=1) / (before * (count - before))).argmax()])
