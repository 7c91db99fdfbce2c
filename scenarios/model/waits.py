"""This module names what in a case can make freight wait, which a steady flow does not show."""

import numpy as np

from scenarios.model.case import Case
from scenarios.model.times import Shift


def causes_of_waiting(case: Case) -> list[str]:
    """Return the name of each thing for which freight may have to wait at a DC."""
    dcs = case.dcs
    causes = {
        "set departures": (case.lines.departures >= 0).any(),
        "opening hours": any(shift != Shift() for shift in dcs.shifts),
        "docks": np.isfinite(dcs.docks).any(),
        "sorters": np.isfinite(dcs.sort_m3_per_hour).any(),
    }
    return [cause for cause, present in causes.items() if present]


def unplanned_waits(case: Case) -> list[str]:
    """Return the causes of waiting for which a day's plan of the case allows no time."""
    if case.settings.timetable.enabled:
        return []
    causes = causes_of_waiting(case)
    return causes if case.settings.strict else [c for c in causes if c in ("docks", "sorters")]
