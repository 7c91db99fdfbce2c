"""The bound of a day's timetable: how much work it may take, and on which days it is tried."""

import time

import numpy as np

from optimizer.bounds.timetable.day import Day
from optimizer.bounds.timetable.legs import possible_legs
from optimizer.bounds.timetable.network import expand
from optimizer.bounds.timetable.prices import Prices
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats

# A network's size is its number of rides and offers. A deadline may allow less than the most.
MOST_SIZE, SIZE_PER_SECOND = 400_000, 70_000
# A day is given up early if each release or leg could have less of the size than this.
_LEAST_SIZE_OF_A_RELEASE, _LEAST_SIZE_OF_A_LEG = 100, 10
TEMPERATURES = np.geomspace(0.05, 0.001, 20)
ROUNDS_AT_EACH_TEMPERATURE = 10


def timetable_bound(
    instance: Instance, volumes: Floats, enough: float = np.inf, deadline: float | None = None
) -> float:
    """Return a lower bound on the cost plus penalty of any timetable, on any routes allowed.

    The work stops early once the bound is `enough`, or at a `deadline`, which is a reading of
    `time.monotonic()`. The bound is 0 for a day that is too large, and for one that follows
    timetables whose vehicles it might share for nothing.
    """
    timing = instance.timing
    assert timing is not None
    size = MOST_SIZE
    if deadline is not None:
        size = min(size, int(SIZE_PER_SECOND * (deadline - time.monotonic())))
    moving = instance.unsuspended(volumes)[timing.releases.commodity] > 0
    if timing.earlier or moving.sum() * _LEAST_SIZE_OF_A_RELEASE >= size:
        return 0.0
    day = Day.of(instance, volumes)
    legs = possible_legs(day, size // _LEAST_SIZE_OF_A_LEG)
    network = None if legs is None else expand(day, legs, size)
    if network is None:
        return 0.0
    prices = Prices(day, *network)
    best = max(prices.bound(), 0.0)
    for temperature in TEMPERATURES:
        if best >= enough or (deadline is not None and time.monotonic() >= deadline):
            break
        prices.improve(ROUNDS_AT_EACH_TEMPERATURE, temperature)
        best = max(best, prices.bound())
    return best
