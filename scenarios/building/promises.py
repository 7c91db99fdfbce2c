"""Cut-offs, due times and products become each commodity's ready hour and promised hours.

The optimiser and the simulation then need no other clock.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.building.columns import Notes, fill_blanks, note_blanks, of_demands, of_products
from scenarios.model.commodities import Commodities
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable
from scenarios.model.times import DAY_MINUTES, clock_hour


@dataclass(frozen=True, eq=False)
class Promises:
    """The promises to some freight, each either in hours or by the clock.

    Attributes
    ----------
    hours
        The hours that the demand or its product states, or NaN.
    due
        The hour of the day at which the freight is due, or NaN unless it is promised by the clock.
    later
        The hours that its product's further nights add to a due time or to the default promise.
    """

    hours: Floats
    due: Floats
    later: Floats

    @staticmethod
    def of(
        given: Mapping[str, InputTable], stated: Floats, products: Sequence[str], destination: Ints
    ) -> "Promises":
        """Return the promises to freight whose demands have the `stated` hours, or NaN."""
        hours = np.where(np.isnan(stated), of_products(given, products, "promised_hours"), stated)
        due = np.where(np.isnan(hours), given["dcs"].numbers("due")[destination], np.nan)
        nights = np.nan_to_num(of_products(given, products, "nights"), nan=1)
        return Promises(hours, due, later=24 * (nights - 1))

    @property
    def are_by_default(self) -> Bools:
        """Return which freight has neither hours nor a due time."""
        return np.isnan(self.hours) & np.isnan(self.due)

    def hours_from(self, ready_minute: Floats, settings: Settings) -> Floats:
        """Return the hours in which the freight is promised, if it is ready at those minutes."""
        waiting = (np.round(60 * self.due) - ready_minute) % DAY_MINUTES
        by_clock = np.where(waiting == 0, DAY_MINUTES, waiting) / 60
        unstated = np.where(np.isnan(self.due), settings.defaults.promised_hours, by_clock)
        hours = np.where(np.isnan(self.hours), unstated + self.later, self.hours)
        return hours * settings.factors.promised_hours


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

    stated = of_demands(given, commodities, "promised_hours")
    promises = Promises.of(given, stated, commodities.products, commodities.destination)
    how = f"taken as {settings.defaults.promised_hours:g} h"
    how += ", and 24 h more for each further night" if promises.later.any() else ""
    note_blanks(promises.are_by_default, notes, "demand", f"promised_hours: {how}")

    ready = of_demands(given, commodities, "ready_hour")
    cutoff = given["dcs"].numbers("cutoff")[commodities.origin]
    ready = filled(ready, cutoff, "ready_hour: the cut-off of the origin")
    how = "ready_hour: the usual time of the day's last shipment in history"
    ready = filled(ready, _hours_in_history(given.get("history"), commodities, settings), how)
    # A due time gives one number of hours only to freight that is ready at one time.
    last_wave = max(settings.simulation.release_hours)
    how = f"ready_hour: taken as {clock_hour(last_wave)}, the last of simulation.release_hours"
    by_clock = ~np.isnan(promises.due)
    ready = filled(ready, np.where(by_clock, last_wave, np.nan), how)

    note_blanks(by_clock, notes, "demand", "promised_hours: until the due time of the destination")
    return ready, promises.hours_from(np.minimum(np.round(60 * ready), DAY_MINUTES - 1), settings)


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
