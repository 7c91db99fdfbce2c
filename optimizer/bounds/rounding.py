"""Rounding cuts, which say that the trucks leaving or entering a DC cannot all be full.

They apply to DCs that no freight passes through. Suppose that such a DC's volume is r m³ more than
a multiple of a truck's capacity C. However that volume is split over the DC's lines, the `sawtooth`
values of their loads add up to at least C - r. This is a mixed-integer rounding inequality.
"""

from dataclasses import dataclass

import numpy as np

from optimizer.runtime.compiled import inlined
from scenarios.base.arrays import Bools, Floats, Ints, sum_by
from scenarios.model.network import Lines

_MIN_REMAINDER = 0.02


@dataclass(frozen=True, eq=False)
class Cuts:
    """The cuts are the rounding cuts of some days.

    `of_line` and `of_demand` give the cut at the origin and the cut at the destination of each line
    and demand, or -1 if there is none. `peak` is C - r for each day and cut.
    """

    of_line: Ints
    of_demand: Ints
    peak: Floats


def rounding_cuts(
    lines: Lines, passable: Bools, ends: Ints, volumes: Floats, truck_m3: float
) -> Cuts:
    """Return the cuts at the DCs that are not `passable`, given a row of volumes for each day.

    `ends` has each demand's origin and destination, or -1 for a demand that cannot move.
    """
    is_end = ~passable
    number = np.append(np.where(is_end, 2 * np.cumsum(is_end) - 2, -2), -2)
    of_line = np.column_stack([number[lines.origin], number[lines.destination] + 1]).clip(-1)
    of_demand = np.column_stack([number[ends[:, 0]], number[ends[:, 1]] + 1]).clip(-1)
    cuts = 2 * int(is_end.sum())
    totals = [sum_by(of_demand.ravel() + 1, np.repeat(day, 2), cuts + 1)[1:] for day in volumes]
    remainder = np.array(totals) % truck_m3
    peak = np.where(remainder > _MIN_REMAINDER * truck_m3, truck_m3 - remainder, 0.0)
    return Cuts(of_line, of_demand, peak)


@inlined
def sawtooth(m3: float, truck_m3: float, peak: float) -> float:
    """Return 0 for whole trucks, rising to `peak` where the last truck has that much room left."""
    part = m3 - truck_m3 * np.floor(m3 / truck_m3)
    return min(part * peak / (truck_m3 - peak), truck_m3 - part)


@inlined
def steepness(truck_m3: float, peak: float) -> float:
    """Return the steepest slope of a cut's sawtooth, at which unserved freight counts toward it."""
    return peak / (truck_m3 - peak)


@inlined
def next_peak(m3: float, truck_m3: float, peak: float, direction: int) -> float:
    """Return the nearest load above `m3` at which the sawtooth peaks, or below for direction -1."""
    trucks = (m3 + peak) / truck_m3
    whole = np.floor(trucks + 1e-9) + 1 if direction > 0 else np.ceil(trucks - 1e-9) - 1
    return truck_m3 * whole - peak
