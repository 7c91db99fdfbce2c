"""A daily series follows one strategy of a comparison day by day, across its replications."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scenarios.base.arrays import Bools, Floats
from twin.measures import days_to_recover
from twin.runs.day_tables import DAY
from twin.runs.table import NUMBER, STRATEGY, TEXT, Column, Table
from twin.studies.intervals import mean_of
from twin.studies.results import Result

_DAILY = (
    "realized_cost",
    "planned_cost",
    "mean_delay_hours",
    "on_time_share",
    "loading_rate",
    "backlog_m3",
    "drain_cost",
    "sorting_wait_hours",
    "held_m3",
)
_OPEN_DAILY = ("open_cost", "open_on_time_share")
_SHARES = ("on_time_share", "open_on_time_share", "loading_rate")
_SAVING = "cumulative_saving"
SERIES = Table(
    "series",
    "Each day of a comparison: the mean over replications, with its 95% interval.",
    (
        STRATEGY,
        DAY,
        Column(
            "measure",
            TEXT,
            "a column of `days` or `open_days`, `cumulative_cost` or `cumulative_saving`",
        ),
        Column("mean", NUMBER, "the mean; a saving is of total cost, against the baseline"),
        Column("low", NUMBER, "lower end of the interval; empty with one replication"),
        Column("high", NUMBER, "upper end"),
    ),
)


@dataclass(frozen=True, eq=False)
class DailySeries:
    """A daily series holds the measures of one strategy, each as an array of replications × days.

    `first_paid` is the position of the first day on which the new lines or upgrades cost anything.
    """

    days: tuple[str, ...]
    measures: Mapping[str, Floats]
    first_paid: int = 0

    @staticmethod
    def of(result: Result, baseline: Result) -> "DailySeries":
        """Build the series from the logs of a replayed result. Savings are against `baseline`."""
        days, cost = result.logs["days"], _cumulative_cost(result)
        measures = {name: _grid(days, name) for name in _DAILY}
        measures |= {"cumulative_cost": cost, _SAVING: _cumulative_cost(baseline) - cost}
        measures |= {name: _grid(result.logs["open_days"], name) for name in _OPEN_DAILY}
        first_paid = int(_grid(days, "fixed_cost").any(axis=0).argmax())
        return DailySeries(tuple(days.day.unique()), measures, first_paid)

    def records(self, strategy: str) -> Iterator[tuple[Any, ...]]:
        """Yield the strategy's rows of the `series` table."""
        for name in self.measures:
            for day, band in zip(self.days, self._bands(name), strict=True):
                yield strategy, day, name, *band

    def payback(self) -> tuple[str | None, list[str | None]]:
        """Return the day from which the saving stays above zero, on average and in each replay."""
        savings = self.measures[_SAVING]
        rounding = 1e-9 * self.measures["cumulative_cost"].mean(axis=0)
        by_replication = [self._holds_from(saving > rounding) for saving in savings]
        return self._holds_from(savings.mean(axis=0) > rounding), by_replication

    def days_to_recover(self, closure_day: int) -> int | None:
        """Return the number of days until the on-time share is back at the open network's.

        The shares are means over replications, because in one replay a bad day may be only traffic.
        """
        on_time, normal = self._bands("on_time_share"), self._bands("open_on_time_share")
        held_m3 = self.measures["held_m3"].max(axis=0)
        return days_to_recover(on_time[:, 0], closure_day, normal[:, 0], held_m3)

    def _holds_from(self, holds: Bools) -> str | None:
        """Return the earliest day, not before `first_paid`, from which `holds` stays true."""
        days_held = int(np.cumprod(holds[self.first_paid :][::-1]).sum())
        return self.days[-days_held] if days_held else None

    def _bands(self, name: str) -> Floats:
        """Return, for each day, the measure's mean and the two ends of its interval."""
        estimates = map(mean_of, self.measures[name].T)
        bands = np.array([(e.value, *(e.interval() or (np.nan, np.nan))) for e in estimates])
        return bands if name == _SAVING else bands.clip(0, 1 if name in _SHARES else None)


def _cumulative_cost(result: Result) -> Floats:
    days = result.logs["days"]
    return (_grid(days, "realized_cost") + _grid(days, "fixed_cost")).cumsum(axis=1)


def _grid(days: pd.DataFrame, column: str) -> Floats:
    """Return a column as replications × days. The rows must be in order of replication."""
    return days[column].to_numpy(float).reshape(days.replication.nunique(), -1)
