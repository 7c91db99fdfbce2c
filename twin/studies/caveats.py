"""This module warns of what a single planned day leaves out.

Every command that advises from single days takes its warnings from here. It gets all that apply to
the case, except for those that it names as covered.
"""

from collections.abc import Callable, Collection
from datetime import date
from enum import Enum, auto
from functools import partial
from math import isclose

from optimizer.design.strategies import lead_time_warnings
from scenarios.base.phrases import counted, number
from scenarios.model.case import Case
from scenarios.model.events import disruptions_on, expected_days, is_brief, some_events
from scenarios.model.state import events_missed
from scenarios.model.waits import is_ready_at_odd_times, shares_trucks
from scenarios.variants.aftermath import kept_days_warnings, returning_freight_warnings
from scenarios.variants.carry_over import multi_day_features
from scenarios.variants.waiting import holding_warnings, overflow_can_wait, waiting_warnings
from scenarios.variants.weekdays import idle_day_warnings, unusual_weekday_warnings
from twin.findings.words import join_names
from twin.replaying.caught import caught_on
from twin.studies.holdout import Holdout
from twin.studies.last_night import last_night_warnings
from twin.studies.margins import margin_warnings
from twin.studies.peaks import peak_missed_by
from twin.studies.stretches import StretchedHoldout

_SHARE_WORTH_A_WARNING = 0.1
_CURE_FOR_CAUGHT_FREIGHT = (
    "Send it another way in time, or get orders for it from twin route --snapshot."
)
BUSIER_DAYS = (
    "The mean strategy chooses lines for the average day, and on busier days some freight finds no "
    "room. More lines may carry it. Before you decide, run this again with --strategy robust."
)


class Caveat(Enum):
    """A caveat is something that can make the advice from a single planned day wrong.

    Attributes
    ----------
    LEAD_TIME
        The lead time rules out new lines.
    LATER_EVENTS
        The network changes after the day.
    CARRY_OVER
        Queues, trucks or bookings carry over from one day to the next.
    BRIEF
        The disruption lasts less than the day.
    WAITING
        Most of the freight could wait for the disruption to end.
    OVERFLOW
        Some freight that finds no room or no route could go later.
    HOLDING
        Freight could wait a day, to fill trucks that run half empty.
    IDLE_DAYS
        New lines are also paid for on days with no freight.
    WEEKDAYS
        The disruption falls on weekdays whose freight is unlike that of the training days.
    PAST_DAYS
        Set-up costs are spread over days before the case's start.
    STATED_DAYS
        Set-up costs are spread over `planning_days`, though the disruption has another length.
    CAUGHT
        The disruption catches freight of the day before.
    ONSET
        The disruption begins during the day, when some of the day's freight has set off.
    LAST_NIGHT
        A DC is back as the trucks of the last night would arrive, but the run sends none.
    RETURNS
        The freight that comes back after a closure overfills a DC or a line.
    KEPT_DAYS
        New lines are paid for after the disruption has ended.
    MARGINS
        A timetable takes every trip to be slow, and only that makes much freight late.
    READY_TIMES
        With no timetable, trucks are filled with freight that is ready at different times.
    SHARED_TRUCKS
        With no timetable, trucks are filled with freight that reaches a hub at different times.
    """

    LEAD_TIME = auto()
    LATER_EVENTS = auto()
    CARRY_OVER = auto()
    BRIEF = auto()
    WAITING = auto()
    OVERFLOW = auto()
    HOLDING = auto()
    IDLE_DAYS = auto()
    WEEKDAYS = auto()
    PAST_DAYS = auto()
    STATED_DAYS = auto()
    CAUGHT = auto()
    ONSET = auto()
    LAST_NIGHT = auto()
    RETURNS = auto()
    KEPT_DAYS = auto()
    MARGINS = auto()
    READY_TIMES = auto()
    SHARED_TRUCKS = auto()


def single_day_warnings(
    case: Case, day: date, covered: Collection[Caveat] = (), seen_until: date | None = None
) -> list[str]:
    """Return a warning for each caveat of a plan for `day`, unless the run has `covered` it.

    A run that tests the plan on later days too gives the last of them as `seen_until`.
    """
    skipped = set(covered)
    if Caveat.CARRY_OVER not in skipped:
        skipped.add(Caveat.OVERFLOW)  # That warning names it.
    if Caveat.BRIEF not in skipped and is_brief(case.settings.events, day):
        skipped |= {Caveat.WAITING, Caveat.ONSET}  # These have the same cure.
    checks: dict[Caveat, Callable[[], list[str]]] = {
        Caveat.LEAD_TIME: partial(lead_time_warnings, case),
        Caveat.LATER_EVENTS: partial(_later_events, case, day, seen_until),
        Caveat.CARRY_OVER: partial(_carry_over, case),
        Caveat.BRIEF: partial(_brief, case, day),
        Caveat.WAITING: partial(waiting_warnings, case, day),
        Caveat.OVERFLOW: partial(_overflow, case, day),
        Caveat.HOLDING: partial(holding_warnings, case),
        Caveat.IDLE_DAYS: partial(idle_day_warnings, case, day),
        Caveat.WEEKDAYS: partial(unusual_weekday_warnings, case, day),
        Caveat.PAST_DAYS: partial(_past_days, case, day),
        Caveat.STATED_DAYS: partial(_stated_days, case, day),
        Caveat.CAUGHT: partial(_caught, case, day),
        Caveat.ONSET: partial(_onset, case, day),
        Caveat.LAST_NIGHT: partial(last_night_warnings, case, day),
        Caveat.RETURNS: partial(returning_freight_warnings, case, day),
        Caveat.KEPT_DAYS: partial(kept_days_warnings, case, day),
        Caveat.MARGINS: partial(margin_warnings, case, day),
        Caveat.READY_TIMES: partial(_ready_times, case),
        Caveat.SHARED_TRUCKS: partial(_shared_trucks, case),
    }
    return [text for caveat, check in checks.items() if caveat not in skipped for text in check()]


