"""A sampled day has independent volumes, or is drawn from history alone or in a block of days."""

from dataclasses import replace

import numpy as np

from scenarios.base import limits
from scenarios.base.arrays import Ints
from scenarios.base.errors import InputError
from scenarios.base.streams import Draws, Stream
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.tables import as_given
from scenarios.sampling.distributions import VolumeModel
from scenarios.sampling.weeks import CLOSED, Weeks

_SIMULATED = ("replay", "calibration", "trial")


def sample_days(case: Case, count: int, draws: Draws, *, first: int = 0) -> Days:
    """Return days `first` to `first + count - 1` of a stream, with no event applied.

    A day is the same however many days are asked for. In a simulation, day n falls n days after the
    case's start, and a day drawn from history has the same weekday.
    """
    _refuse_too_many(count, len(case.demand))
    numbers, demand = range(first, first + count), case.demand
    rows, densities = _history_rows(case, numbers, draws), None
    if case.history is not None and rows is not None:
        if case.history.kg_per_m3 is not None:
            densities = case.history.kg_per_m3[rows]
        volumes = case.history.volumes[rows]
        volumes[rows == CLOSED] = 0
    else:
        _require_demand(case)
        model, keys = VolumeModel(demand.mean_m3, demand.sd_m3, demand.min_m3), demand.keys
        volumes = np.empty((count, len(keys)))
        for row, number in enumerate(numbers):
            volumes[row] = model.quantile(draws.uniforms("volume", number, keys))
    days = Days(tuple(str(number + 1) for number in numbers), volumes, kg_per_m3=densities)
    if case.trips is None:
        return days
    labels = history_days_drawn(case, count, draws, first=first) or [None] * count
    hours, hours_max = np.empty((2, count, len(case.lines)))
    for row, (number, label) in enumerate(zip(numbers, labels, strict=True)):
        hours[row], hours_max[row] = case.trips.sample(draws, number, case.lines.keys, label)
    return replace(days, hours=hours, hours_max=hours_max)


def history_days_drawn(case: Case, count: int, draws: Draws, *, first: int = 0) -> tuple[str, ...]:
    """Return the label of the day of history behind each sampled day, or none if none is drawn."""
    rows = _history_rows(case, range(first, first + count), draws)
    if case.history is None or rows is None:
        return ()
    return tuple("" if row == CLOSED else case.history.labels[row] for row in rows)


def _block_length(case: Case, stream: Stream) -> int:
    """Return the number of consecutive days of history that are drawn together."""
    sampling = case.settings.sampling
    # A plan treats its days separately, so the order of days matters only in a simulation. A few
    # trial replays must stand for all of history, which the days of one block would not do.
    simulated = stream in _SIMULATED and stream != "trial"
    in_blocks = sampling.method == "blocks" or (sampling.method == "auto" and simulated)
    return sampling.block_days if in_blocks else 1


def mean_day(case: Case) -> Days:
    """Return the one day that the `mean` strategy plans for."""
    _require_demand(case)
    day = Days(("mean",), case.demand.mean_m3[None, :])
    if case.trips is None:
        return day
    return replace(day, hours=case.lines.hours[None, :], hours_max=case.lines.hours_max[None, :])


def _require_demand(case: Case) -> None:
    """Refuse a case that has neither past days of history nor a mean for every commodity."""
    table = as_given(case.tables).given.get("demand")
    unstated = not table or np.isnan(table.numbers("mean_m3")).any()
    if case.history is not None and not len(case.history) and unstated:
        raise InputError(
            "history has no day before the day of the decision, and later days cannot be known "
            "then: add earlier history, or give every demand its mean_m3"
        )


def _refuse_too_many(count: int, demands: int) -> None:
    most = min(limits.SAMPLES, limits.DAY_CELLS // max(demands, 1))
    if not 0 <= count <= most:
        raise InputError(f"cannot sample {count:,} days: the limit for this case is {most:,}")


def _history_rows(case: Case, numbers: range, draws: Draws) -> Ints | None:
    """Return the row of history for each numbered day, or None if days are not drawn from it."""
    known = len(case.history or ())
    if case.settings.sampling.method == "independent" or not known:
        return None
    length = _block_length(case, draws.stream)
    if draws.stream in _SIMULATED and case.history and case.history.dates:
        return _rows_by_weekday(Weeks.of(case.history.dates), case, numbers, length, draws)
    blocks, offsets = np.divmod(np.array(numbers, dtype=np.int64), length)
    start = {n: draws.generator("history", n).integers(known) for n in set(blocks.tolist())}
    # Blocks wrap around, so that the first and last days are drawn as often as any other.
    return (np.array([start[n] for n in blocks.tolist()], dtype=np.int64) + offsets) % known


def _rows_by_weekday(weeks: Weeks, case: Case, numbers: range, length: int, draws: Draws) -> Ints:
    """Return rows of history for blocks that begin in a random week and go on day by day."""
    rows = []
    for number in numbers:
        block, offset = divmod(number, length)
        first_weekday = (case.settings.start.weekday() + block * length) % 7
        later, weekday = divmod(first_weekday + offset, 7)
        week = int(draws.generator("history", block).integers(len(weeks.rows))) + later
        rows.append(weeks.row(week, weekday, draws.generator("history gap", number).random()))
    return np.array(rows, np.int64)
