"""The tariffs of all lines, through which every load gets its cheapest vehicles and its price."""

from dataclasses import dataclass

import numpy as np

from optimizer.costs.heavy import cheapest_booking
from optimizer.costs.tariff import SNUG_M3, Tariff, softened_tariff, tariff_for
from optimizer.model.instance import Instance
from optimizer.model.loads import Load, Needs
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Floats, Ints
from scenarios.model.network import Lines
from scenarios.model.rates import RateCards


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

    def book(
        self, load: Load, most_ltl: Floats | float = np.inf, most_vehicles: Floats | float = np.inf
    ) -> tuple[Ints, Floats]:
        """Return the cheapest trucks (loads × types) and m³ of LTL for each load.

        No truck is over its volume or its payload. A load whose cheapest booking would pass its
        `most_ltl` takes no more LTL than that. It also keeps to `most_vehicles` if it can, with any
        LTL counted as one.
        """
        line, most_ltl = load.line, np.broadcast_to(most_ltl, len(load.m3))
        trucks, ltl_m3 = self._book_by_volume(line, load.m3, most_ltl)
        needs = Needs.of(load, self.rates.vehicles)
        most_vehicles = np.broadcast_to(most_vehicles, len(line))
        unfit = needs.left_by(trucks) > ltl_m3 + SNUG_M3
        unfit |= trucks.sum(axis=1) + (ltl_m3 > 0) > most_vehicles
        for n in np.flatnonzero(unfit).tolist():
            modes, (needed, room) = self.lines.modes[line[n]], needs.of_load(n)
            if len(kinds := np.flatnonzero(modes[:-1])):
                prices = self.rates.per_km[self.rates.card[line[n]], np.append(kinds, -1)]
                ltl = max(min(most_ltl[n], self.rates.ltl_max_m3[line[n]]), 0.0) * modes[-1]
                trucks[n, kinds], ltl_m3[n] = cheapest_booking(
                    needed, room[:, kinds], prices, ltl, most_vehicles[n]
                )
        return trucks, ltl_m3

    def _book_by_volume(self, line: Ints, m3: Floats, most_ltl: Floats) -> tuple[Ints, Floats]:
        """Return the cheapest vehicles for volumes that weigh nothing."""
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
    first, which = tariff_lines(rates, lines)
    tariffs = (softened_tariff(rates.vehicles_on(n), lines.modes[n], softness) for n in first)
    return tuple(tariffs), which


@remembered
def tariff_lines(rates: RateCards, lines: Lines) -> tuple[Ints, Ints]:
    """Return one line for each combination of modes and rate card, and each line's combination."""
    modes, card = lines.modes, rates.card.astype(np.uint32)[:, None].view(np.uint8)
    packed = np.ascontiguousarray(np.hstack([np.packbits(modes, axis=1), card]))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first, which
