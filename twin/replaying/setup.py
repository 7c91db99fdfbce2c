"""Everything that a replay is given apart from its policy, and the choice of the days it meets."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, partial
from typing import Any

import numpy as np

from optimizer.model.effort import Effort
from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted, suggestion
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.events import Event, settle_ends, without_disruptions
from scenarios.model.observed import ObservedTrips, TripTimes
from scenarios.model.snapshot import Snapshot
from scenarios.model.state import NetworkState, Timeline, state_on
from scenarios.review.figures import refuse_huge_volumes
from scenarios.variants.holdout import before_days
from twin.replaying.loop import Order, PlanningRules
from twin.simulation.world import World


@dataclass(frozen=True, eq=False)
class ReplaySetup:
    """The setup of a replay holds its case, its days and its options.

    Attributes
    ----------
    effort
        The effort of the solves. Its seed is also the seed of the replay.
    days, from_day
        The days of demand to replay, and the label of the first. Without `days`, they are sampled.
    replan_every
        The days between reviews of the lines, if there are reviews.
    calibrate
        Whether plans allow for the waits measured in rehearsals.
    nothing_closed
        Whether the same days and traffic come with no disruption. The demand that the disruption
        suspends is still left out, so that lost freight does not pass for a saving.
    orders
        Orders of lines and upgrades to repeat from another replay, in place of the policy's.
    snapshot, skipped, given_skipped
        The start of a replay that has one, as `World` describes it. Set these by `starting_from`.
    """

    case: Case
    effort: Effort
    days: Days | None = None
    from_day: str | None = None
    replan_every: int | None = None
    calibrate: bool = False
    nothing_closed: bool = False
    orders: Sequence[Order] | None = None
    snapshot: Snapshot | None = None
    skipped: int = 0
    given_skipped: Floats | None = None

    @staticmethod
    def starting_from(
        snapshot: Snapshot | None,
        case: Case,
        effort: Effort,
        days: Days | None = None,
        from_day: str | None = None,
        **options: Any,
    ) -> "ReplaySetup":
        """Return the setup of a replay from a snapshot, if there is one, to the horizon's end.

        Given days that fill the whole horizon keep their places in it. Otherwise the first of them,
        or `from_day`, stands for the snapshot's day.
        """
        if snapshot is None:
            return ReplaySetup(case, effort, days, from_day, **options)
        skipped, earlier = (snapshot.day - case.settings.start).days, None
        if skipped >= case.settings.days:
            raise InputError(
                f"the snapshot is from {snapshot.day}, but the case's days end on "
                f"{case.horizon[-1]}: lengthen them with --set days={skipped + 7}"
            )
        rest = case_from(snapshot, case, case.settings.days - skipped)
        if days is not None and from_day is None and skipped > 0:
            by_date = days.dates and _cover(days.dates, rest.horizon)
            if not by_date or _cover(days.dates or (), case.horizon):
                with suppress(InputError):
                    whole = matched_days(case, days, None)[0]
                    first = case.settings.simulation.warm_up_days
                    earlier = whole.volumes[first : first + skipped]
                    from_day = None if by_date else whole.labels[first + skipped]
        start = {"snapshot": snapshot, "skipped": skipped, "given_skipped": earlier}
        return ReplaySetup(rest, effort, days, from_day, **options, **start)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        if self.replan_every is not None and not self.replan_every >= 1:
            raise InputError(f"--replan-every must be 1 day or more: {self.replan_every}")
        if self.days is None and self.from_day is not None:
            raise InputError("--from-day needs --days, the file that has that day")
        _ = self.matched  # This refuses too few days before any work is done.
        refuse_huge_volumes(self.case, self.matched[0] if self.matched else None)

    @cached_property
    def matched(self) -> tuple[Days, str] | None:
        """Return the result of `matched_days`, or None if the days are sampled."""
        return None if self.days is None else matched_days(self.case, self.days, self.from_day)

    @property
    def days_met(self) -> Days | None:
        """Return the given days that stand for the horizon, or None if the days are sampled."""
        if self.matched is None:
            return None
        days, warm_up = self.matched[0], self.case.settings.simulation.warm_up_days
        return days.take(range(warm_up, len(days)))

    def first_disrupted_day(self, replication: int) -> int | None:
        """Return the position in the horizon of the first disrupted day, if there is any."""
        events, case = self.events(replication), self.case
        starts = {max(e.first_day, case.settings.start) for e in events if e.is_disruption}
        days = (day for day in sorted(starts) if state_on(case, day, events).disrupted)
        position = (next(days, date.max) - case.settings.start).days
        return position if position < case.settings.days else None

    def events(self, replication: int) -> tuple[Event, ...]:
        """Return the case's events, with each uncertain end drawn for the replication."""
        draws = Draws(self.effort.seed, "replay", replication)
        return settle_ends(self.case.settings.events, draws)

    def world(self, replication: int) -> World:
        """Return the days, events and traffic of a replication."""
        events = self.events(replication)
        timeline = Timeline.of(self.case, events)
        if self.nothing_closed:
            undisrupted = Timeline.of(self.case, without_disruptions(events))
            timeline = replace(timeline, state_at=partial(_undisrupted_at, undisrupted, timeline))
        draws = Draws(self.effort.seed, "replay", replication)
        world = World(
            self.case,
            draws,
            timeline,
            events=events,
            snapshot=self.snapshot,
            skipped=self.skipped,
            given_skipped=self.given_skipped,
        )
        if self.matched is None:
            return world
        days = self.matched[0]
        trips_on = None if days.trips is None else partial(self._trips_on, days.trips, days.labels)
        return replace(world, given=days.volumes, trips_on=trips_on, given_densities=days.kg_per_m3)

    def _trips_on(self, trips: ObservedTrips, labels: Sequence[str], number: int) -> TripTimes:
        row = number + self.case.settings.simulation.warm_up_days
        return trips.on(labels[row] if row < len(labels) else None, self.case.lines)

    def rules(self, replication: int) -> PlanningRules:
        """Return the rules of the planner in a replication."""
        world = self.world(replication)
        first = world.date_of(world.first_day)
        closures = [e for e in self.events(replication) if e.is_disruption and e.covers(first)]
        since = min((event.first_day for event in closures), default=None)
        case, before = self._training
        lines = () if self.snapshot is None else self.snapshot.lines
        rules = PlanningRules(case, before, since, self.replan_every, orders=self.orders)
        return replace(rules, open_lines=lines, from_snapshot=self.snapshot is not None)

    @cached_property
    def _training(self) -> tuple[Case, date]:
        """Return the case that the planner may train on, and the date where its history ends."""
        if (met := self.days_met) is None:
            return self.case, date.max
        case, before = before_days(self.case, met)
        return case, min(before, met.dates[0]) if met.trips and met.dates else before


