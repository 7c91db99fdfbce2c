"""All that a replay is given but its policy, and which of a file's days it meets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, partial

import numpy as np

from optimizer.model.effort import Effort
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted, suggestion
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.events import Event, settle_ends, without_disruptions
from scenarios.model.observed import ObservedTrips, TripTimes
from scenarios.model.state import NetworkState, Timeline, state_on
from scenarios.review.figures import refuse_huge_volumes
from scenarios.variants.holdout import before_days
from twin.replaying.loop import PlanningRules
from twin.simulation.world import World


@dataclass(frozen=True, eq=False)
class ReplaySetup:
    """The givens of a replay. Without `days`, they are sampled. The seed is the effort's.

    With `nothing_closed`, the same days and traffic come with no disruption, but still without the
    demand that it suspends: freight that is lost must not pass for a saving.
    """

    case: Case
    effort: Effort
    days: Days | None = None
    from_day: str | None = None
    replan_every: int | None = None
    calibrate: bool = False
    nothing_closed: bool = False

    def __post_init__(self) -> None:
        if self.replan_every is not None and not self.replan_every >= 1:
            raise InputError(f"--replan-every must be 1 day or more: {self.replan_every}")
        if self.days is None and self.from_day is not None:
            raise InputError("--from-day needs --days, the file that has that day")
        _ = self.matched  # so that too few days are refused before any work is done
        refuse_huge_volumes(self.case, self.matched[0] if self.matched else None)

    @cached_property
    def matched(self) -> tuple[Days, str] | None:
        return None if self.days is None else matched_days(self.case, self.days, self.from_day)

    @property
    def days_met(self) -> Days | None:
        """The given days that stand for the horizon."""
        if self.matched is None:
            return None
        days, warm_up = self.matched[0], self.case.settings.simulation.warm_up_days
        return days.take(range(warm_up, len(days)))

    def first_disrupted_day(self, replication: int) -> int | None:
        """Its position in the horizon."""
        events, case = self.events(replication), self.case
        starts = {max(e.first_day, case.settings.start) for e in events if e.is_disruption}
        days = (day for day in sorted(starts) if state_on(case, day, events).disrupted)
        position = (next(days, date.max) - case.settings.start).days
        return position if position < case.settings.days else None

    def events(self, replication: int) -> tuple[Event, ...]:
        """With each uncertain end drawn."""
        draws = Draws(self.effort.seed, "replay", replication)
        return settle_ends(self.case.settings.events, draws)

    def world(self, replication: int) -> World:
        events = self.events(replication)
        timeline = Timeline.of(self.case, events)
        if self.nothing_closed:
            undisrupted = Timeline.of(self.case, without_disruptions(events))
            timeline = replace(timeline, state_at=partial(_undisrupted_at, undisrupted, timeline))
        draws = Draws(self.effort.seed, "replay", replication)
        if self.matched is None:
            return World(self.case, draws, timeline)
        days = self.matched[0]
        own_trips = None if days.trips is None else partial(self._trips_on, days.trips, days.labels)
        return World(self.case, draws, timeline, days.volumes, own_trips)

    def _trips_on(self, trips: ObservedTrips, labels: Sequence[str], number: int) -> TripTimes:
        row = number + self.case.settings.simulation.warm_up_days
        return trips.on(labels[row] if row < len(labels) else None, self.case.lines)

    def rules(self, replication: int) -> PlanningRules:
        world = self.world(replication)
        first = world.date_of(world.first_day)
        closures = [e for e in self.events(replication) if e.is_disruption and e.covers(first)]
        since = min((event.first_day for event in closures), default=None)
        case, before = self._training
        return PlanningRules(case, before, since, self.replan_every)

    @cached_property
    def _training(self) -> tuple[Case, date]:
        if (met := self.days_met) is None:
            return self.case, date.max
        case, before = before_days(self.case, met)
        return case, min(before, met.dates[0]) if met.trips and met.dates else before


def _undisrupted_at(undisrupted: Timeline, disrupted: Timeline, minute: int) -> NetworkState:
    """Return the undisrupted state, less the demand that the disruption suspends."""
    state, carried = undisrupted.state_at(minute), ~disrupted.state_at(minute).suspended
    return replace(state, demand_factor=state.demand_factor * carried)


def matched_days(case: Case, days: Days, from_day: str | None) -> tuple[Days, str]:
    """A day for each of the warm-up and the horizon, and a sentence on how they were matched.

    The warm-up takes the days before the first; where there are none, the first again.
    """
    horizon, warm_up = case.horizon, case.settings.simulation.warm_up_days
    if from_day is None and (dates := days.dates) and _cover(dates, horizon):
        wanted = [max(horizon[0] + timedelta(n), dates[0]) for n in range(-warm_up, len(horizon))]
        row_of = {day: row for row, day in enumerate(dates)}
        nothing = np.zeros(len(case.demand))
        volumes = [days.volumes[row_of[day]] if day in row_of else nothing for day in wanted]
        note = "The days given are matched by date."
        if missing := sum(day not in row_of for day in horizon):
            note += f" With no row, {counted(missing, 'day')} of the horizon had no demand."
        return Days(
            tuple(map(str, wanted)), np.array(volumes), tuple(wanted), trips=days.trips
        ), note
    first = _position_of(days, from_day)
    if len(days) - first < len(horizon):
        left = len(days) - first
        raise InputError(
            f"the replay lasts {counted(len(horizon), 'day')}, but the days given hold only {left} "
            f"from {days.labels[first]} on: give more days, or shorten it with --set days={left}"
        )
    taken = days.take(np.arange(first - warm_up, first + len(horizon)).clip(0))
    span = f"{days.labels[first]} to {taken.labels[-1]}"
    return taken, f"The days given are taken in order: {span} stand for {horizon[0]} onwards."


def _cover(dates: Sequence[date], horizon: Sequence[date]) -> bool:
    """Gaps are days with no demand, unless the whole horizon falls into one."""
    spanned = dates[0] <= horizon[0] and horizon[-1] <= dates[-1]
    return spanned and not set(horizon).isdisjoint(dates)


def _position_of(days: Days, label: str | None) -> int:
    if not len(days):
        raise InputError("the days given hold no day")
    if label is None:
        return 0
    if label not in days.labels:
        hint = "" if days.dates else suggestion(label, days.labels)
        span = f"they run from {days.labels[0]} to {days.labels[-1]}"
        raise InputError(f"the days given have no day {label!r}: {span}{hint}")
    return days.labels.index(label)
