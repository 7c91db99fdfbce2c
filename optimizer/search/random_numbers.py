"""The random numbers of the compiled searches.

The generator is xorshift64*, which is several times quicker here than NumPy's. Its state is an
array of one word, named `random` everywhere, which each draw changes in place.
"""

import numpy as np

from optimizer.runtime.compiled import inlined
from scenarios.base.arrays import Keys
from scenarios.base.streams import key_of


def random_state(*seed: int | str) -> Keys:
    """Return a generator's state for the seed. It is odd, because a state of 0 would stay 0."""
    return np.array([key_of(*seed) | 1], np.uint64)


@inlined
def uniform(random: Keys) -> float:
    """Return a random number strictly between 0 and 1."""
    bits = random[0]
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    random[0] = bits
    return (np.int64((bits * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(12)) + 0.5) / 2.0**52


@inlined
def random_index(random: Keys, count: int) -> int:
    """Return a random whole number from 0 to `count - 1`."""
    return int(uniform(random) * count)


@inlined
def one_in(random: Keys, count: int) -> bool:
    """Return true with a chance of one in `count`.

    A loop that keeps its n-th item with a chance of one in n ends with a fair draw among them all.
    """
    return uniform(random) * count < 1
