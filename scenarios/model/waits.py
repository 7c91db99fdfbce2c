"""This module names what in a case can make freight wait, which a steady flow does not show."""

import numpy as np

from scenarios.model.case import Case
from scenarios.model.times import Shift

# If less of the freight than this is in part loads, few trucks have to wait for their load.
_THIN_SHARE = 0.2


def has_queues(case: Case) -> bool:
    """Return whether any DC has a limit on its docks or on its sorter's rate."""
    return bool(_queues(case))


def _queues(case: Case) -> list[str]:
    """Return the name of each kind of limited place at which freight can queue."""
    limits = {"docks": case.dcs.docks, "sorters": case.dcs.sort_m3_per_hour}
    return [name for name, limit in limits.items() if np.isfinite(limit).any()]


def causes_of_waiting(case: Case) -> list[str]:
    """Return the name of each thing for which freight may have to wait at a DC."""
    causes = {
        "set departures": (case.lines.departures >= 0).any(),
        "opening hours": any(shift != Shift() for shift in case.dcs.shifts),
    }
    return [cause for cause, present in causes.items() if present] + _queues(case)


def has_waits(case: Case) -> bool:
    """Return whether freight may have to wait at a DC, or for other freight."""
    return bool(causes_of_waiting(case)) or is_ready_at_odd_times(case)


def shares_trucks(case: Case) -> bool:
    """Return whether many part loads from several origins may meet, with no timetable to plan it.

    A shared truck waits for its last freight or leaves half empty. A steady flow shows neither.
    """
    if case.settings.timetable.enabled:
        return False
    m3 = case.demand.mean_m3
    part_m3 = m3 % case.vehicles.capacity_m3.max(initial=1e-9)
    origins = np.unique(case.demand.origin[part_m3 > 0])
    return bool(len(origins) > 1 and part_m3.sum() > _THIN_SHARE * m3.sum())


def unplanned_waits(case: Case) -> list[str]:
    """Return the causes of waiting for which a day's plan of the case allows no time."""
    if case.settings.timetable.enabled:
        return []
    causes = causes_of_waiting(case) if case.settings.strict else _queues(case)
    return [*causes, "freight that is ready later"] if is_ready_at_odd_times(case) else causes


def is_ready_at_odd_times(case: Case) -> bool:
    """Return whether demands are ready further apart than a vehicle is held for more freight.

    A steady flow then fills vehicles with freight that is never at the dock together.
    """
    last_releases = [max(waves) for waves in case.waves()]
    return bool(np.ptp(last_releases or [0]) > 60 * case.settings.simulation.max_hold_hours)
