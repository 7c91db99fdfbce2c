"""This module gives each commodity its density, in a case where some vehicle has a payload."""

from collections.abc import Mapping

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted, number
from scenarios.building.columns import of_demands, of_products
from scenarios.model.commodities import Commodities
from scenarios.model.days import Days
from scenarios.model.tables import InputTable

# A truck that reaches its payload at less than this share of its volume is a slip of the unit.
_LEAST_FILL = 0.01


def has_payloads(vehicles: InputTable | None) -> bool:
    """Return whether any row of a vehicles table states a payload."""
    return vehicles is not None and not np.isnan(vehicles.numbers("payload_kg")).all()


def fit_densities(
    given: Mapping[str, InputTable], commodities: Commodities, history: Days | None
) -> Floats:
    """Return each commodity's kg for one m³: the demand's, or its product's, or that of history.

    A commodity with none of these gets the mean density of its product, or else of all freight.
    Every density is 0 if no vehicle has a payload, or if no freight has a known density.
    """
    known = _known_densities(given, commodities, history)
    is_known, densities = ~np.isnan(known), np.nan_to_num(known)
    if not has_payloads(given.get("vehicles")) or not is_known.any():
        return np.zeros(len(commodities))
    products, volumes = np.array(commodities.products), commodities.mean_m3 + 1e-9
    for product in np.unique(products[~is_known]):
        alike = is_known & (products == product)
        alike = alike if alike.any() else is_known
        mean = np.average(known[alike], weights=volumes[alike])
        densities[~is_known & (products == product)] = mean
    return densities


def _known_densities(
    given: Mapping[str, InputTable], commodities: Commodities, history: Days | None
) -> Floats:
    """Return the densities that the tables state or that history shows, and NaN for the rest."""
    densities = of_demands(given, commodities, "kg_per_m3")
    by_product = of_products(given, commodities.products, "kg_per_m3")
    densities = np.where(np.isnan(densities), by_product, densities)
    if history is None:
        return densities
    return np.where(np.isnan(densities), history.mean_densities(), densities)


def density_warnings(
    given: Mapping[str, InputTable], commodities: Commodities, history: Days | None
) -> list[str]:
    """Return a warning if a vehicle has a payload and some freight has no known density."""
    table = given.get("demand") or given.get("history")
    if not has_payloads(given.get("vehicles")) or table is None:
        return []
    unknown = np.isnan(_known_densities(given, commodities, history))
    lacking = np.flatnonzero(unknown & (commodities.mean_m3 > 0))
    if not len(lacking):
        return []
    first = commodities.ids[lacking[0]]
    table = table if first in table.commodity_ids() else given["history"]
    place = table.fault(table.commodity_ids().index(first), "origin", "")
    more = f" (and {counted(len(lacking) - 1, 'more demand')})" if len(lacking) > 1 else ""
    effect = (
        "No freight has one, so the payloads limit only days that state their weight"
        if unknown.all()
        else f"It is taken as {number(commodities.kg_per_m3[lacking[0]])} kg per m³, the mean of "
        "like freight"
    )
    return [
        f"{place.file}: row {place.row}, {first}{more}, has no density, though vehicles have a "
        f"payload. {effect}. Give kg_per_m3 in demand or products, or weight_kg in history."
    ]


def refuse_tiny_payloads(vehicles: InputTable | None, commodities: Commodities) -> None:
    """Refuse a payload that the case's usual freight would reach in a nearly empty truck."""
    if vehicles is None or not commodities.kg_per_m3.any():
        return
    density = np.average(commodities.kg_per_m3, weights=commodities.mean_m3 + 1e-9)
    fits_m3 = vehicles.numbers("payload_kg") / density
    cause = (
        "the case's freight, at {} kg per m³, reaches this payload with only {} m³; if payloads "
        "are in tonnes, say so in the header, as in 'payload (t)'"
    )
    tiny = np.flatnonzero(fits_m3 < _LEAST_FILL * vehicles.numbers("capacity_m3")).tolist()
    if tiny:
        causes = {row: cause.format(number(density), number(fits_m3[row])) for row in tiny}
        raise InputError(*(vehicles.fault(row, "payload_kg", why) for row, why in causes.items()))
