"""Observed trips set the travel times of the lines on which they were made."""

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
# A carrier may fly some lines, so only a record that no aircraft could set is false by itself.
_ROAD_KMH, _AIR_KMH = (10, 200), 1200
_FEWEST_BY_ROAD, _TIMES_TOO_QUICK = 0.1, 3
_FEWEST_POOLED_TRIPS, _FEWEST_POOLED_LINES = 5, 10
_POOL_WEIGHT = 5  # The pool counts for as much as this many of a line's trips.


@dataclass(frozen=True, eq=False)
class TripRecords:
    """The trip records are all the rows of the travel times table, sorted by line and hours.

    `day` is a position in `Trips.labels`, and `row` is the record's position in the table.
    `kmh` is the speed that the record implies, or NaN if the length of its line is not known.
    """

    line: Ints
    hours: Floats
    day: Ints
    row: Ints
    kmh: Floats

    def take(self, kept: Bools) -> "TripRecords":
        """Return the records that the mask selects."""
        return TripRecords(**{name: column[kept] for name, column in vars(self).items()})

    def too_fast(self) -> Bools:
        """Return, for each record, whether the length of its line rules it out.

        Such records may outnumber the true ones, as when a gate is scanned twice. The km count as
        evidence only where they fit some of the trips, since they may be in the wrong unit.
        """
        by_road = (self.kmh >= _ROAD_KMH[0]) & (self.kmh <= _ROAD_KMH[1])
        fitting, count = np.bincount(self.line, by_road), np.bincount(self.line)
        road_hours = np.bincount(self.line, by_road * self.hours) / np.maximum(fitting, 1)
        is_road = (fitting >= _FEWEST_BY_ROAD * count)[self.line]
        false = is_road & (_TIMES_TOO_QUICK * self.hours < road_hours[self.line])
        km_fit = by_road.sum() >= _FEWEST_BY_ROAD * len(by_road)
        return (false & (self.kmh > _ROAD_KMH[1])) | (km_fit & (self.kmh > _AIR_KMH))

    def usual_hours(self, stated: Floats) -> Floats:
        """Return, for each record, the median hours of the trips that its line's km allow.

        Of two middle values, the one nearer to the line's `stated` hours is taken. With a single
        trip, the stated hours are taken if they are less, and with none they are taken anyway.
        """
        possible = self.take(~self.too_fast())
        starts, hours = group_starts(possible.line, len(stated)), np.append(possible.hours, np.nan)
        first, count = starts[:-1], np.diff(starts)
        low, high = hours[first + (count - 1) // 2], hours[first + count // 2]
        median = np.where(low * high > stated**2, low, high)
        usual = np.select([count > 1, count == 1], [median, np.minimum(median, stated)], stated)
        return usual[self.line]

    def absurd(self, stated: Floats) -> Bools:
        """Return, for each record, whether it is too fast or too far from the median."""
        usual = self.usual_hours(stated)
        days_late = self.hours >= _ABSURD_TIMES * usual
        days_late &= self.hours > usual + _ABSURD_HOURS_MORE
        far_off = np.abs(np.log(self.hours / usual)) > np.log(_ABSURD_TIMES_ALWAYS)
        return days_late | far_off | self.too_fast()


@dataclass(frozen=True, eq=False)
class Trips:
    """The trips that set the lines' travel times are all the records but the absurd ones.

    Attributes
    ----------
    line, hours, day
        Each trip's line, time and day, sorted by line and hours. `day` is a position in `labels`,
        and is `UNDATED` for a trip with no day.
    labels, dates
        The label of each day, and its date if it is one.
    stated_hours, stated_hours_max
        The mean and longest hours that each line has without any trip.
    records
        All the records, including the absurd ones.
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
        """Return the trips of the records that are not absurd."""
        absurd = records.absurd(stated_hours)
        sound = records.take(~absurd) if absurd.any() else records
        line, hours, day = sound.line, sound.hours, sound.day
        return Trips(line, hours, day, labels, dates, stated_hours, stated_hours_max, records)

    def before(self, day: date | None) -> "Trips":
        """Return the trips before a day. A trip with no date counts as past.

        Absurd records are judged again, so that later trips have no influence.
        """
        if day is None:
            return self
        kept = np.array([known is None or known < day for known in self.dates])[self.records.day]
        records = self.records.take(kept)
        return Trips.of(records, self.labels, self.dates, self.stated_hours, self.stated_hours_max)

    def labels_from(self, day: date) -> list[str]:
        """Return the labels of the dates from `day` on."""
        dated = zip(self.labels, self.dates, strict=True)
        return [label for label, known in dated if known is not None and known >= day]

    @cached_property
    def fitted(self) -> tuple[Floats, Floats]:
        """Return each line's mean and longest hours.

        A single trip shows no spread, so such a line keeps its stated ratio of longest to mean.
        """
        count, mean, longest = self._summary(np.ones(len(self.line), bool))
        hours = np.where(count > 0, mean, self.stated_hours)
        stretched = self.stated_hours_max * (hours / self.stated_hours)
        return hours, np.where(count > 1, longest, np.maximum(stretched, hours))

    def hours_at(self, lines: Ints, shares: Floats) -> Floats:
        """Return the quantile of each line's travel time at its share, or NaN with too few trips.

        The distribution is that of the line's trips. If the network has enough trips, it is mixed
        with a pool of how all lines' trips spread about their medians. The pool makes up for a line
        with few trips, and reaches beyond the longest trip that one line has seen.
        """
        first, count = self._starts[lines], self._counts[lines]
        if not len(self.hours):
            return np.full(np.shape(first + shares), np.nan)
        last = np.maximum(first + count - 1, 0)
        if not len(pool := self._pool):
            observed = self.hours[np.minimum(first + (shares * count).astype(np.int64), last)]
            return np.where(count > 1, observed, np.nan)
        # Take the line's first trip that reaches the share, unless the pool reaches it sooner.
        reached = np.minimum(np.searchsorted(self._shares_reached, 2 * lines + shares), last + 1)
        observed = np.where(reached > last, np.inf, self.hours[np.minimum(reached, last)])
        left = (shares * (count + _POOL_WEIGHT) - (reached - first)) / _POOL_WEIGHT
        ratio = pool[np.clip(np.ceil(left * len(pool)).astype(np.int64) - 1, 0, len(pool) - 1)]
        pooled = np.where((left > 1) & (reached <= last), np.inf, ratio * self._medians[lines])
        return np.where(count > 0, np.minimum(observed, pooled), np.nan)

    def sample(
        self, draws: Draws, number: int, keys: Keys, label: str | None
    ) -> tuple[Floats, Floats]:
        """Return the mean and longest hours on sampled day `number`, drawn from history's `label`.

        A line takes that day's trips if it made two or more, and else a few drawn from all its
        trips.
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
        """Return the observed day that all lines share, so that a storm slows them together."""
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
        """Return the sorted ratios of trips to their line's median, if enough lines have enough."""
        enough = self._counts >= _FEWEST_POOLED_TRIPS
        if enough.sum() < _FEWEST_POOLED_LINES:
            return np.zeros(0)
        return np.sort((self.hours / self._medians[self.line])[enough[self.line]])

    @cached_property
    def _shares_reached(self) -> Floats:
        """Return the share of its line's distribution at or below each trip.

        Twice the line's position is added, so that one sorted array serves all lines.
        """
        pool, ratios = self._pool, self.hours / self._medians[self.line]
        pooled = _POOL_WEIGHT * np.searchsorted(pool, ratios, side="right") / len(pool)
        below = rank_in_group(self.line) + 1 + pooled
        return 2 * self.line + below / (self._counts[self.line] + _POOL_WEIGHT)

    def _summary(self, chosen: Bools) -> tuple[Ints, Floats, Floats]:
        """Return the number, the mean and the longest of the chosen trips on each line."""
        line, hours, size = self.line[chosen], self.hours[chosen], len(self.stated_hours)
        count, longest = np.bincount(line, minlength=size), np.zeros(size)
        np.maximum.at(longest, line, hours)
        return count, np.minimum(sum_by(line, hours, size) / np.maximum(count, 1), longest), longest
