"""Observed trips, and the line hours that follow from them."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from scenarios.arrays import Bools, Floats, Ints, Keys, group_starts, sum_by
from scenarios.streams import Draws

UNDATED = 0
TRIPS_DRAWN = 5


@dataclass(frozen=True, eq=False)
class Trips:
    """Trips sorted by line. `day` is a position in `labels`, where `UNDATED` stands for none.

    `stated_hours` and `stated_hours_max` are what each line has without any trip.
    """

    line: Ints
    hours: Floats
    day: Ints
    labels: tuple[str, ...]
    dates: tuple[date | None, ...]
    stated_hours: Floats
    stated_hours_max: Floats

    def before(self, day: date | None) -> "Trips":
        """Trips with no date count as past."""
        if day is None:
            return self
        kept = np.array([known is None or known < day for known in self.dates])[self.day]
        return replace(self, line=self.line[kept], hours=self.hours[kept], day=self.day[kept])

    def labels_from(self, day: date) -> list[str]:
        dated = zip(self.labels, self.dates, strict=True)
        return [label for label, known in dated if known is not None and known >= day]

    @cached_property
    def fitted(self) -> tuple[Floats, Floats]:
        """Each line's mean and longest hours. One trip shows no spread, so the stated one stays."""
        count, mean, longest = self._summary(np.ones(len(self.line), bool))
        hours = np.where(count > 0, mean, self.stated_hours)
        stretched = self.stated_hours_max * (hours / self.stated_hours)
        return hours, np.where(count > 1, longest, np.maximum(stretched, hours))

    def hours_at(self, lines: Ints, shares: Floats) -> Floats:
        """The quantiles of those lines' travel times; NaN where the trips give a line no law."""
        first, count = self._starts[lines], np.diff(self._starts)[lines]
        position = first + np.minimum((shares * count).astype(np.int64), count - 1)
        return np.where(count > 1, np.append(self.hours, np.nan)[position], np.nan)

    def sample(
        self, draws: Draws, number: int, keys: Keys, label: str | None
    ) -> tuple[Floats, Floats]:
        """The mean and longest hours of sampled day `number`, which is history's day `label`.

        A line takes that day's trips if it made two or more, else a few drawn from all of its own.
        """
        hours, hours_max = (column.copy() for column in self.fitted)
        first, count = self._starts[:-1], np.diff(self._starts)
        seen = count > 1
        turns = [draws.uniforms("trip", number, keys[seen], turn) for turn in range(TRIPS_DRAWN)]
        drawn = self.hours[first[seen] + (np.array(turns) * count[seen]).astype(np.int64)]
        hours[seen], hours_max[seen] = drawn.mean(axis=0), drawn.max(axis=0)
        if (day := self._day_for(draws, number, label)) is not None:
            count, mean, longest = self._summary(self.day == day)
            hours, hours_max = np.where(count > 1, [mean, longest], [hours, hours_max])
        return hours, np.maximum(hours, hours_max)

    def _day_for(self, draws: Draws, number: int, label: str | None) -> int | None:
        """One day for all lines, so that a storm slows them together."""
        if label is not None:
            return self._observed_days.get(label)
        days = list(self._observed_days.values())
        return days[draws.generator("trip day", number).integers(len(days))] if days else None

    @cached_property
    def _observed_days(self) -> dict[str, int]:
        days = np.unique(self.day[self.day != UNDATED]).tolist()
        return dict(sorted((self.labels[day], day) for day in days))

    @cached_property
    def _starts(self) -> Ints:
        return group_starts(self.line, len(self.stated_hours))

    def _summary(self, chosen: Bools) -> tuple[Ints, Floats, Floats]:
        """The number, mean and longest of the chosen trips on each line."""
        line, hours, size = self.line[chosen], self.hours[chosen], len(self.stated_hours)
        count, longest = np.bincount(line, minlength=size), np.zeros(size)
        np.maximum.at(longest, line, hours)
        return count, np.minimum(sum_by(line, hours, size) / np.maximum(count, 1), longest), longest
