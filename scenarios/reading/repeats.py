"""Rows of history that came twice, as when an export is pasted again or two exports overlap.

Two shipments may well be alike, so repeats count only where chance does not explain them.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from scenarios.base.arrays import Keys
from scenarios.base.phrases import counted, some_of
from scenarios.reading.cells.column import Cells
from scenarios.reading.rows import RawTable

_FEWEST_DOUBLED = 3
_SUMMED = "Rows of one pair and day are summed, so that volume counts twice"


def repeat_doubts(parts: Sequence[RawTable]) -> list[str]:
    """The columns that were not read are looked at only once the rest suggests a repeat."""
    parts = [part for part in parts if not part.wide]
    if not parts:
        return []
    pair, day, rest = map(np.concatenate, zip(*map(_keys, parts), strict=True))
    if not _doubt(parts, pair, day, rest):
        return []
    others = [_combined(map(_hashed, part.other_cells()), len(part.rows)) for part in parts]
    return _doubt(parts, pair, day, _combined([rest, np.concatenate(others)], len(rest)))


def _doubt(parts: Sequence[RawTable], pair: Keys, day: Keys, rest: Keys) -> list[str]:
    rows = _combined([pair, day, rest], len(pair))
    copies = _copies(rows)
    if len(copies) == len(rows):
        return []
    if len(copies) >= _FEWEST_DOUBLED and (times := np.gcd.reduce(copies)) > 1:
        factor = "doubles" if times == 2 else f"counts {times} times"
        return [
            f"every row is repeated ({len(rows):,} rows, {len(copies):,} different): was the "
            f"export pasted twice? Rows of one pair and day are summed, so demand {factor}."
        ]
    part = np.repeat(np.arange(len(parts), dtype=np.uint64), [len(one.rows) for one in parts])
    if len(parts) > 1 and len(_copies(rows + part)) > len(copies):
        elsewhere = pd.Index(rows).duplicated() & ~pd.Index(rows + part).duplicated()
        files = some_of([parts[n].source.file for n in np.unique(part[elsewhere])], 3)
        count = counted(int(elsewhere.sum()), "row")
        return [f"an earlier file has {count} of {files} repeated: do they overlap? {_SUMMED}."]
    if not _beyond_chance(copies, pair, day, rest):
        return []
    again = pd.Index(rows).duplicated()
    numbers = np.concatenate([one.rows for one in parts])[again]
    first = f"row {numbers[0]}" + f" of {parts[part[again][0]].source.file}" * (len(parts) > 1)
    return [f"{len(numbers):,} of its rows are repeated exactly, first at {first}. {_SUMMED}."]


def _beyond_chance(copies: np.ndarray, pair: Keys, day: Keys, rest: Keys) -> bool:
    """How often a pair's rows on different days are alike says how often those of one day are."""

    def couples(*keys: Keys) -> float:
        return _couples(_copies(_combined(keys, len(pair))))

    alike, same_day = _couples(copies), couples(pair, day)
    other_days = couples(pair) - same_day
    expected = same_day * (couples(pair, rest) - alike) / other_days if other_days else alike
    return bool(alike > 2 * expected + 3 * np.sqrt(expected))


def _couples(copies: np.ndarray) -> float:
    return float(copies @ (copies - 1.0)) / 2


def _copies(keys: Keys) -> np.ndarray:
    return np.unique(keys, return_counts=True)[1]


def _keys(part: RawTable) -> tuple[Keys, Keys, Keys]:
    """Each row's pair, its day, and all else that was read."""
    count, cells = len(part.rows), part.cells
    times = (pd.util.hash_array(one.seconds) for one in part.times.values())
    rest = (_hashed(cells[name]) for name in cells if name not in ("origin", "destination", "day"))
    pair = _combined([_hashed(cells["origin"]), _hashed(cells["destination"])], count)
    return pair, _hashed(cells["day"]), _combined([*rest, *times], count)


def _hashed(cells: Cells) -> Keys:
    values = cells.values.to_numpy(zero_copy_only=False)
    return pd.util.hash_array(values, categorize=False)[cells.codes]


def _combined(columns: Iterable[Keys], count: int) -> Keys:
    keys = np.zeros(count, np.uint64)
    for column in columns:
        keys *= np.uint64(0x9E3779B97F4A7C15)
        keys += column
    return keys
