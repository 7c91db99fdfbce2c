"""This module finds the rows of totals and subtotals that a report puts among its data.

A word such as `Total` or `小计` only makes a row suspect, because a DC may have that name. The row
is a total if it could not be data, or if its volume is the sum of the rows that it spans.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.reading.cells.column import Cells
from scenarios.reading.cells.numbers import both_readings
from scenarios.reading.files.sheets import full_matches
from scenarios.reading.headers.wide import SUMS, is_total
from scenarios.reading.schema import TOTALS, Schema, name_key

_MAY_BE_TOTAL = "|".join(sorted({*SUMS, r"^\(?all\)?$"}))
# `SUM` and `ALL` are also the codes of places, so they need more evidence.
_SHORT_WORD, _FEWEST_SUMS = "[A-Za-z]{3}", 3
_ROUNDING = 0.01


def names_a_total(text: str) -> bool:
    """Return whether a cell has a word for a total, as `Total`, `NOR Subtotal` and `(All)` do."""
    return is_total(text) or name_key(text) == "all"


def total_rows(
    keys: Mapping[str, Cells], others: Sequence[Cells], volumes: Cells | None, schema: Schema
) -> Bools:
    """Return which rows are totals.

    `keys` are the columns of ids and days, and `others` are further columns in which the word for
    a total may stand.
    """
    columns = [*keys.values(), *others]
    marks = [_marked_values(column.values) for column in columns]
    if not any(marked.any() for marked in marks):
        return np.zeros(len(columns[0].codes), bool)

    def marked_cells() -> Bools:
        return np.array([m[column.codes] for m, column in zip(marks, columns, strict=True)])

    marked = marked_cells()
    blank = np.array([full_matches(column.values, "")[column.codes] for column in keys.values()])
    incomplete = blank[[schema.column(name).required for name in keys]].sum(axis=0) > 0
    # Where one word makes a whole row, as in `dcs`, only a plain total at the foot is left out.
    last = [text for c in keys.values() if (text := c.values[int(c.codes[-1])].as_py())]
    incomplete[-1] |= len(last) == 1 and name_key(last[0]) in TOTALS
    spans = np.where(blank | marked[: len(keys)], -1, [column.codes for column in keys.values()])
    readings = _readings(volumes, len(incomplete)) if volumes else []
    adds_up, members = _sums(readings, spans, marked.sum(axis=0) > 0, incomplete)
    for column, is_marked in zip(columns, marks, strict=True):
        for value in np.flatnonzero(is_marked).tolist():
            if (rows := (column.codes == value) & ~incomplete).any():
                is_short = bool(re.fullmatch(_SHORT_WORD, column.values[value].as_py()))
                is_sure = not is_short or (adds_up & (members > 1))[rows].sum() >= _FEWEST_SUMS
                is_marked[value] = is_sure and adds_up[rows].mean() > 0.5
    return marked_cells().sum(axis=0) > 0


def _marked_values(values: pa.Array) -> Bools:
    marked = pc.match_substring_regex(values, _MAY_BE_TOTAL, ignore_case=True)
    marked = np.array(marked.to_numpy(zero_copy_only=False))
    marked[marked] = [names_a_total(text) for text in values.filter(marked).to_pylist()]
    return marked


def _readings(volumes: Cells, count: int) -> list[Floats]:
    """Return each row's volume as read with a decimal point, and as read with a decimal comma."""
    point, comma = both_readings(volumes.values)
    readings = (np.where(np.isnan(a), b, a) for a, b in ((point, comma), (comma, point)))
    return [np.nansum(values[volumes.codes].reshape(-1, count), axis=0) for values in readings]


def _sums(
    readings: Sequence[Floats], keys: Ints, suspect: Bools, incomplete: Bools
) -> tuple[Bools, Ints]:
    """Return which suspect rows add up the plain rows that they span, and how many those are.

    `keys` has a row for each column, with -1 where a row spans all the values of that column.
    Several totals may share a span, as weekly ones do, and then they must add up together.
    """
    adds_up, members = np.zeros(len(suspect), bool), np.zeros(len(suspect), np.int64)
    judged, plain = suspect & ~incomplete, ~suspect
    for fixed in np.unique(keys[:, judged] >= 0, axis=1).T if readings else ():
        rows = judged & (fixed[:, None] == (keys >= 0)).all(axis=0)
        group = np.zeros(len(suspect), np.int64)
        for codes in keys[fixed]:
            group = pd.factorize(group * (codes.max() + 2) + codes + 1)[0]
        members[rows] = np.bincount(group, plain)[group[rows]]
        for volumes in readings:
            spanned = np.bincount(group, volumes * plain)[group[rows]]
            together = np.bincount(group, volumes * rows)[group[rows]]
            # A report that shows whole numbers rounds each row and its total apart.
            slack = _ROUNDING * spanned + np.minimum(0.5 * np.sqrt(members[rows]), 0.1 * spanned)
            error = np.minimum(np.abs(volumes[rows] - spanned), np.abs(together - spanned))
            adds_up[rows] |= error <= slack
    return adds_up, members