def tested_day_warnings(holdout: Holdout, day: date, covered: Collection[Caveat] = ()) -> list[str]:
    """Return the warnings of a study that tests plans for `day` on a holdout.

    Days that run in a row cover several of the caveats.
    """
    if not isinstance(holdout, StretchedHoldout):
        return [*peak_missed_by(holdout), *single_day_warnings(holdout.case, day, covered)]
    covered = {*covered, Caveat.CARRY_OVER, Caveat.OVERFLOW, Caveat.BRIEF, Caveat.ONSET}
    if holdout.given is None:
        covered |= {Caveat.IDLE_DAYS, Caveat.WEEKDAYS}
    caveats = single_day_warnings(holdout.case, day, covered, holdout.last_day)
    return [*peak_missed_by(holdout), *holdout.warnings(), *caveats]


def _later_events(case: Case, day: date, last: date | None) -> list[str]:
    if not (missed := events_missed(case, day, last)):
        return []
    seen = f"up to {last}" if last else f"at one time on {day}"
    return [
        f"This run sees the network only as it is {seen}, and takes no account of what "
        f"begins or ends later: {some_events(missed)}. Before you decide, run twin compare, which "
        "replays every event within the case's days. To plan for a later day, give twin plan "
        "--date."
    ]


def _carry_over(case: Case) -> list[str]:
    if not (missed := multi_day_features(case)):
        return []
    return [
        f"Each day is tested alone, which leaves out what this case has: "
        f"{join_names(missed, 'and')}. Before you decide, run twin compare, which replays "
        "that. Its answer may differ."
    ]


def _brief(case: Case, day: date) -> list[str]:
    if not is_brief(case.settings.events, day):
        return []
    return [
        "The figures are for a whole day of disruption. Before you open a line, run twin compare "
        "with --strategy wait among the strategies: it keeps to the true hours."
    ]


def _overflow(case: Case, day: date) -> list[str]:
    if not overflow_can_wait(case, day):
        return []
    return [
        "Lines are chosen to move all freight on its first day, but some that finds no room or no "
        "route could wait, and be on time or cost little in lateness. Before you open them, run "
        "twin compare with this plan and --strategy reroute."
    ]


def _past_days(case: Case, day: date) -> list[str]:
    settings = case.settings
    goes_on = day < settings.start and disruptions_on(settings.events, settings.start)
    if settings.states_planning_days or not (_has_set_up(case) and goes_on):
        return []
    return [
        f"Set-up costs are spread over the disruption from {day}, which is before the case's "
        "start. If those days are past, a new line has fewer in which to repay them: run twin "
        f"plan with --date {settings.start}."
    ]


def _stated_days(case: Case, day: date) -> list[str]:
    settings = case.settings
    length = expected_days(settings.events, day, settings.simulation.lead_days)
    if not (settings.states_planning_days and length and _has_set_up(case)):
        return []
    if isclose(length, settings.planning_days, rel_tol=_SHARE_WORTH_A_WARNING):
        return []
    is_shorter = length < settings.planning_days
    outcome = "may open that never repay theirs" if is_shorter else "that would pay may stay shut"
    return [
        f"Set-up costs are spread over {counted(settings.planning_days, 'day')}, but the "
        f"disruption is expected to last {number(length)}, so lines {outcome}. Unless you mean "
        "that, take planning_days out of the settings before you decide."
    ]


def _has_set_up(case: Case) -> bool:
    return bool(case.lines.setup_cost.any() or case.upgrades.setup_cost.any())


def _caught(case: Case, day: date) -> list[str]:
    if not (m3 := caught_on(case, day).day_before_m3):
        return []
    cure = _CURE_FOR_CAUGHT_FREIGHT
    if is_brief(case.settings.events, day):
        cure = "Before you decide, run twin compare from the day before, which counts it."
    return [
        f"About {number(m3)} m³ from the day before may be on its way through what is disrupted. "
        f"That freight is in no figure here, and can be very late. {cure}"
    ]


def _onset(case: Case, day: date) -> list[str]:
    if not (m3 := caught_on(case, day).same_day_m3):
        return []
    return [
        f"On {day}, about {number(m3)} m³ may already have left when the disruption begins. The "
        "figures here take that freight to go another way from the start, and it can be very late. "
        f"{_CURE_FOR_CAUGHT_FREIGHT}"
    ]


def _ready_times(case: Case) -> list[str]:
    if case.settings.timetable.enabled or not is_ready_at_odd_times(case):
        return []
    return [
        "Freight is ready at different times, but a plan with no departure times lets it share "
        "trucks, so other lines may cost less. Before you decide, run this again with --timetable."
    ]


def _shared_trucks(case: Case) -> list[str]:
    if not shares_trucks(case) or is_ready_at_odd_times(case):
        return []
    return [
        "Days are planned with no departure times, as if part loads reached each hub together, so "
        "other lines may be cheaper or quicker. Before you decide, run this again with --timetable."
    ]
