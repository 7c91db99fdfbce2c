"""This module sets up the disruption as the planner expects it, for trial replays.

The trials leave out later events, and sample their days from a separate stream. They therefore
learn nothing of the days on which their choice is later tested.
"""

from dataclasses import replace
from datetime import date, timedelta
from math import ceil

import numpy as np

from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.events import Event, disruptions_on, settle_ends, without_disruptions
from scenarios.model.state import Timeline
from scenarios.model.times import DAY_MINUTES
from scenarios.sampling.days import sample_days
from twin.simulation.world import World

# A long disruption is replayed for its lead time and these days. The rest are like its last week.
_MOST_RUNNING_DAYS = 15
_MOST_DRAWS = 100


def expected_disruption(case: Case, day: date) -> tuple[Case, int] | None:
    """Return the case whose horizon is the disruption from `day` on, and the disruption's days.

    Return None if there is none, or if its parts end on different days, since the lines would then
    be chosen again on the way.
    """
    settings, lead_days = case.settings, case.settings.simulation.lead_days
    stated = disruptions_on(settings.events, day)
    disruptions = [_as_expected(event, day, lead_days) for event in stated]
    lengths = {ceil(event.end_minute(day) / DAY_MINUTES) for event in disruptions}
    if len(lengths) != 1:
        return None
    [length] = lengths
    warm_up = {"warm_up_days": min(settings.simulation.warm_up_days, 1)}
    window = {
        "start": day,
        "days": min(length, lead_days + _MOST_RUNNING_DAYS),
        "events": (
            *(e for e in without_disruptions(settings.events) if e.first_day <= day),
            *disruptions,
        ),
        "simulation": settings.simulation.model_copy(update=warm_up),
    }
    # In these cases the days over which set-up costs are spread are not those of the replay.
    is_uncertain = any(len(set(event.possible_ends)) > 1 for event in stated)
    if (settings.states_planning_days or is_uncertain) and case.paying_days:
        case = _with_set_up_share(case, max(length - lead_days, 0) / case.paying_days)
    return replace(case, settings=settings.model_copy(update=window)), length


def longest_disruption(case: Case, day: date) -> tuple[Case, int] | None:
    """Return what `expected_disruption` would at the latest ends, or None if all are certain."""
    events = case.settings.events
    if all(len(set(event.possible_ends)) == 1 for event in disruptions_on(events, day)):
        return None
    latest = tuple(
        event.model_copy(update={"until": event.possible_ends[1]}) if event.is_disruption else event
        for event in events
    )
    settings = case.settings.model_copy(update={"events": latest})
    return expected_disruption(replace(case, settings=settings), day)


def from_day_before(window: Case) -> Case:
    """Return the case with the day before in its horizon, and no longer in its warm-up."""
    settings = window.settings
    earlier = {
        "start": settings.start - timedelta(1),
        "days": settings.days + 1,
        "simulation": settings.simulation.model_copy(update={"warm_up_days": 0}),
    }
    return replace(window, settings=settings.model_copy(update=earlier))


def _as_expected(event: Event, day: date, lead_days: int) -> Event:
    """Return a disruption that begins no earlier than `day`, and ends after its mean length."""
    changes: dict[str, object] = {}
    if event.first_day < day:
        changes |= {"first_day": day, "from_minute": 0}
    earliest, latest = event.possible_ends
    mean_end = day + timedelta(ceil(event.expected_days(day, lead_days)) - 1)
    return event.model_copy(update=changes | {"until": min(max(mean_end, earliest), latest)})


def _with_set_up_share(case: Case, share: float) -> Case:
    """Return the case in which the disruption bears only that share of each set-up cost."""
    lines = replace(case.lines, setup_cost=case.lines.setup_cost * share)
    upgrades = replace(case.upgrades, setup_cost=case.upgrades.setup_cost * share)
    return replace(case, lines=lines, upgrades=upgrades)


def is_random(case: Case) -> bool:
    """Return whether two replays of the case can differ in their demand, traffic or forecasts."""
    lines, has_records = case.lines, case.history is not None or case.trips is not None
    varies = (case.demand.sd_m3 > 0).any() or (lines.hours_max > lines.hours).any()
    return bool(has_records or varies or case.settings.simulation.forecast_error)


def trial_world(case: Case, seed: int, number: int) -> World:
    """Return the days of one trial replay."""
    draws = Draws(seed, "trial", number)
    events = settle_ends(case.settings.events, draws)
    return World(case, draws, Timeline.of(case, events), events=events)


def busy_world(case: Case, seed: int) -> World:
    """Return the days of a replay in which each day is as busy as only a share α of such days is.

    Each day is the busiest of 1 ÷ α draws for its date, so it keeps to its day of the week.
    """
    world = trial_world(case, seed, 0)
    count = case.settings.days - world.first_day
    numbers = range(min(ceil(1 / case.settings.risk.alpha), _MOST_DRAWS))
    samples = (
        sample_days(case, count, Draws(seed, "trial", n), first=world.first_day) for n in numbers
    )
    volumes = np.array([days.volumes for days in samples])
    return replace(world, given=volumes[volumes.sum(axis=2).argmax(axis=0), np.arange(count)])
