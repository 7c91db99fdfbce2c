"""This module poses the two replays of a backtest: as the carrier runs, and as the optimiser would.

Both meet the recorded volumes and travel times. Neither sees a recorded vehicle, load or cost.
"""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from optimizer.model.effort import Effort
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.events import Event
from scenarios.model.network import ENDS
from scenarios.model.observed import ObservedTrips
from scenarios.model.tables import as_given
from scenarios.model.trips import TripRecords, Trips
from twin.replaying.loop import PlanningRules
from twin.replaying.policies import Saved
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.causes import describe_causes, tally_causes
from twin.runs.day_tables import SLACK
from twin.runs.plan import Plan
from twin.runs.replay_tables import TRIPS
from twin.runs.table import stack_drafts
from twin.runs.writer import Step
from twin.solving import Optimiser
from twin.studies.backtest.records import Records, label_of
from twin.studies.backtest.tables import MINUTES_TOLERANCE

OPTIMISER_TRIPS = replace(
    TRIPS, name="optimiser_trips", meaning="The trips that the optimiser would have made."
)
# The records already hold the effects of these events.
_IN_THE_RECORDS = ("scale_demand", "scale_hours")
# The last freight meets the recorded traffic of up to this many further days.
_DAYS_TO_ARRIVE = 7
_SURE = 0.9995


@dataclass(frozen=True, eq=False)
class _Rerun(ReplaySetup):
    """A rerun is a replay of the past, whose planner knows the case as the user has it."""

    def rules(self, replication: int) -> PlanningRules:
        """Return the planner's rules, under which no history is held back."""
        return replace(super().rules(replication), knows_all_history=True)


@dataclass(frozen=True, eq=False)
class Replays:
    """These are the replays of a backtest.

    Attributes
    ----------
    usual
        The replay on the case's own routes and set departures.
    free
        The replay without those, or None if the case has neither.
    plan
        The new lines on which trips are recorded. They open if the days have a disruption.
    trips, other_hours
        The recorded travel times, and for each line whether they contradict the case's.
    """

    usual: ReplaySetup
    free: ReplaySetup | None
    plan: Plan
    trips: Trips
    other_hours: Bools

    @staticmethod
    def of(records: Records, effort: Effort) -> "Replays":
        """Return the replays of the days that shipments and trips share."""
        days = _days(records)
        assert days.dates is not None
        case = _on_those_days(records.case, days.dates[0], days.dates[-1])
        trips = _recorded_times(records, case)
        days = replace(days, trips=ObservedTrips.of(trips, case.lines, trips.labels))
        other_hours = _contradicted(trips)
        case = _with_planned_times(case, trips, other_hours)
        lines, driven = case.lines, np.unique(trips.line)
        plan = Plan(tuple(lines.pairs[line] for line in driven[lines.candidate[driven]]))
        free = None
        if case.listed_routes is not None or (lines.departures >= 0).any():
            any_time = replace(lines, departures=np.full_like(lines.departures, -1))
            free = _Rerun(replace(case, listed_routes=None, lines=any_time), effort, days)
        return Replays(_Rerun(case, effort, days), free, plan, trips, other_hours)


def replay(setup: ReplaySetup, plan: Plan, log: str) -> Step:
    """Run a replay, save its trips as the table `log`, and note its summary and any holds."""
    run = Replication(setup, Saved(plan), Optimiser(setup.effort, proves_days=False))
    kept = (TRIPS.name, SLACK.name)
    rows = stack_drafts([{name: logs[name] for name in kept} for logs in run.days()])
    held = describe_causes(tally_causes([rows[SLACK.name]]))
    return Step({log: rows[TRIPS.name]}, run.summary().model_dump() | {"held": held})


def lines_of(trips: pd.DataFrame, case: Case) -> Ints:
    """Return the position of each trip's line in the case, or -1 if it has no such line."""
    pairs = pd.MultiIndex.from_tuples(case.lines.pairs)
    return pairs.get_indexer(pd.MultiIndex.from_frame(trips[ENDS])).astype(np.int64)


