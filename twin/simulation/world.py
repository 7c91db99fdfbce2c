"""What the days bring: events, demand and traffic. No decision changes any of it."""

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

    A line has one time a day, `by_line`, unless trips were `observed` on it. Each departure then
    draws its own from those, keyed by its minute, so that all strategies meet the same traffic.
    """

    by_line: list[int]
    observed: Bools
    draw: Callable[[int, int], float]

    @staticmethod
    def on(
        case: Case, state: NetworkState, draws: Draws, number: int, own: TripTimes | None = None
    ) -> "Traffic":
        """A test day's `own` trips come before those of the case."""
        lines, trips, factor = case.lines, case.trips, state.hours_factor
        uniforms = draws.uniforms("travel", number, lines.keys)
        hours = travel_hours(lines.hours, lines.hours_max, uniforms) * factor
        longest = np.floor(lines.hours_max * factor * 60 + 1e-6)
        by_line = np.maximum(np.minimum(np.round(hours * 60), longest), 1).astype(np.int64)
        seen = np.nan * hours if trips is None else trips.hours_at(np.arange(len(lines)), uniforms)
        has_own = np.zeros(len(lines), bool) if own is None else own.count > 0

        def draw(line: int, minute: int) -> float:
            source = own if has_own[line] else trips
            assert source is not None
            share = draws.uniforms("travel", number, lines.keys[line : line + 1], 1 + minute)
            return source.hours_at(np.array([line]), share)[0] * factor[line]

        return Traffic(by_line.tolist(), ~np.isnan(seen) | has_own, draw)

    def minutes(self, line: int, leaving: int) -> int:
        if not self.observed[line]:
            return self.by_line[line]
        return max(round(60 * self.draw(line, leaving % DAY_MINUTES)), 1)


@dataclass(frozen=True, eq=False)
class Day:
    """A day as it comes: the network's state, the freight and the traffic.

    `volumes` is the freight that comes; the morning's plan is made for `forecast`.
    """

    number: int
    date: date
    state: NetworkState
    volumes: Floats
    forecast: Floats
    traffic: Traffic


@dataclass(frozen=True, eq=False)
class World:
    """The days of one replication.

    `given` has a row of volumes for each day, the warm-up's first; else they are sampled.
    `own_trips` gives the trips that were observed on the day of a number.
    """

    case: Case
    draws: Draws
    timeline: Timeline
    given: Floats | None = None
    own_trips: Callable[[int], TripTimes] | None = None

    @property
    def first_day(self) -> int:
        return -self.case.settings.simulation.warm_up_days

    def date_of(self, number: int) -> date:
        return self.case.settings.start + timedelta(number)

    def days(self) -> Iterator[Day]:
        """The warm-up, then the horizon."""
        for number, volumes in enumerate(self._volumes(), self.first_day):
            state = self.timeline.state_at(number * DAY_MINUTES)
            yield self._day(number, state, volumes * state.demand_factor)

    def drain_days(self, last: Day) -> Iterator[Day]:
        for extra in range(self.case.settings.simulation.drain_days):
            yield self._day(last.number + 1 + extra, last.state, np.zeros_like(last.volumes))

    def _day(self, number: int, state: NetworkState, volumes: Floats) -> Day:
        own = self.own_trips(number) if self.own_trips else None
        forecast, travel = (
            self._forecast(number, volumes),
            Traffic.on(self.case, state, self.draws, number, own),
        )
        return Day(number, self.date_of(number), state, volumes, forecast, travel)

    def _volumes(self) -> Iterator[Floats]:
        if self.given is not None:
            yield from self.given
            return
        case, end = self.case, self.case.settings.days
        for first in range(self.first_day, end, _DAYS_SAMPLED_AT_ONCE):
            count = min(_DAYS_SAMPLED_AT_ONCE, end - first)
            yield from sample_days(case, count, self.draws, first=first).volumes

    def _forecast(self, number: int, volumes: Floats) -> Floats:
        """Off by a lognormal factor with mean 1, whose standard deviation is `forecast_error`."""
        spread = np.sqrt(np.log1p(self.case.settings.simulation.forecast_error**2))
        if not spread:
            return volumes
        from scipy.special import ndtri  # slow to import, and only a forecast error needs it

        normal = ndtri(self.draws.uniforms("forecast", number, self.case.demand.keys))
        return volumes * np.exp(spread * normal - spread**2 / 2)
