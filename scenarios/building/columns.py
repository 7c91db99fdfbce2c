"""What the builders of every table share."""

from collections.abc import Sequence

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.phrases import counted
from scenarios.model.network import Dcs, Pair

Notes = list[str]


def filled(
    values: Floats, default: Floats | float, notes: Notes, noun: str, assumption: str
) -> Floats:
    """`values` with `default` in its blanks, and a note, as `column: what`, if it filled any."""
    blank = np.isnan(values) & ~np.isnan(default)
    if blank.any():
        column, _, what = assumption.partition(": ")
        notes.append(f"{column} is empty for {counted(int(blank.sum()), noun)}: {what}.")
    return np.where(blank, default, values)


def located(pairs: Sequence[Pair], dcs: Dcs) -> tuple[tuple[Pair, ...], Ints, Ints]:
    """The first three fields of `Pairs`."""
    index = dcs.index
    origin = np.array([index[dc] for dc, _ in pairs], dtype=np.int64)
    destination = np.array([index[dc] for _, dc in pairs], dtype=np.int64)
    return tuple(pairs), origin, destination
