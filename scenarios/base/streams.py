"""Random draws are keyed: a draw depends on what it is for, never on what was drawn before it."""

from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import blake2b
from typing import Literal

import numpy as np

from scenarios.base.arrays import Floats, Keys

Stream = Literal["training", "validation", "replay", "calibration", "trial"]


@dataclass(frozen=True)
class Draws:
    """The draws of one replication of one stream are the source of all its random numbers.

    Streams are independent, so a plan is never tested on the days that it was trained on.
    """

    seed: int
    stream: Stream
    replication: int = 0

    def uniforms(self, purpose: str, day: int, keys: Keys, turn: int = 0) -> Floats:
        """Return a number strictly between 0 and 1 for each key (a commodity or line) on a day.

        `turn` tells apart several draws for the same purpose, day and key.
        """
        salt = np.uint64(key_of(self.seed, self.stream, self.replication, purpose, day, turn))
        return ((_mix(keys ^ salt) >> np.uint64(12)) + 0.5) / 2.0**52

    def generator(self, purpose: str, day: int) -> np.random.Generator:
        """Return a generator for draws that belong to no commodity or line."""
        return np.random.default_rng(key_of(self.seed, self.stream, self.replication, purpose, day))


def key_of(*parts: str | int) -> int:
    """Return a 64-bit hash of the parts that is the same in every process."""
    text = "\x1f".join(map(str, parts))
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest(), "little")


def keys_of(names: Iterable[Iterable[str]]) -> Keys:
    """Return a key for each name, which is given in parts, such as the two ends of a line.

    Keys come from names so that reordering or adding rows changes no other row's draws.
    """
    return np.array([key_of(*parts) for parts in names], dtype=np.uint64)


def _mix(bits: Keys) -> Keys:
    """Apply the SplitMix64 finaliser. NumPy has no generator that is vectorised over its key."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
