"""This module warns if history has a peak that a study's test days do not contain.

An interval rests on the days that were met, so it cannot allow for a rare day that was not drawn.
"""

from collections.abc import Collection
from datetime import date

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.phrases import number
from scenarios.model.case import Case
from scenarios.model.events import disruptions_on
from twin.replaying.setup import ReplaySetup
from twin.studies.holdout import Holdout
from twin.studies.stretches import StretchedHoldout

# A peak has over this many times the freight of the busiest test day.
_PEAK = 1.25
_GIVE_DAYS = "test on days that include it, with --days"


def peak_missed_by_replays(setup: ReplaySetup, replications: int) -> list[str]:
    """Return a warning if no replication meets a day like history's peak while it is disrupted."""
    case, dates, totals = setup.case, set[date](), list[float]()
    for replication in range(replications if case.history else 0):
        events, volumes = setup.events(replication), setup.world(replication).horizon_volumes()
        for day, m3 in zip(case.horizon, volumes, strict=False):
            if disruptions_on(events, day):
                dates.add(day)
                totals.append(m3.sum())
    cure = _GIVE_DAYS if setup.days else f"run this again with --replications {8 * replications}"
    return _warnings(case, max(totals), dates, cure) if totals else []


def peak_missed_by(holdout: Holdout) -> list[str]:
    """Return a warning if no test day of a holdout is like history's peak."""
    case, days = holdout.case, holdout.days
    busiest_m3 = days.volumes.sum(axis=1).max(initial=0)
    cure = _GIVE_DAYS if holdout.given else f"run this again with --samples {8 * len(days)}"
    if holdout.given:
        return _warnings(case, busiest_m3, (), cure)
    if isinstance(holdout, StretchedHoldout):
        dates = {day for stretch in holdout.stretches for day in stretch.case.horizon}
        return _warnings(case, busiest_m3, dates, cure)
    return _warnings(case, busiest_m3, (), cure, holdout.state.demand_factor)


def _warnings(
    case: Case, busiest_m3: float, dates: Collection[date], cure: str, factor: Floats | float = 1.0
) -> list[str]:
    """Return the warning, if any. Where the test days have `dates`, only their weekdays count."""
    if not (history := case.history):
        return []
    totals = np.sum(history.volumes * factor, axis=1)
    if history.dates and (weekdays := {day.weekday() for day in dates}):
        totals = totals * [day.weekday() in weekdays for day in history.dates]
    peak = int(totals.argmax())
    if totals[peak] <= _PEAK * busiest_m3:
        return []
    if case.settings.sampling.method == "independent":
        cure = _GIVE_DAYS
    return [
        f"History has a peak of {number(totals[peak])} m³ ({history.labels[peak]}), but the "
        f"busiest day of this test has {number(busiest_m3)} m³. At a peak, a plan with fewer lines "
        f"may do far worse. If one can come during the disruption, {cure} before you decide."
    ]
