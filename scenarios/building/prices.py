"""This module builds the vehicles and the default prices.

Default prices follow from the cheapest truck, so that they suit any currency.
"""

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.phrases import number
from scenarios.building.columns import Notes
from scenarios.model.network import Prices, Vehicles
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable

# The trucks of Zhuang et al. (2023), each with its capacity in m³ and its price in CNY per km.
BUILT_IN_TRUCKS = {
    "17.5m": (123.0, 30.75),
    "14.5m": (90.0, 24.30),
    "9.6m": (56.0, 16.24),
    "7.6m": (40.0, 12.00),
    "5.2m": (21.0, 6.51),
}
BUILT_IN_RATE = 0.25

# Default prices are multiples of the cheapest truck's rate per m³·km.
_LTL_RATES = 1.4
_FIXED_COST_RATES = 8_000
_PENALTY_RATES = {"unserved_per_m3": 40_000, "late_per_m3_hour": 800, "shortfall_per_m3": 2_000}


def build_vehicles(table: InputTable | None, settings: Settings, notes: Notes) -> Vehicles:
    """Return the vehicles of the table, or the built-in trucks if there is no table."""
    if table is None:
        factor = settings.defaults.price_factor
        trucks = list(BUILT_IN_TRUCKS)
        capacity, cost = np.array(list(BUILT_IN_TRUCKS.values())).T.copy()
        cost *= factor
        converted = "" if factor == 1 else f" × {factor:g}"
        notes.append(f"No vehicles table: the five built-in trucks, at CNY prices{converted}.")
        notes.extend(currency_warnings(settings))
    else:
        trucks = table.texts("mode")
        capacity, cost = table.numbers("capacity_m3"), table.numbers("cost_per_km")
    ltl = settings.ltl.cost_per_m3_km
    if ltl is None:
        ltl = _LTL_RATES * _cheapest_rate(capacity, cost)
        notes.append(_derived_note("ltl.cost_per_m3_km", ltl, settings))
    stated = np.full(len(trucks), np.nan) if table is None else table.numbers("payload_kg")
    payload = np.nan_to_num(stated, nan=np.inf)
    return Vehicles(tuple(trucks), capacity, cost, ltl, settings.ltl.max_m3, payload)


def currency_warnings(settings: Settings) -> list[str]:
    """Return a warning if the built-in trucks' prices are not in the case's currency."""
    in_yuan = settings.currency.upper() in ("CNY", "RMB", "YUAN", "元", "人民币", "¥")
    if in_yuan or settings.defaults.price_factor != 1:
        return []
    return [
        f"The built-in trucks are priced in CNY and have not been converted, so costs shown as "
        f"{settings.currency} are wrong. Add a vehicles table, or set defaults.price_factor to "
        f"the {settings.currency} that one CNY buys."
    ]


def build_prices(vehicles: Vehicles, settings: Settings, notes: Notes) -> Prices:
    """Return the penalties, deriving from the cheapest truck any that is not set."""
    rate = _cheapest_rate(vehicles.capacity_m3, vehicles.cost_per_km)
    prices = []
    for name, multiple in _PENALTY_RATES.items():
        price = getattr(settings.penalties, name)
        if price is None:
            price = multiple * rate
            notes.append(_derived_note(f"penalties.{name}", price, settings))
        prices.append(price)
    return Prices(*prices)


def default_fixed_cost(vehicles: Vehicles, settings: Settings) -> float:
    """Return the daily fixed cost of a candidate line that states none."""
    if settings.defaults.fixed_cost is not None:
        return settings.defaults.fixed_cost
    return _FIXED_COST_RATES * _cheapest_rate(vehicles.capacity_m3, vehicles.cost_per_km)


def _cheapest_rate(capacity: Floats, cost: Floats) -> float:
    """Return the least cost per m³·km. Free trucks say nothing of the currency and are ignored."""
    return float(min((cost / capacity)[cost > 0], default=BUILT_IN_RATE))


def _derived_note(setting: str, price: float, settings: Settings) -> str:
    return f"{setting} is not set: {number(price)} {settings.currency}, by the cheapest truck."
