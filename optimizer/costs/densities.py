"""The reference densities by which the LP, the MILP and the bounds count weight.

The module `optimizer.model.loads` explains how freight and trucks are measured at such a density.
Every plan fits its vehicles at every reference density, so any choice of them gives a valid bound.
"""

from typing import NamedTuple

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.loads import share_counted
from scenarios.base.arrays import Floats, Ints
from scenarios.model.network import Vehicles

_MOST_COMPARED = 8


class WeightTolls(NamedTuple):
    """The prices `on_line` (lines × references) of a m³ as measured at some reference densities."""

    references: Floats
    on_line: Floats

    def paid(self, line: Ints, kg_per_m3: Floats) -> Floats:
        """Return what a m³ of each density pays on the line beside it."""
        return (self.on_line[line] * share_counted(kg_per_m3[:, None], self.references)).sum(axis=1)


def reference_densities(vehicles: Vehicles, kg_per_m3: Floats, m3: Floats, most: int) -> Floats:
    """Return the densities of some freight at which a payload could bind, in rising order.

    If there are more than `most`, return that many, at even steps of the volume up to the highest.
    """
    heavy = (kg_per_m3 > vehicles.light_kg_per_m3) & (m3 > 0)
    densities, which = np.unique(kg_per_m3[heavy], return_inverse=True)
    if len(densities) <= most:
        return densities
    total = np.bincount(which, m3[heavy]).cumsum()
    steps = np.searchsorted(total, total[-1] * np.arange(1, most) / most)
    return np.unique(densities[np.append(steps, -1)])


def room_by_mode(vehicles: Vehicles, reference: Floats | float) -> Floats:
    """Return the room in one truck of each type, and in a m³ of LTL, at each reference density."""
    room = vehicles.room_m3(reference)
    return np.concatenate([room, np.ones_like(room[..., :1])], axis=-1)


def least_by_mode(instance: Instance, values: Floats) -> Floats:
    """Return each line's least value among the modes that it can use, but not less than 0."""
    usable = instance.lines.modes.copy()
    usable[:, -1] &= instance.rates.ltl_max_m3 > 0
    least = np.where(usable, values, np.inf).min(axis=1)
    return np.where(np.isfinite(least), least.clip(0), 0.0)


def binding_density(
    instance: Instance, kg_per_m3: Floats, m3: Floats, references: Floats | None = None
) -> float:
    """Return the reference density at which some freight would cost the most in full vehicles.

    The result is 0 if that is so by plain volume. The freight has a column for each commodity, and
    may have a row for each day. The choice is among `references` if they are given.
    """
    if references is None:
        references = reference_densities(instance.vehicles, kg_per_m3, m3, _MOST_COMPARED)
    if not len(references):
        return 0.0

    def cost_at(reference: float) -> float:
        rates = instance.rates.prices / room_by_mode(instance.vehicles, reference)
        least, routes = np.full(len(instance.commodities), np.inf), instance.routes
        np.minimum.at(least, routes.demand, routes.total(least_by_mode(instance, rates)))
        return float(
            (m3 * share_counted(kg_per_m3, reference) * np.nan_to_num(least, posinf=0)).sum()
        )

    return max([0.0, *references.tolist()], key=cost_at)
