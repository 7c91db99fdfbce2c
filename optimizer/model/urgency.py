"""This module says what it costs to keep each commodity's freight back for a day.

Where a DC or a line cannot take everything, that cost decides which freight goes first.
"""

import numpy as np

from optimizer.model.instance import Instance
from scenarios.base.arrays import Bools, Floats

_DAY_HOURS = 24


def holding_prices(instance: Instance, among: Bools) -> Floats:
    """Return the price of the lateness that a m³ reaches if it takes its best route a day later.

    The price is 0 outside `among`. It is also 0 if all that freight is alike, in that it has one
    late price and none of it could wait for a day.
    """
    prices, held_over = np.zeros(len(instance.commodities)), instance.commodities.held_over
    if held_over is None or instance.rules.strict:
        return prices
    late_today = np.full(len(prices), np.inf)
    is_open = instance.route_open
    np.minimum.at(late_today, instance.routes.demand[is_open], instance.hours_late_alone[is_open])
    among = among & np.isfinite(late_today)
    late_today, late_price = late_today[among], instance.late_prices[among]
    share = held_over.share[among]
    # A day's plan does not charge for the hours that freight has waited, so they only use up slack.
    new, old = (
        (late_today + waited + _DAY_HOURS).clip(0, _DAY_HOURS)
        for waited in (0, held_over.hours[among])
    )
    hours = (1 - share) * new + share * old
    if len(np.unique(late_price)) > 1 or (new == 0).any():
        prices[among] = late_price * (hours + late_today.clip(0))
    return prices
