"""What a vehicle costs on each line: its km times a price, or the line's own rate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.model.network import Lines, Vehicles

# A handover is carried as LTL that never runs out.
_NO_LIMIT_M3 = 1e12


@dataclass(frozen=True, eq=False)
class RateCards:
    """Each line's prices, as a `scale` times one of a few cards.

    `prices` is lines × modes: of one truck, and of one m³ of LTL. Lines whose prices are in
    proportion share a card, and so a table of cheapest vehicles. `per_km` is cards × modes. Card 0
    is the vehicles' own, with km as its scale, and card 1 that of handovers.
    """

    vehicles: Vehicles
    prices: Floats
    scale: Floats
    card: Ints
    per_km: Floats
    most_ltl_m3: Floats

    @staticmethod
    def of(lines: Lines, vehicles: Vehicles) -> "RateCards":
        usual = np.append(vehicles.cost_per_km, vehicles.ltl_cost_per_m3_km)
        scale, card = lines.km * lines.needs_vehicles, np.zeros(len(lines), np.int64)
        prices = np.where(np.isnan(lines.rates), np.outer(scale, usual), lines.rates)
        rated = np.flatnonzero(~np.isnan(lines.rates).all(axis=1))
        scale[rated] = prices[rated].max(axis=1, initial=0) / max(usual.max(), 1.0)
        shapes = np.round(prices[rated] / scale[rated, None], 12)
        cards, which = np.unique(shapes, axis=0, return_inverse=True)
        card[rated], card[lines.handover] = 2 + which.ravel(), 1
        most_ltl = np.full(2 + len(cards), float(vehicles.ltl_max_m3))
        most_ltl[1] = _NO_LIMIT_M3
        return RateCards(vehicles, prices, scale, card, np.vstack([usual, usual, cards]), most_ltl)

    def times(self, factor: Floats) -> "RateCards":
        return replace(self, prices=self.prices * factor[:, None], scale=self.scale * factor)

    @cached_property
    def ltl_max_m3(self) -> Floats:
        """By line."""
        return self.most_ltl_m3[self.card]

    def vehicles_on(self, line: int) -> Vehicles:
        """With the prices that the line's `scale` multiplies."""
        own = self.per_km[self.card[line]]
        return replace(
            self.vehicles,
            cost_per_km=own[:-1],
            ltl_cost_per_m3_km=float(own[-1]),
            ltl_max_m3=float(self.ltl_max_m3[line]),
        )
