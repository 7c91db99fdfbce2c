"""This module finds history that came twice, as when two exports overlap or one is repasted.

Two shipments may well be alike, so repeats count only where chance does not explain them.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from scenarios.base.arrays import Keys
from scenarios.base.phrases import counted, some_of
from scenarios.reading.cells.column import Cells
from scenarios.reading.tables.rows import RawTable

_FEWEST_DOUBLED = 3
_SUMMED = "Rows of one pair and day are summed, so that volume counts twice"


def repeat_doubts(parts: Sequence[RawTable]) -> list[str]:
    """Return a warning if rows seem to have come twice.

    The columns that were not read are compared only once the others suggest a repeat.
    """
    parts = [part for part in parts if not part.wide]
    if not parts:
        return []
    pair, day, rest = map(np.concatenate, zip(*map(_keys, parts), strict=True))
    if not _doubt(parts, pair, day, rest):
        return []
    others = [
        _combine_hashes(map(_hash_cells, part.other_cells()), len(part.rows)) for part in parts
    ]
    return _doubt(parts, pair, day, _combine_hashes([rest, np.concatenate(others)], len(rest)))


def _doubt(parts: Sequence[RawTable], pair: Keys, day: Keys, rest: Keys) -> list[str]:
    """Return a warning if the hashes show a doubled file, overlapping files or excess repeats."""
    rows = _combine_hashes([pair, day, rest], len(pair))
    copies = _copies(rows)
    if len(copies) == len(rows):
        return []
    if len(copies) >= _FEWEST_DOUBLED and (times := np.gcd.reduce(copies)) > 1:
        factor = "doubles" if times == 2 else f"counts {times} times"
        return [
            f"every row is repeated ({len(rows):,} rows, {len(copies):,} different): was the "
            f"export pasted twice? Rows of one pair and day are summed, so demand {factor}."
        ]
    part = np.repeat(np.arange(len(parts), dtype=np.uint64), [len(table.rows) for table in parts])
    if len(parts) > 1 and len(_copies(rows + part)) > len(copies):
        elsewhere = pd.Index(rows).duplicated() & ~pd.Index(rows + part).duplicated()
        files = some_of([parts[n].source.file for n in np.unique(part[elsewhere])], 3)
        count = counted(int(elsewhere.sum()), "row")
        return [f"an earlier file has {count} of {files} repeated: do they overlap? {_SUMMED}."]
    if not _beyond_chance(copies, pair, day, rest):
        return []
    again = pd.Index(rows).duplicated()
    numbers = np.concatenate([table.rows for table in parts])[again]
    first = f"row {numbers[0]}"
    if len(parts) > 1:
        first += f" of {parts[part[again][0]].source.file}"
    return [f"{len(numbers):,} of its rows are repeated exactly, first at {first}. {_SUMMED}."]


def _beyond_chance(copies: np.ndarray, pair: Keys, day: Keys, rest: Keys) -> bool:
    """Return whether there are more identical rows than chance explains.

    How often a pair's rows on different days are alike shows how often its rows on one day should
    be.
    """

    def couples(*keys: Keys) -> float:
        return _couples(_copies(_combine_hashes(keys, len(pair))))

    alike, same_day = _couples(copies), couples(pair, day)
    other_days = couples(pair) - same_day
    expected = same_day * (couples(pair, rest) - alike) / other_days if other_days else alike
    return bool(alike > 2 * expected + 3 * np.sqrt(expected))


def _couples(copies: np.ndarray) -> float:
    """Return the number of ways to choose two rows from the same group, given the groups' sizes."""
    return float(copies @ (copies - 1.0)) / 2


def _copies(keys: Keys) -> np.ndarray:
    return np.unique(keys, return_counts=True)[1]


def _keys(part: RawTable) -> tuple[Keys, Keys, Keys]:
    """Return hashes of each row's pair, of its day, and of everything else that was read."""
    count, cells = len(part.rows), part.cells
    times = (pd.util.hash_array(table.seconds) for table in part.times.values())
    rest = (
        _hash_cells(cells[name]) for name in cells if name not in ("origin", "destination", "day")
    )
    pair = _combine_hashes([_hash_cells(cells["origin"]), _hash_cells(cells["destination"])], count)
    return pair, _hash_cells(cells["day"]), _combine_hashes([*rest, *times], count)


def _hash_cells(cells: Cells) -> Keys:
    values = cells.values.to_numpy(zero_copy_only=False)
    return pd.util.hash_array(values, categorize=False)[cells.codes]


def _combine_hashes(columns: Iterable[Keys], count: int) -> Keys:
    keys = np.zeros(count, np.uint64)
    for column in columns:
        keys *= np.uint64(0x9E3779B97F4A7C15)
        keys += column
    return keys
