"""With `reading.skip_bad_rows`, the unusable rows of history and trips are set aside."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from scenarios.base.arrays import Bools
from scenarios.base.errors import Fault
from scenarios.reading.faults import Faults
from scenarios.reading.tables.rows import RawTable

SKIPPABLE = ("history", "travel_times")
SKIPPED_ROWS = "skipped-rows.csv"


class BadRows(Faults):
    """This collection sets a faulty row aside, and passes on only faults of the whole file.

    A record of a wide table is one cell, so the rest of its row stays.
    """

    def __init__(self, raw: RawTable, others: Faults) -> None:
        self.found, self._raw = others.found, raw
        self._days = len(raw.cells["day"].codes) if raw.wide else 1
        self.skipped = np.zeros(len(raw.rows) * self._days, bool)
        self._first_faults: list[tuple[int, Fault]] = []

    def add_rows(self, wrong: Bools, describe: Callable[[int], Fault]) -> None:
        """Set aside the rows where `wrong` is true, and remember the first fault of each."""
        new = np.flatnonzero(wrong & ~self.skipped[: len(wrong)])
        self._first_faults.extend((position, describe(position)) for position in new.tolist())
        self.skipped |= np.resize(wrong, len(self.skipped))

    def listing(self) -> pd.DataFrame:
        """Return the rows that were set aside, each with its place, its cause and its cells."""
        raw, listed = self._raw, sorted(self._first_faults, key=lambda entry: entry[1].row or 0)
        faults = [(f.file, f.row, f.column, f.value, f.cause) for _, f in listed]
        frame = pd.DataFrame(faults, columns=["file", "row", "column", "value", "cause"])
        rows = np.array([position for position, _ in listed], np.int64) % max(len(raw.rows), 1)
        for name, cells in raw.cells.items():
            if not (raw.wide and name in ("day", "volume_m3")):
                frame[name] = cells.written(rows)
        return frame
