"""A vehicle on a line costs the line's km times a price, unless the rates table gives a price."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.model.network import Lines, Vehicles

# A handover is carried as LTL that never runs out.
_NO_LIMIT_M3 = 1e12


@dataclass(frozen=True, eq=False)
class RateCards:
    """The rate cards give each line's prices as a scale times one of a few cards.

    Lines whose prices are in proportion share a card, and so they share a table of cheapest
    vehicles. Card 0 has the prices of the vehicles table, with km as its scale. Card 1 is for
    handovers.

    Attributes
    ----------
    vehicles
        The truck types and the LTL terms of the case.
    prices
        The price of one truck, or of one m³ of LTL, as lines × modes.
    scale, card
        Each line's scale, and the position of its card.
    per_km
        The prices for one unit of scale, as cards × modes.
    most_ltl_m3
        The most LTL that a line with each card may carry.
    """

    vehicles: Vehicles
    prices: Floats
    scale: Floats
    card: Ints
    per_km: Floats
    most_ltl_m3: Floats

    @staticmethod
    def of(lines: Lines, vehicles: Vehicles) -> "RateCards":
        """Return the rate cards of the lines."""
        per_km = np.append(vehicles.cost_per_km, vehicles.ltl_cost_per_m3_km)
        scale, card = np.where(lines.needs_vehicles, lines.km, 0.0), np.zeros(len(lines), np.int64)
        prices = np.where(np.isnan(lines.rates), np.outer(scale, per_km), lines.rates)
        rated = np.flatnonzero(~np.isnan(lines.rates).all(axis=1))
        scale[rated] = prices[rated].max(axis=1, initial=0) / max(per_km.max(), 1.0)
        proportions = np.round(prices[rated] / scale[rated, None], 12)
        cards, card_of = np.unique(proportions, axis=0, return_inverse=True)
        card[rated], card[lines.handover] = 2 + card_of.ravel(), 1
        most_ltl = np.full(2 + len(cards), float(vehicles.ltl_max_m3))
        most_ltl[1] = _NO_LIMIT_M3
        cards = np.vstack([per_km, per_km, cards])
        return RateCards(vehicles, prices, scale, card, per_km=cards, most_ltl_m3=most_ltl)

    def times(self, factor: Floats) -> "RateCards":
        """Return a copy in which each line's prices are multiplied by its factor."""
        return replace(self, prices=self.prices * factor[:, None], scale=self.scale * factor)

    @cached_property
    def ltl_max_m3(self) -> Floats:
        """Return the most LTL that each line may carry."""
        return self.most_ltl_m3[self.card]

    def vehicles_on(self, line: int) -> Vehicles:
        """Return the vehicles at the prices of a line's card, which its `scale` multiplies."""
        per_km = self.per_km[self.card[line]]
        return replace(
            self.vehicles,
            cost_per_km=per_km[:-1],
            ltl_cost_per_m3_km=float(per_km[-1]),
            ltl_max_m3=float(self.ltl_max_m3[line]),
        )
