"""The tariffs of all lines, through which every load gets its cheapest vehicles and its price."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optimizer.costs.tariff import SNUG_M3, Tariff, softened_tariff, tariff_for
from optimizer.model.instance import Instance
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Floats, Ints
from scenarios.model.network import Lines
from scenarios.model.rates import RateCards


class Load(NamedTuple):
    """The freight that some dispatches must carry: the `line` of each, and its volume."""

    line: Ints
    m3: Floats

    @staticmethod
    def on_each_line(m3: Floats) -> "Load":
        """Return one load for each line of the network."""
        return Load(np.arange(len(m3)), m3)


@dataclass(frozen=True, eq=False)
class LineTariffs:
    """The distinct `tariffs` of a network, and `which` of them each line has."""

    rates: RateCards
    lines: Lines
    tariffs: tuple[Tariff, ...]
    which: Ints

    @staticmethod
    def of(instance: Instance, softness: float = np.inf) -> "LineTariffs":
        """Return an instance's tariffs. With `softness`, they are smoothed for a search."""
        rates, lines = instance.rates, instance.lines
        return LineTariffs(rates, lines, *_distinct_tariffs(rates, lines, softness))

    @property
    def least_rates(self) -> Floats:
        """Return the lowest cost of a m³ on each line."""
        rates = np.array([tariff.least_rate for tariff in self.tariffs])
        return self.rates.scale * rates[self.which]

    def book(self, load: Load, most_ltl: Floats | float = np.inf) -> tuple[Ints, Floats]:
        """Return the cheapest trucks (loads × types) and m³ of LTL for each load.

        A load whose cheapest booking would pass its `most_ltl` takes just that much LTL.
        """
        (line, m3), most_ltl = load, np.broadcast_to(most_ltl, len(load.m3))
        trucks = np.zeros((len(m3), len(self.rates.vehicles.trucks)), np.int64)
        ltl_m3 = np.zeros(len(m3))
        if len(used := np.flatnonzero(m3)):
            loads = zip(self.which[line[used]].tolist(), m3[used].tolist(), strict=True)
            packed = (self.tariffs[tariff].pack(volume) for tariff, volume in loads)
            trucks[used], ltl_m3[used] = zip(*packed, strict=True)
        for n in np.flatnonzero(ltl_m3 > most_ltl + 2 * SNUG_M3).tolist():
            trucks_only = np.append(self.lines.modes[line[n], :-1], False)
            tariff = tariff_for(self.rates.vehicles_on(line[n]), trucks_only)
            trucks[n], ltl_m3[n] = tariff.pack(m3[n] - most_ltl[n])[0], most_ltl[n]
        return trucks, ltl_m3

    def cost(self, load: Load) -> Floats:
        """Return the price of the cheapest vehicles for each load."""
        return (self.rates.prices[load.line] * np.column_stack(self.book(load))).sum(axis=1)


@remembered
def _distinct_tariffs(
    rates: RateCards, lines: Lines, softness: float
) -> tuple[tuple[Tariff, ...], Ints]:
    """Return a tariff for each combination of modes and rate card, and the one of each line."""
    modes, card = lines.modes, rates.card.astype(np.uint32)[:, None].view(np.uint8)
    packed = np.ascontiguousarray(np.hstack([np.packbits(modes, axis=1), card]))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    tariffs = (softened_tariff(rates.vehicles_on(line), modes[line], softness) for line in first)
    return tuple(tariffs), which
