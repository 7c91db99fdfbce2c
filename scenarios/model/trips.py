"""Observed trips, and the line hours that follow from them."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints, Keys, group_starts, rank_in_group, sum_by
from scenarios.base.streams import Draws

UNDATED = 0
TRIPS_DRAWN = 5

# Real trips do take 5 or 10 times as long as usual, but only short ones, and by hours, not days.
_ABSURD_TIMES, _ABSURD_HOURS_MORE, _ABSURD_TIMES_ALWAYS = 8, 24, 30
_FEWEST_POOLED_TRIPS, _FEWEST_POOLED_LINES = 5, 10
_POOL_WEIGHT = 5  # in trips of the line's own


@dataclass(frozen=True, eq=False)
class TripRecords:
    """Trips sorted by line, then by hours. `row` is each one's position in its table."""

    line: Ints
    hours: Floats
    day: Ints
    row: Ints

    def take(self, kept: Bools) -> "TripRecords":
        return TripRecords(self.line[kept], self.hours[kept], self.day[kept], self.row[kept])

    def usual_hours(self, stated: Floats) -> Floats:
        """The median of each trip's line. With one or two, the line's stated hours have a say."""
        starts = group_starts(self.line, len(stated))
        first, count = starts[self.line], np.diff(starts)[self.line]
        low, high = self.hours[first + (count - 1) // 2], self.hours[first + count // 2]
        median = np.where(low * high > stated[self.line] ** 2, low, high)
        return np.where(count > 1, median, np.minimum(median, stated[self.line]))

    def absurd(self, stated: Floats) -> Bools:
        """The records that no trip on their line can have made: a slip of the pen or the clock."""
        usual = self.usual_hours(stated)
        days_late = (self.hours >= _ABSURD_TIMES * usual) & (
            self.hours > usual + _ABSURD_HOURS_MORE
        )
        return days_late | (np.abs(np.log(self.hours / usual)) > np.log(_ABSURD_TIMES_ALWAYS))


@dataclass(frozen=True, eq=False)
class Trips:
    """The trips that set the lines' travel times: all the `records` but the absurd ones.

    They are sorted by line. `day` is a position in `labels`, where `UNDATED` stands for none.
    `stated_hours` and `stated_hours_max` are what each line has without any trip.
    """

    line: Ints
    hours: Floats
    day: Ints
    labels: tuple[str, ...]
    dates: tuple[date | None, ...]
    stated_hours: Floats
    stated_hours_max: Floats
    records: TripRecords = field(compare=False)

    @staticmethod
    def of(
        records: TripRecords,
        labels: tuple[str, ...],
        dates: tuple[date | None, ...],
        stated_hours: Floats,
        stated_hours_max: Floats,
    ) -> "Trips":
        absurd = records.absurd(stated_hours)
        sound = records.take(~absurd) if absurd.any() else records
        stated = stated_hours, stated_hours_max
        return Trips(sound.line, sound.hours, sound.day, labels, dates, *stated, records)

    def before(self, day: date | None) -> "Trips":
        """Trips with no date count as past. Later ones have no say in which are absurd."""
        if day is None:
            return self
        kept = np.array([known is None or known < day for known in self.dates])[self.records.day]
        stated = self.stated_hours, self.stated_hours_max
        return Trips.of(self.records.take(kept), self.labels, self.dates, *stated)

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
        """The quantiles of those lines' travel times; NaN where the trips give a line no law.

        The law is the line's own trips. In a network with enough of them, it is mixed with how all
        lines' trips spread about their medians: that fills in for few trips, and goes past the
        longest that one line has seen.
        """
        first, count = self._starts[lines], self._counts[lines]
        if not len(self.hours):
            return np.full(np.shape(first + shares), np.nan)
        last = np.maximum(first + count - 1, 0)
        if not len(pool := self._pool):
            own = self.hours[np.minimum(first + (shares * count).astype(np.int64), last)]
            return np.where(count > 1, own, np.nan)
        # The first of the line's own trips that reaches the share, unless the pool does so sooner.
        reached = np.minimum(np.searchsorted(self._shares_reached, 2 * lines + shares), last + 1)
        own = np.where(reached > last, np.inf, self.hours[np.minimum(reached, last)])
        left = (shares * (count + _POOL_WEIGHT) - (reached - first)) / _POOL_WEIGHT
        ratio = pool[np.clip(np.ceil(left * len(pool)).astype(np.int64) - 1, 0, len(pool) - 1)]
        pooled = np.where((left > 1) & (reached <= last), np.inf, ratio * self._medians[lines])
        return np.where(count > 0, np.minimum(own, pooled), np.nan)

    def sample(
        self, draws: Draws, number: int, keys: Keys, label: str | None
    ) -> tuple[Floats, Floats]:
        """The mean and longest hours of sampled day `number`, which is history's day `label`.

        A line takes that day's trips if it made two or more, else a few drawn from all of its own.
        """
        hours, hours_max = (column.copy() for column in self.fitted)
        first, count = self._starts[:-1], self._counts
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

    @cached_property
    def _counts(self) -> Ints:
        return np.diff(self._starts)

    @cached_property
    def _medians(self) -> Floats:
        first, count, hours = self._starts[:-1], self._counts, np.append(self.hours, np.nan)
        return (hours[first + (count - 1) // 2] + hours[first + count // 2]) / 2

    @cached_property
    def _pool(self) -> Floats:
        """Trips ÷ their line's median, in order; none if too few lines have enough of them."""
        enough = self._counts >= _FEWEST_POOLED_TRIPS
        if enough.sum() < _FEWEST_POOLED_LINES:
            return np.zeros(0)
        return np.sort((self.hours / self._medians[self.line])[enough[self.line]])

    @cached_property
    def _shares_reached(self) -> Floats:
        """The share of its line's law at or below each trip, plus twice the line to keep order."""
        pool, ratios = self._pool, self.hours / self._medians[self.line]
        pooled = _POOL_WEIGHT * np.searchsorted(pool, ratios, side="right") / len(pool)
        below = rank_in_group(self.line) + 1 + pooled
        return 2 * self.line + below / (self._counts[self.line] + _POOL_WEIGHT)

    def _summary(self, chosen: Bools) -> tuple[Ints, Floats, Floats]:
        """The number, mean and longest of the chosen trips on each line."""
        line, hours, size = self.line[chosen], self.hours[chosen], len(self.stated_hours)
        count, longest = np.bincount(line, minlength=size), np.zeros(size)
        np.maximum.at(longest, line, hours)
        return count, np.minimum(sum_by(line, hours, size) / np.maximum(count, 1), longest), longest