def _days(records: Records) -> Days:
    """Return the shared days of history, and then an empty day by which all has arrived."""
    history, shared = records.case.history, records.shared_days
    assert history is not None
    last = int(np.clip(records.trips.date.max(), shared[-1] + 1, shared[-1] + _DAYS_TO_ARRIVE))
    days = history.take([records.shipping_days[day] for day in (*shared, shared[-1])])
    labels = tuple(map(label_of, (*shared, last)))
    volumes = np.vstack([days.volumes[:-1], np.zeros(len(records.case.demand))])
    return replace(
        days, labels=labels, dates=tuple(map(date.fromisoformat, labels)), volumes=volumes
    )


def _on_those_days(case: Case, first: date, last: date) -> Case:
    """Return the case with that horizon, and with only the events that belong in its replay."""
    warm_up = first - timedelta(case.settings.simulation.warm_up_days)

    def stated(event: Event) -> dict[str, Any]:
        return event.model_dump(by_alias=True, exclude_none=True, exclude={"returns_share"})

    events = [
        stated(event)
        for event in case.settings.events
        if event.kind not in _IN_THE_RECORDS
        and event.first_day <= last
        and event.possible_ends[1] >= warm_up
    ]
    settings = {"start": first, "days": (last - first).days + 1, "events": events}
    return case.replace(settings | {"candidates.require": [], "candidates.forbid": []})


def _recorded_times(records: Records, case: Case) -> Trips:
    """Return the travel times of the trips, by the calendar dates on which they left."""
    line, hours = lines_of(records.trips, case), records.trips.hours.to_numpy()
    numbers, day = np.unique(records.trips.date, return_inverse=True)
    labels = ("", *map(label_of, numbers))
    dates = (None, *map(date.fromisoformat, labels[1:]))
    order = np.lexsort((hours, line))[(line < 0).sum() :]
    stated = case.lines.hours, case.lines.hours_max
    if case.trips is not None:
        stated = case.trips.stated_hours, case.trips.stated_hours_max
    line, hours = line[order], hours[order]
    times = TripRecords(line, hours, day[order] + 1, order, case.lines.km[line] / hours)
    return Trips.of(times, labels, dates, *stated)


def _contradicted(trips: Trips) -> Bools:
    """Return, for each line, whether its trips' mean time is surely not the one that is stated.

    A day's trips meet the same traffic, so each day counts once.
    """
    from scipy.special import stdtrit  # This is slow to import.

    daily = pd.Series(trips.hours).groupby([trips.line, trips.day]).mean().groupby(level=0)
    seen = daily.agg(["mean", "std", "size"]).reindex(range(len(trips.stated_hours)))
    count = seen["size"].to_numpy(float)
    by_chance: Floats = stdtrit(count - 1, _SURE) * seen["std"].to_numpy() / np.sqrt(count)
    # No trip is further from the mean than the longest is, so that much is never chance.
    by_chance = np.fmin(by_chance, trips.stated_hours_max - trips.stated_hours)
    gap = np.abs(seen["mean"].to_numpy() - trips.stated_hours)
    return gap > np.maximum(by_chance, MINUTES_TOLERANCE / 60)


def _with_planned_times(case: Case, trips: Trips, contradicted: Bools) -> Case:
    """Return the case with the travel times that its days are to be planned with.

    Set departures are caught or missed by real times, and derived lines have no others. Elsewhere
    departures follow from the stated hours, which stay unless the records contradict them.
    """
    is_derived = as_given(case.tables).given["lines"].source.derived
    by_records = contradicted | is_derived | (case.lines.departures >= 0).any()
    records = trips.records.take(by_records[trips.records.line])
    stated = trips.stated_hours, trips.stated_hours_max
    known = Trips.of(records, trips.labels, trips.dates, *stated) if len(records.line) else None
    hours, hours_max = stated if known is None else known.fitted
    return replace(case, lines=replace(case.lines, hours=hours, hours_max=hours_max), trips=known)
