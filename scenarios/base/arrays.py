"""This module names the array types that all packages share, and works on arrays in groups."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Keys = NDArray[np.uint64]


def group_starts(sorted_groups: Ints, count: int) -> Ints:
    """Return offsets such that group g is the slice `starts[g]:starts[g + 1]`."""
    return np.searchsorted(sorted_groups, np.arange(count + 1))


def sum_by(groups: Ints, values: Floats | Ints, count: int) -> Floats:
    """Return the total of `values` in each of `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def rank_in_group(sorted_groups: Ints) -> Ints:
    """Return 0, 1, 2, ... within each run of equal values."""
    positions, firsts = np.arange(len(sorted_groups)), np.zeros(len(sorted_groups), np.int64)
    firsts[1:] = positions[1:] * (sorted_groups[1:] != sorted_groups[:-1])
    return positions - np.maximum.accumulate(firsts)


def matches(starts: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """Return every member of each of the `groups`, as positions in `groups` and members.

    The members of group g are the numbers from `starts[g]` up to `starts[g + 1]`.
    """
    position = np.repeat(np.arange(len(groups)), starts[groups + 1] - starts[groups])
    return position, starts[groups][position] + rank_in_group(position)
