"""This module decides how days are evaluated, from facts about the case and the varied setting."""

from collections.abc import Sequence
from datetime import date, timedelta
from enum import Enum, auto

import numpy as np

from scenarios.base.errors import InputError
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import changes_in_disruption
from scenarios.model.waits import has_waits, shares_trucks
from scenarios.variants.carry_over import carries_over
from scenarios.variants.weekdays import has_unusual_weekdays
from twin.replaying.setup import matched_days
from twin.replaying.trials import TrialReplays
from twin.studies.holdout import Holdout
from twin.studies.stretches import StretchedHoldout

_MULTI_DAY_SETTINGS = ("sampling.block_days", "routes.change_cost", "timetable.enabled")


class Method(Enum):
    """A method is a way to find what a plan or a policy costs, and what service it gives.

    Attributes
    ----------
    PLANNED_DAYS
        Each day is routed alone, and its plan is priced with drawn travel times.
    SIMULATED_DAYS
        Each day is routed alone, and its plan is run through the simulation from an empty network.
    DAYS_IN_A_ROW
        The case's horizon is replayed, so that freight, queues and trucks carry over.
    STRETCHES
        The test days are replayed in order, in stretches that each last as long as the disruption.
    """

    PLANNED_DAYS = auto()
    SIMULATED_DAYS = auto()
    DAYS_IN_A_ROW = auto()
    STRETCHES = auto()


def choose_method(holdout: Holdout, setting: str = "", variants: Sequence[Holdout] = ()) -> Method:
    """Return the cheapest method that can show what a study asks about these held-out days.

    A study that varies a `setting` passes the held-out days at each of its values as `variants`.
    Either all of the variants run in a row or none does, so that their results can be compared.
    """
    if isinstance(holdout, StretchedHoldout):
        return Method.STRETCHES
    # Single days see only the planning date, so they miss an event that is not in force then.
    same_state = len(variants) > 1 and len({variant.state.key for variant in variants}) == 1
    needs_replay = is_multi_day_setting(setting) or (setting.startswith("events.") and same_state)
    if needs_replay and all(map(_fills_horizon, variants)):
        return Method.DAYS_IN_A_ROW
    return Method.SIMULATED_DAYS if _needs_simulation(holdout.case) else Method.PLANNED_DAYS


def choose_method_to_rank(holdout: Holdout, day: date, has_policy: bool) -> Method:
    """Return the one method by which all the plans and policies of a ranking are evaluated.

    A policy decides from what earlier days leave behind, so it cannot be tested on single days.
    Nor can a disruption whose state changes after `day`, since single days all have that state.
    """
    case, horizon = holdout.case, holdout.case.horizon
    last = horizon[-1] if day <= horizon[-1] else day + timedelta(len(horizon) - 1)
    changes = any(when <= last for when, _ in changes_in_disruption(case, day))
    is_needed = has_policy or changes or carries_over(case, case.planning_date)
    if is_needed or suits_stretches(case, holdout.given):
        return Method.STRETCHES
    return choose_method(holdout)


def suits_stretches(case: Case, given: Days | None) -> bool:
    """Return whether a study of many plans should run this case's test days in a row.

    That is so where trial replays choose the lines, since single days would not show what the lines
    were chosen for. Days that are `given` keep to no weekday, even in a row.
    """
    day = case.planning_date
    needs_them = carries_over(case, day) or (given is None and has_unusual_weekdays(case, day))
    return needs_them and TrialReplays.of(case, day) is not None


def is_multi_day_setting(setting: str) -> bool:
    """Return whether the setting, named by its dotted key, acts only on days in a row."""
    section, *path = setting.split(".")
    if section == "events":
        # The whole list, one whole event, or one of an event's dates.
        return path[1:] in ([], ["from"], ["first_day"], ["until"])
    return section in ("start", "days", "simulation") or setting in _MULTI_DAY_SETTINGS


def _needs_simulation(case: Case) -> bool:
    """Return whether freight must keep a timetable, or may have to wait at a DC or for a truck."""
    has_fleet = np.isfinite(case.fleet).any()
    may_wait = has_fleet or has_waits(case) or shares_trucks(case)
    return bool(case.settings.timetable.enabled or may_wait)


def _fills_horizon(holdout: Holdout) -> bool:
    """Return whether there are enough days for a replay. Sampled days never run out."""
    try:
        if holdout.given is not None:
            matched_days(holdout.case, holdout.given, None)
    except InputError:
        return False
    return True
