"""A commodity is a stream of freight that is planned as one and is known by its id."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Floats, Ints, Keys
from scenarios.base.phrases import path_of, stops_of
from scenarios.base.streams import keys_of
from scenarios.model.network import ENDS, Pair, Pairs

BEFORE_PRODUCT = ":"
DEMAND_KEY = [*ENDS, "product"]
"""These columns of a log identify a demand. The product is empty in a case that has none."""


def with_product(path: str, product: str | None) -> str:
    """Return a pair or a route with its product, as in `A>B>D:Express`, or alone if it has none."""
    return f"{path}{BEFORE_PRODUCT}{product}" if product else path


def commodity_id(origin: str, destination: str, product: str | None = "") -> str:
    """Return the id of a commodity: `A>B`, or `A>B:Express` if it has a product."""
    return with_product(path_of((origin, destination)), product)


class WithLatePrices:
    """This is a base for commodities whose `late_prices` are NaN where the case's price holds."""

    late_prices: Floats

    def late_prices_or(self, default: float) -> Floats:
        """Return each commodity's late price, with `default` where its product states none."""
        return np.where(np.isnan(self.late_prices), default, self.late_prices)


@dataclass(frozen=True, eq=False)
class Commodities(Pairs, WithLatePrices):
    """The commodities of a case are the freight that it must carry. Users call them demands.

    Attributes
    ----------
    mean_m3, sd_m3, min_m3
        The mean, the standard deviation and the minimum of the daily volume.
    promised_hours
        The time within which the freight is promised to arrive.
    ready_hour
        The hour of the day at which the freight is ready, or NaN if it comes in the case's waves.
    ids
        The id of each commodity. It follows from the pair and the product, so a digest leaves
        it out.
    products
        The product of each commodity. It is "" in a case that has no products.
    kg_per_m3
        The density on a day that states no weight. It is 0 where no vehicle has a payload.
    late_prices
        The price of one m³ being one hour late, or NaN where the case's late price holds.
    """

    mean_m3: Floats
    sd_m3: Floats
    min_m3: Floats
    promised_hours: Floats
    ready_hour: Floats
    ids: tuple[str, ...] = field(compare=False)
    products: tuple[str, ...]
    kg_per_m3: Floats
    late_prices: Floats

    @cached_property
    def has_products(self) -> bool:
        """Return whether the commodities have products, so that several may share a pair."""
        return any(self.products)

    @property
    def product_late_prices(self) -> dict[str, float]:
        """Return the late price of each product that states one, in order of the names."""
        prices = dict(zip(self.products, self.late_prices.tolist(), strict=True))
        return {name: prices[name] for name in sorted(prices) if not np.isnan(prices[name])}

    @cached_property
    def of_pair(self) -> dict[Pair, list[int]]:
        """Return the positions of the commodities between each pair of DCs."""
        positions: dict[Pair, list[int]] = {}
        for position, pair in enumerate(self.pairs):
            positions.setdefault(pair, []).append(position)
        return positions

    def positions_of(self, ids: Iterable[str]) -> Ints:
        """Return the position of the commodity with each id, or -1 where there is none."""
        return np.array([self._position.get(wanted, -1) for wanted in ids], np.int64)

    @cached_property
    def keys(self) -> Keys:
        """Return the key of each commodity's random draws, which depends on its id alone."""
        return keys_of(map(stops_of, self.ids))

    @cached_property
    def _position(self) -> dict[str, int]:
        return {commodity: position for position, commodity in enumerate(self.ids)}
