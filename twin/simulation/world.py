"""The events, demand and traffic that the days bring. No decision changes any of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import islice

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.commodities import Commodities
from scenarios.model.days import Days
from scenarios.model.events import Event
from scenarios.model.observed import TripTimes
from scenarios.model.snapshot import Snapshot
from scenarios.model.state import NetworkState, Timeline
from scenarios.model.times import DAY_MINUTES
from scenarios.sampling.days import sample_days
from scenarios.sampling.distributions import travel_hours
from twin.simulation.returns import Returns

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
        seen = np.nan * hours if trips is None else trips.hours_at(np.arange(len(lines)), uniforms)
        has_trips = np.zeros(len(lines), bool) if of_day is None else of_day.count > 0

        def draw(line: int, minute: int) -> float:
            source = of_day if has_trips[line] else trips
            assert source is not None
            share = draws.uniforms("travel", number, lines.keys[line : line + 1], 1 + minute)
            return source.hours_at(np.array([line]), share)[0] * factor[line]

        return Traffic(_whole_minutes(hours, case, state), ~np.isnan(seen) | has_trips, draw)

    @staticmethod
    def fixed(minutes: list[int]) -> "Traffic":
        """Return the traffic in which every trip takes the `minutes` of its line."""
        return Traffic(minutes, np.zeros(len(minutes), bool), lambda line, _: minutes[line] / 60)

    def minutes(self, line: int, leaving: int) -> int:
        """Return the travel time of a vehicle that leaves on a line at a given minute."""
        if not self.observed[line]:
            return self.by_line[line]
        return max(round(60 * self.draw(line, leaving % DAY_MINUTES)), 1)


def mean_minutes(case: Case, state: NetworkState) -> list[int]:
    """Return the minutes that a trip on each line is expected to take in a state."""
    return _whole_minutes(case.lines.hours * state.hours_factor, case, state)


def _whole_minutes(hours: Floats, case: Case, state: NetworkState) -> list[int]:
    """Round each line's hours to minutes, without passing the line's longest time."""
    longest = np.floor(case.lines.hours_max * state.hours_factor * 60 + 1e-6)
    return np.maximum(np.minimum(np.round(hours * 60), longest), 1).astype(np.int64).tolist()


@dataclass(frozen=True, eq=False)
class Day:
    """A day brings the state of the network, the freight and the traffic, from a minute on.

    Attributes
    ----------
    number, date, warm_up
        The days since the case's start date, the date, and whether the day is left out of the logs.
    volumes, forecast
        The freight that comes in the rest of the day if the state lasts, and what is planned for.
    kg_per_m3
        The density of each demand, if the day has its own.
    minute
        The minute of the day from which this holds.
    diverts
        Whether trucks bound for a DC that closes at that minute may go to another DC.
    later
        The same day from each later minute at which the state changes. No decision reads this.
    share
        The share of each of the `volumes` that is released before the state next changes.
    returned_m3
        The part of the whole day's freight that an earlier closure had suspended.
    """

    number: int
    date: date
    warm_up: bool
    state: NetworkState
    volumes: Floats
    forecast: Floats
    traffic: Traffic
    kg_per_m3: Floats | None = None
    minute: int = 0
    diverts: bool = False
    later: "tuple[Day, ...]" = ()
    share: Floats | float = 1.0
    returned_m3: float = 0.0

    @property
    def periods(self) -> "tuple[Day, ...]":
        """Return the day from each minute at which it is planned, in order."""
        return self, *self.later

    def released_m3(self, suspended: bool | None = None) -> float:
        """Return the freight that came in the whole day, or only what was or was not suspended."""
        total = 0.0
        for period in self.periods:
            m3 = period.volumes * period.share
            total += (m3 if suspended is None else m3[period.state.suspended == suspended]).sum()
        return total


@dataclass(frozen=True, eq=False)
class World:
    """The world gives the days of one replication.

    Attributes
    ----------
    given
        A row of volumes for each day, beginning with the warm-up. Without it, they are sampled.
    trips_on
        A function that returns the trips that were observed on the day with a given number.
    given_densities
        The densities of the `given` days, if they state weights.
    events
        The events after which suspended demand may come back.
    snapshot
        The freight and the trucks with which the first day begins, at the snapshot's minute.
    skipped, given_skipped
        The days of the horizon that lie before a snapshot, and their volumes if those were given.
        The later days meet the same random draws as if none had been skipped.
    """

    case: Case
    draws: Draws
    timeline: Timeline
    given: Floats | None = None
    trips_on: Callable[[int], TripTimes] | None = None
    given_densities: Floats | None = None
    events: tuple[Event, ...] = ()
    snapshot: Snapshot | None = None
    skipped: int = 0
    given_skipped: Floats | None = None

    @property
    def first_day(self) -> int:
        """Return the number of the first day that is simulated."""
        return -self.case.settings.simulation.warm_up_days

    @cached_property
    def commodities(self) -> Commodities:
        """Return the case's demands, followed by any commodities that only the snapshot has."""
        demand, snapshot = self.case.demand, self.snapshot
        return demand if snapshot is None else snapshot.commodities(demand, self.case.dcs)[0]

    def date_of(self, number: int) -> date:
        """Return the date of the day with that number."""
        return self.case.settings.start + timedelta(number)

    def days(self) -> Iterator[Day]:
        """Yield the days of the warm-up, and then the days of the horizon."""
        returns = self._returns_so_far()
        for number, volumes in enumerate(self._volumes(), self.first_day):
            returned = None
            if returns is not None and number >= 0:
                returns.note(number, volumes, returned := returns.on(number))
            yield self._day(number, volumes, returned)

    def horizon_volumes(self) -> Iterator[Floats]:
        """Yield the volumes of each day of the horizon, as they would be with no event."""
        return islice(self._volumes(), -self.first_day, None)

    def drain_days(self, last: Day) -> Iterator[Day]:
        """Yield the days after `last`, which follow the events and bring no freight."""
        for later in range(1, self.case.settings.simulation.drain_days + 1):
            yield self._day(last.number + later, np.zeros_like(last.volumes))

    def _volumes(self) -> Iterable[Floats]:
        end = self.case.settings.days
        return self._sampled(self.first_day, end) if self.given is None else self.given

    def _returns_so_far(self) -> Returns | None:
        """Return the returns with the skipped days noted, or None if no demand comes back."""
        if not any(event.returns_share for event in self.events):
            return None
        returns, given = Returns(self.case, self.events), self.given_skipped
        skipped = self._sampled(-self.skipped, 0) if given is None else given
        for number, volumes in enumerate(skipped, -self.skipped):
            returns.note(number, volumes, returns.on(number))
        return returns

    def _day(self, number: int, volumes: Floats, returned: Floats | None = None) -> Day:
        """Return a day whose `volumes` are as they would be with no event."""
        case, drawn, midnight = self.case, number + self.skipped, number * DAY_MINUTES
        day_trips = self.trips_on(number) if self.trips_on else None
        states = self._states(number)
        periods = []
        for (minute, state), end in zip(states.items(), [*states, DAY_MINUTES][1:], strict=True):
            m3, to_come = volumes * state.demand_factor, self._share_from(minute)
            if returned is not None:
                m3 = m3 + returned * (state.demand_factor > 0)
            period = Day(
                number=number,
                date=self.date_of(number),
                warm_up=number < 0,
                state=state,
                volumes=m3 * to_come,
                forecast=self._forecast(drawn, m3 * to_come),
                traffic=Traffic.on(case, state, self.draws, drawn, day_trips),
                kg_per_m3=self._densities(number),
                minute=minute,
                diverts=case.settings.simulation.divert or midnight + minute in self.timeline.timed,
                share=1 - self._share_from(end) / np.where(to_come, to_come, 1.0),
            )
            periods.append(period)
        returned_m3 = 0.0 if returned is None else (returned * self._share_from(min(states))).sum()
        return replace(periods[0], later=tuple(periods[1:]), returned_m3=returned_m3)

    def _densities(self, number: int) -> Floats | None:
        """Return the density of each demand on a day, or None if no day states a weight."""
        case, row = self.case, number - self.first_day
        stated = self.given_densities
        if self.given is None and case.history and case.history.kg_per_m3 is not None:
            stated, row = self._sample(number, 1).kg_per_m3, 0
        if stated is None or row >= len(stated):
            return None
        return np.where(np.isnan(stated[row]), case.demand.kg_per_m3, stated[row])

    def _states(self, number: int) -> dict[int, NetworkState]:
        """Return the state at the day's first minute, and at each minute when it changes."""
        midnight = number * DAY_MINUTES
        first = self.snapshot.minute if self.snapshot is not None and number == 0 else 0
        last = self.timeline.state_at(midnight + first)
        states = {first: last}
        for minute in (m for m in self.timeline.changes if first < m - midnight < DAY_MINUTES):
            if (state := self.timeline.state_at(minute)).key != last.key:
                states[minute - midnight] = last = state
        return states

    def _share_from(self, minute: int) -> Floats | float:
        """Return the share of each demand that is released from a minute of the day on."""
        if minute % DAY_MINUTES == 0:
            return float(minute == 0)
        waves = self.case.waves()
        return np.array([sum(wave >= minute for wave in each) / len(each) for each in waves])

    def _sampled(self, first: int, end: int) -> Iterator[Floats]:
        """Yield the volumes of the days with the numbers from `first` up to `end`."""
        for number in range(first, end, _DAYS_SAMPLED_AT_ONCE):
            yield from self._sample(number, min(_DAYS_SAMPLED_AT_ONCE, end - number)).volumes

    def _sample(self, first: int, count: int) -> Days:
        """Return some sampled days, as a replay that had skipped none would meet them."""
        case = self.case
        if self.skipped:
            start = {"start": self.date_of(-self.skipped)}
            case = replace(case, settings=case.settings.model_copy(update=start))
        return sample_days(case, count, self.draws, first=first + self.skipped)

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
