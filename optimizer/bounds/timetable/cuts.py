"""Cut-set inequalities, which say that whole trucks must leave and enter each DC."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from optimizer.bounds.timetable.day import Day
from optimizer.costs.densities import binding_density
from optimizer.model.loads import share_counted
from scenarios.base.arrays import Floats, sum_by

_LEAST_REMAINDER = 0.02
_MOST_DISCOUNT = 0.98


@dataclass(frozen=True, eq=False)
class CutSets:
    """Inequalities that every timetable keeps: `of_bookings` + `of_unserved` ≥ `needed`.

    Suppose that the freight which starts at a DC fills n trucks of C m³, with r m³ to spare. Then
    n + 1 such trucks leave, unless r m³ go by LTL or stay behind. This is a mixed-integer rounding
    inequality, which is written here in m³. The same holds for the freight that ends at a DC.
    Heavy freight has the same cuts again, in its measure at the reference density that binds most.

    Attributes
    ----------
    of_bookings
        What one truck, or one m³ of LTL, counts for in each cut. Its columns are lines × modes.
    of_unserved
        What a m³ of each release counts for in each cut, if it stays behind.
    prices
        The price of each column of `of_bookings`.
    """

    of_bookings: csr_array
    of_unserved: csr_array
    needed: Floats
    prices: Floats

    @staticmethod
    def of(day: Day) -> "CutSets":
        """Return the cuts of each DC in each direction, for the smallest and largest truck."""
        instance, freight, lines = day.instance, day.freight, day.instance.lines
        dcs, commodities = len(instance.dcs), instance.commodities
        line, mode = np.nonzero(day.modes & day.graph.usable[:, None])
        sides = (lines.origin[line], freight.origin), (lines.destination[line], freight.destination)
        volumes = sum_by(freight.commodity, freight.m3, len(commodities))
        needed: list[Floats] = []
        counts, shares, line_rows, freight_rows = [], [], [], []
        for reference in sorted({0.0, binding_density(instance, commodities.kg_per_m3, volumes)}):
            room = instance.vehicles.room_m3(reference)
            counted = share_counted(freight.kg_per_m3, reference)
            for size, (line_end, freight_end) in product({room.min(), room.max()}, sides):
                whole, rest = np.divmod(sum_by(freight_end, freight.m3 * counted, dcs), size)
                rest = np.where((whole > 0) & (rest > _LEAST_REMAINDER * size), rest, 0.0)
                held, spare = np.divmod(np.append(room, 0.0)[mode], size)
                by_truck = held * rest[line_end] + np.minimum(spare, rest[line_end])
                line_rows.append(len(needed) * dcs + line_end)
                freight_rows.append(len(needed) * dcs + freight_end)
                counts.append(np.where(mode < len(room), by_truck, 1.0))
                shares.append(counted)
                needed.append(rest * (whole + 1))
        bookings = np.concatenate(line_rows), np.tile(line * day.modes.shape[1] + mode, len(needed))
        releases = np.concatenate(freight_rows), np.tile(np.arange(len(freight.m3)), len(needed))
        return CutSets(
            csr_array((np.concatenate(counts), bookings), (len(needed) * dcs, day.modes.size)),
            csr_array((np.concatenate(shares), releases), (len(needed) * dcs, len(freight.m3))),
            np.concatenate(needed),
            instance.rates.prices.ravel(),
        )

    def affordable(self, bonus: Floats) -> Floats:
        """Scale down the cuts' multipliers until no booking earns a bonus above its price."""
        earned, most = bonus @ self.of_bookings, _MOST_DISCOUNT * self.prices
        share = np.divide(most, earned, out=np.ones(len(most)), where=earned > most)
        least, matrix = np.ones(len(bonus)), self.of_bookings
        cut = np.repeat(np.arange(len(bonus)), np.diff(matrix.indptr))
        np.minimum.at(least, cut, share[matrix.indices])
        return bonus * least
