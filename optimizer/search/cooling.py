"""The temperatures of annealing: their scale, and the schedules by which they fall."""

import math
from typing import NamedTuple

import numpy as np

from optimizer.runtime.compiled import Records, inlined
from scenarios.base.arrays import Floats


class Stage(NamedTuple):
    """A stage is a part of an annealing run that uses one smoothing of the cost curves.

    `softness` is the price of overfilling a truck, as a multiple of the best truck's rate, and
    `share` is the stage's share of the work. The temperatures at its `start` and `end` are
    multiples of the base temperature.
    """

    softness: float
    share: float
    start: float
    end: float = 0.0


def linear_cooling(stage: Stage, base: float, rounds: int) -> Floats:
    """Return evenly falling temperatures, one for each of the stage's share of the rounds."""
    return np.linspace(stage.start, stage.end, math.ceil(stage.share * rounds)) * base


@inlined
def quadratic_cooling(start: float, move: int, moves: int) -> float:
    """Return the temperature at a move. It reaches 0 with a twentieth of the moves left."""
    return start * max(0.0, 1 - move / (0.95 * moves)) ** 2


def geometric_cooling(start: float, final_share: float, progress: float) -> float:
    """Return a temperature that falls to `final_share` of `start` as `progress` goes to 1."""
    return start * final_share**progress


def base_temperature(lines: Records, line_m3: Floats, volumes: Floats) -> float:
    """Return a temperature on the scale of what a typical move of the given volumes is worth."""
    used = (line_m3 > 0) & (lines["km"] > 0)
    if not (used.any() and len(volumes)):
        return 0.0
    per_m3 = _median(lines["km"][used] * lines["least_rate"][used])
    typical_m3 = min(_median(volumes) / 2, _median(lines["best_m3"][used]) / 8)
    return 0.15 * per_m3 * typical_m3


def _median(values: Floats) -> float:
    """Return the median, several times quicker than NumPy for the few values of a small day."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
