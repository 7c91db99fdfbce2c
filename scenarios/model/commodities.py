"""A commodity is a stream of freight that is planned as one and is known by its id."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Floats, Ints, Keys
from scenarios.base.phrases import path_of, stops_of
from scenarios.base.streams import keys_of
from scenarios.model.network import Pairs


def commodity_id(origin: str, destination: str) -> str:
    """Return the id of the commodity between two DCs, such as `A>B`."""
    return path_of((origin, destination))


@dataclass(frozen=True, eq=False)
class Commodities(Pairs):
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
        The id of each commodity. It follows from the pair, so a digest leaves it out.
    """

    mean_m3: Floats
    sd_m3: Floats
    min_m3: Floats
    promised_hours: Floats
    ready_hour: Floats
    ids: tuple[str, ...] = field(compare=False)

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