def case_from(snapshot: Snapshot, case: Case, days: int) -> Case:
    """Return the case for that many days from a snapshot's, with no warm-up and with diversions."""
    simulation = case.settings.simulation.model_copy(update={"warm_up_days": 0, "divert": True})
    changes = {"start": snapshot.day, "days": days, "simulation": simulation}
    return replace(case, settings=case.settings.model_copy(update=changes))


def _undisrupted_at(undisrupted: Timeline, disrupted: Timeline, minute: int) -> NetworkState:
    """Return the undisrupted state, less the demand that the disruption suspends."""
    state, carried = undisrupted.state_at(minute), ~disrupted.state_at(minute).suspended
    return replace(state, demand_factor=state.demand_factor * carried)


def matched_days(case: Case, days: Days, from_day: str | None) -> tuple[Days, str]:
    """Return a given day for each day to simulate, and a sentence on how they were matched.

    The warm-up takes the days before the first. Where there are none, it repeats the first day.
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
        labels = tuple(map(str, wanted))
        densities = days.take([row_of.get(day, 0) for day in wanted]).kg_per_m3
        matched = Days(labels, np.array(volumes), tuple(wanted), trips=days.trips)
        return replace(matched, kg_per_m3=densities), note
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
    """Return whether the dates span the horizon, with at least one of them inside it.

    A gap in the dates is taken as days with no demand.
    """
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
