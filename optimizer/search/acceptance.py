"""The rules by which annealing accepts a move.

Each rule draws a threshold, and the move is accepted if it adds no more than that to the cost.
Drawing the threshold first lets a search abandon a move as soon as it is sure to cost more.
"""

import math

from optimizer.runtime.compiled import inlined
from optimizer.search.random_numbers import uniform
from scenarios.base.arrays import Keys


@inlined
def metropolis_threshold(temperature: float, random: Keys) -> float:
    """Draw a threshold that accepts a rise in cost with a chance of exp(-rise / temperature)."""
    return -temperature * math.log(uniform(random))


@inlined
def uniform_threshold(temperature: float, random: Keys) -> float:
    """Draw a threshold evenly between 0 and twice the temperature.

    It anneals as well as Metropolis's rule and needs no logarithm, which suits very cheap moves.
    """
    return 2 * temperature * uniform(random)
