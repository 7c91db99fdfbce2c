"""The events, demand and traffic that the days bring. No decision changes any of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.observed import TripTimes
from scenarios.model.state import NetworkState, Timeline
from scenarios.model.times import DAY_MINUTES
from scenarios.sampling.days import sample_days
from scenarios.sampling.distributions import travel_hours

_DAYS_SAMPLED_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Traffic:
    """The travel times of one day.

    A line has one time in minutes for the whole day, `by_line`, unless trips were `observed` on it.
    In that case each departure draws a time from the observed trips. The draw is keyed by the
    minute of the day, so that all strategies meet the same traffic.
    """

    by_line: list[int]
    observed: Bools
    draw: Callable[[int, int], float]

    @staticmethod
    def on(
        case: Case, state: NetworkState, draws: Draws, number: int, of_day: TripTimes | None = None
    ) -> "Traffic":
        """Draw the traffic of day `number`. A test day's trips, `of_day`, precede the case's."""
        lines, trips, factor = case.lines, case.trips, state.hours_factor
        uniforms = draws.uniforms("travel", number, lines.keys)
        hours = travel_hours(lines.hours, lines.hours_max, uniforms) * factor
        longest = np.floor(lines.hours_max * factor * 60 + 1e-6)
        by_line = np.maximum(np.minimum(np.round(hours * 60), longest), 1).astype(np.int64)
        seen = np.nan * hours if trips is None else trips.hours_at(np.arange(len(lines)), uniforms)
        has_trips = np.zeros(len(lines), bool) if of_day is None else of_day.count > 0

        def draw(line: int, minute: int) -> float:
            source = of_day if has_trips[line] else trips
            assert source is not None
            share = draws.uniforms("travel", number, lines.keys[line : line + 1], 1 + minute)
            return source.hours_at(np.array([line]), share)[0] * factor[line]

        return Traffic(by_line.tolist(), ~np.isnan(seen) | has_trips, draw)

    def minutes(self, line: int, leaving: int) -> int:
        """Return the travel time of a vehicle that leaves on a line at a given minute."""
        if not self.observed[line]:
            return self.by_line[line]
        return max(round(60 * self.draw(line, leaving % DAY_MINUTES)), 1)


@dataclass(frozen=True, eq=False)
class Day:
    """A day brings the state of the network, the freight and the traffic.

    `number` counts days from the case's start date and keys the day's random draws. A day of the
    `warm_up` is simulated but not logged. `volumes` is the freight that really comes, while the
    morning's plan is made for `forecast`.
    """

    number: int
    date: date
    warm_up: bool
    state: NetworkState
    volumes: Floats
    forecast: Floats
    traffic: Traffic
    kg_per_m3: Floats | None = None


@dataclass(frozen=True, eq=False)
class World:
    """The world gives the days of one replication.

    `given` has a row of volumes for each day, beginning with the warm-up. Without it, the volumes
    are sampled. `trips_on` returns the trips that were observed on the day with a given number.
    """

    case: Case
    draws: Draws
    timeline: Timeline
    given: Floats | None = None
    trips_on: Callable[[int], TripTimes] | None = None
    given_densities: Floats | None = None

    @property
    def first_day(self) -> int:
        """Return the number of the first day that is simulated."""
        return -self.case.settings.simulation.warm_up_days

    def date_of(self, number: int) -> date:
        """Return the date of the day with that number."""
        return self.case.settings.start + timedelta(number)

    def days(self) -> Iterator[Day]:
        """Yield the days of the warm-up, and then the days of the horizon."""
        warm_up_days = self.case.settings.simulation.warm_up_days
        for position, volumes in enumerate(self._volumes()):
            number, warm_up = self.first_day + position, position < warm_up_days
            state = self.timeline.state_at(number * DAY_MINUTES)
            yield self._day(number, state, warm_up, volumes * state.demand_factor)

    def drain_days(self, last: Day) -> Iterator[Day]:
        """Yield the days after `last`, which follow the events and bring no freight."""
        for later in range(1, self.case.settings.simulation.drain_days + 1):
            number = last.number + later
            state = self.timeline.state_at(number * DAY_MINUTES)
            yield self._day(number, state, False, np.zeros_like(last.volumes))

    def _day(self, number: int, state: NetworkState, warm_up: bool, volumes: Floats) -> Day:
        day_trips = self.trips_on(number) if self.trips_on else None
        forecast = self._forecast(number, volumes)
        traffic = Traffic.on(self.case, state, self.draws, number, day_trips)
        return Day(
            number,
            self.date_of(number),
            warm_up,
            state,
            volumes,
            forecast,
            traffic,
            self._densities(number),
        )

    def _densities(self, number: int) -> Floats | None:
        """Return the density of each demand on a day, or None if no day states a weight."""
        case, row = self.case, number - self.first_day
        stated = self.given_densities
        if self.given is None and case.history and case.history.kg_per_m3 is not None:
            stated, row = sample_days(case, 1, self.draws, first=number).kg_per_m3, 0
        if stated is None or row >= len(stated):
            return None
        return np.where(np.isnan(stated[row]), case.demand.kg_per_m3, stated[row])

    def _volumes(self) -> Iterator[Floats]:
        if self.given is not None:
            yield from self.given
            return
        case, end = self.case, self.case.settings.days
        for first in range(self.first_day, end, _DAYS_SAMPLED_AT_ONCE):
            count = min(_DAYS_SAMPLED_AT_ONCE, end - first)
            yield from sample_days(case, count, self.draws, first=first).volumes

    def _forecast(self, number: int, volumes: Floats) -> Floats:
        """Return the volumes times a lognormal error with mean 1 and spread `forecast_error`.

        The spread is the error's standard deviation.
        """
        spread = np.sqrt(np.log1p(self.case.settings.simulation.forecast_error**2))
        if not spread:
            return volumes
        from scipy.special import ndtri  # This is slow to import, and is seldom needed.

        normal = ndtri(self.draws.uniforms("forecast", number, self.case.demand.keys))
        return volumes * np.exp(spread * normal - spread**2 / 2)
