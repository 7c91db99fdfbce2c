"""These checks find the days that history lacks, for the whole network or for one DC."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np

from scenarios.base.arrays import Bools, Ints
from scenarios.base.phrases import counted, some_of
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.sampling.weeks import Weeks

_SHORTEST_SILENCE = 7
# A silence is reported only if chance would give a DC one like it less often than this.
_BY_CHANCE = 0.001
_OLDEST_END_DAYS = 14


def gap_warnings(days: Days, name: str, *, resampled: bool) -> Iterator[str]:
    """Warn of the dates that have no row, except weekdays that a replay takes to be closed."""
    if not (dates := days.dates):
        return
    closed, seen = Weeks.of(dates).closed & resampled, set(dates)
    span = (dates[0] + timedelta(n) for n in range((dates[-1] - dates[0]).days))
    expected = [day for day in span if not closed[day.weekday()]]
    firsts, lengths = _runs(np.array([day not in seen for day in expected], bool))
    if len(firsts):
        gaps = [
            _period(expected, firsts[n], lengths[n]) for n in np.argsort(-lengths, kind="stable")
        ]
        yield (
            f"Between {dates[0]} and {dates[-1]}, there is no row in {name} for "
            f"{counted(int(lengths.sum()), 'date')}: {some_of(gaps)}. Such a day is left out, not "
            "counted as an empty one."
        )


def silent_dc_warnings(case: Case, history: Days) -> Iterator[str]:
    """Warn of DCs that usually send or receive freight, but have none for a week or more."""
    if history.dates is None:
        return
    found: dict[tuple[int, int, int], list[str]] = {}
    for verb, ends in (("sends", case.demand.origin), ("receives", case.demand.destination)):
        for dc in np.unique(ends).tolist():
            if silence := _unlikely_silence(history.volumes[:, ends == dc].sum(axis=1) > 0):
                found.setdefault((dc, *silence), []).append(verb)
    if not found:
        return
    named = [
        f"{case.dcs.ids[dc]} {' and '.join(verbs)} nothing from "
        f"{_period(history.labels, first, length)}"
        for (dc, first, length), verbs in sorted(found.items(), key=lambda item: -item[0][2])
    ]
    yield (
        f"In history, {some_of(named)}. Those days count as empty, which lowers the mean volumes. "
        "If rows are missing, add them, or use only later days with --train-from."
    )


def stale_warnings(case: Case, history: Days) -> Iterator[str]:
    """Warn if history ends weeks before the case starts."""
    start = case.settings.start
    if history.dates and (age := (start - history.dates[-1]).days) > _OLDEST_END_DAYS:
        yield (
            f"History ends on {history.dates[-1]}, {counted(age, 'day')} before the start on "
            f"{start}, so plans miss any change since. Add the later days if there are any."
        )


def _unlikely_silence(is_active: Bools) -> tuple[int, int] | None:
    """Return the start and the length of the longest silence, unless chance explains it."""
    firsts, lengths = _runs(~is_active)
    if not is_active.any() or lengths.max(initial=0) < _SHORTEST_SILENCE:
        return None
    first, length = int(firsts[lengths.argmax()]), int(lengths.max())
    # This is the chance that the active days, placed at random, all miss so long a stretch.
    active, others = int(is_active.sum()), len(is_active) - np.arange(length)
    chance = (active + 1) * np.prod((others - active) / others)
    return (first, length) if chance < _BY_CHANCE else None


def _runs(flags: Bools) -> tuple[Ints, Ints]:
    """Return the start and the length of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def _period(days: Sequence[date | str], first: int, length: int) -> str:
    return f"{days[first]}" + (f" to {days[first + length - 1]}" if length > 1 else "")
