"""Cut-offs, due times and products become each commodity's ready hour and promised hours.

The optimiser and the simulation then need no other clock.
"""

from collections.abc import Mapping

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.building.columns import Notes, fill_blanks, of_demands, of_products
from scenarios.model.commodities import Commodities
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable
from scenarios.model.times import DAY_MINUTES, clock_hour


def ready_and_promised_hours(
    given: Mapping[str, InputTable], commodities: Commodities, settings: Settings, notes: Notes
) -> tuple[Floats, Floats]:
    """Return the hour at which each commodity is ready, and the hours in which it is promised.

    Freight is ready at its `ready_hour`, or else at its origin's cut-off, or else as in history.
    Unless the demand or its product has `promised_hours`, it is due at its destination's first due
    time after that, and a day later for each further night that its product may take.
    """

    def filled(values: Floats, default: Floats | float, assumption: str) -> Floats:
        return fill_blanks(values, default, notes, "demand", assumption)

    promised = of_demands(given, commodities, "promised_hours")
    by_product = of_products(given, commodities, "promised_hours")
    promised = np.where(np.isnan(promised), by_product, promised)
    due = given["dcs"].numbers("due")[commodities.destination]
    due[~np.isnan(promised)] = np.nan
    later = 24 * (np.nan_to_num(of_products(given, commodities, "nights"), nan=1) - 1)
    default = settings.defaults.promised_hours
    how = f"promised_hours: taken as {default:g} h"
    how += ", and 24 h more for each further night" if later.any() else ""
    promised = filled(promised, np.where(np.isnan(due), default + later, np.nan), how)

    ready = of_demands(given, commodities, "ready_hour")
    cutoff = given["dcs"].numbers("cutoff")[commodities.origin]
    ready = filled(ready, cutoff, "ready_hour: the cut-off of the origin")
    how = "ready_hour: the usual time of the day's last shipment in history"
    ready = filled(ready, _hours_in_history(given.get("history"), commodities, settings), how)
    # A due time gives one number of hours only to freight that is ready at one time.
    last_wave = max(settings.simulation.release_hours)
    how = f"ready_hour: taken as {clock_hour(last_wave)}, the last of simulation.release_hours"
    ready = filled(ready, np.where(np.isnan(due), np.nan, last_wave), how)

    waiting = (np.round(60 * due) - np.minimum(np.round(60 * ready), DAY_MINUTES - 1)) % DAY_MINUTES
    by_clock = np.where(waiting == 0, DAY_MINUTES, waiting) / 60 + later
    promised = filled(promised, by_clock, "promised_hours: until the due time of the destination")
    return ready, promised * settings.factors.promised_hours


def _hours_in_history(
    history: InputTable | None, commodities: Commodities, settings: Settings
) -> Floats:
    """Return the hour of each commodity's last shipment on the median day of history.

    It is NaN where history has no times, and everywhere if the user has set `release_hours`.
    """
    hours = np.full(len(commodities), np.nan)
    has_waves = "release_hours" in settings.simulation.model_fields_set
    if history and history.latest is not None and not has_waves:
        positions = commodities.positions_of(history.commodity_ids())
        timed = (positions >= 0) & ~np.isnan(history.latest).all(axis=1)
        if timed.any():
            median = np.nanmedian(history.latest[timed], axis=1).astype(float)
            np.fmax.at(hours, positions[timed], np.round(60 * median) / 60)
    return hours
